"""Every scenario key, with its default and its limits."""

from itertools import pairwise
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import (
    AfterValidator,
    Field,
    model_validator,
)

from abm.scenario.appraisal import Appraisal, Externalities
from abm.scenario.demography import Demography
from abm.scenario.development import Development
from abm.scenario.fields import (
    Amount,
    Elasticity,
    Formula,
    Growth,
    Positive,
    Section,
    Share,
    Span,
    ordered,
)
from abm.scenario.fit import Fit, Trended
from abm.scenario.labour import Labour
from abm.scenario.modes import Speeds
from abm.scenario.networks import Roads, Transit
from abm.scenario.policies import Policy
from abm.scenario.table_keys import Geography, InputTable, Matrices, Tables
from abm.scenario.travel import DayPaths
from abm.scenario.utilities import Bids, Regression, Utility

DEMO = "demo"
BID_SCALES = (0.1, 100)
OFF_PEAK = "off_peak"  # the hours outside every period, in exported matrices


class Demo(Section):
    zones: Annotated[int, Field(ge=1, le=25_000)] = 120
    households: Annotated[int, Field(ge=1, le=20_000_000)] = 30_000
    vacancy: Annotated[float, Field(ge=0, le=0.5)] = 0.05
    skims: bool = True
    networks: bool = True
    shapes: bool = True


class Variables(Section):
    zones: dict[str, Formula] = {}
    dwellings: dict[str, Formula] = {}
    households: dict[str, Formula] = {}
    persons: dict[str, Formula] = {}
    firms: dict[str, Formula] = {}


class Group(Section):
    growth: Growth | None = None
    relocation_rate: Share | None = None


class HouseholdGroup(Group):
    where: Formula


Rate = Annotated[float, Field(gt=0, lt=1)]
Interest = Annotated[float, Field(ge=0, le=0.5)]
Adjustment = Annotated[float, Field(gt=0, le=1)]


class MovingRates(Section):
    """At ages under 35, from 35 to 54, and later. Puget Sound Regional Council, 2017 and 2019."""

    own: tuple[Rate, Rate, Rate] = (0.158, 0.070, 0.015)
    rent: tuple[Rate, Rate, Rate] = (0.442, 0.192, 0.078)


class Households(Section):
    groups: dict[str, HouseholdGroup] = {}
    growth: Growth = 0.01
    totals: Path | None = None
    income_growth: Growth = 0.0
    relocation_rate: Share = 0.10
    moving: Literal["by_age_and_tenure", "uniform"] = "by_age_and_tenure"
    moving_rates: MovingRates = MovingRates()
    owner_share: Share = 0.6
    migration: Literal["none", "responsive"] = "none"
    migration_to_jobs: Elasticity = 0.8
    migration_to_prices: Annotated[float, Field(ge=0, le=1)] = 0.2
    migration_adjustment: Adjustment = 0.3
    income_breaks: (
        Annotated[list[float], Field(min_length=4, max_length=4), AfterValidator(sorted)] | None
    ) = None


class Ties(Section):
    """docs/housing.md gives the source of the defaults."""

    distance: Annotated[float, Field(ge=-10, le=0)] = -1.4
    commute: Annotated[float, Field(ge=-10, le=0)] = -0.85
    job_prospects: bool = True


class Housing(Section):
    market: Literal["auction", "hedonic"] = "auction"
    method: Literal["balanced", "hurtubia_2012"] = "balanced"
    ties: Ties = Ties()
    dwelling_size: Formula | None = None
    bids: Bids
    choice: Bids
    prices: Regression
    vacancy_effect: Amount = 0.0
    clearing: Literal["random", "logit", "surplus"] = "random"
    price_level: Literal["bids", "market", "auction"] = "bids"
    bid_scale: Annotated[float, Field(ge=BID_SCALES[0], le=BID_SCALES[1])] = 3.0
    district_nest: Annotated[float, Field(ge=0.1, le=1)] = 0.7
    lodging_elasticity: Annotated[float, Field(ge=0, le=2)] = 0.15
    budget_share: Positive = 0.5
    rent_push: Elasticity = 1.0
    interest_rate: Interest | dict[int, Interest] = 0.045
    usual_interest_rate: Interest = 0.045
    holding_cost: Annotated[float, Field(gt=0, le=0.5)] = 0.022
    scarcity_elasticity: Elasticity = 2.0
    income_elasticity: Elasticity = 1.0
    size_elasticity: Elasticity = 0.1
    local_supply_elasticity: Elasticity = 0.5
    job_access_elasticity: Elasticity = 0.3
    price_adjustment: Adjustment = 0.5
    price_elasticity: Positive = 1.46
    reference_vacancy: Annotated[float, Field(gt=0, lt=1)] = 0.01
    off_market: Literal["apart", "mixed"] = "apart"
    gaps: Literal["nearby", "regional"] = "nearby"
    fit_constants: bool = True
    keep_character: bool = True
    neighbourhood_size: Annotated[int, Field(ge=1)] = 3000
    base_price: Positive = 100.0
    annual_cost: Positive = 12.0


