"""Estimates where households and jobs grow, and writes the trend that a run follows.

Over a period, a zone with the share s of the region gains

    s G + V Σ_k β_k (X_k − s ΣX_k) / Σ|X_k|

where G is the region's growth, V is G or else the least that a region renews, and the X are
amounts at the period's start. So β is the part of the growth that goes in proportion to X.
"""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
import pandas as pd

from abm.city.city import City
from abm.city.economy.control_totals import household_totals, job_totals, start_totals
from abm.city.tables.arrays import ratio, tally
from abm.errors import InputError, suggest
from abm.estimation import specs
from abm.estimation.growth.history import History, read_history
from abm.estimation.growth.regression import shrunk
from abm.estimation.growth.survey_noise import without_noise
from abm.estimation.observations import evaluate
from abm.estimation.result import Estimate, combined, fit_table
from abm.inputs.region.trend_files import TRENDED

FILES = {"trends.csv": "trends.file", "earlier.csv": "trends.earlier"}
_RENEWAL = 0.005  # of the stock, a year
_KEPT = 0.1  # the least share of what it has that a zone is expected to keep
FEWEST_AREAS = 4  # so that those left out can tell something
# Priors' means and standard deviations, all assumed. A term of the user's own has the widest.
_PRIORS = {
    "past": (0.0, 0.3),
    "room": (0.0, 0.3),
    "price": (0.0, 0.05),
    "accessibility": (0.0, 0.05),
}
_OWN_PRIOR, _PERSISTENCE = (0.0, 0.5), (0.5, 0.3)  # the second is for households' past
_TOTALS = {"households": household_totals, "jobs": job_totals}


