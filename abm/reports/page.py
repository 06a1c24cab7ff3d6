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


@dataclass(frozen=True)
class Card:
    name: str
    value: str
    change: str = ""


@dataclass
class Section:
    title: str
    text: str = ""
    cards: list[Card] = field(default_factory=list)
    lists: dict[str, list[str]] = field(default_factory=dict)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    figures: list[Figure] = field(default_factory=list)
    years: list[int] = field(default_factory=list)  # for a slider over its maps
    districts: list[str] = field(default_factory=list)  # that its maps can zoom to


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
    specs, datasets = [], dict[str, Any]()
    for section in report.sections:
        for figure in section.figures:
            spec = figure.specification()
            datasets |= spec.pop("datasets")
            specs.append(spec)
    assets = {
        name: (files(__package__) / f"page.{name}").read_text("utf-8")
        for name in ("html", "css", "js")
    }
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment.from_string(assets.pop("html")).render(
        report=report,
        content={"specs": specs, "datasets": datasets},
        libraries=_libraries(),
        version=abm.__version__,
        **assets,
    )
