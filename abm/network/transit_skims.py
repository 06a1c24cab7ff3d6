"""Transit skims from lines: their service in each period, and the walks to and between them."""

import numpy as np
from scipy.spatial import KDTree

from abm.city.space.travel_zones import TravelZones
from abm.city.tables.arrays import ratio
from abm.city.transport.lines import Lines, share_of_hours
from abm.network import periods
from abm.network.strategies import Service, Walks, journeys
from abm.scenario.schema import Scenario

ByPeriod = dict[str | None, np.ndarray]  # [time or wait, origin, destination]


def line_skims(lines: Lines, zones: TravelZones, scenario: Scenario) -> ByPeriod:
    """In each period, and under None in the rest of the day."""
    settings, skims = scenario.transit, ByPeriod()
    stops, stop = np.unique(lines.place, axis=0, return_inverse=True)
    pace = 60 * scenario.skims.detour / (1000 * scenario.skims.speeds.walk)  # minutes a metre
    access = _walks(np.column_stack([zones.x, zones.y]), stops, 1000 * settings.access_km, pace)
    transfers = _walks(stops, stops, 1000 * settings.transfer_km, pace)
    for period, hours in periods.spans(scenario).items():
        service = _service(lines, stop.ravel(), hours or [scenario.day_paths.day])
        time, wait = journeys(
            service, access, transfers, settings.most_changes + 1, settings.change_penalty
        )
        np.fill_diagonal(time, np.inf)
        np.fill_diagonal(wait, 0)
        skims[period] = np.array([np.maximum(time, 0.1), wait])
    return skims


def named(skims: ByPeriod) -> dict[str, np.ndarray]:
    """As a region's matrices are."""
    return {
        periods.matrix_name(measure, period): matrix
        for period, both in skims.items()
        for measure, matrix in zip(("transit_time", "transit_wait"), both, strict=True)
    }


def _walks(places: np.ndarray, stops: np.ndarray, metres: float, pace: float) -> Walks:
    pairs = KDTree(places).sparse_distance_matrix(KDTree(stops), metres, output_type="ndarray")
    pairs = pairs[np.lexsort((pairs["j"], pairs["i"]))]
    starts = np.searchsorted(pairs["i"], np.arange(len(places) + 1))
    return Walks(starts, pairs["j"].astype(np.int64), pairs["v"] * pace)


def _service(lines: Lines, stop: np.ndarray, spans: list[tuple[float, float]]) -> Service:
    """A vehicle counts at a stop if it is there within the spans, wherever it was before."""
    line, since = lines.line, lines.minutes / 60
    vehicles = lines.departures[line] * sum(share_of_hours(a - since, b - since) for a, b in spans)
    starts = np.append(0, np.cumsum(lines.calls))
    counted, slowed = (
        np.bincount(line, one.sum(axis=1), len(lines.ids))
        for one in (vehicles, vehicles * lines.time_factor[line])
    )
    frequency = lines.boards * vehicles.sum(axis=1) / sum(60 * (b - a) for a, b in spans)
    return Service(
        starts, stop, lines.minutes * ratio(slowed, counted, 1.0)[line], frequency, lines.alights
    )
