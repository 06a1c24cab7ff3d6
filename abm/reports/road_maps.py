"""Maps of roads' flows and delays and lines' boardings, and of what a scenario does to them."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from abm.experiments.sweeps.traffic import ENDS
from abm.exports.charts import Figure, Spec, amount, in_units, label
from abm.reports.maps import SEGMENTS, Atlas, colour
from abm.reports.words import Units

_FIELDS = {  # a title and a number format
    "vehicles": ("vehicles a day", ",.0f"),
    "delay_hours": ("hours of delay a day", ",.1f"),
    "slowdown": ("extra time in the worst period", ".0%"),
    "boardings": ("boardings a day", ",.0f"),
}
_SUBJECTS = {"vehicles": "traffic", "delay_hours": "delay", "boardings": "boardings"}
_UNITS = {name: in_units(*words, name)[name] for name, words in _FIELDS.items()}
_MOST_LINES = 200
_ROAD = [label("road", title="between nodes"), label("name")]
_QUIET = "#b5b5b5"
_RAMP: Spec = {"clamp": True, "interpolate": "lab"}
_FLOWS = _RAMP | {"range": ["#a9c8e0", "#08306b"], "type": "sqrt"}
_DELAYS = _RAMP | {"range": ["#9db8cc", "#f2c14e", "#e0692a", "#7d0f2b"]}
_CHANGES = _RAMP | {"range": ["#b35806", "#f3c08a", "#9cc3e4", "#0b4f8a"]}


def traffic_maps(atlas: Atlas, traffic: pd.DataFrame, year: int) -> Iterator[Figure]:
    """From `daily_traffic`. Both maps draw one table, which a page then holds once."""
    roads = _on_grid(atlas, traffic.round({"vehicles": 0, "delay_hours": 1, "slowdown": 3}))
    if roads.empty:
        return
    roads = roads.sort_values("vehicles", kind="stable")  # so that the busiest lie on top
    hover = [amount(name, title, format=form) for name, (title, form) in _FIELDS.items()]
    busiest = max(roads["vehicles"].max(), 1)
    flows = colour("vehicles", *_FIELDS["vehicles"], _FLOWS | {"domain": [0, busiest]}, np.empty(0))
    delays = colour(
        "slowdown",
        *_FIELDS["slowdown"],
        _DELAYS | {"domain": [0, 0.25, 0.5, 1]},
        roads["slowdown"].to_numpy(),
    )
    maps = {
        "Traffic": (flows, "Wider and darker roads carry more, in both directions together."),
        "Delay": (delays, "How much longer a road takes than when empty. Width shows its traffic."),
    }
    for title, (shade, caption) in maps.items():
        layers = _layers(atlas, roads, "vehicles", shade, hover)
        yield atlas.figure(f"{title} in {year}", roads, {"layer": layers}, caption, units=_UNITS)


def boardings_map(atlas: Atlas, lines: pd.DataFrame, year: int) -> Iterator[Figure]:
    """From `daily_lines`."""
    hops, remark = _leading(lines.round({"boardings": 0}), "boardings")
    if len(hops := _on_grid(atlas, hops).sort_values("boardings", kind="stable")):
        scale = _FLOWS | {"domain": [0, max(hops["boardings"].max(), 1)]}
        shade = colour("boardings", *_FIELDS["boardings"], scale, np.empty(0))
        hover = [amount("boardings", _UNITS["boardings"], format=",.0f")]
        layers = _layers(atlas, hops, "boardings", shade, hover)
        caption = f"Wider and darker lines have more, over their whole length. {remark}"
        yield atlas.figure(f"Boardings in {year}", hops, {"layer": layers}, caption, units=_UNITS)


def change_maps(
    atlas: Atlas, changes: pd.DataFrame, name: str, units: Units, more: Sequence[Spec]
) -> Iterator[Figure]:
    """From `traffic_changes`, with `more` layers on top."""
    for key, rows in changes.groupby("indicator", sort=False):
        (unit, form), year = _FIELDS[key], int(rows["year"].iloc[0])
        titles = {"baseline": unit, "difference": "change", "ci_low": "from", "ci_high": "to"}
        matters = rows["difference"].abs() >= units.least(key, rows["baseline"]).clip(lower=1)
        rows = rows.assign(changed=rows["changed"] & matters, size=rows["difference"].abs())
        rows, remark = _leading(rows, "size") if "line" in rows else (rows, "")
        roads = _on_grid(
            atlas, rows.filter(["road", "line", "name", *ENDS, *titles, "changed"]).round(1)
        )
        if not roads["difference"].any():
            continue
        roads = roads.assign(size=roads["difference"].abs() * roads["changed"]).sort_values("size")
        most = roads["size"].max() or 1
        scale = _CHANGES | {"domain": [-most, -1e-9, 1e-9, most]}
        shade = colour("difference", f"more {unit}", form, scale, np.empty(0))
        shade["condition"] = {"test": "!datum.changed", "value": _QUIET}
        hover = [amount(field, title, format=form) for field, title in titles.items()]
        layers = [*_layers(atlas, roads, "size", shade, hover), *more]
        yield atlas.figure(
            f"{name}: {_SUBJECTS[key]} in {year}",
            roads,
            {"params": [{"name": "year", "value": year}], "layer": layers},
            remark
            if roads["changed"].any()
            else "These seeds show no clear change in any one of them.",
            units=in_units(unit, form, *titles),
        )


def _leading(hops: pd.DataFrame, size: str) -> tuple[pd.DataFrame, str]:
    """Those of the lines with the largest `size`, and a remark if any are left out."""
    lines = hops.drop_duplicates("line")
    remark = f"The leading {_MOST_LINES} of {len(lines):,} are drawn." * (len(lines) > _MOST_LINES)
    return hops[hops["line"].isin(lines.nlargest(_MOST_LINES, size)["line"])], remark


def _on_grid(atlas: Atlas, roads: pd.DataFrame) -> pd.DataFrame:
    """Those whose nodes have coordinates."""
    roads = roads.dropna(subset=ENDS)
    tail, head = (
        atlas.outlines.on_grid((roads[f"{end}_x"] + 1j * roads[f"{end}_y"]).to_numpy())
        for end in ("from", "to")
    )
    ends = {"x": tail.real, "y": tail.imag, "x2": head.real, "y2": head.imag}
    return roads.drop(columns=ENDS).assign(**{n: one.astype(int) for n, one in ends.items()})


def _layers(
    atlas: Atlas, roads: pd.DataFrame, width: str, shade: Spec, hover: list[Spec]
) -> list[Spec]:
    thinnest, widest = (1, 7) if len(roads) < 2000 else (0.25, 3.5)
    pixels = f"{thinnest} + datum.{width} * {(widest - thinnest) / max(roads[width].max(), 1)}"
    land = {"type": "geoshape", "fill": "#f1f1ee", "stroke": "#fff", "strokeWidth": 0.5}
    encoding = SEGMENTS | {
        "color": shade,
        "strokeWidth": amount("pixels", scale=None),
        "tooltip": [*([label("line")] if "line" in roads else _ROAD), *hover],
    }
    return [
        {"data": atlas.shapes, "mark": land, "encoding": {}},
        {
            "transform": [{"calculate": pixels, "as": "pixels"}],
            "mark": {"type": "rule", "strokeCap": "round"},
            "encoding": encoding,
        },
    ]
