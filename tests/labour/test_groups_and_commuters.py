"""Skills on both sides, commuters across the region's edge, and what draws firms."""

import numpy as np
import pandas as pd
import pytest
from helpers import NO_TRAVEL, QUIET, run_years, summaries

import abm
from abm.labour.firms import location_utility
from abm.labour.workplace import workplace_utility
from abm.sources.generated_city import generate_region
from abm.sources.region_writer import write_region
from abm.store.year_tables import table_frame

CALM = QUIET | NO_TRAVEL


def changed(folder, change):
    region = generate_region(zones=16, households=9000)
    change(**region.tables)
    write_region(folder, region)
    return folder


def with_skills(persons, firms, **_):
    """Some workers have none, and make up the difference."""
    firms["skill"] = np.where(firms["sector"] == "industry", "manual", "other")
    persons["skill"] = np.array(["manual", *["other"] * 6, "", "", ""])[persons.index % 10]


@pytest.fixture(scope="module")
def skilled(tmp_path_factory):
    return changed(tmp_path_factory.mktemp("skilled") / "region", with_skills)


def test_a_group_bears_its_own_loss_of_jobs_until_some_retrain(skilled):
    policy = {"type": "employer_leaves", "year": 2026, "zones": "true", "sector": "industry"}
    keys = {"policies.gone": policy | {"jobs": 500}, "labour.local_services": []}
    model = abm.CityModel(skilled, years=4, **CALM | keys)
    first = table_frame(model.city, "persons")
    assert (first["labour_group"] == first["skill"])[first["skill"] != ""].all()
    assert model.summary["unemployed"] == 0
    model.step()
    jobless = table_frame(model.city, "persons").query("role == 'worker' and firm_id.isna()")
    assert len(jobless) > 150 and set(jobless["labour_group"]) == {"manual"}
    assert model.summary["open_jobs"] > 150
    model.run_model()
    last, firms = table_frame(model.city, "persons"), model.firms.to_frame().set_index("firm_id")
    hired = last.dropna(subset="firm_id")
    assert (hired["firm_id"].map(firms["skill"]) == hired["labour_group"]).all()
    state = model.city.state.work
    manual, other = (state.paid_premiums - state.base_premiums).mean(axis=1)
    assert manual < -0.1 and abs(other) < 0.03
    assert set(last["labour_group"][last["labour_group"] != first["labour_group"]]) == {"other"}


@pytest.mark.parametrize("group", ["", "skill"])
@pytest.mark.one_in(2)
def test_counts_hold_with_whole_workers_where_they_did_not(skilled, tmp_path, group):
    (tmp_path / "flows.csv").write_text("origin,destination,flow\n1,2,300\n2,3,1200\n")
    keys = {"cross_sections": tmp_path / "flows.csv", "forecast": "counts"}

    def flows(whole):
        more = {"workplace": keys | {"whole_counts": whole}, "labour.group": group}
        model = abm.CityModel(skilled, years=2, **CALM | more)
        for _ in range(3):
            found = model.city.reports["cross_sections"][0].set_index(["origin", "destination"])
            yield found["flow"][[(1, 2), (2, 3)]].tolist()
            model.step()

    assert list(flows(True)) == [[300, 1200]] * 3
    assert [300, 1200] not in flows(False)


def test_a_column_that_does_not_suit_is_refused_if_named_and_else_left_alone(tmp_path, caplog):
    def own_codes(persons, **_):
        persons["sector"] = "A"

    region = changed(tmp_path / "r", own_codes)
    assert list(abm.CityModel(region, **CALM).city.state.work.labour_groups) == ["all"]
    assert "sector does not divide the labour market, since no firm has" in caplog.text
    for keys, fault in (
        ({"labour.group": "sector"}, "labour.group: no firm has the sector 'A'"),
        ({"labour.group": "skil"}, "the persons have no skil"),
        ({"labour.local_services": ["retial"]}, "unknown sector 'retial'.*retail"),
    ):
        with pytest.raises(abm.InputError, match=fault):
            abm.CityModel(region, **CALM | keys)


