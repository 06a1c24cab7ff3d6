"""What the reports' tests do with a page in a browser."""

import io

import pandas as pd

ODD = ["</script><script>document.title='x'</script>", 'O\'Neil "Q" <b>&', "Жуковка 東京", "=1+1"]
SCENARIO = "<script>alert(1) 'é\" 東京"
PHONE = {"viewport": {"width": 360, "height": 700}, "has_touch": True, "is_mobile": True}


def ready(page):
    page.wait_for_selector("body[data-ready]")
    return page


def figure(page, title):
    return page.locator("figure").filter(has=page.locator("h3", has_text=title)).first


def marks(shown, kind, attribute):
    every = shown.locator(f".mark-{kind}.role-mark > *")
    return every.evaluate_all("(all, name) => all.map(one => one.getAttribute(name))", attribute)


def fills(shown):
    return marks(shown, "shape", "fill")


def choose(shown, name, value):
    """In a control of the figure's section."""
    control = shown.locator("xpath=ancestor::section").locator(f".controls [name={name}]")
    (control.fill if name == "year" else control.select_option)(value)
    ready(shown.page)


def box(mark):
    return mark.evaluate("one => one.getBoundingClientRect().toJSON()")


def middle(mark):
    found = box(mark)
    return found["x"] + found["width"] / 2, found["y"] + found["height"] / 2


def tooltip(mark):
    """At the mark's middle. Playwright's own hovering takes a level line for invisible."""
    mark.evaluate("one => one.scrollIntoView({block: 'center'})")
    mark.page.mouse.move(*middle(mark), steps=2)
    return mark.page.inner_text("#vg-tooltip-element.visible")


def saved(shown, kind):
    with shown.page.expect_download() as download:
        shown.locator(f"button[name={kind}]").click()
    content = download.value.path().read_bytes()
    return pd.read_csv(io.BytesIO(content)) if kind == "csv" else content
