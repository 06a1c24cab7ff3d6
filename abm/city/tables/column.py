"""What the declaration of a column says."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

import numpy as np

from abm.errors import InputError, suggest

Type = Literal["id", "link", "label", "text", "number", "count", "flag"]

# Ids and labels are whole numbers or text, whichever the input has.
_DTYPES: dict[str, Any] = dict.fromkeys(["id", "link", "label", "count"], np.int64)
_DTYPES |= {"text": object, "number": np.float64, "flag": np.bool_}


@dataclass(frozen=True)
class Input:
    """How a region's file gives a column."""

    required: bool = True
    empty: Any = None  # what an empty cell means; None if it is a fault
    low: float = -math.inf
    high: float = math.inf
    choices: tuple[str, ...] = ()
    filled: bool = True  # whether a missing column is added as empty, or its absence has a meaning
    checked: bool = True  # if not, it is read like a column of the user's own


@dataclass(frozen=True)
class Column:
    """A column of one table. `model.city.declare(table, column)` adds one of your own.

    Args:
        name: The name that it is saved by. A link's ends in `_id`.
        type: "number", "count", "flag", "text" or "link"; built-in ones also "id" or "label".
        meaning: What it holds, in a few words.
        unit: The unit of its values.
        owner: The phase that fills it; none does if it only comes from the input.
        shared_with: The other phases that change it in rows that they did not add.
        start: A new agent's value, which your own columns need. Without it, a new agent takes the
            value of the agent that it is modelled on.
        reset: Give all agents `start` again each year.
        remembers: A column whose value it takes at the start of each year.
        links_to: The table that a link points into.
        input: How a region's file gives a built-in column.
        derived: It is not held, but worked out from other columns when it is saved.
        saved: Whether run files hold it.
    """

    name: str
    type: Type
    meaning: str
    _: KW_ONLY
    unit: str = ""
    owner: str = ""
    shared_with: tuple[str, ...] = ()
    start: Any = None
    reset: bool = False
    remembers: str = ""  # a column whose value it takes at the start of each year
    links_to: str = ""  # a link's table
    input: Input | None = None
    derived: bool = False  # not held, but worked out from other columns when it is saved
    saved: bool = True

    def __post_init__(self) -> None:
        if self.type not in _DTYPES:
            raise InputError(
                f"{self.name}: unknown type '{self.type}'; {suggest(self.type, _DTYPES)}"
            )
        if self.reset and self.start is None:
            raise InputError(f"{self.name}: a column that is reset needs a start value")
        if self.type == "link" and not (self.links_to and self.name.endswith("_id")):
            raise InputError(f"{self.name}: a link needs links_to, and a name that ends in _id")

    @property
    def held_as(self) -> str:
        """Its name in the city, where a link holds positions."""
        return self.name.removesuffix("_id") + "_index" if self.type == "link" else self.name

    @property
    def dtype(self) -> np.dtype:
        """The NumPy type of its array."""
        return np.dtype(_DTYPES[self.type])

    @property
    def first_value(self) -> np.ndarray:
        """`start` in that type."""
        return np.array(self.start, self.dtype)

    def holds(self, values: Any) -> bool:
        """Whether an array is of the declared type.

        Args:
            values: The array.
        """
        kinds = {"id": "iO", "label": "iO", "link": "iO"}.get(self.type, self.dtype.kind)
        return values.dtype.kind in kinds
