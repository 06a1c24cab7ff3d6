"""Journeys by transit as optimal strategies (Spiess and Florian 1989).

At a stop, a traveller takes the first vehicle of any line that is worth taking. With frequencies f
and minutes r from boarding to the destination, the expected minutes are

    v = (1/2 + Σ f · r) / Σ f,   over the lines with r < v

So the wait is half the lines' joint headway. It is solved backwards from each destination, in
rounds that each allow one more ride.
"""

from typing import NamedTuple

import numpy as np

from abm.choice.parallel import inlined, lean_kernel, map_blocks, subroutine

COST, WAIT, CHANGES = range(3)  # of a way to the destination; its cost has the changes' penalty


class Walks(NamedTuple):
    """From each of some places to the stops near it."""

    starts: np.ndarray
    stop: np.ndarray
    minutes: np.ndarray


class Service(NamedTuple):
    """What runs in one period."""

    starts: np.ndarray  # [line] its first call
    stop: np.ndarray  # [call]
    minutes: np.ndarray  # [call] since the line's first stop
    frequency: np.ndarray  # [call] vehicles a minute that may be boarded
    alights: np.ndarray  # [call]


def journeys(
    service: Service, access: Walks, transfers: Walks, most_rides: int, penalty: float
) -> tuple[np.ndarray, np.ndarray]:
    """Between zones, the minutes of walking and riding, and those of waiting. A journey has at
    least one ride. Where there is none, the first are infinite and the second 0."""
    zones, stops = len(access.starts) - 1, len(transfers.starts) - 1
    order = np.argsort(service.stop, kind="stable")
    calls = (np.searchsorted(service.stop[order], np.arange(stops + 1)), order)
    ways = np.empty((zones, zones, 3), np.float32)  # by destination first

    def solve(some: slice) -> None:
        (off, on), riding = np.empty((2, stops, 3)), np.empty((len(order), 3))
        for zone in range(some.start, some.stop):
            near = slice(*access.starts[zone : zone + 2])
            off[:] = np.inf, 0, 0
            off[access.stop[near], COST] = access.minutes[near]
            _rounds(service, calls, transfers, (most_rides, penalty), off, riding, on)
            _walk_to_stops(access, on, ways[zone])

    map_blocks(solve, zones, 32)
    cost, wait, changes = ways.T
    return cost - wait - np.float32(penalty) * changes, wait.copy()


@lean_kernel
def _rounds(
    service: Service,
    calls: tuple[np.ndarray, np.ndarray],
    transfers: Walks,
    limits: tuple[int, float],
    off: np.ndarray,
    riding: np.ndarray,
    on: np.ndarray,
) -> None:
    """From the ways on after getting `off` at each stop, fill in those of waiting to get `on`."""
    most_rides, penalty = limits
    for ride in range(most_rides):
        for stop in range(len(off) if ride else 0):
            cost, other = _nearest(transfers, stop, on)
            if cost + penalty < off[stop, COST]:
                _set(off[stop], cost + penalty, on[other, WAIT], on[other, CHANGES] + 1)
        _ride(service, off, riding)
        for stop in range(len(on)):
            _board(
                calls[1][calls[0][stop] : calls[0][stop + 1]], service.frequency, riding, on[stop]
            )


@inlined
def _set(way: np.ndarray, cost: float, wait: float, changes: float) -> None:
    way[COST], way[WAIT], way[CHANGES] = cost, wait, changes


@subroutine
def _ride(service: Service, off: np.ndarray, riding: np.ndarray) -> None:
    """By call, the way on from boarding there: to the best later stop to get off at."""
    for line in range(len(service.starts) - 1):
        best, wait, changes = np.inf, 0.0, 0.0
        for call in range(service.starts[line + 1] - 1, service.starts[line] - 1, -1):
            minutes, here = service.minutes[call], off[service.stop[call]]
            _set(riding[call], best - minutes, wait, changes)
            if service.alights[call] and minutes + here[COST] < best:
                best, wait, changes = minutes + here[COST], here[WAIT], here[CHANGES]


@inlined
def _board(calls: np.ndarray, frequency: np.ndarray, riding: np.ndarray, way: np.ndarray) -> None:
    """Start with every line that leads there, and keep dropping those not worth taking."""
    _set(way, np.inf, 0.0, 0.0)
    while True:
        total, cost, wait, changes = 0.0, 0.5, 0.5, 0.0
        for call in calls:
            if riding[call, COST] < way[COST]:
                total += frequency[call]
                cost += frequency[call] * riding[call, COST]
                wait += frequency[call] * riding[call, WAIT]
                changes += frequency[call] * riding[call, CHANGES]
        if not cost / total < way[COST]:
            return
        _set(way, cost / total, wait / total, changes / total)


@inlined
def _nearest(walks: Walks, place: int, on: np.ndarray) -> tuple[float, int]:
    """The cost by way of the best stop to walk to, and that stop."""
    best, stop = np.inf, 0
    for n in range(walks.starts[place], walks.starts[place + 1]):
        cost = walks.minutes[n] + on[walks.stop[n], COST]
        if cost < best:
            best, stop = cost, walks.stop[n]
    return best, stop


@lean_kernel
def _walk_to_stops(access: Walks, on: np.ndarray, ways: np.ndarray) -> None:
    for zone in range(len(ways)):
        cost, stop = _nearest(access, zone, on)
        if cost < np.inf:
            _set(ways[zone], cost, on[stop, WAIT], on[stop, CHANGES])
        else:
            _set(ways[zone], cost, 0.0, 0.0)
