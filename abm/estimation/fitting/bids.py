"""A region's bids, and the scale that makes rents of them, as far as its prices can tell."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from abm.choice.expressions import Expression
from abm.city.city import City
from abm.city.variables import dwelling_scope
from abm.estimation import specs
from abm.estimation.fitting.study import Lacking, Study
from abm.estimation.identified import CIRCULAR, as_many_as_can_be, unsound_terms
from abm.estimation.likelihood.newton import Unidentified
from abm.estimation.location.bid_functions import EACH_DWELLING, estimate_bids
from abm.estimation.result import Estimate
from abm.parts import choose
from abm.scenario.load import load_scenario
from abm.scenario.utilities import Bids

_KEY = "housing.bids"
_CLEAR = 4.0  # standard errors from 0, so that a scale is known to within a quarter
# One year cannot tell the worth of access from that of whatever else lies near the centre.
_HELD = ("accessibility", "accessibility_no_car")
# What all bidders value alike, by the dwellings' column that it needs.
_COMMON = {
    "area": "log(1 + area)",
    "rooms": "log(max(rooms, 1))",
    "bedrooms": "log(max(bedrooms, 1))",
    "quality": "quality",
}


def fit_bids(study: Study) -> Estimate | None:
    """With the scale if the prices tell it, or else with the scenario's, or else with no prices."""
    reasons = []
    for method in (_with_scale, _with_prices, _without_prices):
        try:
            result = method(study)
            break
        except (Lacking, Unidentified) as error:
            reasons.append(str(error).split(";")[0])
    else:
        raise Lacking(reasons[-1])
    if result and reasons:
        how = "the scale is held" if len(reasons) == 1 else "fitted to who lives where alone"
        result.notes.append(f"{how}, since {reasons[-1]}")
    if result and _is_synthetic(study):
        result.notes.append(
            "the population is synthetic, so who lives where is as the synthesis placed them, and "
            "the standard errors are too small"
        )
    return result


def _with_scale(study: Study) -> Estimate | None:
    """Only who lives where gives bids a unit, so nothing that was assumed may take part."""
    if _is_synthetic(study):
        raise Lacking("who lives where was not observed")
    bids = study.scenario.housing.bids
    held = [*_held(bids), *unsound_terms(bids.terms, CIRCULAR)]
    if (result := _latent_auction(study, None, held)) is None:
        return None
    for name in held:
        result.settings[_KEY]["terms"][name]["coefficient"] = bids.terms[name].coefficient
    if held:
        result.settings[_KEY]["preset"] = bids.preset
        result.notes.append(f"left out of the fit, and held: {', '.join(held)}")
    slope, error = result.table().loc["price_elasticity", ["coefficient", "robust_std_error"]]
    if not slope > _CLEAR * error:
        raise Lacking(f"the prices' slope in the bids, {slope:.2g} ± {error:.2g}, is unclear")
    return result


def _with_prices(study: Study) -> Estimate | None:
    housing, in_money = study.scenario.housing, choose(study.scenario).market.has_budgets
    result = _latent_auction(study, 1 / housing.bid_scale if in_money else housing.price_elasticity)
    if result:
        del result.settings["housing.bid_scale"], result.settings["housing.price_elasticity"]
    return result


def _latent_auction(
    study: Study, slope: float | None, without: Collection[str] = ()
) -> Estimate | None:
    city, given = study.city_with_access(), study.observed
    if given.prices is None and np.isnan(city.dwellings["observed_price"]).all():
        raise Lacking("there are no prices")
    added = _common_terms(city)
    terms = added | {name: {"coefficient": 0} for name in without}
    city.scenario = load_scenario(city.scenario, {f"{_KEY}.terms": terms})
    is_own = given.prices is None and _has_own_prices(city)
    area = given.price_area or (EACH_DWELLING if is_own else "zone_id")
    return _estimate(city, added, prices=given.prices, area=area, price_elasticity=slope)


def _without_prices(study: Study) -> Estimate | None:
    """Constants alone say nothing, since bidders adjust the level of their bids."""
    result = _estimate(study.city_with_access(), (), method="ellickson")
    terms, homes = study.scenario.housing.bids.terms, dwelling_scope(study.city_with_access())
    places = (Expression(terms[name].place) for name in (result.keys if result else ()))
    return result if any(np.ptp(1.0 * one.numbers(homes)) for one in places) else None


def _estimate(city: City, added: Collection[str], **keys: Any) -> Estimate | None:
    held = _held(city.scenario.housing.bids)
    spec = specs.Bids(scenario=city.scenario, **keys)
    return as_many_as_can_be(city, _KEY, estimate_bids, spec, held=held, added=added)


def _held(bids: Bids) -> tuple[str, ...]:
    return _HELD if bids.preset == "default" else ()


def _is_synthetic(study: Study) -> bool:
    return "sample_id" in study.region.tables["households"]


def _common_terms(city: City) -> dict[str, Any]:
    """Left out, they would bias the scale. A scenario with its own bids gets none."""
    bids, dwellings = city.scenario.housing.bids, city.dwellings
    if bids.preset != "default":
        return {}
    places = {"apartment": "apartment", "centre": "log(distance_to_centre)"}
    for name, formula in _COMMON.items():
        values = dwellings.columns.get(name)
        if values is not None and values.dtype.kind in "if" and (values >= 0).all():
            places[name] = formula
    terms = {f"all_{name}": {"coefficient": 1, "place": one} for name, one in places.items()}
    return {name: one for name, one in terms.items() if name not in bids.terms}


def _has_own_prices(city: City) -> bool:
    """Or only their zone's and type's."""
    dwellings = city.dwellings
    cells = [dwellings["zone_index"], dwellings.codes("type")[0]]
    return bool(pd.Series(dwellings["observed_price"]).groupby(cells).nunique().max() > 1)