class Firms(Section):
    utility: Utility
    growth: Growth = 0.01
    totals: Path | None = None
    sectors: dict[str, Group] = {}
    relocation_rate: Share = 0.03
    closure_rate: Share = 0.03
    growth_spread: Share = 0.08
    follow_minutes: Amount = 5.0


class Places(Section):
    utility: Utility
    tolerance: Positive = 0.01
    max_iterations: Annotated[int, Field(ge=1)] = 500


class Workplace(Places):
    reassignment_rate: Share = 0.05
    keep_employer: bool = True
    cost_weight: Amount = 0.5
    tolerated_minutes: Amount = 15.0
    fit_commutes: bool = True
    cross_sections: Path | None = None
    area: str = "district"
    balance: bool = False
    forecast: Literal["hold_prices", "counts"] = "hold_prices"
    whole_counts: bool = True
    home_days_relief: Share = 1.0


class School(Places):
    ages: Annotated[tuple[Amount, Amount], AfterValidator(ordered)] = (11, 19)


MoneyKey = Literal[
    "day_paths.cost", "day_paths.cost_high_income", "skims.car_cost_per_km", "skims.transit_fare"
]


class Trends(Section):
    file: Path | None = None
    earlier: Path | None = None
    followed: dict[Trended, int] = {}
    surveyed: list[Trended] = []


class PlannedProjects(InputTable):
    draw: bool = True


class Skims(Section):
    file: Path | None = None
    lookup: str | None = None
    origin: str = "origin"
    destination: str = "destination"
    no_path: list[float] = [9999, 99999, 999999]
    periods: dict[str, Span] = {"am_peak": (7, 9), "pm_peak": (16, 18)}
    matrices: Matrices = {}
    speeds: Speeds = Speeds()
    detour: Positive = 1.3
    peak_delay: Positive = 1.25
    transit_wait: Amount = 7.5
    transit_access: Amount = 10.0
    transit_fare: Amount = 20.0
    car_cost_per_km: Amount = 1.4

    @model_validator(mode="after")
    def _periods_are_apart(self) -> Self:
        spans = sorted(self.periods.values())
        if any(later[0] < earlier[1] for earlier, later in pairwise(spans)):
            raise ValueError("periods must not overlap")
        return self


class Spread(Section):
    keys: Annotated[list[str], Field(min_length=1)]
    covariance: list[list[float]]

    @model_validator(mode="after")
    def _is_square(self) -> Self:
        if {len(self.covariance), *map(len, self.covariance)} != {len(self.keys)}:
            raise ValueError("the covariance needs a row and a column for each key")
        return self


class Scenario(Section):
    """A scenario with its `extends` chain, presets and defaults all filled in."""

    name: str
    region: str
    currency: Annotated[str, Field(pattern=r"^\S[^\x00-\x1f]{0,29}$")] | None = None
    price_year: Annotated[int, Field(ge=1000, le=9000)] | None = None
    sample_share: Annotated[float, Field(gt=0, le=1)] = 1.0
    default_money_keys: list[MoneyKey] = []  # those that no file states; loading fills it in
    start_year: Annotated[int, Field(ge=0, le=9000)] = 2025
    years: Annotated[int, Field(ge=0, le=999)] = 10
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 1
    skip: list[Literal["firm_location", "workplace", "school", "day_paths"]] = []
    term_order: Literal["by_content", "by_name"] = "by_content"
    demo: Demo = Demo()
    tables: Tables = Tables()
    geography: Geography = Geography()
    variables: Variables = Variables()
    households: Households = Households()
    demography: Demography = Demography()
    housing: Housing
    firms: Firms
    workplace: Workplace
    labour: Labour = Labour()
    school: School
    development: Development
    trends: Trends = Trends()
    planned: PlannedProjects = PlannedProjects()
    skims: Skims = Skims()
    roads: Roads = Roads()
    transit: Transit = Transit()
    day_paths: DayPaths
    appraisal: Appraisal = Appraisal()
    externalities: Externalities = Externalities()
    policies: dict[str, Policy] = {}
    estimates: dict[str, Spread] = {}
    fit: Fit = Field(Fit(), exclude=True)  # no run reads it, so none stores it

    @property
    def has_lives(self) -> bool:
        """Whether people are born, age and die."""
        return self.demography.rates != "none"

    @property
    def has_days(self) -> bool:
        """Whether day paths are simulated."""
        return self.day_paths.every > 0 and "day_paths" not in self.skip

    @property
    def uses_day_values(self) -> bool:
        """Whether workplaces or schools are chosen on the value of the whole day."""
        return any(
            "day_value" in (getattr(entry, "pair", None) or "")
            for utility in (self.workplace.utility, self.school.utility)
            for entry in (*utility.terms.values(), *utility.cutoffs.values())
        )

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
        if paths.every and not (
            paths.day[0] < paths.work_arrival[1] and paths.work_arrival[0] < paths.day[1]
        ):
            raise ValueError("day_paths.work_arrival lies outside day_paths.day")
        for key, span in spans.items():
            steps = [(hour - paths.day[0]) * 60 / paths.step_minutes for hour in span]
            if paths.every and any(abs(step - round(step)) > 0.01 for step in steps):
                raise ValueError(
                    f"{key} must start and end on the day's {paths.step_minutes}-minute steps"
                )
        return self
