"""User equilibrium beside AequilibraE's bi-conjugate Frank-Wolfe, to the same gap on all cores.

Ours is timed from the links, with the building of its hierarchy. AequilibraE's time is that of
`execute` alone, with no skims. The Bay Area's trips are a gravity model's, for a morning of four
hours on the agency's roads. The networks are read from ../shared/data.
"""

import os
from dataclasses import replace

os.environ["AEQ_SHOW_PROGRESS"] = "FALSE"

import h5py
import numpy as np
import pandas as pd
from aequilibrae.matrix import AequilibraeMatrix
from aequilibrae.paths import Graph, TrafficAssignment, TrafficClass
from measuring import ROOT, conclude, timed

from abm.inputs.networks.road_files import read_roads
from abm.inputs.networks.road_formats import Reading
from abm.inputs.networks.road_zones import zones_at_nodes
from abm.inputs.networks.trip_files import read_trips
from abm.network.equilibrium import Assignment
from abm.scenario.table_keys import InputTable

DATA, GAP = ROOT.parent / "shared/data", 1e-4


def chicago():
    file = read_roads(DATA / "networks/ChicagoSketch_net.tntp", Reading(), [])
    ids, trips = read_trips(DATA / "networks/ChicagoSketch_trips.tntp", [], [])
    return *zones_at_nodes(file, ids, []), trips, file.extra_minutes(0.02, 0.04, [])


def bay_area():
    names = {"from_node_id": "A", "to_node_id": "B", "minutes": "FFT", "capacity": "CAP"}
    reading = Reading("miles", table=InputTable(columns=names | {"length": "DISTANCE"}))
    file = read_roads(DATA / "bay_area/network/links.csv", reading, [])
    zones = pd.read_csv(DATA / "bay_area/landuse_2010.csv")
    with h5py.File(DATA / "bay_area/road_distance.omx") as omx:
        km = next(iter(omx["data"].values()))[()].astype(float)
    pull = np.exp(-0.12 * km) * zones["TOTEMP"].to_numpy()
    trips = 1.2 * zones[["TOTHH"]].to_numpy() * pull / pull.sum(axis=1, keepdims=True)
    roads, nodes = zones_at_nodes(file, zones["ZONE"].to_numpy(), [])
    roads = replace(roads.closed_at(nodes), capacity=4 * roads.capacity)
    return roads, nodes, trips, np.zeros(len(roads.tail))


def peer(roads, zones, trips, extra) -> TrafficAssignment:
    links = pd.DataFrame({"a_node": roads.tail + 1, "b_node": roads.head + 1, "direction": 1})
    links = links.assign(link_id=links.index + 1, alpha=roads.alpha, beta=roads.beta, extra=extra)
    links = links.assign(time=roads.minutes.clip(1e-9), capacity=roads.capacity.clip(max=1e12))
    graph, matrix, assignment = Graph(), AequilibraeMatrix(), TrafficAssignment()
    graph.network = links[np.isfinite(roads.minutes)]
    graph.prepare_graph(zones + 1)
    graph.set_graph("time")
    graph.set_blocked_centroid_flows(bool(roads.is_centroid.any()))
    matrix.create_empty(zones=len(zones), matrix_names=["cars"], memory_only=True)
    matrix.index[:], matrix.matrix["cars"][:] = zones + 1, trips
    matrix.computational_view(["cars"])
    cars = TrafficClass("cars", graph, matrix)
    cars.set_fixed_cost("extra")
    assignment.set_classes([cars])
    assignment.set_vdf("BPR")
    assignment.set_vdf_parameters({"alpha": "alpha", "beta": "beta"})
    assignment.set_capacity_field("capacity")
    assignment.set_time_field("time")
    assignment.set_algorithm("bfw")
    assignment.max_iter, assignment.rgap_target = 1000, GAP
    return assignment


def compare(name, case, target: float, repeats: int) -> bool:
    roads, zones, trips, extra = case
    Assignment(roads, zones, zones).solve(trips, max_iterations=1)  # so that compiling is not timed
    ours, found = timed(
        lambda: Assignment(roads, zones, zones).solve(trips, extra_minutes=extra, gap=GAP), repeats
    )
    peers = [peer(*case) for _ in range(repeats)]
    waiting, solved = iter(peers), peers[0].assignment
    theirs, _ = timed(lambda: next(waiting).execute(), repeats)
    flows = peers[0].results()["PCE_tot"].reindex(np.arange(len(extra)) + 1).fillna(0).to_numpy()
    apart = (abs(flows - found.flows) * roads.km).sum() / (flows * roads.km).sum()
    print(
        f"{name}: {len(extra):,} links, {len(zones):,} zones, {trips.sum():,.0f} trips\n"
        f"  ours         {ours:.2f} s, {found.iterations} iterations to a gap of {found.gap:.1e}\n"
        f"  AequilibraE  {theirs:.2f} s, {solved.iter} to {solved.rgap:.1e}\n"
        f"  ratio        {theirs / ours:.1f}× (target: {target}×); flows differ by {apart:.2%}",
        flush=True,
    )
    assert max(found.gap, solved.rgap) <= GAP and apart < 0.02
    return theirs / ours >= target


if __name__ == "__main__":
    if not DATA.exists():
        print(f"not measured: this needs the networks in {DATA}")
    else:
        conclude(compare("Chicago Sketch", chicago(), 2, 3), compare("Bay Area", bay_area(), 1, 1))
