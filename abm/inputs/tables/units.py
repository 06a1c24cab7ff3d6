"""Units of length and area, by the names that input may give them."""

LENGTHS = {"metres": 1, "km": 1000, "feet": 0.3048, "miles": 1609.344}  # in metres
AREAS = {"m2": 1, "km2": 1e6, "hectares": 1e4, "acres": 4046.8564224}  # in square metres
AREAS |= {"square_feet": 0.09290304, "square_miles": 2589988.110336}
LENGTHS_KM = {unit: metres / 1000 for unit, metres in LENGTHS.items()}
AREAS_KM2 = {unit: square_metres / 1e6 for unit, square_metres in AREAS.items()}
