"""Lines, bands and bars."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from abm.exports.charts import COLOURS, Figure, Spec, amount, colour_of, in_units, label

_BAND = ("mean", "low", "high")
_YEAR = amount(
    "year",
    scale={"zero": False, "nice": False},
    axis={"format": "d", "tickMinStep": 1, "tickCount": 5, "grid": False},
)


def _colours(table: pd.DataFrame, name: str, order: list[str] | None = None) -> Spec:
    """`order` keeps each one's colour the same from chart to chart."""
    shown = list(dict.fromkeys(table[name]))
    colours = [colour_of((order or shown).index(one)) for one in shown]
    is_long = sum(map(len, shown)) + 5 * len(shown) > 50
    legend = {"title": None, "columns": 1 if is_long else 0, "symbolOpacity": 1}
    return label(
        name,
        scale={"domain": shown, "range": colours},
        legend=legend if len(order or shown) > 1 else None,
    )


def _axis(form: str, name: str, unit: str, zero: bool = False) -> Spec:
    return amount(
        name,
        unit,
        scale={"zero": zero},
        axis={"format": "~%" if "%" in form else ",~r", "tickCount": 5},
    )


def _widened(axis: Spec, values: pd.DataFrame, least: float | None = None) -> None:
    """On too short an axis, noise would look dramatic. A level's spans a tenth of it at least,
    and a difference's the `least` change that matters, either way."""
    low, high = float(values.min(axis=None)), float(values.max(axis=None))
    middle = (low + high) / 2 if least is None else 0
    reach = 0.05 * abs(middle) if least is None else least
    if reach > 0:
        axis["scale"] |= {
            "domain": [min(low, middle - reach), max(high, middle + reach)],
            "nice": True,
        }


def _gaps(table: pd.DataFrame) -> str:
    years = table["year"]
    return (
        "Only the marked years were simulated."
        if years.nunique() <= years.max() - years.min()
        else ""
    )


def lines(
    title: str,
    summary: pd.DataFrame,
    series: Mapping[str, str],
    unit: str,
    form: str,
) -> Figure:
    """`series` names the summary's columns, and `form` is a number format of d3."""
    table = summary.rename(columns=series).melt("year", list(series.values()), "series").dropna()
    encoding: Spec = {
        "x": _YEAR,
        "y": _axis(form, "value", unit, "%" in form),
        "color": _colours(table, "series"),
    }
    if "%" not in form:
        _widened(encoding["y"], table[["value"]])
    encoding["tooltip"] = [label("series"), label("year"), amount("value", unit, format=form)]
    spec = {"mark": {"type": "line", "point": True}, "encoding": encoding}
    return Figure(title, table, spec, _gaps(table), units=in_units(unit, form, "value"))


def bands(
    title: str,
    table: pd.DataFrame,
    unit: str,
    form: str,
    order: list[str],
    least: float | None = None,
) -> Figure:
    """From `scenario`, `year`, `mean`, `low` and `high`. Differences come with the `least` that
    matters."""
    layers = _line_in_band(unit, form, _colours(table, "scenario", order), "scenario")
    for layer in layers:
        _widened(layer["encoding"]["y"], table[list(_BAND)], least)
    spec = {"layer": [_zero_line()] * (least is not None) + layers}
    return Figure(title, table, spec, _gaps(table), units=in_units(unit, form, *_BAND))


def fan(title: str, table: pd.DataFrame, unit: str) -> Figure:
    """From `zone`, `year`, `mean`, `low` and `high`, of which one zone should be picked."""
    spec = {"layer": _line_in_band(unit, ",.0f", {"value": COLOURS[0]}, "zone")}
    return Figure(
        title, table, spec, "The band is a 90% interval.", units=in_units(unit, "", *_BAND)
    )


