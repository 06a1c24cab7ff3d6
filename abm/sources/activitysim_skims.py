"""ActivitySim's skims as the model's, and zone centres from their distances."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import eigh
from scipy.sparse.csgraph import shortest_path

from abm.errors import InputError
from abm.inputs.skim_files import open_skims
from abm.scenario import schema

# Midday's skims hold for the remaining hours.
PERIODS = {
    "EA": ("early", [3, 6]),
    "AM": ("am_peak", [6, 10]),
    "PM": ("pm_peak", [15, 19]),
    "EV": ("evening", [19, 24]),
}
_SERVICES = ("LOC", "LRF", "EXP", "HVY", "COM")
DOLLARS_A_KM = 0.11  # by car
_KM_A_MILE = 1.609344
_WALK_MINUTES = 5  # to and from the stops, where no skim gives them


def import_skims(source: Path, land: pd.DataFrame, notes: list[str]) -> dict[str, np.ndarray]:
    if not (path := source / "skims.omx").is_file():
        raise InputError(f"{source}: has no skims.omx")
    settings = schema.Skims()
    with open_skims(path, land["zone_id"].to_numpy(), settings, notes) as stored:
        if missing := [name for name in ("DIST", "SOV_TIME__MD") if name not in stored.names]:
            raise InputError(f"{path}: has no matrix {missing[0]}")
        skims = {"distance": stored.matrix("DIST") * _KM_A_MILE}
        for mode in ("walk", "bike"):
            if (name := f"DIST{mode.upper()}") in stored.names:
                skims[f"{mode}_time"] = (
                    stored.matrix(name) * _KM_A_MILE * 60 / getattr(settings.speeds, mode)
                )
        for code, (period, _) in {"MD": ("", []), **PERIODS}.items():
            if f"SOV_TIME__{code}" in stored.names:
                found = _car(stored, code, land, skims["distance"]) | _transit(stored, code)
                skims |= {f"{name}_{period}".rstrip("_"): matrix for name, matrix in found.items()}
    notes.append(
        "distances are miles; car times are SOV_TIME"
        + " and the destination's TERMINAL" * ("TERMINAL" in land)
        + "; car costs hold SOV_BTOLL, in cents" * ("car_cost" in skims)
    )
    notes.append(
        "transit is the quickest service reached on foot, in hundredths of minutes and cents"
        if "transit_time" in skims
        else "no transit skims were found, so its times will come from distance"
    )
    return skims


def _car(stored: Any, period: str, land: pd.DataFrame, km: np.ndarray) -> dict[str, np.ndarray]:
    """A time of 0 is no path, or inside a zone not measured, and gets no terminal time."""
    minutes, terminal = stored.matrix(f"SOV_TIME__{period}"), np.asarray(land.get("TERMINAL", 0))
    found = {"car_time": np.where(minutes > 0, minutes + terminal, 0)}
    if "SOV_BTOLL__MD" in stored.names and (tolls := f"SOV_BTOLL__{period}") in stored.names:
        running = np.where(np.isfinite(km), km * DOLLARS_A_KM, np.nan)
        found["car_cost"] = running + stored.matrix(tolls) / 100
    return found


def _transit(stored: Any, period: str) -> dict[str, np.ndarray]:
    def hundredths(service: str, part: str, code: str = period) -> Any:
        name = f"WLK_{service}_WLK_{part}__{code}"
        return stored.matrix(name) / 100 if name in stored.names else 0

    code = period if f"WLK_TRN_WLK_WACC__{period}" in stored.names else "MD"
    walk = hundredths("TRN", "WACC", code) + hundredths("TRN", "WEGR", code)
    options = []
    for service in _SERVICES:
        if np.ndim(ride := hundredths(service, "TOTIVT")):
            time = ride + hundredths(service, "WAUX") + np.where(walk > 0, walk, _WALK_MINUTES)
            wait = hundredths(service, "IWAIT") + hundredths(service, "XWAIT")
            options.append(
                np.broadcast_arrays(
                    np.where(ride > 0, time, np.inf), wait, hundredths(service, "FAR")
                )
            )
    if not options:
        return {}
    parts = np.array(options)
    best = np.take_along_axis(parts, (parts[:, :1] + parts[:, 1:2]).argmin(axis=0)[None], 0)[0]
    return dict(zip(("transit_time", "transit_wait", "transit_cost"), best, strict=True))


def coordinates(km: np.ndarray) -> np.ndarray:
    """x and y in metres by classical scaling (Torgerson 1952), allowing for the usual detour."""
    known = np.isfinite(km) & (km > 0)
    if not (known | np.eye(len(km), dtype=bool)).all():  # take the way round
        km = np.where(known, km, shortest_path(np.where(known, km, 0), directed=False))
    km = np.where(np.isfinite(km), km, km.max(where=known, initial=1)).astype(float)
    squares = ((km + km.T) / 2 / schema.Skims().detour) ** 2 * (1 - np.eye(len(km)))
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    if len(km) < 2:
        return np.zeros((2, 1))
    sizes, axes = eigh(-centred / 2, subset_by_index=(len(km) - 2, len(km) - 1))
    return np.round(1000 * (axes * np.sqrt(np.maximum(sizes, 0))).T[::-1])
