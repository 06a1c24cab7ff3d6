"""The estimators beside spint and xlogit, and a workplace model of the size of Vitins et al. 2016.

Each is timed from a DataFrame or arrays in memory to estimates with standard errors. Ours includes
checking the input. The peers must agree with our coefficients.
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import spint
import xlogit
from measuring import conclude, peak_gb, timed

import abm
from abm.city.space.geography import straight_km
from abm.sources.generated_city import generate_region
from abm.sources.region_writer import write_region

RANDOM = np.random.default_rng(1)


def workplaces() -> bool:
    """12,292 workers drawn from a simulated base year, 1,087 zones, and 45 terms."""
    sectors = (
        "office",
        "retail",
        "industry",
        "health",
        "education",
        "government",
        "hospitality",
        "leisure",
    )
    terms = {
        f"{sector}_{level}": {
            "coefficient": 0.05,
            "agent": f"income_level == {level}",
            "place": f"log(1 + jobs_{sector})",
        }
        for sector in sectors
        for level in range(1, 6)
    }
    terms["car_time"] = {"coefficient": -0.01, "agent": "has_car", "pair": "car_time"}
    keys = {"workplace.utility.terms": terms, "day_paths.every": 0, "housing.fit_constants": False}
    with tempfile.TemporaryDirectory() as folder:
        write_region(Path(folder), generate_region(1087, 100_000))
        city = abm.CityModel(folder, **keys).city
        people = RANDOM.choice(np.flatnonzero(city.work_zones() >= 0), 12_292, replace=False)
        jobs = {
            "person_id": city.persons.ids[people],
            "zone_id": city.zones.ids[city.work_zones()[people]],
        }
        spec = {
            "estimator": "workplace",
            "scenario": folder,
            "set": keys,
            "observations": pd.DataFrame(jobs),
        }
        plain, result = timed(lambda: abm.calibrate(spec))
    peak = peak_gb()
    print(
        f"workplaces, {len(result.coefficients)} terms: {plain:.1f} s, reading the region "
        "included; "
        f"peak {peak:.2f} GB (target: under 4)"
    )
    return peak < 4


def flows() -> bool:
    zones = generate_region(1454, 1_000_000, skims=False).tables["zones"]
    km = straight_km(zones["x"].to_numpy(), zones["y"].to_numpy()).astype(float)
    means = np.outer(zones["dwelling_capacity"], zones["job_capacity"]) * np.exp(-0.1 * km)
    origin, destination = np.indices(km.shape).reshape(2, -1)
    trips = RANDOM.poisson(3e6 * means / means.sum()).ravel()
    table = pd.DataFrame(
        {"origin": origin, "destination": destination, "flow": trips, "km": km.ravel()}
    )
    ours, result = timed(lambda: abm.calibrate(estimator="flows", file=table, attributes=["km"]), 3)
    peer, theirs = timed(lambda: spint.Doubly(trips, origin, destination, km.ravel(), "exp"))
    assert np.isclose(theirs.params[-1], result.coefficients["km"], rtol=1e-5)
    print(f"abod, 1,454 zones: {ours:.2f} s; spint {peer:.1f} s; {peer / ours:.1f}× (target: 5×)")
    return peer / ours >= 5


def logit(cases: int, options: int, count: int) -> bool:
    x, names = RANDOM.normal(size=(cases, options, count)), [f"x{k}" for k in range(count)]
    value = x @ np.linspace(-1, 1, count) + RANDOM.gumbel(size=(cases, options))
    case, option = np.indices(value.shape).reshape(2, -1)
    x = x.reshape(-1, count)
    chosen = (value == value.max(axis=1, keepdims=True)).ravel().astype(int)
    table = pd.DataFrame(x, columns=names).assign(case=case, alternative=option, chosen=chosen)
    ours, result = timed(lambda: abm.calibrate(estimator="choice", file=table, attributes=names), 3)
    model = xlogit.MultinomialLogit()
    peer, _ = timed(lambda: model.fit(x, chosen, names, option, case), 3)
    assert np.allclose(model.coeff_, result.coefficients, atol=1e-3)
    print(
        f"logit, {cases:,} × {options} × {count}: {ours:.3f} s; "
        f"xlogit {peer:.3f} s; {peer / ours:.1f}× (target: 1×)"
    )
    return peer >= ours


if __name__ == "__main__":
    conclude(workplaces(), logit(6768, 3, 4), logit(50_000, 30, 10), flows())
