"""The workplace utilities and shadow prices of one household's workers."""

from typing import Any

import numpy as np
from scipy.special import softmax

from abm.city.city import City
from abm.labour.cross_sections import counted_areas
from abm.labour.places import zone_utility
from abm.labour.workplace import job_seekers, jobs_on_offer, local_workers, terms_for

_SHOWN = 5  # zones, besides the worker's own


def explain_jobs(
    city: City, household_id: Any, firms_before: np.ndarray | None
) -> list[dict[str, Any]]:
    """Call just after the workplace phase, with everybody's firm from just before it."""
    persons = city.persons
    family = persons["household_index"] == city.households.position(household_id)
    seekers = np.arange(0) if firms_before is None else job_seekers(city, firms_before)
    jobs = jobs_on_offer(city, seekers)
    return [
        _explain_job(city, person, person in seekers, jobs)
        for person in np.flatnonzero(family & persons.equals("role", "worker")).tolist()
    ]


def _explain_job(city: City, person: int, chose: bool, jobs: np.ndarray) -> dict[str, Any]:
    """`jobs` are those of each firm that were open."""
    firm, zone = city.persons["firm_index"][person], city.work_zones()[person]
    record: dict[str, Any] = {
        "person_id": city.persons.ids[person],
        "works_outside": city.persons["works_outside"][person],
        "firm_id": city.firms.ids[firm] if firm >= 0 else None,
        "work_zone_id": city.zones.ids[zone] if zone >= 0 else None,
        "chose": chose,
    }
    if city.state.work.is_set:
        record["wage"] = city.persons["wage"][person]
    if not local_workers(city)[person]:
        return record
    vacancies, of_jobs, prices = city.parts.labour.offers(city, person, jobs)
    terms = {
        term.name: zone_utility(city, [term], np.array([person]), {})[1][0]
        for term in terms_for(city, np.array([person]))
    } | of_jobs
    utility = sum(terms.values(), np.zeros(len(city.zones)))
    prices = prices + _flow_prices(city, person)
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


def _flow_prices(city: City, person: int) -> np.ndarray | float:
    """By zone, the shadow price of any cross-section on the way there."""
    if city.cross_sections is None:
        return 0.0
    areas, reports = counted_areas(city), city.reports.get("cross_sections")
    count = len(areas.names)
    flows = reports[-1]["shadow_price"].to_numpy().reshape(count, count) if reports else None
    flows = city.state.commuting.cross_section_prices if flows is None else flows
    home = areas.of_zone[city.person_zones()[person]]
    return flows[home, areas.of_zone]
