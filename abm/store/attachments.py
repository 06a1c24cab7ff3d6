"""Small JSON files that later commands leave beside a run's or a sweep's results."""

import hashlib
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from abm.errors import InputError
from abm.store.folders import MANIFEST, is_sweep, write_atomically, year_files
from abm.store.hdf5 import check_version, open_year

T = TypeVar("T")
_VERSION = 1


@dataclass(frozen=True)
class Attachment:
    file: str
    format: str
    remedy: str  # what makes it anew

    def save(self, folder: Path, content: Mapping[str, Any]) -> None:
        record = {"format": self.format, "format_version": _VERSION, "run": _identity(folder)}
        write_atomically(folder / self.file, json.dumps(record | dict(content), indent=1).encode())

    def load(self, folder: Path, parse: Callable[[dict[str, Any]], T]) -> T | None:
        """None if there is none, or if other results have since replaced those it was made for."""
        if not (path := folder / self.file).is_file():
            return None
        try:
            record = json.loads(path.read_bytes())
            check_version(path, record["format_version"], _VERSION)
            return parse(record) if record["run"] == _identity(folder) else None
        except InputError:
            raise
        except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
            message = f"{path}: is damaged ({error!r}); remove it and {self.remedy}"
            raise InputError(message) from None


def _identity(folder: Path) -> str:
    """Of what a run, or a sweep's first scenario, was made with."""
    if is_sweep(folder):
        first = json.loads((folder / MANIFEST).read_bytes())["variants"][0]
        made_with = json.dumps([first["scenario"], first["input_hashes"]], sort_keys=True)
    else:
        with open_year(next(iter(year_files(folder).values()))) as file:
            made_with = "".join(str(file.attrs[n]) for n in ("seed", "scenario", "input_hashes"))
    return hashlib.sha256(made_with.encode()).hexdigest()
