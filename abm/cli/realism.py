"""The command that sets a region's responses beside their accepted ranges."""

import json
import math
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import abm
from abm.cli.app import AsJson, Overrides, ScenarioName, app, load


@app.command()
def realism(
    scenario: ScenarioName,
    only: Annotated[
        list[str] | None, Option(metavar="ID", help="One response, such as H1; may be repeated.")
    ] = None,
    seed: Annotated[int | None, Option(min=0, help="[default: the scenario's]")] = None,
    overrides: Overrides = None,
    save_in: Annotated[
        Path | None, Option(metavar="RUN|SWEEP", help="Keep the table there, for abm report.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Shock the region, and show each response beside its range."""
    from abm.store.json_values import json_value

    settings = load(scenario, overrides, seed=seed)
    rows = abm.realism(settings, only=only, save_in=save_in, progress=True).to_dict("records")
    print(json.dumps(json_value(rows), indent=2) if as_json else _text(rows))


def _text(rows: list[dict[str, Any]]) -> str:
    from abm.experiments.realism.table import range_text

    width = max(len(row["response"]) for row in rows)
    lines = [f"{'':4}{'response':{width}} {'value':>7} {'':12}{'range':13}"]
    for row in rows:
        value = "-" if math.isnan(row["value"]) else f"{row['value']:z.2f}"
        span = range_text(row["low"], row["high"])
        mark = {"inside": "", "outside": "OUTSIDE"}.get(row["verdict"], f"({row['note']})")
        lines.append(
            f"{row['id']:4}{row['response']:{width}} {value:>7} {row['unit']:12}{span:14} {mark}"
        )
    verdicts = [row["verdict"] for row in rows]
    counts = (f"{verdicts.count(one)} {one}" for one in ("inside", "outside", "not measured"))
    return "\n".join([*map(str.rstrip, lines), "", ", ".join(counts)])
