"""Owners and renters."""

import re

import numpy as np
import pandas as pd

from abm.choice.keyed import Draws
from abm.choice.texts import factorize
from abm.city.city import City
from abm.city.people.households import age_bands, income_levels
from abm.city.tables.arrays import follow

_TENURES = np.array(["rent", "own"], object)
_APARTMENT = re.compile("apartment|flat|multi|^mf", re.IGNORECASE)
# The log odds of owning in Puget Sound, from calibration/puget_sound_moves.py.
_OWNING = {"age_35_to_54": 1.07, "age_55_up": 1.83, "income_level": 0.56, "apartment": -2.73}
OWNING_TO_INCOME = _OWNING["income_level"] / 0.5  # a level is about half a unit of ln income


def owners(city: City) -> np.ndarray:
    if "tenure" not in city.households:
        return np.zeros(len(city.households), bool)
    codes, values = factorize(city.households["tenure"])
    return follow(codes, np.array([str(value).lower() == "own" for value in values]), False)


def impute_tenure(city: City) -> None:
    """Fill the gaps, the same for every seed. A `tenure` in the user's own terms is left alone."""
    households, settings = city.households, city.scenario.households
    given = np.empty(len(households), object)
    given[:] = households.columns.get("tenure")
    given[pd.isna(given)] = ""
    if what := foreign_tenure(city, given):
        if settings.moving != "uniform":
            city.warn(f"households' tenure {what}; those whose column is not 'own' move as renters")
        return
    gaps = np.flatnonzero(given == "")
    known = len(given) - len(gaps)
    count = round(len(gaps) * (owners(city).sum() / known if known else settings.owner_share))
    owning = Draws(0, 0).pick("owns", households.keys[gaps], count, _log_odds(city)[gaps])
    given[gaps] = _TENURES[np.isin(np.arange(len(gaps)), owning).astype(int)]
    households["tenure"] = given


def foreign_tenure(city: City, given: np.ndarray) -> str:
    """How `tenure` is the user's own, or "" if it is the model's."""
    foreign = [one for one in pd.unique(given) if str(one).lower() not in ("", *_TENURES)]
    is_variable = "tenure" in city.scenario.variables.households
    return f"holds '{foreign[0]}'" if foreign else "is a variable" * is_variable


def set_owners(city: City, rows: np.ndarray, owns: np.ndarray) -> None:
    city.households["tenure"][rows] = _TENURES[owns.astype(int)]


def owning_odds(city: City) -> np.ndarray:
    """What age and income add to each household's log odds of owning."""
    band = age_bands(city)
    traits = {
        "age_35_to_54": band == 1,
        "age_55_up": band == 2,
        "income_level": income_levels(city),
    }
    return np.sum([_OWNING[name] * values for name, values in traits.items()], axis=0)


def _log_odds(city: City) -> np.ndarray:
    kind, types = city.dwellings.codes("type")
    is_apartment = np.array([bool(_APARTMENT.search(name)) for name in types])[kind]
    in_apartment = follow(city.households["dwelling_index"], is_apartment, True)
    return owning_odds(city) + _OWNING["apartment"] * in_apartment
