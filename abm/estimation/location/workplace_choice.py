"""Workplace choice, from workers' own jobs or from flows between areas, with shadow prices."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import softmax, xlogy

from abm.choice.capacity import shadow_prices
from abm.city.city import City
from abm.city.tables.arrays import ratio
from abm.errors import InputError, suggest
from abm.estimation import specs
from abm.estimation.base_city import free_terms, read_links
from abm.estimation.flows.spatial_interaction import fit_statistics
from abm.estimation.likelihood.factored_logit import Factored, Moments, Observed, factorise
from abm.estimation.likelihood.newton import Point, maximise
from abm.estimation.location.location_choice import FLAT, estimate_on, location_result
from abm.estimation.observations import AMOUNT, read_sheet
from abm.estimation.parameter_file import write_utility
from abm.estimation.result import Estimate, fit_table
from abm.inputs.tables.typed_columns import Cells
from abm.labour.places import zone_choice
from abm.labour.workplace import local_jobs, local_workers, workplace_terms

_KEY = "workplace.utility"
_ABSORBED = f"{FLAT}, or the shadow prices absorb it"


class Market:
    """All workers' expected choices under the zones' ceilings, as coefficients change."""

    def __init__(self, model: Factored, demand: np.ndarray, jobs: np.ndarray, is_priced: bool):
        self.model, self.is_priced = model, is_priced
        self.jobs, self.prices = jobs.astype(float), np.zeros(len(jobs))
        self.demand = demand * min(jobs.sum() / demand.sum(), 1)

    def shares(self, beta: np.ndarray) -> np.ndarray:
        """[row, zone], after solving the prices."""
        utility = self.model.utilities(beta)
        if self.is_priced:
            enough = 1e-8 * self.demand.sum() / len(self.jobs)
            self.prices = shadow_prices(utility, self.demand, self.jobs, self.prices, enough).prices
        with np.errstate(invalid="ignore"):
            return np.nan_to_num(softmax(utility - self.prices, axis=1))

    def price_slopes(self, beta: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """dλ/dβ [zone, term]: full zones' prices move so that their load stays as it is."""
        slopes, full = np.zeros((len(self.jobs), len(beta))), np.flatnonzero(self.prices > 1e-9)
        if len(full):
            moments, part = self.model.moments(beta, self.demand, self.prices), shares[:, full]
            curvature = np.diag(moments.load[full] * (1 + 1e-12)) - (part.T * self.demand) @ part
            slopes[full] = np.linalg.solve(curvature, moments.pulls[full])
        return slopes


def estimate_workplaces(city: City, spec: specs.Workplace) -> Estimate:
    names, is_local = free_terms(city, _KEY, spec.estimate), local_workers(city)
    if spec.flows is not None:
        workers, zones, weights = np.arange(0), np.arange(0), np.ones(0)
    elif spec.observations is not None:
        workers, zones, weights = read_links(spec.observations, city.persons, city.zones)
        if (homeless := city.person_zones()[workers] < 0).any():
            raise InputError(
                f"observations: person {city.persons.ids[workers[homeless][0]]} has no home"
            )
    elif len(workers := np.flatnonzero(is_local & (city.work_zones() >= 0))):
        zones, weights = city.work_zones()[workers], np.ones(len(workers))
    else:
        raise InputError("no worker in the region has a firm_id; give observations or flows")
    if spec.sample and (spec.shadow_prices or spec.flows is not None):
        raise InputError("shadow prices and flows need the full choice set; leave out sample")
    others = np.flatnonzero(is_local & (spec.shadow_prices or spec.flows is not None))
    choice = zone_choice(city, workplace_terms(city), np.concatenate([workers, others]), {})
    model, jobs = factorise(choice, names), local_jobs(city)
    model = model.shifted(np.where(jobs > 0, 0, -np.inf))
    demand = np.bincount(model.row[len(workers) :], minlength=len(model.context))
    if spec.flows is not None:
        market = Market(model, demand, jobs, spec.shadow_prices)
        result = _from_flows(city, spec, market, others)
    else:
        observed = Observed(model, model.row[: len(workers)], zones, weights)
        if spec.shadow_prices:
            result = _with_prices(city, observed, Market(model, demand, jobs, True))
        else:
            result = estimate_on(city, _KEY, spec, observed, choice.places, np.arange(len(jobs)))
    result.settings["workplace.fit_commutes"] = False
    return result


