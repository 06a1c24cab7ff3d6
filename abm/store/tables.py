"""The city's state as the tables that users see, with ids in place of positions."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from abm.region.city import City
from abm.region.layout import LINKS
from abm.region.table import Table, follow, ratio
from abm.store.hdf5 import Columns

_EVENT_COLUMNS = ["agent", "agent_id", "event", "from_zone_id", "to_zone_id", "other_id", "amount"]
PASSING = ("best_bidder_index",)  # meaningful only between two phases
LOOKED_UP = {
    "households": ("zone_id", "income_level"),
    "dwellings": ("household_id",),
    "persons": ("zone_id", "work_zone_id", "has_car"),
    "firms": ("workers",),
}


def labels(table: Table, positions: np.ndarray) -> Any:
    """The ids at these positions, missing where the position is −1."""
    if table.ids.dtype == object:
        return follow(positions, table.ids, None)
    return pd.arrays.IntegerArray(follow(positions, table.ids, 0), positions < 0)


def table_frame(city: City, name: str) -> pd.DataFrame:
    return pd.DataFrame(table_columns(city, name))


def table_columns(city: City, name: str) -> dict[str, Any]:
    table = city.tables[name]
    columns: dict[str, Any] = {table.id_column: table.ids}
    for column, values in table.columns.items():
        if (name, column) in LINKS and column not in PASSING:
            target = city.tables[LINKS[name, column]]
            columns[column.removesuffix("index") + "id"] = labels(target, values)
    columns |= zip(LOOKED_UP.get(name, ()), _looked_up(city, name), strict=True)
    rest = (column for column in table.columns if (name, column) not in LINKS and column != "key")
    return columns | {column: table[column] for column in [*rest, "key"]}


def _looked_up(city: City, name: str) -> list[Any]:
    match name:
        case "households":
            return [labels(city.zones, city.home_zones()), city.income_levels()]
        case "dwellings":
            return [labels(city.households, city.occupants())]
        case "persons":
            zones = (city.person_zones(), city.work_zones())
            return [*(labels(city.zones, zone) for zone in zones), city.has_car()]
        case "firms":
            return [city.staff()]
    return []


def event_frame(city: City) -> pd.DataFrame:
    if not city.events:
        return pd.DataFrame(columns=["year", *_EVENT_COLUMNS])
    events = pd.concat(city.events, ignore_index=True)
    for end in ("from", "to"):
        events[f"{end}_zone_id"] = labels(city.zones, events[f"{end}_zone_index"].to_numpy(int))
    return events.assign(year=city.year).reindex(columns=["year", *_EVENT_COLUMNS])


def summary(city: City) -> dict[str, Any]:
    households, persons, firms = city.households, city.persons, city.firms
    workers, hired = persons.equals("role", "worker"), persons["firm_index"] >= 0
    studies = persons.equals("role", "student") & ~persons["studies_outside"]
    placed = firms["zone_index"] >= 0
    counts = {
        "year": city.year,
        "households": len(households),
        "unhoused": (households["dwelling_index"] < 0).sum(),
        "dwellings": len(city.dwellings),
        "vacancy_rate": city.vacancy_rate(),
        "mean_price": city.dwellings["price"].mean(),
        "jobs": firms["jobs"][placed].sum(),
        "workers": workers.sum(),
        "mean_commute_minutes": _mean_commute(city),
        "persons": len(persons),
        "workers_employed": hired.sum(),
        "workers_outside": persons["works_outside"].sum(),
        "unemployed": (workers & ~hired & ~persons["works_outside"]).sum(),
        "jobs_held_outside": firms["jobs_held_outside"][placed].sum(),
        "open_jobs": city.open_jobs().sum(),
        "unplaced_jobs": firms["jobs"][~placed].sum(),
        "students_unplaced": (studies & (persons["school_zone_index"] < 0)).sum(),
        "moves": households["moved"].sum(),
        **dict.fromkeys(["dwellings_built", "dwellings_demolished", "dwellings_unmet"], 0),
        "floor_space_built": 0,
    }
    return {name: np.asarray(value).item() for name, value in (counts | city.indicators).items()}


def _mean_commute(city: City) -> float:
    minutes = city.commute_minutes(
        np.flatnonzero((city.person_zones() >= 0) & (city.work_zones() >= 0))
    )
    minutes = minutes[np.isfinite(minutes)]
    return float(ratio(minutes.sum(dtype=float), len(minutes)))


def year_tables(city: City, summary: Mapping[str, Any]) -> dict[str, Columns]:
    """Every table of the year. `trips` is there only if day paths ran."""
    tables: dict[str, Columns] = {name: table_columns(city, name) for name in city.tables}
    tables |= {"events": event_frame(city), "summary": pd.DataFrame([summary])}
    tables["warnings"] = warning_frame(city)
    tables |= {name: pd.concat(parts, ignore_index=True) for name, parts in city.reports.items()}
    return tables if city.trips is None else tables | {"trips": city.trips}


def warning_frame(city: City) -> pd.DataFrame:
    return pd.DataFrame({"year": city.year, "warning": city.warnings})
