"""Why a household lives and works where it does, and what a zone builds, in a saved run."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from abm.choice.utility import located_at
from abm.city.city import City, silenced
from abm.development.pro_forma.explanation import explain_sites
from abm.errors import InputError
from abm.housing.protocols import Explanation
from abm.labour.job_explanation import explain_jobs
from abm.model import CityModel
from abm.policies.selection import chosen_zones
from abm.policies.zoning import require_pro_forma
from abm.running.resuming import differences, refuse
from abm.running.start import Start
from abm.running.year import on_city
from abm.scenario.currency import money_name
from abm.scenario.releases.stored import under_rules_of
from abm.scenario.schema import Scenario
from abm.store.hdf5 import open_year, read_column
from abm.store.json_values import json_value
from abm.store.reader import Run
from abm.store.year_tables import table_columns

_REPLAYED = (("dwellings", "price"), ("households", "dwelling_id"), ("persons", "firm_id"))


def explain(
    run: Run | str | Path, household_id: Any, year: int, *, model: CityModel | None = None
) -> dict[str, Any]:
    """A household's bid, its dwelling's price and its workers' workplaces in one year.

    The year is run again, so the run's inputs must be where and as they were.

    Args:
        run: A run, or its folder.
        household_id: The household's id.
        year: A saved year in which it lived in the region.
        model: If the run had custom phases, a new model that has them too.
    """
    run = run if isinstance(run, Run) else Run(run)
    run._made_with(year)
    states = run.history("household", household_id).set_index("year")
    if year not in states.index:
        span = f"{states.index[0]} to {states.index[-1]}"
        raise InputError(
            f"{run.path}: household {household_id} lives here from {span}, not in {year}"
        )
    start = _start(run, year, model)
    state = states.loc[[year]].to_dict("records")[0]
    household = state["household_id"]
    dwelling = None if states["dwelling_id"].isna()[year] else state["dwelling_id"]
    dwelling = int(dwelling) if isinstance(dwelling, float) else dwelling

    model = CityModel._at(start, run._file(max(year - 1, run.years[0])))
    housing, work = model._parts.market.explanation(household, dwelling), list[dict[str, Any]]()
    if model.year == year:
        housing.of_base_year(model.city)
        work += explain_jobs(model.city, household, None)
    else:
        with suppress(KeyError):  # the household is not there, which the check then explains
            _replay(model, household, housing, work)
        _check_replay(run, model.city)
    record = {"household_id": household, "year": year, **housing.record(model.city)}
    reason = _reason(model.city, states, year) if record["searched"] else None
    money = money_name(run.scenario)
    return json_value(record | {"reason": reason, "money": money, "workers": work})


def explain_zone(
    run: Run | str | Path, zone_id: Any, year: int | None = None, *, model: CityModel | None = None
) -> dict[str, Any]:
    """What could be built in a zone at the end of a year, its margin, and which limit binds.

    Args:
        run: A run whose developers go by the pro forma, or its folder.
        zone_id: The zone's id.
        year: A saved year; by default the last.
        model: If the run had custom phases, a new model that has them too.
    """
    run = run if isinstance(run, Run) else Run(run)
    year = run.years[-1] if year is None else year
    city = CityModel._at(_start(run, year, model), run._file(year)).city
    with located_at(str(run.path)):
        require_pro_forma(city, "explaining a zone")
        zone = int(chosen_zones(city, [zone_id]).argmax())
    return json_value({"zone_id": city.zones.ids[zone], "year": year, **explain_sites(city, zone)})


def _reason(city: City, states: pd.DataFrame, year: int) -> str:
    """Why it looked for a home. `states` are its history, by year."""
    household = states["household_id"][year]
    own = (one for one in city.events if one["agent"].iloc[0] == "household")
    events = {one["event"].iloc[0] for one in own if (one["agent_id"] == household).any()}
    if found := [
        event for event in ("arrived", "formed", "displaced", "priced_out") if event in events
    ]:
        return found[0]
    if year - 1 not in states.index:
        return "arrived"
    if pd.isna(states["dwelling_id"][year - 1]):
        return "unhoused"
    change = states["size"][year] - states["size"][year - 1]
    return "grew" if change > 0 else "shrank" if change < 0 else "chance"


def _start(run: Run, year: int, model: CityModel | None) -> Start | CityModel:
    """With the scenario and inputs that made the year."""
    saved, hashes = run._made_with(year)
    start = (
        model._under(under_rules_of(saved, run._release, model.settings))
        if model
        else Start.read(Scenario.model_validate(saved))
    )
    now = start.city.input_hashes if isinstance(start, CityModel) else start.region.hashes
    refuse(run.path, f"replay {year}", differences(saved, hashes, start.settings, now, ["years"]))
    return start


def _replay(
    model: CityModel, household: Any, housing: Explanation, work: list[dict[str, Any]]
) -> None:
    phases, firms = model.phases, list[np.ndarray]()
    for phase, hook in housing.hooks().items():
        phases.insert(f"before {phase}", on_city(hook), before=phase)

    def account(model: CityModel) -> None:
        work.extend(explain_jobs(model.city, household, firms[0]))

    if "workplace" in phases:
        phases.insert(
            "before work",
            lambda m: firms.append(m.city.persons["firm_index"].copy()),
            before="workplace",
        )
        phases.insert("after work", account, after="workplace")
    phases.pop("day_paths", None)  # it comes last, and changes nothing that is explained
    with silenced():
        model.step()


def _check_replay(run: Run, city: City) -> None:
    """What is explained must be what was saved."""
    with open_year(run._file(city.year)) as file:
        for name, column in _REPLAYED:
            if not _agree(
                read_column(file["tables"][name], column), table_columns(city, name)[column]
            ):
                raise InputError(
                    f"{run.path}: replaying {city.year} gives another {column} for some {name}. "
                    "The run was made by another release, or had custom phases (give abm.explain "
                    "a model with them)"
                )


def _agree(saved: Any, replayed: Any) -> bool:
    if saved.dtype.kind == "f":  # float32 sums round differently on another processor
        return len(saved) == len(replayed) and np.allclose(saved, replayed, 1e-6, 0)
    return (
        pd.Series(saved, dtype=object)
        .fillna("")
        .equals(pd.Series(replayed, dtype=object).fillna(""))
    )
