"""How indicators, policies and warnings are worded."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from abm.scenario.policies import KINDS


class Measure(NamedTuple):
    name: str
    unit: str
    form: str  # valid in both Python and d3


MEASURES = {
    "households": Measure("Households", "households", ",.0f"),
    "population": Measure("Population", "persons", ",.0f"),
    "cars_per_household": Measure("Car ownership", "cars a household", ".3f"),
    "dwellings": Measure("Dwellings", "dwellings", ",.0f"),
    "jobs": Measure("Jobs", "jobs", ",.0f"),
    "mean_price": Measure("Mean price", "price, in the input's money", ",.0f"),
    "price_index": Measure("Price of the same dwellings", "index, 1 in the base year", ".3f"),
    "vacancy_rate": Measure("Market vacancy", "share of dwellings on the market", ".1%"),
    "affordability": Measure("Housing cost burden", "share of income", ".1%"),
    "income_segregation": Measure("Income segregation", "dissimilarity index, 0 to 1", ".3f"),
    "mean_commute_minutes": Measure("Mean commute", "minutes", ".1f"),
    "car_share": Measure("Car share", "share of trips", ".1%"),
    "transit_share": Measure("Transit share", "share of trips", ".1%"),
    "vehicle_km": Measure("Car travel", "km a day", ",.0f"),
    "delay_hours": Measure("Delay on the roads", "vehicle-hours a day", ",.0f"),
    "co2_tonnes": Measure("Carbon dioxide from the roads", "tonnes a day", ",.1f"),
    "unhoused": Measure("Number of unhoused households", "households", ",.0f"),
    "wage_index": Measure("Wage for the same job", "index, 1 in the base year", ".3f"),
    "unemployment_rate": Measure("Unemployment over the year", "share of workers' time", ".1%"),
    "unemployed": Measure("Unemployed workers", "workers", ",.0f"),
}


def policy_sentences(policies: Mapping[str, Any]) -> list[str]:
    return [
        f"In {one['year']}, {KINDS[one['type']].sentence(one)} ({name})."
        for name, one in sorted(policies.items(), key=lambda item: item[1]["year"])
    ]


def listed(items: list[str], last: str = "and") -> str:
    return f" {last} ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))
