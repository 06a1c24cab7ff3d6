"""A run's zones against an observed year, beside the errors of uniform growth."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from abm.city.arrays import ratio
from abm.errors import Faults, InputError
from abm.exports.fit_folder import save_fit
from abm.inputs.column_mapping import read_mapped
from abm.inputs.shapes import shape_keys
from abm.inputs.sheet import Cells, Sheet
from abm.inputs.table_files import Source
from abm.scenario.table_keys import InputTable
from abm.store.json_values import json_value
from abm.store.reader import Run

_COUNTS = ("households", "dwellings", "population", "jobs", "workers_employed")
_MEANS = {"mean_price": "dwellings", "mean_income": "households"}  # and what they are means over
_SPEC = {"zone_id": Cells("key")} | {
    name: Cells("number", required=False, empty=np.nan, low=0) for name in (*_COUNTS, *_MEANS)
}
_FAR_APART = 1.25
RESULT = "validation.json"


@dataclass(repr=False)
class Validation:
    """`errors` has a row for each quantity and level, and `fit` one for each of their areas."""

    year: int
    errors: pd.DataFrame
    fit: pd.DataFrame
    _shapes: dict[str, Any]  # the keys by which a report finds them

    def __repr__(self) -> str:
        table = self.errors.to_string(index=False, na_rep="-", float_format="{:,.2f}".format)
        return (
            f"Errors in {self.year}; uniform growth scales the base year to the observed "
            f"total\n{table}"
        )

    def to_dict(self) -> dict[str, object]:
        return {"year": self.year, "errors": json_value(self.errors)}

    def save(self, folder: str | Path, *, overwrite: bool = False) -> None:
        """Write validation.json, fit.csv and fit.svg."""
        save_fit(Path(folder), RESULT, self.to_dict() | self._shapes, self.fit, {}, overwrite)


def validate(
    run: Run | str | Path,
    observed: pd.DataFrame | str | Path,
    *,
    year: int | None = None,
    columns: Mapping[str, str] | None = None,
) -> Validation:
    """`observed` has zone_id and any of the zones' totals or means. `columns` gives their headers.

    The year is the table's own `year` column, or else the run's last.
    """
    run = run if isinstance(run, Run) else Run(run)
    sheet = _read(observed, columns or {})
    years = np.unique(sheet.columns.get("year", [run.years[-1] if year is None else year]))
    if len(years) != 1 or year not in (None, years[0]):
        raise InputError(
            f"{sheet.source.name}, column year: should be {year or 'one year'} throughout"
        )
    first, last = (run.table("zones", one) for one in (run.years[0], int(years[0])))
    rows = sheet.link("zone_id", last["zone_id"].to_numpy(), "the run's zones")
    sheet.faults.raise_any()
    parts = {}
    for name in (name for name in (*_COUNTS, *_MEANS) if name in sheet.columns):
        zones = (
            last.iloc[rows][["zone_id", "district", "x", "y"]]
            .assign(
                observed=sheet.columns[name],
                predicted=last[name],
                base=first[name],
                weight=first.get(_MEANS.get(name), 1),
            )
            .dropna(subset=["observed", "predicted", "base"])
        )
        weight = zones["weight"]
        ours, theirs = (
            weight @ zones[part] / (weight.sum() if name in _MEANS else 1)
            for part in ("predicted", "observed")
        )
        if max(ours, theirs) > _FAR_APART * min(ours, theirs):
            logging.getLogger("abm").warning(
                f"{name} comes to {ours:,.0f} in the run and {theirs:,.0f} in the table; is one a "
                "sample, or in other units?"
            )
        zones["uniform"] = zones["base"] * ratio(weight @ zones["observed"], weight @ zones["base"])
        values = zones[["observed", "predicted", "base", "uniform"]]
        sums = values.mul(weight, axis=0).groupby(zones["district"]).sum()
        districts = (
            sums.div(weight.groupby(zones["district"]).sum(), axis=0) if name in _MEANS else sums
        )
        parts[name, "zone"] = zones.drop(columns=["weight", "district"]).assign(
            label=zones["zone_id"]
        )
        parts[name, "district"] = districts.rename_axis("label").reset_index()
    if not parts:
        raise InputError(
            f"{sheet.source.name}: has none of {', '.join([*_COUNTS, *_MEANS])}; name yours, as in "
            "--column households=TOTHH"
        )
    errors = pd.DataFrame(
        {"quantity": q, "by": by, **_errors(one)} for (q, by), one in parts.items()
    )
    fit = pd.concat(
        one.astype({"label": str}).convert_dtypes().assign(part=f"{q} by {by}")
        for (q, by), one in parts.items()
    )
    return Validation(int(years[0]), errors, fit.reset_index(drop=True), shape_keys(run.scenario))


def _read(observed: pd.DataFrame | str | Path, columns: Mapping[str, str]) -> Sheet:
    if isinstance(observed, pd.DataFrame):
        source = Source(
            "the table", observed.assign(**{k: observed[v] for k, v in columns.items()})
        )
    else:
        source = read_mapped(
            Path(observed), _SPEC, InputTable.model_validate({"columns": columns}), "validate"
        )
    sheet = Sheet(source, _SPEC, Faults())
    sheet.faults.raise_any()
    return sheet


def _errors(areas: pd.DataFrame) -> dict[str, float]:
    """The correlation is between the simulated and observed departures from uniform growth."""
    error, naive = (areas[name] - areas["observed"] for name in ("predicted", "uniform"))
    departure = error - naive
    with np.errstate(all="ignore"):
        correlation = departure.corr(-naive) if len(areas) > 2 else np.nan
    return {
        "areas": len(areas),
        "rmse": np.sqrt((error**2).mean()),
        "uniform_rmse": np.sqrt((naive**2).mean()),
        "mae": error.abs().mean(),
        "uniform_mae": naive.abs().mean(),
        "bias": error.mean(),
        "correlation": correlation,
    }
