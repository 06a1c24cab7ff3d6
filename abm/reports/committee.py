"""A sweep's comparison as a council needs it, for the terminal, the report and the workbook."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from abm.experiments.sweeps.net_value import NET_VALUE, PARTIES, RATIO, NotAppraised
from abm.experiments.sweeps.notes import basis, gain_notes, value_notes, worth
from abm.experiments.sweeps.pairs import Pair
from abm.experiments.sweeps.results import Sweep
from abm.reports.contrast import Contrast
from abm.reports.sweep_assumptions import leans_on
from abm.reports.sweep_findings import what_changes, what_was_tried
from abm.reports.sweep_worth import gains_and_losses, is_it_worth_it, who_is_displaced
from abm.reports.words import Units

TOTALS = {
    "gains": "Gains, less losses",
    "costs": "Capital, yearly and running costs",
    NET_VALUE: "Net present value",
    RATIO: "Benefit-cost ratio",
}


@dataclass
class Verdict:
    """Whether one scenario is worth its cost."""

    sentences: list[str]
    basis: str = ""  # of its present values
    lines: pd.DataFrame | None = None  # `party`, `line`, `present_value`, `ci_low`, `ci_high`
    flows: pd.DataFrame | None = None  # means over the seeds, by year and line


@dataclass
class Comparison:
    sweep: Sweep
    confidence: float = 0.95
    against: str | None = None

    @cached_property
    def units(self) -> Units:
        return Units(self.sweep._first_scenario, self._levels["mean_price"].iloc[0])

    @cached_property
    def pairs(self) -> dict[str, Pair]:
        pairs = self.sweep._required_comparisons(self.against)
        return {ours.name: Pair(ours.scenario, baseline.scenario) for ours, baseline in pairs}

    @cached_property
    def baselines(self) -> dict[str, str]:
        return {ours.name: other.name for ours, other in self.sweep._comparisons(self.against)}

    @cached_property
    def contrasts(self) -> list[Contrast]:
        """For each scenario that has a finished seed in common with its baseline."""
        every = (
            Contrast(self.sweep, *pair, self.units)
            for pair in self.sweep._comparisons(self.against)
        )
        return [one for one in every if one.files]

    @cached_property
    def _levels(self) -> pd.DataFrame:
        return self.sweep.table("by_region")

    def table(self, by: str = "region", follow: bool = False) -> pd.DataFrame:
        return self.sweep.compare(
            by, confidence=self.confidence, against=self.against, follow=follow
        )

    def gain_notes(self) -> list[str]:
        return list(gain_notes(self._levels, self.pairs))

    @cached_property
    def verdicts(self) -> dict[str, Verdict]:
        """By scenario."""
        table = self.sweep.appraise(confidence=self.confidence, against=self.against)
        found = {}
        for ours, baseline in self.sweep._comparisons(self.against):
            rows, pair = table[table["scenario"] == ours.name], self.pairs[ours.name]
            try:
                flows = pd.concat(self.sweep._flows(ours, baseline)).groupby("year").mean()
            except NotAppraised as why:
                found[ours.name] = Verdict([f"It has no net present value, since {why}."])
                continue
            sentences = [*worth(rows, pair, self.confidence), *value_notes(pair)]
            lines = pd.DataFrame(_laid_out(rows.set_index("line")))
            found[ours.name] = Verdict(sentences, basis(pair), lines, flows)
        return found


def findings(contrast: Contrast) -> dict[str, list[str]]:
    """By heading."""
    return {
        "": [" ".join(what_was_tried(contrast))],
        f"What changes by {contrast.last_year}": what_changes(contrast),
        "Is it worth its cost?": list(is_it_worth_it(contrast)),
        **gains_and_losses(contrast),
        "Who is displaced": list(who_is_displaced(contrast)),
        "What the answer leans on": list(leans_on(contrast)),
    }


def _laid_out(rows: pd.DataFrame) -> Iterator[dict[str, object]]:
    """Each party's lines that are not 0 on every seed, with their sum, and then the totals."""
    values = rows[["present_value", "ci_low", "ci_high"]]
    for party, lines in PARTIES.items():
        shown = [line for line in lines if values.loc[line].fillna(0).any()]
        for line, key in [
            *zip(shown, shown, strict=True),
            *[("together", party)] * (len(shown) != 1),
        ]:
            yield {"party": party.capitalize(), "line": line, **values.loc[key]}
    for key in (key for key in TOTALS if key in values.index):
        yield {"party": "Everybody", "line": TOTALS[key], **values.loc[key]}
