"""Tolls in the currency that a network states, as the region's travel money."""

import re

from abm.errors import InputError
from abm.scenario.currency import has_one_money
from abm.scenario.schema import Scenario

_HUNDREDTHS = "cent|penn|pence|centime|centavo|rappen|ore$|öre|øre|¢"
_BY_WORD = {  # by how a word begins, the ISO 4217 codes that it can mean
    "us|u.s": "USD",
    "dollar|\\$": "..D",
    "euro|€": "EUR",
    "pound|sterling|pence|penn|£": "GBP",
    "franc|rappen": "CHF",
    "kron|öre|øre": "..K",
    "yen": "JPY",
    "peso|centavo|cent|¢": "...",
}
_REMEDY = "convert them with roads.columns.toll.scale, which may be 1"


def toll_factor(currency: str | None, scenario: Scenario, where: object, notes: list[str]) -> float:
    if not currency or (scenario.currency or "").lower() == currency.lower():
        return 1.0
    words, codes = currency.lower().split(), list[str]()
    for word in words:
        named = (code for start, code in _BY_WORD.items() if re.match(start, word))
        codes.append(next(named, word.upper() if len(word) == 3 else ""))
    if not all(codes):
        raise InputError(f"{where}: its tolls are in '{currency}', which is not known; {_REMEDY}")
    own = str(scenario.currency).upper()
    if has_one_money(scenario) and len(own) == 3 and not all(re.match(c, own) for c in codes):
        raise InputError(
            f"{where}: its tolls are in {currency}, and the region's in {own}; {_REMEDY}"
        )
    if not any(re.match(f"(euro)?({_HUNDREDTHS})", word) for word in words):
        return 1.0
    notes.append(f"{where}: its tolls are in {currency}, and are divided by 100")
    return 0.01
