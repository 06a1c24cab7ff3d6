"""A household's explanation as text."""

import math
from textwrap import indent

import pandas as pd

from abm.cli.story import Record, story


def explanation(r: Record) -> str:
    parts = [f"household {r['household_id']} in {r['year']} {_outcome(r)}\n{story(r)}".strip()]
    if "round" in r and r["searched"]:
        parts.append(_market(r))
    if r["dwelling_id"] is not None:
        parts += [_bid_in_money(r), _rent(r)] if "rent" in r else [_bid(r), _price(r)]
    return "\n\n".join([*parts, *map(_worker, r["workers"])])


def _outcome(r: Record) -> str:
    if r["dwelling_id"] is None:
        zone = r.get("lodging_zone_id")
        state = "is unhoused" if zone is None else f"is unhoused, and lodges in zone {zone}"
        return state + (f": {_sought(r)}, and it got none." if r["searched"] else ".")
    home = f"dwelling {r['dwelling_id']} ({r['type']}, zone {r['zone_id']})"
    if not r["searched"]:
        return f"lives in {home}, and did not look for another."
    return f"{'moved to' if r['moved'] else 'won back'} {home}."


def _sought(r: Record) -> str:
    return f"{r['bidders']:,} households sought {r['offered']:,} dwellings"


def _market(r: Record) -> str:
    first = "be its best bidder" if "bid" in r else "pick it"
    return (
        f"{_sought(r)}. It got this one in round {r['round']}; its chance to {first} in round 1 "
        f"was {r['chance']:.3%}."
    )


def _table(rows: list[Record]) -> str:
    frame = pd.DataFrame(rows).rename(columns=lambda name: name.replace("_", " "))
    return indent(frame.to_string(index=False, na_rep="", float_format="{:z.6f}".format), "  ")


def _others(r: Record) -> str:
    return "the dwellings on offer" if r["searched"] else "all dwellings"


def _terms(r: Record) -> list[Record]:
    terms = [term for term in r["terms"] if term["value"] or term["above_average"]]
    columns = ["term", "coefficient", "agent", "place", "value", "above_average"]
    return [{name: term.get(name, float("nan")) for name in columns} for term in terms]


def _bid_in_money(r: Record) -> str:
    rivals = {"term": "others' bids", "above_average": -r["rivals_above_average"]}
    rows = [
        term | {"on the gap": f"{math.expm1(term['above_average'] * r['price_elasticity']):+z.1%}"}
        for term in [*_terms(r), rivals]
    ]
    return (
        f"Its bid is {r['bid_in_money']:,.0f} a month and the rent is {r['rent']:,.0f}, a gap of "
        f"{r['gap']:+z,.0f}. The rent takes {r['rent_share']:.0%} of its income.\n"
        "The bid is the rent at which this home would be as good to it as those it could expect to "
        "win instead.\nIt leaves out the household's own unobserved taste, which makes up any gap "
        f"below 0.\n\nIts terms, and how they compare with those homes':\n{_table(rows)}"
    )


def _rent(r: Record) -> str:
    value = f"The dwelling's value is {r['value']:,.0f}."
    if "reserve" not in r:
        return f"The rent is the base year's. {value}"
    held = f" A cap or a reservation holds the rent at {r['rent']:,.2f}." * (
        r["rent"] != r["market_rent"]
    )
    return (
        f"The households' highest bid is expected to be {r['highest_bid']:,.2f} a month, and the "
        f"owner's reserve is {r['reserve']:,.2f}. The higher of the two is expected to be "
        f"{r['highest_of_all']:,.2f}.\nThe market rent goes {r['price_adjustment']:.0%} of the way "
        f"there, from {r['previous_market_rent']:,.2f} at today's incomes to "
        f"{r['market_rent']:,.2f}.{held} {value}"
    )


def _bid(r: Record) -> str:
    others, terms = _others(r), _terms(r)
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
    job += f", at a wage of {w['wage']:,.0f} a year" if w.get("wage") else ""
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
