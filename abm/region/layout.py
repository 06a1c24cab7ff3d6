"""The tables of a region folder, and the columns that the model adds to them."""

import numpy as np

from abm.region.columns import Column
from abm.region.table import NONE

_UNKNOWN_AMOUNT = Column("number", required=False, empty=np.nan, low=1e-6)
_CAPACITY = Column("number", required=False, empty=np.inf, low=0)
_MOST = 10**7
_PLACES = Column("count", required=False, empty=0, low=0, high=_MOST, filled=False)
_FLAG = Column("flag", required=False, empty=False)
_HOURS = Column("number", required=False, empty=np.nan, low=0, high=24)

SCHOOL_LEVELS = ("primary", "secondary", "tertiary")

INPUT: dict[str, dict[str, Column]] = {
    "zones": {
        "zone_id": Column("key"),
        "x": Column("number", required=False),
        "y": Column("number", required=False),
        "lon": Column("number", required=False, low=-180, high=180),
        "lat": Column("number", required=False, low=-90, high=90),
        "district": Column("label", required=False),
        "area_km2": _UNKNOWN_AMOUNT,
        "dwelling_capacity": _CAPACITY,
        "job_capacity": _CAPACITY,
        "floor_space": _PLACES,
        "travel_zone": Column("label", required=False),
        "parking_cost": Column("number", required=False, empty=0.0, low=0),
        "school_places": _PLACES,
        **{f"school_places_{level}": _PLACES for level in SCHOOL_LEVELS},
    },
    "dwellings": {
        "dwelling_id": Column("key"),
        "zone_id": Column("link"),
        "type": Column("text"),
        "area": _UNKNOWN_AMOUNT,
        "price": _UNKNOWN_AMOUNT,
        "on_market": Column("flag", required=False, empty=True),
    },
    "households": {
        "household_id": Column("key"),
        "dwelling_id": Column("link", empty=NONE),
        "size": Column("count", low=1, high=1000),
        "income": Column("number"),
        "cars": Column("count", low=0, high=1000),
        "workers": Column("count", low=0, high=1000),
        "children": Column("count", required=False, empty=0, low=0, high=1000),
    },
    "firms": {
        "firm_id": Column("key"),
        "zone_id": Column("link"),
        "sector": Column("text"),
        "jobs": Column("count", low=0, high=_MOST),
        "jobs_held_outside": Column("count", required=False, empty=0, low=0, high=_MOST),
    },
    "persons": {
        "person_id": Column("key"),
        "household_id": Column("link"),
        "age": Column("number", empty=np.nan, low=0),
        "role": Column("text", choices=("worker", "student", "other")),
        "firm_id": Column("link", required=False, empty=NONE),
        "works_outside": _FLAG,
        "work_hours": _HOURS,
        "work_start": _HOURS,
        "school_zone_id": Column("link", required=False, empty=NONE),
        "school_level": Column("text", required=False, empty="", choices=SCHOOL_LEVELS),
        "studies_outside": _FLAG,
        "drops_off": Column("flag", required=False, empty=False, filled=False),
        "picks_up": Column("flag", required=False, empty=False, filled=False),
    },
}

# Link columns hold positions. Each is exported as the matching `_id`.
LINKS = {
    ("dwellings", "zone_index"): "zones",
    ("dwellings", "best_bidder_index"): "households",
    ("households", "dwelling_index"): "dwellings",
    ("households", "previous_dwelling_index"): "dwellings",
    ("firms", "zone_index"): "zones",
    ("persons", "household_index"): "households",
    ("persons", "firm_index"): "firms",
    ("persons", "school_zone_index"): "zones",
    ("projects", "zone_index"): "zones",
    ("projects", "developer_index"): "developers",
}

# Columns that the phases own, with the values that a new agent starts from.
STATE: dict[str, dict[str, object]] = {
    "zones": {"shadow_price": 0.0},
    "dwellings": {
        "expected_bid": np.nan,
        "hedonic_value": np.nan,
        "best_bidder_index": NONE,
        "reserved_by": "",
    },
    "households": {
        "previous_dwelling_index": NONE,
        "moved": False,
        "bid_adjustment": np.nan,
        "winning_bid": np.nan,
        "clearing_round": 0,
    },
    "firms": {"moved": False, "anchored": False},
    "persons": {"day_value": np.nan, "day_value_money": np.nan, "day_status": ""},
}

# Names that the model computes. An input column of the same name is kept as `input_<name>`.
COMPUTED = {
    "zones": (
        "households population dwellings vacant_dwellings jobs workers_employed mean_price "
        "mean_income job_density population_density district_high_income_share "
        "district_low_income_share distance_to_centre accessibility accessibility_no_car "
        "sites places students school_shadow_price school_primary_shadow_price "
        "school_secondary_shadow_price school_tertiary_shadow_price"
    ),
    "dwellings": "household_id best_bidder_id",
    "households": "zone_id previous_dwelling_id income_level",
    "firms": "workers",
    "persons": "zone_id work_zone_id has_car",
}


def reserved_names(table: str) -> set[str]:
    links = [column for owner, column in LINKS if owner == table]
    return {"key", "year", *links, *STATE[table], *COMPUTED[table].split()}
