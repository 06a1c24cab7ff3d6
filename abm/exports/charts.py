"""Figures as Vega-Lite specifications, and the scatter plot that every fit is shown with."""

import hashlib
import json
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#000000", "#56B4E9", "#E69F00", "#999999"]
GREY = "#d9d9d9"
_MOST_POINTS = 3000
_STYLE = {
    "font": "system-ui, sans-serif",
    "view": {"stroke": None},
    "range": {"category": COLOURS},
    "axis": {
        "gridColor": "#eee",
        "titleFontWeight": "normal",
        "labelFontSize": 11,
        "titleFontSize": 12,
    },
    "legend": {
        "orient": "bottom",
        "titleFontWeight": "normal",
        "labelFontSize": 11,
        "titleLimit": 300,
        "labelLimit": 280,
    },
}

Spec = dict[str, Any]


@dataclass(frozen=True)
class Figure:
    """`table` is what `spec` draws and a reader can download. `datasets` are others that it
    names, such as the zones' shapes. The fields after those are for a report's page."""

    title: str
    table: pd.DataFrame
    spec: Spec
    caption: str = ""
    datasets: dict[str, list[Spec]] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)  # by column, for the download
    only: dict[str, Any] = field(default_factory=dict)  # the values of the rows that it shows
    remarks: dict[int, str] = field(default_factory=dict)  # by year, after the caption
    ranking: tuple[str, str] | None = None  # the unit and number format of a map's values
    released_title: str = ""  # by which `abm.figures` gives it too

    def known_as(self, released_title: str) -> "Figure":
        return replace(self, released_title=released_title)

    def specification(self) -> Spec:
        """Datasets are named by their content, so that a page holds each once."""
        rows = json.loads(self.table.to_json(orient="records", double_precision=6))
        spec = {"width": 420, "height": 240, "config": _STYLE, **self.spec}
        name = dataset_name(rows)
        return spec | {"data": {"name": name}, "datasets": {name: rows} | self.datasets}

    def chart(self) -> Any:
        return to_altair(self.specification() | {"title": self.title})


def dataset_name(values: Any) -> str:
    return "data-" + hashlib.sha256(json.dumps(values).encode()).hexdigest()[:16]


def to_altair(spec: Spec) -> Any:
    import altair

    chart = altair.Chart.from_dict({key: v for key, v in spec.items() if key != "datasets"})
    chart.datasets = spec["datasets"]
    return chart


def to_svg(spec: Spec) -> str:
    import vl_convert

    return vl_convert.vegalite_to_svg(spec)


def colour_of(position: int) -> str:
    """Beyond `COLOURS`, hues follow by the golden angle, so that none repeats."""
    return (
        COLOURS[position]
        if position < len(COLOURS)
        else f"hsl({position * 137.5 % 360:.0f}, 70%, 40%)"
    )


def in_units(unit: str, form: str, *columns: str) -> dict[str, str]:
    """A number that is shown in percent is held as a fraction."""
    return dict.fromkeys(columns, unit + ", as a fraction" * ("%" in form))


def amount(name: str, title: str | None = None, **more: Any) -> Spec:
    return {
        "field": name,
        "type": "quantitative",
        "title": name if title is None else title,
        **more,
    }


def label(name: str, **more: Any) -> Spec:
    return {"field": name, "type": "nominal", **more}


def selector(name: str, options: list[str]) -> Spec:
    """A parameter that is chosen from a list, at first its first. The empty text stands for all."""
    labels = [option or "all" for option in options]
    bind = {"input": "select", "options": options, "labels": labels}
    return {"name": name, "value": options[0], "bind": bind}


def observed_against_predicted(fit: pd.DataFrame) -> Spec:
    """A panel for each `part` of the table."""
    panels, datasets = [], dict[str, Any]()
    for part, rows in fit.groupby("part", sort=False):
        panel = scatter(rows, str(part)).specification()
        panel.update(title=str(part), width=280, height=280)
        datasets |= panel.pop("datasets")
        panels.append({key: value for key, value in panel.items() if key != "config"})
    return {"concat": panels, "columns": 3, "datasets": datasets, "config": _STYLE}


def scatter(rows: pd.DataFrame, title: str, unit: str = "") -> Figure:
    """Of many points, the largest and a sample of the others are drawn."""
    values, caption = ["observed", "predicted"], "A perfect fit lies on the line."
    rows = rows.dropna(subset=values).astype(dict.fromkeys(values, float))
    if len(rows) > _MOST_POINTS:
        caption += f" Shown: the largest {_MOST_POINTS // 3:,} of {len(rows):,}, and a sample."
        rows = rows.iloc[rows[values].max(axis=1).argsort()]
        large, rest = rows.tail(_MOST_POINTS // 3), rows.head(-_MOST_POINTS // 3)
        rows = pd.concat([large, rest.sample(_MOST_POINTS - len(large), random_state=1)])
    names = rows["label"].astype(str)
    if "origin" in rows:
        names = rows["origin"].astype(str) + " to " + rows["destination"].astype(str)
    table = pd.concat([names.rename("name"), rows[values]], axis=1)
    least, most = (float(end) for end in (rows[values].min(axis=None), rows[values].max(axis=None)))
    is_skewed = bool(least >= 0 and most > 12 * rows["observed"].median())
    scale = {
        "type": "sqrt" if is_skewed else "linear",
        "domain": [min(least, 0), most] if len(rows) else [0, 1],
    }
    suffix = (
        f" {unit or title.split(' by ')[0]}".replace("_", " ") + " (square-root scale)" * is_skewed
    )
    x, y = (
        amount(
            name,
            name + suffix,
            scale=scale,
            axis={
                "tickCount": 5,
                "labelExpr": f"format(datum.value, '~{'s' if most > 5000 else 'r'}')",
            },
        )
        for name in values[::-1]
    )
    hover = [label("name"), *(amount(name, format=",.5~r") for name in values)]
    points = {
        "type": "circle",
        "color": COLOURS[0],
        "opacity": 0.6,
        "size": 20 if len(rows) > 200 else 60,
    }
    ends = [dict.fromkeys(values, end) for end in scale["domain"]]
    line = {"data": {"values": ends}, "mark": {"type": "line", "color": "#999", "strokeWidth": 1}}
    spec = {
        "layer": [line, {"mark": points, "encoding": {"tooltip": hover}}],
        "encoding": {"x": x, "y": y},
    }
    title, units = title[0].upper() + title[1:].replace("_", " "), in_units(unit, "", *values)
    return Figure(title, table, spec | {"height": 320}, caption, units=units if unit else {})
