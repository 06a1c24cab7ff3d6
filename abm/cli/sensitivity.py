"""The command that ranks the assumptions which a comparison leans on."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

import abm
from abm.cli.app import app, repeated

if TYPE_CHECKING:
    import pandas as pd

_MOST_ROWS = 10


@app.command()
def sensitivity(
    sweep: Annotated[Path, Argument(help="The folder that abm sweep --vary wrote.")],
    indicator: Annotated[
        list[str] | None, repeated("NAME", "By default the net value, or else mean prices")
    ] = None,
    year: Annotated[int | None, Option(help="[default: the last]")] = None,
    confidence: Annotated[float, Option(help="The intervals' level.")] = 0.95,
    against: Annotated[
        str | None, Option(metavar="SCENARIO", help="The baseline. [default: the first]")
    ] = None,
    as_csv: Annotated[bool, Option("--csv", help="Every row, as CSV.")] = False,
) -> None:
    """Rank the parameters that move a comparison's answer, and give its range."""
    from abm.reports.words import Units

    result = abm.open_sweep(sweep)
    table = result.sensitivity(indicator, year=year, confidence=confidence, against=against)
    if as_csv:
        table.to_csv(sys.stdout, index=False, lineterminator="\n")
        return
    units = Units(result._first_scenario, result.table("summary")["mean_price"].iloc[0])
    answers = table.groupby(["scenario", "indicator"], sort=False)
    print("\n\n".join(_text(rows, units[name].unit, confidence) for (_, name), rows in answers))


def _text(rows: "pd.DataFrame", unit: str, confidence: float) -> str:
    import pandas as pd

    from abm.experiments.sweeps.compare import number, with_interval

    whole, *each = rows.itertuples()
    blur = whole.ci_high - whole.effect
    lines = [
        f"{whole.scenario}: the difference in {whole.indicator} in {whole.year} ({unit}) is "
        f"{with_interval(whole.effect, whole.ci_high)}.",
        f"Nine seeds in ten give from {number(whole.answer_low, blur, '+')} to "
        f"{number(whole.answer_high, blur, '+')}. The parameters explain {whole.share:.0%} of that "
        "variance; the rest is noise, or not linear.",
    ]
    shown = pd.DataFrame(
        {
            "parameter": one.parameter,
            "range": f"{one.low:g} to {one.high:g}",
            "answer": " to ".join(number(v, blur, "+") for v in (one.answer_low, one.answer_high)),
            "effect": with_interval(one.effect, one.ci_high),
            "share": f"{one.share:.0%}",
            "verdict": "moves it" if one.ci_low * one.ci_high > 0 else "within noise",
        }
        for one in each[:_MOST_ROWS]
    )
    lines.append(shown.to_string(index=False))
    lines.append(
        f"Of {len(each)} parameters, about {len(each) * (1 - confidence):.1f} would seem to move "
        "it by chance." + " --csv has them all." * (len(each) > _MOST_ROWS)
    )
    return "\n".join(lines)
