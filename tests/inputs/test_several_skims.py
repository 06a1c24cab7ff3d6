"""Skims spread over files, and R5's travel time tables."""

import numpy as np
import pytest
from helpers import NO_TRAVEL, region_at

import abm
from abm.inputs.formats.omx import write_omx
from abm.sources.loading import load_region

TIMES = np.array([[1, 5, 9], [6, 1, 4], [8, 3, 1.0]])
IDS = np.array([1, 2, 3])


@pytest.fixture
def folder(tmp_path):
    return region_at(tmp_path / "r", x=[0, 2000, 4000], y=[0, 0, 0])


def read(folder, text):
    (folder / "region.toml").write_text(text)
    return load_region(abm.load_scenario(folder))


def r5(path, header, times, origins=IDS):
    rows = [f"{i},{j},{times[i - 1][j - 1]}" for i in origins for j in IDS]
    path.write_text("\n".join([header, *(row for row in rows if not row.endswith("None"))]))


def test_a_pattern_and_a_matrix_s_own_file(folder):
    write_omx(folder / "skim_road.omx", {"car_time": TIMES}, IDS)
    write_omx(folder / "skim_pt.omx", {"IVT": 2 * TIMES[::-1, ::-1]}, IDS[::-1])
    write_omx(folder / "am.omx", {"anything": 180 * TIMES}, IDS)
    keys = """
        skims.file = "skim_*.omx"
        skims.matrices.transit_time = "IVT"
        skims.matrices.car_time_am_peak = { file = "am.omx", unit = "seconds" }
    """
    region = read(folder, keys)
    for factor, name in enumerate([("car_time",), ("transit_time",), ("car_time", "am_peak")], 1):
        assert region.skims.get(*name) == pytest.approx(factor * TIMES)
    assert sum(name.startswith("skims") for name in region.hashes) == 3
    write_omx(folder / "skim_old.omx", {"car_time": TIMES}, IDS)
    with pytest.raises(abm.InputError, match=r"skim_old\.omx and .*skim_road\.omx both hold car_"):
        read(folder, keys)


@pytest.mark.parametrize(
    ("header", "no_path"),
    [
        ("from_id,to_id,travel_time", ""),
        ("from_id,to_id,travel_time_p50", None),
        ("fromId,toId,travel_time_p050", "NA"),
    ],
)
def test_r5_s_tables(folder, header, no_path):
    r5(folder / "ttm.csv", header, [[0, 0, no_path], [20, 0, 30], [no_path] * 3])
    region = read(folder, "skims.matrices.transit_time.file = 'ttm.csv'")
    inf = np.inf
    assert region.skims.get("transit_time").tolist() == [[inf, 0.5, inf], [20, inf, 30], [inf] * 3]
    assert not region.skims.get("transit_wait").any()
    with pytest.raises(abm.InputError, match=r"say in \[skims\.matrices\] what these hold: trav"):
        read(folder, "skims.file = 'ttm.csv'")


def test_r5r_s_file_for_each_origin(folder):
    for origin in IDS:
        r5(folder / f"from_{origin}.csv", "from_id,to_id,travel_time_p50", TIMES, [origin])
    skims = read(folder, "skims.matrices.car_time.file = 'from_*.csv'").skims
    assert skims.get("car_time") == pytest.approx(TIMES)


def test_a_policy_names_its_own_matrices(folder):
    for name, factor in (("car", 1), ("now", 4), ("then", 2)):
        r5(folder / f"{name}.csv", "from_id,to_id,travel_time", factor * TIMES)
    keys = """
        skims.matrices = { car_time.file = "car.csv", transit_time.file = "now.csv" }
        [policies.p]
        type = "new_skims"
        year = 2026
        file = "then.csv"
        matrices.transit_time = "travel_time"
    """
    (folder / "region.toml").write_text(keys)
    (model := abm.CityModel(folder, **NO_TRAVEL)).step()
    assert model.city.skims.get("transit_time") == pytest.approx(2 * TIMES)
    assert model.city.skims.get("car_time") == pytest.approx(TIMES)
