"""The forecast bands of a run that was validated."""

from collections.abc import Iterator

import pandas as pd

from abm.exports.charts import Figure, selector
from abm.reports import plots
from abm.reports.maps import Atlas
from abm.reports.page import Section
from abm.reports.words import listed
from abm.store.bands import errors_for
from abm.store.reader import Run

_TEXT = (
    "Each zone's band is made to hold the true figure nine times in ten, going by the model's "
    "errors in a year that was observed. Choose a zone, or click it on a map."
)


def all_bands(run: Run) -> pd.DataFrame | None:
    """The table `bands` of every year, if the run has it."""
    if not errors_for(run.path, run.years[-1]):
        return None
    return pd.concat(run.table("bands", year).assign(year=year) for year in run.years)


def bands_section(bands: pd.DataFrame, atlas: Atlas | None) -> Section:
    """It opens on the zone that grows most."""
    first = bands[bands["indicator"] == bands["indicator"].iloc[0]].groupby("zone_id", sort=False)
    growth = (first["value"].last() - first["value"].first()).rename(str)
    section = Section("Forecast bands", _TEXT, zones=list(growth.index), zone=growth.idxmax())
    for name, rows in bands.groupby("indicator", sort=False):
        section.figures += [_fan(name, rows, section), *(_maps(name, rows, atlas) if atlas else [])]
    section.years = sorted(bands["year"].unique().tolist()) if atlas else []
    return section


def _fan(name: str, rows: pd.DataFrame, section: Section) -> Figure:
    table = rows.assign(zone=rows["zone_id"].astype(str), mean=rows["value"])
    table = table[["zone", "year", "mean", "low", "high"]].round(0)
    figure = plots.fan(f"Forecast of a zone's {name}", table, name)
    figure.spec["params"] = [selector("zone", section.zones) | {"value": section.zone}]
    figure.spec["transform"] = [{"filter": "datum.zone == zone"}]
    return figure


def _maps(name: str, rows: pd.DataFrame, atlas: Atlas) -> Iterator[Figure]:
    wide = rows.pivot(index="zone_id", columns="year")
    value, low, high = (wide[part].astype(float) for part in ("value", "low", "high"))
    first, base = value.columns[0], value.iloc[:, 0]
    yield atlas.draw(
        f"Where {name} clearly change",
        value.sub(base, axis=0),
        f"more {name} than in {first}",
        "+,.0f",
        f"Grey zones' bands hold the figure of {first}, so they may grow or shrink.",
        signed=True,
        clear=(low.gt(base, axis=0) | high.lt(base, axis=0)).map(
            lambda one: "yes" if one else "no"
        ),
    )
    yield atlas.draw(
        f"Uncertainty of {name}",
        ((high - low) / 2 / value.where(value > 0)).round(3),
        "half the band's width, over the forecast",
        ".0%",
    )


def bands_sentence(bands: pd.DataFrame) -> str:
    year, parts = bands["year"].max(), []
    for name, rows in bands.query("year == @year and value > 0").groupby("indicator", sort=False):
        below, above = (abs((rows[end] / rows["value"]).median() - 1) for end in ("low", "high"))
        parts.append(f"from {below:.0%} fewer to {above:.0%} more {name}")
    return (
        f"Going by past errors, a typical zone may have {listed(parts)} in {year} than is "
        "forecast, nine times in ten."
    )
