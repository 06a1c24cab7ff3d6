"""Small children go along on an adult's trips, and as passengers where that adult drives."""

from typing import NamedTuple

import numpy as np

from abm.city.arrays import NONE, follow, rank_within
from abm.city.city import City
from abm.scenario.travel import TRIP_MODES
from abm.travel.duties import Duties, escorts_of_children
from abm.travel.utilities import CAR, DROP_OFF, HOME, MAIN, PICK_UP

PASSENGER, _BIKE = map(TRIP_MODES.index, ("passenger", "bike"))


class TripRows(NamedTuple):
    """In order of person and time. `origin` and `destination` are travel zones."""

    person: np.ndarray
    origin: np.ndarray
    destination: np.ndarray
    mode: np.ndarray
    activity: np.ndarray
    depart: np.ndarray
    arrive: np.ndarray
    zone: np.ndarray  # the destination's land-use zone

    def take(self, rows: np.ndarray) -> "TripRows":
        return TripRows(*(column[rows] for column in self))


def take_children_along(city: City, trips: TripRows, duties: Duties) -> tuple[TripRows, np.ndarray]:
    """The trips with a carer's day, or an escort's legs, in place of a child's own; and each
    person's escort."""
    starts = np.searchsorted(trips.person, np.arange(len(city.persons) + 1))
    main, drop, pick = (
        _row_of(trips, stop, len(city.persons)) for stop in (MAIN, DROP_OFF, PICK_UP)
    )
    homes = np.flatnonzero(trips.activity == HOME)
    brings, fetches = (
        np.where((main >= 0) & (follow(adult, stop) >= 0), adult, NONE)
        for adult, stop in zip(escorts_of_children(city, duties), (drop, pick), strict=True)
    )
    there, back = (
        follow(np.where(adult >= 0, follow(adult, stop), main), trips.mode) == _BIKE
        for adult, stop in ((brings, drop), (fetches, pick))
    )
    brings[there != back] = fetches[there != back] = NONE  # or a bike would stay at the school
    cared, brought, fetched = (np.flatnonzero(a >= 0) for a in (duties.carer, brings, fetches))
    carers, dropped, picked = duties.carer[cared], drop[brings[brought]], pick[fetches[fetched]]
    last_home = np.append(-1, homes)[np.searchsorted(homes, dropped)]
    next_home = homes[np.searchsorted(homes, picked)]
    copied = [
        _copies(trips, cared, starts[carers], starts[carers + 1]),
        _copies(trips, brought, last_home + 1, dropped + 1),
        _copies(trips, fetched, picked + 1, next_home + 1),
    ]
    own_first, own_last = starts[:-1].copy(), starts[1:].copy()
    own_first[brought], own_last[fetched], own_last[cared] = main[brought] + 1, main[fetched] + 1, 0
    row = np.arange(len(trips.person))
    own = trips.take((own_first[trips.person] <= row) & (row < own_last[trips.person]))
    joined = TripRows(*map(np.concatenate, zip(copied[0], copied[1], own, copied[2], strict=True)))
    escort = np.select([duties.carer >= 0, brings >= 0], [duties.carer, brings], fetches)
    return joined.take(np.argsort(joined.person, kind="stable")), escort


def _row_of(trips: TripRows, activity: int, persons: int) -> np.ndarray:
    found, rows = np.full(persons, NONE), np.flatnonzero(trips.activity == activity)
    found[trips.person[rows]] = rows
    return found


def _copies(trips: TripRows, children: np.ndarray, first: np.ndarray, last: np.ndarray) -> TripRows:
    """For each child, the rows from `first` until `last`."""
    child = np.arange(len(children)).repeat(last - first)
    copies = trips.take(first[child] + rank_within(child))
    copies.mode[copies.mode == CAR] = PASSENGER
    copies.activity[copies.activity == DROP_OFF] = MAIN
    return copies._replace(person=children[child].astype(np.int32))
