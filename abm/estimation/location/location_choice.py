"""Logit estimation of where firms, developers and households locate."""

import numpy as np
import pandas as pd

from abm.choice.expressions import Expression
from abm.choice.utility import Choice, Scope, located_at
from abm.city.city import City
from abm.city.tables.arrays import tally
from abm.city.variables import dwelling_scope, household_scope, pair_scope
from abm.development.developers import fix_costs, site_choice
from abm.estimation import specs
from abm.estimation.base_city import free_terms, read_links
from abm.estimation.likelihood.factored_logit import Observed, factorise
from abm.estimation.likelihood.logit import fit_logit
from abm.estimation.likelihood.newton import Optimum
from abm.estimation.observations import WEIGHT, read_sheet
from abm.estimation.parameter_file import write_utility
from abm.estimation.result import Estimate, fit_table
from abm.housing.markets.hedonic import choice_terms
from abm.inputs.tables.typed_columns import Cells
from abm.labour.firms import firm_choice

FLAT = "is the same for every place that an agent can choose"


def fit_location(
    observed: Observed, spec: specs.Location, places: Scope
) -> tuple[Optimum, np.ndarray]:
    if spec.sample is None:
        return observed.fit(FLAT)
    with located_at("sample_by"):
        sizes = np.broadcast_to(places.finite(Expression(spec.sample_by)), places.size)
    return fit_logit(observed.sampled(spec.sample, sizes, spec.seed), observed.model.names)


def location_result(
    city: City,
    key: str,
    observed: Observed,
    fitted: tuple[Optimum, np.ndarray],
    load: np.ndarray,
    zones: np.ndarray,
) -> Estimate:
    """`load` is the predicted number of choices of each place, and `zones` the places' zones."""
    (optimum, robust), size, names = fitted, len(city.zones), observed.model.names
    counts = (tally(zones[observed.places], size, observed.weights), tally(zones, size, load))
    fit = fit_table(f"{key} by zone", city.zones.ids, *counts, zone_id=city.zones.ids)
    statistics: dict[str, float] = {"cases": len(observed.rows), "places": observed.model.places}
    statistics["rho_squared"] = 1 - optimum.log_likelihood / optimum.at_start
    result = Estimate._of("logit", names, optimum, robust, fit, **statistics)
    if observed.left_out:
        result.notes.append(f"{observed.left_out:,} choices of an unavailable place were left out")
    write_utility(result, city.scenario, key, names)
    return result


def estimate_on(
    city: City, key: str, spec: specs.Location, observed: Observed, places: Scope, zones: np.ndarray
) -> Estimate:
    fitted = fit_location(observed, spec, places)
    load = observed.model.moments(fitted[0].values, observed.by_row).load
    return location_result(city, key, observed, fitted, load, zones)


def estimate_firms(city: City, spec: specs.Location) -> Estimate:
    names, firms = free_terms(city, "firms.utility", spec.estimate), np.arange(len(city.firms))
    zones, weights = city.firms["zone_index"], np.ones(len(firms))
    if spec.observations is not None:
        firms, zones, weights = read_links(spec.observations, city.firms, city.zones)
    choice = firm_choice(city, firms)
    model = factorise(choice, names)
    observed = Observed(model, model.row, zones, weights)
    return estimate_on(
        city, "firms.utility", spec, observed, choice.places, np.arange(len(city.zones))
    )


def estimate_developers(city: City, spec: specs.Location) -> Estimate:
    """The choice of zone for a given type, among those where it pays and zoning leaves room."""
    names = free_terms(city, "development.utility", spec.estimate)
    fix_costs(city)
    types, costs, prices, choice = site_choice(city)
    model = factorise(choice, names)
    is_open = (prices > costs) & (choice.places["sites"] > 0)
    model = model.shifted(np.where(is_open, 0, -np.inf)[model.context])
    kind, zones, weights = _construction(city, spec, types, choice.pairs["same_type_share"])
    observed = Observed(model, model.row[kind], zones, weights)
    every = np.arange(len(city.zones))
    return estimate_on(city, "development.utility", spec, observed, choice.places, every)


def _construction(
    city: City, spec: specs.Location, types: np.ndarray, local_shares: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The stock, or the observations. Those with no type are shared out like their zone's stock."""
    if spec.observations is None:
        kind = pd.Index(types).get_indexer(city.dwellings["type"])
        return kind, city.dwellings["zone_index"], np.ones(len(kind))
    columns = {"zone_id": Cells("link"), "type": Cells("text", required=False), "weight": WEIGHT}
    sheet = read_sheet(spec.observations, columns)
    zones = sheet.link("zone_id", city.zones.ids, "the region's zones")
    kind = sheet.link("type", types, "the region's types") if "type" in sheet.columns else None
    sheet.faults.raise_any()
    weights = sheet.columns.get("weight", np.ones(len(sheet)))
    if kind is not None:
        return kind, zones, weights
    kind = np.arange(len(types)).repeat(len(zones))
    return kind, np.tile(zones, len(types)), (local_shares[:, zones] * weights).ravel()


def observed_homes(city: City, spec: specs.OfUtility) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Households, their dwellings and weights: the observations, or else the whole base year."""
    if spec.observations is not None:
        return read_links(spec.observations, city.households, city.dwellings)
    housed = np.flatnonzero(city.households["dwelling_index"] >= 0)
    return housed, city.households["dwelling_index"][housed], np.ones(len(housed))


def estimate_households(city: City, spec: specs.Location) -> Estimate:
    """The hedonic market's choice among all dwellings."""
    names = free_terms(city, "housing.choice", spec.estimate)
    households, homes, weights = observed_homes(city, spec)
    places, nowhere = dwelling_scope(city), np.zeros(len(households), int)
    choice = Choice(
        choice_terms(city), household_scope(city, households), nowhere, places, pair_scope({})
    )
    model = factorise(choice, names)
    observed = Observed(model, model.row, homes, weights)
    return estimate_on(city, "housing.choice", spec, observed, places, city.dwellings["zone_index"])
