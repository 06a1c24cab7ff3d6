"""What a trip by each mode takes, and what it is worth to a kind of traveller."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from abm.choice.parallel import map_blocks
from abm.city.city import City
from abm.city.space.geography import straight_km
from abm.city.transport.drive_access import DriveAccess, drive_access
from abm.city.transport.skims import Skims
from abm.city.transport.travellers import DRIVER, Segment, money_utility
from abm.errors import InputError, suggest
from abm.scenario.modes import CAR, MODES, TOLL
from abm.scenario.travel import DayPaths

Period = str | None


class _Legs(NamedTuple):
    """Of some trips by transit."""

    ride: tuple[np.ndarray, np.ndarray]  # the zones between which it is by transit
    is_driven: np.ndarray  # whether a part is by car
    drive: tuple[np.ndarray, np.ndarray]  # for those, between which zones
    lot: np.ndarray


@dataclass(frozen=True)
class TripValues:
    """A segment's utilities of trips. `costs` may be other skims than `times`.

    `pairs` are all pairs of travel zones, a slice of origins, or (origins, destinations).
    """

    settings: DayPaths
    segment: Segment
    times: Skims
    costs: Skims
    areas: Mapping[str, np.ndarray]  # by mode, the constant of each zone's area
    drives: DriveAccess | None

    def utility(self, mode: str, period: Period, pairs: Any = ...) -> np.ndarray:
        """−inf with no path."""
        tastes, legs = self.settings.tastes(mode), self._legs(mode, period, pairs)
        ridden = legs.ride if legs else pairs
        time = self._moving(mode, period, ridden)
        constant = tastes.constant + getattr(self.segment.tastes(self.settings), mode, 0.0)
        constant += self.settings.commuters.get(mode, 0.0) * self.segment.commutes
        with np.errstate(invalid="ignore"):
            utility = np.multiply(time, tastes.time, dtype=float)
        utility += constant
        money = money_utility(self.settings, self.segment.high_income)
        utility += money * _unless_constant(self._cost(mode, period, ridden))
        if tastes.wait:
            utility += tastes.wait * self._wait(mode, period, ridden)
        if tastes.same_zone:
            utility[np.equal(*self._ends(pairs))] += tastes.same_zone
        if tastes.log_km:
            log_km = self.times.remembered("log km", "", self._log_km)
            utility += np.float64(tastes.log_km) * log_km[pairs]
        if mode in self.areas:
            utility += sum(self.areas[mode][_unless_constant(x)] / 2 for x in self._ends(pairs))
        if legs and self.drives:
            utility[legs.is_driven] += self.drives.drive(
                self.settings, float(money), self.times, self.costs, period, legs.drive, legs.lot
            )
        np.copyto(utility, -np.inf, where=~np.isfinite(time))
        return utility

    def sources(self, mode: str, period: Period) -> Hashable:
        """It is the same for two periods if the mode's trips are."""
        own = self.settings.added_modes.get(mode)
        like = own.like if own else self.timed_as(mode)
        names = [f"{like}_time", *([TOLL] if own else [f"{mode}_wait", f"{mode}_cost"])]
        found = (id(skims.get(x, period)) for skims in (self.times, self.costs) for x in names)
        return mode, mode == "transit" and bool(self.drives) and period, *found

    def timed_as(self, mode: str) -> str:
        """The mode whose `minutes` it has. An added one has a speed and a wait of its own."""
        return mode if mode in self.settings.added_modes else MODES[mode].rides_with or mode

    def minutes(self, mode: str, period: Period, pairs: Any = ...) -> np.ndarray:
        """From door to door."""
        if mode in self.settings.added_modes:
            return self._moving(mode, period, pairs) + self._wait(mode, period, pairs)
        legs = self._legs(mode, period, pairs)
        minutes = self.times.door_to_door(mode, period, legs.ride if legs else pairs)
        if legs:
            minutes[legs.is_driven] += self.times.get("car_time", period)[legs.drive]
        return minutes

    def _moving(self, mode: str, period: Period, pairs: Any) -> np.ndarray:
        if own := self.settings.added_modes.get(mode):
            return self.times.get(f"{own.like}_time", period)[pairs] / np.float32(own.speed_factor)
        return self.times.get(f"{MODES[mode].rides_with or mode}_time", period)[pairs]

    def _wait(self, mode: str, period: Period, pairs: Any) -> Any:
        own = self.settings.added_modes.get(mode)
        return own.wait_minutes if own else self.times.get(f"{mode}_wait", period)[pairs]

    def _cost(self, mode: str, period: Period, pairs: Any) -> np.ndarray:
        if not (own := self.settings.added_modes.get(mode)):
            return self.costs.get(f"{mode}_cost", period)[pairs]
        km = np.nan_to_num(self.costs.get("distance")[pairs], posinf=0)
        tolls = self.costs.get(TOLL, period)[pairs] * MODES[own.like].on_roads
        return own.fare + own.cost_per_km * km + tolls

    def _ends(self, pairs: Any) -> tuple[np.ndarray, np.ndarray]:
        origin, end = np.broadcast_arrays(*np.ogrid[: self.times.size, : self.times.size])
        return origin[pairs], end[pairs]

    def _legs(self, mode: str, period: Period, pairs: Any) -> _Legs | None:
        if mode != "transit" or not self.drives:
            return None
        first, last = (x[pairs] for x in self.drives.ride_ends(self.settings, self.times, period))
        origin, end = self._ends(pairs)
        is_driven = (first != origin) | (last != end)
        a, b, origin, end = (one[is_driven] for one in (first, last, origin, end))
        drive = np.where(a != origin, origin, b), np.where(a != origin, a, end)
        return _Legs((first, last), is_driven, drive, np.where(a != origin, a, b))

    def _log_km(self) -> np.ndarray:
        """Where the distance skim has a gap, another mode may still have a path."""
        km, zones = self.times.get("distance"), self.times.zones
        km = np.where(np.isfinite(km), km, straight_km(zones.x, zones.y))
        return np.log1p(km)

    def there_and_back(self, out: Period = None, back: Period = None) -> np.ndarray:
        """The logsum over modes by [home, workplace], for trips in these periods. Of parking, it
        has what policies add."""
        legs = {period: self.by_layer(period) for period in {out, back}}
        tours = [a + b.T for a, b in zip(legs[out], legs[back], strict=True)]
        if (car := self.segment.layers(self.settings)[CAR]) >= 0:
            money = money_utility(self.settings, self.segment.high_income)
            tours[car] += money * self.settings.work_hours * self.costs.parking.added
        return reduce(np.logaddexp, tours)

    def by_layer(self, period: Period, dtype: type = np.float32) -> np.ndarray:
        """The logsum over each layer's modes."""
        layers, modes = self.segment.layers(self.settings), np.array(self.settings.trip_modes)
        logsums: np.ndarray = np.empty((layers.max() + 1, self.times.size, self.times.size), dtype)

        def fill(rows: slice) -> None:
            for k, part in enumerate(logsums):
                utilities = (self.utility(mode, period, rows) for mode in modes[layers == k])
                part[rows] = reduce(np.logaddexp, (one.astype(dtype) for one in utilities))

        map_blocks(fill, self.times.size, 64)
        return logsums


