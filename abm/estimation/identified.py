"""Estimates as many of a utility's terms as the data can tell."""

import re
from collections.abc import Callable, Collection, Mapping
from operator import attrgetter
from typing import Any

from abm.city.city import City
from abm.estimation import specs
from abm.estimation.likelihood.newton import Unidentified
from abm.estimation.result import Estimate
from abm.scenario.load import load_scenario
from abm.scenario.utilities import BidTerm

# On a single year these find that groups live where they live, and such weights make a city tip.
CIRCULAR = {
    r"district_(high|low)_income_share|same_sector_": (
        "is computed from the very choices that it would explain"
    )
}


def unsound_terms(terms: Mapping[str, BidTerm], unsound: Mapping[str, str]) -> dict[str, str]:
    """By name, the reason of a pattern that the term's formulas match."""
    return {
        name: reason
        for name, term in terms.items()
        for pattern, reason in unsound.items()
        if re.search(pattern, term.model_dump_json())
    }


def as_many_as_can_be(
    city: City,
    key: str,
    estimator: Callable[[City, Any], Estimate],
    spec: specs.OfUtility | specs.Hedonic,
    *,
    held: Collection[str] = (),
    added: Collection[str] = (),
    unsound: Mapping[str, str] = CIRCULAR,
) -> Estimate | None:
    """Hold at the scenario's value each term that the data cannot tell, and say why.

    One that was `added` for the estimate has only a starting value, and is switched off. `unsound`
    has the reason for not estimating the terms whose formulas match a pattern.
    """
    terms = attrgetter(key)(city.scenario).terms
    free = {name: term for name, term in terms.items() if term.coefficient and name not in held}
    doubts = unsound_terms(free, unsound)
    names = [name for name in free if name not in doubts]
    reasons = [f"'{name}' {reason}" for name, reason in doubts.items()]
    while names:
        try:
            result = estimator(city, spec.model_copy(update={"estimate": names}))
        except Unidentified as error:
            if not set(error.names) & set(names):
                raise
            names = [name for name in names if name not in error.names]
            off = {f"{key}.terms.{name}.coefficient": 0 for name in error.names if name in added}
            city.scenario = load_scenario(city.scenario, off)
            reasons += [fault.split(";")[0] for fault in error.faults]
        else:
            result.notes += reasons
            return result
    return None
