"""Owners and renters, and their rates of moving."""

import numpy as np
import pandas as pd
from helpers import EQUATION, NO_TRAVEL, QUIET, run_years, tiny
from scipy.special import logit

import abm
from abm.city.people.households import age_bands
from abm.city.people.tenure import owners


def test_imputed_owners_are_older_richer_and_in_houses_on_every_seed(town):
    first, second = (abm.CityModel(town, seed=seed, **NO_TRAVEL) for seed in (1, 2))
    homes = first.households.to_frame().merge(first.dwellings.to_frame(), on="dwelling_id")
    owns = homes["tenure"] == "own"
    assert owns.sum() == 720 and homes["tenure"].equals(second.households.to_frame()["tenure"])
    for trait in (
        homes["type"] != "apartment",
        age_bands(first.city) > 0,
        homes["income_level"] > 2,
    ):
        assert owns[trait].mean() > owns[~trait].mean() + 0.1


def test_given_tenures_stay_and_gaps_take_their_share(tmp_path):
    region = tiny(tmp_path, households={"tenure": ["Own", "", "own"]})
    city = abm.CityModel(region, **NO_TRAVEL).city
    assert list(city.households["tenure"]) == ["Own", "own", "own"] and owners(city).all()


def test_a_tenure_in_the_user_s_own_codes_stays_usable(tmp_path, caplog):
    term = {"housing.bids.terms.owners": {"coefficient": 1, "agent": "tenure == 1"}}
    model = run_years(tiny(tmp_path, households={"tenure": [1, 2, 1]}), 1, NO_TRAVEL | term)
    assert list(model.city.households["tenure"]) == [1, 2, 1]
    assert "tenure holds '1'" in caplog.text


def test_the_odds_of_moving_are_the_table_s_and_the_total_is_exact(city):
    model = abm.CityModel(city, **QUIET, **NO_TRAVEL, **EQUATION)
    households, moves = model.city.households, 0
    for _ in range(10):
        model.step()
        moves += households["clearing_round"] > 0
    assert moves.sum() == 10_000
    rates = pd.Series(moves / 10).groupby([households["tenure"], age_bands(model.city)]).mean()
    shifts = logit(rates) - logit([0.158, 0.070, 0.015, 0.442, 0.192, 0.078])
    assert np.ptp(shifts) < 0.25
