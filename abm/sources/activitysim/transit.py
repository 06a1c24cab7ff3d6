"""The quickest of the transit services that are reached on foot."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from abm.errors import InputError
from abm.sources.activitysim.matrices import Matrices, median_of, money_unit, typical_speed
from abm.sources.activitysim.names import TRANSIT_PARTS, UNITS
from abm.sources.activitysim.options import Options

FARE = 2.0  # dollars, where no skim gives it
_WALK_MINUTES = 5  # to and from the stops, likewise
_LEAST_WALK = 0.1  # minutes; less is a connector's placeholder
_SLOWEST = 1.2  # km/h aboard; read as minutes, hundredths are slower than this
_ON_FOOT = "(?:WLK|WK|WALK)"
_RIDE = re.compile(
    rf"({_ON_FOOT}_([A-Z0-9]+)(?:_{_ON_FOOT})?)_(?:{'|'.join(TRANSIT_PARTS['transit_ride'])})"
)
_ANY = "TRN"  # the best path by any service, which has few measures of its own
_ORDER = ("LOC", "LRF", "EXP", "HVY", "COM")  # of those that are as quick, the first is taken

Service = dict[str, list[str]]  # the matrices that add up to each of TRANSIT_PARTS


class Transit:
    def __init__(
        self, stored: Matrices, base: str, km: np.ndarray, options: Options, notes: list[str]
    ) -> None:
        self._stored, self._base, self._notes = stored, base, notes
        self._services = _services(stored)
        paths = {
            name: np.count_nonzero(np.isfinite(ride) & (ride > 0))
            for name, service in self._services.items()
            if np.ndim(ride := stored.total(service["transit_ride"], base))
        }
        if not paths:
            self._services = {}
            notes.append(
                "no transit skims were found, so its times will come from distance; name the "
                "minutes aboard by --matrix transit_ride=NAME"
            )
            return
        widest = self._services[max(paths, key=paths.__getitem__)]
        speed = typical_speed(km, stored.total(widest["transit_ride"], base))
        fare = median_of(stored.total(widest["transit_fare"], base))
        time = options.units.get("transit_time", "hundredths" if speed < _SLOWEST else "minutes")
        money = options.units.get("fare", money_unit(fare))
        self._per_minute, self._per_dollar = UNITS["transit_time"][time], 100 * UNITS["fare"][money]
        running = ", ".join(name for name, count in paths.items() if count)
        parts = [f"transit is the quickest service reached on foot ({running or 'none at midday'})"]
        if speed > 0:
            parts.append(f"in {time}, it rides at about {speed * self._per_minute:.0f} km/h")
        if fare > 0:
            parts.append(f"in {money}, a fare is about ${fare / self._per_dollar:.2f}")
        if not widest["transit_fare"]:
            parts.append(f"with no --matrix transit_fare=NAME, a fare is ${FARE:.2f}")
        notes.append("; ".join([*parts, "--unit transit_time=UNIT and fare=UNIT give other units"]))

    def at(self, label: str) -> dict[str, np.ndarray]:
        best = None
        for option in self._options(label):
            if best is not None:
                option = np.where(option[0] + option[1] < best[0] + best[1], option, best)
            best = option
        names = ("transit_time", "transit_wait", "transit_cost")
        return {} if best is None else dict(zip(names, best, strict=True))

    def _options(self, label: str) -> Iterator[np.ndarray]:
        """Each service's time, wait and fare."""
        for service in self._services.values():
            if np.ndim(ride := self._minutes(service["transit_ride"], label)):
                between, ends = self._walks(service, label)
                time = np.where(ride > 0, ride + between + ends, np.inf)
                fare = self._stored.total(service["transit_fare"], label, self._per_dollar)
                wait = self._minutes(service["transit_wait"], label)
                yield np.array(np.broadcast_arrays(time, wait, fare if np.ndim(fare) else FARE))

    def _walks(self, service: Service, label: str) -> tuple[Any, np.ndarray]:
        """Between vehicles, and at the two ends."""
        names = service["transit_walk"]
        period = label if self._stored.has(names[:1], label) else self._base
        between = self._minutes(service["transit_transfer_walk"], label)
        parts = [self._minutes([name], period) for name in names]
        if len(parts) > 1 and np.any(between) and all(np.array_equal(between, p) for p in parts):
            note = f"{', '.join(names)} and {service['transit_transfer_walk'][0]} are the same"
            if (note := f"{note}, and count once, as the whole walk") not in self._notes:
                self._notes.append(note)
            between, parts = 0, parts[:1]
        ends = sum(parts)
        return between, np.where(ends > _LEAST_WALK, ends, _WALK_MINUTES)

    def _minutes(self, names: list[str], label: str) -> Any:
        return self._stored.total(names, label, self._per_minute)


def _services(stored: Matrices) -> dict[str, Service]:
    chosen = {part: names for part in TRANSIT_PARTS if (names := stored.chosen(part))}
    if "transit_ride" in chosen:
        return {"+".join(chosen["transit_ride"]): {part: [] for part in TRANSIT_PARTS} | chosen}
    starts = {
        found[2]: found[1] for name in sorted(stored.names) if (found := _RIDE.fullmatch(name))
    }
    if chosen and not starts:
        raise InputError(f"--matrix {next(iter(chosen))}: give --matrix transit_ride=NAME too")
    order = sorted(set(starts) - {_ANY}, key=lambda one: ((*_ORDER, one).index(one), one))
    services = {one: _parts(stored, starts[one]) for one in order or starts}
    for one, service in services.items():
        general = _parts(stored, starts[one].replace(f"_{one}", f"_{_ANY}", 1))
        service["transit_walk"] = service["transit_walk"] or general["transit_walk"]
    return {one: service | chosen for one, service in services.items()}


def _parts(stored: Matrices, start: str) -> Service:
    def there(group: str) -> list[str]:
        return [name for end in group.split() if (name := f"{start}_{end}") in stored.names]

    return {
        part: next(filter(None, map(there, groups)), []) for part, groups in TRANSIT_PARTS.items()
    }
