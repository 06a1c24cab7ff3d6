"""Gives every zone a centre and an area: its own, its shape's, or else a layout's."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from abm.city.space.geography import in_degrees_of, project, spacing_km
from abm.city.space.layout import completed, from_distances, side_by_side
from abm.city.space.travel_zones import travel_zone_codes
from abm.city.tables.table import Table
from abm.errors import InputError
from abm.inputs.formats.gis_files import Layer, parts_of
from abm.inputs.geography.measures import ZoneShapes, grounded
from abm.inputs.geography.plane import stated_unit
from abm.inputs.geography.shapes import PLACE_KEYS, read_shapes, shape_file
from abm.inputs.networks.road_formats import system_of_roads
from abm.scenario import schema
from abm.scenario.modes import SKIMMED
from abm.scenario.schema import Scenario

_UNKNOWN = complex(np.nan, np.nan)


class NoPlace(InputError):
    """Nothing says where some zones are."""


def place_zones(
    zones: Table,
    matrices: Mapping[str, np.ndarray],
    scenario: Scenario,
    files: dict[str, Path],
    notes: list[str],
) -> None:
    """Fill in `x`, `y` and `area_km2`, and mark as not `located` the zones that were laid out."""
    _from_own_system(zones, scenario, notes)
    places = _given(zones)
    is_real = ~np.isnan(places) & located(zones)
    if shapes := _from_shapes(zones, is_real, scenario, files, notes):
        zones["area_km2"] = pd.Series(zones["area_km2"]).fillna(pd.Series(shapes["area_km2"]))
        if not is_real.any():
            places[:] = _UNKNOWN
            zones.columns |= {name: shapes[name] for name in ("lon", "lat") if name in shapes}
        places = completed(np.where(is_real, places, _UNKNOWN), shapes["x"] + 1j * shapes["y"])
        is_real = ~np.isnan(places)
    if np.isnan(places).any():
        places = _laid_out(zones, places, matrices, scenario, notes)
    if not is_real.all() or not np.all(located(zones)):
        zones["located"] = is_real
    zones["x"], zones["y"] = places.real, places.imag
    _complete_degrees(zones)
    guess = spacing_km(zones["x"], zones["y"]) ** 2
    zones["area_km2"] = np.where(np.isnan(zones["area_km2"]), guess, zones["area_km2"])


def located(zones: Table) -> np.ndarray | bool:
    """A column of that name with other values than true and false is the user's own."""
    return zones["located"] if "located" in zones and zones["located"].dtype == bool else True


def _from_own_system(zones: Table, scenario: Scenario, notes: list[str]) -> None:
    """Where x and y are in a known system, they become metres, with lon and lat beside them. That
    is `geography.crs`, unless it is about shapes, or else the system of roads that they lie on."""
    if "x" not in zones or "y" not in zones or "lon" in zones or not np.all(located(zones)):
        return
    keys = scenario.model_dump(include=PLACE_KEYS)
    points = np.column_stack([zones["x"], zones["y"]]) / stated_unit(keys)
    own = None if shape_file(keys).file else scenario.geography.crs
    if np.isfinite(points).all() and (crs := own or system_of_roads(scenario, points)):
        layer = Layer("the zones' x and y", pd.DataFrame(), shapely.points(points), crs)
        found = ZoneShapes(zones.ids, *grounded(layer, own, notes)).columns()
        if abs(found["x"] - zones["x"]).max() < 0.1:  # only rounded
            del found["x"], found["y"]
        zones.columns |= {name: values for name, values in found.items() if name != "area_km2"}


def _given(zones: Table) -> np.ndarray:
    places = np.full(len(zones), _UNKNOWN)
    if "lon" in zones and "lat" in zones and (has := ~np.isnan(zones["lon"] + zones["lat"])).any():
        x, y = project(zones["lon"][has], zones["lat"][has])
        places[has] = x + 1j * y
    if "x" in zones and "y" in zones:
        return completed(zones["x"] + 1j * zones["y"], places)
    return places


