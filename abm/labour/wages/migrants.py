"""Work decides who moves to the region and away, and the account follows those who leave."""

import numpy as np

from abm.city.city import City
from abm.city.people.incomes import usual_incomes
from abm.city.tables.arrays import ratio, tally
from abm.labour.wages.groups import person_groups
from abm.labour.wages.pay import out_of_work, share_of_year
from abm.labour.workplace import local_workers


def migration_odds(city: City) -> np.ndarray:
    """Each of a household's workers is drawn by the rise in wages within reach. One who is out of
    work makes it likelier to leave."""
    persons, settings, size = city.persons, city.scenario.labour, len(city.households)
    family, workers = persons["household_index"], np.flatnonzero(local_workers(city))
    homes = city.skims.zones.index[city.person_zones()[workers]]
    rises = city.state.work.settled_rises[person_groups(city)[workers], homes]
    drawn = settings.migration_response * tally(family[workers], size, rises)
    pushed = (tally(family[out_of_work(city)], size) > 0) * np.log(settings.leaving_odds)
    return np.array([drawn, pushed - drawn])


def see_off(city: City, leavers: np.ndarray) -> None:
    """It starts the year's ledger. Elsewhere they find work in the usual time, and at the usual
    wage less their own loss."""
    persons, settings, losses = city.persons, city.scenario.labour, city.state.work.leavers_losses
    losses *= [[0], [1 - settings.recovery_rate]]
    leavers = leavers[persons["in_labour_market"][leavers]]
    if not len(leavers):
        return
    usual, is_out = np.maximum(usual_incomes(city)[leavers], 0), out_of_work(city)[leavers]
    lasting = persons["wage_loss"][leavers] * (1 - settings.recovery_rate)
    lasting[is_out] = settings.wage_loss
    passing = is_out * share_of_year(city) * (1 - lasting - settings.benefit)
    homes = city.latest_zones(persons["household_index"][leavers])
    losses += [tally(homes, len(city.zones), usual * one) for one in (passing, lasting)]


def losses_by_household(city: City) -> np.ndarray:
    """They stand with the households of the zone that was left, or with all if it has none."""
    losses, homes = city.state.work.leavers_losses.sum(axis=0), city.home_zones()
    households = tally(homes, len(losses))
    each = ratio(losses, households, 0) + ratio(losses[households == 0].sum(), households.sum(), 0)
    return np.where(homes >= 0, each[homes], 0)
