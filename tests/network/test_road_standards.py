"""Networks as their standards mean them, and as other tools write them."""

import io

import h5py
import numpy as np
import pandas as pd
import pytest
from helpers import region_at

import abm
from abm.inputs.formats.omx import write_omx
from abm.inputs.networks.road_files import read_roads
from abm.inputs.networks.road_formats import Reading
from abm.inputs.networks.trip_files import Lookup, read_trips
from abm.sources.loading import load_region

ENDS = "from_node_id,to_node_id"
NODES = "node_id,x_coord,y_coord\n1,0,0\n2,3000,4000\n"  # 5 km apart


@pytest.fixture
def read(tmp_path):
    """From the texts of some files: the roads, and all that is said of them."""

    def roads(reading=None, **files):
        (folder := tmp_path / f"net{len(list(tmp_path.iterdir()))}").mkdir()
        for name, text in files.items():
            (path := folder / f"{name}.{name if name in ('tntp', 'xml') else 'csv'}").write_text(
                text
            )
        file = read_roads(folder if len(files) > 1 else path, reading or Reading(), notes := [])
        return file.roads, "\n".join(notes)

    return roads


def grid_town(folder, config="long_length\nkm\n", **columns):
    """Nine zones of 2 km, each with four junctions."""
    x, y = np.indices((3, 3)).reshape(2, -1) * 2000 + 1000
    region_at(folder, x=x, y=y)
    i, j = np.indices((6, 6)).reshape(2, -1)
    nodes = pd.DataFrame(
        {"node_id": 6 * i + j + 1, "x_coord": 1e3 * i + 500, "y_coord": 1e3 * j + 500}
    )
    start = np.append(nodes["node_id"][i < 5], nodes["node_id"][j < 5])
    links = {"from_node_id": start, "to_node_id": start + np.repeat([6, 1], 30), "directed": False}
    links |= {"length": 1, "minutes": 2, "capacity": 900}
    (folder / "roads").mkdir()
    if columns.pop("labelled", False):
        nodes["zone_id"] = 3 * (i // 2) + j // 2 + 1
    nodes.to_csv(folder / "roads/node.csv", index=False)
    pd.DataFrame(links | columns).to_csv(folder / "roads/link.csv", index=False)
    (folder / "roads/config.csv").write_text(config)
    return folder


def loaded(folder, **keys):
    return load_region(abm.load_scenario(folder, keys))


def test_the_zone_that_a_node_lies_in_changes_no_skim(tmp_path):
    plain, labelled = grid_town(tmp_path / "a"), grid_town(tmp_path / "b", labelled=True)
    right, found = (loaded(one).skims.get("distance") for one in (plain, labelled))
    assert found.tolist() == right.tolist()
    as_released = loaded(labelled, **{"roads.topology": "implied"})
    assert as_released.skims.get("distance").mean() < 0.7 * right.mean()
    assert "nearer than in a straight line" in " ".join(as_released.notes)


@pytest.mark.parametrize(
    ("column", "value", "options", "flows"),
    [
        ("zone_id", 2, [], [9, 9, 0]),
        ("zone_id", 2, ["--centroids"], [0, 0, 9]),
        ("node_type", "Zone centroid", [], [0, 0, 9]),
        ("is_centroid", 1, [], [0, 0, 9]),
    ],
)
def test_only_a_declared_centroid_is_closed(command, tmp_path, column, value, options, flows):
    (tmp_path / "node.csv").write_text(f"node_id,{column}\n1,\n2,{value}\n3,\n")
    (tmp_path / "link.csv").write_text(f"{ENDS},minutes\n1,2,1\n2,3,1\n1,3,10\n")
    (tmp_path / "trips.csv").write_text("origin,destination,trips\n1,3,9\n")
    _, printed, said = command("assign", ".", "trips.csv", *options)
    assert pd.read_csv(io.StringIO(printed))["flow"].tolist() == flows
    assert ("paths may pass through" in said) == bool(flows[0])


def test_a_zone_starts_at_any_of_its_centroids_or_else_at_its_middle(command, tmp_path):
    nodes = "1,7,centroid,0\n2,7,centroid,0\n7,8,,1000\n4,8,,2000\n5,8,,3000\n"
    (tmp_path / "node.csv").write_text("node_id,zone_id,node_type,x_coord\n" + nodes)
    (tmp_path / "link.csv").write_text(f"{ENDS},minutes\n1,7,1\n2,5,9\n7,4,1\n5,4,1\n")
    (tmp_path / "trips.csv").write_text("origin,destination,trips\n7,8,9\n")
    nodes = pd.read_csv(tmp_path / "node.csv").assign(y_coord=0)
    nodes.to_csv(tmp_path / "node.csv", index=False)
    _, printed, said = command("assign", ".", "trips.csv")
    assert pd.read_csv(io.StringIO(printed))["flow"].tolist() == [9, 0, 9, 0]
    assert "such as 8, have no centroid" in said


@pytest.mark.parametrize(
    ("length", "unit"), [(5.5, None), (5500, "metres"), (3.41754, "miles"), (18044.6, "feet")]
)
def test_the_nodes_settle_the_unit_of_length(read, length, unit):
    roads, said = read(node=NODES, link=f"{ENDS},length,minutes,capacity\n1,2,{length},6,900\n")
    assert roads.km == pytest.approx([5.5], rel=1e-5)
    assert f"taken as {unit}, as the nodes' coordinates suggest" in said if unit else not said


def test_short_blocks_in_degrees_are_not_kilometres(read):
    nodes = "node_id,x_coord,y_coord\n1,10,50\n2,10.0006,50\n"
    roads, _ = read(node=nodes, link=f"{ENDS},length,free_speed\n1,2,43,50\n")
    assert roads.minutes == pytest.approx([0.043 / 50 * 60])
    stated = Reading("km")
    _, said = read(stated, node=nodes, link=f"{ENDS},length,free_speed\n1,2,43,50\n")
    assert "1e+03 times as long as the straight line" in said and "--length-unit" in said


@pytest.mark.parametrize(
    ("header", "cells", "km", "minutes", "capacity"),
    [
        ("Length (km),minutes,Number of lanes,capacity", "2,3,2,900", 2, 3, 1800),
        ("length_m,Free flow time [s],Capacity (veh/h)", "2000,180,900", 2, 3, 900),
        ("Distance (miles),Speed (mph),lanes,Total capacity", "1,20,2,900", 1.609344, 3, 900),
        ("length,free_speed,travel_time,capacity", "2,40,99,900", 2, 3, 900),
        ("minutes,free_speed,capacity", "3,40,900", 2, 3, 900),
        ("length,minutes,lanes,capacity", "2,3,2,3600", 2, 3, 3600),
    ],
)
def test_headers_as_people_write_them(read, header, cells, km, minutes, capacity):
    roads, _ = read(links=f"{ENDS},{header}\n1,2,{cells}\n")
    assert (*roads.km, *roads.minutes, *roads.capacity) == pytest.approx((km, minutes, capacity))


def test_what_is_not_read_or_not_given_is_named(read):
    links = f"{ENDS},minutes,Fahrstreifen,Länge,empty\n1,2,6,2,7,\n"
    roads, said = read(node=NODES, link=links, movement="mvmt_id\n")
    assert roads.km == pytest.approx([5]) and "from the straight line" in said
    assert "not read: Fahrstreifen, Länge; to use one, name it in --column" in said
    assert "these files are not read: movement.csv" in said


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        ("5.5,6,1,9000", "take over 2,600 vehicles an hour in a lane"),
        ("5.5,6,1,15", "a lane takes only 15"),
        ("5.5,360,1,900", "the typical speed is 0.917 km/h"),
        ("5.5,6,1,900\n2,1,5.5,6,1,900\n2,1,5.5,0.1,1,900", "1 links, as in row 4, are driven at"),
        ("5.5,6,1,900\n2,1,5.5,6,1,900\n2,1,0.5,1,1,900", "row 4, are far shorter"),
    ],
)
def test_what_no_road_has_is_named(read, cells, words):
    assert words in read(node=NODES, link=f"{ENDS},length,minutes,lanes,capacity\n1,2,{cells}\n")[1]


