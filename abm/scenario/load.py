"""Reads a scenario: presets, then the region's settings, then the files, then overrides."""

import logging
import os
import tomllib
from collections.abc import Iterator, Mapping
from copy import deepcopy
from dataclasses import dataclass
from difflib import get_close_matches
from functools import reduce
from pathlib import Path
from typing import Any, get_args

from pydantic import ValidationError

from abm.errors import InputError, suggest
from abm.scenario.earlier_keys import with_their_method
from abm.scenario.faults import explain
from abm.scenario.fit import OBSERVED, as_tables
from abm.scenario.presets import PRESET_KEYS, USUAL_RATES, preset_names, preset_settings
from abm.scenario.releases import FIRST, defaults_of
from abm.scenario.releases.stored import stated_settings
from abm.scenario.schema import DEMO, MoneyKey, Scenario

REGION_SETTINGS = "region.toml"
MOST_FILES = 50
# In any section.
PATH_KEYS = ("region", "totals", "file", "cross_sections", "other_trips", "gateways", "earlier")

IN_REGION = {
    "region.folder": "region",
    "region.currency": "currency",
    "region.price_year": "price_year",
    "region.sample_share": "sample_share",
}
_OF_DAYS = ("simulated moments", "sampled paths", "region")  # estimators

Settings = dict[str, Any]


@dataclass(frozen=True)
class _Layer:
    source: str
    settings: Settings
    text: str = ""


def load_scenario(
    source: str | Path | Scenario = DEMO, overrides: Mapping[str, Any] | None = None
) -> Scenario:
    """Read a scenario, fill in its presets and defaults, and check it.

    Args:
        source: A TOML file, a region folder (with default settings), "demo" or a loaded scenario.
        overrides: Values by dotted key, such as `{"households.growth": 0.02}`.

    Raises:
        InputError: With every fault found.
    """
    try:
        return _load(source, overrides, False)
    except OSError as error:  # such as a name too long for a file
        raise InputError(f"{str(error.filename)[:200]}: {error.strerror}") from None


def load_what_is_sound(source: str | Path, overrides: Mapping[str, Any]) -> Scenario:
    """Leave out faulty keys, so that a check can go on to the region."""
    return _load(source, overrides, True)


def _load(
    source: str | Path | Scenario, overrides: Mapping[str, Any] | None, lenient: bool
) -> Scenario:
    for key, value in (overrides or {}).items():
        if len(key) > 500 or "\\x00" in repr(value):
            raise InputError(f"override: {key[:50]}: is too long, or holds a null character")
    named = {IN_REGION.get(key, key): value for key, value in (overrides or {}).items()}
    changes = _Layer("override", _without_region_table(nest(named), "override"))
    anchor_paths(changes.settings, Path.cwd())
    included = _files(changes.settings.pop("include", []), Path(), "include")
    extras = [layer for path in included for layer in _read_chain(path, [])]
    layers = [*_read_source(source, _merge_all([*extras, changes])), *extras, changes]
    region = _merge_all(layers).get("region")
    if isinstance(region, str) and region != DEMO and (Path(region) / REGION_SETTINGS).is_file():
        layers[:0] = _read_chain(Path(region) / REGION_SETTINGS, [])
    settings = _merge_all(layers)
    settings["default_money_keys"] = _default_money_keys(layers)
    presets = [{"demography": {"rates": _usual_rates(source)}}]
    for key in PRESET_KEYS:
        chosen = _get(settings, f"{key}.preset")
        if chosen is None and key == "day_paths":
            chosen = _preset_of_estimates(settings)
        try:
            presets.append(preset_settings(key, "default" if chosen is None else chosen))
        except InputError as error:
            raise InputError(f"{_origin(layers, f'{key}.preset')}: {error}") from None
    for key, why in _misspelt(settings, reduce(merge, presets)):
        if not lenient:
            raise InputError(f"{_origin(layers, key)}: {why}")
    while True:
        try:
            scenario = Scenario.model_validate(reduce(merge, [*presets, settings]))
            if _get(settings, "demography.rates") is None:  # so that a stored run's may prevail
                scenario.demography.model_fields_set.discard("rates")
            return with_their_method(scenario, source)
        except ValidationError as error:
            found = explain(Scenario, error)
            if not (lenient and _drop(settings, found[0][0].split("."))):
                raise InputError(
                    *(f"{_origin(layers, key)}: {why}" for key, why in found)
                ) from None


def _without_region_table(settings: Settings, where: object) -> Settings:
    """`region` is a folder, or else a table whose keys are held beside that folder."""
    if not isinstance(table := settings.get("region"), dict):
        return settings
    keys = {f"region.{name}": value for name, value in table.items()}
    for key in (key for key in keys if key not in IN_REGION):
        raise InputError(f"{where}: {key}: unknown key; {suggest(key, IN_REGION)}")
    others = {name: value for name, value in settings.items() if name != "region"}
    return others | {IN_REGION[key]: value for key, value in keys.items()}


