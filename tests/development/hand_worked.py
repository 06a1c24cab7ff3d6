"""Towns of identical houses, whose pro forma can be worked by hand as in docs/development.md."""

import numpy as np
from helpers import NO_TRAVEL, write_tables

import abm

HOUSES, ROOM, RATE = 2000, 1000, 0.05  # in each zone; and the base year's starts
KEYS = NO_TRAVEL | {
    "skip": ["workplace", "school"],
    "development.construction_cost": 1000,
    "development.base_year_rate": RATE,
    "development.floor_space": False,
    "development.project_size": 1,
    "households.growth": 0,
    "firms.growth": 0,
}
SPACE = 9000 * 1000 / 1830
ON_TOP = 1.045 * 1.1  # a year's interest, and the usual profit


def value(rent=1000):
    """A twentieth stand empty, and the user cost is 6.7%."""
    return 12 * rent * 0.95 / 0.067


def residual(rent=1000, fee=0, spaces=1, forgone=0):
    return value(rent) * (1 - forgone) - (100 * 1000 + spaces * SPACE + fee) * ON_TOP


def margin(rent=1000, **rules):
    return residual(rent, **rules) / value(rent)


def towns(folder, rents=(1000,), flats=0, **columns):
    """One for each rent, 50 km apart, with houses of 100 m². Half of the households have a car.
    The last town also has `flats` of 60 m²."""
    count = len(rents)
    zone = np.append(np.repeat(np.arange(count), HOUSES), [count - 1] * flats).astype(int)
    ids, is_flat = np.arange(len(zone)), np.arange(len(zone)) >= count * HOUSES
    homes, prices = ids[ids % 20 > 0], np.array(rents, float)[zone] * np.where(is_flat, 0.9, 1)
    zones = {"zone_id": np.arange(count) + 1, "x": 50_000 * np.arange(count), "y": 0}
    zones |= {"district": np.arange(count), "area_km2": 10, "dwelling_capacity": HOUSES + ROOM}
    dwellings = {"dwelling_id": ids, "zone_id": zone + 1, "price": prices}
    dwellings |= {"type": np.where(is_flat, "flat", "house"), "area": np.where(is_flat, 60, 100)}
    people = {"size": 1, "workers": 0, "cars": np.arange(len(homes)) % 2}
    people["income"] = prices[homes] * (40 + homes % 37)
    return write_tables(
        folder / "towns",
        zones=zones | {"job_capacity": 100} | columns,
        dwellings=dwellings,
        households={"household_id": homes, "dwelling_id": homes, **people},
        firms={"firm_id": zones["zone_id"], "zone_id": zones["zone_id"], "sector": "a", "jobs": 9},
    )


def under(region, years=1, keys=None, **policy):
    """A model that has run, with the policy in all zones from the first year."""
    policies = {"policies.one": {"year": 2026, "zones": "true"} | policy} if policy else {}
    model = abm.CityModel(region, years=years, **KEYS | policies | (keys or {}))
    model.run_model()
    return model


def started(model):
    """By zone, the dwellings of this year's projects."""
    projects = model.city.projects
    is_new = projects["started"] == model.year
    return np.bincount(
        projects["zone_index"][is_new], projects["dwellings"][is_new], len(model.city.zones)
    )
