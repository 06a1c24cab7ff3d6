"""Units by the names that input may give them."""

LENGTHS = {"metres": 1, "km": 1000, "feet": 0.3048, "miles": 1609.344}  # in metres
AREAS = {"m2": 1, "km2": 1e6, "hectares": 1e4, "acres": 4046.8564224}  # in square metres
AREAS |= {"square_feet": 0.09290304, "square_miles": 2589988.110336}
LENGTHS_KM = {unit: metres / 1000 for unit, metres in LENGTHS.items()}
AREAS_KM2 = {unit: square_metres / 1e6 for unit, square_metres in AREAS.items()}
SPEEDS = {"km/h": 1.0, "mph": LENGTHS_KM["miles"], "m/s": 3.6}  # in km/h
MINUTES = {"minutes": 1.0, "seconds": 1 / 60, "hours": 60.0}

_SPELLINGS = {
    "km": "kilometer kilometers kilometre kilometres kms",
    "metres": "m meter meters metre",
    "miles": "mi mile",
    "feet": "ft foot",
    "km/h": "kph kmh kmph km/hr km/hour km_h kilometers_per_hour kilometres_per_hour",
    "mph": "mi/h mi/hr miles/hour miles_per_hour",
    "m/s": "mps m_s meters_per_second metres_per_second",
    "minutes": "min mins minute",
    "seconds": "s sec secs second",
    "hours": "h hr hrs hour",
}
_UNITS = {one: unit for unit, others in _SPELLINGS.items() for one in (unit, *others.split())}


def unit_named(text: str) -> str | None:
    """Of length, speed or time, however it is spelt."""
    return _UNITS.get("_".join(text.lower().strip(" .").split()))
