"""A day's traffic on each road and each line, with both directions and all periods together."""

from collections.abc import Iterable

import pandas as pd

from abm.city.tables.arrays import ratio
from abm.experiments.sweeps import compare

ENDS = ["from_x", "from_y", "to_x", "to_y"]
AMOUNTS = {"road": ["vehicles", "delay_hours"], "line": ["boardings"]}
AND = " and "  # between the ids of lines that count as one

Tables = tuple[pd.DataFrame, pd.DataFrame]  # a scenario's and its baseline's


def road_names(tail: pd.Series, head: pd.Series) -> pd.Series:
    """From the ids of links' nodes."""
    tail, head = tail.astype(str), head.astype(str)
    return (tail + " – " + head).where(tail <= head, head + " – " + tail).rename("road")


def daily_traffic(links: pd.DataFrame) -> pd.DataFrame:
    """From the table `links`. `slowdown` is the worst period's delay over the free-flow time."""
    road = road_names(links["from_node_id"], links["to_node_id"])
    delay = (links["minutes"] - links["free_minutes"]).fillna(0).to_numpy()  # NaN if closed
    parts = links.assign(
        vehicles=links["flow"],
        delay_hours=links["flow"] * delay / 60,
        slowdown=ratio(delay, links["free_minutes"].to_numpy(), 0),
    )
    rules = dict.fromkeys(["name", *ENDS], "first") | dict.fromkeys(AMOUNTS["road"], "sum")
    return parts.groupby(road, sort=False).agg(rules | {"slowdown": "max"}).reset_index()


def daily_lines(boardings: pd.DataFrame, stops: pd.DataFrame) -> pd.DataFrame:
    """From the tables of those names: a row for each hop of a `line`, with the whole line's
    `boardings`. Lines with the same stops, as a route's two directions, count as one."""
    ids = stops["line"].astype(str)
    calls = {line: frozenset(own) for line, own in (stops["x"] + 1j * stops["y"]).groupby(ids)}
    route = pd.Series(pd.factorize(pd.Series(calls))[0], list(calls))
    names = route.index.to_series().groupby(route).transform(AND.join)
    riders = boardings["boardings"].groupby(boardings["line"].astype(str).map(names)).sum()
    ends = pd.concat([stops[["x", "y"]], stops[["x", "y"]].shift(-1)], axis=1).set_axis(
        ENDS, axis=1
    )
    hops = ends[(ids == ids.shift(-1)) & ids.isin(route.drop_duplicates().index)]
    line = ids[hops.index].map(names)
    return hops.assign(line=line, boardings=line.map(riders)).reset_index(drop=True)


def of_one_year(pairs: Iterable[Tables]) -> list[Tables]:
    return [pair for pair in pairs if pair[0]["year"].max() == pair[1]["year"].max()]


def traffic_changes(pairs: Iterable[Tables], by: str = "road") -> pd.DataFrame | None:
    """As `Sweep.compare` by road or by line, from each seed's daily traffic in a scenario and its
    baseline. Each has a row for each of its hops."""
    if not (pairs := of_one_year(pairs)):
        return None
    ours, theirs = pairs[0]
    hops = pd.concat([ours, theirs[~theirs[by].isin(ours[by])]]).filter([by, "name", *ENDS])
    found = compare.paired(aligned(*pair, by) for pair in pairs)
    return None if found is None else compare.intervals(found, 0.95, None).merge(hops, on=by)


def aligned(ours: pd.DataFrame, theirs: pd.DataFrame, by: str) -> Tables:
    """The amounts by year and road or line. One that a side lacks carries nothing there."""
    new, old = (
        one.drop_duplicates(by).set_index(["year", by])[AMOUNTS[by]] for one in (ours, theirs)
    )
    return new.align(old, fill_value=0.0)
