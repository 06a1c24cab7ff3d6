"""Forecast intervals by zone, from the errors that a validation left in a run's folder.

As in Bayesian melding (Ševčíková, Raftery and Waddell 2007), errors are taken on the square-root
scale, and their variance grows with the horizon. Here they also vary with a zone's size, and keep
their own skew and tails.
"""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from scipy.optimize import minimize_scalar

from abm.errors import InputError
from abm.store.folders import write_atomically, year_files
from abm.store.hdf5 import check_version, open_year

FILE = "forecast-errors.json"
BANDED = ("households", "jobs")
_VERSION, _TAIL = 1, 0.05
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
    record = {"format": "urban-abm forecast errors", "format_version": _VERSION}
    record |= {"run": _identity(folder), "errors": plain}
    write_atomically(folder / FILE, json.dumps(record, indent=1).encode())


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


def _identity(folder: Path) -> str:
    """So that a run which replaces another in its folder does not inherit its errors."""
    with open_year(next(iter(year_files(folder).values()))) as file:
        made_with = "".join(str(file.attrs[name]) for name in ("seed", "scenario", "input_hashes"))
    return hashlib.sha256(made_with.encode()).hexdigest()


def _load(folder: Path) -> dict[str, dict[int, Errors]]:
    if not (path := folder / FILE).is_file():
        return {}
    try:
        record = json.loads(path.read_bytes())
        check_version(path, record["format_version"], _VERSION)
        saved = record["errors"] if record["run"] == _identity(folder) else {}
        return {
            name: {int(year): Errors(**one) for year, one in saved[name].items()}
            for name in BANDED
            if saved.get(name)
        }
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{path}: is damaged ({error!r}); remove it and validate again") from None
