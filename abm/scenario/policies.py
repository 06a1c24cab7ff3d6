"""The keys of each type of policy."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from abm.scenario.fields import Amount, Formula, Positive, Section, Share

Zones = Annotated[
    Formula | list[int | str],
    BeforeValidator(lambda value: [value] if type(value) is int else value),
]
Count = Annotated[int, Field(ge=0, le=10**7)]


class Dated(Section):
    year: int


class Rezone(Dated):
    type: Literal["rezone"]
    zones: Zones
    dwelling_capacity: Formula | None = None
    job_capacity: Formula | None = None


class GrowthBoundary(Dated):
    type: Literal["growth_boundary"]
    zones: Zones


class Project(Dated):
    type: Literal["project"]
    zones: Zones
    dwellings: Count = 0
    dwelling_type: str | None = None
    floor_space: Count = 0


class Reserve(Dated):
    type: Literal["reserve"]
    zones: Zones
    households: Formula
    dwellings: Formula = "true"
    share: Share = 1.0


class Subsidy(Dated):
    type: Literal["subsidy"]
    zones: Zones
    households: Formula
    share: Positive


class EmployerArrives(Dated):
    type: Literal["employer_arrives"]
    zones: Zones
    sector: str
    jobs: Count


class EmployerLeaves(Dated):
    type: Literal["employer_leaves"]
    zones: Zones
    jobs: Count
    sector: str | None = None


class NewSkims(Dated):
    type: Literal["new_skims"]
    file: Path


class SkimChange(Dated):
    factor: Amount = 1.0
    add: float = 0.0
    origins: Zones = "true"
    destinations: Zones = "true"
    periods: list[str] | None = None


class ChangeSkims(SkimChange):
    type: Literal["change_skims"]
    measure: str
    collected: bool = True  # whether a change in `car_cost` is public money


class Fare(SkimChange):
    type: Literal["fare"]


class CordonToll(Dated):
    type: Literal["cordon_toll"]
    zones: Zones
    toll: Positive
    periods: list[str] | None = None


class HomeWorking(Dated):
    type: Literal["home_working"]
    share: Share
    persons: Formula = "true"


Policy = Annotated[
    Rezone
    | GrowthBoundary
    | Project
    | Reserve
    | Subsidy
    | EmployerArrives
    | EmployerLeaves
    | NewSkims
    | ChangeSkims
    | Fare
    | CordonToll
    | HomeWorking,
    Field(discriminator="type"),
]
