"""Counted commuter flows between areas, and the two ways to carry them into the future."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from abm.choice.balancing import balanced
from abm.choice.sections import Sections, infeasibilities
from abm.city.city import City
from abm.errors import InputError, suggest


@dataclass(frozen=True)
class Areas:
    """Bounds and fixed prices by [home area, work area]. A last column stands for having no job."""

    of_zone: np.ndarray
    names: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    held: np.ndarray

    @property
    def binds(self) -> bool:
        return bool(self.sections(self.of_zone).is_bounded.any())

    def sections(self, origin: np.ndarray) -> Sections:
        return Sections(origin, np.append(self.of_zone, len(self.names)), self.lower, self.upper)

    def free(self, held: np.ndarray) -> "Areas":
        return replace(self, lower=0 * self.lower, upper=np.inf + self.lower, held=held)

    def flows(self, home: np.ndarray, work: np.ndarray) -> np.ndarray:
        flows, both = np.zeros(self.lower.shape), (home >= 0) & (work >= 0)
        np.add.at(flows, (self.of_zone[home[both]], self.of_zone[work[both]]), 1)
        return flows


def counted_areas(city: City) -> Areas:
    """The counts for the latest year that has begun, or else for the first."""
    sheet, column = city.cross_sections, city.scenario.workplace.area
    assert sheet is not None
    if column not in city.zones:
        raise InputError(
            f"workplace.area: the zones have no {column}; {suggest(column, city.zones.columns)}"
        )
    of_zone, names = city.zones.codes(column)
    origin, destination = (
        sheet.link(end, names, f"the zones' {column}") for end in ("origin", "destination")
    )
    table = pd.DataFrame(sheet.columns).reindex(columns=["year", "flow", "least", "most"])
    years = table["year"].fillna(0).to_numpy()
    least, most = (
        table["flow"].fillna(table[name]).fillna(free)
        for name, free in (("least", 0), ("most", np.inf))
    )
    pair = (years * len(names) + origin) * len(names) + destination
    sheet.refuse_repeats(
        "destination", pair, (origin >= 0) & (destination >= 0), "give each pair once"
    )
    is_sound = (least <= most) & table[["flow", "least", "most"]].notna().any(axis=1)
    sheet.refuse("destination", ~is_sound, "needs a flow, or a least that is not above the most")
    sheet.faults.raise_any()
    now = years == years[years <= city.year].max(initial=years.min(initial=9999))
    lower = np.zeros((len(names), len(names) + 1))
    upper = lower + np.inf
    lower[origin[now], destination[now]] = least[now]
    upper[origin[now], destination[now]] = most[now]
    return Areas(of_zone, names, lower, upper, 0 * lower)


def fitted_to(areas: Areas, homes: np.ndarray, jobs: np.ndarray, balance: bool) -> Areas:
    """The bounds for workers who live in `homes` and share `jobs`. Raises `InputError`."""
    sections = areas.sections(areas.of_zone[homes])
    totals = sections.totals(np.ones(len(homes)), np.append(jobs, max(len(homes) - jobs.sum(), 0)))
    sections = balanced(sections, *totals) if balance else sections
    names = (list(areas.names), [*areas.names, "unemployment"])
    if faults := infeasibilities(sections, *totals, names):
        if not balance:
            faults.append("workplace.balance = true scales the counts to the region's totals")
        raise InputError(*(f"workplace.cross_sections: {fault}" for fault in faults))
    return replace(areas, lower=sections.lower, upper=sections.upper)


def less(areas: Areas, settled: np.ndarray) -> Areas:
    """What is left of the bounds for those who choose, once the others' flows are counted."""
    lower, upper = (np.maximum(bound - settled, 0) for bound in (areas.lower, areas.upper))
    return replace(areas, lower=lower, upper=upper)


def flow_table(city: City, areas: Areas, prices: np.ndarray) -> pd.DataFrame:
    flows = areas.flows(city.person_zones(), city.work_zones()).astype(np.int64)
    columns = {"least": areas.lower, "most": areas.upper, "flow": flows, "shadow_price": prices}
    pairs = pd.MultiIndex.from_product([areas.names] * 2, names=["origin", "destination"])
    return pd.DataFrame(
        {name: v[:, :-1].ravel() for name, v in columns.items()}, pairs
    ).reset_index()