def _from_shapes(
    zones: Table, is_real: np.ndarray, scenario: Scenario, files: dict[str, Path], notes: list[str]
) -> dict[str, np.ndarray] | None:
    """Shapes that only maps need are left to the report."""
    lacks_areas = scenario.geography.areas and np.isnan(zones["area_km2"]).any()
    if is_real.all() and not lacks_areas:
        return None
    where = shape_file(scenario.model_dump(include=PLACE_KEYS))
    try:
        shapes = read_shapes(where, zones.ids, notes)
    except InputError as error:
        if not is_real.all():
            raise
        notes.append(f"zones' areas are guessed, since {error}")
        return None
    if not (shapes and where.file):
        return None
    files |= {f"geography{suffix}": part for suffix, part in parts_of(where.file).items()}
    return shapes.columns()


def _laid_out(
    zones: Table,
    places: np.ndarray,
    matrices: Mapping[str, np.ndarray],
    scenario: Scenario,
    notes: list[str],
) -> np.ndarray:
    gaps = np.isnan(places)
    which = "the zones" if gaps.all() else f"{gaps.sum():,} zones, such as {zones.ids[gaps][0]},"
    if (km := _distances(matrices, scenario.skims)) is not None:
        notes.append(f"{which} have no coordinates, so they are laid out from the skims, unmapped")
        x, y = from_distances(km, scenario.skims.detour)
        group, size = travel_zone_codes(zones)[0], spacing_km(x, y) ** 2
        usual = (size / np.bincount(group))[group]
        return completed(places, (x + 1j * y)[group] + _offsets(zones, group, usual))
    if not scenario.geography.stand_in:
        raise NoPlace(
            f"{which} have no place: give the columns x and y in metres, or lon and lat, or "
            "their shapes in geography.file, or skims. To try the model without, set "
            "geography.stand_in = true"
        )
    notes.append(
        f"{which} have neither coordinates nor skims, so they are laid side by side and their "
        "distances are invented; give their shapes in geography.file, or skims"
    )
    district = zones.codes("district")[0] if "district" in zones else np.zeros(len(zones), int)
    known = pd.DataFrame({"x": places.real, "y": places.imag})
    middles = known.groupby(district).transform("mean")
    group = np.where(gaps, np.where(middles["x"].notna(), district, -1), -2)
    middles = middles.fillna(known.mean()).fillna(0).to_numpy() @ [1, 1j]
    return np.where(gaps, middles + _offsets(zones, group, np.ones(len(zones))), places)


def _offsets(zones: Table, group: np.ndarray, usual_km2: np.ndarray) -> np.ndarray:
    """Each group's zones side by side, district by district."""
    areas = np.where(np.isnan(zones["area_km2"]), usual_km2, zones["area_km2"])
    order = np.arange(len(zones))
    if "district" in zones:
        order = np.argsort(zones.codes("district")[0], kind="stable")
    offsets = np.zeros(len(zones), complex)
    for _, members in pd.Series(order).groupby(group[order]):
        offsets[members] = side_by_side(areas[members]).round()
    return offsets


def _distances(matrices: Mapping[str, np.ndarray], settings: schema.Skims) -> np.ndarray | None:
    """In km, from the best matrix that there is."""
    if "distance" in matrices:
        return matrices["distance"]
    for mode in (one.name for one in sorted(SKIMMED, key=lambda one: one.has_wait)):
        if f"{mode}_time" in matrices:
            return matrices[f"{mode}_time"] * getattr(settings.speeds, mode) / 60
    return None


def _complete_degrees(zones: Table) -> None:
    if "lon" in zones and "lat" in zones and (gaps := np.isnan(zones["lon"] + zones["lat"])).any():
        known = Table("zone", zones.take(np.flatnonzero(~gaps)))
        degrees = in_degrees_of(known, zones["x"][gaps], zones["y"][gaps])
        zones["lon"][gaps], zones["lat"][gaps] = degrees.T
