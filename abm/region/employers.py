"""Changes to firms that keep their workers, floor space and events in step."""

import numpy as np

from abm.region.city import City
from abm.region.table import NONE, rank_within, ratio


def resize_firms(city: City, rows: np.ndarray, jobs: np.ndarray) -> None:
    """Set firms' jobs, and lay off at random those left without one. With 0 a firm has closed,
    and the caller removes it."""
    firms, change = city.firms, jobs - city.firms["jobs"][rows]
    share = ratio(firms["jobs_held_outside"][rows], firms["jobs"][rows], 0)
    luck = city.draws.uniform("held outside", firms.keys[rows])
    firms["jobs_held_outside"][rows] = np.minimum(np.floor(share * jobs + luck), jobs)
    firms["jobs"][rows] = jobs
    staff = np.flatnonzero(np.isin(city.persons["firm_index"], rows))
    staff = staff[city.draws.pick("laid off", city.persons.keys[staff], len(staff))]
    firm = city.persons["firm_index"][staff]
    lay_off(city, staff[rank_within(firm) < -city.open_jobs()[firm]])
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
    missing = np.minimum(city.zone_jobs(), city.zones["job_capacity"]) - city.zones["floor_space"]
    city.add_floor_space(np.maximum(missing, 0).astype(np.int64))
