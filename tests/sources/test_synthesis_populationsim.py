import numpy as np
import pandas as pd
import pytest
from helpers import NO_TRAVEL, ROOT, shared_data

import abm
from abm.choice.expressions import Expression
from abm.sources.populationsim import import_populationsim
from abm.sources.populationsim.expressions import Term, translate
from abm.sources.synthesis import synthesize

T = pd.DataFrame({"a": [0, 1, 2, 3, 4], "b": [1.5, np.nan, -2.5, 0, 9], "s": [*"xy", None, *"xz"]})


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("(t.a > 0) & (t.b < np.inf)", (T.a > 0) & (T.b < np.inf)),
        ("(t.a == 0) | (t.a > 1) & ~(t['b'] >= 0)", (T.a == 0) | (T.a > 1) & ~(T.b >= 0)),
        ("(t.a > 1) ^ (t.b > 0)", (T.a > 1) ^ (T.b > 0)),
        ("t.a.isin([1, 3]) + np.isin(t.a, range(3, 9)) * 2", [0, 1, 0, 3, 2]),
        ("~t.s.isin(('x', 'z'))", ~T.s.isin(("x", "z"))),
        ("t.a.between(1, 3)", T.a.between(1, 3)),
        ("t.a.between(1, 3, inclusive='left')", T.a.between(1, 3, inclusive="left")),
        ("t.b.isna() + 2 * pd.isnull(t.s)", T.b.isna() + 2 * T.s.isna()),
        ("t.s.notna() & (t.b != 0)", T.s.notna() & (T.b != 0)),
        ("t.b.fillna(7).astype(int)", T.b.fillna(7).astype(int)),
        ("t.a.clip(upper=2) - (t.a - t.a.clip(1, 3))", T.a.clip(upper=2) - (T.a - T.a.clip(1, 3))),
        ("np.where(t.a.ge(2), np.minimum(t.a, 3), -1)", [-1, -1, 2, 3, 3]),
        ("(t.a == '02') | (t.a == 'bb')", T.a == 2),
    ],
)
def test_an_expression_means_what_it_does_to_pandas(expression, expected):
    ours = translate(expression, "t", lambda name: Term(name, name == "s"))
    columns = {"a": T.a.to_numpy(), "b": T.b.to_numpy(), "s": T.s.fillna("").to_numpy(object)}
    assert Expression(ours).numbers(columns).tolist() == list(expected)


@pytest.mark.parametrize(
    "expression",
    ["t.a.map(print)", "open('f')", "t.a > 1 & t.a < 3", "u.a", "t.a ==", "t.a.isin(range(10**9))"],
)
def test_other_python_is_refused(expression):
    with pytest.raises(abm.InputError, match="cannot read"):
        translate(expression, "t", Term)


