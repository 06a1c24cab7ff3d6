"""A run against an observed year, beside the errors of simple forecasts."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from abm.errors import InputError, suggest
from abm.experiments.validation.coverage import coverage, fitted_errors
from abm.experiments.validation.observed_year import (
    COUNTS,
    MEANS,
    SCALED,
    Table,
    by_link,
    by_zone,
    fitted_past,
    read_observed,
)
from abm.exports.fit_folder import check_folder, save_fit
from abm.inputs.geography.shapes import shape_keys
from abm.inputs.tables.typed_columns import Sheet
from abm.store.bands import BANDED, save_errors
from abm.store.json_values import json_value
from abm.store.reader import Run

_FORECASTS = ["observed", "predicted", "base", *SCALED]
_LEGEND = """Errors in {}, beside those of uniform growth, past growth (trend) and spare capacity.
Those three are scaled to the observed total, and so is the run in scaled_rmse."""
_FEWEST = 3  # zones, for bands
logger = logging.getLogger("abm")
RESULT = "validation.json"


@dataclass(repr=False)
class Validation:
    """A run's errors against an observed year. It prints as a table.

    Attributes:
        year: The year compared.
        errors: A row for each quantity and level, with the simple rivals' errors beside them.
        fit: The observed and predicted value of each quantity in each area.
        coverage: The shares of zones that 90% bands hold.
    """

    year: int
    errors: pd.DataFrame
    fit: pd.DataFrame
    _shapes: dict[str, Any]  # the keys by which a report finds them
    coverage: pd.DataFrame = field(default_factory=pd.DataFrame)

    def __repr__(self) -> str:
        table = self.errors.to_string(index=False, na_rep="-", float_format="{:,.2f}".format)
        text = _LEGEND.format(self.year)
        if self.coverage.empty:
            return f"{text}\n{table}"
        shares = self.coverage.to_string(index=False, na_rep="-", float_format="{:.1%}".format)
        return f"{text}\n{table}\n\nZones within 90% bands, in all and by thirds of size\n{shares}"

    def to_dict(self) -> dict[str, object]:
        """The year, errors and coverage as plain values, ready for JSON."""
        tables = {"errors": self.errors, "coverage": self.coverage}
        return {"year": self.year} | {name: json_value(one) for name, one in tables.items()}

    def save(self, folder: str | Path, *, overwrite: bool = False) -> None:
        """Write validation.json, fit.csv and fit.svg.

        Args:
            folder: Where to write them.
            overwrite: Replace a validation that it already holds.
        """
        check_folder(Path(folder), RESULT, overwrite)
        save_fit(Path(folder), RESULT, self.to_dict() | self._shapes, self.fit, {})


def validate(
    run: Run | str | Path,
    observed: Table,
    *,
    year: int | None = None,
    columns: Mapping[str, str] | None = None,
    earlier: Table | None = None,
    leave_out: str = "district",
    bands_for: Run | str | Path | None = None,
    by: str = "district",
) -> Validation:
    """Measure a run's errors against an observed year.

    The errors of households and jobs are saved with the run, and give it the table `bands`.

    Args:
        run: A run, or its folder.
        observed: A file or DataFrame with `zone_id` and any of the zones' totals, means or ages,
            or else with counts on links.
        year: By default the table's own `year` column, or else the run's last year.
        columns: The table's headers by quantity, such as `{"households": "TOTHH"}`.
        earlier: A zone table with years before the base year, for the rival of past growth. By
            default it is the one that the run was fitted on.
        leave_out: The zone column whose areas are left out in turn to test the bands.
        bands_for: Another run that gets bands from these errors.
        by: The zone column whose areas are scored besides the zones.
    """
    runs = [one if isinstance(one, Run) else Run(one) for one in (run, bands_for) if one]
    run, sheet = runs[0], read_observed(observed, columns or {})
    year, parts, banded = _year_of(sheet, year, run.years[-1]), {}, {}
    if "zone_id" not in sheet.spec:
        parts["flow", "link"] = by_link(run, sheet, year).drop(columns=["weight", "share"])
    else:
        earlier = fitted_past(run) if earlier is None else earlier
        before = None if earlier is None else read_observed(earlier, {})
        for name, zones in by_zone(run, sheet, year, before, by):
            parts[name, "zone"] = zones.drop(columns=["weight", "area", "share"])
            parts[name, "zone"]["label"] = zones["zone_id"]
            parts[name, by] = _by_area(zones, name in MEANS)
            if name in BANDED:  # at the run's own scale
                banded[name] = zones[["predicted", "observed"]].mul(zones["share"], axis=0)
    if not parts:
        raise InputError(
            f"{sheet.source.name}: has none of {', '.join([*COUNTS, *MEANS])} or ages such as "
            "age_20_44; name yours, as in --column households=TOTHH"
        )
    errors = pd.DataFrame(
        {"quantity": q, "by": by, **_errors(one)} for (q, by), one in parts.items()
    )
    fit = pd.concat(
        one.astype({"label": str}).convert_dtypes().assign(part=f"{q} by {by}")
        for (q, by), one in parts.items()
    )
    covered = _make_bands(runs, year, banded, leave_out)
    return Validation(year, errors, fit.reset_index(drop=True), shape_keys(run.scenario), covered)


def _year_of(sheet: Sheet, given: int | None, last: int) -> int:
    years = np.unique(sheet.columns.get("year", [last if given is None else given]))
    if len(years) != 1 or given not in (None, years[0]):
        raise InputError(
            f"{sheet.source.name}, column year: should be {given or 'one year'} throughout"
        )
    return int(years[0])


def _by_area(zones: pd.DataFrame, is_mean: bool) -> pd.DataFrame:
    weight, area = zones["weight"], zones["area"]
    sums = zones[_FORECASTS].mul(weight, axis=0).groupby(area).sum(min_count=1)
    sums = sums.div(weight.groupby(area).sum(), axis=0) if is_mean else sums
    return sums.rename_axis("label").reset_index()


def _make_bands(
    runs: list[Run], year: int, parts: Mapping[str, pd.DataFrame], leave_out: str
) -> pd.DataFrame:
    """Saves the first run's errors with each, and gives their coverage."""
    run, errors, rows = runs[0], {}, list[dict[str, object]]()
    if leave_out not in (table := run.table("zones", year)):
        raise InputError(f"--leave-out: zones have no '{leave_out}'; {suggest(leave_out, table)}")
    followed = run.scenario.get("trends", {}).get("followed", {})
    for name, zones in parts.items():
        if year <= followed.get(name, run.years[0]) or len(zones) < _FEWEST:
            if name in followed:
                logger.warning(f"the run was led by {followed[name]}'s {name}, so this is no test")
            continue
        errors[name] = fitted_errors(run, year, name, zones)
        rows += coverage(run, year, name, zones, table[leave_out][zones.index])
    if len(runs) > 1 and not errors:
        raise InputError("--bands-for: this validation has no forecast of households or jobs")
    for one in runs if errors else []:
        try:
            save_errors(one.path, year, errors)
        except OSError as error:
            logger.warning(f"{one.path} gets no bands: {error.strerror}")
    return pd.DataFrame(rows)


def _errors(areas: pd.DataFrame) -> dict[str, float]:
    """`correlation` is between the simulated and observed departures from uniform growth, and
    `growth_correlation` between the changes in their logarithms."""
    figures = areas.filter(_FORECASTS).astype(float)
    errors = figures.sub(figures["observed"], axis=0)
    error, naive, rmse = errors["predicted"], errors["uniform"], np.sqrt((errors**2).mean())
    with np.errstate(all="ignore"):
        growth = np.log(
            figures.where(figures > 0).div(figures["base"].where(lambda x: x > 0), axis=0)
        )
        departures = (error - naive).corr(-naive, min_periods=_FEWEST)
        changes = growth["predicted"].corr(growth["observed"], min_periods=_FEWEST)
    return {
        "areas": len(areas),
        "rmse": rmse["predicted"],
        **{f"{name}_rmse": rmse[name] for name in SCALED if name in rmse},
        "mae": error.abs().mean(),
        "uniform_mae": naive.abs().mean(),
        "bias": error.mean(),
        "correlation": departures,
        "growth_correlation": changes,
    }
