"""The zones' plane, in metres: every other file's points come into it, and exports leave it."""

import logging
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from abm.city.space.geography import in_degrees_of, in_plane_of, project
from abm.city.tables.table import Table
from abm.errors import InputError
from abm.inputs.formats.gis_files import read_layer
from abm.inputs.geography.coordinate_systems import (
    DEGREES,
    converted,
    could_be_degrees,
    metres_a_unit,
    system_named,
    utm_zone,
)
from abm.inputs.geography.shapes import shape_file
from abm.inputs.tables.units import LENGTHS

ELSEWHERE_KM = 50.0  # points that all lie further from every zone are in another system


def stated_unit(scenario: Mapping[str, Any]) -> float:
    """The metres in a unit of the zones' own x and y, by the keys of their table."""
    keys = scenario.get("tables", {}).get("zones", {}).get("columns", {}).get("x", {})
    return keys.get("scale", 1.0) * LENGTHS.get(keys.get("unit"), 1.0)


@dataclass(frozen=True)
class Plane:
    """`crs` and `unit` are those in which the user gave the zones' x and y."""

    zones: Table
    crs: str | None = None
    unit: float = 1.0
    system_of_shapes: Callable[[], str | None] = lambda: None

    @classmethod
    def of(
        cls, zones: Table | pd.DataFrame, scenario: Mapping[str, Any], crs: str | None = None
    ) -> "Plane":
        if isinstance(zones, pd.DataFrame):
            zones = Table("zone", {name: zones[name].to_numpy() for name in zones})
        if crs:
            system_named(crs)
        return cls(zones, crs, stated_unit(scenario), partial(_system_of_shapes, scenario))

    @classmethod
    def around(cls, points: np.ndarray, crs: str | None) -> "Plane":
        """For points that belong to no region."""
        points = points[np.isfinite(points).all(axis=1)]
        columns = {"zone_id": np.arange(len(points)), "x": points[:, 0], "y": points[:, 1]}
        if len(points) and (system := crs or (DEGREES if could_be_degrees(points) else None)):
            lon, lat = converted(points, system, DEGREES).T
            if not np.abs(lat).max() <= 90:
                raise InputError(f"the coordinates cannot be in {system[:60]}")
            columns |= dict(zip(("x", "y"), project(lon, lat), strict=True), lon=lon, lat=lat)
        return cls(Table("zone", columns), crs)

    @property
    def has_degrees(self) -> bool:
        return "lon" in self.zones and "lat" in self.zones

    @property
    def centres(self) -> np.ndarray:
        return np.column_stack([self.zones["x"], self.zones["y"]])

    def place(
        self, points: np.ndarray, crs: str | None, where: object, notes: list[str]
    ) -> np.ndarray:
        """Points with no `crs` are degrees, or in the zones' own system. Where that puts them
        elsewhere, other usual systems are tried."""
        if np.isnan(points).all():
            return points
        stated = min(self._stated(points, crs), key=lambda one: np.median(self.km_to(one)))
        if self.km_to(stated).min() > ELSEWHERE_KM:
            for guess, found in self._guesses(points, crs):
                if self.km_to(found).min() <= ELSEWHERE_KM:
                    notes.append(f"{where}: {guess}, since then they lie among the zones")
                    return found
        return stated

    def km_to(self, places: np.ndarray) -> np.ndarray:
        """From each zone to the nearest of them."""
        return KDTree(places[np.isfinite(places).all(axis=1)]).query(self.centres)[0] / 1000

    def in_degrees(self, places: np.ndarray) -> np.ndarray:
        if self.has_degrees:
            return in_degrees_of(self.zones, *places.T)
        return on_the_globe(places / self.unit if self.crs else places, self.crs)

    def exported_centres(self) -> tuple[np.ndarray, str | None]:
        """With their system. If the zones' place on Earth is known, they are converted into `crs`,
        or else into their UTM zone. If not, `crs` can only name the system that they came in."""
        if not self.has_degrees:
            return self.centres / (self.unit if self.crs else 1), self.crs
        crs = self.crs or utm_zone(self._degrees)
        return converted(self._degrees, DEGREES, crs), crs

    @property
    def _degrees(self) -> np.ndarray:
        return np.column_stack([self.zones["lon"], self.zones["lat"]])

    def _stated(self, points: np.ndarray, crs: str | None) -> list[np.ndarray]:
        if not crs and self.has_degrees and could_be_degrees(points):
            crs = DEGREES
        if self.has_degrees and (system := crs or self.crs):
            return [self._from_system(points, system)]
        if crs and self.crs:
            return [self.unit * converted(points, crs, self.crs)]
        return [points * metres_a_unit(crs)] if crs else [points * self.unit, points]

    def _guesses(self, points: np.ndarray, crs: str | None) -> Iterator[tuple[str, np.ndarray]]:
        if crs or could_be_degrees(points):
            if np.isfinite(degrees := converted(points, crs or DEGREES, DEGREES)).any():
                utm = utm_zone(degrees)
                yield (
                    f"the zones' x and y are taken to be in {utm}",
                    converted(degrees, DEGREES, utm),
                )
            return
        if self.has_degrees:
            for system in filter(None, [self.system_of_shapes(), utm_zone(self._degrees)]):
                guess = f"the coordinates are taken to be in {system_named(system).name}"
                yield guess, self._from_system(points, system)
        yield "the coordinates are taken as feet", points * LENGTHS["feet"]

    def _from_system(self, points: np.ndarray, crs: str) -> np.ndarray:
        """Exactly, if the plane is that system's own."""
        unit = metres_a_unit(crs)
        if np.abs(unit * converted(self._degrees, DEGREES, crs) - self.centres).max() < 1:
            return unit * points
        return in_plane_of(self.zones, *converted(points, crs, DEGREES).T)


def on_the_globe(points: np.ndarray, crs: str | None) -> np.ndarray:
    """In degrees. An unknown plane keeps its scale."""
    if crs is None:
        logging.getLogger("abm").warning(
            "x and y are in an unknown system, so the region is drawn around longitude and "
            "latitude 0; name the system with --crs"
        )
        x, y = points.mean(axis=0)
        crs = f"+proj=aeqd +x_0={x} +y_0={y} +datum=WGS84"
    return converted(points, crs, DEGREES)


def _system_of_shapes(scenario: Mapping[str, Any]) -> str | None:
    keys = shape_file(scenario)
    with suppress(InputError):
        if name := keys.crs or (keys.file and read_layer(keys.file, keys.layer).crs):
            return name if system_named(name).is_projected else None
    return None
