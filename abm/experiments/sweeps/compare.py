"""Paired differences between two scenarios over seeds, with Student's t intervals."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.stats import false_discovery_control, norm, t

from abm.city.tables.arrays import ratio
from abm.errors import InputError
from abm.experiments.sweeps.equity import LABELS
from abm.experiments.sweeps.net_value import RATIO

_NO_AREAS = {0, "year", "region", *LABELS.values()}
_COUNTS = ["households", "dwellings", "jobs", "displaced", "unhoused"]
_COUNTS += ["dwellings_built", "dwellings_demolished"]
_ROUNDING = 1e-12  # sums in another order differ by less than this share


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
        change = np.where(abs(other - level) < _ROUNDING * abs(level), 0, other - level)
        known = np.isfinite(change)
        self.count += known
        step = np.where(known, change - self.mean, 0)
        self.mean += ratio(step, self.count, 0)
        self.squares += np.where(known, step * (change - self.mean), 0)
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
    """With one seed there is no interval. Areas also get `changed`."""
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
    if not set(rows) <= _NO_AREAS:
        least = table["indicator"].isin(_COUNTS) * 12**-0.5  # whole numbers can agree by chance
        with np.errstate(all="ignore"):
            p = 2 * t.sf(np.abs(mean) * np.sqrt(count) / np.maximum(spread, least), count - 1)
        p[(mean == 0) & (spread == 0)] = np.nan
        table["changed"] = discoveries(table.assign(p=p), 1 - confidence)
    return table[count > 0]


def discoveries(tests: pd.DataFrame, rate: float) -> pd.Series:
    """Which `p` are discoveries, with a false discovery rate of at most `rate` within each year.

    Benjamini and Hochberg's rule picks the indicators that changed anywhere, and then their areas
    at a rate cut by the share of indicators picked (Benjamini and Bogomolov 2014).
    """
    known = tests.dropna(subset="p")
    lists = [known["year"], known["indicator"]]
    adjusted = known["p"].groupby(lists).transform(false_discovery_control)
    is_picked = (
        adjusted.groupby(lists).min().groupby(level=0).transform(false_discovery_control) <= rate
    )
    limits = rate * is_picked.groupby(level=0).transform("mean").where(is_picked)
    found = adjusted <= limits.reindex(pd.MultiIndex.from_arrays(lists)).to_numpy()
    return found.reindex(tests.index, fill_value=False)


def _half_width(spread: np.ndarray, count: np.ndarray, level: float) -> np.ndarray:
    sizes, position = np.unique(np.maximum(count, 2), return_inverse=True)
    return spread * (t.ppf(level, sizes - 1) / np.sqrt(sizes))[position]


def spread_of(half_width: np.ndarray, count: int, level: float) -> np.ndarray:
    """The standard deviation over seeds that gave an interval."""
    return half_width / _half_width(np.ones(1), np.array([count]), level)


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
    """A benefit-cost ratio is set against 1."""
    even, is_clear = table["indicator"] == RATIO, table.get("changed", True)
    low, high = table["ci_low"] - even, table["ci_high"] - even
    cases = {
        "one seed": low.isna(),
        "same": (low == 0) & (high == 0),
        "higher": (low > 0) & is_clear,
        "lower": (high < 0) & is_clear,
        "may be chance": (low > 0) | (high < 0),
    }
    return np.select(list(cases.values()), list(cases), "within noise")


def number(value: float, uncertainty: float = 0, sign: str = "") -> str:
    """To two digits of the uncertainty, or else to four of the value."""
    if value == 0 and not uncertainty:
        return "0"
    digits = (
        1 - np.floor(np.log10(uncertainty)) if uncertainty else 3 - np.floor(np.log10(abs(value)))
    )
    return f"{value:{sign}z,.{int(np.clip(digits, 0, 10))}f}"


def with_interval(difference: float, high: float) -> str:
    """Such as +1.23 ± 0.45."""
    if (half := high - difference) > 0:
        return f"{number(difference, half, '+')} ± {number(half, half)}"
    return number(difference, 0, "+")
