"""Owners and renters."""

import re

import numpy as np
import pandas as pd

from abm.choice.keyed import Draws
from abm.city.arrays import follow
from abm.city.city import City
from abm.city.people import age_bands, income_levels

_TENURES = np.array(["rent", "own"], object)
_APARTMENT = re.compile("apartment|flat|multi|^mf", re.IGNORECASE)
# The log odds of owning in Puget Sound, from calibration/puget_sound_moves.py.
_OWNING = {"age_35_to_54": 1.07, "age_55_up": 1.83, "income_level": 0.56, "apartment": -2.73}


def owners(city: City) -> np.ndarray:
    households = city.households
    if "tenure" not in households or households["tenure"].dtype != object:
        return np.zeros(len(households), bool)
    return households.equals("tenure", "own")


def impute_tenure(city: City) -> None:
    """Fill the gaps, the same for every seed. A `tenure` in the user's own terms is left alone."""
    households = city.households
    given = pd.Series(households.columns.get("tenure", ""), range(len(households)), object)
    given = given.mask(given.isna(), "")
    foreign = [str(value) for value in given.unique() if value not in ("", *_TENURES)]
    if foreign or "tenure" in city.scenario.variables.households:
        if city.scenario.households.moving != "uniform":
            what = f"holds '{foreign[0]}'" if foreign else "is a variable"
            city.warn(f"households' tenure {what}; only a column of own and rent tells who owns")
        return
    gaps = np.flatnonzero(given == "")
    known_share = (given == "own").sum() / max(len(given) - len(gaps), 1)
    share = city.scenario.households.owner_share if len(gaps) == len(given) else known_share
    owns = np.array(given == "own")
    picked = Draws(0, 0).pick(
        "owns", households.keys[gaps], round(share * len(gaps)), _log_odds(city)[gaps]
    )
    owns[gaps[picked]] = True
    households["tenure"] = _TENURES[owns.astype(int)]


def _log_odds(city: City) -> np.ndarray:
    (kind, types), band = city.dwellings.codes("type"), age_bands(city)
    is_apartment = np.array([bool(_APARTMENT.search(name)) for name in types])[kind]
    traits = {
        "age_35_to_54": band == 1,
        "age_55_up": band == 2,
        "income_level": income_levels(city),
        "apartment": follow(city.households["dwelling_index"], is_apartment, True),
    }
    return np.sum([_OWNING[name] * values for name, values in traits.items()], axis=0)
