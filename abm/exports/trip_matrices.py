"""A year's trips as OMX matrices."""

from pathlib import Path

import numpy as np
import pandas as pd

from abm.city.transport.travellers import trip_weight
from abm.inputs.formats.omx import write_omx
from abm.scenario.schema import OFF_PEAK
from abm.store.reader import Run


def write_matrices(run: Run, year: int | None, path: Path) -> None:
    """Trips between travel zones, as `<mode>_<period>`, by the period of departure."""
    trips, zones = run.table("trips", year), run.table("zones", year)
    index, ids = pd.factorize(zones.get("travel_zone", zones["zone_id"]), sort=True)
    origin, destination = (
        index[pd.Index(zones["zone_id"]).get_indexer(trips[end])]
        for end in ("origin", "destination")
    )
    hour = trips["depart"] / 60
    spans = run.scenario["skims"]["periods"]
    periods = {name: hour.between(*span, inclusive="left") for name, span in spans.items()}
    periods[OFF_PEAK] = periods.get(OFF_PEAK, False) | (sum(periods.values(), 0 * hour) == 0)
    pair, size = origin * len(ids) + destination, len(ids)
    matrices = {
        f"{mode}_{name}": np.bincount(pair[(trips["mode"] == mode) & rows], minlength=size**2)
        for mode in run._trip_modes
        for name, rows in periods.items()
    }
    weight = trip_weight(trips)
    weighted = {name: weight * m.reshape(size, size) for name, m in matrices.items()}
    write_omx(path, weighted, np.asarray(ids))
