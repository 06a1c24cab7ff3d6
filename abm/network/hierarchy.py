"""A customisable contraction hierarchy (Dibbelt, Strasser and Wagner 2016).

Nodes are ranked, and removed from the lowest up. Removing one joins all its remaining neighbours
by edges, which stand for the ways through it. Then any quickest path can be made to rise in rank
and then fall. The edges follow from the network's shape alone, so new costs only need `customise`.

Edge e joins a lower and an upper node. Its arc 2e leads up, and its arc 2e + 1 down.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import laplacian
from scipy.sparse.linalg import splu

from abm.choice.parallel import inlined, kernel, lean_kernel
from abm.city.tables.arrays import NONE
from abm.city.transport.roads import Roads


class Hierarchy(NamedTuple):
    """A centroid has two ranks, one to leave from and one to arrive at, so no path crosses it."""

    source: np.ndarray  # [node] the rank at which its links leave
    sink: np.ndarray  # [node] and that at which they arrive
    junctions: int  # the lowest rank that is no centroid's
    starts: np.ndarray  # [rank] its first edge up
    upper: np.ndarray  # [edge] ascending for each lower node
    arc: np.ndarray  # [link] −1 for a loop


class Metric(NamedTuple):
    """By arc, its quickest way: a link, or else two lower arcs."""

    cost: np.ndarray
    link: np.ndarray
    halves: np.ndarray  # [arc, 2]


def contract(roads: Roads) -> Hierarchy:
    centroids, others = np.flatnonzero(roads.is_centroid), np.flatnonzero(~roads.is_centroid)
    count, source = len(centroids), np.empty(len(roads.is_centroid), np.int64)
    source[centroids], source[others] = np.arange(count), 2 * count + _ranks(roads, others)
    sink, size = source + count * roads.is_centroid, len(source) + count
    tail, head = source[roads.tail], sink[roads.head]
    low, high = np.minimum(tail, head), np.maximum(tail, head)
    above: list[set[int]] = [set() for _ in range(size)]
    for lower, upper in zip(low[low < high].tolist(), high[low < high].tolist(), strict=True):
        above[lower].add(upper)
    for neighbours in filter(None, above[2 * count :]):
        lowest = min(neighbours)  # in its turn it hands them on, and so all are joined
        above[lowest] |= neighbours - {lowest}
    degrees = [len(neighbours) for neighbours in above]
    uppers = np.array([rank for neighbours in above for rank in sorted(neighbours)], np.int64)
    edge = np.searchsorted(np.arange(size).repeat(degrees) * size + uppers, low * size + high)
    arc = np.where(low < high, 2 * edge + (tail > head), NONE)
    return Hierarchy(source, sink, 2 * count, np.cumsum([0, *degrees]), uppers, arc)


def _ranks(roads: Roads, nodes: np.ndarray) -> np.ndarray:
    """Few edges here is little fill in a sparse factorisation, so SuperLU's order serves."""
    if not len(nodes):
        return nodes
    shape = (len(roads.is_centroid),) * 2
    links = sparse.csr_array((np.ones(len(roads.tail)), (roads.tail, roads.head)), shape)
    matrix = laplacian((links + links.T)[nodes][:, nodes]) + sparse.identity(len(nodes))
    return splu(
        sparse.csc_matrix(matrix), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True}
    ).perm_c


@kernel
def customise(graph: Hierarchy, link_costs: np.ndarray) -> Metric:
    arcs, upper = 2 * len(graph.upper), graph.upper
    metric = Metric(np.full(arcs, np.inf), np.full(arcs, NONE), np.full((arcs, 2), NONE))
    for link, arc in enumerate(graph.arc):
        if arc >= 0 and link_costs[link] < metric.cost[arc]:
            metric.cost[arc], metric.link[arc] = link_costs[link], link
    for rank in range(graph.junctions, len(graph.starts) - 1):
        for near in range(graph.starts[rank], graph.starts[rank + 1]):
            across = graph.starts[upper[near]]
            for far in range(near + 1, graph.starts[rank + 1]):
                while upper[across] != upper[far]:
                    across += 1
                _shorten(metric, 2 * across, 2 * near + 1, 2 * far)
                _shorten(metric, 2 * across + 1, 2 * far + 1, 2 * near)
    return metric


@inlined
def _shorten(metric: Metric, arc: int, down: int, up: int) -> None:
    cost = metric.cost[down] + metric.cost[up]
    if cost < metric.cost[arc]:
        metric.cost[arc], metric.link[arc] = cost, NONE
        metric.halves[arc, 0], metric.halves[arc, 1] = down, up


@lean_kernel
def unpack(metric: Metric, arc_flows: np.ndarray, link_flows: np.ndarray) -> None:
    """Hand each arc's flow down until it reaches links."""
    for arc in range(len(arc_flows) - 1, -1, -1):
        if metric.link[arc] >= 0:
            link_flows[metric.link[arc]] += arc_flows[arc]
        elif arc_flows[arc] > 0:
            arc_flows[metric.halves[arc, 0]] += arc_flows[arc]
            arc_flows[metric.halves[arc, 1]] += arc_flows[arc]


@kernel
def packed(metric: Metric, link_values: np.ndarray) -> np.ndarray:
    """By arc, the sum over its links."""
    values = np.zeros(len(metric.cost))
    for arc in range(len(values)):
        if metric.link[arc] >= 0:
            values[arc] = link_values[metric.link[arc]]
        elif metric.cost[arc] < np.inf:
            values[arc] = values[metric.halves[arc, 0]] + values[metric.halves[arc, 1]]
    return values
