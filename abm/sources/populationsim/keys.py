"""A project's settings and controls as the keys of a synthesis file."""

from typing import Any

import numpy as np

from abm.errors import Faults
from abm.inputs.formats.table_files import Source
from abm.inputs.geography.shapes import as_labels
from abm.inputs.tables.typed_columns import match_ids
from abm.scenario.load import merge
from abm.sources.populationsim.controls import Row, control_keys, total_of
from abm.sources.populationsim.project import Settings, column, header
from abm.sources.populationsim.seed import Finder, term, their
from abm.sources.synthesis.region import WORKERS


def synthesis_keys(
    settings: Settings,
    rows: list[Row],
    tables: dict[str, Source],
    totals: dict[str, Source],
    given: dict[str, Any],
    stand_in: bool,
    notes: list[str],
) -> dict[str, Any]:
    """The `given` keys win. `tables` gains the totals, and the columns that the keys name."""
    faults = Faults()
    keys = _controls(settings, rows, tables, totals, faults, notes)
    keys |= _seed(settings, tables, given, stand_in, faults)
    with faults.gather():
        used = {one["geography"] for one in keys["controls"].values()}
        keys |= _geography(settings, tables, totals, used)
    faults.raise_any()
    return merge(keys | _jobs_and_places(tables, given, notes), given)


def _controls(
    settings: Settings,
    rows: list[Row],
    tables: dict[str, Source],
    totals: dict[str, Source],
    faults: Faults,
    notes: list[str],
) -> dict[str, Any]:
    keys: dict[str, Any] = {"controls": {}}
    for key in sorted(tables.keys() & {"households", "persons"}):
        with faults.gather():
            _name(tables[key], "household_id", their(settings.household_id_col), "household_id_col")
    for row in rows:
        with faults.gather():
            if row.target == settings.total_hh_control:
                keys["total"] = total_of(row, totals[row.geography])
            elif row.seed_table in tables:
                control = control_keys(row, tables[row.seed_table], totals[row.geography])
                geography = None if row.geography == settings.geographies[-1] else row.geography
                keys["controls"][row.target] = control | {"geography": geography}
    if dropped := [row.target for row in rows if row.seed_table not in tables]:
        notes.append(f"the controls of persons are left out: {', '.join(dropped)}")
    return keys


def _seed(
    settings: Settings,
    tables: dict[str, Source],
    given: dict[str, Any],
    stand_in: bool,
    faults: Faults,
) -> dict[str, Any]:
    """Vacant dwellings are left out, and so, as in PopulationSim, are rows of no weight."""
    sample, persons = tables["households"], tables.get("persons")
    if settings.household_weight_col:
        with faults.gather():
            _name(sample, "weight", their(settings.household_weight_col), "household_weight_col")
    names = [name for name in (settings.household_weight_col, "NP") if header(sample, their(name))]
    amounts = [term(sample, name).text for name in names]
    tests = [f"{name} != 0" for name in amounts if 0 in sample.frame[name].to_numpy()]
    wanted = [
        header(tables[table], their(name))
        for table in ("households", "persons")
        for name in settings.output_columns(table)
        if table in tables
    ]
    keys = {"households": {"where": " and ".join(tests) or None}, "keep": [*filter(None, wanted)]}
    finder = Finder(sample, "households", _columns(given, "households"), stand_in, faults)
    finder.households(has_persons=bool(persons))
    if persons:
        Finder(persons, "persons", _columns(given, "persons"), stand_in, faults).persons()
        if not faults.found:
            _drop_strays(persons, sample)
    return keys | ({"persons": {}} if persons else {})


def _columns(given: dict[str, Any], table: str) -> list[str]:
    """Those that the user names. A name becomes a formula, so that controls can still use it."""
    columns = given[table].get("columns") if isinstance(given.get(table), dict) else None
    if not isinstance(columns, dict):
        return []
    for name, entry in columns.items():
        if not isinstance(entry, dict) and name not in ("role", "sex", "tenure"):
            columns[name] = {"formula": their(entry) if isinstance(entry, str) else entry}
    return list(columns)


def _drop_strays(persons: Source, sample: Source) -> None:
    ids = (as_labels(one.frame["household_id"]) for one in (persons, sample))
    if (is_stray := match_ids(next(ids), np.unique(next(ids))) < 0).any() and not is_stray.all():
        persons.frame = persons.frame[~is_stray]
        persons.notes.append(
            f"{persons.name}: {is_stray.sum():,} of no seed household are left out"
        )


def _geography(
    settings: Settings, tables: dict[str, Source], totals: dict[str, Source], used: set[str]
) -> dict[str, Any]:
    """The smallest geography gives the zones, and the next one their districts."""
    *larger, smallest = settings.geographies
    crosswalk, tables["zones"] = tables["crosswalk"], totals[smallest]
    for table in (crosswalk, tables["zones"]):
        _name(table, "zone_id", smallest, "geographies")
    if larger and "district" not in crosswalk.frame and "district" not in tables["zones"].frame:
        _name(crosswalk, "district", larger[-1], "geographies")
        if crosswalk.frame["district"].nunique() == 1:
            del crosswalk.frame["district"]
    coarse = [name for name in larger if name in used]
    tables |= {f"geographies.{name}": totals[name] for name in coarse}
    keys: dict[str, Any] = {
        "zones": {},
        "crosswalk": {},
        "geographies": {name: {} for name in coarse},
    }
    return keys | {"area": settings.seed_geography or None, "other_areas": 0}


def _name(source: Source, ours: str, name: str, key: str) -> None:
    cells = column(source, name, f"the settings' {key}")
    source.frame[ours] = cells
    source.headers[ours] = source.headers.get(str(cells.name), str(cells.name))


def _jobs_and_places(
    tables: dict[str, Source], given: dict[str, Any], notes: list[str]
) -> dict[str, Any]:
    """PopulationSim needs neither, so stand-ins are the rule."""
    keys: dict[str, Any] = {}
    if "jobs" not in given:
        keys["jobs"] = {"all": WORKERS}
        notes.append(
            "there are no jobs; as a stand-in each zone has one for each worker who lives there. "
            "Name a column of the zones' totals with --set jobs.all=NAME"
        )
    columns = {*tables["zones"].frame, *tables["crosswalk"].frame}
    columns |= {*_columns(given, "zones"), *_columns(given, "crosswalk")}
    has_places = {"x", "y"} <= columns or {"lon", "lat"} <= columns
    region = given.get("region")
    if not has_places and not (isinstance(region, dict) and {"geography", "skims"} & set(region)):
        keys["region"] = {"geography": {"stand_in": True}}
        notes.append(
            "the zones have no coordinates; as a stand-in they are laid side by side, so distances "
            "are invented. Name their shapes with --set region.geography.file=FILE"
        )
    return keys
