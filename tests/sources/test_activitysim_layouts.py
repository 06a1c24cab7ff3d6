"""ActivitySim's models, made up and small, in each of the ways that they are laid out."""

import tomllib
from pathlib import Path
from types import SimpleNamespace

import h5py
import numpy as np
import pandas as pd
import pytest

import abm
from abm.errors import InputError
from abm.inputs.formats.omx import write_omx
from abm.sources.activitysim import import_activitysim
from abm.sources.loading import load_region

MILES = np.array([[0.5, 2, 4], [2, 0.5, 2], [4, 2, 0.5]])
KM = MILES * 1.609344
ROADS = {"DIST": MILES, "SOV_TIME__MD": 3 * MILES}
LAND = {"TAZ": [1, 2, 3], "TOTHH": 1, "TOTEMP": [4, 0, 2]}
HOMES = {"HHID": [7, 8, 9], "TAZ": [1, 2, 3], "income": 5e4, "VEHICL": 1}
PEOPLE = {"PERID": [1, 2, 3], "HHID": [7, 8, 9], "age": 40, "pemploy": 1, "pstudent": 3}
SMALL_ZONES = {"MAZ": [11, 12, 21, 31], "TOTHH": [1, 1, 0, 1], "TOTEMP": [2, 0, 2, 2]}


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(files):
    for name, content in files.items():
        (path := Path("model", name)).parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, str | bytes):
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        elif path.suffix == ".omx":
            write_omx(path, content, np.arange(1, 4))
        elif path.suffix == ".parquet":
            pd.DataFrame(content).to_parquet(path)
        else:
            pd.DataFrame(content).to_csv(path, index=False)


def model(other=(), **changes):
    """A table or the skims are left out if they are None."""
    usual = {"land_use": LAND, "households": HOMES, "persons": PEOPLE, "skims": ROADS} | changes
    for name, content in usual.items():
        if content is not None:
            write({f"data/{name}.{'omx' if name == 'skims' else 'csv'}": content})
    write(dict(other))


def without(table, *names):
    return {name: values for name, values in table.items() if name not in names}


def imported(source="model", is_read=False, **options):
    folder = Path(f"region{len(list(Path().glob('region*')))}")
    notes = import_activitysim(Path(source), folder, **options)
    if is_read:  # as a region, which checks it
        load_region(abm.load_scenario(folder))
    return SimpleNamespace(
        notes="\n".join(notes),
        skims={name: one.to_numpy() for name, one in abm.read_omx(folder / "skims.omx").items()},
        periods=tomllib.loads((folder / "region.toml").read_text())["skims"]["periods"],
        **{path.stem: pd.read_csv(path) for path in folder.glob("*.csv")},
    )


def refusal(source="model", **options):
    with pytest.raises(InputError) as error:
        import_activitysim(Path(source), Path("refused"), **options)
    assert not Path("refused").exists()
    return str(error.value)


def homes_of(region):
    zone = region.dwellings.set_index("dwelling_id")["zone_id"]
    return region.households["dwelling_id"].map(zone).tolist()


def jobs_of(region, by="zone_id"):
    return region.firms.groupby(by)["jobs"].sum().to_dict()


@pytest.mark.parametrize("is_apart", [False, True])
def test_each_maz_is_a_zone_in_its_taz(is_apart):
    land = SMALL_ZONES | {"TERMINAL": [1, 5, 0, 0], "SFDU": -1, "DISTRICT": -1}
    pairs = {"MAZ": [31, 21, 12, 11], "TAZ": [3, 2, 1, 1]}
    model(
        {"data/mazs.csv": pairs} if is_apart else {},
        land_use=land if is_apart else land | {"TAZ": [1, 1, 2, 3]},
        households=HOMES | {"TAZ": [1, 1, 3], "MAZ": [12, 11, 31]},
    )
    region = imported(is_read=True)
    assert region.zones["travel_zone"].tolist() == [1, 1, 2, 3]
    assert homes_of(region) == [12, 11, 31] and jobs_of(region) == {11: 2, 21: 2, 31: 2}
    assert region.skims["car_time"][1, 0] == pytest.approx(6 + (3 * 1 + 1 * 5) / 4)
    assert not region.zones["located"].any() and not {"district", "SFDU"} & set(region.zones)


