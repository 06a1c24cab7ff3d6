"""The keys that say how to read the user's own tables."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import BeforeValidator

from abm.scenario.fields import Positive, Section


def _as_text(value: object) -> object:
    return str(value) if isinstance(value, int | float) else value


class InputColumn(Section):
    name: str | None = None
    unit: str | None = None
    scale: Positive = 1.0
    values: dict[str, Annotated[str, BeforeValidator(_as_text)]] = {}


class InputTable(Section):
    file: Path | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    columns: dict[
        str, Annotated[InputColumn, BeforeValidator(lambda v: {"name": v} if type(v) is str else v)]
    ] = {}


class Tables(Section):
    zones: InputTable = InputTable()
    dwellings: InputTable = InputTable()
    households: InputTable = InputTable()
    persons: InputTable = InputTable()
    firms: InputTable = InputTable()
