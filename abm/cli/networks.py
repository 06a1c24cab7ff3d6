"""Commands for roads and transit lines."""

import logging
import math
import sys
from datetime import datetime
from itertools import pairwise
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from abm.cli.app import (
    Overrides,
    ScenarioName,
    Threads,
    app,
    importers,
    load,
    overwrite_option,
    pairs,
    print_notes,
    repeated,
)
from abm.cli.quoting import quote
from abm.errors import InputError

logger = logging.getLogger("abm")


def _finite(value: float | None) -> float | None:
    if value is not None and not abs(value) < 1e12:
        raise typer.BadParameter("it must be a finite number")
    return value


def _number(text: str, least: float = 0) -> typer.models.OptionInfo:
    return Option(min=least, callback=_finite, help=text)


@app.command()
def assign(
    network: Annotated[
        Path, Argument(help="A TNTP file, a GMNS folder, a MATSim network or a table of links.")
    ],
    trips: Annotated[
        Path, Argument(help="Vehicle trips, as TNTP, OMX, a long table or a square one.")
    ],
    gap: Annotated[float, _number("Stop at this relative gap.")] = 1e-5,
    max_iterations: Annotated[int, Option(min=1, help="Stop after this many.")] = 10_000,
    hours: Annotated[float, _number("How many hours of capacity the trips share.", 0.01)] = 1.0,
    matrix: Annotated[
        list[str] | None, Option(metavar="NAME", help="A matrix or column of TRIPS; repeat to add.")
    ] = None,
    lookup: Annotated[str | None, Option(help="Of an OMX file with several.")] = None,
    zones: Annotated[
        Path | None, Option(metavar="FILE", help="zone_id, x and y, to connect zones to the roads.")
    ] = None,
    centroids: Annotated[
        bool, Option("--centroids", help="No path may pass through a zone's node.")
    ] = False,
    toll_weight: Annotated[
        float | None, _number("Minutes for each of the file's units of toll.")
    ] = None,
    distance_weight: Annotated[float | None, _number("The same for length.")] = None,
    delay: Annotated[
        list[str] | None, repeated("TYPE=ALPHA,BETA", "A facility type's delay function")
    ] = None,
    length_unit: Annotated[str | None, Option(help="km, metres, miles or feet.")] = None,
    speed_unit: Annotated[str | None, Option(help="km/h, mph or m/s.")] = None,
    crs: Annotated[str | None, Option(help="The nodes' coordinate system.")] = None,
    capacity_per: Annotated[str | None, Option(help="lane or link.")] = None,
    car_use: Annotated[
        list[str] | None, Option(metavar="NAME", help="An allowed use that means cars; repeat it.")
    ] = None,
    column: Annotated[list[str] | None, repeated("OURS=YOURS", "A link table's own header")] = None,
    threads: Threads = None,
) -> None:
    """Load trips on roads until no driver can do better, and print each link's flow and minutes."""
    import numpy as np
    import pandas as pd

    from abm.choice.parallel import using_threads
    from abm.exports.formats import csv_text
    from abm.inputs.networks.road_files import read_roads
    from abm.inputs.networks.road_formats import Reading
    from abm.inputs.networks.road_zones import zones_at_nodes, zones_at_points
    from abm.inputs.networks.trip_files import Lookup, read_trips
    from abm.network.equilibrium import Assignment
    from abm.scenario.table_keys import InputTable

    table = InputTable.model_validate({"columns": pairs(column, "--column")})
    delays = {kind: _delay(kind, text) for kind, text in pairs(delay, "--delay").items()}
    notes: list[str] = []
    said = (crs, capacity_per, car_use or (), centroids)
    file = read_roads(network, Reading(length_unit, speed_unit, table, delays, *said), notes)
    known = [file.roads.node_ids, np.unique(file.labels)]
    ids, demand = read_trips(trips, matrix or [], notes, Lookup(lookup, known=known))
    roads, nodes = (
        zones_at_points(file, ids, zones, notes) if zones else zones_at_nodes(file, ids, notes)
    )
    roads = roads.closed_at(nodes) if centroids else roads
    extra, own = file.extra_minutes(toll_weight, distance_weight, notes), file.roads
    for note in notes:
        logger.warning(note)
    with using_threads(threads):
        found = Assignment(roads, nodes, ids).solve(
            demand,
            hours=hours,
            extra_minutes=np.pad(extra, (0, len(roads.tail) - len(extra))),
            gap=gap,
            max_iterations=max_iterations,
        )
    links = {"from_node_id": own.node_ids[own.tail], "to_node_id": own.node_ids[own.head]}
    links |= {"flow": found.flows[: len(extra)], "minutes": found.minutes[: len(extra)]}
    sys.stdout.write(csv_text(pd.DataFrame(links)))
    print(
        f"{demand.sum() - demand.trace():,.0f} trips between {len(ids):,} zones: relative gap "
        f"{found.gap:.1e} after {found.iterations:,} iterations, objective {found.objective:,.1f}",
        file=sys.stderr,
    )
    if found.gap > gap:
        logger.warning("the gap of %g was not reached; raise --max-iterations", gap)


