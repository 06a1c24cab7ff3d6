"""Reads what was observed, and sets the run's figures and the simple forecasts beside it."""

import logging
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from abm.city.tables.arrays import follow, ratio, tally
from abm.errors import Faults, InputError, suggest
from abm.experiments.validation.rivals import CAPACITIES, Rivals
from abm.inputs.formats.table_files import OPTIONS, Source, plain
from abm.inputs.region.samples import share_held
from abm.inputs.tables.column_mapping import mapped, read_mapped
from abm.inputs.tables.typed_columns import Cells, Sheet, match_ids
from abm.scenario.table_keys import InputTable
from abm.store.reader import Run

COUNTS = ("households", "dwellings", "population", "jobs", "workers_employed")
MEANS = {"mean_price": "dwellings", "mean_income": "households"}  # and what they are means over
SCALED = (
    "scaled",
    "uniform",
    "trend",
    "capacity",
)  # to the observed total: the run, and its rivals
_ENDS = ["from_node_id", "to_node_id"]
_AMOUNT = Cells("number", required=False, empty=np.nan, low=0)
_SPEC = {"zone_id": Cells("link"), "year": Cells("count", required=False)}
_SPEC |= dict.fromkeys([*COUNTS, *MEANS], _AMOUNT)
_SPEC |= dict.fromkeys(CAPACITIES, _AMOUNT)
_LINKS = dict.fromkeys(_ENDS, Cells("link")) | {"flow": Cells("number", low=0)}
_LINKS |= {"period": Cells("text", required=False, empty=""), "year": _SPEC["year"]}
_AGES = re.compile(r"age_(\d+)_(\d+|up)")
_FAR_APART = 1.25

Table: TypeAlias = pd.DataFrame | str | Path


def read_observed(table: Table, columns: Mapping[str, str]) -> Sheet:
    """Of zones, or of links if it has their nodes."""
    keys = InputTable.model_validate({"columns": columns})
    if isinstance(table, pd.DataFrame):
        source = mapped(Source("the table", table.rename(columns=str), key=OPTIONS), _SPEC, keys)
    else:
        source = read_mapped(Path(table), _SPEC, keys, OPTIONS, _LINKS)
    ages = {one: plain(one) for one in source.frame if _AGES.fullmatch(plain(one))}
    source.frame = source.frame.rename(columns=ages)
    of_links = "zone_id" not in source.frame and _ENDS[0] in source.frame
    sheet = Sheet(
        source, _LINKS if of_links else _SPEC | dict.fromkeys(ages.values(), _AMOUNT), Faults()
    )
    sheet.faults.raise_any()
    return sheet


def fitted_past(run: Run) -> Path | None:
    """The earlier years that the run's trend was fitted on, if the file is still there."""
    path = run.scenario.get("trends", {}).get("earlier")
    return Path(path) if path and Path(path).is_file() else None


def by_zone(
    run: Run, sheet: Sheet, year: int, earlier: Sheet | None, area: str
) -> Iterator[tuple[str, pd.DataFrame]]:
    """By quantity, zones' `observed`, `predicted`, `base`, the rivals, `weight` and `area`.

    `share` is the part of the observed counts that the run holds; its own are scaled up by that.
    """
    ages = [name for name in sheet.columns if _AGES.fullmatch(name)]
    first, last = (_zones(run, one, ages) for one in (run.years[0], year))
    if area not in last:
        raise InputError(f"--by: zones have no '{area}'; {suggest(area, last)}")
    rows = sheet.link("zone_id", last["zone_id"].to_numpy(), "the run's zones")
    sheet.refuse_repeats("zone_id", rows, rows >= 0, "ids must be unique")
    sheet.faults.raise_any()
    given = pd.DataFrame({n: sheet.columns[n] for n in CAPACITIES if n in sheet.columns}, rows)
    rivals = Rivals(first, given, earlier, run.years[0], year, _sample_share(run))
    for name in (name for name in (*COUNTS, *MEANS, *ages) if name in sheet.columns):
        zones = last.iloc[rows].filter(["zone_id", "x", "y", "located"]).assign(area=last[area])
        zones = zones.assign(observed=sheet.columns[name], predicted=last[name], base=first[name])
        zones = zones.assign(weight=first.get(MEANS.get(name), 1))
        zones = zones.dropna(subset=["observed", "predicted", "base"])
        share = 1 if name in MEANS else _share_held(run, zones)
        growth = share * zones["observed"].sum() - zones["base"].sum()
        zones["trend"] = rivals.past_growth(name)
        zones["capacity"] = (
            np.nan if name in MEANS else rivals.spare_capacity(name, zones.index, growth)
        )
        _warn_if_far_apart(name, zones := _in_full(zones, share))
        yield name, zones


