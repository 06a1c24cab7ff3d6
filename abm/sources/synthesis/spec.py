"""A synthesis file's keys."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from abm.scenario.fields import Formula, Positive, Section, Share
from abm.scenario.table_keys import InputTable

Input = Annotated[InputTable, BeforeValidator(lambda v: {"file": v} if type(v) is str else v)]


class Control(Section):
    total: Formula
    households: Formula | None = None
    persons: Formula | None = None
    importance: Positive | None = None
    geography: str | None = None

    @property
    def weight(self) -> float:
        return self.importance or (1 if self.persons else 10)


class DwellingType(Section):
    total: Formula
    appeal: Formula = "0"
    price: Formula | None = None
    area: Formula | None = None


class Synthesis(Section):
    zones: Input
    households: Input
    persons: Input | None = None
    crosswalk: Input | None = None
    geographies: dict[str, Input] = {}
    keep: list[str] | None = None
    total: Formula = "households"
    area: str | None = None
    other_areas: Share = 0.1
    controls: dict[str, Control] = {}
    dwellings: dict[
        str,
        Annotated[DwellingType, BeforeValidator(lambda v: {"total": v} if type(v) is str else v)],
    ] = {}
    off_market: Formula = "0"
    jobs: dict[str, Formula] = {}
    firm_size: Annotated[float, Field(ge=1)] = 15.0
    seed: Annotated[int, Field(ge=0)] = 1
    region: dict[str, Any] = {}
