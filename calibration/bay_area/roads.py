"""The agency's roads as a GMNS folder, and a day's commercial, airport and outside traffic.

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

# Assumed, after the Quick Response Freight Manual of 1996: for four-tyre vehicles, single-unit
# trucks and combinations, daily trips a job or household, and their decay a minute.
RATES = {
    "AGREMPN": (1.110, 0.289, 0.174),
    "MWTEMPN": (0.938, 0.242, 0.104),
    "RETEMPN": (0.888, 0.253, 0.065),
    **dict.fromkeys(["FPSEMPN", "HEREMPN", "OTHEMPN"], (0.437, 0.068, 0.009)),
    "households_2010": (0.251, 0.099, 0.038),
}
DECAY = (0.08, 0.1, 0.03)
STEEPER = 1.2  # chosen so that the freeways carry about the counted total
# By place, passengers in 2010, rounded. Each is assumed to make one vehicle trip.
AIRPORTS = {(554_000, 4_163_500): 39e6, (569_400, 4_174_300): 10e6, (595_000, 4_135_900): 8e6}
FREEWAY_LANE, OTHER_LANE = 13_000, 3_000  # assumed: vehicles a day in a lane at the region's edge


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


def gateway_traffic(links: pd.DataFrame) -> np.ndarray:
    """Vehicles a day into the region, by the roads that go on from each gateway's connectors."""
    gateways = np.arange(ZONES, ZONES + GATEWAYS) + 1
    roads = links[links["facility_type"] != "connector"]
    volume = roads["lanes"] * np.where(
        roads["facility_type"] == "freeway", FREEWAY_LANE, OTHER_LANE
    )
    onward = links["to_node_id"].map(volume.groupby(roads["from_node_id"]).max())
    return onward.groupby(links["from_node_id"]).max()[gateways].fillna(OTHER_LANE).to_numpy()


def other_trips(links: pd.DataFrame, zones: pd.DataFrame) -> pd.DataFrame:
    """By gravity models on free-flow times and costs. Every trip is made back as well."""
    ends, usable = ZONES + GATEWAYS, links[links["lanes"] > 0]
    dollars = usable["toll"] + DOLLARS_A_MILE * usable["length"]
    pairs = usable["from_node_id"] - 1, usable["to_node_id"] - 1
    graph = sparse.csr_matrix((usable["minutes"] + MINUTES_A_DOLLAR * dollars, pairs))
    minutes, trips = dijkstra(graph, indices=np.arange(ends))[:, :ZONES], np.zeros((ends, ends))
    np.fill_diagonal(minutes, np.sort(minutes[:ZONES], axis=1)[:, 1] / 2)

    def spread(sources: np.ndarray, totals: np.ndarray, sizes: np.ndarray, decay: float) -> None:
        pull = sizes * np.exp(-decay * minutes[sources])
        trips[sources, :ZONES] += totals[:, None] * pull / pull.sum(axis=1, keepdims=True)

    for rates, decay in zip(np.transpose(list(RATES.values())), DECAY, strict=True):
        made = zones[list(RATES)].to_numpy() @ rates
        spread(np.arange(ZONES), made / 2, made, STEEPER * decay)
    sizes = (zones["households_2010"] + zones["jobs_2010"]).to_numpy()
    spread(np.arange(ZONES, ends), gateway_traffic(links), sizes, DECAY[-1])
    airports = KDTree(zones[["x", "y"]]).query(list(AIRPORTS))[1]
    spread(airports, np.array(list(AIRPORTS.values())) / 365 / 2, sizes, DECAY[-1])
    ids = np.arange(ends) + 1
    table = pd.DataFrame(trips + trips.T, pd.Index(ids, name="origin"), ids, np.float32)
    return table.rename_axis(columns="destination").stack().rename("trips").reset_index()


if __name__ == "__main__":
    data, folder = map(Path, sys.argv[1:])
    (folder / "roads").mkdir(exist_ok=True)
    nodes = pd.read_csv(
        data / "network/nodes.csv", header=0, names=["node_id", "x_coord", "y_coord"]
    )
    nodes["zone_id"] = nodes["node_id"].where(nodes["node_id"] <= ZONES + GATEWAYS).astype("Int64")
    nodes.to_csv(folder / "roads/node.csv", index=False)
    place = (nodes["x_coord"] + 1j * nodes["y_coord"]).set_axis(nodes["node_id"])
    links = links_of(pd.read_csv(data / "network/links.csv"), place)
    links.to_csv(folder / "roads/link.csv", index=False)
    trips = other_trips(links, pd.read_csv(folder / "zones.csv"))
    trips.to_parquet(folder / "other_trips.parquet", index=False)
