"""The workplace utilities and shadow prices of one household's workers."""

from typing import Any

import numpy as np
from scipy.special import softmax

from abm.city.city import City
from abm.city.economy.employment import unfilled_jobs
from abm.city.tables.arrays import tally
from abm.labour.cross_sections import counted_areas
from abm.labour.places import zone_utility
from abm.labour.workplace import job_seekers, local_workers, workplace_terms

_SHOWN = 5  # zones, besides the worker's own


def explain_jobs(
    city: City, household_id: Any, firms_before: np.ndarray | None
) -> list[dict[str, Any]]:
    """Call just after the workplace phase, with everybody's firm from just before it."""
    persons = city.persons
    family = persons["household_index"] == city.households.position(household_id)
    seekers = np.arange(0) if firms_before is None else job_seekers(city, firms_before)
    firms, size = city.firms, len(city.zones)
    vacancies = tally(firms["zone_index"], size, np.maximum(unfilled_jobs(city), 0))
    vacancies += tally(city.work_zones()[seekers], size)
    return [
        _explain_job(city, person, person in seekers, vacancies)
        for person in np.flatnonzero(family & persons.equals("role", "worker")).tolist()
    ]


def _explain_job(city: City, person: int, chose: bool, vacancies: np.ndarray) -> dict[str, Any]:
    firm, zone = city.persons["firm_index"][person], city.work_zones()[person]
    record: dict[str, Any] = {
        "person_id": city.persons.ids[person],
        "works_outside": city.persons["works_outside"][person],
        "firm_id": city.firms.ids[firm] if firm >= 0 else None,
        "work_zone_id": city.zones.ids[zone] if zone >= 0 else None,
        "chose": chose,
    }
    if not local_workers(city)[person]:
        return record
    terms = {
        term.name: zone_utility(city, [term], np.array([person]), {})[1][0]
        for term in workplace_terms(city)
    }
    utility, prices = sum(terms.values(), np.zeros(len(city.zones))), _prices(city, person)
    net = np.where(vacancies > 0, utility - prices, -np.inf)
    chance = softmax(net) if np.isfinite(net).any() else np.zeros(len(net))
    best = np.argsort(-chance, kind="stable")[: min(_SHOWN, (chance > 0).sum())]
    shown = dict.fromkeys([*([zone] if zone >= 0 else []), *(best if chose else [])])
    record["zones"] = [
        {"zone_id": city.zones.ids[z], "utility": utility[z], "shadow_price": prices[z]}
        | ({"vacancies": vacancies[z], "chance": chance[z]} if chose else {})
        | {"terms": {name: values[z] for name, values in terms.items() if values[z]}}
        for z in shown
    ]
    return record


def _prices(city: City, person: int) -> np.ndarray:
    """Each zone's shadow price, with that of any cross-section on the way there."""
    if city.cross_sections is None:
        return city.zones["shadow_price"]
    areas, reports = counted_areas(city), city.reports.get("cross_sections")
    count = len(areas.names)
    flows = reports[-1]["shadow_price"].to_numpy().reshape(count, count) if reports else None
    flows = city.state.commuting.cross_section_prices if flows is None else flows
    home = areas.of_zone[city.person_zones()[person]]
    return city.zones["shadow_price"] + flows[home, areas.of_zone]
