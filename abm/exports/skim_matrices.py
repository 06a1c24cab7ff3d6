"""Skims as OMX, under the names that a region's own are read by."""

import io
from pathlib import Path

import numpy as np

from abm.city.transport.skims import MEASURES, Skims
from abm.inputs.formats.omx import write_omx
from abm.store.folders import write_atomically


def write_skims(skims: Skims, path: Path) -> int:
    """A period has a matrix of its own where it differs from the rest of the day, as car times
    always may. Gives the number of matrices."""
    matrices, image = {measure: skims.get(measure) for measure in MEASURES}, io.BytesIO()
    for measure in MEASURES:
        for period in skims.settings.periods:
            own = skims.get(measure, period)
            if measure == "car_time" or not np.array_equal(own, matrices[measure]):
                matrices[f"{measure}_{period}"] = own
    write_omx(image, matrices, skims.zones.ids)
    write_atomically(path, image.getbuffer())
    return len(matrices)
