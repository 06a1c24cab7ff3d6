"""The keys of a utility."""

from typing import Literal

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
