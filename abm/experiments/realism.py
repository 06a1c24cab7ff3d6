"""A region's responses to simple shocks, beside accepted ranges. docs/realism.md defines them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

from abm.city.arrays import ratio
from abm.errors import InputError, suggest
from abm.experiments.shocks import (
    Laboratory,
    Year,
    more_dwellings,
    more_households,
    more_room,
    scaled,
)
from abm.scenario.load import load_scenario
from abm.scenario.schema import DEMO, Scenario

_DISTRICTS = 4  # the most that are shocked, each in a run of its own
_METROPOLIS_KM = 20  # the least radius of a region whose moves can be as long as observed ones


class NotMeasurable(Exception):
    """The region lacks what an experiment needs."""


def _elasticity(ours: Year, control: Year, effect: str, cause: float) -> float:
    return float(ratio(np.log(ours[effect] / control[effect]), np.log(cause)))


def _percent(ours: Any, control: Any) -> float:
    return float(100 * (ratio(ours, control) - 1))


def _index(year: Year, districts: Any) -> float:
    return float(ratio(*year["district_prices"][:, districts].reshape(2, -1).sum(axis=1)))


class Experiments:
    """Each method gives one response. Runs on one seed share their random numbers."""

    def __init__(self, lab: Laboratory, quiet_years: int) -> None:
        self.lab, self.quiet_years = lab, quiet_years

    @cached_property
    def quiet(self) -> list[Year]:
        return self.lab.run(self.quiet_years)

    @cached_property
    def growing(self) -> list[Year]:
        return self.lab.run(20, quiet=False)

    def _to(self, cause: str, *shocks: Any) -> float:
        ours, control = self.lab.run(10, *shocks)[10], self.quiet[10]
        return _elasticity(ours, control, "mean_price", ours[cause] / control[cause])

    def stock(self) -> float:
        return self._to("on_market", more_dwellings(0.01))

    def households(self) -> float:
        return self._to("households", more_households(0.01))

    def size(self) -> float:
        return self._to("households", more_households(0.1), more_dwellings(0.1))

    def incomes(self) -> float:
        ours = self.lab.run(10, scaled("households", "income", 1.1), quiet=False)
        return _elasticity(ours[10], self.growing[10], "mean_price", 1.1)

    def burden(self) -> float:
        return _percent(*(self.growing[year]["rent_over_income"] for year in (20, 0)))

    def supply(self) -> float:
        held: dict[str, Any] = {"quiet": False, "housing": {"scarcity_elasticity": 0}}
        ours, control = (
            self.lab.run(10, scaled("dwellings", "price", rise), **held)[10] for rise in (1.1, 1)
        )
        return _elasticity(ours, control, "on_market", 1.1)

    def upzoning(self) -> float:
        runs = (self.lab.run(10, more_room(factor), quiet=False, room=0.2) for factor in (3, 1))
        return _percent(*(run[10]["on_market"] for run in runs))

    def _districts(self) -> np.ndarray:
        """Those of a usual size, from the whole range of their numbers."""
        stock = self.quiet[0]["district_stock"]
        usual = np.flatnonzero(stock >= np.median(stock[stock > 0]) / 2)
        if len(usual) < 2:
            raise NotMeasurable("needs several districts")
        return usual[:: max(2, -(-len(usual) // _DISTRICTS))]

    def local_supply(self) -> float:
        def effect(district: int) -> float:
            years = self.lab.run(6, more_dwellings(0.1, district))[6], self.quiet[6]
            return _percent(*(_index(year, district) / year["price_index"] for year in years))

        return float(np.mean([effect(district) for district in self._districts()]))

    def boundary(self) -> float:
        prices = [year["price_index"] for year in self.lab.run(15, quiet=False, room=0.05)]
        return max(map(_percent, prices[1:], prices))

    def voucher(self) -> float:
        districts, base = self._districts(), self.quiet[0]
        zones = " or ".join(
            f"district == {name!r}" for name in base["districts"][districts].tolist()
        )
        policy = {
            "type": "subsidy",
            "year": base["year"] + 1,
            "zones": zones,
            "households": "income_level <= 2",
            "share": 0.4,
        }
        ours = self.lab.run(10, policies={"voucher": policy})
        return _percent(_index(ours[10], districts), _index(self.quiet[10], districts))

    def _moves(self, name: str) -> np.ndarray:
        found = np.concatenate([year[name] for year in self.quiet[1:4]])
        if not len(found):
            raise NotMeasurable("needs movers, and some with jobs")
        return found

    def move_length(self) -> float:
        km = float(np.median(self._moves("move_km")))
        if self.quiet[0]["radius_km"] < _METROPOLIS_KM:
            raise NotMeasurable(f"{km:.1f} km; the range is for a metropolis")
        return km

    def employers(self) -> float:
        return float(100 * self._moves("kept_employer").mean())

    def ages(self) -> float:
        young, _, old = ratio(*np.sum([year["moves_by_age"] for year in self.quiet[1:4]], axis=0))
        return float(ratio(young, old))

    def sizes(self) -> float:
        before, after = (self.quiet[year]["size_correlation"] for year in (0, 20))
        if not before > 0.1:
            raise NotMeasurable("needs dwellings whose size goes with their household's")
        return float(100 * after / before)

    def rents(self) -> float:
        changes = (
            _percent(*(self.quiet[year]["rents"][level] for year in (20, 0))) for level in (0, 4)
        )
        return max(changes, key=abs)

    def commutes(self) -> float:
        return _percent(*(self.quiet[year]["mean_commute_minutes"] for year in (20, 0)))


@dataclass(frozen=True)
class Response:
    text: str
    unit: str
    low: float
    high: float
    measure: Callable[[Experiments], float]
    quiet_years: int = 0  # how much of the quiet run it reads


_E = Experiments
# fmt: off
RESPONSES = {
    "H1": Response("mean price to stock, year 10", "elasticity", -2.5, -0.5, _E.stock, 10),
    "H2": Response("mean price to households, year 10", "elasticity", 0.5, 2.5, _E.households, 10),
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
}
# fmt: on


def realism(
    scenario: Scenario | str | Path = DEMO,
    *,
    only: Sequence[str] | None = None,
    overrides: Mapping[str, Any] | None = None,
    progress: bool = False,
) -> pd.DataFrame:
    """A row for each response, or for `only` some ids, with its value, range and verdict."""
    ids = list(dict.fromkeys(name.upper() for name in only or RESPONSES))
    if unknown := min(set(ids) - set(RESPONSES), default=None):
        raise InputError(f"there is no response '{unknown}'; {suggest(unknown, RESPONSES)}")
    lab = Laboratory.of(load_scenario(scenario, overrides or {}))
    experiments = Experiments(lab, max(RESPONSES[name].quiet_years for name in ids))
    names = tqdm(ids, unit="response", disable=not progress, leave=False)
    return pd.DataFrame([{"id": name} | _row(RESPONSES[name], experiments) for name in names])


def _row(response: Response, experiments: Experiments) -> dict[str, Any]:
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
