"""The plain sentences with which a household's explanation opens."""

from collections.abc import Iterator
from textwrap import fill
from typing import Any

Record = dict[str, Any]

_BY_CHANCE = "as some of its kind do every year"
_REASONS = {
    "arrived": "It was new to the region.",
    "formed": "It had just been formed.",
    "displaced": "Its home was demolished.",
    "priced_out": "A rising rent drove it out of its home.",
    "unhoused": "It had no home of its own the year before.",
    "grew": f"It had grown, and chose to look for a home, {_BY_CHANCE}.",
    "shrank": f"It had lost a member, and chose to look for a home, {_BY_CHANCE}.",
    "chance": f"Nothing forced it out: it chose to look for a home, {_BY_CHANCE}.",
}
_TERMS = {
    "ties.distance": "nearness to its old home",
    "ties.commute": "nearness to its jobs",
    "accessibility": "access by car",
    "accessibility_no_car": "access without a car",
    "character": "the neighbours' ages",
    "constants": "how well such a home suits its kind",
    "income": "its budget",
    "area": "its size",
    **dict.fromkeys(["house", "apartment"], "its type"),
    **dict.fromkeys(["high_income", "low_income"], "the neighbours' incomes"),
}
_NOTICED = 0.05  # of utility


def story(r: Record) -> str:
    return fill(" ".join(_sentences(r)), 100)


def _sentences(r: Record) -> Iterator[str]:
    if r["reason"]:
        yield _REASONS[r["reason"]]
    if r["dwelling_id"] is not None:
        income = r["income"] / 12
        share = (
            f"{r['monthly_rent'] / income:.0%} of its income of {income:,.0f}"
            if income > 0
            else "and it has no income"
        )
        yield f"Its home lets for {r['monthly_rent']:,.0f} {r['money']} a month, {share}."
    if second := r.get("runner_up"):
        yield (
            f"Dwelling {second['dwelling_id']} came second ({second['type']}, zone "
            f"{second['zone_id']}, {second['monthly_rent']:,.0f} a month): of the others on offer, "
            "it was the likeliest."
        )
        for sign, word in ((1, "better"), (-1, "worse")):
            term = max(second["lead"], key=lambda name: sign * second["lead"][name])
            if sign * second["lead"][term] > _NOTICED:
                yield f"Its own is {word} chiefly for {_TERMS.get(term, f'the term {term}')}."
