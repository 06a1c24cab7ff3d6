"""Each new household's model in the sample, its donor. Households are in the order of zones."""

from dataclasses import dataclass

import numpy as np
from tqdm import tqdm

from abm.city.tables.arrays import NONE, rank_within
from abm.sources.synthesis.balancing import balance
from abm.sources.synthesis.controls import Totals
from abm.sources.synthesis.problem import Problem, Seed
from abm.sources.synthesis.reweighting import Kinds
from abm.sources.synthesis.rounding import whole_households


@dataclass(frozen=True)
class Drawing:
    controls: list[Totals]
    households: np.ndarray  # by zone
    zone_area: np.ndarray  # seed areas
    sample_area: np.ndarray
    weights: np.ndarray
    other_areas: float

    def donors(self, random: np.random.Generator, progress: bool) -> np.ndarray:
        """Zones are fitted together if a control ties them, or if each has only its own sample."""
        if any(one.keys.geography or not self.other_areas for one in self.controls):
            return self._together(random, progress)
        return self._zone_by_zone(random, progress)

    def _weights_in(self, area: int) -> np.ndarray:
        return self.weights * np.where(self.sample_area == area, 1, self.other_areas)

    def _kinds(self, used: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The distinct rows of counts among these households, and each one's."""
        counts = np.array([one.counts[used] for one in self.controls], float).reshape(-1, len(used))
        return np.unique(counts.T, axis=0, return_inverse=True)

    def _zone_by_zone(self, random: np.random.Generator, progress: bool) -> np.ndarray:
        counts, kind = self._kinds(used := np.flatnonzero(self.weights))
        kinds = Kinds(counts, np.array([one.keys.weight for one in self.controls], float))
        totals = np.array([one.totals for one in self.controls], int)
        totals = totals.reshape(-1, len(self.households)).T
        order, donors = np.argsort(kind, kind="stable"), []
        for zone in tqdm(range(len(totals)), "zones", unit="zone", disable=not progress):
            weights = self._weights_in(self.zone_area[zone])[used]
            prior = np.bincount(kind, weights)
            numbers = kinds.fit(prior, self.households[zone], totals[zone], random)
            drawn = np.arange(len(prior)).repeat(numbers)
            donors.append(_members(drawn, kind, order, weights, random))
        return used[np.concatenate(donors)]

    def _together(self, random: np.random.Generator, progress: bool) -> np.ndarray:
        seeds, members, used = [], [], np.zeros(0, np.int64)
        for area in np.unique(self.zone_area[self.households > 0]):
            weights = self._weights_in(area)
            if not np.array_equal(used, np.flatnonzero(weights)):
                counts, kind = self._kinds(used := np.flatnonzero(weights))
            zones = np.flatnonzero((self.zone_area == area) & (self.households > 0))
            seeds.append(Seed(zones, counts, np.bincount(kind, weights[used])))
            members.append((area, used, kind))
        problem = _problem(self.controls, self.households, seeds)
        kinds = whole_households(problem, balance(problem, progress), random, progress)
        donors = np.zeros(self.households.sum(), np.int64)
        home_area = self.zone_area.repeat(self.households)
        for seed, (area, used, kind) in zip(seeds, members, strict=True):
            drawn = np.concatenate([kinds[zone] for zone in seed.zones])
            turn, order = random.permutation(len(drawn)), np.argsort(kind, kind="stable")
            found = _members(drawn[turn], kind, order, self._weights_in(area)[used], random)
            donors[np.flatnonzero(home_area == area)[turn]] = used[found]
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
