"""How indicators, numbers and notes are worded."""

from collections.abc import Mapping
from typing import NamedTuple

import pandas as pd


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
    "unemployed": Measure("Unemployed workers", "workers", ",.0f"),
}
_PARTS = {
    "housing.bids": "Bids for housing",
    "housing.ties": "Movers' ties to their old home and jobs",
    "households.moving_rates": "Who moves",
    "demography.rates": "Births, deaths, unions and migration",
    "demography.cars": "Car ownership",
    "housing.choice": "Choice of dwelling",
    "housing.prices": "Prices",
    "workplace.utility": "Choice of workplace",
    "school.utility": "Choice of school",
    "firms.utility": "Firms' locations",
    "development.utility": "Where dwellings are built",
    "development.floor_space_utility": "Where floor space is built",
    "day_paths": "Daily travel",
}


def cautions(warnings: pd.DataFrame, borrowed: Mapping[str, str]) -> dict[str, list[str]]:
    """Each kind of warning once, with its years; and the parameters that come from elsewhere."""
    texts = warnings["warning"].astype(str)
    lines = [
        f"{rows['year'].iloc[0]}: {rows['warning'].iloc[0]}"
        + (f" (and the like until {rows['year'].max()})" if rows["year"].nunique() > 1 else "")
        for _, rows in warnings.groupby(texts.str.replace(r"[\d,.]+", "", regex=True), sort=False)
    ]
    sources = [f"{_PARTS.get(key, key)}: {source}" for key, source in borrowed.items()]
    return {
        "Warnings": lines or ["None."],
        "Parameters borrowed, not estimated for this region": sources,
    }