def test_two_zone_systems_need_each_zone_s_taz():
    model({"configs/network_los.yaml": "zone_system: 3"}, land_use=SMALL_ZONES)
    assert "--column land_use.TAZ=NAME" in refusal()
    write({"data/land_use.csv": SMALL_ZONES | {"big": [1, 1, 2, 3]}})
    assert "households.home_zone_id=NAME" in refusal(columns={"land_use.TAZ": "big"})


def test_the_home_is_the_level_of_zone_that_matches_the_totals():
    land = {"zone_id": [1, 2, 3], "hshld": 1, "emp": 2}
    model(land_use=land, households=without(HOMES, "TAZ") | {"taz": 1, "maz": [3, 2, 1]})
    assert homes_of(imported()) == [3, 2, 1]
    assert homes_of(imported(columns={"households.home_zone_id": "taz"})) == [1, 1, 1]


SETTINGS = """\
# café
input_table_list:
  - tablename: households
    filename: Familles.csv
    index_col: household_id
    rename_columns: {no_menage: household_id, lieu: home_zone_id, revenu: income}
    keep_columns:
  - tablename: land_use
    filename: sub\\zones.csv
    index_col: numero
"""
RENAMED = {
    "data/familles.parquet": {"no_menage": [7, 8, 9], "lieu": [2, 2, 1], "revenu": 9, "income": 1}
    | {"VEHICL": 1},
    "data/sub/zones.csv": without(LAND, "TAZ") | {"numero": [1, 2, 3]},
}


@pytest.mark.parametrize(
    ("configs", "source", "given"),
    [
        ({"configs/settings.yaml": SETTINGS}, "model", []),
        ({"configs/resident/Settings.yaml": SETTINGS.encode("utf-16")}, "model/data", []),
        ({"configs/settings.yaml": SETTINGS.replace("\n", "\r\n").encode("cp1252")}, "model", []),
        ({"configs/settings.yaml": "inherit_settings: a", "configs/a.yaml": SETTINGS}, "model", []),
        ({"a/settings.yaml": "inherit_settings: True", "b/settings.yaml": SETTINGS}, "model", "ab"),
        ({"a/settings.yaml": SETTINGS, "b/settings.yaml": "input_table_list: 1"}, "model", "ab"),
    ],
)
def test_settings_name_the_files_and_columns(configs, source, given):
    model(RENAMED | configs, households=None, land_use=None)
    region = imported(source, configs=[Path("model", one) for one in given])
    assert homes_of(region) == [2, 2, 1]
    assert region.households[["income", "input_income"]].iloc[0].tolist() == [9, 1]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("settings", "a:\n\t- b", "line 2: cannot be read as YAML: a tab"),
        ("settings", "a: !!python/object/apply:os.getcwd []", "line 1: cannot be read as YAML"),
        ("settings", "- a", "expected lines such as"),
        ("settings", "input_table_list: [{filename: a}]", "entry 1, tablename: missing"),
        ("settings", "inherit_settings: settings.yaml", "inherits from itself"),
        ("settings", "include_settings: base.yaml", "base.yaml is not found"),
        ("network_los", "skim_time_periods: {periods: [0, 24], labels: [A, B]}", "one more entry"),
        ("network_los", "skim_time_periods: {periods: [0, 48], labels: [A]}", "period_minutes"),
    ],
)
def test_faulty_settings_are_named(name, text, message):
    model({f"configs/{name}.yaml": text})
    assert f"{name}.yaml" in (said := refusal()) and message in said


