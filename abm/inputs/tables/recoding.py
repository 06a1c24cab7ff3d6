"""Turns a survey's codes into values: translations, bands, and answers that are missing."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from abm.choice.keyed import derive, text_key, unit
from abm.errors import InputError, counted
from abm.inputs.formats.table_files import TEXT

_WHOLE = r"^(-?\d+)[.,](?:00?|0{4,})$"  # three zeros may be thousands
_AMOUNT = r"(\d{1,3}(?:[,. '\u00a0]\d{3})+|\d+(?:\.\d+)?)\s*(k\b)?"
_BELOW = r"under|less|below|up to|<|unter|bis|weniger"
_ABOVE = r"over|more|above|higher|and up|>|\+|über|mehr|\bab\b"
_TAILS = (2.0, 5.0)  # the range of Pareto's exponent; at 2 the mean is twice the band's floor
_RICHEST = 0.999  # the quantile at which the open band is cut off
SEX_NUMBERS = {1: "male", 2: "female"}  # ISO/IEC 5218
SEX_CODES = {code: sex for n, sex in SEX_NUMBERS.items() for code in (sex, sex[0], str(n))}


def as_codes(cells: pd.Series) -> pd.Series:
    return cells.astype(TEXT).fillna("").str.replace(_WHOLE, r"\1", regex=True)


def is_among(cells: pd.Series, codes: Iterable[str]) -> np.ndarray:
    if cells.dtype.kind in "iuf":
        numbers = pd.to_numeric(pd.Series(codes := list(codes)), errors="coerce").dropna()
        return (cells.isin(numbers) | (cells.isna() & ("" in codes))).to_numpy(bool)
    known = as_codes(pd.Series(list(codes), dtype=TEXT)).str.lower()
    return as_codes(cells.astype(TEXT).str.replace("−", "-")).str.lower().isin(known).to_numpy(bool)


def other_codes(codes: Any, known: Iterable[Any], where: str, read_as: str) -> list[str]:
    """A note of any that are neither known nor empty."""
    codes = pd.Series(codes).dropna()
    others = codes[~codes.isin([*known, ""])].value_counts()
    if others.empty:
        return []
    return [f"{where}: {counted(dict(others))} is not a known code, and is read as {read_as}"]


def is_in_use(rows: np.ndarray, among: np.ndarray) -> bool:
    """Whether a code is too common to be a stray one, and so shows which coding a column has."""
    return bool(20 * rows.sum() > among.sum())


def tenures(cells: pd.Series, where: str, notes: list[str]) -> np.ndarray:
    """`own`, `rent` or "". The Census has owners with and without a loan, and then tenants with and
    without rent; other files have 1 for owners and 2 for tenants. 0 is neither."""
    codes, census = as_codes(cells).str.lower(), ["1", "2", "3", "4"]
    is_census = is_in_use(codes.isin(census[2:]), codes.isin(census))
    owners, tenants = (census[:2], census[2:]) if is_census else (census[:1], census[1:2])
    if codes.isin(census).any():
        notes.append(
            f"{where} {' or '.join(owners)} is read as owning, "
            f"and {' or '.join(tenants)} as renting"
        )
    kinds = {"own": [*owners, "own", "owner"], "rent": [*tenants, "rent", "renter"]}
    notes += other_codes(codes, ["0", *kinds["own"], *kinds["rent"]], where, "unknown")
    return np.select([codes.isin(one).to_numpy(bool) for one in kinds.values()], list(kinds), "")


def recoded(cells: pd.Series, values: Mapping[str, str], key: str, notes: list[str]) -> pd.Series:
    """One code among amounts may be mended alone. A table of codes should name them all."""
    cells = as_codes(cells)
    values = {re.sub(_WHOLE, r"\1", code): value for code, value in values.items()}
    is_named = cells.isin(values)
    others = cells[~is_named & (cells != "") & ~cells.isin(values.values())].value_counts()
    if not is_named.any():
        notes.append(f"{key} match no cell; the column has {counted(dict(others))}")
    elif 0 < others.sum() <= is_named.sum():
        notes.append(f"{key} leaves out {counted(dict(others))}, which pass as they are")
    return cells.replace(values)


def from_bands(
    cells: pd.Series,
    bands: Mapping[str, Sequence[float]],
    keys: np.ndarray,
    key: str,
    has_tail: bool,
) -> pd.Series:
    """An amount drawn evenly from each row's band. With `has_tail`, a band may have no top."""
    codes = as_codes(cells).str.lower()
    limits = {re.sub(_WHOLE, r"\1", c).lower(): (*b, np.inf)[:2] for c, b in bands.items()}
    if len(others := as_codes(cells)[(codes != "") & ~codes.isin(limits)].value_counts()):
        raise InputError(
            f"{key}: has no band for {counted(dict(others))}; give each one, or list it as missing"
        )
    low, high = (codes.map({c: b[k] for c, b in limits.items()}).to_numpy(float) for k in (0, 1))
    draw, is_open = unit(derive(text_key(key.split(".")[-2]), keys)), np.isinf(high)
    amounts = low + draw * np.where(is_open, 0, high - low)
    if is_open.any():
        if not has_tail or low[is_open].min() <= 0:
            raise InputError(f"{key}: give '{codes[is_open].iloc[0]}' an upper limit")
        tail = (1 - _RICHEST * draw) ** (-1 / _pareto_exponent(low, is_open))
        amounts = np.where(is_open, low * tail, amounts)
    is_whole = all(limit % 1 == 0 for band in limits.values() for limit in band if limit < np.inf)
    is_wide = not (high - low < 2).any()
    return pd.Series(np.floor(amounts) if is_whole and is_wide else amounts, cells.index)


