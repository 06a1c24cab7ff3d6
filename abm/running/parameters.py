"""The parameters that a scenario uses, and where each one's value comes from."""

import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import cache
from importlib.resources import files
from operator import attrgetter
from typing import Any

import numpy as np
import pandas as pd

from abm.city.region import Region
from abm.parts import choose
from abm.scenario.currency import has_one_money
from abm.scenario.load import load_scenario
from abm.scenario.presets import PRESET_KEYS, read_preset
from abm.scenario.schema import DEMO, Scenario

SOURCES = ("estimated", "calibrated", "borrowed", "assumed")
_COLUMNS = ["parameter", "value", "std_error", "source", "basis", "would_improve_with", "may_vary"]


@dataclass(frozen=True)
class Entry:
    """One of parameters.toml's, which explains the fields."""

    keys: list[str]
    source: str
    basis: str
    data: str
    when: tuple[str, ...] = ()
    if_stated: str = "assumed"
    may_vary: bool = True
    is_key: bool = True


@cache
def catalogue() -> list[Entry]:
    text = (files(__package__) / "parameters.toml").read_text("utf-8")
    return [Entry(**one) for one in tomllib.loads(text)["entry"]]


def is_assumed(scenario: Scenario, key: str) -> bool:
    """And read by the scenario's methods. Whether its region has a use for it is not known."""
    entry = next(one for one in catalogue() if any(fnmatchcase(key, own) for own in one.keys))
    methods = _methods(scenario) | {"days": scenario.has_days}
    is_estimated = any(key in one.keys for one in scenario.estimates.values())
    return entry.source == "assumed" and not is_estimated and all(map(methods.get, entry.when))


def _methods(scenario: Scenario) -> dict[str, bool]:
    parts = choose(scenario)
    classes = (type(one).__name__ for one in (*vars(parts).values(), parts.market.method))
    return dict.fromkeys([*classes, *parts.coefficients], True)


def conditions(scenario: Scenario, region: Region) -> dict[str, bool]:
    """What an entry's `when` may name: the classes of the scenario's methods, and these."""
    tables = region.tables
    return _methods(scenario) | {
        "days": scenario.has_days,
        "roads": region.network is not None and scenario.has_days,
        "lines": len(region.lines.ids) > 0,
        "speeds": bool(region.skims.derived_modes),
        "workplace": "workplace" not in scenario.skip,
        "school": "school" not in scenario.skip,
        "firms": "firm_location" not in scenario.skip,
        "responsive": scenario.households.migration == "responsive",
        "no household totals": scenario.households.totals is None,
        "no job totals": scenario.firms.totals is None,
        "no tenure": "tenure" not in tables["households"],
        "no prices": bool(np.isnan(tables["dwellings"]["price"]).all()),
        "no floor space": "floor_space" not in tables["zones"],
        "one money": has_one_money(scenario),
    }


def parameter_table(stated: Scenario, region: Region, now: Scenario | None = None) -> pd.DataFrame:
    """For the scenario as it was `stated`, or as it is `now` that estimates have changed it."""
    now, holds = now or stated, conditions(stated, region)
    presets = {f"{key}.preset": attrgetter(key)(stated).preset for key in PRESET_KEYS}
    usual = load_scenario(DEMO, presets).model_dump(mode="json")
    settings, rows = now.model_dump(mode="json"), dict[str, list[Any]]()
    errors = {
        key: np.sqrt(one.covariance[k][k])
        for one in stated.estimates.values()
        for k, key in enumerate(one.keys)
    }
    for entry in catalogue():
        if not all(holds.get(name) for name in entry.when):
            continue
        for pattern in entry.keys:
            found = _matches(settings, pattern) if entry.is_key else [(pattern, None)]
            for key, value in (pair for pair in found if pair[0] not in rows):
                source, basis = _origin(entry, key, presets)
                if key in errors:
                    source, basis = "estimated", "an estimate that the scenario includes"
                elif entry.is_key and [(key, value)] != list(_matches(usual, key)):
                    source, basis = entry.if_stated, "stated in the scenario"
                if value != 0 or "*" not in pattern:
                    row = [key, value, errors.get(key, np.nan), source, basis, entry.data]
                    rows[key] = [*row, entry.may_vary and isinstance(value, float) and value != 0]
    table = pd.DataFrame(rows.values(), columns=_COLUMNS, dtype=object)
    return table.astype({"std_error": float, "may_vary": bool})


def _origin(entry: Entry, key: str, presets: Mapping[str, str]) -> tuple[str, str]:
    """The catalogue describes the default presets. Any other names its own source."""
    for section, folder in PRESET_KEYS.items():
        name = presets[f"{section}.preset"]
        preset = read_preset(folder, name) if name != "default" else {}
        if key.startswith(f"{section}.") and any(_matches(preset, key[len(section) + 1 :])):
            return "assumed" if preset["source"] == "assumed" else "borrowed", preset["source"]
    return entry.source, entry.basis


def _matches(settings: Any, pattern: str, found: str = "") -> Iterator[tuple[str, Any]]:
    """The keys that a dotted pattern names, with their values."""
    part, _, rest = pattern.partition(".")
    parts = dict(enumerate(settings)) if isinstance(settings, list) else settings
    for name, value in parts.items() if isinstance(parts, dict) else ():
        if fnmatchcase(str(name), part) or name == part:
            key = f"{found}{name}"
            yield from _matches(value, rest, key + ".") if rest else [(key, value)]
