"""A region's responses to simple shocks, beside accepted ranges. docs/realism.md defines them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

from abm.city.city import silenced
from abm.errors import InputError, suggest
from abm.experiments.realism.housing_responses import HousingExperiments
from abm.experiments.realism.shocks import Laboratory, NotMeasurable
from abm.experiments.realism.travel_responses import TravelExperiments
from abm.experiments.sweeps.results import open_results
from abm.scenario.load import load_scenario
from abm.scenario.schema import DEMO, Scenario
from abm.store.attachments import Attachment
from abm.store.json_values import json_value

_SAVED = Attachment("realism.json", "urban-abm realism", "run abm realism again")


@dataclass(frozen=True)
class Response:
    text: str
    unit: str
    low: float
    high: float
    measure: Callable[[Any], float]  # a method of either kind of experiments
    quiet_years: int = 0  # how much of the quiet run it reads


_E, _T = HousingExperiments, TravelExperiments
# fmt: off
RESPONSES = {
    "H1": Response("mean price to stock, year 10", "elasticity", -5, -1, _E.stock, 10),
    "H2": Response("mean price to households, year 10", "elasticity", 1, 5, _E.households, 10),
    "H3": Response("mean price to size, vacancy held", "elasticity", 0, 0.3, _E.size, 10),
    "H4": Response("mean price to all incomes, year 10", "elasticity", 0.7, 1.3, _E.incomes),
    "H5": Response("rent over income, 20 years of growth", "% change", -10, 10, _E.burden),
    "H6": Response("stock to a lasting price rise, year 10", "elasticity", 0.15, 1, _E.supply),
    "H7": Response("stock with tight zoning tripled, year 10", "% change", 1, 6, _E.upzoning),
    "H8": Response("a district's price, 5 years after +10% stock", "% change", -6, -0.5,
                   _E.local_supply, 6),
    "H9": Response("steepest yearly rise as zoning fills up", "% change", 0, 5, _E.boundary),
    "H10": Response("price where a voucher applies, year 10", "% change", 0, np.inf,
                    _E.voucher, 10),
    "H11": Response("median move", "km", 5, 14, _E.move_length, 3),
    "H12": Response("movers who keep their employer", "%", 50, 100, _E.employers, 3),
    "H13": Response("moves under 35 over those from 55", "ratio", 3, np.inf, _E.ages, 3),
    "H14": Response("household × dwelling size, 20 quiet years", "% kept", 80, np.inf,
                    _E.sizes, 20),
    "H15": Response("poorest or richest fifth's rent, the same", "% change", -5, 5, _E.rents, 20),
    "H16": Response("mean commute, the same", "% change", -5, 5, _E.commutes, 20),
    "T1": Response("transit trips to waiting time", "elasticity", -0.6, -0.15, _T.waiting),
    "T2": Response("transit trips to in-vehicle time", "elasticity", -0.8, -0.3, _T.riding),
    "T3": Response("transit trips to fare", "elasticity", -0.9, -0.2, _T.fare),
    "T4": Response("car-km to cost a km", "elasticity", -0.45, -0.15, _T.fuel),
    "T5": Response("car-km to car time", "elasticity", -2, -0.3, _T.driving),
    "T6": Response("an hour in a car over the hourly wage", "ratio", 0.3, 1, _T.value_of_time),
    "T7": Response("trips under 500 m that are walked", "%", 60, 100, _T.short_walks),
    "T8": Response("children's trips as passengers", "%", 56, 76, _T.children),
    "T9": Response("commute km at triple driving cost, year 4", "% change", -25, -0.1, _T.commutes),
    "W1": Response("total gain when 5,000 jobs leave", "% of income", -100, -0.1, _T.lost_jobs),
    "W2": Response("total gain from a voucher for all", "% of cost", -10, 10, _T.voucher),
    "W3": Response("gains from dearer driving, no day paths", "stated", 0, 0, _T.unseen_costs),
}
# fmt: on


def realism(
    scenario: Scenario | str | Path = DEMO,
    *,
    only: Sequence[str] | None = None,
    overrides: Mapping[str, Any] | None = None,
    save_in: str | Path | None = None,
    progress: bool = False,
) -> pd.DataFrame:
    """A row for each response, or for `only` some ids, with its value, range and verdict.

    Args:
        scenario: A scenario, its file, a region's folder or "demo". Its policies are left out.
        only: The ids of the responses to measure, such as H1. By default, all.
        overrides: Values by dotted key, which replace the scenario's.
        save_in: The folder of a run or a sweep, whose report then shows the table.
        progress: Whether to show a progress bar.
    """
    ids = list(dict.fromkeys(name.upper() for name in only or RESPONSES))
    if unknown := min(set(ids) - set(RESPONSES), default=None):
        raise InputError(f"there is no response '{unknown}'; {suggest(unknown, RESPONSES)}")
    results = None if save_in is None else open_results(save_in)
    lab = Laboratory.of(settings := load_scenario(scenario, overrides or {}))
    housing = HousingExperiments(lab, max(RESPONSES[name].quiet_years for name in ids))
    travel, rows = TravelExperiments(lab), []
    with silenced():
        for name in tqdm(ids, unit="response", disable=not progress, leave=False):
            rows.append({"id": name} | _row(RESPONSES[name], housing if name[0] == "H" else travel))
    if results:
        record = {"scenario": settings.name, "seed": settings.seed, "responses": json_value(rows)}
        _SAVED.save(results.path, record)
    return pd.DataFrame(rows)


def saved_realism(folder: Path) -> tuple[str, pd.DataFrame] | None:
    """What was shocked, which may be a smaller copy of the results' region, and its table."""

    def parse(record: dict[str, Any]) -> tuple[str, pd.DataFrame]:
        table = pd.DataFrame(record["responses"]).astype(
            dict.fromkeys(["id", "response", "unit", "verdict", "note"], str)
            | dict.fromkeys(["value", "low", "high"], float)
        )
        return f"{record['scenario']} on seed {record['seed']}", table.fillna({"high": np.inf})

    return _SAVED.load(folder, parse)


def range_text(low: float, high: float) -> str:
    return f"over {low:g}" if np.isinf(high) else f"{low:g} to {high:g}"


def _row(response: Response, experiments: object) -> dict[str, Any]:
    try:
        value, note = response.measure(experiments), ""
    except NotMeasurable as reason:
        value, note = np.nan, str(reason)
    verdict = "inside" if response.low <= value <= response.high else "outside"
    if np.isnan(value):
        verdict, note = "not measured", note or "the region has nobody to measure it on"
    limits = {"low": response.low, "high": response.high}
    return {
        "response": response.text,
        "unit": response.unit,
        "value": value,
        **limits,
        "verdict": verdict,
        "note": note,
    }
