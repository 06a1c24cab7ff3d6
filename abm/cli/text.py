"""What the commands print."""

import json
from collections.abc import Mapping
from typing import Any

import pandas as pd

from abm.cli.quoting import quote
from abm.store.json_values import json_value
from abm.store.reader import Run

_SUMMARY = {
    "scenario": ("scenario", "{}"),
    "year": ("year", "{:.0f}"),
    "households": ("households", "{:,.0f}"),
    "unhoused": ("unhoused", "{:,.0f}"),
    "dwellings": ("dwellings", "{:,.0f}"),
    "vacancy_rate": ("vacancy", "{:.1%}"),
    "mean_price": ("mean price", "{:,.1f}"),
    "price_index": ("price index", "{:.3f}"),
    "jobs": ("jobs", "{:,.0f}"),
    "unemployed": ("unemployed", "{:,.0f}"),
    "mean_commute_minutes": ("commute", "{:.1f} min"),
    "car_share": ("by car", "{:.0%}"),
}
_TIMELINE = {
    "household": ["dwelling_id", "zone_id", "size", "income", "cars", "workers"],
    "person": ["household_id", "role", "zone_id", "firm_id", "work_zone_id", "works_outside"],
    "dwelling": ["zone_id", "type", "price", "household_id"],
    "firm": ["zone_id", "sector", "jobs", "workers", "jobs_held_outside"],
    "developer": ["dwellings_built", "expected_profit"],
}
_OTHER = {"household": "dwelling", "person": "firm", "developer": "project"}


def borrowed_note(presets: Mapping[str, str]) -> str:
    sources = "".join(f"  {key}: {source}\n" for key, source in presets.items())
    return sources and f"note: these parameters are borrowed, not estimated here:\n{sources}"


def summary_text(summary: pd.DataFrame) -> str:
    shown = {
        title: ["-" if pd.isna(value) else form.format(value) for value in summary[name]]
        for name, (title, form) in _SUMMARY.items()
        if name in summary
    }
    return pd.DataFrame(shown).to_string(index=False)


def run_report(run: Run, source: str) -> str:
    summary, folder = run.table("summary"), quote(str(run.path))
    events = run.table("events")
    movers = events["agent_id"][(events["agent"] == "household") & (events["event"] == "moved")]
    example = movers.iloc[0] if len(movers) else run.table("households")["household_id"].iloc[0]
    return (
        f"{summary_text(summary)}\n\n"
        f"Saved in {run.path}. Try next:\n"
        f"  abm report {folder}\n"
        f"  abm export {folder} zones --out zones.csv\n"
        f"  abm history {folder} household {quote(str(example))}\n"
        f"  abm explain {folder} household {quote(str(example))} --year {run.years[-1]}\n"
        f"  abm run {quote(source)} --set households.growth=0.02"
    )


def history_json(run: Run, kind: str, agent_id: str) -> str:
    years, events = (json_value(read(kind, agent_id)) for read in (run.history, run.events))
    record = {"agent": kind, "id": years[0][f"{kind}_id"], "years": years, "events": events}
    return json.dumps(record, indent=2, ensure_ascii=False)


def timeline(run: Run, kind: str, agent_id: str) -> str:
    states = {state["year"]: state for state in json_value(run.history(kind, agent_id))}
    events = json_value(run.events(kind, agent_id))
    years = sorted({*states, *(event["year"] for event in events)})
    columns = {
        name: [_cell(states.get(year, {}).get(name)) for year in years] for name in _TIMELINE[kind]
    }
    header, *rows = pd.DataFrame({"year": years, **columns}).to_string(index=False).splitlines()
    lines = [f"{kind} {agent_id}", header]
    for year, row in zip(years, rows, strict=True):
        happened = [_describe(event, kind) for event in events if event["year"] == year]
        lines.append(f"{row}  " + f"\n{' ' * len(row)}  ".join(happened) if happened else row)
    return "\n".join(lines)


def _cell(value: Any) -> str:
    return "-" if value is None else f"{value:,.0f}" if isinstance(value, float) else str(value)


def _describe(event: dict[str, Any], kind: str) -> str:
    origin, destination = event["from_zone_id"], event["to_zone_id"]
    if event["agent"] != kind:
        return f"household {event['agent_id']} moved in"
    words = [event["event"].replace("_", " ")]
    if origin is not None and destination is not None:
        words.append(f"from zone {origin} to zone {destination}")
    elif (zone := destination if origin is None else origin) is not None:
        words.append(f"{'to' if event['event'] == 'moved' else 'in'} zone {zone}")
    details = [f"{_OTHER[kind]} {event['other_id']}"] if event["other_id"] is not None else []
    if event["amount"] is not None:
        details.append(f"{event['amount']} {'jobs' if kind == 'firm' else 'dwellings'}")
    return " ".join(words) + (f" ({', '.join(details)})" if details else "")
