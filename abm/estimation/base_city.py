"""The base year that an estimator works on, and which of a utility's terms it estimates."""

from collections.abc import Sequence
from operator import attrgetter
from typing import Any

import numpy as np

from abm.city.base_year import new_city
from abm.city.city import City
from abm.city.economy.stock import filled_prices
from abm.city.region import Region
from abm.city.space.zone_attributes import update_attributes
from abm.city.tables.table import Table
from abm.errors import InputError, suggest
from abm.estimation import specs
from abm.estimation.observations import WEIGHT, read_sheet
from abm.inputs.tables.typed_columns import Cells
from abm.parts import choose
from abm.scenario.load import load_scenario
from abm.scenario.schema import Scenario
from abm.sources.loading import load_region
from abm.travel.accessibility import commute_accessibility, first_pair_values, solve_pair_values


def base_city(spec: specs.OfScenario) -> City:
    scenario = load_scenario(spec.scenario, spec.set)
    return city_of(scenario, load_region(scenario))


def city_of(scenario: Scenario, region: Region) -> City:
    """The inputs with their zone attributes. Nobody is placed, so what is there was observed."""
    parts = choose(scenario)
    city = new_city(scenario, parts, region)
    dwellings = city.dwellings
    dwellings["observed_price"] = dwellings["price"]
    dwellings["price"] = np.nan_to_num(filled_prices(city), nan=scenario.housing.base_price)
    update_attributes(city)
    first_pair_values(city)
    parts.market.take_prices(city)
    return city


def solve_accessibility(city: City) -> None:
    """Accessibility as the simulation will compute it, so that its coefficient carries over."""
    if city.scenario.has_days:
        solve_pair_values(city)
    else:
        commute_accessibility(city)


def free_terms(city: City, key: str, wanted: Sequence[str] | None) -> list[str]:
    """The terms to estimate, by default all that are in use. It switches on those that are not."""
    terms = attrgetter(key)(city.scenario).terms
    names = [name for name in terms if terms[name].coefficient] if wanted is None else list(wanted)
    for name in names:
        if name not in terms:
            raise InputError(f"estimate: {key} has no term '{name}'; {suggest(name, terms)}")
    switched_on = {
        f"{key}.terms.{name}.coefficient": 1 for name in names if not terms[name].coefficient
    }
    city.scenario = load_scenario(city.scenario, switched_on)
    return list(dict.fromkeys(names))


def changed(scenario: Scenario, settings: dict[str, Any]) -> Scenario:
    """With an estimate's settings, which hold whole utilities and so need no preset."""
    return load_scenario(
        scenario,
        {
            key: {k: v for k, v in value.items() if k != "preset"}
            if isinstance(value, dict)
            else value
            for key, value in settings.items()
        },
    )


def read_links(
    source: Any, agents: Table, places: Table
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Observed choices as positions of agents and of places, with weights."""
    columns = {table.id_column: Cells("link") for table in (agents, places)}
    sheet = read_sheet(source, columns | {"weight": WEIGHT})
    who, where = (
        sheet.link(t.id_column, t.ids, f"the region's {t.kind}s") for t in (agents, places)
    )
    sheet.faults.raise_any()
    return who, where, sheet.columns.get("weight", np.ones(len(sheet)))
