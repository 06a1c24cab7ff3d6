"""Every scenario key, with its default and its limits."""

from itertools import pairwise
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    model_validator,
)

from abm.choice.expressions import Expression
from abm.choice.utility import Term

MODES = ("car", "transit", "bike", "walk")
DEMO = "demo"
OFF_PEAK = "off_peak"  # the hours outside every period, in exported matrices


def _readable(text: str) -> str:
    return Expression(text).text


def _ascending(points: list[tuple[float, float]]) -> list[tuple[float, float]]:
    hours = [hour for hour, _ in points]
    if hours != sorted(set(hours)):
        raise ValueError("the hours must ascend")
    return points


def _ordered(span: tuple[float, float]) -> tuple[float, float]:
    if span[0] >= span[1]:
        raise ValueError("the first value must be below the second")
    return span


Formula = Annotated[
    str,
    BeforeValidator(lambda value: str(value) if type(value) in (int, float) else value),
    AfterValidator(_readable),
]
Share = Annotated[float, Field(ge=0, le=1)]
Positive = Annotated[float, Field(gt=0)]
Amount = Annotated[float, Field(ge=0)]
Growth = Annotated[float, Field(gt=-1, le=1)]
Hour = Annotated[float, Field(ge=0, le=24)]
Span = Annotated[tuple[Hour, Hour], AfterValidator(_ordered)]
Curve = Annotated[list[tuple[Hour, float]], Field(min_length=1), AfterValidator(_ascending)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class BidTerm(Section):
    coefficient: float
    agent: Formula = "1"
    place: Formula = "1"


class LocationTerm(BidTerm):
    pair: Formula | None = None


class Bids(Section):
    preset: str
    terms: dict[str, BidTerm] = {}


class Utility(Section):
    preset: str
    terms: dict[str, LocationTerm] = {}


def compile_terms(utility: Bids | Utility, key: str) -> list[Term]:
    """The terms in order of name, without those switched off by a coefficient of 0."""
    return [
        Term(
            f"{key}.terms.{name}",
            term.coefficient,
            Expression(term.agent),
            Expression(term.place),
            Expression(term.pair) if isinstance(term, LocationTerm) and term.pair else None,
        )
        for name, term in sorted(utility.terms.items())
        if term.coefficient
    ]


class Variables(Section):
    zones: dict[str, Formula] = {}
    dwellings: dict[str, Formula] = {}
    households: dict[str, Formula] = {}
    persons: dict[str, Formula] = {}
    firms: dict[str, Formula] = {}


class Households(Section):
    growth: Growth = 0.01
    totals: Path | None = None
    relocation_rate: Share = 0.10
    income_breaks: (
        Annotated[list[float], Field(min_length=4, max_length=4), AfterValidator(sorted)] | None
    ) = None


class Housing(Section):
    bids: Bids
    clearing: Literal["logit", "surplus"] = "logit"
    price_elasticity: Positive = 1.46
    reference_vacancy: Annotated[float, Field(gt=0, lt=1)] = 0.01
    fit_constants: bool = True
    neighbourhood_size: Annotated[int, Field(ge=1)] = 3000
    base_price: Positive = 100.0


class Firms(Section):
    utility: Utility
    growth: Growth = 0.01
    totals: Path | None = None
    relocation_rate: Share = 0.03


class Places(Section):
    utility: Utility
    tolerance: Positive = 0.01
    max_iterations: Annotated[int, Field(ge=1)] = 500


class Workplace(Places):
    reassignment_rate: Share = 0.05
    fit_commutes: bool = True


class School(Places):
    ages: Annotated[tuple[Amount, Amount], AfterValidator(_ordered)] = (11, 19)


class Development(Section):
    utility: Utility
    model: Literal["profit", "proportional", "none"] = "profit"
    developers: Annotated[int, Field(ge=1, le=1000)] = 4
    lag: Annotated[int, Field(ge=1, le=20)] = 2
    project_size: Annotated[int, Field(ge=1)] = 10
    cost_share: Positive = 0.8
    target_vacancy: Annotated[float, Field(ge=0, le=0.5)] | None = None
    adjustment: Share = 0.5
    price_response: Amount = 0.5


class Matrix(Section):
    name: str
    unit: Literal["minutes", "seconds", "hours", "km", "metres", "miles"] | None = None
    scale: Positive = 1.0


class Speeds(Section):
    car: Positive = 30.0
    transit: Positive = 18.0
    bike: Positive = 15.0
    walk: Positive = 4.0


class Skims(Section):
    file: Path | None = None
    lookup: str | None = None
    periods: dict[str, Span] = {"am_peak": (7, 9), "pm_peak": (16, 18)}
    matrices: dict[
        str, Annotated[Matrix, BeforeValidator(lambda v: {"name": v} if type(v) is str else v)]
    ] = {}
    speeds: Speeds = Speeds()
    detour: Positive = 1.3
    peak_delay: Positive = 1.25
    transit_wait: Amount = 7.5
    transit_fare: Amount = 20.0
    car_cost_per_km: Amount = 1.4

    @model_validator(mode="after")
    def _periods_are_apart(self) -> Self:
        spans = sorted(self.periods.values())
        if any(later[0] < earlier[1] for earlier, later in pairwise(spans)):
            raise ValueError("periods must not overlap")
        return self


class Mode(Section):
    constant: float
    time: float
    wait: float = 0.0
    same_zone: float = 0.0


class Modes(Section):
    car: Mode
    transit: Mode
    bike: Mode
    walk: Mode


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
    method: Literal["shared", "per_person"] = "shared"
    step_minutes: Annotated[int, Field(ge=1)] = 10
    day: Span = (5, 23)
    work_arrival: Span = (6, 10)
    work_hours: Annotated[float, Field(gt=0, le=24)] = 8.5
    school_arrival: Span = (7.5, 8.5)
    school_hours: Annotated[float, Field(gt=0, le=24)] = 6.5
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
    activities: dict[str, Activity] = {}


Zones = Formula | list[int | str]


class Dated(Section):
    year: int


class NewSkims(Dated):
    type: Literal["new_skims"]
    file: Path


class ChangeSkims(Dated):
    type: Literal["change_skims"]
    measure: str
    factor: Positive = 1.0
    add: float = 0.0
    origins: Zones = "true"
    destinations: Zones = "true"
    periods: list[str] | None = None


Policy = Annotated[NewSkims | ChangeSkims, Field(discriminator="type")]


class Scenario(Section):
    """A scenario with its `extends` chain, presets and defaults all filled in."""

    name: str
    region: str
    start_year: Annotated[int, Field(ge=0, le=9000)] = 2025
    years: Annotated[int, Field(ge=0, le=999)] = 10
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 1
    variables: Variables = Variables()
    households: Households = Households()
    housing: Housing
    firms: Firms
    workplace: Workplace
    school: School
    development: Development
    skims: Skims = Skims()
    day_paths: DayPaths
    policies: dict[str, Policy] = {}

    @model_validator(mode="after")
    def _policies_follow_the_base_year(self) -> Self:
        for name, policy in self.policies.items():
            if policy.year <= self.start_year:
                raise ValueError(
                    f"policies.{name}.year must be after start_year, {self.start_year}"
                )
        return self

    @model_validator(mode="after")
    def _hours_fit_the_grid(self) -> Self:
        paths = self.day_paths
        spans = {"day_paths.day": paths.day, "day_paths.work_arrival": paths.work_arrival}
        spans |= {f"skims.periods.{name}": span for name, span in self.skims.periods.items()}
        for key, span in spans.items():
            steps = [(hour - paths.day[0]) * 60 / paths.step_minutes for hour in span]
            if paths.every and any(abs(step - round(step)) > 0.01 for step in steps):
                raise ValueError(
                    f"{key} must start and end on the day's {paths.step_minutes}-minute steps"
                )
        return self
