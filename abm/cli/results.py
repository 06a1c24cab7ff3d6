"""Commands that read results."""

import json
import sys
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import abm
from abm.cli.app import (
    AsJson,
    RunFolder,
    app,
    keys_set,
    overwrite_option,
    set_option,
)
from abm.errors import InputError


@app.command()
def export(
    run: Annotated[Path, Argument(metavar="RUN|SWEEP", help="What abm run or abm sweep wrote.")],
    table: Annotated[
        str,
        Argument(
            help="summary, zones, households, dwellings, persons, firms, developers, projects, "
            "events, trips, links, boardings, stops, bands, gains, convergence, cross_sections, "
            "timings or warnings. For a sweep, also prices and by_region, by_district, by_zone, "
            "by_income, by_tenure, by_age or by_group."
        ),
    ],
    year: Annotated[int | None, Option(help="[default: the last]")] = None,
    out: Annotated[Path | None, Option(metavar="FILE", help="[default: standard output]")] = None,
    baseline: Annotated[
        Path | None, Option(metavar="RUN", help="For gains: the run to compare with.")
    ] = None,
    crs: Annotated[
        str | None,
        Option(help="The system for MATSim, or that of x and y if the zones have no lon and lat."),
    ] = None,
    by: Annotated[
        str | None, Option(metavar="COLUMN", help="Sum zones or by_zone by a column of the zones.")
    ] = None,
) -> None:
    """Write a table as CSV, Parquet, xlsx or GeoJSON; trips also as OMX or MATSim XML."""
    from abm.experiments.sweeps.results import Sweep, open_results
    from abm.exports.areas import summed_zones, zone_areas
    from abm.exports.formats import csv_text, export_table
    from abm.exports.matsim import write_plans
    from abm.exports.trip_matrices import write_matrices

    name = out.name.lower() if out else ""
    if out and (out.is_dir() or not out.parent.is_dir()):
        raise InputError(f"{out}: --out needs a file name in a folder that exists")
    if (table == "gains") != bool(baseline):
        raise InputError("the table 'gains' and --baseline RUN go together")
    if by and table not in ("zones", "by_zone"):
        raise InputError(f"--by sums the table zones, or a sweep's by_zone, and not {table}")
    if out and table == "trips" and name.endswith(".omx"):
        return write_matrices(abm.open_run(run), year, out)
    if out and table == "trips" and name.endswith((".xml", ".xml.gz")):
        return write_plans(abm.open_run(run), year, out, crs)
    result = open_results(run)
    areas = None
    if by:
        areas = (
            result._areas(by)
            if isinstance(result, Sweep)
            else zone_areas(result.table("zones", year), by)
        )
    if baseline:
        frame = abm.open_run(run).gains(abm.open_run(baseline), year)
    elif areas is not None and table == "zones":
        frame = summed_zones(result.table(table, year), areas)
    else:
        frame = result.table(f"by_{by}" if by and isinstance(result, Sweep) else table, year)
    frame = frame.drop(columns="key", errors="ignore")
    if out:
        scenario = result._first_scenario if isinstance(result, Sweep) else result.scenario
        export_table(frame, out, lambda: (result.table("zones"), scenario), crs, areas)
    else:
        sys.stdout.write(csv_text(frame))


@app.command()
def history(
    run: RunFolder,
    kind: Annotated[str, Argument(help="household, person, dwelling, firm or developer.")],
    agent_id: Annotated[str, Argument(metavar="ID", help="Its id, as in its table.")],
    as_json: AsJson = False,
) -> None:
    """Show one agent's life, year by year."""
    from abm.cli.history import history_json, timeline

    print((history_json if as_json else timeline)(abm.open_run(run), kind, agent_id))


