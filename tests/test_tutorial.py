"""The first study, command by command, in an empty folder."""

import re
import tomllib
from pathlib import Path

import pytest
from helpers import ROOT
from manual import blocks, follow, made_small

import abm


@pytest.mark.slow
def test_the_first_study(command, capsys):
    printed, names, files = "", {}, sorted((ROOT / "scenarios/study").glob("*.toml"))
    Path("scenarios/study").mkdir(parents=True)
    for language, block in blocks("docs/first-study.md"):
        if language == "toml":
            assert tomllib.loads(block) == tomllib.loads(files[0].read_text("utf-8"))
            files.pop(0).relative_to(ROOT).write_text(made_small(block), "utf-8")
        elif language == "python":
            exec(block, names)
            printed += capsys.readouterr().out
        elif language == "sh":
            for line in block.splitlines():
                printed += follow(command, line, {"569": names.get("example")})
    assert not files
    assert "metro_upzoned against metro in 2035" in printed
    assert re.search(rf"household {names['example']} in \d+ moved to dwelling", printed)
    report = Path("outputs/study/report.html").read_text("utf-8")
    assert "In 1 of 1 tests" in report
    built = abm.open_sweep("outputs/study").compare(indicators=["dwellings"], year=2035)
    alone, upzoned = built["difference"] / built["baseline"]
    assert abs(alone) < 0.002 and 0.04 < upzoned < 0.12  # here the stops are 5 zones of 12