def test_files_are_guessed_only_if_there_is_no_doubt():
    model({"data/synthetic_hh_2018.csv": HOMES, "data/override_hh_ids.csv": "a"}, households=None)
    assert "taken from synthetic_hh_2018.csv" in imported().notes
    write({"data/final_households.csv": HOMES | {"VEHICL": 2}})
    assert "--file households=FILE" in refusal()
    assert imported(files={"households": "final_households.csv"}).households["cars"].sum() == 6


@pytest.mark.parametrize(
    ("key", "settings"),
    [
        ("land_use_taz", ""),
        ("lu", "input_store: all.h5\ninput_table_list: [{tablename: land_use, h5_tablename: lu}]"),
    ],
)
def test_tables_in_a_pandas_store(key, settings):
    model({"configs/settings.yaml": settings}, land_use=None, households=None)
    with h5py.File("model/data/all.h5", "w") as store:
        for name, columns in {key: LAND, "households": HOMES}.items():
            frame, group = pd.DataFrame(columns), store.create_group(name)
            group.attrs.update(pandas_type=np.bytes_("frame"), nblocks=1)
            group["axis0"] = group["block0_items"] = np.array(frame.columns, "S")
            group["axis1"], group["block0_values"] = np.arange(3), frame.to_numpy(float)
    region = imported()
    assert homes_of(region) == [1, 2, 3] and jobs_of(region) == {1: 4, 3: 2}


def test_an_absurd_total_is_refused():
    model(land_use=LAND | {"SFDU": 1e15})
    assert "column SFDU: 3,000,000,000,000,000 in all" in refusal()


def test_all_faults_come_at_once_with_their_options():
    model(
        land_use=LAND | {"TOTEMP": [1, "many", 1]},
        households=without(HOMES, "income") | {"VEHICL": [1, 1.5, "\u22129"]},
        persons=without(PEOPLE, "pemploy") | {"HHID": [7, 8, 5]},
        skims=None,
    )
    said = refusal()
    for part in (
        "row 3, column TOTEMP: 'many'",
        "--column households.income=NAME",
        "'1.5' is not a whole number",
        "--column persons.pemploy=NAME",
        "row 4, column HHID: '5' is not in",
        "--file skims=FILE",
    ):
        assert part in said
    assert "row 4, column VEHICL" not in said


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": {"land_use.TOTEM": "a"}}, "did you mean 'land_use.TOTEMP'"),
        ({"columns": {"land_use.TOTEMP": "TOTHHS"}}, "has no 'TOTHHS'; did you mean 'TOTHH'"),
        ({"matrices": {"car_time": "SOV_TIM"}}, "did you mean 'SOV_TIME'"),
        ({"matrices": {"transit_fare": "DIST"}}, "transit_ride=NAME too"),
        ({"units": {"fare": "euros"}}, "choose from cents, dollars"),
        ({"files": {"persons": "nobody.csv"}}, "no such file"),
        ({"configs": [Path("model")]}, "has neither settings.yaml"),
    ],
)
def test_an_option_that_names_nothing_is_refused(options, message):
    model()
    assert message in refusal(**options)


def test_options_on_the_command_line(command):
    land = {"TAZ": [1, 2, 3], "shops": [1, 0, 1], "cafes": 1, "posts": 5, "ha": 50}
    model(land_use=land, skims={"LENGTH": KM, "AUTO__MD": 180 * MILES})
    assert "--column land_use.TOTEMP=NAME" in refusal()
    options = "--column land_use.TOTEMP=posts --column land_use.RETEMPN=shops+cafes "
    options += "--column land_use.TOTACRE=ha --unit area=hectares "
    options += "--matrix distance=LENGTH --matrix car_time=AUTO"
    status, _, said = command("import", "activitysim", "model", "r", *options.split())
    assert status == 2 and "--unit car_time=UNIT" in said
    options += " --unit car_time=seconds --unit distance=km"
    assert command("import", "activitysim", "model", "r", *options.split())[0] == 0
    skims, firms = abm.read_omx("r/skims.omx"), pd.read_csv("r/firms.csv")
    assert [skims[name].loc[1, 2] for name in ("distance", "car_time")] == [KM[0, 1], 6]
    assert firms.groupby("sector")["jobs"].sum().to_dict() == {"retail": 5, "other": 10}
    assert pd.read_csv("r/zones.csv")["area_km2"].tolist() == pytest.approx([0.5] * 3)


