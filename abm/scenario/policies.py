"""The keys of each type of policy."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from abm.scenario.fields import Amount, Formula, Positive, Section, Share
from abm.scenario.table_keys import Matrices

Zones = Annotated[
    Formula | list[int | str],
    BeforeValidator(lambda value: [value] if type(value) is int else value),
]
Count = Annotated[int, Field(ge=0, le=10**7)]
Metres = Annotated[float, Field(ge=-1e9, le=1e9)]
Headway = Annotated[float, Field(ge=0.1, le=1440)]
Links = Formula | Annotated[list[int | str], Field(min_length=2)]
Route = Annotated[list[int | str | tuple[Metres, Metres]], Field(min_length=2)]
Speed = Annotated[float, Field(ge=1, le=1000)]
Factor = Annotated[float, Field(ge=0.01, le=100)]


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
    matrices: Matrices | None = None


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
    through: bool = True


class AddRoad(Dated):
    type: Literal["add_road"]
    nodes: Route
    speed: Speed
    capacity: Annotated[float, Field(ge=1, le=1e6)]  # vehicles an hour, each way
    km: Annotated[float, Field(gt=0, le=1e4)] | None = None
    both_ways: bool = True


class CloseRoad(Dated):
    type: Literal["close_road"]
    links: Links


class WidenRoad(Dated):
    type: Literal["widen_road"]
    links: Links
    capacity_factor: Factor = 1.0
    speed_factor: Factor = 1.0


class TollRoad(Dated):
    type: Literal["toll_road"]
    links: Links
    toll: Annotated[float, Field(ge=0, le=1e9)] = 0.0
    per_km: Annotated[float, Field(ge=0, le=1e9)] = 0.0
    periods: list[str] | None = None


OnRoads = AddRoad | CloseRoad | WidenRoad | TollRoad


class AddLine(Dated):
    type: Literal["add_line"]
    stops: Route
    speed: Speed  # km/h in a straight line, halts included
    headway: Headway
    headways: dict[str, Headway] = {}  # by period
    both_ways: bool = True


class ChangeLine(Dated):
    type: Literal["change_line"]
    lines: Annotated[
        list[str],
        Field(min_length=1),
        BeforeValidator(lambda value: [value] if type(value) is str else value),
    ]
    headway_factor: Factor = 1.0
    speed_factor: Factor = 1.0


class HomeWorking(Dated):
    type: Literal["home_working"]
    share: Share
    persons: Formula = "true"


Transport = NewSkims | ChangeSkims | Fare | CordonToll | OnRoads | AddLine | ChangeLine
Policy = Annotated[
    Rezone
    | GrowthBoundary
    | Project
    | Reserve
    | Subsidy
    | EmployerArrives
    | EmployerLeaves
    | Transport
    | HomeWorking,
    Field(discriminator="type"),
]
