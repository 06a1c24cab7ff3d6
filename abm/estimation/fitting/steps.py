"""A fit's steps, in order: jobs shape days, days shape access, and access shapes where all live."""

from collections.abc import Callable
from dataclasses import dataclass

from abm.estimation import specs
from abm.estimation.days.constants_to_targets import estimate_constants
from abm.estimation.days.path_coefficients import estimate_diaries
from abm.estimation.fitting.bids import fit_bids
from abm.estimation.fitting.growth import fit_building, fit_growth, fit_growth_rates
from abm.estimation.fitting.study import Lacking, Study
from abm.estimation.identified import CIRCULAR, as_many_as_can_be
from abm.estimation.location.hedonic_regression import estimate_hedonic
from abm.estimation.location.location_choice import estimate_firms, estimate_households
from abm.estimation.location.moves import estimate_moves
from abm.estimation.location.workplace_choice import estimate_workplaces
from abm.estimation.people.car_ownership import estimate_cars
from abm.estimation.people.moving_rates import estimate_moving_rates
from abm.estimation.result import Estimate, combined
from abm.parts import choose

_FROM_JOBS = "is computed from the very jobs that it would explain"
# Costs and times are too alike in most skims to be told apart, so the cost's weight is held.
_DIARY_KEYS = ["modes.car.time", "modes.transit.time", "modes.transit.constant"]
_DIARY_KEYS += ["modes.walk.constant", "modes.bike.constant", "home_after_work"]


@dataclass(frozen=True)
class Step:
    run: Callable[[Study], Estimate | None]
    reads: tuple[str, ...]  # of the keys under fit
    basis: str
    of: str = ""  # the coefficients that the scenario's methods must have, for it to apply
    source: str = "estimated"

    def applies(self, study: Study) -> bool:
        return not self.of or self.of in choose(study.scenario).coefficients


def _moving(study: Study) -> Estimate:
    survey = study.table("movers")
    return estimate_moving_rates(study.city(), survey)


def _workplaces(study: Study) -> Estimate | None:
    """Shadow prices absorb the size of a workplace."""
    flows, city = study.observed.flows, study.city()
    if "workplace" in study.scenario.skip:
        raise Lacking("the scenario skips them")
    if flows is None and (city.work_zones() < 0).all():
        raise Lacking("there is no table of flows, and workers have no firm_id")
    spec = specs.Workplace(scenario=study.scenario, flows=flows, shadow_prices=True)
    return as_many_as_can_be(city, "workplace.utility", estimate_workplaces, spec, held=["size"])


def _diaries(study: Study) -> Estimate:
    diaries, keys = study.table("diaries"), study.observed.diary_keys or _DIARY_KEYS
    _require_days(study)
    spec = specs.Diaries(scenario=study.scenario, diaries=diaries, estimate=keys)
    return estimate_diaries(study.city(), spec)


def _days(study: Study) -> Estimate:
    if (targets := study.observed.targets) is None:
        raise Lacking("there are no fit.targets")
    _require_days(study)
    spec = specs.Constants(scenario=study.scenario, targets=targets)
    return estimate_constants(study.city(), spec)


def _require_days(study: Study) -> None:
    if not study.scenario.has_days:
        raise Lacking("the scenario has no day paths")


def _prices(study: Study) -> Estimate | None:
    """The hedonic market's regression, and its choice of a dwelling."""
    city, scenario = study.city_with_access(), study.scenario
    if not (city.dwellings["observed_price"] > 0).any():
        raise Lacking("the dwellings have no prices")
    parts = {
        "prices": as_many_as_can_be(
            city, "housing.prices", estimate_hedonic, specs.Hedonic(scenario=scenario)
        ),
        "choice": as_many_as_can_be(
            city, "housing.choice", estimate_households, specs.Location(scenario=scenario)
        ),
    }
    found = {name: one for name, one in parts.items() if one}
    return combined("hedonic market", found) if found else None


def _ties(study: Study) -> Estimate:
    spec = specs.Moves(scenario=study.scenario, observations=study.table("moves"))
    return estimate_moves(study.city_with_access(), spec)


def _firms(study: Study) -> Estimate | None:
    if not len(study.region.tables["firms"]) or "firm_location" in study.scenario.skip:
        raise Lacking("no firms choose a zone")
    unsound = CIRCULAR | {r"\bjob_density\b|\bjobs": _FROM_JOBS}
    if "floor_space" not in study.region.tables["zones"]:
        unsound["floor_space"] = _FROM_JOBS
    city, spec = study.city_with_access(), specs.Location(scenario=study.scenario)
    if found := as_many_as_can_be(city, "firms.utility", estimate_firms, spec, unsound=unsound):
        return found
    raise Lacking("each term comes from the jobs themselves; the zones' floor_space would not")


_PAST = ("history", "construction")
STEPS = {
    "moving": Step(_moving, ("movers",), "the survey of movers"),
    "workplaces": Step(_workplaces, ("flows",), "commutes, under shadow prices"),
    "diaries": Step(_diaries, ("diaries", "diary_keys"), "the travel diaries"),
    "days": Step(_days, ("targets",), "the travel targets", source="calibrated"),
    "cars": Step(
        lambda study: estimate_cars(study.city_with_access()),
        (),
        "the base year's households",
        "demography.cars",
    ),
    "bids": Step(fit_bids, ("prices", "price_area"), "the base year's homes", "housing.bids"),
    "prices": Step(_prices, (), "the base year's homes and prices", "housing.prices"),
    "ties": Step(_ties, ("moves",), "the observed moves", "housing.ties"),
    "firms": Step(_firms, (), "the base year's firms"),
    "building": Step(fit_building, ("construction",), "the observed construction"),
    "growth_rates": Step(fit_growth_rates, _PAST, "the region's past", source="calibrated"),
    "growth": Step(
        fit_growth, (*_PAST, "growth_terms", "surveyed", "leave_out"), "the zones' past growth"
    ),
}
