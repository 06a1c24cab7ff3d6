"""A sweep's comparison as one workbook."""

import io
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import pandas as pd
from openpyxl import Workbook, load_workbook
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.utils import get_column_letter

from abm.errors import InputError
from abm.experiments.sweeps.accounts import PREFIX
from abm.experiments.sweeps.net_value import NET_VALUE, RATIO, discount_factors
from abm.reports.cautions import cautions
from abm.reports.committee import TOTALS, Comparison, findings
from abm.reports.sweep_tables import last_rows
from abm.scenario.appraisal import AMERICAN_PRICES
from abm.store.folders import write_atomically
from abm.store.json_values import json_value

_MAKER, _MOST_ROWS = "urban-abm", 1_000_000
_HEAD = PatternFill("solid", fgColor="DDE6F0")
_RANGE = ["low", "high"]


class _Sheet:
    def __init__(self, book: Workbook, name: str, widths: list[int]) -> None:
        self.cells, self.row = book.create_sheet(name), 0
        self.cells.page_setup.orientation, self.cells.page_setup.fitToHeight = "landscape", 0
        self.cells.sheet_properties.pageSetUpPr.fitToPage = True
        for column, width in enumerate(widths, 1):
            self.cells.column_dimensions[get_column_letter(column)].width = width

    def add(self, values: Iterable[Any] = (), form: str = "#,##0", bold: bool = False) -> list[Any]:
        """A row. No text is ever read as a formula."""
        self.row, cells = self.row + 1, []
        for column, value in enumerate(json_value(list(values)), 1):
            cells.append(cell := self.cells.cell(self.row, column))
            if isinstance(value, str):
                cell.value, cell.data_type = ILLEGAL_CHARACTERS_RE.sub("\ufffd", value), "s"
            else:
                cell.value, cell.number_format = value, form if isinstance(value, float) else "0"
            if bold:
                cell.font = Font(bold=True)
        return cells

    def head(self, names: Iterable[str]) -> None:
        for cell in self.add(names, bold=True):
            cell.fill, cell.alignment = _HEAD, Alignment(wrap_text=True, vertical="top")

    def prose(self, title: str, sentences: Iterable[str]) -> None:
        if title:
            self.add([title], bold=True)
        for sentence in sentences:
            self.add([sentence])[0].alignment = Alignment(wrap_text=True, vertical="top")
        self.add()


def write_workbook(comparison: Comparison, path: Path, by: str = "region") -> None:
    """Its areas are those of `by`, or else the districts. Only such a workbook is replaced."""
    if path.suffix.lower() != ".xlsx" or path.is_dir() or not path.parent.is_dir():
        raise InputError(f"{path}: --out needs a name that ends in .xlsx, in a folder that exists")
    if path.exists() and not _is_ours(path):
        raise InputError(f"{path}: exists and is no comparison as it was written; choose another")
    book, image = Workbook(), io.BytesIO()
    book.remove(book.active)
    book.properties.creator = book.properties.lastModifiedBy = _MAKER
    _summary(_Sheet(book, "Summary", [120]), comparison)
    _appraisal(_Sheet(book, "Appraisal", [18, 34, 18, 18, 18]), comparison)
    _flows(_Sheet(book, "By year", [8, *[14] * 22]), comparison)
    for name, table in _comparisons(comparison, by):
        _indicators(_Sheet(book, name, [20, 16, 36, 38, 7, 14, 14, 14, 14, 16]), table, comparison)
    _assumptions(_Sheet(book, "Assumptions", [120, 18]), comparison)
    book.save(image)
    write_atomically(path, image.getvalue())


def _is_ours(path: Path) -> bool:
    try:
        return (
            load_workbook(io.BytesIO(path.read_bytes()), read_only=True).properties.lastModifiedBy
            == _MAKER
        )
    except Exception:  # whatever else it is
        return False


def _summary(sheet: _Sheet, comparison: Comparison) -> None:
    sweep = comparison.sweep
    sheet.prose(
        "A comparison of scenarios",
        [
            f"Money is in {comparison.units.money}. Seeds for each scenario: {len(sweep.seeds)}. "
            "Intervals cover chance, but not faults in the model or its assumptions."
        ],
    )
    for contrast in comparison.contrasts:
        sheet.head([contrast.title])
        for title, sentences in findings(contrast).items():
            sheet.prose(title, sentences)


