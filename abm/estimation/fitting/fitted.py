"""What a fit gives: a scenario, and the source of each of its parameters."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import tomli_w

from abm.estimation.fitting.saved_steps import Outcome
from abm.estimation.fitting.steps import STEPS
from abm.estimation.fitting.study import Study
from abm.estimation.growth.zone_growth import FILES
from abm.estimation.result import RESULT, Estimate, combined
from abm.parts import choose
from abm.running.parameters import SOURCES, parameter_table
from abm.scenario.load import anchor_paths, merge, nest
from abm.scenario.schema import DEMO, Scenario
from abm.store.folders import write_atomically
from abm.store.json_values import json_value

SCENARIO, TABLE, PARAMETERS, _SET = "scenario.toml", "parameters.csv", "parameters.toml", "set.toml"
OUTPUTS = (SCENARIO, TABLE, PARAMETERS, _SET, RESULT, "fit.csv", "fit.svg", *FILES)


@dataclass(repr=False)
class Fitted:
    """A fitted region. It prints as a summary.

    Attributes:
        scenario: The fitted scenario's file.
        parameters: A row for each parameter in use, with its `value`, `std_error`, `source`,
            `basis`, and the data that it `would_improve_with`.
        estimate: All the steps' estimates as one, or None if no step could be taken.
        not_fitted: By step, why it was not taken.
        notes: Remarks on the region and the fit.
    """

    scenario: Path
    parameters: pd.DataFrame
    estimate: Estimate | None
    not_fitted: dict[str, str]
    notes: list[str]

    def __repr__(self) -> str:
        table = self.parameters
        own = table[table["step"] != ""].set_index("parameter")[["value", "std_error", "source"]]
        shown = own.astype({"value": float}).to_string(float_format="{:.3g}".format, na_rep="-")
        counts = ", ".join(f"{(table['source'] == one).sum()} {one}" for one in SOURCES)
        lines = [shown, ""] * bool(len(own)) + [f"Of {len(table)} parameters: {counts}."]
        lines += [f"not fitted: {step}, since {why}" for step, why in self.not_fitted.items()]
        return "\n".join([*lines, *(f"note: {note}" for note in self.notes)])

    def to_dict(self) -> dict[str, Any]:
        """All but the estimate as plain values, ready for JSON."""
        return json_value(
            {"scenario": str(self.scenario), "parameters": self.parameters}
            | {"not_fitted": self.not_fitted, "notes": self.notes}
        )


def write_fitted(
    folder: Path,
    source: str | Path,
    overrides: Mapping[str, Any],
    study: Study,
    outcomes: Mapping[str, Outcome],
    notes: list[str],
) -> Fitted:
    """The scenario comes last, so that a folder which has one is whole."""
    parts = {name: one.estimate for name, one in outcomes.items() if one.estimate}
    for name in OUTPUTS:
        (folder / name).unlink(missing_ok=True)
    estimate, included = combined("fit", parts) if parts else None, list[str]()
    if overrides:
        anchor_paths(keys := nest(overrides), Path.cwd())
        if more := keys.get("include"):
            files = more if isinstance(more, list) else [more]
            keys["include"] = [str(Path(one).resolve()) for one in files]
        write_atomically(folder / _SET, tomli_w.dumps(json_value(keys)).encode())
        included.append(_SET)
    if estimate:
        estimate._place(study.region.tables["zones"], study.stated)
        estimate._write(folder)
        included.append(PARAMETERS)
    table = _table(study, parts)
    write_atomically(folder / TABLE, table.to_csv(index=False).encode())
    keys = merge(_of_source(folder, source, study.stated), {"include": included})
    head = f"# Written by abm fit. {TABLE} gives the source of every parameter.\n"
    write_atomically(folder / SCENARIO, (head + tomli_w.dumps(keys)).encode())
    reasons = {name: one.reason for name, one in outcomes.items() if not one.estimate}
    notes = notes + (estimate.notes if estimate else [])
    return Fitted(folder / SCENARIO, table, estimate, reasons, notes)


def _of_source(folder: Path, source: str | Path, before: Scenario) -> dict[str, Any]:
    if isinstance(source, str) and source == DEMO:
        return {"region": DEMO, "demography": {"rates": choose(before).people.rates or "none"}}
    path = Path(os.path.relpath(Path(source).resolve(), folder.resolve())).as_posix()
    return {"region" if Path(source).is_dir() else "extends": path}


def _table(study: Study, parts: Mapping[str, Estimate]) -> pd.DataFrame:
    """The fitted ones come first."""
    usual = parameter_table(study.stated, study.region, study.scenario).set_index("parameter")
    rows = [row for name, one in parts.items() for row in _rows(name, one)]
    own = pd.DataFrame(rows, columns=["parameter", "value", "std_error", "source", "basis", "step"])
    own = own.drop_duplicates("parameter", keep="last").set_index("parameter")
    own = own.astype({"value": object}).join(usual["would_improve_with"])
    own["would_improve_with"] = own["would_improve_with"].fillna("more such observations")
    table = pd.concat([own, usual.drop(own.index, errors="ignore").assign(step="")])
    return table.reset_index()[["parameter", *usual.columns, "step"]].drop(columns="may_vary")


def _rows(name: str, estimate: Estimate) -> Iterator[tuple[Any, ...]]:
    step, errors = STEPS[name], estimate.robust_std_errors
    for term, key in estimate.keys.items():
        source = step.source if errors[term] else "calibrated"
        yield key, estimate.coefficients[term], errors[term] or None, source, step.basis, name
    if "bid_scale" in estimate.statistics:
        scale, error = (
            estimate.settings["housing.bid_scale"],
            estimate.statistics["bid_scale_error"],
        )
        yield "housing.bid_scale", scale, error, step.source, "the base year's prices", name
    for term, value in estimate.coefficients.items() if estimate._files else ():
        source, basis = ("estimated", step.basis) if errors[term] else ("assumed", "its prior")
        yield "trends." + term.replace(": ", "."), value, errors[term] or None, source, basis, name
