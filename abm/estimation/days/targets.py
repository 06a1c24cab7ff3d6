"""A survey's figures as ratios of counts over sampled days, and the keys that move to meet each."""

from collections.abc import Callable, Collection, Iterable, Iterator
from copy import copy
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from abm.city.city import City
from abm.city.people.households import ADULT
from abm.city.transport.travellers import traveller_kinds
from abm.city.transport.trip_values import area_key, in_area
from abm.errors import InputError, suggest
from abm.estimation.days.sampled_paths import Days
from abm.scenario.fit import TargetGroup, Targets
from abm.scenario.modes import CAR, PASSENGER, TRAVELLERS
from abm.scenario.schema import Scenario
from abm.scenario.travel import DayPaths
from abm.travel.day.activity_sizes import free_activities
from abm.travel.day.utilities import HOME, MAIN

Lever = tuple[str, ...]  # keys under day_paths that move together
Counts = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True)
class Survey:
    """Sampled days as a survey would record them. A small child's day may be a carer's."""

    city: City
    days: Days
    person: np.ndarray  # whose each day is
    counted: np.ndarray
    is_taken_along: np.ndarray

    @cached_property
    def trips(self) -> np.ndarray:
        return self.days.count(np.ones(len(self.days.day)))

    @cached_property
    def km(self) -> np.ndarray:
        return self.city.skims.get("distance")[self.days.origin, self.days.zone]

    @cached_property
    def mode(self) -> np.ndarray:
        rides = self.is_taken_along[self.days.day]
        return np.where(rides & (self.days.mode == CAR), PASSENGER, self.days.mode)

    @cached_property
    def _kind(self) -> np.ndarray:
        return traveller_kinds(self.city)[self.person]

    def _members(self, group: TargetGroup) -> np.ndarray:
        members = self.counted & _within(self.city.persons["age"][self.person], group.ages)
        if group.traveller:
            members &= self._kind == TRAVELLERS.index(group.traveller)
        if group.area is not None:
            members &= in_area(self.city, group.area, "area")[self.city.person_zones()[self.person]]
        return members

    def share(self, group: TargetGroup, mode: str) -> Counts:
        among = self._members(group)[self.days.day] & _within(self.km, group.km)
        if group.purpose:
            works = self.city.persons.equals("role", "worker")[self.person]
            among &= works[self.days.day] & (self.days.activity == MAIN)
        by_mode = self.mode == self.city.scenario.day_paths.trip_modes.index(mode)
        return self.days.count(among & by_mode), self.days.count(among)

    def rate(self, group: TargetGroup, purpose: str) -> Counts:
        days, members = self.days, self._members(group)
        activities = enumerate(free_activities(self.city.scenario.day_paths).items())
        codes = [code for code, (name, one) in activities if (one.purpose or name) == purpose]
        matches = {
            "all": np.ones(len(days.day)),
            "home": days.activity == HOME,
            "home_before_work": (days.activity == HOME) & days.is_before,
            "activity_before_work": (days.activity != HOME) & days.is_before,  # escorts too
        }
        trips = np.isin(days.activity, codes) if codes else matches[purpose]
        return members * days.count(trips), members

    def stays_home(self) -> Counts:
        is_free = (self.days.people.main < 0) & (self.days.people.first == 0)
        return is_free & (self.trips == 0), is_free

    def length(self, limit: float | None) -> Counts:
        """Of the trips to free activities: their km, or how many are shorter than the limit."""
        free = self.counted[self.days.day] & (self.days.activity >= 0) & np.isfinite(self.km)
        amount = self.km if limit is None else self.km < limit
        return self.days.count(np.where(free, amount, 0)), self.days.count(free)


def _within(values: np.ndarray, span: tuple[float, float] | None) -> np.ndarray:
    return (span[0] <= values) & (values < span[1]) if span else np.ones(len(values), bool)


@dataclass(frozen=True)
class Target:
    name: str
    value: float
    counts: Callable[[Survey], Counts]
    levers: list[Lever]
    group: TargetGroup | None = None


_ALL = TargetGroup()


def targets_of(settings: DayPaths, given: Targets) -> list[Target]:
    found = [*_shares(settings, given.shares, "", None), *_rates(settings, given.trips, "", None)]
    if given.stay_home:
        found.append(Target("stay_home", given.stay_home, Survey.stays_home, [("stay_home",)]))
    reach = [tuple(f"{settings.key_of(mode)}.log_km" for mode in settings.trip_modes)]
    if given.median_km:
        under = partial(Survey.length, limit=given.median_km)
        found.append(Target("under median_km", 0.5, under, reach))
    if given.mean_km:
        found.append(Target("mean_km", given.mean_km, partial(Survey.length, limit=None), reach))
    for name, group in given.groups.items():
        if _kind(group) in ("car_sharer", "child") and not settings.passengers:
            raise InputError(f"targets.groups.{name}: needs day_paths.passengers = true")
        found += _shares(settings, group.shares, name, group, given.shares)
        found += _rates(settings, group.trips, name, group)
    if not found:
        raise InputError("targets: give shares, trips, stay_home, lengths or groups")
    return found


