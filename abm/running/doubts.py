"""Warnings about a scenario that is legal on its region, but probably not what was meant."""

import re
from collections.abc import Iterator
from contextlib import suppress
from difflib import get_close_matches
from operator import attrgetter

import numpy as np
import pandas as pd

from abm.choice.expressions import Expression
from abm.city.city import City
from abm.city.economy.control_totals import firm_sectors, household_groups
from abm.city.people.households import income_levels
from abm.city.tables.arrays import tally
from abm.city.variables import scope
from abm.errors import InputError, counted, suggest
from abm.scenario.presets import PRESET_KEYS, read_preset
from abm.scenario.schema import Scenario
from abm.travel.coefficient_checks import coefficient_warnings

_TOTALS_APART, _TOTALS_LEAP = 0.02, 0.2  # in the base year, and from it to the next
# Whose variables the two sides of a utility's terms see.
_SIDES = {
    "housing.bids": ("households", "dwellings"),
    "housing.choice": ("households", "dwellings"),
    "housing.prices": ("dwellings", "dwellings"),
    "workplace.utility": ("persons", "zones"),
    "school.utility": ("persons", "zones"),
    "firms.utility": ("firms", "zones"),
    "development.utility": ("", "zones"),
    "development.floor_space_utility": ("", "zones"),
}


def warn_of_doubts(city: City) -> None:
    """In the base year."""
    checks = (coefficient_warnings, _idle_terms, _idle_variables, _empty_classes, _odd_totals)
    for check in checks:
        for warning in check(city):
            city.warn(warning)


def late_policies(scenario: Scenario) -> list[str]:
    """These warnings are not saved, since a run may be extended."""
    last = scenario.start_year + scenario.years
    return [
        f"policies.{name} begins in {policy.year}, and the run ends in {last} (years)"
        for name, policy in scenario.policies.items()
        if policy.year > last
    ]


def _idle_terms(city: City) -> Iterator[str]:
    """The scenario's own, where they compare with a value that nothing has."""
    for key, tables in _SIDES.items():
        utility = attrgetter(key)(city.scenario)
        preset = read_preset(PRESET_KEYS[key], utility.preset).get("terms", {})
        for name, term in utility.terms.items():
            for side, table in zip(("agent", "place"), tables, strict=True):
                is_own = getattr(term, side) != preset.get(name, {}).get(side, "1")
                if (
                    term.coefficient
                    and is_own
                    and table
                    and _is_idle(city, table, getattr(term, side))
                ):
                    yield f"{key}.terms.{name}.{side} is 0 for all {table}, and does nothing"


def _is_idle(city: City, table: str, formula: str) -> bool:
    """One that is dated, or that needs what is only known later, may yet apply."""
    variables = scope(city, table)
    variables.sources.pop("year")
    with suppress(InputError):
        return not Expression(formula).numbers(variables).any()
    return False


def _idle_variables(city: City) -> Iterator[str]:
    """One that nothing uses, with nearly the name of one that is used, is meant to replace it."""
    text = city.scenario.model_dump_json()
    for table, variables in city.scenario.variables:
        used = [name for name in variables if len(re.findall(rf"\b{re.escape(name)}\b", text)) > 1]
        for name in variables:
            if name not in used and get_close_matches(name, used, cutoff=0.85):
                yield f"variables.{table}.{name} is not used; {suggest(name, used)}"


def _empty_classes(city: City) -> Iterator[str]:
    groups, incomes = city.scenario.households.groups, city.households["income"]
    for name, size in zip(groups, tally(household_groups(city), len(groups) + 1), strict=False):
        if not size:
            yield f"households.groups.{name} has no members"
    empty = np.flatnonzero(tally(income_levels(city) - 1, 5) == 0) + 1
    if len(empty) and len(incomes) >= 20 and (values := pd.Series(incomes).value_counts()).size > 1:
        yield (
            f"income level {' and '.join(map(str, empty))} has nobody, as incomes are mostly "
            f"{counted({f'{value:g}': n for value, n in values.items()})}; set "
            "households.income_breaks, or spread incomes over their bands"
        )


def _odd_totals(city: City) -> Iterator[str]:
    """The totals go on from the region as it is, and not from their own base-year figure."""
    groups, sectors = list(city.scenario.households.groups), list(city.state.base_year.sectors)
    counts = {
        "households": (groups, tally(household_groups(city), len(groups) + 1)),
        "jobs": (sectors, tally(firm_sectors(city), len(sectors) + 1, city.firms["jobs"])),
    }
    for what, by_name in city.totals.items():
        have = dict(zip(*counts[what], strict=False)) | {"": counts[what][1].sum()}
        for name, series in by_name.items():
            year = max(city.year, series.index[0])
            given, ours = np.interp(year, series.index, series), have.get(name, 0)
            limit = _TOTALS_APART if year == city.year else _TOTALS_LEAP * (year - city.year)
            if ours and abs(given - ours) > max(limit * ours, 1):
                yield (
                    f"the totals give {given:,.0f} {what}{name and f' of {name}'} for {year}, "
                    f"and the region has {ours:,} in {city.year}; the gap is taken as growth"
                )
