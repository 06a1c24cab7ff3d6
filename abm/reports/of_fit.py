"""The report on an estimate or a validation."""

import re
from typing import Any

import pandas as pd

from abm.exports.charts import scatter
from abm.reports.maps import atlas_of
from abm.reports.page import Report, Section

_UNITS = {
    "firms.utility": "firms",
    "workplace.utility": "workers",
    "housing.choice": "households",
    "development.utility": "dwellings",
}
_UNITS |= {
    "flows": "trips",
    "commuters between areas": "commuters",
    "travel targets": "share or trips a day",
}
_RIVALS = {
    "uniform_rmse": "uniform growth",
    "trend_rmse": "past growth",
    "capacity_rmse": "spare capacity",
}
_ERRORS = {
    "rmse": "root mean square error",
    "scaled_rmse": "the same, scaled to the observed total",
    **{key: f"the same for {rival}" for key, rival in _RIVALS.items()},
    "mae": "mean absolute error",
    "uniform_mae": "the same for uniform growth ",
    "correlation": "correlation of departures from uniform growth",
    "growth_correlation": "correlation of growth rates",
}


def estimate_report(record: dict[str, Any], fit: pd.DataFrame) -> Report:
    values, errors = (
        pd.Series(record[key], dtype=float) for key in ("coefficients", "robust_std_errors")
    )
    columns = {
        "coefficient": values,
        "95% interval, from": values - 1.96 * errors,
        "to": values + 1.96 * errors,
    }
    table = pd.DataFrame(columns).map("{:.4g}".format).rename_axis("term").reset_index()
    figures = {"log_likelihood": record["log_likelihood"], **record["statistics"]}
    rows = [
        (name.replace("_", " "), f"{value:,.6g}")
        for name, value in figures.items()
        if value is not None
    ]
    tables = {"Coefficients": table, "Fit": pd.DataFrame(rows, columns=["statistic", "value"])}
    estimates = Section(
        "Estimates",
        "Intervals use the robust standard errors.",
        lists={"Notes": record["notes"]},
        tables=tables,
    )
    sentences = [_fit_sentence(*one) for one in fit.groupby("part", sort=False)]
    if tested := errors.notna().sum():
        clear = (values.abs() > 1.96 * errors).sum()
        sentences.append(f"Of {tested} coefficients, {clear} are clearly different from zero.")
    sentences.append("The model was fitted to these data. A validation tests it on others.")
    findings = Section("Findings", lists={"": sentences})
    return Report(
        f"Calibration: {record['estimator']}",
        "How well the estimated model reproduces what was observed.",
        [findings, *_fit_sections(record, fit), estimates],
    )


def _fit_sentence(part: str, rows: pd.DataFrame) -> str:
    miss, size = (rows["predicted"] - rows["observed"]).abs().sum(), rows["observed"].abs().sum()
    return (
        f"{_titled(part)[0]}: over {len(rows):,} figures, the errors add up to "
        f"{miss / (size or 1):.1%} of what was observed."
    )


def _titled(part: str) -> tuple[str, str]:
    """A part of the fit in plain words, and its unit."""
    part = re.sub(r"^age_(\d+)_(\d+)", r"persons aged \1 to \2", part)
    part = re.sub(r"^age_(\d+)_up", r"persons aged \1 and up", part)
    what = part.split(" by ")[0]
    unit = _UNITS.get(what, what.replace("_", " "))
    title = part.replace(what, unit) if "." in what else part.replace("_", " ")
    return title[0].upper() + title[1:], unit


def _error_sentence(row: pd.Series) -> str:
    """Beside the best of the rivals."""
    best = (rivals := row.filter(_RIVALS).astype(float)).idxmin()
    return (
        f"{_titled(f'{row.quantity} by {row.by}')[0]}: the model's error is {row.rmse:,.1f}, "
        f"{'better' if row.rmse < rivals[best] else 'no better'} than {_RIVALS[best]}'s "
        f"{rivals[best]:,.1f}."
    )


def validation_report(record: dict[str, Any], fit: pd.DataFrame) -> Report:
    errors = pd.DataFrame(record["errors"])
    measures = [name for name in _ERRORS if name in errors]
    errors = errors.astype(dict.fromkeys(measures, float))
    sentences = [_error_sentence(row) for _, row in errors.iterrows()]
    table = pd.concat(
        [
            errors[["quantity", "by", "areas"]],
            errors[measures].map("{:,.2f}".format).rename(columns=_ERRORS),
        ],
        axis=1,
    )
    text = (
        "Three simple forecasts share out the observed total: by each zone's base-year figure, by "
        "its past growth, and by its spare capacity. The best of them is named."
    )
    findings = Section(
        "Errors",
        text,
        lists={"Root mean square errors": sentences},
        tables={"All measures": table.replace("nan", "-")},
    )
    if len(shares := pd.DataFrame(record.get("coverage", []))):
        shares = shares.set_index(["quantity", "bands"]).astype(float).map("{:.1%}".format)
        findings.tables["Zones within 90% bands, by size"] = shares.reset_index()
    return Report(
        f"Validation against {record['year']}",
        "A run's zones and districts beside the observed ones.",
        [findings, *_fit_sections(record, fit)],
    )


def _fit_sections(record: dict[str, Any], fit: pd.DataFrame) -> list[Section]:
    points = Section("Observed against predicted")
    maps = Section(
        "Residuals",
        "Blue zones have more in the model than was observed, and orange ones less.",
    )
    for part, rows in fit.groupby("part", sort=False):
        title, unit = _titled(part)
        points.figures.append(scatter(rows, title, unit))
        if "x" in rows and rows["x"].notna().all():
            residuals = (rows["predicted"] - rows["observed"]).set_axis(rows["zone_id"]).to_frame(0)
            if not (atlas := atlas_of(rows, record)):
                continue
            figure = atlas.draw(
                f"Error in {unit}",
                residuals,
                f"predicted less observed {unit}",
                "+,.1f",
                signed=True,
            )
            maps.figures.append(figure)
    return [points, maps] if maps.figures else [points]
