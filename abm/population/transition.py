"""Households arrive and leave, to meet the control totals."""

from typing import Any

import numpy as np
import pandas as pd

from abm.choice.keyed import derive
from abm.city.city import City
from abm.city.economy.control_totals import household_groups, household_totals
from abm.city.economy.growth import log_growth
from abm.city.economy.stock import lives_apart
from abm.city.tables.arrays import NONE, rank_within, tally
from abm.population import migration
from abm.population.members import tell
from abm.population.migrants import choose_migrants, warn_if_far


def transition(city: City) -> None:
    """Meet each group's total. Arrivals copy random members; leavers free dwellings and jobs."""
    households, settings = city.households, city.scenario.households
    if settings.migration == "responsive":
        migration.respond(city)
    households["income"] *= 1 + settings.income_growth
    totals = household_totals(city, city.year)
    if city.scenario.has_lives and not city.scenario.demography.migration:
        # Developers then expect the totals' growth, from the households that there are.
        city.state.totals.migration += log_growth(len(households), totals.sum())
        return
    group, is_apart = household_groups(city), lives_apart(city)
    gaps, pools = totals - tally(group, len(totals)), []
    for position, gap in enumerate(gaps):
        members = np.flatnonzero(group == position)
        free = members[~is_apart[members]]
        pools.append(free if len(free) >= max(-gap, 1) else members)
        if gap > 0 and not len(members):
            city.warn(f"a group has no household left to model {gap:,} new ones on")
            gaps[position] = 0
        elif city.scenario.has_lives:
            name = f"households in the group {[*settings.groups, 'others'][position]}"
            is_part = bool(settings.groups)
            warn_if_far(
                city, name if is_part else "households", len(members), totals[position], 0, is_part
            )
    choose = choose_migrants if city.scenario.has_lives else _net_migrants
    donors, keys, leavers = choose(city, pools, gaps)
    _arrive(city, donors, keys)
    _leave(city, leavers)


def _net_migrants(
    city: City, pools: list[np.ndarray], gaps: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The households to copy, the copies' keys, and the households that leave."""
    households, found = city.households, []
    for pool, gap in zip(pools, gaps, strict=True):
        leavers = pool[city.draws.pick("household leaves", households.keys[pool], max(-gap, 0))]
        found.append((*city.copies("household arrives", households, pool, max(gap, 0)), leavers))
    donors, keys, leavers = map(np.concatenate, zip(*found, strict=True))
    return donors, keys, leavers


def _arrive(city: City, donors: np.ndarray, keys: np.ndarray) -> None:
    households, persons = city.households, city.persons
    if not len(donors):
        return
    drawn = {"like_zone_index": city.latest_zones(donors)} if city.scenario.has_lives else {}
    rows = city.add("households", donors, key=keys, **drawn)
    members = _members(city, donors)
    copies = pd.DataFrame({"donor": donors, "row": rows}).merge(
        pd.DataFrame({"donor": persons["household_index"][members], "person": members})
    )
    row, person = copies.sort_values(["row", "person"])[["row", "person"]].to_numpy().T
    keys = derive(households.keys[row], rank_within(row))
    kin = _kin_of_copies(city, row, person) if city.scenario.has_lives else {}
    added = city.add("persons", person, key=keys, household_index=row, **kin)
    city.record(households, rows, "arrived")
    city.count("persons_arrived", len(added))
    if city.scenario.has_lives:
        city.record(persons, added, "arrived")


def _kin_of_copies(city: City, row: np.ndarray, person: np.ndarray) -> dict[str, Any]:
    """Links between those who arrive together, as between those whom they copy."""
    size, links = len(city.persons), {}
    copies = pd.Index(row * (size + 1) + person)
    for name in ("partner_index", "mother_index", "father_index"):
        found = copies.get_indexer(row * (size + 1) + city.persons[name][person])
        links[name] = np.where(found >= 0, size + found, NONE)
    return links


def _leave(city: City, leavers: np.ndarray) -> None:
    members = _members(city, leavers)
    city.record(city.households, leavers, "left", origin=city.home_zones()[leavers])
    city.count("persons_left", len(members))
    if city.scenario.has_lives:
        tell(city, members, "left")
    city.remove("households", leavers)


def _members(city: City, households: np.ndarray) -> np.ndarray:
    is_chosen = tally(households, len(city.households)) > 0
    return np.flatnonzero(is_chosen[city.persons["household_index"]])
