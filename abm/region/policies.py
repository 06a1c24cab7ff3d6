"""Applies the scenario's dated policies, at the start of their year.

Within a year, zoning changes come first, and then the others in order of name.
"""

import re

import numpy as np

from abm.choice.expressions import Expression
from abm.choice.keyed import derive, text_key
from abm.choice.utility import located_at
from abm.errors import InputError, suggest
from abm.region.city import City
from abm.region.employers import build_to_suit, resize_firms
from abm.region.layout import STATE
from abm.region.skims import MEASURES
from abm.region.table import follow, tally, up_to
from abm.region.totals import apportion, firm_sectors
from abm.region.variables import dwelling_scope, household_scope, zone_scope
from abm.scenario import policies as kinds
from abm.scenario.schema import Scenario


def in_order(scenario: Scenario) -> list[tuple[str, kinds.Policy]]:
    def order(name: str) -> tuple[int, bool, str]:
        policy = scenario.policies[name]
        return policy.year, not isinstance(policy, kinds.Rezone), name

    return [(name, scenario.policies[name]) for name in sorted(scenario.policies, key=order)]


def apply_policies(city: City) -> None:
    for name, policy in in_order(city.scenario):
        if policy.year == city.year:
            apply_policy(city, name, policy)


def apply_policy(city: City, name: str, policy: kinds.Policy) -> None:
    with located_at(f"policies.{name}"):
        zones = _chosen_zones(city, getattr(policy, "zones", "true"))
        if isinstance(policy, kinds.Reserve | kinds.Subsidy):
            household_scope(city).mask(Expression(policy.households))  # housing reads it each year
        match policy:
            case kinds.Rezone():
                _rezone(city, policy, zones)
            case kinds.GrowthBoundary():
                _freeze(city, ~zones)
            case kinds.Project():
                _schedule(city, name, policy, zones)
            case kinds.Reserve():
                _reserve(city, name, policy, zones)
            case kinds.Subsidy():
                city.zones[subsidy_column(name)] = zones
            case kinds.EmployerArrives():
                _arrive(city, name, policy, zones)
            case kinds.EmployerLeaves():
                _leave(city, policy, zones)
            case kinds.NewSkims():
                _set_skims(city, name, policy)
            case kinds.ChangeSkims() | kinds.Fare():
                ends = [_chosen_zones(city, end) for end in (policy.origins, policy.destinations)]
                city.base[f"policies.{name}"] = np.array([_in_travel_zones(city, e) for e in ends])
                _set_skims(city, name, policy)
            case kinds.CordonToll():
                inside = _in_travel_zones(city, zones)
                city.base[f"policies.{name}"] = np.array([~inside, inside])
                _set_skims(city, name, policy)


def replay_skim_policies(city: City) -> None:
    """Bring the input's skims up to the city's year."""
    for name, policy in in_order(city.scenario):
        if policy.year <= city.year:
            _set_skims(city, name, policy)


def _set_skims(city: City, name: str, policy: kinds.Policy) -> None:
    """Change skims between the origins and destinations that the policy chose in its year."""
    if isinstance(policy, kinds.NewSkims):
        city.skims = city.skims.replaced(city.policy_skims[name], policy.year)
    elif isinstance(policy, kinds.SkimChange | kinds.CordonToll):
        pairs = np.outer(*city.base[f"policies.{name}"])
        if isinstance(policy, kinds.CordonToll):
            changed = _changed_skims(city, "car_cost", pairs, policy.periods, 1, policy.toll)
        else:
            measure = getattr(policy, "measure", "transit_cost")
            changed = _changed_skims(
                city, measure, pairs, policy.periods, policy.factor, policy.add
            )
        city.skims = city.skims.replaced(changed, policy.year)


def subsidy_column(name: str) -> str:
    return "subsidy_" + re.sub(r"\W", "_", name)


def _chosen_zones(city: City, zones: kinds.Zones) -> np.ndarray:
    """Which zones a list of ids or an expression selects. Selecting none is a fault."""
    if isinstance(zones, str):
        chosen = zone_scope(city).mask(Expression(zones))
    else:
        ids = city.zones.ids.astype(str)
        if unknown := [str(zone) for zone in zones if str(zone) not in ids]:
            raise InputError(f"there is no zone {unknown[0]}")
        chosen = np.isin(ids, [str(zone) for zone in zones])
    if not chosen.any():
        raise InputError(f"{zones!r} selects no zone")
    return chosen


def _one_of(name: str, known: np.ndarray, what: str) -> int:
    if name not in list(known):
        raise InputError(f"unknown {what} '{name}'; {suggest(name, known)}")
    return list(known).index(name)


def _rezone(city: City, policy: kinds.Rezone, zones: np.ndarray) -> None:
    formulas = {c: f for c in ("dwelling_capacity", "job_capacity") if (f := getattr(policy, c))}
    if not formulas:
        raise InputError("give a dwelling_capacity or a job_capacity")
    scope = zone_scope(city)
    for column, formula in formulas.items():
        values = np.where(zones, Expression(formula).numbers(scope), city.zones[column])
        if (bad := ~(values >= 0)).any():
            raise InputError(f"{column} would be {values[bad][0]} in zone {city.zones.ids[bad][0]}")
        city.zones[column] = np.floor(values)


