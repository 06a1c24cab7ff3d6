"""Describes all that a user's program may rely on, and finds what a later description has lost."""

import inspect
from dataclasses import fields, is_dataclass

import mesa
import typer
from pydantic import BaseModel

import abm
from abm.cli import app

_OWN_METHODS = ("__getitem__", "__setitem__", "__delitem__", "__iter__", "__len__", "__contains__")


def describe(run, sweep, estimate):
    """From the installed code, and a run, a sweep and an estimate that it has just made."""
    model = abm.CityModel("demo", years=0, **{"demo.zones": 4, "demo.households": 200})
    observed = run.table("zones")[["zone_id", "households"]]
    objects = {
        "CityModel": model,
        "model.phases": model.phases,
        "model.households": model.households,
        "model.city.draws": model.city.draws,
        "Run": run,
        "Sweep": sweep,
        "Estimate": estimate,
        "Validation": abm.validate(run, observed),
        "CapacitySolution": abm.solve_capacities([[0.0]], [1], [1]),
        "InputError": abm.InputError(),
    }
    exported = {name: getattr(abm, name) for name in abm.__all__}
    methods = {
        f"{label}.{name}": member
        for label, one in [*objects.items(), *exported.items()]
        if not inspect.isfunction(one)
        for name, member in _members(one).items()
    }
    return {
        "commands": _commands(typer.main.get_command(app), "abm"),
        "scenario keys": _keys(type(model.settings)),
        "python": {name: _signature(one) for name, one in (exported | methods).items()},
        "phases": dict.fromkeys(model.phases, True),
        "city": {
            name: {column: values.dtype.kind for column, values in table.columns.items()}
            for name, table in model.city.tables.items()
        },
    }


def _commands(command, name):
    found = {name: {}}
    for position, parameter in enumerate(command.params):
        is_flag = parameter.opts[0].startswith("-")
        for label in parameter.opts if is_flag else [f"argument {position}"]:
            found[name][label] = {
                "required": parameter.required,
                "repeats": parameter.multiple or parameter.nargs < 0,
                "default": repr(parameter.default),
            }
    for word, inner in getattr(command, "commands", {}).items():
        found |= _commands(inner, f"{name} {word}")
    return found


def _keys(section):
    """Each key's JSON types, choices, limits and default. `*` stands for a name of the user's."""
    schema = section.model_json_schema()

    def walk(node):
        found = {}
        if "$ref" in node:
            found |= walk(schema["$defs"][node["$ref"].split("/")[-1]])
        for option in node.get("anyOf", []):
            found |= walk(option)
        for tag, target in node.get("discriminator", {}).get("mapping", {}).items():
            found[f"type {tag}"] = walk({"$ref": target})
        for name, inner in node.get("properties", {}).items():
            found[name] = walk(inner) | {"required": name in node.get("required", [])}
        if isinstance(inner := node.get("additionalProperties"), dict):
            found["*"] = walk(inner)
        choices = node.get("enum") or [node.get("const", node.get("type"))]
        found |= {f"takes {choice}": True for choice in choices if choice}
        limits = ("minimum", "exclusiveMinimum", "maximum", "exclusiveMaximum")
        found |= {f"limit {name}": node[name] for name in limits if name in node}
        if not isinstance(default := node.get("default", {}), dict):
            found["default"] = default
        return found

    return walk(schema)


def calibration_keys(specs):
    return {name: _keys(spec) for name, spec in specs.items() if issubclass(spec, BaseModel)}


def _members(one):
    """The public attributes of an object or class, except those inherited from a library."""
    kind = one if inspect.isclass(one) else type(one)
    found = {} if one is kind else dict.fromkeys(getattr(one, "__dict__", ()))
    found |= dict.fromkeys(field.name for field in fields(kind)) if is_dataclass(kind) else {}
    for base in reversed(kind.__mro__):
        if base.__module__.startswith("abm"):
            found |= vars(base)
    if kind is abm.CityModel and one is not kind:
        found = {name: v for name, v in found.items() if name not in vars(mesa.Model())}
    return {name: v for name, v in found.items() if name[0] != "_" or name in _OWN_METHODS}


def _signature(one):
    if not (inspect.isfunction(one) or inspect.isclass(one)):
        return {}
    found = {}
    for position, (name, parameter) in enumerate(inspect.signature(one).parameters.items()):
        is_open = parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
        found[name] = {"required": parameter.default is parameter.empty and not is_open}
        if parameter.default is not parameter.empty:
            found[name]["default"] = repr(parameter.default)
        if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
            found[name]["position"] = position
    return found


def flat(description, prefix=""):
    """One fact to a line, so that a file of them can be read and compared."""
    facts = {prefix: None} if prefix and description == {} else {}
    for name, value in description.items():
        label = f"{prefix} > {name}" if prefix else name
        facts |= flat(value, label) if isinstance(value, dict) else {label: value}
    return facts


def breaks(released, today, kept_defaults):
    """What would stop a program written against `released`. Adding and loosening do not, nor does
    a new default for a key whose old one is among those kept for the release's stored runs."""
    kept = {
        " > ".join(["scenario keys", *key.split("."), "default"]): value
        for key, value in kept_defaults.items()
    }
    parents = {label[:cut] for label in today for cut in _cuts(label)}
    known = {label[:cut] for label in released for cut in _cuts(label)}
    found = []
    for label, was in released.items():
        fact, now = label.split(" > ")[-1], today.get(label)
        if fact.startswith("limit"):
            is_kept = now is None or (now <= was if "inimum" in fact else now >= was)
        elif label.startswith("python > CityModel") and " > seed > " in label:
            is_kept = True  # Mesa overwrites a parameter of this name, so it is one of **overrides
        elif label in kept:
            is_kept = was == kept[label]
        elif fact == "required":
            is_kept = label in today and (was or not now)
        else:
            is_kept = label in parents and (was is None or now == was)
        if not is_kept:
            found.append(f"{label} was {was!r}, and is {now if label in today else 'gone'}")
    for label, now in today.items():
        *path, fact = label.split(" > ")
        is_new_demand = fact.startswith("limit") and " > ".join(path) in known
        if fact == "required" and now and " > ".join(path[:-1]) in known:
            is_new_demand = not label.startswith("scenario keys")  # presets fill those in
        if is_new_demand and label not in released:
            found.append(f"{label} is new")
    return found


def _cuts(label):
    return [len(label), *(cut for cut in range(len(label)) if label.startswith(" > ", cut))]
