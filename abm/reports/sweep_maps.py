"""Maps of what a scenario changes, in zones or larger areas and on the networks."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from abm.experiments.sweeps import compare
from abm.experiments.sweeps.effects import CLEAR, SMALL
from abm.experiments.sweeps.traffic import traffic_changes
from abm.exports.charts import Figure
from abm.reports.contrast import Contrast
from abm.reports.maps import Atlas
from abm.reports.road_maps import change_maps
from abm.reports.topics import topics_of

_LEVELS = ("mean_price", "mean_rent", "land_value", "going_wage", "households", "jobs")
_FLOWS = ["dwellings_built", "dwellings_demolished"]  # which are mapped as sums since the base year
_TOGETHER = "yes, with the policy's other zones"


def area_maps(contrast: Contrast, atlas: Atlas, table: pd.DataFrame, by: str) -> Iterator[Figure]:
    """`table` is the sweep's comparison `by` the atlas's zones or areas."""
    table, units = table[table["scenario"] == contrast.ours.name], contrast.units
    levels = [key for key in _LEVELS if key != "mean_rent" or units.word != "rent"]
    for keys, rows in ((levels, table), (_FLOWS, _so_far(contrast, by))):
        for key in keys:
            if rows is not None and (own := rows[rows["indicator"] == key])["difference"].any():
                name = f"{contrast.ours.name}: {units.released_name(key).lower()}"
                yield _map(contrast, atlas, key, own).known_as(name)


def key_map(contrast: Contrast, atlas: Atlas, table: pd.DataFrame) -> Iterator[Figure]:
    """Of the first indicator that is asked of its kind of policy, in the last year."""
    key = next(
        (key for topic in topics_of(contrast.policies.values()) for key in topic.local),
        "price_index",
    )
    is_own = (table["scenario"] == contrast.ours.name) & (table["indicator"] == key)
    if (rows := table[is_own & (table["year"] == contrast.last_year)])["difference"].any():
        yield _map(contrast, atlas, key, rows, f" in {contrast.last_year}")


def network_maps(contrast: Contrast, atlas: Atlas) -> Iterator[Figure]:
    for table, by in (("traffic", "road"), ("lines", "line")):
        if (changes := traffic_changes(contrast.traffic(table), by)) is not None:
            lines = atlas.new_lines(contrast.ours.scenario["policies"]) if by == "road" else []
            yield from change_maps(atlas, changes, contrast.ours.name, contrast.units, lines)


def _so_far(contrast: Contrast, by: str) -> pd.DataFrame | None:
    sums = (
        tuple(one.filter(_FLOWS).groupby(level=1).cumsum() for one in pair)
        for pair in contrast.tables(by)
    )
    found = compare.paired(sums)
    return compare.intervals(found, 0.95, None) if found and found.cells.size else None


def _map(contrast: Contrast, atlas: Atlas, key: str, rows: pd.DataFrame, when: str = "") -> Figure:
    measure = contrast.units[key]
    wide = rows.pivot(index=rows.columns[rows.columns.get_loc("year") + 1], columns="year")
    values, baseline = (wide[part].astype(float) for part in ("difference", "baseline"))
    is_small = values.abs() < contrast.units.least(key, baseline)
    is_changed = wide["changed"].astype(float) == 1
    clear = pd.DataFrame(
        np.where(is_changed, np.where(is_small, SMALL, "yes"), "no"), values.index, values.columns
    )
    layers = atlas.new_lines(contrast.ours.scenario["policies"])
    if atlas.noun == "zone":
        layers += atlas.outline(contrast.is_own_zone.reindex(atlas.ids).to_numpy())
        clear = clear.mask((clear == "no") & ~is_small & _as_one(contrast, key, values), _TOGETHER)
    unit, form = f"more {measure.unit.removesuffix(' a year')} than in the baseline", "+,.1f"
    if not measure.is_count:
        values, unit, form = values / baseline, "change against the baseline", "+.2%"
    remarks = {
        year: _remark(contrast, clear[year], is_small[year] | values[year].isna())
        for year in values
    }
    title = f"{contrast.ours.name}: {measure.name.lower()}{when}"
    caption = "Since the base year." * (key in _FLOWS)
    return atlas.draw(
        title, values, unit, form, caption, signed=True, clear=clear, layers=layers, remarks=remarks
    )


def _as_one(contrast: Contrast, key: str, values: pd.DataFrame) -> pd.DataFrame:
    """The policy's own zones that go the way in which they clearly go together."""
    found = pd.DataFrame(False, values.index, values.columns)
    if (local := contrast.in_zones) and key not in _FLOWS:
        for year in set(values) & set(local.own.years(key)):
            if (effect := local.own.effect(key, year)).verdict == CLEAR:
                found[year] = contrast.is_own_zone & (values[year] * effect.mean > 0)
    return found


def _remark(contrast: Contrast, clear: pd.Series, is_small: pd.Series) -> str:
    year, seeds = clear.name, len(contrast.files)
    if is_small.all():
        return f"In {year}, no change is large enough to matter."
    count, unsure = clear.str.startswith("yes").sum(), ((clear == "no") & ~is_small).sum()
    few = f"{seeds} seeds are" if seeds > 1 else "one seed is"
    more = f" For {unsure:,} that might matter, {few} too few to tell." * bool(unsure)
    return f"In {year}, the change is clear in {count:,} of {len(clear):,}.{more}"
