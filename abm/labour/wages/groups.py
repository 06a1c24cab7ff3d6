"""Who can do which jobs: the sectors or skills that a region gives for both persons and firms."""

import numpy as np
import pandas as pd

from abm.city.city import City
from abm.city.tables.arrays import follow, ratio, tally
from abm.city.tables.table import Table
from abm.errors import InputError, suggest

_USUAL_COLUMNS, _ONE_GROUP = ("skill", "sector"), "all"
_MOST_GROUPS = 50


def _header(table: Table, column: str) -> str | None:
    """The table's own spelling of it."""
    alike = (name for name in table.columns if name.strip().lower() == column.lower())
    return column if column in table else next(alike, None)


def _labels(table: Table, column: str) -> np.ndarray:
    """As text, in which 2.0 is 2 and what is missing is empty."""
    codes, names = pd.factorize(pd.Series(table[_header(table, column) or column]).convert_dtypes())
    return np.array([*(str(name).strip() for name in names), ""], object)[codes]


def _fault(city: City, column: str) -> str | None:
    for name in ("persons", "firms"):
        if not _header(city.tables[name], column):
            return f"the {name} have no {column}; {suggest(column, city.tables[name].columns)}"
    of_persons, of_firms = (_labels(table, column) for table in (city.persons, city.firms))
    if (of_firms == "").any():
        return f"firm {city.firms.ids[(of_firms == '').argmax()]} has no {column}"
    if len(known := set(of_firms)) > _MOST_GROUPS:
        return f"{column} has {len(known):,} values, and there can be {_MOST_GROUPS} groups"
    if odd := set(of_persons[city.persons.equals("role", "worker")]) - known - {""}:
        return f"no firm has the {column} '{min(odd)}' that some workers have"
    return None


def group_column(city: City) -> str | None:
    """The one that the scenario names, or else a usual one that suits. None for one group."""
    if (column := city.scenario.labour.group) is not None:
        if column and (fault := _fault(city, column)):
            raise InputError(f"labour.group: {fault}")
        return column or None
    for column in _USUAL_COLUMNS:
        if not (_header(city.persons, column) and _header(city.firms, column)):
            continue
        if not (fault := _fault(city, column)):
            return column
        city.warn(f"{column} does not divide the labour market, since {fault}")
    return None


def start_groups(city: City) -> None:
    """Somebody with no group has their firm's, or else one drawn by the jobs that are left."""
    persons, firms, state = city.persons, city.firms, city.state.work
    if (column := group_column(city)) is None:
        persons["labour_group"] = firms["labour_group"] = _ONE_GROUP
        state.labour_groups = np.array([_ONE_GROUP], object)
        return
    firms["labour_group"], persons["labour_group"] = (
        _labels(firms, column),
        _labels(persons, column),
    )
    state.labour_groups = names = firms.codes("labour_group")[1]
    group, of_firms = pd.Index(names).get_indexer(persons["labour_group"]), firm_groups(city)
    if (group >= 0).any() and (odd := set(names) - set(names[np.unique(group[group >= 0])])):
        city.warn(f"some firms have the {column} '{min(odd)}', but no person has; is it misspelt?")
    group = np.where(group >= 0, group, follow(persons["firm_index"], of_firms))
    works = persons.equals("role", "worker") & ~persons["works_outside"]
    jobs = tally(of_firms, len(names), firms["jobs"] - firms["jobs_held_outside"])
    left = np.maximum(jobs - tally(group[works], len(names)), 0)
    for part, weights in ((works, left), (~works, jobs)):
        rows = np.flatnonzero(part & (group < 0))
        rows = rows[city.draws.pick("has a group", persons.keys[rows], len(rows))]
        ends = np.cumsum(weights + 1e-9) / (weights + 1e-9).sum() * len(rows)
        group[rows] = np.searchsorted(ends, np.arange(len(rows)) + 0.5)
    persons["labour_group"] = names[group]


def _positions(city: City, labels: np.ndarray) -> np.ndarray:
    """A label that a user's phase has made up counts as the first group's."""
    if len(names := city.state.work.labour_groups) == 1:
        return np.zeros(len(labels), np.int64)
    return np.maximum(pd.Index(names).get_indexer(labels), 0)


def person_groups(city: City) -> np.ndarray:
    return _positions(city, city.persons["labour_group"])


def firm_groups(city: City) -> np.ndarray:
    return _positions(city, city.firms["labour_group"])


def by_group_and_zone(city: City, by_firm: np.ndarray) -> np.ndarray:
    zone, size, count = (
        city.firms["zone_index"],
        len(city.zones),
        len(city.state.work.labour_groups),
    )
    cell = np.where(zone >= 0, firm_groups(city) * size + zone, zone)
    return tally(cell, count * size, by_firm).reshape(count, size)


def retrain(city: City, jobless: np.ndarray) -> None:
    """Some draw a group by its jobs, and change to it as far as its wages have risen more."""
    state, settings, keys = city.state.work, city.scenario.labour, city.persons.keys[jobless]
    if len(state.labour_groups) == 1:
        return
    jobs = by_group_and_zone(city, city.firms["jobs"]) + 1e-9
    rises = np.average(state.hiring_premiums - state.base_premiums, axis=1, weights=jobs)
    ends = np.cumsum(jobs.sum(axis=1))
    other = np.searchsorted(ratio(ends, ends[-1]), city.draws.uniform("other group", keys))
    better = -np.expm1(
        settings.workplace_response * (rises[person_groups(city)[jobless]] - rises[other])
    )
    changes = city.draws.uniform("retrains", keys) < settings.retraining_rate * better
    city.persons["labour_group"][jobless[changes]] = state.labour_groups[other[changes]]
    city.record(city.persons, jobless[changes], "retrained")
