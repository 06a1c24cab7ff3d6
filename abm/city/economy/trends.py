"""Where growth is expected if nothing changes, and the projects that are already planned."""

from dataclasses import dataclass

import numpy as np

from abm.city.transport.skims import Skims

_REACH_KM = 10.0  # over which the pull of a job falls by e


@dataclass(frozen=True)
class Trend:
    """Zones' households, or jobs, in some years from the base year on."""

    years: np.ndarray
    levels: np.ndarray  # [year, zone]

    def period(self, year: float) -> tuple[int, int, np.ndarray]:
        """The first and last year of the period that holds this one, and the zones' change over
        it. The last period goes on for ever."""
        end = int(np.clip(np.searchsorted(self.years, year), 1, len(self.years) - 1))
        return self.years[end - 1], self.years[end], self.levels[end] - self.levels[end - 1]

    def at(self, year: float) -> np.ndarray:
        """Along straight lines, and level outside the years."""
        first, last, change = self.period(year)
        done = np.clip((year - first) / (last - first), 0, 1)
        return self.levels[np.searchsorted(self.years, first)] + done * change


@dataclass(frozen=True)
class Planned:
    """By project."""

    keys: np.ndarray
    zone: np.ndarray
    year: np.ndarray
    type: np.ndarray  # "" for the zone's commonest
    dwellings: np.ndarray
    floor_space: np.ndarray
    chance: np.ndarray


def job_access(skims: Skims, jobs: np.ndarray, km: float = _REACH_KM) -> np.ndarray:
    """By zone, ln of the jobs, or anything else, within reach (Hansen 1959)."""
    reach = np.exp(skims.get("distance") / -km)
    return np.log1p(np.einsum("ij,j->i", reach, skims.zones.total(jobs)))[skims.zones.index]
