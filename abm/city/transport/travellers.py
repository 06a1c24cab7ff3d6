"""Kinds of traveller, and what a trip is worth to each."""

from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from abm.choice.parallel import map_blocks
from abm.city.city import City
from abm.city.people.households import ADULT, car_availability, in_top_income_level
from abm.city.space.geography import straight_km
from abm.city.tables.arrays import NONE
from abm.city.transport.skims import Skims
from abm.scenario.modes import Traveller
from abm.scenario.travel import TRAVELLERS, DayPaths

DRIVER, CAR_SHARER, CARLESS, CHILD = range(len(TRAVELLERS))
KINDS_OF_DAY = 3 * len(TRAVELLERS) * 2


class Segment(NamedTuple):
    """People who value every trip alike."""

    traveller: int
    high_income: bool = False

    def layers(self, settings: DayPaths) -> np.ndarray:
        """By mode: 0 if it needs no vehicle of one's own, or else the number of the vehicle that
        goes along for a whole tour; −1 if there is none."""
        modes = settings.modes_in_use
        allowed = [mode for mode in modes if self.traveller == DRIVER or not mode.needs_car]
        vehicles = filter(settings.keeps_vehicle, allowed)
        layers = dict.fromkeys(allowed, 0) | {mode: k for k, mode in enumerate(vehicles, 1)}
        return np.array([layers.get(mode, NONE) for mode in modes])

    def tastes(self, settings: DayPaths) -> Traveller:
        return getattr(settings.travellers, TRAVELLERS[self.traveller])


def segments(city: City) -> tuple[np.ndarray, np.ndarray]:
    """Each person's kind of traveller, and whether they have the top income's cost coefficient.

    Each segment costs a solve. So with passengers only drivers are split by income, and without
    them all who have no car at hand are one kind.
    """
    has_car, is_rich = car_availability(city), in_top_income_level(city)
    if not city.scenario.day_paths.passengers:
        return np.where(has_car, DRIVER, CARLESS), is_rich
    return traveller_kinds(city), is_rich & has_car


def kinds_of_day(city: City) -> np.ndarray:
    """Each person's role and segment, as one number below `KINDS_OF_DAY`."""
    traveller, high_income = segments(city)
    role = city.persons.equals("role", "worker") + 2 * city.persons.equals("role", "student")
    return (role * len(TRAVELLERS) + traveller) * 2 + high_income


def traveller_kinds(city: City) -> np.ndarray:
    owns_cars = city.households["cars"][city.persons["household_index"]] > 0
    cases = [car_availability(city), city.persons["age"] < ADULT, owns_cars]
    return np.select(cases, [DRIVER, CHILD, CAR_SHARER], CARLESS)


def goes_by_car(city: City) -> np.ndarray:
    """Who has a car at hand, or is a child whose household has one."""
    owns_cars = city.households["cars"][city.persons["household_index"]] > 0
    return car_availability(city) | (owns_cars & (city.persons["age"] < ADULT))


def money_utility(settings: DayPaths, high_income: np.ndarray | bool) -> np.ndarray:
    return settings.cost + np.asarray(high_income) * settings.cost_high_income


@dataclass(frozen=True)
class TripValues:
    """A segment's utilities of trips. `costs` may be other skims than `times`."""

    settings: DayPaths
    segment: Segment
    times: Skims
    costs: Skims

    def utility(self, mode: str, period: str | None, pairs: Any = ...) -> np.ndarray:
        """For all pairs of travel zones, or for (origins, destinations). −inf with no path."""
        skims, tastes = self.times, getattr(self.settings.modes, mode)
        time = skims.moving_minutes(mode, period)[pairs]
        constant = tastes.constant + getattr(self.segment.tastes(self.settings), mode)
        has_path = np.isfinite(time)
        utility = constant + tastes.time * np.where(has_path, time, 0).astype(float)
        money = money_utility(self.settings, self.segment.high_income)
        utility += money * self.costs.get(f"{mode}_cost", period)[pairs]
        if tastes.wait:
            utility += tastes.wait * skims.get(f"{mode}_wait", period)[pairs]
        if tastes.same_zone:
            origin, end = np.broadcast_arrays(*np.ogrid[: skims.size, : skims.size])
            utility[origin[pairs] == end[pairs]] += tastes.same_zone
        if tastes.log_km:
            utility += (
                np.float64(tastes.log_km) * skims.remembered("log km", "", self._log_km)[pairs]
            )
        return np.where(has_path, utility, -np.inf)

    def _log_km(self) -> np.ndarray:
        """Where the distance skim has a gap, another mode may still have a path."""
        km, zones = self.times.get("distance"), self.times.zones
        km = np.where(np.isfinite(km), km, straight_km(zones.x, zones.y))
        return np.log1p(km)

    def there_and_back(self, out: str | None = None, back: str | None = None) -> np.ndarray:
        """The logsum over modes by [home, other end], for trips in these periods."""
        legs = {period: self.by_layer(period) for period in {out, back}}
        return reduce(np.logaddexp, (a + b.T for a, b in zip(legs[out], legs[back], strict=True)))

    def by_layer(self, period: str | None, dtype: type = np.float32) -> np.ndarray:
        """The logsum over each layer's modes."""
        layers, modes = self.segment.layers(self.settings), np.array(self.settings.trip_modes)
        logsums: np.ndarray = np.empty((layers.max() + 1, self.times.size, self.times.size), dtype)

        def fill(rows: slice) -> None:
            for k, part in enumerate(logsums):
                utilities = (self.utility(mode, period, rows) for mode in modes[layers == k])
                part[rows] = reduce(np.logaddexp, (one.astype(dtype) for one in utilities))

        map_blocks(fill, self.times.size, 64)
        return logsums


def trip_values(city: City, segment: Segment) -> TripValues:
    return TripValues(city.scenario.day_paths, segment, city.skims, city.skims)


def trip_weight(trips: pd.DataFrame) -> float:
    """How many trips each row stands for. It is the same for all."""
    return float(trips["weight"].iloc[0]) if "weight" in trips and len(trips) else 1.0


def has_drawn_day(persons: pd.DataFrame) -> pd.Series:
    return persons["day_status"].isin(["travels", "stays_home"])
