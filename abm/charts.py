"""What all figures share, and the one that estimates and validations both draw."""

from typing import Any

import altair as alt
import pandas as pd

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#F0E442"]
_MOST_POINTS = 3000


def to_svg(chart: Any) -> str:
    import vl_convert

    with alt.data_transformers.enable("default", max_rows=None):
        return vl_convert.vegalite_to_svg(chart.to_dict())


def observed_against_predicted(fit: pd.DataFrame) -> Any:
    panels = [scatter(rows, str(part)) for part, rows in fit.groupby("part", sort=False)]
    return alt.concat(*panels, columns=3).resolve_scale(x="independent", y="independent")


def scatter(rows: pd.DataFrame, title: str) -> Any:
    """Of many points, the largest and a sample of the others are drawn."""
    rows, subtitle = rows.dropna(subset=["observed", "predicted"]), ""
    if len(rows) > _MOST_POINTS:
        subtitle = f"the largest {_MOST_POINTS // 3:,} and a sample of the {len(rows):,} points"
        rows = rows.loc[rows[["observed", "predicted"]].max(axis=1).sort_values().index]
        large, rest = rows.tail(_MOST_POINTS // 3), rows.head(-_MOST_POINTS // 3)
        rows = pd.concat([large, rest.sample(_MOST_POINTS - len(large), random_state=1)])
    labels = rows["label"].astype(str)
    if "origin" in rows:
        labels = rows["origin"].astype(str) + " to " + rows["destination"].astype(str)
    rows = rows[["observed", "predicted"]].assign(label=labels)
    ends = [
        min(rows["observed"].min(), rows["predicted"].min(), 0),
        rows[["observed", "predicted"]].max(axis=None),
    ]
    is_skewed = ends[0] == 0 and ends[1] > 20 * rows["observed"].median()
    scale = alt.Scale(
        type="sqrt" if is_skewed else "linear", domain=[float(end) for end in ends], nice=True
    )
    axes = {
        side: {"field": name, "type": "quantitative", "scale": scale, "axis": {"tickCount": 5}}
        | {"title": f"{name}{' (square-root scale)' * bool(is_skewed)}"}
        for side, name in (("x", "predicted"), ("y", "observed"))
    }
    hover = ["label", *(alt.Tooltip(name, format=",.5~r") for name in ("observed", "predicted"))]
    points = alt.Chart(rows).mark_circle(
        color=COLOURS[0], opacity=0.6, size=18 if len(rows) > 200 else 50
    )
    diagonal = alt.Chart(pd.DataFrame({"observed": ends, "predicted": ends})).mark_line(
        color="#999", strokeWidth=1
    )
    chart = diagonal.encode(**axes) + points.encode(**axes, tooltip=hover)
    return chart.properties(title=alt.Title(title, subtitle=subtitle), width=280, height=280)
