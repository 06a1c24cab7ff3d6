"""The two likelihoods that join best bidders with prices (Hurtubia 2012, eq. 4.6 and 4.9)."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag
from scipy.sparse import coo_array

from abm.city.tables.arrays import follow
from abm.errors import InputError
from abm.estimation.likelihood.factored_logit import Observed
from abm.estimation.likelihood.newton import Optimum, Point, Unidentified, maximise

Fitted = tuple[list[str], Optimum, np.ndarray]  # with all the names, and the robust covariance
_FLAT = "makes no difference to who wins or to any price"


def _transformed(
    optimum: Optimum, robust: np.ndarray, values: np.ndarray, slopes: np.ndarray
) -> tuple[Optimum, np.ndarray]:
    """In other parameters, by the delta method."""
    covariance = slopes @ optimum.covariance @ slopes.T
    return replace(optimum, values=values, covariance=covariance), slopes @ robust @ slopes.T


def lerman_kern(observed: Observed, log_prices: np.ndarray) -> Fitted:
    """The price is the highest bid. With bids in units of the error, the likelihood is concave:
    ln μ + b_hi + z_i − exp(z_i + r_i), where z = c − μ ln price, and γ = 1 / μ."""
    model, rows, weights = observed.model, observed.rows, observed.weights
    middle = np.average(log_prices, weights=weights)
    count = len(model.names)
    nobody = 0 * observed.by_row
    if not (spread := log_prices.std()) > 1e-9:
        raise InputError("the prices are constant, so they say nothing about bids")
    extras = np.column_stack([np.ones(len(rows)), middle - log_prices])

    def parts(theta: np.ndarray) -> tuple[Point, np.ndarray]:
        beta, scale, z = theta[:count], theta[-1], extras @ theta[count:]
        rivals = np.exp(z + model.moments(beta, nobody).logsums[rows])
        moments = model.moments(beta, np.bincount(rows, weights * rivals, len(nobody)))
        expected = np.hstack([moments.means[rows], extras])
        scores = np.hstack([observed.attributes, extras]) - rivals[:, None] * expected
        scores[:, -1] += 1 / scale
        own = observed.attributes @ beta + model.offsets(rows, observed.places)
        information = (expected.T * weights * rivals) @ expected
        information += block_diag(moments.spread, 0, weights.sum() / scale**2)
        likelihood = weights @ (np.log(scale) + own + z - rivals)
        return Point(likelihood, weights @ scores, information), scores * weights[:, None]

    level = np.average(model.moments(np.zeros(count), nobody).logsums[rows], weights=weights)
    names = [*model.names, "price_constant", "price_elasticity"]
    start = np.array([*np.zeros(count), -level - 0.6, 0.5 / spread])
    optimum = maximise(lambda theta: parts(theta)[0], names, start, flat=_FLAT)
    (*beta, c, scale), slopes = optimum.values, np.eye(count + 2)
    c += np.euler_gamma  # the highest bid's mean lies this far above the logsum
    slopes[count:, count:] = [[1 / scale, -c / scale**2], [0, -1 / scale**2]]
    values = np.array([*beta, middle + c / scale, 1 / scale])
    robust = optimum.sandwich(parts(optimum.values)[1])
    return names, *_transformed(optimum, robust, values, slopes)


@dataclass(frozen=True)
class AreaPrices:
    member: np.ndarray  # each dwelling's area, or −1
    means: np.ndarray
    labels: np.ndarray
    cluster: np.ndarray | None = None  # of each area, if their errors are not independent

    def each(self) -> np.ndarray:
        return follow(self.member, self.means, np.nan)

    def counts(self, row: np.ndarray) -> coo_array:
        """Dwellings by [area, distinct row]."""
        inside, shape = self.member >= 0, (len(self.means), row.max() + 1)
        counts = coo_array((np.ones(inside.sum()), (self.member[inside], row[inside])), shape)
        counts.sum_duplicates()
        return counts


def log_means(counts: coo_array, log_prices: np.ndarray) -> tuple[np.ndarray, coo_array]:
    """ln of each area's mean price, given ln price by distinct row, and its slopes in those."""
    peak = log_prices.max()
    values = counts.data * np.exp(log_prices - peak)[counts.col]
    totals = np.bincount(counts.row, values)
    slopes = coo_array((values / totals[counts.row], (counts.row, counts.col)), counts.shape)
    return peak + np.log(totals / np.bincount(counts.row, counts.data)), slopes


