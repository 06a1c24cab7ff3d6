import json

import numpy as np
import pandas as pd
import pytest
from helpers import assert_covers, shared_data
from scipy.optimize import minimize

import abm
from abm.estimation.flows.spatial_interaction import fit_statistics
from abm.inputs.formats.omx import write_omx

LEEDS = {
    "cod": (0.011362, -0.932975, 45.596),
    "ao": (-0.116203, -0.625570, 86.579),
    "aod": (-0.069912, -0.925765, 32.316),
    "bd": (-0.048425, -0.804891, 46.183),
    "bod": (-0.045786, -0.793005, 45.498),
    "abod": (-0.075660, -0.897595, 29.687),
}


def flows(table, *attributes, **keys):
    return abm.calibrate(estimator="flows", file=table, attributes=list(attributes), **keys)


@pytest.mark.parametrize("model", LEEDS)
def test_leeds(command, model):
    path = shared_data("leeds/commutes_2011.csv")
    columns = "--origin origin --destination destination"
    options = f"{columns} --flow commuters --attribute km --attribute ln_km --model {model} --json"
    status, out, _ = command("calibrate", "flows", path, *options.split())
    result = json.loads(out)
    assert status == 0 and result["converged"] and set(result["std_errors"]) == {"km", "ln_km"}
    found = [
        *(round(v, 6) for v in result["coefficients"].values()),
        round(result["statistics"]["mape"], 3),
    ]
    assert tuple(found) == LEEDS[model]


def test_leeds_on_distance_alone_and_austria():
    leeds = flows(shared_data("leeds/commutes_2011.csv"), flow="commuters", cost="km")
    assert (round(leeds.coefficients["km"], 6), round(leeds.statistics["mape"], 3)) == (
        -0.241769,
        36.579,
    )
    austria = flows(
        shared_data("austria/austria.csv"), "Dij", flow="Data", available="origin != destination"
    )
    assert round(austria.coefficients["Dij"], 8) == -0.00791533


def test_dortmund():
    table = pd.read_csv(shared_data("dortmund/work_trips_1970.csv"))
    found = fit_statistics(table["observed"].to_numpy(), table["predicted"].to_numpy())
    assert [round(v, d) for v, d in zip(found.values(), (4, 4, 2, 4, 2), strict=True)] == [
        0.9971,
        1.0021,
        -4.18,
        0.9784,
        13.46,
    ]
    assert round(flows(table, "log(predicted)", flow="observed").coefficients.iloc[0], 5) == 1.00006


def made_up(seed=1, origins=7, destinations=5):
    """Rectangular, with impossible pairs."""
    random = np.random.default_rng(seed)
    i, j = np.indices((origins, destinations)).reshape(2, -1)
    table = pd.DataFrame({"origin": i, "destination": j, "km": random.uniform(1, 20, len(i))})
    table["toll"], table["homes"] = random.random(len(i)), random.uniform(50, 200, origins)[i]
    table["jobs"] = random.uniform(1, 4, destinations)[j]
    table["mean"] = table.eval("homes * jobs * exp(-0.15 * km - 0.5 * toll)")
    return table.assign(flow=random.poisson(table["mean"]))[(i + 2 * j) % 6 > 0]


@pytest.mark.parametrize("model", LEEDS)
def test_estimates_and_errors_are_those_of_a_poisson_regression_with_dummies(model):
    table = made_up()
    met = {"cod": [], "ao": ["origin"], "aod": ["origin"], "abod": ["origin", "destination"]}.get(
        model, ["destination"]
    )
    x = np.column_stack(
        [
            table[["km", "toll"]],
            np.ones(len(table)),
            *(pd.get_dummies(table[end], drop_first=True) for end in met),
        ]
    ).astype(float)
    sizes = [
        end for end in ("origin", "destination") if end not in met and model not in ("ao", "bd")
    ]
    offset = sum(np.log(table.groupby(end)["flow"].transform("sum").to_numpy()) for end in sizes)
    y = table["flow"].to_numpy()

    def information(theta):
        return (x.T * np.exp(x @ theta + offset)) @ x

    best = minimize(
        lambda theta: (np.exp(x @ theta + offset) - y * (x @ theta)).sum(),
        np.linalg.lstsq(x, np.log(y + 1) - offset)[0],
        jac=lambda theta: x.T @ (np.exp(x @ theta + offset) - y),
        hess=information,
        method="trust-exact",
    ).x
    result = flows(table, "km", "toll", model=model)
    assert list(result.coefficients) == pytest.approx(best[:2], rel=1e-6)
    assert list(result.std_errors) == pytest.approx(
        np.sqrt(np.diag(np.linalg.inv(information(best))))[:2], rel=1e-5
    )
    assert list(result.fit["predicted"]) == pytest.approx(np.exp(x @ best + offset), rel=1e-5)


