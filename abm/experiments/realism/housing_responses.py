"""The experiments on housing, H1 to H16 of docs/realism.md."""

from functools import cached_property
from typing import Any

import numpy as np

from abm.city.tables.arrays import ratio
from abm.experiments.realism.shocks import (
    Laboratory,
    NotMeasurable,
    Year,
    more_dwellings,
    more_households,
    more_room,
    scaled,
)

_DISTRICTS = 4  # the most that are shocked, each in a run of its own


_METROPOLIS_KM = 20  # the least radius of a region whose moves can be as long as observed ones


def _elasticity(ours: Year, control: Year, effect: str, cause: float) -> float:
    return float(ratio(np.log(ours[effect] / control[effect]), np.log(cause)))


def _percent(ours: Any, control: Any) -> float:
    return float(100 * (ratio(ours, control) - 1))


def _index(year: Year, districts: Any) -> float:
    return float(ratio(*year["district_prices"][:, districts].reshape(2, -1).sum(axis=1)))


class HousingExperiments:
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
        ours, control = (self.lab.run(10, quiet=False, prices=rise)[10] for rise in (1.1, 1))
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
        """Against the mean income, which prices follow as a city ages."""
        after, before = (year["rents"] / year["mean_income"] for year in self.quiet[20::-20])
        return max((_percent(after[level], before[level]) for level in (0, 4)), key=abs)

    def commutes(self) -> float:
        return _percent(*(self.quiet[year]["mean_commute_minutes"] for year in (20, 0)))
