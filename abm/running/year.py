"""The base year and a year: the chosen methods' phases, joined."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from abm.city.city import City, Phases, Step
from abm.city.economy.control_totals import start_totals
from abm.city.space.zone_attributes import update_attributes
from abm.labour import firms
from abm.labour.commute_fit import fit_commutes
from abm.labour.school import school
from abm.labour.workplace import fit_cross_sections
from abm.parts import Parts
from abm.policies.schedule import apply_policies
from abm.running.doubts import warn_of_doubts
from abm.running.plan import Phase
from abm.scenario.schema import Scenario
from abm.travel.accessibility import first_pair_values
from abm.travel.day_paths import day_paths


def year_phases(settings: Scenario, parts: Parts) -> dict[str, Phase]:
    people, market = parts.people, parts.market
    phases: dict[str, Phase] = {
        **_each(people.before_transition),
        "transition": on_city(people.transition, firms.transition),
        **_each(people.after_transition),
        "development": partial(_development, parts),
        "firm_location": on_city(firms.firm_location),
        **_each(market.before_relocation),
        "relocation": on_city(market.relocation),
        **_each(people.after_relocation),
        **_each(market.after_relocation),
        "workplace": on_city(parts.labour.workplace),
        "school": on_city(school),
        "day_paths": on_city(partial(day_paths, solver=parts.days)),
    }
    return _without_skipped(phases, settings)


def base_year_phases(settings: Scenario, parts: Parts) -> dict[str, Phase]:
    phases = {
        **_each(parts.people.opening_base_year),
        "accessibility": on_city(update_attributes, first_pair_values, warn_of_doubts),
        "workplace": on_city(fit_commutes, fit_cross_sections, parts.labour.workplace),
        "school": on_city(school),
        "day_paths": on_city(partial(day_paths, solver=parts.days)),
        "prices": on_city(parts.market.start, update_attributes),
        "development": on_city(start_totals, parts.building.start),
        **_each(parts.people.closing_base_year),
    }
    return _without_skipped(phases, settings)


def _development(parts: Parts, model: Any) -> None:
    parts.building.before_developers(model.city)
    for developer in model.developers:
        developer.step()


def _without_skipped(phases: Mapping[str, Phase], settings: Scenario) -> dict[str, Phase]:
    return {name: phase for name, phase in phases.items() if name not in settings.skip}


def _each(steps: Phases) -> dict[str, Phase]:
    return {name: on_city(step) for name, step in steps.items()}


def on_city(*steps: Step) -> Phase:
    return partial(_apply, steps)


def _apply(steps: tuple[Step, ...], model: Any) -> None:
    for step in steps:
        step(model.city)


def _value_land(city: City) -> None:
    city.parts.building.value_land(city)


# Every year starts and ends with these, whatever its plan.
POLICIES, ZONE_ATTRIBUTES = on_city(apply_policies), on_city(update_attributes, _value_land)
