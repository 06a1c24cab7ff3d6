"""What is asked of each kind of policy, and the assumptions that carry the answer."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple


class Topic(NamedTuple):
    types: str  # of policies
    local: tuple[str, ...]  # the indicators that are always stated where it acts
    regional: tuple[str, ...]
    assumptions: Mapping[str, str]  # by key


_BIDS = {"housing.bid_scale": "how far rents move with demand"}
_DAYS = {
    "day_paths.cost": "what travellers' time is worth",
    "day_paths.outing_scale": "how far better travel makes people go out",
}
TRANSIT = Topic(
    "add_line change_line fare",
    ("price_index",),
    ("car_share", "transit_share"),
    {"day_paths.modes.transit.time": "how riders weigh a minute on board"}
    | {"day_paths.modes.transit.wait": "how they weigh one of waiting"}
    | _DAYS
    | _BIDS,
)
DRIVING = Topic(
    "new_skims change_skims cordon_toll parking_cost add_road close_road widen_road toll_road "
    "home_working",
    ("price_index",),
    ("car_share", "vehicle_km", "delay_hours"),
    _DAYS | _BIDS,
)
BUILDING = Topic(
    "rezone growth_boundary project impact_fee parking_minimum inclusionary",
    ("dwellings", "price_index"),
    ("dwellings", "price_index"),
    _BIDS
    | {"development.buildable_share": "how much land can be built on"}
    | {"housing.lodging_elasticity": "how readily households share a home"},
)
TENANTS = Topic(
    "reserve rent_cap subsidy",
    ("price_index", "affordability"),
    ("price_index", "affordability"),
    _BIDS | {"housing.rent_push": "how soon a rising rent drives tenants out"},
)
EMPLOYERS = Topic(
    "employer_arrives employer_leaves",
    ("jobs", "price_index"),
    ("unemployment_rate", "wage_index", "price_index"),
    {
        "labour.wage_adjustment": "how fast wages adjust",
        "labour.months_to_find_work": "how long it takes to find work",
        "labour.wage_loss": "what a layoff takes off later pay",
    },
)
TOPICS = (TRANSIT, DRIVING, BUILDING, TENANTS, EMPLOYERS)
_OF_SETTINGS = Topic("", (), ("price_index", "dwellings", "car_share"), _BIDS)

# Indicators that mostly tell one story, of which a reader needs only one.
_FAMILIES = (
    "price_index mean_price mean_rent housing_cost affordability burdened_share "
    "severely_burdened_share housing_and_transport_share",
    "vehicle_km road_km co2_tonnes nox_kg pm25_kg crashes transport_cost",
    "dwellings dwellings_built building_mwh building_co2_tonnes",
    "transit_share transit_vehicle_hours",
    "households population",
    "wage_index mean_wage going_wage mean_income",
    "unemployment_rate unemployed",
    "displaced households_displaced dwellings_demolished",
)
_FAMILY = {name: names.split()[0] for names in _FAMILIES for name in names.split()}


def topics_of(policies: Iterable[Mapping[str, Any]]) -> list[Topic]:
    types = {one["type"] for one in policies}
    return [topic for topic in TOPICS if types & set(topic.types.split())] or [_OF_SETTINGS]


def family(indicator: str) -> str:
    return "reach" if indicator.startswith("jobs_in_") else _FAMILY.get(indicator, indicator)
