"""abm check says all that it can at once."""

from helpers import tiny


def errors(said):
    return [line for line in said.splitlines() if line.startswith("error: ")]


def test_faults_in_every_file_and_expression_come_together(command, tmp_path):
    folder = tiny(
        tmp_path,
        dwellings={"dwelling_id": [1, 2, 3, 3], "view": [0, 1, 0, 1]},
        households={"income": [1, "lots", 3], "dwelling_id": [1, 2, 77]},
        firms={"zone_id": [30, None]},
    )
    (folder / "skims.csv").write_text("origin,destination,car_time\n10,20,slow\n")
    (folder / "zones.geojson").write_text("{}")
    (folder / "roads").mkdir()
    (folder / "roads/link.csv").write_text("from_node_id\n1\n")
    (tmp_path / "s.toml").write_text(
        """
        region = "r"
        yeers = 3
        households.totals = "nowhere.csv"
        variables.dwellings = { fine = "2 * view", wrong = "2 * veiw" }
        """
    )
    status, out, said = command("check", "s.toml")
    causes = [
        "yeers",
        "nowhere.csv",
        "ids must be unique",
        "'lots'",
        "needs a value",
        "'77' is not",
    ]
    causes += ["'30.0' is not", "'slow'", "roads", "zones.geojson", "'veiw'; did you mean 'view'?"]
    assert (status, out) == (2, "") and "assumed: " in said
    assert [cause for cause in causes if cause not in "\n".join(errors(said))] == []
    assert len(errors(said)) == len(causes)


def test_expressions_are_tried_though_other_files_have_faults(command, tmp_path):
    (tiny(tmp_path) / "skims.omx").write_text("no")
    _, _, said = command("check", "r", "--set", "variables.zones.bad=zone_id == 'a'")
    assert ["OMX" in line for line in errors(said)] == [True, False] and "never be equal" in said


def test_only_what_is_assumed_is_listed(command, tmp_path):
    tiny(tmp_path, zones={"district": [1, 2]})
    status, out, _ = command("check", "r", "--set", "households.growth=0.01")
    assert status == 0 and out.startswith("r has no faults")
    assert "jobs grow by 1% a year" in out and "no table of persons" in out
    assert "households grow" not in out and "no district" not in out
