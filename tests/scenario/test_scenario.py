import shutil

import pandas as pd
import pytest
from helpers import NO_TRAVEL, ROOT

import abm
from abm.scenario.presets import PRESET_KEYS, preset_names


def test_extends_overrides_and_relative_paths(tmp_path):
    (tmp_path / "base").mkdir()
    (tmp_path / "base/a.toml").write_text(
        'region = "here"\nyears = 4\n[households]\ntotals = "t.csv"\nrelocation_rate = 0.2\n'
    )
    (tmp_path / "b.toml").write_text(
        'extends = "base/a.toml"\n[housing.bids.terms.area]\ncoefficient = 1'
    )
    scenario = abm.load_scenario(tmp_path / "b.toml", {"years": 7})
    assert (scenario.name, scenario.years, scenario.households.relocation_rate) == ("b", 7, 0.2)
    assert scenario.region == str(tmp_path / "base/here")
    assert scenario.households.totals == tmp_path / "base/t.csv"
    area = scenario.housing.bids.terms["area"]
    assert (area.coefficient, area.agent) == (1, "log(size)")
    assert abm.load_scenario(scenario) == scenario
    assert abm.load_scenario(scenario, {"households.growth": 0.1}).households.totals is None


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "[households]\ngrowht = 1",
            "s.toml, line 3: households.growht: unknown key; did you mean 'growth'",
        ),
        ("yaers = 1", "line 2: yaers: unknown key; did you mean 'years'"),
        ("[housing.bids.terms.a]\ncoeficient = 1", "line 3: .*did you mean 'coefficient'"),
        ("[housing.bids.terms.a]\nplace = 'x'", "terms.a.coefficient: a value is required"),
        ("[housing.bids.terms.a]\ncoefficient = 1\nplace = 'x +'", "line 4: .*cannot read"),
        ("[housing.bids]\npreset = 'hurtubia'", "line 3: .*did you mean 'hurtubia_2012'"),
        ("[development]\nmodel = 'magic'", "should be 'profit', 'proportional' or 'none'"),
        ("[households]\nrelocation_rate = 10", "less than or equal to 1, not 10"),
        ("[households]\ngrowth = nan", "finite"),
        ("households = 3", "should be a table"),
        ("years = ", "cannot be read as TOML"),
        ("extends = 's.toml'", "circle"),
        ("extends = 'gone.toml'", "no file"),
        ("[skims.periods]\na = [7, 9]\nb = [8, 10]", "overlap"),
        ("[policies.a]\ntype = 'new_skim'", "line 2: policies.a: .*did you mean 'new_skims'"),
        ("[policies.a]\ntype = 'new_skims'\nfil = 'x'", "line 4: policies.a.fil: .*mean 'file'"),
        ("[policies.a]\ntype = 'new_skims'\nfile = 'x'\nyear = 2025", "after start_year"),
        ("[day_paths]\nwork_arrival = [1, 3]", "lies outside day_paths.day"),
        ("[skims.periods]\na = [7.05, 9]", "10-minute steps"),
    ],
)
def test_faults_name_file_line_and_key(tmp_path, text, message):
    (tmp_path / "s.toml").write_text(f'region = "demo"\n{text}\n')
    with pytest.raises(abm.InputError, match=message):
        abm.load_scenario(tmp_path / "s.toml")


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("housing.bids.terms.a", {"agent": "incom"}, "terms.a.agent: .*did you mean 'income'"),
        ("housing.bids.terms.a", {"agent": "log(cars)"}, r"is -inf for household \d+"),
        ("firms.utility.terms.a", {"place": "parks"}, "firms.utility.terms.a: unknown variable"),
        ("workplace.utility.terms.a", {"pair": "log(-car_time)"}, "is nan for zone 1"),
        ("development.utility.terms.a", {"pair": "prise"}, "did you mean 'price'"),
        ("variables.zones", {"a": "b", "b": "a"}, "defined in terms of itself"),
        ("day_paths.activities.other.size", "shops", "other.size: unknown variable"),
    ],
)
def test_expressions_are_checked_before_the_first_year(town, key, value, message):
    value = {"coefficient": 1, **value} if "terms" in key else value
    with pytest.raises(abm.InputError, match=message):
        abm.CityModel(town, **{key: value})


@pytest.mark.parametrize("market", ["auction", "hedonic"])
def test_the_published_presets_run_given_their_variables(town, tmp_path, market):
    region = shutil.copytree(town, tmp_path / "region")
    needed = (
        "industry_job_share service_job_share transit_stops_per_km2 car_accessibility green_score "
        "commune_population_density transit_score in_capital_region in_central_commune "
        "graduate_percent high_income_percent rail_within_1km"
    ).split() + [f"{s}_job_density" for s in pd.read_csv(region / "firms.csv")["sector"].unique()]
    variables = {
        "zones": dict.fromkeys(needed, "job_density / 100"),
        "households": {"graduates": "workers"},
        "dwellings": {"apartment": "type == 'apartment'", "scaled_price": "log(price)"},
    }
    names = {f"{key}.preset": preset_names(folder)[-1] for key, folder in PRESET_KEYS.items()}
    del names["school.utility.preset"]  # none is published
    assert "default" not in names.values()
    names["housing.market"] = market
    model = abm.CityModel(region, variables=variables, **names, **NO_TRAVEL)
    model.step()
    assert model.settings.housing.bids.terms["high_income"].coefficient == 3.97
    assert model.summary["unhoused"] == model.summary["unemployed"] == 0


@pytest.mark.parametrize("path", sorted((ROOT / "scenarios").glob("*.toml")), ids=lambda p: p.stem)
@pytest.mark.one_in(2)
def test_the_ready_made_scenarios_have_no_faults(command, path):
    small = ["--set", "demo.zones=120", "--set", "demo.households=30000"]
    status, out, _ = command("check", path, *small)
    assert (status, out.split()[0]) == (0, path.stem)


def test_a_file_wins_over_what_it_includes_and_says_so(tmp_path, caplog):
    spread = "estimates.fit = { keys = ['day_paths.cost'], covariance = [[1]] }"
    (tmp_path / "fit.toml").write_text(f"day_paths.cost = -1\nyears = 3\n{spread}")
    (tmp_path / "s.toml").write_text("region = 'demo'\ninclude = ['fit.toml']\nday_paths.cost = -2")
    scenario = abm.load_scenario(tmp_path / "s.toml")
    assert (scenario.years, scenario.day_paths.cost) == (3, -2)
    assert "sets day_paths.cost, in place of the estimate" in caplog.text


@pytest.mark.parametrize("rate", [4.5, {2028: 4.5}])
def test_a_key_of_several_forms_is_faulted_only_in_the_form_that_it_has(rate):
    with pytest.raises(abm.InputError) as raised:
        abm.load_scenario("demo", {"housing.interest_rate": rate})
    said = "override: housing.interest_rate: should be less than or equal to 0.5, not 4.5"
    assert str(raised.value) == said