@pytest.mark.parametrize(
    ("header", "row", "words"),
    [
        ("", "5280 2 0.15 4 30 0 1", "taken as feet, which makes the typical speed 48 km/h"),
        (
            "length (ft)\tfftt (hours)\tB\tpower\tspeed\ttoll\ttype",
            "5280 0.03333333 0.15 4 0 0 1",
            "",
        ),
        ("length free_flow_time b power speed critical_speed lanes", "1 2 0.15 4 30 25 3", "lanes"),
        (
            "Length Free Flow Time B Power Speed limit Type Toll Grade",
            "1 2 0.15 4 30 7 0 1",
            "Grade",
        ),
    ],
)
def test_tntp_goes_by_its_header(read, header, row, words):
    header = header and f"~ init_node\tterm_node\tcapacity\t{header} ;"
    roads, said = read(tntp=f"<NUMBER OF LINKS> 1\n{header}\n1 2 3000 {row} ;\n")
    found = (*roads.km, *roads.minutes, *roads.capacity, *roads.toll)
    assert found == pytest.approx((1.609344, 2, 3000, 0)) and words in said


def test_who_may_use_a_link(read):
    are_open = "auto|cars|passenger_car|Passenger Car|NaN||walk;car|bike car|car only|"
    are_open += "traffic|wheels|PV|kfz"
    closed = "non-motorized|nonmotorized|no cars|motorcycle|walk,bike|car_passenger|slow|HV|none|x"
    uses = [*are_open.split("|"), *closed.split("|")]
    roads, said = read(
        Reading(car_uses=["KFZ"]),
        node=NODES,
        link=f"{ENDS},minutes,allowed_uses\n" + "".join(f'1,2,6,"{one}"\n' for one in uses),
        use_group='use_group,uses\ntraffic,"bus, PV"\nwheels,"traffic,wheels"\nslow,"walk,bike"\n',
        use_definition="use,persons_per_vehicle,pce\nPV,1.2,1\nHV,1,2\n",
    )
    assert np.array(uses)[np.isfinite(roads.minutes)].tolist() == are_open.split("|")
    assert "the uses x are not known, so if one means cars, name it in --car-use" in said
    with pytest.raises(abm.InputError, match="the uses kfz are not known"):
        read(links=f"{ENDS},minutes,allowed_uses\n1,2,6,kfz\n")


