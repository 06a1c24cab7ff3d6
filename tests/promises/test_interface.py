"""Promise 1: a program written against a release keeps working."""

import json
from contextlib import chdir

import pytest
from interface import breaks, flat
from record_release import describe_all, make_results, write_inputs
from releases import HERE, RELEASES


@pytest.fixture(scope="module")
def today(tmp_path_factory):
    with chdir(tmp_path_factory.mktemp("today")):
        write_inputs()
        return describe_all(*make_results())


@pytest.mark.parametrize("release", RELEASES)
def test_all_that_was_released_is_still_there(release, today):
    assert breaks(json.loads((HERE / f"{release}.json").read_text("utf-8")), today) == []


def command(**flags):
    return flat({"commands": {"abm run": flags}})


@pytest.mark.parametrize(
    "now, is_broken",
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
def test_only_adding_and_loosening_pass(now, is_broken):
    released = command(seed={"required": False, "default": "1", "limit minimum": 0})
    assert bool(breaks(released, now)) == is_broken
