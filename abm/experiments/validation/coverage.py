"""Fits a run's forecast errors, and finds how often bands hold what was observed."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from abm.store.bands import Errors, errors_for, horizon
from abm.store.reader import Run

_SIZES = ("small", "middle", "large")


def fitted_errors(run: Run, year: int, indicator: str, zones: pd.DataFrame) -> Errors:
    forecast, observed = zones[["predicted", "observed"]].to_numpy(float).T
    return Errors.of(forecast, observed, horizon(run.scenario, indicator, year))


def coverage(
    run: Run, year: int, indicator: str, zones: pd.DataFrame, area: pd.Series
) -> Iterator[dict[str, object]]:
    """Overall and by thirds of size: for bands fitted on the other areas, and for any that the run
    had from another year."""
    ahead, tests = horizon(run.scenario, indicator, year), {}
    if area.nunique() > 1:
        tests[f"each {area.name} left out"] = pd.concat(
            _holds(fitted_errors(run, year, indicator, zones.drop(part.index)), part, ahead)
            for _, part in zones.groupby(area)
        )
    if (saved := errors_for(run.path, year).get(indicator)) and saved[0] != year:
        tests[f"from {saved[0]}"] = _holds(saved[1], zones, ahead)
    third = (zones["predicted"].rank(method="first") - 1) * len(_SIZES) // len(zones)
    for bands, holds in tests.items():
        by_size = holds.groupby(third).mean().reindex(range(len(_SIZES)))
        shares = {"all": holds.mean(), **dict(zip(_SIZES, by_size, strict=True))}
        yield {"quantity": indicator, "bands": bands, **shares}


def _holds(errors: Errors, zones: pd.DataFrame, ahead: int) -> pd.Series:
    return zones["observed"].between(*errors.band(np.asarray(zones["predicted"], float), ahead))
