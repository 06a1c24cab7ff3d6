"""An agent-based land-use and travel microsimulator.

The names in `__all__` are the public API. They load on first use, so the command starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from abm.agents import Developer, Dwelling, Firm, Household
    from abm.choice.solver import solve_capacities
    from abm.city.tables.column import Column
    from abm.errors import InputError
    from abm.estimation.calibrate import calibrate
    from abm.estimation.fitting.fit import fit
    from abm.experiments.explain import explain, explain_zone
    from abm.experiments.realism.table import realism
    from abm.experiments.sweeps.results import open_sweep
    from abm.experiments.sweeps.sweep import sweep
    from abm.experiments.validation.scores import validate
    from abm.inputs.formats.omx import read_omx
    from abm.model import CityModel
    from abm.reports.report import figures, report
    from abm.running.runner import run
    from abm.scenario.load import load_scenario
    from abm.store.reader import open_run

__version__ = "0.1.0"
__all__ = [
    "CityModel",
    "Column",
    "Developer",
    "Dwelling",
    "Firm",
    "Household",
    "InputError",
    "calibrate",
    "explain",
    "explain_zone",
    "figures",
    "fit",
    "load_scenario",
    "open_run",
    "open_sweep",
    "read_omx",
    "realism",
    "report",
    "run",
    "solve_capacities",
    "sweep",
    "validate",
]

_MODULES = {
    "CityModel": "model",
    "Column": "city.tables.column",
    "Developer": "agents",
    "Dwelling": "agents",
    "Firm": "agents",
    "Household": "agents",
    "InputError": "errors",
    "calibrate": "estimation.calibrate",
    "fit": "estimation.fitting.fit",
    "explain": "experiments.explain",
    "explain_zone": "experiments.explain",
    "realism": "experiments.realism.table",
    "open_sweep": "experiments.sweeps.results",
    "validate": "experiments.validation.scores",
    "sweep": "experiments.sweeps.sweep",
    "load_scenario": "scenario.load",
    "open_run": "store.reader",
    "read_omx": "inputs.formats.omx",
    "figures": "reports.report",
    "report": "reports.report",
    "run": "running.runner",
    "solve_capacities": "choice.solver",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'abm' has no attribute {name!r}")
    return getattr(import_module(f"abm.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
