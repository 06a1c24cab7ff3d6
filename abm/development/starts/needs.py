"""The dwellings that growth and wear call for."""

from abm.city.city import City
from abm.city.economy.control_totals import household_totals
from abm.development.supply import stock_needed


def towards(city: City, due: int, vacancy: float, adjustment: float) -> float:
    """The year's new households and demolitions, less planned projects, plus part of any gap to
    this vacancy."""
    projects = city.projects
    before, after = (
        stock_needed(city, household_totals(city, year).sum(), vacancy) for year in (due - 1, due)
    )
    earlier = projects["dwellings"][projects["planned_for"] < due].sum()
    stock = city.dwellings["on_market"].sum()
    worn = city.scenario.development.demolition_rate * stock
    gap = before - (stock + earlier - worn * (due - 1 - city.year))
    is_planned = (projects["planned_for"] == due) & (projects["developer_index"] < 0)
    return after - before + worn + adjustment * gap - projects["dwellings"][is_planned].sum()