@pytest.mark.parametrize(
    ("header", "rows", "links", "words"),
    [
        ("dir_flag", ["1,2,0"], 2, "run both ways"),
        ("dir_flag", ["1,2,-1"], 1, ""),
        ("dir_flag", ["1,2,0", "2,1,0"], 2, ""),
        ("directed,dir_flag", ["1,2,true,0"], 1, ""),
        ("directed,link_id", ["1,2,0,7", "2,1,1,7"], 2, ""),
        ("directed,link_id", ["1,2,0,7", "2,1,1,8"], 3, "that way has two roads"),
    ],
)
def test_each_way_of_a_road_counts_once(read, header, rows, links, words):
    roads, said = read(links=f"{ENDS},{header},minutes\n" + "".join(f"{r},6\n" for r in rows))
    assert len(roads.tail) == links and (roads.tail[0], roads.head[0]) == (0, 1) and words in said


def test_the_conventions_of_osm2gmns_and_aequilibrae(read):
    """benchmarks/peer_networks.py runs the tools themselves."""
    header = f"{ENDS},length,free_speed,lanes,capacity,allowed_uses"
    roads, _ = read(
        links=f"osm_way_id,facility_type,link_type,{header}\n9,a,3,1,2,43,43,2,2000,auto\n"
    )
    assert (*roads.minutes, *roads.capacity) == pytest.approx((0.06, 2000))
    roads, _ = read(
        node=NODES,
        link=f"{header}\n1,2,6,60,2,2000,cMT\n1,2,6,60,1,100,wb\n",
        use_definition="use,mode_id\ncar,c\nwalk,w\nbicycle,b\ntrucks,T\nmotorcycles,M\n",
    )
    assert roads.minutes.tolist() == [6, np.inf] and roads.capacity[0] == 2000


