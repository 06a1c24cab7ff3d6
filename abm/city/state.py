"""What a city carries from year to year besides its tables, by the part of the model that owns it.

A field is saved under its own name in a year file's /base, so names are unique and never change. An
array is empty until it is set, and a field that an older file lacks keeps its default.
"""

from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

_BY_POLICY = {"policy_zones": "policies.", "replaced_rules": "replaced."}  # and their names' start


def _unset() -> Any:
    return field(default_factory=lambda: np.empty(0))


@dataclass
class BaseYear:
    """Facts about the input."""

    sectors: np.ndarray = _unset()
    vacancy_rate: float = 0.0
    income_breaks: np.ndarray = _unset()  # the upper limits of levels 1 to 4
    mean_income: float = np.nan
    hourly_wage: float = np.nan
    demand: float = np.nan  # households, less those in dwellings off the market
    district_stock: np.ndarray = _unset()  # dwellings on the market

    @property
    def spare_share(self) -> float:
        """The vacancy rate once all are housed. It is negative if they cannot be."""
        return 1 - max(self.demand, 1e-3) / max(self.district_stock.sum(), 1)


@dataclass
class ZoneReferences:
    """Base-year values that zone attributes are set against."""

    district_high_income_share: np.ndarray = _unset()
    district_low_income_share: np.ndarray = _unset()
    accessibility: float = 0.0
    accessibility_no_car: float = 0.0


@dataclass
class ControlTotals:
    """The year that growth counts from, and its counts by group and by sector."""

    totals_year: int = 0
    households: np.ndarray = _unset()
    jobs: np.ndarray = _unset()
    jobs_held_outside: np.ndarray = _unset()
    added_jobs: np.ndarray = _unset()  # by policies, on top of the totals
    persons: np.ndarray = _unset()  # by age, where there is demography
    migration: float = 0.0  # ln(households / their control total)


@dataclass
class Lives:
    """What the base year says of the life course."""

    birth_scale: float = 1.0  # on the rates, to meet the recorded births
    death_scale: float = 1.0
    headship: np.ndarray = _unset()  # households an adult, by band of age
    living_alone: np.ndarray = _unset()  # the share of adults who do, by the same bands
    largest_shared: int = 0  # the most members of a household that somebody has moved in with
    young_adults: np.ndarray = _unset()  # for each household, by band of age
    student_shares: np.ndarray = _unset()  # by age
    worker_shares: np.ndarray = _unset()  # of the others, by [sex, age]
    stages: np.ndarray = _unset()  # income over earning power, by [works, age]
    earning_spread: float = 0.0  # the standard deviation of ln earning power
    kinds_of_day: np.ndarray = _unset()  # the persons of each whose days are valued
    car_thresholds: np.ndarray = _unset()
    tenure_thresholds: np.ndarray = _unset()


@dataclass
class Market:
    bid_constants: np.ndarray = _unset()  # [class of dwelling, class of household]
    reserve_constants: np.ndarray = _unset()  # by zone, and then by the other classes of dwelling
    price_breaks: np.ndarray = _unset()  # the upper limits of the classes of dwelling
    size_breaks: np.ndarray = _unset()
    dwelling_types: np.ndarray = _unset()
    base_census: np.ndarray = _unset()  # by travel zone, households and their members by age
    last_census: np.ndarray = _unset()  # the same once the last market had cleared


@dataclass
class Prices:
    """In ln price, what is already in the dwellings' prices or pending changes."""

    price_level: float = 0.0
    local_supply: np.ndarray = _unset()  # by district
    pending_level: float = 0.0  # the part of `price_level` that prices have yet to make
    stock_mean: float = 0.0  # what was taken off the latest year's relative changes
    jobs_nearby: np.ndarray = _unset()  # by zone, ln of the jobs within reach


@dataclass
class Rents:
    """Where bids set them. Amounts are in the money of the base year."""

    per_price: float = np.nan  # a month's rent for a unit of the input's prices
    cheap_rent: float = np.nan  # that anybody is taken to be able to pay
    cheap_zone_rents: np.ndarray = _unset()  # up to which anybody may take a dwelling there
    top_rent: float = np.nan  # above which budgets need not be told apart
    usual_searching: float = np.nan  # as a share of all households
    usual_let_share: float = np.nan  # of the dwellings on offer
    usual_spare: float = np.nan  # those less the bidders, as a share of all households
    usual_burden: float = np.nan  # the bidders' mean of the rents around them over their income
    zone_jobs: np.ndarray = _unset()
    travel_values: np.ndarray = _unset()  # [with a car or not, zone]
    residents_worth: np.ndarray = _unset()  # the same: of a unit of that, a household and year
    district_lets: np.ndarray = _unset()
    income_index: float = 1.0  # at the latest auction

    @property
    def are_set(self) -> bool:
        return not np.isnan(self.per_price)


@dataclass
class Commuting:
    commute_scale: float = 1.0  # on the workplace utility's travel terms
    cross_section_prices: np.ndarray = _unset()  # [home area, work area]


