"""What stands in each zone, what it is worth, and the land that it leaves open."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from abm.city.city import City
from abm.city.economy.employment import zone_jobs
from abm.city.economy.stock import planned_stock
from abm.city.economy.user_cost import user_cost
from abm.city.tables.arrays import follow, ratio, tally
from abm.development.pro_forma.forms import USUAL_AREAS, Options
from abm.development.supply import typical_amounts


@dataclass(frozen=True)
class Survey:
    """Arrays are [kind, zone]. A unit is a dwelling, or the floor space of a job."""

    options: Options
    units: np.ndarray
    planned: np.ndarray  # with those under construction
    totals: np.ndarray  # the same by [use, zone], of all types
    area: np.ndarray  # m² that a unit lets
    value: np.ndarray  # of a unit: its rent, less what vacancy loses, over the user cost
    land: np.ndarray  # m² under those that may be pulled down
    density: np.ndarray  # of those, a m² of that land
    open_land: np.ndarray  # by zone
    vacant_floor: np.ndarray  # by zone, the share of floor space that no firm uses

    @classmethod
    def of(cls, city: City) -> "Survey":
        options, zones, dwellings = Options.of(city), city.zones, city.dwellings
        kind, settings = dwelling_kinds(city, options), city.scenario.development
        is_open = dwellings["on_market"] & (dwellings["reserved_by"] == "")
        rents = np.where(is_open, dwellings["rent"], dwellings["market_rent"])
        units, rent = _typical(city, options, kind, rents)
        _, area = _typical(city, options, kind, dwelling_areas(city, options, kind))
        units = np.vstack([units, zones["floor_space"]])
        taken = zones["business_land"] + sum(
            tally(table["zone_index"], len(zones), table["plot_area"])
            for table in (dwellings, city.projects)
        )
        old = np.where(is_open & ~dwellings["built_in_run"], kind, -1)
        land = np.vstack(
            [by_kind(city, options, old, dwellings["plot_area"]), zones["business_land"]]
        )
        return cls(
            options,
            units,
            units + _under_way(city, options),
            np.array([planned_stock(city, what) for what in ("dwellings", "floor_space")]),
            np.vstack([area, np.full(len(zones), settings.floor_per_job)]),
            12 * np.vstack([rent * _occupancy(city), _floor_income(city)]) / user_cost(city),
            land,
            ratio(np.vstack([by_kind(city, options, old), zones["floor_space"]]), land, 0),
            np.maximum(buildable_land(city) - taken, 0),
            np.maximum(1 - ratio(zone_jobs(city), zones["floor_space"], 1), 0),
        )

    @property
    def floor(self) -> np.ndarray:
        """The m² that a unit takes in its usual form, with its share of stairs and walls."""
        return self.area / self.options["efficiency"][self.options.usual]

    def by_use(self, amounts: np.ndarray) -> np.ndarray:
        """From [kind, zone] to [use, zone]."""
        return np.array([amounts[:-1].sum(axis=0), amounts[-1]])


def buildable_land(city: City) -> np.ndarray:
    """By zone, in m²."""
    usual = city.scenario.development.buildable_share * city.zones["area_km2"]
    return 1e6 * np.where(np.isnan(own := city.zones["buildable_km2"]), usual, own)


def dwelling_kinds(city: City, options: Options) -> np.ndarray:
    """−1 for a type that is not built, such as group quarters."""
    code, types = city.dwellings.codes("type")
    return pd.Index(options.kinds[:-1]).get_indexer(types)[code]


def dwelling_areas(city: City, options: Options, kind: np.ndarray) -> np.ndarray:
    usual = np.array([USUAL_AREAS[family] for family in options.families[:-1]])
    given = city.dwellings["area"]
    return np.where(np.isnan(given), follow(kind, usual, USUAL_AREAS["flats"]), given)


def by_kind(
    city: City, options: Options, kind: np.ndarray, amounts: np.ndarray | None = None
) -> np.ndarray:
    """Dwellings, or their amounts, summed by [type, zone]."""
    size, types = len(city.zones), len(options.kinds) - 1
    cell = np.where(kind >= 0, kind * size + city.dwellings["zone_index"], -1)
    return tally(cell, types * size, amounts).reshape(types, size)


def _typical(
    city: City, options: Options, kind: np.ndarray, amounts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """By [type, zone], the dwellings and the amount that a new one would have."""
    stock, sums = (by_kind(city, options, kind, one) for one in (None, amounts))
    return stock, np.nan_to_num(typical_amounts(city, stock, sums))


def _occupancy(city: City) -> np.ndarray:
    """By zone, the share of its district's dwellings that were let at the end of last year."""
    district, names = city.zones.codes("district")
    empty, stock = (
        tally(district, len(names), city.zones[n]) for n in ("vacant_dwellings", "dwellings")
    )
    return 1 - ratio(empty, stock, ratio(empty.sum(), stock.sum(), 0))[district]


def _floor_income(city: City) -> np.ndarray:
    """By zone, a month's from the space of a job, at the region's occupancy."""
    let = min(ratio(city.firms["jobs"].sum(), city.zones["floor_space"].sum(), 1).item(), 1)
    return city.zones["floor_rent"] * city.scenario.development.floor_per_job * let


def _under_way(city: City, options: Options) -> np.ndarray:
    projects, size, types = city.projects, len(city.zones), len(options.kinds) - 1
    kind, zone = pd.Index(options.kinds[:-1]).get_indexer(projects["type"]), projects["zone_index"]
    homes = [tally(zone, size, projects["dwellings"] * (kind == k)) for k in range(types)]
    return np.vstack([*homes, tally(zone, size, projects["floor_space"])])