def latent_auction(observed: Observed, prices: AreaPrices, slope: float | None) -> Fitted:
    """ln(an area's mean price) = a + ln(mean of exp(γ r) over its dwellings) + a normal error.

    The thesis gives each dwelling its area's price, which counts one figure many times and pulls
    γ towards 0. Here an area counts once. `slope` holds γ.
    """
    model, count, logs = observed.model, len(observed.model.names), np.log(prices.means)
    if len(logs) < count + 4 or not logs.std() > 1e-9:
        raise Unidentified(
            f"{len(logs)} areas have prices; the latent auction needs {count + 4} that differ"
        )
    counts = prices.counts(model.row)
    free = np.array([*[True] * (count + 1), slope is None, True])

    def parts(given: np.ndarray) -> tuple[Point, np.ndarray]:
        theta = np.full(count + 3, slope or 0.0)
        theta[free] = given
        beta, (constant, gamma, log_sigma) = theta[:count], theta[count:]
        moments = model.moments(beta, observed.by_row)
        level = np.average(moments.logsums, weights=observed.by_row)  # kept apart from the constant
        mean = np.average(moments.means, axis=0, weights=observed.by_row)
        fitted, shares = log_means(counts, gamma * (moments.logsums - level))
        slopes = [
            gamma * (shares @ (moments.means - mean)),
            np.ones(len(logs)),
            shares @ (moments.logsums - level),
        ]
        sigma, choices = np.exp(log_sigma), observed.point(beta, moments)
        errors, slopes = (logs - constant - fitted) / sigma, np.column_stack(slopes) / sigma
        scores = np.column_stack([slopes * errors[:, None], errors**2 - 1])
        information = block_diag(slopes.T @ slopes, 2 * len(logs))
        information[:count, :count] += choices.information
        gradient = scores.sum(axis=0) + np.pad(choices.gradient, (0, 3))
        density = -(errors**2 / 2 + log_sigma + np.log(2 * np.pi) / 2).sum()
        point = Point(
            choices.log_likelihood + density, gradient[free], information[np.ix_(free, free)]
        )
        return point, scores[:, free]

    names = np.array([*model.names, "price_constant", "price_elasticity", "log_sigma"])[
        free
    ].tolist()
    start = np.array([*np.zeros(count), logs.mean(), 1, np.log(logs.std())])[free]
    if slope is None:  # with all bids equal γ has no effect, so the bids go first
        start[:count] = latent_auction(observed, prices, 1.0)[1].values[:count]
    squares = np.pad(observed.squares, (0, free.sum() - count))
    optimum = maximise(
        lambda theta: parts(theta)[0], names, start, squares=squares, flat=_FLAT, refine=True
    )
    values, slopes = optimum.values.copy(), np.eye(len(names))
    moments, gamma = model.moments(values[:count], observed.by_row), slope or values[count + 1]
    of_prices = parts(values)[1]
    if prices.cluster is not None:
        of_prices = np.column_stack([np.bincount(prices.cluster, one) for one in of_prices.T])
    of_choices = np.pad(observed.scores(moments), ((0, 0), (0, len(names) - count)))
    scores = np.vstack([of_choices, of_prices])
    level = np.average(moments.logsums, weights=observed.by_row)
    values[count] -= gamma * level
    slopes[count, :count] = -gamma * np.average(moments.means, axis=0, weights=observed.by_row)
    slopes[count, count + 1] = -level * (slope is None)
    return names, *_transformed(optimum, optimum.sandwich(scores), values, slopes)