@dataclass
class Work:
    """Where jobs have wages. A premium is the ln of a wage over the base year's mean, for the same
    worker and without the general growth of incomes. Arrays are [group, zone] unless they say."""

    labour_groups: np.ndarray = _unset()
    base_premiums: np.ndarray = _unset()
    hiring_premiums: np.ndarray = _unset()  # those that clear the market
    paid_premiums: np.ndarray = _unset()  # which follow them
    base_fill: np.ndarray = _unset()  # the workers who want a job there, over its jobs
    base_reach: np.ndarray = _unset()  # ln of the workers within reach
    reach: np.ndarray = _unset()
    hiring_prices: np.ndarray = _unset()  # the shadow prices of those who last chose
    # [group, travel zone], the rise in the premiums within reach at which its labour force is right
    settled_rises: np.ndarray = _unset()
    working_odds: np.ndarray = _unset()  # ln, in the base year and by band of age
    mean_rise: float = 0.0  # over all residents
    staying_odds: np.ndarray = _unset()  # ln, by group: of working in the region and not outside
    base_outsiders: np.ndarray = _unset()  # by group, those who commute in
    base_households: float = np.nan
    base_tightness: np.ndarray = _unset()  # by group, openings over those who lost a job
    earned_share: float = np.nan  # of all incomes, what the region's jobs pay
    local_shares: np.ndarray = _unset()  # by sector, of its jobs those that serve residents
    service_jobs: np.ndarray = _unset()  # by sector, the part of `added_jobs` that followed pay
    spending: np.ndarray = _unset()  # [base year, the one before the latest, the latest; zone], ln
    # By old home, what those who left the region still lose: [for this year alone, lasting; zone]
    leavers_losses: np.ndarray = _unset()

    @property
    def is_set(self) -> bool:
        return bool(self.base_premiums.size)


@dataclass
class Traffic:
    """Vehicles by [period, link]."""

    base_link_flows: np.ndarray = _unset()  # those that the input's car times already hold
    link_flows: np.ndarray = _unset()  # those that today's hold


@dataclass
class Outings:
    """What one year's days leave for the next, by `Segment.code`."""

    outing_slopes: np.ndarray = _unset()  # [segment, travel zone]
    outing_slope_years: np.ndarray = _unset()  # in which they were found, or −inf


@dataclass
class Building:
    mean_price: float = np.nan  # in the base year
    building_types: np.ndarray = _unset()
    building_costs: np.ndarray = _unset()  # by type
    zone_land: np.ndarray = _unset()  # `free_land` in the base year
    region_land: float = np.nan
    # With a trend of households:
    site_costs: np.ndarray = _unset()  # [type, zone], over `building_costs`
    base_site_shares: np.ndarray = _unset()  # by zone, ln of its share of building by utility alone


@dataclass
class ProForma:
    """A use is housing or business, and a kind is a type of dwelling or, last, floor space."""

    built_types: np.ndarray = _unset()
    cost_levels: np.ndarray = _unset()  # [kind, zone]: the base year's money for a form's dollar
    base_values: np.ndarray = _unset()  # [kind, zone], of a unit
    hurdles: np.ndarray = _unset()  # [use, zone]: the share of a value that owners hold out for
    parking_wanted: np.ndarray = _unset()  # by zone, the base year's cars a household
    base_starts: np.ndarray = _unset()  # by use, in a year
    base_prospects: np.ndarray = _unset()  # [use, zone]
    base_floor_space: np.ndarray = _unset()  # by zone
    base_floor_rents: np.ndarray = _unset()  # by zone
    floor_reserves: np.ndarray = _unset()  # by zone, in the base year's money

    @property
    def is_set(self) -> bool:
        return bool(self.cost_levels.size)


@dataclass
class State:
    base_year: BaseYear = field(default_factory=BaseYear)
    zones: ZoneReferences = field(default_factory=ZoneReferences)
    totals: ControlTotals = field(default_factory=ControlTotals)
    lives: Lives = field(default_factory=Lives)
    market: Market = field(default_factory=Market)
    prices: Prices = field(default_factory=Prices)
    rents: Rents = field(default_factory=Rents)
    commuting: Commuting = field(default_factory=Commuting)
    work: Work = field(default_factory=Work)
    traffic: Traffic = field(default_factory=Traffic)
    outings: Outings = field(default_factory=Outings)
    building: Building = field(default_factory=Building)
    pro_forma: ProForma = field(default_factory=ProForma)
    # By policy, the zones of its rules; or [origins or destinations, travel zone] for the skims.
    policy_zones: dict[str, np.ndarray] = field(default_factory=dict)
    # By "column.policy", what the zones had before that policy's rule.
    replaced_rules: dict[str, np.ndarray] = field(default_factory=dict)

    def _fields(self) -> list[tuple[Any, str]]:
        parts = (part for name, part in vars(self).items() if name not in _BY_POLICY)
        return [(part, one.name) for part in parts for one in fields(part)]

    def to_arrays(self) -> dict[str, Any]:
        is_used = {id(self.rents): self.rents.are_set, id(self.work): self.work.is_set}
        used = ((part, name) for part, name in self._fields() if is_used.get(id(part), True))
        arrays = {name: getattr(part, name) for part, name in used}
        for part, start in _BY_POLICY.items():
            arrays |= {start + name: values for name, values in getattr(self, part).items()}
        return {name: values for name, values in arrays.items() if np.size(values)}

    @classmethod
    def from_arrays(cls, arrays: dict[str, Any]) -> "State":
        state = cls()
        for held, start in _BY_POLICY.items():
            names = (name for name in arrays if name.startswith(start))
            setattr(state, held, {name.removeprefix(start): arrays[name] for name in names})
        for part, name in state._fields():
            setattr(part, name, arrays.get(name, getattr(part, name)))
        return state