@app.command()
def explain(
    run: RunFolder,
    kind: Annotated[str, Argument(metavar="household|zone", help="What to explain.")],
    agent_id: Annotated[str, Argument(metavar="ID", help="Its id, as in its table.")],
    year: Annotated[
        int | None, Option(help="[default: the last; for a household, the last in which it moved]")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Show why a household lives and works where it does, or what pays to build in a zone."""
    from abm.cli.explanation import explanation
    from abm.cli.zone_explanation import zone_explanation

    if kind not in ("household", "zone"):
        raise InputError(
            f"only a household can be explained, or a zone; see abm history for a {kind}"
        )
    result = abm.open_run(run)
    if kind == "zone":
        record, as_text = abm.explain_zone(result, agent_id, year), zone_explanation
    else:
        if year is None:
            states = result.history(kind, agent_id)
            moves = states[states["moved"]]
            year = int((moves if len(moves) else states)["year"].iloc[-1])
        record, as_text = abm.explain(result, agent_id, year), explanation
    print(json.dumps(record, indent=2, ensure_ascii=False) if as_json else as_text(record))


@app.command()
def compare(
    sweep: Annotated[Path, Argument(metavar="SWEEP", help="The folder that abm sweep wrote.")],
    by: Annotated[
        str,
        Option(
            help="region, district, zone, income, tenure, age, group, or a column of the zones."
        ),
    ] = "region",
    follow: Annotated[
        bool, Option("--follow", help="Those who lived in each area before, wherever they are now.")
    ] = False,
    indicator: Annotated[list[str] | None, Option(help="Only these; may be repeated.")] = None,
    year: Annotated[int | None, Option(help="[default: the last; with --csv, all]")] = None,
    confidence: Annotated[float, Option(help="Of the intervals.")] = 0.95,
    precision: Annotated[
        str | None,
        Option(help="Count the further seeds that ± this needs: 2.5, or 1% of the baseline."),
    ] = None,
    against: Annotated[
        str | None, Option(metavar="NAME", help="The baseline. [default: the first scenario]")
    ] = None,
    as_csv: Annotated[bool, Option("--csv", help="Every row, as CSV.")] = False,
    out: Annotated[
        Path | None, Option(metavar="FILE.xlsx", help="Also write the comparison as a workbook.")
    ] = None,
    prices: Annotated[
        list[str] | None, set_option("Another cost, price or discount rate; may be repeated.")
    ] = None,
) -> None:
    """Compare each scenario of a sweep with the first, seed by seed."""
    from abm.cli.comparison import comparison, gains, net_values
    from abm.experiments.sweeps.net_value import NET_VALUE, RATIO
    from abm.reports.committee import Comparison

    result = abm.open_sweep(sweep, keys_set(prices))
    compared = partial(result.compare, year=year, confidence=confidence, against=against)
    table = compared(by, indicators=indicator, precision=precision, follow=follow)
    whole = Comparison(result, confidence, against)
    if missing := result._unfinished():
        print(f"warning: {missing} runs are unfinished, and their seeds left out", file=sys.stderr)
    if out:
        from abm.reports.workbook import write_workbook

        write_workbook(whole, out, by)
        print(f"Wrote the workbook {out}", file=sys.stderr)
    if as_csv:
        if result._first_scenario.get("currency"):
            table["unit"] = [whole.units[name].unit for name in table["indicator"]]
        table.to_csv(sys.stdout, index=False, lineterminator="\n")
        return
    if is_whole := by == "region" and not (indicator or follow):
        table = table[~table["indicator"].isin([NET_VALUE, RATIO])]
    print(comparison(table, against or result.scenarios[0], confidence, whole.units))
    if is_whole:
        print(gains(table, compared("income"), whole.gain_notes(), whole.units.money))
    if is_whole or {NET_VALUE, RATIO} & set(indicator or []):
        print(net_values(whole, is_whole))


@app.command()
def validate(
    run: RunFolder,
    observed: Annotated[
        Path,
        Argument(help="A table with zone_id, and households, jobs or others; or counts on links."),
    ],
    year: Annotated[int | None, Option(help="[default: the table's, or the run's last]")] = None,
    column: Annotated[
        list[str] | None, Option(metavar="NAME=HEADER", help="Such as households=TOTHH.")
    ] = None,
    earlier: Annotated[
        Path | None, Option(metavar="FILE", help="Zones before the base year. [default: the fit's]")
    ] = None,
    leave_out: Annotated[
        str, Option(metavar="COL", help="The areas that bands are tested on, one at a time.")
    ] = "district",
    bands_for: Annotated[
        Path | None, Option(metavar="RUN", help="Give this run bands from these errors too.")
    ] = None,
    by: Annotated[
        str, Option(metavar="COL", help="The areas to score besides zones.")
    ] = "district",
    out: Annotated[Path | None, Option(metavar="DIR", help="Save every area's error.")] = None,
    overwrite: Annotated[bool, overwrite_option("a validation in --out")] = False,
    as_json: AsJson = False,
) -> None:
    """Measure a run's errors against an observed year, and give it forecast bands."""
    columns = {name: header for name, _, header in (text.partition("=") for text in column or [])}
    result = abm.validate(
        run,
        observed,
        year=year,
        columns=columns,
        earlier=earlier,
        leave_out=leave_out,
        bands_for=bands_for,
        by=by,
    )
    if out:
        result.save(out, overwrite=overwrite)
    print(json.dumps(result.to_dict(), indent=2) if as_json else result)


@app.command()
def report(
    source: Annotated[
        Path, Argument(metavar="RUN|SWEEP", help="Or the --out folder of calibrate or validate.")
    ],
    out: Annotated[
        Path | None, Option(metavar="FILE", help="[default: report.html in that folder]")
    ] = None,
    by: Annotated[
        str, Option(metavar="COLUMN", help="The column of the zones that names the areas.")
    ] = "district",
) -> None:
    """Write maps and charts as one HTML file that opens offline."""
    print(f"Wrote the report {abm.report(source, out, by=by)}")
