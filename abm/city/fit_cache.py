"""Base-year fits, remembered so that a sweep's seeds and scenarios share them."""

import hashlib
from collections.abc import Callable, Iterable
from copy import deepcopy
from typing import Any, Protocol, TypeVar

import numpy as np

T = TypeVar("T")
T_co = TypeVar("T_co", covariant=True)
_KEPT = 16


class Problem(Protocol[T_co]):
    def given(self) -> Iterable[object]:
        """All that `fit` reads."""

    def fit(self) -> T_co: ...


class FitCache:
    """A fit is known by all that it reads, so taking a remembered one never changes a result."""

    def __init__(self) -> None:
        self._results: dict[str, Any] = {}

    def solve(self, problem: Problem[T]) -> T:
        return self.once(type(problem).__name__, problem.given(), problem.fit)

    def once(self, name: str, given: Iterable[object], fit: Callable[[], T]) -> T:
        digest = hashlib.sha256(name.encode())
        for part in map(np.ascontiguousarray, given):
            digest.update(f"{part.dtype}{part.shape}".encode())
            digest.update(part.data)
        if (key := digest.hexdigest()) in self._results:
            return deepcopy(self._results[key])
        result = fit()
        if len(self._results) < _KEPT:
            self._results[key] = deepcopy(result)
        return result
