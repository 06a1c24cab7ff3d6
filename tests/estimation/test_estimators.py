"""Each estimator on a region, from choices that the simulator's own code made."""

import numpy as np
import pandas as pd
import pytest
from helpers import (
    EQUATION,
    NO_TRAVEL,
    ROOT,
    assert_covers,
    assert_recovers,
    shared_data,
    write_generated,
)

import abm
from abm.choice.assignment import assign_groups, fill_sites
from abm.choice.keyed import Draws, derive, gumbel
from abm.development.developers import appraise, fix_costs
from abm.estimation.base_city import base_city, solve_accessibility
from abm.estimation.location.bid_functions import estimate_bids
from abm.estimation.specs import load_spec
from abm.housing.bids.values import log
from abm.housing.eligibility import Eligibility
from abm.housing.markets.hedonic import hedonic_values
from abm.housing.matching.auction_rounds import Auctions
from abm.housing.matching.lottery import Lottery
from abm.labour.firms import location_utility
from abm.sources.generated_city import generate_region
from abm.sources.region_writer import write_region
from abm.sources.silo import import_silo

BIDS = {
    "space": {"coefficient": 0.8, "agent": "log(size)", "place": "log(area / 90)"},
    "rich_centre": {
        "coefficient": -0.5,
        "agent": "income_level > 3",
        "place": "log(distance_to_centre)",
    },
    "car": {"coefficient": 0.4, "agent": "cars > 0"},
}
COMMON = {"flat": {"coefficient": -0.3, "place": "type == 'apartment'"}}


@pytest.fixture(scope="module")
def region(tmp_path_factory):
    return write_generated(tmp_path_factory.mktemp("region") / "r", zones=40, households=6000)


def prepared(region, estimator, keys):
    """A city whose bids are just the terms given, with no budget."""
    keys = keys | NO_TRAVEL | EQUATION
    _, spec = load_spec({"estimator": estimator, "scenario": region, "set": keys}, {})
    solve_accessibility(city := base_city(spec))
    return city, spec


def values(terms):
    return {
        name: term["coefficient"] if isinstance(term, dict) else term.coefficient
        for name, term in terms.items()
    }


def estimate(region, estimator, keys, **more):
    return abm.calibrate(estimator=estimator, scenario=region, set=keys | NO_TRAVEL, **more)


def test_workplaces_are_recovered_only_with_their_shadow_prices(region):
    terms = {
        "time": {"coefficient": -0.1, "pair": "car_time"},
        "size": {"coefficient": 0.3, "place": "log(1 + jobs)"},
    }
    terms["rich"] = {
        "coefficient": 0.3,
        "agent": "income_level > 3",
        "place": "log(1 + jobs_office)",
    }
    keys = {"workplace.utility": {"preset": "none", "terms": terms}}
    city = abm.CityModel(region, **keys, **NO_TRAVEL).city
    hired = np.flatnonzero(city.work_zones() >= 0)
    jobs = pd.DataFrame(
        {"person_id": city.persons.ids[hired], "zone_id": city.zones.ids[city.work_zones()[hired]]}
    )
    truth = {"time": -0.1, "rich": 0.3}
    options = {"observations": jobs, "estimate": list(truth)}
    assert_recovers(estimate(region, "workplace", keys, shadow_prices=True, **options), truth)
    unpriced = estimate(region, "workplace", keys, **options)
    assert unpriced.coefficients["rich"] > 0.3 + 4 * unpriced.std_errors["rich"]
    flows = jobs.assign(origin=city.zones.ids[city.person_zones()[hired]]).rename(
        columns={"zone_id": "destination"}
    )
    options = {"flows": flows.assign(flow=1), "estimate": ["time"], "shadow_prices": True}
    assert_recovers(
        estimate(region, "workplace", keys | {"workplace.area": "zone_id"}, **options),
        {"time": -0.1},
    )