def _with_prices(city: City, observed: Observed, market: Market) -> Estimate:
    """The likelihood of the utility less λ(β). Vitins et al. alternate between β and λ instead,
    which leaves the prices' response out of the standard errors."""
    model, weights = observed.model, observed.weights
    chosen = np.bincount(observed.places, weights, model.places)

    def state(beta: np.ndarray) -> tuple[Moments, np.ndarray, np.ndarray]:
        shares = market.shares(beta)
        slopes = market.price_slopes(beta, shares)
        return model.moments(beta, observed.by_row, market.prices), slopes, shares @ slopes

    def objective(beta: np.ndarray) -> Point:
        moments, slopes, mean_slopes = state(beta)
        plain, cross = observed.point(beta, moments), slopes.T @ moments.pulls
        own = (slopes.T * moments.load) @ slopes - (mean_slopes.T * observed.by_row) @ mean_slopes
        return Point(
            plain.log_likelihood - float(chosen @ market.prices),
            plain.gradient - (chosen - moments.load) @ slopes,
            plain.information - cross - cross.T + own,
        )

    optimum = maximise(
        objective, model.names, squares=observed.squares, flat=_ABSORBED, tolerance=1e-4
    )
    moments, slopes, mean_slopes = state(optimum.values)
    paid = (slopes[observed.places] - mean_slopes[observed.rows]) * weights[:, None]
    fitted = (optimum, optimum.sandwich(observed.scores(moments) - paid))
    result = location_result(city, _KEY, observed, fitted, moments.load, np.arange(model.places))
    result.statistics["full_zones"] = int((market.prices > 1e-9).sum())
    return result


def _read_flows(city: City, spec: specs.Workplace) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each zone's area, the areas' names, and the flows between them."""
    if (column := city.scenario.workplace.area) not in city.zones:
        hint = suggest(column, city.zones.columns)
        raise InputError(f"workplace.area: the zones have no {column}; {hint}")
    area, names = city.zones.codes(column)
    sheet = read_sheet(
        spec.flows, {"origin": Cells("link"), "destination": Cells("link"), "flow": AMOUNT}
    )
    ends = tuple(
        sheet.link(end, names, f"the zones' {column}") for end in ("origin", "destination")
    )
    sheet.faults.raise_any()
    flows = np.zeros((len(names), len(names)))
    np.add.at(flows, ends, sheet.columns["flow"])
    return area, names, flows


def _from_flows(city: City, spec: specs.Workplace, market: Market, workers: np.ndarray) -> Estimate:
    """Each home area's flows are multinomial, with the mean of its workers' probabilities."""
    (area, areas, flows), model = _read_flows(city, spec), market.model
    residents = np.zeros((len(areas), len(model.context)))
    np.add.at(residents, (area[city.person_zones()[workers]], model.row), 1)
    residents = ratio(residents, residents.sum(axis=1, keepdims=True), 0)
    into = np.eye(len(areas))[area]
    possible = residents @ np.isfinite(model.utilities(np.zeros(len(model.names)))) @ into > 0
    left_out, flows = flows[~possible].sum(), flows * possible
    if not flows.any():
        raise InputError("flows: the margins are empty: no flow leads from workers to jobs")

    bare = replace(model, offset=np.zeros((1, model.places)))

    def predicted(beta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The possible pairs' flows, and the slopes of their logarithms."""
        shares = market.shares(beta)
        paid, table = market.price_slopes(beta, shares), residents @ shares @ into
        slopes = []
        for term, unit in enumerate(np.eye(len(beta))):
            x = bare.utilities(unit) - paid[:, term]
            x -= (x * shares).sum(axis=1, keepdims=True)
            slopes.append(ratio(residents @ (x * shares) @ into, table, 0)[possible])
        return (table * flows.sum(axis=1, keepdims=True))[possible], np.column_stack(slopes)

    seen = flows[possible]
    totals = np.broadcast_to(flows.sum(axis=1, keepdims=True), flows.shape)[possible]

    def objective(beta: np.ndarray) -> Point:
        table, slopes = predicted(beta)
        likelihood = xlogy(seen, ratio(table, totals, 1)).sum()
        return Point(likelihood, seen @ slopes, (slopes.T * table) @ slopes)

    squares = (
        1e-3 * flows.sum() * np.array([(model.features[f] ** 2).mean() for f in model.feature])
    )
    enough = 1e-8 * flows.sum()
    optimum = maximise(objective, model.names, squares=squares, flat=_ABSORBED, tolerance=enough)
    table, slopes = predicted(optimum.values)
    i, j = np.nonzero(possible)
    labels = pd.Series(areas[i]).astype(str) + " to " + pd.Series(areas[j]).astype(str)
    fit = fit_table("commuters between areas", labels, seen, table)
    robust = optimum.sandwich(slopes * (seen - table)[:, None])
    result = Estimate._of("logit", model.names, optimum, robust, fit, **fit_statistics(seen, table))
    if left_out:
        result.notes.append(f"{left_out:,.0f} commuters on impossible pairs were left out")
    write_utility(result, city.scenario, _KEY, model.names)
    return result
