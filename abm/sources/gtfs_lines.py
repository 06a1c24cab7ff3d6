"""Adds a GTFS feed to a region, as lines with headways."""

from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from abm.city.tables.arrays import ratio
from abm.city.transport.lines import HOURS, share_of_hours
from abm.errors import InputError
from abm.inputs.networks.gtfs import Timetable, find_feeds, read_timetable
from abm.sources.line_writer import doubts_about, folder_for, placed, plane_of, write_lines


def import_gtfs(
    source: Path, region: Path, day: date | None, crs: str | None, overwrite: bool
) -> list[str]:
    """Each feed gets a folder of its own under transit/. Gives notes."""
    plane, notes = plane_of(region, crs), list[str]()
    tables = dict[Path, dict[str, pd.DataFrame]]()
    for feed in find_feeds(source):
        folder = folder_for(feed.name, region, tables, overwrite)
        timetable = read_timetable(feed, day, notes)
        stops, headways = as_lines(timetable)
        tables[folder] = {"stops": placed(stops, plane, notes), "headways": headways}
        notes.append(
            f"{feed.name}: {(60 / headways['headway']).sum():,.0f} trips on "
            f"{timetable.day:%A %Y-%m-%d} make {stops['line_id'].nunique():,} lines, which leave "
            f"in {headways['start'].nunique()} of the day's hours"
        )
    for folder, frames in tables.items():
        write_lines(folder, frames)
    return list(dict.fromkeys(notes + doubts_about(region, plane)))


def as_lines(timetable: Timetable) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The tables of stops and of headways. A route has a line for each sequence of stops."""
    calls, patterns = timetable.calls, dict[tuple[str, int, bytes], list[int]]()
    trips, starts, counts = np.unique(calls["trip"], return_index=True, return_counts=True)
    kinds = (4 * calls["stop"] + 2 * calls["boards"] + calls["alights"]).to_numpy()
    times, routes, ids = (calls[name].to_numpy() for name in ("time", "route", "route_index"))
    arrivals = calls["arrival"].to_numpy()
    vehicles = _vehicles(trips, times[starts], timetable.frequencies)
    for n in np.flatnonzero(vehicles.any(axis=1)).tolist():
        stops = kinds[starts[n] : starts[n] + counts[n]].tobytes()
        patterns.setdefault((routes[starts[n]], ids[starts[n]], stops), []).append(n)
    if not patterns:
        raise InputError("frequencies.txt: every start_time is its end_time, so nothing runs")
    stop_parts, headway_parts, numbers = [], [], dict.fromkeys(routes[starts], 0)
    for (route, *_), own in sorted(
        patterns.items(), key=lambda p: (p[0][0], -vehicles[p[1]].sum())
    ):
        numbers[route] += 1
        rows, line = starts[own][:, None] + np.arange(counts[own[0]]), f"{route}:{numbers[route]}"
        since, by_hour = times[rows] - times[rows[:, :1]], vehicles[own].sum(axis=0)
        minutes, dwell = (
            np.average(one, axis=0, weights=vehicles[own].sum(axis=1))
            for one in (since, times[rows] - arrivals[rows])
        )
        factor = ratio((vehicles[own] * since[:, -1:]).sum(axis=0), by_hour * minutes[-1], 1.0)
        hour = np.flatnonzero(by_hour)
        stop_parts.append(calls.iloc[rows[0]].assign(line_id=line, minutes=minutes, dwell=dwell))
        headways = {"line_id": line, "start": hour, "end": hour + 1}
        headways |= {"headway": (60 / by_hour[hour]).round(4).clip(min=0.01)}
        headway_parts.append(
            pd.DataFrame(headways).assign(time_factor=factor[hour].round(3).clip(0.01, 100))
        )
    columns = ["line_id", "name", "minutes", "boards", "alights", "lon", "lat"]
    return _with_halts(pd.concat(stop_parts, ignore_index=True))[columns], pd.concat(headway_parts)


def _with_halts(stops: pd.DataFrame) -> pd.DataFrame:
    """Where a vehicle stands, one gets off at its arrival, and on at its departure."""
    stands = stops["dwell"] >= 0.005
    arrivals = stops.assign(minutes=stops["minutes"] - stops["dwell"], boards=False)[stands]
    both = pd.concat([arrivals, stops.assign(alights=stops["alights"] & ~stands)])
    both = both.sort_index(kind="stable", ignore_index=True)
    return both.assign(minutes=both["minutes"].round(2).groupby(both["line_id"]).cummax())


def _vehicles(trips: np.ndarray, leaves: np.ndarray, bands: pd.DataFrame) -> np.ndarray:
    """By [trip, hour], its departures. Hours past 24 count as the small hours."""
    vehicles, bands = np.zeros((len(trips), HOURS)), bands[bands["trip"].isin(trips)]
    vehicles[np.arange(len(trips)), (leaves // 60).astype(int) % HOURS] = ~np.isin(
        trips, bands["trip"]
    )
    spread = share_of_hours(bands["start"] / 60, bands["end"] / 60) * 60
    np.add.at(
        vehicles, np.searchsorted(trips, bands["trip"]), spread / bands[["headway"]].to_numpy()
    )
    return vehicles
