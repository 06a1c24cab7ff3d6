"""Births, deaths and unions against plain calculations, and the size of what follows from them."""

import shutil

import numpy as np
import pandas as pd
import pytest
from helpers import LIVES, NO_TRAVEL, ROOT, run_years, shared_data, summaries, write_generated

import abm
from abm.city.city import silenced
from abm.city.people.tenure import owners
from abm.population.models.life_course import LifeCourse
from abm.sources.silo import import_silo

PRESETS = ROOT / "abm/scenario/presets/demography"


def people_alone(region, **keys):
    """A model with no markets, in which many years take little time."""
    keys |= {"skip": ["workplace", "school"], "housing.fit_constants": False}
    model = abm.CityModel(region, **LIVES | NO_TRAVEL | keys)
    for name in set(model.phases) - {*LifeCourse.before_transition, "transition"}:
        del model.phases[name]
    return model


def pyramid(model):
    persons = model.city.persons
    ages = [persons["age"][persons["sex"] == sex].astype(int) for sex in ("female", "male")]
    return np.array([np.bincount(one, minlength=130) for one in ages], float)


def published(preset, table, column, year):
    rows = pd.read_csv(PRESETS / preset / f"{table}.csv")
    rows = rows[rows["year"] == rows["year"][rows["year"] <= year].max()]
    return np.array([[0, *rows[column][rows["age"] <= age]][-1] for age in range(131)])


def projected(people, preset, year):
    """A year of the cohort-component method, with the births in it."""
    later = np.zeros_like(people)
    for sex, name in enumerate(("female", "male")):
        deaths = published(preset, "mortality", name, year)
        for age in range(129):
            later[sex, age + 1] = people[sex, age] * np.exp(-(deaths[age] + deaths[age + 1]) / 2)
    fertility = published(preset, "fertility", "rate", year) * (np.arange(131) < 50)
    births = sum(later[0, age] * (fertility[age - 1] + fertility[age]) / 2 for age in range(1, 60))
    infants = [np.exp(-published(preset, "mortality", s, year)[0] / 2) for s in ("female", "male")]
    later[:, 0] = births * np.array([100, 105]) / 205 * infants
    return later


@pytest.mark.parametrize("preset", ["united_states", "germany"])
@pytest.mark.parametrize(
    ("years", "households"), [(15, 8000), pytest.param(30, 25_000, marks=pytest.mark.slow)]
)
@pytest.mark.one_in(2)
def test_closed_years_agree_with_a_cohort_component_projection(preset, years, households, tmp_path):
    region = write_generated(tmp_path / "r", zones=6, households=households, kin=True)
    model = people_alone(region, **{"demography.migration": False, "demography.rates": preset})
    expected = pyramid(model)
    for _ in range(years):
        model.step()
        expected = projected(expected, preset, model.year)
    found, expected = (
        np.add.reduceat(one, range(0, 100, 5), axis=1) for one in (pyramid(model), expected)
    )
    errors = (found - expected) / np.sqrt(expected)
    print(preset, found.sum(), expected.sum().round(), abs(errors).max(), (errors**2).mean())
    assert abs(errors).max() < 3.5 and (errors**2).mean() < 1.3
    assert found.sum() == pytest.approx(expected.sum(), rel=0.01)
    assert summaries(model)[["persons_arrived", "persons_left"]].sum(axis=None) == 0


@pytest.mark.slow
def test_rates_are_scaled_to_the_recorded_births_and_deaths(city):
    keys = {"demography.base_year_births": 400, "demography.base_year_deaths": 150}
    years = []
    for seed in range(4):
        (model := people_alone(city, seed=seed, **keys)).step()
        years.append(model.summary)
    found = pd.DataFrame(years).mean()
    assert (found["births"], found["deaths"]) == pytest.approx((400, 150), abs=25)
    with pytest.raises(
        abm.InputError, match=r"is 9,000, but the rates give this region's people 2"
    ):
        abm.CityModel(city, **LIVES, **{"demography.base_year_births": 9000})


