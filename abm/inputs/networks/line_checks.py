"""What a modeller would notice in transit lines by eye, with the likely cause."""

from collections.abc import Iterator, Mapping
from itertools import combinations

import numpy as np
from scipy.spatial import KDTree

from abm.city.tables.arrays import ratio
from abm.city.transport.lines import Lines

_SPEEDS = (3.0, 200.0)  # km/h in a straight line, of a typical line
_FASTEST_HOP, _SHORT_HOP_KM = 400.0, 5.0  # timetables round the times of short ones to nothing
_SAME_PLACE = 300.0  # metres


def odd_lines(lines: Lines, name: str) -> Iterator[str]:
    if not len(lines.ids):
        return
    line, last = lines.line, np.cumsum(lines.calls) - 1
    km = np.hypot(*np.diff(lines.place, axis=0).T) / 1000 * (np.diff(line) == 0)
    speeds = 60 * np.bincount(line[1:], km, len(last)) / lines.minutes[last].clip(1e-3)
    is_leap = (km > _SHORT_HOP_KM) & (ratio(60 * km, np.diff(lines.minutes), np.inf) > _FASTEST_HOP)
    if not _SPEEDS[0] <= (usual := np.median(speeds)) <= _SPEEDS[1]:
        yield (
            f"the lines of {name} typically run at {usual:,.3g} km/h; their times must be minutes "
            "since the first stop, and their stops in the zones' units"
        )
    elif is_leap.any():
        odd = lines.ids[np.unique(line[1:][is_leap])]
        yield (
            f"{len(odd):,} lines, such as {odd[0]}, pass {_FASTEST_HOP:g} km/h between two stops; "
            "a stop is misplaced, or a time is wrong"
        )
    if len(last) >= 10 and not lines.departures[:, 13:20].any():
        yield (
            f"no line of {name} runs in the afternoon; is its timetable cut short, or written with "
            "a clock of 12 hours?"
        )
    busiest = lines.departures.max(axis=1)
    if not 1 <= (headway := 60 / np.median(busiest).clip(1e-6)) <= 240:
        guess = "hours" if headway < 1 else "seconds"
        yield (
            f"the lines of {name} typically leave every {headway:,.3g} minutes at best; are their "
            f"headways in {guess}?"
        )


def twin_folders(by_folder: Mapping[str, Lines]) -> Iterator[str]:
    """Lines are twins if they share their first, middle and last stops."""
    marks = {}
    for name, lines in by_folder.items():
        first = np.cumsum(lines.calls) - lines.calls
        stops = (lines.place[first + one] for one in (0, lines.calls // 2, lines.calls - 1))
        marks[name] = np.hstack(list(stops))
    for one, other in combinations((name for name in marks if len(marks[name])), 2):
        has_twin = KDTree(marks[other]).query(marks[one])[0] < _SAME_PLACE
        runs = by_folder[one].departures.sum(axis=1)
        if (share := ratio(runs @ has_twin, runs.sum(), 0)) >= 0.3:
            yield (
                f"{share:.0%} of the departures of {one} are on lines that {other} has too, which "
                "halves the waits; if they are one operator's feeds for two periods, delete one of "
                "those folders under transit/"
            )
