"""The two parts of a day's value that an appraisal compares. docs/appraisal.md has the method.

A day without work is always the better day, and who avoids a toll by changing job gives up
something that no day shows. So policies are valued on the same duties with and without them, and
places on all the jobs within reach.
"""

from collections.abc import Callable

import numpy as np

from abm.city.city import City
from abm.city.tables.arrays import ratio
from abm.city.transport.travellers import DRIVER, money_utility, segments
from abm.travel.accessibility import job_logsums, note_residents_gains
from abm.travel.solvers.protocol import Usual


def value_days(city: City, usual: Callable[[], Usual], pair_values: np.ndarray) -> None:
    """Set `day_policy_gain` and `day_place_value`, for all but small children."""
    persons, settings = city.persons, city.scenario.day_paths
    own = without = persons["day_value"]
    untouched_values = pair_values
    if city.skims is not city.input_skims:
        without, untouched_values, _ = usual()
    (traveller, high_income), home = segments(city), city.person_zones()
    jobs = job_logsums(city, untouched_values)[(traveller == DRIVER).astype(int), home]
    place = np.where(persons.equals("role", "worker"), jobs, without)
    counts = (home >= 0) & ~(persons["age"] < settings.escort_age)
    money = np.where(counts, -money_utility(settings, high_income), 0)
    persons["day_policy_gain"] = ratio(own - without, money)
    persons["day_place_value"] = ratio(np.where(np.isfinite(place), place, np.nan), money)
    if untouched_values is not pair_values:
        note_residents_gains(city, pair_values, untouched_values)
