"""The classes of households and of dwellings, for each pair of which bids have a constant.

Each agent is in one class of each facet.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from abm.choice.expressions import Expression
from abm.choice.utility import located_at
from abm.city.city import City
from abm.city.people.households import income_levels
from abm.city.people.tenure import owners
from abm.city.tables.arrays import band_of
from abm.city.variables import dwelling_scope

LEVELS = 5  # of income
_PRICE_BANDS, _SIZE_BANDS = 10, 6
_SIZES = ("area", "rooms", "bedrooms")  # the first that the dwellings have is their size


@dataclass(frozen=True)
class Facets:
    """Classes are numbered through all facets in turn. `code` packs an agent's into one number."""

    sizes: tuple[int, ...]
    code: np.ndarray

    @classmethod
    def of(cls, *facets: tuple[np.ndarray, int]) -> "Facets":
        code = facets[0][0]
        for classes, size in facets[1:]:
            code = code * size + classes
        return cls(tuple(size for _, size in facets), code)

    def classes(self, codes: np.ndarray) -> np.ndarray:
        """[code, facet]."""
        within = np.column_stack(np.unravel_index(codes.astype(np.int64), self.sizes))
        return within + np.cumsum([0, *self.sizes[:-1]])


class Classes(NamedTuple):
    households: Facets
    dwellings: Facets
    zone: np.ndarray  # of each dwelling, as far as the method tells zones apart


def coarse_classes(city: City, who: np.ndarray | slice, what: np.ndarray | slice) -> Classes:
    """Income level; and district."""
    return Classes(Facets.of(_levels(city, who)), Facets.of(_districts(city, what)), np.array(0))


def fine_classes(city: City, who: np.ndarray | slice, what: np.ndarray | slice) -> Classes:
    zones = city.dwellings["zone_index"][what]
    return Classes(_household_facets(city, who), _dwelling_facets(city, what), zones)


def _levels(city: City, rows: np.ndarray | slice) -> tuple[np.ndarray, int]:
    return income_levels(city)[rows] - 1, LEVELS


def _districts(city: City, rows: np.ndarray | slice) -> tuple[np.ndarray, int]:
    district, names = city.zones.codes("district")
    return district[city.dwellings["zone_index"][rows]], len(names)


def _household_facets(city: City, rows: np.ndarray | slice) -> Facets:
    """Income level, size, cars and tenure."""
    households, level = city.households, _levels(city, rows)
    size, cars = (households[name][rows].astype(np.int64, copy=False) for name in ("size", "cars"))
    return Facets.of(
        level, (np.clip(size - 1, 0, 4), 5), (np.clip(cars, 0, 2), 3), (owners(city)[rows], 2)
    )


def _dwelling_facets(city: City, rows: np.ndarray | slice) -> Facets:
    """District, band of base-year price, band of size, and type. Any new type comes last."""
    dwellings, state, place = city.dwellings, city.state.market, _districts(city, rows)
    if not state.dwelling_types.size:
        return Facets.of(place)
    kind, types = dwellings.codes("type")
    known = pd.Index(state.dwelling_types).get_indexer(types) % (len(state.dwelling_types) + 1)
    return Facets.of(
        place,
        _bands(dwellings["base_year_price"][rows], state.price_breaks),
        _bands(dwelling_sizes(city)[rows], state.size_breaks),
        (known[kind[rows]], len(state.dwelling_types) + 1),
    )


def dwelling_sizes(city: City) -> np.ndarray:
    """NaN in a region that gives none."""
    dwellings = city.dwellings
    if formula := city.scenario.housing.dwelling_size:
        with located_at("housing.dwelling_size"):
            return np.broadcast_to(dwelling_scope(city).finite(Expression(formula)), len(dwellings))
    numbers = (dwellings[n] for n in _SIZES if n in dwellings and dwellings[n].dtype.kind in "if")
    return next((values for values in numbers if not np.isnan(values).all()), dwellings["area"])


def fix_bands(city: City) -> None:
    """Bands hold equal shares of the base year's dwellings, as far as equal values allow."""
    state = city.state.market
    state.price_breaks = _breaks(city.dwellings["price"], _PRICE_BANDS)
    state.size_breaks = _breaks(dwelling_sizes(city), _SIZE_BANDS)
    state.dwelling_types = city.dwellings.codes("type")[1]


def _breaks(values: np.ndarray, bands: int) -> np.ndarray:
    if not len(known := values[~np.isnan(values)]):
        return np.empty(0)
    return np.unique(np.quantile(known, np.arange(1, bands) / bands, method="lower")).astype(float)


def _bands(values: np.ndarray, breaks: np.ndarray) -> tuple[np.ndarray, int]:
    return band_of(values, breaks), len(breaks) + 1
