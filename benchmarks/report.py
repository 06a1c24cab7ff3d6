"""How quickly the Bay Area's report opens and zooms in Chromium, beside a small demo's.

It needs the run that `make bay-area` leaves, or the folder of another run or of a sweep as its
argument. Times are from the start of loading, in a window of 1280 by 800, and are medians of three.
"""

import shutil
import sys
import tempfile
from functools import partial
from pathlib import Path

import pandas as pd
from measuring import ROOT, conclude, timed
from playwright.sync_api import Browser, sync_playwright

import abm

TARGET = 3  # the first map, over the small report's
_ZOOM = """async (title) => {
  const words = new RegExp(title, "i");
  const figure = figures.find((one) => one.map && words.test(one.element.innerText));
  figure.element.scrollIntoView();
  const start = performance.now();
  move(figure, 2);
  await draw(figure);
  await new Promise((painted) => requestAnimationFrame(() => requestAnimationFrame(painted)));
  return (performance.now() - start) / 1000;
}"""


def opening(browser: Browser, path: Path) -> dict[str, float]:
    page, seconds = browser.new_page(viewport={"width": 1280, "height": 800}), {}
    page.goto(path.as_uri(), wait_until="commit")
    for name, sign in (("first map", ".map .marks"), ("all figures", "body[data-ready]")):
        page.wait_for_selector(sign)
        seconds[name] = page.evaluate("performance.now()") / 1000
    painted = "performance.getEntriesByName('first-contentful-paint')[0].startTime"
    seconds = {"findings": page.evaluate(painted) / 1000} | seconds
    for name, title in (("zones", "rent|value"), ("roads", "delay in")):
        seconds[f"zooming {name}"] = page.evaluate(_ZOOM, title)
        page.wait_for_selector("body[data-ready]")
    page.close()
    return seconds


if __name__ == "__main__":
    large = Path(sys.argv[1]) if len(sys.argv) > 1 else ROOT / "outputs/bay-area"
    if not large.is_dir():
        print(f"not measured: there is no run in {large}")
        sys.exit()
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as driver:
        small = abm.run(abm.load_scenario("demo", {"years": 1}), Path(folder, "demo")).path
        browser, table = driver.chromium.launch(executable_path=shutil.which("chromium")), {}
        for name, run in {"demo": small, "large": large}.items():
            seconds, path = timed(partial(abm.report, run, Path(folder, f"{name}.html")))
            times = pd.DataFrame(opening(browser, path) for _ in range(3)).median()
            table[name] = {"MB": path.stat().st_size / 1e6, "writing": seconds, **times}
    print(pd.DataFrame(table).round(2))
    ratio = table["large"]["first map"] / table["demo"]["first map"]
    print(f"the first map takes {ratio:.1f}× as long as the demo's (target: at most {TARGET}×)")
    conclude(ratio <= TARGET)
