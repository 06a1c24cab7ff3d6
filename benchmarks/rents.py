"""A Bay Area year's housing with rents from bids, beside the same with the price equation.

It needs the region and the fits that `make bay-area` leaves in outputs/bay-area-study. Days and
roads are off. The second and third years are timed, and the quicker counts.
"""

import logging

import pandas as pd
from measuring import BAY_AREA, conclude, has_bay_area

import abm

HOUSING = ["relocation", "tenure", "bid_adjustment", "auction", "clearing"]
KEYS = {"day_paths.every": 0, "roads.assign": False, "skip": ["school"]}


def seconds(level: str) -> pd.Series:
    model = abm.CityModel(BAY_AREA, **KEYS, **{"housing.price_level": level})
    base, years = model.timings["prices"], []
    for _ in range(3):
        model.step()
        years.append(model.timings)
    least = pd.DataFrame(years[1:])[HOUSING].min()
    return pd.concat([least, pd.Series({"a year": least.sum(), "the base year's fit": base})])


if __name__ == "__main__" and has_bay_area():
    logging.disable()
    table = pd.DataFrame({level: seconds(level) for level in ("market", "bids")})
    ratio = table["bids"]["a year"] / table["market"]["a year"]
    print(f"{table.round(2)}\nWith bids, a year takes {ratio:.2f} of the time (target: at most 1)")
    conclude([ratio <= 1])
