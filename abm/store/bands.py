"""Forecast intervals by zone, from the errors that a validation left in a run's folder.

As in Bayesian melding (Ševčíková, Raftery and Waddell 2007), errors are taken on the square-root
scale, and their variance grows with the horizon. Here they also vary with a zone's size, and keep
their own skew and tails.
"""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, get_args

import numpy as np
import pandas as pd
from scipy import stats
from scipy.optimize import minimize_scalar

from abm.errors import InputError
from abm.scenario.fit import Trended
from abm.store.attachments import Attachment

_SAVED = Attachment("forecast-errors.json", "urban-abm forecast errors", "validate again")
BANDED: tuple[str, ...] = get_args(Trended)
_TAIL = 0.05
_ENOUGH = 60  # zones, for quantiles and a slope; fewer get a normal band


@dataclass(frozen=True)
class Errors:
    """After one year, √observed − √forecast lies within (low, high) × (1 + forecast)^slope."""

    low: float
    high: float
    slope: float
    smallest: float  # the forecasts beyond which the slope is not carried on
    largest: float

    @classmethod
    def of(cls, forecast: np.ndarray, observed: np.ndarray, horizon: int) -> "Errors":
        errors, count = (np.sqrt(observed) - np.sqrt(forecast)) / np.sqrt(horizon), len(forecast)
        if count < _ENOUGH:
            half = float(stats.t.ppf(1 - _TAIL, count) * np.sqrt(np.mean(errors**2)))
            return cls(-half, half, 0.0, 0.0, 0.0)
        smallest, largest = np.quantile(forecast, [0.02, 0.98]).tolist()
        size = np.log1p(np.clip(forecast, smallest, largest))
        slope = _quantile_slope(size, np.log(np.abs(errors) + 1e-3))
        scaled = errors / np.exp(slope * size)
        low, high = np.quantile(scaled, [_TAIL, 1 - _TAIL], method="weibull").tolist()
        return cls(min(low, 0), max(high, 0), slope, smallest, largest)

    def band(self, forecast: np.ndarray, horizon: int) -> tuple[np.ndarray, np.ndarray]:
        scale = (
            np.sqrt(horizon) * (1 + np.clip(forecast, self.smallest, self.largest)) ** self.slope
        )
        low, high = (
            np.maximum(np.sqrt(forecast) + q * scale, 0) ** 2 for q in (self.low, self.high)
        )
        return np.minimum(low.round(1), forecast), np.maximum(high.round(1), forecast)


def _quantile_slope(x: np.ndarray, y: np.ndarray) -> float:
    """Of the line that a tenth of the points lie above (Koenker and Bassett 1978)."""

    def loss(slope: float) -> float:
        gaps = (rest := y - slope * x) - np.quantile(rest, 1 - 2 * _TAIL)
        return float(gaps @ (1 - 2 * _TAIL - (gaps < 0)))

    return float(minimize_scalar(loss, bounds=(-1, 1), method="bounded").x) if np.ptp(x) else 0.0


def horizon(scenario: Mapping[str, Any], indicator: str, year: int) -> int:
    """Years since the base year, or since a later count that the run followed."""
    trends, base = scenario.get("trends", {}), scenario["start_year"]
    is_counted = indicator not in trends.get("surveyed", [])
    known = trends.get("followed", {}).get(indicator, base) if is_counted else base
    return max(year - known, 1) if year > base else 0


def save_errors(folder: Path, year: int, errors: Mapping[str, Errors]) -> None:
    """Beside those of other years and indicators."""
    found = _load(folder)
    for indicator, one in errors.items():
        found.setdefault(indicator, {})[year] = one
    plain = {name: {year: asdict(one) for year, one in by.items()} for name, by in found.items()}
    _SAVED.save(folder, {"errors": plain})


def errors_for(folder: Path, year: int) -> dict[str, tuple[int, Errors]]:
    """By indicator, those of the latest observed year before this one, or else of the earliest."""
    chosen = {}
    for indicator, by_year in _load(folder).items():
        observed = max((one for one in by_year if one < year), default=min(by_year))
        chosen[indicator] = observed, by_year[observed]
    return chosen


def bands_table(
    folder: Path, scenario: Mapping[str, Any], zones: pd.DataFrame, year: int
) -> pd.DataFrame:
    parts = []
    for indicator, (_, errors) in errors_for(folder, year).items():
        low, high = errors.band(
            zones[indicator].to_numpy(float), horizon(scenario, indicator, year)
        )
        columns = {"indicator": indicator, "value": zones[indicator], "low": low, "high": high}
        parts.append(zones[["zone_id"]].assign(**columns))
    if not parts:
        raise InputError(
            f"{folder}: has no bands, since it was never validated; run abm validate on it with an "
            "observed year, or on a hindcast with --bands-for"
        )
    return pd.concat(parts, ignore_index=True)


def _load(folder: Path) -> dict[str, dict[int, Errors]]:
    def parse(record: dict[str, Any]) -> dict[str, dict[int, Errors]]:
        saved = record["errors"]
        return {
            name: {int(year): Errors(**one) for year, one in saved[name].items()}
            for name in BANDED
            if saved.get(name)
        }

    return _SAVED.load(folder, parse) or {}
