"""The periods of the day. None stands for the hours outside those that the scenario names."""

import numpy as np

from abm.scenario.schema import OFF_PEAK, Scenario

Period = str | None


def spans(scenario: Scenario) -> dict[Period, list[tuple[float, float]]]:
    """In hours. None comes first, and has no span if the others fill the day."""
    periods, day = scenario.skims.periods, scenario.day_paths.day
    edges = np.clip([day[0], *np.ravel(sorted(periods.values())), day[1]], *day).reshape(-1, 2)
    rest = [(start, end) for start, end in edges if start < end]
    return {None: rest, **{name: [span] for name, span in periods.items()}}


def labels(scenario: Scenario) -> list[str]:
    periods = scenario.skims.periods
    return ["other_hours" if OFF_PEAK in periods else OFF_PEAK, *periods]


def capacity_hours(scenario: Scenario) -> np.ndarray:
    """By period, the hours of road capacity that its trips share."""
    lengths = (sum(end - start for start, end in own) for own in spans(scenario).values())
    pairs = zip(labels(scenario), lengths, strict=True)
    return np.array([scenario.roads.hours.get(label, hours or 1e-9) for label, hours in pairs])


def matrix_name(measure: str, period: Period) -> str:
    return f"{measure}_{period}" if period else measure
