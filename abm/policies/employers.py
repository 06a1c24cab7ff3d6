"""Large employers that arrive or leave."""

import numpy as np

from abm.choice.keyed import derive, text_key
from abm.city.city import City
from abm.city.economy.control_totals import firm_sectors
from abm.city.economy.employment import build_to_suit, resize_firms, zone_jobs
from abm.city.tables.arrays import follow, tally, up_to
from abm.errors import InputError
from abm.policies.selection import one_of
from abm.scenario import policies as kinds


def bring_employer(city: City, name: str, policy: kinds.EmployerArrives, zones: np.ndarray) -> None:
    """It builds in the chosen zone with most room, and adds to the control totals."""
    firms, sector = city.firms, one_of(policy.sector, city.state.base_year.sectors, "sector")
    room = np.where(zones, city.zones["job_capacity"] - zone_jobs(city), -np.inf)
    if room.max() < policy.jobs or not len(firms):
        message = f"job_capacity leaves room for only {max(room.max(), 0):,.0f} jobs; rezone too"
        if city.year < policy.year:  # checking, before the run
            raise InputError(message)
        city.warn(f"policies.{name} was not applied: {message}")
        return
    model = np.array([(firm_sectors(city) == sector).argmax()])
    fresh = {"key": derive(text_key(name), 0), "zone_index": room.argmax(), "sector": policy.sector}
    fresh |= {"jobs": policy.jobs, "jobs_held_outside": 0, "anchored": True}
    row = city.add("firms", model, **fresh)
    city.record(firms, row, "opened", destination=room.argmax(), amount=policy.jobs)
    city.state.totals.added_jobs[sector] += policy.jobs
    build_to_suit(city)


def remove_employer(city: City, policy: kinds.EmployerLeaves, zones: np.ndarray) -> None:
    """The named firm or the zones' largest go, and their jobs come off the control totals."""
    firms, sector, added = city.firms, firm_sectors(city), city.state.totals.added_jobs
    chosen = follow(firms["zone_index"], zones, False) & (firms["jobs"] > 0)
    if policy.sector is not None:
        chosen &= sector == one_of(policy.sector, city.state.base_year.sectors, "sector")
    if policy.firm is not None:
        chosen &= _named_firm(city, policy, chosen)
    rows = np.flatnonzero(chosen)
    rows = rows[np.argsort(-firms["jobs"][rows], kind="stable")]
    jobs = firms["jobs"][rows].sum() if policy.jobs is None else policy.jobs
    cuts = up_to(firms["jobs"][rows], jobs)
    if cuts.sum() < jobs:
        when = "were there" if city.year == policy.year else "are there in the base year"
        city.warn(f"only {cuts.sum():,} of the {jobs:,} jobs due to leave {when}")
    added -= tally(sector[rows], len(added), cuts)
    resize_firms(city, rows, firms["jobs"][rows] - cuts)
    city.remove("firms", rows[firms["jobs"][rows] == 0])


def _named_firm(city: City, policy: kinds.EmployerLeaves, chosen: np.ndarray) -> np.ndarray:
    is_named = city.firms.ids.astype(str) == str(policy.firm)
    if not (is_named & chosen).any():
        problem = "has no jobs in those zones and that sector" if is_named.any() else "is not there"
        if city.year < policy.year:  # checking, before the run
            raise InputError(f"firm {policy.firm} {problem} in the base year")
        city.warn(f"firm {policy.firm} was due to leave, but by now it {problem}")
    return is_named
