"""One small network in every format: two routes from zone 1 to zone 2, by node 3 or node 4.

With v cars they take 10 + v/100 and 15 + v/200 minutes, so 1,100 cars split 700 to 400.
"""

import gzip
import io
import zipfile

import numpy as np
import pandas as pd
import pytest
from helpers import answered, costly_examples, shared_data
from hypothesis import given
from hypothesis import strategies as st
from strategies import damaged

from abm.inputs.formats import archives
from abm.inputs.formats.omx import write_omx
from abm.inputs.networks.road_files import read_roads
from abm.inputs.networks.road_formats import Reading
from abm.inputs.networks.trip_files import read_trips

FLOWS, LINEAR = [700, 700, 400, 400], ["--delay", "road=1,1"]
FILES = {
    "net.tntp": """<NUMBER OF ZONES> 2
<FIRST THRU NODE> 3
<NUMBER OF LINKS> 4
<END OF METADATA>
~ from to capacity length time B power speed toll type ;
1 3 1000 5 5 1 1 0 0 road ;
3 2 1000 5 5 1 1 0 0 road ;
1 4 3000 5 7.5 1 1 0 0 road ;
4 2 3000 5 7.5 1 1 0 0 road ;
""",
    "links.csv": """from_node_id,to_node_id,minutes,capacity,facility_type
1,3,5,1000,road
3,2,5,1000,road
1,4,7.5,3000,Road
4,2,7.5,3000,road
""",
    "gmns/link.csv": """from_node_id,to_node_id,length,free_speed,lanes,capacity,facility_type
1,3,5,60,1,1000,road
3,2,5,60,2,500,road
1,4,5,40,3,1000,road
4,2,5,40,3,1000,road
""",
    "gmns/node.csv": "node_id,x_coord,y_coord,zone_id\n1,0,0,1\n2,9e3,0,2\n3,4e3,9,\n4,4e3,-9,\n",
    "gmns/config.csv": "long_length,speed\nmile,mph\n",
    "network.xml": """<?xml version="1.0"?>
<!DOCTYPE network SYSTEM "network_v1.dtd">
<network><nodes>
<node id="1" x="0" y="0"/><node id="2" x="9000" y="0"/>
<node id="3" x="4000" y="900"/><node id="4" x="4000" y="-900"/>
</nodes><links capperiod="12:00:00">
<link id="a" from="1" to="3" length="6000" freespeed="20" capacity="12000" type="road"/>
<link id="b" from="3" to="2" length="6000" freespeed="20" capacity="12000" type="road"/>
<link id="c" from="1" to="4" length="4500" freespeed="10" capacity="36000" type="road"/>
<link id="d" from="4" to="2" length="4500" freespeed="10" capacity="36000" type="road"/>
</links></network>
""",
    "trips.tntp": "<NUMBER OF ZONES> 2\n<TOTAL OD FLOW> 1100\nOrigin 1\n 1 : 0; 2 : 1100.0;\n",
    "trips.csv": "o_zone_id,d_zone_id,volume\n1,2,1000\n1,2,100\n",
}


@pytest.fixture
def assign(command, tmp_path):
    (tmp_path / "gmns").mkdir()
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    (tmp_path / "network.xml.gz").write_bytes(gzip.compress(FILES["network.xml"].encode()))
    write_omx(tmp_path / "trips.omx", {"cars": np.array([[0, 0], [1100, 0]])}, np.array([2, 1]))

    def links(*arguments):
        status, printed, said = command("assign", *arguments, "--gap", 1e-9)
        assert status == 0, said
        return pd.read_csv(io.StringIO(printed))

    return links


@pytest.mark.parametrize(
    ("network", "trips"),
    [
        ("net.tntp", "trips.tntp"),
        ("links.csv", "trips.csv"),
        ("gmns", "trips.omx"),
        ("network.xml", "trips.csv"),
        ("network.xml.gz", "trips.tntp"),
    ],
)
def test_every_format_gives_the_same_answer(assign, network, trips):
    links = assign(network, trips, *LINEAR)
    assert list(links) == ["from_node_id", "to_node_id", "flow", "minutes"]
    assert links["from_node_id"].tolist() == [1, 3, 1, 4]
    assert links["flow"].tolist() == pytest.approx(FLOWS)
    assert links["minutes"].tolist() == pytest.approx([8.5] * 4)


def test_no_path_leads_through_a_zone(assign, tmp_path):
    (tmp_path / "trips.csv").write_text(FILES["trips.csv"] + "1,3,1\n")
    (tmp_path / "net.tntp").write_text(FILES["net.tntp"].replace("NODE> 3", "NODE> 4"))
    for given_as in (["net.tntp", "trips.csv"], ["links.csv", "trips.csv", "--centroids"]):
        assert assign(*given_as)["flow"].tolist() == [1, 0, 1100, 1100]


