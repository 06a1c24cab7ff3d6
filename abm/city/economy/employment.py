"""Firms' jobs, and changes to them that keep workers, floor space and events in step."""

import numpy as np

from abm.city.city import City
from abm.city.tables.arrays import NONE, rank_within, ratio, tally


def resize_firms(city: City, rows: np.ndarray, jobs: np.ndarray) -> None:
    """Set firms' jobs, and lay off at random those left without one. With 0 a firm has closed,
    and the caller removes it."""
    firms, change = city.firms, jobs - city.firms["jobs"][rows]
    share = ratio(firms["jobs_held_outside"][rows], firms["jobs"][rows], 0)
    uniform = city.draws.uniform("held outside", firms.keys[rows])
    firms["jobs_held_outside"][rows] = np.minimum(np.floor(share * jobs + uniform), jobs)
    firms["jobs"][rows] = jobs
    staff = np.flatnonzero(np.isin(city.persons["firm_index"], rows))
    staff = staff[city.draws.pick("laid off", city.persons.keys[staff], len(staff))]
    firm = city.persons["firm_index"][staff]
    lay_off(city, staff[rank_within(firm) < -unfilled_jobs(city)[firm]])
    parts = {
        "grew": change > 0,
        "shrank": (change < 0) & (jobs > 0),
        "closed": (change < 0) & (jobs == 0),
    }
    for event, part in parts.items():
        city.record(
            firms, rows[part], event, firms["zone_index"][rows[part]], amount=abs(change[part])
        )


def lay_off(city: City, workers: np.ndarray) -> None:
    firm = city.persons["firm_index"][workers]
    zone = city.firms["zone_index"][firm]
    city.record(city.persons, workers, "laid_off", zone, other_id=city.firms.ids[firm])
    city.persons["firm_index"][workers] = NONE


def build_to_suit(city: City) -> None:
    """Add the floor space that firms placed under `job_capacity` are missing."""
    missing = np.minimum(zone_jobs(city), city.zones["job_capacity"]) - city.zones["floor_space"]
    add_floor_space(city, np.maximum(missing, 0).astype(np.int64))


def zone_jobs(city: City) -> np.ndarray:
    return tally(city.firms["zone_index"], len(city.zones), city.firms["jobs"])


def sector_jobs(city: City) -> np.ndarray:
    """Jobs by [sector, zone], in the order of `firms.codes("sector")`."""
    sector, names = city.firms.codes("sector")
    zone = city.firms["zone_index"]
    size = len(city.zones)
    cell = np.where(zone >= 0, sector * size + zone, NONE)
    return tally(cell, len(names) * size, city.firms["jobs"]).reshape(len(names), size)


def resident_staff(city: City) -> np.ndarray:
    """Each firm's workers who live in the region."""
    return tally(city.persons["firm_index"], len(city.firms))


def unfilled_jobs(city: City) -> np.ndarray:
    """Each firm's jobs that nobody holds. A firm with no premises offers none."""
    firms = city.firms
    free = firms["jobs"] - firms["jobs_held_outside"] - resident_staff(city)
    return np.where(firms["zone_index"] >= 0, free, np.minimum(free, 0))


def jobless(city: City) -> np.ndarray:
    """Which workers have a job neither in the region nor outside it."""
    persons = city.persons
    works = persons.equals("role", "worker")
    return works & ~persons["works_outside"] & (persons["firm_index"] < 0)


def job_room(city: City) -> np.ndarray:
    """Each zone's vacant floor space that zoning lets firms use."""
    return np.minimum(city.zones["floor_space"], city.zones["job_capacity"]) - zone_jobs(city)


def add_floor_space(city: City, by_zone: np.ndarray) -> None:
    city.zones["floor_space"] += by_zone
    city.count("floor_space_built", by_zone.sum())
