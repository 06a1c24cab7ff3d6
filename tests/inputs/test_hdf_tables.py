"""pandas stores, against what pandas itself reads from them."""

import pickle
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import abm
from abm.inputs.formats.hdf_tables import read_hdf_table
from abm.inputs.formats.pickled_literals import literals

pytestmark = pytest.mark.filterwarnings("ignore::pandas.errors.PerformanceWarning")
ROWS = pd.DataFrame(
    {
        "id": [7, 8, 9],
        "a": [1, 2, 3],
        "b": [0.5, np.nan, 2],
        "s": ["x", "Żabka", None],
        "t": ["u", "u", "v"],
    }
)
PLAIN = st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | st.text()
NESTED = st.recursive(
    PLAIN,
    lambda one: st.lists(one) | st.tuples(one, one) | st.dictionaries(st.text(), one),
    max_leaves=8,
)


@given(NESTED, st.integers(0, 5))
def test_literals_are_what_unpickling_gives(value, protocol):
    assert literals(pickle.dumps(value, protocol)) == value


@pytest.mark.parametrize("index", [["id"], ["t", "id"], ["t"]])
@pytest.mark.parametrize("form", ["fixed", "table"])
@pytest.mark.parametrize("packing", [None, "zlib", "blosc"])
def test_each_format(tmp_path, index, form, packing):
    rows = ROWS.set_index(index)
    rows = rows.astype({"s": "category"}) if (form, packing) == ("table", "zlib") else rows
    options = {"format": form, "complib": packing, "complevel": packing and 5}
    rows.to_hdf(path := tmp_path / "s.h5", key="base/rows", **options)
    found = read_hdf_table(path, None, None)[1][list(ROWS)]
    assert found.to_csv() == pd.read_hdf(path).reset_index()[list(ROWS)].to_csv() == ROWS.to_csv()


def test_a_pickled_object_is_never_made(tmp_path):
    class Trace:
        def __reduce__(self):
            return Path.touch, (tmp_path / "made",)

    ROWS.assign(s=["x", Trace(), "z"]).to_hdf(path := tmp_path / "s.h5", key="rows")
    with h5py.File(path, "r+") as file:
        file["rows/axis1"].attrs["name"] = np.bytes_(pickle.dumps(Trace(), 0))
    assert list(read_hdf_table(path, None, None)[1]["s"].fillna("")) == ["x", "", "z"]
    assert not (tmp_path / "made").exists()


def test_the_table_is_asked_for_and_damage_is_named(tmp_path):
    for key in ("a/jobs", "b/jobs", "zones"):
        ROWS.to_hdf(path := tmp_path / "s.h5", key=key)
    assert read_hdf_table(path, None, "zones")[0] == "zones"
    with pytest.raises(abm.InputError, match="holds a/jobs, b/jobs; name one"):
        read_hdf_table(path, "jobs", None)
    path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(abm.InputError, match="cannot be read as a pandas HDF5 store"):
        read_hdf_table(path, "zones", None)


def test_the_extra_for_blosc_is_named(tmp_path):
    """In a new process, since a filter cannot be unloaded."""
    ROWS.to_hdf(path := tmp_path / "s.h5", key="rows", complib="blosc", complevel=5)
    code = "import sys, pathlib; sys.modules['hdf5plugin'] = None; "
    code += "import abm.inputs.formats.hdf_tables as h; "
    code += "h.read_hdf_table(pathlib.Path(sys.argv[1]), None, None)"
    said = subprocess.run([sys.executable, "-c", code, path], capture_output=True, text=True).stderr
    assert "its compression, blosc, needs the extra urban-abm[hdf5]" in said
