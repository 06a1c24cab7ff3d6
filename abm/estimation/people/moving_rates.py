"""How often households move, from a survey that asks whether they did in the past year."""

from pathlib import Path

import numpy as np
import pandas as pd

from abm.city.city import City
from abm.city.people.households import moving_bands
from abm.errors import InputError
from abm.estimation.observations import WEIGHT, read_sheet
from abm.estimation.result import Estimate, fit_table
from abm.inputs.tables.typed_columns import Cells
from abm.scenario.values import with_values, writable

_FEWEST = 30  # households, for a rate
_COLUMNS = {
    "moved": Cells("flag"),
    "arrived": Cells("flag", required=False, empty=False),
    "age": Cells("number", required=False, empty=np.nan, low=0, high=130),
    "tenure": Cells("text", required=False, empty="", choices=("own", "rent")),
    "weight": WEIGHT,
}


def estimate_moving_rates(city: City, survey: Path) -> Estimate:
    """Each is a weighted share, with the sandwich's covariance. A newcomer is no mover, and was
    not there to be one."""
    sheet = read_sheet(survey, _COLUMNS)
    given, everyone = sheet.columns, np.ones(len(sheet), bool)
    weight, arrived = given.get("weight", 1.0 * everyone), given.get("arrived", ~everyone)
    shares = {"households.relocation_rate": (given["moved"], ~arrived)}
    if "arrived" in given and city.parts.people.has_kin:
        shares["demography.turnover"] = arrived, everyone
    if "age" in given and "tenure" in given:
        band = np.where(np.isnan(given["age"]), -1, moving_bands(given["age"]))
        for tenure, k in np.ndindex(2, 3):
            among = ~arrived & (given["tenure"] == (name := ("own", "rent")[tenure])) & (band == k)
            shares[f"households.moving_rates.{name}.{k}"] = given["moved"], among
    rates, influence, notes = {}, {}, []
    for key, (did, among) in shares.items():
        own = weight * among
        if np.count_nonzero(own) < _FEWEST or not 0 < own @ did < own.sum():
            notes.append(f"{key} is held: it needs {_FEWEST} households, some of whom moved")
            continue
        rates[key] = own @ did / own.sum()
        influence[key] = own * (did - rates[key]) / own.sum()
    if not rates:
        raise InputError(f"{sheet.source.name}: has too few households, or all or none moved")
    values, scores = pd.Series(rates), pd.DataFrame(influence)
    covariance, fit = scores.T @ scores, fit_table("yearly rates", values.index, values, values)
    result = Estimate("shares", values, covariance, covariance, None, {"cases": len(sheet)}, fit)
    result.keys, result.notes = {key: key for key in rates}, notes
    result.settings = writable(with_values(city.scenario, rates), rates)
    if "arrived" not in given:
        notes.append("there is no column arrived, so newcomers count as movers")
    return result
