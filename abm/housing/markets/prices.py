"""Moves prices by a market's changes, and stops at changes that no market makes."""

from collections.abc import Callable

import numpy as np

from abm.city.city import City
from abm.errors import InputError

_ABSURD, _OVERFLOWING = 4, 150  # a year's change in a price: as a factor, and in ln price

Spans = Callable[[City], dict[str, float]]  # by term, how far it sets dwellings apart


def move_prices(city: City, change: np.ndarray, spans: Spans) -> None:
    """`change` is the market's for each dwelling, in ln price."""
    change = city.parts.level.step(city, change)
    check_size(city, change, spans)
    city.dwellings["price"] *= np.exp(change)


def check_size(city: City, change: np.ndarray, spans: Spans) -> None:
    worst = np.nan_to_num(np.abs(change), nan=np.inf).argmax()
    if abs(change[worst]) < np.log(_ABSURD):
        return
    key, span = max(spans(city).items(), key=lambda term: term[1], default=("none", 0))
    message = (
        f"dwelling {city.dwellings.ids[worst]}'s ln price moves by {change[worst]:+.3g} in a year; "
        f"the strongest term is {key}, which spans {span:.3g} units"
    )
    if not abs(change[worst]) < _OVERFLOWING:
        raise InputError(message)
    city.warn(message)
