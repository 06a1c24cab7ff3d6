"""How a scenario is read that a release stored before some of today's keys existed.

Every behaviour added after a release has a key that switches it off. A stored scenario that lacks
the key is read with it off, so its run goes on, and is explained, under the rules that it began
with. A behaviour that is off by default needs no entry, nor do the keys that only tune one.
"""

from collections.abc import Mapping
from copy import deepcopy
from functools import reduce
from typing import Any

from abm.scenario.presets import preset_settings
from abm.scenario.schema import Scenario
from abm.scenario.travel import DayPaths

FORMER_PRESET = "stockholm"  # the day paths' `default` in scenarios that have no key `passengers`

# By dotted key, the value that switches its behaviour off.
SWITCHED_OFF: dict[str, Any] = {
    "households.moving": "uniform",
    "housing.method": "hurtubia_2012",
    "housing.clearing": "logit",
    "housing.price_level": "auction",
    "housing.job_access_elasticity": 0.0,
    "housing.ties.job_prospects": False,
    "workplace.keep_employer": False,
    "development.response": "vacancy",
    "term_order": "by_name",
    "housing.off_market": "mixed",
    "housing.gaps": "regional",
    "skims.transit_access": 0.0,
    "geography.areas": False,
    "demo.networks": False,
    "demo.shapes": False,
    "roads.assign": False,
    "transit.read_lines": False,
    "workplace.cost_weight": 0.0,
    "day_paths.preset": FORMER_PRESET,
    "day_paths.refresh": "on_change",
    "day_paths.check_coefficients": False,
    "day_paths.far_zones": "exact",
    "appraisal.method": "residents_only",
    "demography.rates": "none",  # the demo sets it
}


def completed(stored: Mapping[str, Any]) -> dict[str, Any]:
    """A stored scenario with the newer keys that it lacks. Whatever reads one calls this."""
    settings = deepcopy(dict(stored))
    for key, off in SWITCHED_OFF.items():
        section, name = _place_of(settings, key)
        section.setdefault(name, off)
    if "passengers" not in (days := settings["day_paths"]) and days["preset"] == "default":
        days["preset"] = FORMER_PRESET
    return settings


def under_rules_of(stored: Mapping[str, Any], scenario: Scenario) -> Scenario:
    """The scenario that continues a stored run. What was off there stays off, unless it is stated.

    The user's file is the one that began the run, and so cannot name keys that came later.
    """
    before, settings, kept = completed(stored), scenario.model_dump(mode="json"), []
    for key, off in SWITCHED_OFF.items():
        (old, name), (new, _) = _place_of(before, key), _place_of(settings, key)
        if old[name] == off and not _is_stated(scenario, key):
            new[name] = off
            kept.append(key)
    if (before["day_paths"]["preset"], scenario.day_paths.preset) == (FORMER_PRESET, "default"):
        settings["day_paths"] = _on_former_preset(settings["day_paths"], before["day_paths"])
        kept.append("day_paths.preset")
    return Scenario.model_validate(settings) if kept else scenario


def _on_former_preset(today: dict[str, Any], stored: dict[str, Any]) -> dict[str, Any]:
    """The stored values in place of those that today's default preset supplied."""
    preset = preset_settings("day_paths", "default")["day_paths"]
    supplied = DayPaths.model_validate(preset).model_dump(mode="json", include=set(preset))
    return _replaced(today, supplied, DayPaths.model_validate(stored).model_dump(mode="json"))


def _replaced(today: Any, supplied: Any, stored: Any) -> Any:
    if today == supplied:
        return stored
    if not all(isinstance(one, dict) for one in (today, supplied, stored)):
        return today
    return today | {name: _replaced(today[name], supplied[name], stored[name]) for name in supplied}


def stated_settings(scenario: Scenario) -> dict[str, Any]:
    """All of a scenario's keys, except the switches that it leaves to their defaults."""
    settings = scenario.model_dump(mode="json")
    for key in SWITCHED_OFF:
        section, name = _place_of(settings, key)
        if not _is_stated(scenario, key):
            del section[name]
    return settings


def _is_stated(scenario: Scenario, key: str) -> bool:
    *sections, name = key.split(".")
    return name in reduce(getattr, sections, scenario).model_fields_set


def _place_of(settings: dict[str, Any], key: str) -> tuple[dict[str, Any], str]:
    *sections, name = key.split(".")
    for section in sections:
        settings = settings.setdefault(section, {})
    return settings, name
