"""The seed households and persons, with the model's columns found under their usual names.

Codes are those of the data dictionary of the American Community Survey's public use microdata
(PUMS), and of ActivitySim's `pemploy` and `pstudent`.
"""

from collections.abc import Collection
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from abm.city.people.households import ADULT
from abm.errors import Faults, InputError, suggest
from abm.inputs.formats.table_files import TEXT, Source, plain
from abm.inputs.region.base_population import INPUT
from abm.inputs.tables.recoding import SEX_NUMBERS
from abm.inputs.tables.typed_columns import Cells, Sheet
from abm.sources.populationsim.expressions import EMPTY, Term
from abm.sources.populationsim.project import header, identifier

USUAL = {
    "size": ["NP", "hhsize", "hh_size", "PERSONS", "seed_size"],
    "income": ["HINCP", "HHINCADJ", "HHADJINC", "HINC", "hh_income", "seed_income"],
    "cars": ["VEH", "auto_ownership", "vehicles", "autos", "hhvehs", "seed_cars"],
    "workers": ["NWESR", "NWRKRS_ESR", "num_workers", "hhwkrs", "seed_workers", "WIF"],
    "children": ["NRC", "NOC", "seed_children"],
    "age": ["AGEP", "seed_age"],
}
STAND_INS = {"income": 50_000, "cars": 1, "workers": 1}
_OURS = {*INPUT["households"], *INPUT["persons"], "weight", "zone_id", "sex", "tenure", "sample_id"}
_NUMBER = Cells("number", empty=np.nan, may_be_infinite=True)


def set_apart(source: Source) -> None:
    """Rename the columns that have the names of the model's, which may mean something else."""
    names = {name: f"seed_{plain(name)}" for name in source.frame if plain(name) in _OURS}
    source.headers |= {new: source.headers.get(old, old) for old, new in names.items()}
    source.frame = source.frame.rename(columns=names)


def their(name: str) -> str:
    return f"seed_{plain(name)}" if plain(name) in _OURS else name


def term(source: Source, name: str) -> Term:
    """A column for an expression. As in pandas, it is numbers if all its cells are, even 01."""
    if (found := header(source, "household_id" if name == "index" else their(name))) is None:
        raise InputError(f"{source.name} has no column {name}; {suggest(name, source.frame)}")
    numbers = _parsed(source, found, source.frame[found], Faults())
    cells = source.frame[found] if numbers is None else _whole_if_all_are(numbers)
    if found != "household_id":
        source.frame[found := identifier(found)] = cells
    return Term(found, numbers is None)


def _parsed(source: Source, name: str, cells: pd.Series, faults: Faults) -> np.ndarray | None:
    one = replace(source, frame=cells.to_frame(name))
    return Sheet(one, {name: _NUMBER}, faults).columns.get(name)


def _whole_if_all_are(numbers: np.ndarray) -> np.ndarray:
    is_whole = (np.abs(numbers) < 2**53).all() and (numbers == np.round(numbers)).all()
    return numbers.astype(np.int64) if is_whole else numbers


