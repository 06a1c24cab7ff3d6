"""What every estimator returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomli_w
from scipy.linalg import block_diag

from abm.city.tables.arrays import follow
from abm.city.tables.table import Table
from abm.estimation.likelihood.newton import Optimum
from abm.exports.charts import observed_against_predicted, to_altair
from abm.exports.fit_folder import check_folder, save_fit
from abm.inputs.geography.shapes import shape_keys
from abm.scenario.load import merge, nest
from abm.scenario.schema import Scenario
from abm.store.json_values import json_value

RESULT = "estimate.json"


@dataclass(repr=False)
class Estimate:
    """What an estimator found. It prints as a table.

    Attributes:
        estimator: The estimator's name.
        coefficients: The estimates, by name.
        covariance: Their covariance.
        robust_covariance: Their robust covariance.
        log_likelihood: At the estimates, if the estimator has a likelihood.
        statistics: The estimator's other figures, by name.
        fit: `observed` and `predicted` values by `part` and `label`.
        settings: The scenario keys that the parameter file sets, with their values.
        keys: The scenario key of each coefficient that has one.
        notes: Remarks on the data and the fit.
        converged: Always true, since anything else raises an error.
    """

    estimator: str
    coefficients: pd.Series
    covariance: pd.DataFrame
    robust_covariance: pd.DataFrame
    log_likelihood: float | None
    statistics: dict[str, float]
    fit: pd.DataFrame
    settings: dict[str, Any] = field(default_factory=dict)
    keys: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    converged: bool = True  # anything else is an error
    _files: dict[str, str] = field(default_factory=dict)  # that the parameter file names
    _shapes: dict[str, Any] = field(default_factory=lambda: {"region": None})  # for reports

    @classmethod
    def _of(
        cls,
        estimator: str,
        names: Sequence[str],
        optimum: Optimum,
        robust: np.ndarray,
        fit: pd.DataFrame,
        **statistics: float,
    ) -> "Estimate":
        square = (pd.DataFrame(m, list(names), list(names)) for m in (optimum.covariance, robust))
        values = pd.Series(optimum.values, list(names))
        statistics = {**statistics, "iterations": optimum.iterations}
        return cls(
            estimator, values, next(square), next(square), optimum.log_likelihood, statistics, fit
        )

    def _writes(self, name: str, key: str) -> None:
        self.keys[name], self.settings[key] = key, float(self.coefficients[name])

    def _place(self, zones: Table, scenario: Scenario) -> None:
        """So that a report can map the fit."""
        self._shapes = shape_keys(scenario.model_dump(mode="json"))
        if "zone_id" in self.fit:
            rows = pd.Index(zones.ids.astype(str)).get_indexer(self.fit["zone_id"].astype(str))
            self.fit = self.fit.assign(**{a: follow(rows, zones[a], np.nan) for a in "xy"})

    @property
    def std_errors(self) -> pd.Series:
        """The coefficients' standard errors."""
        return pd.Series(np.sqrt(np.diag(self.covariance)), self.coefficients.index)

    @property
    def robust_std_errors(self) -> pd.Series:
        """The coefficients' robust standard errors."""
        return pd.Series(np.sqrt(np.diag(self.robust_covariance)), self.coefficients.index)

    def table(self) -> pd.DataFrame:
        """Each coefficient with both standard errors and its robust t-statistic."""
        errors = {"std_error": self.std_errors, "robust_std_error": self.robust_std_errors}
        robust_t = self.coefficients / self.robust_std_errors.replace(0, np.nan)
        return pd.DataFrame({"coefficient": self.coefficients, **errors, "robust_t": robust_t})

    def __repr__(self) -> str:
        formats = {"coefficient": "{:.6g}".format, "robust_t": "{:.1f}".format}
        table = self.table().to_string(formatters=formats, float_format="{:.3g}".format)
        figures = {"log_likelihood": self.log_likelihood, **self.statistics}
        lines = [f"{name}: {value:.9g}" for name, value in figures.items() if value is not None]
        return "\n".join([self.estimator, table, "", *lines, *(f"note: {n}" for n in self.notes)])

    def to_dict(self) -> dict[str, Any]:
        """The estimate as plain values, ready for JSON."""
        series = ("coefficients", "std_errors", "robust_std_errors")
        record = {"estimator": self.estimator} | {n: getattr(self, n).to_dict() for n in series}
        record |= {"log_likelihood": self.log_likelihood, "converged": self.converged}
        record |= {n: getattr(self, n).to_dict() for n in ("covariance", "robust_covariance")}
        return json_value(record | {"statistics": self.statistics, "notes": self.notes})

    def to_toml(self) -> str:
        """The parameter file. Its covariance is the robust one."""
        names = list({key: name for name, key in self.keys.items()}.values())  # each key's last
        tables, head = nest(self.settings), f"# Estimated by abm calibrate: {self.estimator}\n\n"
        if not names and self._files:
            return head + tomli_w.dumps(json_value(tables))
        if not names:
            note = "# No coefficient is tied to a scenario key, so this file changes nothing.\n"
            return note + "".join(f"# {n!r} = {v!r}\n" for n, v in self.coefficients.items())
        spread = {"keys": [self.keys[name] for name in names]}
        spread["covariance"] = self.robust_covariance.loc[names, names].to_numpy().tolist()
        first = next(iter(self.keys.values())).split(".terms.")[0]
        tables = merge(
            tables, {"estimates": {f"{self.estimator}: {first}".replace(".", " "): spread}}
        )
        return head + tomli_w.dumps(json_value(tables))

    def plot(self) -> Any:
        """Observed against predicted, as an Altair chart."""
        return to_altair(observed_against_predicted(self.fit))

    def save(self, folder: str | Path, *, overwrite: bool = False) -> None:
        """Write estimate.json, parameters.toml, fit.csv and fit.svg.

        Args:
            folder: Where to write them.
            overwrite: Replace an estimate that it already holds.
        """
        check_folder(Path(folder), RESULT, overwrite)
        self._write(Path(folder))

    def _write(self, folder: Path) -> None:
        record = self.to_dict() | self._shapes
        more = {**self._files, "parameters.toml": self.to_toml()}
        save_fit(folder, RESULT, record, self.fit, more)


