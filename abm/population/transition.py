"""The steps by which households arrive and leave, to meet the control totals."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from abm.choice.keyed import derive
from abm.city.city import City
from abm.city.economy.control_totals import household_groups, household_totals
from abm.city.economy.stock import lives_apart
from abm.city.people.incomes import grow_incomes
from abm.city.tables.arrays import rank_within, tally
from abm.population import migration


def open_year(city: City) -> np.ndarray:
    """Migration responds and incomes grow. Gives the year's totals of households, by group."""
    if city.scenario.households.migration == "responsive":
        migration.respond(city)
    grow_incomes(city)
    return household_totals(city, city.year)


def pools_and_gaps(
    city: City, totals: np.ndarray, check: Callable[[int, int], None] | None = None
) -> tuple[list[np.ndarray], np.ndarray]:
    """By group, the households that may be copied or leave, and how many it lacks.

    `check` is given the position and size of each group whose gap can be closed.
    """
    group, is_apart = household_groups(city), lives_apart(city)
    gaps, pools = totals - tally(group, len(totals)), []
    for position, gap in enumerate(gaps):
        members = np.flatnonzero(group == position)
        free = members[~is_apart[members]]
        pools.append(free if len(free) >= max(-gap, 1) else members)
        if gap > 0 and not len(members):
            city.warn(f"a group has no household left to model {gap:,} new ones on")
            gaps[position] = 0
        elif check:
            check(position, len(members))
    return pools, gaps


def arrive(
    city: City, donors: np.ndarray, keys: np.ndarray, **values: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Add copies of some households. Gives the new persons, and those whom they copy."""
    households, persons = city.households, city.persons
    if not len(donors):
        return donors, donors
    rows, members = city.add("households", donors, key=keys, **values), _members(city, donors)
    copies = pd.DataFrame({"donor": donors, "row": rows}).merge(
        pd.DataFrame({"donor": persons["household_index"][members], "person": members})
    )
    row, person = copies.sort_values(["row", "person"])[["row", "person"]].to_numpy().T
    keys = derive(households.keys[row], rank_within(row))
    added = city.add("persons", person, key=keys, household_index=row)
    city.record(households, rows, "arrived")
    city.count("persons_arrived", len(added))
    return added, person


def record_leaving(city: City, leavers: np.ndarray) -> np.ndarray:
    """Before these households are removed. Gives their members."""
    members = _members(city, leavers)
    city.record(city.households, leavers, "left", origin=city.home_zones()[leavers])
    city.parts.labour.see_off(city, members)
    city.count("persons_left", len(members))
    return members


def _members(city: City, households: np.ndarray) -> np.ndarray:
    is_chosen = tally(households, len(city.households)) > 0
    return np.flatnonzero(is_chosen[city.persons["household_index"]])
