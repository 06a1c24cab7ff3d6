"""Sets the pro forma up: its inputs, and the land that buildings take."""

import numpy as np

from abm.city.city import City
from abm.city.economy.stock import pattern_types, zones_filled
from abm.city.tables.arrays import follow, ratio, tally
from abm.city.tables.building_columns import BUILDING_COLUMNS
from abm.development.pro_forma.calibration import local_rates
from abm.development.pro_forma.forms import Options
from abm.development.pro_forma.inputs import read_zone_columns
from abm.development.pro_forma.survey import (
    buildable_land,
    by_kind,
    dwelling_areas,
    dwelling_kinds,
)
from abm.development.supply import check_types
from abm.scenario.earlier_keys import earlier_keys

_YEARS = 10  # assumed: for which a zone that is known to build has land, at that rate
_GAPS = 0.05  # assumed: the share of its land that is open even in a zone that is built up


def take_inputs(city: City) -> None:
    """Everything but the rent of floor space, whose start it leaves in `base_floor_rents`."""
    zones, state, settings = city.zones, city.state.pro_forma, city.scenario.development
    read_zone_columns(city, BUILDING_COLUMNS["zones"])
    zones["parking_minimum"] = np.nan_to_num(zones["parking_minimum"], nan=settings.parking_minimum)
    state.base_floor_space = zones["floor_space"].copy()
    state.built_types = pattern_types(city)[1]
    check_types(city, state.built_types)
    homes, size = city.home_zones(), len(zones)
    cars = ratio(tally(homes, size, city.households["cars"]), tally(homes, size))
    state.parking_wanted = zones_filled(city, cars, city.households["cars"].mean())
    areas = _lay_out_plots(city, Options.of(city))
    dwellings = city.dwellings
    rents, floor = (tally(dwellings["zone_index"], size, one) for one in (dwellings["rent"], areas))
    state.base_floor_rents = zones_filled(city, ratio(rents, floor), rents.sum() / floor.sum())


def warn_of_idle_keys(city: City) -> None:
    for key in earlier_keys(city.scenario.development):
        city.warn(f'{key} does nothing unless development.response is "margin"')


def _lay_out_plots(city: City, options: Options) -> np.ndarray:
    """Each building takes the land of its usual form. Where the zone is too small for that, the
    least dense are taken to be as much denser as they must. Gives the dwellings' areas."""
    kind, zone = dwelling_kinds(city, options), city.dwellings["zone_index"]
    far, efficiency = (options[key][options.usual, 0] for key in ("far", "efficiency"))
    areas = dwelling_areas(city, options, kind)
    floor = (kind >= 0) * areas / follow(kind, efficiency, 1)
    business = city.zones["floor_space"] * city.scenario.development.floor_per_job / efficiency[-1]
    floors = np.vstack([by_kind(city, options, kind, floor), business])
    floors *= 1 + _YEARS * local_rates(city)[options.use[options.usual]]
    land = (1 - _GAPS) * buildable_land(city)
    least = np.zeros(len(land))
    for limit in np.sort(far):  # those up to this ratio share what the denser ones leave
        is_squeezed = far <= limit
        left = land - (floors / far[:, None])[~is_squeezed].sum(axis=0)
        needed = ratio(floors[is_squeezed].sum(axis=0), np.maximum(left, 0), np.inf)
        least = np.where((least > limit) | (limit == far.min()), needed, least)
    city.dwellings["plot_area"] = floor / np.maximum(follow(kind, far, 1), least[zone])
    city.zones["business_land"] = business / np.maximum(far[-1], least)
    return areas
