"""A year's indicators by area and household group. docs/sweeps.md defines them."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from abm.city.city import City
from abm.city.economy.money import money_rate
from abm.city.tables.arrays import ratio, tally
from abm.experiments.sweeps.accounts import PREFIX, Sums, account_columns
from abm.experiments.sweeps.amounts import TRIPS, household_amounts, summed, zone_amounts
from abm.experiments.sweeps.equity import BURDENS, LABELS, REACH, groupings

LEVELS = ("region", "district", "zone", *LABELS)
_OF_REGION = ("road_km", "delay_hours", "co2_tonnes", "nox_kg", "pm25_kg", "crashes")
_MEANS = (*BURDENS, "overcrowded_share", "transport_cost", *REACH, "same_zone_share")


class Year:
    """A city's amounts, and the tables that are made from them."""

    def __init__(self, city: City) -> None:
        self.city, self.households, self.groups = city, household_amounts(city), groupings(city)
        home, size, fifth = city.home_zones(), len(city.zones), self.groups["income"][0]
        self.zones = summed(self.households, home, size) | zone_amounts(city)
        self.zones |= {"poor": tally(home[fifth < 2], size), "rich": tally(home[fifth > 2], size)}

    def indicators(self) -> Iterator[tuple[str, pd.DataFrame]]:
        """A table for each level. The scenario's own groups are left out if it has none."""
        city, home, size = self.city, self.city.home_zones(), len(self.city.zones)
        when = city.year, money_rate(city)
        own = {name: city.indicators[name] for name in _OF_REGION if name in city.indicators}
        if city.scenario.appraisal.method == "account":
            own[f"{PREFIX}hourly_wage"] = city.state.base_year.hourly_wage
        of_areas = partial(area_frame, *when, self.zones)
        yield "region", of_areas("region", np.zeros(size, int), ["all"]).assign(**own)
        yield "district", of_areas("district", *city.zones.codes("district"))
        yield "zone", _frame(*when, "zone_id", city.zones.ids, self.zones)
        for level, (group, names) in self.groups.items():
            frame = _frame(*when, LABELS[level], names, summed(self.households, group, len(names)))
            apart = [_segregation(home, group == number, size) for number in range(len(names))]
            yield level, frame.assign(segregation=apart)

    def stored(self, by_zone: Sums) -> pd.DataFrame:
        """Sums as they are kept, from which `area_frame` can make any geography's indicators."""
        front = {"year": self.city.year, "money_rate": money_rate(self.city)}
        return pd.DataFrame(front | {"zone_id": self.city.zones.ids} | by_zone)


def region_indicators(city: City) -> pd.DataFrame:
    return next(Year(city).indicators())[1].set_index(["year", "region"])


def area_frame(
    year: int, rate: float, zones: Sums, label: str, area: np.ndarray, names: Any
) -> pd.DataFrame:
    """`area` is each zone's position among `names`, and `rate` the money rate."""
    frame = _frame(year, rate, label, names, summed(zones, area, len(names)))
    if "poor" in zones:
        frame["income_segregation"] = _dissimilarity(zones["poor"], zones["rich"], area, len(names))
    return frame


def _frame(year: int, rate: float, label: str, names: object, sums: Sums) -> pd.DataFrame:
    columns = {"year": year, label: names, "households": sums["households"]}
    if "dwellings" in sums:
        columns |= {
            "dwellings": sums["dwellings"],
            "jobs": sums["jobs"],
            "vacancy_rate": ratio(sums["vacant_dwellings"], sums["on_market"]),
            "mean_price": ratio(sums["price"], sums["dwellings"]),
            "price_index": ratio(sums["price"], sums["base_year_price"]),
        }
    if "rent" in sums:
        columns["mean_rent"] = ratio(sums["rent"], sums["dwellings"])
        columns |= {name: sums[name] for name in ("dwellings_built", "dwellings_demolished")}
    if "wages" in sums:
        columns["going_wage"] = ratio(sums["wages"], sums["jobs"])
    if "land" in sums:
        columns["land_value"] = ratio(sums["land_value"], sums["land"])
        columns["floor_rent"] = ratio(sums["floor_rent"], sums["floor"])
    columns |= {
        "mean_income": ratio(sums["income"], sums["households"]),
        "housing_cost": ratio(sums["housing_cost"], sums["households"]),
        "affordability": ratio(sums["housing_cost"], sums["income"]),
        "mean_commute_minutes": ratio(sums["commute_minutes"], sums["commuters"]),
    }
    if "cars" in sums:
        per_household = ratio(sums["cars"], sums["households"])
        columns |= {"population": sums["size"], "cars_per_household": per_household}
    if "days" in sums:
        trips = {name.removeprefix(TRIPS): sums[name] for name in sums if name.startswith(TRIPS)}
        columns |= {
            **{f"{mode}_share": ratio(trips[mode], sum(trips.values())) for mode in trips},
            "vehicle_km": sums["vehicle_km"],
            "day_value": ratio(sums["day_value"], sums["days"]),
            "days_per_household": ratio(sums["days"], sums["households"]),
        }
    columns |= {name: ratio(sums[name], sums["households"]) for name in _MEANS if name in sums}
    if "transport_cost" in sums:
        both = sums["housing_cost"] + sums["transport_cost"]
        columns["housing_and_transport_share"] = ratio(both, sums["income"])
    columns |= {name: sums[name] for name in ("displaced", "unhoused") if name in sums}
    return pd.DataFrame(columns | account_columns(sums, rate, is_area="dwellings" in sums))


def _segregation(home: np.ndarray, is_member: np.ndarray, zones: int) -> float:
    """Of a group from all others."""
    own, others = tally(home[is_member], zones), tally(home[~is_member], zones)
    return _dissimilarity(own, others, np.zeros(zones, int), 1)[0]


def _dissimilarity(poor: np.ndarray, rich: np.ndarray, area: np.ndarray, size: int) -> np.ndarray:
    """Duncan and Duncan's index: the share of either group that would have to change zone for
    both to be spread alike."""
    shares = [ratio(group, tally(area, size, group)[area]) for group in (poor, rich)]
    return tally(area, size, np.abs(shares[0] - shares[1])) / 2


def price_table(city: City) -> pd.DataFrame:
    """The mean price of each type of dwelling in each zone that has one."""
    dwellings, size = city.dwellings, len(city.zones)
    kind, types = dwellings.codes("type")
    cell = dwellings["zone_index"] * len(types) + kind
    stock, value = (tally(cell, size * len(types), w) for w in (None, dwellings["price"]))
    zone, kind = np.divmod(cells := np.flatnonzero(stock), len(types))
    columns = {"year": city.year, "zone_id": city.zones.ids[zone], "type": types[kind]}
    return pd.DataFrame(
        columns | {"dwellings": stock[cells], "mean_price": value[cells] / stock[cells]}
    )