def test_commuters_across_the_edge_answer_to_wages(tmp_path):
    def open_region(zones, persons, firms, **_):
        zones["gateway_weight"] = zones["zone_id"].map({15: 3, 16: 1}).fillna(0)
        persons["works_outside"] = (persons["role"] == "worker") & (persons.index % 3 == 0)
        firms["jobs_held_outside"] = (firms["jobs"] + 1) // 3

    keys = CALM | {"firms.growth": 0.05, "labour.wage_adjustment": 1}
    model = run_years(changed(tmp_path / "r", open_region), 3, keys)
    first, last = (summaries(model).iloc[row] for row in (0, -1))
    drawn = last["wage_index"] ** 6.83
    assert 1.1 < drawn < 1.3
    assert last["jobs_held_outside"] / first["jobs_held_outside"] == pytest.approx(drawn, rel=0.02)
    odds = [one["workers_employed"] / one["workers_outside"] for one in (first, last)]
    assert drawn < odds[1] / odds[0] < 1.1 * drawn  # those who start to work do so in the region
    zones = table_frame(model.city, "zones").set_index("zone_id")
    for column, total in (
        ("commuters_in", "jobs_held_outside"),
        ("commuters_out", "workers_outside"),
    ):
        assert zones[column][[15, 16]].sum() == last[total]
        assert zones[column][15] / last[total] == pytest.approx(0.75, abs=0.03)


def test_firms_weigh_wages_workers_and_customers(town):
    city = abm.CityModel(town, **CALM).city
    firms, state = np.arange(len(city.firms)), city.state.work
    row, before = location_utility(city, firms)
    state.paid_premiums[0, 1] += 0.1
    state.reach[0, 2] += 0.1
    state.spending[2, 3] += 0.1
    change = pd.DataFrame((location_utility(city, firms)[1] - before)[row], city.firms["sector"])
    np.testing.assert_allclose(change.loc["office"].iloc[0, :4], [0, -0.1, 0.05, 0], atol=1e-12)
    np.testing.assert_allclose(change.loc["retail"].iloc[0, :4], [0, -0.1, 0.05, 0.1], atol=1e-12)


@pytest.mark.slow
def test_shops_follow_spending_across_the_city(city):
    def shops_in_the_east(richer):
        model = abm.CityModel(city, years=4, **CALM, **{"development.floor_vacancy": 0.3})
        town = model.city
        town.households["income"] *= np.where(town.zones["x"][town.home_zones()] > 0, richer, 1)
        model.run_model()
        firms = model.firms.to_frame()
        east = firms["jobs"] * (town.zones["x"][town.firms["zone_index"]] > 0)
        return east.groupby(firms["sector"].isin(["office", "industry", "government"])).sum()

    local, traded = shops_in_the_east(3) / shops_in_the_east(1)
    assert 1.02 < local < 1.2 and abs(traded - 1) < 0.02


def test_a_day_at_home_is_worth_the_wage_of_the_hours_that_it_saves(town):
    policy = {"type": "home_working", "year": 2026, "share": 0.46, "persons": "age < 40"}
    city = abm.CityModel(town, **CALM, policies={"hybrid": policy}).city
    people = table_frame(city, "persons").query("role == 'worker' and has_car")
    before = (lambda row, utility: utility[row])(*workplace_utility(city, people.index.to_numpy()))
    city.year += 1
    row, utility = workplace_utility(city, people.index.to_numpy())
    minutes = city.skims.door_to_door("car", "am_peak")[city.person_zones()[people.index]]
    expected = 6.83 * 0.4 * (people["age"] < 40).to_numpy()[:, None] * 2 * minutes / 480
    np.testing.assert_allclose(utility[row] - before, expected, atol=1e-6)


def test_a_count_that_the_years_choosers_cannot_meet_is_warned_of(skilled, tmp_path, caplog):
    (tmp_path / "flows.csv").write_text(
        "year,origin,destination,flow\n2025,1,2,300\n2026,1,2,1200\n"
    )
    keys = {"cross_sections": tmp_path / "flows.csv", "forecast": "counts"}
    run_years(skilled, 1, CALM | {"workplace": keys})
    assert "who choose a job this year cannot make up" in caplog.text


def test_groups_are_read_in_any_case_of_header_and_as_numbers_with_gaps(tmp_path, caplog):
    def as_typed(persons, firms, **_):
        firms["Skill"] = 1 + (firms["sector"] == "industry") + 2 * (firms["sector"] == "leisure")
        persons["SKILL"] = np.array([1, 1, 2, np.nan])[persons.index % 4]

    city = abm.CityModel(changed(tmp_path / "r", as_typed), **CALM).city
    assert list(city.state.work.labour_groups) == ["1", "2", "3"]
    assert "some firms have the skill '3', but no person has" in caplog.text
    assert (city.persons["labour_group"][2::4] == "2").all()
