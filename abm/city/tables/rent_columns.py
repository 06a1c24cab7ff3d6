"""The columns that only a city has whose rents are set by bids."""

from math import inf, nan
from typing import Any

from abm.city.tables.arrays import NONE
from abm.city.tables.column import Column

_RENT = "money a month"
_PRICED: dict[str, Any] = {"owner": "auction", "shared_with": ("prices",)}

# fmt: off
_TRAVELLED: dict[str, Any] = {"unit": "utility", "owner": "day_paths",
                              "shared_with": ("accessibility",), "start": 0.0}
RENT_COLUMNS = {
    "zones": [
        Column("max_rent_growth", "number", "what a `rent_cap` allows", unit="share a year",
               owner="policies", start=inf),
        Column("travel_value", "number", "`accessibility`, as far as travel alone has changed it",
               **_TRAVELLED),
        Column("travel_value_no_car", "number", "the same without a car", **_TRAVELLED),
    ],
    "dwellings": [
        Column("rent", "number", "what its household pays, or would as a tenant", unit=_RENT,
               **_PRICED),
        Column("value", "number", "that rent over the user cost of owning", unit="money",
               **_PRICED),
        Column("market_rent", "number", "its rent if it were neither capped nor reserved",
               unit=_RENT, **_PRICED),
        Column("bid_constant", "number", "what all bids hold for its own quality", unit="utility",
               **_PRICED),
        Column("reserve_share", "number", "its owner's reserve over its base-year rent",
               unit="share", owner="prices"),
    ],
    "households": [
        Column("last_lodging_zone_id", "link", "where it lodged last year", links_to="zones",
               start=NONE, remembers="lodging_zone_index"),
        Column("lodging_zone_id", "link", "where it lodges or shares, if it has no dwelling",
               links_to="zones", start=NONE, reset=True, owner="auction",
               shared_with=("clearing",)),
        Column("first_rent_share", "number", "its rent over its income when it took its home",
               unit="share", start=nan, owner="clearing", shared_with=("prices",)),
    ],
}
# fmt: on
