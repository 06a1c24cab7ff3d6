"""SILO's travel times by car and transit, in minutes."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from abm.city.space.geography import straight_km
from abm.errors import InputError, suggest
from abm.inputs.formats.omx import open_omx
from abm.inputs.networks.skim_files import open_skims
from abm.scenario import schema
from abm.scenario.table_keys import Matrix
from abm.sources.silo.use_case import UseCase


@dataclass(frozen=True)
class _Mode:
    name: str
    key: str
    matrices: tuple[str, ...]  # SILO's default, and then those of its use cases
    slowest_kmh: float


_CAR = _Mode("car", "auto.peak.sov.skim", ("travelTimeAuto", "timeByTime", "HOVTime"), 3)
_TRANSIT = _Mode("transit", "transit.peak.time", ("travelTimeTransit", "CheapJrnyTime"), 1)
_UNNAMED = ("mat1", "VALUE", "inVehTime_sec")  # of any mode; the last two are a table's columns
_TABLE = schema.Skims(
    origin="FROM",
    destination="TO",
    matrices={name: Matrix(name=name) for name in _UNNAMED},
)
_LONGEST_MINUTES = 300  # for the median pair of zones


def read_times(case: UseCase, zones: pd.DataFrame) -> dict[str, np.ndarray]:
    for key in case.properties.overridden:
        if (year := key.rpartition(".")[2]).isdigit() and year != str(case.year):
            raise InputError(f"--set {key}: the year imported is {case.year}")
    skims, taken = {}, dict[tuple[Path, str], str]()
    for mode in (_CAR, _TRANSIT):
        if not (path := _file(case, mode)):
            continue
        with open_skims(path, zones["zone_id"].to_numpy(), _TABLE, case.notes) as stored:
            if not (name := _matrix_name(case, mode, path, list(stored.names))):
                continue
            if taken.setdefault((path, name), mode.name) != mode.name:
                case.notes.append("the transit skim is the car's own matrix, so it is not used")
                continue
            times = stored.matrix(name)
        factor, unit = _unit(case, mode, name, times, zones)
        case.notes.append(f"matrix {name} of {path.name} was read as {mode.name} time in {unit}")
        skims[f"{mode.name}_time"] = times * factor
    return skims


def _file(case: UseCase, mode: _Mode) -> Path | None:
    key = f"{mode.key}.{case.year}"
    if case.properties.is_off(key):
        return None
    if path := case.named(key, under="skims"):
        return path
    if given := case.properties.get(key):
        case.not_found(key, Path("skims", given), is_needed=False)
    files = case.near(r".*\.omx") or case.near(r".*\.omx", "skims", "input")
    if mode is _CAR and len(files) == 1 and files[0] != _named_transit(case):
        return files[0]
    wanted = {case.properties.get(f"{mode.key}.matrix.name"), *mode.matrices}
    fitting = [path for path in files if len(files) > 1 and wanted & _names(path)]
    if len(fitting) == 1 and not given:
        return fitting[0]
    if mode is _CAR or given:
        names = ", ".join(path.name for path in files)
        where = f"for certain among {names}" if files else f"in {case.root / 'skims'}"
        case.notes.append(
            f"there is no {mode.name} skim {where}, so its times "
            f"come from distances; name one with --set {key}=FILE"
        )
    return None


def _named_transit(case: UseCase) -> Path | None:
    return case.named(f"{_TRANSIT.key}.{case.year}", under="skims")


def _names(path: Path) -> set[str]:
    try:
        with open_omx(path) as file:
            return set(file["data"])
    except InputError:
        return set()


def _matrix_name(case: UseCase, mode: _Mode, path: Path, names: list[str]) -> str | None:
    key = f"{mode.key}.matrix.name"
    if (given := case.properties.get(key)) not in names and key in case.properties.overridden:
        raise InputError(f"--set {key}: {path} has no '{given}'; {suggest(given, names)}")
    if name := next((one for one in (given, *mode.matrices, *_UNNAMED) if one in names), None):
        return name
    case.notes.append(
        f"{path} has no matrix {given or mode.matrices[0]}, so {mode.name} times come from "
        f"distances; with --set {key}=NAME, {suggest('', names[:20])}"
    )
    return None


def _unit(
    case: UseCase, mode: _Mode, name: str, times: np.ndarray, zones: pd.DataFrame
) -> tuple[float, str]:
    """The factor that gives minutes. Where none is set, seconds give themselves away."""
    key = f"skims.factor.{mode.name}"
    if name == "inVehTime_sec":  # SILO applies no factor to Parquet files
        return 1 / 60, "seconds"
    if factor := case.properties.factor(key):
        return factor, f"minutes over {case.properties.get(key)}, as {key} says"
    if _are_seconds(times, zones, mode.slowest_kmh):
        return 1 / 60, "seconds, since as minutes it would be slower than walking"
    return 1, f"minutes; if it is not, add --set {key}=FACTOR"


def _are_seconds(times: np.ndarray, zones: pd.DataFrame, slowest_kmh: float) -> bool:
    """With no coordinates, two zones are typically half the region's width apart."""
    known, placed = np.isfinite(times) & (times > 0), zones["x"].notna().to_numpy()
    if (known_placed := known[np.ix_(placed, placed)]).any():
        km = straight_km(zones["x"].to_numpy()[placed], zones["y"].to_numpy()[placed])
        speeds = km[known_placed] / times[np.ix_(placed, placed)][known_placed]
        return bool(60 * np.median(speeds) < slowest_kmh)
    typical = np.median(times[known]) if known.any() else 0
    if (width := np.sqrt(np.nansum(zones.get("area_km2", 0)))) > 0:
        return bool(60 * width / 2 < slowest_kmh * typical)
    return bool(typical > _LONGEST_MINUTES)
