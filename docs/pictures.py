"""Redraws the manual's pictures from the tutorials' results: python docs/pictures.py [OUTPUTS]

It needs Chromium, and Playwright from the extra `dev`.
"""

import shutil
import sys
from pathlib import Path

import pandas as pd
from playwright.sync_api import Page, sync_playwright

import abm
from abm.exports.charts import COLOURS, amount, label
from abm.reports.maps import PLACES, SEGMENTS, atlas_of

IMAGES = Path(__file__).with_name("images")
HOUSEHOLD = 569  # the one that first-study.md follows
ROWS = {  # each picture's results, and its figures' titles in the report and in the picture
    "study-answer": (
        "study",
        {
            "metro: mean rent": "A new metro: rents in 2035",
            "metro_upzoned: households": "With upzoning at its stops: households",
            "Difference in rents of the same homes": "Rents across the city",
        },
    ),
    "study-gains": (
        "study",
        {
            "metro: the account in 2035": "The metro alone",
            "metro_upzoned: the account in 2035": "With upzoning",
            "metro_upzoned: gains in 2035": "With upzoning, by income",
        },
    ),
    "bay-area": (
        "bay-area",
        {title: title for title in ("New building", "Delay in 2020", "Uncertainty of households")},
    ),
}
_IN_A_ROW = """(titles) => {
  const row = Object.assign(document.createElement("div"), { id: "row", className: "figures" });
  for (const [old, title] of titles) {
    const heading = [...document.querySelectorAll("figure h3")].find((h) => h.textContent === old);
    heading.textContent = title;
    row.append(heading.parentElement);
  }
  document.body.prepend(row);
  row.style.padding = "0 12px";
  row.querySelectorAll(".tools, .chosen, figcaption").forEach((one) => one.remove());
  dispatchEvent(new Event("resize"));
}"""


def opened(page: Page, results: Path) -> Page:
    page.goto(abm.report(results).resolve().as_uri())
    page.wait_for_selector("body[data-ready]")
    return page


def homes(outputs: Path) -> None:
    """The household's moves in two runs, over the new dwellings of the second."""
    runs = {name: abm.open_run(outputs / name) for name in ("baseline", "metro_upzoned")}
    plan = runs["metro_upzoned"]
    atlas, zones = atlas_of(plan.table("zones"), plan.scenario), plan.table("zones")
    places = pd.Series(atlas.outlines.on_grid((zones["x"] + 1j * zones["y"]).to_numpy()))
    parts = []
    for name, run in runs.items():
        life = run.history("household", HOUSEHOLD).drop_duplicates("dwelling_id")
        here = places.set_axis(zones["zone_id"])[life["zone_id"]].to_numpy()
        before = here[[0, *range(len(here) - 1)]]
        ends = {"x": here.real, "y": here.imag, "x2": before.real, "y2": before.imag}
        parts.append(pd.DataFrame(ends | {"year": life["year"].to_numpy(), "run": name}))
    moves = pd.concat(parts)
    moves.loc[moves.duplicated(["x", "y", "year"], keep=False), "run"] = "both"
    scale = {"domain": ["both", *runs], "range": ["#777", COLOURS[1], COLOURS[0]]}
    shade = {"color": label("run", scale=scale, title=None)}
    land = {"type": "geoshape", "fill": "#f1f1ee", "stroke": "#fff"}
    year = {"type": "text", "dy": {"expr": "datum.run == 'both' ? 13 : -11"}, "fontWeight": "bold"}
    layers = [
        {"data": atlas.shapes, "mark": land, "encoding": {}},
        *atlas.new_lines(plan.scenario["policies"]),
        {"mark": {"type": "rule", "strokeWidth": 2}, "encoding": SEGMENTS | shade},
        {"mark": {"type": "circle", "size": 70, "opacity": 1}, "encoding": PLACES | shade},
        {"mark": year, "encoding": PLACES | shade | {"text": amount("year", format="d")}},
    ]
    spec = {"params": [{"name": "year", "value": plan.years[-1]}], "layer": layers}
    chart = atlas.figure(f"The homes of household {HOUSEHOLD}", moves, spec, "").chart()
    chart.properties(width=520, height=520).save(IMAGES / "study-household.png")


if __name__ == "__main__":
    outputs = Path(sys.argv[1] if len(sys.argv) > 1 else "outputs")
    homes(outputs)
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1200, "height": 800})
        opened(page, outputs / "study").locator("#part-1").screenshot(
            path=IMAGES / "study-findings.png"
        )
        page.set_viewport_size({"width": 1200, "height": 410})  # which limits the maps' height
        for name, (results, titles) in ROWS.items():
            if (outputs / results).exists():
                opened(page, outputs / results).evaluate(_IN_A_ROW, list(map(list, titles.items())))
                page.wait_for_selector("body[data-ready]")
                page.locator("#row").screenshot(path=IMAGES / f"{name}.png")
