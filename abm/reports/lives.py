"""A few households' years, and their members' days."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from abm.city.transport.travellers import has_drawn_day
from abm.reports.page import Section
from abm.reports.plots import day_chart
from abm.store.reader import Run


def lives(run: Run, day_year: int | None) -> Section:
    """A poor, a middling and a rich household, with workers and a recent move where possible."""
    columns = ["household_id", "income_level", "size", "workers", "cars", "income", "moved", "key"]
    homes = run._columns("households", run.years[-1], columns)
    homes["rank"] = 2 * (homes["workers"] > 0) + homes["moved"] + homes["size"].between(2, 4)
    best = homes[homes["rank"] == homes.groupby("income_level")["rank"].transform("max")]
    best = best.loc[best.groupby("income_level")["household_id"].head(1).index].sort_values(
        "income_level"
    )
    section = Section(
        "Households",
        "Examples from among the simulated agents; abm history and abm explain show any other.",
    )
    for home in best.iloc[sorted({0, len(best) // 2, len(best) - 1})].itertuples():
        title = (
            f"Household {home.household_id}: size {home.size}, workers {home.workers}, "
            f"cars {home.cars}, income {home.income:,.0f}"
        )
        people = run._where("persons", "household_id", [home.household_id])
        section.lists[title] = list(_timeline(run, home.household_id, people))
        members = people[(people["year"] == day_year) & has_drawn_day(people)]
        if day_year is not None and len(members):
            trips = run._where("trips", "person_id", members["person_id"], day_year)
            rows = [
                row
                for one in members.itertuples()
                for row in _day(run, one, trips[trips["person_id"] == one.person_id])
            ]
            table = pd.DataFrame(rows, columns=["person", "doing", "from", "to", "detail"])
            section.figures.append(
                day_chart(
                    f"A day of household {home.household_id} in {day_year}",
                    table,
                    "Point at a bar, or tap it, for places and modes.",
                )
            )
    return section


def _timeline(run: Run, household: Any, people: pd.DataFrame) -> Iterator[str]:
    """The first year, and each in which the home or a job changed."""
    before: list[str] = []
    for state in run.history("household", household).itertuples():
        home = (
            "has no home"
            if pd.isna(state.dwelling_id)
            else f"lives in zone {state.zone_id} (dwelling {state.dwelling_id})"
        )
        workers = people[(people["year"] == state.year) & (people["role"] == "worker")]
        now = [home, *(f"person {one.person_id} {_job(one)}" for one in workers.itertuples())]
        if news := [fact for fact in now if fact not in before]:
            text = "; ".join(news)
            yield f"{state.year}: {text.replace('lives in', 'moves to') if before else text}."
        before = now


def _job(person: Any) -> str:
    if person.works_outside:
        return "works outside the region"
    return "has no job" if pd.isna(person.work_zone_id) else f"works in zone {person.work_zone_id}"


def _day(
    run: Run, person: Any, trips: pd.DataFrame
) -> Iterator[tuple[str, str, float, float, str]]:
    def span(doing: str, start: float, end: float, what: str) -> tuple[str, str, float, float, str]:
        times = "–".join(f"{int(hour)}:{int(hour * 60 % 60):02}" for hour in (start, end))
        return f"{person.role} {person.person_id}", doing, start, end, f"{times}, {what}"

    def stay(until: float) -> tuple[str, str, float, float, str]:
        kinds = {"home": "home", "work": "work or school", "school": "work or school"}
        return span(
            kinds.get(purpose, "other activity"),
            clock,
            until,
            f"{purpose.replace('_', ' ')} in zone {zone}",
        )

    (clock, close), purpose, zone = run.scenario["day_paths"]["day"], "home", person.zone_id
    for trip in trips.itertuples():
        yield stay(trip.depart / 60)
        yield span(
            "travel", trip.depart / 60, trip.arrive / 60, f"{trip.mode}, {trip.distance_km:.1f} km"
        )
        clock, purpose, zone = trip.arrive / 60, trip.purpose, trip.destination
    yield stay(close)
