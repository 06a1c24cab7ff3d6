"""The columns of the tables that record a year. They start empty each year."""

from abm.city.tables.column import Column, Type


def _columns(owner: str, *rows: tuple[str, Type, str, str]) -> list[Column]:
    return [Column(name, type, text, unit=unit, owner=owner) for name, type, unit, text in rows]


_YEAR = Column("year", "count", "the year", unit="year")

RECORD_COLUMNS = {
    "summary": [
        _YEAR,
        *_columns(
            "",
            ("households", "count", "households", "housed or not"),
            ("unhoused", "count", "households", "those with no dwelling"),
            ("dwellings", "count", "dwellings", "those that stand"),
            ("vacancy_rate", "number", "share", "of the dwellings on the market"),
            ("mean_price", "number", "the prices' own", "over all dwellings"),
            ("jobs", "count", "jobs", "those of firms with premises"),
            ("workers", "count", "persons", "everybody with that role"),
            ("mean_commute_minutes", "number", "minutes", "at 8:00, by car or the fastest mode"),
            ("persons", "count", "persons", "housed or not"),
            ("workers_employed", "count", "persons", "those with a job in the region"),
            ("workers_outside", "count", "persons", "those who work outside it"),
            ("unemployed", "count", "persons", "workers with neither"),
            ("jobs_held_outside", "count", "jobs", "by people who live outside"),
            ("open_jobs", "count", "jobs", "those that nobody holds"),
            ("unplaced_jobs", "count", "jobs", "those of firms with no premises"),
            ("students_unplaced", "count", "persons", "students with no school"),
            ("moves", "count", "households", "those that took another home"),
            ("price_index", "number", "", "the same dwellings' prices over their base-year prices"),
            ("cars", "count", "cars", "those of all households"),
        ),
        *_columns("births", ("births", "count", "persons", "this year's")),
        *_columns("deaths", ("deaths", "count", "persons", "this year's")),
        *_columns(
            "transition",
            ("persons_arrived", "count", "persons", "those who came to the region this year"),
            ("persons_left", "count", "persons", "those who moved away from it"),
        ),
        *_columns(
            "development",
            ("dwellings_built", "count", "dwellings", "finished this year"),
            ("dwellings_demolished", "count", "dwellings", "worn out or replaced"),
            ("dwellings_unmet", "count", "dwellings", "wanted, but with no site"),
            ("households_displaced", "count", "households", "those whose home was demolished"),
            ("impact_fees", "count", "money", "on the dwellings started this year"),
            ("floor_space_built", "count", "jobs", "finished this year"),
        ),
        *_columns(
            "relocation", ("priced_out", "count", "households", "tenants whom their rent made move")
        ),
        *_columns(
            "clearing",
            ("clearing_rounds", "count", "", "until nobody more was placed"),
            ("lodging", "count", "households", "the unhoused who lodge or share"),
        ),
        *_columns(
            "workplace",
            ("mean_wage", "number", "money a year", "of residents with a job in the region"),
            ("wage_index", "number", "", "the same jobs' wages over the base year's, less growth"),
            ("unemployment_rate", "number", "share", "of workers' months, those without a job"),
            ("jobless_benefits", "number", "money a year", "what is paid for those months"),
        ),
        *_columns(
            "workplace, school",
            ("<decision>_converged", "count", "", "1 if its shadow prices did"),
            ("<decision>_iterations", "count", "", "how many they took"),
            ("<decision>_residual", "number", "persons", "the largest gap to a bound"),
            ("<decision>_relative_residual", "number", "share", "that gap over its bound"),
        ),
        *_columns(
            "day_paths",
            ("days_infeasible", "count", "persons", "those whose duties do not fit a day"),
            ("days_sampled", "count", "persons", "those whose day is drawn"),
            ("trips", "count", "trips a day", "everybody's"),
            ("trips_per_person", "number", "trips a day", "over those who have a day"),
            ("trips_per_worker", "number", "trips a day", "over those with a job too"),
            ("<mode>_share", "number", "share", "of trips"),
            ("vehicle_km", "number", "km a day", "by car"),
            ("road_km", "number", "km a day", "on the road network, other trips included"),
            ("delay_hours", "number", "hours a day", "vehicles' time beyond that at free flow"),
            ("co2_tonnes", "number", "tonnes a day", "from those km, by each link's speed"),
            ("road_rounds", "count", "", "of days and assignment"),
            ("road_residual", "number", "share", "how far the times were from those planned on"),
            ("road_gap", "number", "share", "the assignments' largest relative gap"),
            ("departures_<hour>", "count", "trips a day", "those that start in that hour"),
        ),
    ],
    "events": [
        _YEAR,
        *_columns(
            "",
            ("agent", "text", "", "its kind, such as household"),
            ("agent_id", "label", "", "whom it happened to"),
            ("event", "text", "", "such as moved, hired or built"),
            ("from_zone_id", "label", "", "where it was"),
            ("to_zone_id", "label", "", "where it went"),
            ("other_id", "label", "", "the dwelling, firm, project or other person"),
            (
                "amount",
                "count",
                "",
                "a firm's jobs, a project's dwellings, months out of work, or rent as % of income",
            ),
        ),
    ],
    "trips": _columns(
        "day_paths",
        ("person_id", "label", "", "who travels"),
        ("origin", "label", "", "a zone"),
        ("destination", "label", "", "a zone"),
        ("mode", "text", "", "car (its driver), passenger, transit, bike or walk"),
        ("purpose", "text", "", "what is done at the destination"),
        ("depart", "number", "minutes after midnight", "when it starts"),
        ("arrive", "number", "minutes after midnight", "when it ends"),
        ("distance_km", "number", "km", "by the distance skim"),
        ("weight", "number", "trips", "how many it stands for; only with day_paths.sample below 1"),
    ),
    "links": _columns(
        "day_paths",
        ("from_node_id", "label", "", "where the link starts"),
        ("to_node_id", "label", "", "and ends"),
        ("period", "text", "", "one of skims.periods, or off_peak"),
        ("flow", "number", "vehicles", "those whose trips start in the period"),
        ("minutes", "number", "minutes", "at that flow; infinite if the link is closed"),
        ("capacity", "number", "vehicles", "in the period"),
        ("free_minutes", "number", "minutes", "with no traffic"),
        ("km", "number", "km", "its length"),
        ("name", "text", "", "the network's, or that of the policy that built it"),
        ("<end>_x", "number", "metres", "of its `from` or `to` node, in the zones' plane"),
        ("<end>_y", "number", "metres", "the same"),
    ),
    "convergence": _columns(
        "workplace, school",
        ("iteration", "count", "", "of the shadow prices"),
        ("place_gap", "number", "persons", "the largest gap to a zone's capacity"),
        ("flow_gap", "number", "persons", "the largest gap to a cross-section's bound"),
        ("decision", "text", "", "such as workplace"),
    ),
    "cross_sections": _columns(
        "workplace",
        ("origin", "label", "", "the area of home"),
        ("destination", "label", "", "the area of work"),
        ("least", "number", "persons", "the lower bound"),
        ("most", "number", "persons", "the upper bound"),
        ("flow", "count", "persons", "the whole workers between them"),
        ("shadow_price", "number", "utility", "what keeps the flow within its bounds"),
    ),
    "timings": [
        _YEAR,
        *_columns("", ("phase", "text", "", "or save"), ("seconds", "number", "s", "its time")),
    ],
    "warnings": [_YEAR, Column("warning", "text", "what the run warned about")],
}
