"""The columns that only a city has whose jobs have wages."""

from math import nan
from typing import Any

from abm.city.tables.column import Column
from abm.city.tables.columns import EARNING_POWER

_OWNED: dict[str, Any] = {"owner": "workplace"}
_MONEY: dict[str, Any] = {"unit": "money a year", "start": nan, **_OWNED}
_COUNT: dict[str, Any] = {"start": 0, **_OWNED}

# fmt: off
WAGE_COLUMNS = {
    "zones": [
        Column("unfilled_jobs", "count", "those that nobody holds", unit="jobs", **_COUNT),
        Column("going_wage", "number", "that of its firms, weighted by their jobs", **_MONEY),
        Column("commuters_in", "count", "those from outside who enter the region there",
               unit="persons", **_COUNT),
        Column("commuters_out", "count", "residents who leave it there for work", unit="persons",
               **_COUNT),
    ],
    "households": [
        Column("pay_change", "number", "what wages, lost jobs and benefits add to its income",
               unit="money a year", owner="workplace", shared_with=("ageing", "regrouping")),
    ],
    "firms": [
        Column("labour_group", "text", "whom it employs; see `labour.group`", **_OWNED),
        Column("going_wage", "number", "what it pays an average worker of that group", **_MONEY),
    ],
    "persons": [
        EARNING_POWER,
        Column("labour_group", "text", "whose jobs they can do", **_OWNED),
        Column("wage", "number", "what their job pays them; 0 without one", **_MONEY),
        Column("year_earnings", "number", "that wage, for the months that they worked", **_MONEY),
        Column("jobless_benefit", "number", "what they got for the other months", **_MONEY),
        Column("wage_loss", "number", "what a lost job still takes off their wage", unit="share",
               start=0.0, **_OWNED),
        Column("pay_factor", "number", "earnings and benefit, over what they would usually earn",
               unit="ratio", **_OWNED),
        Column("in_labour_market", "flag", "whether they held or sought a job in the region",
               start=False, **_OWNED),
    ],
}
# fmt: on