FILES = {
    "configs/settings.yaml": """geographies: [REGION, PUMA, TRACT, MAZ]
seed_geography: PUMA
data_dir: inputs
household_id_col: hh_id
household_weight_col: WGTP
total_hh_control: num_hh
control_file_name: targets.csv
input_table_list:
  - {tablename: households, filename: h.csv, index_col: hh_id, rename_columns: {SERIALNO: hh_id}}
  - {tablename: persons, filename: p.csv, column_map: {SERIALNO: hh_id}}
  - {tablename: geo_cross_walk, filename: x.csv, rename_columns: {TRACTCE: TRACT}}
  - {tablename: MAZ_control_data, filename: maz.csv}
  - {tablename: TRACT_control_data, filename: tract.csv}
  - {tablename: REGION_control_data, filename: meta.csv}
output_synthetic_population:
  households: {columns: [BLD, absent]}
""",
    "configs/targets.csv": """target,geography,seed_table,importance,control_field,expression
num_hh,MAZ,households,1000000000,HH,(households.WGTP > 0) & (households.WGTP < np.inf)
#old,MAZ,persons,1,"OLD,persons.AGEP > 64
alone,MAZ,households,5000,HHSIZE1,households.NP == 1
flats,TRACT,households,1000,in flats,"households.BLD.isin([4, 5])"
women,REGION,persons,500,F,(persons.SEX == 2) & (persons.ESR != 'b') # of working age
""",
    "inputs/h.csv": """SERIALNO,PUMA,WGTP,NP,HINCP,ADJINC,VEH,TEN,BLD,inc
A1,00600,10,01,10000,1100000,b,3,04,7
A2,00600,10,01,20000,1000000,1,1,02,7
A3,00600,10,03,-500,1000000,2,2,02,7
A4,00600,10,02,40000,1000000,2,4,05,7
B1,00700,10,01,50000,1000000,1,1,02,7
B2,00700,10,02,60000,1000000,3,1,02,7
vacant,00700,10,00,,1000000,,,02,7
barracks,00700,0,01,,1000000,,,,7
""",
    "inputs/p.csv": """SERIALNO,AGEP,SEX,ESR,SCHG
A1,20,2,6,15
A2,70,1,6,
A3,40,2,1,
A3,41,1,3,
A3,09,2,b,6
A4,30,1,4,16
A4,03,1,b,1
B1,50,1,2,
B2,60,2,1,
B2,61,2,6,
barracks,19,1,4,
elsewhere,30,1,1,
""",
    "inputs/x.csv": "MAZ,TRACTCE,PUMA,REGION\n1,10,600,1\n2,10,600,1\n3,20,700,1\n9,30,800,1\n",
    "inputs/maz.csv": "MAZ,HH,HHSIZE1,EMP\n1,10,10,5\n2,8,0,0\n3,6,2,20\n4,0,0,3\n",
    "inputs/tract.csv": "TRACT,in flats\n10,18\n20,0\n",
    "inputs/meta.csv": "REGION,F\n#1,99\n# scaled, by, hand\n1,18\n",
}
# Only this population meets those totals: zone, model, copies.
ONLY = {(1, "A1"): 10, (2, "A4"): 8, (3, "B1"): 2, (3, "B2"): 4}


def project(folder, **changes):
    """A change is the old and the new text of a file, or None to leave it out."""
    for name, text in FILES.items():
        path = folder / "project" / name
        if change := changes.get(path.stem, ("", "")):
            assert change[0] in text
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text.replace(*change))
    return folder / "project"


def homes(folder):
    tables = (pd.read_csv(folder / f"{name}.csv") for name in ("households", "dwellings"))
    return pd.merge(*tables)


def copies(folder):
    return homes(folder).groupby(["zone_id", "sample_id"]).size().to_dict()


def test_a_project_is_synthesised_as_it_stands(command, tmp_path):
    status, _, said = command("import", "populationsim", project(tmp_path), "made")
    assert status == 0 and "every total is met exactly" in said, said
    assert copies(tmp_path / "made") == ONLY
    models = homes(tmp_path / "made").drop_duplicates("sample_id").set_index("sample_id")
    columns = ["size", "income", "cars", "workers", "tenure", "BLD"]
    assert models.loc["A1", columns].tolist() == [1, 11000, 0, 0, "rent", 4] and "inc" not in models
    assert models.loc["B2", columns].tolist() == [2, 60000, 3, 1, "own", 2]
    people = pd.read_csv("made/persons.csv").merge(models.reset_index(), on="household_id")
    assert people.sort_values("age")[["age", "role", "sex"]].to_numpy().tolist() == [
        [3, "other", "male"],
        [20, "student", "female"],
        [30, "worker", "male"],
        [50, "worker", "male"],
        [60, "worker", "female"],
        [61, "other", "female"],
    ]
    assert pd.read_csv("made/firms.csv").groupby("zone_id")["jobs"].sum().to_dict() == {2: 8, 3: 6}
    assert "1 with no VEH are given 0" in said and "1 of no seed household" in said
    assert len(abm.CityModel("made", **NO_TRAVEL).households) == 24


def test_keys_name_what_cannot_be_guessed(command, tmp_path):
    source = project(tmp_path, h=("HINCP", "money"))
    status, _, said = command("import", "populationsim", source, "made")
    assert status == 2 and "--set households.columns.income=NAME" in said
    keys = ["--set", "households.columns.income=inc", "--set", "jobs.retail=EMP"]
    assert command("import", "populationsim", source, "made", *keys)[0] == 0
    assert set(homes(tmp_path / "made")["income"]) == {7}
    assert pd.read_csv("made/firms.csv").groupby("sector")["jobs"].sum().to_dict() == {"retail": 28}


