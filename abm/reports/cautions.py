"""How far results can be trusted: warnings, borrowed parameters and the realism table."""

from collections.abc import Iterator, Mapping

import pandas as pd

from abm.errors import kind_of_warning
from abm.experiments.realism.table import range_text
from abm.reports.page import Section

Realism = tuple[str, pd.DataFrame] | None
_PARTS = {
    "housing.bids": "Bids for housing",
    "housing.ties": "Movers' ties to their old home and jobs",
    "households.moving_rates": "Who moves",
    "demography.rates": "Births, deaths, unions and migration",
    "demography.cars": "Car ownership",
    "housing.choice": "Choice of dwelling",
    "housing.prices": "Prices",
    "workplace.utility": "Choice of workplace",
    "school.utility": "Choice of school",
    "firms.utility": "Firms' locations",
    "development.forms": "Forms of building",
    "development.utility": "Where dwellings are built",
    "development.floor_space_utility": "Where floor space is built",
    "day_paths": "Daily travel",
}


def cautions(warnings: pd.DataFrame, borrowed: Mapping[str, str]) -> Section:
    sources = [f"{_PARTS.get(key, key)}: {source}" for key, source in borrowed.items()]
    lists = {
        "Warnings": _each_kind(warnings) or ["None."],
        "Parameters borrowed, not estimated for this region": sources,
    }
    return Section("What to keep in mind", lists=lists)


def _each_kind(warnings: pd.DataFrame) -> list[str]:
    """Each kind of warning once, with its years."""
    kinds = warnings["warning"].astype(str).map(kind_of_warning)
    return [
        f"{rows['year'].iloc[0]}: {rows['warning'].iloc[0]}"
        + (f" (and the like until {rows['year'].max()})" if rows["year"].nunique() > 1 else "")
        for _, rows in warnings.groupby(kinds, sort=False)
    ]


def caution_sentences(
    warnings: pd.DataFrame, borrowed: Mapping[str, str], realism: Realism
) -> Iterator[str]:
    if borrowed:
        yield "Some of the behaviour is borrowed from other regions, and not estimated here."
    if realism and (measured := (realism[1]["verdict"] != "not measured").sum()):
        inside = (realism[1]["verdict"] == "inside").sum()
        yield f"In {inside} of {measured} tests, the model responds by an accepted amount."
    if count := len(_each_kind(warnings)):
        yield f"The simulation gave {count} warning{'s' * (count > 1)}, listed at the end."


def realism_section(realism: Realism) -> Section:
    if not realism:
        return Section(
            "Realism",
            "The model's responses to simple shocks have not been measured for these results. "
            "The command abm realism SCENARIO --save-in FOLDER does so, for the next report.",
        )
    shocked, rows = realism
    rows = rows.sort_values("verdict", key=lambda verdict: verdict != "outside", kind="stable")
    table = {
        "test": rows["id"],
        "response": rows["response"],
        "value": rows["value"].map("{:z.2f}".format).replace("nan", ""),
        "unit": rows["unit"],
        "accepted": list(map(range_text, rows["low"], rows["high"])),
        "verdict": rows["verdict"] + rows["note"].map(lambda note: note and f": {note}"),
    }
    text = (
        f"The scenario {shocked} was given simple shocks, without its policies. Each response "
        "stands beside the range that this project accepts, drawn around published studies. "
        "An elasticity is the % change that follows a 1% shock. Distrust a finding that rests on a "
        "response outside its range."
    )
    return Section("Realism", text, tables={"": pd.DataFrame(table)})
