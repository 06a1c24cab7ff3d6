"""Local services follow local spending: where they are, and how many jobs they have."""

import re

import numpy as np

from abm.choice.utility import located_at
from abm.city.city import City
from abm.city.economy.control_totals import firm_sectors, job_totals
from abm.city.economy.trends import job_access
from abm.city.tables.arrays import follow, ratio, tally
from abm.policies.selection import one_of

_LOCAL = re.compile("retail|shop|hospitality|food|leisure|health|education|serv", re.IGNORECASE)
_LOCAL_SHARE = 1 / 3  # assumed: of every sector's jobs, where no name says which are local
_REACH_KM = 3.0  # over which spending falls by e, so that the median trip on a plain is 5 km


def local_shares(city: City) -> np.ndarray:
    """By sector, as in `firm_sectors`."""
    sectors, named = city.state.base_year.sectors, city.scenario.labour.local_services
    shares = np.zeros(len(sectors) + 1)
    if named is not None:
        with located_at("labour.local_services"):
            shares[[one_of(name, sectors, "sector") for name in named]] = 1
        return shares
    shares[:-1] = [bool(_LOCAL.search(str(name))) for name in sectors]
    return (
        shares if 0 < shares.sum() < len(sectors) else np.append(0 * shares[1:] + _LOCAL_SHARE, 0)
    )


def _spending(city: City) -> np.ndarray:
    incomes = np.maximum(city.households["income"], 0)
    by_zone = tally(city.living_zones(), len(city.zones), incomes)
    return job_access(city.input_skims, by_zone, _REACH_KM)


def start_services(city: City) -> None:
    state, persons = city.state.work, city.persons
    state.local_shares, state.spending = local_shares(city), np.tile(_spending(city), (3, 1))
    earned = persons["year_earnings"][persons["firm_index"] >= 0].sum()
    state.earned_share = float(np.clip(ratio(earned, city.households["income"].sum(), 0), 0, 1))
    state.service_jobs = np.zeros(len(state.local_shares), np.int64)


def follow_spending(city: City) -> None:
    """The control totals already hold the services that their other jobs keep. Jobs that come or
    go on top of them change residents' incomes, and next year's services in proportion."""
    state, added = city.state.work, city.state.totals.added_jobs
    state.spending[1:] = state.spending[2], _spending(city)
    if added.any():
        usual = np.maximum(job_totals(city, city.year) - added, 0)
        spent = state.earned_share * ratio(added.sum(), usual.sum(), 0)
        jobs = np.round(usual * state.local_shares * max(spent, -1)).astype(np.int64)
        added += jobs - state.service_jobs
        state.service_jobs = jobs


def customers_pull(city: City, firms: np.ndarray) -> np.ndarray:
    """[firm, zone]. A local firm's odds of a place are in proportion to the spending there."""
    first, _, latest = city.state.work.spending
    return np.outer(city.state.work.local_shares[firm_sectors(city)[firms]], latest - first)


def customers_growth(city: City) -> np.ndarray:
    state, firms = city.state.work, city.firms
    local = state.local_shares[firm_sectors(city)]
    growth = follow(firms["zone_index"], state.spending[2] - state.spending[1], 0)
    weights = local * firms["jobs"]
    return np.exp(local * (growth - ratio((weights * growth).sum(), weights.sum(), 0)))
