"""What a sweep runs: its variants and seeds, as the folder's manifest records them."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property
from itertools import combinations, product
from pathlib import Path
from typing import Any

from abm.choice.utility import located_at
from abm.errors import Faults, InputError
from abm.experiments.sweeps.pairs import Pair
from abm.scenario.load import load_scenario
from abm.scenario.releases import release_of, this_release
from abm.scenario.releases.stored import completed, under_rules_of
from abm.scenario.schema import Scenario
from abm.scenario.values import with_drawn_values, with_values
from abm.store.folders import MANIFEST, write_atomically
from abm.store.hdf5 import check_version

FORMAT, FORMAT_VERSION = "urban-abm sweep", 1
_MOST_RUNS = 1_000_000

Source = Scenario | str | Path


@dataclass
class Variant:
    """A scenario at one point of the grid."""

    name: str
    folder: str
    against: str | None  # the variant that it is compared with
    grid: dict[str, Any]
    scenario: dict[str, Any]
    input_hashes: dict[str, str]
    release: int  # the number of the one that saved it

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> "Variant":
        release = release_of(record.get("release"), record["scenario"])
        record |= {"scenario": completed(record["scenario"], release), "release": release}
        return cls(**record)

    def settings(self, seed: int) -> Scenario:
        return Scenario.model_validate(self.scenario | {"seed": seed})


@dataclass
class Design:
    variants: list[Variant]
    seeds: list[int]
    keep_agents: bool
    draw_parameters: bool = False
    ranges: dict[str, tuple[float, float]] = field(default_factory=dict)  # of the keys that vary
    varied: dict[str, dict[str, float]] = field(default_factory=dict)  # their values, by seed

    def settings(self, variant: Variant, seed: int) -> Scenario:
        settings = variant.settings(seed)
        with located_at(f"{variant.name}, seed {seed}, drawn parameters"):
            settings = with_drawn_values(settings) if self.draw_parameters else settings
            return with_values(settings, self.varied[str(seed)]) if self.ranges else settings

    @cached_property
    def followed_years(self) -> frozenset[int]:
        """The base year, and the last before any two scenarios' policies part."""
        first = self.variants[0].scenario
        policies = {
            repr(one.scenario["policies"]): one.scenario["policies"] for one in self.variants
        }
        base = first | {"start_year": 0}
        pairs = combinations((base | {"policies": one} for one in policies.values()), 2)
        starts = (one.scenario["start_year"] for one in self.variants)
        return frozenset([*starts, *(Pair(*two).first_year - 1 for two in pairs)])

    def save(self, folder: Path) -> None:
        record = {"format": FORMAT, "format_version": FORMAT_VERSION, **asdict(self)}
        write_atomically(folder / MANIFEST, json.dumps(record, indent=1).encode())

    @classmethod
    def load(cls, folder: Path) -> "Design":
        path = folder / MANIFEST
        if not path.is_file():
            raise InputError(f"{folder}: has no {MANIFEST}; give the folder that abm sweep wrote")
        try:
            record = json.loads(path.read_bytes())
            check_version(path, record["format_version"], FORMAT_VERSION)
            return cls(
                [Variant.from_record(one) for one in record["variants"]],
                record["seeds"],
                record["keep_agents"],
                record.get("draw_parameters", False),
                {key: tuple(ends) for key, ends in record.get("ranges", {}).items()},
                record.get("varied", {}),
            )
        except (json.JSONDecodeError, UnicodeDecodeError, KeyError, TypeError) as error:
            raise InputError(f"{path}: the file is damaged: {error}") from None


def result_path(folder: Path, variant: Variant, seed: int) -> Path:
    """A finished run's tables. Its agents' years are in the folder of the same stem."""
    return folder / variant.folder / f"seed-{seed}.h5"


def design(
    sources: Sequence[Source],
    seeds: int | Sequence[int],
    overrides: Mapping[str, Any],
    grid: Mapping[str, Sequence[Any]],
    begun: Sequence[Variant],
) -> tuple[list[Variant], list[int]]:
    """Variants are set against the first scenario at their point, and it against the first.

    `begun` are the variants of a sweep that is being resumed.
    """
    if not sources:
        raise InputError("a sweep needs at least one scenario")
    for key, values in grid.items():
        if key == "seed" or isinstance(values, str) or not len(values):
            raise InputError(f"grid {key}: give a list of values for a key other than seed")
    points = [dict(zip(grid, values, strict=True)) for values in product(*grid.values())]
    variants, faults = list[Variant](), Faults()
    for point in points:
        first = len(variants)
        for source in sources:
            with faults.gather():
                settings = load_scenario(source, {**overrides, **point})
                against = variants[first if len(variants) > first else 0].name if variants else None
                variants.append(_variant(settings, point, against, variants, begun))
    faults.raise_any()
    return variants, _seeds(seeds, variants)


def _variant(
    settings: Scenario,
    point: dict[str, Any],
    against: str | None,
    others: list[Variant],
    begun: Sequence[Variant],
) -> Variant:
    point = json.loads(
        json.dumps(point, default=lambda value: getattr(value, "item", value.__str__)())
    )
    values = ", ".join(f"{key}={value}" for key, value in point.items())
    name = f"{settings.name} [{values}]" if point else settings.name
    if any(other.name == name for other in others):
        raise InputError(f"two scenarios are named '{name}'; rename one of the files")
    if begun:  # one that is added follows the first's rules, or the two could not be compared
        earlier = next((one for one in begun if one.name == name), begun[0])
        settings = under_rules_of(earlier.scenario, earlier.release, settings)
    folder = stem = re.sub(r"[^\w.=-]+", "_", name).strip("_.")[:80] or "scenario"
    taken = {MANIFEST, *(other.folder.lower() for other in others)}
    while folder.lower() in taken:
        folder = f"{stem}-{len(taken)}" if folder == stem else folder + "_"
    keys = settings.model_dump(mode="json")
    return Variant(name, folder, against, point, keys, {}, this_release())


def _seeds(seeds: int | Sequence[int], variants: list[Variant]) -> list[int]:
    """A count starts from the first scenario's seed. All scenarios share the seeds."""
    first = variants[0].scenario["seed"]
    seeds = range(first, first + seeds) if isinstance(seeds, int) else seeds
    if not 0 < len(seeds) * len(variants) <= _MOST_RUNS:
        raise InputError(f"a sweep needs between 1 and {_MOST_RUNS:,} runs")
    if len(set(seeds)) < len(seeds) or not 0 <= min(seeds) <= max(seeds) < 2**63:
        raise InputError("seeds must be distinct whole numbers, from 0 up")
    return [int(seed) for seed in seeds]