def test_zones_are_connected_by_their_coordinates(assign, command, tmp_path):
    rows = [f"{n},{n + 1},false,1000,50" for n in range(9)]
    header = "from_node_id,to_node_id,directed,length,free_speed"
    (tmp_path / "gmns/link.csv").write_text("\n".join([header, *rows]))
    (tmp_path / "gmns/config.csv").write_text("long_length,speed\nm,kph\n")
    nodes = "".join(f"{n},{1000 * n},0\n" for n in range(10))
    (tmp_path / "gmns/node.csv").write_text("node_id,x_coord,y_coord\n" + nodes)
    (tmp_path / "zones.csv").write_text("zone_id,x,y\n1,8000,100\n2,2000,100\n")
    links = assign("gmns", "trips.csv", "--zones", "zones.csv").query("flow > 0")
    assert links["from_node_id"].tolist() == [3, 4, 5, 6, 7, 8]
    assert links["minutes"].tolist() == pytest.approx([1.2] * 6)
    for north, status, message in (
        (5000, 0, "2 zones are over 3 km"),
        (5e6, 2, "coordinate system"),
    ):
        (tmp_path / "zones.csv").write_text(f"zone_id,x,y\n1,8000,{north}\n2,2000,{north}\n")
        found = command("assign", "gmns", "trips.csv", "--zones", "zones.csv")
        assert found[0] == status and message in found[2]


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("net.tntp", "3 2 1000", "3 2 -1", "net.tntp, row 7, column capacity"),
        ("net.tntp", "3 2 1000 5 5 1 1", "3 2", "net.tntp, row 7: a link has 7 to 10"),
        ("net.tntp", "LINKS> 4", "LINKS> 5", "NUMBER OF LINKS is 5, but there are 4"),
        ("links.csv", "3,2,5", "3,2,", "links.csv, row 3, column from_node_id: .* no time"),
        ("gmns/link.csv", "3,2,5", "3,7,5", "link.csv, row 3, column to_node_id"),
        ("gmns/config.csv", "mile", "league", "config.csv, row 2: unknown unit 'league'"),
        ("gmns/node.csv", "2,9e3", "1,9e3", "node.csv, row 3, column node_id"),
        ("network.xml", 'to="4"', 'to="5"', "network.xml, row 9, column to"),
        ("network.xml", "</links>", "", "network.xml, row 11: not well-formed"),
        ("network.xml", "12:00:00", "noon", "row 6: capperiod is 'noon'"),
        ("network.xml", '.dtd"', '.dtd" [<!ENTITY a "b">]', "row 2: entities are not read"),
        ("network.xml", "<nodes>", "<a>" * 99, "nested more than 50 deep"),
        ("trips.csv", "1,2,100\n", "1,2,many\n", "trips.csv, row 3, column volume"),
        ("trips.csv", "1,2,100\n", "1,9,100\n", "no node stands for zone 9"),
        ("trips.csv", "1,2,100\n", "2,1,100\n", "zone 1 cannot be reached from zone 2"),
        ("trips.tntp", "Origin 1", "", "trips.tntp, row 4: expected 'Origin 1'"),
    ],
)
def test_a_fault_is_named_with_its_row(assign, command, tmp_path, name, old, new, message):
    (tmp_path / name).write_text(FILES[name].replace(old, new))
    files = ["net.tntp", name] if "trips" in name else [name.split("/")[0], "trips.csv"]
    status, printed, said = command("assign", *files)
    assert (status, printed) == (2, "")
    assert pd.Series([said]).str.contains(message).all(), said


def test_what_unpacks_past_the_limit_is_refused(assign, command, tmp_path, monkeypatch):
    monkeypatch.setattr(archives, "MOST_UNPACKED", 10**6)
    (tmp_path / "bomb.xml.gz").write_bytes(gzip.compress(b"<network>" + b" " * 2 * 10**6))
    status, _, said = command("assign", "bomb.xml.gz", "trips.csv")
    assert status == 2 and "unpacks to more than the limit" in said
    with zipfile.ZipFile(tmp_path / "bomb.zip", "w", zipfile.ZIP_DEFLATED) as zipped:
        zipped.writestr("stop_times.txt", " " * 2 * 10**6)
    with pytest.raises(archives.InputError, match="unpacks to more than the limit"):
        archives.packed_files(tmp_path / "bomb.zip")


def test_real_networks_have_believable_speeds():
    for name, reading, links in (
        ("gmns_lima", Reading("feet", "mph"), 6000),
        (next(shared_data("networks/munich_matsim").glob("*.xml*")), Reading(), 1000),
    ):
        roads = read_roads(shared_data("networks") / name, reading, []).roads
        assert len(roads.tail) > links and 0.03 < np.median(roads.km) < 1
        assert 25 < 60 * np.median(roads.km) / np.median(roads.minutes) < 90


@costly_examples(300)
@given(st.sampled_from(list(FILES)), st.data())
@pytest.mark.slow
def test_a_damaged_file_gives_a_result_or_a_refusal(assign, tmp_path, name, data):
    (tmp_path / name).write_bytes(data.draw(damaged(FILES[name])))
    with answered():
        if "trips" in name:
            assert (read_trips(tmp_path / name, [], [])[1] >= 0).all()
        else:
            assert (
                read_roads(tmp_path / name.split("/")[0], Reading(), []).roads.minutes >= 0
            ).all()
    (tmp_path / name).write_text(FILES[name])
