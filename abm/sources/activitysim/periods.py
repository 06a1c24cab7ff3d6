"""The hours in which each label of the skims holds."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from itertools import pairwise

from abm.scenario.schema import OFF_PEAK
from abm.sources.activitysim.configs import TimePeriods

_DAWN, _MIDNIGHT = 3, 24  # ActivitySim's day starts at 3:00
_NOON, _MORNING_RUSH, _EVENING_RUSH = 12, 7.5, 17.5
_USUAL = [("EA", 3, 6), ("AM", 6, 10), ("MD", 10, 15), ("PM", 15, 19), ("EV", 19, 24)]
_NAMES = {"EA": "early", "AM": "am_peak", "PM": "pm_peak", "EV": "evening", "NT": "night"}


@dataclass(frozen=True)
class Period:
    label: str  # in the matrices' names
    start: float
    end: float

    def holds(self, hour: float) -> bool:
        return self.start <= hour < self.end

    def __str__(self) -> str:
        start, end = (f"{int(hour)}:{hour % 1 * 60:02.0f}" for hour in (self.start, self.end))
        return f"{self.label} {start}-{end}"


def day_of(given: TimePeriods | None, labels: Collection[str]) -> list[Period]:
    """Without settings, the MTC's hours. NT then stands in for the night at either end."""
    if given is None:
        night = {label: "NT" for label in ("EA", "EV") if label not in labels and "NT" in labels}
        return [Period(night.get(label, label), start, end) for label, start, end in _USUAL]
    # A bound is the last step of its label. Hourly steps are numbered by the clock, and shorter
    # ones from 1 at 3:00. No setting says so, and a model that differs shows it by its AM.
    firsts = (1, _DAWN, 0) if given.period_minutes == 60 else (_DAWN, 0)
    days = [_spans(given, first) for first in firsts]
    fitting = (day for day in days if any(p.label == "AM" and p.holds(_MORNING_RUSH) for p in day))
    return next(fitting, days[0])


def _spans(given: TimePeriods, first: float) -> list[Period]:
    hours = [first + step * given.period_minutes / 60 for step in given.periods]
    hours = [min(max(hour, _DAWN), _MIDNIGHT) for hour in hours]
    hours = [hour if hour % 1 else int(hour) for hour in hours]
    day: list[Period] = []
    for label, (start, end) in zip(map(str.upper, given.labels), pairwise(hours), strict=True):
        if day and day[-1].label == label:
            start = day.pop().start
        if end > start:
            day.append(Period(label, start, end))
    return day


def midday(day: list[Period]) -> str:
    """The label whose skims hold outside the other periods."""
    return next((period.label for period in day if period.holds(_NOON)), "MD")


def named(day: list[Period]) -> dict[str, Period]:
    """By the names that they have in a scenario."""
    periods: dict[str, Period] = {}
    for period in day:
        name = _NAMES.get(period.label) or re.sub("[^a-z0-9]", "_", period.label.lower())
        if period.label not in _NAMES:
            rushes = {"am_peak": _MORNING_RUSH, "pm_peak": _EVENING_RUSH}
            name = next((peak for peak, hour in rushes.items() if period.holds(hour)), name)
        while name in periods or name == OFF_PEAK:
            name = f"late_{name}"
        periods[name] = period
    return periods
