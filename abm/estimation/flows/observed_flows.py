"""Calibrates a spatial interaction model on a table or an OMX file of flows."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from abm.errors import InputError, suggest
from abm.estimation import specs
from abm.estimation.flows.spatial_interaction import (
    MODELS,
    Interaction,
    fit_interaction,
    fit_statistics,
)
from abm.estimation.observations import AMOUNT, evaluate, read_sheet
from abm.estimation.parameter_file import write_attributes
from abm.estimation.result import Estimate, fit_table
from abm.inputs.formats.omx import matrices_in, missing_marks, open_omx
from abm.inputs.networks.long_skims import marked
from abm.inputs.tables.typed_columns import Cells

_ENDS = {"o": "origin", "d": "destination"}
_MOST_CELLS = 10**9


@dataclass
class Pairs(Mapping[str, Any]):
    """Variables as matrices [origin, destination], made when they are asked for."""

    name: str
    origins: np.ndarray
    destinations: np.ndarray
    listed: np.ndarray
    columns: dict[str, np.ndarray]  # matrices, or a value for each listed pair
    cells: np.ndarray | None = None

    def __getitem__(self, name: str) -> np.ndarray:
        if (values := self.columns[name]).ndim == 2:
            return values
        matrix = np.zeros(self.listed.shape, values.dtype)
        matrix.ravel()[self.cells] = values
        return matrix

    def __iter__(self) -> Iterator[str]:
        return iter(self.columns)

    def __len__(self) -> int:
        return len(self.columns)

    def numbers(self, formula: str) -> np.ndarray:
        return evaluate(formula, self, self.listed.shape, self.name)

    def refuse(self, bad: np.ndarray, problem: str) -> None:
        if bad.any():
            i, j = np.unravel_index(bad.argmax(), bad.shape)
            pair = f"from {self.origins[i]} to {self.destinations[j]}"
            raise InputError(f"{self.name}: {pair} ({bad.sum():,} pairs in all), {problem}")


def estimate_flows(spec: specs.Flows) -> Estimate:
    names = _attributes(spec)
    pairs, notes = _read(spec, names)
    observed, x, possible = _arrays(spec, pairs, names, notes)
    (met, weighing), margins = MODELS[spec.model], _margins(spec, pairs, observed, notes)
    offset = np.where(possible, 0, -np.inf)
    with np.errstate(divide="ignore"):
        for end in weighing:
            offset += np.log(margins[end][:, None] if end == "o" else margins[end])
    pairs.refuse((observed > 0) & (offset == -np.inf), "there are trips, but a given total is 0")
    optimum, robust, predicted = fit_interaction(observed, x, offset, met, names)
    if ("o" in met and spec.origin_total) or ("d" in met and spec.destination_total):
        predicted = _at_margins(
            Interaction(x, offset, met, *margins.values()), optimum.values, pairs
        )
    i, j = np.nonzero(possible)
    ends = {"origin": pairs.origins[i], "destination": pairs.destinations[j]}
    observed, predicted = observed[possible], predicted[possible]
    fit = fit_table("flows", np.arange(1, len(i) + 1), observed, predicted, **ends)
    statistics = {"pairs": len(i), "trips": observed.sum(), **fit_statistics(observed, predicted)}
    result = Estimate._of(f"flows, {spec.model}", names, optimum, robust, fit, **statistics)
    result.notes += notes
    if (
        write_attributes(result, spec)
        and "d" in met + weighing
        and spec.utility == "workplace.utility"
    ):
        result.settings["workplace.utility.terms.size"] = {"coefficient": 1.0, "place": "log(jobs)"}
    return result


def _attributes(spec: specs.Flows) -> list[str]:
    if spec.cost is None and spec.decay != "exponential":
        raise InputError(f"{spec.decay} decay needs the cost that it is a function of")
    forms = {"exponential": ["{}"], "power": ["log({})"], "tanner": ["{}", "log({})"]}[spec.decay]
    names = [*(form.format(spec.cost) for form in forms if spec.cost), *spec.attributes]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f"'{repeated[0]}' is given twice, and so is collinear with itself")
    if not names:
        raise InputError("there is nothing to estimate; name at least one attribute")
    return names


def _read(spec: specs.Flows, names: list[str]) -> tuple[Pairs, list[str]]:
    if isinstance(spec.file, Path) and spec.file.suffix.lower() in (".omx", ".h5"):
        with open_omx(spec.file) as file:
            matrices, notes = matrices_in(file, spec.lookup, "--lookup"), []
            own_marks = {name: missing_marks(one) for name, one in file["data"].items()}
        if spec.flow not in matrices:
            raise InputError(
                f"{spec.file}: no matrix '{spec.flow}'; {suggest(spec.flow, matrices)}"
            )
        flows = matrices[spec.flow]
        columns = {name: m.to_numpy() for name, m in matrices.items() if m.shape == flows.shape}
        ends = (flows.index.to_numpy(), flows.columns.to_numpy())
        pairs = Pairs(str(spec.file), *ends, np.ones(flows.shape, bool), columns)
    else:
        given = filter(None, [*names, spec.available, spec.origin_total, spec.destination_total])
        wanted = {
            spec.origin: Cells("label"),
            spec.destination: Cells("label"),
            spec.flow: AMOUNT,
        }
        sheet = read_sheet(spec.file, wanted, given)
        (i, origins), (j, destinations) = (
            pd.factorize(sheet.columns[end], sort=True) for end in (spec.origin, spec.destination)
        )
        if len(origins) * len(destinations) * (len(names) + 2) > _MOST_CELLS:
            raise InputError(
                f"{sheet.source.name}: {len(origins):,} origins by {len(destinations):,} "
                "destinations are too many to hold; are these the columns of zones?"
            )
        cells, listed = i * len(destinations) + j, np.zeros((len(origins), len(destinations)), bool)
        listed.ravel()[cells] = True
        if listed.sum() < len(cells):
            sheet.refuse_repeats(spec.destination, cells, cells >= 0, "give each pair once")
            sheet.faults.raise_any()
        pairs = Pairs(sheet.source.name, origins, destinations, listed, sheet.columns, cells)
        notes, own_marks = sheet.source.notes, {}
    _close_marked(pairs, spec, own_marks, notes)
    if spec.zones is not None:
        _add_zones(pairs, spec.zones)
    return pairs, notes


def _close_marked(
    pairs: Pairs, spec: specs.Flows, own_marks: Mapping[str, list[float]], notes: list[str]
) -> None:
    """As in skims, the marks for no path become infinite. Since a column may hold anything, the
    usual marks count only where they are far above its other values."""
    used = {*re.findall(r"\w+", " ".join(_attributes(spec))), spec.cost or "", *spec.attributes}
    for name in used & set(pairs.columns) - {spec.flow, spec.origin, spec.destination}:
        if (values := pairs.columns[name]).dtype.kind not in "iuf":
            continue
        is_marked = np.isinf(marked(values, spec.no_path)) & np.isfinite(values)
        is_marked &= values > 5 * np.nanmax(values, where=~is_marked & (values < np.inf), initial=0)
        is_marked &= not is_marked.all()
        is_marked |= np.isin(values, [one for one in own_marks.get(name, []) if one])
        if is_marked.any():
            pairs.columns[name] = np.where(is_marked, np.inf, values)
            notes.append(f"{name}: {values[is_marked][0]:g} is read as no path")


def _add_zones(pairs: Pairs, source: Any) -> None:
    sheet = read_sheet(source, {"zone_id": Cells("key")})
    ids = pd.Index(sheet.labels("zone_id"))
    for end, labels in (("origin", pairs.origins), ("destination", pairs.destinations)):
        if ((rows := ids.get_indexer(labels.astype(str))) < 0).any():
            raise InputError(f"{sheet.source.name}: has no zone {labels[rows < 0][0]}")
        for name, values in sheet.columns.items():
            pairs.columns[f"{end}_{name}"] = np.expand_dims(values[rows], int(end == "origin"))


def _arrays(
    spec: specs.Flows, pairs: Pairs, names: list[str], notes: list[str]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The flows, the attributes, and which pairs are possible."""
    observed, possible = np.array(pairs.numbers(spec.flow)), pairs.listed.copy()
    pairs.refuse(~(observed >= 0) | np.isinf(observed), f"'{spec.flow}' is negative or unknown")
    if spec.available:
        possible &= pairs.numbers(spec.available) > 0
        observed[~possible] = 0
    x = np.array([pairs.numbers(name) for name in names])
    for name, values in zip(names, x, strict=True):
        if "log" in name:
            why = "a power function needs costs above 0, so give one or leave the pair out"
            pairs.refuse(possible & (values == -np.inf), f"'{name}' is the log of 0; {why}")
        unknown = possible & ~np.isfinite(values)
        pairs.refuse(
            unknown & (observed > 0),
            f"there are trips, but '{name}' is not a number, or marks no path",
        )
        possible &= ~unknown
    x[:, ~possible] = 0
    if not observed.any():
        raise InputError(f"{pairs.name}: the margins are empty: there are no trips at all")
    if not possible.all():
        notes.append(f"{(~possible).sum():,} pairs are absent or unavailable, and so impossible")
    return observed, x, possible


