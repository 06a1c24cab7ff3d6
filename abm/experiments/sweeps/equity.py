"""Who is burdened, crowded, displaced or far from work, and the groups that they fall in."""

from typing import Any

import numpy as np
import pandas as pd

from abm.city.city import City
from abm.city.economy.control_totals import household_groups
from abm.city.economy.money import money_rate
from abm.city.people.households import PERSONS_A_BEDROOM, income_levels, oldest_ages
from abm.city.people.tenure import owners
from abm.city.tables.arrays import band_of, follow, tally
from abm.experiments.sweeps.accounts import Sums
from abm.experiments.sweeps.spending import Spending
from abm.scenario.modes import ALWAYS

BURDENS = {"burdened_share": 0.3, "severely_burdened_share": 0.5}  # housing cost over income
REACH = {f"jobs_in_{m}_by_{mode.name}": (mode.name, m) for mode in ALWAYS for m in (30, 45)}
LABELS = {"income": "income_level", "tenure": "tenure", "age": "age", "group": "group"}
_AGES = ["under 35", "35 to 64", "65 and over", "unknown"]
_AREA_A_PERSON = 15.3  # m², from Blake et al. (2007)


def groupings(city: City) -> dict[str, tuple[np.ndarray, Any]]:
    """For each way to group households, each one's position and the groups' names."""
    oldest, own = oldest_ages(city), city.scenario.households.groups
    age = np.where(np.isnan(oldest), 3, band_of(np.floor(oldest), np.array([34, 64])))
    found = {
        "income": (_income_groups(city), np.arange(1, 6)),
        "tenure": (owners(city).astype(int), ["rent", "own"]),
        "age": (age, _AGES[: 3 + (age == 3).any()]),
    }
    return found | ({"group": (household_groups(city), [*own, "others"])} if own else {})


def _income_groups(city: City) -> np.ndarray:
    """A fifth of the housed is in each, whatever has become of incomes."""
    settings, households = city.scenario, city.households
    if settings.appraisal.income_groups == "levels" or settings.households.income_breaks:
        return income_levels(city) - 1
    order, group = (
        np.lexsort((households.keys, households["income"])),
        np.empty(len(households), int),
    )
    housed = (households["dwelling_index"] >= 0)[order]
    group[order] = np.minimum(5 * (np.cumsum(housed) - housed) // max(housed.sum(), 1), 4)
    return group


def equity_amounts(city: City, housing_cost: np.ndarray, spending: Spending | None) -> Sums:
    """By household. Only `displaced` counts those with no home."""
    households, home = city.households, city.home_zones()
    housed, income = home >= 0, households["income"]
    amounts = {name: housed & (housing_cost > share * income) for name, share in BURDENS.items()}
    if (crowded := _crowded(city)) is not None:
        amounts["overcrowded_share"] = crowded
    amounts |= {name: follow(home, _jobs_within(city, *way), 0) for name, way in REACH.items()}
    amounts["displaced"] = np.isin(households.ids, displacements(city)["agent_id"].unique())
    if spending is not None:
        settings, wage = city.scenario, city.state.base_year.hourly_wage
        day = tally(city.persons["household_index"], len(households), spending.total)
        cars = households["cars"] * settings.appraisal.price("car_ownership_cost", wage)
        year = day * settings.day_paths.days_a_year * money_rate(city) + cars
        amounts["transport_cost"] = year * housed
    return amounts


def displacements(city: City) -> pd.DataFrame:
    """This year's events in which a household's home was demolished, or its rent drove it out."""
    parts = [one for one in city.events if one["event"].iloc[0] in ("displaced", "priced_out")]
    none = pd.DataFrame(columns=["agent_id", "from_zone_index"])
    return pd.concat(parts or [none]).drop_duplicates("agent_id")


def _crowded(city: City) -> np.ndarray | None:
    """By bedrooms where they are known, and otherwise by floor. A studio counts as one."""
    dwellings, households = city.dwellings, city.households
    holds = dwellings["area"] / _AREA_A_PERSON
    if "bedrooms" in dwellings and (rooms := dwellings["bedrooms"]).dtype.kind in "if":
        holds = np.where(np.isnan(rooms), holds, PERSONS_A_BEDROOM * np.maximum(rooms, 1))
    if np.isnan(holds).all():
        return None
    return households["size"] > follow(households["dwelling_index"], holds, np.inf)


def _jobs_within(city: City, mode: str, minutes: float) -> np.ndarray:
    """By zone, from door to door at 8:00."""
    skims = city.skims
    is_near = skims.door_to_door(mode, skims.period_at(8)) <= minutes
    return np.einsum("od,d->o", is_near, skims.zones.total(city.zones["jobs"]))[skims.zones.index]
