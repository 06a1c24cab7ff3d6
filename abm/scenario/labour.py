"""The keys of the labour market. docs/labour.md gives the sources of the defaults."""

from typing import Annotated, Literal

from pydantic import Field

from abm.scenario.fields import Elasticity, Section, Share


class Labour(Section):
    market: Literal["wages", "capacities"] = "wages"
    group: str | None = None
    local_services: list[str] | None = None
    workplace_response: Annotated[float, Field(ge=0.5, le=20)] = 6.83
    participation_response: Annotated[float, Field(ge=0, le=20)] = 6.83
    migration_response: Elasticity = 3.3
    wage_adjustment: Annotated[float, Field(gt=0, le=1)] = 0.3
    withdrawal_rate: Share = 0.3
    retraining_rate: Share = 0.3
    months_to_find_work: Annotated[float, Field(ge=0, le=12)] = 4.0
    benefit: Annotated[float, Field(ge=0.01, le=1)] = 0.4
    wage_loss: Annotated[float, Field(ge=0, le=0.9)] = 0.15
    recovery_rate: Annotated[float, Field(gt=0, le=1)] = 0.15
    leaving_odds: Annotated[float, Field(ge=1, le=1000)] = 2.0
    firm_wage_response: Elasticity = 1.0
    firm_worker_response: Elasticity = 0.5
