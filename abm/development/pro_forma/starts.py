"""Starts projects at the rates that an appraisal gives, and clears their sites."""

import numpy as np

from abm.choice.keyed import derive, text_key
from abm.city.city import City
from abm.city.economy.employment import zone_jobs
from abm.city.economy.stock import add_projects, planned_stock
from abm.city.economy.user_cost import user_cost
from abm.city.tables.arrays import NONE, fit_within, rank_within, ratio, tally
from abm.development.pro_forma.appraisal import Appraisal, same_use
from abm.development.pro_forma.forms import BUSINESS
from abm.development.pro_forma.survey import dwelling_kinds
from abm.development.projects import PROJECT_JOBS, choose_sites
from abm.development.supply import demolish, may_demolish, record_projects
from abm.development.trends import trend_shares

HOUSING, FLOOR_SPACE = 0, 1  # the uses
_WHAT = ("dwellings", "floor_space")
_PACE = 0.1  # assumed, where nothing could be built in the base year: of the prospects a year
_FASTEST = 1.0  # for a zone's own, lest one with little room build at once all that it is given
_NEW_PLACES = 0.03  # assumed: of the mean zone's floor space, what one with none counts for

Plans = dict[str, np.ndarray]


def expected_starts(city: City, found: Appraisal, due: int) -> np.ndarray:
    """By [use, zone], the units that this year's starts add, beyond those that they replace."""
    options = found.survey.options
    room = options.by_use(np.where(found.prospects > 0, found.room, 0))
    return np.minimum(_paces(city, due) * found.best_prospects, room)


def _paces(city: City, due: int) -> np.ndarray:
    """By [use, zone], starts over prospects. It gives the base year's building, of which planned
    projects are part. Floor space is then added where it stands, and dwellings by any trend."""
    state, size = city.state.pro_forma, len(city.zones)
    base, projects, space = state.base_prospects, city.projects, state.base_floor_space
    paces = np.repeat(ratio(state.base_starts, base.sum(axis=1), _PACE)[:, None], size, axis=1)
    by_zone = {FLOOR_SPACE: space + _NEW_PLACES * space.mean()}
    if "households" in city.trends:
        by_zone[HOUSING] = trend_shares(city, due)
    for use, weights in by_zone.items():
        starts = state.base_starts[use] * ratio(weights, weights[base[use] > 0].sum(), 0)
        paces[use] = np.minimum(ratio(starts, base[use], paces[use]), paces[use].clip(_FASTEST))
    is_planned = (projects["planned_for"] == due) & np.isin(projects.keys, _planned_keys(city))
    planned = [projects[what][is_planned].sum() for what in _WHAT]
    return paces * np.maximum(1 - planned / state.base_starts, 0)[:, None]


def _planned_keys(city: City) -> np.ndarray:
    return np.empty(0, np.uint64) if city.planned is None else city.planned.keys


def start(city: City, found: Appraisal, use: int, due: int, developer: int = NONE) -> None:
    """A developer's share of the dwellings, or all the floor space. Those of the usual form are
    ready in the year `due`."""
    options, settings = found.survey.options, city.scenario.development
    mix = (options.use == use)[:, None] * found.mix
    rates = mix * expected_starts(city, found, due)[use]
    count, maker, size = 1, derive(text_key("floor space"), due), PROJECT_JOBS
    if developer >= 0:
        count, size = len(city.developers), settings.project_size
        maker = derive(city.developers.keys[developer], due)
    chance = city.draws.uniform("starts", derive(text_key(_WHAT[use]), due))[0]
    wanted = (int(rates.sum() + chance) + (developer + due) % count) // count
    if not wanted:
        return
    taken = planned_stock(city, _WHAT[use]) - found.survey.totals[use]
    room = ratio(1, ratio(mix, found.zoned_room, 0).sum(axis=0), np.inf)  # for forms in that mix
    room = np.maximum(np.floor(room + 1e-6) - taken, 0)
    with np.errstate(divide="ignore"):
        names = options.kinds[options.kind] + " " + options.names
        plans = choose_sites(city, names, np.log(rates), room, maker, wanted, size)
    _begin(city, found, _on_sites(city, found, plans), use, due, developer)


