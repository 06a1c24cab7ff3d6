"""Households arrive and leave, to meet the control totals."""

import numpy as np
import pandas as pd

from abm.choice.keyed import derive
from abm.city.arrays import follow, rank_within
from abm.city.city import City
from abm.city.control_totals import household_groups, household_totals
from abm.population import migration


def transition(city: City) -> None:
    """Meet each group's total. Arrivals copy random members; leavers free dwellings and jobs."""
    households, settings = city.households, city.scenario.households
    if settings.migration == "responsive":
        migration.respond(city)
    households["income"] *= 1 + settings.income_growth
    group = household_groups(city)
    is_apart = follow(households["dwelling_index"], ~city.dwellings["on_market"], False)
    is_apart &= city.scenario.housing.off_market == "apart"  # they neither leave nor are copied
    leavers = [np.empty(0, np.int64)]
    for position, total in enumerate(household_totals(city, city.year)):
        members = np.flatnonzero(group == position)
        change, free = total - len(members), members[~is_apart[members]]
        members = free if len(free) >= max(-change, 1) else members
        if change <= 0:
            picked = city.draws.pick("household leaves", households.keys[members], -change)
            leavers.append(members[picked])
        elif len(members):
            _arrive(city, *city.copies("household arrives", households, members, change))
        else:
            city.warn(f"a group has no household left to model {total:,} new ones on")
    if len(leaving := np.concatenate(leavers)):
        city.record(households, leaving, "left", origin=city.home_zones()[leaving])
        city.remove("households", leaving)


def _arrive(city: City, donors: np.ndarray, keys: np.ndarray) -> None:
    households, persons = city.households, city.persons
    rows = city.add("households", donors, key=keys)
    members = np.flatnonzero(np.isin(persons["household_index"], donors))
    copies = pd.DataFrame({"donor": donors, "row": rows}).merge(
        pd.DataFrame({"donor": persons["household_index"][members], "person": members})
    )
    row, person = copies.sort_values(["row", "person"])[["row", "person"]].to_numpy().T
    keys = derive(households.keys[row], rank_within(row))
    city.add("persons", person, key=keys, household_index=row)
    city.record(households, rows, "arrived")
