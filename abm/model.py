"""The model: a base year, then one step a year."""

import time
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import mesa

from abm.agents import Agents, AgentsByType, Developer, Dwelling, Firm, Household
from abm.choice.progress import named_steps
from abm.city.base_year import new_city
from abm.city.city import City, silenced
from abm.city.transport.skims import Skims
from abm.errors import InputError
from abm.parts import Parts, choose
from abm.running.checks import check_state
from abm.running.mesa_batch import calling_batch
from abm.running.odd_results import warn_of_odd_results
from abm.running.plan import Phase, Plan
from abm.running.start import Start
from abm.running.year import POLICIES, ZONE_ATTRIBUTES, base_year_phases, year_phases
from abm.scenario.currency import in_own_money
from abm.scenario.load import load_scenario
from abm.scenario.schema import DEMO, Scenario
from abm.store.restore import restore
from abm.store.year_tables import summary


def _first_traffic(start: Start, parts: Parts) -> City | None:
    """Where car times come from the roads alone, a trial of the base year up to its days. Its
    flows let the real one choose workplaces on congested times."""
    network, phases = start.region.network, base_year_phases(start.settings, parts)
    if not (network and network.gives_times and start.settings.has_days):
        return None
    trial = SimpleNamespace(city=new_city(start.settings, parts, start.region.copy()))
    with silenced():
        for name in named_steps(list(phases)[: list(phases).index("prices")]):
            phases[name](trial)
    return trial.city


def base_year_skims(start: Start) -> Skims:
    return (_first_traffic(start, choose(start.settings)) or start.region).skims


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
        self._parts = parts = choose(settings)
        trial = None if start.saved else _first_traffic(start, parts)
        self.settings, self.city = settings, new_city(settings, parts, start.region)
        if trial:
            self.city.state.traffic, self.city.skims = trial.state.traffic, trial.skims
        del trial
        self.phases = Plan(
            {name: partial(_built_in, name) for name in year_phases(settings, parts)}
        )
        self.households, self.dwellings = Agents(self, Household), Agents(self, Dwelling)
        self.firms, self.developers = Agents(self, Firm), Agents(self, self.developer_class)
        for developer in self.developers:
            self.agents.add(developer)
        self.timings: dict[str, float] = {}
        self.summary: dict[str, Any] = {}
        if start.saved:
            self._end_year(restore(self.city, start.saved))
        else:
            for note in start.region.notes:
                self.city.warn(note)
            self._run(base_year_phases(settings, parts))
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
        self.settings, wage = settings, self.city.state.base_year.hourly_wage
        self.city.scenario = in_own_money(settings, wage)
        self._parts = self.city.parts = choose(settings)
        return self

    def step(self) -> None:
        """Simulate the next year: apply its policies, and run `phases` in order."""
        if self._owes_a_step and self.year == self.settings.start_year + self.settings.years:
            self.running = self._owes_a_step = False
            return
        self.city.begin_year()
        self._run_phase("policies", POLICIES)
        self._run(self.phases)
        self.datacollector.collect(self)

    def _run(self, plan: Mapping[str, Phase]) -> None:
        self.timings, phases = {}, dict(plan)
        for name in named_steps(list(phases)):
            started = time.perf_counter()
            self._run_phase(name, phases[name])
            self.timings[name] = time.perf_counter() - started
        check_state(self.city)
        self._run_phase("zone_attributes", ZONE_ATTRIBUTES)
        totals = summary(self.city)
        warn_of_odd_results(self.city, totals, self.summary)
        self._end_year(totals)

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


def _built_in(name: str, model: CityModel) -> None:
    """It is looked up when it runs, since going on from an older run may change the methods."""
    year_phases(model.settings, model._parts)[name](model)


def _read(name: str, model: CityModel) -> Any:
    return model.summary.get(name)
