"""The report on a sweep."""

from collections.abc import Iterator
from contextlib import suppress

import pandas as pd

from abm.errors import InputError
from abm.experiments.realism.table import saved_realism
from abm.experiments.sweeps.accounts import PARTS
from abm.experiments.sweeps.design import Variant
from abm.experiments.sweeps.results import Sweep
from abm.exports.charts import Figure
from abm.reports import plots
from abm.reports.cautions import caution_sentences, cautions, realism_section
from abm.reports.committee import Comparison
from abm.reports.maps import NO_MAP, Atlas, atlas_of
from abm.reports.page import Report, Section
from abm.reports.road_maps import change_maps
from abm.reports.sweep_findings import findings, scenario_rows
from abm.reports.sweep_tables import (
    account_table,
    last_rows,
    result_table,
    split_table,
    value_table,
)
from abm.reports.words import Units, listed

Pairs = list[tuple[Variant, Variant]]
_MAIN = ["mean_price", "price_index", "dwellings", "affordability", "income_segregation"]
_MAIN += ["mean_commute_minutes", "car_share", "transit_share", "vehicle_km", "delay_hours"]
_MAIN += ["unhoused"]
_SPLIT = ["households", "total_gain", "housing_and_transport_share", "burdened_share", "displaced"]
_SPLIT += ["jobs_in_30_by_transit"]
_MAPPED = ("mean_price", "households", "jobs")
_MOST_MAPPED = 6  # scenarios
_NO_PAIRS = "No two scenarios have finished on the same seed, so nothing is compared."


def sweep_report(sweep: Sweep, by: str = "district") -> Report:
    levels, warnings, names = sweep.table("by_region"), sweep.table("warnings"), sweep.scenarios
    pairs = [pair for pair in sweep._comparisons() if any(sweep._finished(*pair))]
    sources, realism = sweep._borrowed, saved_realism(sweep.path)
    sure = [*_how_sure(sweep, bool(pairs)), *caution_sentences(warnings, sources, realism)]
    units = (comparison := Comparison(sweep)).units
    sections = _comparison(comparison, pairs, by) if pairs else [Section("Findings", _NO_PAIRS)]
    sections[0].lists["How sure this is"] = sure
    spread = "Lines are means over the seeds, and bands hold nine runs in ten."
    notes = cautions(warnings, sources)
    notes.lists["Failed runs"] = [
        f"{name}, seed {seed}: {error.splitlines()[-1]}"
        for (name, seed), error in sweep.failures.items()
    ][:10]
    sections += [
        Section("Levels", spread, figures=list(_levels(levels, names, units))),
        realism_section(realism),
        notes,
    ]
    subject = listed(names[1:]) if len(names) < 4 else f"{len(names) - 1} scenarios"
    return Report(
        f"{subject} against {names[0]}" if subject else names[0],
        f"Simulations from {levels['year'].min()} to {levels['year'].max()}. Money is in "
        f"{units.money}.",
        sections,
    )


def _how_sure(sweep: Sweep, is_compared: bool) -> Iterator[str]:
    count, drawn = len(sweep.seeds), sweep._design.draw_parameters
    covered = ["chance", *["the error in estimated parameters"] * drawn]
    covered += ["the assumptions that were varied"] * bool(sweep._design.ranges)
    if count == 1:
        yield "There was only one seed, so nothing tells an effect from chance."
    elif is_compared:
        yield (
            f"Each scenario was simulated {count} times. Ranges are 95% intervals, which cover "
            f"{' and '.join(covered)} but not faults in the model."
        )
    if is_compared:
        yield "The yearly gains leave out what policies cost; the net present value holds it."
    if missing := sweep._unfinished():
        yield f"Runs that are missing, and whose seeds are left out: {missing}."


def _comparison(comparison: Comparison, pairs: Pairs, by: str) -> list[Section]:
    sweep, units = comparison.sweep, comparison.units
    region, income, areas = sweep.compare(), sweep.compare("income"), sweep._areas(by)
    first = Section("Findings")
    gains = Section(
        "Who gains",
        "Gains for a household in a year, with 95% intervals. Owner-occupiers count both as "
        "residents and as owners, and public money is not handed back.",
        figures=[*_account(region, units), *_gains(income, units)],
        lists={"How to read the gains": comparison.gain_notes()},
    )
    differences = Section(
        "Differences",
        "Each scenario less its baseline. Where a band holds zero, the difference may be chance.",
        figures=list(_differences(region, sweep.scenarios, units)),
    )
    for ours, baseline, rows in scenario_rows(sweep, by=by):
        title = f"{ours.name} against {baseline.name}"
        first.panels.append((title, findings(ours, baseline, rows)))
        gains.tables[title] = account_table(rows.region, rows.income, units)
        differences.tables[title] = result_table(rows.region, units)
    later = [_worth(comparison), gains, _split(comparison, by), differences]
    zones = sweep.table("zones").drop_duplicates("zone_id")
    atlas = atlas_of(zones.assign(district=zones["zone_id"].map(areas)), sweep._first_scenario)
    if atlas is None:
        return [first, Section("Where", NO_MAP), *later]
    maps = _maps(sweep.compare("zone", indicators=_MAPPED), atlas, pairs, units)
    return [first, maps, *_roads(sweep, atlas, pairs), *later]


def _worth(comparison: Comparison) -> Section:
    section = Section("Costs and benefits", "Present values, with 95% intervals.")
    for name, verdict in comparison.verdicts.items():
        section.lists[name] = verdict.sentences
        if verdict.lines is not None:
            section.tables[f"{name}, in {verdict.basis}"] = value_table(verdict.lines)
    return section


