"""A housing year at Brussels size, beside choicemodels' lottery on the same movers and dwellings.

Ours runs relocation, bid adjustment, prices for every dwelling, the auction and clearing, with
every mover bidding for every vacant dwelling. The peer only places the movers, from 50 sampled
alternatives each, under the same bid terms. They take turns, and medians of three are compared.
The year is timed with the default market, and then with the two of the releases.

With --continuous, a term in income makes nearly all households differ. The thesis's year then
stands beside NumPy's float32 exp, on one core, over its pairs of distinct rows.
"""

import contextlib
import io
import statistics
import sys
import time
from functools import partial

import numpy as np
import pandas as pd
from choicemodels import MultinomialLogitResults
from choicemodels.tools import MergedChoiceTable, iterative_lottery_choices
from measuring import conclude, peak_gb, timed

import abm
from abm.city.base_year import new_city
from abm.city.city import City
from abm.city.economy.stock import vacant_dwellings
from abm.city.space.zone_attributes import update_attributes
from abm.housing.bids import values
from abm.inputs.region.region_folder import read_region
from abm.parts import choose
from abm.scenario.releases import FIRST, defaults_of
from abm.sources.generated_city import generate_region

HOUSEHOLDS, ZONES, VACANCY, SAMPLED, REPEATS = 1_213_169, 4_945, 0.005, 50, 3
CASES = {  # the keys, and the least ratio to the peer
    "rents from bids": ({}, 8),
    "the price equation": ({"housing.price_level": "market"}, 3),
    "the thesis": (defaults_of(FIRST) | {"housing.price_level": "market"}, 10),
}
TARGET_GB, CONTINUOUS_GB = 4, 3


def brussels(keys: dict) -> City:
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
    del zones["dwelling_capacity"]
    settings = {"housing.bids.preset": "hurtubia_2012", "housing.reference_vacancy": 0.001}
    scenario = abm.load_scenario("demo", settings | keys | {"demography.rates": "none"})
    parts = choose(scenario)
    city = new_city(scenario, parts, read_region(scenario, parts, data))
    update_attributes(city)
    works = np.flatnonzero(city.persons.equals("role", "worker"))
    jobs = np.arange(len(city.firms)).repeat(city.firms["jobs"])
    city.persons["firm_index"][works] = rng.permutation(jobs)[: len(works)]  # the slowest case
    parts.market.start(city)
    return city


def our_year(city: City) -> float:
    city.begin_year()
    started = time.perf_counter()
    for phase in (city.parts.market.relocation, *city.parts.market.after_relocation.values()):
        phase(city)
    seconds = time.perf_counter() - started
    homes = city.households["dwelling_index"]
    housed = HOUSEHOLDS - city.indicators.get("lodging", 0)
    assert len(np.unique(homes[homes >= 0])) == housed > 0.999 * HOUSEHOLDS
    return seconds


def peer_year(city: City) -> float:
    """Place the households that moved in our last year, in the dwellings that were on offer."""
    movers = np.flatnonzero(city.households["clearing_round"] > 0)
    offered = np.union1d(
        city.households["dwelling_index"][movers], np.flatnonzero(vacant_dwellings(city))
    )
    bids = city.parts.market.bids(city, movers, offered)
    terms = np.flatnonzero(
        np.ptp(bids.dwelling_factors[:, : bids.constants.start], axis=0)
    )  # constants cancel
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


def continuous() -> None:
    city, counts = brussels(CASES["the thesis"][0]), []
    our_year(city)
    city.households["income"] += np.random.default_rng(1).random(HOUSEHOLDS)
    term = {"coefficient": 0.001, "agent": "log(income)", "place": "area"}
    city.scenario = abm.load_scenario(city.scenario, {"housing.bids.terms.rich_space": term})

    def counting(function, size):
        def call(*arguments):
            counts.append(size(*arguments))
            return function(*arguments)

        return call

    values.logsums = counting(values.logsums, lambda left, right, *_: len(left) * len(right))
    values.draw_members = counting(
        values.draw_members, lambda _, rows, *more: len(np.unique(rows)) * len(more[1].row)
    )
    ours, peak = our_year(city), peak_gb()
    exponents = -5 * np.random.default_rng(1).random(2**16, np.float32)
    rows = city.parts.market.bids(city).households
    out, started = np.empty_like(exponents), time.perf_counter()
    for _ in range(sum(counts) // len(exponents)):
        np.exp(exponents, out=out)
    peer = time.perf_counter() - started
    print(
        f"{len(rows.keys):,} distinct households, {sum(counts):.3g} values\n"
        f"urban-abm     {ours:6.1f} s, peak {peak:.2f} GB with set-up (target: {CONTINUOUS_GB})\n"
        f"np.exp        {peer:6.1f} s\nratio         {peer / ours:6.2f}× (target: 1×)"
    )
    conclude(ours <= peer, peak < CONTINUOUS_GB)


def main() -> None:
    met, peak = [], None
    for name, (keys, target) in CASES.items():
        fitting, city = timed(partial(brussels, keys))
        our_year(city)  # compiles whatever the base year did not
        peak = peak or peak_gb()  # before the peer runs
        turns = [(our_year(city), peer_year(city)) for _ in range(REPEATS)]
        ours, peer = map(statistics.median, zip(*turns, strict=True))
        bids, movers = city.parts.market.bids(city), (city.households["clearing_round"] > 0).sum()
        print(
            f"{name}: {HOUSEHOLDS:,} households, {movers:,} movers, {len(bids.households.keys):,} "
            f"× {len(bids.dwellings.keys):,} distinct rows, set-up {fitting:.0f} s\n"
            f"  {ours:.2f} s; choicemodels {peer:.2f} s; {peer / ours:.1f}× (target: {target}×)",
            flush=True,
        )
        met.append(peer / ours >= target)
    print(f"peak of the first, with set-up: {peak:.2f} GB (target: under {TARGET_GB})")
    conclude(peak < TARGET_GB, *met)


if __name__ == "__main__":
    continuous() if "--continuous" in sys.argv else main()
