"""The largest input that is accepted, and whether a run fits in memory."""

import math
import os
from contextlib import suppress
from pathlib import Path

import psutil

from abm.city.city import City
from abm.city.protocols import SharedParts
from abm.errors import InputError
from abm.scenario.schema import DEMO, Scenario

MOST_ZONES = 25_000
MOST_ROWS = 100_000_000
_OVERRIDE = "URBAN_ABM_MEMORY_GB"
_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def usable_memory() -> float:
    """The machine's memory in bytes, or what its container or `ulimit` allows."""
    if given := os.environ.get(_OVERRIDE):
        with suppress(ValueError):
            if 0 < float(given) < 1e9:
                return float(given) * 1e9
        raise InputError(f"{_OVERRIDE} should be a number of gigabytes, not '{given}'")
    limits = [psutil.virtual_memory().total]
    for path in _CGROUP_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    with suppress(AttributeError):  # not every system has such limits
        caps = (psutil.Process().rlimit(one)[0] for one in (psutil.RLIMIT_AS, psutil.RLIMIT_DATA))
        limits += [cap for cap in caps if cap > 0]
    return min(limits)


def require_memory(needed: float, what: str, advice: str = "") -> None:
    if needed > (usable := usable_memory()):
        raise InputError(
            f"{what} needs about {needed / 1e9:,.1f} GB of memory, but this machine has "
            f"{usable / 1e9:,.1f} GB. {advice and f'{advice}. '}To try anyway, set the environment "
            f"variable {_OVERRIDE}={math.floor(needed / 1e9) + 1}"
        )


def require_rows(count: int, where: str, most: int = MOST_ROWS, what: str = "rows") -> None:
    if count > most:
        raise InputError(f"{where}: {count:,} {what} are more than the limit of {most:,}")


def run_memory(
    scenario: Scenario, parts: SharedParts[City], agents: float, zones: int, travel_zones: int
) -> float:
    """Roughly the peak in bytes, for this many households, persons and dwellings at the start.

    It lies a little above the peaks measured for docs/performance.md.
    """
    groups = (group.growth or 0 for group in scenario.households.groups.values())
    growth = 0 if scenario.households.totals else max(scenario.households.growth, *groups, 0)
    agents *= (1 + growth) ** min(scenario.years, 30)
    has_days, is_demo = scenario.has_days, scenario.region == DEMO
    own_roads = scenario.demo.networks if is_demo else Path(scenario.region, "roads").is_dir()
    has_roads = scenario.roads.assign and bool(scenario.roads.file or own_roads)
    a_trip = has_days * (20 if scenario.day_paths.groups_far_zones(travel_zones) else 42.5)
    trips = len(scenario.day_paths.trip_modes) * (len(scenario.skims.periods) + 1)
    by_pair = 80 + parts.bytes_a_pair + a_trip * trips
    by_pair += 250 * has_days * has_roads
    choices = 0 if "workplace" in scenario.skip else 80 * min(travel_zones, agents) * zones
    return (
        7e8
        + agents * (320 + 200 * has_days + parts.people.bytes_an_agent)
        + by_pair * travel_zones**2
        + choices
    )


def require_room_to_run(
    scenario: Scenario, parts: SharedParts[City], agents: float, zones: int, travel_zones: int
) -> None:
    what = (
        f"a run with {agents:,.0f} households, persons and dwellings in {travel_zones:,} travel "
        "zones"
    )
    advice = "Coarser travel zones or day_paths.every = 0 need less"
    require_memory(run_memory(scenario, parts, agents, zones, travel_zones), what, advice)
