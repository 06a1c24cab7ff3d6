"""Loads the year's transit trips on the lines."""

import numpy as np
import pandas as pd

from abm.city.city import City
from abm.city.tables.arrays import tally
from abm.network.periods import labels
from abm.network.strategies import Journeys
from abm.network.transit_skims import Routes, by_lines


def load_lines(
    city: City, period: np.ndarray, first: np.ndarray, last: np.ndarray, weight: float
) -> np.ndarray:
    """Record the boardings of rides between travel zones, each of which stands for `weight`. Gives
    each one's legs: 0 if the skims have it go by a service that is none of the lines."""
    skims, lines, legs = city.skims, city.lines, np.zeros(len(period), np.float32)
    routes = Routes(lines, skims.zones, city.scenario)

    def trips_of(rows: np.ndarray) -> np.ndarray:
        pairs = first[rows].astype(np.int64) * skims.size + last[rows]
        return weight * tally(pairs, skims.size**2).reshape(skims.size, -1)

    for position, (name, label) in enumerate(
        zip(skims.periods, labels(city.scenario), strict=True)
    ):
        rows = np.flatnonzero(period == position)
        found = routes.journeys(name, trips_of(rows))
        is_other = ~_goes_by_line(city, found, name)
        np.fill_diagonal(is_other, False)  # no trip within a zone is loaded
        if is_other[first[rows], last[rows]].any():
            rows = rows[~is_other[first[rows], last[rows]]]
            found = routes.journeys(name, trips_of(rows))
        legs[rows] = found.legs[first[rows], last[rows]]
        boardings = np.bincount(lines.line, found.boardings, len(lines.ids))
        table = {"line": lines.ids, "year": city.year, "period": label, "boardings": boardings}
        city.reports["boardings"].append(pd.DataFrame(table))
    x, y = lines.place.T
    city.reports["stops"].append(pd.DataFrame({"line": lines.ids[lines.line], "x": x, "y": y}))
    city.indicators["boardings"] = weight * float(legs.sum(dtype=float))
    return legs


def _goes_by_line(city: City, found: Journeys, period: str | None) -> np.ndarray:
    """By pair of zones, for the journeys `found` on today's lines."""
    skims = city.input_skims
    if skims.are_of_lines:
        return np.broadcast_to(True, (skims.size, skims.size))
    now = base = np.array(found[:2])
    if city.lines is not city.input_lines:
        base = np.array(Routes(city.input_lines, skims.zones, city.scenario).journeys(period)[:2])
    given = np.array([skims.get(measure, period) for measure in ("transit_time", "transit_wait")])
    return np.logical_or(*by_lines(given, base, now, city.scenario))
