"""Long columns of text, whose equal strings are mostly one object, compared by address first."""

from typing import Any

import numpy as np
import pandas as pd

from abm.choice.parallel import kernel

_LONG = 1000


def _objects(values: Any) -> tuple[np.ndarray, np.ndarray] | None:
    """Each row's number, and the numbered objects. None where that would save no time."""
    if np.ndim(values) != 1 or values.dtype != object or len(values) < _LONG:
        return None
    addresses = np.frombuffer(np.ascontiguousarray(values).data.toreadonly(), np.intp)
    numbers, first = _few_distinct(addresses)
    return (numbers, values[first]) if len(first) else None


def factorize(values: np.ndarray, sort: bool = False) -> tuple[np.ndarray, np.ndarray]:
    if (found := _objects(values)) is None:
        return pd.factorize(values, sort=sort)
    codes, texts = pd.factorize(found[1], sort=sort)
    return codes.take(found[0]), texts


def equal(values: Any, other: Any) -> Any:
    found = _objects(values) if isinstance(other, str) else None
    return values == other if found is None else (found[1] == other).take(found[0])


@kernel
def _few_distinct(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each value's number, and each number's first row; no rows if there are too many numbers."""
    numbers, first = np.empty(len(values), np.uint8), np.empty(128, np.int64)
    slots, count = np.full(1024, -1), 0
    for row, value in enumerate(values):
        slot = (value >> 4) % 1024
        while slots[slot] >= 0 and values[first[slots[slot]]] != value:
            slot = (slot + 1) % 1024
        if slots[slot] < 0:
            if count == len(first):
                return numbers, first[:0]
            slots[slot], first[count] = count, row
            count += 1
        numbers[row] = slots[slot]
    return numbers, first[:count]
