"""The report on one run."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import pandas as pd

from abm.errors import InputError
from abm.experiments.realism.table import saved_realism
from abm.experiments.sweeps.traffic import daily_lines, daily_traffic
from abm.exports.areas import summed_zones, zone_areas
from abm.exports.charts import Figure
from abm.reports import plots
from abm.reports.cautions import Realism, caution_sentences, cautions, realism_section
from abm.reports.forecast_bands import all_bands, bands_section, bands_sentence
from abm.reports.lives import lives
from abm.reports.maps import NO_MAP, Atlas, atlas_of, map_section
from abm.reports.page import Report, Section
from abm.reports.people import age_counts, pyramid
from abm.reports.road_maps import boardings_map, traffic_maps
from abm.reports.run_findings import for_whom, what_changed
from abm.reports.run_maps import run_maps, summed, zone_years
from abm.reports.words import Units
from abm.store.reader import Run


def run_report(run: Run, by: str = "district") -> Report:
    summary, zones = run.table("summary"), run.table("zones")
    areas, units = zone_areas(zones, by), Units(run.scenario, summary["mean_price"].iloc[0])
    zones = zones.assign(district=zones["zone_id"].map(areas))
    first, last = run.years[0], run.years[-1]
    atlas, bands, realism = atlas_of(zones, run.scenario), all_bands(run), saved_realism(run.path)
    ages = pd.concat(
        age_counts(run, year, areas).assign(year=year) for year in sorted({first, last})
    )
    day_year = _last_with(summary, "trips")
    panels = {
        f"What changed since {first}" if last > first else "The region": what_changed(
            run, summary, units
        ),
        "For whom": for_whom(run, ages),
        "How sure this is": _how_sure(run, bands, realism),
    }
    sections = [
        Section(f"In {last}", panels=[(name, {"": list(one)}) for name, one in panels.items()]),
        *(_maps(run, atlas, areas, units) if atlas else [Section("Maps", NO_MAP)]),
        _areas(run, areas, units),
        _networks(run, atlas, summary) if atlas else None,
        Section("Trends", figures=list(_trends(summary, units))) if last > first else None,
        _ages(ages) if len(ages) else None,
        Section("Travel", figures=list(_travel(run, summary, day_year))) if day_year else None,
        bands_section(bands, atlas) if bands is not None else None,
        lives(run, day_year),
        realism_section(realism),
        _trust(run, summary),
    ]
    subtitle = (
        f"A simulation of {len(zones):,} zones from {first} to {last}. Money is in {units.money}."
    )
    return Report(run.scenario["name"], subtitle, [section for section in sections if section])


def _last_with(summary: pd.DataFrame, name: str) -> int | None:
    years = summary["year"][summary[name] > 0] if name in summary else []
    return max(years, default=None)


def _how_sure(run: Run, bands: pd.DataFrame | None, realism: Realism) -> Iterator[str]:
    yield (
        f"This is one run, on seed {run.seed}, so small differences may be chance. A sweep over "
        "several seeds tells a policy's effect from chance."
    )
    if bands is None:
        yield "It has no forecast bands, which come from a test against an observed year."
    else:
        yield bands_sentence(bands)
    yield from caution_sentences(run.table("warnings"), run._borrowed, realism)


def _areas(run: Run, areas: pd.Series, units: Units) -> Section:
    years = dict.fromkeys([run.years[0], run.years[-1]])
    sums = {year: summed_zones(run.table("zones", year), areas, quiet=True) for year in years}
    table = sums[run.years[0]][[areas.name]].astype(str)
    for key in ("households", "dwellings", "jobs", "mean_price"):
        for year, rows in sums.items():
            texts = [f"{value:{units[key].form}}".replace("nan", "") for value in rows[key]]
            table[units[key].heading(f" in {year}")] = texts
    return Section(f"By {areas.name}", tables={"": table})


def _maps(run: Run, atlas: Atlas, areas: pd.Series, units: Units) -> Iterator[Section]:
    zones = zone_years(run, units)
    yield map_section(
        "Maps", atlas.outlines.remark, atlas, run_maps(run, atlas, zones, units), run.years
    )
    if larger := atlas.of_areas(str(areas.name)):
        figures = run_maps(run, larger, summed(zones, areas), units)
        yield map_section(f"Maps by {areas.name}", "", larger, figures, run.years)


def _networks(run: Run, atlas: Atlas, summary: pd.DataFrame) -> Section | None:
    figures = list[Figure]()
    if year := _last_with(summary, "road_km"):
        figures += traffic_maps(atlas, daily_traffic(run.table("links", year)), year)
    if year := _last_with(summary, "boardings"):
        with suppress(InputError):  # an earlier release kept no stops
            lines = daily_lines(run.table("boardings", year), run.table("stops", year))
            figures += boardings_map(atlas, lines, year)
    return Section("Roads and lines", figures=figures) if figures else None


def _ages(ages: pd.DataFrame) -> Section:
    years, known = ages["year"].unique().tolist(), ages["district"].dropna().unique()
    districts = sorted(known, key=lambda name: (name.isdigit() and len(name), name))
    figures = [pyramid(ages, year, years[0], districts) for year in years]
    return Section("Ages", figures=figures, districts=districts)


def _trends(summary: pd.DataFrame, units: Units) -> Iterator[Figure]:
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
            name, unit, form = units[key]
            yield plots.lines(name, summary, {key: name}, unit, form).known_as(
                units.released_name(key)
            )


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
    section = cautions(run.table("warnings"), run._borrowed)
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
