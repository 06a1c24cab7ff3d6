import re
import runpy
import shutil

import pytest
from helpers import ROOT
from pydantic import BaseModel

import abm
from abm.inputs.base_population import INPUT

DOCS = ROOT / "docs"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text("utf-8"), re.DOTALL)


def pages_with(language):
    return [page.name for page in sorted(DOCS.glob("*.md")) if blocks(page.name, language)]


@pytest.mark.parametrize("page", pages_with("python"))
def test_the_python_examples_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for code in blocks(page, "python"):
        exec(code, {})
    assert capsys.readouterr().out


@pytest.mark.parametrize("page", pages_with("toml"))
def test_the_scenario_examples_have_no_faults(page, command, tmp_path):
    for text in blocks(page, "toml"):
        (tmp_path / "example.toml").write_text(text, "utf-8")
        assert command("check", "example.toml")[0] == 0


def test_the_readme_s_commands_run(command, tmp_path):
    """On a smaller demo, and with fewer seeds."""
    shutil.copytree(ROOT / "scenarios", tmp_path / "scenarios")
    small = "--set demo.zones=12 --set demo.households=1200 --years 2"
    for line in blocks("../README.md", "sh")[1].splitlines():
        line = line.split("#")[0].replace("--seeds 10", f"--seeds 2 --workers 1 {small}")
        assert command(*line.replace("run demo", f"run demo {small}").split()[1:])[0] == 0, line


def test_links_lead_somewhere():
    for page in [ROOT / "README.md", *DOCS.glob("*.md")]:
        for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            path = page.parent / target if target else page
            assert target.startswith("http") or path.exists(), (page.name, target)
            titles = (
                re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE) if anchor else [""]
            )
            assert anchor in [title.lower().replace(" ", "-").strip("`") for title in titles], (
                page.name,
                anchor,
            )


def test_every_scenario_key_is_listed_with_its_default():
    text = (DOCS / "scenarios.md").read_text("utf-8").split("## Expressions")[0]
    listed = dict(re.findall(r"^\| `([\w.]+)` \|([^|]*)\|", text, re.MULTILINE))
    values = {}
    for name, section in abm.load_scenario("demo"):
        has_keys = isinstance(section, BaseModel) and name not in ("variables", "tables")
        values |= (
            {f"{name}.{key}": value for key, value in section} if has_keys else {name: section}
        )
    assert set(listed) == set(values) - {"name"}
    for key, shown in listed.items():
        value = list(values[key]) if isinstance(values[key], tuple) else values[key]
        assert shown.strip(" `") in ("", str(value).lower()), key


def test_the_page_of_columns_is_what_the_declarations_say():
    page = runpy.run_path(str(DOCS / "columns.py"))["page"]()
    assert (DOCS / "columns.md").read_text("utf-8") == page, "run python docs/columns.py"


def test_the_input_page_names_the_required_columns():
    rows = re.findall(r"^\| (\w+) \| (`.*) \|$", (DOCS / "input.md").read_text("utf-8"), re.M)
    listed = {table: set(re.findall(r"`(\w+)`", text)) for table, text in rows if table in INPUT}
    listed["zones"] -= {"x", "y", "lon", "lat"}  # either pair
    assert listed == {
        table: {name for name, cells in columns.items() if cells.required}
        for table, columns in INPUT.items()
    }


def test_a_column_and_its_phase_take_twenty_lines(tmp_path, monkeypatch):
    (code,) = blocks("architecture.md", "python")
    assert len(code.splitlines()) <= 20
    monkeypatch.chdir(tmp_path)
    exec(code, names := {})
    households = names["run"].table("households")
    assert households["years_at_home"].value_counts()[3] > 0.6 * len(households)
    assert set(households["years_at_home"][households["moved"]]) == {0}
