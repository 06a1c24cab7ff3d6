"""What each expression can see: a table's columns, computed variables and the scenario's own."""

import re
from collections.abc import Callable, Mapping
from functools import cache, partial
from typing import Any

import numpy as np

from abm.choice.expressions import Expression
from abm.choice.utility import Scope, located_at
from abm.city.city import City
from abm.city.economy.employment import sector_jobs
from abm.city.people.households import car_availability, income_levels

Sources = Mapping[str, Callable[[], Any]]
_NOTHING: Sources = {}


def zone_scope(city: City, computed: Sources = _NOTHING) -> Scope:
    """Also `jobs_<sector>` for each sector."""
    jobs = cache(partial(sector_jobs, city))
    by_sector = {
        f"jobs_{_identifier(name)}": partial(lambda row: jobs()[row], row)
        for row, name in enumerate(city.firms.codes("sector")[1])
    }
    gone = {f"jobs_{_identifier(name)}": lambda: 0 for name in city.state.base_year.sectors}
    return _scope(city, "zones", None, computed, gone | by_sector)


def _identifier(name: str) -> str:
    return re.sub(r"\W+", "_", name.lower())


def dwelling_scope(city: City, rows: np.ndarray | None = None) -> Scope:
    """A dwelling also sees its zone's variables. `area` is 0 in a region that gives none."""
    part = slice(None) if rows is None else rows
    area = {"area": lambda: np.nan_to_num(city.dwellings["area"][part])}
    zone = _through(zone_scope(city), city.dwellings["zone_index"][part])
    return _scope(city, "dwellings", rows, area, zone)


def household_scope(city: City, rows: np.ndarray | None = None) -> Scope:
    part = slice(None) if rows is None else rows
    return _scope(city, "households", rows, {"income_level": lambda: income_levels(city)[part]})


def person_scope(city: City, rows: np.ndarray | None = None) -> Scope:
    """A person also sees the household's variables."""
    part = slice(None) if rows is None else rows
    household = _through(household_scope(city), city.persons["household_index"][part])
    return _scope(
        city, "persons", rows, {"has_car": lambda: car_availability(city)[part]}, household
    )


def firm_scope(city: City, rows: np.ndarray | None = None) -> Scope:
    return _scope(city, "firms", rows, {})


def pair_scope(sources: Sources) -> Scope:
    return Scope(sources, 0, str)


def _through(scope: Scope, link: np.ndarray) -> Sources:
    def gather(name: str) -> Any:
        values = scope[name]
        return values[link] if np.ndim(values) else values

    return {name: partial(gather, name) for name in scope}


def _scope(
    city: City, name: str, rows: np.ndarray | None, computed: Sources, inherited: Sources = _NOTHING
) -> Scope:
    table, part = city.tables[name], slice(None) if rows is None else rows
    ids = table.ids[part]

    def defined(variable: str, formula: str) -> np.ndarray:
        with located_at(f"variables.{name}.{variable}"):
            return Expression(formula)(variables)

    own = {
        column: partial(values.__getitem__, part)
        for column, values in table.columns.items()
        if column != "key" and (name, column) not in city.links
    }
    own = {_identifier(column): value for column, value in own.items()} | own
    formulas = getattr(city.scenario.variables, name, {}).items()
    custom = {variable: partial(defined, variable, formula) for variable, formula in formulas}
    sources: Sources = {**inherited, **custom, **own, **computed, "year": lambda: city.year}
    variables = Scope(sources, len(ids), lambda row: f"{table.kind} {ids[row]}")
    return variables


SCOPES: dict[str, Callable[..., Scope]] = {
    "zones": zone_scope,
    "dwellings": dwelling_scope,
    "households": household_scope,
    "persons": person_scope,
    "firms": firm_scope,
}


def scope(city: City, name: str) -> Scope:
    """The variables of a whole table."""
    return SCOPES[name](city) if name in SCOPES else _scope(city, name, None, {})