def fit_table(part: str, labels: Any, observed: Any, predicted: Any, **more: Any) -> pd.DataFrame:
    columns = {"label": labels, "observed": observed, "predicted": predicted, **more}
    return pd.DataFrame({"part": part, **{name: np.asarray(v) for name, v in columns.items()}})


def combined(estimator: str, parts: Mapping[str, Estimate]) -> Estimate:
    """Several estimates as one, taken as independent."""
    values = pd.concat([one.coefficients.add_prefix(f"{n}: ") for n, one in parts.items()])
    covariance, robust = (
        pd.DataFrame(
            block_diag(*(getattr(one, kind) for one in parts.values())), *[values.index] * 2
        )
        for kind in ("covariance", "robust_covariance")
    )

    def prefixed(attribute: str) -> dict[str, Any]:
        entries = ((n, getattr(one, attribute).items()) for n, one in parts.items())
        return {f"{n}: {key}": value for n, items in entries for key, value in items}

    return Estimate(
        estimator,
        values,
        covariance,
        robust,
        sum(one.log_likelihood or 0 for one in parts.values()) or None,
        prefixed("statistics"),
        pd.concat(
            [one.fit.astype({"label": str}).convert_dtypes() for one in parts.values()],
            ignore_index=True,
        ),
        reduce(dict.__or__, (one.settings for one in parts.values())),
        prefixed("keys"),
        [f"{n}: {note}" for n, one in parts.items() for note in one.notes],
        _files={name: text for one in parts.values() for name, text in one._files.items()},
    )
