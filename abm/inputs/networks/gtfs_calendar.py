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
_MIDWEEK, _SEARCHED = (1, 2, 3), 28  # days after each start of a service


def services_on(
    calendar: Sheet, exceptions: Sheet, trips: Sheet, day: date | None, where: str
) -> tuple[date, np.ndarray]:
    """The day, and by trip whether it runs. By default it is a Tuesday, Wednesday or Thursday with
    the median number of trips, among those with at least half as many as the busiest."""
    first, last = (_days(calendar, name) for name in ("start_date", "end_date"))
    dated, adds = _days(exceptions, "date"), exceptions.columns["exception_type"] == 1
    calendar.faults.raise_any()
    ids = trips.ids_in("service_id")
    service, weekly, single = (
        match_ids(one.columns["service_id"], ids) for one in (trips, calendar, exceptions)
    )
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
    is_midweek = np.isin(_weekday(days), _MIDWEEK)
    counts = counts * is_midweek if counts[is_midweek].any() else counts
    median = np.quantile(counts[2 * counts >= counts.max()], 0.5, method="higher")
    typical = date.fromordinal(days[np.argmax(counts == median)])
    if not (runs := running((day or typical).toordinal())).any():
        known = np.concatenate([first, last, dated[adds]])
        raise InputError(
            f"{where}: nothing runs on {day}; the feed is for {date.fromordinal(known.min())} to "
            f"{date.fromordinal(known.max())}, and {typical} is a typical day"
        )
    return day or typical, runs[service]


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
