import numpy as np
import pandas as pd
import pytest
from scipy import stats

from abm.experiments.sweeps.traffic import ENDS, daily_traffic, traffic_changes


def day(*rows):
    links = pd.DataFrame(rows, columns=["from_node_id", "to_node_id", "flow", "minutes"])
    free = np.where(np.isinf(links["minutes"]), np.inf, 2.0)
    return daily_traffic(links.assign(free_minutes=free, name="", **dict.fromkeys(ENDS, 0.0)))


def test_a_road_s_day_is_both_ways_and_all_periods():
    roads = day((1, 2, 60, 3.0), (2, 1, 30, 6.0), (1, 2, 10, 2.0), (2, 3, 0, np.inf))
    assert roads[["road", "vehicles", "delay_hours", "slowdown"]].to_numpy().tolist() == [
        ["1 – 2", 100, 3, 2],
        ["2 – 3", 0, 0, 0],
    ]


def test_changes_are_paired_and_a_new_road_starts_from_nothing():
    usual, drawn = [900, 1000, 1100, 1200], np.array([195, 200, 210, 190])
    pairs = [
        (day((1, 2, base - moved, 2.0), (1, 3, moved, 2.0)), day((1, 2, base, 2.0)))
        for base, moved in zip(usual, drawn, strict=True)
    ]
    table = traffic_changes([one.assign(year=2030) for one in pair] for pair in pairs)
    old, new = table[table["indicator"] == "vehicles"].itertuples()
    assert (new.ci_low, new.ci_high) == pytest.approx(
        stats.ttest_1samp(drawn, 0).confidence_interval()
    )
    assert (old.baseline, new.baseline, old.difference) == (1050, 0, -new.difference)
    assert old.changed and new.changed and not table["changed"][2:].any()
    assert traffic_changes([(pairs[0][0].assign(year=2030), pairs[0][1].assign(year=2029))]) is None
