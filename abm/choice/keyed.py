"""Keyed randomness: a draw is a hash of (seed, year, decision, agent, alternative), with no state.

`mix`, `combine` and `unit` work on uint64 arrays from Python and on scalars inside kernels.
"""

import hashlib
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numba.extending import register_jitable

from abm.choice.parallel import by_rows, inlined


@register_jitable
def mix(x: Any) -> Any:
    """The SplitMix64 finaliser (Steele, Lea and Flood 2014), a bijection on 64 bits."""
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))


@register_jitable
def spread(part: Any) -> Any:
    """The half of `combine` that can be done ahead for parts that many keys meet."""
    return part * np.uint64(0x9E3779B97F4A7C15) + np.uint64(0x2545F4914F6CDD1D)


@register_jitable
def combine(key: Any, part: Any) -> Any:
    """A new key from a well-mixed `key` and any 64-bit `part`. The order matters."""
    return mix(key ^ spread(part))


@register_jitable
def unit(key: Any) -> Any:
    """The uniform number, strictly between 0 and 1, that a key stands for."""
    return ((key >> np.uint64(12)) + 0.5) * 2.0**-52


@register_jitable
def rest_of_unit(key: Any) -> Any:
    """2^24 · (1 − `unit`) rounded down, in float32. It is for bounds, and is twice as quick."""
    return np.float32(np.int32(~key >> np.uint64(40)))


@inlined
def scored(weight: float, u: float, best: float) -> float:
    """exp(ln weight + the Gumbel noise of `u`), or 0 where −ln u ≥ 1 − u shows that it cannot beat
    `best`."""
    return weight / -np.log(u) if weight > best * (1 - u) else 0.0


def text_key(*parts: object) -> np.uint64:
    digest = hashlib.blake2b("\x1f".join(map(str, parts)).encode(), digest_size=8).digest()
    return np.uint64(int.from_bytes(digest, "little"))


def derive(keys: Any, parts: Any) -> np.ndarray:
    """`combine` with broadcasting, for keys and whole numbers of any integer type."""
    left, right = (np.atleast_1d(side).astype(np.uint64, copy=False) for side in (keys, parts))
    return combine(left, right)


def keys_of(kind: str, ids: np.ndarray) -> np.ndarray:
    """Stable keys for a table's ids, whether integers or text. 007 has the key of 7."""
    if ids.dtype == object and all(one.isdecimal() and len(one) < 19 for one in map(str, ids)):
        numbers = ids.astype(np.int64)
        ids = numbers if len(pd.unique(numbers)) == len(pd.unique(ids)) else ids
    return derive(text_key(kind), ids if ids.dtype.kind in "iu" else pd.util.hash_array(ids))


@dataclass(frozen=True)
class Draws:
    """All the random numbers of one seed in one year."""

    seed: int
    year: int

    def noise(self, decision: str, keys: np.ndarray) -> np.ndarray:
        """Each agent's random key for a decision."""
        return by_rows(partial(derive, text_key(self.seed, self.year, decision)), np.asarray(keys))

    def uniform(self, decision: str, keys: np.ndarray) -> np.ndarray:
        return by_rows(lambda some: unit(self.noise(decision, some)), np.asarray(keys))

    def pick(
        self, decision: str, keys: np.ndarray, count: int, log_odds: np.ndarray | None = None
    ) -> np.ndarray:
        """Positions of exactly `count` agents (or all), in random order.

        A larger count extends the same list, so scenarios that differ in a rate share the rest.
        With `log_odds`, their odds of being picked are about in that proportion (Rosén 1997).
        """
        noise = self.noise(decision, keys)
        if log_odds is not None:
            chance = unit(noise)
            noise = np.log(chance / (1 - chance)) - log_odds
        if count >= len(keys):
            return np.argsort(noise)
        chosen = np.argpartition(noise, count)[:count]
        return chosen[np.argsort(noise[chosen])]


def gumbel(noise: Any, alternatives: np.ndarray) -> np.ndarray:
    """Standard Gumbel noise for each alternative, which stays with it whatever else is offered."""
    return -np.log(-np.log(unit(derive(noise, alternatives))))
