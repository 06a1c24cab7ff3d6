"""The report on a sweep."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from abm.experiments.accounts import PARTS
from abm.experiments.compare import number, verdicts
from abm.experiments.results import Sweep
from abm.exports.charts import Figure
from abm.reports import plots
from abm.reports.maps import Atlas
from abm.reports.page import Report, Section
from abm.reports.words import MEASURES, cautions
from abm.scenario.presets import borrowed

_MAIN = ["mean_price", "price_index", "dwellings", "affordability", "income_segregation"]
_MAIN += ["mean_commute_minutes", "car_share", "vehicle_km", "delay_hours", "unhoused"]
_MAPPED = ("mean_price", "households", "jobs")
_MOST_MAPPED = 6  # scenarios


def sweep_report(sweep: Sweep) -> Report:
    levels, zones = sweep.table("by_region"), sweep.table("zones").drop_duplicates("zone_id")
    atlas, compared = Atlas(zones, sweep._first_scenario), sweep.scenarios[1:]
    seeds = levels.groupby("scenario")["seed"].unique().reindex(sweep.scenarios).dropna().map(set)
    pairs = [(one.name, one.against) for one in sweep._design.variants]
    sections, spread = [], "Lines are means over the seeds, and bands hold nine runs in ten."
    if any(seeds.get(ours, set()) & seeds.get(theirs, set()) for ours, theirs in pairs):
        region, income = sweep.compare(), sweep.compare("income")
        how = (
            "Scenarios are compared seed by seed. Ranges are 95% intervals: they cover the "
            "simulation's noise, not errors in the model."
        )
        sections += [
            Section("Findings", how, lists=dict(_findings(region, income, dict(pairs)))),
            Section(
                "Differences",
                "Each scenario less its baseline. Where the band holds zero, the difference is "
                "within noise.",
                figures=list(_differences(region, sweep.scenarios)),
            ),
            _maps(sweep, atlas, compared),
            Section(
                "Who gains",
                "Money for a household in a year, with 95% intervals. Owner-occupiers count both "
                "as residents and as owners, and public money is not handed back.",
                figures=[*_account(region), *_gains(income)],
                lists={"How to read the gains": sweep._gain_notes()},
            ),
        ]
    sections.append(Section("Levels", spread, figures=list(_levels(levels, sweep.scenarios))))
    notes = cautions(sweep.table("warnings"), borrowed(sweep._design.variants[0].settings(0)))
    failed = [
        f"{name}, seed {seed}: {error.splitlines()[-1]}"
        for (name, seed), error in sweep.failures.items()
    ]
    unfinished = (
        [f"{count} runs are missing, and their seeds are left out."]
        if (count := sweep._unfinished())
        else []
    )
    sections.append(
        Section(
            "What to keep in mind", lists={"Unfinished runs": unfinished + failed[:10], **notes}
        )
    )
    subject = compared[0] if len(compared) == 1 else f"{len(compared)} scenarios"
    title = f"{subject} against {sweep.scenarios[0]}" if compared else sweep.scenarios[0]
    drawn = ", each with its own draw of the estimated parameters" * sweep._design.draw_parameters
    return Report(
        title,
        f"{levels['year'].min()} to {levels['year'].max()}, on {len(sweep.seeds)} seeds{drawn}.",
        sections,
    )


def _last(table: pd.DataFrame) -> pd.DataFrame:
    """Each indicator's last year, which for travel may be before the run's."""
    last = table[table["year"] == table.groupby(["scenario", "indicator"])["year"].transform("max")]
    return last.assign(verdict=verdicts(last))


def _findings(
    region: pd.DataFrame, income: pd.DataFrame, against: dict[str, Any]
) -> Iterator[tuple[str, list[str]]]:
    gains = _last(income).query("indicator == 'net_gain' and income_level in (1, 5)")
    for name, rows in _last(region).groupby("scenario", sort=False):
        rows = rows.set_index("indicator").reindex(_MAIN).dropna(subset="difference")
        if (rows["verdict"] == "same").all():
            yield f"{name} against {against[name]}", ["The main results are exactly the same."]
            continue
        rows = rows[rows["verdict"] != "same"].sort_values(
            "verdict", key=lambda v: v == "within noise", kind="stable"
        )
        sentences = [_sentence(row) for row in rows.itertuples()]
        yield (
            f"{name} against {against[name]}",
            sentences
            + [_gain_sentence(row) for row in gains[gains["scenario"] == name].itertuples()],
        )


def _range(row: Any, scale: float) -> str:
    if row.verdict == "one seed":
        return "from one seed, so this may be noise"
    half = abs(scale) * (row.ci_high - row.difference)
    low, high = sorted((scale * row.ci_low, scale * row.ci_high))
    return f"{number(low, half)} to {number(high, half)}"


def _sentence(row: Any) -> str:
    name, unit, form = MEASURES[row.Index]
    name = f"The number of {unit}" if name.lower() == unit else name
    scale, unit = (
        (100, " points")
        if "%" in form
        else (1, {"minutes": " minutes", "km a day": " km a day"}.get(unit, ""))
    )
    if row.verdict == "within noise":
        return f"{name} shows no clear change in {row.year:.0f} ({_range(row, scale)}{unit})."
    sign = 1 if row.difference > 0 else -1
    half = 0 if row.verdict == "one seed" else row.ci_high - row.difference
    size = number(scale * abs(row.difference), scale * half)
    return (
        f"{name} is {size}{unit} {'higher' if sign > 0 else 'lower'} in {row.year:.0f} "
        f"({_range(row, sign * scale)}), against {row.baseline:{form}} in the baseline."
    )


def _gain_sentence(row: Any) -> str:
    who = f"A household of the {'lowest' if row.income_level == 1 else 'highest'} income level"
    if row.verdict in ("within noise", "same"):
        return f"{who} neither clearly gains nor loses ({_range(row, 1)} a year)."
    sign = 1 if row.difference > 0 else -1
    half = 0 if row.verdict == "one seed" else row.ci_high - row.difference
    return (
        f"{who} {'gains' if sign > 0 else 'loses'} {number(abs(row.difference), half)} a year "
        f"({_range(row, sign)})."
    )


def _band_table(rows: pd.DataFrame, *labels: str) -> pd.DataFrame:
    names = {"difference": "mean", "ci_low": "low", "ci_high": "high"}
    return rows.rename(columns=names)[[*labels, *names.values()]]


def _differences(region: pd.DataFrame, order: list[str]) -> Iterator[Figure]:
    for key in _MAIN:
        if (rows := region[region["indicator"] == key])["difference"].any():
            (name, unit, form), table = MEASURES[key], _band_table(rows, "scenario", "year")
            if "%" in form:
                unit = "percentage points"
                table[["mean", "low", "high"]] = 100 * table[["mean", "low", "high"]]
            yield plots.bands(f"Difference in {name.lower()}", table, unit, "+,.3~r", order, True)


def _levels(levels: pd.DataFrame, order: list[str]) -> Iterator[Figure]:
    for key in ("households", "vacancy_rate", "transit_share", *_MAIN):
        if key in levels and levels[key].notna().any():
            values = levels.groupby(["scenario", "year"], sort=False)[key]
            table = pd.DataFrame(
                {"mean": values.mean(), "low": values.quantile(0.05), "high": values.quantile(0.95)}
            )
            name, unit, form = MEASURES[key]
            yield plots.bands(name, table.dropna().reset_index(), unit, form, order)


def _maps(sweep: Sweep, atlas: Atlas, names: list[str]) -> Section:
    if not atlas.features:
        return Section("Where", atlas.remark)
    table = sweep.compare("zone", indicators=_MAPPED)
    text = "Grey zones are within noise. Of the coloured ones, at most one in twenty is chance."
    text += f" The first {_MOST_MAPPED} scenarios are mapped." * (len(names) > _MOST_MAPPED)
    section = Section(
        "Where", text, years=sorted(table["year"].unique().tolist()), districts=atlas.districts
    )
    for name in names[:_MOST_MAPPED]:
        for key in _MAPPED:
            rows = table[(table["scenario"] == name) & (table["indicator"] == key)]
            if rows["difference"].any():
                wide = rows.pivot(index="zone_id", columns="year")
                is_price, values = key == "mean_price", wide["difference"]
                values = values / wide["baseline"] if is_price else values
                unit, form = (
                    ("against the baseline", "+.2%")
                    if is_price
                    else (f"more {key} than in the baseline", "+,.1f")
                )
                section.figures.append(
                    atlas.draw(
                        f"{name}: {MEASURES[key].name.lower()}",
                        values,
                        unit,
                        form,
                        signed=True,
                        clear=wide["changed"],
                    )
                )
    return section


def _account(region: pd.DataFrame) -> Iterator[Figure]:
    names = dict(zip(PARTS, ("residents", "earnings", "owners", "public purse"), strict=True))
    names["total_gain"] = "total"
    for name, rows in region[region["indicator"].isin(list(names))].groupby("scenario", sort=False):
        if pd.notna(year := rows["year"][rows["indicator"] == "total_gain"].max()):
            rows = rows[rows["year"] == year].assign(
                series="gain", group=rows["indicator"].map(names)
            )
            table, unit = _band_table(rows, "group", "series"), "gain a year, in the input's money"
            yield plots.bars(f"{name}: the account in {year}", table, "whose gain", unit, "")


def _gains(income: pd.DataFrame) -> Iterator[Figure]:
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
            "gain a year, in the input's money",
            "",
        )