def test_other_models_land_use():
    land = {"TAZ": [1, 2, 3], "HH": 1, "tot_emp": [4, 6, 3], "N4445": [1, 4, 0], "N52": [1, 4, 1]}
    model(land_use=land | {"N54": [2, 4, 0], "LANDAREA": 1, "parking_hourly": [1.5, None, -1]})
    region = imported()
    assert jobs_of(region) == {1: 4, 2: 6, 3: 3}
    assert jobs_of(region, "sector") == {"retail": 1 + 2, "office": 3 + 4 + 1, "other": 2}
    assert region.zones["area_km2"].tolist() == pytest.approx([2.59] * 3, abs=1e-3)
    assert region.zones["parking_cost"].tolist() == [1.5, 0, 0]


@pytest.mark.parametrize(
    ("step", "column", "expected"), [(2500, "x", 2500), (8000, "x", 2438.4), (0.03, "lon", 0.03)]
)
def test_distances_show_the_coordinates_unit(step, column, expected):
    model(land_use=LAND | {"X": step * np.arange(3), "Y": 40})
    zones = imported().zones
    assert zones[column][1] == pytest.approx(expected) and "located" not in zones


def test_the_census_s_households():
    homes = {"household_id": [7, 8, 9], "TAZ": [1, 2, 3], "hincp": [-5, 9e4, None]}
    homes |= {"VEH": [2, 1, -9], "TYPE": [1, 1, 3], "TEN": [2, 3, -9], "BLD": [2, 7, -9]}
    model(households=homes, land_use=LAND | {"TOTHH": [1, 1, 0]})
    region = imported(is_read=True)
    assert region.households[["income", "cars"]].to_numpy().tolist() == [[-5, 2], [9e4, 1], [0, 0]]
    assert region.households["tenure"].fillna("").tolist() == ["own", "rent", ""]
    assert region.dwellings["type"].tolist() == ["house", "apartment", "group_quarters"]


@pytest.mark.parametrize(
    "columns",
    [
        {"ptype": [1, 2, 3, 5, 7, 8], "ESR": -1},
        {
            "esr": [4, 1, 6, 6, -9, -9],
            "wkhp": [40, 20, -9, -9, -9, -9],
            "schg": [0, 0, 15, 0, 0, 0],
        },
    ],
)
def test_roles_without_pemploy(columns):
    people = {
        "hhid": [7, 7, 8, 9, 9, 9],
        "AGEP": [40, 40, 20, 70, 9, 2],
        "SEX": [1, 2, -1, 1, 2, 1],
    }
    model(persons=people | columns)
    persons = imported().persons
    assert persons["role"].tolist() == ["worker", "worker", "student", "other", "student", "other"]
    assert persons["work_hours"].fillna(0).tolist() == [0, 5, 0, 0, 0, 0]
    assert persons["sex"].fillna(0).tolist() == [1, 2, 0, 1, 2, 1]


def test_without_persons_they_follow_from_the_households():
    model(persons=None)
    assert "--file persons=FILE" in refusal() and "persons.csv is not there" in refusal()
    write({"data/households.csv": HOMES | {"np": 4, "workers": [1, 1, 2], "hht": [1, 3, 5]}})
    region = imported(is_read=True)
    assert "persons.csv is not there" in region.notes and len(region.persons) == 12
    counts = region.households[["size", "workers", "children"]].to_numpy().tolist()
    assert counts == [[4, 1, 2], [4, 1, 3], [4, 2, 0]]


