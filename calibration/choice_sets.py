"""Hurtubia's tables 3.2 and 3.3: Manski's model and the constrained logit on synthetic choices.

    python calibration/choice_sets.py DATA/swissmetro/swissmetro.dat [REPEATS]

Attributes are the Swissmetro survey's (Bierlaire, Axhausen and Abay 2001). Each traveller considers
the car with a probability that falls with its time, and then chooses by logit. As in the thesis, t
is the mean estimate's error over the estimates' standard deviation, and * marks those above 1.96.
"""

import sys

import numpy as np
import pandas as pd
from scipy.special import expit

import abm

TRUE = {"constant_CAR": 0.3, "constant_SM": 0.4, "cost": -0.01, "time": -0.01, "headway": -0.005}
LIMIT, DISPERSIONS, MODES = 3, (1, 2, 3, 5, 10), ("TRAIN", "SM", "CAR")
SPEC = {
    "estimator": "choice",
    "constants": ["CAR", "SM"],
    "attributes": ["cost", "time", "headway"],
    "cutoffs": {"car": {"value": "time / 60", "applies": "alternative == 'CAR'"}},
}


def swissmetro(path) -> pd.DataFrame:
    """Commuters and business travellers as a long table. Season tickets make rail free."""
    wide = pd.read_csv(path, sep="\t").query("PURPOSE in (1, 3) and CHOICE > 0")
    parts = [
        pd.DataFrame(
            {
                "case": wide.index,
                "alternative": mode,
                "chosen": (wide["CHOICE"] == number).astype(int),
                "available": wide[f"{mode}_AV"],
                "time": wide[f"{mode}_TT"],
                "cost": wide[f"{mode}_CO"] * ((wide["GA"] == 0) | (mode == "CAR")),
                "headway": wide.get(f"{mode}_HE", 0),
            }
        )
        for number, mode in enumerate(MODES, start=1)
    ]
    return pd.concat(parts).sort_values("case", kind="stable", ignore_index=True)


def simulate(table: pd.DataFrame, dispersion: float, random: np.random.Generator) -> pd.DataFrame:
    utility = sum(TRUE[name] * table[name] for name in SPEC["attributes"])
    utility += table["alternative"].map(lambda mode: TRUE.get(f"constant_{mode}", 0))
    ignores = random.random(len(table)) < expit(dispersion * (table["time"] / 60 - LIMIT))
    value = (utility + random.gumbel(size=len(table))).mask(
        ignores & (table["alternative"] == "CAR")
    )
    return table.assign(chosen=value == value.groupby(table["case"]).transform("max"))


def study(table: pd.DataFrame, dispersion: float, repeats: int) -> dict[str, pd.DataFrame]:
    """For each model, the mean estimates and their t."""
    table = table[table.groupby("case")["available"].transform("all")]
    truth = pd.Series(TRUE | {"car_limit": LIMIT, "car_dispersion": dispersion})
    random, found = np.random.default_rng(dispersion), {"manski": [], "constrained": []}
    for _ in range(repeats):
        choices = simulate(table, dispersion, random)
        for model, estimates in found.items():
            try:
                estimates.append(abm.calibrate(SPEC, file=choices, model=model).coefficients)
            except abm.InputError as error:
                print(f"ω = {dispersion}, {model}: {error}", file=sys.stderr)
    frames = {model: pd.DataFrame(estimates) for model, estimates in found.items()}
    return {
        model: pd.DataFrame({"estimate": one.mean(), "t": (one.mean() - truth).abs() / one.std()})
        for model, one in frames.items()
    }


if __name__ == "__main__":
    survey, repeats = swissmetro(sys.argv[1]), int(sys.argv[2]) if len(sys.argv) > 2 else 100
    results = {dispersion: study(survey, dispersion, repeats) for dispersion in DISPERSIONS}
    for name in ("manski", "constrained"):
        cells = {
            f"ω = {dispersion}": result[name].apply(
                lambda row: f"{row['estimate']:.4f} ({row['t']:.1f}){' *'[int(row['t'] > 1.96)]}",
                axis=1,
            )
            for dispersion, result in results.items()
        }
        print(f"{name}\n{pd.DataFrame(cells).to_string()}\n")
