"""A zone's pro forma as text."""

from textwrap import indent
from typing import Any

import pandas as pd

Record = dict[str, Any]
_UNITS = {"housing": "dwellings", "business": "jobs' floor space"}
_OTHER_LIMITS = {
    "margin": "No form pays, so looser zoning would add nothing.",
    "land": "Zoning does not bind; there are few sites that are open or pay to clear.",
    "market": "Zoning does not bind; the size of the market in and around the zone does.",
}


def zone_explanation(r: Record) -> str:
    rules = r["zoning"] | {
        name: r[name] for name in ("parking_minimum", "impact_fee", "inclusionary") if r[name]
    }
    listed = ", ".join(
        f"{n} {v if isinstance(v, str) else format(v, ',g')}" for n, v in rules.items()
    )
    return (
        f"zone {r['zone_id']} at the end of {r['year']} has {r['dwellings']:,} dwellings and floor "
        f"space for {r['floor_space']:,} jobs, which lets at {r['floor_rent']:,.2f} a m² and month."
        f"\nOf its {r['buildable_hectares']:,.1f} buildable hectares {r['open_hectares']:,.1f} are "
        f"open, and its land is worth {r['land_value']:,.0f} a m².\nIts rules: {listed or 'none'}."
        f"\n\n{_use('housing', r['housing'])}\n{_use('business', r['business'])}\n\n"
        f"For one dwelling, or one job's floor space:\n{_table(map(_sums, r['forms']))}\n"
        "The margin is what is left on an open site, as a share of the base year's value.\n\n"
        f"What could be added:\n{_table(map(_room, r['forms']))}"
    )


def _use(name: str, use: Record) -> str:
    why = _OTHER_LIMITS.get(use["limit"]) or (
        f"The limit that binds is {use['limit']}; without it, they would start "
        f"{use['starts_without_limit']:,.1f}."
    )
    if use["hurdle"]:
        why += (
            f" The region builds slowly, so owners hold out for {use['hurdle']:.1%} of the value."
        )
    return f"{name.title()}: builders start {use['starts']:,.1f} {_UNITS[name]} a year. {why}"


def _sums(form: Record) -> Record:
    names = ("value", "construction", "parking", "fee", "finance", "profit")
    amounts = {name: f"{form[name]:,.0f}" for name in names}
    return {
        "type": form["type"],
        "form": form["form"],
        **amounts,
        "margin": _percent(form["margin"]),
    }


def _room(form: Record) -> Record:
    replacing = (
        form["replacing"] and f"{form['replacing']}, at {_percent(form['margin_replacing'])}"
    )
    return {
        "type": form["type"],
        "form": form["form"],
        "room": f"{form['room']:,.0f}",
        "limit": form["limit"],
        "pays to replace": replacing or "-",
        "share of starts": f"{form['share']:.0%}",
    }


def _percent(share: float | None) -> str:
    return "-" if share is None else f"{share:z.1%}"


def _table(rows: Any) -> str:
    return indent(pd.DataFrame(rows).to_string(index=False), "  ")
