"""A run in plain sentences: what changed, for whom, and how surely."""

from collections.abc import Iterator

import pandas as pd

from abm.reports.people import OLD, housing_burdens
from abm.reports.words import MEASURES, Units, listed, policy_sentences
from abm.store.reader import Run

_SUBJECTS = {  # the indicators of each sentence
    "The region has {}.": {"households": "{} households", "jobs": "{} jobs"},
    "There are {}.": {"dwellings": "{} dwellings"},
    "The average commute takes {}.": {"mean_commute_minutes": "{} minutes"},
    "Of all trips, {}.": {"car_share": "{} are driven", "transit_share": "{} go by transit"},
    "Congestion costs drivers {}.": {"delay_hours": "{} hours a day"},
    "{} have no home of their own.": {"unhoused": "{} households"},
}


def what_changed(run: Run, summary: pd.DataFrame, units: Units) -> Iterator[str]:
    by_year = summary.set_index("year").dropna(axis=1, how="all")
    yield from policy_sentences(run.scenario["policies"])
    for sentence, parts in _SUBJECTS.items():
        known = [key for key in parts if key in by_year and by_year[key].any()]
        if facts := [_fact(parts[key], by_year[key].dropna(), run.years) for key in known]:
            yield sentence.format(listed(facts))
    if "index" not in units.price:
        yield f"The mean {units.word} is {by_year['mean_price'].iloc[-1]:,.0f} {units.price}."
    if len(index := by_year.get("price_index", pd.Series()).dropna()) > 1:
        yield f"The same home is {_dearer(index.iloc[-1] / index.iloc[0])}."


def _dearer(factor: float) -> str:
    change = round(factor - 1, 3)
    return f"{abs(change):.1%} {'dearer' if change > 0 else 'cheaper'}" if change else "no dearer"


def _fact(words: str, values: pd.Series, years: list[int]) -> str:
    form, (first, last) = MEASURES[values.name].form, values.index[[0, -1]]
    text = words.format(f"{values[last]:{form}}") + f" in {last}" * int(last != years[-1])
    if first == last:
        return text
    way = "up" if values[last] > values[first] else "down"
    if f"{values[first]:{form}}" == f"{values[last]:{form}}":
        change = "unchanged"
    elif "%" in form or not values[first]:
        change = f"{way} from {values[first]:{form}}"
    else:
        change = f"{way} {abs(values[last] / values[first] - 1):.1%}"
    return f"{text} ({change}{f' since {first}' * int(first != years[0])})"


def for_whom(run: Run, ages: pd.DataFrame) -> Iterator[str]:
    """`ages` are `age_counts` with a `year`."""
    first, last = run.years[0], run.years[-1]
    burdens = (housing_burdens(run, last) / housing_burdens(run, first)).dropna()
    if last > first and len(burdens) > 1:
        poor, rich = (_dearer(burdens.iloc[end]) for end in (0, -1))
        yield (
            f"For their incomes, housing is {poor} for the lowest income group, and {rich} for "
            "the highest."
        )
    if set(ages["year"]) >= {first, last}:
        old = ages["persons"].where(ages["age"] >= OLD, 0).groupby(ages["year"]).sum()
        share = old / ages.groupby("year")["persons"].sum()
        earlier = f" ({share[first]:.0%} in {first})" * (last > first)
        yield f"People aged {OLD} or more are {share[last]:.0%} of the residents{earlier}."
    before, now = (
        run.table("zones", y).groupby("district")["households"].sum() for y in (first, last)
    )
    if (growth := (now / before[before > 0] - 1).dropna()).nunique() > 1:
        yield (
            f"The change in households ranges from {growth.min():+z.0%} in district "
            f"{growth.idxmin()} to {growth.max():+z.0%} in district {growth.idxmax()}."
        )
