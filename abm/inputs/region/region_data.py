"""A region in memory, as an importer or the generator makes it."""

import hashlib
from dataclasses import dataclass, field

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class RegionData:
    tables: dict[str, pd.DataFrame]
    skims: dict[str, np.ndarray] = field(default_factory=dict)  # in the order of the zones' rows
    roads: dict[str, pd.DataFrame] = field(default_factory=dict)  # "node", "link" and "trips"
    railway: dict[str, pd.DataFrame] = field(default_factory=dict)  # "stops" and "headways"

    def hashes(self) -> dict[str, str]:
        """SHA-256 of each table's and matrix's values."""
        frames = self.tables | self.roads | self.railway
        parts = {name: pd.util.hash_pandas_object(t).to_numpy() for name, t in frames.items()}
        return {
            name: hashlib.sha256(values.tobytes()).hexdigest()
            for name, values in {**parts, **self.skims}.items()
        }
