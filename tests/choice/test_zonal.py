"""Sums and draws with ties to zones, against the whole matrix of choosers by options."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import assert_distribution
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import logsumexp, softmax

from abm.choice.keyed import Draws, keys_of
from abm.choice.parallel import using_threads
from abm.choice.zonal import AS_RELEASED, QUICK, ZonalValues, tie_table
from abm.choice.zonal_draws import choose_options, first_choosers


def problem(seed, choosers, options, zones, cutoffs=1, spread=1.0):
    rng, rows = np.random.default_rng(seed), options // 2 + 1
    left, right = (rng.normal(0, spread, (n, 4)) * (rng.random((n, 4)) < 0.7) for n in (5, rows))
    near, affinity = rng.random((7, zones), np.float32) ** 3 + 1e-6, rng.lognormal(0, 1, (2, 3))
    table = tie_table([near[:3], near[3:]], 7, zones)
    ties = -np.sort(-rng.integers(-1, 7, (choosers, 3)), axis=1).astype(np.int32)
    kind, group, zone = (
        rng.integers(0, 5, choosers),
        rng.integers(0, 2, 5),
        rng.integers(0, zones, rows),
    )
    row, design = rng.integers(0, rows, options), rng.integers(0, 3, options)
    dense = left[kind, cutoffs:] @ right[row, cutoffs:].T + np.log(affinity[group[kind]][:, design])
    dense -= np.logaddexp(0, left[kind, None, :cutoffs] + right[row, :cutoffs]).sum(axis=2)
    for c, own in enumerate(ties):
        dense[c] += np.log(near[own[own >= 0]][:, zone[row]], dtype=float).sum(axis=0)
    values = ZonalValues(
        left, right, cutoffs, zone, row, design, affinity, group, kind, table, ties
    )
    return values, dense, rng


def noise(seed, count):
    return Draws(seed, 0).noise("test", np.arange(count))


@settings(max_examples=40)
@given(
    st.integers(0, 99),
    st.sampled_from([1, 9, 2500]),
    st.integers(1, 70),
    st.integers(1, 400),
    st.integers(0, 2),
    st.sampled_from([1.0, 25.0]),
    st.sampled_from([QUICK, AS_RELEASED]),
)
def test_sums(seed, choosers, options, zones, cutoffs, spread, summing):
    values, dense, rng = problem(seed, choosers, options, zones, cutoffs, spread)
    values = replace(values, summing=summing)
    by_option, by_chooser = rng.normal(0, 3, options), rng.normal(0, 3, choosers)
    np.testing.assert_allclose(
        values.over_options(by_option), logsumexp(dense + by_option, axis=1), atol=1e-9
    )
    np.testing.assert_allclose(
        values.over_choosers(by_chooser), logsumexp(dense.T + by_chooser, axis=1), atol=1e-9
    )


def test_sums_by_class():
    values, dense, _ = problem(1, 3000, 40, 50)
    groups = np.array([[0, 2], [0, 3], [1, 2], [1, 3], [1, 3]])
    expected = [logsumexp(dense[(groups[values.kind] == g).any(axis=1)], axis=0) for g in range(4)]
    np.testing.assert_allclose(values.over_classes(np.zeros(3000), groups, 4), expected, atol=1e-9)


@pytest.mark.parametrize("summing", [QUICK, AS_RELEASED])
def test_choosers_draw_by_logit(summing):
    values, dense, rng = problem(2, 4, 30, 300)
    values = replace(values, summing=summing)
    options, keys = rng.integers(0, 30, 60), keys_of("member", np.arange(60))
    chooser = np.arange(4).repeat(10_000)
    drawn = choose_options(
        values.of_choosers(chooser).of_options(options), noise(0, len(chooser)), keys
    )
    expected = dict(np.ndenumerate(softmax(dense[:, options], axis=1) / 4))
    assert_distribution(zip(chooser, drawn, strict=True), expected)


def test_a_zone_with_too_many_options_to_race_is_still_a_logit():
    values, dense, _ = problem(2, 1, 10, 1)
    options, keys = np.arange(3000) % 10, keys_of("member", np.arange(3000))
    values = values.of_choosers(np.zeros(10_000, int)).of_options(options)
    drawn = options[choose_options(values, noise(0, 10_000), keys)]
    assert_distribution(drawn, dict(enumerate(softmax(dense[0]))))


def test_taking_options_away_moves_few_besides_those_who_had_them():
    """One race of all options would move no others. Two in turn move about as many again."""
    values, _, rng = problem(5, 20_000, 200, 120, spread=0.3)
    options, keys = rng.integers(0, 200, 5000), keys_of("member", np.arange(5000))
    moved = []
    for summing in (QUICK, AS_RELEASED):
        own = replace(values, summing=summing)
        before, after = (
            first + choose_options(own.of_options(options[first:]), noise(0, 20_000), keys[first:])
            for first in (0, 50)
        )
        moved.append((before != after).sum() / (before < 50).sum())
    assert 1 <= moved[0] < 2.2 and moved[1] > 2 * moved[0]


def test_options_draw_by_logit_and_independently():
    values, dense, rng = problem(3, 6, 3, 300, spread=0.3)
    offset, options = -logsumexp(dense, axis=1) + rng.normal(0, 0.5, 6), np.array([0, 0, 2])
    keys, shares = keys_of("member", np.arange(3)), softmax(dense.T + offset, axis=1)[options]
    drawn = [
        tuple(first_choosers(values.of_options(options), offset, noise(seed, 6), keys))
        for seed in range(4000)
    ]
    assert_distribution(drawn, dict(np.ndenumerate(np.einsum("a,b,c->abc", *shares))))


@pytest.mark.parametrize("threads", [1, 2])
def test_draws_do_not_depend_on_threads_or_on_the_order_of_either_side(threads):
    values, _, rng = problem(4, 5000, 60, 400)
    options, keys, own = rng.integers(0, 60, 900), keys_of("member", np.arange(900)), noise(0, 5000)
    expected = first_choosers(values.of_options(options), np.zeros(5000), own, keys)
    mixed, members = rng.permutation(5000), rng.permutation(900)
    with using_threads(threads):
        found = first_choosers(
            values.of_choosers(mixed).of_options(options[members]),
            np.zeros(5000),
            own[mixed],
            keys[members],
        )
    assert np.array_equal(mixed[found], expected[members])
