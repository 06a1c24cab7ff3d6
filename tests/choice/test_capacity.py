import numpy as np
import pandas as pd
import pytest
from helpers import assert_distribution
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, minimize
from scipy.special import softmax, xlogy

import abm
from abm.choice.assignment import assign, assign_groups
from abm.choice.capacity import shadow_prices
from abm.choice.keyed import Draws, keys_of


def flows(utility, demand, capacity, prices):
    return demand[:, None] * softmax(np.where(capacity > 0, utility - prices, -np.inf), axis=1)


def convex_program(utility, demand, capacity, *more):
    """Vitins' eq. 3, solved for the flows themselves by a generic method."""
    rows, places = utility.shape
    result = minimize(
        lambda g: (xlogy(g, g) - g - g * utility.ravel()).sum(),
        np.outer(demand, capacity / capacity.sum()).ravel(),
        jac=lambda g: np.log(g) - utility.ravel(),
        method="SLSQP",
        bounds=[(1e-9, None)] * utility.size,
        constraints=[
            LinearConstraint(np.kron(np.eye(rows), np.ones(places)), demand, demand),
            LinearConstraint(np.tile(np.eye(places), rows), ub=capacity),
            *more,
        ],
        options={"ftol": 1e-13, "maxiter": 1000},
    )
    return result.x.reshape(utility.shape)


def agents(count):
    return Draws(1, 0).noise("choice", keys_of("agent", np.arange(count)))


def places(count):
    return keys_of("place", np.arange(count))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("slack", [1.001, 1.2, 2])
def test_shadow_prices_solve_the_convex_program(seed, slack):
    rng = np.random.default_rng(seed)
    utility, demand = rng.normal(size=(5, 6)), rng.uniform(1, 5, 5)
    capacity = rng.dirichlet(np.full(6, 4)) * demand.sum() * slack
    solution = shadow_prices(utility, demand, capacity, tolerance=1e-9)
    expected = convex_program(utility, demand, capacity)
    assert solution.converged
    np.testing.assert_allclose(
        flows(utility, demand, capacity, solution.prices), expected, atol=1e-5
    )
    spare = expected.sum(axis=0) < capacity - 1e-4
    assert spare.any() and not solution.prices[spare].any()


@pytest.mark.parametrize("gap", [100, 1e4])
def test_shadow_prices_bridge_huge_utilities(gap):
    utility = np.array([[gap, -gap], [gap, -gap]])
    solution = shadow_prices(utility, np.array([6, 4]), np.array([5, 20]), tolerance=1e-6)
    assert solution.converged
    np.testing.assert_allclose(solution.prices, [2 * gap, 0], atol=1e-4)


def test_an_impossible_problem_says_so_and_places_whom_it_can():
    utility, capacity = np.array([[0, -np.inf], [0, 0], [-np.inf, -np.inf]]), np.array([2, 10])
    solution = shadow_prices(utility, np.array([5, 1, 1]), capacity)
    assert not solution.converged
    assert (solution.residual, solution.relative_residual) == pytest.approx((3, 1.5))
    chosen = assign(
        utility, solution.prices, np.repeat([0, 1, 2], [5, 1, 1]), agents(7), places(2), capacity
    )
    assert sorted(chosen[:5]) == [-1, -1, -1, 0, 0]
    assert chosen[5:].tolist() == [1, -1]


def test_with_room_to_spare_the_assignment_is_a_logit_and_others_stay_put():
    utility, count = np.random.default_rng(0).normal(size=(1, 8)), 20_000
    rest = (np.zeros(8), np.zeros(count, int), agents(count), places(8), np.full(8, count))
    before = assign(utility, *rest)
    assert_distribution(before, dict(enumerate(softmax(utility[0]))))
    after = assign(utility + (np.arange(8) == 3), *rest)
    assert set(after[after != before]) == {3}


