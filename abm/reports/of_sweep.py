"""The report on a sweep."""

from collections.abc import Iterator
from contextlib import suppress

import pandas as pd

from abm.errors import InputError
from abm.experiments.realism.table import saved_realism
from abm.experiments.sweeps.accounts import PARTS
from abm.experiments.sweeps.equity import LABELS
from abm.experiments.sweeps.net_value import period
from abm.experiments.sweeps.results import Sweep
from abm.exports.charts import Figure
from abm.reports import plots
from abm.reports.cautions import caution_sentences, cautions, realism_section
from abm.reports.committee import Comparison, findings
from abm.reports.contrast import Contrast
from abm.reports.maps import NO_MAP, Atlas, atlas_of, map_section
from abm.reports.page import Report, Section
from abm.reports.sweep_assumptions import untested
from abm.reports.sweep_maps import area_maps, key_map, network_maps
from abm.reports.sweep_tables import (
    account_table,
    last_rows,
    party_table,
    result_table,
    split_table,
    value_table,
)
from abm.reports.words import Units, listed

_MAIN = ["mean_price", "price_index", "dwellings", "affordability", "income_segregation"]
_MAIN += ["mean_commute_minutes", "car_share", "transit_share", "vehicle_km", "delay_hours"]
_MAIN += ["unhoused"]
_SPLIT = ["households", "total_gain", "housing_and_transport_share", "burdened_share", "displaced"]
_SPLIT += ["jobs_in_30_by_transit"]
_MOST_MAPPED, _MOST_BRIEF = 6, 2  # scenarios
_COLOURS = (
    "On the maps, blue has more than in the baseline, orange less, and grey no clear change. "
    "A black border goes round the policy's own zones."
)
_NO_PAIRS = "No two scenarios have finished on the same seed, so nothing is compared."


def sweep_report(sweep: Sweep, by: str = "district") -> Report:
    levels, warnings, names = sweep.table("by_region"), sweep.table("warnings"), sweep.scenarios
    comparison, sources, realism = Comparison(sweep), sweep._borrowed, saved_realism(sweep.path)
    units, contrasts = comparison.units, comparison.contrasts
    sure = [*_how_sure(sweep, contrasts), *caution_sentences(warnings, sources, realism)]
    sections = _comparison(comparison, by) if contrasts else [Section("Findings", _NO_PAIRS)]
    sections[0].lists["How sure this is"] = [" ".join(sure)]
    spread = "Lines are means over the seeds, and bands hold nine runs in ten."
    notes = cautions(warnings, sources)
    assumed = {key: words for one in contrasts for key, words in untested(one).items()}
    notes.lists["Assumptions that abm sweep --vary can test"] = [
        f"{key}: {words}" for key, words in assumed.items()
    ]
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


def _how_sure(sweep: Sweep, contrasts: list[Contrast]) -> Iterator[str]:
    count = min((len(one.files) for one in contrasts), default=len(sweep.seeds))
    drawn = sweep._design.draw_parameters
    covered = ["chance", *["the error in estimated parameters"] * drawn]
    covered += ["the assumptions that were varied"] * bool(sweep._design.ranges)
    if count == 1:
        yield "There was only one seed, so nothing tells an effect from chance."
    elif contrasts:
        yield (
            f"Each scenario was simulated {count} times. Figures are differences from the "
            "baseline. In brackets are 95% intervals, which cover "
            f"{' and '.join(covered)} but not faults in the model."
        )
    if missing := sweep._unfinished():
        yield f"Runs that are missing, and whose seeds are left out: {missing}."


def _comparison(comparison: Comparison, by: str) -> list[Section]:
    sweep, units, contrasts = comparison.sweep, comparison.units, comparison.contrasts
    region, income = sweep.compare(), sweep.compare("income")
    first = Section(
        "Findings", panels=[(one.title, findings(one)) for one in contrasts], is_brief=True
    )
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
    for one in contrasts:
        own = [last_rows(table[table["scenario"] == one.ours.name]) for table in (region, income)]
        gains.tables[one.title] = account_table(own[0], own[1], units)
        differences.tables[one.title] = result_table(own[0], one)
    zones = sweep.table("zones").drop_duplicates("zone_id")
    atlas = atlas_of(
        zones.assign(district=zones["zone_id"].map(sweep._areas(by))), sweep._first_scenario
    )
    by_zone = sweep.compare("zone")
    glance = _at_a_glance(comparison, atlas, by_zone, region)
    maps = _maps(comparison, atlas, by_zone, by) if atlas else [Section("Where", NO_MAP)]
    return [first, glance, *maps, _worth(comparison), gains, _split(comparison, by), differences]


