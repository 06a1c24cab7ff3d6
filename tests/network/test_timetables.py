"""Skims from real feeds, beside journeys worked out vehicle by vehicle from their timetables."""

import zipfile

import numpy as np
import pandas as pd
import pytest
from helpers import region_at, shared_data, skims_of
from pyproj import Transformer
from scipy.spatial.distance import cdist

PACE, ACCESS, TRANSFER = 60 * 1.3 / 4000, 1500, 400  # minutes a metre, and metres: the defaults


def read_calls(feed, services, crs):
    """With nothing of ours. Blank times are spread by distance."""
    with zipfile.ZipFile(feed) as zipped:
        stops, trips, calls = (
            pd.read_csv(zipped.open(f"{name}.txt"), dtype=str).rename(columns=str.strip)
            for name in ("stops", "trips", "stop_times")
        )
    to_plane = Transformer.from_crs("EPSG:4326", crs, always_xy=True).transform
    stops["x"], stops["y"] = to_plane(*stops[["stop_lon", "stop_lat"]].astype(float).to_numpy().T)
    calls = calls.merge(trips[trips["service_id"].isin(services)], on="trip_id")
    calls = calls.merge(stops, on="stop_id").astype({"stop_sequence": int})
    calls = calls.sort_values(["trip_id", "stop_sequence"])
    time = pd.to_timedelta(calls["departure_time"]).dt.total_seconds() / 60
    along = np.hypot(calls["x"].diff(), calls["y"].diff()).fillna(0).add(1).cumsum()
    calls["time"] = np.interp(along, along[time.notna()], time.dropna())
    return calls.assign(trip=feed.stem + calls["trip_id"])[["trip", "x", "y", "time"]]


def timetable_minutes(calls, places, starts):
    """By [origin, destination], the mean over these starting times of the earliest arrival's
    minutes, by a scan of all calls in order of time (Dibbelt, Pajor, Strasser and Wagner 2013)."""
    calls = calls[calls["time"].between(starts[0], starts[-1] + 200)]
    stops, stop = np.unique(calls[["x", "y"]], axis=0, return_inverse=True)
    access, between = cdist(stops, places), cdist(stops, stops)
    access = np.where(access <= ACCESS, access * PACE, np.inf)
    ready, aboard = access[:, :, None] + starts, {}
    arrives = np.full(ready.shape, np.inf)
    calls = calls.assign(stop=stop.ravel()).sort_values("time", kind="stable")
    for trip, here, time in calls[["trip", "stop", "time"]].itertuples(index=False):
        off = np.where(aboard.get(trip, False), time, np.inf)
        aboard[trip] = aboard.get(trip, False) | (ready[here] <= time)
        if (off < arrives[here]).any():
            arrives[here], near = np.minimum(arrives[here], off), between[here] <= TRANSFER
            ready[near] = np.minimum(ready[near], off + PACE * between[here, near, None, None])
    ends = [(arrives + walk[:, None, None]).min(axis=0) for walk in access.T]
    return (np.array(ends) - starts).mean(axis=2).T


def compared(found, expected):
    """The share of the timetable's pairs that the skims serve; and over those, the ratio of the
    means, the median gap as a share, and the correlation."""
    served = np.isfinite(expected) & ~np.eye(len(found), dtype=bool)
    ours, theirs = (one[served & np.isfinite(found)] for one in (found, expected))
    figures = (
        len(ours) / served.sum(),
        ours.mean() / theirs.mean(),
        np.median(abs(ours / theirs - 1)),
        np.corrcoef(ours, theirs)[0, 1],
    )
    print(f"{len(ours):,} pairs of {theirs.mean():.1f} minutes:", np.round(figures, 3))
    return figures


def test_bart(command, tmp_path):
    calls = read_calls(feed := shared_data("bay_area/gtfs/bart.zip"), ["WKDY"], "EPSG:32610")
    stations = np.unique(calls[["x", "y"]], axis=0)
    region = region_at(tmp_path / "bay", x=stations[:, 0], y=stations[:, 1])
    assert command("import", "gtfs", feed, region)[0] == 0
    skims = skims_of(command, region)
    found = skims["transit_time_am_peak"] + skims["transit_wait_am_peak"]
    served, ratio, gap, correlation = compared(
        found, timetable_minutes(calls, stations, np.arange(420.5, 540))
    )
    assert (served, ratio) == (1, pytest.approx(1, abs=0.05))
    assert gap < 0.05 and correlation > 0.98


@pytest.mark.slow
def test_porto_alegre(command, tmp_path):
    folder, crs = shared_data("networks/porto_alegre"), "EPSG:32722"
    cells = pd.read_csv(folder / "poa_hexgrid.csv").sample(40, weights="population", random_state=1)
    region = region_at(tmp_path / "poa", lon=cells["lon"], lat=cells["lat"])
    assert command("import", "gtfs", folder, region, "--date", "2019-05-14")[0] == 0
    skims, calls = skims_of(command, region, "--set", "skims.periods.noon=[12.5, 14]"), []
    for feed in folder.glob("*.zip"):
        with zipfile.ZipFile(feed) as zipped:
            weeks = pd.read_csv(zipped.open("calendar.txt"), dtype={"service_id": str})
        calls.append(read_calls(feed, weeks.query("tuesday == 1")["service_id"], crs))
    places = Transformer.from_crs("EPSG:4326", crs).transform(cells["lat"], cells["lon"])
    expected = timetable_minutes(pd.concat(calls), np.transpose(places), np.arange(750, 840, 7))
    found = skims["transit_time_noon"] + skims["transit_wait_noon"]
    served, ratio, gap, correlation = compared(found, expected)
    assert (served, ratio) == (1, pytest.approx(1, abs=0.1))
    assert gap < 0.1 and correlation > 0.95
