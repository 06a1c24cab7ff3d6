"""The six spatial interaction models of Wegener and Graef (1982), on plain arrays.

All are t_ij = exp(offset_ij + β·x_ij) times balancing factors. The factors are maximised out, so
the information is that of the attributes' residuals from them: standard errors allow for them.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import xlogy

from abm.errors import InputError
from abm.estimation.likelihood.newton import Optimum, Point, maximise

# By model: the margins that are met, and those that only weigh the zones.
MODELS = {
    "cod": ("", "od"),
    "ao": ("o", ""),
    "aod": ("o", "d"),
    "bd": ("d", ""),
    "bod": ("d", "o"),
    "abod": ("od", ""),
}
_FLAT = {
    "": "is the same for all pairs",
    "o": "does not vary within any origin, whose balancing factor absorbs it",
    "d": "does not vary within any destination, whose balancing factor absorbs it",
    "od": "is made of an origin's part and a destination's, which the balancing factors absorb",
}


@dataclass
class Interaction:
    attributes: np.ndarray  # [attribute, origin, destination]; 0 for an impossible pair
    offset: np.ndarray  # −inf for an impossible pair
    met: str
    origins: np.ndarray
    destinations: np.ndarray

    def __post_init__(self) -> None:
        self._factors = np.zeros(len(self.destinations))  # ln B, as the next balancing's start

    def predict(self, beta: np.ndarray) -> np.ndarray | None:
        """None if the margins cannot be met."""
        table = np.tensordot(beta, self.attributes, 1)
        table += self.offset
        axis = {"": None, "d": 0}.get(self.met, 1)
        table += self._factors
        table -= np.nan_to_num(table.max(axis=axis, keepdims=True), neginf=0)
        np.exp(table, out=table)
        if self.met == "od":
            if (factors := _balance(table, self.origins, self.destinations)) is None:
                return None
            self._factors = self._factors + np.log(np.where(factors > 0, factors, 1))
            table *= factors
        totals = {None: self.origins.sum(), 0: self.destinations, 1: self.origins[:, None]}[axis]
        table *= totals * _inverse(table.sum(axis=axis, keepdims=True))
        return table

    def residuals(self, table: np.ndarray) -> np.ndarray:
        """The attributes less what the balancing factors can absorb, weighted by the table."""
        x = self.attributes
        by_row, by_column = _inverse(table.sum(axis=1)), _inverse(table.sum(axis=0))
        if self.met == "":
            return x - (np.tensordot(x, table) / table.sum())[:, None, None]
        if self.met == "d":
            return x - (np.einsum("kij,ij->kj", x, table) * by_column)[:, None]
        rows = np.einsum("kij,ij->ki", x, table) * by_row
        if self.met == "o":
            return x - rows[:, :, None]
        pulls = np.einsum("kij,ij->kj", x, table) - rows @ table
        sizes = np.sqrt(np.einsum("kij,kij,ij->k", x, x, table))
        ones = np.ones(len(by_column))
        columns = np.array(
            [
                _solve(table, by_row, ones, pull, 1e-9 * size)
                for pull, size in zip(pulls, sizes, strict=True)
            ]
        )
        residuals = x - (rows - columns @ table.T * by_row)[:, :, None]
        residuals -= columns[:, None]
        return residuals


def _inverse(values: np.ndarray) -> np.ndarray:
    return np.divide(1, values, out=np.zeros(values.shape), where=values > 1e-300)


def _balance(
    weights: np.ndarray, origins: np.ndarray, destinations: np.ndarray
) -> np.ndarray | None:
    """Column factors: by scaling while far off, then by Newton's method, since scaling alone takes
    thousands of rounds where trips are short."""
    factors, used = (destinations > 0).astype(float), destinations > 0
    for _ in range(1000):
        by_row = _inverse(weights @ factors)
        load = (origins * by_row) @ weights * factors
        if not (load[used] > 0).all():
            return None
        gap = np.log(destinations[used] / load[used])
        if np.abs(gap).max() < 1e-11:
            return factors
        if np.abs(gap).max() < 0.1:
            excess, enough = destinations - load, 1e-3 * np.sqrt(load[used] @ gap**2)
            step = _solve(weights, origins * by_row**2, factors, excess, enough)[used]
            gap = step / max(np.abs(step).max(), 1)
        factors[used] *= np.exp(gap - gap.mean())
        if not 1e-100 < factors[used].min() <= factors.max() < 1e100:
            return None
    return None


def _solve(
    weights: np.ndarray, rows: np.ndarray, factors: np.ndarray, right: np.ndarray, enough: float
) -> np.ndarray:
    """Conjugate gradients on the columns' part of the information, diag(load) − Tᵀ diag(1/O) T,
    where the table T is `weights` scaled by `factors` and to its row totals."""
    load = (rows * (weights @ factors)) @ weights * factors
    solution = np.zeros(len(right))
    rest = right - right.sum() * load / load.sum()
    scale = _inverse(load)
    direction, size = rest * scale, rest @ (rest * scale)
    for _ in range(2 * len(right) + 10):
        if size <= enough**2:
            break
        image = load * direction - (rows * (weights @ (factors * direction))) @ weights * factors
        if (curvature := direction @ image) <= 1e-14 * (load @ direction**2):
            break
        solution += size / curvature * direction
        rest = rest - size / curvature * image
        size, before = rest @ (rest * scale), size
        direction = rest * scale + size / before * direction
    return solution


def fit_interaction(
    observed: np.ndarray, attributes: np.ndarray, offset: np.ndarray, met: str, names: Sequence[str]
) -> tuple[Optimum, np.ndarray, np.ndarray]:
    """Eq. 35 at the observed margins. Also gives the robust covariance and the predicted table."""
    model = Interaction(attributes, offset, met, observed.sum(axis=1), observed.sum(axis=0))
    count, seen = len(attributes), np.flatnonzero(observed)
    trips, last = observed.ravel()[seen], list[np.ndarray]()

    def objective(beta: np.ndarray) -> Point:
        if (table := model.predict(beta)) is None:
            return Point(-np.inf, 0 * beta, np.zeros((count, count)))
        residuals = model.residuals(table).reshape(count, -1)
        last[:] = residuals, (observed - table).ravel()
        likelihood = trips @ np.log(table.ravel()[seen] / trips.sum())
        return Point(likelihood, residuals @ last[1], (residuals * table.ravel()) @ residuals.T)

    if (flat := model.predict(np.zeros(count))) is None:
        raise InputError("the margins cannot be balanced over the possible pairs")
    squares = np.einsum("kij,kij,ij->k", attributes, attributes, flat)
    optimum = maximise(objective, names, squares=squares, flat=_FLAT[met])
    predicted = model.predict(optimum.values)
    assert predicted is not None
    return optimum, optimum.sandwich((last[0] * last[1]).T), predicted


def fit_statistics(observed: np.ndarray, predicted: np.ndarray) -> dict[str, float]:
    """Eq. 57 and 58, and the regression of the observed flows on the predicted."""
    (variance, covariance), (_, other) = np.cov(predicted, observed)
    with np.errstate(all="ignore"):
        slope = covariance / variance
        ratio = xlogy(observed, predicted).sum() / xlogy(observed, observed).sum()
        return {
            "log_likelihood_ratio": ratio,
            "slope": slope,
            "intercept": observed.mean() - slope * predicted.mean(),
            "r_squared": slope * covariance / other,
            "mape": 100 * np.abs(observed - predicted).sum() / observed.sum(),
        }