def _margins(
    spec: specs.Flows, pairs: Pairs, observed: np.ndarray, notes: list[str]
) -> dict[str, np.ndarray]:
    margins = {}
    for axis, (end, labels) in enumerate(
        zip("od", (pairs.origins, pairs.destinations), strict=True)
    ):
        margins[end] = seen = observed.sum(axis=1 - axis)
        if formula := getattr(spec, f"{_ENDS[end]}_total"):
            values = pairs.numbers(formula)
            pairs.refuse(pairs.listed & ~(values >= 0), f"'{formula}' is negative or unknown")
            totals = values.max(1 - axis, keepdims=True, initial=0, where=pairs.listed)
            pairs.refuse(
                pairs.listed & (values != totals), f"'{formula}' is not the {_ENDS[end]}'s"
            )
            margins[end] = totals.ravel()
        if not seen.all() and end in "".join(MODELS[spec.model]):
            notes.append(
                f"empty margins: {(seen == 0).sum():,} {_ENDS[end]}s, such as "
                f"{labels[seen == 0][0]}, have no observed trips"
            )
    return margins


def _at_margins(model: Interaction, beta: np.ndarray, pairs: Pairs) -> np.ndarray:
    """Destinations' totals are scaled to the origins'."""
    possible, origins, destinations = model.offset > -np.inf, model.origins, model.destinations
    if model.met == "od" and destinations.any():
        model.destinations = destinations * origins.sum() / destinations.sum()
        possible = possible & (origins[:, None] > 0) & (destinations > 0)
    for end, totals, labels in (
        ("o", origins, pairs.origins),
        ("d", destinations, pairs.destinations),
    ):
        stuck = (totals > 0) & ~possible.any(axis=int(end == "o"))
        if end in model.met and stuck.any():
            raise InputError(f"{_ENDS[end]} {labels[stuck][0]} has a total but no possible pair")
        if end in model.met and not totals.any():
            raise InputError(f"the margins are empty: every {_ENDS[end]}'s given total is 0")
    if (table := model.predict(beta)) is None:
        raise InputError("the given margins cannot be met over the possible pairs")
    return table
