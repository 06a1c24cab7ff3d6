"""What a scenario changes, in plain lines: where its policies act, and in the whole region."""

from collections.abc import Iterator
from typing import NamedTuple

from scipy.stats import false_discovery_control

from abm.experiments.sweeps.accounts import GAINS, OF_WAGES
from abm.experiments.sweeps.effects import CLEAR, ONE_SEED, SAME, SMALL, UNSURE, Effect
from abm.experiments.sweeps.places import STOPS, ZONES
from abm.reports.contrast import Contrast, Local, Paired
from abm.reports.sizes import changed, level, scale_of, sized, too_few
from abm.reports.topics import family, topics_of
from abm.reports.words import policy_sentences
from abm.scenario.changes import changed_inputs, changed_keys

_MOST_OTHERS, _MOST_KEYS = 2, 3
_CHANCE = 0.05  # the share of unasked findings that may be false


class Finding(NamedTuple):
    indicator: str
    is_local: bool
    year: int
    effect: Effect  # that is tested: where it is local, its lead over the rest


def what_was_tried(contrast: Contrast) -> Iterator[str]:
    ours, baseline = contrast.ours, contrast.baseline
    new = ours.scenario["policies"]
    yield from policy_sentences({name: new[name] for name in contrast.policies if name in new})
    yield from (f"The policy {name} is left out." for name in contrast.policies if name not in new)
    changes = changed_keys(baseline.scenario, ours.settings(baseline.scenario["seed"]))
    keys = [key for key in changes if not key.startswith("policies.")]
    for key in keys[:_MOST_KEYS]:
        was, now = ("not set" if value is None else value for value in changes[key])
        yield f"The setting {key} is {now}, against {was}."
    if more := len(keys[_MOST_KEYS:]):
        yield f"Other settings that differ: {more}."
    if changed_inputs(baseline.input_hashes, ours.input_hashes):
        yield "Its input data differ."


def what_changes(contrast: Contrast) -> list[str]:
    """First what is asked of its kind of policy, whatever came of it."""
    found = list(_candidates(contrast))
    if all(one.effect.verdict == SAME for one in found):
        return ["The results are exactly the same."]
    topics, known = topics_of(contrast.policies.values()), {one[:2]: one for one in found}
    wanted = [(key, True) for topic in topics for key in topic.local]
    wanted += [(key, False) for topic in topics for key in topic.regional]
    asked = [known[key] for key in dict.fromkeys(wanted) if key in known]
    lines = [_line(contrast, one) for one in [*asked, *discoveries(found, asked)]]
    return [*lines[: len(asked)], *_networks(contrast), *lines[len(asked) :]]


def _candidates(contrast: Contrast) -> Iterator[Finding]:
    """Each indicator in its last year, unless that was before the scenarios parted."""
    region, local = contrast.region, contrast.in_zones
    first = min(contrast.pair.first_year, contrast.last_year)
    for key in (key for key in region.indicators if key not in (*GAINS, *OF_WAGES)):
        if (year := max(region.years(key), default=0)) >= first:
            yield Finding(key, False, year, region.effect(key, year))
            if local and year in local.own.years(key):
                yield Finding(key, True, year, local.lead(key, year, contrast.units[key].is_share))


def discoveries(found: list[Finding], asked: list[Finding]) -> list[Finding]:
    """The largest other changes, each of another family. Among dozens of indicators some pass a
    test by chance, so these must pass Benjamini and Hochberg's."""
    told = {(family(one.indicator), one.is_local) for one in asked}
    told |= {(name, True) for name, _ in told}
    others = [one for one in found if one not in asked and one.effect.verdict != SAME]
    adjusted = false_discovery_control([one.effect.p for one in others]) if others else []
    passed = [
        one
        for one, p in zip(others, adjusted, strict=True)
        if one.effect.least > 0
        and (one.effect.verdict == ONE_SEED or (one.effect.verdict == CLEAR and p <= _CHANCE))
    ]
    chosen = dict[str, Finding]()
    for one in sorted(passed, key=lambda one: -abs(one.effect.mean) / one.effect.least):
        if (family(one.indicator), one.is_local) not in told:
            chosen.setdefault(family(one.indicator), one)
    return list(chosen.values())[:_MOST_OTHERS]


def where(contrast: Contrast) -> str:
    """Its own zones."""
    count = contrast.is_own_zone.sum()
    zones = f"{count:,} zones" if count > 1 else "zone"
    if not contrast.names(ZONES) or contrast.names(ZONES) == contrast.names(STOPS):
        return f"at the stops ({zones if count > 1 else 'one zone'})"
    return f"in its {zones}"


def _line(contrast: Contrast, finding: Finding) -> str:
    key, is_local, year, _ = finding
    if is_local and contrast.in_zones:
        return _local(contrast, contrast.in_zones, key, year, where(contrast))
    return f"{_change(contrast, contrast.region, key, year, 'in the region')}."


def _change(contrast: Contrast, paired: Paired, key: str, year: int, place: str) -> str:
    units, of = contrast.units, "mean_price" if key == "price_index" else key
    start = level(paired.baseline(of, year), units[of])
    when = f" in {year}" * (year != contrast.last_year)
    return (
        f"{units[key].name} {place}{when}: {changed(paired.effect(key, year), units[key], start)}"
    )


def _local(contrast: Contrast, local: Local, key: str, year: int, place: str) -> str:
    text, measure = _change(contrast, local.own, key, year, place), contrast.units[key]
    lead, own = local.lead(key, year, measure.is_share), local.own.effect(key, year)
    if local.rest is None or not lead.baseline or lead.verdict in (SAME, ONE_SEED):
        return f"{text}."
    if lead.verdict == CLEAR:
        scale, unit = scale_of(lead, measure)
        against = sized(lead, scale, unit, "+")
        is_news = against != sized(own, scale, unit, "+")
        return f"{text}." + f" Against the rest: {against}." * is_news
    if lead.verdict == SMALL:
        return f"{text}." + " That is much as elsewhere." * (own.verdict == CLEAR)
    return f"{text}." + f" {too_few(lead, ' that from the rest')}." * (own.verdict != UNSURE)


def _networks(contrast: Contrast) -> Iterator[str]:
    if roads := contrast.on_roads:
        place = f"on the average of its {roads.size:,} roads" if roads.size > 1 else "on its road"
        yield _local(contrast, roads, "vehicles", roads.own.years("vehicles")[-1], place)
    if lines := contrast.on_lines:
        year = lines.own.years("boardings")[-1]
        text = _change(
            contrast, lines.own, "boardings", year, f"on its line{'s' * (lines.size > 1)}"
        )
        if lines.rest:
            others = changed(lines.rest.effect("boardings", year), contrast.units["boardings"])
            text += f". On the other lines: {others}"
        yield f"{text}."
