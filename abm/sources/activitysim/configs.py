"""The parts of settings.yaml and network_los.yaml that describe a model's input."""

from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Self, TypeVar

import yaml
from pydantic import (
    AliasChoices,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    model_validator,
)

from abm.errors import InputError
from abm.inputs.formats.decoding import read_text


class _Keys(BaseModel):
    model_config = ConfigDict(coerce_numbers_to_str=True)

    @model_validator(mode="before")
    @classmethod
    def _without_empty(cls, keys: Any) -> Any:
        if not isinstance(keys, dict):
            raise ValueError("expected lines such as 'key: value'")
        return {key: value for key, value in keys.items() if value is not None}


class TableEntry(_Keys):
    tablename: str
    filename: str = ""
    h5_tablename: str = ""
    index_col: str = ""
    rename_columns: dict[str, str] = Field(
        default={}, validation_alias=AliasChoices("rename_columns", "column_map")
    )


class TimePeriods(_Keys):
    time_window: int = 1440
    period_minutes: int = Field(default=60, gt=0, le=1440)
    periods: list[int] = Field(validation_alias=AliasChoices("periods", "hours"))
    labels: list[str] = Field(min_length=1)

    @model_validator(mode="after")
    def _bounds_fit(self) -> Self:
        if len(self.periods) != len(self.labels) + 1:
            raise ValueError("periods needs one more entry than labels")
        if any(later <= earlier for earlier, later in pairwise(self.periods)):
            raise ValueError("periods must rise")
        if (self.periods[-1] - self.periods[0]) * self.period_minutes > self.time_window:
            raise ValueError("periods last longer than time_window; is period_minutes right?")
        return self


def _patterns(given: Any) -> Any:
    given = given.get("omx", []) if isinstance(given, dict) else given
    return [given] if isinstance(given, str) else given


class Settings(_Keys):
    input_table_list: list[TableEntry] = []
    input_store: str = ""
    # Before network_los.yaml, these two were here.
    skims_file: str = ""
    skim_time_periods: TimePeriods | None = None

    def table(self, name: str) -> TableEntry:
        listed = {entry.tablename: entry for entry in self.input_table_list}
        return listed.get(name, TableEntry(tablename=name))


class Network(_Keys):
    zone_system: int | None = Field(default=None, ge=1, le=3)
    taz_skims: Annotated[list[str], BeforeValidator(_patterns)] = []
    maz: str = ""
    skim_time_periods: TimePeriods | None = None


_File = TypeVar("_File", Settings, Network)


def read_config(kind: type[_File], name: str, folders: Sequence[Path], read: list[Path]) -> _File:
    """The first folder's file, filled in from those that it inherits. `read` gains their paths."""
    keys: dict[Any, Any] = {}
    for path in (found for folder in folders if (found := entry_named(folder, name))):
        if path in read:
            raise InputError(f"{path}: it inherits from itself")
        read.append(path)
        own = _load(path)
        keys = _checked(kind, own, path).model_dump(exclude_unset=True) | keys
        parent = own.get("include_settings") or own.get("inherit_settings")
        if isinstance(parent, str):
            parent = parent if parent.lower().endswith(".yaml") else f"{parent}.yaml"
            if not any(entry_named(folder, parent) for folder in folders):
                raise InputError(f"{path}: {parent} is not found; add its folder with --configs")
            keys = read_config(kind, parent, folders, read).model_dump(exclude_unset=True) | keys
        if parent is not True:
            break
    return kind.model_validate(keys)


def entry_named(folder: Path, name: str) -> Path | None:
    """In any letter case, as on Windows."""
    if (path := folder / name).exists():
        return path
    beside = sorted(path.parent.iterdir()) if path.parent.is_dir() else []
    return next((one for one in beside if one.name.lower() == path.name.lower()), None)


def _load(path: Path) -> Any:
    try:
        text = read_text(path, None)[0].rstrip("\x1a\0").replace("\u00a0", " ")
        return yaml.safe_load(text) or {}
    except InputError:
        raise
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        cause = "a tab; use spaces" if r"'\t'" in str(error.problem) else error.problem
        raise InputError(f"{path}{line}: cannot be read as YAML: {cause}") from None
    except (yaml.YAMLError, OSError, ValueError, RecursionError) as error:
        raise InputError(f"{path}: cannot be read as YAML: {str(error).splitlines()[0]}") from None


def _checked(kind: type[_File], keys: Any, path: Path) -> _File:
    try:
        return kind.model_validate(keys)
    except ValidationError as error:
        raise InputError(
            *(_fault(path, one["loc"], one["msg"]) for one in error.errors())
        ) from None


def _fault(path: Path, place: tuple[int | str, ...], message: str) -> str:
    steps = (f"entry {step + 1}" if isinstance(step, int) else step for step in place)
    cause = message.removeprefix("Value error, ").replace("Field required", "missing")
    return f"{', '.join([str(path), *steps])}: {cause[0].lower()}{cause[1:]}"