def _line_in_band(unit: str, form: str, colour: Spec, whose: str) -> list[Spec]:
    hover = [label(whose), label("year")]
    hover += [amount(name, format=form) for name in _BAND]
    band = {"y": _axis(form, "low", unit), "y2": {"field": "high"}}
    line = {"y": _axis(form, "mean", unit), "tooltip": hover}
    shared = {"x": _YEAR, "color": colour}
    return [
        {"mark": {"type": "area", "opacity": 0.2}, "encoding": shared | band},
        {"mark": {"type": "line", "point": True}, "encoding": shared | line},
    ]


def _zero_line() -> Spec:
    return {
        "data": {"values": [{}]},
        "mark": {"type": "rule", "color": "#555"},
        "encoding": {"y": {"datum": 0, "type": "quantitative"}},
    }


def histogram(
    title: str, table: pd.DataFrame, unit: str, counted: str, caption: str = ""
) -> Figure:
    """From `from`, `to` and `share`."""
    x = amount("from", unit, bin="binned", axis={"tickCount": 8, "format": "~r"})
    hover = [amount("from", f"{unit}, from"), amount("to"), amount("share", format=".1%")]
    encoding = {
        "x": x,
        "x2": {"field": "to"},
        "y": _axis("%", "share", f"share of {counted}", True),
        "tooltip": hover,
    }
    units = in_units(unit, "", "from", "to") | in_units(f"of {counted}", "%", "share")
    spec = {"mark": {"type": "bar", "color": COLOURS[0]}, "encoding": encoding}
    return Figure(title, table, spec, caption, units=units)


def bars(title: str, table: pd.DataFrame, across: str, unit: str, caption: str) -> Figure:
    """From `group`, `series`, `mean`, `low` and `high`."""
    place: dict[str, Any] = {"x": label("group", title=across, sort=None, axis={"labelAngle": 0})}
    place["xOffset"] = label("series", sort=None)
    hover = [label("series"), *(amount(name, format=",.4~r") for name in _BAND)]
    filled = {
        "y": _axis("", "mean", unit, True),
        "color": _colours(table, "series"),
        "tooltip": hover,
    }
    ends = {"mark": "rule", "encoding": place | {"y": amount("low", unit), "y2": {"field": "high"}}}
    layers = [{"mark": "bar", "encoding": place | filled}, _zero_line()]
    layers += [ends] * bool(table["low"].notna().any())
    return Figure(title, table, {"layer": layers}, caption, units=in_units(unit, "", *_BAND))


def day_chart(title: str, table: pd.DataFrame, caption: str) -> Figure:
    """From `person`, `doing`, `detail`, and `from` and `to` in hours."""
    kinds = ["work or school", "travel", "other activity", "home"]
    encoding = {
        "y": label("person", title=None, sort=None),
        "x": amount("from", "hour of the day", scale={"zero": False, "nice": False}),
        "x2": {"field": "to"},
        "color": label(
            "doing",
            scale={"domain": kinds, "range": [*COLOURS[:3], "#e3e7eb"]},
            legend={"title": None, "columns": 2},
        ),
        "tooltip": [label("person"), label("detail")],
    }
    height = {"height": 34 * table["person"].nunique()}
    units = in_units("hour of the day", "", "from", "to")
    return Figure(
        title, table, {"mark": "bar", "encoding": encoding} | height, caption, units=units
    )


def convergence(table: pd.DataFrame, caption: str) -> Figure:
    """From `decision`, `iteration` and `gap`."""
    encoding = {
        "x": amount("iteration", axis={"tickMinStep": 1}),
        "y": amount(
            "gap",
            "largest gap (people, log scale)",
            scale={"type": "log"},
            axis={"tickCount": 5, "format": "~g"},
        ),
        "color": _colours(table, "decision"),
        "tooltip": [label("decision"), label("iteration"), amount("gap", format=".3~g")],
    }
    return Figure(
        "Convergence of shadow prices",
        table,
        {"mark": {"type": "line", "point": True}, "encoding": encoding},
        caption,
        units={"gap": "people"},
    )
