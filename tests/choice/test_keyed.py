import numpy as np
import pytest
from scipy.stats import kstest

from abm.choice.keyed import Draws, gumbel, keys_of

KEYS = keys_of("household", np.arange(50_000))


def test_uniform_and_gumbel_have_their_distributions():
    assert kstest(Draws(1, 2020).uniform("a", KEYS), "uniform").pvalue > 0.001
    assert kstest(gumbel(Draws(1, 2020).noise("a", KEYS[:1]), KEYS), "gumbel_r").pvalue > 0.001


@pytest.mark.parametrize(("seed", "year", "decision"), [(1, 0, "a"), (0, 1, "a"), (0, 0, "b")])
def test_streams_share_nothing_even_when_shifted(seed, year, decision):
    first, second = Draws(0, 0).uniform("a", KEYS), Draws(seed, year).uniform(decision, KEYS)
    assert not np.intersect1d(first, second).size
    for shift in (-1, 0, 1):
        assert abs(np.corrcoef(first, np.roll(second, shift))[0, 1]) < 0.015


def test_draws_are_fixed_across_releases():
    keys = np.append(keys_of("household", np.array([7])), keys_of("zone", np.array(["Å"], object)))
    assert Draws(1, 2025).noise("household moves", keys).tolist() == [
        7491139604427480435,
        11452960480566985662,
    ]


def test_picking_more_extends_the_same_list():
    few, many = (Draws(1, 0).pick("a", KEYS, count) for count in (100, 5000))
    assert len(set(many)) == 5000
    assert few.tolist() == many[:100].tolist()
