"""Maps that zoom and pan, in a browser. The zones are strips, 500 m wide."""

import pytest
from pages import ODD, PHONE, box, choose, figure, marks, middle, ready, tooltip


def zone_on(page, title="Rents", number=3):
    """A map, in the middle of the window, and one of its zones."""
    (shown := figure(page, title)).evaluate("one => one.scrollIntoView({block: 'center'})")
    return shown, shown.locator(".mark-shape path").nth(number)


@pytest.mark.slow
def test_a_map_zooms_around_the_pointer_and_pans_with_it(show, odd_run):
    shown, zone = zone_on(page := show(odd_run.path / "report.html"))
    other, width, (x, y) = figure(page, "Income mix"), box(zone)["width"], middle(zone)
    page.mouse.dblclick(x, y)
    ready(page)
    assert box(zone)["width"] == pytest.approx(2 * width, abs=1)
    assert middle(zone) == pytest.approx((x, y), abs=1.5)
    page.mouse.down()
    page.mouse.move(x + 30, y - 20, steps=3)
    page.mouse.up()
    ready(page)
    assert middle(zone) == pytest.approx((x + 30, y - 20), abs=1.5)
    assert marks(other, "shape", "d") == marks(shown, "shape", "d"), "its neighbours follow"
    page.keyboard.press("ArrowRight")
    ready(page)
    assert middle(zone)[0] == pytest.approx(x - 10, abs=1.5)
    assert ODD[3] in tooltip(zone)

    for button, zoom in (("in", 4), ("out", 2), ("whole", 1), ("out", 1)):
        shown.locator(f"button[name={button}]").click()
        ready(page)
        assert box(zone)["width"] == pytest.approx(zoom * width, abs=1)
        amount, unit = shown.locator(".mark-text.role-mark").text_content().split()
        bar = box(shown.locator(".mark-rule.role-mark").last)["width"]
        metres = float(amount) * {"m": 1, "km": 1000}[unit]
        assert bar / box(zone)["width"] == pytest.approx(metres / 500, rel=0.03)
    shown.locator("button[name=enlarge]").click()
    ready(page)
    assert box(zone)["width"] > 1.8 * width


@pytest.mark.slow
def test_the_wheel_scrolls_the_page_unless_control_is_held(show, odd_run):
    _, zone = zone_on(page := show(odd_run.path / "report.html"))
    before = box(zone)
    page.mouse.move(*middle(zone))
    page.mouse.wheel(0, -40)
    page.wait_for_function(
        "([one, y]) => one.getBoundingClientRect().y > y + 30",
        arg=[zone.element_handle(), before["y"]],
    )
    assert box(zone)["width"] == pytest.approx(before["width"])
    page.keyboard.down("Control")
    page.mouse.wheel(0, -100)
    page.wait_for_selector("body[data-ready] .zoomed")
    assert box(zone)["width"] == pytest.approx(2**0.5 * before["width"], abs=1)


@pytest.mark.slow
def test_two_fingers_zoom_on_a_phone(show, odd_run):
    _, zone = zone_on(page := show(odd_run.path / "report.html", **PHONE), number=5)
    width, (x, y), screen = box(zone)["width"], middle(zone), page.context.new_cdp_session(page)
    for kind, reach in (("Start", 20), ("Move", 40), ("Move", 60), ("End", 0)):
        fingers = [{"x": x + side * reach, "y": y} for side in (-1, 1) if reach]
        screen.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": fingers})
    page.wait_for_selector("body[data-ready] .zoomed")
    assert box(zone)["width"] == pytest.approx(3 * width, rel=0.05)
    assert page.evaluate("visualViewport.scale") == 1


@pytest.mark.slow
def test_choosing_a_district_zooms_to_it(show, odd_run):
    shown, _ = zone_on(show(odd_run.path / "report.html"))
    shown.locator("button[name=in]").click()
    choose(shown, "district", ODD[0])
    frame, drawn = (
        box(shown.locator(".map")),
        [box(one) for one in shown.locator(".mark-shape path").all()],
    )
    assert frame["left"] <= drawn[0]["left"] < drawn[-1]["right"] <= frame["right"] + 1
    shown.locator("button[name=whole]").click()
    ready(shown.page)
    assert shown.locator(".mark-shape path").count() == 12