def _default_money_keys(layers: list[_Layer]) -> list[str]:
    """A loaded scenario has every key, and lists those that it did not state."""

    def states(settings: Settings, key: str) -> bool:
        listed = settings.get("default_money_keys")
        return _get(settings, key) is not None and not (isinstance(listed, list) and key in listed)

    return [key for key in get_args(MoneyKey) if not any(states(n.settings, key) for n in layers)]


def _usual_rates(source: str | Path | Scenario) -> str:
    if isinstance(source, Scenario):
        return source.demography.rates
    return USUAL_RATES if isinstance(source, str) and source == DEMO else "none"


def _misspelt(settings: Settings, presets: Settings) -> Iterator[tuple[str, str]]:
    """Entries that can only be meant to change one of a preset's, which has none of that name."""
    for key in PRESET_KEYS:
        table = f"{key}.activities" if key == "day_paths" else f"{key}.terms"
        entries, known = _get(settings, table), _get(presets, table) or {}
        for name, entry in entries.items() if isinstance(entries, dict) else []:
            if name in known or not isinstance(entry, dict):
                continue
            if set(entry) == {"coefficient"}:
                why = "the preset has no such term, and a new one needs an agent, place or pair"
                yield f"{table}.{name}", f"{why}; {suggest(name, known)}"
            elif set(entry) == {"constant"} and get_close_matches(name, known, cutoff=0.8):
                why = "the preset has no such activity, and a new one needs its size"
                yield f"{table}.{name}", f"{why}; {suggest(name, known)}"


def _preset_of_estimates(settings: Settings) -> str | None:
    """Constants hold only beside the coefficients that they were fitted with. An estimate of them
    that names no preset comes from the first release."""
    estimates = settings.get("estimates")
    for name, one in estimates.items() if isinstance(estimates, dict) else []:
        if name.startswith(_OF_DAYS) and "'day_paths." in str(_get(one, "keys")):
            return defaults_of(FIRST)["day_paths.preset"]
    return None


def _drop(settings: Settings, parts: list[str]) -> bool:
    """Remove a key, or else the nearest section around it."""
    if parts[0] not in settings:
        return False
    if not (
        len(parts) > 1 and isinstance(inner := settings[parts[0]], dict) and _drop(inner, parts[1:])
    ):
        del settings[parts[0]]
    return True


def parse_override(text: str) -> tuple[str, Any]:
    """Split KEY=VALUE. The value is TOML, or else plain text."""
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"--set {text}: write KEY=VALUE, such as households.growth=0.02")
    try:
        return key.strip(), tomllib.loads(f"value = {value}")["value"]
    except (ValueError, RecursionError):
        return key.strip(), value.strip()


def parse_grid(text: str) -> tuple[str, list[Any]]:
    """Split KEY=A,B,C. The values are TOML, or else plain texts."""
    key, equals, values = text.partition("=")
    if not (equals and key.strip() and values.strip()):
        raise InputError(f"--grid {text}: write KEY=A,B,C, such as households.growth=0,0.01,0.02")
    try:
        return key.strip(), tomllib.loads(f"values = [{values}]")["values"]
    except (ValueError, RecursionError):
        return key.strip(), [parse_override(f"{key}={value}")[1] for value in values.split(",")]


def _read_source(source: str | Path | Scenario, changes: Settings) -> list[_Layer]:
    if isinstance(source, Scenario):
        settings = stated_settings(source)
        for key in PRESET_KEYS:
            if _get(changes, f"{key}.preset") not in (None, _get(settings, f"{key}.preset")):
                raise InputError(f"{key}.preset: a loaded scenario's preset cannot be changed")
        return [_Layer(source.name, settings)]
    if isinstance(source, str) and source == DEMO:
        return [_Layer(DEMO, {"name": DEMO, "region": DEMO})]
    path = Path(source).resolve()
    if path.is_dir():
        return [_Layer(str(source), {"name": path.name, "region": str(path)})]
    if not path.exists():
        raise InputError(f"{source}: not found; give a scenario file, a region folder or 'demo'")
    return [*_read_chain(Path(source), []), _Layer(str(source), {"name": path.stem})]


