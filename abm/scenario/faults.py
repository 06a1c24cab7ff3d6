"""Words the faults in a file of keys."""

from collections.abc import Iterator, Mapping
from typing import Any, TypeVar, get_args, get_origin

from pydantic import BaseModel, ValidationError

from abm.errors import InputError, suggest
from abm.scenario.policies import Policy
from abm.scenario.schema import Scenario

M = TypeVar("M", bound=BaseModel)


def validated(kind: type[M], keys: Mapping[str, Any], where: str, context: Any = None) -> M:
    """Any other file of keys, with its faults worded like a scenario's."""
    try:
        return kind.model_validate(keys, context=context)
    except ValidationError as error:
        found = explain(kind, error)
        raise InputError(*(f"{where}: {key}: {why}" for key, why in found)) from None


def explain(kind: type[BaseModel], error: ValidationError) -> list[tuple[str, str]]:
    """Each key, and what is wrong with it. If it may take several forms, only the form that it
    has is faulted."""
    found = [(*_worded(kind, one), one["type"].endswith("_type")) for one in error.errors()]
    well_formed = {key for key, _, is_of_form in found if not is_of_form}
    return [(key, why) for key, why, is_of_form in found if not (is_of_form and key in well_formed)]


def _worded(kind: type[BaseModel], fault: Mapping[str, Any]) -> tuple[str, str]:
    parts, valid = _valid_keys(kind, fault["loc"])
    key = ".".join(parts)
    if fault["type"] == "extra_forbidden":
        problem = f"unknown key; {suggest(parts[-1], valid)}"
    elif fault["type"].startswith("union_tag"):
        types = [get_args(one.model_fields["type"].annotation)[0] for one in _sections(Policy)]
        problem = f"needs a known type; {suggest(fault['ctx'].get('tag', ''), types)}"
    elif fault["type"] == "missing":
        problem = "a value is required"
    elif fault["type"] == "value_error":
        problem = str(fault["ctx"]["error"])
    elif fault["type"] == "model_type":
        problem = f"should be a table of keys, not {fault['input']!r}"
    else:
        problem = f"{fault['msg'].removeprefix('Input ')}, not {fault['input']!r}"
    return key, problem


def _valid_keys(kind: Any, location: tuple[str | int, ...]) -> tuple[list[str], list[str]]:
    """The keys in a fault's location, and those that are valid in its last section."""
    parts, valid = list[str](), ["extends", "include"] if kind is Scenario else []
    for part in map(str, location):
        sections = list(_sections(kind))
        if get_origin(kind) is dict:
            kind = get_args(kind)[1]
        elif len(sections) > 1:  # the part names a policy's type, and is not a key
            kind = next(s for s in sections if part in get_args(s.model_fields["type"].annotation))
            continue
        elif sections:
            fields = sections[0].model_fields
            valid = [*fields] if parts else [*valid, *(key for key in fields if key != "name")]
            kind = fields[part].annotation if part in fields else None
        else:
            break
        parts.append(part)
    return parts, valid


def _sections(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _sections(argument)
