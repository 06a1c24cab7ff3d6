"""Which links cars may use, by the names of uses and by GMNS's definitions of them."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from abm.inputs.networks.link_columns import AMOUNT, WORDS

USES = dict.fromkeys(["use", "description", "mode_id"], WORDS)
USES |= dict.fromkeys(["persons_per_vehicle", "pce"], AMOUNT)
GROUPS = dict.fromkeys(["use_group", "uses"], WORDS)
_CARS = set(
    "all any auto automobile car motorcar passenger_car passenger_vehicle private_car sov drive "
    "driving drive_alone da motor motor_vehicle motorized motorised vehicle general pkw".split()
)
_OTHERS = set(
    "none walk foot ped pedestrian bike bicycle cycle scooter bus coach transit pt rail railway "
    "train tram light_rail subway metro ferry funicular aeroway airplane taxi ride car_passenger "
    "truck hgv lkw freight hov hov2 hov3 motorcycle moped emergency parking shoulder artificial "
    "stopfacilitylink".split()
)


@dataclass(frozen=True)
class Uses:
    """Names are in the form of `_word`."""

    defined: Mapping[str, bool] = field(default_factory=dict)  # whether it is a car
    groups: Mapping[str, list[str]] = field(default_factory=dict)
    letters: Mapping[str, str] = field(default_factory=dict)  # AequilibraE's, for its uses

    def open_to_cars(self, cells: np.ndarray, own: Collection[str]) -> tuple[np.ndarray, list[str]]:
        """By link, and the unknown names that closed any. `own` are the user's names for cars."""
        (code, texts), own = pd.factorize(cells), set(map(_word, own))
        verdicts = [{use: self._is_car(use, own) for use in self._split(text)} for text in texts]
        is_open = [not found or any(found.values()) for found in verdicts]
        closed = (found for found, one in zip(verdicts, is_open, strict=True) if not one)
        unknown = {use for found in closed for use, is_car in found.items() if is_car is None}
        return np.array(is_open, bool)[code], sorted(unknown)

    def _split(self, text: str) -> list[str]:
        if text and set(text) <= set(self.letters):
            return [self.letters[letter] for letter in text]
        return _words(text)

    def _is_car(self, use: str, own: set[str], within: tuple[str, ...] = ()) -> bool | None:
        if use in own:
            return True
        if use in self.groups and use not in within:
            members = {self._is_car(one, own, (*within, use)) for one in self.groups[use]}
            return True in members or (_by_name(use) if None in members else False)
        if (known := _by_name(use)) is not None:
            return known
        return self.defined.get(use, _by_its_words(use))


def uses_from(uses: Mapping[str, np.ndarray], groups: Mapping[str, np.ndarray]) -> Uses:
    """From the columns of use_definition and use_group. A use with a name of its own is a car if it
    takes the road space of one and holds under two people, or else if it is described as one."""
    defined, letters = dict[str, bool](), dict[str, str]()
    for row in pd.DataFrame(uses).reindex(columns=list(USES)).dropna(subset="use").itertuples():
        described = _by_its_words(_word(str(row.description)))
        is_measured = not np.isnan(row.pce + row.persons_per_vehicle)
        is_sized = 0.9 <= row.pce <= 1.1 and 0 < row.persons_per_vehicle < 2
        defined[_word(row.use)] = bool(is_sized if is_measured else described)
        letters |= {row.mode_id: _word(row.use)} if isinstance(row.mode_id, str) else {}
    pairs = zip(groups.get("use_group", ()), groups.get("uses", ()), strict=False)
    return Uses(defined, {_word(name): _words(members) for name, members in pairs}, letters)


def _words(text: str) -> list[str]:
    return list(filter(None, map(_word, re.split("[,;|/]", text))))


def _word(text: str) -> str:
    return "_".join(re.findall(r"[^\W_]+", text.lower()))


def _by_name(use: str) -> bool | None:
    forms = {use, use.removesuffix("s"), use.removesuffix("es")}
    if forms & _CARS:
        return True
    return False if forms & _OTHERS or re.match("no[nt]?_|non(?=motor|auto|car)", use) else None


def _by_its_words(use: str) -> bool | None:
    """A list with spaces, such as "car bike", counts if all its words are known."""
    words = [_by_name(one) for one in use.split("_") if one not in ("only", "and", "or")]
    return None if None in words else any(words)
