"""Turns a table's cells into typed columns, naming the file, row and column of each bad one."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any, Literal

import numpy as np
import pandas as pd

from abm.city.tables.column import Input, Type
from abm.errors import Faults, counted
from abm.inputs.formats.table_files import GROUPING, TEXT, Source

_SHOWN = 5  # faulty rows listed for one column and cause
_NUMBER = r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?"
UNKNOWN = ["", "na", "n/a", "#n/a", "nan", "null", "none"]
_PARTS = {"%": 100, "‰": 1000}
YES, _NO = ["true", "yes", "1"], ["false", "no", "0"]


@dataclass(frozen=True)
class Cells:
    """What a column's cells may hold.

    `key` is a table's own id, `link` another table's, and `label` an id that may repeat.
    """

    kind: Literal["key", "link", "label", "text", "number", "count", "flag"]
    required: bool = True
    empty: Any = None  # what an empty cell means; None if it is a fault
    low: float = -np.inf
    high: float = np.inf
    choices: tuple[str, ...] = ()
    may_be_infinite: bool = False
    is_share: bool = False  # then it may be written as 1.5% or 15‰

    @classmethod
    def of(cls, type: Type, given: Input) -> "Cells":
        """For a column that the city declares."""
        kind = "key" if type == "id" else type
        return cls(kind, given.required, given.empty, given.low, given.high, given.choices)


class Sheet:
    """A source's typed columns. Faults are gathered; a column with faults is left out."""

    def __init__(self, source: Source, spec: Mapping[str, Cells], faults: Faults) -> None:
        self.source, self.spec, self.faults = source, spec, faults
        self.columns: dict[str, np.ndarray] = {}
        self._refused = 0
        self.doubtful: dict[str, np.ndarray] = {}  # ids with faults, by which links can be checked
        extras = [name for name in source.frame if name not in spec]
        for name, column in spec.items():
            if name in source.frame and (column.required or not self._blank(name).all()):
                before = self._refused
                values = self._parse(name, column)
                if self._refused == before:
                    self.columns[name] = values
                elif column.kind in ("key", "link"):
                    self.doubtful[name] = values
            elif column.required and name not in source.failed:
                near = get_close_matches(name, extras, n=1)
                hint = f"is it '{near[0]}'?" if near else "add it to the header"
                hint += f" (name yours in {how})" if (how := source.how_to_name(name)) else ""
                faults.add(f"{source.name}, row 1, column {name}: missing column; {hint}")
        for name in extras:
            self.columns[name] = self._infer(name)

    def __len__(self) -> int:
        return len(self.source.frame)

    def refuse(self, name: str, bad: np.ndarray, problem: str | Callable[[int], str]) -> None:
        """Record a fault for each `bad` row. `problem` follows the cell's value."""
        rows, cells = np.flatnonzero(bad), self.source.frame[name]
        name = self.source.headers.get(name, name)
        self._refused += len(rows)
        for row in rows[:_SHOWN]:
            cell = cells.iloc[row]
            value = "the empty cell" if pd.isna(cell) or str(cell) == "" else f"'{cell}'"
            cause = problem if isinstance(problem, str) else problem(row)
            self.faults.add(
                f"{self.source.name}, row {cells.index[row]}, column {name}: {value} {cause}"
            )
        if len(rows) > _SHOWN:
            more = len(rows) - _SHOWN
            self.faults.add(f"{self.source.name}, column {name}: and {more:,} more such rows")

    def refuse_repeats(self, name: str, values: np.ndarray, among: np.ndarray, why: str) -> None:
        def problem(row: int) -> str:
            first = self.source.frame.index[np.argmax(values == values[row])]
            return f"is also in row {first}; {why}"

        self.refuse(name, among & pd.Index(values).duplicated(), problem)

    def link(
        self, name: str, ids: np.ndarray, target: str, given: np.ndarray | None = None
    ) -> np.ndarray:
        """The position in `ids` that each cell names, or −1 where it is empty or not `given`."""
        given, values = (
            ~self._blank(name) if given is None else given,
            (self.doubtful | self.columns)[name],
        )
        positions = np.where(given, match_ids(values, ids), -1)
        if self.spec.get(name, Cells("link")).empty is not None:
            nowhere = given & (positions < 0) & (values == ("-1" if values.dtype == object else -1))
            given = given & ~self.take_as_empty(name, nowhere, "-1")
        self.refuse(name, given & (positions < 0), f"is not in {target}")
        return positions

    def take_as_empty(self, name: str, rows: np.ndarray, value: str) -> np.ndarray:
        if rows.any():
            found = counted({value: rows.sum()})
            self.source.notes.append(f"{self.source.name}, column {name}: {found} is read as empty")
        return rows

    def labels(self, name: str) -> np.ndarray:
        """A column of ids as text, with "" where it is empty or missing."""
        if name not in self.columns:
            return np.full(len(self), "", object)
        return np.where(self._blank(name), "", _as_text(self.columns[name]))

    def ids_in(self, *names: str) -> np.ndarray:
        """The distinct ids in some columns, in order. They are text if any column's are."""
        is_text = any(self.columns[name].dtype == object for name in names)
        columns = [self.labels(name) if is_text else self.columns[name] for name in names]
        return np.sort(pd.unique(np.concatenate(columns)))

    def _text(self, name: str) -> pd.Series:
        return self.source.frame[name].astype(TEXT).fillna("")

    def _blank(self, name: str) -> np.ndarray:
        cells = self.source.frame[name]
        return (cells.isna() if cells.dtype.kind in "iufb" else self._text(name) == "").to_numpy(
            bool
        )

    def _parse(self, name: str, column: Cells) -> np.ndarray:
        if column.kind in ("number", "count"):
            return self._parse_numbers(name, column)
        blank = self._blank(name)
        if column.empty is None:
            self.refuse(name, blank, "needs a value")
        if column.kind == "flag" and self.source.frame[name].dtype.kind in "iufb":
            numbers = self._numbers(name)[0]
            self.refuse(name, ~blank & (numbers != 0) & (numbers != 1), "is not true or false")
            return np.where(blank, bool(column.empty), numbers == 1)
        if column.kind == "flag":
            words = self._text(name).str.lower().str.removesuffix(".0")
            self.refuse(
                name, ~blank & ~words.isin(YES + _NO).to_numpy(bool), "is not true or false"
            )
            return np.where(blank, bool(column.empty), words.isin(YES).to_numpy(bool))
        if column.choices:
            words = self._text(name).str.lower()
            known = words.isin(column.choices).to_numpy(bool)
            self.refuse(name, ~blank & ~known, "is not one of " + ", ".join(column.choices))
            return _shared_strings(words)
        values = self._ids(name, blank)
        if column.kind == "key":
            self.refuse_repeats(name, values, ~blank, "ids must be unique")
        if column.kind in ("key", "label") and values.dtype == object:
            sums = self._text(name).str.lower().isin(["total", "sum"]).to_numpy(bool)
            self.refuse(name, sums, "looks like a row of totals; remove the row")
        return _as_text(values) if column.kind == "text" else values

    def _ids(self, name: str, blank: np.ndarray) -> np.ndarray:
        """Integers if every id is written as one (12 or 12.0, but not 012), or else text."""
        cells = self.source.frame[name]
        if cells.dtype.kind == "i":
            return cells.fillna(0).to_numpy(np.int64)
        text = self._text(name).str.replace(r"^(-?[0-9]+)[.,]0{1,2}$", r"\1", regex=True)
        if text[~blank].str.fullmatch(r"(0|-?[1-9][0-9]{0,17})").all():
            return text.mask(blank, "0").astype("int64[pyarrow]").to_numpy(np.int64)
        return _shared_strings(text)

    def _numbers(self, name: str, is_share: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """The values, and which cells are not clearly numbers. Unknown values are NaN."""
        cells = self.source.frame[name]
        if cells.dtype.kind in "iufb":
            return cells.to_numpy(float, na_value=np.nan), np.zeros(len(cells), bool)
        text, mark = self._text(name).str.replace("−", "-"), self.source.decimal
        whole = np.ones(1)
        for symbol, parts in _PARTS.items() if is_share else ():
            whole = np.where(text.str.endswith(symbol).to_numpy(bool), parts, whole)
            text = text.str.replace(rf"([0-9])[{GROUPING}]*{symbol}$", r"\1", regex=True)
        group = "[" + GROUPING + {".": ",", ",": ".", None: ""}[mark] + "]"
        thousands = f"[-+]?[1-9][0-9]{{0,2}}({group}[0-9]{{3}})+([{mark or '.'}][0-9]+)?"
        if (grouped := text.str.fullmatch(thousands)).any():
            text = text.mask(grouped, text.str.replace(group, "", regex=True))
        text = text.str.replace(",", ".") if mark == "," else text
        valid = text.str.fullmatch(_NUMBER).to_numpy(bool)
        if mark is None:
            valid = valid & ~text.str.fullmatch(r"[-+]?[0-9]{1,3}\.[0-9]{3}").to_numpy(bool)
        values = np.full(len(text), np.nan)
        for sign, words in ((1, ["inf", "+inf", "infinity"]), (-1, ["-inf", "-infinity"])):
            if not valid.all():
                values[text.str.lower().isin(words).to_numpy(bool)] = sign * np.inf
        values[valid] = text[valid].str.removeprefix("+").astype("float64[pyarrow]").to_numpy(float)
        return values / whole, np.isnan(values) & ~text.str.lower().isin(UNKNOWN).to_numpy(bool)

    def _parse_numbers(self, name: str, column: Cells) -> np.ndarray:
        values, unclear = self._numbers(name, column.is_share or column.high == 1)
        unknown = np.isnan(values) & ~unclear
        if unknown.any() and column.empty is not None and not np.isnan(column.empty):
            marks = self._text(name)[unknown & ~self._blank(name)]
            for mark in marks.unique():
                self.take_as_empty(name, (marks == mark).to_numpy(bool), mark)
        if name in self.source.scales:
            values = values * self.source.scales[name]
            values = self._rounded(name, values) if column.kind == "count" else values
        if column.low > 0 and column.empty is not None:  # such as a price
            values = np.where(self.take_as_empty(name, values == 0, "0"), np.nan, values)
            unknown = np.isnan(values) & ~unclear
        self.refuse(
            name,
            unclear | (np.isinf(values) & ~np.bool_(column.may_be_infinite)),
            "is not clearly a number; write it like 1234.5",
        )
        if column.empty is None:
            self.refuse(name, unknown, "needs a number")
        self.refuse(name, values < column.low, f"is below the least allowed, {column.low:g}")
        self.refuse(name, values > column.high, f"is above the most allowed, {column.high:g}")
        values = np.where(unknown, np.nan if column.empty is None else column.empty, values)
        if column.kind == "number":
            return values
        values = np.where(np.abs(values) < 2**53, values, 0)
        self.refuse(name, values != np.round(values), "is not a whole number")
        return values.astype(np.int64)

    def _rounded(self, name: str, values: np.ndarray) -> np.ndarray:
        """Each by itself, so that the order of rows does not matter."""
        exact, whole = np.nansum(values), np.nansum(np.round(values))
        if abs(whole - exact) > max(0.01 * abs(exact), 1):
            self.source.notes.append(
                f"{self.source.name}, column {name}: scaled and rounded it sums to {whole:,.0f}, "
                f"and not {exact:,.0f}"
            )
        return np.round(values)

    def _infer(self, name: str) -> np.ndarray:
        """An extra column: flags, whole numbers, numbers or text, whichever fits every cell."""
        cells = self.source.frame[name]
        if cells.dtype.kind in "ib" and not cells.hasnans:
            return cells.to_numpy(bool if cells.dtype.kind == "b" else np.int64)
        values, unclear = self._numbers(name)
        if cells.dtype.kind in "iufb":
            return values
        text = self._text(name)
        if len(text) and text.str.lower().isin(["true", "false"]).all():
            return (text.str.lower() == "true").to_numpy(bool)
        if unclear.any() or text.str.fullmatch(r"(0[0-9]+|[0-9]{16,})").any():
            return _shared_strings(text)
        whole = (np.abs(values) < 2**53).all() and (values == np.round(values)).all()
        return values.astype(np.int64) if whole else values


def match_ids(values: np.ndarray, ids: np.ndarray) -> np.ndarray:
    """Positions in `ids`, or −1. Padding and grouping of digits count only to tell ids apart."""
    if values.dtype.kind in "iu" and ids.dtype.kind in "iu":
        return pd.Index(ids).get_indexer(values)
    values, ids = _as_text(values), _as_text(ids)
    positions = pd.Index(ids).get_indexer(values)
    if (missing := positions < 0).any() and (bare := _unpadded(ids)).is_unique:
        positions[missing] = bare.get_indexer(_unpadded(values[missing]))
    return positions


def _unpadded(ids: np.ndarray) -> pd.Index:
    text = pd.Index(ids, dtype=TEXT)
    is_grouped = text.str.fullmatch(f"[1-9][0-9]{{0,2}}([,{GROUPING}][0-9]{{3}})+")
    bare = text.where(~is_grouped, text.str.replace("[^0-9]", "", regex=True)).str.replace(
        r"^0+([0-9]+(\.[0-9]+)?)$", r"\1", regex=True
    )
    return bare.str.replace(r"^([0-9]+\.[0-9]*[1-9])0+$", r"\1", regex=True)


def _shared_strings(text: pd.Series) -> np.ndarray:
    """An object array in which equal strings are one object."""
    codes, strings = pd.factorize(text)
    return np.asarray(strings, dtype=object)[codes]


def _as_text(values: np.ndarray) -> np.ndarray:
    return values if values.dtype == object else _shared_strings(pd.Series(values).astype(TEXT))
