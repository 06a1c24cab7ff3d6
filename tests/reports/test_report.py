"""Each kind of report, in a browser."""

import shutil
import struct
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from helpers import NO_TRAVEL
from pages import ODD, PHONE, SCENARIO, box, choose, figure, fills, marks, saved, tooltip

import abm
from abm.reports import plots
from abm.reports.of_run import run_report


def test_a_run_s_maps(show, odd_run):
    page = show(odd_run.path / "report.html")
    assert page.title() == page.inner_text("h1") == SCENARIO
    assert f"a new transit line opens ({ODD[0]})" in page.inner_text("#part-1")
    assert page.locator("figure").count() == page.locator("figure svg.marks").count() > 25
    last = fills(built := figure(page, "New building"))
    assert ODD[0] in tooltip(built.locator(".mark-symbol.role-mark path").nth(1))
    choose(built, "year", "2025")
    assert len(last) == 12 and len(set(last)) > 2 and len(set(fills(built))) == 1
    assert not marks(built, "symbol", "d"), "the line has not opened yet"
    for position, name in enumerate(ODD):
        assert name in tooltip(built.locator(".mark-shape path").nth(position))
    choose(built, "district", ODD[0])
    assert len(fills(built)) == 6


@pytest.mark.slow
def test_figures_are_saved_as_they_are_shown(show, odd_run):
    shown = figure(show(odd_run.path / "report.html"), "Change in rents")
    table = saved(shown, "csv")
    growth = odd_run.table("zones")["mean_price"] / odd_run.table("zones", 2025)["mean_price"]
    assert list(
        table["2027 (since 2025, against the median zone, as a fraction)"]
    ) == pytest.approx(list(growth / growth.median() - 1), abs=1e-5)
    assert list(table["name"][:4]) == [*ODD[:3], "'=1+1"]

    choose(shown, "year", "2026")
    choose(shown, "district", ODD[0])
    assert list(saved(shown, "csv")["zone"]) == list(range(7, 13))
    image = ElementTree.fromstring(saved(shown, "svg"))
    assert {"Change in rents", f"year 2026, district {ODD[0]}"} <= set(image.itertext())
    assert image.find(".//{*}script") is None
    zones = next(one for one in image.iter() if "mark-shape" in one.get("class", ""))
    assert [zone.get("fill") for zone in zones] == fills(shown)
    picture = saved(shown, "png")
    assert picture[1:4] == b"PNG"
    assert struct.unpack(">I", picture[16:20])[0] == 2 * int(image.get("width"))


@pytest.mark.slow
def test_roads_show_their_flows_and_delays(show, odd_run):
    page, links = show(odd_run.path / "report.html"), odd_run.table("links")
    flows = links.groupby("name")["flow"].sum()
    slowest = (links["minutes"] / links["free_minutes"]).groupby(links["name"]).max() - 1
    assert slowest.max() > 0.1
    traffic, delay = figure(page, "Traffic in 2027"), figure(page, "Delay in 2027")
    for position, (name, flow) in enumerate(flows.sort_values().items()):
        tooltip(delay.locator(".mark-rule.role-mark line").nth(position))
        cells = page.locator("#vg-tooltip-element td").all_text_contents()
        shown = dict(zip(cells[::2], cells[1::2], strict=True))
        assert shown["name"] == name and shown["vehicles a day"] == f"{flow:,.0f}"
        percent = float(shown["extra time in the worst period"].removesuffix("%"))
        assert percent == pytest.approx(100 * slowest[name], abs=0.6)
    widths = [float(one) for one in marks(traffic, "rule", "stroke-width")[:4]]
    assert widths == pytest.approx(list(1 + 6 * flows.sort_values() / flows.max()), abs=0.01)
    assert len(set(marks(delay, "rule", "stroke")[:4])) > 1
    # The road runs from x = 1,000 to 5,000 at y = 1,500, over land of 6,000 by 4,000.
    land, road = (traffic.locator(f".mark-{kind}.role-mark").first for kind in ("shape", "rule"))
    land, road = box(land), box(road)
    assert (road["x"] - land["x"]) / land["width"] == pytest.approx(1 / 6, abs=0.01)
    assert (road["y"] - land["y"]) / land["height"] == pytest.approx(5 / 8, abs=0.01)


@pytest.mark.slow
def test_the_pyramid_counts_a_district_s_people(show, odd_run):
    shown, persons = (
        figure(show(odd_run.path / "report.html"), "Ages in 2027"),
        odd_run.table("persons"),
    )
    thirties = persons[persons["age"].between(30, 34)]
    bar = shown.locator("path[aria-roledescription=bar][aria-label*='30–34']")
    assert tooltip(bar).split()[-1] == str(len(thirties))
    choose(shown, "district", ODD[0])
    assert tooltip(bar).split()[-1] == str((thirties["zone_id"] > 6).sum())
    table = saved(shown, "csv")
    assert set(table["year"]) == {2027} and table["persons"].sum() == (persons["zone_id"] > 6).sum()


