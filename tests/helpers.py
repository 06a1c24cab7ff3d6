import os
import runpy
import time
import warnings
from collections import Counter
from contextlib import contextmanager, suppress
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from hypothesis import settings
from scipy.stats import chisquare

import abm
from abm.inputs.region.region_data import RegionData
from abm.scenario.releases import FIRST, defaults_of
from abm.sources.generated_city import generate_region
from abm.sources.region_writer import write_region

ROOT = Path(__file__).parents[1]
QUIET = {"households.growth": 0, "firms.growth": 0, "development.model": "none"}
NO_TRAVEL = {"day_paths.every": 0}
NO_LIVES = {"demography.rates": "none"}
YEAR = (  # without lives
    "transition development firm_location relocation tenure bid_adjustment auction clearing "
    "workplace school day_paths"
).split()
LIVES = {"demography.rates": "united_states"}
EQUATION = {"housing.price_level": "market"}
FOR_TOTALS = {"development.response": "margin"}
NO_WAGES = {"labour.market": "capacities"}
THESIS = defaults_of(FIRST)
IN_FULL = bool(os.environ.get("ALL_EXAMPLES"))  # as under `make test-all`


def costly_examples(count):
    """All of them under `make test-all`, and otherwise a fifth."""
    return settings(max_examples=count if IN_FULL else max(count // 5, 2))


@contextmanager
def answered():
    """The limit is on this process's own time, and only catches what runs away."""
    started = time.process_time()
    with warnings.catch_warnings(), suppress(abm.InputError):
        warnings.simplefilter("error")
        yield
    assert time.process_time() - started < 5


def shared_data(name):
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        pytest.skip(f"the public data set {name} is not beside the checkout")
    return path


def write_generated(folder, **size):
    write_region(folder, generate_region(**size))
    return folder


def write_tables(folder, skims=None, **tables):
    frames = {name: pd.DataFrame(columns) for name, columns in tables.items()}
    write_region(folder, RegionData(frames, skims or {}))
    return folder


def tiny_tables():
    """Only the required columns."""
    return {
        "zones": {"zone_id": [10, 20], "x": [0, 1500], "y": [0, 500]},
        "dwellings": {
            "dwelling_id": [1, 2, 3, 4],
            "zone_id": [10, 10, 20, 20],
            "type": ["house", "flat", "house", "flat"],
        },
        "households": {
            "household_id": [7, 8, 9],
            "dwelling_id": [1, 2, 3],
            "size": [1, 2, 4],
            "income": [20000, 45000.5, 90000],
            "cars": [0, 1, 2],
            "workers": [1, 1, 2],
        },
        "firms": {"firm_id": [1, 2], "zone_id": [10, 20], "sector": ["a", "b"], "jobs": [2, 3]},
    }


def run_years(region, years, overrides):
    model = abm.CityModel(region, years=years, **overrides)
    model.run_model()
    return model


def summaries(model):
    return model.datacollector.get_model_vars_dataframe()


def assert_distribution(outcomes, probabilities):
    """A chi-square test at the 0.1% level, pooling outcomes expected fewer than five times."""
    counts = Counter(outcomes)
    assert sum(probabilities.values()) == pytest.approx(1)
    assert not [outcome for outcome in counts if not probabilities.get(outcome)], "impossible"
    observed = np.array([counts[outcome] for outcome in probabilities])
    expected = np.array(list(probabilities.values())) * counts.total()
    rare = expected < 5
    if expected[rare].sum() > 0:
        observed, expected = (np.append(a[~rare], a[rare].sum()) for a in (observed, expected))
    else:
        observed, expected = observed[~rare], expected[~rare]
    assert len(observed) > 2
    assert chisquare(observed, expected).pvalue > 0.001


def assert_same_run(found, expected, years=None, may_add=False):
    """Every saved dataset but the timings, bit for bit. A later release `may_add` others."""
    assert years or found.years == expected.years
    for year in years or expected.years:
        ours, theirs = (_datasets(run.path / f"year-{year}.h5") for run in (found, expected))
        assert may_add or list(ours) == list(theirs)
        assert [name for name in theirs if ours.get(name) != theirs[name]] == [], year


def _datasets(path):
    def read(name, node):
        if isinstance(node, h5py.Dataset) and "timings" not in name:
            values = np.asarray(node[()])
            found[name] = values.tolist() if values.dtype == object else values.tobytes()

    found = {}
    with h5py.File(path) as file:
        file.visititems(read)
    return found


def study(name):
    """A script under calibration/, as a dictionary of its names."""
    return runpy.run_path(str(ROOT / "calibration" / f"{name}.py"))


def assert_recovers(result, truth, errors=3.5):
    """Each estimate is near the truth, and precise enough for that to mean something."""
    truth = pd.Series(truth)
    assert (abs(result.coefficients - truth) / result.std_errors)[truth.index].max() < errors, (
        result
    )
    assert (abs(truth) / result.std_errors[truth.index]).min() > 2, result


def assert_covers(results, truth, robust=False):
    truth = pd.Series(truth)
    gaps = [
        (one.coefficients - truth) / (one.robust_std_errors if robust else one.std_errors)
        for one in results
    ]
    coverage = (pd.DataFrame(gaps)[truth.index].abs() < 1.96).mean()
    print(coverage.to_dict())
    assert coverage.between(0.9, 0.99).all(), coverage


def events(model, agent):
    return pd.concat(model.city.events).query("agent == @agent")


def tiny(tmp_path, skims=None, **changes):
    tables = {name: columns | changes.get(name, {}) for name, columns in tiny_tables().items()}
    return write_tables(tmp_path / "r", skims, **tables)


def region_at(folder, skims=None, **places):
    """A household and a job in each zone. The zones are numbered from 1."""
    ids = np.arange(len(next(iter(places.values())))) + 1
    people = {"size": 1, "income": 30_000, "cars": ids % 2, "workers": 1}
    return write_tables(
        folder,
        skims,
        zones={"zone_id": ids, **{name: np.asarray(one) for name, one in places.items()}},
        dwellings={"dwelling_id": ids, "zone_id": ids, "type": "house"},
        households={"household_id": ids, "dwelling_id": ids, **people},
        firms={"firm_id": ids, "zone_id": ids, "sector": "a", "jobs": 1},
    )


def skims_of(command, scenario, *options):
    status, _, said = command("skims", scenario, "--out", "found.omx", "--overwrite", *options)
    assert status == 0, said
    with h5py.File("found.omx") as file:
        skims = {name: matrix[()] for name, matrix in file["data"].items()}
    return {f"{name}_am_peak": matrix for name, matrix in skims.items()} | skims
