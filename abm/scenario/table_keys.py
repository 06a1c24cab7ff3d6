"""The keys that say how to read the user's own tables."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from abm.scenario.fields import Formula, Positive, Section


def _as_text(value: object) -> object:
    return str(value) if isinstance(value, int | float) else value


def _ascending(band: list[float]) -> list[float]:
    if band != sorted(band):
        raise ValueError("a band's lower limit comes first")
    return band


Code = Annotated[str, BeforeValidator(_as_text)]
Codes = Annotated[list[Code], BeforeValidator(lambda v: v if isinstance(v, list) else [v])]
Band = Annotated[list[float], Field(min_length=1, max_length=2), AfterValidator(_ascending)]


class InputColumn(Section):
    name: str | None = None
    formula: Formula | None = None
    unit: str | None = None
    scale: Positive = 1.0
    values: dict[str, Code] = {}
    missing: Codes = []
    bands: dict[str, Band] = {}
    band_labels: bool = False
    default: Code | None = None

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if self.name and self.formula:
            raise ValueError("give a name or a formula, not both")
        return self


class TableFile(Section):
    file: Path | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    columns: dict[
        str, Annotated[InputColumn, BeforeValidator(lambda v: {"name": v} if type(v) is str else v)]
    ] = {}


class InputTable(TableFile):
    table: str | None = None
    where: Formula | None = None
    missing: Codes = []
    wide: bool = False


class Geography(Section):
    file: Path | None = None
    layer: str | None = None
    id: str | None = None
    crs: Code | None = None
    areas: bool = True
    stand_in: bool = False


class Matrix(Section):
    name: str | None = None
    file: Path | None = None
    unit: Literal["minutes", "seconds", "hours", "km", "metres", "miles"] | None = None
    scale: Positive = 1.0


Matrices = dict[
    str, Annotated[Matrix, BeforeValidator(lambda v: {"name": v} if type(v) is str else v)]
]


class Tables(Section):
    zones: InputTable = InputTable()
    dwellings: InputTable = InputTable()
    households: InputTable = InputTable()
    persons: InputTable = InputTable()
    firms: InputTable = InputTable()
