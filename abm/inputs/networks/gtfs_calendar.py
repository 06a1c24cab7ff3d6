"""Which of a GTFS feed's trips run on a day."""

from datetime import date

import numpy as np
import pandas as pd

from abm.city.tables.arrays import tally
from abm.errors import InputError
from abm.inputs.tables.typed_columns import Cells, Sheet, match_ids

_WEEK = "monday tuesday wednesday thursday friday saturday sunday".split()
CALENDAR = {"service_id": Cells("link"), **dict.fromkeys(_WEEK, Cells("flag"))}
CALENDAR |= dict.fromkeys(["start_date", "end_date"], Cells("text"))
EXCEPTIONS = {"service_id": Cells("link"), "date": Cells("text")}
EXCEPTIONS |= {"exception_type": Cells("count", low=1, high=2)}  # 1 adds the day, and 2 removes it
_MIDWEEK, _SEARCHED = (1, 2, 3), 371  # days after each start of a service


def services_on(
    calendar: Sheet, exceptions: Sheet, trips: Sheet, day: date | None, where: str, notes: list[str]
) -> tuple[date, np.ndarray]:
    """The day, by default a typical one, and by trip whether it runs."""
    first, last = (_days(calendar, name) for name in ("start_date", "end_date"))
    dated, adds = _days(exceptions, "date"), exceptions.columns["exception_type"] == 1
    calendar.faults.raise_any()
    ids = trips.ids_in("service_id")
    service, weekly, single = (
        match_ids(one.columns["service_id"], ids) for one in (trips, calendar, exceptions)
    )
    if undated := (~np.isin(service, np.append(weekly, single))).sum():
        notes.append(f"{where}: {undated:,} trips have a service_id with no days, and never run")
    week = np.array([calendar.columns[name] for name in _WEEK])

    def running(number: int) -> np.ndarray:
        runs = np.zeros(len(ids) + 1, bool)  # the last is for services without trips
        runs[weekly[week[_weekday(number)] & (first <= number) & (number <= last)]] = True
        runs[single[dated == number]] = adds[dated == number]
        return runs[:-1]

    days = np.union1d(np.unique(first)[:, None] + np.arange(_SEARCHED), dated[adds])
    sizes = tally(service, len(ids))
    counts = np.array([sizes[running(number)].sum() for number in days])
    if not counts.any():
        raise InputError(f"{where}: calendar.txt and calendar_dates.txt give no trip a day to run")
    typical = _typical(days, counts)
    if not (runs := running((day or typical).toordinal())).any():
        known = np.concatenate([first, last, dated[adds]])
        raise InputError(
            f"{where}: nothing runs on {day}; the feed is for {date.fromordinal(known.min())} to "
            f"{date.fromordinal(known.max())}, and {typical} is a typical day"
        )
    return day or typical, runs[service]


def _typical(days: np.ndarray, trips: np.ndarray) -> date:
    """The first Tuesday, Wednesday or Thursday that is as busy as the median trip's day. Days with
    under a quarter of a busy one's trips are what is left before and after the feed's period."""
    is_midweek = np.isin(_weekday(days), _MIDWEEK)
    trips = trips * is_midweek if trips[is_midweek].any() else trips
    counts = np.sort(trips[trips > 0])
    counts = counts[4 * counts >= counts[-len(_MIDWEEK) :][0]]
    median = counts[np.searchsorted(np.cumsum(counts), counts.sum() / 2, "right")]
    return date.fromordinal(days[np.argmax(trips == median)])


def _weekday(ordinal: np.ndarray | int) -> np.ndarray:
    return (np.asarray(ordinal) - 1) % 7


def _days(sheet: Sheet, name: str) -> np.ndarray:
    """As ordinals."""

    def ordinal(text: str) -> int:
        try:
            return date.fromisoformat(text).toordinal()
        except ValueError:
            return 0

    codes, texts = pd.factorize(sheet.labels(name))
    days = np.array([ordinal(text) for text in texts], np.int64)[codes]
    sheet.refuse(name, days == 0, "is not a date such as 20250131")
    return days
