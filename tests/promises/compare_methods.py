"""Runs every combination of methods by a release and by today's code, and compares every dataset
that the release saved, bit for bit.

    python tests/promises/compare_methods.py COMMIT DATA FOLDER

DATA holds freising. The release's runs are kept in FOLDER, and are not made a second time. Today's
code runs the scenarios that they stored. The release must have all the keys below.
"""

import json
import sys
from itertools import product
from pathlib import Path

from releases import HERE, ROOT, check_out, python_of

import abm
from abm.city.city import silenced
from abm.scenario.schema import Scenario

CROSSED = {
    "housing.market": ["auction", "hedonic"],
    "housing.method": ["balanced", "hurtubia_2012"],
    "housing.price_level": ["market", "auction"],
    "demography.rates": ["none", "united_states"],
}
ALONE = [
    {"development.response": "vacancy"},
    {"development.model": "proportional"},
    {"development.model": "none", "households.growth": 0.04},
    {"households.migration": "responsive", "demography.migration": False},
]
VARIANTS = [dict(zip(CROSSED, one, strict=True)) for one in product(*CROSSED.values())] + ALONE
ONLY_SMALL = {"day_paths.method": "per_person", "demo.zones": 9, "demo.households": 300}
SUBSIDY = {"type": "subsidy", "zones": "jobs < 900", "households": "cars < 1", "share": 0.3}
TOLL = {"type": "cordon_toll", "zones": "jobs > 2 * households", "toll": 5}
RUN = """
import abm, json, logging, sys
logging.disable()
for folder, keys in json.loads(sys.argv[2]).items():
    abm.run(abm.load_scenario(sys.argv[1], keys), folder, resume=True)
"""


def released_runs(code, region, variants, folder):
    """Two years each, with two policies in the second."""
    year = abm.load_scenario(region).start_year + 2
    policies = {"aid": SUBSIDY | {"year": year}, "toll": TOLL | {"year": year}}
    runs = {
        str(folder / f"released-{number}"): keys | {"years": 2, "policies": policies}
        for number, keys in enumerate(variants)
    }
    python_of(code, "-c", RUN, region, json.dumps(runs), cwd=code)
    return map(abm.open_run, runs)


def is_reproduced(released, folder):
    from helpers import assert_same_run

    with silenced():
        today = abm.run(Scenario.model_validate(released.scenario), folder, overwrite=True)
    try:
        assert_same_run(today, released, may_add=True)
    except AssertionError:
        return False
    return today._borrowed == released._borrowed


if __name__ == "__main__":
    sys.path.append(str(HERE.parent))
    assert Path(abm.__file__).parents[1] == ROOT
    data, kept = (Path(path).resolve() for path in sys.argv[2:4])
    code, freising, same = check_out(sys.argv[1], kept / "code"), kept / "region", []
    if not freising.exists():
        python_of(code, "-m", "abm", "import", "silo", data / "freising", freising, cwd=code)
    regions = {"demo": ("demo", [*VARIANTS, ONLY_SMALL]), "freising": (freising, VARIANTS)}
    for name, (region, variants) in regions.items():
        runs = released_runs(code, region, variants, kept / name)
        for keys, run in zip(variants, runs, strict=True):
            same.append(is_reproduced(run, kept / name / "today"))
            print(name, *keys.values(), "the same" if same[-1] else "DIFFERS", flush=True)
    sys.exit(not all(same))
