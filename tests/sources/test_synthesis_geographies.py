from itertools import combinations_with_replacement, product

import numpy as np
import pandas as pd
import pytest
from helpers import NO_TRAVEL, shared_data

import abm
from abm.sources.synthesis import synthesize
from abm.sources.synthesis.balancing import balance, shares
from abm.sources.synthesis.problem import Problem, Seed
from abm.sources.synthesis.rounding import whole_households

# Controls of zones, of tracts and wards that do not nest, and of the region. Zone 3 has no ward.
TARGETS = np.array([[0, 4, 6, 8], [1, 4, 7, 8], [2, 5, 7, 8], [3, 5, -1, 8]])


def small_problem(random, households, kinds):
    """With the totals of a population that exists."""
    counts = random.integers(0, 3, (kinds, 4)).astype(float)
    seeds = [Seed(np.array(zones), counts, 1 + random.random(kinds)) for zones in ([0, 1], [2, 3])]
    truth = [counts[random.integers(0, kinds, count)].sum(axis=0) for count in households]
    totals = np.array([np.sum(truth, where=target == TARGETS) for target in range(9)])
    return Problem(np.array(households), TARGETS, totals, random.choice([1.0, 10], 9), seeds)


def balanced(problem):
    multipliers = balance(problem)
    rows = [shares(problem, seed, seed.zones, multipliers) for seed in problem.seeds]
    return np.vstack(rows) * problem.households[:, None]


def scaled_in_turn(problem):
    """The slow reference: meet one total at a time, by the least change, until all hold."""
    counts = problem.seeds[0].counts
    weights = np.array([seed.weights for seed in problem.seeds for _ in seed.zones])

    def scaled(adds, factor):
        changed = weights * factor**adds
        return changed * (problem.households / changed.sum(axis=1))[:, None]

    for _, (target, total) in product(range(60), enumerate(problem.totals)):
        adds, low, high = (target == TARGETS) @ counts.T, 0.01, 100
        for _ in range(22):
            factor = np.sqrt(low * high)
            is_short = (scaled(adds, factor) * adds).sum() < total
            low, high = (factor, high) if is_short else (low, factor)
        weights = scaled(adds, factor)
    return weights


@pytest.mark.parametrize("seed", range(3))
def test_balancing_gives_the_weights_of_proportional_fitting(seed):
    problem = small_problem(np.random.default_rng(seed), [40, 90, 25, 60], 12)
    assert balanced(problem) == pytest.approx(scaled_in_turn(problem), abs=0.02)


def test_rounding_beside_the_best_of_all_populations():
    """Every population of two households a zone is tried. Swaps do not always find the best,
    least of all with odd seeds, where the totals may disagree."""
    excess = []
    for seed in range(30):
        problem = small_problem(random := np.random.default_rng(seed), [2, 2, 2, 2], 5)
        problem.totals[random.integers(9)] += seed % 2 * 3
        counts = problem.seeds[0].counts
        pairs = counts[list(combinations_with_replacement(range(5), 2))].sum(axis=1)
        adds = [pairs @ (zone[:, None] == np.arange(9)) for zone in TARGETS]
        every = sum(one[index] for one, index in zip(adds, np.indices([15] * 4), strict=True))
        best = (np.abs(every - problem.totals) @ problem.importance).min()
        kinds = whole_households(problem, balance(problem), random)
        made = problem.add_up(np.array([counts[kinds[zone]].sum(axis=0) for zone in range(4)]))
        assert [len(kinds[zone]) for zone in range(4)] == [2] * 4
        excess.append(np.abs(made - problem.totals) @ problem.importance - best)
    assert min(excess) == 0
    assert np.count_nonzero(excess[::2]) <= 1 and np.count_nonzero(excess[1::2]) <= 5


@pytest.mark.parametrize(("importance", "made"), [([10, 10, 1], 70), ([1, 1, 10], 100)])
def test_the_less_important_total_gives_way(importance, made):
    seed = Seed(np.arange(2), np.array([[0.0, 0], [1, 1]]), np.ones(2))
    targets, totals = np.array([[0, 2], [1, 2]]), np.array([30.0, 40, 100])
    problem = Problem(np.array([100, 100]), targets, totals, np.array(importance, float), [seed])
    kinds = whole_households(problem, balance(problem), np.random.default_rng(0))
    assert kinds[0].sum() + kinds[1].sum() == made


