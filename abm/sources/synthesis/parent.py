"""The region whose zones a synthesis fills anew. All else that it has carries over."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from abm.city.tables.arrays import apportion, ratio, rounded_in_turn
from abm.errors import Faults
from abm.inputs.formats.gis_files import parts_of
from abm.inputs.formats.table_files import find_table, read_table
from abm.inputs.geography.shapes import find_shapes
from abm.inputs.networks.line_files import FOLDER as TRANSIT
from abm.inputs.region.stock import jobs_held_outside
from abm.inputs.tables.typed_columns import Cells, Sheet
from abm.scenario.load import REGION_SETTINGS, Settings, anchor_paths, read_toml

_OF_PLACES = ("skims", "history", "prices", "flows", "moves", "movers", "construction")  # tables
_FIRMS = {
    "zone_id": Cells("link"),
    "sector": Cells("text"),
    "jobs": Cells("count", low=0),
    "jobs_held_outside": Cells("count", required=False, empty=0, low=0),
}


@dataclass(frozen=True)
class Parent:
    folder: Path
    settings: Settings  # without those of its sample and its tables
    sample_share: float

    @classmethod
    def of(cls, zones: Path | None) -> "Parent | None":
        """The region that holds this table of zones, if any does."""
        if zones is None or zones != find_table(folder := zones.parent, "zones"):
            return None
        if not all(find_table(folder, name) for name in ("households", "dwellings", "firms")):
            return None
        path = folder / REGION_SETTINGS
        keys: dict[str, Any] = read_toml(path)[0] if path.is_file() else {}
        anchor_paths(keys, folder)
        own = keys["region"] if isinstance(keys.get("region"), dict) else {}
        share = own.pop("sample_share", keys.pop("sample_share", 1))
        return cls(folder, {key: one for key, one in keys.items() if key != "tables"}, share)

    def files(self) -> dict[str, bytes]:
        """Its skims, networks, shapes and observations, by their place in the folder."""
        folder, shapes = self.folder, find_shapes(self.folder)
        paths = [folder / "skims.omx", *(find_table(folder, name) for name in _OF_PLACES)]
        paths += [*(folder / "roads").rglob("*"), *(folder / TRANSIT).rglob("*")]
        paths += parts_of(shapes).values() if shapes else []
        found = (path for path in paths if path and path.is_file())
        return {path.relative_to(folder).as_posix(): path.read_bytes() for path in found}

    def firms(self, zone_ids: np.ndarray) -> pd.DataFrame:
        """With each one's position among the zones."""
        path = find_table(self.folder, "firms")
        assert path
        sheet = Sheet(read_table(path, _FIRMS).only(_FIRMS), _FIRMS, Faults())
        sheet.faults.raise_any()
        zone = pd.Index(zone_ids).get_indexer(sheet.columns["zone_id"])
        return pd.DataFrame({"jobs_held_outside": 0, **sheet.columns, "zone": zone})[zone >= 0]

    def jobs(self, zone_ids: np.ndarray) -> dict[str, np.ndarray]:
        """By sector and zone, for the whole population."""
        return {
            str(sector): rounded_in_turn(
                np.bincount(own["zone"], own["jobs"], len(zone_ids)) / self.sample_share
            )
            for sector, own in self.firms(zone_ids).groupby("sector")
        }

    def held_outside(self, zone_ids: np.ndarray, firms: pd.DataFrame, workers: int) -> np.ndarray:
        """The new firms' jobs that these local workers do not need, if it had any such. They lie
        where its own did."""
        old, jobs = self.firms(zone_ids), firms["jobs"].to_numpy()
        held, all_ = (
            np.bincount(old["zone"], old[n], len(zone_ids)) for n in ("jobs_held_outside", "jobs")
        )
        if not held.any():
            return 0 * jobs
        usual = ratio(held, all_, held.sum() / all_.sum())[
            pd.Index(zone_ids).get_indexer(firms["zone_id"])
        ]
        count, weights = jobs_held_outside(int(jobs.sum()), workers), jobs * usual
        if count <= weights.sum():
            return rounded_in_turn(weights * count / weights.sum()).clip(max=jobs)
        first = np.floor(weights).astype(np.int64)
        return first + apportion(count - int(first.sum()), jobs - first)