def _freeze(city: City, outside: np.ndarray) -> None:
    """What stands or is under construction may stay, and nothing more."""
    zones = city.zones
    for column, what in (("dwelling_capacity", "dwellings"), ("job_capacity", "floor_space")):
        frozen = np.minimum(zones[column], city.planned(what))
        zones[column] = np.where(outside, frozen, zones[column])


def _schedule(city: City, name: str, policy: kinds.Project, zones: np.ndarray) -> None:
    """Shared equally among the zones, and finished this year as far as zoning allows."""
    if not (policy.dwellings or policy.floor_space):
        raise InputError("give dwellings or floor_space")
    kind, types = city.dwellings.codes("type")
    named = policy.dwelling_type
    type_ = types[
        np.bincount(kind).argmax() if named is None else _one_of(named, types, "dwelling_type")
    ]
    sites = np.flatnonzero(zones)
    amounts = {c: apportion(getattr(policy, c), zones[sites]) for c in ("dwellings", "floor_space")}
    city.add_projects(
        derive(text_key(name), city.zones.keys[sites]), sites, type_, city.year, **amounts
    )


def _reserve(city: City, name: str, policy: kinds.Reserve, zones: np.ndarray) -> None:
    dwellings = city.dwellings
    suitable = dwelling_scope(city).mask(Expression(policy.dwellings))
    rows = np.flatnonzero(
        suitable & zones[dwellings["zone_index"]] & (dwellings["reserved_by"] == "")
    )
    count = round(policy.share * len(rows))
    dwellings["reserved_by"][rows[city.draws.pick("reserved", dwellings.keys[rows], count)]] = name


def _arrive(city: City, name: str, policy: kinds.EmployerArrives, zones: np.ndarray) -> None:
    """It builds in the chosen zone with most room, and adds to the control totals."""
    firms, sector = city.firms, _one_of(policy.sector, city.base["sectors"], "sector")
    room = np.where(zones, city.zones["job_capacity"] - city.zone_jobs(), -np.inf)
    if room.max() < policy.jobs or not len(firms):
        message = f"job_capacity leaves room for only {max(room.max(), 0):,.0f} jobs; rezone too"
        if city.year < policy.year:  # checking, before the run
            raise InputError(message)
        city.warn(f"policies.{name} was not applied: {message}")
        return
    model = np.array([(firm_sectors(city) == sector).argmax()])
    fresh = {"key": derive(text_key(name), 0), "zone_index": room.argmax(), "sector": policy.sector}
    fresh |= {"jobs": policy.jobs, "jobs_held_outside": 0, "anchored": True}
    row = firms.add(firms.take(model) | STATE["firms"] | fresh)
    city.record(firms, row, "opened", destination=room.argmax(), amount=policy.jobs)
    city.base["added_jobs"][sector] += policy.jobs
    build_to_suit(city)


def _leave(city: City, policy: kinds.EmployerLeaves, zones: np.ndarray) -> None:
    """The zones' largest firms go, and their jobs come off the control totals."""
    firms, sector, added = city.firms, firm_sectors(city), city.base["added_jobs"]
    chosen = follow(firms["zone_index"], zones, False) & (firms["jobs"] > 0)
    if policy.sector is not None:
        chosen &= sector == _one_of(policy.sector, city.base["sectors"], "sector")
    rows = np.flatnonzero(chosen)
    rows = rows[np.argsort(-firms["jobs"][rows], kind="stable")]
    cuts = up_to(firms["jobs"][rows], policy.jobs)
    if cuts.sum() < policy.jobs and city.year == policy.year:
        city.warn(f"only {cuts.sum():,} of the {policy.jobs:,} jobs due to leave were there")
    added -= tally(sector[rows], len(added), cuts)
    resize_firms(city, rows, firms["jobs"][rows] - cuts)
    city.remove("firms", rows[firms["jobs"][rows] == 0])


def _in_travel_zones(city: City, zones: np.ndarray) -> np.ndarray:
    """A travel zone counts as chosen if any of its zones is."""
    return city.skims.zones.total(zones) > 0


def _changed_skims(
    city: City,
    measure: str,
    pairs: np.ndarray,
    periods: list[str] | None,
    factor: float,
    add: float,
) -> dict[str, np.ndarray]:
    skims, changed = city.skims, {}
    _one_of(measure, np.array(MEASURES, object), "measure")
    for name in periods or []:
        _one_of(name, np.array(list(skims.settings.periods), object), "period")
    least = 0.1 if measure.endswith(("time", "distance")) else 0
    for period in [None, *skims.settings.periods]:
        matrix = np.array(skims.get(measure, period))
        if periods is None or period in periods:
            paths = pairs & np.isfinite(matrix)
            matrix[paths] = np.maximum(matrix[paths] * factor + add, least)
        changed[f"{measure}_{period}" if period else measure] = matrix
    return changed