def _appraisal(sheet: _Sheet, comparison: Comparison) -> None:
    for name, verdict in comparison.verdicts.items():
        sheet.add([f"{name} against {comparison.baselines[name]}"], bold=True)
        sheet.add([verdict.sentences[0] if verdict.lines is None else f"In {verdict.basis}"])
        if verdict.lines is not None:
            sheet.head(["party", "line", "present value", *_ends(comparison)])
            for row in verdict.lines.itertuples(index=False):
                form = "0.00" if row.line == TOTALS[RATIO] else "#,##0"
                sheet.add(
                    row, form, bold=row.line in ("together", TOTALS[NET_VALUE], TOTALS[RATIO])
                )
        sheet.add()


def _flows(sheet: _Sheet, comparison: Comparison) -> None:
    for name, verdict in comparison.verdicts.items():
        if verdict.flows is None:
            continue
        flows, factors = (
            verdict.flows.loc[:, verdict.flows.any()],
            discount_factors(comparison.pairs[name]),
        )
        sheet.add([f"{name}: means over the seeds, in {comparison.units.money} a year"], bold=True)
        sheet.head(["year", *flows, "net", "discount factor", "present value"])
        for year, row in flows.iterrows():
            cells = sheet.add(
                [year, *row, float(row.sum()), factors[year], row.sum() * factors[year]]
            )
            cells[-2].number_format = "0.0000"
        sheet.add()


def _comparisons(comparison: Comparison, by: str) -> Iterator[tuple[str, pd.DataFrame]]:
    """Those that the sweep has kept."""
    yield "Region", comparison.table().query("indicator not in [@NET_VALUE, @RATIO]")
    area = "district" if by in ("region", "income", "tenure", "age", "group") else by
    for name, level, follow in (
        *((f"By {one}", one, False) for one in ("income", "tenure", "age", "group")),
        ("By area", area, False),
        ("Those who lived there", area, True),
    ):
        try:
            yield name, comparison.table(level, follow)
        except InputError:
            if level == by and not follow:
                raise


def _indicators(sheet: _Sheet, table: pd.DataFrame, comparison: Comparison) -> None:
    if len(rows := last_rows(table)) > _MOST_ROWS:
        raise InputError(f"{len(rows):,} rows do not fit on a sheet; choose larger areas with --by")
    label = table.columns[3] if table.columns[3] != "baseline" else None
    sheet.head(
        [
            "scenario",
            label or "area",
            "indicator",
            "unit",
            "year",
            "baseline",
            "difference",
            *_ends(comparison),
            "verdict",
        ]
    )
    sheet.cells.freeze_panes, sheet.cells.print_title_rows = "A2", "1:1"
    for row in rows.to_dict("records"):
        name, unit, form = comparison.units[row["indicator"]]
        numbers = (row[key] for key in ("year", "baseline", "difference", "ci_low", "ci_high"))
        digits = "0." + "0" * (int(form[-2]) + 1)
        cells = [
            row["scenario"],
            row[label] if label else "region",
            name,
            unit,
            *numbers,
            row["verdict"],
        ]
        sheet.add(cells, digits + "%" if "%" in form else f"#,##{digits}")
    sheet.cells.auto_filter.ref = sheet.cells.dimensions


def _ends(comparison: Comparison) -> list[str]:
    return [f"{comparison.confidence:.0%} interval, {end}" for end in _RANGE]


def _assumptions(sheet: _Sheet, comparison: Comparison) -> None:
    sweep = comparison.sweep
    wages = sweep.table("by_region").get(f"{PREFIX}hourly_wage", pd.Series()).dropna()
    for name, pair in comparison.pairs.items() if len(wages) else []:
        settings = pair.scenarios[0].appraisal
        sheet.head([f"{name}: prices (those of emissions are for a tonne)", comparison.units.money])
        for key in AMERICAN_PRICES:
            source = (
                "stated" if getattr(settings, key) is not None else "American, scaled by the wage"
            )
            sheet.add([f"appraisal.{key} ({source})", settings.price(key, wages.iloc[0])])
        sheet.add()
    sheet.prose("How to read the gains", comparison.gain_notes())
    for title, sentences in cautions(sweep.table("warnings"), sweep._borrowed).lists.items():
        sheet.prose(title, sentences)
