"""Each zone's dwellings, and who lives in which."""

import numpy as np
import pandas as pd

from abm.city.tables.arrays import rank_within, tally
from abm.inputs.region.stock import (
    dwelling_table,
    make_dwellings,
    usual_stock,
)
from abm.sources.synthesis.fit import Fit
from abm.sources.synthesis.spec import DwellingType, Synthesis
from abm.sources.synthesis.tables import Tables, totals_of, values_of


def housed(
    spec: Synthesis,
    tables: Tables,
    zone: np.ndarray,
    donor: np.ndarray,
    random: np.random.Generator,
) -> tuple[pd.DataFrame, np.ndarray, list[Fit]]:
    """The dwellings, each household's, and the types' fit. A zone's types are equally full. Each in
    turn goes to the households it appeals to most."""
    zones = tables.zones
    living, types = tally(zone, len(zones)), spec.dwellings or {"dwelling": DwellingType(total="0")}
    totals = [totals_of(zones, one.total, f"dwellings.{n}") for n, one in spec.dwellings.items()]
    given = np.column_stack(totals or [usual_stock(living)])
    stock = given.copy()
    stock[np.arange(len(zones)), given.argmax(axis=1)] += np.maximum(living - given.sum(axis=1), 0)
    fits = [
        Fit(f"dwellings.{name}", None, zones.columns["zone_id"], given[:, k], stock[:, k])
        for k, name in enumerate(spec.dwellings)
    ]
    ends = (
        np.cumsum(stock, axis=1)
        * living[:, None]
        // np.maximum(stock.sum(axis=1, keepdims=True), 1)
    )
    filled, kind = np.diff(ends, prepend=0), np.full(len(zone), -1)
    for k, (name, one) in enumerate(types.items()):
        appeal = values_of(tables.households, one.appeal, f"dwellings.{name}.appeal")[donor]
        left = np.flatnonzero(kind < 0)
        left = left[np.argsort(random.logistic(size=len(left)) - appeal[left])]
        kind[left[rank_within(zone[left]) < filled[zone[left], k]]] = k
    site, kinds, homes = make_dwellings(stock, zone, kind)
    made = dwelling_table(zones.columns["zone_id"][site], np.array(list(types), object)[kinds])
    for column in ("price", "area"):
        formulas = {name: getattr(one, column) for name, one in types.items()}
        if any(formulas.values()):
            values = [
                values_of(zones, f or "0 / 0", f"dwellings.{n}.{column}", 1e-6, True)
                for n, f in formulas.items()
            ]
            made[column] = np.array(values)[kinds, site]
    vacant = random.permutation(np.flatnonzero(tally(homes, len(site)) == 0))
    on_market = np.ones(len(site), bool)
    on_market[vacant] = (
        rank_within(site[vacant]) >= totals_of(zones, spec.off_market, "off_market")[site[vacant]]
    )
    return made.assign(on_market=on_market), homes, fits
