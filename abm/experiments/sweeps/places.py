"""Where each policy acts: its own zones, stops, roads and lines."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from abm.city.city import City
from abm.errors import InputError
from abm.experiments.sweeps.traffic import road_names
from abm.policies.roads import own_links
from abm.policies.selection import chosen_zones
from abm.policies.transit_lines import chosen_lines, stop_place
from abm.scenario import policies as kinds

ZONES, STOPS, ROADS, LINES = "zones", "stops", "roads", "lines"  # a stop is its nearest zone


def coming_places(city: City) -> pd.DataFrame:
    """Those of the policies that begin next year, by `policy`, `kind` and `name`. A policy on the
    whole region has none."""
    rows = []
    for name, policy in city.scenario.policies.items():
        with suppress(InputError):  # the year itself will report it
            found = _places(city, name, policy) if policy.year == city.year + 1 else []
            rows += [(name, kind, str(one)) for kind, names in found for one in names]
    return pd.DataFrame(rows, columns=["policy", "kind", "name"]).drop_duplicates()


def _places(city: City, name: str, policy: kinds.Policy) -> Iterator[tuple[str, Iterable[Any]]]:
    if isinstance(policy, kinds.AddLine):
        yield LINES, [f"{name}:1", f"{name}:2"]
        yield STOPS, _nearest(city, np.array([stop_place(city, one) for one in policy.stops]))
    elif isinstance(policy, kinds.ChangeLine):
        chosen = chosen_lines(city.lines, policy)
        yield LINES, city.lines.ids[chosen]
        yield STOPS, _nearest(city, city.lines.place[chosen[city.lines.line]])
    elif isinstance(policy, kinds.OnRoads) and city.network:
        roads = city.network.roads
        ends = (pd.Series(roads.node_ids[end]) for end in own_links(city, roads, policy))
        yield ROADS, road_names(*ends)
    elif isinstance(policy, kinds.EmployerLeaves) and policy.firm is not None:
        zones = city.firms["zone_index"][city.firms.ids.astype(str) == str(policy.firm)]
        yield ZONES, city.zones.ids[zones[zones >= 0]]
    else:
        for key in ("zones", "origins", "destinations"):
            if not (chosen := chosen_zones(city, getattr(policy, key, "true"))).all():
                yield ZONES, city.zones.ids[chosen]


def _nearest(city: City, points: np.ndarray) -> np.ndarray:
    centres = np.column_stack([city.zones["x"], city.zones["y"]])
    return city.zones.ids[KDTree(centres).query(points)[1]]
