"""Random small regions, for property-based tests."""

import re
from typing import Literal, get_args, get_origin

import numpy as np
import pandas as pd
from hypothesis import strategies as st

from abm.scenario.schema import Scenario

# Every key that names a method, with its choices. They come from the schema, so that a new method
# is drawn as soon as it exists.
METHODS = {
    f"{section}.{key}": get_args(field.annotation)
    for section, holder in Scenario.model_fields.items()
    for key, field in getattr(holder.annotation, "model_fields", {}).items()
    if get_origin(field.annotation) is Literal
}


def methods():
    return st.fixed_dictionaries({key: st.sampled_from(some) for key, some in METHODS.items()})


@st.composite
def regions(draw):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    zones, dwellings, households, firms = (
        draw(st.integers(low, high)) for low, high in ((1, 5), (1, 60), (1, 60), (0, 8))
    )

    def ids(count):
        numbers = rng.choice(1000, count, replace=False)
        return np.array([f"n{n}" for n in numbers], object) if rng.random() < 0.4 else numbers

    zone_id, dwelling_id, size = ids(zones), ids(dwellings), rng.integers(1, 5, households)
    housed = rng.integers(0, min(dwellings, households) + 1)
    homes = [*rng.permutation(dwelling_id)[:housed], *[None] * (households - housed)]
    jobs = rng.integers(0, 15, firms)
    tables = {
        "zones": {
            "zone_id": zone_id,
            "x": rng.normal(0, 3000, zones),
            "y": rng.normal(0, 3000, zones),
        },
        "dwellings": {
            "dwelling_id": dwelling_id,
            "zone_id": rng.choice(zone_id, dwellings),
            "type": rng.choice(["house", "flat"], dwellings),
        },
        "households": {
            "household_id": ids(households),
            "dwelling_id": pd.Series(homes, dtype=object),
            "size": size,
            "income": rng.normal(40_000, 30_000, households),
            "cars": rng.integers(0, 3, households),
            "workers": rng.integers(0, size + 1),
        },
        "firms": {
            "firm_id": ids(firms),
            "zone_id": rng.choice(zone_id, firms),
            "sector": rng.choice(["a", "b"], firms),
            "jobs": jobs,
        },
    }
    optional = {
        ("zones", "district"): rng.choice(["north", "south"], zones),
        ("zones", "dwelling_capacity"): rng.integers(0, 50, zones),
        ("zones", "job_capacity"): rng.integers(0, 50, zones),
        ("zones", "floor_space"): rng.integers(0, 30, zones),
        ("zones", "max_far"): rng.choice([0, 0.001, 1, np.nan], zones),
        ("zones", "permitted_uses"): rng.choice(["mixed", "housing", "business", "neither"], zones),
        ("zones", "buildable_km2"): rng.choice([0, 0.001, 1, np.nan], zones),
        ("zones", "school_places"): rng.integers(0, 9, zones),
        ("households", "children"): rng.integers(0, size + 1),
        ("dwellings", "on_market"): rng.random(dwellings) < 0.8,
        ("dwellings", "price"): np.where(
            rng.random(dwellings) < 0.2, np.nan, 500 + rng.random(dwellings)
        ),
        ("firms", "jobs_held_outside"): rng.integers(0, jobs + 1),
    }
    for (table, column), values in optional.items():
        if draw(st.booleans()):
            tables[table][column] = values
    return tables


@st.composite
def damaged(draw, text):
    """A file's bytes, with a few of its words or marks replaced."""
    words, odd = re.split(r"([\w.]+)", text), '-1 0 1e999 1e-300 nan x 99:99 ; : , " < ~ é'.split()
    for _ in range(draw(st.integers(1, 3))):
        word = draw(st.sampled_from([*odd, "", "\n", "\0", "9" * 30]) | st.sampled_from(words))
        words[draw(st.integers(0, len(words) - 1))] = word
    return "".join(words).encode(draw(st.sampled_from(["utf-8", "utf-8", "utf-16", "cp1252"])))
