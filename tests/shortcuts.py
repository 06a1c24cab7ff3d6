"""Spares the tests work that they would repeat. None of it changes a result.

A region's tables are parsed once while its files stay the same, models of one region share their
base-year fits as a sweep's runs do, and a sweep's jobs run in the test's own process. Tests
marked `no_shortcuts` go without, as all do under `make test-all`.
"""

import hashlib
import pickle
from collections import defaultdict
from contextlib import contextmanager
from copy import deepcopy
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace

import pytest

from abm.city.fit_cache import FitCache
from abm.city.tables.table import Table
from abm.experiments.sweeps.jobs import attempt
from abm.inputs.region.region_folder import Reading
from abm.scenario.schema import Scenario

_KEPT = 20  # regions' tables
_read_tables, _read_region = Reading._tables, Reading.region
_parsed, _fits = {}, defaultdict(FitCache)
_USUAL = {name: Scenario.model_fields[name].default for name in ("tables", "geography")}


@contextmanager
def shortcuts():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Reading, "_tables", _tables_parsed_once)
        patch.setattr(Reading, "region", _region_with_shared_fits)
        patch.setattr(import_module("abm.experiments.sweeps.sweep"), "on_processes", in_process)
        yield


def _tables_parsed_once(reading):
    """Only for a folder that is read with the usual keys. The reader is given no other key of the
    scenario, so it fails if it comes to need one."""
    folder, parts = Path(reading.scenario.region), reading.parts
    is_usual = all(getattr(reading.scenario, name) == value for name, value in _USUAL.items())
    if reading.data or not (is_usual and folder.is_dir()):
        return _read_tables(reading)
    named_from = folder.is_relative_to(Path.cwd()) and Path.cwd()  # in the notes
    key = (folder, named_from, _digest(folder), *map(type, vars(parts).values()))
    first = Reading(SimpleNamespace(region=folder, **_USUAL), parts)
    first, tables = _parsed.pop(key, None) or (first, _read_tables(first))
    if tables:  # a fault may come from the environment, such as its limit on memory
        _parsed[key] = first, tables
    if len(_parsed) > _KEPT:
        del _parsed[next(iter(_parsed))]
    reading.faults.found += first.faults.found
    reading.notes += first.notes
    reading.files |= first.files
    reading.sources = deepcopy(first.sources)
    return tables and {name: Table(table.kind, table.columns) for name, table in tables.items()}


def _digest(folder):
    files = sorted(path for path in folder.iterdir() if path.is_file())
    return tuple((path.name, hashlib.sha256(path.read_bytes()).digest()) for path in files)


def _region_with_shared_fits(reading):
    if region := _read_region(reading):
        region.fits = _fits[repr((region.hashes, reading.scenario.housing))]
    return region


def in_process(jobs, regions, workers, scratch):
    sent_jobs, sent_regions = pickle.loads(pickle.dumps((jobs, regions)))
    outcomes = {None: None}
    for number, (job, sent) in enumerate(zip(jobs, sent_jobs, strict=True)):
        outcomes[number] = attempt(sent, sent_regions[sent.region], outcomes[job.stem])
        if job.until is None:
            yield job, outcomes[number]
