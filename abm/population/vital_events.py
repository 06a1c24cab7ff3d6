"""Ageing, deaths and births. Rates apply to the year that ends at a person's present age."""

import numpy as np

from abm.city.city import City
from abm.city.people.households import ADULT, ages, car_availability
from abm.city.people.incomes import inherited_power, share_out_incomes
from abm.city.people.rates import AGES, SEXES
from abm.city.tables.arrays import NONE, follow, ratio, tally
from abm.population.careers import NO_OCCUPATION
from abm.population.members import GENERATION, befalls, living, move, new_keys, sexes, tell

BOYS = 0.512  # of births; 105 for every 100 girls
_WITH_PARTNER = 4.0  # assumed: a woman's chance of a birth, over that of a single one of her age
# The same by her children so far, after the Human Fertility Database's rates at ages 30 to 35.
_BY_PARITY = np.array([1.0, 1.6, 0.9, 0.8])
_FOSTER_AGES = (25, 65)


def ageing(city: City) -> None:
    share_out_incomes(city)
    city.persons["had_car"] = car_availability(city)
    city.persons["age"] += living(city)


def death_chances(city: City, scale: float) -> np.ndarray:
    """By [sex, present age]. Deaths in the year of birth are put off until the next."""
    table = city.rates["mortality"]
    hazard = table.since_last_year(city.year)
    hazard[:, 1] += hazard[:, 0]
    chances = -np.expm1(-scale * hazard)
    chances[:, -1] = 1
    return chances


def deaths(city: City) -> None:
    """A job and a school place fall free with their holder, and a dwelling with its last one."""
    persons, rows = city.persons, np.flatnonzero(living(city))
    chances = death_chances(city, city.state.lives.death_scale)[sexes(city), ages(city)]
    dead = befalls(city, "dies", rows, chances[rows])
    dead = dead[: len(persons) - 1]  # a region always has somebody
    survives = np.ones(len(persons), bool)
    survives[dead] = False
    widowed = dead[follow(persons["partner_index"][dead], survives, False)]
    tell(city, dead, "died")
    tell(city, persons["partner_index"][widowed], "widowed", widowed)
    city.households["members_changed"][persons["household_index"][dead]] = True
    _take_in_orphans(city, survives)
    city.count("deaths", len(dead))
    city.remove("persons", dead)


def _take_in_orphans(city: City, survives: np.ndarray) -> None:
    """Children left with no adult go together to a parent, a grandparent or a stranger. Those who
    kept house by themselves before go on doing so, if one is old enough."""
    persons, family, can_act = (
        city.persons,
        city.persons["household_index"],
        survives & living(city),
    )
    is_adult = persons["age"] >= ADULT
    can_care = can_act & is_adult
    has_adult, had_adult, has_youth = (
        tally(family, len(city.households), who) > 0
        for who in (can_care, is_adult, can_act & (persons["age"] >= GENERATION))
    )
    orphans = np.flatnonzero(can_act & (~has_adult & (had_adult | ~has_youth))[family])
    if not (len(orphans) and can_care.any()):
        return
    _, first, sibling = np.unique(family[orphans], return_index=True, return_inverse=True)
    links = persons["mother_index"], persons["father_index"]
    parents = [link[orphans[first]] for link in links]
    kin = [*parents, *(follow(parent, link) for parent in parents for link in links)]
    is_suited = can_care & (persons["age"] >= _FOSTER_AGES[0]) & (persons["age"] < _FOSTER_AGES[1])
    strangers = np.flatnonzero(is_suited if is_suited.any() else can_care)
    strangers = strangers[city.draws.pick("fosters", persons.keys[strangers], len(first))]
    carers = np.select(
        [follow(one, can_care, False) for one in kin], kin, np.resize(strangers, len(first))
    )[sibling]
    move(city, orphans, family[carers])
    tell(city, orphans, "taken_in", carers)


def births(city: City) -> None:
    """Women of each age bear as many children as their rate says, most of them with a partner."""
    persons, age = city.persons, ages(city)
    (rates,) = city.rates["fertility"].since_last_year(city.year) * city.state.lives.birth_scale
    women = np.flatnonzero((rates > 0)[age] & (sexes(city) == 0) & living(city))
    age, weights = age[women], np.where(persons["partner_index"][women] >= 0, _WITH_PARTNER, 1)
    parity = tally(persons["mother_index"], len(persons))[women]
    weights = weights * _BY_PARITY[np.minimum(parity, len(_BY_PARITY) - 1)]
    rates = ratio(rates * tally(age, AGES), tally(age, AGES, weights), 0)
    mothers = befalls(city, "gives birth", women, rates[age] * weights)
    keys, fathers = new_keys(city, "birth", mothers), persons["partner_index"][mothers]
    fathers = np.where(follow(fathers, sexes(city), 0) == 1, fathers, NONE)
    children = city.add(
        "persons",
        mothers,
        key=keys,
        age=0,
        sex=SEXES[(city.draws.uniform("is a boy", keys) < BOYS).astype(int)],
        mother_index=mothers,
        father_index=fathers,
        earning_power=inherited_power(city, mothers, keys),
        **NO_OCCUPATION,
    )
    city.households["members_changed"][persons["household_index"][mothers]] = True
    tell(city, children, "born", mothers)
    parents = np.append(mothers, fathers)
    tell(city, parents[parents != NONE], "had_child", np.tile(children, 2)[parents != NONE])
    city.count("births", len(children))
