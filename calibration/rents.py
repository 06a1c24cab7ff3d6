"""How rents from bids answer building, access, policies and interest. docs/rents.md quotes it.

    python calibration/rents.py [FREISING]

FREISING is that town's region folder, from `abm import silo`.
"""

import logging
import sys
import tempfile
import tomllib
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import abm
from abm.city.economy.money import money_rate
from abm.experiments.realism.shocks import more_dwellings
from abm.inputs.region.region_data import RegionData
from abm.sources.generated_city import generate_region
from abm.sources.region_writer import write_region

QUIET = {"households.growth": 0, "firms.growth": 0, "development.model": "none"}
QUIET |= {"day_paths.every": 0, "labour.market": "capacities"}  # so that only housing responds
NO_LIVES, SEEDS = {"demography.rates": "none"}, (1, 2, 3)
LINE = tomllib.loads((Path(__file__).parents[1] / "scenarios/new_line.toml").read_text("utf-8"))


def run(years, keys, region="demo", shock=None):
    """A quiet city's first and last households, each with its dwelling's columns; and the model."""
    model = abm.CityModel(region, years=years, **QUIET | keys)
    first = homes(model)
    if shock:
        shock(model.city)
    model.run_model()
    return first, homes(model), model


def homes(model):
    dwellings = model.dwellings.to_frame().drop(columns=["household_id", "zone_id", "key"])
    return model.households.to_frame().merge(dwellings, how="left", on="dwelling_id")


def percent(ours, theirs):
    return 100 * (ours / theirs - 1)


def change(model, by):
    """Of the same dwellings' prices since the base year, in percent."""
    sums = model.dwellings.to_frame().groupby(by)[["price", "base_year_price"]].sum()
    return percent(sums["price"], sums["base_year_price"])


def stock_response(keys, years=8):
    ours, control = (run(years, keys, shock=one)[2] for one in (more_dwellings(0.01), None))
    return percent(ours.summary["price_index"], control.summary["price_index"])


