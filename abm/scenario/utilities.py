"""The keys of a utility, and its terms as the choice machinery takes them."""

from typing import Literal

from abm.choice.expressions import Expression
from abm.choice.utility import Term
from abm.scenario.fields import Amount, Formula, Positive, Section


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


def compile_terms(utility: Regression | Utility, key: str) -> list[Term]:
    """The cut-offs and then the terms, by name, without those whose coefficient is 0."""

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
        for name, cutoff in sorted(getattr(utility, "cutoffs", {}).items())
    ]
    return cutoffs + [
        Term(
            f"{key}.terms.{name}", t.coefficient, Expression(t.agent), Expression(t.place), pair(t)
        )
        for name, t in sorted(utility.terms.items())
        if t.coefficient
    ]
