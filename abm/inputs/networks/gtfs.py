"""Reads the trips that a GTFS feed runs on one day."""

from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path, PurePosixPath

import numpy as np
import pandas as pd

from abm.city.space.geography import project
from abm.city.tables.arrays import NONE, follow, tally
from abm.errors import Faults, InputError, counted, listed
from abm.inputs.formats.archives import Packed, packed_files, size_of
from abm.inputs.formats.table_files import TEXT, Source, read_table
from abm.inputs.networks.gtfs_calendar import CALENDAR, EXCEPTIONS, services_on
from abm.inputs.tables.recoding import other_codes
from abm.inputs.tables.typed_columns import Cells, Sheet, match_ids

_ID, _WORDS = Cells("link"), Cells("text", required=False, empty="")
_KIND = Cells("count", required=False, empty=0)
_FILES = {
    "stops": {
        "stop_id": _ID,
        "stop_name": _WORDS,
        "stop_lon": Cells("number", empty=np.nan, low=-180, high=180),
        "stop_lat": Cells("number", empty=np.nan, low=-90, high=90),
    },
    "routes": {
        "route_id": _ID,
        **dict.fromkeys(["route_short_name", "route_long_name", "route_type"], _WORDS),
    },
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
# Extended route types that nobody can just turn up and board.
_NOT_TRANSIT = {"11..": "air", "15..": "taxi", "16..": "self-drive", "715": "demand-responsive"}
_NO_SERVICE, _BOOKED = 1, 2  # of pickup_type and drop_off_type; 3 is a stop on request
# Of those that are not read, the ones that could change a journey.
_WOULD_MATTER = (
    "block_id continuous_pickup continuous_drop_off start_pickup_drop_off_window".split()
)


@dataclass(frozen=True)
class Feed:
    name: str
    where: str
    files: dict[str, Path | Packed]  # by name, in lower case


@dataclass(frozen=True)
class Timetable:
    """Times are minutes after the midnight that begins the day, and may pass 24 hours."""

    day: date
    calls: pd.DataFrame  # in order, with the columns of `_calls` and `arrival`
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
    route, _ = _linked(trips, "route_id", routes, notes)
    trip, repeated = (_linked(one, "trip_id", trips, notes)[0] for one in (times, repeats))
    has_place = ~np.isnan(stops.columns["stop_lon"] + stops.columns["stop_lat"])
    stop, is_lost = _linked(times, "stop_id", stops, notes, has_place)
    clock = {name: _minutes(times, f"{name}_time") for name in ("arrival", "departure")}
    start, end = (_minutes(repeats, name) for name in ("start_time", "end_time"))
    repeats.refuse("end_time", end < start, "is before the start; write 1:00 at night as 25:00:00")
    faults.raise_any()
    is_sound = follow(route, _are_transit(routes, notes), False)
    is_sound &= tally(trip[is_lost], len(trips)) == 0
    calendars = sheets["calendar"], sheets["calendar_dates"]
    day, runs = services_on(*calendars, trips, day, feed.where, notes)
    rows = np.flatnonzero(follow(trip, runs & is_sound, False) & (stop >= 0))
    rows = rows[np.lexsort((times.columns["stop_sequence"][rows], trip[rows]))]
    links = {"trip": trip, "route_index": follow(trip, route), "stop": stop}
    calls = pd.DataFrame(links | clock | _service(times, notes), times.source.frame.index).iloc[
        rows
    ]
    headway = repeats.columns["headway_secs"] / 60
    bands = pd.DataFrame({"trip": repeated, "start": start, "end": end, "headway": headway})
    return Timetable(day, _timed(_calls(calls, stops, routes), times.source.name, notes), bands)


def _linked(
    sheet: Sheet, name: str, other: Sheet, notes: list[str], is_usable: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Each row's position in the other table, and which rows name none that can be used. A few
    cost only their own trips."""
    found, is_given = match_ids(sheet.columns[name], other.columns[name]), sheet.labels(name) != ""
    target, is_known = PurePosixPath(other.source.name).name, found >= 0
    if is_usable is not None:
        is_known, target = follow(found, is_usable, False), f"{target}, or has no place there"
    is_lost = is_given & ~is_known
    if 2 * is_lost.sum() > is_given.sum():
        sheet.refuse(name, is_lost, f"is not in {target}")
    elif is_lost.any():
        notes.append(
            f"{sheet.source.name}, row {sheet.source.frame.index[is_lost.argmax()]}: the {name} "
            f"'{sheet.labels(name)[is_lost][0]}' is not in {target}, so that trip is left out "
            f"({is_lost.sum():,} such rows)"
        )
    return np.where(is_given & is_known, found, NONE), is_lost


def _are_transit(routes: Sheet, notes: list[str]) -> np.ndarray:
    kinds = pd.Series(routes.labels("route_type"), dtype=TEXT)
    found = {what: kinds.str.fullmatch(code).to_numpy(bool) for code, what in _NOT_TRANSIT.items()}
    if left_out := {what: rows.sum() for what, rows in found.items() if rows.any()}:
        notes.append(f"{routes.source.name}: these routes are left out: {counted(left_out)}")
    return ~np.any(list(found.values()), axis=0)


def _service(times: Sheet, notes: list[str]) -> dict[str, np.ndarray]:
    """By row, whether anybody may get on and off."""
    allowed = {}
    for flag, name in (("boards", "pickup_type"), ("alights", "drop_off_type")):
        codes = times.columns.get(name, np.zeros(len(times), int))
        allowed[flag], where = (
            ~np.isin(codes, (_NO_SERVICE, _BOOKED)),
            f"{times.source.name}, {name}",
        )
        if booked := (codes == _BOOKED).sum():
            notes.append(f"{where}: {booked:,} calls must be booked by phone, so count as none")
        notes += other_codes(codes, range(4), where, "regular service")
    return allowed


def _calls(calls: pd.DataFrame, stops: Sheet, routes: Sheet) -> pd.DataFrame:
    """`time` is the departure, or at a trip's end the arrival. `dwell` comes before it."""
    trip, stop = calls["trip"], calls["stop"].to_numpy()
    is_first, is_last = trip.diff() != 0, trip.diff(-1) != 0
    time = calls["departure"].mask(is_last).fillna(calls["arrival"]).fillna(calls["departure"])
    dwell = (time - calls["arrival"]).mask(is_first).fillna(0) % _DAY
    return calls.drop(columns=["arrival", "departure"]).assign(
        route=_route_names(routes)[calls["route_index"]],
        name=stops.labels("stop_name")[stop],
        **{name: stops.columns[f"stop_{name}"][stop] for name in ("lon", "lat")},
        time=time,
        dwell=dwell.where(dwell < _DAY / 2, 0),
    )


def _read_sheets(feed: Feed, notes: list[str]) -> tuple[dict[str, Sheet], Faults]:
    """A file that may be missing is then an empty table. Rows that are wholly repeated go."""
    faults, sheets = Faults(), {}
    names = (name for name in sorted(feed.files) if not name.startswith("."))
    unread = [name for name in names if name.removesuffix(".txt") not in _FILES]
    for name, spec in _FILES.items():
        with faults.gather():
            file = feed.files.get(f"{name}.txt")
            if not file and name in _NEEDED:
                raise InputError(f"{feed.where}: {name}.txt is missing")
            if file and (name in _NEEDED or size_of(file) > 5):
                source = read_table(file, spec, decimal=".")
                unread += source.only(_WOULD_MATTER).unread(())
                source = source.only(spec)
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
    notes += [f"{feed.where}: these are not read: {listed(unread, 20)}"] * bool(unread)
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
    # Between two known times, the vehicle leaves the first and arrives at the second.
    marks = (along[is_known, None] + [-0.25, 0]).ravel()
    known = np.column_stack([time - calls["dwell"], time])[is_known].ravel()
    time = np.interp(along, marks, known)
    before = pd.Series(time, calls.index).groupby(calls["trip"]).shift()
    return calls.assign(time=time, arrival=np.fmax(time - calls["dwell"], before))