def test_workers_beyond_the_jobs_work_outside():
    model(land_use=LAND | {"TOTEMP": [1, 0, 0]})
    assert imported().persons["works_outside"].sum() == 2


@pytest.mark.parametrize(
    ("times", "hours"),
    [
        (
            "periods: [0, 3, 5, 9, 14, 18, 24], labels: [EA, EA, AM, MD, PM, EV]",
            {"early": [3, 6], "am_peak": [6, 10], "pm_peak": [15, 19], "evening": [19, 24]},
        ),
        (
            "period_minutes: 30, periods: [0, 7, 12, 23, 31, 48], labels: [NT, AM, OP, PK, NT]",
            {"night": [3, 6.5], "am_peak": [6.5, 9], "pm_peak": [14.5, 18.5]}
            | {"late_night": [18.5, 24]},
        ),
        (
            "period_minutes: 30, periods: [0, 14, 18, 48], labels: [MD, AM, MD]",
            {"am_peak": [7, 9]},
        ),
    ],
)
def test_periods_have_the_model_s_hours(times, hours):
    minutes = {"EA": 1, "NT": 1, "AM": 2, "MD": 3, "OP": 3, "PM": 4, "PK": 4, "EV": 5}
    model(
        {"configs/network_los.yaml": f"skim_time_periods: {{{times}}}"},
        skims={"DIST": MILES} | {f"SOV_TIME__{k}": v * MILES for k, v in minutes.items()},
    )
    region = imported(is_read=True)
    assert region.periods == hours
    assert [region.skims[f"car_time{end}"][0, 1] for end in ("", "_am_peak")] == [6, 4]


def test_periods_of_unknown_hours_ask_for_the_settings():
    model(skims={"DIST": MILES, "SOV_TIME__OP": 3 * MILES, "SOV_TIME__PK": 4 * MILES})
    assert "--configs DIR" in refusal() and "--matrix car_time=SOV_TIME__OP" in refusal()
    assert imported(matrices={"car_time": "SOV_TIME__OP"}).skims["car_time"][0, 1] == 6


@pytest.mark.parametrize("listed", ["'road*.*'", "[roads.parquet, road_am.omx]", "{omx: road*}"])
def test_skims_in_several_files(listed):
    pairs = {"o": np.repeat([1, 2, 3], 3), "d": [1, 2, 3] * 3}
    files = {
        "data/roads.parquet": pairs | {name: one.ravel() for name, one in ROADS.items()},
        "data/road_am.omx": {"SOV_TIME__AM": 4 * MILES},
    }
    model(files | {"configs/network_los.yaml": f"taz_skims: {listed}"}, skims={"DIST": 9 * MILES})
    skims = imported().skims
    assert [skims[name][0, 1] for name in ("distance", "car_time_am_peak")] == [KM[0, 1], 8]


@pytest.mark.parametrize(
    ("start", "parts", "scale", "fare"),
    [
        ("WLK_LOC_WLK", "TOTIVT IWAIT XWAIT FAR WACC WEGR WAUX", 100, 250),
        ("WLK_LOC", "IVT IWAIT XWAIT FARE WACC WEGR WAUX", 1, 2.5),
        ("WALK_PRM", "TOTALIVTT FIRSTWAIT XFERWAIT FARE ACC EGR XFERWALK", 100, 2.5),
        ("WK_AB_WK", "TOTIVT IWAIT XWAIT FARE WACC_EGR", 1, 250),
        ("WLK_ALLTRN_WLK", "IVT IWAIT XWAIT FARE WALK", 1, 2.5),
    ],
)
def test_transit_under_each_model_s_names_and_units(start, parts, scale, fare):
    served, names = 1 - np.eye(3), parts.split()
    values = [5 * MILES, 3, 1, fare / scale, *([2, 3, 4] if len(names) == 7 else [9])]
    found = {f"{start}_{k}__MD": scale * v * served for k, v in zip(names, values, strict=True)}
    model(skims=ROADS | found | {"WLK_LOC_DRV_TOTIVT__MD": served})
    skims = imported().skims
    assert [skims[f"transit_{one}"][0, 1] for one in ("time", "wait", "cost")] == [19, 4, 2.5]
    assert np.isinf(skims["transit_time"][0, 0])