@pytest.mark.parametrize("model", ["aod", "abod"])
@pytest.mark.slow
def test_intervals_cover_flows_that_the_simulator_drew(model):
    table = made_up(origins=12, destinations=9)
    utility = table.assign(u=table.eval("log(jobs) - 0.15 * km - 0.5 * toll")).pivot(
        index="origin", columns="destination"
    )["u"]
    capacity = np.full(9, 450 if model == "abod" else np.inf)
    solution = abm.solve_capacities(utility.fillna(-np.inf), np.full(12, 300), capacity)
    pairs, results = pd.MultiIndex.from_frame(table[["origin", "destination"]]), []
    for seed in range(200):
        trips = solution.assign(seed).value_counts().reindex(pairs, fill_value=0).to_numpy()
        results.append(
            flows(table.assign(flow=trips), "km", "toll", model=model, destination_total="jobs")
        )
    assert_covers(results, {"km": -0.15, "toll": -0.5})


def test_units_change_nothing():
    table = made_up()
    km, metres = (
        flows(table.assign(km=table["km"] * unit), cost="km", decay="tanner") for unit in (1, 1e3)
    )
    assert list(metres.coefficients * [1000, 1]) == pytest.approx(list(km.coefficients), rel=1e-8)
    assert metres.log_likelihood == pytest.approx(km.log_likelihood, rel=1e-12)


def test_given_margins_are_met():
    table = made_up()
    fit = flows(table, "km", origin_total="homes", destination_total="jobs").fit
    homes = table.groupby("origin")["homes"].first()
    jobs = table.groupby("destination")["jobs"].first()
    assert list(fit.groupby("origin")["predicted"].sum()) == pytest.approx(list(homes))
    assert list(fit.groupby("destination")["predicted"].sum()) == pytest.approx(
        list(jobs * homes.sum() / jobs.sum())
    )


def test_omx_with_a_table_of_zones_equals_the_long_table(tmp_path):
    table = made_up(origins=6, destinations=6)
    wide = table.pivot(index="origin", columns="destination")
    write_omx(tmp_path / "f.omx", {"flow": wide["flow"].fillna(0), "km": wide["km"]}, np.arange(6))
    zones = table.groupby("destination")["jobs"].first().rename_axis("zone_id").reset_index()
    found = flows(tmp_path / "f.omx", "km", "log(destination_jobs)", model="ao", zones=zones)
    assert list(found.coefficients) == pytest.approx(
        list(flows(table, "km", "log(jobs)", model="ao").coefficients)
    )


def test_an_empty_margin_is_named_and_changes_nothing():
    table = made_up()
    result = flows(table.assign(flow=table["flow"] * (table["destination"] != 3)), "km")
    assert "1 destinations, such as 3" in result.notes[-1]
    assert result.coefficients["km"] == pytest.approx(
        flows(table.query("destination != 3"), "km").coefficients["km"]
    )


@pytest.mark.parametrize(
    ("change", "attributes", "message"),
    [
        ("x = 2 * km + toll", ["km", "toll", "x"], "'km', 'toll', 'x' are collinear"),
        ("x = 7", ["km", "x"], "'x' is constant"),
        ("x = homes + 1e6 * jobs", ["km", "x"], "'x' is constant.*balancing factors"),
        ("x = km > 17\nflow = flow * (km <= 17)", ["km", "x"], "separation: with 'x'"),
        ("km = km * (km > 3)", ["log(km)"], "power function needs costs above 0"),
        ("origin = origin.replace(6, 'Total')", ["km"], "looks like a row of totals"),
        ("flow = 0", ["km"], "margins are empty"),
        ("flow = flow - 50", ["km"], "column flow.*below the least"),
        ("origin = origin // 2", ["km"], "give each pair once"),
        ("x = 1", ["kms"], "did you mean 'km'"),
    ],
)
def test_degenerate_input_is_named(change, attributes, message):
    with pytest.raises(abm.InputError, match=message):
        flows(made_up().eval(change, engine="python"), *attributes)


def test_the_parameter_file_runs_in_a_scenario(command, town, tmp_path):
    made_up().to_csv(tmp_path / "flows.csv", index=False)
    arguments = [
        "calibrate",
        "flows",
        "flows.csv",
        "--cost",
        "km",
        "--term",
        "km=distance",
        "--out",
        "fit",
    ]
    status, out, _ = command(*arguments)
    assert status == 0 and "mape" in out and "<svg" in (tmp_path / "fit/fit.svg").read_text()
    assert command(*arguments)[0] == 2 and command(*arguments, "--overwrite")[0] == 0
    (tmp_path / "s.toml").write_text(f"region = '{town}'\ninclude = ['fit/parameters.toml']")
    terms = abm.CityModel(
        tmp_path / "s.toml", **{"day_paths.every": 0}
    ).settings.workplace.utility.terms
    saved = json.loads((tmp_path / "fit/estimate.json").read_text())
    assert set(terms) == {"km", "size"} and terms["km"].coefficient == saved["coefficients"]["km"]