def _pareto_exponent(low: np.ndarray, is_open: np.ndarray) -> float:
    """From the counts above the floors of the two highest bands (Hout 2004)."""
    top = low[is_open].min()
    if not (below := low[low < top].max(initial=0)):
        return _TAILS[0]
    return float(
        np.clip(np.log((low >= below).sum() / is_open.sum()) / np.log(top / below), *_TAILS)
    )


def labelled_bands(cells: pd.Series) -> dict[str, list[float]]:
    labels = as_codes(cells).str.lower().unique()
    return {label: band for label in labels if (band := _band_in(label))}


def _band_in(label: str) -> list[float] | None:
    """As in "$50,000-$74,999", "under 10k" or "200,000 or more"."""
    found = re.findall(_AMOUNT, label)
    in_thousands = bool(found and found[-1][1])
    amounts = [float(re.sub(r"[,. '\u00a0](?=\d{3})", "", digits)) for digits, _ in found]
    amounts = [one * 1000 if in_thousands and one < 1000 else one for one in amounts]
    if len(amounts) == 2 and amounts[0] < amounts[1]:
        return [amounts[0], amounts[1] + (amounts[1] % 5 == 4)]  # 74,999 stands for under 75,000
    if len(amounts) == 1 and re.search(_BELOW, label):
        return [0, amounts[0]]
    return amounts if len(amounts) == 1 and re.search(_ABOVE, label) else None


def from_donors(
    cells: pd.Series, gaps: np.ndarray, kinds: Sequence[np.ndarray], keys: np.ndarray
) -> pd.Series:
    """Hot-deck imputation: each gap takes the value of a row drawn from those of its kind, by the
    first of `kinds` that has any."""
    order = np.argsort(keys, kind="stable")  # so that the order of the file does not matter
    source, left, draw = np.arange(len(cells)), gaps.copy(), unit(derive(text_key("donor"), keys))
    for kind in [*kinds, np.zeros(len(cells), int)]:
        donors = order[~gaps[order]]
        donors = donors[np.argsort(kind[donors], kind="stable")]
        first, end = (np.searchsorted(kind[donors], kind, side) for side in ("left", "right"))
        found = left & (end > first)
        source[found] = donors[(first + draw * (end - first)).astype(int)[found]]
        left &= ~found
    return cells.iloc[source].set_axis(cells.index)
