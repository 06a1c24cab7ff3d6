"""A region whose every observed choice is drawn from known parameters, and abm fit on it."""

import numpy as np
import pandas as pd
import pytest
import tomli_w
from scipy.special import logsumexp

import abm
from abm.scenario.load import nest
from abm.sources.generated_city import generate_region
from abm.sources.region_writer import write_region

BIDS = {
    "space": (0.9, "size > 2", "log(area / 90)"),
    "rich_rail": (0.25, "income > 60000", "log(1 + rail_km)"),
    "flat": (-0.3, "1", "type == 'apartment'"),
}
KINDS = {"a": "size > 2", "b": "income > 60000", "c": "size > 2 and income > 60000"}
RATES = {"own": [0.2, 0.08, 0.04], "rent": [0.35, 0.25, 0.1]}
SIMULATED = {
    "workplace.utility.terms.time.coefficient": -0.12,
    "day_paths.modes.transit.constant": -3.0,
    "day_paths.modes.walk.constant": 1.4,
}
TRUTH = SIMULATED | {
    **{f"housing.bids.terms.{name}.coefficient": one[0] for name, one in BIDS.items()},
    "housing.bid_scale": 2.5,
    "housing.ties.distance": -1.2,
    "demography.cars.income": 0.7,
    "demography.cars.adults": 2.0,
    "demography.turnover": 0.05,
    **{f"households.moving_rates.{t}.{k}": RATES[t][k] for t in RATES for k in range(3)},
    "firms.utility.terms.space.coefficient": 0.8,
    "firms.utility.terms.rail.coefficient": -0.2,
    "trends.households.past": 0.7,
}


def choose(random, utility):
    return (utility + random.gumbel(size=utility.shape)).argmax(axis=1)


def auction(random, tables):
    """Each occupied dwelling gets a copy of its best bidder, and each a rent near the top bid."""
    homes, people, persons = (tables[name] for name in ("dwellings", "households", "persons"))
    kind = 2 * (people["size"] > 2) + (people["income"] > 60000)
    rail = homes["zone_id"].map(tables["zones"].set_index("zone_id")["rail_km"])
    places = np.log(homes["area"] / 90), np.log1p(rail), homes["type"] == "apartment"
    agents = [0, 0, 1, 1], [0, 1, 0, 1], [1, 1, 1, 1]
    terms = zip(BIDS.values(), places, agents, strict=True)
    bids = np.log(np.bincount(kind)) + sum(one[0] * np.outer(z, a) for one, z, a in terms)
    logs = logsumexp(bids, axis=1) / TRUTH["housing.bid_scale"]
    homes["price"] = 900 * np.exp(logs - logs.mean() + random.normal(0, 0.1, len(homes)))
    won = choose(random, bids[pd.Index(homes["dwelling_id"]).get_indexer(people["dwelling_id"])])
    like = np.choose(won, [random.choice(np.flatnonzero(kind == k), len(won)) for k in range(4)])
    own = people[["household_id", "dwelling_id"]]
    tables["households"] = people.iloc[like].reset_index(drop=True).assign(**own)
    copies = pd.DataFrame(
        {"household_id": people["household_id"][like].values, "new": own.iloc[:, 0]}
    )
    persons = copies.merge(persons).drop(columns=["firm_id", "school_zone_id"], errors="ignore")
    tables["persons"] = persons.assign(household_id=persons.pop("new"), person_id=persons.index + 1)


def cars(random, people):
    income = np.log(np.maximum(people["income"] / people["income"].mean(), 0.1))
    utility = 0.7 * income + 2.0 * np.log(np.maximum(people["size"] - people["children"], 1))
    people["cars"] = np.searchsorted([-1, 1.5, 3.5], utility + random.logistic(size=len(people)))


def firms(random, tables):
    zones = tables["zones"].drop(columns="job_capacity", errors="ignore")
    zones["floor_space"] = np.ceil(4000 * random.lognormal(0, 0.6, len(zones))).astype(int)
    utility = (0.8 * np.log(zones["floor_space"]) - 0.2 * zones["rail_km"]).to_numpy()
    chosen = choose(random, np.tile(utility, (len(tables["firms"]), 1)))
    tables["zones"], tables["firms"]["zone_id"] = zones, zones["zone_id"].to_numpy()[chosen]


