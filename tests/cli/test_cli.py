import io
import json
import shlex
import signal
import subprocess
import sys
import time

import pandas as pd
import pytest

import abm
from abm.cli.quoting import quote

COLUMNS = {
    "summary": "year households unhoused dwellings vacancy_rate mean_price jobs workers "
    "mean_commute_minutes",
    "zones": "zone_id households dwellings jobs workers_employed mean_price",
    "households": "household_id dwelling_id zone_id",
    "dwellings": "dwelling_id zone_id type price",
    "persons": "person_id household_id role work_zone_id firm_id",
    "firms": "firm_id zone_id sector jobs",
    "developers": "developer_id dwellings_built",
    "events": "year agent agent_id event",
    "trips": "person_id origin destination mode purpose depart arrive",
    "timings": "year phase seconds",
}


@pytest.mark.slow
def test_a_newcomer_can_follow_the_hints(command, tmp_path):
    assert command("init", "my town")[0] == 0
    status, out, error = command(
        "run", "my town/scenario.toml", "--years", 1, "--set", "day_paths.every=0"
    )
    assert status == 0 and "borrowed" in error
    assert "2026      6,060" in out
    hints = [shlex.split(line)[1:] for line in out.splitlines() if line.startswith("  abm ")]
    assert [command(*hint)[0] for hint in [*hints[:-1], [*hints[-1], "--years", 1]]] == [0] * 6
    assert abm.open_run(tmp_path / "outputs/scenario-2").table("summary")["households"][1] == 6120
    assert command("init", "my town")[0] == 2


def test_generate_makes_the_size_asked_for(command):
    assert command("generate", "g", "--zones", 7, "--households", 90, "--seed", 3)[0] == 0
    status, out, _ = command("check", "g")
    assert status == 0 and "7 zones" in out and "90 households" in out


@pytest.mark.parametrize("table", COLUMNS)
def test_exports_have_their_columns(command, town_run, table):
    status, out, _ = command("export", town_run.path, table)
    frame = pd.read_csv(io.StringIO(out), dtype=str)
    assert status == 0 and len(frame) and set(COLUMNS[table].split()) <= set(frame)
    assert "." not in frame.filter(like="_id").to_csv()


@pytest.mark.parametrize("kind", ["household", "person", "dwelling", "firm", "developer"])
def test_history_agrees_with_the_tables(command, town_run, kind):
    event = town_run.table("events").query("agent == @kind").iloc[0]
    _, text, _ = command("history", town_run.path, kind, event["agent_id"])
    assert event["event"].replace("_", " ") in text
    record = json.loads(command("history", town_run.path, kind, event["agent_id"], "--json")[1])
    row = town_run.table(f"{kind}s").set_index(f"{kind}_id").loc[record["id"]]
    assert record["years"][-1]["year"] == 2028
    assert all(
        value is None or row[name] == value for name, value in list(record["years"][-1].items())[2:]
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("export RUN housholds", "did you mean 'households'"),
        ("export RUN zones --year 1999", "the run has 2025 to 2028"),
        ("export RUN zones --out gone/zones.csv", "a folder that exists"),
        ("export nowhere zones", "is not a folder"),
        ("history RUN household 999999", "there is no household 999999"),
        ("history RUN cat 1", "unknown kind of agent"),
        ("run nothing.toml", "not found"),
        ("run demo --set growth", "KEY=VALUE"),
        ("run demo --set households.grow=1", "did you mean 'growth'"),
        ("run demo --years -1", "--years"),
        ("import silo nowhere out", "not a SILO folder"),
    ],
)
def test_mistakes_exit_with_2(command, town_run, arguments, message):
    status, out, error = command(*arguments.replace("RUN", str(town_run.path)).split())
    assert (status, out) == (2, "")
    assert message in error


def test_help_loads_no_heavy_library():
    code = "import sys, abm.cli; print({'numpy', 'pandas', 'numba', 'mesa'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_hints_are_quoted_as_any_shell_takes_them(command):
    assert 'abm run "my town/scenario.toml"' in command("init", "my town")[1]
    assert quote("a$b c") == "'a$b c'"


def test_a_ctrl_c_that_python_would_drop_still_stops_the_command(command, monkeypatch):
    class Freed:
        def __del__(self):
            raise KeyboardInterrupt

    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    monkeypatch.setattr(abm, "run", lambda *_, **__: (Freed().__class__, time.sleep(0.3)))
    status, _, error = command("run", "demo", "--out", "run")
    assert status == 1 and "--resume" in error
