"""Single firms and dwellings from zones' totals."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from abm.city.tables.arrays import rank_within, rounded_in_turn

# What is assumed where the input does not say.
VACANCY = 0.05
JOBS_A_FIRM = 15
JOBS_A_WORKER = 1.05  # so that a twentieth are open


def make_firms(
    zone_ids: np.ndarray,
    jobs: Mapping[str, np.ndarray],
    mean_size: float,
    random: np.random.Generator,
) -> pd.DataFrame:
    """Sizes are lognormal, and each zone's last firm of a sector is cut to fit its total."""
    parts = [pd.DataFrame({"zone_id": zone_ids[:0], "sector": "", "jobs": np.arange(0)})]
    for sector, by_zone in jobs.items():
        borders = np.cumsum(by_zone)
        sizes = np.ceil(
            mean_size * random.lognormal(-0.5, 1, int(2 * borders[-1] / mean_size) + 10)
        )
        ends = np.union1d(np.minimum(np.cumsum(sizes).astype(np.int64), borders[-1]), borders)
        ends = ends[ends > 0]
        columns = {"zone_id": zone_ids[np.searchsorted(borders, ends)], "sector": sector}
        parts.append(pd.DataFrame(columns | {"jobs": np.diff(ends, prepend=0)}))
    firms = pd.concat(parts, ignore_index=True)
    firms.insert(0, "firm_id", np.arange(1, len(firms) + 1))
    return firms


def jobs_held_outside(jobs: int, workers: int) -> int:
    """Those beyond what the region's own workers need."""
    return max(jobs - math.ceil(JOBS_A_WORKER * workers), 0)


def usual_stock(households: np.ndarray) -> np.ndarray:
    """By zone, the dwellings that hold its households at the usual vacancy."""
    return rounded_in_turn(households / (1 - VACANCY))


def make_dwellings(
    stock: np.ndarray, zone: np.ndarray, kind: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each dwelling's zone and kind from `stock` [zone, kind], and the dwelling of each household
    of this zone and kind. The stock must hold them."""
    cell, counts = zone * stock.shape[1] + kind, stock.ravel()
    homes = (np.cumsum(counts) - counts)[cell] + rank_within(cell)
    return *np.divmod(np.arange(stock.size).repeat(counts), stock.shape[1]), homes


def dwelling_table(zone_ids: np.ndarray, types: np.ndarray) -> pd.DataFrame:
    """From each dwelling's zone and type. Its id is its position plus 1."""
    ids = np.arange(1, len(zone_ids) + 1)
    return pd.DataFrame({"dwelling_id": ids, "zone_id": zone_ids, "type": types})
