"""How building answers zoning, fees, parking rules and demand. docs/development.md quotes it.

    python calibration/building.py SCENARIO...

Each region grows by 1% a year, with room for a fifth more dwellings in every zone.
"""

import logging
import sys

import numpy as np
import pandas as pd

import abm
from abm.development.pro_forma.appraisal import Appraisal
from abm.development.pro_forma.zoning import zoning_of
from abm.experiments.realism.shocks import Laboratory, more_households, more_room

YEARS, ROOM = 10, 0.2


def run(lab, *shocks, room=ROOM, **policy):
    """The city in the last year. A policy applies to all zones from the first."""
    start = lab.start.settings.start_year
    policies = {"one": policy | {"zones": "true", "year": start + 1}} if policy else {}
    model = lab.model(YEARS, quiet=False, room=room, policies=policies)
    for shock in shocks:
        shock(model.city)
    model.run_model()
    return model


def change(ours, control):
    """In percent."""
    land = [(m.city.zones["land_value"] * m.city.zones["area_km2"]).sum() for m in (ours, control)]
    ratios = {
        name: ours.summary[name] / control.summary[name] for name in ("dwellings", "price_index")
    }
    return {name: 100 * (x - 1) for name, x in (ratios | {"land": land[0] / land[1]}).items()}


def responses(scenario):
    lab = Laboratory.of(abm.load_scenario(scenario, {"labour.market": "capacities"}))
    base, control, upzoned = (
        lab.model(0, quiet=False, room=ROOM).city,
        run(lab),
        run(lab, more_room(3)),
    )
    found, stock = Appraisal.of(base), base.zones["dwellings"]
    margin = found.survey.options.by_use(found.margins[:, 0])[0]
    free = Appraisal.of(
        base, zoning=zoning_of(base) | {"dwelling_capacity": np.inf}
    ).best_prospects[0]
    added = upzoned.city.zones["dwellings"] - control.city.zones["dwellings"]
    order = np.argsort(np.nan_to_num(base.zones["mean_price"]))
    third = np.empty(len(stock), int)
    third[order] = np.minimum(3 * np.cumsum(stock[order]) // stock.sum(), 2)
    rows = {
        ("base year", "% of the stock where building pays"): 100
        * np.average(margin > 0, weights=stock),
        ("base year", "% where the limit binds too"): 100
        * np.average(free > 1.001 * found.best_prospects[0], weights=stock),
        ("base year", "mean margin there, %"): 100
        * np.average(margin, weights=stock * (margin > 0)),
        ("baseline", "% of new dwellings that replace old"): 100 * _replacing(control),
    }
    for name, part in {"cheap": third == 0, "middle": third == 1, "dear": third == 2}.items():
        rows["room tripled", f"{name} third's dwellings"] = (
            100 * added[part].sum() / stock[part].sum()
        )
    rows["room tripled", "dwellings where nothing pays"] = added[margin <= 0].sum()
    fee = 0.05 * base.dwellings["value"].mean()
    cases = {
        "room tripled": (upzoned, control),
        "fee of 5%": (run(lab, type="impact_fee", amount=fee), control),
        "two spaces": (run(lab, type="parking_minimum", spaces=2), control),
        "no spaces": (run(lab, type="parking_minimum", spaces=0), control),
        "30% inclusionary": (run(lab, type="inclusionary", share=0.3), control),
        "3% more demand, tight": (run(lab, more_households(0.03)), control),
        "3% more demand, loose": (run(lab, more_room(3), more_households(0.03)), upzoned),
        "own room tripled": (run(lab, more_room(3), room=None), run(lab, room=None)),
    }
    for case, pair in cases.items():
        rows |= {(case, name): value for name, value in change(*pair).items()}
    return pd.Series(rows)


def _replacing(model):
    years = model.datacollector.get_model_vars_dataframe()
    return years["dwellings_demolished"].sum() / years["dwellings_built"].sum()


if __name__ == "__main__":
    logging.getLogger("abm").setLevel(logging.ERROR)
    for scenario in sys.argv[1:]:
        print(f"{scenario}\n{responses(scenario).round(2).to_string()}\n", flush=True)
