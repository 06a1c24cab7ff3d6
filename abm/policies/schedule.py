"""Applies the scenario's dated policies, at the start of their year.

Within a year, those whose `end_year` is over go first. Then come zoning changes, and then the
others in order of name.
"""

import numpy as np

from abm.choice.expressions import Expression
from abm.choice.utility import located_at
from abm.city.city import City
from abm.city.variables import scope
from abm.network.road_skims import show_traffic
from abm.policies.employers import bring_employer, remove_employer
from abm.policies.housing import cap_rents, reserve_dwellings, subsidy_column
from abm.policies.rules import repeal_rules
from abm.policies.selection import chosen_zones
from abm.policies.transport import in_travel_zones, leave_closed, set_transport
from abm.policies.zoning import freeze_zoning, rezone, schedule_project, set_rule
from abm.scenario import policies as kinds
from abm.scenario.schema import Scenario


def in_order(scenario: Scenario) -> list[tuple[str, kinds.Policy]]:
    def order(name: str) -> tuple[int, bool, str]:
        policy = scenario.policies[name]
        return policy.year, not isinstance(policy, kinds.Rezone), name

    return [(name, scenario.policies[name]) for name in sorted(scenario.policies, key=order)]


def apply_policies(city: City) -> None:
    policies = in_order(city.scenario)
    for position, (name, policy) in enumerate(policies):
        if policy.last_year == city.year - 1:
            _end_policy(city, name, policy, [later for later, _ in policies[position + 1 :]])
    for name, policy in policies:
        if policy.year == city.year:
            apply_policy(city, name, policy)


def _end_policy(city: City, name: str, policy: kinds.Policy, later: list[str]) -> None:
    """What was built under it stays, and so do the dwellings that builders had to reserve."""
    repeal_rules(city, name, later)
    if isinstance(policy, kinds.Reserve):
        city.dwellings["reserved_by"][city.dwellings["reserved_by"] == name] = ""
    elif isinstance(policy, kinds.Subsidy):
        city.zones[subsidy_column(name)] = False
    elif isinstance(policy, kinds.Transport):
        replay_skim_policies(city, city.year - 1)
        city.skims = city.skims.without_traffic.replaced({}, city.year)
        show_traffic(city)


def apply_policy(city: City, name: str, policy: kinds.Policy) -> None:
    with located_at(f"policies.{name}"):
        zones = chosen_zones(city, getattr(policy, "zones", "true"))
        for table in ("households", "persons", "dwellings"):  # some phases read these each year
            formula = getattr(policy, table, None)
            if isinstance(formula, str) and not scope(city, table).mask(Expression(formula)).any():
                city.warn(f"policies.{name}.{table} selects none")
        match policy:
            case kinds.Rezone():
                rezone(city, name, policy, zones)
            case kinds.GrowthBoundary():
                freeze_zoning(city, name, ~zones)
            case kinds.Project():
                schedule_project(city, name, policy, zones)
            case kinds.ImpactFee():
                set_rule(city, name, "impact_fee", policy.amount, zones)
            case kinds.ParkingMinimum():
                set_rule(city, name, "parking_minimum", policy.spaces, zones)
            case kinds.Inclusionary():
                set_rule(city, name, "inclusionary", name, zones)
            case kinds.Reserve():
                reserve_dwellings(city, name, policy, zones)
            case kinds.RentCap():
                cap_rents(city, name, policy, zones)
            case kinds.Subsidy():
                city.zones[subsidy_column(name)] = zones
            case kinds.EmployerArrives():
                bring_employer(city, name, policy, zones)
            case kinds.EmployerLeaves():
                remove_employer(city, policy, zones)
            case kinds.ChangeSkims() | kinds.Fare():
                ends = [chosen_zones(city, end) for end in (policy.origins, policy.destinations)]
                city.state.policy_zones[name] = np.array([in_travel_zones(city, e) for e in ends])
            case kinds.CordonToll() | kinds.ParkingCost():
                inside = in_travel_zones(city, zones)
                city.state.policy_zones[name] = np.array([~inside, inside])
        if isinstance(policy, kinds.Transport):
            set_transport(city, name, policy)
            show_traffic(city)
            if not city.scenario.has_days:
                city.warn(
                    f"policies.{name} changes travel, but none is simulated (day_paths.every), so "
                    "it shows in no trips, riders or traffic"
                )


def replay_skim_policies(city: City, until: int) -> None:
    """Give the input's skims, roads and lines the policies that began by `until`, as they stand in
    the city's year."""
    city.skims, city.lines, city.network = city.input_skims, city.input_lines, city.input_network
    for name, policy in in_order(city.scenario):
        if policy.year <= until and isinstance(policy, kinds.Transport):
            (set_transport if policy.holds_in(city.year) else leave_closed)(city, name, policy)
    show_traffic(city)