@pytest.mark.parametrize("sampling", [{}, {"sample": 8, "sample_by": "10 + jobs"}])
def test_firms(region, sampling):
    keys = {
        "firms.utility.terms.job_density.coefficient": -0.4,
        "firms.utility.terms.own_sector.coefficient": 2,
    }
    city, _ = prepared(region, "firms", keys)
    firms = np.arange(len(city.firms)).repeat(10)
    row, utility = location_utility(city, firms)
    noise, room = city.draws.noise("test", np.arange(len(firms))), np.full(40, np.inf)
    zone = assign_groups(
        utility, row, noise, city.zones.keys, room, np.ones(len(firms)), 0 * firms - 1
    )
    chosen = pd.DataFrame({"firm_id": city.firms.ids[firms], "zone_id": city.zones.ids[zone]})
    result = estimate(region, "firms", keys, observations=chosen, **sampling)
    assert_recovers(result, values(city.scenario.firms.utility.terms))


def test_developers(region):
    city, _ = prepared(region, "developers", {})
    fix_costs(city)
    types, _, _, utility = appraise(city)
    keys = derive(np.arange(len(types))[:, None], city.zones.keys)
    noise = city.draws.noise("test", np.arange(4000))
    kind, zone, _ = fill_sites(utility, keys, np.full(40, np.inf), noise, 4000, 1).T
    built = pd.DataFrame({"type": types[kind], "zone_id": city.zones.ids[zone]})
    assert_recovers(
        estimate(region, "developers", {}, observations=built),
        values(city.scenario.development.utility.terms),
    )


def test_households(region):
    terms = {name: BIDS[name] for name in ("space", "rich_centre")} | {
        "price": {"coefficient": -1, "place": "log(price)"}
    }
    keys = {"housing.market": "hedonic", "housing.choice": {"preset": "none", "terms": terms}}
    city, _ = prepared(region, "households", keys)
    homes, people = city.dwellings, city.households
    lottery = Lottery(
        city.parts.market.bids(city),
        people.keys,
        homes.keys,
        city.draws,
        Eligibility.open(len(people), len(homes)),
    )
    picks = lottery._picks(np.arange(len(people)), np.arange(len(homes)), 1)
    chosen = pd.DataFrame({"household_id": people.ids, "dwelling_id": homes.ids[picks]})
    assert_recovers(estimate(region, "households", keys, observations=chosen), values(terms))


def best_bidders(city, seed, dwellings):
    people, homes = city.households, city.dwellings
    anyone, zeros = Eligibility.open(len(people), len(dwellings)), np.zeros(len(people))
    bids = city.parts.market.bids(city, dwellings=dwellings)
    winners = Auctions(
        bids, people.keys, homes.keys[dwellings], zeros, zeros, Draws(seed, 0), "logit", anyone
    ).first_winners()
    return pd.DataFrame({"household_id": people.ids[winners], "dwelling_id": homes.ids[dwellings]})


@pytest.mark.slow
def test_ellickson_s_intervals_cover_the_truth(town):
    city, spec = prepared(town, "bids", {"housing.bids": {"preset": "none", "terms": BIDS}})
    samples = (best_bidders(city, seed, np.arange(len(city.dwellings))) for seed in range(200))
    results = [
        estimate_bids(city, spec.model_copy(update={"method": "ellickson", "observations": one}))
        for one in samples
    ]
    assert_covers(results, values(BIDS))


