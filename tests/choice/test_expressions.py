import numpy as np
import pytest

from abm import InputError
from abm.choice.expressions import Expression

VARIABLES = {
    "size": np.array([1, 2, 4]),
    "rich": np.array([True, False, True]),
    "type": np.array(["flat", "house", "villa"], dtype=object),
}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 + 2 * size - size / 2", [2.5, 4, 7]),
        ("size ** -1", [1, 0.5, 0.25]),
        ("-size % 3 + size // 3", [2, 1, 3]),
        ("rich + rich - (size > 1)", [2, -1, 1]),
        ("1 < size <= 2", [0, 1, 0]),
        ("rich and size > 1 or type == 'house'", [0, 1, 1]),
        ("not rich", [0, 1, 0]),
        ("type in ('flat', 'villa')", [1, 0, 1]),
        ("type not in ['flat']", [0, 1, 1]),
        ("type in ('flat')", [1, 0, 0]),
        ("size in (-1, 4)", [0, 0, 1]),
        ("rich == true", [1, 0, 1]),
        ("log(exp(size)) + sqrt(abs(-4))", [3, 4, 6]),
        ("min(size, 3, 5) * max(size, 2)", [2, 4, 12]),
        ("size if rich\n else 0", [1, 0, 4]),
    ],
)
def test_values(text, expected):
    np.testing.assert_allclose(Expression(text).numbers(VARIABLES), expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("size.sum()", "not allowed"),
        ("size[0]", "not allowed"),
        ("lambda: 1", "not allowed"),
        ("[x for x in size]", "not allowed"),
        ("print(size)", "unknown function"),
        ("size ^ 2", r"write \*\*"),
        ("log(size, 2)", "one value"),
        ("size +", "cannot read"),
        ("", "cannot read"),
        ("1" + " + 1" * 500, "nested"),
        ("9" * 400, "too large"),
        ("sise", "did you mean 'size'"),
        ("type + 1", "type is text"),
        ("type == 1", "never be equal"),
    ],
)
def test_faults_are_named(text, message):
    with pytest.raises(InputError, match=message):
        Expression(text).numbers(VARIABLES)
