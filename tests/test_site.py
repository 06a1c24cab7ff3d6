"""The site's machinery, on a manual of a few pages. `make docs` builds the real one."""

import shutil
from collections.abc import Iterator
from pathlib import Path

import pytest
from helpers import ROOT
from playwright.sync_api import Page, expect, sync_playwright

pytest.importorskip("mkdocs", reason="the extra 'docs' is not installed")
from mkdocs.commands.build import build
from mkdocs.config import load_config
from mkdocs.exceptions import Abort

WIDE = " + ".join(f"x_{{{number}}}" for number in range(60))
GUIDE = f"""# Guide

See [home](../README.md#welcome), [the scenarios](../scenarios) and `a[0](b)`.

## Bids

The bid $b_h$ of a wombat costs $5 or $6, and `$x$` is code.

```math
\\begin{{aligned}} y &= {WIDE} \\\\ y &< 1 \\end{{aligned}}
```

| {"column | " * 30}
|{"---|" * 30}
"""


def built(root: Path, files: dict[str, str]) -> Path:
    """The site of a repository with a guide, a scenario and these files."""
    shutil.copytree(ROOT / "docs", root / "docs", ignore=shutil.ignore_patterns("*.md", "images"))
    shutil.copy(ROOT / "mkdocs.yml", root)
    usual = {"README.md": "# Welcome\n[The guide](docs/guide.md#bids)", "docs/guide.md": GUIDE}
    for name, text in (usual | {"scenarios/more/toll.toml": "years = 3"} | files).items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text, "utf-8")
    pages = ["index.md", "guide.md", "commands.md", *["api.md"] * ("docs/api.md" in files)]
    build(load_config(str(root / "mkdocs.yml"), nav=pages))
    return root / "site"


@pytest.mark.parametrize(
    "name, text, message",
    [
        ("README.md", "# Welcome\n[a](docs/lost.md)", "lost.md"),
        ("docs/guide.md", "## Bids\n[a](../scenarios/lost.toml)", "lost.toml"),
        ("docs/guide.md", "## Bids\n[a](../lost)", "../lost"),
        ("docs/guide.md", "## Bids\n![a](images/lost.png)", "lost.png"),
        ("docs/guide.md", "## Offers", "#bids"),
        ("docs/stray.md", "# Stray", "stray.md"),
        ("docs/api.md", "| [`lost`](../abm/errors.py) |\n", "abm.errors.lost"),
        ("docs/guide.md", "## Bids\n$\\lost{x}$", "unknown command"),
        ("docs/guide.md", "## Bids\n```math\n\\frac{a}{b\n```", "unbalanced"),
        ("docs/guide.md", "## Bids\n$\\begin{lost}a\\end{lost}$", "unknown environment"),
        ("docs/guide.md", "## Bids\n$a_b_c$", "DoubleSubscripts"),
    ],
)
@pytest.mark.one_in(3)
def test_a_fault_fails_the_build(tmp_path, caplog, name, text, message):
    with pytest.raises(Abort):
        built(tmp_path, {name: text})
    assert message in caplog.text


@pytest.fixture(scope="module")
def site(tmp_path_factory: pytest.TempPathFactory) -> Path:
    return built(tmp_path_factory.mktemp("repository"), {})


@pytest.fixture
def page(site: Path) -> Iterator[Page]:
    """The home page on a phone with no network. It may ask only for files, and raise no error."""
    if not (chromium := shutil.which("chromium")):
        pytest.skip("no Chromium is installed")
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium)
        page = browser.new_page(offline=True, viewport={"width": 380, "height": 700})
        requests, errors = [], []
        page.on("request", lambda request: requests.append(request.url))
        page.on("pageerror", lambda error: errors.append(error))
        page.goto((site / "index.html").as_uri())
        yield page
    assert [url for url in requests if not url.startswith(("file:", "blob:"))] == errors == []


@pytest.mark.parametrize("query, title", [("wombat", "Bids"), ("draw-parameters", "abm sweep")])
def test_search_works_offline(page, query, title):
    page.click(".md-header__button[for=__search]")
    page.get_by_role("textbox", name="Search").press_sequentially(query)
    expect(page.locator(".md-search-result__list")).to_contain_text(title)


def test_links_lead_into_the_repository(page):
    for name in ("The guide", "the scenarios", "more/", "toll.toml"):
        page.get_by_role("article").get_by_role("link", name=name).click()
    expect(page.get_by_role("article")).to_contain_text("years = 3")


def test_equations_are_mathml_and_wide_things_scroll_on_their_own(page):
    page.get_by_role("link", name="The guide").click()
    expect(page.locator("math")).to_have_count(2)
    expect(page.get_by_role("article")).to_contain_text("costs $5 or $6, and $x$ is code")
    scrolls = "box => { box.scrollLeft = 99; return box.scrollLeft > 0 }"
    boxes = ("div.equation", ".md-typeset__scrollwrap", "html")
    assert [page.locator(box).evaluate(scrolls) for box in boxes] == [True, True, False]
