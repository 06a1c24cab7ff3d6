"""Who looks for a dwelling this year: new households and movers."""

import numpy as np
import pandas as pd

from abm.choice.keyed import derive
from abm.region.city import City
from abm.region.layout import STATE
from abm.region.table import NONE, follow, rank_within


def transition(city: City) -> None:
    """Meet the control total. Arrivals copy random households; leavers free dwellings and jobs."""
    households = city.households
    change = city.control_total("households", city.year) - len(households)
    if change > 0:
        _arrive(city, *city.copies("household arrives", households, change))
    elif change < 0:
        leavers = city.draws.pick("household leaves", households.keys, -change)
        city.record(households, leavers, "left", origin=city.home_zones()[leavers])
        city.remove("households", leavers)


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


def relocation(city: City) -> None:
    """A fixed share of households give up their dwellings and join those who have none."""
    households, able = city.households, np.flatnonzero(can_move(city))
    count = round(city.scenario.households.relocation_rate * len(able))
    movers = able[city.draws.pick("household moves", households.keys[able], count)]
    households["dwelling_index"][movers] = NONE
