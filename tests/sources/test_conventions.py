"""SILO's and ActivitySim's files, as those tools mean them."""

import numpy as np
import pandas as pd
import pytest

import abm
from abm.inputs.formats.omx import write_omx
from abm.sources.activitysim import import_activitysim
from abm.sources.loading import load_region
from abm.sources.silo import import_silo
from abm.sources.synthesis import synthesize


def folder_of(path, skims=None, **tables):
    path.mkdir()
    for name, columns in tables.items():
        pd.DataFrame(columns).to_csv(path / f"{name}.csv", index=False)
    if skims:
        write_omx(path / "skims.omx", skims, np.arange(1, 1 + len(next(iter(skims.values())))))
    return path


def imported(importer, source):
    notes = importer(source, source.parent / "region")
    return "\n".join(notes), load_region(abm.load_scenario(source.parent / "region"))


@pytest.mark.parametrize(
    ("properties", "stored", "capacity", "minutes"),
    [
        ("", 6, [41, 1], 6),
        ("", 360, [41, 1], 6),
        ("use.growth.capacity.data = true\nskims.factor.car = 2", 6, [8, 1], 12),
    ],
)
def test_silo_s_areas_land_and_times(tmp_path, properties, stored, capacity, minutes):
    places = {"id": [1, 2], "zone": [1, 2], "coordX": [0, 3000], "coordY": 0}
    source = folder_of(
        tmp_path / "silo",
        {"mat1": np.array([[stored / 3, stored], [stored, stored / 3]])},
        zoneSystem={"Zone": [1, 2], "Area": [1, 2]},
        development={"Zone": [1, 2], "SFD": [1, 0], "DevCapacity": [7, 0], "DevLandUse": 10},
        dd_2011=places | {"type": "SFD", "monthlyCost": 900},
        jj_2011=places | {"type": "Retl"},
        hh_2011={"id": [1], "dwelling": 1, "hhSize": 1, "autos": 1},
        pp_2011={"id": [1], "hhid": 1, "age": 40, "occupation": 1, "workplace": 2, "income": 3e4},
    )
    (source / "silo.properties").write_text(properties)
    _, region = imported(import_silo, source)
    assert region.tables["zones"]["area_km2"] == pytest.approx([2.59, 5.18], abs=0.001)
    assert region.tables["zones"]["dwelling_capacity"].tolist() == capacity
    assert region.skims.get("car_time")[0, 1] == pytest.approx(minutes)


def activitysim(tmp_path, skims=(), land=(), **homes):
    miles = np.array([[0.5, 2, 4], [2, 0.5, 2], [4, 2, 0.5]])
    source = folder_of(
        tmp_path / "asim",
        {"DIST": miles, "SOV_TIME__MD": 3 * miles} | dict(skims),
        land_use={"TAZ": [1, 2, 3], "TOTHH": 1, "TOTEMP": 1} | dict(land),
        households={"HHID": [1, 2, 3], "TAZ": [1, 2, 3], "income": 5e4, "VEHICL": 1} | homes,
        persons={"PERID": [1, 2, 3], "HHID": [1, 2, 3], "age": 40, "pemploy": 1, "pstudent": 3},
    )
    return imported(import_activitysim, source)


@pytest.mark.parametrize(("codes", "off"), [([1, 1, 1], 0), ([0, 0, 1], 1), ([1, 2, 1], 1)])
def test_activitysim_s_group_quarters(tmp_path, codes, off):
    notes, region = activitysim(tmp_path, UNITTYPE=codes)
    assert (~region.tables["dwellings"]["on_market"]).sum() == off
    assert ("group quarters are off" in notes) == bool(off)


def test_activitysim_s_driving_has_terminal_time_and_tolls(tmp_path):
    notes, region = activitysim(
        tmp_path, {"SOV_BTOLL__MD": np.eye(3, k=1) * 400}, {"TERMINAL": [1, 5, 1]}
    )
    assert region.skims.get("car_time")[[0, 1], [1, 0]].tolist() == [11, 7]
    assert region.skims.get("car_cost")[[0, 1], [1, 0]] == pytest.approx([4.354, 0.354], abs=0.001)
    assert (
        "no transit skims" in notes
        and "quickest service" not in notes
        and "no household" not in notes
    )


def test_activitysim_s_placeholder_for_cars_is_named(tmp_path):
    assert "no household has a car" in activitysim(tmp_path, VEHICL=0)[0]


@pytest.mark.parametrize("marker", [0, 9999])
def test_a_pair_with_no_path_does_not_stretch_the_town(tmp_path, marker):
    miles = np.array([[0.5, 2, marker], [2, 0.5, 2], [marker, 2, 0.5]])
    _, region = activitysim(tmp_path, {"DIST": miles, "SOV_TIME__MD": miles})
    assert np.ptp(region.tables["zones"]["x"]) == pytest.approx(4 * 1609.344 / 1.3, abs=2)
    assert np.isinf(region.skims.get("car_time")[0, 2])


def test_synthesis_keeps_sums_and_leaves_out_those_of_no_weight(tmp_path):
    source = folder_of(
        tmp_path / "s",
        zones={"zone_id": range(20), "x": 500 * np.arange(20), "y": 0, "homes": 2.4, "farms": 0.4},
        sample={
            "household_id": [1, 2],
            "size": [1, 5],
            "income": 1,
            "cars": 1,
            "workers": 0,
            "weight": [3, 0],
        },
    )
    spec = 'zones = "zones.csv"\nhouseholds = "sample.csv"\ntotal = "homes"\njobs.farming = "farms"'
    (source / "s.toml").write_text(spec)
    notes, region = imported(lambda folder, out: synthesize(folder / "s.toml", out), source)
    assert region.tables["households"]["size"].tolist() == [1] * 48
    assert (region.tables["firms"]["jobs"].sum(), len(region.tables["dwellings"])) == (8, 51)
    assert "1 of weight 0 are left out" in notes and "rounded, keeping their sum" in notes