def state(model):
    persons, households, summary = model.city.persons, model.city.households, model.summary
    age, coupled = persons["age"], persons["partner_index"] >= 0
    infants, bands = age == 0, np.add.reduceat(pyramid(model), range(0, 80, 10), axis=1)[:, :7]
    return pd.Series(
        {
            **{name: households[name].mean() for name in ("size", "workers", "cars", "income")},
            "adults": (age >= 18).sum() / len(households),
            "alone": (households["size"] == 1).mean(),
            "owners": owners(model.city).mean(),
            "unevenness": bands.max() / bands.min(),
            "old": (age >= 65).mean(),
            "coupled": coupled[(age >= 40) & (age < 55)].mean(),
            "no_father": (persons["father_index"][infants] < 0).mean(),
            "students": persons.equals("role", "student")[(age >= 7) & (age < 17)].mean(),
            "unemployed": summary["unemployed"] / summary["workers"],
        }
    )


@pytest.mark.slow
@pytest.mark.parametrize("hold", [False, True])
def test_fifty_years_keep_a_plausible_city(families, hold):
    """A city that holds its young adults ages less, and has more children."""
    keys = {"demography": {"hold_young_adults": hold, "hold_sizes": hold}}
    model = abm.CityModel(families, years=50, **keys, **LIVES, **NO_TRAVEL)
    before = state(model)
    with silenced():
        model.run_model()
    after = state(model)
    print(pd.DataFrame([before, after]).round(3).to_string())
    held = {"adults": 0.05, "workers": 0.05, "alone": 0.05, "unevenness": 0.1}
    steady = held if hold else {"size": 0.07}
    for name, within in (steady | {"cars": 0.1, "income": 0.1, "owners": 0.1}).items():
        assert after[name] == pytest.approx(before[name], rel=within), name
    assert hold or 0.85 < after["workers"] / before["workers"] < 1
    assert 1 - after["adults"] / after["size"] < 0.25  # children
    assert 0.17 < after["old"] < 0.25 and 0.3 < after["alone"] < 0.45
    assert 0.62 < after["coupled"] < 0.78 and after["no_father"] < 0.35
    assert after["students"] > 0.99 and after["unemployed"] < 0.03
    assert hold or after["unevenness"] < 1.8


@pytest.mark.slow
def test_freising_keeps_its_households_and_its_commuters_to_munich(tmp_path):
    import_silo(shared_data("freising"), tmp_path / "r")
    model = people_alone(tmp_path / "r", years=20, **{"demography.rates": "germany"})
    before, women = model.summary, model.city.persons["gender"] == 2
    assert (women == model.city.persons.equals("sex", "female")).all()
    model.run_model()
    for top, bottom in (("persons", "households"), ("workers_outside", "workers")):
        shares = [one[top] / one[bottom] for one in (before, model.summary)]
        assert shares[1] == pytest.approx(shares[0], rel=0.06)


def test_without_its_headship_a_region_of_shared_homes_falls_apart(families):
    def size_after(hold):
        model = people_alone(families, years=0, **{"demography.hold_headship": hold})
        model.city.state.lives.headship *= 0.85
        for _ in range(5):
            model.step()
        return model.city.households["size"].mean()

    assert size_after(True) / size_after(False) == pytest.approx(1 / 0.85, abs=0.04)


def test_real_growth_and_a_user_s_change_reach_incomes_whole(families):
    plain, growing = (people_alone(families, **{"households.income_growth": g}) for g in (0, 0.02))
    growing.city.households["income"] *= 1.5
    for _ in range(5):
        plain.step(), growing.step()
    ours, theirs = (model.households.to_frame() for model in (growing, plain))
    assert ours["income"].sum() == pytest.approx(theirs["income"].sum() * 1.5 * 1.02**5, rel=1e-3)
    assert (ours["income_level"] == theirs["income_level"]).mean() > 0.99


