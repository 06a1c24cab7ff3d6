"""Whole agents within counted flows, against every assignment that there is."""

from itertools import product

import numpy as np
import pytest

import abm
from abm.choice.keyed import Draws, keys_of
from abm.choice.sections import Sections
from abm.choice.whole_flows import Draw, within_bounds


def small_draw(rng, seed, agents=3):
    """Two areas at each end, and three places."""
    sections = Sections(np.array([0, 1]), np.array([0, 1, 1]), *np.zeros((2, 2, 2)))
    noise = Draws(seed, 0).noise("place", keys_of("agent", np.arange(agents)))
    own = rng.integers(0, 2, agents), noise, keys_of("place", np.arange(3)), rng.integers(1, 4, 3)
    return Draw(rng.normal(size=(2, 3)), np.zeros((2, 3)), *own, sections)


def allowed(draw):
    for chosen in map(np.array, product(range(3), repeat=len(draw.row))):
        if (np.bincount(chosen, minlength=3) <= draw.capacity).all():
            yield draw.flows(chosen)


def test_bounds_are_met_just_when_some_assignment_meets_them():
    outcomes = []
    for seed in range(40):
        rng = np.random.default_rng(seed)
        draws = [small_draw(rng, seed + 100 * group) for group in range(2)]
        lower = rng.integers(0, 3, (2, 2)) * (rng.random((2, 2)) < 0.6)
        upper = lower + rng.choice([0, 1, np.inf], (2, 2), p=[0.2, 0.3, 0.5])
        sums = (sum(both) for both in product(*map(allowed, draws)))
        is_possible = any(((lower <= flows) & (flows <= upper)).all() for flows in sums)
        chosen, holds = within_bounds(draws, lower, upper)
        assert holds == is_possible
        for draw, places in zip(draws, chosen, strict=True):
            assert (np.bincount(places, minlength=3) <= draw.capacity).all()
        was_mended = any((d.freely() != p).any() for d, p in zip(draws, chosen, strict=True))
        outcomes.append((holds, was_mended))
    assert min(map(outcomes.count, [(True, True), (False, False)])) >= 8


def test_the_solvers_whole_agents_meet_counts_and_few_are_moved_for_it():
    rng, area = np.random.default_rng(1), np.arange(40) // 10
    spots = np.sort(rng.uniform(0, 40, 40))
    km = np.abs(spots[:, None] - spots)
    counts = {(0, 1): 300, (1, 0): 150, (2, 3): 420, (3, 0): (0, 2)}
    areas = {"origin_areas": area, "place_areas": area}
    solution = abm.solve_capacities(-0.15 * km, [200] * 40, [205] * 40, flows=counts, **areas)
    held = solution.sections["shadow_price"].to_dict()
    loose = abm.solve_capacities(-0.15 * km, [200] * 40, [205] * 40, held_prices=held, **areas)
    ours, before = (one.assign().astype(int) for one in (solution, loose))
    flows, missed = ((one // 10).value_counts() for one in (ours, before))
    assert flows[[(0, 1), (1, 0), (2, 3)]].tolist() == [300, 150, 420] and flows.get((3, 0), 0) <= 2
    assert missed[[(0, 1), (1, 0), (2, 3)]].tolist() != [300, 150, 420]
    assert ours["place"].value_counts().max() <= 205 and len(ours) == 8000
    assert (ours["place"] != before["place"]).mean() < 0.05
    expected = (solution.flows().to_numpy() * km).sum() / 8000
    assert km[ours["origin"], ours["place"]].mean() == pytest.approx(expected, rel=0.04)