@pytest.mark.slow
def test_a_click_on_a_zone_shows_its_forecast_band(show, odd_run):
    page, bands = show(odd_run.path / "report.html"), odd_run.table("bands").set_index("zone_id")
    clear, fan = figure(page, "Where households clearly"), figure(page, "Forecast of a zone's")
    base = odd_run.table("zones", 2025).set_index("zone_id")["households"]
    holds = base.between(bands["low"], bands["high"])
    assert [fill == "#d9d9d9" for fill in fills(clear)] == list(holds) and 0 < holds.sum() < 12
    clear.locator(".mark-shape path").nth(4).click()
    page.wait_for_selector("body[data-ready]")
    said = tooltip(fan.locator(".mark-symbol.role-mark path").last).split()
    expected = [5, 2027, *bands.loc[5, ["value", "low", "high"]]]
    assert [float(one) for one in said[1::2]] == pytest.approx(expected, abs=0.5)


@pytest.mark.slow
def test_the_realism_table_is_shown(show, odd_run, scenarios):
    page = show(odd_run.path / "report.html")
    section = page.locator("section").filter(has=page.locator("h2", has_text="Realism"))
    value = abm.realism(scenarios[1], only=["H12"])["value"].item()
    assert f"The scenario {SCENARIO} on seed 1" in section.inner_text()
    assert f"{value:.2f}\t%\t50 to 100\tinside" in section.locator("tr").last.inner_text()
    assert "not measured: " in section.locator("tr").nth(1).inner_text()


@pytest.mark.slow
def test_a_sweep_s_report(show, odd_sweep):
    page = show(odd_sweep.path / "report.html", viewport={"width": 1280, "height": 720})
    assert page.inner_text("h1") == f"{SCENARIO} against base"
    first, rows = page.locator("#part-1"), odd_sweep.compare(year=2027).set_index("indicator")
    assert box(first)["bottom"] < 720
    assert f"a new transit line opens ({ODD[0]})" in first.inner_text()
    size, high = rows.loc["total_gain", ["difference", "ci_high"]]
    for words in ("Rents of the same homes in its 3 zones", "Car share", "net present value"):
        assert words in first.inner_text()
    total = page.locator("tr", has_text="= Total").locator("td").nth(1).inner_text()
    assert [float(one) for one in total.split("±")] == pytest.approx([size, high - size], abs=0.5)

    zones = odd_sweep.compare("zone", indicators=["households"], year=2027)
    last = fills(homes := figure(page, ": households"))[:12]
    is_clear = [fill != "#d9d9d9" for fill in last]
    others = ~zones["zone_id"].isin([1, 6, 7, 12]).to_numpy()
    assert list(np.array(is_clear)[others]) == list(zones["changed"][others]) and is_clear[11]
    assert f"In 2027, the change is clear in {sum(is_clear)} of 12" in homes.inner_text()
    choose(homes, "year", "2025")
    assert set(fills(homes)[:12]) == {"#d9d9d9"} and "2027" not in homes.inner_text()
    roads = saved(shown := figure(page, ": traffic in 2027"), "csv")
    assert [one != "#b5b5b5" for one in marks(shown, "rule", "stroke")[:4]] == list(
        roads["changed"]
    )
    assert (
        roads["road"][3] == "a – b"
        and roads["difference (vehicles a day)"][3] < -0.5 * roads["baseline (vehicles a day)"][3]
    )
    assert roads["name"][3].lstrip("'") in tooltip(
        shown.locator(".mark-rule.role-mark line").nth(3)
    )
    assert SCENARIO in "".join(ElementTree.fromstring(saved(shown, "svg")).itertext())


@pytest.mark.parametrize("result", ["odd_run", "odd_sweep"])
@pytest.mark.slow
def test_nothing_is_wider_than_a_phone(show, request, result):
    page = show(request.getfixturevalue(result).path / "report.html", **PHONE)
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    widths = page.locator("svg.marks").evaluate_all("all => all.map(one => one.clientWidth)")
    assert min(widths) > 250 and max(widths) <= 320
    hidden = page.locator(".scroll").evaluate_all(
        "all => all.map(x => x.scrollWidth - x.clientWidth)"
    )
    assert len(hidden) > 1 and max(hidden) == 0, "no table is cut"


@pytest.mark.slow
def test_fits_have_residual_maps(show, town, town_run, tmp_path):
    abm.calibrate(estimator="firms", scenario=town, set=NO_TRAVEL).save(tmp_path / "fit")
    observed = town_run.table("zones", 2026)[["zone_id", "households"]]
    abm.validate(town_run, observed).save(tmp_path / "valid")
    for name, words in (("fit", "own_sector"), ("valid", "than uniform growth's")):
        page = show(abm.report(tmp_path / name))
        assert words in page.inner_text("body") and len(set(fills(figure(page, "Error in")))) > 2


