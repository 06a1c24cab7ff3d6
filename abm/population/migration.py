"""Migration that responds to jobs and prices, on top of the control totals."""

import numpy as np

from abm.city.city import City
from abm.city.economy.control_totals import job_totals
from abm.city.economy.growth import income_growth, log_growth, rent_index


def respond(city: City) -> None:
    """The totals stand for the region with its forecast jobs, and prices in step with incomes."""
    settings, totals = city.scenario.households, city.state.totals
    jobs = job_totals(city, city.year).sum()
    pull = settings.migration_to_jobs * log_growth(jobs, jobs - totals.added_jobs.sum())
    push = settings.migration_to_prices * (np.log(rent_index(city)) - income_growth(city))
    totals.migration += settings.migration_adjustment * (pull - push - totals.migration)
