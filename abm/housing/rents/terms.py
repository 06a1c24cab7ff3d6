"""The terms of a bid that come from money: the budget, bedrooms and the worth of access."""

import numpy as np

from abm.choice.expressions import Given
from abm.choice.utility import Term
from abm.city.city import City
from abm.city.economy.growth import income_index
from abm.city.people.households import PERSONS_A_BEDROOM
from abm.housing.bids.values import with_subsidies
from abm.housing.protocols import Some
from abm.housing.rents.access import MOST_MEMBERS, TRAVEL_VALUES, yearly_worth, yearly_zone_rents
from abm.housing.rents.amounts import monthly_means
from abm.scenario.presets import read_preset

_STEEPNESS = 6.0  # assumed: a rent of twice the budget divides a bid's weight by 65
_BUDGET_BAND, _RENT_STEP = 2.0, 0.5  # in utility: budgets 40% apart, and rents 9%
_CROWDING = 2.0  # assumed: a bedroom too few divides the weight by 8

Rows = np.ndarray | slice


def terms_in_money(city: City, households: Some, dwellings: Some) -> list[Term]:
    """For just these households and dwellings. Cut-offs come first."""
    who, what = (slice(None) if rows is None else rows for rows in (households, dwellings))
    own = with_subsidies(city, "housing.bids", 1 / city.scenario.housing.bid_scale)
    terms = (_in_money(city, one, who, what) if _is_assumed(one) else one for one in own)
    return [_budget(city, who, what), *_bedrooms(city, who, what), *terms]


def _budget(city: City, who: Rows, what: Rows) -> Term:
    """Hurtubia's soft cut-off (eq. 3.10), on ln rent. Both sides are in base-year money."""
    state = city.state.rents
    budgets = city.scenario.housing.budget_share * monthly_means(city, who) / income_index(city)
    budgets = np.clip(budgets / state.cheap_rent, 1, 2 * state.top_rent / state.cheap_rent)
    band = _BUDGET_BAND / _STEEPNESS
    rents = city.dwellings["rent"][what] / (state.income_index * state.cheap_rent)
    return Term(
        "housing.bids.cutoffs.income",
        _STEEPNESS,
        Given("budget", np.round(np.log(budgets) / band) * band),
        Given("rent", np.log(rents)),
        is_cutoff=True,
        resolution=_RENT_STEP,
    )


def _bedrooms(city: City, who: Rows, what: Rows) -> list[Term]:
    """None in a region that does not count them. A dwelling whose count is unknown has enough."""
    counts = city.dwellings.columns.get("bedrooms")
    if counts is None or counts.dtype.kind not in "if":
        return []
    most = np.ceil(MOST_MEMBERS / PERSONS_A_BEDROOM)
    needed = np.minimum(np.ceil(city.households["size"][who] / PERSONS_A_BEDROOM), most)
    has = np.fmin(counts[what], most + 1)
    sides = Given("bedrooms needed", needed), Given("bedrooms", has)
    return [Term("housing.bids.cutoffs.bedrooms", -_CROWDING, *sides, is_cutoff=True)]


def _is_assumed(term: Term) -> bool:
    """A default weight on access, which nobody set or estimated. Its worth takes its place."""
    usual = read_preset("bids", "default")["terms"]
    own = {"coefficient": term.coefficient, "agent": term.agent.text, "place": term.place.text}
    return not term.is_cutoff and own in (usual[name] for name in TRAVEL_VALUES)


def _in_money(city: City, term: Term, who: Rows, what: Rows) -> Term:
    name = term.place.text
    worth = yearly_worth(city, who)[list(TRAVEL_VALUES).index(name)]
    over_rent = city.zones[TRAVEL_VALUES[name]] / yearly_zone_rents(city)
    return Term(
        term.key,
        city.scenario.housing.bid_scale,
        Given(f"worth of {name}", worth),
        Given(f"{name} over rent", over_rent[city.dwellings["zone_index"][what]]),
    )
