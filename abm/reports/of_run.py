"""The report on one run."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from abm.exports.charts import Figure
from abm.reports import plots
from abm.reports.lives import lives
from abm.reports.maps import Atlas
from abm.reports.page import Card, Report, Section
from abm.reports.words import MEASURES, cautions
from abm.store.reader import Run

_HEADLINES = (
    "households",
    "jobs",
    "mean_price",
    "vacancy_rate",
    "mean_commute_minutes",
    "car_share",
)


def run_report(run: Run) -> Report:
    summary, zones, name = run.table("summary"), run.table("zones"), run.scenario["name"]
    atlas, (first, last) = Atlas(zones, run.scenario), (run.years[0], run.years[-1])
    travelled = list(summary["year"][summary["trips"].fillna(0) > 0]) if "trips" in summary else []
    policies = [
        f"{key} ({one['type'].replace('_', ' ')}, from {one['year']})"
        for key, one in run.scenario["policies"].items()
    ]
    sections = [
        Section(f"In {last}", cards=list(_cards(summary)), lists={"Policies": policies}),
        Section("Trends", figures=list(_trends(summary))) if last > first else None,
        Section(
            "Maps",
            f"Hover over a zone for its figures. {atlas.remark}".strip(),
            figures=list(_maps(run, atlas)),
            years=run.years,
            districts=atlas.districts,
        )
        if atlas.features
        else Section("Maps", atlas.remark),
        Section("Travel", figures=list(_travel(run, summary, travelled[-1])))
        if travelled
        else None,
        lives(run, travelled[-1] if travelled else None),
        _trust(run, summary),
    ]
    subtitle = (
        f"{first} to {last}, {len(zones):,} zones. This is one run, on seed {run.seed}; a sweep "
        "over seeds tells a policy's effect from noise."
    )
    return Report(name, subtitle, [section for section in sections if section])


def _cards(summary: pd.DataFrame) -> Iterator[Card]:
    for key in _HEADLINES:
        if key in summary and len(values := summary.set_index("year")[key].dropna()):
            (name, unit, form), before, now = MEASURES[key], values.iloc[0], values.iloc[-1]
            change = (
                f"from {before:{form}}" if "%" in form or not before else f"{now / before - 1:+.1%}"
            )
            change += f" {'in' if change.startswith('from') else 'since'} {values.index[0]}"
            name += (
                f" in {values.index[-1]}" if values.index[-1] != summary["year"].iloc[-1] else ""
            )
            yield Card(
                name,
                f"{now:{form}}{' min' * (unit == 'minutes')}",
                change if len(values) > 1 else "",
            )


def _trends(summary: pd.DataFrame) -> Iterator[Figure]:
    pairs = {
        "Households and dwellings": {"dwellings": "dwellings", "households": "households"},
        "Jobs and resident workers": {"jobs": "jobs", "workers": "workers"},
    }
    for title, series in pairs.items():
        yield plots.lines(title, summary, series, "number", ",.0f")
    for key in (
        "mean_price",
        "vacancy_rate",
        "mean_commute_minutes",
        "vehicle_km",
        "delay_hours",
        "co2_tonnes",
        "unhoused",
        "unemployed",
    ):
        if key in summary and summary[key].fillna(0).any():
            name, unit, form = MEASURES[key]
            yield plots.lines(name, summary, {key: name}, unit, form)


def _maps(run: Run, atlas: Atlas) -> Iterator[Figure]:
    zones = pd.concat({year: _zone_year(run, year) for year in run.years}, axis=1).swaplevel(axis=1)
    first, (_, unit, form) = run.years[0], MEASURES["mean_price"]
    yield atlas.draw("Prices", zones["mean_price"], unit, form)
    yield atlas.draw(
        "Households", zones["households"] / zones["area_km2"], "households a km²", ",.0f"
    )
    yield atlas.draw(
        "Income mix",
        zones["rich"],
        "share of households with a high income",
        ".0%",
        "High is the top two of five income levels.",
    )
    yield atlas.draw("Jobs", zones["jobs"] / zones["area_km2"], "jobs a km²", ",.0f")
    if len(run.years) > 1:
        built = zones["dwellings"].sub(zones["dwellings"][first], axis=0)
        yield atlas.draw(
            "New building",
            built,
            f"dwellings added since {first}",
            "+,.0f",
            signed=True,
        )
        growth = zones["mean_price"].div(zones["mean_price"][first], axis=0)
        caption = "Blue zones have become dearer against the typical zone, and orange ones cheaper."
        yield atlas.draw(
            "Change in prices",
            growth / growth.median() - 1,
            f"since {first}, against the median zone",
            "+.1%",
            caption,
            signed=True,
        )
    yield atlas.draw(
        "Shadow prices of jobs",
        zones["shadow_price"],
        "units of utility",
        ".2f",
        "High where more people want to work than there are jobs; 0 where jobs are left over, or "
        "none was open.",
    )
    for key, title in (
        ("accessibility", "Accessibility"),
        ("accessibility_no_car", "Accessibility without a car"),
    ):
        yield atlas.draw(
            title,
            zones[key],
            f"utility, against the average home in {first}",
            "+.2f",
            "How easily the region's jobs fit into a day from here.",
            signed=True,
        )


def _zone_year(run: Run, year: int) -> pd.DataFrame:
    homes = run._columns("households", year, ["zone_id", "income_level"])
    rich = (homes["income_level"] >= 4).groupby(homes["zone_id"]).mean()
    return run.table("zones", year).set_index("zone_id").assign(rich=rich)


def _travel(run: Run, summary: pd.DataFrame, year: int) -> Iterator[Figure]:
    yield plots.lines(
        "Mode shares",
        summary,
        {f"{mode}_share": mode for mode in run._trip_modes},
        "share of trips",
        ".1%",
    )
    trips = run._columns("trips", year, ["purpose", "depart", "distance_km"])
    start, end = run.scenario["day_paths"]["day"]
    table = _shares(trips["depart"] / 60, np.arange(np.floor(start), end + 0.5, 0.5))
    yield plots.histogram(f"Departures in {year}", table, "hour of the day", "trips")
    km = trips["distance_km"][(trips["purpose"] == "work") & np.isfinite(trips["distance_km"])]
    if len(km):
        step = next(s for s in (0.1, 0.25, 0.5, 1, 2, 5, 10, 1e3) if km.quantile(0.99) < 25 * s)
        edges = step * np.arange(km.quantile(0.99) // step + 2)
        caption = (
            f"Trips that end at work. The mean is {km.mean():.1f} km; the last bar holds all "
            "longer ones."
        )
        yield plots.histogram(
            f"Commute lengths in {year}",
            _shares(km.clip(upper=edges[-1]), edges),
            "km",
            "trips to work",
            caption,
        )


def _shares(values: pd.Series, edges: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame(
        {"from": edges[:-1], "to": edges[1:], "share": np.histogram(values, edges)[0] / len(values)}
    )


def _trust(run: Run, summary: pd.DataFrame) -> Section:
    section = Section("What to keep in mind", lists=cautions(run.table("warnings"), run._borrowed))
    status = summary.filter(like="_converged")
    if status.notna().iloc[-1].any():
        failed = [str(year) for year in summary["year"][(status == 0).any(axis=1)]]
        verdict = (
            f"They did not converge in {', '.join(failed)}."
            if failed
            else "They converged in every year."
        )
        trace = run.table("convergence")
        trace["gap"] = trace[["place_gap", "flow_gap"]].max(axis=1).clip(lower=1e-4)
        trace["decision"] = trace["decision"].str.replace("_", ", ")
        caption = (
            f"Shadow prices keep workplaces and schools within capacity. {verdict} Shown: "
            f"{run.years[-1]}."
        )
        section.figures.append(plots.convergence(trace[["decision", "iteration", "gap"]], caption))
    return section
