"""A utility's terms, as the choice machinery takes them."""

from operator import attrgetter
from typing import Any

from abm.choice.expressions import Expression
from abm.choice.utility import Term
from abm.scenario.fields import Section
from abm.scenario.schema import Scenario


def compile_terms(scenario: Scenario, key: str) -> list[Term]:
    """A utility's cut-offs and then its terms, without those whose coefficient is 0.

    In order of what they say, so that renaming one does not even change how their sum is rounded.
    """
    utility = attrgetter(key)(scenario)

    def in_order(entries: dict[str, Any]) -> list[tuple[str, Any]]:
        by_name = sorted(entries.items())
        return by_name if scenario.term_order == "by_name" else sorted(by_name, key=_content)

    def pair(entry: Section) -> Expression | None:
        return Expression(text) if (text := getattr(entry, "pair", None)) else None

    cutoffs = [
        Term(
            f"{key}.cutoffs.{name}",
            cutoff.dispersion if cutoff.side == "upper" else -cutoff.dispersion,
            Expression(cutoff.limit),
            Expression(cutoff.place),
            pair(cutoff),
            is_cutoff=True,
            resolution=getattr(cutoff, "resolution", 0),
        )
        for name, cutoff in in_order(getattr(utility, "cutoffs", {}))
    ]
    return cutoffs + [
        Term(
            f"{key}.terms.{name}", t.coefficient, Expression(t.agent), Expression(t.place), pair(t)
        )
        for name, t in in_order(utility.terms)
        if t.coefficient
    ]


def _content(entry: tuple[str, Section]) -> str:
    """The coefficient comes last, so that a small change in it keeps the order."""
    return repr(sorted(entry[1], key=lambda field: isinstance(field[1], float)))
