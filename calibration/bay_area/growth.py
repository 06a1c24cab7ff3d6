"""Where the Bay Area builds, from its change between 2010 and 2015.

There are no zoning data, so each zone gets a development propensity: its share of new
dwellings. The three propensities, and how each is scored, are in docs/validation.md.
"""

import numpy as np
import pandas as pd
from scipy import stats
from scipy.optimize import minimize

import abm

# All are of 2010. Few old residents and many empty homes mark a place that is being built.
PREDICTORS = [
    "log(100 + dwellings_2010)",
    "log(100 + jobs_2010)",
    "log(area_km2)",
    "log(price)",
    "apartment_share",
    "vacancy",
    "old_share",
]
PERSISTENCE = 0.5  # assumed: how much of a zone's own surprise in 2010-15 recurs in 2015-20


def predictors(zones: pd.DataFrame) -> pd.DataFrame:
    stock = zones["dwellings_2010"] + 100
    return zones.assign(
        price=zones["median_price"].fillna(zones["median_price"].median()),
        apartment_share=(zones["MFDU"] + 50) / stock,
        vacancy=(zones["dwellings_2010"] - zones["households_2010"] + 5) / stock,
        old_share=(zones["AGE65P"] + 10) / (zones.filter(like="AGE").sum(axis=1) + 100),
    )


def expected_shares(zones: pd.DataFrame, growth: pd.Series, fitted_on: pd.Series) -> pd.Series:
    """A logit over the zones `fitted_on`, applied to all."""
    table = predictors(zones).assign(
        origin="region", destination=zones.index, flow=growth.clip(lower=0)
    )
    fit = abm.calibrate(estimator="flows", model="ao", file=table[fitted_on], attributes=PREDICTORS)
    odds = np.exp(
        sum(value * table.eval(predictor) for predictor, value in fit.coefficients.items())
    )
    return odds / odds.sum()


def without_noise(growth: pd.Series, expected: pd.Series, households: pd.Series) -> pd.Series:
    """2015 comes from a survey. This is each zone's posterior mean, if true growth is gamma about
    the expected, and the survey's error is normal and grows with the root of the zone's size."""
    edges = np.append(0, np.geomspace(1, 6000, 300))
    middles = (edges[1:] + edges[:-1]) / 2
    seen, means, sizes = (column.to_numpy()[:, None] for column in (growth, expected, households))

    def joint(logs: np.ndarray) -> np.ndarray:
        shape, noise = np.exp(logs)
        prior = -np.diff(stats.gamma.sf(edges, shape, scale=means / shape))
        return prior * stats.norm.pdf(seen, middles, noise * np.sqrt(sizes + 100))

    best = minimize(
        lambda logs: -np.log(joint(logs).sum(axis=1)).sum(), [0, 0.5], method="Nelder-Mead"
    )
    weights = joint(best.x)
    return pd.Series(weights @ middles / weights.sum(axis=1), growth.index)


def propensities(zones: pd.DataFrame, later: pd.DataFrame) -> pd.DataFrame:
    """`propensity_left_out` knows nothing of its own county's 2015."""
    homes, county = zones["households_2010"], zones["county"]
    growth = later["TOTHH"] - homes
    found = pd.DataFrame({"propensity_left_out": 0.0}, zones.index)
    for name in county.unique():
        found.loc[county == name, "propensity_left_out"] = expected_shares(
            zones, growth, county != name
        )
    expected = expected_shares(zones, growth, county.notna())
    seen = without_noise(growth, expected * growth.sum(), homes)
    found["propensity_2015"] = seen / seen.sum()
    found["propensity_2020"] = PERSISTENCE * found["propensity_2015"] + (1 - PERSISTENCE) * expected
    return found
