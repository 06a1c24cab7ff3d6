"""Which links also run backwards, which nodes are centroids, and which stand for zones."""

import re
from collections.abc import Callable
from typing import NamedTuple
from unicodedata import normalize

import numpy as np
import pandas as pd

from abm.inputs.networks.road_formats import Reading
from abm.inputs.tables.typed_columns import Sheet

Ends = tuple[np.ndarray, np.ndarray]  # by link, the positions of its two nodes
Marks = tuple[
    np.ndarray, np.ndarray
]  # by node, whether it is a centroid, and the zone it stands for


class Topology(NamedTuple):
    ways_back: Callable[[Sheet, Ends, list[str]], np.ndarray]  # by link, whether to add one
    marks: Callable[[Sheet, Ends, Reading, list[str]], Marks]


def _undirected(links: Sheet, ends: Ends, notes: list[str]) -> np.ndarray:
    return ~links.columns.get("directed", np.ones(len(links), bool))


def _unlisted_ways_back(links: Sheet, ends: Ends, notes: list[str]) -> np.ndarray:
    """A `dir_flag` of 0 is for an undirected link or for one with no shape, so it counts only if
    nothing else says which. AequilibraE lists the way back itself, under the same `link_id`."""

    def has_reverse(*more: np.ndarray) -> np.ndarray:
        there, back = (pd.MultiIndex.from_arrays([*pair, *more]) for pair in (ends, ends[::-1]))
        return there.isin(back) & (ends[0] != ends[1])

    two_way, ids, where = (
        _undirected(links, ends, notes),
        links.labels("link_id"),
        links.source.name,
    )
    is_flagged = (links.labels("dir_flag") == "0") & (links.labels("directed") == "")
    if not (two_way | is_flagged).any():
        return two_way
    two_way &= ~(has_reverse(ids) & (ids != ""))
    if (twice := two_way & has_reverse()).any():
        notes.append(
            f"{where}: {twice.sum():,} undirected links, as in row "
            f"{links.source.frame.index[twice.argmax()]}, also have a row the other way, so that "
            "way has two roads; if it is one, give both rows one link_id, or make them directed"
        )
    if (flagged := is_flagged & ~has_reverse()).any():
        notes.append(f"{where}: {flagged.sum():,} links run both ways, since their dir_flag is 0")
    return two_way | flagged


def _is_typed(nodes: Sheet) -> np.ndarray:
    code, kinds = pd.factorize(nodes.labels("node_type"))
    words = (re.sub("[^a-z]", "", normalize("NFKC", kind).lower()) for kind in kinds)
    return np.array([bool(re.fullmatch("(zone|taz)?centroid(node)?", one)) for one in words])[code]


def _look_like_centroids(nodes: Sheet, ends: Ends) -> np.ndarray:
    """Those with their zone's id, unless links join such nodes directly."""
    is_own = nodes.labels("zone_id") == nodes.labels("node_id")
    return is_own & ~(is_own[ends[0]] & is_own[ends[1]]).any()


def _implied_marks(nodes: Sheet, ends: Ends, reading: Reading, notes: list[str]) -> Marks:
    return _is_typed(nodes) | _look_like_centroids(nodes, ends), nodes.labels("zone_id")


def _declared_marks(nodes: Sheet, ends: Ends, reading: Reading, notes: list[str]) -> Marks:
    """In GMNS, a node's `zone_id` is the zone that it lies in. It makes the node stand for that
    zone only if it is a centroid, or if no zone is named twice."""
    labels, where = nodes.labels("zone_id"), nodes.source.name
    is_centroid = _is_typed(nodes) | nodes.columns.get("is_centroid", False)
    if reading.centroids:
        is_centroid |= labels == nodes.labels("node_id")
    elif not is_centroid.any() and (alike := _look_like_centroids(nodes, ends)).any():
        notes.append(
            f"{where}: {alike.sum():,} nodes have their zone's id, and paths may pass through "
            f"them; if they are centroids, give their node_type, or {reading.option('centroids')}"
        )
    stands = is_centroid | pd.Index(labels[labels != ""]).is_unique
    zones = np.where(is_centroid & (labels == ""), nodes.labels("node_id"), labels)
    if is_centroid.all() and len(nodes) > 2:
        notes.append(f"{where}: every node is a centroid, so paths may pass through them")
        is_centroid = ~is_centroid
    return is_centroid, np.where(stands, zones, "")


TOPOLOGIES = {
    "declared": Topology(_unlisted_ways_back, _declared_marks),
    "implied": Topology(_undirected, _implied_marks),
}
