"""What differs between a scenario and the one that a saved run was made with."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from abm.scenario.currency import has_one_money
from abm.scenario.load import PATH_KEYS
from abm.scenario.schema import Scenario

# A branch keeps what its base year was built on.
_FIXED = (
    "currency price_year "
    "start_year skims tables demo households.income_breaks housing.market housing.fit_constants "
    "housing.base_price workplace.fit_commutes workplace.cross_sections workplace.area "
    "workplace.balance development.developers development.cost_share development.types "
    "housing.method housing.price_level housing.ties housing.dwelling_size development.response "
    "housing.bid_scale housing.budget_share housing.usual_interest_rate housing.holding_cost "
    "households.owner_share households.migration appraisal.method housing.gaps "
    "demography.rates demography.base_year_births demography.base_year_deaths demography.cars "
    "demography.hold_sizes housing.keep_character "
    "transit roads.assign roads.file roads.columns roads.length_unit roads.speed_unit roads.delays "
    "roads.centroids roads.hours roads.capacity_factor roads.terminal_minutes roads.other_trips "
    "roads.crs roads.capacity_per roads.car_uses roads.topology roads.other_trips_lookup "
    "demography.top_age roads.gateways roads.outside_commuters roads.trucks roads.other_factor "
    "roads.other_growth geography trends planned development.construction_cost "
    "development.parking_minimum development.buildable_share development.floor_per_job "
    "development.base_year_rate development.base_year_floor_rate labour.market labour.group "
    "labour.local_services labour.workplace_response labour.participation_response"
).split()
_ONCE_UNREAD = ("roads.use_definition", "roads.use_group")  # so older runs hold no hash of them


def changed_keys(saved: Mapping[str, Any], scenario: Scenario) -> dict[str, tuple[Any, Any]]:
    """By dotted key, the saved value and today's. Files may move: their content is checked."""
    before, now = map(_keys, (Scenario.model_validate(saved), scenario))
    pairs = {key: (before.get(key), now.get(key)) for key in {**before, **now}}
    return {key: pair for key, pair in pairs.items() if pair[0] != pair[1]}


def _keys(scenario: Scenario) -> dict[str, Any]:
    """A default that is converted is the same before and after."""
    keys = dict(_flat(scenario.model_dump(mode="json", exclude={"name", "default_money_keys"})))
    return keys | dict.fromkeys(scenario.default_money_keys * has_one_money(scenario))


def _flat(settings: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in settings.items():
        if prefix.endswith(".terms.") and {
            value["agent"],
            value["place"],
            value.get("pair") or "1",
        } == {"1"}:
            continue  # it does nothing, and a scenario file that holds it is refused
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{key}.")
        else:
            is_file = key in PATH_KEYS and value and not prefix.startswith("variables")
            is_file = is_file or (prefix + key == "demography.rates" and Path(value).is_absolute())
            yield prefix + key, "a file" if is_file else value
    if prefix == "households.groups." and settings:
        yield "the order of households.groups", list(settings)


def fixed_in_branch(saved: Mapping[str, Any], scenario: Scenario, year: int) -> list[str]:
    """The changed keys that cannot change after `year`, since they have shaped it."""
    before, changes = Scenario.model_validate(saved), changed_keys(saved, scenario)
    past = [
        f"policies.{name}"
        for one in (before, scenario)
        for name, policy in one.policies.items()
        if policy.year <= year
    ]
    fixed = [*_FIXED, *past]
    if bool(before.day_paths.every) != bool(scenario.day_paths.every):
        fixed.append("day_paths.every")
    return [key for key in changes if f"{key}.".startswith(tuple(f"{f}." for f in fixed))]


def describe(changes: Mapping[str, tuple[Any, Any]]) -> list[str]:
    def shown(value: Any) -> str:
        return "not set" if value is None else repr(value)

    return [
        f"{key} was {shown(old)} and is now {shown(new)}" for key, (old, new) in changes.items()
    ]


def changed_inputs(saved: Mapping[str, str], hashes: Mapping[str, str]) -> list[str]:
    names = [*saved, *(name for name in hashes if name not in (*saved, *_ONCE_UNREAD))]
    return [name for name in names if saved.get(name) != hashes.get(name)]
