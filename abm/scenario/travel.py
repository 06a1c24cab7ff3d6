"""The keys of `day_paths`. What the paper lacks is off in its presets, and on by default."""

import re
from math import inf
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from abm.errors import suggest
from abm.scenario.fields import Amount, Curve, Formula, Positive, Section, Share, Span
from abm.scenario.modes import MODES, AddedMode, Mode, Modes, Tastes, Traveller

_MOST_ADDED = 8 - len(MODES)  # the draws of a trip have keys for eight modes
MANY_ZONES = 500  # from here on, grouping far ones pays


class Travellers(Section):
    driver: Traveller = Traveller()
    car_sharer: Traveller = Traveller()
    carless: Traveller = Traveller()
    child: Traveller = Traveller()


class Activity(Section):
    constant: float
    purpose: str | None = None
    time: float = 0.0
    minutes: Positive | None = None
    hours: Span = (0, 24)
    size: Formula = "1"
    size_coefficient: float = 1.0


class DayPaths(Section):
    preset: str
    every: Annotated[int, Field(ge=0)] = 1
    days_a_year: Annotated[float, Field(gt=0, le=366)] = 250.0
    method: Literal["shared", "per_person"] = "shared"
    far_zones: Literal["auto", "grouped", "exact"] = "auto"
    wide_group_km: Annotated[float, Field(ge=0, le=100)] = 2.5
    sample: Annotated[float, Field(gt=0, le=1)] = 1.0
    refresh: Literal["on_schedule", "on_change"] = "on_schedule"
    check_coefficients: bool = True
    passengers: bool = False
    bike_tours: bool = False
    everyone: bool = False
    home_working: Share = 0.0
    outside_minutes: Amount = 20.0
    step_minutes: Annotated[int, Field(ge=1)] = 10
    day: Span = (5, 23)
    work_arrival: Span = (6, 10)
    work_hours: Annotated[float, Field(gt=0, le=24)] = 8.5
    school_arrival: Span = (7.5, 8.5)
    school_hours: Annotated[float, Field(gt=0, le=24)] = 6.5
    school_hours_spread: Annotated[float, Field(ge=0, le=6)] = 0.0
    drop_off: Span = (6, 9)
    pick_up: Span = (12, 18)
    escort_minutes: Positive = 10.0
    escort_age: Amount = 10.0
    escort_share: Share = 0.7
    cost: float
    cost_high_income: float
    home_time: Curve
    home_time_before_work: Curve | None = None
    stay_home: float = 0.0
    home_before_work: float
    home_after_work: float
    activity_before_work: float = 0.0
    work_start: Curve
    modes: Modes
    added_modes: Annotated[dict[str, AddedMode], Field(max_length=_MOST_ADDED)] = {}
    commuters: dict[str, float] = {}  # by mode
    area: str = "district"
    area_constants: dict[str, dict[str, float]] = {}  # by area and mode
    size_scale: Literal["regional", "local"] = "regional"
    outing_scale: Share = 0.1
    travellers: Travellers = Travellers()
    activities: dict[str, Activity] = {}

    @property
    def modes_in_use(self) -> list[Mode]:
        known = (mode for mode in MODES.values() if getattr(self.modes, mode.name))
        added = (one.as_mode(name) for name, one in sorted(self.added_modes.items()))
        return [*(mode for mode in known if not mode.switch or getattr(self, mode.switch)), *added]

    @property
    def trip_modes(self) -> tuple[str, ...]:
        return tuple(mode.name for mode in self.modes_in_use)

    def tastes(self, mode: str) -> Tastes:
        return self.added_modes.get(mode) or getattr(self.modes, mode)

    def key_of(self, mode: str) -> str:
        """Of its tastes, within this section."""
        return f"added_modes.{mode}" if mode in self.added_modes else f"modes.{mode}"

    def keeps_vehicle(self, mode: Mode) -> bool:
        rule = mode.keeps_vehicle
        return getattr(self, rule) if isinstance(rule, str) else rule

    def groups_far_zones(self, zones: int) -> bool:
        return zones >= {"grouped": 2, "auto": MANY_ZONES, "exact": inf}[self.far_zones]

    @model_validator(mode="after")
    def _passengers_have_tastes(self) -> Self:
        if self.passengers and self.modes.passenger is None:
            raise ValueError("passengers = true needs modes.passenger, which this preset lacks")
        return self

    @model_validator(mode="after")
    def _modes_are_named_once(self) -> Self:
        for name in sorted(set(self.added_modes) & set(MODES)):
            raise ValueError(f"added_modes.{name}: that mode exists; change it under modes.{name}")
        for name in (one for one in self.added_modes if not re.fullmatch("[a-z][a-z0-9_]*", one)):
            raise ValueError(f"added_modes.{name}: name it in small letters, digits and _")
        known = [*MODES, *self.added_modes]
        tables = {f"area_constants.{area}": one for area, one in self.area_constants.items()}
        for key, constants in (tables | {"commuters": self.commuters}).items():
            for name in sorted(set(constants) - set(known)):
                raise ValueError(f"{key}.{name}: no mode; {suggest(name, known)}")
        return self
