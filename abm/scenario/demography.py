"""The keys of the life course."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from abm.scenario.fields import Elasticity, Positive, Section


class CarOwnership(Section):
    """docs/demography.md gives the source of the defaults."""

    income: Elasticity = 0.98
    adults: Elasticity = 3.21
    accessibility: Elasticity = 0.5


class Demography(Section):
    rates: Annotated[str, Field(min_length=1)] = "none"
    base_year_births: Positive | None = None
    base_year_deaths: Positive | None = None
    top_age: Annotated[int, Field(ge=50, le=110)] | None = None
    totals: Path | None = None
    migration: bool = True
    turnover: Annotated[float, Field(ge=0, le=0.2)] = 0.03
    hold_headship: bool = True
    hold_sizes: bool = True
    hold_young_adults: bool = True
    partners_near: Literal["first_home", "home"] = "first_home"
    moving_odds: Annotated[float, Field(ge=1, le=1000)] = 3.0
    cars: CarOwnership = CarOwnership()

    @model_validator(mode="after")
    def _totals_can_be_met(self) -> Self:
        if self.totals and (self.rates == "none" or not self.migration):
            raise ValueError("totals of persons are met by migration, so they need it and rates")
        return self
