"""The keys of `roads` and `transit`."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from abm.scenario.fields import Amount, Growth, Section, Share
from abm.scenario.table_keys import Code, Codes, TableFile

Industry = Literal["primary", "industry", "retail", "services"]


class Roads(TableFile):
    assign: bool = True
    length_unit: str | None = None
    speed_unit: str | None = None
    crs: Code | None = None
    capacity_per: Literal["lane", "link"] | None = None
    car_uses: Codes = []
    topology: Literal["declared", "implied"] = "declared"
    delays: dict[str, tuple[Amount, Annotated[float, Field(ge=0, le=20)]]] = {}  # by facility type
    centroids: bool = False
    hours: dict[str, Annotated[float, Field(ge=0.1, le=24)]] = {}
    capacity_factor: Annotated[float, Field(ge=1e-4, le=1e4)] = 1.0
    terminal_minutes: Annotated[float, Field(gt=0, le=60)] = 2.0
    other_trips: Path | None = None
    other_trips_lookup: str | None = None
    other_growth: Growth = 0.0
    other_factor: Annotated[float, Field(ge=0, le=100)] = 1.0
    gateways: Path | None = None
    outside_commuters: bool = True
    trucks: Literal["auto", "quick_response", "none"] = "auto"
    truck_factor: Annotated[float, Field(ge=0, le=100)] = 1.0
    truck_industries: dict[str, Industry] = {}  # by sector
    gap: Annotated[float, Field(ge=1e-8, le=0.1)] = 0.001
    tolerance: Annotated[float, Field(gt=0, le=1)] = 0.02
    most_rounds: Annotated[int, Field(ge=1, le=100)] = 6
    co2_factor: Amount = 1.0


class Transit(Section):
    read_lines: bool = True
    access_km: Annotated[float, Field(gt=0, le=20)] = 1.5
    drive_km: Annotated[float, Field(ge=0, le=200)] | None = None
    transfer_km: Annotated[float, Field(ge=0, le=2)] = 0.4
    most_changes: Annotated[int, Field(ge=0, le=10)] = 3
    change_penalty: Annotated[float, Field(ge=0, le=120)] = 5.0
    transfer_fare: Share = 1.0  # of the fare for boarding
