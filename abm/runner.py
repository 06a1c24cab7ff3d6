"""Runs a scenario and saves every year."""

from pathlib import Path

from tqdm import tqdm

from abm.choice.parallel import using_threads
from abm.errors import InputError
from abm.model import CityModel
from abm.scenario.load import load_scenario
from abm.scenario.schema import DEMO, Scenario
from abm.store.reader import Run, open_run
from abm.store.writer import check_folder, claim_folder, save_year, unused_folder


def run(
    scenario: Scenario | CityModel | str | Path = DEMO,
    out: str | Path | None = None,
    *,
    years: int | None = None,
    seed: int | None = None,
    threads: int | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> Run:
    """Run to the scenario's last year, saving each year to `out` (by default outputs/<name>).

    Pass a `CityModel` to run one whose phases you have changed.
    """
    overrides = {key: v for key, v in (("years", years), ("seed", seed)) if v is not None}
    if not isinstance(scenario, CityModel):
        model, settings = None, load_scenario(scenario, overrides)
    elif overrides:
        raise InputError("give years and seed to CityModel, which has already read them")
    else:
        model, settings = scenario, scenario.settings
    folder = unused_folder(settings.name) if out is None else Path(out)
    check_folder(folder, overwrite)
    bar = tqdm(total=settings.years + 1, desc="base year", unit="year", disable=not progress)
    with bar, using_threads(threads):
        model = model or CityModel(settings)
        with claim_folder(folder, overwrite):
            while True:
                save_year(folder, model.city, model.timings)
                bar.update()
                if not model.running:
                    return open_run(folder)
                bar.set_description(str(model.year + 1))
                model.step()
