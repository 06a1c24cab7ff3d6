"""Input that is legal, but probably not what was meant."""

from collections.abc import Iterator, Mapping

import numpy as np

from abm.city.people.rates import SEXES
from abm.city.space.travel_zones import TravelZones
from abm.city.tables.arrays import follow
from abm.city.tables.table import Table
from abm.errors import counted
from abm.inputs.geography.coordinate_systems import could_be_degrees
from abm.scenario.modes import SKIMMED
from abm.scenario.schema import Scenario

_SPEEDS = {mode.name: mode.plausible_speeds for mode in SKIMMED}
_CODES = {  # that surveys use for refused, unknown and the like
    ("households", "income"): (-9999, -9998, -999, -99, -9, -8, -7, -1, 98, 99, 999, 9999999),
    ("households", "cars"): (98, 99, 995, 998, 999),
    ("persons", "age"): (995, 998, 999),
}


def plausibility_warnings(
    scenario: Scenario,
    tables: Mapping[str, Table],
    zones: TravelZones,
    skims: Mapping[str, np.ndarray],
) -> Iterator[str]:
    x, y = tables["zones"]["x"], tables["zones"]["y"]
    if len(x) > 1 and (width := max(np.ptp(x), np.ptp(y))) < 200:
        is_angle = could_be_degrees(np.column_stack([x, y]))
        guess = "if they are degrees, name them lon and lat" if is_angle else "are they km?"
        yield f"the zones' x and y are read as metres, and span only {width:.3g}; {guess}"
    else:
        yield from _odd_skims(zones, skims)
    yield from _odd_totals(scenario, tables)
    yield from _codes(tables)
    yield from _odd_shares(tables)


def odd_ages(persons: Table, top_age: int | None) -> Iterator[str]:
    ages = persons["age"][~np.isnan(persons["age"])]
    if len(ages) > 500 and len(set(ages[:10_000])) <= 20:
        yield (
            "persons' ages take few values, so births, deaths and households will come in waves; "
            "if they stand for bands, give those in tables.persons.columns.age.bands"
        )
    elif len(ages) and 60 <= (top := ages.max()) <= 90 and top != top_age:
        at_top, a_year = (ages == top).sum(), ((ages >= top - 5) & (ages < top)).sum() / 5
        if at_top >= max(10, 2 * a_year):
            yield (
                f"{at_top:,} persons are aged {top:g} and none is older, so too few will die; if "
                f"that stands for {top:g} and over, set demography.top_age = {top:g}"
            )


def _odd_shares(tables: Mapping[str, Table]) -> Iterator[str]:
    """Each is what a misread code would give."""
    households, persons = tables["households"], tables["persons"]
    if len(households) < 200:
        return
    works, homes = persons.equals("role", "worker"), households["dwelling_index"]
    on_market = follow(homes, tables["dwellings"]["on_market"], True)
    shares = [
        (~on_market, 0, 0.3, "households live off the market", "dwellings' on_market"),
        (works, 0.15, 0.85, "persons work", "role, or the households' workers"),
        (works[persons["age"] < 14], 0, 0.05, "children under 14 work", "role and age"),
    ]
    for table, column, values in ((persons, "sex", SEXES), (households, "tenure", ("own", "rent"))):
        if column in table:
            first, second = (table.equals(column, one) for one in values)
            limits = (0.3, 0.7) if column == "sex" else (0.02, 0.98)
            shares.append((first[first | second], *limits, f"{column}s are '{values[0]}'", column))
    for rows, low, high, what, cause in shares:
        if len(rows) >= 100 and not low <= rows.mean() <= high:
            yield f"{rows.mean():.0%} of {what}; check the codes of {cause}"


def _odd_skims(zones: TravelZones, skims: Mapping[str, np.ndarray]) -> Iterator[str]:
    some = slice(None, None, max(len(zones.ids) // 100, 1))
    km = np.hypot(zones.x[some, None] - zones.x, zones.y[some, None] - zones.y) / 1000
    for name, matrix in skims.items():
        values, (first, *rest) = matrix[some], name.split("_")
        if not (known := (km > 0) & (values > 0) & np.isfinite(values)).any():
            continue
        if (top := values[known].max()) > 100 * np.median(values[known]) and top >= 999:
            yield f"{name} holds {top:g}; if that means no path, add it to skims.no_path"
        rate = np.median(km[known] / values[known])
        if first == "distance" and not 0.1 < rate < 1.3:
            guess = "metres" if rate < 1 else "miles, or the coordinates in feet"
            yield (
                f"{name} is typically {1 / rate:,.3g} times the straight line in km; is it in "
                f"{guess}?"
            )
        elif rest[:1] == ["time"] and not _SPEEDS[first][0] < 60 * rate < _SPEEDS[first][1]:
            guess = "seconds" if 60 * rate <= _SPEEDS[first][0] else "hours"
            yield (
                f"{name}, read as minutes, gives a typical speed of {60 * rate:,.2g} km/h; if it "
                "is "
                f'in {guess}, give it unit = "{guess}" under [skims.matrices]'
            )


def _odd_totals(scenario: Scenario, tables: Mapping[str, Table]) -> Iterator[str]:
    households, persons, firms, dwellings = (
        tables[name] for name in ("households", "persons", "firms", "dwellings")
    )
    workers = (persons.equals("role", "worker") & ~persons["works_outside"]).sum()
    jobs, homes = (firms["jobs"] - firms["jobs_held_outside"]).sum(), dwellings["on_market"].sum()
    if jobs > 2 * workers + 20:
        yield (
            f"{jobs:,} jobs are open to only {workers:,} workers; if the households are a sample, "
            "scale the jobs or use abm synthesize, and give jobs_held_outside for in-commuters"
        )
    if workers > 2 * jobs + 20:
        yield (
            f"{workers:,} workers seek only {jobs:,} jobs; mark those who leave with works_outside"
        )
    if homes > 2 * len(households) + 20:
        yield (
            f"{homes:,} dwellings are on offer to {len(households):,} households; are those a "
            "sample?"
        )
    prices, income = dwellings["price"], np.median(households["income"])
    cost = 0 if np.isnan(prices).all() else np.nanmedian(prices) * scenario.housing.annual_cost
    if cost > 1.5 * income > 0:
        yield (
            f"a year's housing costs {cost / income:,.1f} times the median income; for sale prices "
            "or monthly incomes, set housing.annual_cost"
        )
    if len(households) > 1 and not households["cars"].any():
        yield "no household has a car, so nobody drives; is the column cars a placeholder?"


def _codes(tables: Mapping[str, Table]) -> Iterator[str]:
    for (table, column), codes in _CODES.items():
        values = tables[table][column]
        found = {code: int((values == code).sum()) for code in codes}
        if found := {code: n for code, n in found.items() if n > 0.005 * len(values)}:
            yield (
                f"{table}.{column} has {counted(found)}; if that is a code for no answer, give it "
                f"a value under [tables.{table}.columns]"
            )
