"""A small feed, with the quirks of real ones."""

import zipfile
from datetime import date

import pandas as pd
import pytest
from helpers import answered, costly_examples, region_at, skims_of
from hypothesis import given
from hypothesis import strategies as st
from strategies import damaged

import abm
from abm.inputs.networks.gtfs import find_feeds, read_timetable
from abm.sources.gtfs_lines import as_lines
from abm.sources.loading import load_region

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
    status, _, said = command("import", "gtfs", folder, region)
    assert status == 0 and "100% of the departures of one are on lines that two has too" in said
    assert skims_of(command, region)["transit_wait_am_peak"][0, 2] == pytest.approx(2.5)
    status, _, said = command("import", "gtfs", folder / "one.zip", region)
    assert status == 2 and "already exists" in said
    assert command("import", "gtfs", folder / "one.zip", region, "--overwrite")[0] == 0


def lines_of(tmp_path, **changes):
    (feed,) = find_feeds(zipped(tmp_path / "town.zip", **changes))
    timetable = read_timetable(feed, None, notes := [])
    return as_lines(timetable)[0], "\n".join(notes), timetable.day


def test_one_gets_off_at_the_arrival_and_on_at_the_departure(command, region, tmp_path):
    calls = FEED["stop_times"].replace("day,,,B", "day,0:02:00,0:07:00,B")
    assert command("import", "gtfs", zipped(tmp_path / "t.zip", stop_times=calls), region)[0] == 0
    times = skims_of(command, region)["transit_time_am_peak"]
    assert (times[0, 1], times[1, 2], times[0, 2]) == pytest.approx((2, 13, 20), abs=0.02)


def test_routes_of_one_name_stay_apart(tmp_path):
    calls = FEED["stop_times"].splitlines()[0] + "".join(
        f"\n{trip},8:00:00,8:00:00,A,1\n{trip},{end},{end},C,2"
        for trip, end in (("day", "8:40:00"), ("late", "8:10:00"))
    )
    stops, *_ = lines_of(tmp_path, stop_times=calls, routes="route_id,route_short_name\nr,1\nn,1\n")
    assert stops.groupby("line_id")["minutes"].max().to_dict() == {"1:1": 40, "1:2": 10}


def test_the_day_is_typical_of_the_whole_feed(tmp_path):
    """Only the trip `extra` runs in the first six weeks, and after the rest have ended."""
    calendar = FEED["calendar"] + "feast,1,1,1,1,1,0,0,20240101,20991231\n"
    holidays = pd.date_range("2024-01-01", periods=42).strftime("week,%Y%m%d,2\n")
    dates = "service_id,date,exception_type\n" + "".join(holidays)
    assert lines_of(tmp_path, calendar=calendar, calendar_dates=dates)[2] == date(2024, 2, 13)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            {"stop_times": FEED["stop_times"].replace("25:40:00,A", "25:40:00,D")},
            "stop_id 'D' is not",
        ),
        ({"trips": FEED["trips"].replace("n,week", "x,week")}, "route_id 'x' is not in routes.txt"),
        ({"trips": FEED["trips"].replace("n,week,late\n", "")}, "trip_id 'late' is not in trips"),
        ({"trips": FEED["trips"].replace("n,week", "n,never")}, "a service_id with no days"),
        ({"routes": "route_id,route_short_name,route_type\nr,7,3\nn,Night,1102\n"}, "air (1 row)"),
    ],
)
def test_a_trip_that_cannot_be_taken_is_left_out_alone(tmp_path, changes, words):
    stops, said, _ = lines_of(tmp_path, **changes)
    assert set(stops["line_id"]) == {"7:1"} and words in said


def test_a_stop_that_must_be_booked_is_none_and_unread_fields_are_named(tmp_path):
    header, *rows = FEED["stop_times"].splitlines()
    rows = [f"{row},{code}" for row, code in zip(rows, "0329000", strict=True)]
    stops, said, _ = lines_of(
        tmp_path,
        stop_times="\n".join([f"{header},pickup_type", *rows]),
        trips=FEED["trips"].replace("\n", ",1\n").replace("trip_id,1", "trip_id,block_id"),
        transfers="from_stop_id\n",
    )
    assert stops["boards"].tolist() == [True, False, True, True, True]
    assert "1 calls must be booked" in said and "9 (1 row) is not a known code" in said
    assert "not read: transfers.txt, block_id" in said


def test_a_feed_inside_the_region_is_named_and_never_replaced(command, region):
    (folder := region / "transit/bus").mkdir(parents=True)
    for name, text in FEED.items():
        (folder / f"{name}.txt").write_text(text)
    status, _, said = command("check", region)
    assert status == 2 and "has no headways.csv" in said and "abm import gtfs" in said
    assert command("import", "gtfs", folder, region, "--overwrite")[0] == 2
    assert len(list(folder.iterdir())) == len(FEED)


@pytest.mark.parametrize(
    ("minutes", "headway", "words"),
    [
        (1200, 10, "run at 0.667 km/h"),
        (20, 600, "headways in seconds"),
        (20, 0.25, "in hours"),
        (20, 10, "runs in the afternoon"),
    ],
)
def test_lines_that_no_city_has_are_named(region, minutes, headway, words):
    (folder := region / "transit/bus").mkdir(parents=True)
    stops = "".join(f"{n},0,11,48\n{n},{minutes},11,48.12\n" for n in range(10))
    (folder / "stops.csv").write_text("line_id,minutes,lon,lat\n" + stops)
    bands = "".join(f"{n},1,13,{headway}\n" for n in range(10))
    (folder / "headways.csv").write_text("line_id,start,end,headway\n" + bands)
    assert words in " ".join(load_region(abm.load_scenario(region)).notes)


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("stop_times", "25:40:00,A", "25:70:00,A", "stop_times.txt, row 6, column departure_time"),
        (
            "stops",
            "A,11,48\nB,11,48.03\nC",
            "a,11,48\nb,11,48.03\nc",
            "stop_times.txt, row 2, column stop_id: 'C' is not in stops.txt",
        ),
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
