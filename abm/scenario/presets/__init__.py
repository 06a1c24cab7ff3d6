"""Named sets of coefficients, one TOML file each, with their source."""

import tomllib
from collections.abc import Collection
from copy import deepcopy
from functools import cache
from importlib.resources import files
from typing import Any

from abm.errors import InputError, suggest
from abm.scenario.demography import CarOwnership
from abm.scenario.schema import MovingRates, Scenario, Ties

_PUGET_SOUND = "Puget Sound Regional Council's travel surveys, 2017 and 2019"
USUAL_RATES = "united_states"  # the demo's, and those of any table that other rates lack
_RATES = {
    "united_states": "United Nations, World Population Prospects 2019, and American surveys",
    "germany": "United Nations, World Population Prospects 2019; unions and migration are American",
}
# Scenario sections that take a preset, and the folder that each chooses from.
PRESET_KEYS = {
    "housing.bids": "bids",
    "housing.choice": "households",
    "housing.prices": "prices",
    "development.floor_space_utility": "nonresidential_development",
    "workplace.utility": "workplace",
    "school.utility": "school",
    "firms.utility": "firms",
    "development.utility": "development",
    "day_paths": "day_paths",
}


def preset_names(folder: str) -> list[str]:
    return sorted(file.name.removesuffix(".toml") for file in (files(__name__) / folder).iterdir())


def read_preset(folder: str, name: str) -> dict[str, Any]:
    if name == "none":
        return {}
    return deepcopy(_parsed(folder, str(name)))


@cache
def _parsed(folder: str, name: str) -> dict[str, Any]:
    if name not in (names := preset_names(folder)):
        raise InputError(f"unknown preset '{name}'; {suggest(name, [*names, 'none'])}")
    return tomllib.loads((files(__name__) / folder / f"{name}.toml").read_text("utf-8"))


def preset_settings(key: str, name: str) -> dict[str, Any]:
    """A preset as scenario settings, for the user's own to be laid over."""
    section = {**read_preset(PRESET_KEYS[key], name), "preset": name}
    section.pop("source", None)
    variables = section.pop("variables", {})
    for part in reversed(key.split(".")):
        section = {part: section}
    return {**section, "variables": variables}


def borrowed(scenario: Scenario, of_methods: Collection[str], rates: str | None) -> dict[str, str]:
    """The source of each preset that the scenario draws on, by scenario key.

    `of_methods` are the keys of the coefficients that its methods read, and `rates` its people's.
    """
    sources, estimated = {}, [key for one in scenario.estimates.values() for key in one.keys]
    for key, folder in PRESET_KEYS.items():
        section: Any = scenario
        for part in key.split("."):
            section = getattr(section, part)
        if section.preset != "none":
            own = [one for one in estimated if one.startswith(f"{key}.")]
            terms = [
                name for name, term in getattr(section, "terms", {}).items() if term.coefficient
            ]
            left = [name for name in terms if f"{key}.terms.{name}.coefficient" not in own]
            part = (
                f"; only {', '.join(left)}" if terms else f"; but {len(own)} values are estimated"
            )
            if left or not (own and terms):
                sources[key] = read_preset(folder, section.preset)["source"] + part * bool(own)
    housing, households = scenario.housing, scenario.households
    sources |= dict.fromkeys(["housing.ties", "households.moving_rates"], _PUGET_SOUND)
    if rates in _RATES:
        sources["demography.rates"] = _RATES[rates]
    sources["demography.cars"] = _PUGET_SOUND
    sources["development.forms"] = "costs from UrbanSim's pro forma; densities are assumed"
    used = dict.fromkeys(of_methods, True) | {
        "housing.ties": "housing.ties" in of_methods and housing.ties == Ties(),
        "households.moving_rates": households.moving != "uniform"
        and households.moving_rates == MovingRates(),
        "demography.cars": "demography.cars" in of_methods
        and scenario.demography.cars == CarOwnership(),
        "day_paths": scenario.has_days,
        "workplace.utility": "workplace" not in scenario.skip,
        "school.utility": "school" not in scenario.skip,
        "firms.utility": "firm_location" not in scenario.skip,
    }
    return {key: source for key, source in sources.items() if used.get(key)}
