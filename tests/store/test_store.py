import hashlib
import os
import shutil
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from helpers import NO_TRAVEL

import abm
from abm.store.folders import claim_folder
from abm.store.hdf5 import find_rows, write_frame
from abm.store.year_tables import year_tables


def test_saved_tables_equal_the_model_s(town, town_run):
    model = abm.CityModel(town, years=3)
    model.run_model()
    for name, frame in year_tables(model.city, model.summary):
        assert town_run.table(name, 2028).to_csv() == pd.DataFrame(frame).to_csv(), name


def test_every_year_says_how_it_was_made(town, town_run):
    digest = hashlib.sha256((town / "households.csv").read_bytes()).hexdigest()
    assert town_run.input_hashes["households"] == digest
    assert town_run.versions["urban-abm"] == abm.__version__
    assert town_run.scenario["housing"]["bids"]["terms"]["area"]["coefficient"] == 0.002
    with h5py.File(town_run.path / "year-2027.h5") as file:
        assert [file.attrs[name] for name in ("format_version", "year", "seed")] == [1, 2027, 1]
        assert file["tables/households/income/values"].compression == "gzip"


@pytest.mark.parametrize(("version", "message"), [(99, "upgrade urban-abm"), (0, "older than")])
def test_other_format_versions_are_told_apart(town_run, tmp_path, version, message):
    with h5py.File(shutil.copy(town_run.path / "year-2025.h5", tmp_path), "r+") as file:
        file.attrs["format_version"] = version
    with pytest.raises(abm.InputError, match=message):
        abm.open_run(tmp_path)


def test_a_failed_write_leaves_only_whole_years(town, tmp_path, monkeypatch):
    def fill_the_disk(model):
        def full(descriptor):
            raise OSError(28, "No space left on device")

        if model.year == 2027:
            monkeypatch.setattr(os, "fsync", full)

    model = abm.CityModel(town, **NO_TRAVEL)
    model.phases.insert("fill_the_disk", fill_the_disk)
    with pytest.raises(OSError, match="No space"):
        abm.run(model, tmp_path)
    assert sorted(path.name for path in tmp_path.glob("*year*")) == ["year-2025.h5", "year-2026.h5"]
    assert len(abm.open_run(tmp_path).table("households")) == 1212


def test_nothing_is_overwritten_unasked(town, town_run, tmp_path):
    folder = shutil.copytree(town_run.path, tmp_path / "run")
    (folder / "notes.txt").write_text("mine")
    with pytest.raises(abm.InputError, match="already holds a run"):
        abm.run(town, folder)
    with pytest.raises(abm.InputError, match="no folder"):
        abm.run(abm.load_scenario(town, {"region": "gone"}), folder, overwrite=True)
    pd.testing.assert_frame_equal(abm.open_run(folder).table("summary"), town_run.table("summary"))
    assert abm.run(town, folder, years=1, overwrite=True).years == [2025, 2026]
    assert (folder / "notes.txt").read_text() == "mine"


def test_a_folder_in_use_is_refused(town, tmp_path):
    with claim_folder(tmp_path), pytest.raises(abm.InputError, match="another run"):
        abm.run(town, tmp_path, years=0)


def test_events_account_for_every_change_of_home_and_job(town_run):
    events = town_run.table("events", 2027)
    for kind, link, event in (
        ("household", "dwelling_id", "moved"),
        ("person", "firm_id", "hired"),
    ):
        before, after = (
            town_run.table(f"{kind}s", year).set_index(f"{kind}_id")[link].dropna().to_dict()
            for year in (2026, 2027)
        )
        if kind == "person":  # those laid off may be hired again by the same firm
            laid_off = set(events["agent_id"][events["event"] == "laid_off"])
            before = {agent: firm for agent, firm in before.items() if agent not in laid_off}
        logged = events[(events["agent"] == kind) & (events["event"] == event)]
        changed = {agent: place for agent, place in after.items() if before.get(agent) != place}
        assert len(changed) > 100
        assert dict(zip(logged["agent_id"], logged["other_id"], strict=True)) == changed


def test_h5py_alone_reads_what_we_read_and_damage_is_noticed(town_run, tmp_path):
    path = shutil.copy(town_run.path / "year-2027.h5", tmp_path)
    with h5py.File(path) as file:
        prices = file["tables/dwellings/price/values"]
        assert list(prices) == list(town_run.table("dwellings", 2027)["price"])
        chunk = prices.id.get_chunk_info(0)
    with Path(path).open("r+b") as file:
        file.seek(chunk.byte_offset + chunk.size // 2)
        file.write(b"\x12\x34")
    with pytest.raises(abm.InputError, match="damaged"):
        abm.open_run(tmp_path).table("dwellings")


@pytest.mark.parametrize(
    "layout",
    [{}, {"compression": "gzip"}, {"compression": "gzip", "shuffle": True, "chunks": True}],
)
def test_a_repacked_table_can_still_be_searched(tmp_path, layout):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        write_frame(file.create_group("t"), {"id": np.arange(100_000)}, ["id"])
        for name, dataset in list(file["t/id"].items()):
            values = dataset[()]
            del file["t/id"][name]
            file["t/id"].create_dataset(name, data=values, **layout)
        assert find_rows(file["t"], "id", ["7", "99999"]).tolist() == [7, 99999]