def _unless_constant(values: np.ndarray) -> np.ndarray:
    """Without the axes along which a broadcast array repeats."""
    return values[tuple(slice(None if step else 1) for step in values.strides)]


def trip_values(city: City, segment: Segment) -> TripValues:
    settings, skims = city.scenario.day_paths, city.skims
    drives = drive_access(city) if segment.traveller == DRIVER else None
    return TripValues(settings, segment, skims, skims, area_constants(city), drives)


def area_constants(city: City) -> dict[str, np.ndarray]:
    """By mode and travel zone."""
    constants, found = city.scenario.day_paths.area_constants, dict[str, np.ndarray]()
    for area, by_mode in constants.items():
        inside = in_area(city, area, f"day_paths.area_constants.{area}")
        share = city.skims.zones.mean(inside, np.ones(len(inside)))
        for mode, value in by_mode.items():
            found[mode] = found.get(mode, 0) + value * share
    return found


def in_area(city: City, area: str, where: str) -> np.ndarray:
    """Which zones are in one of the areas that `day_paths.area` divides the region into."""
    if (column := city.scenario.day_paths.area) not in city.zones:
        known = suggest(column, city.zones.columns)
        raise InputError(f"day_paths.area: the zones have no column '{column}'; {known}")
    codes, names = city.zones.codes(column)
    labels = [area_key(name) for name in names]
    if area_key(area) not in labels:
        raise InputError(f"{where}: no zone has that {column}; {suggest(area, labels)}")
    return np.isin(codes, np.flatnonzero(np.array(labels) == area_key(area)))


def area_key(name: object) -> str:
    """An area's name as a part of a dotted key."""
    return str(name).removesuffix(".0").replace(".", "")
