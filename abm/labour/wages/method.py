"""The labour market's year. Until its first, no job has a wage."""

from collections.abc import Mapping, Sequence

import numpy as np

from abm.city.city import City
from abm.city.people.incomes import general_rise, set_incomes, share_out_incomes, start_powers
from abm.city.protocols import Labour, Offers
from abm.city.tables.arrays import tally
from abm.city.tables.column import Column
from abm.city.tables.wage_columns import WAGE_COLUMNS
from abm.labour.wages import groups, migrants, pay, services
from abm.labour.wages.market import clear_market, start_market
from abm.labour.wages.supply import drawn_incomes
from abm.labour.workplace import Groups, hire, job_seekers, jobs_on_offer, local_workers


class Wages(Labour[City]):
    columns: Mapping[str, Sequence[Column]] = WAGE_COLUMNS

    def check(self, city: City) -> None:
        groups.group_column(city)
        services.local_shares(city)

    def workplace(self, city: City) -> None:
        (_next_year if city.state.work.is_set else _first_year)(city)

    def offers(self, city: City, person: int, jobs: np.ndarray) -> Offers:
        own, vacancies = groups.person_groups(city)[person], groups.by_group_and_zone(city, jobs)
        terms = {name: values[own] for name, values in _job_terms(city, vacancies).items()}
        return Offers(vacancies[own], terms, city.state.work.hiring_prices[own])

    def working_odds(self, city: City) -> float:
        return city.scenario.labour.participation_response * city.state.work.mean_rise

    def migration_odds(self, city: City) -> np.ndarray | None:
        return migrants.migration_odds(city) if city.state.work.is_set else None

    def see_off(self, city: City, persons: np.ndarray) -> None:
        if city.state.work.is_set:
            migrants.see_off(city, persons)

    def firm_pull(self, city: City, firms: np.ndarray) -> np.ndarray | float:
        """Only changes count, since the utility's own terms hold the base year."""
        state, settings = city.state.work, city.scenario.labour
        if not state.is_set:
            return 0.0
        pull = settings.firm_worker_response * (state.reach - state.base_reach)
        pull -= settings.firm_wage_response * (state.paid_premiums - state.base_premiums)
        return pull[groups.firm_groups(city)[firms]] + services.customers_pull(city, firms)

    def firm_growth(self, city: City) -> np.ndarray | float:
        return services.customers_growth(city) if city.state.work.is_set else 1.0

    def accounts(self, city: City) -> dict[str, np.ndarray]:
        if not city.state.work.is_set:
            return {"earnings": city.households["income"] - city.households["base_year_income"]}
        households, persons, size = city.households, city.persons, len(city.households)
        gone, family = migrants.losses_by_household(city), persons["household_index"]
        return {
            "earnings": households["income"] - households["base_year_income"] - gone,
            "leavers": -gone,
            "drawn": drawn_incomes(city),
            "benefits": tally(family, size, persons["jobless_benefit"]),
            "wage_bill": tally(family, size, pay.above_usual(city)) - gone,
        }


def _first_year(city: City) -> None:
    """Incomes stay as they are given, and earning power is what explains them."""
    state = city.state.work
    if "earning_power" not in city.persons:
        start_powers(city)
    groups.start_groups(city)
    state.hiring_prices = np.tile(city.zones["shadow_price"], (len(state.labour_groups), 1))
    start_market(city)
    _hire(city, job_seekers(city, city.persons["firm_index"]))
    pay.set_pay_factors(city, idle := pay.start_losses(city))
    share_out_incomes(city)
    pay.write_pay(city, idle)
    services.start_services(city)
    state.leavers_losses = np.zeros((2, len(city.zones)))


def _next_year(city: City) -> None:
    persons, losers = city.persons, pay.out_of_work(city)
    share_out_incomes(city)
    rise, seekers = general_rise(city), job_seekers(city, persons["firm_index"])
    groups.retrain(city, seekers[persons["firm_index"][seekers] < 0])
    is_free = tally(seekers, len(persons)) > 0
    clear_market(city, is_free)
    seekers = np.flatnonzero(local_workers(city) & (is_free | (persons["firm_index"] < 0)))
    _hire(city, seekers)
    pay.set_pay_factors(city, idle := pay.count_losses(city, losers))
    set_incomes(city, rise)
    pay.write_pay(city, idle)
    services.follow_spending(city)


def _job_terms(city: City, vacancies: np.ndarray) -> dict[str, np.ndarray]:
    """[group, zone]. Each open job is an alternative, and draws by its wage."""
    return {
        "open_jobs": np.log(np.maximum(vacancies, 1)),
        "wage": city.scenario.labour.workplace_response * city.state.work.hiring_premiums,
    }


def _hire(city: City, seekers: np.ndarray) -> None:
    """Nobody gives up a job without another to go to."""
    state, has_job = city.state.work, city.persons["firm_index"][seekers] >= 0
    vacancies = groups.by_group_and_zone(city, jobs_on_offer(city, seekers))
    pull = np.add(*_job_terms(city, vacancies).values())
    sides = groups.person_groups(city)[seekers], groups.firm_groups(city)
    state.hiring_prices = hire(city, seekers, Groups(*sides, pull, state.hiring_prices, has_job))
    jobs = groups.by_group_and_zone(city, city.firms["jobs"]) + 1e-9
    city.zones["shadow_price"] = (jobs / jobs.sum(axis=0) * state.hiring_prices).sum(axis=0)
