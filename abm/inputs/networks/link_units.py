"""Links' kilometres, minutes and capacities, in units that are stated or that the file shows."""

import numpy as np

from abm.city.tables.arrays import ratio
from abm.errors import InputError, suggest
from abm.inputs.networks.road_formats import Contents, Reading, known_unit
from abm.inputs.tables.typed_columns import Sheet
from abm.inputs.tables.units import LENGTHS, LENGTHS_KM, MINUTES, SPEEDS

MOST_A_LANE = 2600.0  # vehicles an hour; the Highway Capacity Manual's best freeway takes 2,400
DETOURS = (0.9, 2.5)  # of a typical link, over the straight line between its nodes
TYPICAL_SPEEDS = (8.0, 150.0)  # km/h
_UNKNOWN_SPEED = 40.0  # assumed: km/h on a link of which only the time is known


def numbers(links: Sheet, name: str, otherwise: float = np.nan) -> np.ndarray:
    values = links.columns.get(name, np.full(len(links), np.nan))
    return np.where(np.isnan(values), otherwise, values)


def typical(top: np.ndarray, bottom: np.ndarray) -> float:
    """The median ratio where both are above 0, or NaN."""
    known = (top > 0) & (bottom > 1e-9) & np.isfinite(top + bottom)
    return float(np.median(top[known] / bottom[known])) if known.any() else np.nan


def measured(
    links: Sheet, straight_km: np.ndarray, contents: Contents, reading: Reading, notes: list[str]
) -> tuple[np.ndarray, np.ndarray, float]:
    """Km, minutes at free flow (NaN where nothing gives them), and the km in a unit of length."""
    units, where = contents.stated.units, links.source.name
    minutes = numbers(links, "minutes") * MINUTES[units.get("minutes", "minutes")]
    length, speed = numbers(links, "length"), numbers(links, "free_speed").clip(max=1e12)
    if not (length > 0).any() and not np.isnan(minutes).all():
        length[:] = np.nan  # a column of zeros
    unit = reading.length_unit or units.get("length")
    if unit is None and not np.isnan(length).all():
        unit, why = _length_unit(length, straight_km, minutes, contents.usual_length)
        if why:
            option = reading.option("length_unit")
            notes.append(f"{where}: lengths are taken as {unit}, {why}; if not, give {option}")
    unit = known_unit(unit or "km", LENGTHS)
    if not (speed_unit := reading.speed_unit or units.get("free_speed")):
        speed_unit = "mph" if unit in ("miles", "feet") else "km/h"
        if (np.isnan(minutes) & (speed > 0)).any():
            option = reading.option("speed_unit")
            notes.append(f"{where}: speeds are taken as {speed_unit}; if not, give {option}")
    speed = np.where(speed > 1e-6, speed, 0) * SPEEDS[known_unit(speed_unit, SPEEDS)]
    km = _completed(LENGTHS_KM[unit] * length, straight_km, minutes, speed, links, notes)
    return km, np.where(np.isnan(minutes), ratio(60 * km, speed), minutes), LENGTHS_KM[unit]


def _length_unit(
    length: np.ndarray, straight_km: np.ndarray, minutes: np.ndarray, usual: str | None
) -> tuple[str, str]:
    """With the reason, unless there is nothing to remark on. No link is shorter than the straight
    line, so the least unit that spans it is the one."""
    detour, speed = typical(length, straight_km), typical(60 * length, minutes)
    for scale, remark in ((1, ""), (LENGTHS["feet"], " if those are feet")):
        for unit in sorted(LENGTHS_KM, key=LENGTHS_KM.__getitem__):
            if DETOURS[0] <= detour * LENGTHS_KM[unit] / scale <= DETOURS[1]:
                return unit, f"as the nodes' coordinates suggest{remark}" * (
                    unit != "km" or scale != 1
                )
    guess = usual or ("metres" if np.nanmedian(length) > 50 else "km")
    for unit in (guess, *(("feet", "metres") if usual else ("metres", "km"))):
        if TYPICAL_SPEEDS[0] <= speed * LENGTHS_KM[unit] <= TYPICAL_SPEEDS[1]:
            typically = f"{speed * LENGTHS_KM[unit]:.0f} km/h"
            return unit, f"which makes the typical speed {typically}" * (unit != usual)
    return guess, "though nothing shows that"


def _completed(
    km: np.ndarray,
    straight_km: np.ndarray,
    minutes: np.ndarray,
    speed: np.ndarray,
    links: Sheet,
    notes: list[str],
) -> np.ndarray:
    stand_ins = {
        "their time and speed": np.where((speed > 0) & (speed < 1e6), minutes * speed / 60, np.nan),
        "the straight line between their nodes": straight_km,
        f"their time at an assumed {_UNKNOWN_SPEED:g} km/h": minutes * _UNKNOWN_SPEED / 60,
    }
    for origin, values in stand_ins.items():
        if (gaps := np.isnan(km) & ~np.isnan(values)).any():
            km, how = np.where(gaps, values, km), links.source.how_to_name("length")
            notes.append(
                f"{links.source.name}: {gaps.sum():,} links have no length, so it comes from "
                f"{origin}" + f"; name any column of lengths in {how}" * bool(how and gaps.all())
            )
    return km


def capacities(
    links: Sheet, is_open: np.ndarray, contents: Contents, reading: Reading, notes: list[str]
) -> np.ndarray:
    """Of all lanes together; infinite where none is given."""
    given, lanes, where = numbers(links, "capacity"), numbers(links, "lanes", 1), links.source.name
    capacity, per = np.where(given > 1e-6, given, np.inf), reading.capacity_per
    if unlimited := (np.isinf(capacity) & is_open).sum():
        notes.append(f"{where}: {unlimited:,} links have no capacity, and so never congest")
    if per not in (None, "lane", "link"):
        hint = suggest(str(per), ["lane", "link"])
        raise InputError(f"{reading.option('capacity_per')}: '{per}' is not known; {hint}")
    wide = is_open & (lanes > 1) & (capacity < 9999)  # higher ones usually stand for no limit
    if not (per := per or contents.stated.capacity_per) and wide.any():
        whole, each = np.median(capacity[wide]), np.median(capacity[wide] / lanes[wide])
        if whole > MOST_A_LANE >= each:
            per = "link"
            notes.append(
                f"{where}: no lane takes {whole:,.0f} vehicles an hour, so a capacity is taken to "
                f"be that of all lanes; if not, set {reading.option('capacity_per')} to lane"
            )
    return capacity if per == "link" else capacity * np.where(is_open, lanes, 1)
