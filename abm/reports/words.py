"""How indicators, policies and warnings are worded."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from abm.experiments.sweeps.accounts import GAINS, OF_WAGES
from abm.experiments.sweeps.equity import REACH
from abm.scenario.currency import money_name
from abm.scenario.policies import KINDS


class Measure(NamedTuple):
    name: str  # `Units` fills in what a price is called
    unit: str  # and its money
    form: str  # valid in both Python and d3

    def heading(self, when: str = "") -> str:
        return self.name + when + f" ({self.unit})" * (self.unit not in self.name.lower())

    @property
    def is_share(self) -> bool:
        return "%" in self.form

    @property
    def is_count(self) -> bool:
        return self.unit.removesuffix(" a year").removesuffix(" a day") in _COUNTED


_OF_HOUSEHOLDS, _YEARLY = "share of households", "{money} a household and year"
_PERIODS = {52: " a week", 12: " a month", 4: " a quarter", 1: " a year"}
_COUNTED = "households persons workers dwellings jobs vehicles boardings".split()
_MATTERS = 1e-3
_APART = "dissimilarity index, 0 to 1"
MEASURES = {
    "households": Measure("Households", "households", ",.0f"),
    "population": Measure("Population", "persons", ",.0f"),
    "cars_per_household": Measure("Car ownership", "cars a household", ".3f"),
    "dwellings": Measure("Dwellings", "dwellings", ",.0f"),
    "jobs": Measure("Jobs", "jobs", ",.0f"),
    "mean_price": Measure("Mean {word}", "{price}", ",.0f"),
    "mean_rent": Measure("Mean monthly rent", "{money} a month", ",.0f"),
    "price_index": Measure("{Word}s of the same homes", "index, 1 in the base year", ".3f"),
    "vacancy_rate": Measure("Market vacancy", "share of dwellings on the market", ".1%"),
    "affordability": Measure("Housing cost burden", "share of income", ".1%"),
    "income_segregation": Measure("Income segregation", _APART, ".3f"),
    "mean_commute_minutes": Measure("Mean commute", "minutes", ".1f"),
    "car_share": Measure("Car share", "share of trips", ".1%"),
    "transit_share": Measure("Transit share", "share of trips", ".1%"),
    "vehicle_km": Measure("Car travel", "km a day", ",.0f"),
    "delay_hours": Measure("Delay on the roads", "vehicle-hours a day", ",.0f"),
    "co2_tonnes": Measure("Carbon dioxide from the roads", "tonnes a day", ",.1f"),
    "unhoused": Measure("Households with no home of their own", "households", ",.0f"),
    "wage_index": Measure("Wage for the same job", "index, 1 in the base year", ".3f"),
    "unemployment_rate": Measure("Unemployment over the year", "share of workers' time", ".1%"),
    "unemployed": Measure("Unemployed workers", "workers", ",.0f"),
    "segregation": Measure("Segregation from all others", _APART, ".3f"),
    "mean_income": Measure("Mean income", _YEARLY, ",.0f"),
    "housing_cost": Measure("Housing cost", _YEARLY, ",.0f"),
    "transport_cost": Measure("Transport cost", _YEARLY, ",.0f"),
    "housing_and_transport_share": Measure("Housing and transport cost", "share of income", ".1%"),
    "burdened_share": Measure("Paying over 30% for housing", _OF_HOUSEHOLDS, ".1%"),
    "severely_burdened_share": Measure("Paying over 50% for housing", _OF_HOUSEHOLDS, ".1%"),
    "overcrowded_share": Measure("Overcrowded", _OF_HOUSEHOLDS, ".1%"),
    "same_zone_share": Measure("Still in the same zone", _OF_HOUSEHOLDS, ".1%"),
    "displaced": Measure("Displaced by rent or demolition", "households a year", ",.0f"),
    "households_displaced": Measure("Displaced by demolition", "households a year", ",.0f"),
    "moves": Measure("Moves", "households a year", ",.0f"),
    "dwellings_built": Measure("New dwellings", "dwellings a year", ",.0f"),
    "dwellings_demolished": Measure("Demolished dwellings", "dwellings a year", ",.0f"),
    "going_wage": Measure("Going wage", "{money} a year", ",.0f"),
    "boardings": Measure("Boardings a day", "boardings a day", ",.0f"),
    "vehicles": Measure("Vehicles a day", "vehicles a day", ",.0f"),
    "land_value": Measure("Land value", "{money} a m²", ",.1f"),
    "floor_rent": Measure("Rent of floor space", "{money} a m² and month", ",.2f"),
    "impact_fees": Measure("Impact fees", "{money} a year", ",.0f"),
    "mean_wage": Measure("Mean wage", "{money} a year", ",.0f"),
    "trips_per_person": Measure("Trips", "trips a person and day", ".2f"),
    "road_km": Measure("Traffic on the roads", "vehicle-km a day", ",.0f"),
    "transit_vehicle_hours": Measure("Transit service", "vehicle-hours a day", ",.0f"),
    "nox_kg": Measure("Nitrogen oxides from the roads", "kg a day", ",.1f"),
    "pm25_kg": Measure("Fine particles from the roads", "kg a day", ",.2f"),
    "crashes": Measure("Crashes with injury", "crashes a year", ",.1f"),
    "building_mwh": Measure("Energy of buildings", "MWh a year", ",.0f"),
    "building_co2_tonnes": Measure("Carbon dioxide from buildings", "tonnes a year", ",.0f"),
    **{
        key: Measure(
            f"Jobs within {minutes} minutes {'on foot' if mode == 'walk' else f'by {mode}'}",
            "jobs",
            ",.0f",
        )
        for key, (mode, minutes) in REACH.items()
    },
}


class Units:
    """In a stored scenario's money. Prices are an index if the base year's mean says so."""

    def __init__(self, scenario: Mapping[str, Any], first_price: float) -> None:
        self.money, housing = money_name(scenario), scenario["housing"]
        self.word = "rent" if housing["annual_cost"] >= 1 else "value"
        self.price = self.money + _PERIODS.get(housing["annual_cost"], "")
        if np.isclose(first_price, housing["base_price"], rtol=1e-6):
            self.price = f"index, {first_price:,.0f} in the base year"

    def __getitem__(self, indicator: str) -> Measure:
        others = {
            **dict.fromkeys([*GAINS, *OF_WAGES], (_YEARLY, ",.0f")),
            "net_present_value": ("{money}", ",.0f"),
            "benefit_cost_ratio": ("ratio", ".2f"),
        }
        name, unit, form = MEASURES.get(indicator) or (  # or else a mode's share
            indicator.replace("_", " ").capitalize(),
            *others.get(indicator, ("share of trips", ".1%")),
        )
        if indicator in MEASURES:
            name = name.format(word=self.word, Word=self.word.capitalize())
        return Measure(name, unit.format(money=self.money, price=self.price), form)

    def released_name(self, indicator: str) -> str:
        """As in the titles by which `abm.figures` has given its figures."""
        names = {"mean_price": "Mean price", "price_index": "Price of the same dwellings"}
        names["unhoused"] = "Number of unhoused households"
        return names.get(indicator, self[indicator].name)

    def least(self, indicator: str, baseline: Any, households: Any = 0, income: Any = 0) -> Any:
        """The smallest change that matters, for a place's households and their mean income."""
        if indicator in (*GAINS, *OF_WAGES):
            return _MATTERS / 10 * income
        if (measure := self[indicator]).is_count:
            return np.maximum(_MATTERS * np.maximum(baseline, households), 1)
        return _MATTERS * (1 if measure.is_share else abs(baseline))


def policy_sentences(policies: Mapping[str, Any]) -> list[str]:
    def when(keys: Mapping[str, Any]) -> str:
        first, last = keys["year"], keys.get("end_year")
        return f"In {first}" if last is None else f"From {first} to {last}"

    return [
        f"{when(one)}, {KINDS[one['type']].sentence(one)} ({name})."
        for name, one in sorted(policies.items(), key=lambda item: item[1]["year"])
    ]


def listed(items: list[str], last: str = "and") -> str:
    return f" {last} ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))
