"""Why a household's income changed, from its members' saved years."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

_NOTICED = 0.02  # of the income: smaller changes are not explained


def income_news(incomes: pd.Series, members: pd.DataFrame) -> Iterator[tuple[int, str]]:
    """`incomes` are by year. Nothing is said in a run whose jobs have no wages."""
    if "year_earnings" not in members:
        return
    years = {year: rows.set_index("person_id") for year, rows in members.groupby("year")}
    for year in sorted(years.keys() & {year + 1 for year in years}):
        before, now, least = years[year - 1], years[year], _NOTICED * abs(incomes[year - 1])
        if abs(change := incomes[year] - incomes[year - 1]) > least:
            parts = _parts(before, now)
            parts["other income"] = change - sum(parts.values())
            said = (f"{size:+,.0f} {why}" for why, size in parts.items() if abs(size) > least / 4)
            yield year, f"income {change:+,.0f}: {'; '.join(said)}"


def _parts(before: pd.DataFrame, now: pd.DataFrame) -> dict[str, float]:
    earned = now["year_earnings"].sub(before["year_earnings"], fill_value=0)
    parts = {
        f"earned by person {person}, {_why(before, now, person)}": size
        for person, size in earned.items()
    }
    return parts | {"in benefits": now["jobless_benefit"].sum() - before["jobless_benefit"].sum()}


def _why(earlier: pd.DataFrame, later: pd.DataFrame, person: Any) -> str:
    if person not in earlier.index or person not in later.index:
        return "who joined" if person in later.index else "who is gone"
    before, now = earlier.loc[person], later.loc[person]
    if (works := now["role"] == "worker") != (before["role"] == "worker"):
        return "who started work" if works else "who stopped working"
    if now["jobless_benefit"] > 0:
        if not now["wage"]:
            return "who had no job all year"
        return f"who was out of work, and then took {now['wage_loss']:.0%} less pay"
    if before["jobless_benefit"] > 0:
        return "who had work all year again"
    if str(now["firm_id"]) != str(before["firm_id"]):
        return "who changed job"
    return "whose wage changed"