def _sample_share(run: Run) -> float:
    return run.scenario.get("sample_share", 1)


def _share_held(run: Run, areas: pd.DataFrame) -> float:
    return share_held(_sample_share(run), areas["predicted"].sum(), areas["observed"].sum())


def _in_full(areas: pd.DataFrame, share: float) -> pd.DataFrame:
    if share < 1:
        areas[["predicted", "base"]] /= share
    forecasts = areas.assign(scaled=areas["predicted"], uniform=areas["base"])
    scaled = {one: _scaled(forecasts[one], areas) for one in SCALED if one in forecasts}
    return areas.assign(share=share, **scaled)


def _zones(run: Run, year: int, ages: list[str]) -> pd.DataFrame:
    """With the persons in bands of age, such as age_20_44 and age_65_up."""
    zones = run.table("zones", year)
    if ages:
        persons = run._columns("persons", year, ["zone_id", "age"]).dropna(subset="zone_id")
        if persons["age"].isna().any():
            raise InputError(
                f"{ages[0]}: some of the run's persons have no age; see demography.rates"
            )
        zone, age = pd.Index(zones["zone_id"]).get_indexer(persons["zone_id"]), persons["age"] // 1
        for name in ages:
            limits = map(float, name.replace("up", "inf").split("_")[1:])
            zones[name] = tally(zone[age.between(*limits)], len(zones))
    return zones


def _scaled(values: pd.Series, areas: pd.DataFrame) -> pd.Series:
    """To the observed total."""
    return values * ratio(areas["weight"] @ areas["observed"], areas["weight"] @ values)


def _warn_if_far_apart(name: str, areas: pd.DataFrame) -> None:
    weight = areas["weight"] / (areas["weight"].sum() if name in MEANS else 1)
    ours, theirs = (weight @ areas[part] for part in ("predicted", "observed"))
    if max(ours, theirs) > _FAR_APART * min(ours, theirs):
        logging.getLogger("abm").warning(
            f"{name} comes to {ours:,.0f} in the run and {theirs:,.0f} in the table; is one a "
            "sample, or in other units?"
        )


def by_link(run: Run, sheet: Sheet, year: int) -> pd.DataFrame:
    """A count is of one direction, in its `period` or else all day."""
    counts = pd.DataFrame({"observed": sheet.columns["flow"], "weight": 1})
    period = sheet.labels("period")
    for column, one in (("predicted", year), ("base", run.years[0])):
        links = run.table("links", one)
        nodes = np.unique(links[_ENDS].to_numpy())
        ours, theirs = (
            [match_ids(np.asarray(table[end]), nodes) for end in _ENDS]
            for table in (links, sheet.columns)
        )
        flows = (
            pd.concat([links, links.assign(period="")])["flow"]
            .groupby(
                [*(np.tile(end, 2) for end in ours), np.append(links["period"], [""] * len(links))]
            )
            .sum()
        )
        found = flows.index.get_indexer(pd.MultiIndex.from_arrays([*theirs, period]))
        counts[column] = follow(found, flows.to_numpy(float), np.nan)
        if one == year:
            periods = ", ".join(links["period"].unique())
            why = f"starts no link to that to_node_id, or the period is none of {periods}"
            sheet.refuse(_ENDS[0], found < 0, why)
            sheet.faults.raise_any()
    counts["base"] = counts["base"].fillna(0)  # a new road
    label = pd.Series(sheet.labels(_ENDS[0]) + "-" + sheet.labels(_ENDS[1]) + " " + period)
    return _in_full(counts, _share_held(run, counts)).assign(label=label.str.strip())
