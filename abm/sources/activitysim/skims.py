"""ActivitySim's skims as the model's."""

from dataclasses import dataclass

import numpy as np

from abm.errors import Faults, InputError
from abm.scenario.modes import Speeds
from abm.sources.activitysim import periods
from abm.sources.activitysim.configs import TimePeriods
from abm.sources.activitysim.matrices import Matrices, money_unit, typical_speed
from abm.sources.activitysim.names import KM_A_MILE, MATRICES, TOLL_UNITS, UNITS
from abm.sources.activitysim.options import Options
from abm.sources.activitysim.periods import Period
from abm.sources.activitysim.transit import Transit
from abm.sources.activitysim.zones import Zones

DOLLARS_A_KM = 0.11  # by car
_CAR_SPEEDS = (3, 200)  # km/h, beyond which the unit is another
_HINTS = {"distance": "DIST", "car_time": "TIME"}


@dataclass(frozen=True)
class Skims:
    matrices: dict[str, np.ndarray]
    periods: dict[str, Period]


def import_skims(
    stored: Matrices, zones: Zones, times: TimePeriods | None, options: Options, notes: list[str]
) -> Skims:
    day = periods.day_of(times, stored.labels)
    base = periods.midday(day)
    names = _find(stored, base)
    distance_unit = options.units.get("distance", "miles")
    km = {
        ours: stored.total(names[ours], base) * (KM_A_MILE / UNITS["distance"][distance_unit])
        for ours in ("distance", "walk_distance", "bike_distance")
        if names[ours]
    }
    notes.append(f"distances are {'+'.join(names['distance'])}, in {distance_unit}")
    skims = {"distance": km["distance"]}
    for mode in ("walk", "bike"):
        if (way := km.get(f"{mode}_distance")) is not None:
            skims[f"{mode}_time"] = way * 60 / getattr(Speeds(), mode)
    car = _Car(stored, names, base, km["distance"], zones, options, notes)
    transit = Transit(stored, base, km["distance"], options, notes)
    own = periods.named([p for p in day if p.label != base and stored.has(car.times, p.label)])
    skims |= car.at(base) | transit.at(base)
    for name, period in own.items():
        found = car.at(period.label) | transit.at(period.label)
        skims |= {f"{measure}_{name}": matrix for measure, matrix in found.items()}
    if note := _on_periods(stored, car.times, base, list(own.values()), times is not None):
        notes.append(note)
    return Skims(skims, own)


def _find(stored: Matrices, base: str) -> dict[str, list[str]]:
    faults, found = Faults(), {}
    for ours, usual in MATRICES.items():
        there = [name for name in usual if stored.holds(name, base)]
        there = there or [name for name in usual if name in stored.names and ours in _HINTS]
        found[ours] = stored.chosen(ours) or there[:1]
        if absent := [name for name in found[ours] if not stored.holds(name, base)]:
            label = min(one for one in stored.labels if stored.has(absent[:1], one))
            faults.add(
                f"{stored.where}: has no {absent[0]}__{base} for midday; give the hours of "
                f"{', '.join(sorted(stored.labels))} by --configs DIR with a network_los.yaml, or "
                f"take one for the whole day by --matrix {ours}={absent[0]}__{label}"
            )
        elif ours in _HINTS and not found[ours]:
            likely = sorted(stored.names, key=lambda name: (_HINTS[ours] not in name, name))
            faults.add(
                f"{stored.where}: has no matrix {usual[0]}; name the one with the "
                f"{ours.replace('_', ' ')} by --matrix {ours}=NAME, such as {', '.join(likely[:8])}"
            )
    faults.raise_any()
    return found


def _on_periods(
    stored: Matrices, times: list[str], base: str, own: list[Period], are_given: bool
) -> str:
    used = {base, *(period.label for period in own)}
    unused = sorted(label for label in stored.labels - used if stored.has(times, label))
    parts = []
    if own:
        parts.append(f"the periods are {', '.join(map(str, own))}, and otherwise {base}")
    if unused:
        parts.append(f"the skims of {', '.join(unused)} have no hours, and are not used")
    if parts and not are_given:
        parts.append("for the model's own hours, give --configs DIR")
    return "; ".join(parts)


class _Car:
    def __init__(
        self,
        stored: Matrices,
        names: dict[str, list[str]],
        base: str,
        km: np.ndarray,
        zones: Zones,
        options: Options,
        notes: list[str],
    ) -> None:
        self._stored, self._base, self._km = stored, base, km
        self.times, self._tolls = names["car_time"], names["car_toll"]
        self._terminal = zones.mean_by_taz(zones.land.get("TERMINAL"))
        self._per_minute = UNITS["car_time"][options.units.get("car_time", "minutes")]
        speed = typical_speed(km, stored.total(self.times, base, self._per_minute))
        is_said = "car_time" in options.units or "distance" in options.units
        if not is_said and (speed < _CAR_SPEEDS[0] or speed > _CAR_SPEEDS[1]):
            raise InputError(
                f"{stored.where}: in minutes and miles, {'+'.join(self.times)} gives a typical "
                f"speed of {speed:,.3g} km/h; give --unit car_time=UNIT or --unit distance=UNIT"
            )
        note = f"car times are {'+'.join(self.times)}"
        note += " and the destination's TERMINAL" * ("TERMINAL" in zones.land)
        if self._tolls:
            unit = options.units.get("toll") or self._toll_unit()
            self._per_dollar = 100 * UNITS["toll"][unit]
            note += f"; car costs hold {'+'.join(self._tolls)}, in {unit}"
        notes.append(note)

    def _toll_unit(self) -> str:
        if self._tolls[0] in MATRICES["car_toll"]:
            return TOLL_UNITS.get(self._tolls[0], "cents")
        return money_unit(self._stored.total(self._tolls, self._base))

    def at(self, label: str) -> dict[str, np.ndarray]:
        """A time of 0 is no path, or inside a zone not measured, and gets no terminal time."""
        minutes = self._stored.total(self.times, label, self._per_minute)
        found = {"car_time": np.where(minutes > 0, minutes + self._terminal, 0)}
        if self._tolls and (label == self._base or self._stored.has(self._tolls, label)):
            running = np.where(np.isfinite(self._km), self._km * DOLLARS_A_KM, np.nan)
            found["car_cost"] = running + self._stored.total(self._tolls, label, self._per_dollar)
        return found
