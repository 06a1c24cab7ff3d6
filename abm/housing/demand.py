"""Who looks for a dwelling this year, and moving them in."""

import numpy as np
import pandas as pd

from abm.choice.keyed import derive
from abm.region.city import City
from abm.region.layout import STATE
from abm.region.table import NONE, follow, rank_within
from abm.region.totals import household_groups, household_totals, pick_movers, relocation_rates


def transition(city: City) -> None:
    """Meet each group's total. Arrivals copy random members; leavers free dwellings and jobs."""
    households, group = city.households, household_groups(city)
    leavers = [np.empty(0, np.int64)]
    for position, total in enumerate(household_totals(city, city.year)):
        members = np.flatnonzero(group == position)
        if total <= len(members):
            count = len(members) - total
            leavers.append(
                members[city.draws.pick("household leaves", households.keys[members], count)]
            )
        elif len(members):
            _arrive(
                city, *city.copies("household arrives", households, members, total - len(members))
            )
        else:
            city.warn(f"a group has no household left to model {total:,} new ones on")
    if len(leaving := np.concatenate(leavers)):
        city.record(households, leaving, "left", origin=city.home_zones()[leaving])
        city.remove("households", leaving)


def _arrive(city: City, donors: np.ndarray, keys: np.ndarray) -> None:
    households, persons = city.households, city.persons
    fresh = {**STATE["households"], "key": keys, "dwelling_index": NONE}
    rows = households.add(households.take(donors) | fresh)
    members = np.flatnonzero(np.isin(persons["household_index"], donors))
    copies = pd.DataFrame({"donor": donors, "row": rows}).merge(
        pd.DataFrame({"donor": persons["household_index"][members], "person": members})
    )
    row, person = copies.sort_values(["row", "person"])[["row", "person"]].to_numpy().T
    fresh = {"household_index": row, "firm_index": NONE, "school_zone_index": NONE}
    fresh["key"] = derive(households.keys[row], rank_within(row))
    persons.add(persons.take(person) | STATE["persons"] | fresh)
    city.record(households, rows, "arrived")


def can_move(city: City) -> np.ndarray:
    """Which households have a dwelling that they could put on the market."""
    return follow(city.households["dwelling_index"], city.dwellings["on_market"], False)


def moving_rates(city: City) -> np.ndarray:
    settings = city.scenario.households
    rates = relocation_rates(settings.relocation_rate, list(settings.groups.values()))
    return rates[household_groups(city)]


def relocation(city: City) -> None:
    """A fixed share of each group give up their dwellings and join those who have none."""
    households, able = city.households, np.flatnonzero(can_move(city))
    movers = pick_movers(city, "household moves", households.keys[able], moving_rates(city)[able])
    households["dwelling_index"][able[movers]] = NONE


def searching(city: City) -> np.ndarray:
    return np.flatnonzero(city.households["dwelling_index"] < 0)


def settle(
    city: City, bidders: np.ndarray, offered: np.ndarray, won: np.ndarray, rounds: np.ndarray
) -> None:
    """Move `bidders` into what they won, given as positions in `offered`."""
    city.households["dwelling_index"][bidders] = follow(won, offered)
    city.households["clearing_round"][bidders] = rounds
    city.indicators["clearing_rounds"] = int(rounds.max(initial=0))
    _record_moves(city, bidders)


def _record_moves(city: City, bidders: np.ndarray) -> None:
    households, dwellings = city.households, city.dwellings
    before, after = households["previous_dwelling_index"], households["dwelling_index"]
    changed = bidders[before[bidders] != after[bidders]]
    movers, losers = changed[after[changed] >= 0], changed[after[changed] < 0]
    origin, destination = (follow(link, dwellings["zone_index"]) for link in (before, after))
    households["moved"][movers] = True
    homes = dwellings.ids[after[movers]]
    city.record(households, movers, "moved", origin[movers], destination[movers], homes)
    city.record(households, losers, "became_unhoused", origin[losers])
    if unhoused := (after < 0).sum():
        city.warn(f"{unhoused:,} households are unhoused, and will bid again next year")
