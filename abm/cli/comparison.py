"""A sweep and its comparisons as text."""

import sys
from textwrap import fill

import pandas as pd

from abm.cli.quoting import quote
from abm.cli.text import borrowed_note, summary_text
from abm.errors import kind_of_warning
from abm.experiments.sweeps.accounts import GAINS, OF_WAGES
from abm.experiments.sweeps.compare import number, verdicts, with_interval
from abm.experiments.sweeps.results import Sweep
from abm.reports.committee import Comparison, findings
from abm.reports.sweep_tables import value_table
from abm.reports.words import Units

_MOST_ROWS = 10  # for an indicator: the zones or districts that change most


def sweep_report(sweep: Sweep) -> str:
    summary, folder = sweep.table("summary"), quote(str(sweep.path))
    last = summary[summary["year"] == summary.groupby("scenario")["year"].transform("max")]
    means = last.groupby("scenario", sort=False).mean(numeric_only=True).reset_index()
    warnings = sweep.table("warnings")["warning"].astype(str)
    for warning in warnings[~warnings.map(kind_of_warning).duplicated()]:
        print(f"warning: in some runs, {warning}", file=sys.stderr)
    print(borrowed_note(sweep._borrowed), end="", file=sys.stderr)
    hints = [f"abm compare {folder}"] if len(sweep.scenarios) > 1 else []
    hints += [f"abm sensitivity {folder}"] * bool(hints and sweep._design.ranges)
    hints += [f"abm report {folder}", f"abm export {folder} summary --out summary.csv"]
    units = Units(sweep._first_scenario, summary["mean_price"].iloc[0])
    return (
        f"Means over {len(sweep.seeds)} seeds:\n{summary_text(means, units)}\n\n"
        f"Saved in {sweep.path}. Try next:\n" + "\n".join(f"  {hint}" for hint in hints)
    )


def findings_text(sweep: Sweep) -> str:
    lines = []
    for contrast in Comparison(sweep).contrasts:
        for heading, items in findings(contrast).items():
            lines += [
                heading or contrast.title,
                *(fill(one, 100, initial_indent="  - ", subsequent_indent="    ") for one in items),
            ]
    return "\n".join(lines)


def comparison(table: pd.DataFrame, first: str, confidence: float, units: Units) -> str:
    parts, label = [], table.columns[3] if table.columns[3] != "baseline" else None
    for name, rows in _last_year(table).groupby("scenario", sort=False):
        against = rows["against"].iloc[0] if "against" in rows else first
        title = f"{name} against {against} in {rows['year'].max()}, with {confidence:.0%} intervals"
        counts = _changed_areas(rows, confidence) if "changed" in rows else ""
        if label and rows[label].nunique() > _MOST_ROWS:
            order = rows.assign(size=rows["difference"].abs(), changed=rows.get("changed", True))
            order = order.sort_values(["changed", "size"], ascending=False, kind="stable")
            rows = rows[rows.index.isin(order.groupby("indicator").head(_MOST_ROWS).index)]
            title += f" (each indicator's {_MOST_ROWS} largest changes; --csv has all)"
        shown = rows[["indicator", label] if label else ["indicator"]].assign(
            baseline=[number(value) for value in rows["baseline"]],
            difference=_with_intervals(rows),
            verdict=verdicts(rows),
        )
        if "more_seeds" in rows:
            shown["more seeds"] = rows["more_seeds"].astype("string").fillna("-")
        shown["unit"] = [units[name].unit for name in rows["indicator"]]
        parts.append(f"{title}\n{shown.to_string(index=False)}\n{counts}")
    return "\n".join(parts)


def _changed_areas(rows: pd.DataFrame, confidence: float) -> str:
    counts = rows.groupby("indicator", sort=False)["changed"].sum()
    found = ", ".join(f"{name} in {count:,}" for name, count in counts.items() if count)
    return f"Changed, at a false discovery rate of {1 - confidence:.0%}: {found or 'none'}\n"


def gains(region: pd.DataFrame, income: pd.DataFrame, notes: list[str], money: str) -> str:
    """The account of each scenario's last year, with a column for each income level."""
    rows = _last_year(pd.concat([income, region.assign(income_level="all")], ignore_index=True))
    rows, parts = rows[rows["indicator"].isin([*GAINS, *OF_WAGES])], []
    for name, own in rows.assign(text=_with_intervals(rows)).groupby("scenario", sort=False):
        wide = own.pivot_table("text", "indicator", "income_level", "first", sort=False)
        wide = wide.reindex([*GAINS, *(line for line in OF_WAGES if line in wide.index)]).fillna(
            "missing"
        )
        parts.append(
            f"{name}: {money} gained a household and year (income level 1 is the poorest)\n"
            + wide.rename_axis(index=None, columns=None).to_string()
            + "\n"
        )
    return "\n".join([*parts, *notes])


def net_values(compared: Comparison, with_lines: bool) -> str:
    parts = []
    for name, verdict in compared.verdicts.items():
        parts += ["", f"{name}: costs and benefits" + f", in {verdict.basis}" * bool(verdict.basis)]
        if with_lines and verdict.lines is not None:
            parts.append(value_table(verdict.lines).to_string(index=False))
        parts += verdict.sentences
    return "\n".join(parts)


def _last_year(table: pd.DataFrame) -> pd.DataFrame:
    return table[table["year"] == table.groupby("scenario")["year"].transform("max")]


def _with_intervals(rows: pd.DataFrame) -> list[str]:
    return list(map(with_interval, rows["difference"], rows["ci_high"]))
