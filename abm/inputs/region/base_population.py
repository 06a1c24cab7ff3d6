"""Checks a region's tables against each other, and builds the model's tables from them.

Rows are sorted by id here, so nothing later can depend on the order of the input.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from abm.choice.keyed import derive, keys_of
from abm.city.city import City
from abm.city.economy.stock import peer_groups
from abm.city.people.households import ADULT, KIN
from abm.city.protocols import SharedParts
from abm.city.tables.arrays import NONE, fill_from_peers, follow, rank_within, tally
from abm.city.tables.columns import COLUMNS, links_of, reserved_names
from abm.city.tables.table import Table
from abm.errors import Faults
from abm.inputs.formats.table_files import TEXT, Source
from abm.inputs.region.kin_links import link_kin
from abm.inputs.region.limits import MOST_ZONES, require_rows
from abm.inputs.tables.recoding import SEX_CODES
from abm.inputs.tables.typed_columns import Cells, Sheet

# How each table of a region folder is read.
INPUT = {
    table: cells
    for table, declared in COLUMNS.items()
    if (
        cells := {
            c.name: Cells.of(c.type, c.input) for c in declared if c.input and c.input.checked
        }
    )
}
_LINKS = links_of(COLUMNS)
INPUT_LINKS = [
    (table, column.name, column.links_to)
    for table, declared in COLUMNS.items()
    for column in declared
    if column.input and column.links_to
]
_SEXES = {"": ""} | SEX_CODES
_ONLY_FOR = {
    **dict.fromkeys(["firm_id", "works_outside", "drops_off", "picks_up"], "worker"),
    **dict.fromkeys(["school_zone_id", "studies_outside"], "student"),
}


def build_tables(
    sources: Mapping[str, Source], faults: Faults, notes: list[str], parts: SharedParts[City]
) -> dict[str, Table]:
    """Raises `InputError` with their faults, and those in `faults`. Zones have yet to be placed."""
    sheets = {name: Sheet(source, INPUT[name], faults) for name, source in sources.items()}
    for name, sheet in sheets.items():
        _rename_reserved(sheet, notes, reserved_names(name, parts.columns))
        if not len(sheet) and name != "firms":
            faults.add(f"{sheet.source.name}: there are no rows under the header")
            sheet.columns.clear()  # or every link to it would be reported too
    with faults.gather():
        require_rows(len(sheets.get("zones", ())), "the zones' table", MOST_ZONES, "zones")
        if "households" in sheets and "persons" not in sheets:
            count = sheets["households"].columns.get("size", np.zeros(0, int)).sum()
            require_rows(count, f"{sheets['households'].source.name}, column size", what="persons")
    _resolve_links(sheets)
    notes += [note for sheet in sheets.values() for note in sheet.source.notes]
    _check_rules(sheets)
    if parts.people.has_kin and "persons" in sheets:
        _check_for_lives(sheets, notes)
    faults.raise_any()
    tables = _sorted_tables(sheets)
    if "persons" not in tables:
        tables["persons"] = _derive_persons(tables["households"])
    _fill_defaults(tables)
    if parts.people.has_kin:
        link_kin(tables["persons"], notes)
    notes += _oddities(tables)
    return tables


def zones_alone(source: Source, faults: Faults) -> Table | None:
    """The sound columns of a region's zones, by which its other files can be checked."""
    sheet = Sheet(source, INPUT["zones"], faults)
    needed = {"zone_id"} | {"travel_zone", "x", "y", "lon", "lat"} & set(source.frame)
    if not (needed <= set(sheet.columns) and 0 < len(sheet) <= MOST_ZONES):
        return None
    zones = _sorted_tables({"zones": sheet})["zones"]
    zones["area_km2"] = zones.columns.get("area_km2", np.nan)
    return zones


def _rename_reserved(sheet: Sheet, notes: list[str], reserved: set[str]) -> None:
    for name in sorted(reserved & set(sheet.columns)):
        sheet.columns[f"input_{name}"] = sheet.columns.pop(name)
        if name.removesuffix("_id") not in KIN:
            notes.append(f"{sheet.source.name}: the model computes {name}; yours is input_{name}")


def _resolve_links(sheets: Mapping[str, Sheet]) -> None:
    for table, name, target in INPUT_LINKS:
        sheet, other, key = sheets.get(table), sheets.get(target), f"{target[:-1]}_id"
        if sheet is None or other is None or name not in sheet.columns | sheet.doubtful:
            continue
        if key in other.columns and name in sheet.columns:
            positions = sheet.link(name, other.columns[key], other.source.name)
            sheet.columns[name.replace("_id", "_index")] = positions
            del sheet.columns[name]
        elif (ids := (other.doubtful | other.columns).get(key)) is not None:
            sheet.link(name, pd.unique(ids), other.source.name)


