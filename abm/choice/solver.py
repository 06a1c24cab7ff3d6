"""The capacity solver for use on its own, with labels and checks."""

import logging
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from abm.choice.balancing import balanced
from abm.choice.capacity import ShadowPrices, scaled_weights, shadow_prices
from abm.choice.keyed import Draws, derive, keys_of
from abm.choice.sections import Sections, infeasibilities
from abm.choice.whole_flows import Draw, within_bounds
from abm.errors import InputError, suggest

Pair = tuple[Hashable, Hashable]
Bounds = float | tuple[float | None, float | None]


@dataclass(frozen=True, repr=False)
class CapacitySolution:
    """The shadow prices that `solve_capacities` found.

    Attributes:
        places: The capacity, load and shadow price of each place.
        sections: The bounds, flow and shadow price of each pair of areas.
        trace: The largest gaps in each iteration.
        converged: Whether the gaps fell within the tolerance.
    """

    places: pd.DataFrame
    sections: pd.DataFrame
    trace: pd.DataFrame
    converged: bool
    _utility: np.ndarray
    _demand: pd.Series
    _paid: np.ndarray = field(kw_only=True)  # [origin area, place]
    _areas: Sections = field(kw_only=True)

    def __repr__(self) -> str:
        status = "converged" if self.converged else "not converged"
        gap = self.trace.iloc[-1].max()
        return f"<{status} after {len(self.trace) - 1} iterations; the largest gap is {gap:.3g}>"

    def flows(self) -> pd.DataFrame:
        """Expected flows by row and place."""
        weights = scaled_weights(self._utility, self._paid, self._areas.origin)
        weights *= (self._demand.to_numpy() / np.maximum(weights.sum(axis=1), 1))[:, None]
        return pd.DataFrame(weights, self._demand.index, self.places.index, copy=False)

    def assign(self, seed: int = 1) -> pd.DataFrame:
        """A place for each whole agent, as `origin` and `place`.

        No place is overfilled, and counted flows hold to the nearest whole agent.

        Args:
            seed: The seed of the random draws.
        """
        demand = self._demand.to_numpy()
        capacity = np.floor(self.places["capacity"].to_numpy() + 1e-6)
        if (demand != demand.round()).any() or capacity.sum() < demand.sum():
            raise InputError(
                "to assign whole agents, demand must be whole and fit whole capacities"
            )
        row = np.repeat(np.arange(len(demand)), demand.astype(np.int64))
        keys = derive(
            _keys(self._demand.index)[row], np.arange(len(row)) - np.searchsorted(row, row)
        )
        noise, place_keys = Draws(seed, 0).noise("place", keys), _keys(self.places.index)
        draw = Draw(self._utility, self._paid, row, noise, place_keys, capacity, self._areas)
        (chosen,), holds = within_bounds([draw], self._areas.lower, self._areas.upper)
        if not holds:
            logging.getLogger("abm").warning("whole agents do not meet all the counted flows")
        places = pd.Series(self.places.index).convert_dtypes().reindex(chosen).array
        return pd.DataFrame({"origin": self._demand.index[row], "place": places})


def _keys(labels: pd.Index) -> np.ndarray:
    return keys_of("label", pd.util.hash_pandas_object(labels).to_numpy())


def solve_capacities(
    utility: pd.DataFrame | np.ndarray,
    demand: Any,
    capacity: Any,
    *,
    exact: bool = False,
    origin_areas: Any = None,
    place_areas: Any = None,
    flows: Mapping[Pair, Bounds] | None = None,
    held_prices: Mapping[Pair, float] | None = None,
    balance: bool = False,
    tolerance: float = 0.01,
    max_iterations: int = 500,
) -> CapacitySolution:
    """Find the shadow prices that keep a logit choice of places within their capacities.

    A Series is aligned with the labels of `utility`, and anything else is taken in order.

    Args:
        utility: A row for each origin and a column for each place. −inf is an unavailable pair.
        demand: The number of agents in each row.
        capacity: The most agents that each place takes.
        exact: Every place must be filled.
        origin_areas: The area of each row, for `flows` and `held_prices`.
        place_areas: The area of each place, likewise.
        flows: A count, or (least, most), for any pairs of an origin's and a place's area.
        held_prices: A fixed price for any pairs of areas, such as an earlier solution's.
        balance: First scale the counts, and exact capacities, to the demand.
        tolerance: The largest gap to accept in any constraint, in agents.
        max_iterations: When to stop without having converged.

    Raises:
        InputError: If the constraints cannot be met. It names them.
    """
    if np.ndim(utility) != 2 or not np.size(utility):
        raise InputError("utility must be a matrix, with a row for each origin")
    frame = pd.DataFrame(utility, copy=False)
    values = frame.to_numpy(np.float32 if set(frame.dtypes) == {np.dtype("f4")} else float)
    demand = _amounts("demand", demand, frame.index)
    capacity = _amounts("capacity", capacity, frame.columns)
    if exact and balance:
        capacity = capacity * demand.sum() / capacity.sum()
    _check_totals(values, frame.index, demand, capacity, exact)

    sections, names = Sections.none(*values.shape), (pd.Index(["all"]), pd.Index(["all"]))
    if (
        origin_areas is not None
        or place_areas is not None
        or flows is not None
        or held_prices is not None
    ):
        sections, names = _sections(frame, origin_areas, place_areas, flows)
    totals = sections.totals(demand, np.minimum(capacity, demand.sum()))
    sections = balanced(sections, *totals) if balance else sections
    if faults := infeasibilities(sections, *totals, names):
        offer = [] if balance else ["balance=True scales the counts to the region's totals first"]
        raise InputError(*faults, *offer)
    held = np.zeros(sections.lower.shape)
    for pair, price in held_prices.items() if held_prices is not None else []:
        held[_position(pair, names)] = price
    if held.any():
        values = values - held[:, sections.destination].astype(values.dtype)[sections.origin]

    limits = tolerance, max_iterations
    found = shadow_prices(values, demand, capacity, None, *limits, sections, by_sample=True)
    places = {"capacity": capacity, "load": found.load, "shadow_price": found.prices}
    return CapacitySolution(
        pd.DataFrame(places, frame.columns),
        section_table(sections, found, names, held),
        trace_table(found),
        found.converged,
        values,
        pd.Series(demand, frame.index),
        _paid=np.where(
            capacity > 0, found.prices + found.flow_prices[:, sections.destination], np.inf
        ),
        _areas=sections,
    )


