"""Fits the default day-path constants, so that the demo's workers travel like observed ones.

Run `python calibration/day_path_constants.py`. It starts from the published estimates, changes only
constants, and prints the values that abm/scenario/presets/day_paths/default.toml holds.

The targets are the 6,757 workers in the travel diaries that come with SCAPER, the day-path authors'
own implementation (github.com/Scaper/ScaperPublic, MIT licence). The diaries do not split their
0.55 other trips a day, so the split into recreation, social and other is assumed. They hold
nobody who stayed at home, so that share is assumed too.
"""

import numpy as np
from scipy.special import logit

import abm

TRIPS = {"home": 1.15, "shopping": 0.13, "recreation": 0.20, "social": 0.10, "other": 0.25}
SHARES = {"car": 0.41, "transit": 0.37, "bike": 0.11, "walk": 0.11}
BEFORE_WORK = {"home_before_work": 0.013, "activity_before_work": 0.162}  # trips a day
STAYS_HOME = {"stay_home": 0.25}  # of those with neither work nor school
FIXED = {"development.model": "none", "housing.fit_constants": False}


def starting_constants() -> dict[str, dict[str, float]]:
    """For each target, the constants that move together to meet it. The car's is left alone."""
    published = abm.load_scenario("demo", {"day_paths.preset": "vastberg_2016"}).day_paths
    groups = {
        mode: {f"modes.{mode}.constant": getattr(published.modes, mode).constant}
        for mode in ("transit", "bike", "walk")
    }
    groups["home"] = {"home_after_work": published.home_after_work}
    groups |= {key: {key: getattr(published, key)} for key in BEFORE_WORK | STAYS_HOME}
    for name, activity in published.activities.items():
        # Sizes are on another scale than the paper's, so start where nobody shops all day.
        shift = -4 if activity.minutes else 0
        group = groups.setdefault(activity.purpose or name, {})
        group[f"activities.{name}.constant"] = activity.constant + shift
    return groups


def simulate(constants: dict[str, float]) -> dict[str, float]:
    changes = {f"day_paths.{key}": value for key, value in constants.items()}
    model = abm.CityModel("demo", **FIXED, **changes)
    persons, trips = model.city.persons, model.city.trips
    workers = persons.ids[(persons["firm_index"] >= 0) & (persons["day_status"] == "travels")]
    trips, days = trips[trips["person_id"].isin(workers)], len(workers)
    free = persons["day_status"][(persons["role"] == "other") & ~np.isnan(persons["day_value"])]
    rates = (trips["purpose"].value_counts() + 1) / days
    early = trips["purpose"][~(trips["purpose"] == "work").groupby(trips["person_id"]).cummax()]
    rates["home_before_work"] = ((early == "home").sum() + 1) / days
    rates["activity_before_work"] = ((early != "home").sum() + 1) / days
    rates["stay_home"] = ((free == "stays_home").sum() + 1) / (len(free) + 2)
    return {**rates, **trips["mode"].value_counts(normalize=True)}


def gap(name: str, found: dict[str, float]) -> float:
    if name in SHARES:
        return np.log(SHARES[name] / found[name] / (SHARES["car"] / found["car"]))
    if name in STAYS_HOME:
        return logit(STAYS_HOME[name]) - logit(found[name])
    once = name == "home"  # everybody comes home once; the constants set the further tours
    return np.log(((TRIPS | BEFORE_WORK)[name] - once) / (found[name] - once))


def main() -> None:
    groups = starting_constants()
    shifts = dict.fromkeys(groups, 0.0)
    for _ in range(100):
        constants = {
            key: round(value + shifts[name], 2)
            for name, group in groups.items()
            for key, value in group.items()
        }
        found = simulate(constants)
        gaps = {name: gap(name, found) for name in groups}
        if max(map(abs, gaps.values())) < 0.03:
            break
        shifts = {name: shifts[name] + 0.5 * float(gaps[name]) for name in groups}
    else:
        raise SystemExit(f"no convergence: {gaps}")
    for key, value in constants.items():
        print(f"{key} = {value}")
    for name, target in (TRIPS | BEFORE_WORK | STAYS_HOME | SHARES).items():
        print(f"# {name}: {found[name]:.3f}, observed {target}")


if __name__ == "__main__":
    main()
