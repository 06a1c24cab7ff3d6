import json
import shutil

import pandas as pd
import pytest
import shapely
import tomli_w
from pages import ODD, SCENARIO, ready

import abm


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
    contexts, troubles = [], []

    def load(path, **device):
        contexts.append(browser.new_context(offline=True, **device))
        page = contexts[-1].new_page()
        page.on(
            "console", lambda one: one.type in ("error", "warning") and troubles.append(one.text)
        )
        page.on("pageerror", lambda error: troubles.append(error))
        page.on("dialog", lambda dialog: troubles.append(dialog.message))
        page.on("request", lambda one: one.url.startswith("http") and troubles.append(one.url))
        page.goto(path.resolve().as_uri())
        return ready(page)

    yield load
    for context in contexts:
        context.close()
    assert not troubles


@pytest.fixture(scope="session")
def scenarios(town, tmp_path_factory):
    """On zones in strips, with a road along them. Whatever a user names has an awkward name."""
    folder = tmp_path_factory.mktemp("odd")
    zones = pd.read_csv(shutil.copytree(town, folder / "r") / "zones.csv")
    zones = zones.assign(name=ODD * 3, district=[ODD[1]] * 6 + [ODD[0]] * 6)
    zones.assign(x=range(250, 6000, 500), y=2000).to_csv(folder / "r/zones.csv", index=False)
    strips = (shapely.box(500 * k, 0, 500 * k + 500, 4000) for k in range(12))
    features = [
        {"properties": {"zone_id": zone}, "geometry": strip.__geo_interface__}
        for zone, strip in enumerate(strips, start=1)
    ]
    (folder / "r/zones.geojson").write_text(json.dumps({"features": features}))
    (roads := folder / "r/roads").mkdir()
    nodes = {"node_id": list("abcde"), "x_coord": range(1000, 6000, 1000), "y_coord": 1500}
    links = {"from_node_id": list("abcd"), "to_node_id": list("bcde"), "name": ODD}
    links |= {"directed": False, "length": 1.0, "minutes": 1.0, "capacity": 25}
    pd.DataFrame(nodes).to_csv(roads / "node.csv", index=False)
    pd.DataFrame(links).to_csv(roads / "link.csv", index=False)
    (folder / "base.toml").write_text("region = 'r'\nyears = 2\nday_paths.every = 2")
    policies = {
        "p": {"type": "project", "year": 2026, "zones": [12], "dwellings": 40},
        "toll": {"type": "toll_road", "year": 2026, "links": ["a", "b"], "toll": 50},
        ODD[0]: {"type": "add_line", "year": 2026, "stops": [1, [3000, 3000], 12]}
        | {"speed": 60, "headway": 2},
    }
    plan = tomli_w.dumps({"extends": "base.toml", "policies": policies})
    (folder / f"{SCENARIO}.toml").write_text(plan, "utf-8")
    return folder / "base.toml", folder / f"{SCENARIO}.toml"


@pytest.fixture(scope="session")
def odd_run(scenarios, tmp_path_factory):
    """With bands and a realism table, so that its report has every view."""
    run = abm.run(scenarios[1], tmp_path_factory.mktemp("run"))
    seen = run.table("zones", 2026)[["zone_id", "households"]]
    abm.validate(run, seen.assign(households=seen["households"] + [2, -2] * 6), year=2026)
    abm.realism(scenarios[1], only=["H11", "H12"], save_in=run.path)
    abm.report(run)
    return run


@pytest.fixture(scope="session")
def odd_sweep(scenarios, tmp_path_factory):
    sweep = abm.sweep(scenarios, tmp_path_factory.mktemp("sweep"), seeds=4, workers=1)
    abm.report(sweep)
    return sweep