@dataclass
class Growth:
    """The model of one quantity."""

    history: History
    name: str
    terms: dict[str, str]
    cluster: np.ndarray  # by zone, its district
    periods: list[tuple[int, int]] = field(init=False)

    def __post_init__(self) -> None:
        """The first period has no past. It is used only if it is the only one."""
        periods = list(pairwise(self.history.years(self.name)))
        self.periods = periods[1:] or periods
        self._x = [self.design(*one, self.change(*one).sum()) for one in self.periods]

    def change(self, first: int, last: int) -> np.ndarray:
        return self.history.at(self.name, last) - self.history.at(self.name, first)

    def design(self, first: int, last: int, growth: float) -> tuple[np.ndarray, np.ndarray]:
        """Uniform growth by zone, and the predictors [zone, term]."""
        start, variables = (
            self.history.at(self.name, first),
            self.history.variables(self.name, first),
        )
        share, volume = (
            ratio(start, start.sum(), 0),
            max(growth, _RENEWAL * start.sum() * (last - first)),
        )
        columns = []
        for term, formula in self.terms.items():
            amounts = evaluate(formula, variables, len(start), key := f"terms.{self.name}.{term}")
            if not (is_known := np.isfinite(amounts)).all():
                zone = self.history.city.zones.ids[~is_known][0]
                raise InputError(f"{key}: '{formula}' is not a number for zone {zone} in {first}")
            columns.append(ratio(amounts - share * amounts.sum(), np.abs(amounts).sum(), 0))
        return growth * share, volume * np.column_stack(columns)

    def fit(self, zones: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """On these zones: the coefficients and their covariance."""
        pairs = zip(self.periods, self._x, strict=True)
        y = np.concatenate([(self.change(*one) - uniform)[zones] for one, (uniform, _) in pairs])
        x = np.vstack([predictors[zones] for _, predictors in self._x])
        priors = _PRIORS | ({"past": _PERSISTENCE} if self.name == "households" else {})
        means, widths = np.array([priors.get(term, _OWN_PRIOR) for term in self.terms]).T
        return shrunk(x, y, np.tile(self.cluster[zones], len(self.periods)), means, widths)

    def expected(self, first: int, last: int, growth: float, values: np.ndarray) -> np.ndarray:
        """The zones' change, by coefficients for all or by [zone, term]. It sums to `growth`."""
        (uniform, x), start = self.design(first, last, growth), self.history.at(self.name, first)
        levels = np.maximum(start + uniform + (x * values).sum(axis=1), _KEPT * start)
        return levels * ratio(start.sum() + growth, levels.sum(), 0) - start


def estimate_growth(city: City, spec: specs.Growth) -> Estimate:
    notes = list[str]()
    history, area = read_history(city, spec.history, notes), _areas(city, spec.leave_out)
    district = city.zones.codes("district")[0]
    cluster = district if district.max() >= 2 * FEWEST_AREAS else np.arange(len(district))
    start_totals(city)
    parts, models = dict[str, Estimate](), {}
    for name in (name for name in TRENDED if len(history.years(name)) > 1):
        model = Growth(history, name, _terms(name) | spec.terms.get(name, {}), cluster)
        values, covariance = model.fit(np.ones(len(area), bool))
        left_out = np.array([model.fit(area != one)[0] for one in range(area.max() + 1)])[area]
        parts[name] = _estimate(model, values, covariance, left_out)
        models[name] = model, left_out if spec.hindcast else values
    if not parts:
        raise InputError("history: has households or jobs for no year but the base year")
    result = combined("growth", parts)
    result.notes += [*notes, f"errors are those of each {spec.leave_out} by a fit on the others"]
    base = city.scenario.start_year
    past = {
        name: _stacked(history, name, [year for year in history.years(name) if year < base])
        for name in parts
    }
    later = {name: [year for year in history.years(name) if year > base] for name in parts}
    if spec.hindcast:
        history.forget_after(base)
    elif followed := {name: years[-1] for name, years in later.items() if years}:
        result.settings |= {"trends.followed": followed, "trends.surveyed": spec.surveyed}
    trends = {
        name: _trend(*one, later[name], name in spec.surveyed) for name, one in models.items()
    }
    for file, columns in zip(FILES, (trends, past), strict=True):
        if len(table := pd.DataFrame(columns)):
            result._files[file], result.settings[FILES[file]] = table.round(1).to_csv(), file
    return result


def _terms(name: str) -> dict[str, str]:
    return {
        "past": f"max(past_{name}, 0)",
        "room": "room",
        "price": f"{name} * price_premium",
        "accessibility": f"{name} * job_access",
    }


def _areas(city: City, column: str) -> np.ndarray:
    if column not in city.zones:
        raise InputError(
            f"leave_out: zones have no '{column}'; {suggest(column, city.zones.columns)}"
        )
    area, names = city.zones.codes(column)
    if len(names) < FEWEST_AREAS:
        raise InputError(
            f"leave_out: {column} has {len(names)} values, and at least {FEWEST_AREAS} are needed; "
            'name a finer column, such as "zone_id"'
        )
    return area


def _estimate(
    model: Growth, values: np.ndarray, covariance: np.ndarray, left_out: np.ndarray
) -> Estimate:
    """Its fit and errors are those of the latest period."""
    (first, last), zones, names = model.periods[-1], model.history.city.zones, list(model.terms)
    seen = model.change(first, last)
    expected = model.expected(first, last, seen.sum(), left_out)
    uniform, (district, districts) = (
        model.design(first, last, seen.sum())[0],
        zones.codes("district"),
    )
    statistics = {}
    for prefix, errors in (("", expected - seen), ("uniform_", uniform - seen)):
        statistics[f"{prefix}rmse"] = np.sqrt(np.mean(errors**2))
        statistics[f"{prefix}district_rmse"] = np.sqrt(
            np.mean(tally(district, len(districts), errors) ** 2)
        )
    part = f"{model.name} added by zone"
    fit = fit_table(part, zones.ids, seen, expected, zone_id=zones.ids)
    square = pd.DataFrame(covariance, names, names)
    result = Estimate("growth", pd.Series(values, names), square, square, None, statistics, fit)
    result.notes.append("fitted on " + ", ".join(f"{a}-{b}" for a, b in model.periods))
    if held := [
        name for name, variance in zip(names, np.diag(covariance), strict=True) if not variance
    ]:
        result.notes.append(f"the data do not tell, so these are assumed: {', '.join(held)}")
    return result


def _trend(model: Growth, values: np.ndarray, later: list[int], is_surveyed: bool) -> pd.Series:
    """By year and zone: the base year, the `later` ones, and the scenario's last. Years that the
    history holds are followed, and the others are forecast in turn and added to it."""
    history, name, city = model.history, model.name, model.history.city
    base, known = city.scenario.start_year, history.values[name]
    years = sorted({base, *later, max(base + city.scenario.years, base + 1, *later)})
    for first, last in pairwise(years):
        start = known[first]
        if last not in known:
            before, after = (_TOTALS[name](city, year).sum() for year in (first, last))
            known[last] = start + model.expected(first, last, float(after - before), values)
        elif is_surveyed:
            total = (seen := known[last] - start).sum()
            growth = without_noise(seen, model.expected(first, last, total, values), start)
            levels = start + growth * max(total, 0) / growth.sum()
            known[last] = levels * known[last].sum() / levels.sum()
    return _stacked(history, name, years)


def _stacked(history: History, name: str, years: list[int]) -> pd.Series:
    rows = pd.MultiIndex.from_product([years, history.city.zones.ids], names=["year", "zone_id"])
    return pd.Series(np.ravel([history.values[name][year] for year in years]), rows, float)
