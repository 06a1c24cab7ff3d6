"""The wages that clear a market, against shadow prices and a general root finder."""

import numpy as np
import pytest
from scipy.optimize import root

from abm.choice.capacity import shadow_prices
from abm.labour.wages.clearing import WIDEST, Market

RESPONSE, SIZE = 3.3, 8
RNG = np.random.default_rng(3)
SPOTS, WORKERS, JOBS = RNG.uniform(0, 20, SIZE), *RNG.uniform(50, 400, (2, SIZE))
UTILITY = -0.15 * np.abs(SPOTS[:, None] - SPOTS)


def market(jobs=JOBS, utility=UTILITY):
    return Market(np.exp(utility), np.arange(SIZE), np.ones(SIZE), jobs, RESPONSE)


def test_a_premium_is_the_shadow_price_of_a_job_with_its_sign_turned():
    premiums, fill = market().of_base_year(WORKERS)
    capacity = JOBS * WORKERS.sum() / JOBS.sum()
    prices = shadow_prices(UTILITY + np.log(JOBS), WORKERS, capacity, tolerance=1e-6).prices
    expected = (np.average(prices, weights=JOBS) - prices) / RESPONSE
    np.testing.assert_allclose(premiums, expected, atol=1e-4)
    np.testing.assert_allclose(fill, WORKERS.sum() / JOBS.sum(), rtol=1e-3)
    assert np.ptp(premiums) > 0.05


def cleared(jobs, elasticity):
    base, fill = market().of_base_year(WORKERS)
    found = market(jobs).cleared(lambda x: WORKERS * np.exp(elasticity * x), SIZE, base, fill, base)
    assert found[2]
    return found[0] - base


def test_each_zone_keeps_its_share_of_jobs_filled():
    jobs, (base, fill) = JOBS * RNG.uniform(0.8, 1.3, SIZE), market().of_base_year(WORKERS)

    def excess(change):
        now, then = (np.exp(UTILITY + RESPONSE * p) * jobs for p in (base + change, base))
        workers = WORKERS * (now.sum(axis=1) / then.sum(axis=1)) ** (0.8 / RESPONSE)
        return (workers / now.sum(axis=1)) @ now - fill * jobs

    np.testing.assert_allclose(cleared(jobs, 0.8), root(excess, np.zeros(SIZE)).x, atol=2e-4)


@pytest.mark.parametrize("elasticity", [0.5, 2])
def test_more_jobs_everywhere_raise_wages_by_the_inverse_of_the_supply_elasticity(elasticity):
    np.testing.assert_allclose(cleared(1.1 * JOBS, elasticity), np.log(1.1) / elasticity, atol=2e-4)


def test_wages_stop_at_double_where_nobody_more_can_come():
    np.testing.assert_allclose(cleared(1.1 * JOBS, 0), WIDEST, atol=1e-3)


def test_jobs_out_of_everybodys_reach_leave_the_base_year_at_rest():
    cut_off = market(utility=np.where(np.arange(SIZE) == 2, -np.inf, UTILITY))
    base, fill = cut_off.of_base_year(WORKERS)
    again, rises, _ = cut_off.cleared(lambda x: WORKERS * np.exp(x), SIZE, base, fill, base)
    np.testing.assert_allclose([again - base, rises], 0, atol=1e-5)
