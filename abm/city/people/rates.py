"""Demographic rates by year, sex and single year of age."""

from bisect import bisect_right
from dataclasses import dataclass

import numpy as np

AGES = 116  # nobody outlives the last of them
SEXES = np.array(["female", "male"], object)


@dataclass(frozen=True)
class RateTable:
    """Events a person and year, by [period, column, age]. A period lasts until the next."""

    first_years: list[int]
    values: np.ndarray

    def in_year(self, year: int) -> np.ndarray:
        return self.values[max(bisect_right(self.first_years, year) - 1, 0)]

    def since_last_year(self, year: int) -> np.ndarray:
        """For those who are now of each age. They spent half of the year a year younger."""
        rates = self.in_year(year)
        return (np.pad(rates[:, :-1], ((0, 0), (1, 0))) + rates) / 2

    def chances(self, year: int) -> np.ndarray:
        """Of an event that ends the state in which it can happen."""
        return -np.expm1(-self.since_last_year(year))


def survivors(mortality: np.ndarray) -> np.ndarray:
    """By [..., age], the share of those at the first age who reach the middle of each."""
    return np.exp(mortality / 2 - mortality.cumsum(axis=-1))
