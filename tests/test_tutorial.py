"""The README and the first study, command by command, on a smaller city and fewer seeds."""

import re
import shlex
import shutil
import tomllib

import pytest
from helpers import ROOT

import abm

SMALL = "\n[demo]\nzones = 12\nhouseholds = 1500\n"
SCALED = {  # what the pages say, and what is run in its place
    r"--seeds \d+": "--seeds 2 --workers 1",
    r"^abm realism \S+": r"\g<0> --only H13",
}


def blocks(page):
    text = (ROOT / page).read_text("utf-8").replace("\\\n", " ")
    return re.findall(r"(?ms)^```(\w+)\n(.*?)^```", text)


@pytest.fixture
def follow(command, tmp_path):
    """Runs a block's `abm` commands in a copy of the scenarios, and gives what they print."""
    folder = shutil.copytree(ROOT / "scenarios", tmp_path / "scenarios")
    for path in folder.rglob("*.toml"):
        text = re.sub(r"\[94, .*?\]", "[12, 7, 2, 1, 9]", path.read_text("utf-8"))  # the stops
        path.write_text(text + SMALL * (path.name == "baseline.toml"), "utf-8")

    def run(block):
        printed = ""
        for line in block.splitlines():
            for said, scaled in SCALED.items():
                line = re.sub(said, scaled, line)
            if (words := shlex.split(line, comments=True))[0] not in ("make", "source"):
                status, output, error = command(*words[1:])
                assert (words[0], status) == ("abm", 0), (line, error)
                printed += output
        return printed

    return run


@pytest.mark.slow
def test_the_readme(follow):
    printed = "".join(follow(block) for _, block in blocks("README.md"))
    assert "Wrote the report" in printed and "rezoning against baseline" in printed


@pytest.mark.slow
def test_the_first_study(follow, tmp_path, capsys):
    printed, names, files = "", {}, sorted((ROOT / "scenarios/study").glob("*.toml"))
    for language, block in blocks("docs/first-study.md"):
        if language == "toml":
            assert tomllib.loads(block) == tomllib.loads(files.pop(0).read_text("utf-8"))
        elif language == "python":
            exec(block, names)
            printed += capsys.readouterr().out
        elif language == "sh":
            printed += follow(block.replace("household 569", f"household {names.get('example')}"))
    assert not files
    assert "metro_upzoned against metro in 2035" in printed
    assert re.search(rf"household {names['example']} in \d+ moved to dwelling", printed)
    report = (tmp_path / "outputs/study/report.html").read_text("utf-8")
    assert "In 1 of 1 tests" in report
    built = abm.open_sweep("outputs/study").compare(indicators=["dwellings"], year=2035)
    alone, upzoned = built["difference"] / built["baseline"]
    assert abs(alone) < 0.002 and 0.04 < upzoned < 0.12  # here the stops are 5 zones of 12