def _check_rules(sheets: Mapping[str, Sheet]) -> None:
    """Each rule runs if the columns it needs were read without fault."""

    def columns(table: str, *names: str) -> list[np.ndarray]:
        have = sheets[table].columns if table in sheets else {}
        return [have[name] for name in names] if set(names) <= set(have) else []

    if zones := sheets.get("zones"):
        given = {name for name, cells in zones.source.frame.items() if (cells != "").any()}
        given = (given | zones.source.failed) & {"x", "y", "lon", "lat"}
        if given and not ({"x", "y"} <= given or {"lon", "lat"} <= given):
            name = min(({"lon", "lat"} if given & {"lon", "lat"} else {"x", "y"}) - given)
            zones.faults.add(
                f"{zones.source.name}, row 1, column {name}: missing column; "
                "zones need x and y in metres, or lon and lat"
            )
    for home in columns("households", "dwelling_index"):
        why = "a dwelling holds one household"
        sheets["households"].refuse_repeats("dwelling_id", home, home >= 0, why)
    for table, part, whole in [
        ("households", "workers", "size"),
        ("households", "children", "size"),
        ("firms", "jobs_held_outside", "jobs"),
    ]:
        if pair := columns(table, part, whole):
            sheets[table].refuse(part, pair[0] > pair[1], f"is more than the row's {whole}")
    for firm in columns("persons", "firm_index"):
        persons, hired = sheets["persons"], firm >= 0
        for outside in columns("persons", "works_outside"):
            persons.refuse("firm_id", hired & outside, "is given, but the person works outside")
        for jobs in columns("firms", "jobs"):
            room = jobs - sum(columns("firms", "jobs_held_outside"))
            over = hired & (rank_within(firm) >= follow(firm, room))
            persons.refuse("firm_id", over, "has more workers than jobs")
    for name, role in _ONLY_FOR.items():
        if pair := columns("persons", name.replace("_id", "_index"), "role"):
            filled = pair[0] if pair[0].dtype == bool else pair[0] >= 0
            sheets["persons"].refuse(name, filled & (pair[1] != role), f"is only for a {role}")


def _check_for_lives(sheets: Mapping[str, Sheet], notes: list[str]) -> None:
    """Without demography, `sex` is any column of the user's own, and a household may be empty."""
    persons, households = sheets["persons"], sheets.get("households")
    if "sex" in persons.columns:
        code, given = pd.factorize(persons.source.frame["sex"].astype(TEXT).fillna(""))
        words = given.str.lower().str.removesuffix(".0")
        why = "is not female or male; translate your codes in tables.persons.columns.sex.values"
        persons.refuse("sex", ~words.isin(_SEXES)[code], why)
        persons.columns["sex"] = np.array([_SEXES.get(word) for word in words], object)[code]
        if words.isin(["1", "2"]).any():
            notes.append(f"{persons.source.name}, column sex: 1 is read as male, and 2 as female")
    if "age" in persons.columns:
        persons.refuse("age", persons.columns["age"] > 125, "is no age; leave it empty if unknown")
    if households is not None and "household_index" in persons.columns:
        is_empty = tally(persons.columns["household_index"], len(households)) == 0
        households.refuse("household_id", is_empty, f"has nobody in {persons.source.name}")


def _sorted_tables(sheets: Mapping[str, Sheet]) -> dict[str, Table]:
    orders = {name: np.argsort(sheet.columns[f"{name[:-1]}_id"]) for name, sheet in sheets.items()}
    tables = {}
    for name, sheet in sheets.items():
        columns = {column: values[orders[name]] for column, values in sheet.columns.items()}
        for column in columns:
            if target := _LINKS.get((name, column)):
                columns[column] = follow(columns[column], np.argsort(orders[target]))
        tables[name] = table = Table(name[:-1], columns)
        table["key"] = keys_of(table.kind, table.ids)
    return tables


def _derive_persons(households: Table) -> Table:
    """Workers first, then children as students, then the others. Their ages are unknown."""
    household = np.repeat(np.arange(len(households)), households["size"])
    rank, workers = rank_within(household), households["workers"][household]
    children = households["children"][household] if "children" in households else 0
    roles = np.array(["worker", "student", "other"], dtype=object)
    columns = {
        "person_id": np.arange(1, len(household) + 1),
        "household_index": household,
        "role": roles[(rank >= workers).astype(int) + (rank >= workers + children)],
        "age": np.full(len(household), np.nan),
        "key": derive(households.keys[household], rank),
    }
    return Table("person", columns)


def _fill_defaults(tables: Mapping[str, Table]) -> None:
    dwellings, households, persons = (tables[n] for n in ("dwellings", "households", "persons"))
    if "children" not in households:
        young = persons["age"] < ADULT
        households["children"] = tally(persons["household_index"][young], len(households))
    for name, table in tables.items():
        for column in COLUMNS[name]:
            given = column.input
            value = column.start if given is None else given.empty if given.filled else None
            if column.held_as not in table and value is not None:
                table[column.held_as] = value
    if not np.isnan(dwellings["area"]).all():
        dwellings["area"] = fill_from_peers(dwellings["area"], *peer_groups(dwellings))


def _oddities(tables: Mapping[str, Table]) -> list[str]:
    zones, households, persons, firms = (
        tables[name] for name in ("zones", "households", "persons", "firms")
    )
    members, homes = persons["household_index"], tables["dwellings"]["zone_index"]
    workers = np.where(persons.equals("role", "worker"), members, NONE)
    jobs = tally(firms["zone_index"], len(zones), firms["jobs"])
    found = [
        (households, tally(members, len(households)) != households["size"], "size", "its persons"),
        (
            households,
            tally(workers, len(households)) != households["workers"],
            "workers",
            "its persons' roles",
        ),
        (zones, tally(homes, len(zones)) > zones["dwelling_capacity"], "dwelling_capacity", None),
        (zones, jobs > zones["job_capacity"], "job_capacity", None),
    ]
    return [
        f"{column} "
        + (f"does not match {other}" if other else "is below what already stands")
        + f" for {table.kind} {table.ids[odd][0]} ({odd.sum():,} in all)"
        for table, odd, column, other in found
        if odd.any()
    ]
