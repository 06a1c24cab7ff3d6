"""The folder that an estimate or a validation is saved as."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TextIO

import pandas as pd

from abm.errors import InputError
from abm.exports.charts import observed_against_predicted, to_svg
from abm.store.folders import write_atomically
from abm.store.hdf5 import check_version

_VERSION = 1


def check_folder(folder: Path, result: str, overwrite: bool) -> None:
    """Only a folder that holds a `result` file may be overwritten."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: is a file, not a folder")
    if folder.exists() and any(folder.iterdir()) and not (overwrite and (folder / result).exists()):
        raise InputError(f"{folder}: is not empty; choose another, or --overwrite its {result}")


def save_fit(
    folder: Path, result: str, record: Mapping[str, Any], fit: pd.DataFrame, more: Mapping[str, str]
) -> None:
    head = {"format": f"urban-abm {Path(result).stem}", "format_version": _VERSION}
    files = {"fit.csv": fit.to_csv(index=False), "fit.svg": to_svg(observed_against_predicted(fit))}
    files |= {**more, result: json.dumps(head | dict(record), indent=1, ensure_ascii=False)}
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in files.items():
        write_atomically(folder / name, text.encode())


def load_fit(folder: Path, result: str) -> tuple[dict[str, Any], pd.DataFrame]:
    try:
        record = json.loads((folder / result).read_bytes())
        check_version(folder / result, record["format_version"], _VERSION)
        return record, read_fit_table(folder / "fit.csv")
    except (OSError, json.JSONDecodeError, KeyError, pd.errors.ParserError) as error:
        raise InputError(f"{folder}: is damaged: {error}") from None


def read_fit_table(source: Path | TextIO) -> pd.DataFrame:
    texts = dict.fromkeys(["label", "zone_id", "origin", "destination"], str)
    return pd.read_csv(source, dtype=texts, keep_default_na=False, na_values=[""])
