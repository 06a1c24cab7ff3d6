"""The three bid estimators' errors on zones left out of the fit, by five-fold cross-validation.

    python calibration/freising_bids.py REGION

REGION is the imported Freising. Ellickson's method has no prices and no terms common to all
bidders, so its prices are a regression on the expected bid. Lerman and Kern's sees each
dwelling's own rent, and the latent auction either that or only the means by zone and type.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from abm import load_scenario
from abm.city.economy.stock import occupants
from abm.estimation.base_city import base_city, free_terms, solve_accessibility
from abm.estimation.location.bid_functions import bid_model, estimate_bids
from abm.estimation.specs import load_spec

SCENARIO, FOLDS = Path(__file__).with_name("freising.toml"), 5
METHODS = {
    "no terms": {},
    "ellickson": {"method": "ellickson"},
    "lerman_kern": {"method": "lerman_kern"},
    "latent_auction on means": {"method": "latent_auction"},
    "latent_auction on each rent": {"method": "latent_auction", "area": "dwelling_id"},
    "the same with the scale held": {"area": "dwelling_id", "price_elasticity": 1 / 3},
}


def predictions(city, spec, method: str, left_out: np.ndarray) -> pd.DataFrame:
    """For the dwellings of the zones left out."""
    names = free_terms(city, "housing.bids", None)
    homes = city.dwellings
    terms = city.scenario.housing.bids.terms
    bids, is_out = bid_model(city, names), left_out[homes["zone_index"]]
    values, logs = pd.Series(0.0, names), np.log(homes["observed_price"])
    if method != "no terms":
        city.zones["left_out"], scenario = left_out, city.scenario
        others = [name for name in names if method == "ellickson" and terms[name].agent == "1"]
        city.scenario = load_scenario(
            scenario, {f"housing.bids.terms.{name}.coefficient": 0 for name in others}
        )
        keys = METHODS[method] | {"zones": "not left_out"}
        values = estimate_bids(city, spec.model_copy(update=keys)).coefficients
        city.scenario = scenario
    utility = bids.model.utilities(values.reindex(names, fill_value=0).to_numpy())
    expected, row = logsumexp(utility, axis=1), bids.model.row
    shares, kind = np.exp(utility - expected[:, None]), bids.kind[occupants(city)]
    if "price_constant" in values:
        slope = METHODS[method].get("price_elasticity") or values["price_elasticity"]
        fitted = values["price_constant"] + slope * expected[row]
    else:
        x = np.column_stack([np.ones(len(row)), expected[row]])
        fitted = x @ np.linalg.lstsq(x[~is_out], logs[~is_out])[0]
    columns = {"zone": homes["zone_index"], "type": homes["type"], "price": np.exp(logs)}
    columns |= {"fitted": np.exp(fitted), "log_chance": np.log(shares[row, kind])}
    columns |= {"rich": bids.level[kind] >= 4, "expected_rich": (shares @ (bids.level >= 4))[row]}
    return pd.DataFrame(columns)[is_out & (occupants(city) >= 0)]


def errors(table: pd.DataFrame) -> dict[str, float]:
    """Root mean squares are weighted by dwellings."""
    prices = table.groupby(["zone", "type"])[["price", "fitted"]].transform("mean")
    mix = table.groupby("zone")[["rich", "expected_rich"]].transform("mean")
    return {
        "ln rent, zone and type": (np.log(prices["price"] / prices["fitted"]) ** 2).mean() ** 0.5,
        "ln rent, dwelling": (np.log(table["price"] / table["fitted"]) ** 2).mean() ** 0.5,
        "high-income share, zone": ((mix["rich"] - mix["expected_rich"]) ** 2).mean() ** 0.5,
        "log-likelihood a dwelling": table["log_chance"].mean(),
    }


if __name__ == "__main__":
    keys = {"estimator": "bids", "scenario": SCENARIO, "set": {"region": sys.argv[1]}}
    _, spec = load_spec(keys, {})
    solve_accessibility(city := base_city(spec))
    fold = np.random.default_rng(1).permutation(len(city.zones)) % FOLDS
    tables = {
        method: pd.concat(predictions(city, spec, method, fold == k) for k in range(FOLDS))
        for method in METHODS
    }
    print(
        pd.DataFrame({method: errors(table) for method, table in tables.items()})
        .T.round(3)
        .to_string()
    )
