"""Reads the trips that a GTFS feed runs on one day."""

from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path, PurePosixPath

import numpy as np
import pandas as pd

from abm.city.space.geography import project
from abm.errors import Faults, InputError
from abm.inputs.formats.archives import Packed, packed_files, size_of
from abm.inputs.formats.table_files import TEXT, Source, read_table
from abm.inputs.networks.gtfs_calendar import CALENDAR, EXCEPTIONS, services_on
from abm.inputs.tables.typed_columns import Cells, Sheet

_ID, _WORDS = Cells("link"), Cells("text", required=False, empty="")
_KIND = Cells("count", required=False, empty=0)
_FILES = {
    "stops": {
        "stop_id": _ID,
        "stop_name": _WORDS,
        "stop_lon": Cells("number", empty=np.nan, low=-180, high=180),
        "stop_lat": Cells("number", empty=np.nan, low=-90, high=90),
    },
    "routes": {"route_id": _ID, "route_short_name": _WORDS, "route_long_name": _WORDS},
    "trips": dict.fromkeys(["trip_id", "route_id", "service_id"], _ID),
    "stop_times": {
        "trip_id": _ID,
        "stop_id": Cells("link", empty=""),  # it is empty for a service on demand
        "stop_sequence": Cells("count", low=0),
        **dict.fromkeys(["arrival_time", "departure_time"], _WORDS),
        **dict.fromkeys(["pickup_type", "drop_off_type"], _KIND),
    },
    "frequencies": {
        "trip_id": _ID,
        **dict.fromkeys(["start_time", "end_time"], Cells("text")),
        "headway_secs": Cells("number", low=1),
    },
    "calendar": CALENDAR,
    "calendar_dates": EXCEPTIONS,
}
_NEEDED = ("stops", "routes", "trips", "stop_times")
_TIME = r"^(?P<h>[0-9]{1,3}):(?P<m>[0-5]?[0-9])(?::(?P<s>[0-5]?[0-9]))?$"
_DAY = 24 * 60


@dataclass(frozen=True)
class Feed:
    name: str
    where: str
    files: dict[str, Path | Packed]  # by name, in lower case


@dataclass(frozen=True)
class Timetable:
    """Times are minutes after the midnight that begins the day, and may pass 24 hours."""

    day: date
    calls: pd.DataFrame  # in order: trip, route, stop, name, lon, lat, time, boards, alights
    frequencies: pd.DataFrame  # trip, start, end, headway: these trips only give running times


def find_feeds(path: Path) -> list[Feed]:
    """Each folder that has a stop_times.txt: in an archive, a folder, or a folder's archives."""
    if not path.exists():
        raise InputError(f"{path}: not found")
    if path.is_dir():
        files = sorted(one for one in path.rglob("*") if one.is_file())
        feeds = _feeds_among({one.relative_to(path).as_posix(): one for one in files}, path)
        archives = [] if feeds else [one for one in files if one.suffix.lower() == ".zip"]
        feeds += [feed for archive in archives for feed in find_feeds(archive)]
    else:
        feeds = _feeds_among({one.entry.filename: one for one in packed_files(path)}, path)
    if not feeds:
        raise InputError(
            f"{path}: has no stop_times.txt, so it is no GTFS feed; unpack any archives inside it"
        )
    return feeds


def _feeds_among(files: dict[str, Path | Packed], path: Path) -> list[Feed]:
    folders: dict[PurePosixPath, dict[str, Path | Packed]] = {}
    for name, file in files.items():
        inside = PurePosixPath(name.replace("\\", "/"))
        folders.setdefault(inside.parent, {})[inside.name.lower()] = file
    folders = {folder: found for folder, found in folders.items() if "stop_times.txt" in found}
    stem = path.resolve().name if path.is_dir() else path.stem
    return [
        Feed(
            "-".join([stem, *folder.parts] if len(folders) > 1 else [stem]),
            str(path / folder),
            found,
        )
        for folder, found in folders.items()
    ]


