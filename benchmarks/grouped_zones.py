"""Days with far zones grouped, beside the exact passes, for the same people.

The policy is a railway through the zone with the most jobs, which halves the time by transit
between the zones along it. Gains are the change in the values of all days, in travel money. Logsums
are compared over every pair of zones that has one, whether or not anybody commutes between them.
"""

import argparse
import time
from copy import copy

import numpy as np
import pandas as pd
from measuring import BAY_AREA, conclude, has_bay_area

import abm
from abm.city.city import City, silenced
from abm.city.tables.table import Table
from abm.policies.schedule import apply_policy
from abm.scenario.policies import ChangeSkims
from abm.travel.day_paths import live_days

GENERATED = {"demo.zones": 800, "demo.households": 150_000, "demo.networks": False}
SERVED = 0.1  # of the zones
LIMITS = {"mode share, points": 0.5, "vehicle-km, %": 1, "logsums without a car, RMS": 0.03}
LIMITS |= {"logsums with a car, RMS": 0.03, "new riders, %": 10, "gains, %": 10}


def railway(city: City) -> ChangeSkims:
    """Its direction is that in which the zones spread most."""
    points = np.column_stack([city.zones["x"], city.zones["y"]])
    across = np.linalg.eigh(np.cov(points.T))[1][:, 0]
    off_line = np.abs((points - points[city.zones["jobs"].argmax()]) @ across)
    stops = (
        f"zone_id in {tuple(city.zones.ids[off_line <= np.quantile(off_line, SERVED)].tolist())}"
    )
    change = {"measure": "transit_time", "factor": 0.5, "origins": stops, "destinations": stops}
    return ChangeSkims.model_validate({"type": "change_skims", "year": city.year, **change})


def days(
    base: City, far_zones: str, policy: ChangeSkims | None
) -> tuple[pd.Series, np.ndarray, np.ndarray]:
    city = copy(base)
    city.persons, city.indicators = Table("person", base.persons.columns), {}
    city.scenario = abm.load_scenario(base.scenario, {"day_paths.far_zones": far_zones})
    if policy:
        apply_policy(city, "railway", policy)
    started, pair_values = time.perf_counter(), live_days(city, city.parts.days)
    found = city.indicators | {"seconds": time.perf_counter() - started}
    found["riders"] = found["trips"] * found["transit_share"]
    return pd.Series(found), pair_values, city.persons["day_value_money"]


def compare(city: City) -> bool:
    totals, logsums = {}, {}
    for method in ("exact", "grouped"):
        base, logsums[method], before = days(city, method, None)
        rail, _, after = days(city, method, railway(city))
        effects = {
            "new riders": rail["riders"] - base["riders"],
            "gains": np.nansum(after - before),
        }
        totals[method] = pd.concat([base, pd.Series(effects)])
    table = pd.DataFrame(totals)
    percent = 100 * (table["grouped"] / table["exact"] - 1)
    shares = table.filter(like="_share", axis=0)
    known = {method: np.isfinite(values) for method, values in logsums.items()}
    with np.errstate(invalid="ignore"):
        gaps = np.where(
            known["exact"] & known["grouped"], logsums["grouped"] - logsums["exact"], np.nan
        )
    errors = [100 * (shares["grouped"] - shares["exact"]).abs().max(), percent["vehicle_km"]]
    errors += [*np.sqrt(np.nanmean(gaps**2, axis=(1, 2))), percent["new riders"], percent["gains"]]
    checks = pd.DataFrame({"gap": errors, "limit": LIMITS.values()}, list(LIMITS))
    shown = ["seconds", "trips", "days_infeasible", *shares.index, "vehicle_km", *effects]
    print(table.loc[shown].to_string(float_format="{:,.4f}".format), checks.round(3), sep="\n")
    print(
        f"largest gap in a logsum: {np.nanmax(np.abs(gaps)):.2f}; pairs that only one finds "
        f"feasible: {(known['exact'] != known['grouped']).sum()}"
    )
    return bool((checks["gap"].abs() <= checks["limit"]).all())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("region", choices=["bay_area", "generated_city"])
    is_generated = parser.parse_args().region == "generated_city"
    if is_generated or has_bay_area():
        scenario, keys = (
            ("demo", GENERATED) if is_generated else (BAY_AREA, {"roads.assign": False})
        )
        with silenced():
            conclude(compare(abm.CityModel(scenario, **keys, **{"day_paths.every": 0}).city))
