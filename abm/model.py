"""The model: a base year, then one step a year."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any, cast

import mesa

from abm.agents import Agents, AgentsByType, Developer, Dwelling, Firm, Household
from abm.choice.progress import named_steps
from abm.city.base_year import new_city
from abm.city.city import City, silenced
from abm.city.economy.control_totals import start_totals
from abm.city.space.zone_attributes import update_attributes
from abm.city.transport.skims import Skims
from abm.development import developers, supply
from abm.development.floor_space import start_floor_space
from abm.errors import InputError
from abm.housing import moving
from abm.housing.markets import auction, hedonic
from abm.housing.markets.base_year import start_market
from abm.labour import firms
from abm.labour.commute_fit import fit_commutes
from abm.labour.school import school
from abm.labour.workplace import fit_cross_sections, workplace
from abm.policies.schedule import apply_policies
from abm.population import ownership
from abm.population.base_year import start_lives
from abm.population.careers import careers
from abm.population.regrouping import regrouping
from abm.population.sharing import sharing
from abm.population.transition import transition
from abm.population.unions import leaving_home, partnering, separation
from abm.population.vital_events import ageing, births, deaths
from abm.running.checks import check_state
from abm.running.doubts import warn_of_doubts
from abm.running.mesa_batch import calling_batch
from abm.running.plan import Phase, Plan
from abm.running.start import Start
from abm.scenario.load import load_scenario
from abm.scenario.schema import DEMO, Scenario
from abm.store.restore import restore
from abm.store.year_tables import summary
from abm.travel.accessibility import first_pair_values
from abm.travel.day_paths import day_paths


def _on_city(*steps: Callable[[City], None]) -> Phase:
    return partial(_apply, steps)


def _apply(steps: tuple[Callable[[City], None], ...], model: "CityModel") -> None:
    for step in steps:
        step(model.city)


def _development(model: "CityModel") -> None:
    supply.wear_out(model.city)
    supply.deliver_projects(model.city)
    start_floor_space(model.city, model.year + model.settings.development.lag)
    if model.settings.development.model == "proportional":
        supply.build_in_proportion(model.city)
    for developer in model.developers:
        developer.step()


YEAR = {
    "transition": _on_city(transition, firms.transition),
    "development": _development,
    "firm_location": _on_city(firms.firm_location),
    "relocation": _on_city(moving.relocation),
    "bid_adjustment": _on_city(auction.bid_adjustment),
    "auction": _on_city(auction.auction),
    "clearing": _on_city(auction.clearing),
    "workplace": _on_city(workplace),
    "school": _on_city(school),
    "day_paths": _on_city(day_paths),
}

# With demography, these come first, in this order.
LIVES = (ageing, deaths, births, separation, partnering, leaving_home, sharing, careers, regrouping)

# Every year starts and ends with these, whatever its plan.
_POLICIES, _ZONE_ATTRIBUTES = _on_city(apply_policies), _on_city(update_attributes)

_BASE_YEAR = {
    "accessibility": _on_city(update_attributes, first_pair_values, warn_of_doubts),
    "workplace": _on_city(fit_commutes, fit_cross_sections, workplace),
    "school": _on_city(school),
    "day_paths": _on_city(day_paths),
    "prices": _on_city(start_market, update_attributes),
    "development": _on_city(start_totals, developers.start_pipelines),
}


def _without_skipped(phases: dict[str, Phase], settings: Scenario) -> Plan:
    return Plan({name: phase for name, phase in phases.items() if name not in settings.skip})


def _plan(settings: Scenario) -> Plan:
    plan = _without_skipped(YEAR, settings)
    if settings.housing.market == "hedonic":
        plan.insert("hedonic_prices", _on_city(hedonic.hedonic_prices), before="relocation")
        plan.insert("location_choice", _on_city(hedonic.location_choice), after="relocation")
        del plan["bid_adjustment"], plan["auction"], plan["clearing"]
    if settings.has_lives:
        for step in LIVES:
            plan.insert(step.__name__, _on_city(step), before="transition")
        plan.insert("cars", _on_city(ownership.cars), after="transition")
        plan.insert("tenure", _on_city(ownership.tenure), after="relocation")
    return plan


def _base_plan(settings: Scenario) -> Plan:
    plan = _without_skipped(_BASE_YEAR, settings)
    if settings.has_lives:
        plan.insert("lives", _on_city(start_lives), before="accessibility")
        plan.insert("ownership", _on_city(ownership.start_ownership))
    return plan


def _first_traffic(start: Start) -> City | None:
    """Where car times come from the roads alone, a trial of the base year up to its days. Its
    flows let the real one choose workplaces on congested times."""
    network, phases = start.region.network, _base_plan(start.settings)
    if not (network and network.gives_times and start.settings.has_days):
        return None
    trial = SimpleNamespace(city=new_city(start.settings, start.region.copy()))
    with silenced():
        for name in named_steps(list(phases)[: list(phases).index("prices")]):
            phases[name](cast(CityModel, trial))
    return trial.city


def base_year_skims(start: Start) -> Skims:
    return (_first_traffic(start) or start.region).skims


class CityModel(mesa.Model):
    """A region in one year. Creating it completes the base year, and `step` runs the next.

    Args:
        scenario: Anything that `load_scenario` takes.
        rng: Mesa's name for the seed.
        **overrides: Scenario keys, such as `seed=2` or `**{"households.growth": 0.02}`.

    Attributes:
        settings (Scenario): The scenario.
        phases (Plan): The phases of a year.
        households (Agents): The households; likewise `dwellings`, `firms` and `developers`.
        city (City): The state. `city.households["income"]` is a column's own array, and
            `city.declare(table, column)` adds a `Column`.
        summary (dict): This year's row of the summary table.
        timings: The seconds that each phase took this year.
        datacollector (mesa.DataCollector): Mesa's collector, which gathers the summary.
        running (bool): Whether the scenario has years left.
        developer_class: Set it in a subclass to use your own kind of `Developer`.
    """

    developer_class: type[Developer] = Developer

    def __init__(
        self,
        scenario: Scenario | Start | str | Path = DEMO,
        *,
        rng: int | None = None,
        **overrides: Any,
    ) -> None:
        seed, batch = overrides.pop("seed", None), calling_batch()  # Mesa overwrites a named `seed`
        if (first := rng if seed is None else seed) is not None:
            overrides["seed"] = int(first)
        if batch.iteration and rng is None and not isinstance(scenario, Start):
            overrides["seed"] = load_scenario(scenario, overrides).seed + batch.iteration
        start = (
            scenario
            if isinstance(scenario, Start)
            else Start.read(load_scenario(scenario, overrides))
        )
        self._owes_a_step = batch.omits_last_step
        settings = start.settings
        super().__init__(rng=settings.seed)
        trial = None if start.saved else _first_traffic(start)
        self.settings, self.city = settings, new_city(settings, start.region)
        if trial:
            self.city.state.traffic, self.city.skims = trial.state.traffic, trial.skims
        del trial
        self.phases = _plan(settings)
        self.households, self.dwellings = Agents(self, Household), Agents(self, Dwelling)
        self.firms, self.developers = Agents(self, Firm), Agents(self, self.developer_class)
        for developer in self.developers:
            self.agents.add(developer)
        self.timings: dict[str, float] = {}
        if start.saved:
            self._end_year(restore(self.city, start.saved))
        else:
            for note in start.region.notes:
                self.city.warn(note)
            self._run(_base_plan(settings))
        self.datacollector = mesa.DataCollector({key: [_read, [key, self]] for key in self.summary})
        self.datacollector.collect(self)

    @classmethod
    def _at(cls, start: "Start | CityModel", saved: Path) -> "CityModel":
        """A model in a saved year: a new one, or the user's own with its phases."""
        if isinstance(start, Start):
            return cls(replace(start, saved=saved))
        if start.year != start.settings.start_year:
            raise InputError("to go on from a saved year, give a model that has not been stepped")
        start._end_year(restore(start.city, saved))
        return start

    def _under(self, settings: Scenario) -> "CityModel":
        """The user's own model, about to go on from a run that has some behaviours off."""
        self.settings = self.city.scenario = settings
        return self

    def step(self) -> None:
        """Simulate the next year: apply its policies, and run `phases` in order."""
        if self._owes_a_step and self.year == self.settings.start_year + self.settings.years:
            self.running = self._owes_a_step = False
            return
        self.city.begin_year()
        self._run_phase("policies", _POLICIES)
        self._run(self.phases)
        self.datacollector.collect(self)

    def _run(self, plan: Plan) -> None:
        self.timings, phases = {}, dict(plan)
        for name in named_steps(list(phases)):
            started = time.perf_counter()
            self._run_phase(name, phases[name])
            self.timings[name] = time.perf_counter() - started
        check_state(self.city)
        self._run_phase("zone_attributes", _ZONE_ATTRIBUTES)
        self._end_year(summary(self.city))

    def _run_phase(self, name: str, phase: Phase) -> None:
        """The tests watch here for built-in phases that write what they do not own."""
        phase(self)

    def _end_year(self, totals: dict[str, Any]) -> None:
        for agents in (self.households, self.dwellings, self.firms):
            agents._forget_leavers()
        self.summary = totals
        self.running = (
            self._owes_a_step or self.year < self.settings.start_year + self.settings.years
        )

    @property
    def year(self) -> int:
        """The year last simulated, or under way."""
        return self.city.year

    @property
    def agents_by_type(self) -> AgentsByType:
        """Mesa's `AgentSet` for each class of agent. Asking for one makes a view of every row."""
        views = [self.households, self.dwellings, self.firms, self.developers]
        return AgentsByType(super().agents_by_type, views)

    @property
    def agent_types(self) -> list[type]:
        """The classes of agent."""
        return list(self.agents_by_type)


def _read(name: str, model: CityModel) -> Any:
    return model.summary.get(name)
