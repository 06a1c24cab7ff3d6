"""Everything that can be found wrong with a scenario without running it, and what it assumes."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from abm.city.economy.money import COST_KEYS
from abm.city.region import Region
from abm.city.tables.columns import reserved_names
from abm.errors import Faults, InputError, MissingExtra, listed
from abm.inputs.formats.table_files import Source
from abm.inputs.geography.shapes import read_shapes, shape_file
from abm.inputs.networks.road_formats import roads_path
from abm.inputs.region.base_population import INPUT
from abm.inputs.region.rate_tables import read_rates
from abm.inputs.region.region_folder import Reading, read_region
from abm.inputs.tables.typed_columns import Sheet
from abm.parts import Parts, choose, same_methods
from abm.running.checks import check_expressions
from abm.running.doubts import late_policies
from abm.scenario.currency import has_one_money
from abm.scenario.policies import NewSkims
from abm.scenario.schema import DEMO, Scenario
from abm.sources.generated_city import generate_region
from abm.sources.loading import data_of

# By table and column, what stands in for it.
_IF_MISSING = {
    ("zones", "district"): "zones are grouped into districts by distance",
    ("zones", "dwelling_capacity"): "zoning sets no limit to building",
    ("dwellings", "price"): "prices are an index, and follow the bids",
    ("households", "tenure"): "owners and renters are imputed",
    ("persons", "firm_id"): "the base year assigns workers to jobs",
}


def inspect(scenario: Scenario, faults: Faults, warnings: list[str], assumed: list[str]) -> str:
    """Adds to the three lists, and gives the region's size in words."""
    parts = choose(scenario)
    reading = Reading(scenario, parts, data_of(scenario, parts), faults, warnings)
    region = reading.region()
    warnings += late_policies(scenario)
    if reading.zones is not None:
        with faults.gather():
            try:
                read_shapes(shape_file(scenario.model_dump()), reading.zones.ids, warnings)
            except MissingExtra as error:
                warnings += [] if str(error) in "".join(warnings + faults.found) else [str(error)]
    if scenario.region != DEMO:
        assumed += _assumptions(reading.scenario, parts, reading.sources, region)
        if not faults.found and (unread := _unread(Path(scenario.region), reading.files)):
            assumed.append(f"these in the region's folder are no input of a run: {listed(unread)}")
    if region is None:
        _check_names(scenario, reading.sources, faults)
        return ""
    if faults.found:
        scenario = _without_files(scenario)
        rates = read_rates(choose(scenario).people.rates, {}, Faults(), [])
        region = replace(region, totals={}, rates=rates, person_totals=None)
    with faults.gather():
        warnings += check_expressions(scenario, region)
    return ", ".join(f"{len(table):,} {name}" for name, table in region.tables.items())


def _unread(folder: Path, files: Mapping[str, Path]) -> list[str]:
    """Its files and folders of which nothing was read, other than scenarios and shapes."""
    read = {one for path in files.values() for one in (path.resolve(), *path.resolve().parents)}
    return [
        path.name
        for path in sorted(folder.glob("[!.]*"))
        if path.resolve() not in read and path.suffix != ".toml" and path.stem.lower() != "zones"
    ]


def _without_files(scenario: Scenario) -> Scenario:
    """Without what may have failed to be read: totals, rates, counts, new skims and roads."""
    keys = scenario.model_dump(exclude={"tables", "geography", "trends", "planned"})
    for section in ("households", "firms", "demography"):
        keys[section]["totals"] = None
    keys["workplace"]["cross_sections"], keys["roads"] = None, {"assign": False}
    keys["skims"] |= {"file": None, "matrices": {}}
    keys["demography"]["rates"] = same_methods(scenario)["demography.rates"]
    keys["policies"] = {
        name: keys["policies"][name]
        for name, policy in scenario.policies.items()
        if not isinstance(policy, NewSkims)
    }
    return Scenario.model_validate(keys)


def _check_names(scenario: Scenario, sources: Mapping[str, Source], faults: Faults) -> None:
    """Faulty tables cannot be evaluated. A small invented city with their columns can, and shows
    the names that no expression could find."""
    if not {"zones", "dwellings", "households", "firms"} <= set(sources):
        return
    parts = choose(scenario := _without_files(scenario))
    with suppress(InputError):
        region = read_region(scenario, parts, generate_region(4, 200, kin=parts.people.has_kin))
        for name, source in sources.items():
            table, reserved = region.tables[name], reserved_names(name, parts.columns)
            sample = Source(source.name, source.frame.head(100))
            columns = dict.fromkeys(source.failed, np.ones(1)) | Sheet(sample, {}, Faults()).columns
            for column, values in columns.items():
                held_as = f"input_{column}" if column in reserved else column
                is_link = column in INPUT[name] and column.endswith("_id")
                if held_as not in table and len(values) and not is_link:
                    is_own = column not in INPUT[name]
                    table[held_as] = np.resize(values, len(table)) if is_own else 1
        with (found := Faults()).gather():
            check_expressions(scenario, region)
        for fault in found.found:
            if "unknown variable" in fault:
                faults.add(fault)


def _assumptions(
    scenario: Scenario, parts: Parts, sources: Mapping[str, Source], region: Region | None
) -> Iterator[str]:
    """The defaults that shape a region's results most, where nothing has replaced them."""
    for (table, column), instead in _IF_MISSING.items():
        if table in sources and column not in sources[table].frame:
            yield f"{table} have no {column}, so {instead}"
    if "households" in sources and "persons" not in sources and region:
        yield "there is no table of persons, so they are made from size, workers and children"
    if "start_year" not in scenario.model_fields_set:
        yield f"the base year is {scenario.start_year} (start_year)"
    for name, what in (("households", "households"), ("firms", "jobs")):
        section = getattr(scenario, name)
        if not section.totals and "growth" not in section.model_fields_set:
            yield f"{what} grow by {section.growth:.0%} a year ({name}.growth or {name}.totals)"
    yield from parts.people.assumptions
    has_prices = "dwellings" in sources and "price" in sources["dwellings"].frame
    if has_prices and "annual_cost" not in scenario.housing.model_fields_set:
        yield "prices are monthly rents, and incomes yearly (housing.annual_cost)"
    if scenario.currency and not scenario.price_year:
        yield f"money is at the prices of {scenario.start_year} (region.price_year)"
    if {f"skims.{key}" for key in COST_KEYS} <= set(scenario.default_money_keys):
        fare, km = scenario.skims.transit_fare, scenario.skims.car_cost_per_km
        money = scenario.currency if has_one_money(scenario) else "Swedish kronor"
        yield (
            f"travel money is {money}: a fare is {fare:.3g} and driving {km:.3g} a km "
            "(skims.transit_fare, skims.car_cost_per_km)"
        )
    if region and not (scenario.roads.assign and roads_path(scenario)):
        yield "there are no roads, so traffic does not change travel times (roads.file)"
    if region and len(region.lines.ids) and not region.skims.are_of_lines:
        yield "the skims have transit_time, so lines only take its riders, and policies' changes"
    if not scenario.estimates:
        yield "every coefficient is a default, and none is this region's own (abm fit)"
