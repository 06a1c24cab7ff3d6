"""One scenario's results and account as tables of text, from its `last_rows`."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from abm.experiments.sweeps.accounts import GAINS, OF_WAGES
from abm.experiments.sweeps.compare import verdicts, with_interval
from abm.experiments.sweeps.effects import CLEAR, UNSURE, Effect
from abm.reports.contrast import Contrast
from abm.reports.words import Units

_LINES = {
    "housing_gain": "Cheaper housing",
    "travel_gain": "Better travel",
    "net_gain": "= Residents",
    "earnings_gain": "+ Workers' pay",
    "employer_gain": "+ Employers",
    "owner_gain": "+ Property owners",
    "public_gain": "+ Public purse",
    "total_gain": "= Total",
}
_LEVELS = {1: "lowest incomes", 2: "second", 3: "middle", 4: "fourth", 5: "highest"}


def last_rows(table: pd.DataFrame) -> pd.DataFrame:
    """Each indicator's last year, which for travel may be before the run's, with its `verdict`."""
    last = table[table["year"] == table.groupby(["scenario", "indicator"])["year"].transform("max")]
    return last.assign(verdict=verdicts(last))


def result_table(region: pd.DataFrame, contrast: Contrast) -> pd.DataFrame:
    rows = []
    for row in region[region["indicator"].isin(contrast.region.indicators)].itertuples():
        if row.indicator not in (*GAINS, *OF_WAGES):
            (name, unit, form), effect = (
                contrast.units[row.indicator],
                contrast.region.effect(row.indicator, row.year),
            )
            figures = f"{row.baseline:z{form}}", _difference(row, contrast.units)
            rows.append([name, *figures, _verdict(effect), unit, row.year])
    return pd.DataFrame(
        rows, columns=["indicator", "baseline", "difference", "verdict", "unit", "year"]
    )


def _verdict(effect: Effect) -> str:
    if effect.verdict == CLEAR:
        return "higher" if effect.mean > 0 else "lower"
    if effect.verdict == UNSURE:
        return (
            f"needs about {effect.seeds_needed:,.0f} seeds"
            if effect.seeds_needed <= 1000
            else UNSURE
        )
    return effect.verdict


def split_table(rows: pd.DataFrame, keys: Sequence[str], units: Units) -> pd.DataFrame:
    """These indicators' differences, with a row for each group or area."""
    label, columns = rows.columns[3], {}
    for key in keys:
        if len(own := rows[rows["indicator"] == key]):
            texts = [_difference(row, units) for row in own.itertuples()]
            columns[units[key].heading()] = pd.Series(texts, own[label].to_numpy())
    return pd.DataFrame(columns).fillna("missing").rename_axis(label).reset_index()


def value_table(lines: pd.DataFrame) -> pd.DataFrame:
    """From a `Verdict`."""
    texts = list(map(with_interval, lines["present_value"], lines["ci_high"]))
    party = lines["party"].mask(lines["party"].duplicated(), "")
    return pd.DataFrame({"party": party, "line": lines["line"], "present value": texts})


def party_table(values: Mapping[str, pd.DataFrame], scale: float) -> pd.DataFrame:
    """Each party's sum and the net value, from some scenarios' `Verdict`s, divided by `scale`."""
    columns = {}
    for name, lines in values.items():
        sums = lines[lines["party"] != "Everybody"].drop_duplicates("party", keep="last")
        net = lines[lines["line"] == "Net present value"].assign(party="Net present value")
        sums = pd.concat([sums, net]).set_index("party")[["present_value", "ci_high"]] / scale
        columns[name] = sums.apply(lambda row: with_interval(*row), axis=1)
    return pd.concat(columns, axis=1).reset_index()


def _difference(row: Any, units: Units) -> str:
    scale, points = (100, " points") if units[row.indicator].is_share else (1, "")
    return with_interval(scale * row.difference, scale * row.ci_high) + points


def account_table(region: pd.DataFrame, income: pd.DataFrame, units: Units) -> pd.DataFrame:
    """Lines of an earlier year than the last say so."""
    rows = pd.concat([region, income]).query("indicator in @_LINES")
    rows = rows.assign(
        text=list(map(with_interval, rows["difference"], rows["ci_high"])),
        level=rows["income_level"].map(_LEVELS).fillna("all households"),
    )
    wide = rows.pivot_table("text", "indicator", "level", "first", sort=False)
    years, last = rows.groupby("indicator")["year"].max(), rows["year"].max()
    earlier = {key: f"{_LINES[key]} in {year}" for key, year in years[years < last].items()}
    wide = (
        wide.reindex([key for key in _LINES if key in wide.index or key not in OF_WAGES])
        .fillna("missing")
        .rename(_LINES | earlier)
    )
    return wide.rename_axis(f"gain in {last}, {units['net_gain'].unit}").reset_index()
