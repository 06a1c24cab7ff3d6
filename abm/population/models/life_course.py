"""People are born, form households, age and die. Migration makes up the rest of the totals."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from abm.city.city import City
from abm.city.economy.growth import log_growth
from abm.city.people.households import KIN, ages, car_availability
from abm.city.people.rates import AGES
from abm.city.protocols import People
from abm.city.tables.arrays import NONE, tally
from abm.city.tables.columns import LIFE_COLUMNS
from abm.population.base_year import start_lives
from abm.population.careers import careers, share_who_work_on
from abm.population.endings import ending_chances
from abm.population.members import tell
from abm.population.migrants import choose_migrants, warn_if_far
from abm.population.ownership import cars, start_ownership, tenure
from abm.population.regrouping import regrouping
from abm.population.sharing import sharing
from abm.population.transition import arrive, open_year, pools_and_gaps, record_leaving
from abm.population.unions import leaving_home, partnering, separation
from abm.population.vital_events import ageing, births, deaths


@dataclass
class LifeCourse(People[City]):
    rates: str
    columns = LIFE_COLUMNS
    coefficients = ("demography.rates", "demography.cars")
    has_kin = True
    bytes_an_agent = 80
    assumptions = ()
    changing_columns = ("size", "cars")

    opening_base_year = {"lives": start_lives}
    closing_base_year = {"ownership": start_ownership}
    before_transition = {
        "ageing": ageing,
        "deaths": deaths,
        "births": births,
        "separation": separation,
        "partnering": partnering,
        "leaving_home": leaving_home,
        "sharing": sharing,
        "careers": careers,
        "regrouping": regrouping,
    }
    after_transition = {"cars": cars}
    after_relocation = {"tenure": tenure}

    def transition(self, city: City) -> None:
        totals = open_year(city)
        if not city.scenario.demography.migration:
            # Developers then expect the totals' growth, from the households that there are.
            city.state.totals.migration += log_growth(len(city.households), totals.sum())
            return
        pools, gaps = pools_and_gaps(city, totals, partial(_check_group, city, totals))
        donors, keys, leavers = choose_migrants(city, pools, gaps)
        added, copied = arrive(city, donors, keys, like_zone_index=city.latest_zones(donors))
        _link_kin(city, added, copied)
        city.record(city.persons, added, "arrived")
        tell(city, record_leaving(city, leavers), "left")
        city.remove("households", leavers)

    def count_by_age(self, city: City) -> np.ndarray:
        return tally(ages(city), AGES)

    def moving_odds(self, city: City, odds: np.ndarray | None) -> np.ndarray:
        changed = city.households["members_changed"] * np.log(city.scenario.demography.moving_odds)
        return changed if odds is None else odds + changed

    def turnover(self, city: City) -> float:
        return city.scenario.demography.turnover

    def ending(self, city: City) -> np.ndarray | float:
        return ending_chances(city) if city.scenario.housing.keep_character else self.turnover(city)

    def attrition(self, city: City) -> float:
        return 1 - share_who_work_on(city) * (1 - self.turnover(city))

    def old_homes(self, city: City, households: np.ndarray) -> np.ndarray:
        """A newcomer's is its like's, or the places that the young leave from would empty."""
        homes = city.latest_zones(households)
        return np.where(homes >= 0, homes, city.households["like_zone_index"][households])

    def left_zones(self, city: City) -> np.ndarray:
        return city.persons["left_zone_index"]

    def lost_cars(self, city: City) -> np.ndarray:
        return city.persons["had_car"] & ~car_availability(city)


def _check_group(city: City, totals: np.ndarray, position: int, size: int) -> None:
    groups = city.scenario.households.groups
    name = f"households in the group {[*groups, 'others'][position]}" if groups else "households"
    warn_if_far(city, name, size, totals[position], 0, bool(groups))


def _link_kin(city: City, added: np.ndarray, copied: np.ndarray) -> None:
    """Those who arrive together are related as those are whom they copy."""
    persons = city.persons
    family = persons["household_index"][added].astype(np.int64) * (len(persons) + 1)
    copies = pd.Index(family + copied)
    for name in (f"{one}_index" for one in KIN):
        found = copies.get_indexer(family + persons[name][copied])
        persons[name][added] = np.where(found >= 0, added[found], NONE)
