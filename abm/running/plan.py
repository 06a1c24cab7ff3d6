"""The year's phases, as an ordered list that users can print and change."""

from collections.abc import Callable, Iterator, Mapping, MutableMapping
from typing import Any

from abm.errors import suggest

Phase = Callable[[Any], None]


class Plan(MutableMapping[str, Phase]):
    """Phases by name. A phase is a function of the model.

    `plan[name] = phase` replaces a phase, `del plan[name]` drops it, and `insert` adds one.
    """

    def __init__(self, phases: Mapping[str, Phase]) -> None:
        self._phases = dict(phases)

    def insert(
        self, name: str, phase: Phase, *, before: str | None = None, after: str | None = None
    ) -> None:
        """Add a phase before or after another, or else at the end.

        Args:
            name: A name that no other phase has.
            phase: A function of the model.
            before: The name of the phase that it precedes.
            after: The name of the phase that it follows.
        """
        if name in self._phases:
            raise ValueError(f"there is already a phase '{name}'; assign to it to replace it")
        if before and after:
            raise ValueError("give before or after, not both")
        items, position = list(self._phases.items()), len(self)
        if anchor := before or after:
            position = list(self).index(self._known(anchor)) + bool(after)
        self._phases = dict([*items[:position], (name, phase), *items[position:]])

    def _known(self, name: str) -> str:
        if name not in self._phases:
            raise KeyError(f"there is no phase '{name}'; {suggest(name, self._phases)}")
        return name

    def __getitem__(self, name: str) -> Phase:
        return self._phases[self._known(name)]

    def __setitem__(self, name: str, phase: Phase) -> None:
        self._phases[self._known(name)] = phase

    def __delitem__(self, name: str) -> None:
        del self._phases[self._known(name)]

    def __iter__(self) -> Iterator[str]:
        return iter(self._phases)

    def __len__(self) -> int:
        return len(self._phases)

    def __repr__(self) -> str:
        return "\n".join(f"{number}. {name}" for number, name in enumerate(self, start=1))
