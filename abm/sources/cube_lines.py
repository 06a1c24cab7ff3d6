"""Adds Cube's transit lines to a region."""

from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import nnls

from abm.errors import Faults, InputError
from abm.inputs.formats.table_files import read_table
from abm.inputs.geography.coordinate_systems import DEGREES, converted
from abm.inputs.networks.cube_lines import CubeLine, read_cube
from abm.inputs.tables.typed_columns import Cells, Sheet
from abm.sources.line_writer import (
    doubts_about,
    folder_for,
    plane_of,
    require_near,
    write_lines,
)

_ID, _AMOUNT = Cells("count", low=0), Cells("number", low=0, high=1e9)
_METRES = Cells("number", low=-1e9, high=1e9)
_NODES = {"node_id": _ID, "x": _METRES, "y": _METRES}
_LINKS = {"from_node_id": _ID, "to_node_id": _ID, "minutes": _AMOUNT}
_FARES = {"mode": _ID, "fare": _AMOUNT, "per_km": Cells("number", False, 0.0, 0, 1e9)}
_OTHER_NAMES = {
    "node_id": ["n", "node", "id"],
    "x": ["x_coord"],
    "y": ["y_coord"],
    "from_node_id": ["a"],
    "to_node_id": ["b"],
    "minutes": ["fft", "time"],
}
_PACE = 1.5  # assumed: minutes a km where no link gives a time
_USUAL_RUN, _FEWEST_TIMED = (1.0, 0.5), 10  # assumed: on roads' minutes, and minutes a stop


@dataclass(frozen=True)
class CubeFiles:
    lines: Path
    nodes: Path
    links: Path | None = None
    fares: Path | None = None


def import_cube(
    files: CubeFiles, region: Path, hours: list[float], crs: str | None, overwrite: bool
) -> list[str]:
    """`hours` are the edges of the files' periods. Gives notes."""
    plane, notes = plane_of(region, crs), list[str]()
    folder = folder_for(files.lines.resolve().stem, region, [], overwrite)
    lines = _running(read_cube(files.lines, notes), len(hours) - 1, notes)
    nodes = _table(files.nodes, _NODES, ["node_id"], notes)
    roads = _table(files.links, _LINKS, [], notes)["minutes"] if files.links else None
    if crs:
        nodes[["lon", "lat"]] = converted(nodes[["x", "y"]].to_numpy(), crs, DEGREES)
    nodes[["x", "y"]] = plane.place(nodes[["x", "y"]].to_numpy(), crs, files.nodes, notes)
    places = _places(lines, nodes, files.nodes)
    km = {name: np.hypot(*np.diff(xy[:, :2], axis=0).T) / 1000 for name, xy in places.items()}
    minutes, parts = _running_times(lines, km, {} if roads is None else roads.to_dict(), notes), []
    for line in lines:
        own = {"line_id": line.name, "node_id": line.nodes, "mode": line.mode}
        own |= {"minutes": np.cumsum([0, *minutes[line.name]]).round(2)}
        own |= {
            "km": np.cumsum([0, *km[line.name]]),
            "boards": line.boards,
            "alights": line.alights,
        }
        own |= dict(zip(nodes, places[line.name].T, strict=True))
        parts.append(pd.DataFrame(own)[line.boards | line.alights])
    stops = pd.concat(parts, ignore_index=True)
    stops = _with_fares(stops, files.fares, notes) if files.fares else stops
    bands = [
        (line.name, *span, headway)
        for line in lines
        for span, headway in zip(pairwise(hours), line.headways, strict=False)
        if headway
    ]
    headways = pd.DataFrame(bands, columns=["line_id", "start", "end", "headway"])
    require_near(stops[["x", "y"]].to_numpy(), plane, "; name the nodes' system with --crs")
    stops[["x", "y"]] /= plane.unit
    write_lines(folder, {"stops": stops.drop(columns="km"), "headways": headways})
    return [
        *notes,
        *doubts_about(region, plane),
        f"{len(lines):,} lines, each one way, call at {stops['node_id'].nunique():,} stops",
    ]


