"""A run's base-year flows beside Caltrans's freeway counts of 2010.

python calibration/bay_area/counts.py RUN DATA
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import abm


def stations(data: Path) -> pd.DataFrame:
    """Those with all five periods. A detector whose flow, speed and occupancy imply vehicles of
    over twice the usual length misses many of them."""
    rows = pd.read_csv(data / "network/pems_period_2010.csv").dropna(subset="A")
    rows = rows.drop_duplicates(["station", "time_period"])
    table = rows.groupby("station").agg(
        A=("A", "max"), B=("B", "max"), lanes=("link_lanes", "max"), count=("avg_flow", "sum")
    )
    midday = rows.query("time_period == 'MD'").set_index("station")
    length = midday.eval("avg_occup * avg_speed * lanes / avg_flow")
    table = table.assign(is_sound=~(length > 2 * length.median()))
    return table[rows.groupby("station").size() == 5]


def score(title: str, counted: pd.DataFrame, links: pd.DataFrame) -> None:
    daily = links.groupby(["from_node_id", "to_node_id"])["flow"].sum()
    flows, counts = (
        daily[pd.MultiIndex.from_frame(counted[["A", "B"]])],
        counted["count"].to_numpy(),
    )
    by_lanes = counted["lanes"] * counts.sum() / counted["lanes"].sum()
    print(f"{title}: {len(counts)}, with {counts.mean():,.0f} vehicles a day on average")
    for name, found in (("simulated", flows), ("the total, shared by lanes", by_lanes)):
        error = np.sqrt(np.mean((found.to_numpy() - counts) ** 2)) / counts.mean()
        print(
            f"  {name}: total {found.sum() / counts.sum() - 1:+.1%}, RMSE {error:.1%} of the mean "
            f"count, correlation {np.corrcoef(found, counts)[0, 1]:.2f}"
        )


if __name__ == "__main__":
    run = abm.open_run(sys.argv[1])
    counted, links = stations(Path(sys.argv[2])), run.table("links", run.years[0])
    score("all stations", counted, links)
    score("sound stations", counted[counted["is_sound"].ne(False)], links)
    names = [
        "year",
        "vehicle_km",
        "road_km",
        "delay_hours",
        "co2_tonnes",
        "road_rounds",
        "road_residual",
    ]
    print(run.table("summary")[names].dropna().round(3).to_string(index=False))
