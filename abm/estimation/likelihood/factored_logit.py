"""A logit over every place, whose attributes are agent × place (× pair) and are never held whole.

Agents with equal factors share a row, and terms with the same place and pair share a feature. So a
pass costs rows × places × features², whatever the number of agents or terms.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from abm.choice.parallel import map_blocks
from abm.choice.utility import Choice, Term, distinct, evaluate, located_at, utility_matrix
from abm.errors import InputError
from abm.estimation.likelihood.logit import Cases
from abm.estimation.likelihood.newton import Optimum, Point, maximise

_BLOCK = 100_000  # values of features at a time


@dataclass(frozen=True)
class Moments:
    logsums: np.ndarray  # by row
    means: np.ndarray  # [row, term] under the choice probabilities
    spread: np.ndarray  # [term, term] the rows' covariances, weighted and summed
    load: np.ndarray  # by place
    pulls: np.ndarray  # [place, term] the slope of the load in each coefficient


@dataclass(frozen=True)
class Factored:
    names: list[str]
    row: np.ndarray  # for each agent
    factors: np.ndarray  # [row, term]
    context: np.ndarray  # for each row
    features: list[np.ndarray]  # each [context or 1, place]
    feature: np.ndarray  # for each term
    offset: np.ndarray  # [row or 1, place]: held terms and sizes; −inf where unavailable

    @property
    def places(self) -> int:
        return self.offset.shape[1]

    def _block(self, rows: slice, beta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The features [row, feature, place] and the utilities [row, place]."""
        context = self.context[rows]
        features = np.empty((len(context), len(self.features), self.places))
        for position, values in enumerate(self.features):
            features[:, position] = values[context] if len(values) > 1 else values
        tastes = (self.factors[rows] * beta) @ np.eye(len(self.features))[self.feature]
        offset = self.offset[rows] if len(self.offset) > 1 else self.offset
        return features, (tastes[:, None] @ features)[:, 0] + offset

    def _each_block(self, work: Callable[[slice], tuple]) -> list[tuple]:
        def quietly(rows: slice) -> tuple:
            with np.errstate(all="ignore"):
                return work(rows)

        size = max(_BLOCK // (len(self.features) * self.places), 8)
        return map_blocks(quietly, len(self.context), size)

    def utilities(self, beta: np.ndarray) -> np.ndarray:
        return np.concatenate([u for (u,) in self._each_block(lambda r: self._block(r, beta)[1:])])

    def moments(
        self, beta: np.ndarray, weights: np.ndarray, prices: np.ndarray | float = 0
    ) -> Moments:
        def work(rows: slice) -> tuple:
            (features, utility), factors = self._block(rows, beta), self.factors[rows]
            utility -= prices
            peak = np.nan_to_num(utility.max(axis=1), neginf=0)
            shares = np.exp(utility - peak[:, None])
            totals = np.maximum(shares.sum(axis=1), 1)
            shares /= totals[:, None]
            means = features @ shares[:, :, None]
            features -= means
            weighted = features * shares[:, None]
            covariance = (weighted @ features.transpose(0, 2, 1))[:, self.feature][
                :, :, self.feature
            ]
            scaled = factors * weights[rows, None]
            spread = np.einsum("nk,nkl,nl->kl", scaled, covariance, factors)
            pulls = np.empty((self.places, len(beta)))
            for position in range(len(self.features)) if np.ndim(prices) else []:
                terms = self.feature == position
                pulls[:, terms] = weighted[:, position].T @ scaled[:, terms]
            means = means[:, self.feature, 0] * factors
            return (
                peak + np.log(totals),
                means,
                spread,
                weights[rows] @ shares,
                pulls if np.ndim(prices) else 0,
            )

        logsums, means, *sums = zip(*self._each_block(work), strict=True)
        return Moments(
            np.concatenate(logsums),
            np.concatenate(means),
            *(reduce(np.add, parts) for parts in sums),
        )

    def attributes(self, rows: np.ndarray, places: np.ndarray) -> np.ndarray:
        """[pair, term] for pairs of row and place."""
        values = [f[self.context[rows] if len(f) > 1 else 0, places] for f in self.features]
        return self.factors[rows] * np.column_stack(values)[:, self.feature]

    def offsets(self, rows: np.ndarray, places: np.ndarray) -> np.ndarray:
        return self.offset[rows if len(self.offset) > 1 else 0, places]

    def shifted(self, offset: np.ndarray) -> "Factored":
        return replace(self, offset=self.offset + offset)


def factorise(choice: Choice, names: Sequence[str]) -> Factored:
    """The terms `names` are left free, and the others held. As in the simulation, a place is
    unavailable where a free term is infinite, such as the logarithm of no jobs."""
    free = [next(term for term in choice.terms if term.name == name) for name in names]
    if not free:
        raise InputError("there is nothing to estimate; name at least one term")
    held = [term for term in choice.terms if term.name not in names]
    held_row, offset = utility_matrix(*choice._replace(terms=held)) if held else (None, None)
    columns = [*evaluate(free, "agent", choice.agents), ("context", choice.context)]
    rows = distinct(
        columns + ([] if held_row is None else [("held", held_row)]), choice.agents.size
    )
    factors, context = rows.values[:, : len(free)], rows.values[:, len(free)].astype(int)
    offset = (
        np.zeros((1, choice.places.size))
        if offset is None
        else offset[rows.values[:, -1].astype(int)]
    )
    kinds = [(term.place.text, term.pair and term.pair.text) for term in free]
    feature = np.array([list(dict.fromkeys(kinds)).index(kind) for kind in kinds])
    features = []
    for position in range(feature.max() + 1):
        values = _feature(choice, free[int(np.argmax(feature == position))])
        if (absent := ~np.isfinite(values)).any():
            applies = factors[:, feature == position].any(axis=1, keepdims=True)
            offset = np.where(
                applies & (absent[context] if len(values) > 1 else absent), -np.inf, offset
            )
        features.append(np.where(absent, 0, values))
    return Factored(list(names), rows.row, factors, context, features, feature, offset)


def _feature(choice: Choice, term: Term) -> np.ndarray:
    with located_at(term.key), np.errstate(all="ignore"):
        values = np.ones((1, choice.places.size)) * term.place.numbers(choice.places)
        if term.pair:
            values = np.where(values == 0, 0, values * term.pair.numbers(choice.pairs))
        if np.isnan(values).any():
            place = choice.places.label(int(np.isnan(values).any(axis=0).argmax()))
            raise InputError(f"the term is nan for {place}")
    return values


class Observed:
    """Choices as pairs of row and place. Those of an unavailable place are left out."""

    def __init__(self, model: Factored, rows: np.ndarray, places: np.ndarray, weights: np.ndarray):
        self.kept = kept = np.isfinite(model.offsets(rows, places)) & (weights > 0)
        self.left_out = int((~kept & (weights > 0)).sum())
        if not kept.any():
            raise InputError("there is no observed choice of an available place to estimate on")
        self.model, self.rows, self.places = model, rows[kept], places[kept]
        self.weights = weights[kept].astype(float)
        self.attributes = model.attributes(self.rows, self.places)
        self.by_row = np.bincount(self.rows, self.weights, len(model.context))
        self.totals = self.weights @ self.attributes
        self.squares = self.weights @ self.attributes**2
        self._held = self.weights @ model.offsets(self.rows, self.places)

    def point(self, beta: np.ndarray, moments: Moments) -> Point:
        likelihood = self.totals @ beta + self._held - self.by_row @ moments.logsums
        return Point(likelihood, self.totals - self.by_row @ moments.means, moments.spread)

    def scores(self, moments: Moments) -> np.ndarray:
        return (self.attributes - moments.means[self.rows]) * self.weights[:, None]

    def fit(self, flat: str) -> tuple[Optimum, np.ndarray]:
        """The optimum and its robust covariance."""

        def objective(beta: np.ndarray) -> Point:
            return self.point(beta, self.model.moments(beta, self.by_row))

        optimum = maximise(objective, self.model.names, squares=self.squares, flat=flat)
        scores = self.scores(self.model.moments(optimum.values, self.by_row))
        return optimum, optimum.sandwich(scores)

    def sampled(self, count: int, sizes: np.ndarray, seed: int) -> Cases:
        """The chosen place and `count` drawn with replacement in proportion to `sizes`.

        With each draw as a row of its own, the correction of eq. 2.23 is −ln of its probability.
        """
        if not (sizes >= 0).all() or not (sizes[self.places] > 0).all():
            raise InputError("sample_by must be above 0 for every chosen place, and never below")
        shape, random = (len(self.rows), count), np.random.default_rng(seed)
        drawn = random.choice(len(sizes), shape, p=sizes / sizes.sum())
        places, rows = np.column_stack([self.places, drawn]).ravel(), self.rows.repeat(count + 1)
        offset = self.model.offsets(rows, places) - np.log(sizes[places])
        starts, x = np.arange(0, len(rows), count + 1), self.model.attributes(rows, places)
        return Cases(np.ascontiguousarray(x.T), offset, starts, starts, self.weights)
