"""The forward and backward passes, for `LANES` home zones at once.

The morning does not depend on where one will work, nor the evening on where one worked. So one pass
forwards from home and one backwards to home serve every workplace, and meet at it. An escort adds a
shorter pass between the school and work, for each pair of home and school.

    start of day --- forward pass ---> | work | <--- backward pass --- end of day

    within a pass:    leave[o, t] --- a trip ---> arrive[d, t + k] --- a stay ---> leave[d, t']

A day's weight is the product of its trips' and stays' weights, exp(utility). Forwards, an array
sums the weights of all ways to get there from the start of the day:

    arrive[d, t] = Σ over origins o and modes:
                       early[o, d] · leave[o, t − k] + late[o, d] · leave[o, t − k − 1]
    leave[d, t]  = Σ over activities p and further cells n:
                       outing[home] · start[p, d] · longer[p, d]^n · arrive[d, t − least[p] − n]
                   + at_home[t], if d is home     (or escort[t], if d is the school)
    at_home[t]   = (at_home[t − 1] + home_arrival · arrive[home, t − 1]) · home[t − 1]

It starts from at_home[0] = 1, and k is the trip's lag in cells. Backwards is the mirror image, in
which an array sums all ways to finish the day. Then

    EV(home, work) = ln Σ over t: work_start[t] · arrive[work, t] · leave[work, t + hours]

Arrays are [part, layer, zone, cell, lane of the part]. Lanes go a part at a time, so that the sums
fit the registers and the cells in use fit the cache. A layer is the vehicle that is along: none,
the car or the bike. Layers meet only at home. Where far zones are grouped, a pass's zones are its
nodes (far_zones/), and its weights are carried from those to each real workplace (join.py).
"""

import math
import threading
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from abm.choice import simd
from abm.choice.parallel import inlined, kernel, lean_kernel, subroutine
from abm.choice.simd import PART
from abm.errors import InputError
from abm.travel.day.utilities import AFTER, BEFORE
from abm.travel.solvers.shared.far_zones.links import Network
from abm.travel.solvers.shared.trip_lists import BLOCK
from abm.travel.solvers.shared.trip_sums import (
    Block,
    Layer,
    pull_block,
    pull_near,
    push_block,
    push_near,
)
from abm.travel.solvers.shared.weights import Day

LANES = simd.LANES_32
FORWARD, BACKWARD = 1, -1
_ZERO, _TINY = np.float32(0), np.float32(1e-30)
ROUNDING = 1e-5  # a difference below this share of a float32 sum may be only rounding


class Pass(NamedTuple):
    arrive: np.ndarray  # arriving in a zone during a cell
    leave: np.ndarray  # leaving a zone during a cell
    homes: np.ndarray  # [lane]
    schools: np.ndarray  # [lane] where an escort pass starts, or −1
    escort: np.ndarray  # [layer, cell, lane] the weight with which it starts there
    log_scale: np.ndarray  # [lane] what those weights were divided by
    outing: np.ndarray  # [lane] each home's factor on every free activity
    # No trip goes from home straight back home, so the home zone's weights are also kept in parts.
    home_stay: np.ndarray  # [cell, lane] of the stay at home alone
    other_stays: np.ndarray  # [lane, layer, cell] of all other stays in the home zone
    home_trips: np.ndarray  # [layer, cell, lane] of the trips that may adjoin a stay at home
    # For draws, once `lay_out` has filled them:
    stays: np.ndarray  # [lane, layer, zone, cell] the side of trips that is drawn
    # Away from home and school, stays[zone, this cell or any further from work] ≤ tops × envelope.
    tops: np.ndarray  # [lane, layer, zone]
    envelope: np.ndarray  # [lane, layer, cell]


class Lanes(NamedTuple):
    """The first fields of a pass: what it starts from."""

    homes: np.ndarray
    schools: np.ndarray
    escort: np.ndarray
    log_scale: np.ndarray