SPEC = """zones = "zones.csv"
households = "sample.csv"
persons = "people.csv"
crosswalk = "crosswalk.csv"
geographies = { tract = "tracts.csv", ward = "wards.csv", state = "state.csv" }
area = "puma"
other_areas = 0
keep = ["puma"]
jobs.all = "2 * resident_workers"

[controls]
alone = { households = "size == 1", total = "alone" }
people = { persons = "1", total = "people" }
poor = { households = "income < 30000", geography = "tract", total = "poor" }
children = { persons = "age < 18", geography = "tract", total = "children" }
old = { persons = "age >= 65", geography = "ward", total = "old" }
workers = { persons = "role == 'worker'", geography = "state", total = "workers" }
"""
AREAS = {"zone_id": ["households", "alone", "people"], "tract": ["poor", "children"]}
AREAS |= {"ward": ["old"], "state": ["workers"]}
ZONES = np.arange(1, 13)
CROSSWALK = pd.DataFrame({"zone_id": ZONES, "tract": (ZONES - 1) // 3, "ward": ZONES // 5})
CROSSWALK["puma"] = 100 + 100 * (ZONES > 6)


def counted(folder):
    """Each household with its zone's areas, and what it adds to each total."""
    tables = ("households", "dwellings", "persons")
    homes, dwellings, people = (pd.read_csv(folder / f"{name}.csv") for name in tables)
    homes = homes.merge(dwellings[["dwelling_id", "zone_id"]]).set_index("household_id")
    homes = homes.rename(columns={"puma": "puma_sampled"})
    homes = homes.join(CROSSWALK.set_index("zone_id"), "zone_id")
    each = {"people": 1, "children": people["age"] < 18, "old": people["age"] >= 65}
    each = pd.DataFrame(each | {"workers": people["role"] == "worker"})
    homes = homes.assign(**each.groupby(people["household_id"]).sum())
    return homes.assign(households=1, state=1, alone=homes["size"] == 1, poor=homes["income"] < 3e4)


@pytest.fixture
def census(town, tmp_path):
    """A town's true totals, and a sample of it with too many poor households."""
    truth = counted(town)
    for area, file in zip(AREAS, ["zones", "tracts", "wards", "state"], strict=True):
        totals = truth.groupby(area)[AREAS[area]].sum()
        totals.to_csv(tmp_path / f"{file}.csv", index=area != "state")
    CROSSWALK.to_csv(tmp_path / "crosswalk.csv", index=False)
    sample = truth.sample(400, weights=1 + 0.5 * truth["poor"], random_state=1)
    sample[["income", "cars", "puma"]].assign(note="x").to_csv(tmp_path / "sample.csv")
    people = pd.read_csv(town / "persons.csv")[["household_id", "age", "role"]]
    people[people["household_id"].isin(sample.index)].to_csv(tmp_path / "people.csv", index=False)
    (tmp_path / "spec.toml").write_text(SPEC)
    return truth


def made(folder, **changes):
    for name, (old, new) in changes.items():
        path = next(folder.glob(f"{name}.*"))
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new, 1))
    return "\n".join(synthesize(folder / "spec.toml", folder / "made"))


def test_persons_are_controlled_at_geographies_that_do_not_nest(census, tmp_path):
    notes = made(tmp_path, wards=("\n", '\n# from the "long form, 1,2,3\n'))
    found = counted(tmp_path / "made")
    for area, names in AREAS.items():
        assert found.groupby(area)[names].sum().equals(census.groupby(area)[names].sum())
    assert (found["puma_sampled"] == found["puma"]).all() and "note" not in found
    assert found["sample_id"].nunique() > 380 and "every total is met exactly" in notes
    assert found["income"].mean() == pytest.approx(census["income"].mean(), rel=0.05)
    assert "has no coordinates" in notes
    city = abm.CityModel(tmp_path / "made", **NO_TRAVEL, **{"geography.stand_in": True}).city
    assert (
        city.firms["jobs"].sum()
        == 2 * census["workers"].sum()
        == 2 * city.households["workers"].sum()
    )


