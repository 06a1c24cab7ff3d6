"""Zones keep their mix of ages, and a region its young adults and those who live alone."""

import numpy as np
import pandas as pd
import pytest
from helpers import LIVES, NO_TRAVEL, QUIET, run_years, shared_data
from scipy.optimize import minimize
from scipy.special import logsumexp

import abm
from abm.housing.bids import character
from abm.sources.generated_city import generate_region
from abm.sources.region_writer import write_region
from abm.sources.silo import import_silo

KEYS = LIVES | NO_TRAVEL | QUIET | {"skip": ["workplace", "school"]}
RETIRED, YOUNG = 2, 3  # zones


@pytest.fixture(scope="module")
def sorted_town(tmp_path_factory):
    """The oldest households live in one zone, and the youngest in another."""
    data = generate_region(8, 6000, kin=True)
    people, homes = data.tables["households"], data.tables["dwellings"].set_index("dwelling_id")
    oldest = people["household_id"].map(data.tables["persons"].groupby("household_id")["age"].max())
    place = people["dwelling_id"].map(homes["zone_id"]).map({YOUNG: -1, RETIRED: 2})
    place = place.fillna(pd.Series(np.random.default_rng(1).random(len(people))))
    people.loc[oldest.sort_values(kind="stable").index, "dwelling_id"] = people["dwelling_id"][
        place.sort_values().index
    ].values
    write_region(folder := tmp_path_factory.mktemp("sorted") / "r", data)
    return folder


def shares(city):
    """Of the retired in their zone, and of young adults in theirs."""
    zone, age = city.zones.ids[city.person_zones()], city.persons["age"]
    return np.array(
        [(age[zone == RETIRED] >= 65).mean(), ((age >= 18) & (age < 25))[zone == YOUNG].mean()]
    )


@pytest.fixture(scope="module")
def kept(sorted_town):
    return run_years(sorted_town, 5, KEYS).city


def test_the_retired_and_the_young_keep_arriving_for_their_zones(sorted_town, kept):
    first = run_years(sorted_town, 0, KEYS).city
    mixed = run_years(sorted_town, 5, KEYS | {"housing.keep_character": False}).city
    lost, otherwise = (1 - shares(one) / shares(first) for one in (kept, mixed))
    assert (otherwise > 0.3).all() and (lost < otherwise / 3).all()
    is_special = np.isin(first.zones.ids, [RETIRED, YOUNG])
    for name in ("households", "mean_price"):
        assert kept.zones[name][is_special] == pytest.approx(
            first.zones[name][is_special], rel=0.06
        )


def test_a_dated_term_still_changes_a_zone_s_mix(sorted_town, kept):
    term = {"coefficient": 2, "agent": "children > 0", "place": "zone_id == 5 and year > 2025"}
    drawn = run_years(sorted_town, 5, KEYS | {"housing.bids.terms.families": term}).city
    children = [
        (c.persons["age"][c.zones.ids[c.person_zones()] == 5] < 18).sum() for c in (kept, drawn)
    ]
    assert 1.25 < children[1] / children[0] < 3


def test_the_tilts_are_the_least_that_bring_what_is_wanted():
    random = np.random.default_rng(1)
    flows, traits = random.uniform(5, 50, (6, 4)), random.integers(0, 3, (6, 3)).astype(float)
    traits[:, 0], totals = 1, flows.sum(axis=1)
    other = flows * random.lognormal(0, 0.7, flows.shape)
    wanted = (other * (totals / other.sum(axis=1))[:, None]).T @ traits
    slack = np.outer(character._SLACK + character._SLACK_A_LET * wanted[:, 0], [0, 1, 1])

    def logs(tilts):
        return np.log(flows) + traits @ tilts.reshape(4, 3).T

    def dual(tilts):
        rest = (slack.ravel() * tilts / 2 - wanted.ravel()) @ tilts
        return totals @ logsumexp(logs(tilts), axis=1) + rest

    def chances(tilts):
        return np.exp(logs(tilts) - logsumexp(logs(tilts), axis=1, keepdims=True))

    found = character.nearest_tilts(flows, traits, wanted, np.zeros((4, 3)))
    assert chances(found) == pytest.approx(chances(minimize(dual, np.zeros(12)).x), abs=0.002)
    assert totals @ chances(found) == pytest.approx(wanted[:, 0], rel=1e-3)


def test_an_explanation_names_the_character(sorted_town, tmp_path):
    run = abm.run(abm.load_scenario(sorted_town, KEYS), tmp_path, years=1)
    movers = run.table("households").query(f"moved and zone_id == {RETIRED}", engine="python")
    oldest = run.table("persons").groupby("household_id")["age"].min()[movers["household_id"]]
    record = abm.explain(run, oldest.idxmax(), 2026)
    terms = {one["term"]: one["above_average"] for one in record["terms"]}
    assert terms["character"] > 0.3 and "ties.distance" in terms


def people_of(city):
    age, size = city.persons["age"], city.households["size"]
    return np.array([((age >= 18) & (age < 25)).sum() / len(size), (size == 1).mean(), size.max()])


@pytest.mark.slow
def test_freising_keeps_its_students_and_those_who_live_alone(tmp_path):
    import_silo(shared_data("freising"), region := tmp_path / "freising")
    keys = NO_TRAVEL | {"demography.rates": "germany"}
    free = keys | {"demography.hold_sizes": False, "demography.hold_young_adults": False}
    first, held, loose = (
        people_of(run_years(region, *one).city) for one in ((0, keys), (5, keys), (5, free))
    )
    assert held[:2] == pytest.approx(first[:2], rel=0.03) and held[2] <= 9
    assert loose[0] < 0.75 * first[0] and loose[1] < 0.98 * first[1] and loose[2] > 10
