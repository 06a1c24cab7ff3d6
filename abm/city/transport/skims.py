"""Times, costs and waits between zones, by mode and period. An infinite time means no path."""

from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from abm.city.space.geography import straight_km
from abm.city.space.travel_zones import TravelZones
from abm.scenario import schema
from abm.scenario.modes import ALWAYS, MODES, SKIMMED, TOLL
from abm.scenario.schema import OFF_PEAK

COSTS = [f"{mode.name}_cost" for mode in SKIMMED if mode.has_cost]
MEASURES = (
    *(f"{mode.name}_time" for mode in SKIMMED),
    *COSTS,
    *(f"{mode.name}_wait" for mode in SKIMMED if mode.has_wait),
    "distance",
)


class Parking(NamedTuple):
    """By travel zone, what policies add to an hour's parking, and the part that they collect."""

    added: np.ndarray
    collected: np.ndarray


class Skims:
    """Matrices [origin, destination] over travel zones, in minutes, km and money.

    A measure such as `car_time` holds all day, except in a period with its own `car_time_<period>`.
    Whatever is not given is derived, on first use, from distance and the scenario's speeds.
    """

    def __init__(self, given: Mapping[str, np.ndarray], zones: TravelZones, settings: schema.Skims):
        self.settings, self.zones, self.size = settings, zones, len(zones.ids)
        self.changed_in: int | None = None
        self.parking = Parking(*np.zeros((2, self.size)))
        self.are_of_lines = False  # whether the region's lines gave the transit skims
        self._beneath: Skims | None = None
        self._given = {name: _clean(name, matrix) for name, matrix in given.items()}
        self._derived: dict[str, np.ndarray] = {}
        self._latest: dict[str, tuple[str, np.ndarray]] = {}
        self.derived_modes = [one.name for one in ALWAYS if f"{one.name}_time" not in self._given]
        self.notes: list[str] = []
        self._close_gaps()

    def _close_gaps(self) -> None:
        """A cost or wait with no path closes its mode there. One that is missing where the mode has
        a path is derived, and so is such a distance."""
        for name in sorted(self._given, key=lambda name: (not name.startswith("distance"), name)):
            measure = next((one for one in MEASURES if name.startswith(one)), "_time")
            if measure.endswith("_time") or np.isfinite(matrix := self._given[name]).all():
                continue
            mode, period = measure.split("_")[0], name[len(measure) + 1 :] or None
            if measure == "distance":
                paths = [np.isfinite(one) for key, one in self._given.items() if "_time" in key]
                gaps = np.isinf(matrix) & np.any(paths, axis=0)
            else:
                gaps = np.isnan(matrix) & np.isfinite(self.get(f"{mode}_time", period))
                self._close(mode, name, period)
                matrix[~np.isfinite(matrix)] = 0
            if gaps.any():
                matrix[gaps] = self._derive(measure)[gaps]
                self._derived.clear()
                pair = " to ".join(map(str, self.zones.ids[np.argwhere(gaps)[0]]))
                self.notes.append(
                    f"{name} is missing for {gaps.sum():,} pairs of zones with a path, such as "
                    f"{pair}, and takes its default there"
                )

    def _close(self, mode: str, name: str, period: str | None) -> None:
        if not (closed := np.isinf(self._given[name])).any():
            return
        self._given.setdefault("transit_wait", np.array(self.get("transit_wait")))
        times = {one: self.get(f"{mode}_time", one) for one in self.periods}
        for one, minutes in times.items():
            suffix = f"_{one}" if one else ""
            applies = one == period or (period is None and name + suffix not in self._given)
            self._given[f"{mode}_time{suffix}"] = np.where(closed & applies, np.inf, minutes)
        self._derived.clear()

    def __getstate__(self) -> dict[str, object]:
        """Derived matrices are large, and quicker to derive again than to send to a worker."""
        return self.__dict__ | {"_derived": {}, "_latest": {}}

    def replaced(self, matrices: Mapping[str, np.ndarray], year: int | None) -> "Skims":
        """New skims in which each measure given replaces that measure in every period."""
        stale = tuple(measure for measure in MEASURES if measure in matrices)
        stale += (TOLL,) * ("car_cost" in matrices)
        kept = {name: matrix for name, matrix in self._given.items() if not name.startswith(stale)}
        kept.setdefault("transit_wait", self.get("transit_wait"))  # a derived wait would vanish
        skims = Skims({**kept, **matrices}, self.zones, self.settings)
        skims.changed_in, skims.parking = year, self.parking
        return skims

    def with_traffic(self, matrices: Mapping[str, np.ndarray]) -> "Skims":
        skims = self.replaced(matrices, self.changed_in)
        skims._beneath = self
        return skims

    @property
    def without_traffic(self) -> "Skims":
        """The input's, as policies have changed them."""
        return self._beneath or self

    def get(self, measure: str, period: str | None = None) -> np.ndarray:
        for name in (f"{measure}_{period}", measure):
            if name in self._given:
                return self._given[name]
        if measure == "car_time" and period and period.endswith("peak") and period != OFF_PEAK:
            measure = "car_peak"
        if measure not in self._derived:
            self._derived[measure] = self._derive(measure)
        return self._derived[measure]

    def remembered(self, name: str, key: str, derive: Callable[[], np.ndarray]) -> np.ndarray:
        """A matrix that follows from these skims and `key`. Only a name's latest one is kept."""
        known = self._latest.get(name)
        if known is None or known[0] != key:
            known = self._latest[name] = key, derive()
        return known[1]

    def forget(self) -> None:
        """Free what is `remembered` or derived."""
        self._latest, self._derived = {}, {}

    def door_to_door(self, mode: str, period: str | None, pairs: Any = ...) -> np.ndarray:
        """A trip's minutes, waiting included."""
        time = self.get(f"{MODES[mode].rides_with or mode}_time", period)[pairs]
        return time + self.get(f"{mode}_wait", period)[pairs] if MODES[mode].has_wait else time

    def period_at(self, hour: float) -> str | None:
        spans = self.settings.periods.items()
        return next((name for name, (start, end) in spans if start <= hour < end), None)

    @property
    def periods(self) -> list[str | None]:
        """None stands for the hours outside those that are named."""
        return [None, *self.settings.periods]

    def periods_at(self, minutes: np.ndarray) -> np.ndarray:
        """For some times after midnight, their positions among `periods`."""
        found, hour = np.zeros(len(minutes), np.int8), minutes / 60
        for position, (start, end) in enumerate(self.settings.periods.values(), 1):
            found[(start <= hour) & (hour < end)] = position
        return found

    def commute_minutes(self, has_car: bool) -> np.ndarray:
        """At 8:00, by car (where there is a road) or else by the fastest other mode."""
        name = f"commute_{has_car}"
        if name not in self._derived:
            by_car, *others = (self.door_to_door(one.name, self.period_at(8)) for one in ALWAYS)
            fastest = reduce(np.minimum, others)
            self._derived[name] = np.where(has_car & np.isfinite(by_car), by_car, fastest)
        return self._derived[name]

    def _derive(self, measure: str) -> np.ndarray:
        settings, shape = self.settings, (self.size, self.size)
        match measure.split("_"):
            case ["distance"]:
                return straight_km(self.zones.x, self.zones.y) * np.float32(settings.detour)
            case [mode, "time"]:
                moving = self.get("distance") * np.float32(60 / getattr(settings.speeds, mode))
                return moving + np.float32(settings.transit_access * MODES[mode].has_wait)
            case ["car", "peak"]:
                return self.get("car_time") * np.float32(settings.peak_delay)
            case ["car", "cost"]:
                return np.nan_to_num(self.get("distance"), posinf=0) * settings.car_cost_per_km
            case ["transit", "cost"]:
                return np.broadcast_to(np.float32(settings.transit_fare), shape)
            case ["transit", "wait"] if "transit_time" not in self._given:
                return np.broadcast_to(np.float32(settings.transit_wait), shape)
        return np.broadcast_to(np.float32(0), shape)


def _clean(name: str, matrix: np.ndarray) -> np.ndarray:
    """Read 0, negative and missing times as no path; inside a zone, as not measured."""
    matrix = np.array(matrix, dtype=np.float32, order="C")
    if name.startswith(TOLL):  # negative where a tax is cut
        return matrix
    if not name.startswith("distance") and name.split("_")[1] != "time":
        return np.maximum(matrix, np.float32(0))
    matrix[~(matrix > 0)] = np.inf
    if not name.startswith("transit"):
        inside, nearest = matrix.diagonal(), matrix.min(axis=1)
        np.fill_diagonal(matrix, np.where(np.isfinite(inside), inside, nearest / 2))
    return matrix


def matrix_names(settings: schema.Skims) -> list[str]:
    by_period = [f"{measure}_{period}" for measure in MEASURES for period in settings.periods]
    return [*MEASURES, *by_period]
