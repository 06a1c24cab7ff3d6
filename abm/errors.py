"""Bad input: the one error that the command reports without a traceback."""

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from difflib import get_close_matches
from importlib import import_module
from types import ModuleType
from typing import Any


class InputError(ValueError):
    """One or more faults in what the user supplied. It is a `ValueError`.

    Attributes:
        faults (list[str]): A message for each fault, naming its place and cause.
    """

    def __init__(self, *faults: str) -> None:
        super().__init__(*faults)
        self.faults = list(faults)

    def __str__(self) -> str:
        return "\n".join(self.faults)


class Faults:
    """Gathers faults, so that a user sees them all at once."""

    def __init__(self) -> None:
        self.found: list[str] = []

    def add(self, fault: str) -> None:
        if fault not in self.found:
            self.found.append(fault)

    @contextmanager
    def gather(self) -> Iterator[None]:
        """Record an `InputError` raised in the block, and go on."""
        try:
            yield
        except InputError as error:
            for fault in error.faults:
                self.add(fault)

    def raise_any(self) -> None:
        if self.found:
            raise InputError(*self.found)


def suggest(name: str, valid: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest valid one, or else all of them."""
    names = sorted(set(valid))
    if nearest := get_close_matches(name, names, n=1):
        return f"did you mean '{nearest[0]}'?"
    return "choose from " + ", ".join(names) if names else "there are none to choose from"


def counted(counts: Mapping[Any, int], most: int = 8) -> str:
    """Values with how many rows have each, for a message."""
    parts = [
        f"{value} ({count:,} row{'' if count == 1 else 's'})" for value, count in counts.items()
    ]
    return ", ".join(parts[:most]) + ", …" * (len(parts) > most)


def listed(names: Iterable[Any], most: int = 12) -> str:
    """For a message."""
    texts = [str(name) for name in names]
    return ", ".join(texts[:most]) + f" and {len(texts) - most:,} more" * (len(texts) > most)


class MissingExtra(InputError):
    """A file needs a reader that is not installed."""


def optional_module(name: str, extra: str, need: str) -> ModuleType:
    """`need` starts the message if it is missing, as in "a.shp: reading shapefiles"."""
    try:
        return import_module(name)
    except ImportError:
        raise MissingExtra(
            f"{need} needs the extra urban-abm[{extra}]; install it with pip install "
            f'".[{extra}]" in the project\'s folder, or with pip install {name}'
        ) from None


def kind_of_warning(warning: str) -> str:
    """Warnings of one kind differ only in their numbers."""
    return re.sub(r"[\d,.]+", "", warning)
