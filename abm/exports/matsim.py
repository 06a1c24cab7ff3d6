"""A year's days as MATSim plans."""

import gzip
import logging
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape, quoteattr

from abm.city.transport.travellers import has_drawn_day
from abm.inputs.geography.coordinate_systems import could_be_degrees
from abm.inputs.geography.plane import Plane
from abm.scenario.modes import MODES
from abm.store.reader import Run

_MODES = {mode.name: mode.matsim_name for mode in MODES.values() if mode.matsim_name}
_DOCTYPE = '<!DOCTYPE population SYSTEM "http://www.matsim.org/files/dtd/population_v6.dtd">'


def write_plans(run: Run, year: int | None, path: Path, crs: str | None = None) -> None:
    """MATSim population_v6, with a plan for everybody who has a day. Places are zone centres."""
    trips, persons, zones = (run.table(name, year) for name in ("trips", "persons", "zones"))
    points, crs = Plane.of(zones, run.scenario, crs).exported_centres()
    digits = 7 if crs and could_be_degrees(points) else 1
    places = {
        zone: f'x="{x:.{digits}f}" y="{y:.{digits}f}"'
        for zone, (x, y) in zip(zones["zone_id"], points, strict=True)
    }
    if not run.scenario["day_paths"].get("bike_tours"):
        logging.getLogger("abm").warning(
            "without day_paths.bike_tours some plans leave a bike behind, so take bike out of "
            "MATSim's chainBasedModes"
        )
    days = groupby(trips.itertuples(), lambda trip: trip.person_id)  # in the persons' order
    with (gzip.open if path.suffix == ".gz" else open)(path, "wt", encoding="utf-8") as file:
        file.write(f'<?xml version="1.0" encoding="utf-8"?>\n{_DOCTYPE}\n<population>\n')
        if crs:
            system = _attribute("coordinateReferenceSystem", crs)
            file.write(f"  <attributes>\n    {system}\n  </attributes>\n")
        for person in persons[has_drawn_day(persons)].itertuples():
            day = next(days)[1] if person.day_status == "travels" else iter(())
            file.writelines(f"{line}\n" for line in _person(person, day, places))
        file.write("</population>\n")


def _attribute(name: str, value: Any) -> str:
    return f'<attribute name="{name}" class="java.lang.String">{escape(str(value))}</attribute>'


def _person(person: Any, trips: Iterator[Any], places: dict[Any, str]) -> Iterator[str]:
    attributes = {
        "household_id": person.household_id,
        "role": person.role,
        "carAvail": "always" if person.has_car else "never",
    }
    yield f"  <person id={quoteattr(str(person.person_id))}>\n    <attributes>"
    for name, value in attributes.items():
        yield f"      {_attribute(name, value)}"
    yield '    </attributes>\n    <plan selected="yes">'
    activity = f'type="home" {places[person.zone_id]}'
    for trip in trips:
        depart, arrive = int(60 * trip.depart), int(60 * trip.arrive)
        yield f'      <activity {activity} end_time="{_clock(depart)}"/>'
        times = f'dep_time="{_clock(depart)}" trav_time="{_clock(arrive - depart)}"'
        yield f'      <leg mode="{_MODES.get(trip.mode, trip.mode)}" {times}/>'
        activity = f"type={quoteattr(trip.purpose)} {places[trip.destination]}"
    yield f"      <activity {activity}/>\n    </plan>\n  </person>"


def _clock(seconds: int) -> str:
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
