"""A household's explanation as text."""

from textwrap import indent
from typing import Any

import pandas as pd

Record = dict[str, Any]


def explanation(r: Record) -> str:
    parts = [f"household {r['household_id']} in {r['year']} {_outcome(r)}"]
    if r["dwelling_id"] is not None:
        parts += [_bid(r), _price(r)]
    return "\n\n".join([*parts, *map(_worker, r["workers"])])


def _outcome(r: Record) -> str:
    market = (
        f"{r['bidders']:,} households sought {r['offered']:,} dwellings" if r["searched"] else ""
    )
    if r["dwelling_id"] is None:
        return "is unhoused" + (f": {market}, and it got none." if market else ".")
    home = f"dwelling {r['dwelling_id']} ({r['type']}, zone {r['zone_id']})"
    if not r["searched"]:
        return f"lives in {home}, and did not look for another."
    first = "be its best bidder" if "bid" in r else "pick it"
    return (
        f"{'moved to' if r['moved'] else 'won back'} {home}.\n{market}. It got this one in round "
        f"{r['round']}; its chance to {first} in round 1 was {r['chance']:.3%}."
    )


def _table(rows: list[Record]) -> str:
    frame = pd.DataFrame(rows).rename(columns=lambda name: name.replace("_", " "))
    return indent(frame.to_string(index=False, na_rep="", float_format="{:z.6f}".format), "  ")


def _bid(r: Record) -> str:
    others = "the dwellings on offer" if r["searched"] else "all dwellings"
    terms = [term for term in r["terms"] if term["value"] or term["above_average"]]
    columns = ["term", "coefficient", "agent", "place", "value", "above_average"]
    terms = [{name: term.get(name, float("nan")) for name in columns} for term in terms]
    if "utility" in r:
        total = [{"term": "utility", "value": r["utility"]}]
        return f"Its utility, and how that compares with {others}:\n{_table(terms + total)}"
    totals = [{"term": name, "value": r[name]} for name in ("adjustment", "bid")]
    return (
        f"Its bid, and how that compares with {others}:\n{_table(terms + totals)}\n"
        f"Its surplus, the bid less the expected best bid of {r['expected_bid']:.6f}, is "
        f"{r['surplus']:.6f}.\nThat is more than it has for {r['better_than']:.0%} of {others}, "
        "before its own unobserved taste."
    )


def _price(r: Record) -> str:
    if "previous_price" not in r:
        return f"The price, {r['price']:,.2f}, is the base year's."
    name = "expected_bid" if "expected_bid" in r else "hedonic_value"
    now, before = r[name], r[f"previous_{name}"]
    before = now if before is None else before
    text = (
        f"The price follows the {name.replace('_', ' ')}: {r['previous_price']:,.4f} × "
        f"exp({r['price_elasticity']:g} × ({now:.6f} − {before:.6f})) = {r['price']:,.2f}"
    )
    if causes := r.get("price_causes"):
        rows = [
            {"cause": cause.replace("_", " "), "ln price": size} for cause, size in causes.items()
        ]
        text = (
            f"The price makes up part of what is pending: {r['previous_price']:,.4f} × exp("
            f"{r['price_adjustment']:g} × {sum(causes.values()):.6f}) = {r['price']:,.2f}\n"
            f"{_table(rows)}\n"
            f"  own value = {r['price_elasticity']:g} × ({now:.6f} − {before:.6f}), the change in "
            f"the {name.replace('_', ' ')}"
        )
    if r.get("bidding_logsum") is None:
        return text
    return (
        f"{text}\n  expected bid = ln(exp({r['asking_logsum']:.6f}) from those who stay + "
        f"exp({r['bidding_logsum']:.6f}) from those who bid)"
    )


def _worker(w: Record) -> str:
    if w["works_outside"]:
        return f"person {w['person_id']} works outside the region."
    job = f"a job at firm {w['firm_id']} in zone {w['work_zone_id']}"
    state = "has no job" if w["firm_id"] is None else f"{'took' if w['chose'] else 'has'} {job}"
    if not w.get("zones"):
        return f"person {w['person_id']} {state}."
    rows = [
        {"zone": zone["zone_id"], **zone["terms"]}
        | {name: zone[name] for name in ("utility", "shadow_price", "vacancies") if name in zone}
        | ({"chance": f"{zone['chance']:.1%}"} if "chance" in zone else {})
        for zone in w["zones"]
    ]
    others = ", beside the likeliest zones" if w["chose"] else ""
    return f"person {w['person_id']} {state}{others}:\n{_table(rows)}"
