import json

import numpy as np
import pandas as pd
import pytest
from helpers import assert_covers, assert_recovers, shared_data, study
from scipy.optimize import approx_fprime

import abm
from abm.choice.keyed import Draws, gumbel, keys_of
from abm.estimation.choices.constrained_logit import ChoiceSets, Limit
from abm.estimation.likelihood.logit import Cases

TRUTH = {"time": -0.08, "comfort": 0.7}


def logit(table, *attributes, **keys):
    return abm.calibrate(
        estimator="choice", file=table, attributes=list(attributes or TRUTH), **keys
    )


def simulated(seed, cases=300, options=5):
    """Choices by the simulator's keyed noise, among ragged sets."""
    random = np.random.default_rng(seed)
    case, option = np.indices((cases, options)).reshape(2, -1)
    table = pd.DataFrame(
        {"case": case, "alternative": option, "time": random.uniform(5, 40, len(case))}
    )
    table["comfort"] = random.normal(size=len(case))
    table = table[(option < 2) | (random.random(len(case)) < 0.7)]
    noise = Draws(seed, 0).noise("test", keys_of("case", table["case"].to_numpy()))
    value = table[list(TRUTH)] @ pd.Series(TRUTH) + gumbel(
        noise, keys_of("zone", table["alternative"].to_numpy())
    )
    return table.assign(chosen=(value == value.groupby(table["case"]).transform("max")).astype(int))


@pytest.fixture(scope="module")
def swissmetro():
    return study("choice_sets")["swissmetro"](shared_data("swissmetro/swissmetro.dat"))


def test_swissmetro(swissmetro, command, tmp_path):
    swissmetro.sample(frac=1, random_state=1).to_csv(tmp_path / "long.csv", index=False)
    options = "--case case --alternative alternative --chosen chosen --available available --json "
    options += "--constant TRAIN --constant CAR --attribute time/100 --attribute cost/100"
    result = json.loads(command("calibrate", "choice", "long.csv", *options.split())[1])
    assert round(result["log_likelihood"], 3) == -5331.252
    assert [round(v, 5) for v in result["coefficients"].values()] == [
        -0.70119,
        -0.15463,
        -1.27786,
        -1.08379,
    ]


def test_intervals_cover_the_truth():
    results = [logit(simulated(seed)) for seed in range(200)]
    assert_covers(results, TRUTH)
    assert_covers(results, TRUTH, robust=True)


def test_weights_count_like_copies_and_units_change_nothing():
    table = simulated(1).eval("weight = 1 + (case < 100)")
    copies = logit(pd.concat([table, table.query("case < 100").eval("case = -1 - case")]))
    weighted = logit(table.eval("time = 60000 * time + 1e9"), weight="weight")
    assert list(weighted.coefficients * [60000, 1]) == pytest.approx(list(copies.coefficients))
    assert list(weighted.std_errors * [60000, 1]) == pytest.approx(list(copies.std_errors))


def test_sampled_sets_need_their_correction():
    table = simulated(2, cases=3000, options=30)
    chance = np.where(table["time"] < 20, 0.6, 0.1)
    table = table.assign(correction=-np.log(chance))
    table = table[(table["chosen"] == 1) | (np.random.default_rng(1).random(len(table)) < chance)]
    assert_recovers(logit(table, correction="correction"), TRUTH)
    assert logit(table).coefficients["time"] > -0.04


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("x = case * 1.1", "'x' is constant: it does not vary within any case"),
        ("x = time / 60 + case", "'time', 'x' are collinear"),
        ("x = chosen", "separation"),
        ("x = chosen * (case < 3)", "separation: with 'x'"),
        ("x = time - 1000 * chosen * (case < 3)", "separation"),
        ("x = log(time - 6)", "row .*'x' is empty"),
        ("x = time\nchosen = chosen * (case != 7)", "'7' has 0 chosen rows"),
        ("x = time\nchosen = 2 * chosen", "is not true or false"),
        ("x = time\nalternative = 1", "each alternative once"),
    ],
)
def test_degenerate_input_is_named(change, message):
    with np.errstate(invalid="ignore"), pytest.raises(abm.InputError, match=message):
        logit(simulated(1).eval(change), *TRUTH, "x")


