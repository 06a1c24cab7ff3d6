"""Keys that the pro forma does not read. A scenario that sets one gets the method that does."""

import logging

from abm.scenario.development import Development
from abm.scenario.presets import PRESET_KEYS, read_preset
from abm.scenario.schema import Scenario
from abm.scenario.utilities import Utility

_NUMBERS = (
    "margin_response land_scarcity wage_share target_vacancy adjustment price_response "
    "redevelopment_share redevelopment_density land_share"
).split()


def earlier_keys(settings: Development) -> list[str]:
    """Those that are not at their defaults."""
    usual = {key: Development.model_fields[key].default for key in _NUMBERS}
    for key in ("utility", "floor_space_utility"):
        terms = read_preset(PRESET_KEYS[f"development.{key}"], "default")["terms"]
        usual[key] = Utility(preset="default", terms=terms)
    keys = [
        key for key, value in usual.items() if _content(getattr(settings, key)) != _content(value)
    ]
    keys += [f"types.{name}.cost" for name, one in settings.types.items() if one.cost]
    return [f"development.{key}" for key in keys]


def _content(value: object) -> object:
    return (value.terms, value.cutoffs) if isinstance(value, Utility) else value


def with_their_method(scenario: Scenario, source: object) -> Scenario:
    """The method stays unstated, so that a stored run's may prevail."""
    settings = scenario.development
    if "response" in settings.model_fields_set or not (keys := earlier_keys(settings)):
        return scenario
    if not (isinstance(source, Scenario) and earlier_keys(source.development)):
        logging.getLogger("abm").warning(
            '%s is not part of the pro forma, so development.response is "margin"; state the '
            "same response in all the scenarios that you compare",
            keys[0],
        )
    settings = settings.model_copy(update={"response": "margin"})
    settings.model_fields_set.discard("response")
    return scenario.model_copy(update={"development": settings})
