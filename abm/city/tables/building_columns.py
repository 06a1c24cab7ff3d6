"""The columns that only a city has whose developers go by the pro forma."""

from math import inf, nan
from typing import Any, get_args

from abm.city.tables.column import Column, Input
from abm.scenario.development import Uses

_MOST = 1e15


def _given(empty: Any, low: float = 0, high: float = _MOST, **more: Any) -> Input:
    return Input(required=False, empty=empty, low=low, high=high, checked=False, **more)


_ZONING: dict[str, Any] = {"owner": "policies", "shared_with": ("development",)}
_LIMIT = _given(inf, high=inf)

# fmt: off
BUILDING_COLUMNS = {
    "zones": [
        Column("max_far", "number", "the most floor area that zoning allows, over the land's",
               unit="ratio", input=_LIMIT, **_ZONING),
        Column("max_height", "number", "of a new building", unit="m", input=_LIMIT, **_ZONING),
        Column("max_density", "number", "the most dwellings, over its buildable land",
               unit="a hectare", input=_LIMIT, **_ZONING),
        Column("permitted_uses", "text", "what may be built",
               input=_given("mixed", choices=get_args(Uses)), **_ZONING),
        Column("parking_minimum", "number", "that a new dwelling must have", unit="spaces",
               input=_given(nan, high=10), **_ZONING),
        Column("impact_fee", "number", "on each new dwelling", unit="money", input=_given(0.0),
               **_ZONING),
        Column("inclusionary", "text", "the policy that reserves some of its new dwellings",
               owner="policies", start=""),
        Column("buildable_km2", "number", "its plots, built on or not", unit="km²",
               input=_given(nan), owner="development"),
        Column("construction_cost", "number", "of a house, in the base year", unit="money a m²",
               input=_given(nan, low=1e-6), owner="development"),
        Column("business_land", "number", "what its floor space stands on", unit="m²",
               owner="development"),
        Column("floor_rent", "number", "of its floor space", unit="money a m² and month",
               input=_given(nan, low=1e-6), owner="development"),
        Column("land_value", "number", "the mean over its buildable land", unit="money a m²",
               owner="zone_attributes", start=0.0),
    ],
    "dwellings": [
        Column("plot_area", "number", "its share of the land that it stands on", unit="m²",
               owner="development"),
        Column("built_in_run", "flag", "if so, it is too new to be replaced", start=False),
    ],
    "projects": [
        Column("form", "text", "of `development.forms`; empty if it was planned", start=""),
        Column("plot_area", "number", "the land of its dwellings", unit="m²", start=0.0),
        Column("inclusionary", "text", "the policy that reserves some of them", start=""),
    ],
}
# fmt: on
