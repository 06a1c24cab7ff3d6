"""Reading a report by touch, by keyboard and on paper, at desktop and phone widths."""

import io

import pytest
from pages import ODD, PHONE, box, choose, figure, middle, ready
from pypdf import PdfReader

DESKTOP = {"viewport": {"width": 1280, "height": 720}, "has_touch": True}
READING = "#vg-tooltip-element"

devices = pytest.mark.parametrize("device", [PHONE, DESKTOP], ids=["phone", "desktop"])


def centred(shown):
    shown.evaluate("one => one.scrollIntoView({block: 'center'})")
    shown.page.evaluate("new Promise(done => requestAnimationFrame(() => setTimeout(done, 50)))")
    return shown


def reading(page):
    cells = page.locator(f"{READING}.visible td").all_text_contents()
    return dict(zip(cells[::2], cells[1::2], strict=True))


def printed(page):
    pages = PdfReader(io.BytesIO(page.pdf(prefer_css_page_size=True))).pages
    return [one.extract_text() for one in pages]


@pytest.mark.slow
@devices
def test_a_tap_shows_a_figure_until_the_reader_goes_on(show, odd_run, device):
    page, rents = show(odd_run.path / "report.html", **device), odd_run.table("zones")["mean_price"]
    shown = centred(figure(page, "Rents"))
    page.touchscreen.tap(*middle(shown.locator(".mark-shape path").nth(3)))
    page.wait_for_selector(f"{READING}.visible")
    said = reading(page)
    assert (said["zone"], said["year"]) == ("4", "2027") and f"{rents[3]:,.0f}" in said.values()
    assert (
        0
        <= box(page.locator(READING))["left"]
        < box(page.locator(READING))["right"]
        <= device["viewport"]["width"]
    )
    choose(shown, "year", "2025")
    assert not reading(page) and "year 2025" in shown.inner_text()

    x, y = middle(
        centred(figure(page, "Mean commute")).locator(".mark-symbol.role-mark path").first
    )
    page.touchscreen.tap(x + 6, y + 12)
    page.wait_for_selector(f"{READING}.visible")
    assert reading(page)["year"] == "2025"
    page.evaluate("scrollBy(0, 200)")
    page.wait_for_selector(READING, state="hidden")


@pytest.mark.slow
def test_a_finger_scrolls_the_page_over_a_zoomed_map(show, odd_run):
    page = show(odd_run.path / "report.html", **PHONE)
    (shown := centred(figure(page, "Rents"))).locator("button[name=in]").tap()
    ready(page).wait_for_selector(".zoomed")
    (x, y), before = middle(shown.locator(".chart")), page.evaluate("scrollY")
    screen = page.context.new_cdp_session(page)
    for kind, up in (("Start", 0), *(("Move", 20 * n) for n in range(1, 8)), ("End", None)):
        fingers = [] if up is None else [{"x": x, "y": y - up}]
        screen.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": fingers})
    page.wait_for_function(f"scrollY > {before} + 60", timeout=3000)
    assert not reading(page)


@pytest.mark.slow
@devices
def test_the_keyboard_reads_ranks_and_finds_zones(show, odd_run, device):
    page, zones = show(odd_run.path / "report.html", **device), odd_run.table("zones")
    ranked = zones.sort_values("mean_price", ascending=False)["zone_id"].astype(str).tolist()
    (shown := figure(page, "Rents")).locator(".map").focus()
    for key, position in (("Enter", 0), ("Enter", 1), ("Shift+Enter", 0)):
        page.keyboard.press(key)
        assert reading(page)["zone"] == ranked[position]
    page.keyboard.press("Escape")
    assert not reading(page)
    figure(page, "Mean commute").locator(".chart").focus()
    page.keyboard.press("ArrowLeft")
    assert reading(page)["year"] == "2027"
    assert "≥" in shown.locator(".role-legend").first.text_content(), "its legend is capped"

    ranking = page.locator(".ranking").first
    assert [one.split(",")[0] for one in ranking.locator("button").all_inner_texts()] == ranked[:10]
    ranking.locator("[name=search]").fill("жуковка")
    assert {one.split(", ")[1] for one in ranking.locator("button").all_inner_texts()} == {ODD[2]}
    ranking.locator("[name=search]").fill("1")
    assert ranking.locator("td").first.inner_text() == str(ranked.index("1") + 1)
    page.keyboard.press("Enter")
    ready(page)
    found = shown.locator(".mark-shape path[stroke='#e6007e']")
    assert box(found)["left"] == pytest.approx(
        box(shown.locator(".mark-shape path").first)["left"], abs=3
    )


@pytest.mark.slow
@devices
def test_it_prints_whole_on_a4_and_its_summary_on_two_pages(show, odd_sweep, device):
    page = show(odd_sweep.path / "report.html", **device)
    pages, headings = printed(page), page.locator("h2, h3").all_inner_texts()
    assert "WHO IS DISPLACED" in pages[0].upper() and pages[1].startswith("At a glance")
    assert pages[2].startswith("Where") and not any("District all" in one for one in pages)
    assert not {one.strip().splitlines()[-1] for one in pages} & set(headings), "none is stranded"
    page.evaluate("print = () => {}")
    page.locator("#print-brief").click()
    assert len(brief := printed(page)) == 2 and brief[0] == pages[0]

    page.emulate_media(media="print")
    page.set_viewport_size({"width": 695, "height": 1000})  # A4 within its margins
    page.evaluate("document.body.classList.remove('only-brief')")
    over = """all => all.map(one => one.getBoundingClientRect().right
        - one.closest("figure, section").getBoundingClientRect().right)"""
    assert max(page.locator("figure .marks, .scroll table").evaluate_all(over)) <= 1
    assert not page.locator(".controls").first.is_visible()
