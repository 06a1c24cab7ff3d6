"""What SILO's files mean only together with its properties: the room to build, and skims' unit."""

import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from abm.city.geography import straight_km
from abm.errors import InputError
from abm.inputs.skim_files import open_skims
from abm.scenario import schema

_ACRES = {"SFD": 0.25, "SFA": 0.22, "MF234": 0.07, "MF5plus": 0.03, "MH": 0.015}  # SILO's defaults
_SLOWEST_KMH = 3


def read_properties(source: Path) -> dict[str, str]:
    """From the folder's .properties file, if it has just one."""
    files = list(source.glob("*.properties"))
    text = files[0].read_text("latin-1") if len(files) == 1 else ""
    return dict(re.findall(r"(?m)^\s*([\w.]+)\s*=\s*(\S+)", text))


def add_capacity(
    zones: pd.DataFrame,
    dwellings: pd.DataFrame,
    development: pd.DataFrame,
    properties: Mapping[str, str],
    notes: list[str],
) -> None:
    """Land becomes dwellings in the region's mix of the types that a zone allows."""
    sites = development.set_index("Zone").reindex(zones["zone_id"])
    counts = properties.get("use.growth.capacity.data", "").lower() == "true"
    if (column := "DevCapacity" if counts else "DevLandUse") not in sites:
        notes.append(f"development.csv has no {column}, so building has no limit")
        return
    mix = dwellings["type"].value_counts()
    allowed = sites.reindex(columns=mix.index, fill_value=1).ne(0) * mix
    acres = (allowed * mix.index.map(lambda name: _ACRES.get(name, _ACRES["SFD"]))).sum(axis=1)
    room = sites[column] if counts else sites[column] * allowed.sum(axis=1) / acres
    stock = dwellings["zone"].value_counts().reindex(sites.index, fill_value=0)
    zones["dwelling_capacity"] = (
        (stock + room.fillna(0).clip(lower=0) + 1e-9).astype(int).to_numpy()
    )
    how = "DevCapacity" if counts else "what fits on DevLandUse's acres, as by SILO's default"
    notes.append(f"dwelling_capacity is the stock and {how}")


def car_times(
    source: Path, zones: pd.DataFrame, properties: Mapping[str, str], notes: list[str]
) -> dict[str, np.ndarray]:
    """In minutes times `skims.factor.car`. Without that, seconds give themselves away."""
    if len(files := sorted(source.glob("*.omx"))) != 1:
        notes.append(f"found {len(files)} OMX files, not one; name yours in the scenario's [skims]")
        return {}
    names = [
        properties.get("auto.peak.sov.skim.matrix.name", "travelTimeAuto"),
        "timeByTime",
        "mat1",
    ]
    with open_skims(files[0], zones["zone_id"].to_numpy(), schema.Skims(), notes) as stored:
        if (name := next((one for one in names if one in stored.names), None)) is None:
            notes.append(f"{files[0].name} has none of {', '.join(names)}; map yours in [skims]")
            return {}
        times = stored.matrix(name)
    km, known = (
        straight_km(zones["x"].to_numpy(), zones["y"].to_numpy()),
        np.isfinite(times) & (times > 0),
    )
    if given := properties.get("skims.factor.car"):
        if not 0 < (factor := float(pd.to_numeric(given, errors="coerce"))) < np.inf:
            raise InputError(f"{source}: skims.factor.car should be a number above 0, not {given}")
        unit = f"minutes over {given}, as skims.factor.car says"
    elif known.any() and 60 * np.median(km[known] / times[known]) < _SLOWEST_KMH:
        factor, unit = 1 / 60, "seconds, since as minutes it would be slower than walking"
    else:
        factor, unit = 1, "minutes"
    notes.append(f"matrix {name} of {files[0].name} was read as car time in {unit}")
    return {"car_time": times * factor}
