import pytest
from helpers import NO_TRAVEL, NO_WAGES, run_years

PLANT = {
    "site": {"type": "rezone", "year": 2026, "zones": [3], "job_capacity": "job_capacity + 1000"},
    "plant": {
        "type": "employer_arrives",
        "year": 2026,
        "zones": [3],
        "sector": "industry",
        "jobs": 150,
    },
}
RESPONSIVE = NO_TRAVEL | {"households.migration": "responsive"}


@pytest.mark.slow
def test_a_new_employer_draws_people_only_if_migration_responds(town):
    exact, without, drawn = (
        run_years(town, 15, keys).summary
        for keys in (NO_TRAVEL | {"policies": PLANT}, RESPONSIVE, RESPONSIVE | {"policies": PLANT})
    )
    assert exact["households"] == round(1200 * 1.01**15)
    jobs = drawn["jobs"] - without["jobs"]  # with the services that follow
    assert 0.85 < (drawn["workers_employed"] - without["workers_employed"]) / jobs <= 1
    assert 0.5 < (drawn["households"] / without["households"] - 1) / (jobs / without["jobs"]) < 0.9
    assert 1.02 < drawn["price_index"] / without["price_index"] < 1.25


def test_dear_housing_keeps_people_away(town):
    found = run_years(town, 15, RESPONSIVE | NO_WAGES | {"development.model": "none"}).summary
    # Households lag their goal by a few years, over which prices rose by 1.5% a year.
    assert found["households"] / (1200 * 1.01**15) == pytest.approx(
        (found["price_index"] / 1.05) ** -0.2, abs=0.005
    )
    assert found["price_index"] > 1.2
