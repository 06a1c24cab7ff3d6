"""Each day's value, and its first draw: the arrival at work or school, or else leaving home."""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import xlogy

from abm.choice.keyed import combine, scored
from abm.choice.parallel import lean_kernel
from abm.travel.day.schedules import Schedules
from abm.travel.day.utilities import AFTER
from abm.travel.solvers.shared.draws.gumbel import fill_uniform, option, race
from abm.travel.solvers.shared.join import Ends, Room, rooms_for_ends, weigh_ends
from abm.travel.solvers.shared.passes import Pass
from abm.travel.solvers.shared.weights import Day


class Side(NamedTuple):
    """The passes on one side of work, and each person's lane in them."""

    home: Pass
    home_ends: Ends
    home_lane: np.ndarray
    escort: Pass
    escort_ends: Ends
    escort_lane: np.ndarray  # −1 for a person with no escort on this side

    def inner(self, escorts: bool) -> tuple[Pass, Ends, np.ndarray]:
        """The pass that touches work."""
        if escorts:
            return self.escort, self.escort_ends, self.escort_lane
        return self.home, self.home_ends, self.home_lane

    def take(self, rows: np.ndarray) -> "Side":
        return self._replace(home_lane=self.home_lane[rows], escort_lane=self.escort_lane[rows])


class Starts(NamedTuple):
    """Each person's arrival at work or school, or else the first departure from home."""

    layer: np.ndarray
    t: np.ndarray  # −1 if there is none
    value: np.ndarray
    totals: np.ndarray  # [person, morning or evening] the weight of all trips that adjoin it


def draw_starts(day: Day, morning: Side, evening: Side, people: Schedules) -> Starts:
    count, uniform = len(people.person), np.empty(len(day.period))
    starts = Starts(
        np.zeros(count, np.int64), np.full(count, -1), np.zeros(count), np.empty((count, 2))
    )
    _draw_free(day, evening, people, starts)
    scale, is_due = np.zeros(count), people.main >= 0
    for drops_off, picks_up in product((False, True), repeat=2):
        rows = np.flatnonzero(
            is_due & (people.drops_off == drops_off) & (people.picks_up == picks_up)
        )
        (before, there, a), (after, back, b) = morning.inner(drops_off), evening.inner(picks_up)
        node = there.node[people.main[rows]].astype(np.int16)
        rows = rows[np.argsort(node, kind="stable")]  # so that neighbours read the same cells
        _arrive(day, (there, back), (a, b), people, rows, (*rooms_for_ends(day), uniform), starts)
        scale[rows] = before.log_scale[a[rows]] + after.log_scale[b[rows]]
    scale = scale + day.discount - is_due * day.tours[people.home]
    return starts._replace(value=starts.value + scale)


@lean_kernel
def _arrive(
    day: Day,
    sides: tuple[Ends, Ends],
    lanes: tuple[np.ndarray, np.ndarray],
    people: Schedules,
    rows: np.ndarray,
    rooms: tuple[Room, Room, np.ndarray],
    out: Starts,
) -> None:
    """Draw the cell and layer of arriving. The value is yet to be scaled."""
    there, back, uniform, too_late = (
        rooms[0].own,
        rooms[1].own,
        rooms[2],
        sides[1].weights.shape[3] - 1,
    )
    for i in rows:
        zone, first, cells, best, total = people.main[i], people.first[i], people.cells[i], 0.0, 0.0
        count, liking = min(people.last[i], too_late - cells) - first, day.work_start[first:]
        for layer in range(len(day.parked) if count > 0 else 0):
            morning, evening = (layer, zone, lanes[0][i]), (layer, zone, lanes[1][i])
            weigh_ends(day, sides[0], morning, first, count, rooms[0])
            weigh_ends(day, sides[1], evening, first + cells, count, rooms[1])
            drawn = count * people.is_drawn[i]
            fill_uniform(uniform, drawn, people.noise[i], option(2 * first, layer, 1), 2)
            stay = day.parked[layer, zone] ** cells
            for k in range(count):
                weight = stay * there[k] * back[k] * (liking[k] if people.flexible[i] else 1.0)
                total += weight
                score = scored(weight, uniform[k], best) if drawn else 0.0
                if score > best:
                    best, out.layer[i], out.t[i] = score, layer, first + k
                    out.totals[i, 0], out.totals[i, 1] = there[k], back[k]
        out.value[i] = np.log(total)


def _draw_free(day: Day, evening: Side, people: Schedules, out: Starts) -> None:
    """Days with no duties away, which are alike for all who may leave one home from one cell."""
    rows = np.flatnonzero(people.main < 0)
    if not len(rows):
        return
    cells, trips = len(day.period), evening.home.home_trips
    kinds, kind = np.unique(
        evening.home_lane[rows] * (cells + 1) + people.first[rows].clip(0, cells),
        return_inverse=True,
    )
    lane, first = np.divmod(kinds, cells + 1)
    at_home = np.cumprod(np.append(1.0, day.home[AFTER, :cells]))
    may_leave = np.arange(cells) >= first[:, None]
    weights = at_home[:cells, None] * trips[:, :cells, lane].T * may_leave[..., None]
    stays_home = at_home[-1] * day.stay_home
    totals = weights.reshape(len(kinds), -1).cumsum(axis=1)[:, -1] + stays_home
    out.value[rows] = xlogy(1, totals)[kind]  # NumPy's own logarithm varies with the processor
    by_layer = np.ascontiguousarray(weights.transpose(0, 2, 1))
    is_drawn = people.is_drawn[rows]
    _leave_home(
        by_layer, stays_home, kind[is_drawn], rows[is_drawn], people.noise, np.empty(cells), out
    )


@lean_kernel
def _leave_home(
    weights: np.ndarray,
    stays_home: float,
    kinds: np.ndarray,
    rows: np.ndarray,
    noise: np.ndarray,
    uniform: np.ndarray,
    out: Starts,
) -> None:
    """Draw the layer and cell of the first departure, from weights by [kind, layer, cell]."""
    for n, i in enumerate(rows):
        best = race(stays_home, combine(noise[i], np.uint64(10_000)), 0.0)
        for layer in range(weights.shape[1]):
            fill_uniform(uniform, len(uniform), noise[i], option(0, layer, 1), 2)
            own = weights[kinds[n], layer]
            for t in range(len(own)):
                score = scored(own[t], uniform[t], best)
                if score > best:
                    best, out.layer[i], out.t[i] = score, layer, t
