"""A region in memory, as an importer or the generator makes it."""

import hashlib
from dataclasses import dataclass, field

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class RegionData:
    tables: dict[str, pd.DataFrame]
    skims: dict[str, np.ndarray] = field(default_factory=dict)  # in the order of the zones' rows

    def hashes(self) -> dict[str, str]:
        """SHA-256 of each table's and matrix's values."""
        parts = {name: pd.util.hash_pandas_object(t).to_numpy() for name, t in self.tables.items()}
        return {
            name: hashlib.sha256(values.tobytes()).hexdigest()
            for name, values in {**parts, **self.skims}.items()
        }
