"""The example scenarios on the whole demo over ten years, with paired 95% intervals."""

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT
from scipy import stats

import abm

pytestmark = pytest.mark.slow
NAMES, SEEDS = ["baseline", "wider_road", "cordon_toll", "new_line"], 6


@pytest.fixture(scope="module")
def sweep(tmp_path_factory):
    scenarios = [ROOT / f"scenarios/{name}.toml" for name in NAMES]
    return abm.sweep(
        scenarios, tmp_path_factory.mktemp("sweep"), seeds=SEEDS, overrides={"day_paths.every": 2}
    )


@pytest.fixture(scope="module")
def zones(sweep):
    places = abm.CityModel("demo", **{"day_paths.every": 0}).city.zones
    places = pd.Series(places["x"] + 1j * places["y"], places.ids) / 1000
    table = sweep.table("by_zone").query("year == 2035")
    return table.assign(place=table["zone_id"].map(places))


def interval(what, values, name):
    """Of the scenario's change in per cent, from values by scenario and seed."""
    changes = 100 * (values[name] / values["baseline"] - 1)
    half = stats.t.ppf(0.975, SEEDS - 1) * changes.sem()
    print(f"{name}, {what}: {changes.mean():+.2f} ± {half:.2f}%")
    return changes.mean() - half, changes.mean() + half


def of_summary(sweep, formula, name):
    table = sweep.table("summary").query("year == 2035").set_index(["scenario", "seed"])
    return interval(formula, table.eval(formula, engine="python"), name)


def mean_of(zones, values, weights):
    runs = [zones["scenario"], zones["seed"]]
    return (values * zones[weights]).groupby(runs).sum() / zones[weights].groupby(runs).sum()


def test_a_wider_road_draws_traffic_and_raises_rents_by_its_outer_ends(sweep, zones):
    traffic, delay = (of_summary(sweep, one, "wider_road") for one in ("vehicle_km", "delay_hours"))
    turned = zones["place"].to_numpy() / np.exp(1j * np.angle(0.62 + 0.22j))
    ends = zones[(abs(turned.real) > 3) & (abs(turned.imag) < 1.2)]
    figures = {
        "homes' km out along the road": mean_of(zones, abs(turned.real), "households"),
        "homes' km from the centre": mean_of(zones, abs(turned), "households"),
        "homes by its outer ends": ends.groupby(["scenario", "seed"])["households"].sum(),
        "prices there": mean_of(ends, ends["price_index"], "dwellings"),
    }
    outwards, _, homes, prices = (interval(*one, "wider_road") for one in figures.items())
    assert 5 < traffic[0] < traffic[1] < 20 and delay[1] < -50
    assert 0.1 < prices[0] < prices[1] < 2
    assert max(map(abs, [*outwards, *homes])) < 0.5, "too little for developers to answer"


def test_a_cordon_toll_cuts_delay(sweep):
    delay, traffic = (
        of_summary(sweep, one, "cordon_toll") for one in ("delay_hours", "vehicle_km")
    )
    assert -30 < delay[0] < delay[1] < -2 and -15 < traffic[0] < traffic[1] < -1


def test_a_new_line_raises_riders_and_the_prices_at_its_stops(sweep, zones):
    stops = abm.load_scenario(ROOT / "scenarios/new_line.toml").policies["metro"].stops
    stops = np.dot(stops, [1, 1j]) / 1000
    km = np.abs(zones["place"].to_numpy()[:, None] - stops).min(axis=1)
    near, far = (
        interval(f"prices {where}", mean_of(some, some["price_index"], "dwellings"), "new_line")
        for where, some in (
            ("at its stops", zones[km < 0.1]),
            ("over 1.5 km away", zones[km > 1.5]),
        )
    )
    riders = of_summary(sweep, "trips * transit_share", "new_line")
    assert 2 < riders[0] < riders[1] < 40 and max(far[1], 0) < near[0] < near[1] < 15
