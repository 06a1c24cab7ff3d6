import gc
import weakref

import mesa
import numpy as np
import pytest
from helpers import NO_TRAVEL, YEAR, run_years, summaries

import abm


@pytest.fixture
def model(town):
    return abm.CityModel(town, years=2, **NO_TRAVEL)


def test_run_model_stops_at_the_last_year(model):
    model.run_model()
    assert isinstance(model, mesa.Model)
    assert (model.year, model.steps) == (2027, 2)
    assert summaries(model)["year"].tolist() == [2025, 2026, 2027]


def test_agents_are_live_views(model):
    household = model.households[5]
    assert isinstance(household, mesa.Agent) and household is model.households[5]
    assert household.dwelling.household is household
    assert household.zone_id == model.households.to_frame()["zone_id"][4]
    household.cars = 7
    assert [agent.unique_id for agent in model.households.select("cars == 7")] == [5]
    price = household.dwelling.price
    model.step()
    assert household.dwelling.price != price
    with pytest.raises(ValueError, match="int64"):
        household.cars = 1.5
    with pytest.raises(AttributeError, match="link"):
        household.dwelling_id = 3
    with pytest.raises(AttributeError, match="did you mean 'income'"):
        _ = household.incom


def test_selections_are_agent_sets(model):
    frame = model.households.to_frame()
    chosen = model.households.select("income_level == 5").select(lambda agent: agent.size > 2)
    gc.collect()
    assert (
        sum(chosen.get("income")) == frame.query("income_level == 5 and size > 2")["income"].sum()
    )


def test_a_removed_agent_takes_its_links_along(model):
    household, later = model.households[5], model.households[6]
    home, income = household.dwelling, later.income
    household.remove()
    assert 5 not in model.households and home.household is None and later.income == income
    assert len(model.city.persons) == model.city.households["size"].sum()
    with pytest.raises(LookupError, match="has left"):
        _ = household.income


def test_data_collector_reads_any_kind_of_agent(model):
    collector = mesa.DataCollector(
        agent_reporters={"built": "dwellings_built"},
        agenttype_reporters={abm.Firm: {"jobs": "jobs"}},
    )
    model.step()
    collector.collect(model)
    assert collector.get_agenttype_vars_dataframe(abm.Firm)["jobs"].sum() == model.summary["jobs"]
    assert collector.get_agent_vars_dataframe()["built"].sum() == model.summary["dwellings_built"]


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_batch_run(town):
    grid = {"scenario": str(town), "years": 2, "households.growth": [0, 0.1], **NO_TRAVEL}
    rows = mesa.batch_run(abm.CityModel, grid, data_collection_period=1, display_progress=False)
    assert [row["households"] for row in rows if row["year"] == 2026] == [1200, 1320]


def test_phases_can_be_added_replaced_and_dropped(model, tmp_path):
    seen = []
    model.phases.insert("peek", lambda m: seen.append(len(m.households)), after="transition")
    model.phases["development"] = lambda m: seen.append("replaced")
    del model.phases["relocation"]
    run = abm.run(model, tmp_path)
    assert seen == [1212, "replaced", 1224, "replaced"]
    assert run.table("summary")["moves"].tolist() == [0, 12, 12]
    assert run.table("timings", 2026)["phase"].tolist() == [*model.phases, "save"]
    with pytest.raises(KeyError, match="did you mean 'auction'"):
        model.phases["auktion"] = print


@pytest.mark.parametrize("phase", YEAR)
@pytest.mark.one_in(3)
def test_any_one_phase_can_be_dropped(town, phase):
    model = abm.CityModel(town, years=2)
    del model.phases[phase]
    model.run_model()
    assert model.year == 2027 and np.isfinite(model.summary["mean_price"])


def test_subclasses_change_the_model_and_its_developers(town):
    class Idle(abm.Developer):
        def step(self):
            self.rested = True

    class Sleepy(abm.CityModel):
        developer_class = Idle

    model = Sleepy(town, years=4, **NO_TRAVEL)
    model.run_model()
    assert model.agents.get("rested") == [True] * 4
    assert model.summary["dwellings_built"] == 0


def test_a_phase_that_breaks_the_city_is_stopped(model):
    def crowd(model):
        model.city.households["dwelling_index"][:2] = 0

    model.phases.insert("crowd", crowd)
    with pytest.raises(RuntimeError, match="holds two households"):
        model.step()


def test_a_finished_model_is_freed(town):
    model = abm.CityModel(town, years=1, **NO_TRAVEL)
    model.step()
    model.households.select()
    alive = weakref.ref(model.city)
    del model
    gc.collect()
    assert alive() is None


def test_developers_are_agents_like_the_others(model):
    collector = mesa.DataCollector(
        agenttype_reporters={abm.Developer: {"built": "dwellings_built"}}
    )
    collector.collect(model)
    assert len(collector.get_agenttype_vars_dataframe(abm.Developer)) == 4
    assert len(model.developers.select("developer_id > 1")) == 3
    assert len(dict(model.agents_by_type)[abm.Developer]) == 4


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize(("grid", "iterations"), [({"seed": [1, 2, 3]}, 1), ({}, 3)])
def test_batch_run_gives_each_run_its_seed_and_its_last_year(town, grid, iterations):
    keys = {"years": 1, "housing.fit_constants": False, **NO_TRAVEL}
    grid = {"scenario": str(town), **keys, **grid}
    rows = mesa.batch_run(abm.CityModel, grid, iterations=iterations, display_progress=False)
    alone = [
        run_years(town, keys.pop("years", 1), keys | {"seed": seed}).summary for seed in (1, 2, 3)
    ]
    assert [row["mean_commute_minutes"] for row in rows] == [
        one["mean_commute_minutes"] for one in alone
    ]
    assert len({row["mean_commute_minutes"] for row in rows}) == 3
