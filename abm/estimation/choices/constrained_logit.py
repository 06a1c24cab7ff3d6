"""Manski's two-stage model and the constrained logit (Hurtubia 2012, eq. 3.1-3.2 and 3.8-3.12)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, log_softmax, logsumexp

from abm.errors import InputError
from abm.estimation.likelihood.logit import Cases, fit_logit
from abm.estimation.likelihood.newton import Optimum, Point, maximise

_MOST_UNCERTAIN = 10  # alternatives in a case: Manski's model sums over every subset of them


@dataclass(frozen=True)
class Limit:
    """A row is considered with probability 1 / (1 + exp(sign · dispersion · (value − limit)))."""

    values: np.ndarray  # by row; NaN where the limit does not apply
    sign: int


class ChoiceSets:
    """Cases padded to [case, slot], with the rows under a limit first. The parameters are the
    coefficients, then each limit and its dispersion."""

    def __init__(self, cases: Cases, limits: Sequence[Limit], is_manski: bool) -> None:
        case = np.arange(len(cases.starts)).repeat(cases.sizes)
        is_sure = np.isnan([limit.values for limit in limits]).all(axis=0)
        slot = np.empty(len(case), int)
        slot[np.lexsort((is_sure, case))] = np.arange(len(case)) - cases.starts[case]
        self.cells, self.weights, self.limits = (case, slot), cases.weights, limits
        self.x, self.offset = self._padded(cases.attributes, 0), self._padded(cases.offset, -np.inf)
        self.values = self._padded(np.array([limit.values for limit in limits]), np.nan)
        self.chosen = slot[cases.chosen][:, None] == np.arange(cases.sizes.max())
        self.uncertain = int(slot[~is_sure].max()) + 1 if is_manski else 0
        if self.uncertain > _MOST_UNCERTAIN:
            raise InputError(
                f"a case has {self.uncertain} alternatives under a cut-off, and Manski's model can "
                f"take {_MOST_UNCERTAIN}; use the constrained logit"
            )

    def _padded(self, values: np.ndarray, padding: float) -> np.ndarray:
        padded = np.full(
            (*values.shape[:-1], len(self.weights), self.cells[1].max() + 1), padding, float
        )
        padded[(..., *self.cells)] = values
        return padded

    def _parts(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray, list[np.ndarray]]:
        """The utilities, ln φ, and the slopes of ln φ in each limit and dispersion."""
        count, log_phi, slopes = len(self.x), np.zeros(self.offset.shape), []
        pairs = theta[count:].reshape(-1, 2)
        for limit, values, (at, dispersion) in zip(self.limits, self.values, pairs, strict=True):
            excess = np.nan_to_num(limit.sign * (values - at))
            applies = ~np.isnan(values)
            log_phi -= applies * np.logaddexp(0, dispersion * excess)
            left_out = applies * expit(dispersion * excess)
            slopes += [left_out * limit.sign * dispersion, -left_out * excess]
        return np.tensordot(theta[:count], self.x, 1) + self.offset, log_phi, slopes

    def _sets(self, utility: np.ndarray, log_phi: np.ndarray) -> tuple[np.ndarray, ...]:
        """By choice set: who is in it, ln of its probability (eq. 3.2), and ln P(slot | set)."""
        inside = np.ones((2**self.uncertain, 1, utility.shape[1]), bool)
        bits = np.arange(len(inside))[:, None] >> np.arange(self.uncertain)
        inside[:, 0, : self.uncertain] = bits & 1
        with np.errstate(all="ignore"):
            prior = np.where(inside, log_phi, np.log(-np.expm1(log_phi))).sum(axis=2)
            within = np.where(inside, utility, -np.inf)
            prior[within.max(axis=2) == -np.inf] = -np.inf  # nobody considers nothing
            within = np.nan_to_num(log_softmax(within, axis=2), nan=-np.inf, neginf=-np.inf)
        return inside, log_softmax(prior, axis=0), within

    def probabilities(self, theta: np.ndarray) -> np.ndarray:
        """By row of the long table."""
        utility, log_phi, _ = self._parts(theta)
        if not self.uncertain:
            return np.exp(log_softmax(utility + log_phi, axis=1))[self.cells]
        _, prior, within = self._sets(utility, log_phi)
        return np.exp(prior[..., None] + within).sum(axis=0)[self.cells]

    def scores(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each case's log-likelihood, and its gradient."""
        utility, log_phi, slopes = self._parts(theta)
        if self.uncertain:
            inside, prior, within = self._sets(utility, log_phi)
            joint = prior + within[:, self.chosen]
            likelihood = logsumexp(joint, axis=0)
            posterior = np.exp(joint - likelihood)[..., None]
            by_utility = self.chosen - (posterior * np.exp(within)).sum(axis=0)
            surprise = ((np.exp(prior)[..., None] - posterior) * ~inside).sum(axis=0)
            by_log_phi = surprise / np.maximum(-np.expm1(log_phi), 1e-300)
        else:
            shares = log_softmax(utility + log_phi, axis=1)
            likelihood, by_utility = shares[self.chosen], self.chosen - np.exp(shares)
            by_log_phi = by_utility
        parts = [
            np.einsum("knj,nj->nk", self.x, by_utility),
            np.einsum("knj,nj->nk", slopes, by_log_phi),
        ]
        return likelihood, np.hstack(parts)


def fit_choice_sets(
    cases: Cases, limits: Sequence[Limit], is_manski: bool, names: Sequence[str]
) -> tuple[Optimum, np.ndarray, np.ndarray]:
    """From the plain logit, with each limit gently at its values' median. Also gives the robust
    covariance and the rows' probabilities."""
    model, weights = ChoiceSets(cases, limits, is_manski), cases.weights

    def objective(theta: np.ndarray) -> Point:
        likelihood, scores = model.scores(theta)
        return Point(weights @ likelihood, weights @ scores, (scores.T * weights) @ scores)

    start = [fit_logit(cases, names[: len(cases.attributes)])[0].values]
    start += [np.array([np.nanmedian(one.values), 2 / np.nanstd(one.values)]) for one in limits]
    optimum = maximise(objective, names, np.concatenate(start), refine=True)
    robust = optimum.sandwich(model.scores(optimum.values)[1] * weights[:, None])
    return optimum, robust, model.probabilities(optimum.values)
