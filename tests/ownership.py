"""Fails any test in which a built-in phase writes a column that it does not own."""

import re

import numpy as np
import pandas as pd

from abm.city.tables.columns import COLUMNS

SEEN = set()  # (table, column, phase) for every write so far


def declaration(declared, name):
    """The column that a name matches most closely. In a declared name, <…> stands for any text."""
    exact = (one for one in declared if name in (one.name, one.held_as))
    like = (one for one in declared if re.fullmatch(re.sub("<.*>", ".+", one.name), name))
    return next(exact, None) or max(like, key=lambda one: len(one.name), default=None)


def watched(run_phase):
    def run(model, name, phase):
        if not is_built_in(model, phase):
            return run_phase(model, name, phase)
        before = snapshot(model.city)
        run_phase(model, name, phase)
        for table, held in written(model.city, before):
            column = declaration(model.city.columns[table], held)
            assert column, f"{name} writes {table}.{held}, which is not declared"
            assert name in (column.owner, *column.shared_with), (
                f"{name} writes {table}.{held}, which belongs to {column.owner or 'the input'}"
            )
            assert column.holds(model.city.tables[table][held]), f"{table}.{held} has another type"
            SEEN.add((table, column.name, name))

    return run


def is_built_in(model, phase):
    """A user's developers act inside the development phase, and shocks count as a user's."""
    code = (getattr(phase, "func", phase), model.developer_class)
    modules = [str(getattr(one, "__module__", "")) for one in code]
    return all(name.startswith("abm.") and "experiments" not in name for name in modules)


def snapshot(city):
    return {
        name: {held: values.copy() for held, values in city.tables[name].columns.items()}
        for name in COLUMNS
    }


def written(city, before):
    """The columns that changed in rows that were there both before and after.

    A link is compared by the row that it points to, and losing that row is no write.
    """
    moved_to = {}
    for name, old in before.items():
        table = city.tables[name]
        ids = old[table.id_column]
        is_same = len(ids) <= len(table) and np.array_equal(ids, table.ids[: len(ids)])
        rows = np.arange(len(ids)) if is_same else pd.Index(table.ids).get_indexer(ids)
        moved_to[name] = np.append(rows, -1)
    for name, old in before.items():
        rows = moved_to[name][:-1]
        stayed = slice(None) if (rows >= 0).all() else rows >= 0
        rows = slice(len(rows)) if (rows == np.arange(len(rows))).all() else rows[stayed]
        for held, values in city.tables[name].columns.items():
            if held not in old:
                yield name, held
                continue
            target = city.links.get((name, held))
            was = old[held][stayed] if target is None else moved_to[target][old[held][stayed]]
            if was.tobytes() != (now := values[rows]).tobytes() and (
                was.dtype != object or (was != now).any()
            ):
                yield name, held
