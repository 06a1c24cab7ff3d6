"""Reads a scenario that a release stored, and continues it under that release's defaults."""

from collections.abc import Mapping
from copy import deepcopy
from functools import reduce
from typing import Any

from abm.scenario.fields import Section
from abm.scenario.presets import PRESET_KEYS, preset_settings
from abm.scenario.releases import FIRST, defaults_of, this_release
from abm.scenario.schema import Scenario, Variables

_ABSENT = object()


def completed(stored: Mapping[str, Any], release: int) -> dict[str, Any]:
    """A stored scenario with the newer keys that it lacks. Whatever reads one calls this."""
    settings = deepcopy(dict(stored))
    # A key that today's code did not save is one that the newest release lacked too.
    for key, default in defaults_of(min(release, this_release() - 1)).items():
        section, name = _place_of(settings, key)
        section.setdefault(name, default)
    for key, default in defaults_of(release).items():
        section, name = _place_of(settings, key)
        if _is_preset(key) and section[name] == "default":
            section[name] = default
    return settings


def under_rules_of(stored: Mapping[str, Any], release: int, scenario: Scenario) -> Scenario:
    """The scenario that continues a stored run: what it does not state is as it was then.

    The user's file is the one that began the run, and so cannot name keys that came later.
    """
    before, settings = completed(stored, release), scenario.model_dump(mode="json")
    today = deepcopy(settings)
    for key in defaults_of(FIRST):
        (old, name), (new, _) = _place_of(before, key), _place_of(settings, key)
        if (default := _default_then(key, old.get(name), release)) is _ABSENT:
            continue
        if _is_preset(key) and new[name] == "default":
            settings = _replaced(settings, *_presets_swapped(scenario, key, default, old))
        elif not _is_stated(scenario, key):
            new[name] = default
    return scenario if settings == today else Scenario.model_validate(settings)


def _default_then(key: str, stored: Any, release: int) -> Any:
    """The release's own. But a run that it went on with from an earlier one keeps that one's."""
    defaults = [defaults_of(one).get(key, _ABSENT) for one in range(FIRST, release + 1)]
    return stored if stored in defaults else defaults[-1]


def _presets_swapped(
    scenario: Scenario, key: str, former: str, stored: dict[str, Any]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """What today's default preset supplies to a scenario, and what a former one gave instead."""
    kind, key = type(_section_of(scenario, key)), key.removesuffix(".preset")
    supplied, then = (preset_settings(key, name) for name in ("default", former))
    for settings in (supplied, then):
        settings["variables"] = Variables(**settings["variables"]).model_dump()
    holder, name = _place_of(supplied, key)
    holder[name] = kind(**holder[name]).model_dump(mode="json", include=set(holder[name]))
    holder, name = _place_of(then, key)
    given = stored if stored["preset"] == former else holder[name]
    holder[name] = kind(**given).model_dump(mode="json")
    return supplied, then


def _replaced(today: Any, supplied: Any, then: Any) -> Any:
    """`today` with the values of `then`, wherever it has just what was `supplied`."""
    if today == supplied:
        return then
    if not all(isinstance(one, dict) for one in (today, supplied, then)):
        return today
    entries = {
        name: _replaced(*(one.get(name, _ABSENT) for one in (today, supplied, then)))
        for name in today | then
    }
    return {name: value for name, value in entries.items() if value is not _ABSENT}


def stated_settings(scenario: Scenario) -> dict[str, Any]:
    """All of a scenario's keys, except those that it leaves to a default which has changed."""
    settings = scenario.model_dump(mode="json")
    for key in defaults_of(FIRST):
        section, name = _place_of(settings, key)
        if not _is_stated(scenario, key):
            del section[name]
    return settings


def _is_preset(key: str) -> bool:
    return key.removesuffix(".preset") in PRESET_KEYS


def _is_stated(scenario: Scenario, key: str) -> bool:
    return key.split(".")[-1] in _section_of(scenario, key).model_fields_set


def _section_of(scenario: Scenario, key: str) -> Section:
    return reduce(getattr, key.split(".")[:-1], scenario)


def _place_of(settings: dict[str, Any], key: str) -> tuple[dict[str, Any], str]:
    *sections, name = key.split(".")
    for section in sections:
        settings = settings.setdefault(section, {})
    return settings, name
