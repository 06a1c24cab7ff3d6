"""The ties of movers to their old home and their jobs, from observed moves.

Each mover's new zone is a logit on its ties. A constant for each zone stands for its dwellings and
their prices, which makes this the doubly constrained model with one origin for each mover.
"""

import numpy as np

from abm.city.city import City
from abm.city.tables.arrays import follow
from abm.errors import InputError
from abm.estimation import specs
from abm.estimation.flows.spatial_interaction import fit_interaction
from abm.estimation.observations import WEIGHT, read_sheet
from abm.estimation.result import Estimate, fit_table
from abm.housing.bids.search_costs import remoteness
from abm.inputs.region.limits import require_memory
from abm.inputs.tables.typed_columns import Cells

_WORK = ["work_zone_id", *(f"work_zone_id_{number}" for number in range(2, 9))]
_KM = [0, 2, 5, 10, 20, 50, np.inf]  # the bands that the fit is shown in


def estimate_moves(city: City, spec: specs.Moves) -> Estimate:
    movers, chosen, weights = _read_moves(city, spec)
    (movers, mover), (zones, zone) = (
        np.unique(movers, axis=0, return_inverse=True),
        np.unique(chosen, return_inverse=True),
    )
    require_memory(100.0 * len(movers) * len(zones), "estimating from this many different moves")
    observed = np.zeros((len(movers), len(zones)))
    np.add.at(observed, (mover.ravel(), zone), weights / weights.mean())
    home, has_car, works = movers[:, 0], movers[:, 1], movers[:, 2:]
    ties = {"distance": remoteness(city.skims, 0)[np.ix_(home, zones)].astype(float)}
    if (works >= 0).any():
        minutes = np.array([remoteness(city.skims, part)[:, zones] for part in (1, 2)], float)
        commutes = [minutes[has_car, work] * (work >= 0)[:, None] for work in works.T]
        ties["commute"] = np.sum(commutes, axis=0)
    optimum, robust, predicted = fit_interaction(
        observed, np.array(list(ties.values())), np.zeros(observed.shape), "od", list(ties)
    )
    km = np.expm1(ties["distance"])
    counts = (np.histogram(km, _KM, weights=table)[0] for table in (observed, predicted))
    fit = fit_table("moves by distance", [f"from {low} km" for low in _KM[:-1]], *counts)
    result = Estimate._of(
        "moves", list(ties), optimum, robust, fit, cases=len(chosen), zones=len(zones)
    )
    for name, value in result.coefficients.items():
        if not -10 <= value <= 0:
            raise InputError(
                f"these moves give the {name} tie as {value:.3g}, but it must lie between "
                "-10 and 0; check the zones' ids and the skims"
            )
        result._writes(name, f"housing.ties.{name}")
    if "commute" not in ties:
        result.notes.append(
            "no work_zone_id is given, so distance stands for both ties, and commute is 0"
        )
        result.settings["housing.ties.commute"] = 0.0
    return result


def _read_moves(city: City, spec: specs.Moves) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """In travel zones: each mover's old home, car and workplaces; its new home; and its weight."""
    columns = {name: Cells("link") for name in ("from_zone_id", "to_zone_id")}
    columns |= {name: Cells("link", required=False, empty=-1) for name in _WORK}
    sheet = read_sheet(
        spec.observations,
        columns | {"has_car": Cells("flag", required=False, empty=True), "weight": WEIGHT},
    )
    zones = {
        name: follow(sheet.link(name, city.zones.ids, "the region's zones"), city.skims.zones.index)
        for name in columns
        if name in sheet.columns
    }
    sheet.faults.raise_any()
    chosen, weights = zones.pop("to_zone_id"), sheet.columns.get("weight", np.ones(len(sheet)))
    if not weights.any():
        raise InputError(f"{sheet.source.name}: every weight is 0")
    has_car = sheet.columns.get("has_car", np.ones(len(sheet), bool))
    movers = np.column_stack([zones.pop("from_zone_id"), has_car, *zones.values()])
    return movers[weights > 0], chosen[weights > 0], weights[weights > 0]
