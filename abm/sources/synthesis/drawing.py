"""Each new household's model in the sample, its donor. Households are in the order of zones."""

from dataclasses import dataclass

import numpy as np
from tqdm import tqdm

from abm.city.arrays import NONE, rank_within
from abm.sources.synthesis.balancing import balance
from abm.sources.synthesis.controls import Totals
from abm.sources.synthesis.problem import Problem, Seed
from abm.sources.synthesis.reweighting import Kinds
from abm.sources.synthesis.rounding import whole_households


@dataclass(frozen=True)
class Sample:
    weights: np.ndarray
    area: np.ndarray  # its seed area
    other_areas: float

    def weights_in(self, area: int) -> np.ndarray:
        return self.weights * np.where(self.area == area, 1, self.other_areas)


def draw(
    controls: list[Totals],
    sample: Sample,
    households: np.ndarray,
    seed_area: np.ndarray,
    random: np.random.Generator,
    progress: bool,
) -> np.ndarray:
    """Zones are fitted together if a control ties them, or if each has only its area's sample."""
    counts = np.array([one.counts for one in controls], np.int64).reshape(-1, len(sample.weights)).T
    is_joint = any(one.keys.geography or not sample.other_areas for one in controls)
    method = _together if is_joint else _zone_by_zone
    return method(controls, counts, sample, households, seed_area, random, progress)


def _zone_by_zone(
    controls: list[Totals],
    counts: np.ndarray,
    sample: Sample,
    households: np.ndarray,
    seed_area: np.ndarray,
    random: np.random.Generator,
    progress: bool,
) -> np.ndarray:
    used, donors = np.flatnonzero(sample.weights), []
    patterns, kind = np.unique(counts[used], axis=0, return_inverse=True)
    kinds = Kinds(patterns.astype(float), np.array([one.keys.weight for one in controls], float))
    totals = np.array([one.totals for one in controls], int).reshape(-1, len(households)).T
    order = np.argsort(kind, kind="stable")
    for zone in tqdm(range(len(households)), "zones", unit="zone", disable=not progress):
        weights = sample.weights_in(seed_area[zone])[used]
        numbers = kinds.fit(np.bincount(kind, weights), households[zone], totals[zone], random)
        donors.append(
            _members(np.arange(len(numbers)).repeat(numbers), kind, order, weights, random)
        )
    return used[np.concatenate(donors)]


def _together(
    controls: list[Totals],
    counts: np.ndarray,
    sample: Sample,
    households: np.ndarray,
    seed_area: np.ndarray,
    random: np.random.Generator,
    progress: bool,
) -> np.ndarray:
    seeds, members, used = [], [], np.zeros(0, np.int64)
    for area in np.unique(seed_area[households > 0]):
        weights = sample.weights_in(area)
        if not np.array_equal(used, np.flatnonzero(weights)):
            used = np.flatnonzero(weights)
            patterns, kind = np.unique(counts[used].astype(float), axis=0, return_inverse=True)
        zones = np.flatnonzero((seed_area == area) & (households > 0))
        seeds.append(Seed(zones, patterns, np.bincount(kind, weights[used])))
        members.append((area, used, kind))
    problem = _problem(controls, households, seeds)
    kinds = whole_households(problem, balance(problem, progress), random, progress)
    donors, zone = (
        np.zeros(households.sum(), np.int64),
        np.arange(len(households)).repeat(households),
    )
    for seed, (area, used, kind) in zip(seeds, members, strict=True):
        drawn = np.concatenate([kinds[one] for one in seed.zones])
        turn, order = random.permutation(len(drawn)), np.argsort(kind, kind="stable")
        found = _members(drawn[turn], kind, order, sample.weights_in(area)[used], random)
        donors[np.flatnonzero(seed_area[zone] == area)[turn]] = used[found]
    return donors


def _problem(controls: list[Totals], households: np.ndarray, seeds: list[Seed]) -> Problem:
    sizes = np.array([len(one.totals) for one in controls])
    areas = np.column_stack([one.areas.of_zone for one in controls])
    return Problem(
        households,
        np.where(areas < 0, NONE, areas + np.cumsum(sizes) - sizes),
        np.concatenate([one.totals for one in controls]).astype(float),
        np.repeat([one.keys.weight for one in controls], sizes).astype(float),
        seeds,
    )


def _members(
    drawn: np.ndarray,
    kind: np.ndarray,
    order: np.ndarray,
    weights: np.ndarray,
    random: np.random.Generator,
) -> np.ndarray:
    """A household of each `drawn` kind, each as often as its weight asks, to within one. `order`
    sorts the sample by `kind`."""
    prior = np.bincount(kind, weights)
    within = (rank_within(drawn) + random.random(len(prior))[drawn]) / np.bincount(drawn)[drawn]
    points = np.cumsum(prior)[drawn] - prior[drawn] * (0.5 + (within - 0.5) * (1 - 1e-6))
    return order[np.searchsorted(np.cumsum(weights[order]), points)]
