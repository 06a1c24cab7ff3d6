"""Utilities as data: sums of coefficient × agent expression × place expression (× pair expression).

Agents whose expressions are equal choose alike, so work is done on the distinct rows.
"""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from abm.choice.expressions import Expression
from abm.choice.keyed import combine, text_key
from abm.choice.parallel import kernel
from abm.errors import Faults, InputError

UNSEEN = ("", np.array(0.0))  # for either side of a term that is 0 for all, and so splits no rows


class Scope(Mapping[str, Any]):
    """The variables that expressions may use for some agents or places, computed on first use."""

    def __init__(
        self, sources: Mapping[str, Callable[[], Any]], size: int, label: Callable[[int], str]
    ) -> None:
        self.sources, self.size, self.label = dict(sources), size, label
        self._values: dict[str, Any] = {}
        self._pending: set[str] = set()

    def __getitem__(self, name: str) -> Any:
        if name in self._pending:
            raise InputError(f"variable '{name}' is defined in terms of itself")
        if name not in self._values:
            self._pending.add(name)
            try:
                self._values[name] = self.sources[name]()
            finally:
                self._pending.remove(name)
        return self._values[name]

    def __contains__(self, name: object) -> bool:
        return name in self.sources

    def __iter__(self) -> Iterator[str]:
        return iter(self.sources)

    def __len__(self) -> int:
        return len(self.sources)

    def finite(self, expression: Expression) -> np.ndarray:
        """The expression's values: one number, or one for each row."""
        values = expression.numbers(self)
        if self.size and not np.isfinite(values).all():
            row = int(np.argmin(np.isfinite(values)))
            raise InputError(f"'{expression.text}' is {values.flat[row]} for {self.label(row)}")
        return values

    def mask(self, expression: Expression) -> np.ndarray:
        """The rows for which a condition holds."""
        values = self.finite(expression)
        if not np.isin(values, (0, 1)).all():
            raise InputError(f"'{expression.text}' should be true or false, such as a comparison")
        return np.broadcast_to(values, self.size) == 1


@contextmanager
def located_at(key: str) -> Iterator[None]:
    """Put the scenario key in front of faults raised in the block."""
    try:
        yield
    except InputError as error:
        raise InputError(*(f"{key}: {fault}" for fault in error.faults)) from None


@dataclass(frozen=True)
class Term:
    """A cut-off (Hurtubia 2012, eq. 3.10-3.12) adds −ln(1 + exp(coefficient · (value − limit)))
    instead of a product. Its value is place × pair, and its limit the agent expression."""

    key: str
    coefficient: float
    agent: Expression
    place: Expression
    pair: Expression | None = None
    is_cutoff: bool = False
    resolution: float = 0  # to which a bid cut-off's two sides are rounded, so that rows repeat

    @property
    def name(self) -> str:
        """The key without its utility: `area`, `cutoffs.budget` or `policies.vouchers`."""
        return re.sub(r"^.*?\.(terms\.|(?=cutoffs\.))", "", self.key)


@dataclass(frozen=True)
class Rows:
    """The distinct rows of a table of values, in ascending order of key."""

    row: np.ndarray  # for each agent or place, its distinct row
    values: np.ndarray  # [distinct row, column]
    keys: np.ndarray  # a hash of each distinct row's values

    def count(self, where: Any = slice(None), weights: np.ndarray | None = None) -> np.ndarray:
        return np.bincount(self.row[where], weights, minlength=len(self.keys))


def distinct(columns: list[tuple[str, np.ndarray]], size: int) -> Rows:
    """Group equal rows of named columns.

    A row's key ignores zeros, constants and repeated columns, so a term added for some agents
    leaves the keys, and therefore the draws, of the others unchanged.
    """
    hashes = np.zeros(size, np.uint64)
    for name, column in dict(columns).items():
        if column.ndim:
            _fold(hashes, np.require(column, float, ["C", "W"]), text_key(name))
    row, keys = pd.factorize(hashes, sort=True)
    example = np.empty(len(keys), np.int64)
    example[row] = np.arange(size)
    values = np.empty((len(keys), len(columns)))
    for position, (_, column) in enumerate(columns):
        values[:, position] = column[example] if column.ndim else column
    return Rows(row, values, keys)


@kernel
def _fold(hashes: np.ndarray, column: np.ndarray, salt: np.uint64) -> None:
    bits = column.view(np.uint64)
    for i in range(len(hashes)):
        if column[i] != 0:
            hashes[i] += combine(salt, bits[i])


def evaluate(terms: list[Term], side: str, scope: Scope) -> list[tuple[str, np.ndarray]]:
    """Each term's "agent" or "place" values, which must be finite, named by their expression."""
    faults, known = Faults(), {}
    expressions = [getattr(term, side) for term in terms]
    for term, expression in zip(terms, expressions, strict=True):
        if expression.text not in known:
            with faults.gather(), located_at(term.key if term.is_cutoff else f"{term.key}.{side}"):
                known[expression.text] = scope.finite(expression)
    faults.raise_any()
    return [(expression.text, known[expression.text]) for expression in expressions]


class Choice(NamedTuple):
    """The arguments of `utility_matrix`, which simulation and estimation share."""

    terms: list[Term]
    agents: Scope
    context: np.ndarray
    places: Scope
    pairs: Scope


def utility_matrix(
    terms: list[Term], agents: Scope, context: np.ndarray, places: Scope, pairs: Scope
) -> tuple[np.ndarray, np.ndarray]:
    """Each agent's distinct row, and the utilities [row, place]. −inf means unavailable.

    Pair variables are matrices [context, place]. An agent's `context` is its row in them: the home
    zone of a worker, or the sector of a firm.
    """
    factors = evaluate(terms, "agent", agents)
    for k, term in enumerate(terms):
        with suppress(InputError):  # it is raised below, with any others
            if not (term.is_cutoff or term.place.numbers(places).any()):
                factors[k] = UNSEEN
    rows = distinct([*factors, ("context", context)], agents.size)
    contexts = rows.values[:, -1].astype(np.int64)
    utility, faults = np.zeros((len(contexts), places.size)), Faults()
    for term, factor in zip(terms, rows.values.T, strict=False):
        with faults.gather(), located_at(term.key):
            applies = np.flatnonzero((factor != 0) | term.is_cutoff)
            utility[applies] += _contribution(
                term, factor[applies], contexts[applies], places, pairs
            )
    faults.raise_any()
    return rows.row, utility


def _contribution(
    term: Term, factor: np.ndarray, contexts: np.ndarray, places: Scope, pairs: Scope
) -> np.ndarray:
    with np.errstate(all="ignore"):
        weight = np.ones_like(factor) if term.is_cutoff else term.coefficient * factor
        value = weight[:, None] * term.place.numbers(places)
        if term.pair:
            pair = term.pair.numbers(pairs)
            pair = pair[contexts] if pair.ndim else pair
            value = np.where(value == 0, 0.0, value * pair)
        if term.is_cutoff:
            value = -np.logaddexp(0, term.coefficient * (value - factor[:, None]))
    if not (value < np.inf).all():
        row, place = np.argwhere(~(value < np.inf))[0]
        raise InputError(f"the term is {value[row, place]} for {places.label(place)}")
    return value