def section_table(
    sections: Sections, found: ShadowPrices, names: Sequence[Any], held: np.ndarray
) -> pd.DataFrame:
    columns = {"least": sections.lower, "most": sections.upper, "flow": found.flows}
    columns["shadow_price"] = found.flow_prices + held
    pairs = pd.MultiIndex.from_product(names, names=["origin", "destination"])
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()}, pairs)


def trace_table(found: ShadowPrices) -> pd.DataFrame:
    return pd.DataFrame(found.trace, columns=["place_gap", "flow_gap"]).rename_axis("iteration")


def _aligned(name: str, values: Any, labels: pd.Index) -> np.ndarray:
    if isinstance(values, pd.Series) and not values.index.equals(labels):
        if len(missing := labels.difference(values.index)):
            raise InputError(f"{name} has no value for {missing[0]}")
        values = values.reindex(labels)
    if np.shape(values) != labels.shape:
        raise InputError(f"{name} needs {len(labels)} values to match the utility matrix")
    return np.asarray(values)


def _amounts(name: str, values: Any, labels: pd.Index) -> np.ndarray:
    amounts = _aligned(name, values, labels).astype(float)
    if (bad := ~(amounts >= 0) | (np.isinf(amounts) & (name == "demand"))).any():
        raise InputError(f"{name} is {amounts[bad][0]} for {labels[bad][0]}")
    return amounts


def _check_totals(
    utility: np.ndarray, rows: pd.Index, demand: np.ndarray, capacity: np.ndarray, exact: bool
) -> None:
    totals = f"the demand is {demand.sum():,.0f} and the capacities sum to {capacity.sum():,.0f}"
    if exact and not np.isclose(demand.sum(), capacity.sum(), rtol=1e-9):
        raise InputError(f"{totals}; exact totals must be equal, and balance=True scales them")
    if demand.sum() > capacity.sum() * (1 + 1e-9):
        raise InputError(f"{totals}; add a place for those who go without")
    with np.errstate(all="ignore"):  # one reading of the matrix finds the rows that need a look
        odd = np.flatnonzero(~np.isfinite(utility @ np.ones(utility.shape[1], utility.dtype)))
    for row in odd:
        if not utility[row].max() < np.inf:
            raise InputError(f"the utility is NaN or +inf in row {rows[row]}")
    for row in odd:
        if (room := capacity[utility[row] > -np.inf].sum()) < demand[row]:
            raise InputError(
                f"row {rows[row]} has {demand[row]:g} agents but can reach {room:g} places"
            )


def _sections(
    frame: pd.DataFrame, origin_areas: Any, place_areas: Any, flows: Mapping[Pair, Bounds] | None
) -> tuple[Sections, tuple[pd.Index, pd.Index]]:
    origin, origins = pd.factorize(_aligned("origin_areas", origin_areas, frame.index), sort=True)
    destination, destinations = pd.factorize(
        _aligned("place_areas", place_areas, frame.columns), sort=True
    )
    if min(origin.min(), destination.min()) < 0:
        raise InputError("every row and place needs an area")
    names = (pd.Index(origins), pd.Index(destinations))
    lower, upper = (np.full((len(origins), len(destinations)), bound) for bound in (0, np.inf))
    lower = lower.astype(float)
    for pair, bounds in flows.items() if flows is not None else []:
        least, most = bounds if isinstance(bounds, tuple) else (bounds, bounds)
        least, most = least or 0, np.inf if most is None else most
        if not 0 <= least <= most:
            raise InputError(f"the flow {pair} cannot be {bounds}")
        lower[_position(pair, names)], upper[_position(pair, names)] = least, most
    return Sections(origin, destination, lower, upper), names


def _position(pair: Pair, names: tuple[pd.Index, pd.Index]) -> tuple[int, ...]:
    for area, known in zip(pair, names, strict=True):
        if area not in known:
            raise InputError(f"unknown area '{area}'; {suggest(str(area), map(str, known))}")
    return tuple(known.get_loc(area) for area, known in zip(pair, names, strict=True))
