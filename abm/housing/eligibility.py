"""Who may take which dwellings."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from abm.choice.expressions import Expression
from abm.city.city import City
from abm.city.variables import household_scope
from abm.scenario.policies import Reserving


@dataclass(frozen=True)
class Eligibility:
    rule: np.ndarray  # for each dwelling; 0 is open to all
    allowed: np.ndarray  # [rule, household]

    @classmethod
    def open(cls, households: int, dwellings: int) -> "Eligibility":
        return cls(np.zeros(dwellings, np.int64), np.ones((1, households), bool))

    @classmethod
    def of(cls, city: City, households: np.ndarray, dwellings: np.ndarray) -> "Eligibility":
        rule, allowed = np.zeros(len(dwellings), np.int64), [np.ones(len(households), bool)]
        for name, policy in sorted(city.scenario.policies.items()):
            if isinstance(policy, Reserving) and policy.year <= city.year:
                rule[city.dwellings["reserved_by"][dwellings] == name] = len(allowed)
                allowed.append(
                    household_scope(city, households).mask(Expression(policy.households))
                )
        return cls(rule, np.array(allowed))

    def by_dwellings(
        self, bidders: np.ndarray, offered: np.ndarray
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """For each rule: a mask over `offered`, and the bidders that those dwellings accept."""
        for rule, allowed in enumerate(self.allowed):
            part, accepted = self.rule[offered] == rule, bidders[allowed[bidders]]
            if part.any() and len(accepted):
                yield part, accepted

    def of_households(self, among: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """For each set of rights: a mask over `among`, and one over all the dwellings."""
        if len(self.allowed) == 1:
            yield np.ones(len(among), bool), np.ones(len(self.rule), bool)
            return
        rights, kind = np.unique(self.allowed[:, among], axis=1, return_inverse=True)
        for position, allowed in enumerate(rights.T):
            yield kind.ravel() == position, allowed[self.rule]

    def by_households(
        self, bidders: np.ndarray, offered: np.ndarray
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """For each set of rights: a mask over `bidders`, and the dwellings that they may take."""
        for part, allowed in self.of_households(bidders):
            if part.any() and len(open_to_them := offered[allowed[offered]]):
                yield part, open_to_them
