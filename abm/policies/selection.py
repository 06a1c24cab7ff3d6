"""What a policy applies to."""

import numpy as np

from abm.choice.expressions import Expression
from abm.city.city import City
from abm.city.space.geography import in_plane_of
from abm.city.tables.table import Table
from abm.city.variables import zone_scope
from abm.errors import InputError, suggest
from abm.scenario import policies as kinds


def chosen_zones(city: City, zones: kinds.Zones) -> np.ndarray:
    """Which zones a list of ids or an expression selects. Selecting none is a fault."""
    if isinstance(zones, str):
        chosen = zone_scope(city).mask(Expression(zones))
    else:
        ids = city.zones.ids.astype(str)
        if unknown := [str(zone) for zone in zones if str(zone) not in ids]:
            raise InputError(f"there is no zone {unknown[0]}")
        chosen = np.isin(ids, [str(zone) for zone in zones])
    if not chosen.any():
        raise InputError(f"{zones!r} selects no zone")
    return chosen


def one_of(name: str, known: np.ndarray, what: str) -> int:
    if name not in list(known):
        raise InputError(f"unknown {what} '{name}'; {suggest(name, known)}")
    return list(known).index(name)


def chosen_periods(city: City, names: list[str] | None) -> dict[str | None, bool]:
    """For the rest of the day, None, and then each period. By default all are chosen."""
    periods = list(city.scenario.skims.periods)
    for name in names or []:
        one_of(name, np.array(periods, object), "period")
    return {period: names is None or period in names for period in [None, *periods]}


def point_in_plane(zones: Table, point: tuple[float, float]) -> np.ndarray:
    """It is lon and lat if it can be, and the zones have those."""
    if "lon" in zones and "lat" in zones and (np.abs(point) <= (180, 90)).all():
        return in_plane_of(zones, np.array(point[:1]), np.array(point[1:]))[0]
    return np.array(point)
