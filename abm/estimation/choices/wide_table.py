"""A survey with a row for each case, as the long table that the estimator reads."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from abm.choice.expressions import Expression
from abm.errors import InputError, counted
from abm.estimation import specs
from abm.inputs.formats.table_files import Source, plain
from abm.inputs.tables.recoding import as_codes, is_among


def lengthened(source: Source, spec: specs.Choice, used: Collection[str]) -> Source:
    """`TRAIN_TT`, `tt_train` and `tt.train` become the `TT` of the alternative TRAIN. One that
    lacks such a column has 0, or 1 if the column says whether it is available."""
    frame, names = source.frame, {plain(name): name for name in used}
    if spec.chosen not in frame:
        raise InputError(f"{source.name}: has no column {spec.chosen}; name yours in chosen")
    choices = as_codes(frame[spec.chosen])
    if len(others := choices[~is_among(choices, spec.wide.values())].value_counts()):
        raise InputError(
            f"{source.name}, column {spec.chosen}: {counted(dict(others.rename({'': 'empty'})))} "
            "is no alternative's code in wide; add it, or leave those rows out with where"
        )
    own = {label: _own_columns(frame, label, names) for label in spec.wide}
    stems = list(dict.fromkeys(stem for columns in own.values() for stem in columns))
    flags = Expression(spec.available).names if spec.available else []
    parts = []
    for label, code in spec.wide.items():
        lacking = {stem: int(stem in flags) for stem in stems if stem not in own[label]}
        source.notes += [f"{label} has no {stem}, so it is {one}" for stem, one in lacking.items()]
        columns = {
            stem: pd.Series(value, frame.index).astype(_like(frame, own, stem))
            for stem, value in lacking.items()
        }
        columns |= {stem: frame[header] for stem, header in own[label].items()}
        columns |= {spec.case: np.arange(len(frame)), spec.alternative: label}
        columns[spec.chosen] = is_among(choices, [code])
        parts.append(source.only(used).frame.assign(**columns))
    return replace(source, frame=pd.concat(parts))


def _own_columns(frame: pd.DataFrame, label: str, names: dict[str, str]) -> dict[str, str]:
    """By the name that is used, the header."""
    headers, label = {plain(header): header for header in frame}, plain(label)
    return {
        name: headers[header]
        for stem, name in names.items()
        for mark in ("", ".", "_")
        for header in (stem + mark + label, label + mark + stem)
        if header in headers
    }


def _like(frame: pd.DataFrame, own: dict[str, dict[str, str]], stem: str) -> object:
    """The type of the other alternatives' column: text, or numbers."""
    return next(frame[columns[stem]].dtype for columns in own.values() if stem in columns)