@dataclass
class Finder:
    """Adds the model's columns to a seed table, but for those that the user has `given`."""

    source: Source
    table: str
    given: Collection[str]
    stand_in: bool
    faults: Faults
    found: list[str] = field(default_factory=list)

    def households(self, has_persons: bool) -> None:
        """With persons, a household's size, workers and children are counted from them."""
        for ours in ("income", "cars") if has_persons else ("size", "income", "cars", "workers"):
            self._amount(ours)
        if self.source.headers.get("income", "").upper() == "HINCP" and self._has("ADJINC"):
            factor = np.nan_to_num(self._numbers("ADJINC"), nan=1)
            self.source.frame["income"] *= np.where(factor > 1000, factor / 1e6, factor)
            self.found.append("incomes adjusted by ADJINC")
        if not has_persons and self._has(*USUAL["children"]):
            self._amount("children")
        if name := self._has("TEN"):
            self._coded("tenure", name, {1: "own", 2: "own", 3: "rent", 4: "rent"})
        if name := self._has("TYPEHUGQ"):
            self._note(self._numbers(name) > 1, "in group quarters are taken as households")
        self._conclude()

    def persons(self) -> None:
        age = np.full(len(self.source.frame), np.nan)
        if name := self._has(*USUAL["age"]):
            age = self._numbers(name)
            self._add("age", name, np.where(age < 0, np.nan, age))
        elif self._lacks("age", "ages are unknown"):
            self.source.frame["age"] = age
        if name := self._has("seed_sex"):
            self._coded("sex", name, SEX_NUMBERS)
        if "role" not in self.given:
            works, studies = self._works(age), self._studies(age)
            self.source.frame["role"] = np.select([works, studies], ["worker", "student"], "other")
        self._conclude()

    def _works(self, age: np.ndarray) -> np.ndarray:
        for name, codes in (("ESR", [1, 2, 4, 5]), ("pemploy", [1, 2]), ("employed", [1])):
            if self._has(name):
                self.found.append(f"workers by {name}")
                return np.isin(self._numbers(name), codes)
        self._lacks("role", f"all work but those under {ADULT} or over 64", "ESR")
        return ~((age < ADULT) | (age > 64))

    def _studies(self, age: np.ndarray) -> np.ndarray:
        for name, codes in (("SCH", [2, 3]), ("SCHG", range(1, 17)), ("pstudent", [1, 2])):
            if self._has(name):
                self.found.append(f"students by {name}")
                return np.isin(self._numbers(name), codes) & ~(age < 5)
        if not np.isnan(age).all():
            self.found.append(f"students by age, 5 to {ADULT - 1}")
        return (age >= 5) & (age < ADULT)

    def _amount(self, ours: str) -> None:
        if ours in self.given:
            return
        if name := self._has(*USUAL[ours]):
            values = self._numbers(name)
            is_empty = np.isnan(values) | ((values < 0) & (ours != "income"))
            if ours != "size":
                self._note(is_empty, f"with no {name} are given 0")
                values = np.where(is_empty, 0, values)
            self._add(ours, name, values)
        elif ours not in STAND_INS:
            self.faults.add(self._missing(ours, USUAL[ours][0]))
        elif self._lacks(ours, f"it is {STAND_INS[ours]:,} for all"):
            self.source.frame[ours] = STAND_INS[ours]

    def _coded(self, ours: str, name: str, words: dict[int, str]) -> None:
        codes = _parsed(self.source, name, self._cells(name), Faults())
        if codes is not None and np.isin(codes, list(words)).any():
            self._add(ours, name, pd.Series(codes).map(words).fillna("").to_numpy())

    def _has(self, *names: str) -> str | None:
        return header(self.source, *names)

    def _cells(self, name: str) -> pd.Series:
        """The Census writes a blank as b, bb and so on."""
        if (cells := self.source.frame[self._has(name)]).dtype.kind in "iufb":
            return cells
        return (text := cells.astype(TEXT)).mask(text.str.fullmatch("b+") | text.isin(EMPTY), "")

    def _numbers(self, name: str) -> np.ndarray:
        values = _parsed(self.source, name, self._cells(name), self.faults)
        return np.zeros(len(self.source.frame)) if values is None else values

    def _add(self, ours: str, name: str, values: np.ndarray) -> None:
        if ours not in self.given:
            self.source.frame[ours] = values
            self.source.headers[ours] = self.source.headers.get(name, name)
            self.found.append(f"{ours} from {self.source.headers[ours]}")

    def _lacks(self, ours: str, stand_in: str, usual: str = "") -> bool:
        if ours in self.given:
            return False
        if self.stand_in:
            self.source.notes.append(f"{self.source.name} has no {ours}; as a stand-in, {stand_in}")
        else:
            self.faults.add(f"{self._missing(ours, usual or USUAL[ours][0])}, or add --stand-in")
        return self.stand_in

    def _missing(self, ours: str, usual: str) -> str:
        return (
            f"{self.source.name}: has no column for {ours}, such as {usual}; name yours with "
            f"--set {self.table}.columns.{ours}=NAME"
        )

    def _note(self, rows: np.ndarray, what: str) -> None:
        for name in filter(self._has, ("weight", "NP")):  # others are left out
            rows = rows & (self._numbers(name) > 0)
        if rows.any():
            self.source.notes.append(f"{self.source.name}: {rows.sum():,} {what}")

    def _conclude(self) -> None:
        if self.found:
            self.source.notes.append(f"{self.source.name}: {'; '.join(self.found)}")