@given(st.integers(0, 10_000), st.integers(1, 300), st.integers(1, 12), st.integers(0, 20))
def test_everybody_is_placed_and_nothing_overfilled(seed, count, size, spare):
    rng = np.random.default_rng(seed)
    utility, row = rng.normal(0, 3, (4, size)), rng.integers(0, 4, count)
    capacity = rng.multinomial(count + spare, rng.dirichlet(np.ones(size)))
    solution = shadow_prices(utility, np.bincount(row, minlength=4), capacity)
    chosen = assign(utility, solution.prices, row, agents(count), places(size), capacity)
    assert solution.converged
    assert chosen.min() >= 0
    assert (np.bincount(chosen, minlength=size) <= capacity).all()


def test_the_last_agents_are_not_sent_across_the_region():
    rng = np.random.default_rng(0)
    spots, count = rng.normal(0, 15, (200, 2)), 40_000
    km = np.linalg.norm(spots[:, None] - spots, axis=2)
    row, capacity = rng.integers(0, 200, count), rng.multinomial(count, np.full(200, 1 / 200))
    demand = np.bincount(row)
    prices = shadow_prices(-0.4 * km, demand, capacity).prices
    trips = km[row, assign(-0.4 * km, prices, row, agents(count), places(200), capacity)]
    expected = flows(-0.4 * km, demand, capacity, prices)
    assert trips.mean() == pytest.approx(np.average(km, weights=expected), rel=0.01)
    for share, within in ((0.99, 0.05), (0.999, 0.1)):
        tail = np.quantile(km.ravel(), share, weights=expected.ravel(), method="inverted_cdf")
        assert np.quantile(trips, share) == pytest.approx(tail, rel=within)


def test_groups_go_only_where_they_fit_whole_and_may_stay():
    utility, sizes, current = np.array([[50.0, 0, -50]]), np.array([5, 9, 9]), np.array([-1, -1, 2])
    chosen = assign_groups(
        utility, np.zeros(3, int), agents(3), places(3), np.array([4, 5, 0]), sizes, current
    )
    assert chosen.tolist() == [1, -1, 2]


ROW_AREAS, PLACE_AREAS = np.array(list("aabbb")), np.array(list("aaabbb"))


def two_areas(seed=0, **options):
    utility = np.random.default_rng(seed).normal(size=(5, 6))
    problem = {"utility": utility, "demand": np.array([3, 3, 2, 2, 2]), "capacity": np.full(6, 2.5)}
    return (
        problem
        | {"origin_areas": ROW_AREAS, "place_areas": PLACE_AREAS, "tolerance": 1e-6}
        | options
    )


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "bounds",
    [
        {("a", "b"): 1},
        {("a", "b"): (None, 0.5), ("b", "a"): (0.2, 1.9)},
        {("a", "b"): (5, None), ("b", "b"): (0, 100)},
        {("a", "a"): 5, ("a", "b"): 1, ("b", "a"): 2.4, ("b", "b"): 3.6},
    ],
)
def test_cross_sections_solve_the_convex_program(seed, bounds):
    problem, constraints = two_areas(seed, flows=bounds), []
    for (a, b), bound in bounds.items():
        least, most = bound if isinstance(bound, tuple) else (bound, bound)
        cells = np.outer(a == ROW_AREAS, b == PLACE_AREAS).ravel()
        if len(bounds) < 4 or a != b:  # the rest follow from the demand
            constraints.append(LinearConstraint(1.0 * cells, least or 0, most or np.inf))
    expected = convex_program(
        problem["utility"], problem["demand"], problem["capacity"], *constraints
    )
    solution = abm.solve_capacities(**problem)
    assert (
        solution.converged and solution.trace.iloc[-1].max() < 1e-6 < solution.trace.iloc[0].max()
    )
    np.testing.assert_allclose(solution.flows(), expected, atol=1e-4)
    held = abm.solve_capacities(**two_areas(seed, held_prices=solution.sections["shadow_price"]))
    np.testing.assert_allclose(held.flows(), expected, atol=1e-4)


