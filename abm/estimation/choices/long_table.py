"""Calibrates a choice model on a long table of cases and alternatives."""

from functools import partial

import numpy as np
import pandas as pd

from abm.city.tables.arrays import tally
from abm.errors import InputError, suggest
from abm.estimation import specs
from abm.estimation.choices.constrained_logit import Limit, fit_choice_sets
from abm.estimation.choices.wide_table import lengthened
from abm.estimation.likelihood.logit import Cases, fit_logit
from abm.estimation.observations import finite, read_sheet
from abm.estimation.parameter_file import write_attributes
from abm.estimation.result import Estimate, fit_table
from abm.inputs.formats.table_files import Source
from abm.inputs.tables.formulas import keep_rows
from abm.inputs.tables.typed_columns import Cells, Sheet


def estimate_choices(spec: specs.Choice) -> Estimate:
    if bool(spec.cutoffs) == (spec.model == "logit"):
        raise InputError("cutoffs go with the models 'manski' and 'constrained', which need one")
    columns = {
        spec.case: Cells("label"),
        spec.alternative: Cells("label"),
        spec.chosen: Cells("flag"),
    }
    formulas = [*spec.attributes, spec.available, spec.weight, spec.correction]
    formulas += [text for one in spec.cutoffs.values() for text in (one.value, one.applies)]
    sheet = read_sheet(spec.file, columns, filter(None, formulas), partial(_reshaped, spec))
    offered = np.ones(len(sheet), bool)
    offered = finite(sheet, spec.available, offered) > 0 if spec.available else offered
    option, options = pd.factorize(sheet.columns[spec.alternative], sort=True)
    case = _checked_cases(sheet, spec, option, offered)[offered]
    order = np.argsort(case, kind="stable")
    option, labels = option[offered][order], [str(label) for label in options]

    def values(formula: str) -> np.ndarray:
        return finite(sheet, formula, offered)[order]

    if unknown := min(set(spec.constants) - set(labels), default=None):
        raise InputError(f"constants: no alternative '{unknown}'; {suggest(unknown, labels)}")
    names = [*(f"constant_{label}" for label in spec.constants), *spec.attributes]
    x = [*(option == labels.index(one) for one in spec.constants), *map(values, spec.attributes)]
    chosen = np.flatnonzero(sheet.columns[spec.chosen][offered][order])
    weights = values(spec.weight)[chosen] if spec.weight else np.ones(len(chosen))
    if weights.min() < 0 or not weights.any():
        raise InputError(f"{sheet.source.name}: the weights '{spec.weight}' are negative or all 0")
    offset = values(spec.correction) if spec.correction else np.zeros(len(option))
    starts = np.flatnonzero(np.diff(case[order], prepend=-1))
    cases = Cases(np.array(x, float).reshape(-1, len(option)), offset, starts, chosen, weights)

    if spec.cutoffs:
        names += [f"{name}_{part}" for name in spec.cutoffs for part in ("limit", "dispersion")]
        limits = [_limit(sheet, *entry, offered, order) for entry in spec.cutoffs.items()]
        optimum, robust, shares = fit_choice_sets(cases, limits, spec.model == "manski", names)
    else:
        optimum, robust = fit_logit(cases, names)
        shares = cases.probabilities(optimum.values)[0]
    observed = tally(option[chosen], len(labels), weights)
    predicted = tally(option, len(labels), shares * weights.repeat(cases.sizes))
    null = -float(weights @ np.log(cases.sizes))
    statistics = {"cases": len(chosen), "null_log_likelihood": null}
    statistics["rho_squared"] = 1 - optimum.log_likelihood / null
    fit = fit_table("choices by alternative", labels, observed, predicted)
    result = Estimate._of(spec.model, names, optimum, robust, fit, **statistics)
    result.notes += sheet.source.notes
    write_attributes(result, spec)
    return result


def _reshaped(spec: specs.Choice, table: Source, used: list[str]) -> Source:
    if spec.where:
        keep_rows(table, spec.where, {})
    return lengthened(table, spec, used) if spec.wide else table


def _checked_cases(
    sheet: Sheet, spec: specs.Choice, option: np.ndarray, offered: np.ndarray
) -> np.ndarray:
    case, names = pd.factorize(sheet.columns[spec.case])
    chosen = sheet.columns[spec.chosen]
    if spec.correction is None:  # sampling with replacement repeats alternatives
        why = "give a case each alternative once"
        sheet.refuse_repeats(spec.alternative, case * (option.max() + 1) + option, offered, why)
    sheet.refuse(spec.chosen, chosen & ~offered, "marks an alternative that is not available")
    if ((counts := tally(case[chosen], len(names))) != 1).any():
        is_odd = (counts[case] != 1) & ~pd.Index(case).duplicated()
        sheet.refuse(spec.case, is_odd, lambda row: f"has {counts[case[row]]} chosen rows, not one")
    sheet.faults.raise_any()
    return case


def _limit(
    sheet: Sheet, name: str, cutoff: specs.Cutoff, offered: np.ndarray, order: np.ndarray
) -> Limit:
    applies, values = offered.copy(), np.full(len(sheet), np.nan)
    applies[offered] = finite(sheet, cutoff.applies, offered) > 0
    values[applies] = finite(sheet, cutoff.value, applies)
    if len(np.unique(values[applies])) < 2:
        raise InputError(f"cutoffs.{name}: '{cutoff.value}' is constant where the cut-off applies")
    return Limit(values[offered][order], 1 if cutoff.side == "upper" else -1)