def _kind(group: TargetGroup) -> str | None:
    return group.traveller or ("child" if group.ages and group.ages[1] <= ADULT else None)


def _constant(settings: DayPaths, group: TargetGroup, mode: str) -> str:
    """The key that moves a group's share of a mode."""
    if group.area is not None:
        return f"area_constants.{area_key(group.area)}.{mode}"
    if (kind := _kind(group)) and mode not in settings.added_modes:
        return f"travellers.{kind}.{mode}"
    return f"{settings.key_of(mode)}.constant"


def with_new_constants(city: City, given: Targets) -> City:
    """With a constant, 0 if it is new, for each share that is given for an area or for commutes."""
    settings, other = city.scenario.model_dump(mode="json"), copy(city)
    days, modes = settings["day_paths"], city.scenario.day_paths.trip_modes
    for name, group in given.groups.items():
        _require_known(f"targets.groups.{name}.shares", group.shares, modes)
        if group.purpose:
            both = (mode for mode in group.shares if mode in given.shares)
            days["commuters"] = dict.fromkeys(both, 0.0) | days["commuters"]
        if group.area is not None:
            in_area(city, group.area, f"targets.groups.{name}.area")
            own = days["area_constants"].get(key := area_key(group.area), {})
            days["area_constants"][key] = dict.fromkeys(group.shares, 0.0) | own
    other.scenario = Scenario.model_validate(settings)
    return other


def _shares(
    settings: DayPaths,
    shares: dict[str, float],
    name: str,
    group: TargetGroup | None,
    overall: Collection[str] = (),
) -> Iterator[Target]:
    """Of shares that sum to 1, one follows from the others: the car's, or else walking's. A mode
    with an `overall` share, and another among commutes, has a constant for commuters."""
    where = f"targets.groups.{name}.shares" if group else "targets.shares"
    _require_known(where, shares, settings.trip_modes)
    total = sum(shares.values())
    is_whole = abs(total - 1) < 0.02
    if not is_whole and (total > 1 or len(shares) == len(settings.trip_modes)):
        raise InputError(f"{where}: they sum to {total:g}; those of all modes should sum to 1")
    for mode, share in shares.items():
        levers: list[Lever] = [(_constant(settings, group or _ALL, mode),)]
        if is_whole and mode == ("car" if "car" in shares else "walk"):
            levers = []
        if group and group.km and mode != "car":
            levers.append((f"{settings.key_of(mode)}.log_km",))
        if group and group.purpose and mode in overall and mode != "car":
            levers.append((f"commuters.{mode}",))
        if levers or (group and "passenger" in shares):
            counts = partial(Survey.share, group=group or _ALL, mode=mode)
            label, value = f"{name}: {mode}" if group else mode, share / (total if is_whole else 1)
            yield Target(label, value, counts, levers, group)


def _activity_constants(settings: DayPaths, purpose: str | None = None) -> Lever:
    activities = settings.activities.items()
    return tuple(
        f"activities.{name}.constant"
        for name, one in activities
        if purpose in (None, one.purpose or name)
    )


def _rates(
    settings: DayPaths, rates: dict[str, float], name: str, group: TargetGroup | None
) -> Iterator[Target]:
    kind = _kind(group or _ALL)
    levers = {"all": (f"travellers.{kind}.activities",) if kind else _activity_constants(settings)}
    levers |= {"home": ("home_after_work",)}
    levers |= {key: (key,) for key in ("home_before_work", "activity_before_work")}
    for key, one in settings.activities.items():
        levers[one.purpose or key] = _activity_constants(settings, one.purpose or key)
    _require_known(f"targets.groups.{name}.trips" if group else "targets.trips", rates, levers)
    for purpose, rate in rates.items():
        counts = partial(Survey.rate, group=group or _ALL, purpose=purpose)
        yield Target(
            f"{name}: {purpose}" if group else purpose, rate, counts, [levers[purpose]], group
        )


def _require_known(where: str, names: Iterable[str], known: Iterable[str]) -> None:
    if unknown := min(set(names) - set(known), default=None):
        raise InputError(f"{where}.{unknown}: unknown; {suggest(unknown, known)}")
