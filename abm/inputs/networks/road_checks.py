"""What a modeller would notice in a network by eye, with the likely cause and its remedy."""

from collections.abc import Iterator

import numpy as np

from abm.city.space.travel_zones import TravelZones
from abm.city.tables.arrays import ratio
from abm.city.transport.roads import Roads
from abm.inputs.networks.link_units import (
    DETOURS,
    MOST_A_LANE,
    TYPICAL_SPEEDS,
    numbers,
    typical,
)
from abm.inputs.networks.road_formats import Reading
from abm.inputs.tables.typed_columns import Sheet

_FASTEST, _LONGEST_KM = 250.0, 500.0  # of any one link
_LEAST_A_LANE = 100.0


def odd_links(
    roads: Roads, links: Sheet, straight_km: np.ndarray, reading: Reading
) -> Iterator[str]:
    """Among the file's own rows that cars may use. Connectors are left out of single cases."""
    own, where = slice(len(links)), links.source.name
    is_open = np.isfinite(roads.minutes[own])
    km, minutes = np.where(is_open, roads.km[own], np.nan), roads.minutes[own]
    is_road = is_open & ~(roads.is_centroid[roads.tail] | roads.is_centroid[roads.head])[own]

    def some(odd: np.ndarray, what: str) -> Iterator[str]:
        if (odd := odd & is_road).any():
            row = links.source.frame.index[odd.argmax()]
            yield f"{where}: {odd.sum():,} links, as in row {row}, {what}"

    if len(idle := np.delete(roads.node_ids, np.append(roads.tail, roads.head))):
        yield f"{where}: no link touches {len(idle):,} nodes, such as {idle[0]}"
    length, speed = reading.option("length_unit"), reading.option("speed_unit")
    if (detour := typical(km, straight_km)) < DETOURS[0] or detour > DETOURS[1]:
        yield (
            f"{where}: links are typically {detour:,.3g} times as long as the straight line "
            f"between their nodes; check {length}, and the nodes' system in {reading.option('crs')}"
        )
    else:
        is_short = km < 0.5 * straight_km - 0.5
        yield from some(is_short, "are far shorter than the straight line; is a node misplaced?")
    yield from some(km > _LONGEST_KM, f"are over {_LONGEST_KM:g} km long; check {length}")
    if (usual := typical(60 * km, minutes)) < TYPICAL_SPEEDS[0] or usual > TYPICAL_SPEEDS[1]:
        yield (
            f"{where}: the typical speed is {usual:,.3g} km/h; check {length} and {speed}, and "
            "that times are in minutes"
        )
    else:
        is_fast = (ratio(60 * km, minutes, 0) > _FASTEST) & (km > 0.5)
        yield from some(is_fast, f"are driven at over {_FASTEST:g} km/h; check their times")
    a_lane = ratio(roads.capacity[own], numbers(links, "lanes"))
    yield from some(
        np.isfinite(a_lane) & (a_lane > MOST_A_LANE),
        f"take over {MOST_A_LANE:,.0f} vehicles an hour in a lane, which no road does; if the "
        f"capacity is for all lanes, set {reading.option('capacity_per')} to link, and if it is "
        "for longer than an hour, scale it",
    )
    if (usual := typical(a_lane, 1.0 * is_road)) < _LEAST_A_LANE:
        yield f"{where}: a lane takes only {usual:.3g} vehicles an hour; is that for a sample?"


def odd_paths(km: np.ndarray, zones: TravelZones) -> Iterator[str]:
    """`km` are the distances by road between the zones."""
    some = slice(None, None, max(len(km) // 100, 1))
    straight = np.hypot(zones.x[some, None] - zones.x, zones.y[some, None] - zones.y) / 1000
    if (share := np.mean(km[some] < 0.8 * straight)) > 0.25:
        yield (
            f"by road, {share:.0%} of the pairs of zones are nearer than in a straight line; check "
            "roads.length_unit, the zones' coordinates, and which nodes stand for zones"
        )
