"""The room to build, from SILO's development file."""

import numpy as np
import pandas as pd

from abm.errors import Faults
from abm.inputs.tables.typed_columns import Cells, Sheet, match_ids
from abm.sources.silo.headers import read_with_headers
from abm.sources.silo.properties import DEFAULTS, DEVELOPMENT, USE_CAPACITY
from abm.sources.silo.use_case import UseCase

# The acres that a dwelling takes, from each use case's DwellingType in SILO's source.
_ACRES = {
    **{"SFD": 0.25, "SFA": 0.22, "MF234": 0.07, "MF5plus": 0.03, "MH": 0.015},
    **{"SF": 0.3, "MF": 0.1},  # Fabiland
    "FLAT": 0.05,  # Manchester
    **{"EFHFreistehend": 0.25, "EFHDoppelhaus": 0.22, "EFHReihenhaus": 0.15, "MFH": 0.05},  # Munich
    **{"SH": 0.25, "SD": 0.22, "FL": 0.07, "OT": 0.03, "NS": 0.015, "NA": 0.015},  # Perth
    **{"FORMAL": 0.25, "SEMIDETACHED": 0.22, "MULTIFAMILY": 0.07},  # Cape Town
    **{"BACKYARD_INFORMAL": 0.015, "INFORMAL": 0.01},
    **{"HIGH_RISE_CONDOMINIUM_30": 0.000519, "HIGH_RISE_CONDOMINIUM_50": 0.000889},  # Bangkok
    **{"LOW_RISE_CONDOMINIUM_30": 0.001161, "LOW_RISE_CONDOMINIUM_50": 0.001729},
    **{"DETATCHED_HOUSE_120": 0.01482, "DETATCHED_HOUSE_200": 0.0247},
}
_AMOUNT = Cells("number", required=False, empty=np.nan)


def dwelling_capacity(
    case: UseCase, zone_ids: np.ndarray, dwellings: pd.DataFrame
) -> np.ndarray | None:
    """Land becomes dwellings in the region's mix of the types that a zone allows."""
    mix = dwellings["type"].value_counts()
    counts = case.properties.get(USE_CAPACITY).lower() == "true"
    column = "DevCapacity" if counts else "DevLandUse"
    if (sites := _sites(case, zone_ids, column, list(mix.index))) is None:
        return None
    room = sites[column]
    if not counts:
        allowed = sites.reindex(columns=mix.index, fill_value=1).ne(0) * mix
        acres = allowed * mix.index.map(lambda name: _ACRES.get(name, _ACRES["SFD"]))
        room = room * allowed.sum(axis=1) / acres.sum(axis=1)
    how = "DevCapacity" if counts else "what fits on DevLandUse's acres, as by SILO's default"
    case.notes.append(f"dwelling_capacity is the stock and {how}")
    if not counts and (unknown := sorted(set(mix.index) - set(_ACRES))):
        case.notes.append(f"a dwelling of type {', '.join(unknown)} is given {_ACRES['SFD']} acres")
    if not (room >= 1).any():
        case.notes.append(
            f"{column} leaves no room to build; for no limit, add --set {DEVELOPMENT}="
        )
    stock = dwellings["zone"].value_counts().reindex(zone_ids, fill_value=0).to_numpy()
    return (stock + room.fillna(0).clip(lower=0).to_numpy() + 1e-9).astype(int)


def _sites(
    case: UseCase, zone_ids: np.ndarray, column: str, types: list[str]
) -> pd.DataFrame | None:
    """A row for each zone."""
    if case.properties.is_off(DEVELOPMENT):
        return None
    if not (path := case.named(DEVELOPMENT)) and (given := case.properties.get(DEVELOPMENT)):
        case.not_found(DEVELOPMENT, given, is_needed=False)
    if not (path := path or case.default(DEVELOPMENT)):
        case.notes.append(f"there is no {DEFAULTS[DEVELOPMENT]}, so building has no limit")
        return None
    spec = {"Zone": Cells("key"), column: _AMOUNT}
    sheet = Sheet(read_with_headers(path, [*spec, *types]), spec, Faults())
    if (ids := sheet.columns.get("Zone", zone_ids)).dtype != zone_ids.dtype == np.int64:
        sheet.refuse("Zone", ~pd.Series(ids).str.isdigit().to_numpy(), "is not a zone's number")
    sheet.faults.raise_any()
    case.notes += sheet.source.notes
    if column not in sheet.columns:
        case.notes.append(f"{path} has no {column}, so building has no limit")
        return None
    rows = match_ids(zone_ids, sheet.columns["Zone"])
    if (absent := rows < 0).any():
        case.notes.append(
            f"{path} lacks {absent.sum():,} of the zones, such as {zone_ids[absent][0]}; nothing "
            "can be built there"
        )
    return pd.DataFrame(sheet.columns).reindex(rows).reset_index(drop=True)
