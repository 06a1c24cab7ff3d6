"""How nearly the totals are met, and how far the sample's weights had to change for it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from abm.city.tables.arrays import ratio

FIT, ZONE_GAPS, AREA_GAPS = "synthesis_fit.csv", "synthesis.csv", "synthesis_areas.csv"
_ZONES = "zone"


@dataclass(frozen=True)
class Fit:
    control: str
    geography: str | None  # None for the zones
    ids: np.ndarray
    total: np.ndarray
    made: np.ndarray

    def summary(self) -> dict[str, object]:
        gaps, areas = self.made - self.total, max(len(self.ids), 1)
        rmse = np.sqrt(np.sum(gaps.astype(float) ** 2) / areas)
        return {
            "control": self.control,
            "geography": self.geography or _ZONES,
            "areas": len(self.ids),
            "total": self.total.sum(),
            "made": self.made.sum(),
            "share_exact": 1 - np.count_nonzero(gaps) / areas,
            "rmse": rmse,
            "percent_rmse": float(ratio(100 * rmse * areas, self.total.sum())),
            "absolute_gap": np.abs(gaps).sum(),
            "largest_gap": np.abs(gaps).max(initial=0),
        }

    def gaps(self) -> pd.DataFrame:
        off = self.total != self.made
        place = {"geography": self.geography, "area": self.ids[off]}
        place = place if self.geography else {"zone_id": self.ids[off]}
        columns = {"total": self.total[off], "made": self.made[off]}
        return pd.DataFrame({"control": self.control, **place, **columns})


def fit_files(fits: list[Fit]) -> dict[str, bytes]:
    tables = {FIT: pd.DataFrame([one.summary() for one in fits]).round(6)}
    for name, is_coarse in ((ZONE_GAPS, False), (AREA_GAPS, True)):
        if parts := [one.gaps().astype(object) for one in fits if bool(one.geography) == is_coarse]:
            tables[name] = pd.concat(parts)
    return {name: table.to_csv(index=False).encode() for name, table in tables.items()}


def fit_notes(fits: list[Fit]) -> list[str]:
    """The controls that were missed, and a line for each geography."""
    notes = []
    for one in fits:
        if (off := one.total != one.made).any():
            notes.append(
                f"{one.control} could not be met in {off.sum():,} "
                f"{f'areas of {one.geography}' if one.geography else 'zones'}, such as "
                f"{one.ids[off][0]}: it is {np.abs(one.total - one.made).sum():,} out of "
                f"{one.total.sum():,}; see {AREA_GAPS if one.geography else ZONE_GAPS}"
            )
    notes = notes or ["every total is met exactly"]
    for geography in dict.fromkeys(one.geography for one in fits):
        gaps = np.concatenate([one.made - one.total for one in fits if one.geography == geography])
        if len(gaps):
            notes.append(
                f"fit by {geography or _ZONES}: {np.sum(gaps == 0):,} of {len(gaps):,} totals are "
                f"exact, and the RMSE is {np.sqrt(np.mean(gaps.astype(float) ** 2)):.3f}; see {FIT}"
            )
    return notes


def effective_size(weights: np.ndarray) -> float:
    """The equally weighted sample that is as precise (Kish 1965)."""
    return weights.sum() ** 2 / np.sum(weights.astype(float) ** 2)