def movers(random, count=8000):
    age, tenure = random.integers(20, 80, count), random.choice(list(RATES), count)
    rate = [RATES[t][1 - (a < 35) + (a >= 55)] for t, a in zip(tenure, age, strict=True)]
    did = {"moved": random.random(count) < rate, "arrived": random.random(count) < 0.05}
    return pd.DataFrame(
        {"age": age, "tenure": tenure, **did, "weight": random.uniform(1, 3, count)}
    )


def moves(random, ids, km):
    old = random.integers(len(ids), size=4000)
    new = choose(random, random.normal(size=len(ids)) - 1.2 * np.log1p(km[old]))
    return pd.DataFrame({"from_zone_id": ids[old], "to_zone_id": ids[new]})


def history(random, ids, now):
    """A tenth of today's households came in the last ten years."""
    past, growth = now * random.uniform(0, 0.3, len(now)), 0.1 * now.sum()
    rest = (
        now - 0.7 * growth * past / past.sum() - 0.5 * np.sqrt(now) * random.normal(size=len(now))
    )
    then = rest * (now.sum() - growth) / rest.sum()
    return pd.DataFrame({2005: then - past, 2015: then}, ids).stack().rename("households")


def write_known_region(folder, seed):
    random, data = np.random.default_rng(seed), generate_region(60, 12_000, seed, kin=True)
    auction(random, data.tables)
    cars(random, data.tables["households"])
    firms(random, data.tables)
    write_region(region := folder / "region", data)

    def terms(**given):
        return {
            "preset": "none",
            "terms": {n: {"coefficient": 1, **one} for n, one in given.items()},
        }

    keys = {
        "region": str(region),
        "years": 1,
        "demography": {"rates": "united_states", "cars": {"accessibility": 0}},
        "workplace": {
            "area": "zone_id",
            "utility": terms(time={"pair": "car_time", "coefficient": -0.05}),
        },
        "firms.utility": terms(space={"place": "log(floor_space)"}, rail={"place": "rail_km"}),
        "housing.bids": terms(
            **{name: {"agent": a, "place": p} for name, (_, a, p) in BIDS.items()},
            **{name: {"agent": a} for name, a in KINDS.items()},
        ),
    }
    (path := folder / "known.toml").write_text(tomli_w.dumps(nest(keys)))
    model = abm.CityModel(path, seed=seed + 1, **SIMULATED, **{"housing.fit_constants": False})
    city, ids = model.city, model.city.zones.ids
    works = city.work_zones() >= 0
    ends = {"origin": ids[city.person_zones()[works]], "destination": ids[city.work_zones()[works]]}
    pd.DataFrame(ends).assign(flow=1).to_csv(region / "flows.csv", index=False)
    movers(random).to_csv(region / "movers.csv", index=False)
    moves(random, ids, city.skims.get("distance")).to_csv(region / "moves.csv", index=False)
    past = history(random, ids, city.zones["households"].astype(float))
    past.rename_axis(["zone_id", "year"]).to_csv(region / "history.csv")
    shares = {mode: float(model.summary[f"{mode}_share"]) for mode in ("transit", "walk")}
    targets = {"shares": shares, "survey_size": int(model.summary["days_sampled"])}
    path.write_text(tomli_w.dumps(nest(keys | {"fit.targets": targets})))
    return path


@pytest.mark.slow
def test_known_parameters_are_recovered_within_their_standard_errors(tmp_path):
    fitted = abm.fit(write_known_region(tmp_path, 1), tmp_path / "fit")
    table = fitted.parameters.set_index("parameter").loc[list(TRUTH)].assign(truth=TRUTH.values())
    table["z"] = (table["value"].astype(float) - table["truth"]) / table["std_error"]
    print(table[["truth", "value", "std_error", "z"]].to_string())
    assert table["z"].abs().max(skipna=False) < 3 and 0.5 < np.sqrt((table["z"] ** 2).mean()) < 1.4
    assert (table["std_error"] < table["truth"].abs() / 4).all()
    assert abm.run(fitted.scenario, tmp_path / "run").years == [2025, 2026]