def test_the_latent_auction_needs_only_mean_prices(region):
    keys = {"housing.bids": {"preset": "none", "terms": BIDS | COMMON}}
    (city, _), random = prepared(region, "bids", keys), np.random.default_rng(1)
    bids, homes = city.parts.market.bids(city), city.dwellings
    expected = bids.over_households(log(bids.households.count()))[bids.dwellings.row]
    prices = pd.DataFrame(
        {
            "zone_id": city.zones.ids[homes["zone_index"]],
            "type": homes["type"],
            "price": np.exp(1.5 * expected - 7),
        }
    )
    prices = prices.groupby(["zone_id", "type"], as_index=False).mean()
    prices["price"] *= random.lognormal(0, 0.05, len(prices))
    chosen = best_bidders(city, 1, np.arange(len(homes)))
    result = estimate(region, "bids", keys, observations=chosen, prices=prices)
    assert_recovers(
        result,
        values(BIDS | COMMON)
        | {"price_elasticity": 1.5, "price_constant": -7, "log_sigma": np.log(0.05)},
    )
    scale, (note,) = result.settings["housing.bid_scale"], result.notes
    assert scale == result.statistics["bid_scale"] == 1 / result.coefficients["price_elasticity"]
    assert f"{scale / 3:.2f} times the default of 3" in note
    with pytest.raises(abm.InputError, match=r"'flat' is constant.*needs a method with prices"):
        estimate(region, "bids", keys, method="ellickson")


def test_lerman_and_kern_recover_bids_from_the_highest_one(town):
    city, spec = prepared(
        town, "bids", {"housing.bids": {"preset": "none", "terms": BIDS | COMMON}}
    )
    people, homes = city.households, city.dwellings
    who, what = np.indices((len(people), len(homes))).reshape(2, -1)
    offers = city.parts.market.bids(city).between(who, what) + gumbel(
        city.draws.noise("test", people.keys)[who], homes.keys[what]
    )
    offers = offers.reshape(len(people), -1)
    homes["observed_price"] = np.exp(2 + 0.5 * offers.max(axis=0))
    chosen = pd.DataFrame(
        {"household_id": people.ids[offers.argmax(axis=0)], "dwelling_id": homes.ids}
    )
    result = estimate_bids(
        city, spec.model_copy(update={"method": "lerman_kern", "observations": chosen})
    )
    assert_recovers(
        result,
        values(BIDS | COMMON)
        | {"price_elasticity": 0.5, "price_constant": 2 + 0.5 * np.euler_gamma},
    )


def test_the_hedonic_regression(region):
    from abm.estimation.location.hedonic_regression import estimate_hedonic

    city, spec = prepared(region, "hedonic", {"housing.vacancy_effect": 0.4})
    noise = np.random.default_rng(1).normal(5, 0.1, len(city.dwellings))
    city.dwellings["observed_price"] = np.exp(hedonic_values(city) + noise)
    truth = values(city.scenario.housing.prices.terms) | {"vacancy_effect": 0.4}
    assert_recovers(
        estimate_hedonic(city, spec.model_copy(update={"estimate": list(truth)})),
        truth | {"constant": 5},
    )


DAY = {
    "modes.car.time": -0.13,
    "modes.transit.constant": -3.0,
    "modes.walk.log_km": -2.0,
    "travellers.child.passenger": 2.5,
    "cost": -0.025,
    "activities.other.constant": -2.0,
    "activities.other.size_coefficient": 0.4,
    "activities.recreation.time": -0.015,
    "activities.shop_large.constant": -1.9,
    "home_after_work": -4.0,
    "activity_before_work": -1.8,
    "stay_home": 0.5,
}


def write_diaries(path, region, truth, persons):
    keys = {f"day_paths.{name}": value for name, value in truth.items()}
    city = abm.CityModel(region, **keys, **{"day_paths.home_working": 0}).city
    at_home = pd.DataFrame(
        {"person_id": city.persons.ids[city.persons["day_status"] == "stays_home"]}
    )
    diaries = pd.concat([city.trips, at_home]).query(f"person_id < {persons}")
    diaries.convert_dtypes().to_csv(path, index=False)
    return path


def test_a_few_of_the_days_parameters_from_a_town_s_diaries(town, tmp_path):
    truth = {
        name: DAY[name]
        for name in ("modes.transit.constant", "activities.other.constant", "home_after_work")
    }
    diaries = write_diaries(tmp_path / "diaries.csv", town, truth, 1500)
    options = {"diaries": diaries, "estimate": list(truth), "sample": 30}
    assert_recovers(abm.calibrate(estimator="diaries", scenario=town, **options), truth)


