"""The steps that read a region's past: how fast it builds and grows, and where."""

import numpy as np
import pandas as pd

from abm.city.city import City
from abm.city.tables.arrays import tally
from abm.errors import InputError
from abm.estimation import specs
from abm.estimation.fitting.study import Lacking, Study
from abm.estimation.growth.history import read_history
from abm.estimation.growth.zone_growth import FEWEST_AREAS, estimate_growth
from abm.estimation.identified import as_many_as_can_be
from abm.estimation.location.location_choice import estimate_developers
from abm.estimation.observations import WEIGHT, read_sheet
from abm.estimation.result import Estimate, fit_table
from abm.inputs.tables.typed_columns import Cells

_SECTIONS = {"households": "households", "jobs": "firms"}
_BUILT = {
    "zone_id": Cells("link"),
    "year": Cells("count", required=False, low=0, high=9999),
    "weight": WEIGHT,
}


def fit_building(study: Study) -> Estimate | None:
    """The choice of site, where developers make one; for the pro forma, the rate of starts."""
    path, city = study.table("construction"), study.city_with_access()
    if "development.utility" in city.parts.building.coefficients:
        spec = specs.Location(scenario=study.scenario, observations=path)
        return as_many_as_can_be(city, "development.utility", estimate_developers, spec)
    if study.scenario.development.base_year_rate is not None:
        raise Lacking("the scenario states development.base_year_rate")
    built, years = _recently_built(study, city)
    if (rate := built.sum() / years / len(city.dwellings)) > 0.5:
        raise InputError(f"{path}: it adds {rate:.0%} to the stock a year; is it for this region?")
    return _rates({"development.base_year_rate": rate})


def fit_growth_rates(study: Study) -> Estimate:
    """Those of the last period before the base year, where the scenario gives no totals or rate."""
    city, rates = study.city_with_access(), {}
    history, base = read_history(city, _history(study, city), []), study.scenario.start_year
    for name, section in _SECTIONS.items():
        keys, earlier = getattr(study.stated, section), [y for y in history.years(name) if y < base]
        if earlier and not keys.totals and "growth" not in keys.model_fields_set:
            now, then = (history.at(name, year).sum() for year in (base, earlier[-1]))
            rates[f"{section}.growth"] = (now / then) ** (1 / (base - earlier[-1])) - 1
    if not rates:
        raise Lacking("the scenario states them, or the history has no earlier year")
    return _rates(rates)


def fit_growth(study: Study) -> Estimate:
    city, given = study.city_with_access(), study.observed
    history = _history(study, city)
    if len(city.zones) < FEWEST_AREAS:
        raise Lacking(f"it needs {FEWEST_AREAS} zones")
    has_districts = len(city.zones.codes("district")[1]) >= FEWEST_AREAS
    spec = specs.Growth(
        scenario=study.scenario,
        history=history,
        terms=given.growth_terms,
        surveyed=given.surveyed,
        leave_out=given.leave_out or ("district" if has_districts else "zone_id"),
    )
    return estimate_growth(city, spec)


def _history(study: Study, city: City) -> list[specs.ZoneTable]:
    """Without one, the households that there were before the construction."""
    if tables := study.observed.history:
        return [specs.ZoneTable(**one.model_dump(exclude_unset=True)) for one in tables]
    if study.observed.construction is None:
        raise Lacking("there is no table of history")
    built, years = _recently_built(study, city)
    before = city.zones["households"] - built * (1 - city.state.base_year.vacancy_rate)
    table = pd.DataFrame({"zone_id": city.zones.ids, "households": np.maximum(before, 0)})
    return [specs.ZoneTable(file=table, year=city.year - years)]


def _recently_built(study: Study, city: City) -> tuple[np.ndarray, int]:
    """Dwellings by zone, and the years up to the base year in which they were finished."""
    sheet = read_sheet(study.table("construction"), _BUILT)
    if "year" not in sheet.columns:
        raise Lacking("the table of construction has no column year")
    zone, year = sheet.link("zone_id", city.zones.ids, "the region's zones"), sheet.columns["year"]
    sheet.refuse("year", year > city.year, "is after the base year; see planned.file")
    sheet.faults.raise_any()
    built = tally(zone, len(city.zones), sheet.columns.get("weight", np.ones(len(sheet))))
    return built, int(city.year - year.min() + 1)


def _rates(rates: dict[str, float]) -> Estimate:
    """Counted, and so with no sampling error."""
    values = pd.Series(rates)
    none = pd.DataFrame(0.0, values.index, values.index)
    fit = fit_table("yearly rates", values.index, values, values)
    result = Estimate("counts", values, none, none, None, {}, fit)
    for key in rates:
        result._writes(key, key)
    return result
