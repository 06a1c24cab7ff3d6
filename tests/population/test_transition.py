"""Control totals, by group and from files."""

import pytest
from helpers import (
    NO_TRAVEL,
    run_years,
    summaries,
)

import abm


def test_groups_and_sectors_meet_their_own_totals(town, tmp_path):
    (tmp_path / "h.csv").write_text("year,group,households\n2027,single,500\n2027,,1400\n")
    (tmp_path / "j.csv").write_text("year,sector,jobs\n2027,office,100\n")
    groups = {"single": {"where": "size == 1"}, "large": {"where": "size > 3", "growth": -0.1}}
    settings = {"households.totals": tmp_path / "h.csv", "firms.totals": tmp_path / "j.csv"}
    settings |= {"households.groups": groups, "firms.sectors.retail.growth": 0.2, **NO_TRAVEL}
    model = abm.CityModel(town, years=2, **settings)
    sizes = model.households.to_frame()["size"]
    jobs = model.firms.to_frame().groupby("sector")["jobs"].sum()
    model.run_model()
    now = model.households.to_frame()["size"]
    assert (len(now), (now == 1).sum(), (now > 3).sum()) == (
        1400,
        500,
        round((sizes > 3).sum() * 0.81),
    )
    expected = (jobs * 1.01**2).to_dict() | {"office": 100, "retail": jobs["retail"] * 1.44}
    found = model.firms.to_frame().groupby("sector")["jobs"].sum().to_dict()
    assert found == pytest.approx(expected, abs=1)


@pytest.mark.parametrize(
    ("rows", "message"),
    [("2035,singel,5", "did you mean 'single'"), ("2035,single,900\n2035,,800", "that is more")],
)
def test_impossible_totals_are_named(town, tmp_path, rows, message):
    (tmp_path / "h.csv").write_text(f"year,group,households\n{rows}\n")
    with pytest.raises(abm.InputError, match=message):
        abm.CityModel(
            town,
            households={"totals": tmp_path / "h.csv", "groups": {"single": {"where": "size == 1"}}},
        )


def test_totals_from_a_file_are_met_and_interpolated(town, tmp_path):
    (tmp_path / "t.csv").write_text("year,households,jobs\n2026,1100,1500\n2028,1300,1001\n")
    files = dict.fromkeys(["households.totals", "firms.totals"], tmp_path / "t.csv")
    years = summaries(run_years(town, 3, NO_TRAVEL | files))
    assert years["households"].tolist() == [1200, 1100, 1200, 1300]
    assert years["jobs"].tolist()[1:] == [1500, 1250, 1001]