def _at_a_glance(
    comparison: Comparison, atlas: Atlas | None, by_zone: pd.DataFrame, region: pd.DataFrame
) -> Section:
    """The second of the two pages that stand alone."""
    shown = comparison.contrasts[:_MOST_BRIEF]
    text = _COLOURS + f" These are the first {_MOST_BRIEF} scenarios." * (
        len(shown) < len(comparison.contrasts)
    )
    section = Section("At a glance", text if atlas else "", is_brief=True)
    for one in shown:
        section.figures += key_map(one, atlas, by_zone) if atlas else []
        section.figures += _account(region[region["scenario"] == one.ours.name], comparison.units)
    values = {
        f"{one.ours.name}, {years[0]} to {years[-1]}": lines
        for one, years in ((one, period(one.pair)) for one in shown)
        if (lines := comparison.verdicts[one.ours.name].lines) is not None
    }
    if values:
        is_large = max(lines["present_value"].abs().max() for lines in values.values()) > 1e6
        title = f"Present values, in {'millions of ' * bool(is_large)}{comparison.units.money}"
        section.tables[title] = party_table(values, 1e6 if is_large else 1)
    return section


def _maps(
    comparison: Comparison, atlas: Atlas, by_zone: pd.DataFrame, by: str
) -> Iterator[Section]:
    mapped, years = comparison.contrasts[:_MOST_MAPPED], sorted(by_zone["year"].unique().tolist())
    text = f"{_COLOURS} {atlas.outlines.remark}"
    text += f" The first {_MOST_MAPPED} scenarios are mapped." * (
        len(mapped) < len(comparison.contrasts)
    )
    figures = (one for contrast in mapped for one in area_maps(contrast, atlas, by_zone, "zone"))
    yield map_section("Where", text, atlas, figures, years)
    if by not in ("region", *LABELS) and (larger := atlas.of_areas(by)):
        table = comparison.table(by)
        figures = (one for contrast in mapped for one in area_maps(contrast, larger, table, by))
        yield map_section(f"Where, by {by}", "", larger, figures, years)
    if networks := [one for contrast in mapped for one in network_maps(contrast, atlas)]:
        text = "Blue has more than in the baseline, orange less, and grey no clear change."
        yield Section("Roads and lines", text, figures=networks)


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
            least = units.least(key, rows["baseline"].mean())
            if "%" in form or key == "price_index":
                unit = "percentage points" if "%" in form else f"% of the base year's {units.word}s"
                table[["mean", "low", "high"]], least = (
                    100 * table[["mean", "low", "high"]],
                    100 * least,
                )
            figure = plots.bands(
                f"Difference in {name.lower()}", table, unit, "+,.3~r", order, least
            )
            yield figure.known_as(f"Difference in {units.released_name(key).lower()}")


def _levels(levels: pd.DataFrame, order: list[str], units: Units) -> Iterator[Figure]:
    for key in ("households", "vacancy_rate", *_MAIN):
        if key in levels and levels[key].notna().any():
            values = levels.groupby(["scenario", "year"], sort=False)[key]
            table = pd.DataFrame(
                {"mean": values.mean(), "low": values.quantile(0.05), "high": values.quantile(0.95)}
            )
            name, unit, form = units[key]
            figure = plots.bands(name, table.dropna().reset_index(), unit, form, order)
            yield figure.known_as(units.released_name(key))


def _account(region: pd.DataFrame, units: Units) -> Iterator[Figure]:
    names = dict(zip(PARTS, ("residents", "pay", "owners", "public"), strict=True))
    names |= {"employer_gain": "firms", "total_gain": "total"}
    for name, rows in region[region["indicator"].isin(list(names))].groupby("scenario", sort=False):
        if pd.notna(year := rows["year"][rows["indicator"] == "total_gain"].max()):
            rows = rows[rows["year"] == year].assign(
                series="gain", group=rows["indicator"].map(names)
            )
            table, unit = _band_table(rows, "group", "series"), units["net_gain"].unit
            yield plots.bars(
                f"{name}: the account in {year}",
                table,
                "whose gain",
                unit,
                "Lines are 95% intervals. What the policy costs is left out.",
            )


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
