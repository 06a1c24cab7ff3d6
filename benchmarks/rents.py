"""A Bay Area year's housing with rents from bids, beside the same with the price equation.

It needs the region and the fits that `make bay-area` leaves in outputs/bay-area-study. Days and
roads are off. The two take turns, and each phase counts at its median over years 2 to 5.
"""

import logging

import pandas as pd
from measuring import BAY_AREA, conclude, has_bay_area

import abm

HOUSING = ["relocation", "tenure", "bid_adjustment", "auction", "clearing"]
KEYS = {"day_paths.every": 0, "roads.assign": False, "skip": ["school"]}


def seconds(levels: tuple[str, ...]) -> pd.DataFrame:
    models = {
        one: abm.CityModel(BAY_AREA, **KEYS, **{"housing.price_level": one}) for one in levels
    }
    fits, years = {one: model.timings["prices"] for one, model in models.items()}, []
    for _ in range(5):
        for model in models.values():
            model.step()
        years.append(pd.DataFrame({one: model.timings for one, model in models.items()}))
    table = pd.concat(years[1:]).groupby(level=0).median().loc[HOUSING]
    table.loc["a year"], table.loc["the base year's fit"] = table.sum(), fits
    return table


if __name__ == "__main__" and has_bay_area():
    logging.disable()
    table = seconds(("market", "bids"))
    ratio = table["bids"]["a year"] / table["market"]["a year"]
    print(f"{table.round(2)}\nWith bids, a year takes {ratio:.2f} of the time (target: at most 1)")
    conclude([ratio <= 1])