def test_exact_totals_fill_every_place_and_labels_are_aligned():
    utility = pd.DataFrame([[0.0, 1], [2, 0]], ["north", "south"], ["x", "y"])
    demand, capacity = pd.Series({"south": 30, "north": 10}), pd.Series({"y": 60, "x": 20})
    solution = abm.solve_capacities(utility, demand, capacity, exact=True, balance=True)
    assert solution.places["load"].to_dict() == pytest.approx({"x": 10, "y": 30}, abs=0.01)
    whole = solution.assign()
    assert whole["place"].value_counts().to_dict() == {"x": 10, "y": 30}
    assert whole["origin"].value_counts().to_dict() == demand.to_dict()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"flows": {("a", "b"): 7}}, "from a need more people than it has: 7 where there are 6"),
        ({"flows": {("a", "a"): 1, ("a", "b"): 1}}, "from a take only 2 of its 6"),
        (
            {"flows": {("a", "b"): 5, ("b", "b"): 4}},
            "into b need more places.*20.0% more\nbalance=True",
        ),
        ({"flows": {("a", "a"): (0, 1), ("b", "a"): (0, 1)}}, "into b need more places.*10 where"),
        ({"flows": {("a", "c"): 1}}, "unknown area 'c'"),
        ({"flows": {("a", "b"): (3, 2)}}, "cannot be"),
        ({"exact": True}, "exact totals must be equal"),
        ({"capacity": np.ones(6)}, "the demand is 12 and the capacities sum to 6"),
        ({"demand": [1, 2]}, "demand needs 5 values"),
        ({"utility": np.full((5, 6), np.nan)}, "NaN"),
        ({"utility": np.where(np.eye(5, 6), 0, -np.inf)}, "row 0 has 3 agents but can reach 2.5"),
    ],
)
def test_impossible_constraints_are_named(options, message):
    with pytest.raises(abm.InputError, match=message):
        abm.solve_capacities(**two_areas(**options))


@pytest.mark.parametrize("seats", [30, 51, 200])
def test_short_lists_give_the_places_of_a_search_through_all(monkeypatch, seats):
    utility = np.random.default_rng(1).normal(size=(5, 40))
    utility[0, 3:] = -np.inf
    problem = (utility, np.zeros(40), np.arange(2000) % 5, agents(2000), places(40))
    chosen = assign(*problem, np.full(40, seats))
    monkeypatch.setattr("abm.choice.assignment._LISTED", 1)  # too few for a second best
    np.testing.assert_array_equal(assign(*problem, np.full(40, seats)), chosen)


def long_problem(slack, reach):
    rng = np.random.default_rng(1)
    homes, jobs = np.sort(rng.random(5000)), rng.random(150)
    demand, capacity = rng.integers(0, 40, 5000), rng.lognormal(size=150) * (np.arange(150) > 2)
    utility = -np.abs(homes[:, None] - jobs) / reach
    return utility, demand, capacity * slack * demand.sum() / capacity.sum()


@pytest.mark.parametrize("slack", [1, 1.05])
def test_steps_by_a_sample_end_at_the_same_prices_in_fewer_passes(slack):
    plain, quick = (shadow_prices(*long_problem(slack, 0.1), by_sample=one) for one in (0, 1))
    assert quick.converged and quick.iterations <= 0.6 * plain.iterations
    np.testing.assert_allclose(quick.load, plain.load, atol=0.05)
    np.testing.assert_allclose(quick.prices, plain.prices, atol=2e-3)


def test_a_sample_that_misses_a_place_s_only_takers_is_given_up():
    utility, demand, capacity = long_problem(1, 0.1)
    utility[:, -1], utility[1, -1], demand[1], capacity[-1] = -np.inf, 0, 10, 5
    capacity[:-1] *= (demand.sum() - 5) / capacity[:-1].sum()
    plain, quick = (shadow_prices(utility, demand, capacity, by_sample=one) for one in (0, 1))
    assert quick.converged and quick.iterations <= plain.iterations + 5
    assert quick.load[-1] == pytest.approx(5, abs=0.01)


def test_last_year_s_prices_save_passes_and_leave_the_answer_within_the_tolerance():
    utility, demand, capacity = long_problem(1.05, 0.05)
    last = shadow_prices(utility, demand, capacity).prices
    demand = demand + (np.arange(len(demand)) % 5 == 0)
    cold, warm = (shadow_prices(utility, demand, capacity, start) for start in (None, last))
    assert warm.iterations < cold.iterations and warm.residual <= 0.01
    np.testing.assert_allclose(warm.load, cold.load, atol=0.05)
