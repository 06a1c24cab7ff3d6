"""Do networks that osm2gmns and AequilibraE write give the skims of those they were made from?

    python benchmarks/peer_networks.py

A grid of streets, some one way and one for bikes alone, is written as our own plain GMNS, as
OpenStreetMap for osm2gmns to convert, and as a project for AequilibraE to export. Each is loaded
with the same trips. AequilibraE needs SpatiaLite, and a Python that loads SQLite's extensions.
"""

import sqlite3
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import osm2gmns
import pandas as pd
import shapely
from aequilibrae import Project
from pyproj import Geod
from scipy.spatial import KDTree

from abm.inputs.geography.coordinate_systems import DEGREES
from abm.inputs.networks.road_files import read_roads
from abm.inputs.networks.road_formats import Reading
from abm.network.equilibrium import Assignment
from abm.network.hierarchy import contract
from abm.network.loading import along_paths

SIDE, TOLERANCE = 6, 0.005  # osm2gmns measures on a sphere
STREETS = {"primary": (50, 2, 1800), "residential": (30, 1, 1000), "cycleway": (15, 1, 1000)}
ROW, COLUMN = np.indices((SIDE, SIDE)).reshape(2, -1)
PLACES = np.column_stack([10 + 0.0006 * COLUMN, 50 + 0.0004 * ROW]).round(7)  # 43 m blocks
ZONES = np.flatnonzero((ROW % 4 == 1) | (COLUMN == 3) & (ROW == 3))


def streets() -> pd.DataFrame:
    across, up = np.flatnonzero(COLUMN < SIDE - 1), np.flatnonzero(ROW < SIDE - 1)
    links = pd.DataFrame({"a": [*across, *up], "b": [*across + 1, *up + SIDE]})
    column = np.append(np.full(len(across), -1), COLUMN[up])
    links["kind"] = np.select([column < 0, column == 2], ["primary", "cycleway"], "residential")
    links["one_way"] = column == 1
    links[["speed", "lanes", "capacity"]] = [STREETS[kind] for kind in links["kind"]]
    metres = Geod(ellps="WGS84").inv(*PLACES[links["a"]].T, *PLACES[links["b"]].T)[2]
    return links.assign(km=metres / 1000)


def as_our_own(links: pd.DataFrame, folder: Path) -> None:
    names = {"a": "from_node_id", "b": "to_node_id", "km": "length", "speed": "free_speed"}
    roads = links[links["kind"] != "cycleway"].rename(columns=names | {"one_way": "directed"})
    roads.drop(columns="kind").to_csv(folder / "link.csv", index=False)
    pd.DataFrame(PLACES, columns=["x_coord", "y_coord"]).to_csv(
        folder / "node.csv", index_label="node_id"
    )
    (folder / "config.csv").write_text("long_length,speed\nkm,kph\n")


def by_osm2gmns(links: pd.DataFrame, folder: Path) -> None:
    lines = [
        f'<node id="{n}" version="1" lon="{x}" lat="{y}"/>' for n, (x, y) in enumerate(PLACES, 1)
    ]
    for n, link in enumerate(links.itertuples(), 1):
        tags = {
            "highway": link.kind,
            "maxspeed": link.speed,
            "lanes": link.lanes * (2 - link.one_way),
        }
        tags["oneway"] = "yes" if link.one_way else "no"
        lines += [f'<way id="{n}" version="1"><nd ref="{link.a + 1}"/><nd ref="{link.b + 1}"/>']
        lines += [*(f'<tag k="{key}" v="{value}"/>' for key, value in tags.items()), "</way>"]
    (path := folder.with_suffix(".osm")).write_text(f'<osm version="0.6">{"".join(lines)}</osm>')
    network = osm2gmns.getNetFromFile(str(path), mode_types=["auto", "bike"])
    osm2gmns.fillLinkAttributesWithDefaultValues(network, default_capacity=True)
    osm2gmns.outputNetToCSV(network, str(folder))


def by_aequilibrae(links: pd.DataFrame, folder: Path) -> None:
    project = Project.create(folder.with_suffix(".project"))
    both = ", ".join(f"{name}_ab, {name}_ba" for name in ("speed", "capacity", "lanes"))
    with project.db_connection as database:
        for way in ("ab", "ba"):
            with suppress(sqlite3.OperationalError):  # it has the column already
                database.execute(f"ALTER TABLE links ADD COLUMN lanes_{way} INTEGER")
        for n, link in enumerate(links.itertuples(), 1):
            modes, whole = "b" if link.kind == "cycleway" else "cb", link.lanes * link.capacity
            line = shapely.linestrings(PLACES[[link.a, link.b]]).wkb
            values = np.repeat([link.speed, whole, link.lanes], 2).tolist()
            database.execute(
                f"INSERT INTO links (link_id, direction, modes, link_type, {both}, geometry) "
                f"VALUES ({'?, ' * 10}GeomFromWKB(?, 4326))",
                (n, int(link.one_way), modes, "default", *values, line),
            )
    project.tables.export_to_gmns(str(folder))
    project.close()


def skims(folder: Path) -> dict[str, np.ndarray]:
    file = read_roads(folder, Reading(), notes := [])
    places, roads = file.plane.place(PLACES[ZONES], DEGREES, folder, notes), file.roads
    nodes, between = KDTree(roads.place).query(places)[1], ~np.eye(len(ZONES), dtype=bool)
    loaded = Assignment(roads, nodes, ZONES).solve(250.0 * between, gap=1e-7).minutes
    free, km = along_paths(
        contract(roads), roads.minutes, nodes, np.array([roads.minutes, roads.km])
    )
    (congested,) = along_paths(contract(roads), loaded, nodes, loaded[None])
    print(*(f"  note: {note.removeprefix(str(folder))}" for note in notes), sep="\n")
    return {"km": km[between], "free flow": free[between], "congested": congested[between]}


if __name__ == "__main__":
    worst, found = 0.0, {}
    with tempfile.TemporaryDirectory() as scratch:
        for write in (as_our_own, by_osm2gmns, by_aequilibrae):
            (folder := Path(scratch, write.__name__)).mkdir()
            write(streets(), folder)
            print(write.__name__)
            found[write] = skims(folder)
            for name, values in found[write].items():
                worst = max(worst, gap := np.abs(values / found[as_our_own][name] - 1).max())
                print(f"  {name}: mean {values.mean():.4f}, largest difference {gap:.2%}")
    sys.exit(int(not worst < TOLERANCE))
