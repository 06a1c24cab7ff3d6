from functools import partial

import numba
import numpy as np
import pytest
from helpers import assert_distribution
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import log_expit, logsumexp, softmax

from abm.choice import bins, simd
from abm.choice.keyed import Draws, keys_of
from abm.choice.logsum import Members, draw_members, logsums


def test_vector_exp_is_within_its_stated_error():
    @numba.njit
    def exp(values):
        for row in range(len(values)):
            simd.store(values, (row,), simd.exp(simd.load(values, (row,))))
        return values

    x = np.linspace(-707.9, 709, 4096 * simd.LANES).reshape(-1, simd.LANES)
    np.testing.assert_allclose(exp(x.copy()), np.exp(x), rtol=1e-12)
    x = np.linspace(-79.9, 0, 64 * simd.LANES_32, dtype=np.float32).reshape(64, -1)
    np.testing.assert_allclose(exp(x.copy()), np.exp(x.astype(float)), rtol=1e-6)
    assert not exp(np.resize([-708, -1e4, -np.inf], (1, simd.LANES))).any()


@given(st.integers(0, 300), st.integers(1, 700), st.integers(0, 6), st.sampled_from([1, 100, 1e4]))
def test_logsums_match_scipy(rows, columns, factors, scale):
    rng = np.random.default_rng(rows + columns)
    left = rng.uniform(-1, 1, (rows, factors))
    right = rng.uniform(-scale, scale, (columns, factors))
    offset = np.where(rng.random(columns) < 0.3, -np.inf, rng.uniform(-scale, scale, columns))
    expected = logsumexp(left @ right.T + offset, axis=1)
    np.testing.assert_allclose(logsums(left, right, offset), expected, rtol=0, atol=1e-9)


@pytest.mark.parametrize("scale", [1, 30, 1e4])
def test_cutoffs_multiply_each_weight_by_a_logistic(scale):
    rng = np.random.default_rng(0)
    left, right = rng.uniform(-scale, scale, (20, 3)), rng.uniform(-scale, scale, (70, 3))
    left[:, 2] /= scale
    values = left[:, 2:] @ right[:, 2:].T + log_expit(-(left[:, None, :2] + right[:, :2])).sum(
        axis=2
    )
    np.testing.assert_allclose(
        logsums(left, right, np.zeros(70), 2), logsumexp(values, axis=1), rtol=0, atol=1e-9
    )


def test_no_alternatives_give_minus_infinity():
    assert logsums(np.ones((1, 2)), np.ones((0, 2)), np.ones(0)) == -np.inf
    assert logsums(np.ones((1, 2)), np.ones((3, 2)), np.full(3, -np.inf)) == -np.inf


def market(members, choosers):
    rng = np.random.default_rng(1)
    left = rng.normal(size=(2, 3))
    noise = Draws(1, 0).noise("draw", keys_of("chooser", np.arange(choosers)))
    among = Members(
        right=rng.normal(size=(40, 3)),
        right_keys=np.sort(keys_of("row", np.arange(40))),
        row=rng.integers(0, 40, members),
        keys=keys_of("member", np.arange(members)),
        offset=rng.normal(size=members),
    )
    return left, partial(draw_members, left, np.arange(choosers) % 2, noise), among


@pytest.mark.parametrize("level", [0, -1e4, 1e4])
def test_members_are_drawn_by_logit(level):
    left, draw, among = market(members=100, choosers=60_000)
    drawn = draw(among._replace(offset=among.offset + level))
    for row in (0, 1):
        values = among.right[among.row] @ left[row] + among.offset
        assert_distribution(drawn[row::2], dict(enumerate(softmax(values))))


def test_one_member_fewer_disturbs_few_draws():
    _, draw, among = market(members=2000, choosers=20_000)
    fewer = among._replace(row=among.row[:-1], keys=among.keys[:-1], offset=among.offset[:-1])
    assert (draw(among) != draw(fewer)).mean() < 0.01


def continuous_problem(monkeypatch, scale):
    """Rows of a cut-off's side, a kind, and one continuous factor."""
    monkeypatch.setattr(bins, "_MANY", 1000)
    random = np.random.default_rng(1)
    many = np.column_stack([random.integers(0, 2, (2, 9000)).T, random.normal(10, 0.2, 9000)])
    return many, random.uniform(-1, 1, (150, 3)) * [1, 1, scale] + [0, 0, 40], random


@pytest.mark.parametrize("scale", [0, 0.1, 2])
@pytest.mark.parametrize("many_on_left", [False, True])
def test_bins_give_the_streamed_logsums(monkeypatch, scale, many_on_left):
    many, few, random = continuous_problem(monkeypatch, scale)
    left, right = (many, few) if many_on_left else (few, many)
    offset = np.where(random.random(len(right)) < 0.1, -np.inf, random.normal(0, 30, len(right)))
    assert len(bins._binned(many, few, 1, 30).bins.keys) < 100
    assert bins.logsums(left, right, offset, 1) == pytest.approx(
        logsums(left, right, offset, 1), abs=1e-11, rel=0
    )
    assert (bins.logsums(left, right, offset - np.inf, 1) == -np.inf).all()


def test_draws_from_bins_follow_the_logit(monkeypatch):
    many, few, _ = continuous_problem(monkeypatch, 0.25)
    few[:, 2] -= 40
    few[0, 2], everyone = 0.25, np.arange(len(many))
    keys, noise = keys_of("member", everyone), keys_of("chooser", np.arange(100_000))
    assert len(bins._binned(many, few, 0, 8).bins.keys) < 20
    among = Members(many, np.sort(keys), everyone, keys, 0.0 * everyone)
    drawn = bins.draw_members(few, np.zeros(len(noise), int), noise, among)
    weights, band = np.exp(many @ few[0]), np.digitize(many[:, 2], [9.7, 9.85, 10, 10.15, 10.3])
    assert_distribution(band[drawn], dict(enumerate(np.bincount(band, weights) / weights.sum())))