def _read_chain(path: Path, children: list[Path]) -> list[_Layer]:
    if path.resolve() in children:
        circle = " -> ".join(child.name for child in [*children, path])
        raise InputError(f"{path}: extends goes in a circle: {circle}")
    if len(children) >= MOST_FILES:
        raise InputError(f"{path}: extends and include go more than {MOST_FILES} files deep")
    layer, layers = _read_file(path), []
    for key in ("extends", "include"):
        for other in _files(layer.settings.pop(key, []), path.parent, f"{path}: {key}"):
            layers += _read_chain(other, [*children, path.resolve()])
            if len(layers) > 10 * MOST_FILES:
                raise InputError(f"{path}: {key} brings in more than {10 * MOST_FILES} files")
    for estimate in (_get(one.settings, "estimates") for one in layers):
        _warn_if_overridden(layer, estimate)
    return [*layers, layer]


def _warn_if_overridden(layer: _Layer, estimates: Any) -> None:
    """A term's starting value, left in the file, would silently undo its estimate."""
    for one in estimates.values() if isinstance(estimates, dict) else []:
        for key in _get(one, "keys") or []:
            if _get(layer.settings, str(key)) is not None:
                message = "%s sets %s, in place of the estimate that it includes"
                logging.getLogger("abm").warning(message, layer.source, key)


def _files(names: Any, folder: Path, where: str) -> list[Path]:
    paths = [folder / str(name) for name in (names if isinstance(names, list) else [names])]
    if missing := [path for path in paths if not path.is_file()]:
        raise InputError(f"{where}: there is no file {missing[0]}")
    return paths


def read_toml(path: Path) -> tuple[Settings, str]:
    try:
        data = path.read_bytes()
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        return tomllib.loads(text), text
    except UnicodeDecodeError:
        raise InputError(f"{path}: not a UTF-8 text file; save it as UTF-8") from None
    except (OSError, tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: cannot be read as TOML: {error}") from None


def _read_file(path: Path) -> _Layer:
    settings, text = read_toml(path)
    if "name" in settings:
        raise InputError(f"{path}: name: a scenario is named by its file; remove this key")
    settings = _without_region_table(settings, path)
    anchor_paths(settings, path.parent)
    return _Layer(str(path), settings, text)


def anchor_paths(settings: Settings, folder: Path) -> None:
    rates = _get(settings, "demography.rates")
    if isinstance(rates, str | Path) and rates not in ("", "none", *preset_names("demography")):
        settings["demography"]["rates"] = str((folder / os.path.expanduser(rates)).resolve())
    if isinstance(observed := settings.get("fit"), dict):
        _anchor_observed(observed, folder)
    for key, value in settings.items():
        if isinstance(value, dict) and key not in ("variables", "columns", "fit"):
            anchor_paths(value, folder)
        elif (
            key in PATH_KEYS and isinstance(value, str | Path) and (key, value) != ("region", DEMO)
        ):
            settings[key] = str((folder / os.path.expanduser(value)).resolve())


def _anchor_observed(keys: Settings, folder: Path) -> None:
    if "history" in keys:
        keys["history"] = as_tables(keys["history"])
        for table in keys["history"]:
            anchor_paths(table, folder)
    for key in OBSERVED:
        if isinstance(keys.get(key), str | Path):
            keys[key] = str((folder / os.path.expanduser(keys[key])).resolve())


def _get(settings: Any, key: str) -> Any:
    for part in key.split("."):
        settings = settings.get(part) if isinstance(settings, dict) else None
    return settings


def nest(flat: Mapping[str, Any]) -> Settings:
    nested: Settings = {}
    for key, value in flat.items():
        for part in reversed(key.split(".")):
            value = {part: deepcopy(value)}
        nested = merge(nested, value)
    return nested


def merge(base: Settings, changes: Settings) -> Settings:
    merged = dict(base)
    for key, value in changes.items():
        both_tables = isinstance(value, dict) and isinstance(base.get(key), dict)
        merged[key] = merge(base[key], value) if both_tables else value
    return merged


def _merge_all(layers: list[_Layer]) -> Settings:
    """Later layers win. A layer that sets a growth rate also drops inherited control totals."""
    merged: Settings = {}
    for layer in layers:
        merged = merge(merged, layer.settings)
        for section in ("households", "firms"):
            given = [_get(layer.settings, f"{section}.{key}") for key in ("growth", "totals")]
            if given[0] is not None and given[1] is None:
                merged[section] = {**merged[section], "totals": None}
    return merged


def _origin(layers: list[_Layer], key: str) -> str:
    """The file, line and key to name in a message."""
    layer = next((one for one in reversed(layers) if _get(one.settings, key) is not None), None)
    if layer is None:
        return f"{layers[-2].source}: {key}".rstrip(": ")
    lines = layer.text.splitlines()
    for count in range(1, len(lines) + 1):
        try:
            if _get(tomllib.loads("\n".join(lines[:count])), key) is not None:
                return f"{layer.source}, line {count}: {key}"
        except tomllib.TOMLDecodeError:
            continue  # the first lines end inside a value
    return f"{layer.source}: {key}"
