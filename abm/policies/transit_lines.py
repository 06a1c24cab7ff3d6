"""New lines, and other headways or speeds on those that run."""

from dataclasses import replace
from fnmatch import fnmatchcase
from functools import partial

import numpy as np

from abm.city.city import City
from abm.city.transport.lines import HOURS, Lines, share_of_hours
from abm.errors import InputError
from abm.network.transit_skims import MEASURES, by_lines, line_skims, named
from abm.policies.selection import chosen_zones, one_of, point_in_plane
from abm.scenario import policies as kinds


def change_lines(city: City, name: str, policy: kinds.AddLine | kinds.ChangeLine) -> None:
    """The skims take the change that the lines make, on top of other policies' changes."""
    former, changed = city.lines, {}
    if isinstance(policy, kinds.AddLine):
        city.lines = former + new_line(city, name, policy)
    else:
        city.lines = _changed(former, policy)
    skim = partial(
        line_skims, zones=city.skims.zones, scenario=city.scenario, fares=city.lines.has_fares
    )
    base, now = skim(city.input_lines), skim(city.lines)
    before = base if former is city.input_lines else skim(former)
    for period in base:
        given, own = (
            np.array([skims.get(measure, period) for measure in MEASURES[: len(base[period])]])
            for skims in (city.input_skims, city.skims)
        )
        old, new = (_input_with(city, given, base[period], one[period]) for one in (before, now))
        had_path = np.isfinite(old[0]) & np.isfinite(own[0])
        is_same = (new == old).all(axis=0)
        changed[period] = np.select([is_same, had_path], [own, _moved(own, old, new)], new)
    city.skims = city.skims.replaced(named(changed), policy.year)


def _moved(skims: np.ndarray, old: np.ndarray, new: np.ndarray) -> np.ndarray:
    """Times change in proportion, and waits and fares by the difference."""
    with np.errstate(invalid="ignore"):
        return np.array([skims[0] * (new[0] / old[0]), *(skims[1:] + (new[1:] - old[1:])).clip(0)])


def _input_with(city: City, given: np.ndarray, base: np.ndarray, now: np.ndarray) -> np.ndarray:
    """The input's skims as they would be with other lines than the base year's.

    Where the base year's lines explain the input, it moves with them. Elsewhere it stands for
    other services, and the lines take over only if travellers prefer them.
    """
    cases = list(by_lines(given, base, now, city.scenario))
    return np.select(cases, [_moved(given, base, now), now], given)


def new_line(city: City, name: str, policy: kinds.AddLine) -> Lines:
    places = np.array([stop_place(city, stop) for stop in policy.stops])
    minutes = np.cumsum(np.hypot(*np.diff(places, axis=0, prepend=places[:1]).T))
    minutes *= 60 / (1000 * policy.speed)
    periods, departures = city.scenario.skims.periods, np.full(HOURS, 60 / policy.headway)
    for period, headway in policy.headways.items():
        one_of(period, np.array(list(periods), object), "period")
        departures += share_of_hours(*periods[period]) * (60 / headway - 60 / policy.headway)
    calls, allowed = np.full(2, len(places)), np.ones(2 * len(places), bool)
    lines = Lines(
        np.array([f"{name}:1", f"{name}:2"], object),
        np.array([departures, departures * policy.both_ways]),
        np.ones((2, HOURS)),
        calls,
        np.concatenate([places, places[::-1]]),
        np.append(minutes, minutes[-1] - minutes[::-1]),
        allowed,
        allowed,
        np.full(len(allowed), np.nan if policy.fare is None else policy.fare),
        np.zeros(len(allowed)),
    )
    zones = city.skims.zones
    metres = np.hypot(places[:, :1] - zones.x, places[:, 1:] - zones.y).min(axis=1)
    if far := (metres > 1000 * city.scenario.transit.access_km).sum():
        city.warn(f"policies.{name}: {far} stops have no zone within transit.access_km")
    return lines


def stop_place(city: City, stop: int | str | tuple[float, float]) -> np.ndarray:
    if isinstance(stop, tuple):
        return point_in_plane(city.zones, stop)
    return np.array([city.zones[axis][chosen_zones(city, [stop])][0] for axis in "xy"], float)


def chosen_lines(lines: Lines, policy: kinds.ChangeLine) -> np.ndarray:
    """A name also stands for the ids that go on from it with a colon, as a feed's and a route's."""
    chosen = np.zeros(len(lines.ids), bool)
    for name in policy.lines:
        matches = [fnmatchcase(f"{one}:", f"{name}:*") for one in lines.ids]
        if not any(matches):
            known = f"some are {', '.join(lines.ids[:3])}" if matches else "the region has none"
            raise InputError(f"no line is called '{name}'; {known}")
        chosen[matches] = True
    return chosen


def _changed(lines: Lines, policy: kinds.ChangeLine) -> Lines:
    chosen = chosen_lines(lines, policy)[:, None]
    return replace(
        lines,
        departures=lines.departures / np.where(chosen, policy.headway_factor, 1),
        time_factor=lines.time_factor / np.where(chosen, policy.speed_factor, 1),
    )