def test_non_convergence_is_an_error(monkeypatch):
    monkeypatch.setattr("abm.estimation.likelihood.newton._MAX_ITERATIONS", 2)
    with pytest.raises(abm.InputError, match="no convergence after 2 iterations"):
        logit(simulated(1))


@pytest.mark.parametrize("is_manski", [True, False])
def test_choice_set_models_follow_their_equations(is_manski):
    x, values = np.array([[0.3, -1, 0.5]]), np.array([1.0, 2.5, 2])
    cases = Cases(x, np.zeros(3), np.array([0]), np.array([1]), np.ones(1))
    model, theta = ChoiceSets(cases, [Limit(values, 1)], is_manski), np.array([0.8, 1.7, 1.3])
    phi, odds = 1 / (1 + np.exp(1.3 * (values - 1.7))), np.exp(0.8 * x[0])
    sets = [np.array([k & 1, k >> 1 & 1, k >> 2]) for k in range(1, 8)]
    manski = sum(np.where(s, phi, 1 - phi).prod() * s * odds / (s @ odds) for s in sets) / (
        1 - (1 - phi).prod()
    )
    assert model.probabilities(theta) == pytest.approx(
        manski if is_manski else phi * odds / (phi @ odds)
    )
    assert model.scores(theta)[1][0] == pytest.approx(
        approx_fprime(theta, lambda t: model.scores(t)[0][0]), abs=1e-6
    )


def test_the_constrained_logit_recovers_its_own_choices():
    table = simulated(3, cases=4000)
    value = table[list(TRUTH)] @ pd.Series(TRUTH) - np.logaddexp(0, 0.5 * (table["time"] - 22))
    value += np.random.default_rng(3).gumbel(size=len(table))
    table["chosen"] = value == value.groupby(table["case"]).transform("max")
    result = logit(table, model="constrained", cutoffs={"long": {"value": "time"}})
    assert_recovers(result, TRUTH | {"long_limit": 22, "long_dispersion": 0.5})


def test_manski_is_unbiased_where_the_constrained_logit_is_not(swissmetro):
    results = study("choice_sets")["study"](swissmetro, dispersion=2, repeats=8)
    assert results["manski"]["t"].max() < 1.96 < results["constrained"]["t"]["cost"]


def test_swissmetro_in_its_own_wide_form(command):
    options = "--wide TRAIN=1 --wide SM=2 --wide CAR=3 --chosen CHOICE --available AV --json "
    options += "--constant TRAIN --constant CAR --attribute TT/100 --attribute"
    cost = "CO * (GA == 0 or alternative == 'CAR') / 100"
    file = shared_data("swissmetro/swissmetro.dat")
    status, _, said = command("calibrate", "choice", file, *options.split(), cost)
    assert status == 2 and "0 (9 rows) is no alternative's code" in said
    where = ["--where", "PURPOSE in (1, 3) and CHOICE > 0"]
    result = json.loads(command("calibrate", "choice", file, *options.split(), cost, *where)[1])
    assert round(result["log_likelihood"], 3) == -5331.252


def test_a_wide_table_gives_the_long_one_s_estimate():
    long = simulated(1)
    wide = long.pivot(index="case", columns="alternative", values=list(TRUTH))
    wide.columns = [f"{name}.{label}" for name, label in wide.columns]
    wide["chosen"] = long[long["chosen"] > 0].set_index("case")["alternative"]
    labels = {str(one): str(one) for one in long["alternative"].unique()}
    assert list(logit(wide, wide=labels, available="time > 0").coefficients) == pytest.approx(
        list(logit(long).coefficients)
    )
