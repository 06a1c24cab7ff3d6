"""A report's parts, and the HTML page that holds them with everything it needs."""

from dataclasses import dataclass, field
from functools import cache
from importlib.resources import files
from typing import Any

import jinja2
import pandas as pd
import vl_convert

import abm
from abm.exports.charts import Figure

_SCRIPTS = ("page.js", "reading.js", "zooming.js", "ranking.js", "saving.js")
_NOTES = ("units", "only", "remarks", "ranking")


@dataclass
class Section:
    title: str
    text: str = ""
    panels: list[tuple[str, dict[str, list[str]]]] = field(default_factory=list)  # titled lists
    lists: dict[str, list[str]] = field(default_factory=dict)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    figures: list[Figure] = field(default_factory=list)
    years: list[int] = field(default_factory=list)  # for a slider over its maps
    districts: list[str] = field(default_factory=list)  # that its figures can be limited to
    zones: list[str] = field(default_factory=list)  # of which its charts show one
    zone: str = ""  # the first that they show
    is_brief: bool = False  # one of the pages that can be printed without the rest


@dataclass(frozen=True)
class Report:
    title: str
    subtitle: str
    sections: list[Section]


@cache
def _libraries() -> str:
    """Vega, Vega-Lite and Vega-Embed."""
    return (
        vl_convert.javascript_bundle().replace("</script", "<\\/script").replace("<!--", "<\\!--")
    )


def render(report: Report) -> str:
    specs, notes, datasets = [], [], dict[str, Any]()
    for section in report.sections:
        for figure in section.figures:
            spec = figure.specification()
            datasets |= spec.pop("datasets")
            specs.append(spec)
            notes.append({name: getattr(figure, name) for name in _NOTES})
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment.from_string(_asset("page.html")).render(
        report=report,
        content={
            "specs": specs,
            "notes": notes,
            "datasets": {n: _packed(rows) for n, rows in datasets.items()},
        },
        libraries=_libraries(),
        version=abm.__version__,
        css=_asset("page.css"),
        js="\n".join(map(_asset, _SCRIPTS)),
    )


def _asset(name: str) -> str:
    return (files(__package__) / name).read_text("utf-8")


def _packed(rows: list[dict[str, Any]]) -> list[list[Any]]:
    """The names once, and then each row's values."""
    return [list(rows[0] if rows else []), *(list(row.values()) for row in rows)]
