"""The partners, mothers and fathers that a table of persons names."""

import numpy as np
import pandas as pd

from abm.city.people.households import KIN
from abm.city.tables.arrays import NONE, follow, tally
from abm.city.tables.table import Table
from abm.inputs.formats.table_files import plain
from abm.inputs.tables.recoding import as_codes
from abm.inputs.tables.typed_columns import UNKNOWN, match_ids

_YOUNGEST_PARENT = 10


def link_kin(persons: Table, notes: list[str]) -> None:
    """A column in which most links cannot hold, as in a copied sample, is some other number."""
    headers = {plain(header).removeprefix("input_"): header for header in persons.columns}
    if "sex" not in persons and "sex" in headers:
        notes.append(
            f"sexes are imputed; to use {headers['sex']}, name it in tables.persons.columns.sex"
        )
    for name in (name for name in KIN if f"{name}_id" in headers):
        labels = as_codes(pd.Series(persons[headers[f"{name}_id"]]))
        link = match_ids(labels.to_numpy(object), persons.ids)
        is_given = (link >= 0) | ~labels.str.lower().str.fullmatch("|".join([*UNKNOWN, "0|-.*"]))
        is_given = np.asarray(is_given, bool)
        if name == "partner":
            is_sound, what = _are_couples(persons, link), "nobody free in the same household"
        else:
            gap = follow(link, persons["age"], np.nan) - persons["age"]
            is_sound = (link >= 0) & (link != np.arange(len(link))) & ~(gap < _YOUNGEST_PARENT)
            what = "nobody old enough in the table"
        is_used = 2 * is_sound.sum() >= is_given.sum()
        if odd := (is_given & ~is_sound).sum():
            notes.append(
                f"{name}_id names {what} for {odd:,} persons, such as "
                f"{persons.ids[is_given & ~is_sound][0]}, so "
                + ("those links are left out" if is_used else "all these links are imputed")
            )
        persons[f"{name}_index"] = link = np.where(is_sound & is_used, link, NONE)
        if name == "partner":  # one of the two may leave it out
            persons["partner_index"][link[link >= 0]] = np.flatnonzero(link >= 0)


def _are_couples(persons: Table, link: np.ndarray) -> np.ndarray:
    own, family = np.arange(len(link)), persons["household_index"]
    is_near = (follow(link, family) == family) & (link != own)
    back, wanted = follow(link, link), tally(link, len(link))
    is_alone = (back < 0) & (follow(link, wanted) == 1) & (wanted == 0)
    return is_near & ((back == own) | is_alone)
