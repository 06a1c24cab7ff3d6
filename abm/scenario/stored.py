"""How a scenario is read that a release stored before some of today's keys existed.

Every behaviour added after a release has a key that switches it off. A stored scenario that lacks
the key is read with it off, so its run goes on, and is explained, under the rules that it began
with. A behaviour that is off by default needs no entry, nor do the keys that only tune one.
"""

from collections.abc import Mapping
from copy import deepcopy
from functools import reduce
from typing import Any

from abm.scenario.schema import Scenario

# By dotted key, the value that switches its behaviour off.
SWITCHED_OFF: dict[str, Any] = {
    "households.moving": "uniform",
    "housing.method": "hurtubia_2012",
    "housing.clearing": "logit",
    "housing.price_level": "auction",
    "workplace.keep_employer": False,
    "development.response": "vacancy",
}


def completed(stored: Mapping[str, Any]) -> dict[str, Any]:
    """A stored scenario with the newer keys that it lacks. Whatever reads one calls this."""
    settings = deepcopy(dict(stored))
    for key, off in SWITCHED_OFF.items():
        section, name = _place_of(settings, key)
        section.setdefault(name, off)
    return settings


def under_rules_of(stored: Mapping[str, Any], scenario: Scenario) -> Scenario:
    """The scenario that continues a stored run. What was off there stays off, unless it is stated.

    The user's file is the one that began the run, and so cannot name keys that came later.
    """
    before, settings, kept = completed(stored), stated_settings(scenario), []
    for key, off in SWITCHED_OFF.items():
        (old, name), (new, _) = _place_of(before, key), _place_of(settings, key)
        if old[name] == off and name not in new:
            new[name] = off
            kept.append(key)
    return Scenario.model_validate(settings) if kept else scenario


def stated_settings(scenario: Scenario) -> dict[str, Any]:
    """All of a scenario's keys, except the switches that it leaves to their defaults."""
    settings = scenario.model_dump(mode="json")
    for key in SWITCHED_OFF:
        section, name = _place_of(settings, key)
        if name not in reduce(getattr, key.split(".")[:-1], scenario).model_fields_set:
            del section[name]
    return settings


def _place_of(settings: dict[str, Any], key: str) -> tuple[dict[str, Any], str]:
    *sections, name = key.split(".")
    for section in sections:
        settings = settings.setdefault(section, {})
    return settings, name
