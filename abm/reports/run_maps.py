"""A run's maps, of zones or of the areas that they make up."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from abm.exports.charts import Figure
from abm.reports.maps import Atlas
from abm.reports.words import Units
from abm.store.reader import Run

# The means among the zones' columns, each with its weight.
_MEANS = {
    "mean_price": "dwellings",
    "rent": "dwellings",
    "land_value": "area_km2",
    "going_wage": "jobs",
    "shadow_price": "jobs",
    "rich": "households",
    "accessibility": "households",
    "accessibility_no_car": "households",
}
_COUNTS = ["households", "dwellings", "jobs", "area_km2", "built", "demolished"]
_ACCESS = {"accessibility": "Accessibility", "accessibility_no_car": "Accessibility without a car"}


def zone_years(run: Run, units: Units) -> pd.DataFrame:
    """What is mapped, by year and zone."""
    return pd.concat({year: _zone_year(run, year, units) for year in run.years}, names=["year"])


def _zone_year(run: Run, year: int, units: Units) -> pd.DataFrame:
    zones = run.table("zones", year).set_index("zone_id").filter([*_COUNTS, *_MEANS])
    homes = run._columns("households", year, ["zone_id", "income_level"])
    zones["rich"] = (homes["income_level"] >= 4).groupby(homes["zone_id"]).mean()
    if units.word != "rent" and run._has_column("dwellings", "rent"):
        dwellings = run._columns("dwellings", year, ["zone_id", "rent"])
        zones["rent"] = dwellings.groupby("zone_id")["rent"].mean()
    events = run._columns("events", year, ["agent", "event", "from_zone_id", "to_zone_id"])
    events = events[events["agent"] == "dwelling"]
    for event, end in (("built", "to_zone_id"), ("demolished", "from_zone_id")):
        zones[event] = events[end][events["event"] == event].value_counts()
    return zones.fillna({"built": 0, "demolished": 0}).astype(float)


def summed(zones: pd.DataFrame, areas: pd.Series) -> pd.DataFrame:
    """`zone_years` by year and area."""
    year, zone = (zones.index.get_level_values(level) for level in (0, 1))
    keys = [year, zone.map(areas)]
    table = zones[_COUNTS].groupby(keys).sum()
    for name in zones.filter(_MEANS):
        weights = zones[_MEANS[name]].where(zones[name].notna())
        table[name] = (zones[name] * weights).groupby(keys).sum() / weights.groupby(keys).sum()
    return table


def run_maps(run: Run, atlas: Atlas, by_year: pd.DataFrame, units: Units) -> Iterator[Figure]:
    zones, first = by_year.unstack("year"), run.years[0]
    draw = partial(atlas.draw, layers=atlas.new_lines(run.scenario["policies"]))
    prices, (_, unit, form) = f"{units.word.capitalize()}s", units["mean_price"]
    yield draw(prices, zones["mean_price"], unit, form).known_as("Prices")
    for title, column, key in (
        ("Rents", "rent", "mean_rent"),
        ("Land values", "land_value", "land_value"),
        ("Wages", "going_wage", "going_wage"),
    ):
        if column in zones:
            yield draw(title, zones[column], *units[key][1:])
    for name in ("households", "jobs"):
        title, density = name.capitalize(), zones[name] / zones["area_km2"]
        yield draw(f"{title} a km²", density, f"{name} a km²", ",.0f").known_as(title)
    caption = "High is the top two of five income levels."
    yield draw(
        "Income mix", zones["rich"], "share of households with a high income", ".0%", caption
    )
    if len(run.years) > 1:
        added = zones["dwellings"].sub(zones["dwellings"][first], axis=0)
        unit = f"dwellings added since {first}, less those lost"
        yield draw("New building", added, unit, "+,.0f", signed=True)
        for title, event in (("Dwellings built", "built"), ("Demolition", "demolished")):
            if zones["demolished"].any(axis=None):
                so_far = zones[event].cumsum(axis=1)
                yield draw(title, so_far, f"dwellings {event} since {first}", ",.0f", signed=True)
        growth = zones["mean_price"].div(zones["mean_price"][first], axis=0)
        yield draw(
            f"Change in {prices.lower()}",
            growth / growth.median() - 1,
            f"since {first}, against the median {atlas.noun}",
            "+.1%",
            "Blue has become dearer against the typical place, and orange cheaper.",
            signed=True,
        ).known_as("Change in prices")
    caption = (
        "High where more people want to work than there are jobs; 0 where jobs are left over, or "
        "none was open."
    )
    yield draw("Shadow prices of jobs", zones["shadow_price"], "units of utility", ".2f", caption)
    for key, title in _ACCESS.items():
        caption = "How easily the region's jobs fit into a day from here."
        unit = f"utility, against the average home in {first}"
        yield draw(title, zones[key], unit, "+.2f", caption, signed=True)
