"""The keys of a calibration file, by estimator."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

import pandas as pd
from pydantic import (
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    ValidationInfo,
)

from abm.errors import InputError, suggest
from abm.scenario.faults import validated
from abm.scenario.fields import Formula, Positive, Section
from abm.scenario.fit import PastTable, Targets, Trended, as_tables
from abm.scenario.load import anchor_paths, nest, read_toml
from abm.scenario.schema import DEMO, Scenario, Skims


def _anchored(value: Any, info: ValidationInfo) -> Any:
    if isinstance(value, pd.DataFrame | Scenario) or value == DEMO:
        return value
    if not isinstance(value, str | Path):
        raise ValueError("should name a file")
    return (info.context or Path()) / os.path.expanduser(value)


def _settings(value: Any, info: ValidationInfo) -> Any:
    if isinstance(value, Mapping):
        anchor_paths(value := nest(value), info.context or Path())
    return value


File = Annotated[Any, PlainValidator(_anchored)]  # or, from Python, a DataFrame or a scenario
Model = Literal["cod", "ao", "aod", "bd", "bod", "abod"]
Count = Annotated[int, Field(ge=1, le=100_000)]


class Term(Section):
    """How a scenario computes a table's attribute; or the one key that its coefficient is."""

    agent: Formula | None = None
    place: Formula | None = None
    pair: Formula | None = None
    key: str | None = None


class OfTable(Section):
    model_config = ConfigDict(coerce_numbers_to_str=True)

    file: File
    attributes: list[str] = []
    available: str | None = None
    utility: str = "workplace.utility"
    terms: dict[str, Term] = {}


class Flows(OfTable):
    model: Model = "abod"
    origin: str = "origin"
    destination: str = "destination"
    flow: str = "flow"
    zones: File | None = None
    origin_total: str | None = None
    destination_total: str | None = None
    decay: Literal["exponential", "power", "tanner"] = "exponential"
    cost: str | None = None
    no_path: list[float] = Skims().no_path
    lookup: str | None = None


class Cutoff(Section):
    value: str
    applies: str = "true"
    side: Literal["upper", "lower"] = "upper"


class Choice(OfTable):
    model: Literal["logit", "manski", "constrained"] = "logit"
    case: str = "case"
    alternative: str = "alternative"
    chosen: str = "chosen"
    wide: dict[str, str] = {}  # by alternative, its code in `chosen`
    where: Formula | None = None
    constants: list[str] = []
    weight: str | None = None
    correction: str | None = None
    cutoffs: dict[str, Cutoff] = {}


class OfScenario(Section):
    scenario: File
    set: Annotated[dict[str, Any], BeforeValidator(_settings)] = {}


class OfUtility(OfScenario):
    estimate: list[str] | None = None
    observations: File | None = None


class Location(OfUtility):
    sample: Count | None = None
    sample_by: Formula = "1"
    seed: int = 1


class Workplace(Location):
    shadow_prices: bool = False
    flows: File | None = None


class Bids(OfUtility):
    method: Literal["ellickson", "lerman_kern", "latent_auction"] = "latent_auction"
    prices: File | None = None
    area: str = "zone_id"
    price_elasticity: Positive | None = None
    zones: Formula = "true"


class Hedonic(OfScenario):
    estimate: list[str] | None = None
    zones: Formula = "true"


class Moves(OfScenario):
    observations: File


class Diaries(OfScenario):
    diaries: File
    estimate: list[str]
    sample: Count = 50
    rounds: Annotated[int, Field(ge=1, le=20)] = 2
    seed: int = 1


class Constants(OfScenario):
    targets: Targets
    persons: Count = 10_000
    seed: int = 1


class ZoneTable(PastTable):
    file: File


History = Annotated[list[ZoneTable], BeforeValidator(as_tables), Field(min_length=1)]


class Growth(OfScenario):
    history: History
    terms: dict[Trended, dict[str, Formula]] = {}
    leave_out: str = "district"
    hindcast: bool = False
    surveyed: list[Trended] = []


class Region(OfScenario):
    flows: File | None = None
    prices: File | None = None
    area: str = "zone_id"
    price_elasticity: Positive | None = None
    construction: File | None = None
    moves: File | None = None
    history: History | None = None
    targets: Targets | None = None
    skip: list[Literal["workplace", "bids", "firms"]] = []


SPECS: dict[str, type[Section]] = {
    "flows": Flows,
    "choice": Choice,
    "workplace": Workplace,
    "firms": Location,
    "developers": Location,
    "households": Location,
    "bids": Bids,
    "hedonic": Hedonic,
    "moves": Moves,
    "diaries": Diaries,
    "constants": Constants,
    "growth": Growth,
    "region": Region,
}


def load_spec(
    source: str | Path | Mapping[str, Any], changes: Mapping[str, Any]
) -> tuple[str, Any]:
    """The estimator's name and its checked keys. Paths in `changes` are from the current folder."""
    where, folder = "the specification", Path()
    if not isinstance(source, Mapping):
        where, folder, (source, _) = str(source), Path(source).parent, read_toml(Path(source))
    keys = {**source, **{key: _absolute(key, value) for key, value in changes.items()}}
    if (name := str(keys.pop("estimator", ""))) not in SPECS:
        raise InputError(f"{where}: estimator: needs a known one; {suggest(name, SPECS)}")
    return name, validated(SPECS[name], keys, where, folder)


def _absolute(key: str, value: Any) -> Any:
    files = (
        "file",
        "scenario",
        "observations",
        "flows",
        "prices",
        "diaries",
        "construction",
        "moves",
        "history",
    )
    is_path = key in files and isinstance(value, str | Path) and value != DEMO
    return Path(value).resolve() if is_path else value
