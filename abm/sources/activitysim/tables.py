"""One of a model's tables, with its columns under the names of prototype_mtc."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from abm.errors import Faults, counted, suggest
from abm.inputs.formats.hdf_tables import HDF_SUFFIXES
from abm.inputs.formats.table_files import TEXT, plain, read_table
from abm.inputs.tables.recoding import as_codes
from abm.inputs.tables.typed_columns import Sheet
from abm.sources.activitysim.configs import TableEntry
from abm.sources.activitysim.model_folder import stored_name
from abm.sources.activitysim.names import COLUMNS, UNITS
from abm.sources.activitysim.options import Options, terms

_UNKNOWN, _NO_VALUE = (-1, -9), ("na", "n/a", "nan", "null")
_COUNTS = ("TOTHH", "TOTEMP", "auto_ownership", "num_workers", "pemploy")  # noted if unknown
_IN_TWO_CASES = ("TAZ", "MAZ")  # some files have both taz and TAZ


class Table:
    """Columns are checked as they are asked for, and `faults` gathers what is wrong."""

    def __init__(self, path: Path, entry: TableEntry, options: Options, faults: Faults) -> None:
        self.name, self.faults, self._entry = entry.tablename, faults, entry
        self._known, self._units = COLUMNS[self.name], options.units
        self._chosen = {
            name: terms(text)
            for name in self._known
            if (text := options.columns.get(f"{self.name}.{name}"))
        }
        is_store = path.suffix.lower() in HDF_SUFFIXES
        stored = (entry.h5_tablename or stored_name(path, self.name)) if is_store else None
        self.source = read_table(path, self._expected(), table=stored, usual=self.name)
        if (first := self.source.frame.iloc[:, :1].squeeze(axis=1)).dtype == TEXT:
            self.source.frame = self.source.frame[~first.str.startswith("#", na=False)]
        if not len(self):
            faults.add(f"{path}: there are no rows under the header")
        self._check_chosen()
        self.headers = {name: found for name in self._known if (found := self._find(name))}
        self._sheets: dict[str, list[Sheet]] = {}
        self.notes = self.source.notes

    def __len__(self) -> int:
        return len(self.source.frame)

    def __contains__(self, name: str) -> bool:
        """A column with no known value counts as absent."""
        return any(not self._cells(name, one).isna().all() for one in self.headers.get(name, []))

    def __getitem__(self, name: str) -> np.ndarray:
        first, *rest = (sheet.columns[_header(sheet)] for sheet in self._read(name))
        return sum(rest, first)

    def get(self, name: str, otherwise: float = 0) -> np.ndarray:
        return self[name] if name in self else np.full(len(self), otherwise)

    def codes(self, name: str, highest: int) -> np.ndarray | None:
        """With 0 for unknown. None unless most cells are such codes, as the name is common."""
        if name not in self:
            return None
        cells = self._cells(name, self.headers[name][0])
        codes = pd.to_numeric(as_codes(cells), errors="coerce").to_numpy(float, na_value=np.nan)
        is_code = np.isin(codes, range(highest + 1))
        is_such = 4 * is_code.sum() >= 3 * cells.notna().sum()
        return np.where(is_code, codes, 0).astype(int) if is_such else None

    def as_written(self, name: str) -> pd.Series:
        return self.source.frame[self.headers[name][0]]

    def header(self, name: str) -> str:
        return "+".join(self.headers[name])

    def is_chosen(self, name: str) -> bool:
        """By the user, by the settings, or by bearing the very name."""
        return name in self._chosen or bool(self._renamed(name) or self._spelt(name))

    def candidates(self, name: str) -> list[str]:
        """The headers that could be this column, the likeliest first."""
        if name in self._chosen:
            return list(filter(None, map(self._spelt, self._chosen[name])))
        is_key = self._known[name].cells.kind == "key"
        names = [name, *[self._entry.index_col] * is_key, *self._known[name].others.split()]
        found = (
            header for one in names if one for header in (self._renamed(one), self._spelt(one))
        )
        return list(dict.fromkeys(header for header in found if header))

    def check(self, *names: str) -> bool:
        """Whether those that are there were read without fault."""
        sheets = [sheet for name in names if name in self for sheet in self._read(name)]
        return all(sheet.columns for sheet in sheets)

    def require(self, name: str, advice: str = "") -> bool:
        if name in self:
            return self.check(name)
        if len(self) and (name not in self._chosen or name in self.headers):
            found = self.headers.get(name)
            self.faults.add(
                f"{self.source.name}, column {found[0] if found else name}: "
                f"{'no value is known' if found else 'missing column'}; name the column with "
                f"{self._known[name].meaning} by --column {self.name}.{name}=NAME{advice}"
            )
        return False

    def link(self, name: str, ids: np.ndarray, target: str) -> np.ndarray:
        sheet = self._read(name)[0]
        return sheet.link(_header(sheet), ids, target)

    def refuse(self, name: str, bad: np.ndarray, problem: str) -> None:
        sheet = self._read(name)[0]
        sheet.refuse(_header(sheet), bad, problem)

    def is_unknown(self, name: str) -> np.ndarray:
        return self._cells(name, self.headers[name][0]).isna().to_numpy()

    def frame(self, renamed: Collection[str]) -> pd.DataFrame:
        """Those of `renamed` that are there, then the file's other columns as they are."""
        renamed = [name for name in renamed if name in self.headers]
        used = {self.header(name) for name in renamed}
        rest = self.source.only([header for header in self.source.frame if header not in used])
        taken = {name.lower() for name in renamed}
        columns = {name: self[name] for name in renamed if name in self} | {
            f"input_{header}" if header.lower() in taken else header: values
            for header, values in Sheet(rest, {}, Faults()).columns.items()
        }
        return pd.DataFrame(columns)

    def translations(self) -> Iterator[str]:
        """For the columns that were read under a name that was guessed or is a sum."""
        for name in self._sheets:
            column, header = self._known[name], self.header(name)
            if column.cells.kind not in ("key", "link") and not self.is_chosen(name):
                unit = f" ({self._unit(name, header)})" if column.measure else ""
                yield f"{name} is {header}{unit}"

    def _expected(self) -> list[str]:
        """Enough to find the header's row under a title."""
        names = [one for chosen in self._chosen.values() for one in chosen]
        for name, column in self._known.items():
            if column.cells.kind in ("key", "link") or name in ("TOTEMP", "income", "age"):
                names += [name, *column.others.split()]
        names += list(self._entry.rename_columns)
        if self.name == "maz":
            return [*names, *_IN_TWO_CASES]
        return [name for name in names if name.upper() not in _IN_TWO_CASES]

    def _spelt(self, name: str) -> str | None:
        same = (one for one in self.source.frame if plain(one) == plain(name))
        return name if name in self.source.frame else next(same, None)

    def _renamed(self, name: str) -> str | None:
        renames = self._entry.rename_columns.items()
        found = (self._spelt(old) for old, new in renames if plain(new) == plain(name))
        return next(filter(None, found), None)

    def _find(self, name: str) -> list[str]:
        if name in self._chosen:
            return self.candidates(name)
        parts = filter(None, map(self._spelt, self._known[name].parts.split()))
        return self.candidates(name)[:1] or list(parts)

    def _check_chosen(self) -> None:
        for name, headers in self._chosen.items():
            option = f"--column {self.name}.{name}={'+'.join(headers)}"
            if len(headers) > 1 and self._known[name].cells.kind not in ("number", "count"):
                self.faults.add(f"{option}: only numbers can be added")
                del headers[1:]
            for header in (one for one in headers if not self._spelt(one)):
                hint = suggest(header, self.source.frame)
                self.faults.add(f"{option}: {self.source.name} has no '{header}'; {hint}")

    def _cells(self, name: str, header: str) -> pd.Series:
        """With no value where the cell is empty or a code for unknown."""
        cells, codes = self.source.frame[header], _UNKNOWN * self._known[name].may_be_unknown
        if cells.dtype.kind in "iufb":
            return cells.convert_dtypes().mask(cells.isin(codes))
        words = [f"{code}{end}" for code in codes for end in ("", ".0", ",0", ".00", ",00")]
        text = cells.astype(TEXT).str.lower().str.replace("\u2212", "-")
        return cells.mask(text.isin(["", *words, *_NO_VALUE * bool(codes)]))

    def _unit(self, name: str, header: str) -> str:
        column = self._known[name]
        usual = {plain(one): unit for one, unit in column.units.items()}.get(plain(header))
        return self._units.get(column.measure) or usual or next(iter(UNITS[column.measure]))

    def _read(self, name: str) -> list[Sheet]:
        if name not in self._sheets:
            self._sheets[name] = [self._sheet(name, header) for header in self.headers[name]]
        return self._sheets[name]

    def _sheet(self, name: str, header: str) -> Sheet:
        column, cells = self._known[name], self._cells(name, header)
        scale = 1 / UNITS[column.measure][self._unit(name, header)] if column.measure else 1
        source = replace(
            self.source, frame=cells.to_frame(header), scales={header: scale} if scale != 1 else {}
        )
        if name in _COUNTS and cells.hasnans:
            rows = counted({"an unknown value": cells.isna().sum()})
            self.notes.append(f"{source.name}, column {header}: {rows} is read as 0")
        return Sheet(source, {header: column.cells}, self.faults)


def _header(sheet: Sheet) -> str:
    return next(iter(sheet.spec))