def _on_sites(city: City, found: Appraisal, plans: Plans) -> Plans:
    """Each draws its site, and clears it. The base year's projects find theirs cleared."""
    option, zone, keys = plans["kind"], plans["zone_index"], plans["key"]
    weights = found.sites[option, :, zone].cumsum(axis=1)
    drawn = city.draws.uniform("plot", keys) * weights[:, -1]
    site = (weights < drawn[:, None]).sum(axis=1) * (city.year > city.scenario.start_year)
    replaced, is_same = found.replaced[option, site, zone], same_use(found.survey)[option, site]
    units = plans["amount"] / (1 - replaced * is_same)
    wanted = np.floor(units * replaced + city.draws.uniform("cleared", keys)).astype(np.int64)
    on_business = site == len(found.survey.options.kinds)
    razed = _raze_dwellings(city, found, zone, np.where(on_business, NONE, site - 1), wanted)
    razed += _raze_floor_space(city, zone, wanted * (on_business & ~is_same))
    return plans | {
        "site": site,
        "units": plans["amount"] + razed * is_same,
        "land": np.where(on_business & is_same, 0, units * found.plot[option, zone]),
    }


def _raze_dwellings(
    city: City, found: Appraisal, zone: np.ndarray, kind: np.ndarray, wanted: np.ndarray
) -> np.ndarray:
    """Those of a type that are worth least for their land. Gives how many each project got."""
    if not wanted[kind >= 0].any():
        return np.zeros_like(wanted)
    dwellings, options, rows = city.dwellings, found.survey.options, may_demolish(city)
    rows = rows[~dwellings["built_in_run"][rows]]
    types, cells = len(options.kinds), len(options.kinds) * len(city.zones)
    sought = np.where(kind >= 0, zone * types + kind, NONE)
    cell = (dwellings["zone_index"] * types + dwelling_kinds(city, options) % types)[rows]
    needed = tally(sought, cells, wanted)
    rows, cell = rows[needed[cell] > 0], cell[needed[cell] > 0]
    worth = ratio(dwellings["value"][rows], dwellings["plot_area"][rows], np.inf)
    order = np.lexsort((city.draws.noise("replaced", dwellings.keys[rows]), worth))
    goes = order[rank_within(cell[order]) < needed[cell[order]]]
    city.count("households_displaced", demolish(city, np.sort(rows[goes])))
    return fit_within(sought, wanted * (kind >= 0), tally(cell[goes], cells))


def _raze_floor_space(city: City, zone: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Only what is vacant."""
    zones = city.zones
    razed = fit_within(zone, wanted, zones["floor_space"] - zone_jobs(city))
    by_zone = tally(zone, len(zones), razed)
    zones["business_land"] *= 1 - ratio(by_zone, zones["floor_space"], 0)
    zones["floor_space"] -= by_zone
    return razed


def _begin(city: City, found: Appraisal, plans: Plans, use: int, due: int, developer: int) -> None:
    options, option, zone = found.survey.options, plans["kind"], plans["zone_index"]
    ready = due + options.years[option] - city.scenario.development.lag
    columns = {_WHAT[use]: plans["units"], "form": options.names[option]}
    if use == FLOOR_SPACE:
        city.zones["business_land"] += tally(zone, len(city.zones), plans["land"])
        types = np.full(len(zone), BUSINESS, object)
    else:
        types, per_value = options.kinds[options.kind[option]], _price_per_value(city)
        cost = found.sums.cost - found.sums.profit
        columns |= {
            "expected_price": per_value * found.sums.value[option, zone],
            "cost": per_value * (cost[option, zone] + found.standing[option, plans["site"], zone]),
            "plot_area": plans["land"],
            "inclusionary": city.zones["inclusionary"][zone],
        }
        city.count("impact_fees", round((plans["units"] * city.zones["impact_fee"][zone]).sum()))
    rows = add_projects(
        city,
        plans["key"],
        zone,
        types,
        np.maximum(ready, city.year + 1) if city.year > city.scenario.start_year else due,
        planned_for=due,
        developer_index=developer,
        **columns,
    )
    if developer >= 0:
        record_projects(city, rows, "started_project")


def _price_per_value(city: City) -> float:
    return float(
        city.dwellings["price"].sum() * user_cost(city) / (12 * city.dwellings["rent"].sum())
    )
