"""Puts imported lines into a region's folder, in the plane of its zones."""

import re
import shutil
import tempfile
from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

from abm.errors import Faults, InputError
from abm.inputs.formats.table_files import find_table
from abm.inputs.geography.coordinate_systems import DEGREES
from abm.inputs.geography.plane import Plane
from abm.inputs.geography.shapes import PLACE_KEYS
from abm.inputs.geography.zone_places import NoPlace, located, place_zones
from abm.inputs.networks.line_files import FOLDER, read_lines
from abm.inputs.region.base_population import zones_alone
from abm.inputs.region.region_tables import read_one
from abm.scenario.load import load_scenario

_NEAR_KM = 5.0  # from a zone's centre


def folder_for(name: str, region: Path, taken: Collection[Path], overwrite: bool) -> Path:
    folder = region / FOLDER / (re.sub(r"[^\w-]+", "-", name).strip("-")[:80] or "feed")
    if folder.is_dir() and any(folder.iterdir()) and not find_table(folder, "headways"):
        raise InputError(f"{folder}: holds other files than lines; move it out of {FOLDER}/")
    if folder in taken or (folder.exists() and not overwrite):
        raise InputError(f"{folder}: already exists; rename the feed, or give --overwrite")
    return folder


def write_lines(folder: Path, tables: Mapping[str, pd.DataFrame]) -> None:
    """All of them, or none."""
    folder.parent.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder.parent, prefix=".partial-") as temporary:
        (draft := Path(temporary, "new")).mkdir()
        for name, frame in tables.items():
            frame.to_csv(draft / f"{name}.csv", index=False)
        if folder.exists():
            shutil.move(folder, Path(temporary, "old"))
        draft.rename(folder)


def plane_of(region: Path, crs: str | None) -> Plane:
    """`crs` is that of the zones' x and y."""
    faults, scenario = Faults(), load_scenario(region) if region.is_dir() else None
    if not (scenario and (source := read_one(scenario, "zones", {}, faults))):
        raise InputError(f"{region}: is no region folder, since it has no zones.csv")
    if (zones := zones_alone(source, faults)) is None:
        raise InputError(*faults.found or [f"{source.name}: zones need x and y, or lon and lat"])
    with suppress(NoPlace):
        place_zones(zones, {}, scenario, {}, [])
    if "x" not in zones or not np.all(located(zones) & ~np.isnan(zones["x"])):
        raise InputError(f"{source.name}: zones need x and y in metres, lon and lat, or shapes")
    return Plane.of(zones, scenario.model_dump(include=PLACE_KEYS), crs)


def placed(stops: pd.DataFrame, plane: Plane, notes: list[str]) -> pd.DataFrame:
    """From lon and lat. They get x and y too, if the zones have only those."""
    places = plane.place(stops[["lon", "lat"]].to_numpy(), DEGREES, "the stops", notes)
    advice = "; name the system of the zones' x and y with --crs"
    require_near(places, plane, advice * (not plane.has_degrees))
    x, y = (places / plane.unit).round(1).T
    return stops if plane.has_degrees else stops.assign(x=x, y=y)


def require_near(places: np.ndarray, plane: Plane, advice: str) -> None:
    if not np.isfinite(places).all() or plane.km_to(places).min() > _NEAR_KM:
        raise InputError(f"no stop of the feed is within {_NEAR_KM:g} km of a zone{advice}")


def doubts_about(region: Path, plane: Plane) -> list[str]:
    """What a run would say of the region's lines as they are now."""
    notes = list[str]()
    try:
        read_lines(region, plane, {}, notes)
    except InputError as error:
        notes += error.faults
    return notes