def read_timetable(feed: Feed, day: date | None, notes: list[str]) -> Timetable:
    """On that day, or else on a typical weekday."""
    sheets, faults = _read_sheets(feed, notes)
    stops, routes, trips, times, repeats = (sheets[name] for name in (*_NEEDED, "frequencies"))
    route = trips.link("route_id", routes.columns["route_id"], "routes.txt")
    trip, repeated = (
        s.link("trip_id", trips.columns["trip_id"], "trips.txt") for s in (times, repeats)
    )
    stop = times.link("stop_id", stops.columns["stop_id"], "stops.txt")
    arrival, departure = (_minutes(times, name) for name in ("arrival_time", "departure_time"))
    start, end = (_minutes(repeats, name) for name in ("start_time", "end_time"))
    repeats.refuse("end_time", end < start, "is before the start; write 1:00 at night as 25:00:00")
    is_used = np.isin(np.arange(len(stops)), stop)
    for name in ("stop_lon", "stop_lat"):
        stops.refuse(name, is_used & np.isnan(stops.columns[name]), "needs a number")
    faults.raise_any()
    day, runs = services_on(sheets["calendar"], sheets["calendar_dates"], trips, day, feed.where)
    rows = np.flatnonzero(runs[trip] & (stop >= 0))
    rows = rows[np.lexsort((times.columns["stop_sequence"][rows], trip[rows]))]
    is_last, stop = np.diff(trip[rows], append=-1) != 0, stop[rows]
    takes_arrival = np.isnan(departure[rows]) | (is_last & ~np.isnan(arrival[rows]))
    calls = {"trip": trip[rows], "route": _route_names(routes)[route[trip[rows]]], "stop": stop}
    calls |= {"name": stops.labels("stop_name")[stop]}
    calls |= {name: stops.columns[f"stop_{name}"][stop] for name in ("lon", "lat")}
    calls |= {"time": np.where(takes_arrival, arrival[rows], departure[rows])}
    for flag, name in (("boards", "pickup_type"), ("alights", "drop_off_type")):
        calls[flag] = times.columns.get(name, np.zeros(len(times)))[rows] != 1
    headway = repeats.columns["headway_secs"] / 60
    bands = pd.DataFrame({"trip": repeated, "start": start, "end": end, "headway": headway})
    frame = pd.DataFrame(calls, times.source.frame.index[rows])
    return Timetable(day, _timed(frame, times.source.name, notes), bands)


def _read_sheets(feed: Feed, notes: list[str]) -> tuple[dict[str, Sheet], Faults]:
    """A file that may be missing is then an empty table. Rows that are wholly repeated go."""
    faults, sheets = Faults(), {}
    for name, spec in _FILES.items():
        with faults.gather():
            file = feed.files.get(f"{name}.txt")
            if not file and name in _NEEDED:
                raise InputError(f"{feed.where}: {name}.txt is missing")
            if file and (name in _NEEDED or size_of(file) > 5):
                source = read_table(file, spec, decimal=".").only(spec)
            else:
                source = Source(
                    f"{feed.where}/{name}.txt", pd.DataFrame(columns=list(spec), dtype=TEXT)
                )
            sheets[name] = sheet = Sheet(
                replace(source, frame=source.frame.drop_duplicates()), spec, faults
            )
            notes += source.notes
            if name in _NEEDED[:3] and (key := f"{name[:-1]}_id") in sheet.columns:
                every = np.ones(len(sheet), bool)
                sheet.refuse_repeats(key, sheet.columns[key], every, "ids must be unique")
    faults.raise_any()
    return sheets, faults


def _minutes(sheet: Sheet, name: str) -> np.ndarray:
    """NaN where the cell is empty."""
    codes, texts = pd.factorize(sheet.labels(name))
    parts = pd.Series(texts, dtype=object).str.extract(_TIME).astype(float)
    minutes = (60 * parts["h"] + parts["m"] + parts["s"].fillna(0) / 60).to_numpy()
    if (is_bad := np.isnan(minutes) & (texts != "")).any():
        sheet.refuse(name, is_bad[codes], "is not a time such as 07:30:00")
    return minutes[codes]


def _route_names(routes: Sheet) -> np.ndarray:
    short, long, ids = (
        routes.labels(f"route_{part}") for part in ("short_name", "long_name", "id")
    )
    return np.where(short != "", short, np.where(long != "", long, ids))


def _timed(calls: pd.DataFrame, where: str, notes: list[str]) -> pd.DataFrame:
    """With blank times filled in by distance, and without the trips whose times make no sense."""
    trip, time = calls["trip"], calls["time"]
    step = time.groupby(trip).ffill().groupby(trip).diff()
    time = time + _DAY * (step < -_DAY / 2).groupby(trip).cumsum()  # midnight, written as 0:00
    is_end = (trip.diff() != 0) | (trip.diff(-1) != 0)
    is_bad = (is_end & time.isna()) | step.between(-_DAY / 2, -1e-9)
    if is_bad.any():
        notes.append(
            f"{where}: {trip[is_bad].nunique():,} trips are left out, since their times run "
            f"backwards or are missing at an end, as in row {is_bad.idxmax()}"
        )
    is_kept = ~trip.isin(trip[is_bad]) & trip.duplicated(keep=False)
    if not is_kept.any():
        raise InputError(f"{where}: no trip of that day has two stops with times in order")
    calls, time = calls[is_kept], time[is_kept].to_numpy()
    x, y = project(calls["lon"].to_numpy(), calls["lat"].to_numpy())
    along, is_known = np.cumsum(1 + np.hypot(*np.diff([x, y], prepend=0))), ~np.isnan(time)
    return calls.assign(time=np.interp(along, along[is_known], time[is_known]))