class _Part(NamedTuple):
    """Some of a pass's lanes, and the sums that one cell hands to the next."""

    arrive: np.ndarray
    leave: np.ndarray
    lanes: tuple[int, int]
    ongoing: np.ndarray  # [layer, zone, activity, lane] stays that may end now or go on
    at_home: np.ndarray  # [lane of the pass]
    sums: np.ndarray  # [layer, origin, cell of the block, lane]


@inlined
def weight_at(weights: np.ndarray, layer: int, zone: int, cell: int, lane: int) -> float:
    """Of a pass's `arrive` or `leave`."""
    part, within = np.uint64(lane // PART), np.uint64(lane % PART)
    return weights[part, np.uint64(layer), np.uint64(zone), np.uint64(cell), within]


def of_lanes(weights: np.ndarray, zones: np.ndarray, lanes: np.ndarray) -> np.ndarray:
    """The same by [..., layer, cell], for a zone of each of some lanes."""
    return weights[lanes // PART, :, zones, :, lanes % PART]


class Workspace(threading.local):
    """Memory that each thread's passes use again, since getting fresh pages takes a quarter as long
    as a pass. An array is valid until the thread next asks for one of its kind."""

    def __init__(self) -> None:
        self._kept: dict[Hashable, np.ndarray] = {}

    def array(self, kind: Hashable, *shape: int) -> np.ndarray:
        """Of this shape by lane of a part, with any contents."""
        size = math.prod(shape)
        if kind not in self._kept or len(self._kept[kind]) < size:
            room = size * 3 // 2  # to grow
            self._kept[kind] = simd.aligned_zeros(room, dtype=np.float32, lanes=PART)
        return self._kept[kind][:size].reshape(*shape, PART)


def home_pass(
    space: Workspace,
    day: Day,
    network: Network,
    homes: np.ndarray,
    direction: int,
    bound: int,
) -> Pass:
    """Forwards over the cells before `bound`, or backwards over the cells from `bound` on."""
    first, last = (0, bound) if direction == FORWARD else (bound, len(day.period))
    escort, none = np.zeros((len(day.parked), last, len(homes))), np.full(len(homes), -1)
    lanes = Lanes(homes, none, escort, np.zeros(len(homes)))
    return _solve(space, day, network, lanes, first, direction)


def escort_pass(
    space: Workspace,
    day: Day,
    network: Network,
    outer: Pass,
    lanes: np.ndarray,
    schools: np.ndarray,
    direction: int,
    bound: int,
) -> Pass:
    """Carry lanes of a home pass through a stop at their school."""
    window = day.escort_windows[int(direction == BACKWARD)]
    layers, cells = len(day.parked), len(outer.home_stay) - 1
    arrivals = np.arange(window[0], min(window[1], cells - day.escort_cells))
    departures = arrivals + day.escort_cells
    source, known, new = (
        (outer.arrive, arrivals, departures)
        if direction == FORWARD
        else (outer.leave, departures, arrivals)
    )
    first, last = (window[0], bound) if direction == FORWARD else (bound, window[1])
    escort = np.zeros((layers, cells, len(lanes)))
    escort[:, new] = of_lanes(source, schools, lanes)[..., known].transpose(1, 2, 0)
    escort *= day.parked[:layers, None, schools] ** day.escort_cells
    scale = escort.max(axis=(0, 1), initial=1e-300)
    escort = np.ascontiguousarray(escort[:, :last] / scale)
    inner = Lanes(outer.homes[lanes], schools, escort, np.log(scale))
    return _solve(space, day, network, inner, first, direction)


def _solve(
    space: Workspace, day: Day, network: Network, lanes: Lanes, first: int, direction: int
) -> Pass:
    homes, schools = lanes.homes, lanes.schools
    (layers, last, _), zones = lanes.escort.shape, day.start.shape[2]
    shape, kind = (-(-len(homes) // PART), layers, zones), (schools[0] >= 0, direction)
    arrive, leave, stays = space.array(kind, 3, *shape, last + 1)
    at_home = (schools < 0).astype(float)
    values = Pass(
        arrive,
        leave,
        *lanes,
        outing=np.resize(day.outing[homes], LANES).astype(np.float32),
        home_stay=np.zeros((last + 1, len(homes))),
        other_stays=np.zeros((len(homes), layers, last + 1), np.float32),
        home_trips=np.zeros((layers, last + 1, len(homes))),
        stays=stays.reshape(-1, layers, zones, last + 1),
        tops=np.zeros((len(homes), layers, zones), np.float32),
        envelope=np.zeros((len(homes), layers, last + 1), np.float32),
    )
    rooms = (
        space.array("ongoing", *shape[1:], len(day.least)),
        space.array("sums", *shape[1:], BLOCK),
    )
    for n, start in enumerate(range(0, len(homes), PART)):
        own = start, min(start + PART, len(homes))
        arrive[n] = leave[n] = rooms[0][:] = 0
        part = _Part(arrive[n], leave[n], own, rooms[0], at_home, rooms[1])
        _recurse(day, network, values, part, int(first), direction)
    if not np.isfinite(at_home).all():
        raise InputError(
            "day_paths: a day out is over 80 units better than a day at home, which overflows; "
            "check the activities' constants, and that times' coefficients are per minute"
        )
    return values


@lean_kernel
def _recurse(
    day: Day, network: Network, values: Pass, part: _Part, first: int, direction: int
) -> None:
    """The recursion at the top of this file, a cell at a time."""
    last, block = len(values.home_stay) - 1, Block(0, -1, -1)
    for step in range(last - first):
        t = first + step if direction == FORWARD else last - 1 - step
        if not block.start <= t <= block.end:
            block = _block_at(day.period, t, first, last, direction)
            if direction == BACKWARD:
                _begin_block(network, part, block)
        _stay_at_activities(day, values, part, t, direction)
        _stay_at_home_or_school(day, values, part, t, direction)
        _travel(network, part, block, t, direction)
        _come_home(day, values, part, t, direction)


@subroutine
def _begin_block(network: Network, part: _Part, block: Block) -> None:
    """Backwards, the trips that arrive after the block are summed for all its cells at once."""
    for k in range(len(part.arrive)):
        pull_block(network[k], Layer(part.arrive[k], part.leave[k], part.sums[k]), block)


@subroutine
def _travel(network: Network, part: _Part, block: Block, t: int, direction: int) -> None:
    """The trips that leave in cell t. Forwards, the far ones wait for the block's end."""
    for k in range(len(part.arrive)):
        links, layer = network[k], Layer(part.arrive[k], part.leave[k], part.sums[k])
        if direction == BACKWARD:
            pull_near(links, layer, block, t)
        else:
            push_near(links, layer, block, t)
            if t == block.end:
                push_block(links, layer, block)


@subroutine
def _stay_at_home_or_school(day: Day, values: Pass, part: _Part, t: int, direction: int) -> None:
    """Add the stay at home, and an escort's stop, to the stays that reach cell t."""
    forward = direction == FORWARD
    after_stays = part.leave if forward else part.arrive
    for k, lane in enumerate(range(*part.lanes)):
        home, school = values.homes[lane], values.schools[lane]
        part.at_home[lane] *= 1.0 if forward else day.home[AFTER, t]
        arrival = 1.0 if forward else day.home_arrival[AFTER, home]
        values.home_stay[t, lane] = part.at_home[lane] * arrival
        for layer in range(len(after_stays)):
            if school >= 0:
                after_stays[layer, school, t, k] += values.escort[layer, t, lane]
            values.other_stays[lane, layer, t] = after_stays[layer, home, t, k]
            after_stays[layer, home, t, k] += values.home_stay[t, lane]


@subroutine
def _come_home(day: Day, values: Pass, part: _Part, t: int, direction: int) -> None:
    """Add cell t's trips to the stay at home, except those that came straight from it."""
    forward, at_home = direction == FORWARD, part.at_home
    after_trips = part.arrive if forward else part.leave
    for k, lane in enumerate(range(*part.lanes)):
        home = values.homes[lane]
        for layer in range(len(after_trips)):
            total = after_trips[layer, home, t, k]
            weight = total - _round_trips(day, values, lane, layer, t, direction)
            weight = 0.0 if weight < ROUNDING * total else weight
            values.home_trips[layer, t, lane] = weight
            at_home[lane] += weight * (day.home_arrival[BEFORE, home] if forward else 1.0)
        at_home[lane] *= day.home[BEFORE, t] if forward else 1.0


@kernel
def lay_out(values: Pass, direction: int) -> None:
    """Fill `stays`, `tops` and `envelope`."""
    source = values.leave if direction == FORWARD else values.arrive
    parts, layers, zones, cells = source.shape[:4]
    top, envelope = np.empty(PART, np.float32), np.zeros((parts, layers, cells, PART), np.float32)
    for n, layer, zone in np.ndindex(parts, layers, zones):
        block, highest = source[n, layer, zone], simd.splat_part(_ZERO)
        for t in range(cells - 1):
            highest = simd.maximum(highest, simd.load_part(block, (t,)))
        simd.store(top, (0,), highest)
        for k, lane in enumerate(range(n * PART, min((n + 1) * PART, len(values.homes)))):
            row = values.stays[lane, layer, zone]
            for t in range(cells):
                row[t] = block[t, k]
            is_own = zone == values.homes[lane] or zone == values.schools[lane]
            values.tops[lane, layer, zone] = most = _ZERO if is_own else max(top[k], _TINY)
            top[k] = _ZERO if is_own else 1 / most
        for t in range(cells - 1):
            own = simd.multiply(simd.load_part(block, (t,)), simd.load_part(top, (0,)))
            at = (n, layer, t)
            simd.store(envelope, at, simd.maximum(own, simd.load_part(envelope, at)))
    for lane, layer in np.ndindex(len(values.homes), layers):
        most = _ZERO
        for t in range(cells) if direction == FORWARD else range(cells - 1, -1, -1):
            most = max(most, envelope[lane // PART, layer, t, lane % PART])
            values.envelope[lane, layer, t] = most


@subroutine
def _block_at(period: np.ndarray, t: int, first: int, last: int, direction: int) -> Block:
    """The block that starts at t, in the pass's direction."""
    other = t
    while abs(other - t) < BLOCK - 1 and first <= other + direction < last:
        if period[other + direction] != period[t]:
            break
        other += direction
    return Block(period[t], min(t, other), max(t, other))


@subroutine
def _round_trips(day: Day, values: Pass, lane: int, layer: int, t: int, direction: int) -> float:
    """The part of a pass's weight that comes from trips between two stays at home."""
    home, total = values.homes[lane], 0.0
    for p in range(len(day.kind)):
        for m in range(len(day.layer)):
            trip = day.trips[home, home, day.kind[p, m]]
            for is_late in range(2 if day.layer[m] == layer else 0):
                other = t - direction * (trip.lag + is_late)
                in_day = 0 <= other < len(values.home_stay) - 1
                if in_day and day.period[min(t, other)] == p:
                    weight = trip.late if is_late else trip.early
                    total += weight * values.home_stay[other, lane]
    return total


@subroutine
def _stay_at_activities(day: Day, values: Pass, part: _Part, t: int, direction: int) -> None:
    """Carry weights across stays at free activities, from their other end to cell t."""
    source = part.arrive if direction == FORWARD else part.leave
    target = part.leave if direction == FORWARD else part.arrive
    bonus = day.before_main if direction == FORWARD else 1.0
    outing, ongoing = simd.load_part(values.outing, (part.lanes[0],)), part.ongoing
    for layer in range(source.shape[0]):
        for zone in range(source.shape[1]):
            total = simd.splat_part(_ZERO)
            for p in range(len(day.least)):
                other, value = t - direction * day.least[p], simd.splat_part(_ZERO)
                if 0 <= other < source.shape[2] - 1 and day.is_open[p, other]:
                    value = simd.load_part(source, (layer, zone, other))
                if day.longer[p, layer, zone]:
                    before = simd.load_part(ongoing, (layer, zone, p))
                    value = simd.add_scaled(value, day.longer[p, layer, zone], before)
                    simd.store(ongoing, (layer, zone, p), value)
                weight = day.start[p, layer, zone] * day.is_open[p, t] * bonus
                total = simd.add_scaled(total, weight, value)
            simd.store(target, (layer, zone, t), simd.multiply(total, outing))
