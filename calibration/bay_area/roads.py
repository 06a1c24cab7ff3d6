"""The agency's roads as a GMNS folder with its gateways, a day's airport traffic, and the fares.

    python calibration/bay_area/roads.py DATA DIR

It reads the zones that prepare.py wrote to DIR, and no traffic count.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

ZONES, GATEWAYS = 1454, 21  # the first nodes
TYPES = {1: "ramp", 2: "freeway", 3: "expressway", 4: "collector", 5: "ramp", 7: "arterial"}
DOLLARS_A_CENT = 0.0127  # from cents of 2000 to dollars of 2010
DOLLARS_A_MILE, MINUTES_A_DOLLAR = 0.18, 3.3  # as in base.toml

# By place, passengers in 2010, rounded. Each is assumed to make one vehicle trip.
AIRPORTS = {(554_000, 4_163_500): 39e6, (569_400, 4_174_300): 10e6, (595_000, 4_135_900): 8e6}
FREEWAY_LANE, OTHER_LANE = 13_000, 3_000  # assumed: vehicles a day in a lane at the region's edge
THROUGH = 0.05  # assumed: the share of a freeway's that only passes through the region
AIRPORT_DECAY = 0.03  # a minute, as for other trips from outside
# Assumed, near the cash fares of 2010: by the agency's modes, dollars to board and a kilometre.
FARES = {
    range(10, 20): (0, 0),  # shuttles
    range(20, 80): (2, 0),  # local buses
    range(80, 100): (4, 0),  # express buses
    range(100, 110): (7, 0),  # ferries
    range(110, 120): (2, 0),  # light rail
    range(120, 130): (1.5, 0.08),  # BART
    range(130, 140): (2.5, 0.08),  # commuter rail
}


def links_of(table: pd.DataFrame, place: pd.Series) -> pd.DataFrame:
    """There is one class of vehicle, so carpool lanes join the road that they run beside."""
    start, end = (place[table[node]].to_numpy() for node in "AB")
    middle, heading = (start + end) / 2, (end - start) / np.abs(end - start).clip(1)
    marks = np.column_stack([middle.real, middle.imag, 300 * heading.real, 300 * heading.imag])
    is_pool, is_main = table["USE"].isin([2, 3]), table["FT"].isin([2, 3])
    is_beside = KDTree(marks[is_pool & is_main]).query(marks)[0] < 150
    columns = {
        "from_node_id": table["A"],
        "to_node_id": table["B"],
        "length": table["DISTANCE"],
        "minutes": table["FFT"],
        "lanes": (table["LANES"] + (is_beside & is_main)) * ~is_pool,
        "capacity": table["CAP"],
        "facility_type": table["FT"].map(TYPES).fillna("connector"),
        "name": table["ROUTENUM"].where(table["ROUTENUM"] > 0).astype("Int64"),
        "toll": (DOLLARS_A_CENT * table["TOLLMD_DA"] * (table["USE"] == 1)).round(2),
    }
    return pd.DataFrame(columns)


def gateways(links: pd.DataFrame) -> pd.DataFrame:
    """Their traffic is guessed from the roads that go on from their connectors."""
    ids = pd.Index(np.arange(ZONES, ZONES + GATEWAYS) + 1, name="node_id")
    roads = links[links["facility_type"] != "connector"]
    is_freeway = roads["facility_type"] == "freeway"
    volume = roads["lanes"] * np.where(is_freeway, FREEWAY_LANE, OTHER_LANE)
    onward = links["to_node_id"].map(volume.groupby(roads["from_node_id"]).max())
    inward = onward.groupby(links["from_node_id"]).max().reindex(ids).fillna(OTHER_LANE)
    return pd.DataFrame({"vehicles": 2 * inward, "through": THROUGH * (inward >= FREEWAY_LANE)})


def airport_trips(links: pd.DataFrame, zones: pd.DataFrame) -> pd.DataFrame:
    """By a gravity model on free-flow times and costs. Every trip is made back as well."""
    usable, airports = links[links["lanes"] > 0], KDTree(zones[["x", "y"]]).query(list(AIRPORTS))[1]
    dollars = usable["toll"] + DOLLARS_A_MILE * usable["length"]
    pairs = usable["from_node_id"] - 1, usable["to_node_id"] - 1
    graph = sparse.csr_matrix((usable["minutes"] + MINUTES_A_DOLLAR * dollars, pairs))
    pull = np.exp(-AIRPORT_DECAY * dijkstra(graph, indices=airports)[:, :ZONES])
    pull *= (zones["households_2010"] + zones["jobs_2010"]).to_numpy()
    trips = np.array(list(AIRPORTS.values()))[:, None] / 365 / 2 * pull / pull.sum(1, keepdims=True)
    table = pd.DataFrame(trips, pd.Index(airports + 1, name="origin"), np.arange(ZONES) + 1)
    out = table.rename_axis(columns="destination").stack().rename("trips").reset_index()
    return pd.concat([out, out.rename(columns={"origin": "destination", "destination": "origin"})])


if __name__ == "__main__":
    data, folder = map(Path, sys.argv[1:])
    (folder / "roads").mkdir(exist_ok=True)
    nodes = pd.read_csv(
        data / "network/nodes.csv", header=0, names=["node_id", "x_coord", "y_coord"]
    )
    nodes["zone_id"] = nodes["node_id"].where(nodes["node_id"] <= ZONES + GATEWAYS).astype("Int64")
    nodes["node_type"] = np.where(nodes["zone_id"].notna(), "centroid", "")
    nodes.to_csv(folder / "roads/node.csv", index=False)
    place = (nodes["x_coord"] + 1j * nodes["y_coord"]).set_axis(nodes["node_id"])
    links = links_of(pd.read_csv(data / "network/links.csv"), place)
    links.to_csv(folder / "roads/link.csv", index=False)
    gateways(links).to_csv(folder / "roads/gateways.csv")
    trips = airport_trips(links, pd.read_csv(folder / "zones.csv"))
    trips.to_csv(folder / "airport_trips.csv", index=False)
    fares = [(mode, *fare) for modes, fare in FARES.items() for mode in modes]
    pd.DataFrame(fares, columns=["mode", "fare", "per_km"]).to_csv(
        folder / "fares.csv", index=False
    )
