"""A day's traffic on each road, with both directions and all periods together."""

from collections.abc import Iterable
from itertools import chain, starmap

import pandas as pd

from abm.city.tables.arrays import ratio
from abm.experiments.sweeps import compare

ENDS = ["from_x", "from_y", "to_x", "to_y"]
AMOUNTS = ["vehicles", "delay_hours"]


def daily_traffic(links: pd.DataFrame) -> pd.DataFrame:
    """From the table `links`. `slowdown` is the worst period's delay over the free-flow time."""
    tail, head = (links[f"{end}_node_id"].astype(str) for end in ("from", "to"))
    road = (tail + " – " + head).where(tail <= head, head + " – " + tail).rename("road")
    delay = (links["minutes"] - links["free_minutes"]).fillna(0).to_numpy()  # NaN if closed
    parts = links.assign(
        vehicles=links["flow"],
        delay_hours=links["flow"] * delay / 60,
        slowdown=ratio(delay, links["free_minutes"].to_numpy(), 0),
    )
    rules = dict.fromkeys(["name", *ENDS], "first") | dict.fromkeys(AMOUNTS, "sum")
    return parts.groupby(road, sort=False).agg(rules | {"slowdown": "max"}).reset_index()


def traffic_changes(pairs: Iterable[tuple[pd.DataFrame, pd.DataFrame]]) -> pd.DataFrame | None:
    """As `Sweep.compare` by road, from each seed's daily traffic in a scenario and its baseline.

    A road that one of the two lacks carries nothing there.
    """
    alike = (pair for pair in pairs if pair[0]["year"].max() == pair[1]["year"].max())
    if (first := next(alike, None)) is None:
        return None
    roads = pd.concat(first).drop_duplicates("road")[["road", "name", *ENDS]]
    found = compare.paired(starmap(_aligned, chain([first], alike)))
    return None if found is None else compare.intervals(found, 0.95, None).merge(roads, on="road")


def _aligned(ours: pd.DataFrame, theirs: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    new, old = (one.set_index(["year", "road"])[AMOUNTS] for one in (ours, theirs))
    return new.align(old, fill_value=0.0)