def _split(comparison: Comparison, by: str) -> Section:
    section = Section("Groups and areas", "Differences from the baseline, with 95% intervals.")
    splits = {f"by {level}": (level, False) for level in ("income", "tenure", "age", by)}
    for title, how in (splits | {f"those who lived in each {by} before": (by, True)}).items():
        with suppress(InputError):  # an earlier release did not keep it
            for name, rows in last_rows(comparison.table(*how)).groupby("scenario", sort=False):
                section.tables[f"{name}, {title}"] = split_table(rows, _SPLIT, comparison.units)
    return section


def _band_table(rows: pd.DataFrame, *labels: str) -> pd.DataFrame:
    names = {"difference": "mean", "ci_low": "low", "ci_high": "high"}
    return rows.rename(columns=names)[[*labels, *names.values()]]


def _differences(region: pd.DataFrame, order: list[str], units: Units) -> Iterator[Figure]:
    for key in _MAIN:
        if (rows := region[region["indicator"] == key])["difference"].any():
            (name, unit, form), table = units[key], _band_table(rows, "scenario", "year")
            if "%" in form or key == "price_index":
                unit = "percentage points" if "%" in form else "% of the base year's prices"
                table[["mean", "low", "high"]] = 100 * table[["mean", "low", "high"]]
            yield plots.bands(f"Difference in {name.lower()}", table, unit, "+,.3~r", order, True)


def _levels(levels: pd.DataFrame, order: list[str], units: Units) -> Iterator[Figure]:
    for key in ("households", "vacancy_rate", *_MAIN):
        if key in levels and levels[key].notna().any():
            values = levels.groupby(["scenario", "year"], sort=False)[key]
            table = pd.DataFrame(
                {"mean": values.mean(), "low": values.quantile(0.05), "high": values.quantile(0.95)}
            )
            name, unit, form = units[key]
            yield plots.bands(name, table.dropna().reset_index(), unit, form, order)


def _maps(table: pd.DataFrame, atlas: Atlas, pairs: Pairs, units: Units) -> Section:
    text = (
        "Blue zones have more than in the baseline, and orange ones less. Grey ones show no clear "
        "change. Of the coloured ones, about one in twenty at most may be chance. "
    )
    text += f"The first {_MOST_MAPPED} scenarios are mapped. " * (len(pairs) > _MOST_MAPPED)
    years = sorted(table["year"].unique().tolist())
    section = Section("Where", text + atlas.outlines.remark, years=years, districts=atlas.districts)
    for ours, _ in pairs[:_MOST_MAPPED]:
        for key in _MAPPED:
            rows = table[(table["scenario"] == ours.name) & (table["indicator"] == key)]
            if rows["difference"].any():
                section.figures.append(_map(atlas, ours, key, rows, units))
    return section


def _map(atlas: Atlas, ours: Variant, key: str, rows: pd.DataFrame, units: Units) -> Figure:
    wide = rows.pivot(index="zone_id", columns="year")
    values, unit, form = wide["difference"], f"more {key} than in the baseline", "+,.1f"
    if key == "mean_price":
        values, unit, form = values / wide["baseline"], "against the baseline", "+.2%"
    return atlas.draw(
        f"{ours.name}: {units[key].name.lower()}",
        values,
        unit,
        form,
        ""
        if wide["changed"].iloc[:, -1].any()
        else f"No zone changes clearly in {rows['year'].max()}.",
        signed=True,
        clear=wide["changed"],
        policies=ours.scenario["policies"],
    )


def _roads(sweep: Sweep, atlas: Atlas, pairs: Pairs) -> Iterator[Section]:
    text = "Blue roads have more than in the baseline, orange ones less, and grey no clear change."
    section = Section("Roads", text)
    for ours, baseline in pairs[:_MOST_MAPPED]:
        if (changes := sweep._traffic_changes(ours, baseline)) is not None:
            section.figures += change_maps(atlas, changes, ours.name, ours.scenario["policies"])
    if section.figures:
        yield section


def _account(region: pd.DataFrame, units: Units) -> Iterator[Figure]:
    names = dict(zip(PARTS, ("residents", "pay", "owners", "public"), strict=True))
    names |= {"employer_gain": "firms", "total_gain": "total"}
    for name, rows in region[region["indicator"].isin(list(names))].groupby("scenario", sort=False):
        if pd.notna(year := rows["year"][rows["indicator"] == "total_gain"].max()):
            rows = rows[rows["year"] == year].assign(
                series="gain", group=rows["indicator"].map(names)
            )
            table, unit = _band_table(rows, "group", "series"), units["net_gain"].unit
            yield plots.bars(f"{name}: the account in {year}", table, "whose gain", unit, "")


def _gains(income: pd.DataFrame, units: Units) -> Iterator[Figure]:
    names = {"housing_gain": "housing", "travel_gain": "travel and time", "net_gain": "together"}
    for name, rows in income[income["indicator"].isin(list(names))].groupby("scenario", sort=False):
        year = rows["year"][rows["indicator"] == "net_gain"].max()
        year = rows["year"].max() if pd.isna(year) else year
        rows = rows[rows["year"] == year].assign(
            series=rows["indicator"].map(names), group=rows["income_level"]
        )
        rows = (
            rows if "travel_gain" in set(rows["indicator"]) else rows[rows["series"] == "housing"]
        )
        table = _band_table(rows, "group", "series")
        yield plots.bars(
            f"{name}: gains in {year}",
            table,
            "income level (1 is the lowest)",
            units["net_gain"].unit,
            "",
        )