@pytest.mark.slow
def test_names_stay_text_in_the_reports_of_fits(show, odd_run, tmp_path):
    run = abm.open_run(shutil.copytree(odd_run.path, tmp_path / "run"))
    abm.validate(run, run.table("zones")[["zone_id", "households"]] * [1, 2]).save(
        tmp_path / "valid"
    )
    page = show(abm.report(tmp_path / "valid"), **PHONE)
    points = figure(page, "Households by district").locator(".mark-symbol.role-mark path")
    assert ODD[0] in tooltip(points.first) + tooltip(points.last)
    assert page.evaluate("document.documentElement.scrollWidth") <= 360

    cases = pd.DataFrame({"case": np.arange(240) // 4, "mode": ODD * 60})
    cases = cases.assign(chosen=(cases["mode"] == np.array(ODD)[cases["case"] % 7 % 4]).astype(int))
    cases.to_csv(tmp_path / "cases.csv", index=False)
    keys = {"case": "case", "alternative": "mode", "chosen": "chosen", "constants": ODD[:3]}
    abm.calibrate(estimator="choice", file=tmp_path / "cases.csv", **keys).save(tmp_path / "fit")
    page = show(abm.report(tmp_path / "fit"), **PHONE)
    assert all(name in page.locator("table").first.inner_text() for name in ODD[:3])
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


@pytest.mark.slow
def test_the_barest_results_have_a_report(show, town, tmp_path):
    bare = abm.load_scenario(town, {"years": 0, "skip": ["workplace", "school"], **NO_TRAVEL})
    for result in (abm.run(bare, tmp_path / "run"), abm.sweep(bare, tmp_path / "sweep", seeds=1)):
        assert "nan" not in show(abm.report(result)).inner_text("body").lower().split()


def test_figures_are_altair_charts(town_run):
    charts = abm.figures(town_run)
    assert {"Prices", "Mode shares", "Shadow prices of jobs"} <= set(charts)
    spec = charts["Prices"].to_dict()
    prices = [row["2028"] for row in spec["datasets"][spec["data"]["name"]]]
    assert prices == pytest.approx(list(town_run.table("zones")["mean_price"]), abs=0.01)
    assert charts["Rents"] is charts["Prices"] and "Households" in charts


def test_land_wages_building_and_larger_areas_are_mapped(odd_run):
    figures = {one.title: one for part in run_report(odd_run).sections for one in part.figures}
    zones = odd_run.table("zones")
    for title, column in (("Land values", "land_value"), ("Wages", "going_wage")):
        assert list(figures[title].table["2027"]) == pytest.approx(list(zones[column]), abs=0.01)
    sums = (
        zones.assign(rent=zones["mean_price"] * zones["dwellings"])
        .groupby("district")[["rent", "dwellings"]]
        .sum()
    )
    rents = figures["Rents by district"].table.set_index("zone")["2027"]
    assert rents.to_dict() == pytest.approx((sums["rent"] / sums["dwellings"]).to_dict(), abs=0.01)
    lines = figures["Boardings in 2027"].table
    assert len(lines) == 2 and lines["boardings"].iloc[0] == round(
        odd_run.table("boardings", 2027)["boardings"].sum()
    )


@pytest.mark.slow
def test_demolition_is_mapped_beside_building(town, tmp_path):
    keys = NO_TRAVEL | {"years": 2, "development.demolition_rate": 0.02}
    run = abm.run(abm.load_scenario(town, keys), tmp_path)
    figures = {one.title: one.table for part in run_report(run).sections for one in part.figures}
    built, lost, net = (
        figures[one]["2027"] for one in ("Dwellings built", "Demolition", "New building")
    )
    assert lost.sum() == run.table("summary")["dwellings_demolished"].sum() > 20
    assert list(built - lost) == list(net)


def test_an_axis_does_not_magnify_noise_and_no_two_series_share_a_colour():
    table = pd.DataFrame(
        {
            "scenario": [*"abcdefghijkl"],
            "year": 2030,
            "mean": 0.04998,
            "low": 0.04998,
            "high": 0.05001,
        }
    )
    encoding = plots.bands("", table, "", ".1%", [*"abcdefghijkl"]).spec["layer"][1]["encoding"]
    assert np.ptp(encoding["y"]["scale"]["domain"]) == pytest.approx(0.005, rel=0.01)
    assert len(set(encoding["color"]["scale"]["range"])) == 12


@pytest.mark.slow
def test_only_a_report_is_replaced(command, town_run, tmp_path):
    (tmp_path / "mine.html").write_text("mine")
    assert command("report", town_run.path, "--out", "mine.html")[0] == 2
    assert [command("report", town_run.path, "--out", "r.html")[0] for _ in range(2)] == [0, 0]
    assert command("report", "nowhere")[0] == 2


@pytest.mark.slow
@pytest.mark.parametrize("market", ["auction", "hedonic"])
def test_sale_prices_are_mapped_as_values_beside_any_rents(town, tmp_path, market):
    keys = NO_TRAVEL | {"years": 0, "housing.annual_cost": 0.05, "housing.market": market}
    run = abm.run(abm.load_scenario(town, keys), tmp_path)
    figures = {one.title: one.table for part in run_report(run).sections for one in part.figures}
    assert "Values" in figures and ("Rents" in figures) == (market == "auction")
