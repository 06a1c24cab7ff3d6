"""A housing year at Brussels size, beside choicemodels' lottery on the same movers and dwellings.

Ours runs relocation, bid adjustment, prices for every dwelling, the auction and clearing, with
every mover bidding for every vacant dwelling. The peer only places the movers, from 50 sampled
alternatives each, under the same bid terms. The medians of three runs of each are compared.
"""

import contextlib
import io
import resource
import statistics
import time

import numpy as np
import pandas as pd
from choicemodels import MultinomialLogitResults
from choicemodels.tools import MergedChoiceTable, iterative_lottery_choices

import abm
from abm.housing import demand, market
from abm.housing.bids import GROUPS, evaluate_bids
from abm.housing.start import start_market
from abm.region.attributes import update_attributes
from abm.region.city import City
from abm.region.folder import load_region
from abm.region.generate import generate_region

HOUSEHOLDS, ZONES, VACANCY, SAMPLED, REPEATS = 1_213_169, 4_945, 0.005, 50, 3
TARGET_RATIO, TARGET_GB = 3, 3


def brussels() -> City:
    """The thesis's 16 bid terms, on a generated city with one building for each zone and type."""
    data = generate_region(ZONES, HOUSEHOLDS, vacancy=VACANCY, skims=False)
    zones, dwellings, households = (data.tables[t] for t in ("zones", "dwellings", "households"))
    rng = np.random.default_rng(1)
    types = dwellings["type"].unique()
    every = rng.permutation(len(dwellings))[: ZONES * len(types)]  # so that each building exists
    dwellings.loc[every, "zone_id"] = np.repeat(zones["zone_id"].to_numpy(), len(types))
    dwellings.loc[every, "type"] = np.tile(types, ZONES)
    dwellings["area"] = dwellings.groupby(["zone_id", "type"])["area"].transform("mean")
    dwellings["area"] += dwellings["type"].factorize()[0] / 100
    dwellings["apartment"] = dwellings["type"] == "apartment"
    households["graduates"] = rng.binomial(households["size"] - households["children"], 0.3)
    for name in (
        "education_job_density industry_job_share service_job_share retail_job_density "
        "transit_stops_per_km2 car_accessibility"
    ).split():
        zones[name] = rng.random(ZONES)
    del zones["dwelling_capacity"], data.tables["persons"]
    settings = {"housing.bids.preset": "hurtubia_2012", "housing.reference_vacancy": 0.001}
    scenario = abm.load_scenario("demo", settings)
    city = City(scenario, load_region(scenario, data))
    update_attributes(city)
    start_market(city)
    return city


def our_year(city: City) -> float:
    city.begin_year()
    started = time.perf_counter()
    for phase in (demand.relocation, market.bid_adjustment, market.auction, market.clearing):
        phase(city)
    seconds = time.perf_counter() - started
    homes = city.households["dwelling_index"]
    assert homes.min() >= 0 and len(np.unique(homes)) == HOUSEHOLDS
    return seconds


def peer_year(city: City) -> float:
    """Place the households that moved in our last year, in the dwellings that were on offer."""
    movers = np.flatnonzero(city.households["clearing_round"] > 0)
    offered = np.union1d(city.households["dwelling_index"][movers], np.flatnonzero(city.vacant()))
    bids = evaluate_bids(city, movers, offered)
    terms = np.flatnonzero(np.ptp(bids.dwelling_factors[:, :-GROUPS], axis=0))  # constants cancel
    choosers = pd.DataFrame(bids.household_factors[bids.households.row][:, terms]).add_prefix("h")
    choosers.index.name = "household_id"
    units = pd.DataFrame(bids.dwelling_factors[bids.dwellings.row][:, terms]).add_prefix("d")
    units.index.name = "dwelling_id"
    formula = " + ".join(f"h{k}:d{k}" for k in range(len(terms))) + " - 1"
    logit = MultinomialLogitResults(formula, fitted_parameters=[1.0] * len(terms))

    def table(choosers, alternatives, intx_ops=None):
        return MergedChoiceTable(choosers, alternatives, sample_size=SAMPLED)

    started = time.perf_counter()
    with contextlib.redirect_stdout(io.StringIO()):
        placed = iterative_lottery_choices(choosers, units, table, logit.probabilities)
    seconds = time.perf_counter() - started
    assert len(placed) == len(movers) and placed.is_unique
    return seconds


def main() -> None:
    city = brussels()
    our_year(city)  # compiles whatever the base year did not
    ours = statistics.median(our_year(city) for _ in range(REPEATS))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9  # before the peer runs
    bids, movers = evaluate_bids(city), (city.households["clearing_round"] > 0).sum()
    peer = statistics.median(peer_year(city) for _ in range(REPEATS))
    print(
        f"{HOUSEHOLDS:,} households, {movers:,} movers, {len(bids.households.keys):,} × "
        f"{len(bids.dwellings.keys):,} distinct rows, {city.indicators['clearing_rounds']} rounds\n"
        f"urban-abm     {ours:6.2f} s, peak {peak:.2f} GB with set-up (target: under {TARGET_GB})\n"
        f"choicemodels  {peer:6.2f} s\n"
        f"ratio         {peer / ours:6.1f}× (target: {TARGET_RATIO}×)"
    )
    if peer / ours < TARGET_RATIO or peak >= TARGET_GB:
        raise SystemExit("a target was missed")


if __name__ == "__main__":
    main()
