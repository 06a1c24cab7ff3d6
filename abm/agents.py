"""Mesa agents over the city's columns.

A million Mesa agents would take seconds and hundreds of megabytes before holding any data. So an
agent is a live view of a row, made when it is first asked for.
"""

from collections.abc import Iterator, Mapping
from typing import Any, ClassVar, Generic, TypeVar

import mesa
import numpy as np
import pandas as pd
from mesa.agent import AgentSet

from abm.choice.expressions import Expression
from abm.city.tables.table import Table
from abm.city.variables import scope
from abm.errors import suggest
from abm.store.year_tables import table_frame


class RowAgent(mesa.Agent):
    """Reads and writes its row's columns as attributes. `unique_id` is the user's id."""

    _table_name: ClassVar[str]

    def __init__(self, model: mesa.Model, unique_id: Any) -> None:
        # Not Agent.__init__, which would number the view and make Mesa 3.3 keep the model forever.
        self.__dict__.update(model=model, unique_id=unique_id, pos=None)

    @property
    def _table(self) -> Table:
        return self.model.city.tables[self._table_name]

    @property
    def _row(self) -> int:
        try:
            return self._table.position(self.unique_id)
        except KeyError:
            raise LookupError(f"{self!r} has left the region") from None

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "model":
            raise AttributeError(name)
        link, links = name.removesuffix("_id") + "_index", self.model.city.links
        if name.endswith("_id") and (self._table_name, link) in links:
            return self._id_in(links[self._table_name, link], self._table[link][self._row])
        if name not in self._table:
            raise AttributeError(f"{self!r} has no '{name}'; {suggest(name, self._table.columns)}")
        return self._table[name].item(self._row)

    def __setattr__(self, name: str, value: Any) -> None:
        if name.endswith("_id") and name != "unique_id" and hasattr(self, name):
            raise AttributeError(f"{name} is an id or a link, and cannot be set on an agent")
        if name not in self._table:
            super().__setattr__(name, value)
            return
        column = self._table[name]
        if column.dtype.kind in "ib" and value != column.dtype.type(value):
            raise ValueError(f"{name} holds {column.dtype} values, which {value!r} is not")
        column[self._row] = value

    def __repr__(self) -> str:
        return f"{self._table.kind} {self.unique_id}"

    def _id_in(self, table: str, position: int) -> Any:
        return None if position < 0 else self.model.city.tables[table].ids.item(position)

    def remove(self) -> None:
        """Take the agent out of the city. Links to it become empty."""
        self.model.city.remove(self._table_name, np.array([self._row]))


class Dwelling(RowAgent):
    """A dwelling. Its columns are attributes to read and write, and `unique_id` is its id."""

    _table_name = "dwellings"

    @property
    def household(self) -> "Household | None":
        """The household that lives here, if any."""
        living = np.flatnonzero(self.model.city.households["dwelling_index"] == self._row)
        return self.model.households[self._id_in("households", living[0])] if len(living) else None


class Household(RowAgent):
    """A household. Its columns are attributes to read and write, and `unique_id` is its id."""

    _table_name = "households"

    @property
    def dwelling(self) -> Dwelling | None:
        """Its home, or None if it is unhoused."""
        return None if self.dwelling_id is None else self.model.dwellings[self.dwelling_id]

    @property
    def zone_id(self) -> Any:
        """The zone of its home, or None if it is unhoused."""
        return None if self.dwelling is None else self.dwelling.zone_id


class Firm(RowAgent):
    """A firm. Its columns are attributes to read and write, and `unique_id` is its id."""

    _table_name = "firms"


class Developer(RowAgent):
    """Developers are few, so they are all registered in `model.agents` and act in `step`."""

    _table_name = "developers"

    def step(self) -> None:
        """Start this developer's share of the year's projects."""
        city = self.model.city
        city.parts.building.start_projects(city, self._row)

    def remove(self) -> None:
        """Raises `TypeError`, since a developer owns projects and cannot leave."""
        raise TypeError("a developer owns projects and stays; set development.developers instead")

    @property
    def projects(self) -> pd.DataFrame:
        """What this developer has under construction."""
        projects = table_frame(self.model.city, "projects")
        return projects[projects["developer_id"] == self.developer_id]


A = TypeVar("A", bound=RowAgent)


class Agents(Generic[A]):
    """All agents of one kind: `agents[id]`, `len`, iteration, `select` and `to_frame`."""

    def __init__(self, model: mesa.Model, kind: type[A]) -> None:
        self._model, self._kind = model, kind
        self._table = model.city.tables[kind._table_name]
        self._views: dict[Any, A] = {}  # an AgentSet holds its agents only weakly

    def __getitem__(self, agent_id: Any) -> A:
        if agent_id not in self:
            raise KeyError(f"there is no {self._table.kind} {agent_id!r}")
        if agent_id not in self._views:
            own_id = self._table.ids.item(self._table.position(agent_id))
            self._views[agent_id] = self._kind(self._model, own_id)
        return self._views[agent_id]

    def __contains__(self, agent_id: Any) -> bool:
        try:
            self._table.position(agent_id)
        except KeyError:
            return False
        return True

    def __iter__(self) -> Iterator[A]:
        return (self[agent_id] for agent_id in self._table.ids.tolist())

    def __len__(self) -> int:
        return len(self._table)

    def select(self, where: str | np.ndarray = "true") -> AgentSet:
        """Some of the agents, as Mesa's `AgentSet`.

        Args:
            where: An expression such as `"cars == 0"`, or a mask over the rows.
        """
        if isinstance(where, str):
            where = scope(self._model.city, self._kind._table_name).mask(Expression(where))
        ids = self._table.ids[np.broadcast_to(where, len(self)).astype(bool)]
        return AgentSet([self[agent_id] for agent_id in ids.tolist()], random=self._model.random)

    def to_frame(self) -> pd.DataFrame:
        """A copy of the table, as it would be exported."""
        return table_frame(self._model.city, self._kind._table_name)

    def _forget_leavers(self) -> None:
        self._views = {agent_id: view for agent_id, view in self._views.items() if agent_id in self}


class AgentsByType(Mapping[type, AgentSet]):
    """Mesa's `agents_by_type`, making the views of a kind only when that kind is asked for."""

    def __init__(self, registered: Mapping[type, AgentSet], views: list[Agents[Any]]) -> None:
        self._registered, self._views = registered, {agents._kind: agents for agents in views}

    def __getitem__(self, kind: type) -> AgentSet:
        return self._views[kind].select() if kind in self._views else self._registered[kind]

    def __iter__(self) -> Iterator[type]:
        return iter({**self._registered, **self._views})

    def __len__(self) -> int:
        return len({**self._registered, **self._views})