@importers.command()
def gtfs(
    feed: Annotated[Path, Argument(help="A feed's zip file or folder, or a folder of feeds.")],
    folder: Annotated[Path, Argument(metavar="DIR", help="A region folder.")],
    date: Annotated[
        datetime | None,
        Option(formats=["%Y-%m-%d"], metavar="YYYY-MM-DD", help="[default: a typical weekday]"),
    ] = None,
    crs: Annotated[str | None, Option(help="The system of the zones' x and y.")] = None,
    overwrite: Annotated[bool, overwrite_option("this feed's lines")] = False,
) -> None:
    """Add a GTFS feed's lines to a region."""
    from abm.sources.gtfs_lines import import_gtfs

    print_notes(import_gtfs(feed, folder, date.date() if date else None, crs, overwrite))
    print(f"Wrote to {folder / 'transit'}. Next: abm skims {quote(str(folder))} --out FILE.omx")


@importers.command()
def cube(
    lines: Annotated[Path, Argument(help="A file of LINE statements, or a folder or zip of them.")],
    folder: Annotated[Path, Argument(metavar="DIR", help="A region folder.")],
    nodes: Annotated[Path, Option(metavar="FILE", help="N, X and Y.")],
    hours: Annotated[
        str, Option(metavar="3,6,10,…", help="When each period starts, and when the last ends.")
    ],
    links: Annotated[
        Path | None, Option(metavar="FILE", help="A, B and minutes of the roads that buses use.")
    ] = None,
    fares: Annotated[
        Path | None, Option(metavar="FILE", help="mode, fare and perhaps per_km.")
    ] = None,
    crs: Annotated[
        str | None, Option(help="The nodes' system, if the zones have lon and lat.")
    ] = None,
    overwrite: Annotated[bool, overwrite_option("these lines")] = False,
) -> None:
    """Add transit lines from Cube's text files to a region."""
    from abm.sources.cube_lines import CubeFiles, import_cube

    files = CubeFiles(lines, nodes, links, fares)
    print_notes(import_cube(files, folder, _hours(hours), crs, overwrite))
    print(f"Wrote to {folder / 'transit'}. Next: abm skims {quote(str(folder))} --out FILE.omx")


def _hours(text: str) -> list[float]:
    try:
        hours = [float(one) for one in text.split(",")]
    except ValueError:
        hours = []
    is_in_order = len(hours) > 1 and all(a < b for a, b in pairwise(hours))
    if not (is_in_order and 0 <= hours[0] < 24 and hours[-1] <= hours[0] + 24):
        raise InputError(f"--hours {text}: give rising hours over a day, such as 3,6,10,15,19,27")
    return hours


@app.command()
def skims(
    scenario: ScenarioName,
    out: Annotated[Path, Option(metavar="FILE.omx", help="The file to write.")],
    overrides: Overrides = None,
    overwrite: Annotated[bool, overwrite_option("the file")] = False,
) -> None:
    """Write the base year's skims, with those that come from roads, lines and defaults."""
    from abm.choice.progress import showing_progress
    from abm.exports.skim_matrices import write_skims
    from abm.model import base_year_skims
    from abm.running.start import Start

    if out.suffix.lower() != ".omx" or not out.parent.is_dir():
        raise InputError(f"{out}: name a file .omx, in a folder that exists")
    if out.exists() and not overwrite:
        raise InputError(f"{out}: already exists; choose another name, or --overwrite")
    start = Start.read(load(scenario, overrides))
    for note in start.region.notes:
        logger.warning(note)
    with showing_progress(True):
        count = write_skims(found := base_year_skims(start), out)
    print(f"Wrote {count} matrices of {found.size:,} zones to {out}.")


def _delay(kind: str, text: str) -> tuple[float, float]:
    try:
        alpha, beta = map(float, text.split(","))
    except ValueError:
        alpha = beta = math.nan
    if not (0 <= alpha < 1e12 and 0 <= beta <= 20):
        raise InputError(f"--delay {kind}={text}: give alpha, and beta up to 20, such as 0.15,4")
    return alpha, beta
