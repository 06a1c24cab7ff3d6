"""The limits that zoning sets, and the room that each leaves."""

from collections.abc import Mapping

import numpy as np

from abm.city.city import City
from abm.development.pro_forma.survey import Survey, buildable_land

Zoning = Mapping[str, np.ndarray]  # by column of the zones
_HECTARE = 1e4
_ON_PREMISES = ("permitted_uses", "max_height", "max_far")  # besides their capacity
NO_LIMITS = {"permitted_uses": "mixed"} | dict.fromkeys(
    ["max_height", "max_far", "max_density", "dwelling_capacity", "job_capacity"], np.inf
)


def zoning_of(city: City) -> Zoning:
    return {name: city.zones[name] for name in NO_LIMITS}


def plots(survey: Survey, zoning: Zoning, floor: np.ndarray) -> np.ndarray:
    """The m² of land that a unit takes, by [option, zone]. A form spreads out to meet a limit."""
    options = survey.options
    with np.errstate(divide="ignore"):
        by_floor = floor / np.minimum(options["far"], zoning["max_far"])
        by_count = np.where(options.is_housing[:, None], _HECTARE / zoning["max_density"], 0)
    return np.minimum(np.maximum(by_floor, by_count), 1e12)


def rooms(city: City, survey: Survey, zoning: Zoning, floor: np.ndarray) -> dict[str, np.ndarray]:
    """By limit, the units of each option that a zone may still add."""
    options, land = survey.options, np.maximum(buildable_land(city), 1e-9)
    is_housing, uses = options.is_housing[:, None], zoning["permitted_uses"]
    homes, space = survey.totals
    is_permitted = (uses == "mixed") | np.where(is_housing, uses == "housing", uses == "business")
    spare_floor = land * zoning["max_far"] - (survey.planned * survey.floor).sum(axis=0)
    found = {
        "permitted_uses": np.where(is_permitted, np.inf, 0),
        "max_height": np.where(options["height"] <= zoning["max_height"], np.inf, 0),
        "max_far": spare_floor / np.maximum(floor, 1),
        "max_density": np.where(
            is_housing, land / _HECTARE * zoning["max_density"] - homes, np.inf
        ),
        "dwelling_capacity": np.where(is_housing, zoning["dwelling_capacity"] - homes, np.inf),
        "job_capacity": np.where(is_housing, np.inf, zoning["job_capacity"] - space),
    }
    return {name: np.maximum(np.floor(room + 1e-9), 0) for name, room in found.items()}


def job_limit(city: City) -> np.ndarray:
    """By zone, the floor space that all limits allow. What stands may be used."""
    zones, zoning = city.zones, zoning_of(city)
    if all((zoning[name] == NO_LIMITS[name]).all() for name in _ON_PREMISES):
        return zones["job_capacity"]
    survey = Survey.of(city)
    found = rooms(city, survey, zoning, survey.floor[survey.options.kind])
    del found["job_capacity"]
    room = survey.options.by_use(np.min(list(found.values()), axis=0))[1]
    return np.minimum(zones["job_capacity"], zones["floor_space"] + room)
