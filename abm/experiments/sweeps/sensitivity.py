"""Which parameters move a comparison's answer: a regression of it on their values, over seeds."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.stats import t

from abm.city.tables.arrays import ratio
from abm.errors import InputError
from abm.experiments.sweeps.varying import SPARE_SEEDS, Range

TOGETHER = "all together"


def effects(
    answers: pd.Series, values: pd.DataFrame, ranges: Mapping[str, Range], confidence: float
) -> pd.DataFrame:
    """A row for each parameter, the largest effect first, under one for all together. Both the
    `answers` and the parameters' `values` are by seed."""
    answers = answers.dropna()
    if len(answers) < (needed := len(ranges) + SPARE_SEEDS):
        raise InputError(
            f"{answers.name} is known on {len(answers)} seeds, and {len(ranges)} parameters need "
            f"{needed}; add some with abm sweep --resume"
        )
    low, high = np.array(list(ranges.values())).T
    x = (values.loc[answers.index, list(ranges)].to_numpy() - low) / (high - low) - 0.5
    x, y = np.column_stack([np.ones(len(x)), x]), answers.to_numpy()
    solver, free = np.linalg.pinv(x), len(x) - len(x.T)
    fitted = solver @ y
    noise, whole = ((y - x @ fitted) ** 2).sum() / free, y.var(ddof=1)
    variances = noise * (solver**2).sum(axis=1)
    half = t.ppf((1 + confidence) / 2, free) * np.sqrt(variances)
    # A slope's square is too large by its own variance, on average.
    shares = ratio(np.maximum(fitted**2 - variances, 0) / 12, whole, 0).clip(max=1)
    shares[0] = max(1 - ratio(noise, whole, 1), 0)
    ends = fitted[0] + np.outer([-0.5, 0.5], fitted)
    ends[:, 0] = np.quantile(y, [0.05, 0.95])
    table = pd.DataFrame(
        {
            "parameter": [TOGETHER, *ranges],
            "low": [np.nan, *low],
            "high": [np.nan, *high],
            "answer_low": ends[0],
            "answer_high": ends[1],
            "effect": fitted,
            "ci_low": fitted - half,
            "ci_high": fitted + half,
            "share": shares,
        }
    )
    order = np.argsort(-np.abs(fitted[1:]), kind="stable") + 1
    return table.iloc[[0, *order]]
