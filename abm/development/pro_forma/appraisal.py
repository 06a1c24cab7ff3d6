"""Where building pays, how much room there is for it, and what land is then worth."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from abm.city.city import City
from abm.city.tables.arrays import ratio
from abm.development.pro_forma.sums import Sums
from abm.development.pro_forma.survey import Survey, buildable_land
from abm.development.pro_forma.zoning import Zoning, plots, rooms, zoning_of

_NEIGHBOURS, _REACH_KM = 8, 1.0  # assumed: over which a built-up area's pull falls by e
_NEW_TYPE = 0.01  # assumed: added to a type's share of a zone, so that one that it lacks is tried


@dataclass(frozen=True)
class Appraisal:
    """Arrays are [option, zone], or [option, site, zone]. Site 0 is open land, and each other one
    is the land under a kind."""

    survey: Survey
    sums: Sums
    plot: np.ndarray  # m² a unit
    standing: np.ndarray  # by site: the value of what a unit replaces
    replaced: np.ndarray  # by site: the units that it replaces
    margins: np.ndarray  # by site: residual less `standing`, over usual value; less any hurdle
    sites: np.ndarray  # by site: the units that it would add, each counted at its margin
    rooms: dict[str, np.ndarray]  # by limit: zoning's, the land and the market
    zoned_room: np.ndarray  # under all of zoning's

    @classmethod
    def of(
        cls,
        city: City,
        survey: Survey | None = None,
        levels: np.ndarray | None = None,
        zoning: Zoning | None = None,
    ) -> "Appraisal":
        """Each of the three is the city's own, unless it is given."""
        survey, zoning = survey or Survey.of(city), zoning or zoning_of(city)
        sums = Sums.of(city, survey, city.state.pro_forma.cost_levels if levels is None else levels)
        plot, limits = plots(survey, zoning, sums.floor), rooms(city, survey, zoning, sums.floor)
        density = _with_open_land(survey.density)
        replaced = plot[:, None] * density
        standing = replaced * _with_open_land(survey.value)
        zoned = np.min(list(limits.values()), axis=0)
        margins = ratio(sums.residual[:, None] - standing, sums.usual_value[:, None], -np.inf)
        margins -= city.state.pro_forma.hurdles[survey.options.use][:, None]
        gains = np.maximum(margins, 0) * _may_replace(survey) / plot[:, None]
        land = _land_won(survey, gains * ((zoned > 0) * sums.usual_value)[:, None])
        sites = land * gains * np.maximum(1 - replaced * same_use(survey)[:, :, None], 0)
        limits["land"] = ratio(sites.sum(axis=1), np.maximum(margins[:, 0], 0), np.inf)
        limits["market"] = _markets(city, survey)[survey.options.use]
        return cls(survey, sums, plot, standing, replaced, margins, sites, limits, zoned)

    @property
    def room(self) -> np.ndarray:
        """Under the limit that leaves least."""
        return np.min(list(self.rooms.values()), axis=0)

    @property
    def prospects(self) -> np.ndarray:
        """The room times the margin on open land. Starts are in proportion to it."""
        return self.room * np.maximum(self.margins[:, 0], 0)

    @property
    def best_prospects(self) -> np.ndarray:
        """By [use, zone]."""
        return self.survey.options.by_use(self.prospects)

    @property
    def mix(self) -> np.ndarray:
        """Each option's share of its use's starts. A kind is built in its best form, and the more
        the commoner it is in the zone, up to its own prospects. The best has the rest."""
        options, prospects, homes = self.survey.options, self.prospects, self.survey.units[:-1]
        shares = ratio(homes, homes.sum(axis=0), ratio(homes.sum(axis=1), homes.sum())[:, None])
        weights = sum(
            _is_best(prospects, options.kind == kind) * prospects * (_NEW_TYPE + share)
            for kind, share in enumerate([*shares, 1])
        )
        mix = np.zeros_like(prospects)
        for use, best in enumerate(self.best_prospects):
            own = weights * (is_of_use := options.use == use)[:, None]
            own = np.minimum(ratio(own, own.sum(axis=0), 0), ratio(prospects, best, 0))
            mix += own + _is_best(prospects, is_of_use) * (best > 0) * (1 - own.sum(axis=0)).clip(0)
        return mix

    def land_values(self, city: City) -> np.ndarray:
        """What a zone's land would fetch if it were cleared, a m²: for each use, the residual of
        what stands and of the room for more, in the form that leaves most."""
        survey, land = self.survey, buildable_land(city)
        options, residual = survey.options, np.maximum(self.sums.residual, 0)
        of_stock = (survey.planned * residual[options.usual]).sum(axis=0)
        return ratio(of_stock + options.by_use(self.room * residual).sum(axis=0), land, 0)


def same_use(survey: Survey) -> np.ndarray:
    """By [option, site], whether what it replaces is of its own use."""
    uses = np.append(-1, survey.options.use[survey.options.usual])
    return survey.options.use[:, None] == uses


def _is_best(prospects: np.ndarray, among: np.ndarray) -> np.ndarray:
    """By [option, zone]. Of equals, it is the first."""
    best = np.where(among[:, None], prospects, -1).argmax(axis=0)
    return np.arange(len(among))[:, None] == best


def _with_open_land(by_kind: np.ndarray) -> np.ndarray:
    return np.vstack([np.zeros(by_kind.shape[1]), by_kind])


def _may_replace(survey: Survey) -> np.ndarray:
    """By [option, site, 1]. Business does not replace dwellings."""
    is_open = np.arange(1 + len(survey.units)) == 0
    return (survey.options.is_housing[:, None] | same_use(survey) | is_open)[:, :, None]


def _land_won(survey: Survey, bids: np.ndarray) -> np.ndarray:
    """Housing and business share each site in proportion to their best bids for a m² of it.
    Housing replaces only the floor space that is vacant."""
    best = survey.options.by_use(bids)
    land = np.vstack([survey.open_land, survey.land]) * ratio(best, best.sum(axis=0), 0)
    land[0, -1] *= survey.vacant_floor
    return land[survey.options.use]


def _markets(city: City, survey: Survey) -> np.ndarray:
    """By [use, zone], the units in and next to it, and a project more. Building follows roads,
    pipes and buyers, so it does not spread over all of a large empty zone at once."""
    points = np.column_stack([city.zones["x"], city.zones["y"]]) / 1000
    ranks = list(range(1, min(1 + _NEIGHBOURS, len(points)) + 1))
    km, nearest = KDTree(points).query(points, k=ranks)
    near = survey.by_use(survey.units)[:, nearest] * np.exp(-km / _REACH_KM)
    return near.sum(axis=2) + city.scenario.development.project_size
