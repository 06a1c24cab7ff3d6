"""From an imported sample to the whole population, with nothing lost on the way."""

import numpy as np
import pandas as pd
import pytest
from helpers import NO_TRAVEL, shared_data, write_generated

import abm

SPEC = """
zones = "sample/zones.csv"
persons = "sample/persons.csv"
households = {{ file = "sample/households.csv"{} }}
total = "{}"
"""


def test_a_region_s_skims_money_jobs_and_commuters_carry_over(command, tmp_path):
    sample = write_generated(tmp_path / "sample", zones=6, households=600)
    (sample / "roads").mkdir()
    (sample / "roads/link.csv").write_text("from_node_id,to_node_id\n1,2\n")
    (sample / "region.toml").write_text("[region]\ncurrency = 'EUR'\nsample_share = 0.5\n")
    firms = pd.read_csv(sample / "firms.csv")
    firms["jobs_held_outside"] = firms["jobs"] * (firms["zone_id"] == 1)
    firms["jobs"] += firms["jobs_held_outside"]
    firms.to_csv(sample / "firms.csv", index=False)
    (tmp_path / "s.toml").write_text(SPEC.format("", "200"))
    status, _, said = command("synthesize", "s.toml", "whole")
    assert status == 0, said
    assert "come region.toml, roads, skims.omx" in said
    scenario, made = abm.load_scenario("whole"), pd.read_csv("whole/firms.csv")
    assert (scenario.currency, scenario.sample_share) == ("EUR", 1)
    jobs = [one.groupby(["zone_id", "sector"])["jobs"].sum() for one in (made, firms)]
    assert jobs[0].equals(2 * jobs[1])
    held = made.groupby("zone_id")["jobs_held_outside"].sum()
    assert held[1] == pytest.approx(2 * firms["jobs_held_outside"].sum(), rel=0.15)
    assert held[1] > 0.8 * held.sum()
    for name in ("skims.omx", "roads/link.csv"):
        assert (tmp_path / "whole" / name).read_bytes() == (sample / name).read_bytes()


@pytest.mark.slow
def test_downtown_san_francisco_is_the_same_city_as_a_sample_and_in_full(command, tmp_path):
    assert command("import", "activitysim", shared_data("sf25"), "sample")[0] == 0
    assert abm.load_scenario("sample").sample_share == pytest.approx(0.091, abs=0.001)
    (tmp_path / "s.toml").write_text(SPEC.format(', where = "UNITTYPE == 0"', "TOTHH"))
    assert command("synthesize", "s.toml", "whole")[0] == 0
    seen = pd.read_csv("sample/zones.csv").rename(columns={"TOTEMP": "jobs"})[["zone_id", "jobs"]]
    for name in ("sample", "whole"):
        run = abm.run(abm.load_scenario(name, NO_TRAVEL), f"{name}-run", years=0)
        assert abm.validate(run, seen).errors["rmse"][0] < 0.002 * seen["jobs"].mean()
        firms = run.table("firms")
        assert 0.84 < firms["jobs_held_outside"].sum() / firms["jobs"].sum() < 0.89
        assert run.scenario["currency"] == "USD" and run.table("summary")["unemployed"][0] == 0
        assert not np.any(run.table("warnings")["warning"].str.contains("car 30"))