def test_transit_is_the_quickest_service_and_a_repeated_walk_counts_once():
    ones = np.ones((3, 3))
    found = {"WLK_LOC_WLK_TOTIVT": 5 * MILES, "WLK_LOC_WLK_FAR": ones, "WLK_LOC_WLK_WAUX": 6 * ones}
    found |= {"WLK_HVY_WLK_TOTIVT": 8.0 * (MILES > 2), "WLK_HVY_WLK_FAR": 3 * ones}
    found |= {"WLK_TRN_WLK_WACC": 6 * ones, "WLK_TRN_WLK_WEGR": 6 * ones}
    model(skims=ROADS | {f"{name}__MD": matrix for name, matrix in found.items()})
    skims = imported().skims
    assert skims["transit_time"][0, 1:].tolist() == [16, 20]
    assert skims["transit_cost"][0, 1:].tolist() == [1, 3]


def test_transit_and_tolls_under_the_user_s_names():
    model(skims=ROADS | {"BUS__MD": 300 * MILES, "BRIDGE": 2 * np.ones((3, 3))})
    options = {"transit_ride": "bus", "car_toll": "BRIDGE"}
    skims = imported(matrices=options, units={"transit_time": "seconds"}).skims
    assert [skims[f"transit_{one}"][0, 1] for one in ("time", "cost")] == [10 + 5, 2]
    assert skims["car_cost"][0, 1] == pytest.approx(2 + 0.11 * KM[0, 1])


def test_tables_as_people_save_them():
    text = "Land use\n\nmaz;taz;TAZ;tothh;TotEmp\n11;9;1;1;2,0\n# new;;;;\n;;;;\n12;9;2;-1,0;4\n"
    homes = without(HOMES, "TAZ") | {"maz": [11, 11, 12]}
    model({"data/LAND_USE.CSV": text.encode("utf-16")}, land_use=None, households=homes)
    region = imported()
    assert jobs_of(region) == {11: 2, 12: 4} and region.zones["travel_zone"].tolist() == [1, 2]


@pytest.mark.parametrize(
    ("column", "home", "quarters", "stray"),
    [("UNITTYPE", 1, 3, -9), ("UNITTYPE", 1, 2, 0), ("UNITTYPE", 0, 1, 99), ("TYPE", 1, 3, 9)],
)
def test_a_stray_code_changes_how_no_other_is_read(column, home, quarters, stray):
    ids = np.arange(40)
    codes = {column: [stray, quarters] + [home] * 38, "TENURE": [3, 9] + [1, 2] * 19}
    model(
        land_use=LAND | {"TOTHH": [39, 0, 0]},
        households=HOMES | {"HHID": ids, "TAZ": 1} | codes,
        persons=PEOPLE | {"PERID": ids, "HHID": ids},
    )
    region = imported()
    on_market = region.dwellings.set_index("dwelling_id")["on_market"]
    assert np.flatnonzero(~region.households["dwelling_id"].map(on_market)).tolist() == [1]
    assert region.households["tenure"].fillna("").tolist() == ["", ""] + ["own", "rent"] * 19


def test_parking_costs_the_less_of_its_hourly_and_its_daily_price():
    model(land_use=LAND | {"parking_hourly": [0, 1, 3], "parking_daily": [8, 16, 16]})
    assert imported().zones["parking_cost"].tolist() == [1, 1, 2]
