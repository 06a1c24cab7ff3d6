"""A year's amounts by household and by zone, which add up over any group or area."""

import numpy as np
import pandas as pd

from abm.city.city import City
from abm.city.economy.growth import base_year_prices
from abm.city.economy.money import yearly_housing_costs
from abm.city.people.households import commute_times
from abm.city.tables.arrays import tally
from abm.city.transport.travellers import trip_weight
from abm.development.pro_forma.survey import buildable_land
from abm.experiments.sweeps.accounts import Sums, household_accounts
from abm.experiments.sweeps.equity import displacements, equity_amounts
from abm.experiments.sweeps.spending import day_spending
from abm.policies.housing import subsidy_factors
from abm.travel.output.trips import on_roads

TRIPS = "trips by "


def summed(amounts: Sums, member: np.ndarray, size: int) -> Sums:
    return {name: tally(member, size, values) for name, values in amounts.items()}


def household_amounts(city: City) -> Sums:
    households, persons, size = city.households, city.persons, len(city.households)
    family, housed = persons["household_index"], households["dwelling_index"] >= 0
    commuters = np.flatnonzero(persons["firm_index"] >= 0)
    commuters = commuters[housed[family[commuters]]]
    minutes = commute_times(city, commuters)
    commuters, minutes = commuters[np.isfinite(minutes)], minutes[np.isfinite(minutes)]
    subsidies = subsidy_factors(city, city.home_zones())
    amounts = {
        "households": housed.astype(np.int64),
        "income": households["income"] * housed,
        "housing_cost": yearly_housing_costs(city, subsidies),
        "commuters": tally(family[commuters], size),
        "commute_minutes": tally(family[commuters], size, minutes),
    }
    amounts |= {name: households[name] * housed for name in city.parts.people.changing_columns}
    spending = None if city.trips is None else day_spending(city, city.trips)
    amounts |= equity_amounts(city, amounts["housing_cost"], spending)
    if city.scenario.appraisal.method == "account":
        amounts |= household_accounts(city, spending)
    if (trips := city.trips) is None:
        return amounts
    traveller = family[pd.Index(persons.ids).get_indexer(trips["person_id"])]
    km = np.nan_to_num(trips["distance_km"].to_numpy(float), posinf=0) * on_roads(city, trips)
    modes = city.scenario.day_paths.trip_modes
    has_day = np.isfinite(persons["day_value_money"])
    return amounts | {
        **{TRIPS + mode: tally(traveller[trips["mode"] == mode], size) for mode in modes},
        "vehicle_km": tally(traveller, size, km) * trip_weight(trips),
        "days": tally(family[has_day], size),
        "day_value": tally(family[has_day], size, persons["day_value_money"][has_day]),
    }


def zone_amounts(city: City) -> Sums:
    """The displaced are counted where they were."""
    zones, dwellings = city.zones, city.dwellings
    rents, factor = city.parts.level.yearly_rents(city)
    wages = {"wages": zones["going_wage"] * zones["jobs"]} if "going_wage" in zones else {}
    return (
        _land_amounts(city)
        | wages
        | {
            "rent": tally(dwellings["zone_index"], len(zones), rents) * factor / 12,
            "dwellings_built": _by_zone(city, "built", "to_zone_index"),
            "dwellings_demolished": _by_zone(city, "demolished", "from_zone_index"),
            "displaced": tally(displacements(city)["from_zone_index"].to_numpy(int), len(zones)),
            **{name: zones[name] for name in ("dwellings", "vacant_dwellings", "jobs")},
            "on_market": tally(dwellings["zone_index"][dwellings["on_market"]], len(zones)),
            "price": tally(dwellings["zone_index"], len(zones), dwellings["price"]),
            "base_year_price": tally(dwellings["zone_index"], len(zones), base_year_prices(city)),
        }
    )


def _by_zone(city: City, event: str, where: str) -> np.ndarray:
    """This year's dwellings to which it happened."""
    parts = (
        one
        for one in city.events
        if (one["agent"].iloc[0], one["event"].iloc[0]) == ("dwelling", event)
    )
    zones = [one[where].to_numpy(int) for one in parts]
    return tally(np.concatenate([np.empty(0, int), *zones]), len(city.zones))


def _land_amounts(city: City) -> Sums:
    if not city.state.pro_forma.is_set:
        return {}
    land, floor = buildable_land(city), city.zones["floor_space"]
    amounts = {"land_value": land * city.zones["land_value"], "land": land}
    return amounts | {"floor_rent": floor * city.zones["floor_rent"], "floor": floor}
