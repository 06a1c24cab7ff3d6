"""A step's outcome as a file, from which an interrupted fit goes on."""

import hashlib
import io
import json
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

import abm
from abm.errors import InputError
from abm.estimation.result import Estimate
from abm.exports.fit_folder import read_fit_table
from abm.store.folders import write_atomically
from abm.store.json_values import json_value

FOLDER = "steps"
_SQUARES = ("covariance", "robust_covariance")


@dataclass(frozen=True)
class Outcome:
    estimate: Estimate | None
    reason: str = ""  # why there is none


def fingerprint(earlier: str, given: Iterable[Any]) -> str:
    """Of all that a step's outcome depends on: what came `earlier`, and its own keys and files."""
    text = json.dumps([abm.__version__, earlier, *given], default=_content, sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()


def _content(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def save_step(path: Path, made_from: str, outcome: Outcome) -> None:
    record: dict[str, Any] = {"made_from": made_from, "reason": outcome.reason, "estimate": None}
    if one := outcome.estimate:
        tables = {name: getattr(one, name).to_numpy().tolist() for name in _SQUARES}
        tables |= {"coefficients": one.coefficients.to_dict(), "fit": one.fit.to_csv(index=False)}
        record["estimate"] = vars(one) | tables | {"settings": json_value(one.settings)}
    path.parent.mkdir(exist_ok=True)
    write_atomically(path, json.dumps(record, default=lambda number: number.item()).encode())


def load_step(path: Path, made_from: str) -> Outcome | None:
    """None if it has to be done, or done again."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        if (record := json.loads(path.read_bytes()))["made_from"] != made_from:
            return None
        if (keys := record["estimate"]) is None:
            return Outcome(None, record["reason"])
        values = pd.Series(keys["coefficients"], dtype=float)
        keys |= {name: pd.DataFrame(keys[name], values.index, values.index) for name in _SQUARES}
        keys |= {"coefficients": values, "fit": read_fit_table(io.StringIO(keys["fit"]))}
        return Outcome(Estimate(**keys))
    return None