def test_settings_are_inherited(tmp_path):
    source, other = project(tmp_path, targets=None), tmp_path / "other"
    other.mkdir()
    (other / "settings.yaml").write_text("inherit_settings: True\ncontrol_file_name: mine.csv")
    (other / "mine.csv").write_text(FILES["configs/targets.csv"])
    import_populationsim(source / "inputs", tmp_path / "made", [other, source / "configs"])
    assert copies(tmp_path / "made") == ONLY


def test_a_missing_file_is_named_and_a_stand_in_gets_on(tmp_path):
    source = project(tmp_path, p=None, h=("inc\n", "NWESR\n"))
    with pytest.raises(abm.InputError, match=r"p.csv: not found.*--stand-in"):
        import_populationsim(source, tmp_path / "made")
    notes = import_populationsim(source, tmp_path / "made", stand_in=True)
    assert "the controls of persons are left out: women" in notes
    assert copies(tmp_path / "made") == ONLY and not (tmp_path / "made/persons.csv").exists()


def test_without_configs_the_plain_controls_stand_in(tmp_path):
    (source := tmp_path / "data").mkdir()
    (source / "seed_households.csv").write_text(FILES["inputs/h.csv"])
    (source / "geo_cross_walk.csv").write_text(FILES["inputs/x.csv"])
    (source / "maz_controls.csv").write_text("MAZ,HH,HHSIZE1,HHSIZE2\n1,9,4,5\n3,7,0,7\n")
    with pytest.raises(abm.InputError, match=r"(?s)settings.yaml.*controls.csv.*seed_persons.csv"):
        import_populationsim(source, tmp_path / "made")
    import_populationsim(source, tmp_path / "made", stand_in=True)
    found = homes(tmp_path / "made")
    assert found.groupby(["zone_id", found["size"] > 1]).size().tolist() == [4, 5, 7]


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"targets": ("households.NP", "households.NPP")}, "row 4, column expression: .*mean 'NP'"),
        ({"targets": ("flats,TRACT", "flats,TRAKT")}, "row 5, column geography: .*mean 'TRACT'"),
        ({"targets": ("num_hh,MAZ", "num_hh,TRACT")}, "row 2: num_hh must be for the smallest"),
        ({"targets": (",F,", ",FF,")}, "meta.csv: has no column FF, which .*row 6 names"),
        ({"settings": ("seed_geography: PUMA", "")}, "settings.yaml: has no seed_geography"),
        ({"h": ("A2,00600,10,01", "A2,00600,10,one")}, "h.csv, row 3, column NP: 'one'"),
        ({"h": ("A2,00600,10", "A2,00600,-1")}, "h.csv, row 3, column WGTP: '-1' is below"),
        ({"h": ("A2,", "A1,")}, "h.csv, row 3, column SERIALNO: 'A1' is also in row 2"),
        ({"maz": None, "x": None}, "(?s)x.csv: not found.*maz.csv: not found"),
    ],
)
def test_faults_are_named(tmp_path, changes, said):
    with pytest.raises(abm.InputError, match=said):
        import_populationsim(project(tmp_path, **changes), tmp_path / "made")
    assert not (tmp_path / "made").exists()


@pytest.mark.slow
def test_calm_s_controls_are_met(tmp_path):
    data, calm = shared_data("imports/populationsim_calm"), ROOT / "calibration/calm"
    import_populationsim(data, tmp_path / "imported", [calm / "configs"])
    synthesize(calm / "synthesis.toml", tmp_path / "made")
    assert homes(tmp_path / "imported")["sample_id"].equals(homes(tmp_path / "made")["sample_id"])
    zones = pd.read_csv(data / "control_totals_taz.csv", index_col="TAZ").query("HHBASE > 0")
    found = homes(tmp_path / "made")
    sizes = pd.crosstab(found["zone_id"], found["size"].clip(upper=4))
    assert (sizes.to_numpy() == zones.sort_index().filter(like="HHSIZE").to_numpy()).all()
    assert pd.read_csv(tmp_path / "made/synthesis_fit.csv")["absolute_gap"].sum() <= 6
