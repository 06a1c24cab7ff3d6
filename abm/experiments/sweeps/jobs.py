"""One run of a sweep, or the first years of several, as a worker does it."""

import gc
import io
import traceback
from collections import defaultdict
from collections.abc import Collection, Iterator
from copy import deepcopy
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory

import h5py
import pandas as pd

from abm.choice.parallel import using_threads
from abm.city.city import silenced
from abm.city.region import Region
from abm.errors import InputError
from abm.experiments.sweeps.indicators import Year, price_table
from abm.experiments.sweeps.origins import Origins
from abm.experiments.sweeps.places import coming_places
from abm.experiments.sweeps.traffic import daily_lines, daily_traffic
from abm.model import CityModel
from abm.running.start import Start
from abm.scenario.schema import Scenario
from abm.store.folders import write_atomically, year_files
from abm.store.hdf5 import write_frame
from abm.store.reader import stack
from abm.store.writer import provenance, save_year, timing_frame
from abm.store.year_tables import table_frame, warning_frame

FORMAT = "urban-abm result"


@dataclass(frozen=True)
class Job:
    variant: int
    settings: Scenario
    region: int  # which of the sweep's regions
    agents: Path | None  # the client's folder for the run's years, if they are kept
    threads: int
    followed: frozenset[int] = frozenset()  # the years whose residents are followed
    stem: int | None = None  # the job that does its first years
    until: int | None = None  # if it is a stem itself, its last year


class _Tables:
    """What is kept of the years so far."""

    def __init__(self, followed: Collection[int]) -> None:
        self._frames, self._origins = defaultdict[str, list](list), Origins(followed)

    def add_year(self, model: CityModel) -> None:
        for name, frame in _kept(model, self._origins):
            self._frames[name].append(frame)
        if links := model.city.reports.get("links"):  # only the last year that has any
            self._frames["traffic"] = [daily_traffic(pd.concat(links)).assign(year=model.year)]
        if stops := model.city.reports.get("stops"):
            riders = pd.concat(model.city.reports["boardings"])
            self._frames["lines"] = [daily_lines(riders, stops[-1]).assign(year=model.year)]

    def add_places(self, model: CityModel) -> None:
        if len(places := coming_places(model.city)):
            self._frames["places"].append(places)

    def result(self, model: CityModel) -> bytes:
        image = io.BytesIO()
        with h5py.File(image, "w") as file:
            file.attrs.update(provenance(model.city), format=FORMAT)
            for name, frames in self._frames.items():
                write_frame(file.create_group(f"tables/{name}"), stack(frames))
        return image.getvalue()


@dataclass(frozen=True)
class Outcome:
    """The result file, or a stem's tables, or else what went wrong. Year files come with it from
    a stem and from a remote worker."""

    result: bytes = b""
    years: dict[str, bytes] = field(default_factory=dict)
    error: str = ""
    tables: _Tables | None = None


def attempt(job: Job, region: Region, stem: Outcome | None, is_remote: bool = False) -> Outcome:
    if stem and stem.error:
        return stem
    try:
        with using_threads(job.threads), silenced(), TemporaryDirectory(prefix="urban-abm-") as own:
            is_stem = job.until is not None
            folder = job.agents if job.agents and not (is_remote or is_stem) else Path(own)
            model, tables = _simulate(job, region, stem, folder)
            files = list(year_files(Path(own)).values())
            years = {path.name: path.read_bytes() for path in files[0 if job.agents else -1 :]}
            if is_stem:
                return Outcome(years=years, tables=tables)
            return Outcome(tables.result(model), years if job.agents else {})
    except InputError as error:
        return Outcome(error=str(error))
    except Exception:
        return Outcome(error=traceback.format_exc())
    finally:
        gc.collect()  # a model and its agents form cycles


def _simulate(
    job: Job, region: Region, stem: Outcome | None, folder: Path
) -> tuple[CityModel, _Tables]:
    def end_year() -> None:
        if job.agents or model.year == job.until:
            save_year(folder, model.city, model.summary, model.timings)
        tables.add_year(model)

    folder.mkdir(parents=True, exist_ok=True)
    if stem and stem.tables:
        model, tables = _taken_over(job, region, stem.years, folder), deepcopy(stem.tables)
    else:
        model, tables = CityModel(Start(job.settings, region.copy())), _Tables(job.followed)
        end_year()
    while model.running and model.year != job.until:
        tables.add_places(model)
        model.step()
        end_year()
    return model, tables


def _taken_over(job: Job, region: Region, years: dict[str, bytes], folder: Path) -> CityModel:
    """The model at the end of a stem's years, whose files become the job's own."""
    for name, content in years.items():
        write_atomically(folder / name, content)
    model = CityModel(Start(job.settings, region.copy(), folder / list(years)[-1]))
    for name in years:
        with h5py.File(folder / name, "r+") as file:
            file.attrs.update(provenance(model.city))
    return model


def _kept(model: CityModel, origins: Origins) -> Iterator[tuple[str, pd.DataFrame]]:
    city, year = model.city, Year(model.city)
    yield from ((f"by_{level}", frame) for level, frame in year.indicators())
    yield from (("origin_sums", frame) for frame in origins.tables(year))
    zones = table_frame(city, "zones").drop(columns="key")
    yield from {
        "zone_sums": year.stored(year.zones),
        "summary": pd.DataFrame([model.summary]),
        "zones": pd.concat([pd.Series(city.year, zones.index, name="year"), zones], axis=1),
        "prices": price_table(city),
        "timings": timing_frame(city.year, model.timings),
        "warnings": warning_frame(city),
    }.items()
