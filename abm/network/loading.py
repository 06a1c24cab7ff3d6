"""All-or-nothing loading: every trip takes its quickest path.

One sweep up the hierarchy and one down give an origin's whole tree, with no queue (PHAST; Delling,
Goldberg, Nowatzyk and Werneck 2013). The sweeps are the same for every origin, so many go at once.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from abm.choice.parallel import inlined, lean_kernel, map_blocks
from abm.city.tables.arrays import NONE
from abm.network.hierarchy import Hierarchy, Metric, customise, packed, unpack

_LANES = 32  # origins in a sweep
_TASKS = 8  # at most; each has its own sum of flows, whatever the number of threads


class _Trees(NamedTuple):
    """By [rank, origin]."""

    cost: np.ndarray
    rise: np.ndarray  # the last edge of the quickest path that only rises
    fall: np.ndarray  # that of a quicker one which ends by falling, or −1
    load: np.ndarray
    is_above: np.ndarray  # [rank] whether any origin rises to it


def all_or_nothing(
    graph: Hierarchy, link_costs: np.ndarray, zones: np.ndarray, trips: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The links' flows, and the cost between zones, which are nodes. Trips inside a zone cost
    nothing. They are not loaded, nor are those with no path, whose cost is infinite."""
    metric, costs, lower = customise(graph, link_costs), np.empty(trips.shape), _lower(graph)

    def load(rows: slice) -> np.ndarray:
        flows, sinks = np.zeros(len(metric.cost)), graph.sink[zones]
        for some, trees in _grown(graph, metric, zones, rows):
            _carry(graph, lower, trees, (sinks, some.start), trips[some], costs[some], flows)
        return flows

    flows = np.zeros(len(link_costs))
    unpack(metric, sum(map_blocks(load, len(zones), _block(zones))), flows)
    return flows, costs


def along_paths(
    graph: Hierarchy, link_costs: np.ndarray, zones: np.ndarray, values: np.ndarray
) -> np.ndarray:
    """For each row of the links' `values`, its sums along the cheapest paths between zones. They
    are 0 inside a zone, and infinite where there is no path."""
    metric, lower, sinks = customise(graph, link_costs), _lower(graph), graph.sink[zones]
    by_arc = [packed(metric, np.ascontiguousarray(row)) for row in values]
    sums = np.empty((len(values), len(zones), len(zones)), np.float32)

    def add_up(rows: slice) -> None:
        for some, trees in _grown(graph, metric, zones, rows):
            for matrix, arc_values in zip(sums, by_arc, strict=True):
                _follow(graph, lower, trees, arc_values)
                found = np.where(trees.cost[sinks] < np.inf, trees.load[sinks], np.inf)
                matrix[some] = found.T[: some.stop - some.start]

    map_blocks(add_up, len(zones), _block(zones))
    for matrix in sums:
        np.fill_diagonal(matrix, 0)
    return sums


def _lower(graph: Hierarchy) -> np.ndarray:
    """By edge."""
    return np.arange(len(graph.starts) - 1).repeat(np.diff(graph.starts))


def _block(zones: np.ndarray) -> int:
    return _LANES * max(-(-len(zones) // (_LANES * _TASKS)), 4)


def _grown(
    graph: Hierarchy, metric: Metric, zones: np.ndarray, rows: slice
) -> Iterator[tuple[slice, _Trees]]:
    """These origins a few at a time, with their trees."""
    ranks = len(graph.starts) - 1
    cost, load = np.zeros((2, ranks, _LANES))
    rise, fall = np.full((2, ranks, _LANES), NONE, np.int32)
    trees = _Trees(cost, rise, fall, load, np.empty(ranks, bool))
    for first in range(rows.start, rows.stop, _LANES):
        some = slice(first, min(first + _LANES, rows.stop))
        _sweep(graph, metric, graph.source[zones[some]], trees)
        yield some, trees


@lean_kernel
def _sweep(graph: Hierarchy, metric: Metric, sources: np.ndarray, trees: _Trees) -> None:
    cost, rise, fall, _, is_above = trees
    cost[:], is_above[:] = np.inf, False
    for lane, rank in enumerate(sources):
        cost[rank, lane], rise[rank, lane], is_above[rank] = 0.0, NONE, True
    for rank in range(len(cost)):
        for edge in range(graph.starts[rank], graph.starts[rank + 1] if is_above[rank] else 0):
            upper = graph.upper[edge]
            is_above[upper] = True
            _relax(cost[rank], metric.cost[2 * edge], edge, cost[upper], rise[upper])
    for rank in range(len(cost) - 1, -1, -1):
        fall[rank] = NONE
        for edge in range(graph.starts[rank], graph.starts[rank + 1]):
            if metric.cost[2 * edge + 1] < np.inf:
                upper = graph.upper[edge]
                _relax(cost[upper], metric.cost[2 * edge + 1], edge, cost[rank], fall[rank])


@inlined
def _relax(before: np.ndarray, step: float, edge: int, best: np.ndarray, by: np.ndarray) -> None:
    for lane in range(len(best)):
        cost = before[lane] + step
        by[lane] = np.int32(edge) if cost < best[lane] else by[lane]
        best[lane] = min(best[lane], cost)


@lean_kernel
def _carry(
    graph: Hierarchy,
    lower: np.ndarray,
    trees: _Trees,
    zones: tuple[np.ndarray, int],
    trips: np.ndarray,
    costs: np.ndarray,
    flows: np.ndarray,
) -> None:
    """Take trips back from their destinations: up to their paths' peaks, and down to the origins.
    `zones` are all their sinks, and the first origin. The loads are left at 0."""
    (cost, rise, fall, load, is_above), (sinks, first) = trees, zones
    for zone, rank in enumerate(sinks):
        for lane in range(len(trips)):
            costs[lane, zone] = 0.0 if zone == first + lane else cost[rank, lane]
            if zone != first + lane and cost[rank, lane] < np.inf:
                load[rank, lane] += trips[lane, zone]
    for rank in range(len(load)):
        for lane in range(len(trips)):
            edge = fall[rank, lane]
            if load[rank, lane] > 0 and edge >= 0:
                flows[2 * edge + 1] += load[rank, lane]
                load[graph.upper[edge], lane] += load[rank, lane]
                load[rank, lane] = 0.0
    for rank in range(len(load) - 1, -1, -1):
        for lane in range(len(trips) if is_above[rank] else 0):
            edge = rise[rank, lane]
            if load[rank, lane] > 0 and edge >= 0:
                flows[2 * edge] += load[rank, lane]
                load[lower[edge], lane] += load[rank, lane]
            load[rank, lane] = 0.0


@lean_kernel
def _follow(graph: Hierarchy, lower: np.ndarray, trees: _Trees, arc_values: np.ndarray) -> None:
    """Put in `load` the sum of values on the way to each rank that is reached."""
    _, rise, fall, total, is_above = trees
    for rank in range(len(total)):
        for lane in range(_LANES if is_above[rank] else 0):
            edge = rise[rank, lane]
            total[rank, lane] = total[lower[edge], lane] + arc_values[2 * edge] if edge >= 0 else 0
    for rank in range(len(total) - 1, -1, -1):
        for lane in range(_LANES):
            edge = fall[rank, lane]
            if edge >= 0:
                total[rank, lane] = total[graph.upper[edge], lane] + arc_values[2 * edge + 1]
