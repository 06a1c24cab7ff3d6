"""Control totals: households by group and jobs by sector, for any year."""

from collections.abc import Mapping

import numpy as np

from abm.choice.expressions import Expression
from abm.choice.utility import located_at
from abm.city.city import City
from abm.city.state import ControlTotals
from abm.city.tables.arrays import apportion, tally
from abm.city.variables import household_scope
from abm.errors import InputError, suggest
from abm.scenario.schema import Group


def household_groups(city: City) -> np.ndarray:
    """Each household's position among the scenario's groups. The first match counts, and those
    that match none come last."""
    groups, scope = city.scenario.households.groups, household_scope(city)
    member = np.full(scope.size, len(groups))
    for position, name in reversed(list(enumerate(groups))):
        with located_at(f"households.groups.{name}.where"):
            member = np.where(scope.mask(Expression(groups[name].where)), position, member)
    return member


def firm_sectors(city: City) -> np.ndarray:
    """Each firm's position among the base year's sectors. Any other sector comes last."""
    codes, names = city.firms.codes("sector")
    known = {name: position for position, name in enumerate(city.state.base_year.sectors)}
    return np.array([known.get(name, len(known)) for name in names], int)[codes]


def relocation_rates(default: float, groups: list[Group | None]) -> np.ndarray:
    rates = (None if group is None else group.relocation_rate for group in [*groups, None])
    return np.array([default if rate is None else rate for rate in rates])


def pick_movers(
    city: City,
    decision: str,
    keys: np.ndarray,
    rates: np.ndarray,
    log_odds: np.ndarray | None = None,
) -> np.ndarray:
    """Positions of exactly each rate's share of the agents who have that rate."""
    movers = [np.empty(0, np.int64)]
    for rate in np.unique(rates):
        rows = np.flatnonzero(rates == rate)
        odds = None if log_odds is None else log_odds[rows]
        movers.append(rows[city.draws.pick(decision, keys[rows], round(rate * len(rows)), odds)])
    return np.concatenate(movers)


def start_totals(city: City) -> None:
    """Count by group the year that growth starts from, and check that later totals can be met."""
    firms, settings = city.firms, city.scenario
    groups, sectors = len(settings.households.groups) + 1, len(city.state.base_year.sectors) + 1
    sector = firm_sectors(city)
    city.state.totals = ControlTotals(
        totals_year=city.year,
        households=tally(household_groups(city), groups),
        jobs=tally(sector, sectors, firms["jobs"]),
        jobs_held_outside=tally(sector, sectors, firms["jobs_held_outside"]),
        added_jobs=np.zeros(sectors, np.int64),
        persons=city.parts.people.count_by_age(city),
    )
    for year in range(city.year + 1, settings.start_year + settings.years + 1):
        household_totals(city, year)
        job_totals(city, year)


def household_totals(city: City, year: int) -> np.ndarray:
    settings = city.scenario.households
    with located_at("households"):
        totals = _totals(
            city, "households", list(settings.groups), settings.groups, settings.growth, year
        )
    totals = np.round(totals * np.exp(city.state.totals.migration)).astype(np.int64)
    totals[city.state.totals.households.argmax()] += not totals.any()  # the last one never leaves
    return totals


def person_totals(city: City) -> tuple[np.ndarray, np.ndarray]:
    """The first age of each band, and this year's total. Both are empty if there are none."""
    if (table := city.person_totals) is None:
        return np.empty(0, np.int64), np.empty(0)
    start, bands = city.state.totals, table.columns.to_numpy()
    later, base = table.loc[start.totals_year + 1 :], np.add.reduceat(start.persons, bands)
    years = [start.totals_year, *later.index]
    totals = [np.interp(city.year, years, [b, *later[a]]) for a, b in zip(bands, base, strict=True)]
    return bands, np.round(np.array(totals) * np.exp(start.migration))


def job_totals(city: City, year: int) -> np.ndarray:
    settings = city.scenario.firms
    with located_at("firms"):
        totals = _totals(
            city,
            "jobs",
            list(city.state.base_year.sectors),
            settings.sectors,
            settings.growth,
            year,
        )
    return np.maximum(totals + city.state.totals.added_jobs, 0)


def _totals(
    city: City, what: str, names: list[str], groups: Mapping[str, Group], growth: float, year: int
) -> np.ndarray:
    """A group follows its rows of the file, or else its own growth. The others share what is left
    of the file's overall total, or else grow at the general rate."""
    start, series = city.state.totals, city.totals.get(what, {})
    base, first = start.households if what == "households" else start.jobs, int(start.totals_year)
    if unknown := min({*groups, *series} - {*names, ""}, default=None):
        raise InputError(f"there is no group or sector '{unknown}'; {suggest(unknown, names)}")

    def from_file(name: str, count: int) -> int:
        later = series[name].loc[first + 1 :]
        return round(np.interp(year, [first, *later.index], [count, *later]))

    totals, is_own = np.zeros(len(base), np.int64), np.zeros(len(base), bool)
    for position, name in enumerate(names):
        rate = groups[name].growth if name in groups else None
        is_own[position] = name in series or rate is not None
        if name in series:
            totals[position] = from_file(name, base[position])
        elif rate is not None:
            totals[position] = round(base[position] * (1 + rate) ** (year - first))
        if totals[position] and not base[position]:
            raise InputError(f"'{name}' has no {what} in the base year to model new ones on")
    others = np.where(is_own, 0, base)
    rest = round(others.sum() * (1 + growth) ** (year - first))
    rest = from_file("", base.sum()) - totals.sum() if "" in series else rest
    if year <= city.scenario.start_year + city.scenario.years and (
        rest < 0 or (rest and not others.any())
    ):
        raise InputError(
            f"the total for {year} is {rest + totals.sum():,} {what}, but the groups' own come to "
            f"{totals.sum():,} and {'that is more' if rest < 0 else 'there are no others'}"
        )
    return totals + apportion(max(int(rest), 0), others)
