"""One agent's years, as text and as JSON."""

import json
from typing import Any

import pandas as pd

from abm.cli.income_history import income_news
from abm.store.json_values import json_value
from abm.store.reader import Run

Record = dict[str, Any]

_COLUMNS = {
    "household": ["dwelling_id", "zone_id", "size", "income", "cars", "workers"],
    "person": ["household_id", "role", "zone_id", "firm_id", "work_zone_id", "works_outside"],
    "dwelling": ["zone_id", "type", "price", "household_id"],
    "firm": ["zone_id", "sector", "jobs", "workers", "jobs_held_outside"],
    "developer": ["dwellings_built", "expected_profit"],
}
_OTHER = {"household": "dwelling", "person": "firm", "developer": "project"}
_KIN = "  {relation}: person {person_id}, {first_year} to {last_year}"
# What changes a household's members. {} is the other person.
_OF_FAMILY = {
    "born": "was born to person {}",
    "died": "died",
    "partnered": "partnered with person {}",
    "separated": "separated from person {}",
    "left_home": "left home",
    "moved_in": "moved in with person {}",
    "moved_out": "moved out of a shared home",
    "taken_in": "was taken in by person {}",
}
_OF_LIFE = _OF_FAMILY | {
    "had_child": "had a child, person {}",
    "widowed": "was widowed by the death of person {}",
    "started_school": "started school",
    "left_school": "finished studying",
    "entered_work": "looked for work",
    "left_work": "stopped working",
    "retired": "retired",
    "retrained": "trained for other work",
    "took_job_outside": "took a job outside the region",
    "left_job_outside": "gave up a job outside the region for one in it",
    "arrived": "came to the region",
    "left": "left the region",
}


def history_json(run: Run, kind: str, agent_id: str) -> str:
    years, events = (json_value(read(kind, agent_id)) for read in (run.history, run.events))
    record = {"agent": kind, "id": years[0][f"{kind}_id"], "years": years, "events": events}
    if kind == "person" and run._has_lives:
        record["family"] = json_value(run.family(agent_id))
    return json.dumps(record, indent=2, ensure_ascii=False)


def timeline(run: Run, kind: str, agent_id: str) -> str:
    states = {state["year"]: state for state in json_value(run.history(kind, agent_id))}
    news = [(one["year"], _describe(one, kind)) for one in json_value(run.events(kind, agent_id))]
    lines, names = [f"{kind} {agent_id}"], _COLUMNS[kind]
    if kind == "person" and run._has_lives:
        kin, first = json_value(run.family(agent_id)), states[min(states)]
        lines[0] += f", {first['sex']}, born about {first['year'] - int(first['age'])}"
        lines += [_KIN.format(**one) for one in kin]
        names, news = ["age", *names], news + _moves(states) + _losses(run, kin, states)
    elif kind == "household" and run._has_lives:
        news = _of_members(run, agent_id) + news
    if kind == "household":
        incomes = pd.Series({year: state["income"] for year, state in states.items()})
        news += income_news(incomes, run._where("persons", "household_id", [agent_id]))
    elif kind == "person" and any(state.get("wage") for state in states.values()):
        names = [*names, "wage", "year_earnings", "jobless_benefit"]
    years = sorted({*states, *(year for year, _ in news)})
    columns = {name: [_cell(states.get(year, {}).get(name)) for year in years] for name in names}
    header, *rows = pd.DataFrame({"year": years, **columns}).to_string(index=False).splitlines()
    lines.append(header)
    for year, row in zip(years, rows, strict=True):
        happened = [text for when, text in news if when == year]
        lines.append(f"{row}  " + f"\n{' ' * len(row)}  ".join(happened) if happened else row)
    return "\n".join(lines)


def _losses(run: Run, kin: list[Record], states: dict[int, Record]) -> list[tuple[int, str]]:
    """Parents and children who died or left the region."""
    relations = {
        str(one["person_id"]): one["relation"] for one in kin if one["relation"] != "partner"
    }
    return [
        (one["year"], f"{relations[str(one['agent_id'])]} {_describe(one, 'person')}")
        for one in json_value(run.events("person", list(relations)))
        if one["event"] in ("died", "left") and one["year"] in states
    ]


def _moves(states: dict[int, Record]) -> list[tuple[int, str]]:
    """A move is the household's event, and a person may have had several households."""
    return [
        (year, f"moved to zone {state['zone_id']}")
        for year, state in states.items()
        if state["zone_id"] not in (None, states.get(year - 1, state)["zone_id"])
    ]


def _of_members(run: Run, household_id: str) -> list[tuple[int, str]]:
    """What made people come or go."""
    members = run._where("persons", "household_id", [household_id])
    present = set(zip(members["person_id"].astype(str), members["year"], strict=True))
    return [
        (one["year"], f"person {one['agent_id']} {_describe(one, 'person')}")
        for one in json_value(run.events("person", members["person_id"].unique()))
        if one["event"] in _OF_FAMILY
        and len(present & {(str(one["agent_id"]), one["year"] - back) for back in (0, 1)}) == 1
    ]


def _cell(value: Any) -> str:
    return "-" if value is None else f"{value:,.0f}" if isinstance(value, float) else str(value)


def _describe(event: Record, kind: str) -> str:
    origin, destination = event["from_zone_id"], event["to_zone_id"]
    if event["agent"] != kind:
        return f"household {event['agent_id']} moved in"
    if kind == "person" and event["event"] in _OF_LIFE:
        return _OF_LIFE[event["event"]].format(event["other_id"])
    if event["event"] == "out_of_work":
        return f"was out of work for {event['amount']} month{'s' * (event['amount'] != 1)}"
    if event["event"] == "priced_out":
        share = f"its rent had risen to {event['amount']}% of its income"
        return f"was priced out of dwelling {event['other_id']}: {share}"
    words = [event["event"].replace("_", " ")]
    if origin is not None and destination is not None:
        words.append(f"from zone {origin} to zone {destination}")
    elif (zone := destination if origin is None else origin) is not None:
        words.append(f"{'to' if event['event'] == 'moved' else 'in'} zone {zone}")
    details = [f"{_OTHER[kind]} {event['other_id']}"] if event["other_id"] is not None else []
    if event["amount"] is not None:
        details.append(f"{event['amount']} {'jobs' if kind == 'firm' else 'dwellings'}")
    return " ".join(words) + (f" ({', '.join(details)})" if details else "")
