"""Says what a use case's properties ask of SILO beyond its base year, and how to ask it here."""

import pandas as pd

from abm.sources.silo.use_case import UseCase

_POPULATION = (
    "total.population.control.total.file",
    "input/assumptions/populationControlTotal.csv",
)


def forecast_notes(case: UseCase) -> list[str]:
    get, ways = case.properties.get, []
    people, jobs = get("population.control.total").lower(), get("job.forecast.method").lower()
    if people == "population" or (not people and (case.root / _POPULATION[1]).exists()):
        file = get(_POPULATION[0]) or _POPULATION[1]
        ways.append(f"give {file}, with the columns year and persons, as demography.totals")
    elif people != "migration":
        ways += _rate(get("population.growth.rate"), "households.growth")
    if jobs == "interpolation":
        ways.append("give the sums of its employment forecast as firms.totals")
    else:
        ways += _rate(get("job.growth.rate"), "firms.growth")
    notes = [f"SILO's forecast is not imported; to follow it, {', and '.join(ways)}"] * bool(ways)
    if pd.to_numeric(get("scale.factor"), errors="coerce") < 1:
        notes.append(f"scale.factor = {get('scale.factor')} is not applied: every row is imported")
    return notes


def _rate(percent: str, key: str) -> list[str]:
    rate = pd.to_numeric(percent, errors="coerce") / 100
    return [] if pd.isna(rate) else [f"set {key} = {rate:g}"]
