import numpy as np
import pytest
from helpers import shared_data, tiny_tables, write_tables

import abm
from abm.inputs.formats.omx import write_omx
from abm.sources.loading import load_region


def skims(tmp_path, stored, ids=(10, 20), **settings):
    folder = write_tables(tmp_path / "r", **tiny_tables())
    write_omx(folder / "skims.omx", stored, np.array(ids))
    return load_region(abm.load_scenario(folder, {"skims": settings})).skims


def test_matrices_are_aligned_by_lookup_and_converted(tmp_path):
    seconds = 60 * np.array([[1, 2, 3], [4, 5, 6], [7, 8, 9]])
    mapping = {"car_time": {"name": "T", "unit": "seconds"}, "car_time_am_peak": "AM"}
    found = skims(tmp_path, {"T": seconds, "AM": seconds}, (20, 999, 10), matrices=mapping)
    assert found.get("car_time").tolist() == [[9, 7], [3, 1]]
    assert found.get("car_time", "pm_peak").tolist() == [[9, 7], [3, 1]]
    assert found.get("car_time", found.period_at(8)).tolist() == [[540, 420], [180, 60]]


@pytest.mark.parametrize("marker", [0, -1, np.nan, np.inf])
def test_no_path_is_never_a_free_ride(tmp_path, marker):
    times = {
        "transit_time": [[marker, marker], [8, marker]],
        "car_time": [[marker, 6], [4, marker]],
    }
    found = skims(tmp_path, {name: np.array(matrix) for name, matrix in times.items()})
    assert found.get("transit_time").tolist() == [[np.inf, np.inf], [8, np.inf]]
    assert found.get("car_time").tolist() == [[3, 6], [4, 2]]


def test_missing_modes_come_from_distance(tmp_path):
    found = skims(tmp_path, {"distance": np.array([[1, 3], [5, 1]])}, speeds={"bike": 12})
    assert found.get("bike_time").tolist() == [[5, 15], [25, 5]]
    assert found.derived_modes == ["car", "transit", "bike", "walk"]


@pytest.mark.parametrize(
    ("name", "ids", "settings", "message"),
    [
        ("car_time", (10, 30), {}, "not in its lookup, such as 20"),
        ("car_time", (10, 10), {}, "zone 10 appears twice"),
        ("T", (10, 20), {}, r"say in \[skims.matrices\] what these hold: T"),
        ("TIME", (10, 20), {"matrices": {"car_time": "TIM"}}, "did you mean 'TIME'"),
        ("T", (10, 20), {"matrices": {"cartime": "T"}}, "did you mean 'car_time'"),
        ("T", (10, 20), {"matrices": {"car_time": {"name": "T", "unit": "km"}}}, "cannot be in km"),
        ("car_time_am_peak", (10, 20), {}, "car_time is needed too"),
    ],
)
def test_faults(tmp_path, name, ids, settings, message):
    with pytest.raises(abm.InputError, match=message):
        skims(tmp_path, {name: np.ones((2, 2))}, ids, **settings)


@pytest.mark.parametrize(
    ("path", "size", "first"),
    [
        ("omx/aeq_no_index.omx", 10, 1),
        ("omx/asim_mini.omx", 5, 2),
        ("omx/osplanning_example.omx", 485, 4071),
        ("freising/skimsAllIntrazonal.omx", 70, 1207),
    ],
)
def test_read_omx_labels_other_tools_files(path, size, first):
    matrix = next(iter(abm.read_omx(shared_data(path)).values()))
    assert (matrix.shape, matrix.index[0], matrix.columns[0]) == ((size, size), first, first)
