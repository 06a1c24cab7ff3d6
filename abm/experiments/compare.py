"""Paired differences between two scenarios over seeds, with Student's t intervals."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.stats import norm, t

from abm.city.arrays import ratio
from abm.errors import InputError

GAINS = ["housing_gain", "travel_gain", "net_gain"]


def with_gains(
    ours: pd.DataFrame, baseline: pd.DataFrame, days_a_year: float
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Both tables on their common rows and indicators, with money gained a household and year."""
    ours, baseline = ours.align(baseline, join="inner")
    gains = {"housing_gain": baseline["housing_cost"] - ours["housing_cost"]}
    gains["net_gain"] = gains["housing_gain"]
    if "day_value" in ours:
        days = days_a_year * baseline["days_per_household"]
        gains["travel_gain"] = days * (ours["day_value"] - baseline["day_value"])
        gains["net_gain"] = gains.pop("net_gain") + gains["travel_gain"]
    kept = [name for name in ours if name not in ("day_value", "days_per_household")]
    return ours[kept].assign(**gains), baseline[kept].assign(**dict.fromkeys(gains, 0.0))


@dataclass
class Differences:
    """Running moments (Welford 1962), so that memory does not grow with the seeds."""

    cells: pd.DataFrame  # only its labels are used
    count: np.ndarray
    baseline: np.ndarray
    mean: np.ndarray
    squares: np.ndarray

    def add(self, ours: pd.DataFrame, baseline: pd.DataFrame) -> None:
        level, other = (frame.reindex_like(self.cells).to_numpy() for frame in (baseline, ours))
        known = np.isfinite(other - level)
        self.count += known
        step = np.where(known, other - level - self.mean, 0)
        self.mean += ratio(step, self.count, 0)
        self.squares += np.where(known, step * (other - level - self.mean), 0)
        self.baseline += ratio(np.where(known, level - self.baseline, 0), self.count, 0)


def paired(pairs: Iterable[tuple[pd.DataFrame, pd.DataFrame]]) -> Differences | None:
    found = None
    for ours, baseline in pairs:
        if found is None and len(ours):
            found = Differences(ours, np.zeros(ours.shape, int), *np.zeros((3, *ours.shape)))
        if found is not None:
            found.add(ours, baseline)
    return found


def intervals(found: Differences, confidence: float, precision: float | str | None) -> pd.DataFrame:
    """With one seed there is no interval."""
    if not 0.5 <= confidence < 1:
        raise InputError(
            f"confidence should be from 0.5 to under 1, such as 0.95, not {confidence}"
        )
    count, baseline, mean, squares = (
        values.T.ravel() for values in (found.count, found.baseline, found.mean, found.squares)
    )
    spread, level = np.sqrt(ratio(squares, count - 1)), (1 + confidence) / 2
    half = _half_width(spread, count, level)
    rows, names = found.cells.index.to_frame(index=False), found.cells.columns
    table = pd.concat([rows] * len(names), ignore_index=True)
    table.insert(0, "indicator", names.repeat(len(rows)))
    table = table.assign(
        baseline=baseline, difference=mean, ci_low=mean - half, ci_high=mean + half
    )
    if precision is not None:
        needed = seeds_needed(spread, _wanted(precision, baseline), level)
        table["more_seeds"] = pd.array(np.maximum(needed - count, 0), "Int64")
    return table[count > 0]


def _half_width(spread: np.ndarray, count: np.ndarray, level: float) -> np.ndarray:
    sizes, position = np.unique(np.maximum(count, 2), return_inverse=True)
    return spread * (t.ppf(level, sizes - 1) / np.sqrt(sizes))[position]


def _wanted(precision: float | str, baseline: np.ndarray) -> np.ndarray:
    text = str(precision).strip()
    try:
        amount = float(text.removesuffix("%"))
    except ValueError:
        amount = np.nan
    if not 0 < amount < np.inf:
        raise InputError(f"precision should be above 0, such as 2.5 or 1%, not {text}")
    return amount * (np.abs(baseline) / 100 if text.endswith("%") else np.ones(len(baseline)))


def seeds_needed(spread: np.ndarray, wanted: np.ndarray, level: float) -> np.ndarray:
    """The fewest seeds whose interval is no wider than wanted, if the spread stays as it is."""
    needed = np.clip(np.floor((norm.ppf(level) * ratio(spread, wanted)) ** 2), 2, 1e12)
    known = np.flatnonzero(np.isfinite(needed))
    while len(known := known[_half_width(spread[known], needed[known], level) > wanted[known]]):
        needed[known] += 1
        known = known[needed[known] < 1e12]
    return needed


def verdicts(table: pd.DataFrame) -> np.ndarray:
    low, high = table["ci_low"], table["ci_high"]
    cases = {"one seed": low.isna(), "same": (low == 0) & (high == 0), "higher": low > 0}
    cases["lower"] = high < 0
    return np.select(list(cases.values()), list(cases), "within noise")


def number(value: float, uncertainty: float = 0, sign: str = "") -> str:
    """To two digits of the uncertainty, or else to four of the value."""
    if value == 0 and not uncertainty:
        return "0"
    digits = (
        1 - np.floor(np.log10(uncertainty)) if uncertainty else 3 - np.floor(np.log10(abs(value)))
    )
    return f"{value:{sign},.{int(np.clip(digits, 0, 10))}f}"
