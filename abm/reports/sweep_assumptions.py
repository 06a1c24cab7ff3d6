"""The assumptions that a scenario's answer leans on."""

from collections.abc import Iterator
from contextlib import suppress

from abm.errors import InputError
from abm.experiments.sweeps.sensitivity import TOGETHER
from abm.reports.contrast import Contrast
from abm.reports.topics import TOPICS, topics_of
from abm.running.parameters import is_assumed

_MOST = 2  # of those that were varied
_WORDS = {key: words for topic in TOPICS for key, words in topic.assumptions.items()}


def untested(contrast: Contrast) -> dict[str, str]:
    """By key, the assumed parameters of its mechanisms that the sweep did not vary."""
    scenario, varied = contrast.pair.scenarios[0], contrast.sweep._design.ranges
    return {
        key: words
        for topic in topics_of(contrast.policies.values())
        for key, words in topic.assumptions.items()
        if key not in varied and is_assumed(scenario, key)
    }


def leans_on(contrast: Contrast) -> Iterator[str]:
    with suppress(InputError):  # none was varied, or on too few seeds
        yield from _measured(contrast)
    if words := list(untested(contrast).values()):
        yield f"Assumed, and not tested here: {'; '.join(words)}."
    if contrast.pair.scenarios[0].households.migration != "responsive":
        yield "No household comes to the region or leaves it because of the policy."


def _measured(contrast: Contrast) -> Iterator[str]:
    """For the indicators that are asked of its kind of policy, what moves each most."""
    asked = (key for topic in topics_of(contrast.policies.values()) for key in topic.regional)
    keys = [key for key in dict.fromkeys(asked) if contrast.last_year in contrast.region.years(key)]
    table = contrast.sweep.sensitivity(keys, against=contrast.baseline.name)
    rows = table[(table["scenario"] == contrast.ours.name) & (table["parameter"] != TOGETHER)]
    clear = rows[rows["ci_low"] * rows["ci_high"] > 0].sort_values("share", ascending=False)
    for row in clear.drop_duplicates("indicator").head(_MOST).itertuples():
        name, words = contrast.units[row.indicator].name, _WORDS.get(row.parameter, row.parameter)
        share = f"{row.share:.0%} of its variance"
        yield f"The change in {name.lower()} leans most on {words} ({share})."
    if clear.empty:
        yield "None of the assumptions that were varied clearly moves these changes."
