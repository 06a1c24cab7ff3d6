"""Whole households from fractional weights, keeping the totals of all geographies.

Zones are rounded in turn, the small ones first, since they have the least choice. What one leaves
over, of an area's total or of a kind of household, is carried to those that follow.
"""

from collections.abc import Iterator

import numpy as np
from tqdm import tqdm

from abm.choice.parallel import inlined, lean_kernel
from abm.sources.synthesis.balancing import blocks, shares
from abm.sources.synthesis.problem import Problem, Seed

_SLACK = 2.0  # how far an area may be off while it has zones to come
_CANDIDATES = 2048
_PATIENCE = 100_000  # swaps tried in vain
_PASSES = 6


def whole_households(
    problem: Problem, multipliers: np.ndarray, random: np.random.Generator, progress: bool = False
) -> dict[int, np.ndarray]:
    """The kinds of each zone's households, among those of its seed."""
    rounding = _Rounding(problem, multipliers, random)
    for seed in tqdm(problem.seeds, "rounding", leave=False, unit="area", disable=not progress):
        rounding.draw(seed)
    for _ in range(_PASSES):
        before = rounding.misfit()
        for seed in problem.seeds:
            rounding.mend(seed)
        if rounding.misfit() >= 0.95 * before:
            break
    return rounding.kinds


def systematic(weights: np.ndarray, count: int, random: np.random.Generator) -> np.ndarray:
    """`count` positions in random order, each as often as its weight asks, to within one."""
    ends = np.cumsum(weights)
    points = (np.arange(count) + random.random()) * ends[-1] / count
    return random.permutation(np.searchsorted(ends[:-1], points, side="right"))


class _Rounding:
    """Arrays by target have one more entry, of no priority, for zones that add to none."""

    def __init__(
        self, problem: Problem, multipliers: np.ndarray, random: np.random.Generator
    ) -> None:
        self.problem, self.multipliers, self.random = problem, multipliers, random
        self.kinds: dict[int, np.ndarray] = {}
        by_zone = np.zeros(problem.targets.shape)
        for seed in problem.seeds:
            for zone, expected in self._expected(seed, seed.zones):
                by_zone[zone] = expected @ seed.counts
        # A total that had to give way is rounded up or down from what balancing made of it.
        missed = problem.add_up(by_zone) - problem.totals
        gave_way = np.abs(missed) > 0.5
        self.gaps = np.append(np.where(gave_way, 0, missed), 0)
        self.slack = np.append(0.9 * gave_way, np.inf)
        self.priorities = np.append(problem.priorities, 0)
        is_peopled = np.broadcast_to(problem.households[:, None] > 0, by_zone.shape)
        self.to_come = np.append(problem.add_up(is_peopled), 0)

    def misfit(self) -> float:
        return self.priorities @ (np.abs(self.gaps) - self.slack).clip(min=0)

    def draw(self, seed: Seed) -> None:
        zones = seed.zones[np.argsort(self.problem.households[seed.zones], kind="stable")]
        due = sum(expected for _, expected in self._expected(seed, zones))
        owed = np.zeros(len(seed.weights))
        for zone, expected in self._expected(seed, zones):
            weights = expected * (1 + owed / np.maximum(due, 1e-9)).clip(0.1, 10)
            self.kinds[zone] = kinds = systematic(
                weights, self.problem.households[zone], self.random
            )
            targets = self.problem.targets[zone]
            self.gaps[targets] += seed.counts[kinds].sum(axis=0) - expected @ seed.counts
            self.to_come[targets] -= 1
            self._swap(seed, zone, weights)
            owed += expected - np.bincount(kinds, minlength=len(owed))
            due -= expected

    def mend(self, seed: Seed) -> None:
        """Once more through the zones of the areas that are off."""
        zones = self.random.permutation(seed.zones)
        for zone, expected in self._expected(seed, zones[self._is_off(zones)]):
            if self._is_off(zone):
                self._swap(seed, zone, np.sqrt(expected))

    def _is_off(self, zones: np.ndarray | int) -> np.ndarray:
        targets = self.problem.targets[zones]
        return (np.abs(self.gaps[targets]) > self.slack[targets] + 1e-3).any(axis=-1)

    def _expected(self, seed: Seed, zones: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
        for block in blocks(seed, zones):
            share = shares(self.problem, seed, block, self.multipliers)
            yield from zip(block, share * self.problem.households[block, None], strict=True)

    def _swap(self, seed: Seed, zone: int, weights: np.ndarray) -> None:
        targets = self.problem.targets[zone]
        is_open = self.to_come[targets] > 0
        gaps, slack = self.gaps[targets], self.slack[targets] + _SLACK * is_open
        priorities = np.where(is_open, 0.05, self.priorities[targets])
        candidates = systematic(weights, _CANDIDATES, self.random)
        _swap(self.kinds[zone], candidates, seed.counts, gaps, priorities, slack)
        self.gaps[targets] = gaps


@lean_kernel
def _swap(
    kinds: np.ndarray,
    candidates: np.ndarray,
    counts: np.ndarray,
    gaps: np.ndarray,
    priorities: np.ndarray,
    slack: np.ndarray,
) -> None:
    """Replace households by candidates while that narrows the gaps. The first swap that helps is
    taken, and not the best, so that odd households are no likelier than their weights make them.
    Where none is found for long, swaps that change nothing lead on to others."""
    cost = _cost(gaps, counts[0], counts[0], priorities, slack, np.inf)
    patience = min(_PATIENCE, 4 * len(kinds) * len(candidates))
    tried = in_vain = 0
    while cost > 1e-9 and in_vain < patience:
        home = (tried + tried // len(candidates)) % len(kinds)
        new, old = candidates[tried % len(candidates)], kinds[home]
        after = _cost(gaps, counts[new], counts[old], priorities, slack, cost + 1e-9)
        tried += 1
        in_vain = 0 if after < cost - 1e-9 else in_vain + 1
        if after < cost + 1e-9 and (in_vain == 0 or in_vain > patience // 4):
            for control in range(len(gaps)):
                gaps[control] += counts[new, control] - counts[old, control]
            kinds[home], cost = new, after


@inlined
def _cost(
    gaps: np.ndarray,
    new: np.ndarray,
    old: np.ndarray,
    priorities: np.ndarray,
    slack: np.ndarray,
    most: float,
) -> float:
    """After a swap. The sum is left off once it is over `most`."""
    cost = 0.0
    for control in range(len(gaps)):
        excess = max(abs(gaps[control] + new[control] - old[control]) - slack[control], 0.0)
        cost += priorities[control] * excess * excess
        if cost > most:
            break
    return cost
