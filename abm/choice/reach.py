"""How many agents can be placed, where some cannot choose some places."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_flow


def most_placed(is_allowed: np.ndarray, demand: np.ndarray, capacity: np.ndarray) -> int:
    """The maximum flow from rows to places. `is_allowed` is by [row, place]."""
    _, first, kind = np.unique(
        np.packbits(is_allowed, axis=1), axis=0, return_index=True, return_inverse=True
    )
    wanted, total = np.bincount(kind.ravel(), demand), demand.sum()
    rows, places = np.arange(len(first)), len(first) + np.arange(len(capacity))
    (row, place), sink = np.nonzero(is_allowed[first]), places[-1] + 1
    source = sink + 1
    tails = np.concatenate([np.full(len(rows), source), row, places])
    heads = np.concatenate([rows, places[place], np.full(len(places), sink)])
    limits = np.concatenate([wanted, wanted[row], np.minimum(capacity, total)])
    edges = limits.astype(np.int32), (tails.astype(np.int32), heads.astype(np.int32))
    return int(maximum_flow(csr_array(edges, (source + 1,) * 2), source, sink).flow_value)