def test_income_and_cars_follow_a_household_s_members(city):
    model = abm.CityModel(city, **LIVES, **NO_TRAVEL)
    before = model.households.to_frame().set_index("household_id")
    model.step()
    both = before.join(
        model.households.to_frame().set_index("household_id").add_suffix("_"), how="inner"
    )
    adults = both.eval("size_ - children_ - size + children") * both["members_changed_"]
    workers, income = both.eval("workers_ - workers"), both.eval("income_ / income")
    same = both.eval("children == children_") & (workers == 0) & ~both["members_changed_"]
    usual = both.eval("(income_ - pay_change_) / (income - pay_change)")
    assert usual[same].between(0.9, 1.1).mean() > 0.98
    assert (both["cars"] == both["cars_"])[same].mean() > 0.99
    assert 0.35 < income[(workers == -1) & (both["size"] == 1)].median() < 0.55
    assert 0.4 < both.eval("cars_ - cars")[adults == 1].mean() < 1
    assert -1 < both.eval("cars_ - cars")[adults == -1].mean() < -0.4


def test_a_change_of_members_trebles_the_odds_of_moving(city):
    def odds_ratio(odds):
        keys = {
            "demography.moving_odds": odds,
            "households.moving": "uniform",
            "housing.rent_push": 0,
        }
        homes = run_years(city, 1, LIVES | NO_TRAVEL | keys).households.to_frame()
        moves = (
            homes.dropna(subset="previous_dwelling_id").groupby("members_changed")["moved"].mean()
        )
        return (moves / (1 - moves)).pct_change().iloc[1] + 1

    assert (odds_ratio(3), odds_ratio(1)) == pytest.approx((3, 1), rel=0.25)


def test_new_households_bid_near_where_they_come_from(city):
    def median_km(distance):
        model = run_years(city, 1, LIVES | NO_TRAVEL | {"housing.ties.distance": distance})
        homes, new = model.city.households, model.city.households["founded"]
        assert new.sum() > 150 and (homes["moved"] | (homes["lodging_zone_index"] >= 0))[new].all()
        new = new & homes["moved"]
        ends = homes["last_zone_index"][new], model.city.home_zones()[new]
        return np.median(model.city.skims.get("distance")[ends])

    assert median_km(-1.4) < 0.8 * median_km(0)


@pytest.mark.slow
def test_free_fast_transit_takes_a_few_cars_off_the_road(families):
    faster = {"type": "change_skims", "year": 2026, "measure": "transit_time", "factor": 0.5}
    free = {"type": "change_skims", "year": 2026, "measure": "transit_cost", "factor": 0}
    policies = {"policies": {"faster": faster, "free": free}}
    cars = [
        run_years(families, 6, LIVES | NO_TRAVEL | keys).summary["cars"]
        for keys in ({}, policies, policies | {"demography.cars.accessibility": 0})
    ]
    assert 0.92 < cars[1] / cars[0] < 0.98
    assert cars[2] == pytest.approx(cars[0], rel=0.01)


def test_ages_are_imputed_where_a_region_has_no_persons(families, tmp_path):
    region = shutil.copytree(families, tmp_path / "r", ignore=shutil.ignore_patterns("persons.*"))
    model = people_alone(region, years=1)
    persons, given = model.city.persons, pd.read_csv(region / "households.csv")
    assert "have no age" in " ".join(model.city.warnings)
    assert (model.city.households["children"] == given["children"]).all()
    assert 0.12 < (persons["age"] >= 65).mean() < 0.2 and 0.04 < (persons["age"] < 5).mean() < 0.07
    model.step()
    assert 9 < 1000 * model.summary["births"] / len(persons) < 16
    assert 6 < 1000 * model.summary["deaths"] / len(persons) < 11


def test_newcomers_settle_near_those_whom_they_are_like(city):
    model = run_years(city, 1, LIVES | NO_TRAVEL)
    like, km = model.city.households["like_zone_index"], model.city.skims.get("distance")
    like, home = like[like >= 0], model.city.home_zones()[like >= 0]
    assert len(like) > 250 and km[like, home].mean() < 0.9 * km[np.ix_(like, home)].mean()
