"""Reports and figures from a run, a sweep, an estimate or a validation."""

from pathlib import Path
from typing import Any

from abm.errors import InputError
from abm.estimation import result
from abm.experiments.sweeps.results import Sweep, open_results
from abm.experiments.validation import scores
from abm.exports.fit_folder import load_fit
from abm.reports.of_fit import estimate_report, validation_report
from abm.reports.of_run import run_report
from abm.reports.of_sweep import sweep_report
from abm.reports.page import Report, render
from abm.store.folders import write_atomically
from abm.store.reader import Run

Source = Run | Sweep | result.Estimate | scores.Validation | str | Path
_SIGNATURE = b"Made with urban-abm"


def report(source: Source, out: str | Path | None = None, *, by: str = "district") -> Path:
    """Write one HTML file that opens offline, and give its path.

    Args:
        source: A run, a sweep, an estimate or a validation, or the folder that holds one.
        out: The file, by default report.html in that folder. Only a report is replaced.
        by: For a run or a sweep, the column of the zones that names the areas.
    """
    folder = source if isinstance(source, str | Path) else getattr(source, "path", ".")
    path = Path(folder) / "report.html" if out is None else Path(out)
    content = _build(source, by)
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"{path}: --out needs a file name in a folder that exists")
    if path.exists() and path.stat().st_size and _SIGNATURE not in path.read_bytes():
        raise InputError(f"{path}: exists and is not a report; choose another name")
    write_atomically(path, render(content).encode())
    return path


def figures(source: Source) -> dict[str, Any]:
    """The report's figures by title, as Altair charts.

    Args:
        source: A run, a sweep, an estimate or a validation, or the folder that holds one.
    """
    every = [one for part in _build(source).sections for one in part.figures]
    charts = {one.title: one.chart() for one in every}
    return {one.released_title: charts[one.title] for one in every if one.released_title} | charts


def _build(source: Source, by: str = "district") -> Report:
    if isinstance(source, result.Estimate | scores.Validation):
        build = estimate_report if isinstance(source, result.Estimate) else validation_report
        return build(source.to_dict() | source._shapes, source.fit)
    if isinstance(source, Run | Sweep):
        return run_report(source, by) if isinstance(source, Run) else sweep_report(source, by)
    folder = Path(source)
    for name, build in ((result.RESULT, estimate_report), (scores.RESULT, validation_report)):
        if (folder / name).is_file():
            return build(*load_fit(folder, name))
    return _build(open_results(folder), by)
