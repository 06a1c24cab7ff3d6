"""Reads a region's transit lines: stops.csv and headways.csv, in each folder under transit/."""

from pathlib import Path

import numpy as np

from abm.city.tables.arrays import ratio
from abm.city.transport.lines import HOURS, NO_LINES, Lines, share_of_hours
from abm.errors import Faults, InputError, listed
from abm.inputs.formats.table_files import Source, find_table, read_table
from abm.inputs.geography.coordinate_systems import DEGREES
from abm.inputs.geography.plane import Plane
from abm.inputs.networks.line_checks import odd_lines, twin_folders
from abm.inputs.tables.typed_columns import Cells, Sheet

FOLDER = "transit"
_LAYOUT = (
    f"lines are read from stops.csv and headways.csv, in a folder under {FOLDER}/. Keep a GTFS "
    "feed elsewhere, and add it with abm import gtfs"
)
_OF_IMPORTS = ("name", "node_id", "mode")  # for the user's eye
_ALLOWED = Cells("flag", required=False, empty=True)
_STOPS = {
    "line_id": Cells("link"),
    "minutes": Cells("number", low=0, high=1e5),
    **dict.fromkeys(["x", "y"], Cells("number", required=False, low=-1e9, high=1e9)),
    "lon": Cells("number", required=False, low=-180, high=180),
    "lat": Cells("number", required=False, low=-90, high=90),
    **dict.fromkeys(["boards", "alights"], _ALLOWED),
    "fare": Cells("number", required=False, empty=np.nan, low=0, high=1e9),
    "stage_fare": Cells("number", required=False, empty=0.0, low=0, high=1e9),
}
_HEADWAYS = {
    "line_id": Cells("link"),
    **dict.fromkeys(["start", "end"], Cells("number", low=0, high=2 * HOURS)),
    "headway": Cells("number", low=0.01),
    "time_factor": Cells("number", required=False, empty=1.0, low=0.01, high=100),
}


def read_lines(region: Path, plane: Plane, files: dict[str, Path], notes: list[str]) -> Lines:
    """A line's id begins with its folder's name, as in `bart:3`. `files` gets those read."""
    by_folder, faults, loose = dict[str, Lines](), Faults(), list[str]()
    for folder in sorted((region / FOLDER).glob("[!.]*")):
        if not folder.is_dir():
            loose.append(folder.name)
        elif headways := find_table(folder, "headways"):
            stops = find_table(folder, "stops") or folder / "stops.csv"
            files |= {
                f"{FOLDER}.{folder.name}.{path.name.lower()}": path for path in (stops, headways)
            }
            with faults.gather():
                sources = read_table(stops, _STOPS), read_table(headways, _HEADWAYS)
                by_folder[folder.name] = lines_from(folder.name, *sources, plane, notes)
        elif any(folder.glob("[!.]*")):
            faults.add(f"{folder}: has no headways.csv; {_LAYOUT}")
    if loose:
        (notes.append if by_folder else faults.add)(
            f"{region / FOLDER}: {listed(loose)} cannot be read there; {_LAYOUT}"
        )
    faults.raise_any()
    notes += twin_folders(by_folder)
    return sum(by_folder.values(), NO_LINES)


def lines_from(name: str, stops: Source, headways: Source, plane: Plane, notes: list[str]) -> Lines:
    faults = Faults()
    calls = Sheet(stops.only(_STOPS), _STOPS, faults)
    bands = Sheet(headways.only(_HEADWAYS), _HEADWAYS, faults)
    faults.raise_any()
    notes += calls.source.notes + bands.source.notes
    for source, spec in ((stops, _STOPS), (headways, _HEADWAYS)):
        notes += source.unread_notes([*spec, *_OF_IMPORTS])
    ids, minutes = calls.ids_in("line_id"), calls.columns["minutes"]
    line, runs = calls.link("line_id", ids, stops.name), bands.link("line_id", ids, stops.name)
    order, counts = np.argsort(line, kind="stable"), np.bincount(line, minlength=len(ids))
    for column in (one for one in ("minutes", "stage_fare") if one in calls.columns):
        goes_back, falls = np.zeros(len(line), bool), np.diff(calls.columns[column][order]) < 0
        goes_back[order[1:]] = falls & (np.diff(line[order]) == 0)
        calls.refuse(column, goes_back, "is less than at the stop before; count from the first")
    calls.refuse("line_id", counts[line] < 2, "has only this stop")
    is_first = np.isin(np.arange(len(line)), order[np.cumsum(counts) - counts])
    calls.refuse("line_id", is_first & ~np.isin(line, runs), f"is not in {headways.name}")
    start, end = bands.columns["start"], bands.columns["end"]
    bands.refuse("end", end <= start, "is not after the start; write 1:00 at night as 25")
    faults.raise_any()
    vehicles = share_of_hours(start, end) * 60 / bands.columns["headway"][:, None]
    departures, slowed = np.zeros((2, len(ids), HOURS))
    np.add.at(departures, runs, vehicles)
    np.add.at(slowed, runs, vehicles * np.reshape(bands.columns.get("time_factor", 1.0), (-1, 1)))
    lines = Lines(
        np.array([f"{name}:{one}" for one in ids], object),
        departures,
        ratio(slowed, departures, 1.0),
        counts,
        _places(calls, plane, notes)[order],
        minutes[order] - minutes[order][np.cumsum(counts) - counts].repeat(counts),
        *(
            calls.columns.get(name, np.full(len(line), _STOPS[name].empty))[order]
            for name in ("boards", "alights", "fare", "stage_fare")
        ),
    )
    notes += odd_lines(lines, name)
    return lines


def _places(calls: Sheet, plane: Plane, notes: list[str]) -> np.ndarray:
    for pair, crs in ((("lon", "lat"), DEGREES), (("x", "y"), None)):
        if set(pair) <= set(calls.columns) and (plane.has_degrees or not crs):
            points = np.column_stack([calls.columns[name] for name in pair])
            return plane.place(points, crs, calls.source.name, notes)
    raise InputError(
        f"{calls.source.name}: stops need x and y as the zones have them, or else both need lon "
        "and lat"
    )
