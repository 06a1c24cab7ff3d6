"""Checks on a city: its expressions before the first year, and its links after every year."""

import numpy as np

from abm.city.base_year import new_city
from abm.city.city import City, silenced
from abm.city.economy.control_totals import start_totals
from abm.city.economy.employment import unfilled_jobs
from abm.city.region import Region
from abm.city.space.zone_attributes import update_attributes
from abm.city.tables.arrays import NONE, tally
from abm.city.tables.columns import COLUMNS
from abm.city.variables import SCOPES
from abm.development.developers import appraise, fix_costs
from abm.development.floor_space import site_utility
from abm.development.supply import cut_to_zoning
from abm.errors import Faults
from abm.housing.bids.classes import dwelling_sizes
from abm.labour.firms import location_utility
from abm.labour.school import school_pools, school_utility
from abm.labour.workplace import counts_for_all, local_workers, workplace_utility
from abm.parts import choose
from abm.policies.schedule import apply_policy, in_order
from abm.running.doubts import warn_of_doubts
from abm.scenario.policies import Project
from abm.scenario.schema import Scenario
from abm.travel.day.activity_sizes import activity_sizes


@silenced()
def check_expressions(scenario: Scenario, region: Region) -> list[str]:
    """Evaluate every expression on a scratch copy of the base year. Raises `InputError`.

    Gives the warnings that a run would.
    """
    parts, faults = choose(scenario), Faults()
    city = new_city(scenario, parts, region.copy())
    for step in parts.people.opening_base_year.values():
        step(city)
    city.dwellings["price"] = np.nan_to_num(city.dwellings["price"], nan=1.0)
    city.zones["accessibility"] = city.zones["accessibility_no_car"] = 1.0
    update_attributes(city)
    parts.market.take_prices(city)
    fix_costs(city)
    start_totals(city)
    with faults.gather():
        parts.building.prepare(city)
    for name, scope in SCOPES.items():
        for variable in getattr(scenario.variables, name):
            with faults.gather():
                scope(city)[variable]
    faults.raise_any()
    with faults.gather():
        parts.market.check(city)
    with faults.gather():
        dwelling_sizes(city)
    with faults.gather():
        workplace_utility(city, np.flatnonzero(local_workers(city)))
    with faults.gather():
        location_utility(city, np.arange(len(city.firms)))
    with faults.gather():
        appraise(city)
    with faults.gather():
        activity_sizes(city)
    for column, members in school_pools(city).items():
        with faults.gather():
            if column in city.zones:
                school_utility(city, column, np.flatnonzero(members & (city.person_zones() >= 0)))
    with faults.gather():
        site_utility(city)
    with faults.gather():
        if city.cross_sections is not None:
            counts_for_all(city, scenario.workplace.balance)
    city.warnings.clear()
    with faults.gather():
        warn_of_doubts(city)
    with faults.gather():
        parts.labour.check(city)
    earlier = len(city.projects)
    for name, policy in in_order(scenario):
        with faults.gather():
            apply_policy(city, name, policy)
        if isinstance(policy, Project):
            cut_to_zoning(city, np.arange(earlier, len(city.projects)))
    faults.raise_any()
    return city.warnings


def check_state(city: City) -> None:
    """Stop before saving a year in which a phase has broken the data model."""
    broken = [
        f"{owner}.{column} points outside {target}"
        for (owner, column), target in city.links.items()
        if city.tables[owner][column].min(initial=NONE) < NONE
        or city.tables[owner][column].max(initial=NONE) >= len(city.tables[target])
    ]
    broken += [
        f"{name}.{column.name} is not the {column.type} that was declared"
        for name, table in city.tables.items()
        for column in city.columns[name][len(COLUMNS[name]) :]  # the user's own
        if not column.holds(table[column.held_as])
    ]
    if not broken:
        rules = {
            "a person has no household": city.persons["household_index"] < 0,
            "a dwelling has no zone": city.dwellings["zone_index"] < 0,
            "a dwelling holds two households": (
                tally(city.households["dwelling_index"], len(city.dwellings)) > 1
            ),
            "a firm has more workers than jobs": unfilled_jobs(city) < 0,
            "a price is not a finite number": ~np.isfinite(city.dwellings["price"]),
        }
        broken = [rule for rule, rows in rules.items() if rows.any()]
    if broken:
        raise RuntimeError(f"after the phases of {city.year}, " + "; ".join(broken))
