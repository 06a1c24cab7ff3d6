import io
import json
import shutil

import pandas as pd
import pytest
from helpers import NO_TRAVEL

import abm

ODD = ["</script><script>document.title='x'</script>", 'O\'Neil "Q" <b>&', "Жуковка 東京", "=1+1"]
SCENARIO = "<script>alert(1) 'é\" 東京"


@pytest.fixture(scope="module")
def browser():
    paths = filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome")))
    if (path := next(paths, None)) is None:
        pytest.skip("no Chromium is installed")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=path)


@pytest.fixture
def show(browser):
    """Opens a report offline. Any console error, dialog or request fails the test."""
    context, troubles = browser.new_context(offline=True), []

    def load(path):
        page = context.new_page()
        page.on(
            "console", lambda one: one.type in ("error", "warning") and troubles.append(one.text)
        )
        page.on("pageerror", lambda error: troubles.append(error))
        page.on("dialog", lambda dialog: troubles.append(dialog.message))
        page.on("request", lambda one: one.url.startswith("http") and troubles.append(one.url))
        page.goto(path.resolve().as_uri())
        page.wait_for_selector("body[data-ready]")
        return page

    yield load
    context.close()
    assert not troubles


@pytest.fixture(scope="module")
def scenarios(town, tmp_path_factory):
    """On square zones with awkward names."""
    folder = tmp_path_factory.mktemp("odd")
    zones = pd.read_csv(shutil.copytree(town, folder / "r") / "zones.csv")
    zones.assign(name=ODD * 3, district=ODD[1:3] * 6).to_csv(folder / "r/zones.csv", index=False)
    rings = ([[k, 0], [k + 1, 0], [k + 1, 9], [k, 9], [k, 0]] for k in range(12))
    features = [
        {"properties": {"zone_id": zone}, "geometry": {"type": "Polygon", "coordinates": [ring]}}
        for zone, ring in enumerate(rings, start=1)
    ]
    (folder / "r/zones.geojson").write_text(json.dumps({"features": features}))
    (folder / "base.toml").write_text("region = 'r'\nyears = 2")
    policy = "[policies.p]\ntype = 'project'\nyear = 2026\nzones = [12]\ndwellings = 25"
    (folder / f"{SCENARIO}.toml").write_text(f"extends = 'base.toml'\n{policy}")
    return folder / "base.toml", folder / f"{SCENARIO}.toml"


def figure(page, title):
    return page.locator("figure").filter(has=page.locator("h3", has_text=title)).first


def fills(shown):
    return shown.locator(".mark-shape path").evaluate_all(
        "all => all.map(one => one.getAttribute('fill'))"
    )


def choose(page, control, value):
    turn = int(page.locator("body").get_attribute("data-updates") or 0) + 1
    (page.select_option if control == "select" else page.fill)(control, value)
    page.wait_for_selector(f"body[data-updates='{turn}']")


def test_a_run_s_report(show, scenarios, tmp_path):
    run = abm.run(scenarios[1], tmp_path)
    page = show(abm.report(run))
    assert page.title() == page.inner_text("h1") == SCENARIO
    assert page.locator("figure").count() == page.locator("figure svg.marks").count() > 18
    last = fills(built := figure(page, "New building"))
    choose(page, "input[type=range]", "2025")
    assert len(last) == 12 and len(set(last)) > 2 and len(set(fills(built))) == 1
    for position, name in enumerate(ODD):
        built.locator(".mark-shape path").nth(position).hover()
        assert name in page.inner_text("#vg-tooltip-element")
    choose(page, "select", ODD[1])
    assert len(fills(built)) == 6
    with page.expect_download() as download:
        figure(page, "Change in prices").locator("button").click()
    table = pd.read_csv(io.BytesIO(download.value.path().read_bytes()))
    growth = run.table("zones")["mean_price"] / run.table("zones", 2025)["mean_price"]
    assert list(table["2027"]) == pytest.approx(list(growth / growth.median() - 1), abs=1e-6)
    assert list(table["name"][:4]) == [*ODD[:3], "'=1+1"]
    page.set_viewport_size({"width": 360, "height": 700})
    page.wait_for_function("() => document.documentElement.scrollWidth <= 360")


@pytest.mark.slow
def test_a_sweep_s_report(show, scenarios, tmp_path, command):
    sweep = abm.sweep(scenarios, tmp_path / "s", seeds=4, workers=1)
    assert command("report", "s", "--out", "s.html")[0] == 0
    page = show(tmp_path / "s.html")
    assert page.inner_text("h1") == f"{SCENARIO} against base"
    price = sweep.compare(indicators=["mean_price"], year=2027).iloc[0]
    assert price["ci_high"] < 0 and f"Mean price is {-price['difference']:.0f}"[
        :-1
    ] in page.inner_text("#part-1")
    zones = sweep.compare("zone", indicators=["households"], year=2027)
    last = fills(homes := figure(page, ": households"))
    assert [fill == "#d9d9d9" for fill in last] == list(~zones["changed"])
    choose(page, "input[type=range]", "2025")
    assert set(fills(homes)) == {"#d9d9d9"} != set(last)


def test_fits_have_residual_maps(show, town, town_run, tmp_path):
    abm.calibrate(estimator="firms", scenario=town, set=NO_TRAVEL).save(tmp_path / "fit")
    observed = town_run.table("zones", 2026)[["zone_id", "households"]]
    abm.validate(town_run, observed).save(tmp_path / "valid")
    for name, words in (("fit", "own_sector"), ("valid", "than uniform growth's")):
        page = show(abm.report(tmp_path / name))
        assert words in page.inner_text("body") and len(set(fills(figure(page, "Error in")))) > 2


def test_the_barest_results_have_a_report(show, town, tmp_path):
    bare = abm.load_scenario(town, {"years": 0, "skip": ["workplace", "school"], **NO_TRAVEL})
    for result in (abm.run(bare, tmp_path / "run"), abm.sweep(bare, tmp_path / "sweep", seeds=1)):
        assert "nan" not in show(abm.report(result)).inner_text("body").lower().split()


def test_figures_are_altair_charts(town_run):
    charts = abm.figures(town_run)
    assert {"Prices", "Mode shares", "Shadow prices of jobs"} <= set(charts)
    spec = charts["Prices"].to_dict()
    prices = [row["2028"] for row in spec["datasets"][spec["data"]["name"]]]
    assert prices == pytest.approx(list(town_run.table("zones")["mean_price"]))


def test_only_a_report_is_replaced(command, town_run, tmp_path):
    (tmp_path / "mine.html").write_text("mine")
    assert command("report", town_run.path, "--out", "mine.html")[0] == 2
    assert [command("report", town_run.path, "--out", "r.html")[0] for _ in range(2)] == [0, 0]
    assert command("report", "nowhere")[0] == 2
