"""Each household's chance of ending in a quiet year, by which the housing market is fitted."""

import numpy as np

from abm.city.city import City
from abm.city.people.households import ADULT, ages
from abm.city.tables.arrays import ratio, tally
from abm.population.members import lives_at_home, living, sexes, single_adults
from abm.population.migrants import leaving_chances
from abm.population.vital_events import death_chances

_MOST = 0.9


def ending_chances(city: City) -> np.ndarray:
    """It leaves the region, or its only adult dies or joins another. As many households end in
    those two ways as are founded, if that is more than the deaths."""
    persons, size = city.persons, len(city.households)
    family, sex, age, singles = (
        persons["household_index"],
        sexes(city),
        ages(city),
        single_adults(city),
    )
    partners, separates, leaves_home = (
        city.rates[name].chances(city.year) for name in ("partnering", "separation", "leaving_home")
    )
    wives = (persons["partner_index"] >= 0) & (sex == 0) & living(city)
    founded = (
        leaves_home[sex, age] * lives_at_home(city, singles) + separates[0, age] * wives
    ).sum()
    is_sole = singles & (tally(family, size, age >= ADULT)[family] == 1)
    dies = is_sole * death_chances(city, city.state.lives.death_scale)[sex, age]
    joins = is_sole * partners[0, age]
    joins *= ratio(max(founded - dies.sum(), 0), joins.sum(), 0)
    return np.minimum(leaving_chances(city) + tally(family, size, dies + joins), _MOST)
