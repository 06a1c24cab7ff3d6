import re

import pytest
from helpers import ROOT
from pydantic import BaseModel

import abm
from abm.region.layout import INPUT

DOCS = ROOT / "docs"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text("utf-8"), re.DOTALL)


@pytest.mark.parametrize(
    "page", ["python.md", "run-files.md", "sweeps.md", "histories.md", "calibration.md"]
)
def test_the_python_examples_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for code in blocks(page, "python"):
        exec(code, {})
    assert capsys.readouterr().out


def test_the_scenario_example_has_no_faults(command, tmp_path):
    (tmp_path / "example.toml").write_text(blocks("scenarios.md", "toml")[0])
    assert command("check", "example.toml")[0] == 0


def test_every_scenario_key_is_listed_with_its_default():
    text = (DOCS / "scenarios.md").read_text("utf-8").split("## Expressions")[0]
    listed = dict(re.findall(r"^\| `([\w.]+)` \|([^|]*)\|", text, re.MULTILINE))
    values = {}
    for name, section in abm.load_scenario("demo"):
        has_keys = isinstance(section, BaseModel) and name != "variables"
        values |= (
            {f"{name}.{key}": value for key, value in section} if has_keys else {name: section}
        )
    assert set(listed) == set(values) - {"name"}
    for key, shown in listed.items():
        value = list(values[key]) if isinstance(values[key], tuple) else values[key]
        assert shown.strip(" `") in ("", str(value).lower()), key


def test_every_input_column_is_listed():
    text = (DOCS / "input.md").read_text("utf-8")
    assert [name for table in INPUT.values() for name in table if f"`{name}`" not in text] == []