def two_towns(folder, households, km):
    """The same town twice, the second's zones having ids over 1,000."""
    tables = generate_region(households // 200, households, skims=False, budgets=True).tables
    twins = {}
    for name, table in tables.items():
        ids = {one: table[one] + 1000 ** (1 + (one != "zone_id")) for one in table if "_id" in one}
        twins[name] = pd.concat([table, table.assign(**ids)], ignore_index=True)
    is_far = twins["zones"]["zone_id"] > 1000
    twins["zones"]["x"] += 1000 * km * is_far
    twins["zones"]["district"] += 1000 * is_far
    write_region(folder, RegionData(twins, {}))
    return folder


def far_building(folder, households, keys):
    """The change in prices at home and there, from 2% more dwellings there."""
    region = two_towns(folder, households, 300)
    project = {"type": "project", "year": 2026, "zones": "zone_id > 1000"}
    policies = {"policies": {"more": project | {"dwellings": households // 50}}}
    ours, control = (run(8, keys | one, region)[2] for one in (policies, {}))
    far = [
        lambda row, m=m: m.city.dwellings["zone_index"][row] >= households // 200
        for m in (ours, control)
    ]
    return (change(ours, far[0]) - change(control, far[1])).to_numpy()


def shares_by_fifth(households):
    fifth = pd.qcut(households["income"].rank(method="first"), 5, labels=False)
    return (1200 * households["rent"] / households["income"].clip(lower=1)).groupby(fifth).median()


def drift(keys, region="demo"):
    first, last, model = run(10, keys, region)
    zones, region_wide = change(model, "zone_id"), percent(model.summary["price_index"], 1)
    before, after = shares_by_fifth(first), shares_by_fifth(last)
    return model, {
        "incomes": percent(last["income"].mean(), first["income"].mean()),
        "prices": region_wide,
        "zones: sd": zones.std(),
        "largest": zones.abs().max(),
        "largest against the region": percent(100 + zones, 100 + region_wide).abs().max(),
        "poorest fifth's share: first": before[0],
        "last": after[0],
        "other fifths' largest change": (after - before)[1:].abs().max(),
    }


def access(policies, keys, years=8):
    """`local_effects` in the tenth of the zones that gain most, and the rise in their rents over
    their residents' gain in travel."""
    days = keys | {"day_paths.every": 1}
    gainers = run(1, days | {"policies": policies})[2].city
    gain = np.nan_to_num(gainers.persons["day_policy_gain"]) * money_rate(gainers)
    gain = pd.Series(gain * gainers.scenario.day_paths.days_a_year)
    zone_ids, count = gainers.zones.ids, gainers.zones["households"]
    gain = gain.groupby(zone_ids[gainers.person_zones()]).sum().reindex(zone_ids)
    zones = (gain / count).nlargest(len(zone_ids) // 10).index
    found = local_effects(policies, days, zones, years)
    worth = gain[zones].sum() / count[np.isin(zone_ids, zones)].sum()
    return found | {"rent over gain": 12 * found["rents, in money"] / worth}


def local_effects(policies, keys, zones, years=8):
    """On the rents of these zones, and on how many of their poor renters stay in them."""
    runs = [run(years, keys | one) for one in ({"policies": policies}, {})]
    tables = (model.dwellings.to_frame() for _, _, model in runs)
    rents = [one["rent"][one["zone_id"].isin(zones)].mean() for one in tables]
    stayers = [poor_stayers(first, last, zones) for first, last, _ in runs]
    return {
        "rents, in money": rents[0] - rents[1],
        "in percent": percent(*rents),
        "poor renters who stay, in percent": percent(*stayers),
        "of so many": stayers[1],
    }


def poor_stayers(first, last, zones):
    poor = first[first["zone_id"].isin(zones)].query("income_level <= 2 and tenure == 'rent'")
    return (last["key"].isin(poor["key"]) & last["zone_id"].isin(zones)).sum()


def gentrification(keys):
    """Income levels 3 to 5 can pay a fifth more in the quarter of the zones with most renters."""
    first = run(0, keys)[0]
    renters = (first["tenure"] == "rent").groupby(first["zone_id"]).sum()
    zones = renters.nlargest(len(renters) // 4).index.tolist()
    help_ = {"type": "subsidy", "year": 2026, "households": "income_level >= 3", "share": 0.2}
    return local_effects({"help": help_ | {"zones": zones}}, keys, zones)


def faster(measure, factor, zones):
    one = {"type": "change_skims", "year": 2026, "measure": measure, "factor": factor}
    return {"out": one | {"origins": zones}, "back": one | {"destinations": zones}}


def interest(keys):
    ours, control = (run(8, keys | {"housing.interest_rate": one})[1] for one in (0.065, 0.045))
    owning = [100 * (one["tenure"] == "own").mean() for one in (ours, control)]
    changes = {name: percent(ours[name].mean(), control[name].mean()) for name in ("rent", "value")}
    return changes | {"owning, in points": owning[0] - owning[1]}


def over_seeds(measure):
    return pd.DataFrame([measure(NO_LIVES | {"seed": seed}) for seed in SEEDS]).agg(["mean", "sem"])


def show(title, rows):
    print(f"\n{title}\n{pd.DataFrame(rows).round(2).to_string()}", flush=True)


if __name__ == "__main__":
    logging.disable()
    people = {"lives": {}, "no lives": NO_LIVES}
    show(
        "% change in rents, eight years after 1% more dwellings, by vacancy",
        {
            name: {v: stock_response(keys | {"demo.vacancy": v}) for v in (0.02, 0.05, 0.12)}
            for name, keys in people.items()
        },
    )
    with tempfile.TemporaryDirectory() as scratch:
        effects = far_building(Path(scratch) / "towns", 10_000, {})
    show(
        "The same from 2% more in a town 300 km away",
        {"": dict(zip(["here", "there"], effects, strict=True))},
    )
    cases = {(name, seed): keys | {"seed": seed} for name, keys in people.items() for seed in SEEDS}
    show("Ten quiet years, in percent", {case: drift(keys)[1] for case, keys in cases.items()})
    for freising in sys.argv[1:]:
        model, figures = drift({"demography.rates": "germany"}, freising)
        show("Freising", {"": figures})
        show("Its prices by bedrooms", {"": change(model, "bedrooms")})
    gains = {
        "cars 30% faster": faster("car_time", 0.7, "district == 5"),
        "transit twice as fast": faster("transit_time", 0.5, "district == 5"),
        "new_line.toml": {"metro": LINE["policies"]["metro"] | {"year": 2026}},
    }
    for name, policies in gains.items():
        show(f"Eight years of {name}", over_seeds(partial(access, policies)))
    show("Eight years of help for the better off", over_seeds(gentrification))
    show(
        "Eight years of interest at 6.5%, in percent",
        {name: interest(keys) for name, keys in people.items()},
    )