@pytest.mark.slow
def test_day_paths_from_diaries(region, tmp_path):
    starts = {"work_start": [[6, -0.6], [7, 1.0], [8, 0.4], [9, 0.1], [10, -0.4]]}
    result = abm.calibrate(
        estimator="diaries",
        scenario=region,
        diaries=write_diaries(tmp_path / "diaries.csv", region, DAY | starts, 7000),
        estimate=[*DAY, "work_start.1"],
        sample=30,
    )
    assert_recovers(result, DAY | {"work_start.1.1": 1.0})
    assert result.statistics["cases"] > 5000
    assert len(result.notes) == 1 and "small child" in result.notes[0]
    result.save(tmp_path / "fit")
    curve = abm.load_scenario(
        region, {"include": tmp_path / "fit/parameters.toml"}
    ).day_paths.work_start
    assert curve[1] == (7, result.coefficients["work_start.1.1"])


@pytest.mark.slow
def test_constants_are_recovered_from_the_totals_they_gave(region):
    truth = {
        "modes.transit.constant": -4.0,
        "modes.walk.constant": -0.9,
        "activities.social.constant": -2.0,
    }
    model = abm.CityModel(region, **{f"day_paths.{name}": value for name, value in truth.items()})
    days, social = model.summary["days_sampled"], (model.city.trips["purpose"] == "social").sum()
    targets = {"shares": {mode: model.summary[f"{mode}_share"] for mode in ("transit", "walk")}}
    targets |= {"trips": {"social": social / days}, "survey_size": days}
    assert_recovers(
        abm.calibrate(estimator="constants", scenario=region, targets=targets, persons=3000), truth
    )


@pytest.mark.slow
def test_targets_by_age_distance_and_length_are_met(town):
    groups = {
        "young": {"ages": [10, 18], "shares": {"bike": 0.2}, "trips": {"all": 3.5}},
        "near": {"km": [0, 1], "shares": {"transit": 0.02}},
        "far": {"km": [1, 99], "shares": {"transit": 0.2}},
    }
    fit = abm.calibrate(
        estimator="constants", scenario=town, targets={"mean_km": 1.1, "groups": groups}
    )
    city = abm.CityModel(town, **fit.settings, **{"housing.fit_constants": False}).city
    ages = pd.Series(city.persons["age"], city.persons.ids)
    trips = city.trips
    young, transit = trips[trips["person_id"].map(ages).between(10, 17)], trips["mode"] == "transit"
    assert (young["mode"] == "bike").mean() == pytest.approx(0.2, abs=0.04)
    assert len(young) / ages.between(10, 17).sum() == pytest.approx(3.5, abs=0.3)
    assert list(transit.groupby(trips["distance_km"] >= 1).mean()) == pytest.approx(
        [0.02, 0.2], rel=0.25
    )
    free = trips[~trips["purpose"].isin(["home", "work", "school", "drop_off", "pick_up"])]
    assert free["distance_km"].mean() == pytest.approx(1.1, rel=0.05)


@pytest.mark.parametrize(
    ("targets", "words"),
    [
        ({"groups": {"a": {"shares": {"taxi": 0.1}}}}, "groups.a.shares.taxi: unknown"),
        ({"groups": {"a": {"km": [50, 60], "shares": {"bike": 0.1}}}}, "counts towards 'a: bike'"),
        ({"mean_km": 40}, "'mean_km' may be out of reach"),
    ],
)
@pytest.mark.slow
def test_targets_that_cannot_be_met_are_named(town, targets, words):
    with pytest.raises(abm.InputError, match=words):
        abm.calibrate(estimator="constants", scenario=town, targets=targets, persons=100)