def _running(lines: list[CubeLine], periods: int, notes: list[str]) -> list[CubeLine]:
    running = [one for one in lines if any(one.headways)]
    if not running:
        raise InputError("every line's headways are 0, so nothing runs")
    if (used := max(int(np.flatnonzero(one.headways)[-1]) + 1 for one in running)) > periods:
        raise InputError(f"--hours: the lines run in {used} periods, so give {used + 1} hours")
    if idle := len(lines) - len(running):
        notes.append(f"{idle:,} lines never run, and are left out")
    return running


def _table(path: Path, spec: dict[str, Cells], unique: list[str], notes: list[str]) -> pd.DataFrame:
    """By its columns of ids."""
    others = {name: _OTHER_NAMES.get(name, []) for name in spec}
    source = read_table(path, [*spec, *(one for names in others.values() for one in names)])
    sheet = Sheet(source.also_named(others).only(spec), spec, faults := Faults())
    for name in (name for name in unique if name in sheet.columns):
        sheet.refuse(name, pd.Index(sheet.columns[name]).duplicated(), "is listed twice")
    faults.raise_any()
    notes += sheet.source.notes
    return pd.DataFrame(sheet.columns).set_index([name for name in spec if spec[name] is _ID])


def _places(lines: list[CubeLine], nodes: pd.DataFrame, path: Path) -> dict[str, np.ndarray]:
    """By line, [node, coordinate]. An unknown one that is only passed lies between the others."""
    found, faults = {}, Faults()
    for line in lines:
        places = nodes.reindex(line.nodes)
        if (lost := places["x"].isna().to_numpy() & (line.boards | line.alights)).any():
            faults.add(f"{path}: has no node {line.nodes[lost][0]}, where line {line.name} stops")
        found[line.name] = (
            places.reset_index(drop=True).interpolate(limit_direction="both").to_numpy()
        )
    faults.raise_any()
    return found


def _running_times(
    lines: list[CubeLine],
    km: dict[str, np.ndarray],
    roads: dict[tuple[int, int], float],
    notes: list[str],
) -> dict[str, np.ndarray]:
    """By line, the minutes from each node to the next.

    Where no LINK gives them, they follow from the road's time and the stops, as they do on the
    lines that have a RUNTIME. Each of those is then stretched to its own.
    """
    parts = {}
    for line in lines:
        on_road = np.array([roads.get(pair, np.nan) for pair in pairwise(line.nodes.tolist())])
        on_road = np.where(np.isnan(on_road), _PACE * km[line.name], on_road)
        parts[line.name] = np.column_stack([on_road, (line.boards | line.alights)[1:]])
    timed = [one for one in lines if one.runtime and np.isnan(one.link_minutes).all()]
    rates, source = np.array(_USUAL_RUN), "as assumed"
    if len(timed) >= _FEWEST_TIMED:
        shares = np.array([parts[one.name].sum(axis=0) / one.runtime for one in timed])
        rates, source = nnls(shares, np.ones(len(timed)))[0], f"as on the {len(timed):,} that have"
    if guessed := sum(not one.runtime and np.isnan(one.link_minutes).any() for one in lines):
        notes.append(
            f"{guessed:,} lines have no RUNTIME. They take {rates[0]:.2f} times the roads' minutes "
            f"and {rates[1]:.2f} for each stop, {source}"
        )
    found = {}
    for line in lines:
        own = np.where(np.isnan(line.link_minutes), parts[line.name] @ rates, line.link_minutes)
        found[line.name] = own * (line.runtime / own.sum() if line.runtime and own.any() else 1)
    return found


def _with_fares(stops: pd.DataFrame, path: Path, notes: list[str]) -> pd.DataFrame:
    fares = _table(path, _FARES, ["mode"], notes).reindex(stops["mode"]).set_index(stops.index)
    if len(lacking := stops["mode"][fares["fare"].isna()].unique()):
        modes = ", ".join(map(str, sorted(lacking)))
        notes.append(f"{path}: has no mode {modes}, whose lines cost skims.transit_fare")
    stages = (stops["km"] * fares.get("per_km", 0)).fillna(0).round(4)
    return stops.assign(fare=fares["fare"], stage_fare=stages)
