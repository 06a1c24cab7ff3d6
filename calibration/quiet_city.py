"""The demo's mean price after 30 quiet years, under the thesis's method.

It shows which clearing rules and income-mix weights leave the base year stable.
"""

from pathlib import Path

import abm

QUIET = {"households.growth": 0, "firms.growth": 0, "development.model": "none", "years": 30}
THESIS = Path(__file__).parents[1] / "scenarios" / "thesis.toml"
PUBLISHED = {"high_income": 3.97, "low_income": -3.94}
SCALES = {"none": 0, "a third": 1 / 3, "published": 1}


def final_price(rule: str, scale: float) -> float:
    terms = {f"housing.bids.terms.{name}.coefficient": scale * b for name, b in PUBLISHED.items()}
    model = abm.CityModel(
        THESIS, **QUIET, **terms, **{"housing.clearing": rule, "day_paths.every": 0}
    )
    start = model.summary["mean_price"]
    model.run_model()
    return model.summary["mean_price"] / start


if __name__ == "__main__":
    print("| income-mix weights |", " | ".join(SCALES), "|\n|---|---|---|---|")
    for rule in ("logit", "surplus"):
        print(
            f"| `{rule}` |", " | ".join(f"{final_price(rule, s):.2f}" for s in SCALES.values()), "|"
        )
