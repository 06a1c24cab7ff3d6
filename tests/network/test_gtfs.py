"""A small feed, with the quirks of real ones."""

import zipfile
from datetime import date

import pandas as pd
import pytest
from helpers import answered, costly_examples, region_at, skims_of
from hypothesis import given
from hypothesis import strategies as st
from strategies import damaged

from abm.inputs.networks.gtfs import find_feeds, read_timetable
from abm.sources.gtfs_lines import as_lines

FEED = {
    "stops": "stop_id,stop_lon,stop_lat\nA,11,48\nB,11,48.03\nC,11,48.12\n",
    "routes": "route_id,route_short_name\nr,7\nn,Night\n",
    "trips": "route_id,service_id,trip_id\nr,week,day\nn,week,late\nr,feast,extra\n",
    "stop_times": """trip_id,arrival_time,departure_time,stop_id,stop_sequence
day,0:20:00,0:25:00,C,30
day,0:00:00,0:00:00,A,1
day,,,B,2
late,25:10:00,25:10:00,C,1
late,25:40:00,25:40:00,A,2
extra,12:00:00,12:00:00,B,1
extra,12:09:00,12:09:00,A,2
""",
    "frequencies": "trip_id,start_time,end_time,headway_secs\nday,06:00:00,10:00:00,600\n",
    "calendar": "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,"
    "end_date\nweek,1,1,1,1,1,0,0,20240101,20241231\n",
    "calendar_dates": "service_id,date,exception_type\nweek,20240102,2\nfeast,20240102,1\n",
}


def zipped(path, folder="", **changes):
    with zipfile.ZipFile(path, "w") as archive:
        for name, text in (FEED | changes).items():
            if text is not None:
                archive.writestr(f"{folder}{name}.txt", text)
    return path


@pytest.fixture
def region(tmp_path):
    return region_at(tmp_path / "region", lon=[11.0] * 3, lat=[48, 48.03, 48.12])


@pytest.mark.parametrize("folder", ["", "export/"])
def test_blank_times_frequencies_and_small_hours(command, region, tmp_path, folder):
    assert command("import", "gtfs", zipped(tmp_path / "town.zip", folder), region)[0] == 0
    headways = pd.read_csv(region / "transit/town/headways.csv")
    assert headways[["line_id", "start", "headway"]].to_numpy().tolist() == [
        *(["7:1", hour, 10] for hour in range(6, 10)),
        ["Night:1", 1, 60],
    ]
    skims = skims_of(command, region)
    assert skims["transit_time_am_peak"][0, 1:] == pytest.approx([5, 20], abs=0.02)
    assert skims["transit_wait_am_peak"][0, 1:] == pytest.approx([5, 5])


def test_exceptions_replace_a_day_s_service(tmp_path):
    (feed,) = find_feeds(zipped(tmp_path / "town.zip"))
    stops, _ = as_lines(read_timetable(feed, date(2024, 1, 2), []))
    assert stops["minutes"].tolist() == [0, 9]


def test_feeds_add_up_and_none_is_replaced_unasked(command, region, tmp_path):
    (folder := tmp_path / "feeds").mkdir()
    for name in ("one", "two"):
        zipped(folder / f"{name}.zip")
    assert command("import", "gtfs", folder, region)[0] == 0
    assert skims_of(command, region)["transit_wait_am_peak"][0, 2] == pytest.approx(2.5)
    status, _, said = command("import", "gtfs", folder / "one.zip", region)
    assert status == 2 and "already exists" in said
    assert command("import", "gtfs", folder / "one.zip", region, "--overwrite")[0] == 0


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("stop_times", "25:40:00,A", "25:70:00,A", "stop_times.txt, row 6, column departure_time"),
        ("stop_times", ",,B", ",,D", "stop_times.txt, row 4, column stop_id"),
        ("stops", "B,11,", "B,,", "stops.txt, row 3, column stop_lon"),
        ("stops", ",11,", ",12,", "no stop of the feed is within 5 km"),
        ("calendar", "20241231", "20241331", "calendar.txt, row 2, column end_date"),
        ("calendar", "20241231", "20240131", "nothing runs on 2024-03-05; the feed is for"),
        ("frequencies", ",600", ",0", "frequencies.txt, row 2, column headway_secs"),
        ("routes", "", None, "routes.txt is missing"),
    ],
)
def test_a_fault_is_named_and_nothing_written(command, region, tmp_path, name, old, new, message):
    feed = zipped(tmp_path / "town.zip", **{name: new and FEED[name].replace(old, new)})
    status, _, said = command("import", "gtfs", feed, region, "--date", "2024-03-05")
    assert status == 2 and message in said, said
    assert not (region / "transit").exists()


@costly_examples(150)
@given(st.sampled_from(list(FEED)), st.data())
@pytest.mark.slow
def test_a_damaged_feed_gives_lines_or_a_refusal(tmp_path, name, data):
    path = zipped(tmp_path / "town.zip", **{name: data.draw(damaged(FEED[name]))})
    if data.draw(st.booleans()):
        content = bytearray(path.read_bytes())
        content[data.draw(st.integers(0, len(content) - 1))] ^= data.draw(st.integers(1, 255))
        path.write_bytes(content)
    with answered():
        for feed in find_feeds(path):
            stops, headways = as_lines(read_timetable(feed, None, []))
            assert (stops["minutes"] >= 0).all() and (headways["headway"] > 0).all()
