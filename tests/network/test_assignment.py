"""Loading beside Dijkstra's algorithm, and equilibria beside known ones."""

import io
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from helpers import shared_data
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse.csgraph import csgraph_from_dense, dijkstra

from abm import InputError
from abm.city.transport.roads import Roads
from abm.network.equilibrium import Assignment
from abm.network.hierarchy import contract
from abm.network.loading import all_or_nothing, along_paths


def roads_of(tail, head, minutes, centroids=(), **others):
    size, ones = max(*tail, *head, *centroids) + 1, np.ones(len(tail))
    values = {"km": 1, "capacity": 1, "alpha": 0, "beta": 1, "toll": 0, "minutes": minutes}
    values |= {"kind": 0, "name": 0, "is_listed": 1} | others
    return Roads(
        np.arange(size),
        np.isin(np.arange(size), centroids),
        np.zeros((size, 2)),
        np.array(tail),
        np.array(head),
        **{name: ones * value for name, value in values.items()},
    )


def random_roads(rng, nodes, links, centroids):
    """With loops, parallel links, closed links and parts that are cut off."""
    tail, head = rng.integers(0, nodes, (2, links))
    tail[0], minutes = nodes - 1, np.where(rng.random(links) < 0.05, np.inf, rng.random(links))
    return roads_of(tail, head, minutes, range(centroids))


def paths_by_dijkstra(roads, zones):
    """By pair of zones that has a path, its links."""
    order = np.argsort(-roads.minutes)  # of parallel links the quickest is written last
    link = dict(zip(zip(roads.tail[order], roads.head[order], strict=True), order, strict=True))
    for i, origin in enumerate(zones):
        costs = np.full((len(roads.node_ids),) * 2, np.inf)
        for (tail, head), n in link.items():
            if tail == origin or not roads.is_centroid[tail]:
                costs[tail, head] = roads.minutes[n]
        graph = csgraph_from_dense(costs, null_value=np.inf)
        reach, before = dijkstra(graph, indices=origin, return_predecessors=True)
        for j in np.flatnonzero(np.isfinite(reach[zones])):
            nodes = [zones[j]]
            while nodes[0] != origin:
                nodes.insert(0, before[nodes[0]])
            yield (i, j), [link[pair] for pair in pairwise(nodes)]


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.integers(2, 50), st.sampled_from([1, 3, 5]), st.floats(0, 1))
def test_loading_is_dijkstra_s(seed, nodes, degree, share):
    rng = np.random.default_rng(seed)
    roads = random_roads(rng, nodes, degree * nodes, int(share**3 * nodes))
    zones = rng.permutation(nodes)[: rng.integers(1, nodes + 1)]
    trips = rng.integers(0, 5, (len(zones),) * 2).astype(float)
    flows, (costs, steps) = np.zeros(len(roads.tail)), np.full((2, *trips.shape), np.inf)
    for pair, links in paths_by_dijkstra(roads, zones):
        flows[links] += trips[pair]
        costs[pair], steps[pair] = roads.minutes[links].sum(), len(links)
    found = all_or_nothing(contract(roads), roads.minutes, zones, trips)
    assert found[0].tolist() == flows.tolist()
    np.testing.assert_allclose(found[1], costs)
    sums = along_paths(contract(roads), roads.minutes, zones, np.array([roads.minutes, roads.km]))
    np.testing.assert_allclose(sums, [costs, steps], 1e-6)


def braess(shortcut):
    """Two routes, each with a link of 45 minutes and one of a minute for every 100 cars."""
    minutes, alpha = [1e-6, 45, 45, 1e-6, shortcut], [1e6, 0, 0, 1e6, 0]
    roads = roads_of([0, 1, 0, 2, 1], [1, 3, 2, 3, 2], minutes, alpha=alpha, capacity=100)
    return Assignment(roads, *[np.array([0, 3])] * 2), np.array([[0, 4000.0], [0, 0]])


@pytest.mark.parametrize(("shortcut", "toll", "mean"), [(np.inf, 0, 65), (0, 0, 80), (0, 25, 65)])
def test_braess_s_new_road_slows_everybody_unless_it_is_tolled(shortcut, toll, mean):
    assignment, trips = braess(shortcut)
    found = assignment.solve(trips, extra_minutes=np.array([0, 0, 0, 0, toll]), gap=1e-8)
    used = found.flows > 0
    assert found.flows[used] @ found.minutes[used] / 4000 == pytest.approx(mean, rel=1e-3)


def grid(size=7):
    rng, node = np.random.default_rng(3), np.arange(size**2).reshape(size, size)
    a, b = (np.append(node[:, part], node[part]) for part in (slice(-1), slice(1, None)))
    minutes = rng.uniform(1, 3, 2 * len(a))
    roads = roads_of(np.append(a, b), np.append(b, a), minutes, alpha=0.15, beta=4, capacity=80)
    return Assignment(roads, node.ravel(), node.ravel()), rng.random((size**2,) * 2) * 2


def test_a_warm_start_reaches_the_same_flows_sooner():
    assignment, trips = grid()
    before, cold = assignment.solve(trips), assignment.solve(1.02 * trips, gap=1e-3)
    warm = assignment.solve(1.02 * trips, gap=1e-3, start=before.flows)
    assert warm.iterations < 0.9 * cold.iterations
    assert warm.objective == pytest.approx(cold.objective, rel=1e-3)


def test_twice_the_trips_in_twice_the_hours_take_the_same_time():
    assignment, trips = grid()
    one, two = (assignment.solve(hours * trips, hours=hours, gap=1e-3) for hours in (1, 2))
    assert (one.minutes / assignment.roads.minutes).max() > 1.5
    np.testing.assert_allclose(two.minutes, one.minutes)


def test_a_zone_that_cannot_be_reached_is_named():
    assignment = Assignment(roads_of([0, 1, 2], [1, 0, 0], 1), np.arange(3), np.arange(3))
    with pytest.raises(InputError, match="zone 2 cannot be reached from zone 0 and 1 more"):
        assignment.solve(np.ones((3, 3)))


@pytest.mark.parametrize(
    ("name", "toll", "mile"), [("SiouxFalls", 0, 0), ("ChicagoSketch", 0.02, 0.04)]
)
def test_the_best_known_objective_is_reached_alike_on_any_threads(command, name, toll, mile):
    net, trips, best = (shared_data(f"networks/{name}_{n}.tntp") for n in ("net", "trips", "flow"))
    options = ["--toll-weight", toll, "--distance-weight", mile]
    one, two = (command("assign", net, trips, *options, "--threads", n) for n in (1, 2))
    assert one == two and one[0] == 0
    rows = [line.split()[:9] for line in net.read_text().splitlines() if line.strip()[:1].isdigit()]
    tail, _, capacity, miles, minutes, alpha, beta, _, cents = np.array(rows, float).T

    def objective(flow):
        delay = alpha * (flow / capacity) ** beta / (beta + 1)
        return flow @ (minutes * (1 + delay) + toll * cents + mile * miles)

    found, known = pd.read_csv(io.StringIO(one[1])), np.loadtxt(best, skiprows=1)[:, 2]
    print(f"{name}: {objective(found['flow']):,.1f}, and at best {objective(known):,.1f}")
    assert found["from_node_id"].tolist() == tail.tolist()
    assert 0 <= objective(found["flow"]) / objective(known) - 1 < 1e-5
