import inspect
import re
import runpy
import tomllib
from collections.abc import Iterator
from dataclasses import is_dataclass
from importlib import import_module
from operator import attrgetter
from pathlib import Path
from typing import Any, get_type_hints

import pytest
from helpers import ROOT
from pydantic import BaseModel

import abm
from abm.inputs.region.base_population import INPUT

DOCS = ROOT / "docs"
PAGES = sorted(DOCS.glob("*.md"))


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text("utf-8"), re.DOTALL)


def pages_with(language):
    """The tutorial's examples build on each other, so test_tutorial.py runs them."""
    names = [page.name for page in PAGES if page.name != "first-study.md"]
    return [name for name in names if blocks(name, language)]


@pytest.mark.parametrize("page", pages_with("python"))
@pytest.mark.slow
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


def prose(text: str) -> str:
    return re.sub(r"(?ms)^ *```.*?^ *```", "", text)


def anchors(page: Path) -> list[str]:
    """As GitHub makes them from the headings."""
    titles = re.findall(r"(?m)^#+ (.*)", prose(page.read_text("utf-8")))
    return [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]


def broken_links(page: Path) -> Iterator[str]:
    text = re.sub(r"`[^`]*`|\$\S[^$\n]*\$", "", prose(page.read_text("utf-8")))
    for link in re.findall(r'(?:\]\(| src=")(?!https?:)([^\s)"]+)', text):
        target, _, anchor = link.partition("#")
        path = page.parent / target if target else page
        if not path.exists() or (anchor and anchor not in anchors(path)):
            yield link


@pytest.mark.parametrize("page", [ROOT / "README.md", *PAGES], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    assert list(broken_links(page)) == []


def test_broken_links_are_found_outside_code(tmp_path):
    (page := tmp_path / "page.md").write_text(
        "## What's `new`?\n```python\n# comment\nphases[0](model)\n```\n`a[0](b)` $f[x](y)$\n"
        '[a](#whats-new) [b](page.md#comment) ![c](lost.png "C") <img src="gone.png">'
    )
    assert list(broken_links(page)) == ["page.md#comment", "lost.png", "gone.png"]


def api_entries() -> dict[str, Any]:
    text = (DOCS / "api.md").read_text("utf-8")
    rows = re.findall(r"(?m)^\| \[`(\w+)`\]\(\.\./(.*?)\.py\)", text)
    return {name: getattr(import_module(path.replace("/", ".")), name) for name, path in rows}


def test_the_api_page_has_every_export_and_what_it_returns():
    exported = [getattr(abm, name) for name in abm.__all__]
    returned = [get_type_hints(one)["return"] for one in exported if inspect.isfunction(one)]
    ours = {one for one in exported + returned if one.__module__.startswith("abm.")}
    assert ours - set(api_entries().values()) == set()


def undescribed(one: Any) -> Iterator[str]:
    """Its arguments that the docstring does not list, and those of its public members."""
    if not one.__doc__:
        yield one.__qualname__
    if inspect.isfunction(one) or is_dataclass(one) or one is abm.CityModel:
        listed = {"self", *re.findall(r"(?m)^ +\**(\w+): ", one.__doc__ or "")}
        names = set(inspect.signature(one).parameters) - listed
        yield from (f"{one.__qualname__}({name})" for name in names if name[0] != "_")
    for name, member in vars(one).items():
        if name[0] != "_" and inspect.isfunction(member := getattr(member, "fget", member)):
            yield from undescribed(member)


@pytest.mark.parametrize("name", api_entries())
def test_the_api_describes_every_member_and_argument(name):
    assert list(undescribed(api_entries()[name])) == []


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


def test_the_keys_that_a_study_sets_come_first_and_are_those_of_abm_init(tmp_path):
    first = (DOCS / "scenarios.md").read_text("utf-8").split("## Reference")[0]
    listed = dict(re.findall(r"^\| `([\w.]+)` \|([^|]*)\|", first, re.MULTILINE))
    written = (ROOT / "abm/cli/scenario.toml").read_text("utf-8")
    (path := tmp_path / "all.toml").write_text(re.sub(r"(?m)^# (?=[\w.]+ = )", "", written))
    scenario, keys = abm.load_scenario(path), set()
    for name, value in tomllib.loads(path.read_text()).items():
        keys |= {name} if name in listed else {f"{name}.{key}" for key in value}
    assert keys == set(listed) and 25 <= len(keys) <= 35
    for key, shown in listed.items():
        assert shown.strip(" `") in ("", str(attrgetter(key)(scenario))), key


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
