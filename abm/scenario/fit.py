"""The keys that say what has been observed in a region. Only estimators read them."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from abm.scenario.fields import Amount, Formula, Positive, Section, ordered
from abm.scenario.table_keys import Code, InputTable

Trended = Literal["households", "jobs"]
Step = Literal[
    "moving", "workplaces", "diaries", "days", "cars", "bids", "prices", "ties", "firms",
    "building", "growth_rates", "growth",
]  # fmt: skip
OBSERVED = ("movers", "flows", "diaries", "prices", "moves", "construction", "history")  # tables

_Share = Annotated[float, Field(gt=0, lt=1)]
_Range = Annotated[tuple[Amount, Amount], AfterValidator(ordered)]


class TargetGroup(Section):
    """Some people, or some of their trips. A range holds its first value, not its last."""

    traveller: Literal["driver", "car_sharer", "carless", "child"] | None = None
    ages: _Range | None = None
    area: Code | None = None  # in which they live
    km: _Range | None = None
    purpose: Literal["work"] | None = None
    shares: dict[str, _Share] = {}
    trips: dict[str, Positive] = {}
    survey_size: Positive | None = None


class Targets(Section):
    who: Literal["everyone", "workers"] = "everyone"
    shares: dict[str, _Share] = {}
    trips: dict[str, Positive] = {}
    stay_home: _Share | None = None
    median_km: Positive | None = None
    mean_km: Positive | None = None
    groups: dict[str, TargetGroup] = {}
    survey_size: Annotated[int, Field(ge=1)] | None = None


class PastTable(InputTable):
    file: Path
    year: int | None = None


def as_tables(value: Any) -> Any:
    """A list of tables' keys, from one or more of them or of their files."""
    tables = value if isinstance(value, list) else [value]
    return [one if isinstance(one, Mapping | InputTable) else {"file": one} for one in tables]


class Fit(Section):
    movers: Path | None = None
    flows: Path | None = None
    diaries: Path | None = None
    prices: Path | None = None
    moves: Path | None = None
    construction: Path | None = None
    history: Annotated[list[PastTable], BeforeValidator(as_tables)] = []
    targets: Targets | None = None
    diary_keys: list[str] | None = None
    price_area: str | None = None
    growth_terms: dict[Trended, dict[str, Formula]] = {}
    surveyed: list[Trended] = []
    leave_out: str | None = None
    skip: list[Step] = []
