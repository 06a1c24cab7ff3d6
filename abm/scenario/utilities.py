"""The keys of a utility, and its terms as the choice machinery takes them."""

from operator import attrgetter
from typing import TYPE_CHECKING, Any, Literal

from abm.choice.expressions import Expression
from abm.choice.utility import Term
from abm.scenario.fields import Amount, Formula, Positive, Section

if TYPE_CHECKING:
    from abm.scenario.schema import Scenario


class BidTerm(Section):
    coefficient: float
    agent: Formula = "1"
    place: Formula = "1"


class LocationTerm(BidTerm):
    pair: Formula | None = None


class Cutoff(Section):
    limit: Formula
    place: Formula = "1"
    dispersion: Positive
    side: Literal["upper", "lower"] = "upper"


class BidCutoff(Cutoff):
    resolution: Amount = 0.25


class LocationCutoff(Cutoff):
    pair: Formula | None = None


class Regression(Section):
    preset: str
    terms: dict[str, BidTerm] = {}


class Bids(Regression):
    cutoffs: dict[str, BidCutoff] = {}


class Utility(Section):
    preset: str
    terms: dict[str, LocationTerm] = {}
    cutoffs: dict[str, LocationCutoff] = {}


def compile_terms(scenario: "Scenario", key: str) -> list[Term]:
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
