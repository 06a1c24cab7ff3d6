import numpy as np
import pytest

from abm.choice.parallel import by_rows, using_threads


@pytest.mark.parametrize("rows", [0, 5, 300_001])
@pytest.mark.parametrize("threads", [1, 2])
def test_a_formula_by_rows_is_the_formula(rows, threads):
    def formula(a, b):
        return np.array([a + b, np.where(a > b, 1, a)], np.float32)

    a, b = np.random.default_rng(1).random((2, rows))
    with using_threads(threads):
        np.testing.assert_array_equal(by_rows(formula, a, b), formula(a, b), strict=True)