def test_matsim_s_nested_attributes(read):
    def attributes(**values):
        tags = (f'<attribute name="{k}" class="String">{v}</attribute>' for k, v in values.items())
        return f"<attributes>{''.join(tags)}</attributes>"

    link = '<link from="1" to="2" length="1600" freespeed="20" capacity="3000" permlanes="2"'
    roads, said = read(
        xml=f"""<network>{attributes(coordinateReferenceSystem="EPSG:2263")}<nodes>
        <node id="1" x="1e6" y="2e5"/><node id="2" x="1.005e6" y="2e5"/></nodes><links>
        {link}>{attributes(type="trunk", origid=5)}</link>{link} modes=""/></links></network>"""
    )
    assert roads.kind.tolist() == ["trunk", ""] and np.isinf(roads.minutes[1])
    assert np.hypot(*np.diff(roads.place, axis=0)[0]) == pytest.approx(1524, rel=0.005)
    assert roads.capacity[0] == 3000 and "attributes are not read: origid" in said


@pytest.mark.parametrize(
    ("currency", "toll"),
    [
        ("US cents", 2.5),
        ("cent", 2.5),
        ("USD", 250),
        ("dollars", 250),
        ("EUR", None),
        ("Taler", None),
    ],
)
def test_tolls_are_in_the_region_s_money(tmp_path, currency, toll):
    town = grid_town(tmp_path / "town", f"currency\n{currency}\n", toll=250)
    keys = {"currency": "USD"}
    if toll is None:
        with pytest.raises(abm.InputError, match=r"its tolls are in .*roads.columns.toll.scale"):
            loaded(town, **keys)
        keys, toll = keys | {"roads.columns.toll.scale": 1.1}, 275
    assert loaded(town, **keys).network.roads.toll[0] == pytest.approx(toll)


def test_a_folder_is_read_or_says_what_it_lacks(command, tmp_path):
    roads = grid_town(tmp_path / "town") / "roads"
    for name in ("node", "link"):
        (roads / f"{name}.csv").rename(roads / f"{name}s.csv")
    assert loaded(roads.parent).network.roads.is_listed.sum() == 120
    (roads / "nodes.csv").write_text("node_id,x_coord,y_coord\n")
    status, _, said = command("check", "town")
    assert status == 2 and "nodes.csv: has no nodes" in said
    assert "no roads" not in said and "without skims" not in said
    (roads / "nodes.csv").rename(roads / "knoten.csv")
    assert (
        "needs node.csv and link.csv, and this has config.csv, knoten"
        in command("check", "town")[2]
    )


@pytest.mark.parametrize("corner", ["", "origin", "from/to"])
def test_a_square_table_of_trips(tmp_path, corner):
    (path := tmp_path / "trips.csv").write_text(f"{corner},1,2\n2,7,\n1,0,5\n")
    ids, trips = read_trips(path, [], [])
    assert (ids.tolist(), trips.tolist()) == ([1, 2], [[0, 5], [7, 0]])
    path.write_text("origin,destination,trips\n1,2,5\n2,1,#N/A\n")
    with pytest.raises(abm.InputError, match="row 3, column trips: '#N/A' is no number of trips"):
        read_trips(path, [], [])


def test_trips_in_omx_with_its_attributes_and_two_lookups(tmp_path):
    write_omx(path := tmp_path / "t.omx", {"cars": np.array([[999, 5], [7, 0]])}, np.array([1, 2]))
    with h5py.File(path, "a") as file:
        file.move("lookup/zone_id", "lookup/taz")
        file["lookup/tract"] = [60, 50]
        file["data/cars"].attrs.update({"NA": b"999", "pa-format": 1})
    ids, trips = read_trips(path, [], notes := [], Lookup(known=[np.arange(9)]))
    assert (ids.tolist(), trips.tolist()) == ([1, 2], [[0, 5], [7, 0]])
    assert "by production and attraction" in notes[0]
    assert read_trips(path, [], [], Lookup("tract"))[0].tolist() == [60, 50]
    with pytest.raises(abm.InputError, match=r"\(--lookup\): taz, tract"):
        read_trips(path, [], [], Lookup(known=[np.arange(99)]))


def test_a_long_tag_is_refused(read):
    with pytest.raises(abm.InputError, match=r"xml.xml, row 1: a tag is longer than 8 MB"):
        read(xml=f'<network name="{"a" * 9_000_000}"/>')
