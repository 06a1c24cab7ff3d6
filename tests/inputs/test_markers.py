"""Values that stand for no path, no answer or nothing, in any matrix or table."""

import h5py
import numpy as np
import pytest
from helpers import tiny

import abm
from abm.inputs.formats.omx import write_omx
from abm.sources.loading import load_region

TIMES = np.array([[3.0, 10], [10, 3]])


def region_of(tmp_path, keys=None, skims=None, **changes):
    return load_region(abm.load_scenario(tiny(tmp_path, skims, **changes), keys))


def gap(value, usual=20.0):
    return np.array([[usual, value], [usual, usual]])


@pytest.mark.parametrize("marker", [9999, 999999, 1e20, np.inf])
@pytest.mark.parametrize("name", ["transit_cost", "transit_wait", "car_cost", "car_cost_am_peak"])
def test_a_marker_in_a_cost_or_wait_closes_its_mode(tmp_path, name, marker):
    mode, skims = name.split("_")[0], {"car_time": TIMES, "car_cost": gap(20), name: gap(marker)}
    skims = region_of(tmp_path, skims=skims).skims
    closed = [np.isinf(skims.door_to_door(mode, period)) for period in ("am_peak", "pm_peak")]
    assert closed[0].tolist() == [[False, True], [False, False]]
    assert closed[1].sum() == ("am_peak" not in name)
    assert skims.get("transit_wait")[1, 0] == (20 if name == "transit_wait" else 7.5)


@pytest.mark.parametrize(
    ("name", "value", "right"),
    [("transit_cost", np.nan, 20), ("distance", np.nan, 2.0555), ("distance", 9999, 2.0555)],
)
def test_a_gap_where_there_is_a_path_is_derived_and_named(tmp_path, name, value, right):
    region = region_of(tmp_path, skims={"car_time": TIMES, name: gap(value, 2)})
    assert region.skims.get(name)[0, 1] == pytest.approx(right, abs=1e-3)
    assert any(
        f"{name} is missing for 1 pairs" in note and "10 to 20" in note for note in region.notes
    )


def test_markers_are_found_in_any_precision_and_unknown_ones_named(tmp_path):
    write_omx(path := tmp_path / "s.omx", {}, np.array([10, 20]))
    with h5py.File(path, "r+") as file:
        file["data/car_time"], file["data/bike_time"] = (
            gap(9999.9).astype("f4"),
            gap(32767, 9).astype("i2"),
        )
    region = region_of(tmp_path, {"skims": {"file": path, "no_path": [9999.9]}})
    assert np.isinf(region.skims.get("car_time")[0, 1])
    assert not [note for note in region.notes if "car_time holds" in note]
    write_omx(
        path, {"car_time": np.array([[3, 9, 9], [9, 3, 32767], [9, 9, 3]])}, np.array([10, 20, 30])
    )
    zones = {"zone_id": [10, 20, 30], "x": [0, 1500, 3000], "y": 0}
    notes = region_of(tmp_path / "more", {"skims.file": path}, zones=zones).notes
    assert "car_time holds 32767; if that means no path, add it to skims.no_path" in notes


def test_lookups_keep_their_dimension_and_their_decimals(tmp_path):
    with h5py.File(path := tmp_path / "s.omx", "w") as file:
        file["data/car_time"] = [[10.0, 3], [4, 12]]
        for name, ids, axis in (("rows", [4001.01, 4001.1], 0), ("columns", [4001.1, 4001.01], 1)):
            file[f"lookup/{name}"] = np.array(ids, "f4")
            file[f"lookup/{name}"].attrs["DIM"] = axis
    zones = {"travel_zone": ["4001.01", "4001.10"]}
    for n, lookup in enumerate((None, "rows")):
        region = region_of(
            tmp_path / str(n), {"skims": {"file": path, "lookup": lookup}}, zones=zones
        )
        assert region.skims.get("car_time").tolist() == [[3, 10], [12, 4]]
    assert abm.read_omx(path)["car_time"].loc["4001.01", "4001.1"] == 10


@pytest.mark.parametrize(("ids", "dtype"), [([1, 2], "int32"), ([1, 2**40], "int64")])
def test_our_lookups_are_as_narrow_as_java_needs(tmp_path, ids, dtype):
    write_omx(tmp_path / "s.omx", {"a": TIMES}, np.array(ids))
    with h5py.File(tmp_path / "s.omx") as file:
        assert file["lookup/zone_id"].dtype == dtype and list(file["lookup/zone_id"]) == ids


def test_no_price_and_no_dwelling_are_taken_in_their_usual_meaning(tmp_path):
    changes = {
        "dwellings": {"price": [0, 500, 900, 700]},
        "households": {"dwelling_id": [1, -1, 3]},
    }
    region = region_of(tmp_path, **changes)
    assert np.isnan(region.tables["dwellings"]["price"]).tolist() == [True, False, False, False]
    assert region.tables["households"]["dwelling_index"].tolist() == [0, -1, 2]
    assert sum("(1 row) is read as empty" in note for note in region.notes) == 2


@pytest.mark.parametrize("values", [{"-9": 0}, {"-9.0": "0"}, {"-9": "0"}])
def test_codes_and_their_values_may_be_spelt_as_numbers(tmp_path, values):
    keys = {"tables": {"households": {"columns": {"cars": {"values": values}}}}}
    region = region_of(tmp_path, keys, households={"cars": [1, -9.0, 2]})
    assert region.tables["households"]["cars"].tolist() == [1, 0, 2]
    assert not [note for note in region.notes if "values" in note]


@pytest.mark.parametrize(
    ("entry", "columns", "words"),
    [
        (
            {"income": {"values": {"5": 62500, "6": 87500}}},
            {"income": [5, 97, 6]},
            "leaves out 97 (1 row)",
        ),
        ({"cars": {"values": {"none": 0}}}, {}, "match no cell"),
        ({}, {"cars": [1, 99, 99]}, "households.cars has 99 (2 rows)"),
        ({}, {"cars": 0}, "no household has a car"),
        ({"cars": {"scale": 0.4}}, {"cars": [1, 1, 1]}, "sums to 0, and not 1"),
    ],
)
def test_codes_that_pass_as_amounts_are_counted(tmp_path, entry, columns, words):
    notes = region_of(tmp_path, {"tables.households.columns": entry}, households=columns).notes
    assert any(words in note for note in notes), notes


def test_ids_that_only_end_or_start_like_numbers_stay_text(tmp_path):
    for n, ids in enumerate((["H1", "H2", "H3"], ["000001", "000002", "000003"])):
        assert (
            region_of(tmp_path / str(n), households={"household_id": ids})
            .tables["households"]
            .ids.tolist()
            == ids
        )
