"""The shared solver against the paper's own, on the zones and skims of the day-path authors."""

import numpy as np
import pandas as pd
import pytest
from helpers import shared_data, write_tables

import abm
from abm.scenario.modes import MODES


def umea(folder, escorts, kinds, copies):
    """Workers who live and work in proportion to the zones' people and jobs, nearer if they can.
    The copies of a kind of household share one induction in the per-person solver."""
    land = pd.read_csv(shared_data("umea") / "landuse.csv")
    network = pd.read_parquet(shared_data("umea") / "network.parquet")

    def matrix(name):
        return network[name].to_numpy().reshape(90, 90)

    skims = {"distance": matrix("midday_car_distances") / 1000}
    for suffix, source in (("", "midday"), ("_am_peak", "mpeak"), ("_pm_peak", "mpeak")):
        skims[f"car_time{suffix}"] = matrix(f"{source}_car_travel_times") / 60
        skims[f"transit_time{suffix}"] = matrix(f"{source}_pt_travel_times") / 60
    squares = ((matrix("beeline_distances") + matrix("beeline_distances").T) / 2) ** 2
    np.fill_diagonal(squares, 0)
    centre = np.eye(90) - 1 / 90
    scales, axes = np.linalg.eigh(-centre @ squares @ centre / 2)  # coordinates from distances
    x, y = (axes[:, -2:] * np.sqrt(scales[-2:])).T

    rng = np.random.default_rng(1)

    def near(homes, size, decay):
        weights = size.to_numpy() * np.exp(-decay * skims["distance"][homes])
        return np.array([rng.choice(90, p=row / row.sum()) for row in weights]).repeat(copies)

    homes = rng.choice(90, kinds, p=land["pop"] / land["pop"].sum())
    ids, zone = np.arange(kinds * copies), land["id"].to_numpy()
    work, school = near(homes, land["emp"], 0.1), near(homes, land["pop"], 0.7)
    duty = rng.integers(1, 4, kinds).repeat(copies) * escorts
    workers = {"person_id": ids, "household_id": ids, "age": 40, "role": "worker", "firm_id": work}
    workers |= {"drops_off": duty & 1, "picks_up": duty >> 1}
    pupils = {"person_id": -1 - ids, "household_id": ids, "age": 7, "role": "student"}
    pupils |= {"school_zone_id": zone[school]}
    return write_tables(
        folder,
        skims=skims,
        zones={"zone_id": zone, "x": x, "y": y, "people": land["pop"], "employees": land["emp"]},
        dwellings={"dwelling_id": ids, "zone_id": zone[homes].repeat(copies), "type": "flat"},
        households={"household_id": ids, "dwelling_id": ids, "size": 1 + escorts, "workers": 1}
        | {"income": 1, "cars": rng.integers(0, 2, kinds).repeat(copies)},
        persons=pd.concat([pd.DataFrame(p) for p in [workers, pupils][: 1 + escorts]]),
        firms={"firm_id": range(90), "zone_id": zone, "sector": "a", "jobs": len(ids)},
    )


@pytest.mark.parametrize("escorts", [False, True])
@pytest.mark.parametrize(
    ("kinds", "copies"), [(10, 2000), pytest.param(80, 500, marks=pytest.mark.slow)]
)
@pytest.mark.one_in(2)
def test_the_solvers_agree(tmp_path, escorts, kinds, copies):
    region = umea(tmp_path / "umea", escorts, kinds, copies)
    settings = {"housing.fit_constants": False, "workplace.fit_commutes": False}
    settings |= {"day_paths.home_working": 0, "day_paths.everyone": False}  # fewer inductions
    for name in abm.load_scenario(region).day_paths.activities:
        settings[f"day_paths.activities.{name}.size"] = "people + employees"
    shared, paper = (
        abm.CityModel(region, **settings, **{"day_paths.method": method})
        for method in ("shared", "per_person")
    )
    values = np.array([model.city.persons["day_value"] for model in (shared, paper)])
    both = np.isfinite(values).all(axis=0)
    correlation = np.corrcoef(values[:, both])[0, 1]
    shares = max(abs(shared.summary[f"{m}_share"] - paper.summary[f"{m}_share"]) for m in MODES)
    trips = shared.summary["trips_per_person"] / paper.summary["trips_per_person"] - 1
    print(f"shares within {100 * shares:.2f} points, trips {trips:+.2%}, r = {correlation:.5f}")
    assert both.sum() > 0.95 * kinds * copies
    assert ("pick_up" in set(paper.city.trips["purpose"])) == escorts
    assert shares < 0.01
    assert abs(trips) < 0.02
    assert correlation > 0.999