def test_the_tables_of_fit_say_what_was_missed(census, tmp_path):
    tracts = pd.read_csv(tmp_path / "tracts.csv")
    homes = (census["tract"] == 2).sum()
    tracts.loc[2, "poor"] = homes + 6
    tracts.to_csv(tmp_path / "tracts.csv", index=False)
    notes = made(tmp_path, spec=('total = "poor"', 'total = "poor", importance = 1000'))
    assert "poor could not be met in 1 areas of tract, such as 2" in notes
    fit = pd.read_csv(tmp_path / "made/synthesis_fit.csv", index_col="control").loc["poor"]
    total = tracts["poor"].sum()
    assert fit.tolist() == [
        "tract",
        4,
        total,
        total - 6,
        0.75,
        3,
        pytest.approx(1200 / total),
        6,
        6,
    ]
    gaps = pd.read_csv(tmp_path / "made/synthesis_areas.csv").query("control == 'poor'")
    assert gaps.to_numpy().tolist() == [["poor", "tract", 2, homes + 6, homes]]
    assert (tmp_path / "made/synthesis.csv").read_text().startswith("control,zone_id,total,made\n")


def test_a_column_of_the_zones_does_for_a_crosswalk(census, tmp_path):
    zones = pd.read_csv(tmp_path / "zones.csv").merge(CROSSWALK).rename(columns=str.upper)
    zones["WARD"] = zones["WARD"].where(zones["WARD"] > 0)
    zones.to_csv(tmp_path / "zones.csv", index=False)
    notes = made(tmp_path, spec=('crosswalk = "crosswalk.csv"', ""))
    assert "4 zones lie in no area" in notes and "1 areas have no zones" in notes
    old = [one.groupby("ward")["old"].sum()[1:] for one in (counted(tmp_path / "made"), census)]
    assert old[0].equals(old[1])


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"spec": ('"ward", total', '"wrad", total')}, "controls.old.geography: .*mean 'ward'"),
        ({"crosswalk": ("\n2,0,0", "\n1,1,0")}, "row 3, column zone_id: '2' is not in .*crosswalk"),
        ({"crosswalk": ("\n2,", "\n1,3,0,100\n2,")}, "row 3, .*'1' has more than one tract"),
        ({"crosswalk": ("ward", "wd")}, "has no column ward .* crosswalk.columns.ward"),
        ({"crosswalk": (",200", ",300")}, "no household in puma '300'.* other_areas"),
        ({"tracts": ("\n1,", "\n9,")}, "tracts.csv, column tract: has no row for 1 "),
        ({"tracts": ("\n1,", "\n# note\n0,")}, "tracts.csv, row 4, column tract: '0' is also"),
        ({"tracts": ("\n1,", "\n1,x")}, "tracts.csv, row 3, column poor: 'x.*not clearly a number"),
        ({"spec": ('["puma"]', '["pmua"]'), "wards": ("old", "aged")}, "(?s)controls.old.*keep"),
    ],
)
def test_faults_are_named(census, tmp_path, changes, said):
    with pytest.raises(abm.InputError, match=said):
        made(tmp_path, **changes)
    assert not (tmp_path / "made").exists()


def test_zones_from_a_shapefile_keep_their_shapes(tmp_path):
    pytest.importorskip("pyogrio")
    data = shared_data("puget_sound")
    (tmp_path / "s.csv").write_text("household_id,size,income,cars,workers\n1,2,50000,1,1\n")
    spec = f"zones = '{data / 'FAZ_2010_WGS84.shp'}'\nhouseholds = 's.csv'\ntotal = 2"
    (tmp_path / "spec.toml").write_text(spec)
    assert "coordinates" not in made(tmp_path)
    zones = pd.read_csv(tmp_path / "made/zones.csv")
    features = pd.read_json(tmp_path / "made/zones.geojson")["features"]
    assert [one["properties"]["zone_id"] for one in features] == zones["zone_id"].tolist()
    assert len(zones) == 219 and zones["lat"].between(46.5, 48.5).all()
