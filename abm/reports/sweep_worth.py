"""What a scenario costs, whether it is worth that, and who gains, pays or is displaced."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from abm.experiments.sweeps.effects import CLEAR, ONE_SEED, SAME, UNSURE, Effect
from abm.experiments.sweeps.net_value import (
    COSTS,
    NET_VALUE,
    RATIO,
    NotAppraised,
    period,
    present_values,
)
from abm.reports.contrast import Contrast
from abm.reports.sizes import plain, sized, too_few
from abm.reports.sweep_findings import where
from abm.reports.topics import BUILDING, topics_of

_PARTIES = {
    "net_gain": "Residents, in housing and travel",
    "earnings_gain": "Workers, in pay",
    "employer_gain": "Employers",
    "owner_gain": "Property owners",
    "public_gain": "The public purse",
}
_NO_GAINS = "Gains are not stated, since travel was not simulated, or cannot be compared."
_STATED = ("capital_cost", "yearly_cost")
_INCOMES = {1: "The lowest incomes", 5: "The highest incomes"}


def is_it_worth_it(contrast: Contrast) -> Iterator[str]:
    money, years = f" {contrast.units.money}", len(period(contrast.pair))
    try:
        flows = contrast.sweep._flows(contrast.ours, contrast.baseline)
    except NotAppraised as why:
        own = contrast.pair.odd_policies(contrast.last_year)
        once, yearly = (sum(sign * getattr(one, key) for sign, one in own) for key in _STATED)
        yield _cost(once, yearly, money)
        yield f"It has no net present value, since {why}."
        return
    values = pd.DataFrame(present_values(one, contrast.pair) for one in flows)
    net, ratio = (Effect.of(values[name].to_numpy()) for name in (NET_VALUE, RATIO))
    costs = -pd.concat(flows)[COSTS].groupby("year").mean()
    once = costs.pop("capital cost").sum()
    yield _cost(once, max(costs.sum(axis=1), key=abs), money)
    yield f"Its net present value over {years} years is {sized(net, 1, money, '+')}."
    if ratio.seeds:
        yield f"Its benefit-cost ratio is {sized(ratio)}."
    if BUILDING in topics_of(contrast.policies.values()):
        yield "That leaves out the cost and the worth of new homes, so it is no verdict."
    elif net.verdict == CLEAR and ratio.seeds:
        yield f"So it is clearly {'not ' * bool(net.mean < 0)}worth its cost."
    elif net.verdict == CLEAR:
        yield f"So the gains clearly {'exceed' if net.mean > 0 else 'fall short of'} the losses."
    elif net.verdict == UNSURE:
        yield f"{too_few(net, ' whether it is worth it')}."


def _cost(once: float, yearly: float, money: str) -> str:
    parts = [
        f"{'costs' if amount > 0 else 'saves'} {plain(abs(amount))}{money} {what}"
        for amount, what in ((once, "to build"), (yearly, "a year to run"))
        if abs(amount) >= 1
    ]
    return (
        f"It {', and '.join(parts)}." if parts else "No cost of building or running it is stated."
    )


def gains_and_losses(contrast: Contrast) -> dict[str, list[str]]:
    """By heading. Parties that are not clearly on either side are left to the account."""
    region, unit = contrast.region, f" {contrast.units['net_gain'].unit}"
    if (year := max(region.years("net_gain"), default=0)) < contrast.pair.first_year:
        return {"Who gains": [_NO_GAINS]}
    found = {
        who: region.effect(key, year) for key, who in _PARTIES.items() if year in region.years(key)
    }
    is_whole = (
        "total_gain" in region.indicators
        and contrast.pair.scenarios[0].appraisal.group_totals == "received"
    )
    key, how = ("total_gain", "all told") if is_whole else ("net_gain", "in housing and travel")
    for level, who in _INCOMES.items():
        if (group := contrast.by_income.get(level)) and year in group.years(key):
            found[f"{who}, {how}"] = group.effect(key, year)
    sides = {}
    for sign, heading, verb in ((1, "Who gains", "gains"), (-1, "Who pays", "loses")):
        own = {
            who: one
            for who, one in found.items()
            if one.verdict in (CLEAR, ONE_SEED) and sign * one.mean > 0
        }
        lines = [f"{who}: {sized(one, sign, unit)}." for who, one in own.items()]
        lines += _public_cost(contrast, year) if sign < 0 else []
        sides[f"{heading}, in {year}"] = lines or [_nobody(found, verb, sign)]
    return sides


def _nobody(found: dict[str, Effect], verb: str, sign: int) -> str:
    unsure = [
        one for one in found.values() if one.verdict == UNSURE and sign * one.mean > one.least
    ]
    if not unsure:
        return f"Nobody {verb} enough to matter."
    return f"{too_few(min(unsure, key=lambda one: one.seeds_needed), f' who {verb}')}."


def _public_cost(contrast: Contrast, year: int) -> Iterator[str]:
    """The yearly account leaves it out."""
    try:
        flows = contrast.sweep._flows(contrast.ours, contrast.baseline)
    except NotAppraised:
        return
    costs = present_values(flows[0], contrast.pair)["costs"]
    each = costs / contrast.region.baseline("households", year)
    if each >= 1:
        money = contrast.units.money
        yield f"Whoever funds it: {plain(each)} {money} a household, in present value."


def who_is_displaced(contrast: Contrast) -> Iterator[str]:
    if not contrast.region.years("displaced"):
        yield "The release that ran this sweep did not count them."
        return
    everybody = Effect.of(contrast.region.total("displaced"), least=1)
    what = f"Households that lose their home to rent or demolition by {contrast.last_year}"
    if everybody.verdict == SAME:
        yield f"{what}: as many as in the baseline."
        return
    yield f"{what}: {_more(everybody)}."
    poor = sum(
        contrast.by_income[level].total("displaced")
        for level in (1, 2)
        if level in contrast.by_income
    )
    parts = {"In the two lowest income groups": np.asarray(poor)}
    if local := contrast.in_zones:
        parts[where(contrast).capitalize()] = local.own.total("displaced")
    for name, counts in parts.items():
        if (effect := Effect.of(counts, least=1)).verdict == CLEAR:
            yield f"{name}: {_more(effect)}."


def _more(effect: Effect) -> str:
    if effect.has_sign:
        return sized(effect, np.sign(effect.mean), " more" if effect.mean > 0 else " fewer")
    text = sized(effect, sign="+")
    return f"{text}. {too_few(effect)}" if effect.verdict == UNSURE else text
