"""Days for a million workers among 1,240 zones, beside the paper's per-person method.

Both solvers run on all cores, for the same city and the `stockholm` preset's four modes. The shared
solver's time covers grouping far zones, building its weights, the passes of all four segments,
every home-work logsum, sampling and the trip table. The per-person time covers only the inductions
and draws of a few of the same workers.
"""

import argparse
import time

import numpy as np
from measuring import conclude, peak_gb

import abm
from abm.city.base_year import new_city
from abm.city.city import City
from abm.city.space.zone_attributes import update_attributes
from abm.city.transport.travellers import DRIVER, Segment
from abm.inputs.region.region_folder import read_region
from abm.labour.school import school
from abm.labour.workplace import workplace
from abm.parts import choose
from abm.sources.generated_city import generate_region
from abm.travel.day.obligations import find_duties
from abm.travel.day.schedules import build_schedules
from abm.travel.day.utilities import build_utilities
from abm.travel.output.trips import located_trips, trip_table
from abm.travel.solvers.per_person import solve_per_person
from abm.travel.solvers.segments import Shared

TARGETS = {0.0: 20_000, 0.15: 3_000}  # speed-up by share of workers who escort
TARGET_GB, FEW = 8, 20


def metropolis(zones: int, workers: int) -> City:
    scenario = abm.load_scenario(
        "demo", {"day_paths.preset": "stockholm", "demography.rates": "none"}
    )
    parts = choose(scenario)
    city = new_city(scenario, parts, read_region(scenario, parts, generate_region(zones, workers)))
    update_attributes(city)
    workplace(city)
    school(city)
    return city


def schedules(city: City, workers: int, share: float):
    """Escorts both drop off and pick up, at the school that the model gave their child."""
    rng, persons = np.random.default_rng(1), city.persons
    chosen = rng.permutation(np.flatnonzero(city.work_zones() >= 0))[:workers]
    assert len(chosen) == workers
    with_pupils = persons["household_index"][persons["school_zone_index"] >= 0]
    parents = chosen[np.isin(persons["household_index"][chosen], with_pupils)]
    escorts = np.isin(np.arange(len(persons)), parents[: round(share * workers)])
    persons["drops_off"] = persons["picks_up"] = escorts
    duties = find_duties(city)
    people = build_schedules(city, duties)
    people = people.take(np.flatnonzero(np.isin(people.person, chosen)))
    assert people.drops_off.sum() == round(share * workers)
    return people, duties


def compare(city: City, workers: int, share: float) -> bool:
    people, duties = schedules(city, workers, share)
    started = time.perf_counter()
    days, _ = Shared().solve(city, people)
    trips = trip_table(city, located_trips(city, [part.trips for part in days], duties), duties)
    shared = time.perf_counter() - started
    value = np.empty(len(city.persons))
    for part in days:
        value[part.person] = part.value

    rng, escorts = np.random.default_rng(2), round(share * FEW)
    usable = people.in_segment(Segment(DRIVER)) & np.isfinite(value[people.person])
    few = [
        rng.choice(np.flatnonzero(usable & (people.drops_off == flag)), count, False)
        for flag, count in ((True, escorts), (False, FEW - escorts))
    ]
    utilities, few = build_utilities(city, Segment(DRIVER)), people.take(np.concatenate(few))
    started = time.perf_counter()
    reference = solve_per_person(utilities, few)
    each = (time.perf_counter() - started) / FEW
    gaps = np.concatenate([value[part.person] - part.value for part in reference])
    ratio = each / (shared / workers)
    print(
        f"{share:.0%} escorts: {len(trips):,} trips, "
        f"{np.isinf(value[people.person]).sum():,} infeasible days\n"
        f"  shared      {shared:.0f} s, {1e6 * shared / workers:.0f} µs a person\n"
        f"  per person  {each:.2f} s a person; the median logsum differs by {np.median(gaps):.2f}\n"
        f"  ratio       {ratio:,.0f}× (target: {TARGETS[share]:,}×)",
        flush=True,
    )
    assert abs(np.median(gaps)) < 0.3
    return ratio >= TARGETS[share]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--zones", type=int, default=1240)
    parser.add_argument("--workers", type=int, default=1_000_000)
    size = parser.parse_args()
    small = metropolis(10, 1000)  # so that compiling is not timed
    people, _ = schedules(small, 500, 0.15)
    Shared().solve(small, people)
    solve_per_person(build_utilities(small, Segment(DRIVER)), people.take(np.arange(2)))

    city = metropolis(size.zones, size.workers)
    met = [compare(city, size.workers, share) for share in TARGETS]
    peak = peak_gb()
    print(f"peak memory with set-up: {peak:.1f} GB (target: under {TARGET_GB})")
    conclude(*met, peak < TARGET_GB)


if __name__ == "__main__":
    main()
