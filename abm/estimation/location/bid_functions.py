"""Bid functions three ways (Hurtubia 2012, chapter 4).

Each dwelling "chooses" its best bidder among the distinct rows of households, weighted by their
numbers. Prices enter as logarithms, so that their slope in the bids is the scenario's γ.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from abm.choice.expressions import Expression
from abm.choice.utility import Choice, distinct, evaluate, located_at
from abm.city.city import City
from abm.city.people.households import income_levels
from abm.city.tables.arrays import ratio, tally
from abm.city.variables import dwelling_scope, household_scope, pair_scope, zone_scope
from abm.errors import InputError, suggest
from abm.estimation import specs
from abm.estimation.base_city import free_terms
from abm.estimation.likelihood.factored_logit import Factored, Observed, factorise
from abm.estimation.likelihood.newton import Optimum, Unidentified
from abm.estimation.location.location_choice import observed_homes
from abm.estimation.location.price_likelihoods import (
    AreaPrices,
    latent_auction,
    lerman_kern,
    log_means,
)
from abm.estimation.observations import read_sheet
from abm.estimation.parameter_file import write_utility
from abm.estimation.result import Estimate, fit_table
from abm.housing.markets.auction import bid_terms
from abm.inputs.tables.typed_columns import Cells
from abm.scenario.schema import BID_SCALES, Housing

EACH_DWELLING = "dwelling_id"  # as the area that a price is of


@dataclass(frozen=True)
class BidModel:
    model: Factored  # its rows are dwellings, and its places the kinds of household
    kind: np.ndarray  # of each household
    level: np.ndarray  # each kind's income level


def bid_model(city: City, names: list[str]) -> BidModel:
    terms = bid_terms(city)
    levels = ("level", income_levels(city))
    kinds = distinct(
        [*evaluate(terms, "agent", household_scope(city)), levels], len(city.households)
    )
    examples = np.unique(kinds.row, return_index=True)[1]
    evaluate(terms, "place", dwellings := dwelling_scope(city))  # names a fault by its own side
    swapped = [
        replace(
            t,
            agent=t.place,
            place=t.agent,
            coefficient=-t.coefficient if t.is_cutoff else t.coefficient,
        )
        for t in terms
    ]
    nowhere, bidders = np.zeros(len(city.dwellings), int), household_scope(city, examples)
    model = factorise(Choice(swapped, dwellings, nowhere, bidders, pair_scope({})), names)
    return BidModel(model.shifted(np.log(kinds.count())), kinds.row, levels[1][examples])


def chosen_zones(city: City, formula: str) -> np.ndarray:
    with located_at("zones"):
        return zone_scope(city).mask(Expression(formula))


def estimate_bids(city: City, spec: specs.Bids) -> Estimate:
    names, zone = free_terms(city, "housing.bids", spec.estimate), city.dwellings["zone_index"]
    bids, is_used = bid_model(city, names), chosen_zones(city, spec.zones)[zone]
    (households, homes, weights), model = observed_homes(city, spec), bids.model
    weights, prices = weights * is_used[homes], None
    if spec.method == "lerman_kern":
        own = (
            city.dwellings["observed_price"]
            if spec.prices is None
            else _prices(city, spec, is_used).each()
        )
        if np.isnan(own[homes[weights > 0]]).all():
            raise InputError("Lerman and Kern's method needs prices, in the dwellings or a file")
        weights = weights * ~np.isnan(own[homes])
    observed = Observed(model, model.row[homes], bids.kind[households], weights)
    if spec.method == "ellickson":
        optimum, robust = observed.fit(
            "is the same for all bidders, and so needs a method with prices"
        )
        every = names
    elif spec.method == "lerman_kern":
        every, optimum, robust = lerman_kern(observed, np.log(own[homes[observed.kept]]))
    else:
        prices = _prices(city, spec, is_used)
        every, optimum, robust = latent_auction(observed, prices, spec.price_elasticity)
    fit = _locations(city, bids, observed, optimum.values[: len(names)], zone[homes[observed.kept]])
    result = Estimate._of(spec.method, every, optimum, robust, fit, cases=len(observed.rows))
    write_utility(result, city.scenario, "housing.bids", names)
    if spec.price_elasticity and prices is not None:
        result.settings["housing.price_elasticity"] = spec.price_elasticity
    if "price_elasticity" in every:
        if (slope := result.coefficients["price_elasticity"]) <= 0:
            raise Unidentified(
                f"prices fall as these bids rise (price_elasticity = {slope:.3g}); add terms that "
                "explain prices, or give price_elasticity"
            )
        result._writes("price_elasticity", "housing.price_elasticity")
    if "housing.price_elasticity" in result.settings:
        _add_scale(result)
    if prices is not None:
        _add_price_fit(result, model, prices, optimum, spec.price_elasticity)
    return result


def _add_scale(result: Estimate) -> None:
    """μ = 1 / γ, by which bids become money."""
    slope, usual = result.settings["housing.price_elasticity"], Housing.model_fields["bid_scale"]
    result.settings["housing.bid_scale"] = float(np.clip(1 / slope, *BID_SCALES))
    if "price_elasticity" not in result.coefficients:
        return
    error = result.robust_std_errors["price_elasticity"]
    result.statistics |= {"bid_scale": 1 / slope, "bid_scale_error": error / slope**2}
    apart = abs(slope - 1 / usual.default) / error
    result.notes.append(
        f"the prices give housing.bid_scale = {1 / slope:.3g} (standard error "
        f"{error / slope**2:.2g}), which is {1 / slope / usual.default:.2f} times the default of "
        f"{usual.default:g}, and {apart:.1f} standard errors from it"
    )


def _prices(city: City, spec: specs.Bids, is_used: np.ndarray) -> AreaPrices:
    """Mean prices by area, and by type unless a file gives none."""
    if spec.area == EACH_DWELLING:
        return _own_prices(city, spec, is_used)
    if spec.area not in city.zones:
        raise InputError(
            f"area: the zones have no {spec.area}; {suggest(spec.area, city.zones.columns)}"
        )
    (area, areas), (kind, types) = city.zones.codes(spec.area), city.dwellings.codes("type")
    area, given = area[city.dwellings["zone_index"]], city.dwellings["observed_price"]
    cell, size = area * len(types) + kind, len(areas) * len(types)
    labels = np.array([f"{a} {t}" for a in areas for t in types], object)
    if spec.prices is None:
        is_used = is_used & ~np.isnan(given)
        means = ratio(tally(cell[is_used], size, given[is_used]), tally(cell[is_used], size))
    else:
        columns = {spec.area: Cells("link"), "type": Cells("text", required=False)}
        sheet = read_sheet(
            spec.prices, columns | {"price": Cells("number", empty=np.nan, low=1e-6)}
        )
        rows = sheet.link(spec.area, areas, f"the zones' {spec.area}")
        if "type" in sheet.columns:
            rows = rows * len(types) + sheet.link("type", types, "the region's types")
        else:
            cell, size, labels = area, len(areas), areas
        sheet.refuse_repeats(spec.area, rows, rows >= 0, "give each price once")
        sheet.faults.raise_any()
        means = np.full(size, np.nan)
        means[rows] = sheet.columns["price"]
    is_used = is_used & ~np.isnan(means[cell])
    if not is_used.any():
        raise InputError("this method needs prices, in the dwellings or a file; or use 'ellickson'")
    number, cells = pd.factorize(cell[is_used], sort=True)
    member = np.full(len(cell), -1)
    member[is_used] = number
    return AreaPrices(member, means[cells], labels[cells])


def _own_prices(city: City, spec: specs.Bids, is_used: np.ndarray) -> AreaPrices:
    """Each dwelling's, labelled with its zone and type. A zone's share what no term holds."""
    if spec.prices is not None:
        raise InputError(f"area: {EACH_DWELLING} takes the dwellings' own prices, and no file")
    cells = _prices(city, spec.model_copy(update={"area": "zone_id"}), is_used)
    rows, member = np.flatnonzero(cells.member >= 0), np.full(len(is_used), -1)
    member[rows] = np.arange(len(rows))
    price, zone = (city.dwellings[name][rows] for name in ("observed_price", "zone_index"))
    return AreaPrices(member, price, cells.labels[cells.member[rows]], zone)


def _locations(
    city: City, bids: BidModel, observed: Observed, beta: np.ndarray, zone: np.ndarray
) -> pd.DataFrame:
    """Households of the two top income levels, by zone."""
    utility, is_rich, size = bids.model.utilities(beta), bids.level >= 4, len(city.zones)
    odds = np.exp(utility - utility.max(axis=1, keepdims=True))
    chances = (is_rich[observed.places], (odds @ is_rich / odds.sum(axis=1))[observed.rows])
    seen, expected = (tally(zone, size, chance * observed.weights) for chance in chances)
    used = np.unique(zone)
    ids = city.zones.ids[used]
    return fit_table("high-income households by zone", ids, seen[used], expected[used], zone_id=ids)


def _add_price_fit(
    result: Estimate, model: Factored, prices: AreaPrices, optimum: Optimum, slope: float | None
) -> None:
    values = result.coefficients
    moments = model.moments(optimum.values[: len(model.names)], np.zeros(len(model.context)))
    fitted = log_means(
        prices.counts(model.row), (slope or values["price_elasticity"]) * moments.logsums
    )[0]
    fitted += values["price_constant"]
    means = pd.DataFrame({"seen": prices.means, "fitted": np.exp(fitted)})
    means = means.groupby(prices.labels, sort=False).mean()
    table = fit_table("mean price by area", means.index, means["seen"], means["fitted"])
    result.fit = pd.concat(
        [result.fit.astype({"label": str}).convert_dtypes(), table], ignore_index=True
    )
    errors = np.log(prices.means) - fitted
    result.statistics |= {
        "areas": len(errors),
        "price_r_squared": 1 - errors.var() / np.log(prices.means).var(),
    }
