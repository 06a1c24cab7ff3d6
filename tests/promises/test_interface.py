"""Promise 1: a program written against a release keeps working."""

import json
import zipfile

import pytest
from interface import breaks, flat
from record_release import describe_all, make_results
from releases import HERE, RELEASES


@pytest.mark.parametrize("release", RELEASES)
def test_all_that_was_released_is_still_there(release, tmp_path, monkeypatch):
    with zipfile.ZipFile(HERE / f"{release}.zip") as archive:
        results = ("run/", "hedonic/", "sweep/", "estimate/")
        archive.extractall(tmp_path, [n for n in archive.namelist() if not n.startswith(results)])
    monkeypatch.chdir(tmp_path)
    released = json.loads((HERE / f"{release}.json").read_text("utf-8"))
    assert breaks(released, describe_all(*make_results())) == []


def command(**flags):
    return flat({"commands": {"abm run": flags}})


@pytest.mark.parametrize(
    "today, is_broken",
    [
        (command(seed={"required": False, "default": "1", "limit minimum": 0}), False),
        (command(seed={"required": False, "default": "1"}, new={"required": False}), False),
        (command(seed={"required": False, "default": "1"}, new={"required": True}), True),
        (command(seed={"required": False, "default": "1", "limit minimum": 1}), True),
        (command(seed={"required": False, "default": "1", "limit maximum": 9}), True),
        (command(seed={"required": False, "default": "2"}), True),
        (command(seed={"required": True, "default": "1"}), True),
        (command(renamed={"required": False, "default": "1"}), True),
    ],
)
def test_only_adding_and_loosening_pass(today, is_broken):
    released = command(seed={"required": False, "default": "1", "limit minimum": 0})
    assert bool(breaks(released, today)) == is_broken