@pytest.mark.slow
def test_a_calibrated_region_meets_its_targets_and_a_sweep_draws_from_it(region, command, tmp_path):
    status, out, _ = command(
        "calibrate",
        ROOT / "calibration/region.toml",
        "--set",
        f"scenario={region}",
        "--out",
        "fit",
        "--set",
        "targets={shares={car=0.4}}",
    )
    assert status == 0 and "bids: size" in out and "firms: job_density" in out
    assert "'own_sector' is computed from the very choices" in out
    for name in ("a", "b"):
        (tmp_path / f"{name}.toml").write_text(
            f"region = '{region}'\ninclude = 'fit/parameters.toml'"
        )
    assert abm.CityModel("a.toml").summary["car_share"] == pytest.approx(0.4, abs=0.02)
    quick = {"years": 1, "housing.fit_constants": False, **NO_TRAVEL}
    sweep = abm.sweep(
        ["a.toml", "b.toml"], "s", seeds=2, overrides=quick, workers=1, draw_parameters=True
    )
    assert sweep.table("parameters")["housing.price_elasticity"].nunique() == 2
    assert not sweep.compare()["difference"].any()


def test_the_example_study_lends_a_region_none_of_its_own_figures(tmp_path):
    data = generate_region(12, 1200)
    data.tables["dwellings"] = data.tables["dwellings"].drop(columns="price")
    write_region(tmp_path / "r", data)
    settings = abm.calibrate(ROOT / "calibration/region.toml", scenario=tmp_path / "r").settings
    assert not [key for key in settings if key.startswith("day_paths")]
    assert [
        settings["housing.bids"]["terms"][name]["coefficient"] for name in ("size", "centre")
    ] == [0, 0]


def test_drawn_parameters_have_the_covariance():
    from abm.scenario.values import drawn_values

    covariance = [[1e-6, -1.2e-4], [-1.2e-4, 0.04]]
    spread = {"keys": ["day_paths.cost", "day_paths.work_start.1.1"], "covariance": covariance}
    scenario = abm.load_scenario("demo", {"estimates": {"one": spread}})
    draws = pd.DataFrame(drawn_values(scenario.model_copy(update={"seed": s})) for s in range(1500))
    assert draws.cov().to_numpy() == pytest.approx(np.array(covariance), rel=0.12)
    assert list(draws.mean()) == pytest.approx([-0.038, 0.3], rel=0.04)


@pytest.mark.slow
def test_freising_s_bids_run_in_a_scenario(tmp_path):
    import_silo(shared_data("freising"), tmp_path / "freising")
    keys = {"region": tmp_path / "freising", "years": 3, **NO_TRAVEL}
    fitted = abm.fit(ROOT / "calibration/freising.toml", tmp_path / "fit", overrides=keys)
    assert fitted.estimate.statistics["bids: price_r_squared"] > 0.6
    summary = abm.run(fitted.scenario, tmp_path / "run").table("summary")
    assert summary["lodging"].max() < 40 and summary["mean_price"].between(700, 850).all()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("estimator = 'bid'", "did you mean 'bids'"),
        (
            "estimator = 'bids'\nscenario = 'demo'\nmetod = 'x'",
            "metod: unknown key; did you mean 'method'",
        ),
        ("estimator = 'flows'", "file: a value is required"),
        ("estimator = 'flows'\nfile = 'gone.csv'\ncost = 'km'", "gone.csv: cannot be read"),
    ],
)
def test_faults_in_a_specification_are_named(command, tmp_path, text, message):
    (tmp_path / "spec.toml").write_text(text)
    status, _, error = command("calibrate", "spec.toml")
    assert status == 2 and message in error


def test_a_drawn_parameter_stays_within_its_key_s_limits():
    from abm.scenario.values import with_drawn_values

    spread = {"keys": ["housing.price_elasticity"], "covariance": [[25]]}
    scenario = abm.load_scenario("demo", {"estimates": {"one": spread}})
    drawn = (with_drawn_values(scenario.model_copy(update={"seed": s})) for s in range(30))
    values = {one.housing.price_elasticity for one in drawn}
    assert len(values) == 30 and min(values) > 0
