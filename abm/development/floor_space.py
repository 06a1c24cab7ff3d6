"""Non-residential building: floor space, counted in the jobs that it can hold."""

import numpy as np
from scipy.special import log_softmax

from abm.choice.keyed import derive, text_key
from abm.choice.utility import Scope, utility_matrix
from abm.city.city import City
from abm.city.economy.control_totals import job_totals
from abm.city.economy.employment import sector_jobs
from abm.city.economy.stock import add_projects, planned_stock
from abm.city.variables import pair_scope, zone_scope
from abm.development.projects import PROJECT_JOBS, choose_sites
from abm.scenario.terms import compile_terms


def site_utility(city: City) -> tuple[np.ndarray, np.ndarray]:
    """The sectors, and the utility [sector, zone] of building for each, weighted by its jobs."""
    sectors, jobs = city.firms.codes("sector")[1], sector_jobs(city)
    row, utility = utility_matrix(
        compile_terms(city.scenario, "development.floor_space_utility"),
        Scope(
            {"sector": lambda: sectors, "year": lambda: city.year},
            len(sectors),
            sectors.__getitem__,
        ),
        np.arange(len(sectors)),
        zone_scope(city),
        pair_scope({"same_sector_jobs": lambda: jobs}),
    )
    with np.errstate(all="ignore"):
        shares = log_softmax(utility[row], axis=1) + np.log(jobs.sum(axis=1, keepdims=True))
    return sectors, np.where(np.isnan(shares), -np.inf, shares)


def start_floor_space(city: City, due: int) -> None:
    """Start what keeps `floor_vacancy` of the floor space spare in the year `due`."""
    settings, zones, planned = (
        city.scenario.development,
        city.zones,
        planned_stock(city, "floor_space"),
    )
    wanted = round(job_totals(city, due).sum() / (1 - settings.floor_vacancy) - planned.sum())
    if not settings.floor_space or wanted <= 0 or not len(city.firms):
        return
    (sectors, utility), maker = site_utility(city), derive(text_key("floor space"), due)
    room = zones["job_capacity"] - planned
    sites = choose_sites(city, sectors, utility, room, maker, wanted, PROJECT_JOBS)
    add_projects(
        city,
        sites["key"],
        sites["zone_index"],
        sectors[sites["kind"]],
        due,
        floor_space=sites["amount"],
    )
