"""Adds a GTFS feed to a region, as lines with headways."""

import re
import shutil
import tempfile
from contextlib import suppress
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from abm.city.space.geography import project
from abm.city.tables.arrays import ratio
from abm.city.transport.lines import HOURS, share_of_hours
from abm.errors import Faults, InputError
from abm.inputs.geography.coordinate_systems import DEGREES, transformer, utm_zone
from abm.inputs.geography.zone_places import NoPlace, located, place_zones
from abm.inputs.networks.gtfs import Timetable, find_feeds, read_timetable
from abm.inputs.networks.line_files import FOLDER
from abm.inputs.region.base_population import zones_alone
from abm.inputs.region.region_tables import read_one
from abm.scenario.load import load_scenario

_NEAR = 5000.0  # metres from a zone's centre


def import_gtfs(
    source: Path, region: Path, day: date | None, crs: str | None, overwrite: bool
) -> list[str]:
    """Each feed gets a folder of its own under transit/. Gives notes."""
    zones, notes, tables = _zone_places(region), list[str](), {}
    for feed in find_feeds(source):
        folder = region / FOLDER / (re.sub(r"[^\w-]+", "-", feed.name).strip("-")[:80] or "feed")
        if folder in tables or (folder.exists() and not overwrite):
            raise InputError(f"{folder}: already exists; rename the feed, or give --overwrite")
        timetable = read_timetable(feed, day, notes)
        stops, headways = as_lines(timetable)
        tables[folder] = {"stops": _placed(stops, zones, crs, notes), "headways": headways}
        notes.append(
            f"{feed.name}: {(60 / headways['headway']).sum():,.0f} trips on "
            f"{timetable.day:%A %Y-%m-%d} make {stops['line_id'].nunique():,} lines, which leave "
            f"in {headways['start'].nunique()} of the day's hours"
        )
    (region / FOLDER).mkdir(exist_ok=True)
    for folder, frames in tables.items():
        with tempfile.TemporaryDirectory(dir=folder.parent, prefix=".partial-") as temporary:
            (draft := Path(temporary, "new")).mkdir()
            for name, frame in frames.items():
                frame.to_csv(draft / f"{name}.csv", index=False)
            if folder.exists():
                shutil.move(folder, Path(temporary, "old"))
            draft.rename(folder)
    return list(dict.fromkeys(notes))


def as_lines(timetable: Timetable) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The tables of stops and of headways. A route has a line for each sequence of stops."""
    calls, patterns = timetable.calls, dict[tuple[str, bytes], list[int]]()
    trips, starts, counts = np.unique(calls["trip"], return_index=True, return_counts=True)
    kinds = (4 * calls["stop"] + 2 * calls["boards"] + calls["alights"]).to_numpy()
    times, routes = calls["time"].to_numpy(), calls["route"].to_numpy()
    vehicles = _vehicles(trips, times[starts], timetable.frequencies)
    for n in np.flatnonzero(vehicles.any(axis=1)).tolist():
        stops = kinds[starts[n] : starts[n] + counts[n]].tobytes()
        patterns.setdefault((routes[starts[n]], stops), []).append(n)
    if not patterns:
        raise InputError("frequencies.txt: every start_time is its end_time, so nothing runs")
    stop_parts, headway_parts, numbers = [], [], dict.fromkeys(routes[starts], 0)
    for (route, _), own in sorted(patterns.items(), key=lambda p: (p[0][0], -vehicles[p[1]].sum())):
        numbers[route] += 1
        rows, line = starts[own][:, None] + np.arange(counts[own[0]]), f"{route}:{numbers[route]}"
        since, by_hour = times[rows] - times[rows[:, :1]], vehicles[own].sum(axis=0)
        minutes = np.average(since, axis=0, weights=vehicles[own].sum(axis=1))
        factor = ratio((vehicles[own] * since[:, -1:]).sum(axis=0), by_hour * minutes[-1], 1.0)
        hour = np.flatnonzero(by_hour)
        stop_parts.append(calls.iloc[rows[0]].assign(line_id=line, minutes=minutes.round(2)))
        headways = {"line_id": line, "start": hour, "end": hour + 1}
        headways |= {"headway": (60 / by_hour[hour]).round(4).clip(min=0.01)}
        headway_parts.append(
            pd.DataFrame(headways).assign(time_factor=factor[hour].round(3).clip(0.01, 100))
        )
    columns = ["line_id", "name", "minutes", "boards", "alights", "lon", "lat"]
    return pd.concat(stop_parts)[columns], pd.concat(headway_parts)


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


def _zone_places(region: Path) -> dict[str, np.ndarray]:
    faults, scenario = Faults(), load_scenario(region) if region.is_dir() else None
    if not (scenario and (source := read_one(scenario, "zones", {}, faults))):
        raise InputError(f"{region}: is no region folder, since it has no zones.csv")
    if (zones := zones_alone(source, faults)) is None:
        raise InputError(*faults.found or [f"{source.name}: zones need x and y, or lon and lat"])
    with suppress(NoPlace):
        place_zones(zones, {}, scenario, {}, [])
    if "x" not in zones or not np.all(located(zones) & ~np.isnan(zones["x"])):
        raise InputError(f"{source.name}: zones need x and y in metres, lon and lat, or shapes")
    return zones.columns


def _placed(
    stops: pd.DataFrame, zones: dict[str, np.ndarray], crs: str | None, notes: list[str]
) -> pd.DataFrame:
    """With x and y, if the zones have only those. Their system is taken to be UTM, if that fits."""
    lon, lat = stops["lon"].to_numpy(), stops["lat"].to_numpy()
    if in_degrees := {"lon", "lat"} <= set(zones):
        around = (zones["lon"], zones["lat"])
        centres, points = project(*around), project(lon, lat, around)
    else:
        system = crs or utm_zone(lon, lat)
        centres, points = (zones["x"], zones["y"]), transformer(DEGREES, system).transform(lon, lat)
        stops = stops.assign(x=np.round(points[0], 1), y=np.round(points[1], 1))
        notes += [f"the zones' x and y are taken to be in {system}"] * (crs is None)
    places = np.column_stack(points)
    if (
        not np.isfinite(places).all()
        or KDTree(np.column_stack(centres)).query(places)[0].min() > _NEAR
    ):
        advice = "" if in_degrees else "; name the system of the zones' x and y with --crs"
        raise InputError(f"no stop of the feed is within {_NEAR / 1000:g} km of a zone{advice}")
    return stops
