"""Ties an estimate's coefficients to scenario keys."""

import re
from collections.abc import Sequence
from contextlib import suppress
from operator import attrgetter

from abm.choice.expressions import Expression
from abm.errors import InputError, suggest
from abm.estimation import specs
from abm.estimation.result import Estimate
from abm.scenario.load import load_scenario
from abm.scenario.modes import SKIMMED
from abm.scenario.presets import PRESET_KEYS
from abm.scenario.schema import DEMO, Scenario

_SKIMS = {"distance", "no_car_time", *(f"{mode.name}_time" for mode in SKIMMED)}


def write_utility(result: Estimate, scenario: Scenario, key: str, names: Sequence[str]) -> None:
    """The whole utility, with the estimated terms in place. Held terms keep their preset's name."""
    utility = attrgetter(key)(scenario).model_dump(exclude_none=True)
    held = [
        name for name, term in utility["terms"].items() if term["coefficient"] and name not in names
    ]
    result.settings |= {"variables": scenario.variables.model_dump(exclude_defaults=True)}
    result.settings[key] = utility | ({} if held else {"preset": "none"})
    for name in names:
        result._writes(name, f"{key}.terms.{name}.coefficient")
    if held:
        result.notes.append(f"held at the scenario's values: {', '.join(held)}")


def write_attributes(result: Estimate, spec: specs.OfTable) -> bool:
    """A table's attributes as the terms that `spec` says they are. True if they make a utility.

    An attribute that only uses a scenario's pair variables, such as log(distance), is its own term.
    """
    names = list(result.coefficients.index)
    if unknown := min(set(spec.terms) - set(names), default=None):
        raise InputError(f"terms.{unknown}: no such coefficient; {suggest(unknown, names)}")
    if spec.utility not in (utilities := set(PRESET_KEYS) - {"day_paths"}):
        raise InputError(f"utility: unknown; {suggest(spec.utility, utilities)}")
    terms = dict(spec.terms)
    for name in names if isinstance(spec, specs.Flows) else []:
        with suppress(InputError):
            if name not in terms and set(Expression(name).names) <= _SKIMS:
                terms[name] = specs.Term(pair=name)
    for name, term in terms.items():
        key = term.key or f"{spec.utility}.terms.{re.sub(r'[^0-9A-Za-z]+', '_', name).strip('_')}"
        while not term.key and key in result.settings:
            key += "_"
        if not term.key:
            result.settings |= {
                f"{spec.utility}.preset": "none",
                key: term.model_dump(exclude_none=True),
            }
        result._writes(name, term.key or f"{key}.coefficient")
    if left := [name for name in names if name not in terms and terms]:
        result.notes.append(f"not in the parameter file, for lack of a term: {', '.join(left)}")
    is_utility = f"{spec.utility}.preset" in result.settings
    if is_utility and spec.utility == "workplace.utility":
        result.settings["workplace.fit_commutes"] = False
    if terms:
        load_scenario(DEMO, result.settings)  # refuses what no scenario could include
    return is_utility
