"""What the user says about files, columns, matrices and units that cannot be guessed."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

from abm.errors import Faults, suggest
from abm.sources.activitysim.names import COLUMNS, MATRICES, TRANSIT_PARTS, UNITS


@dataclass(frozen=True)
class Options:
    files: Mapping[str, str]
    columns: Mapping[str, str]
    matrices: Mapping[str, str]
    units: Mapping[str, str]

    def __post_init__(self) -> None:
        faults = Faults()
        columns = [f"{table}.{name}" for table, names in COLUMNS.items() for name in names]
        _check_keys("--file", self.files, [*COLUMNS, "skims"], faults)
        _check_keys("--column", self.columns, columns, faults)
        _check_keys("--matrix", self.matrices, [*MATRICES, *TRANSIT_PARTS], faults)
        _check_keys("--unit", self.units, UNITS, faults)
        for measure, unit in self.units.items():
            if unit and unit not in (known := UNITS.get(measure, [unit])):
                faults.add(f"--unit {measure}={unit}: unknown unit; {suggest(unit, known)}")
        faults.raise_any()


def _check_keys(
    flag: str, given: Mapping[str, str], valid: Collection[str], faults: Faults
) -> None:
    for key, value in given.items():
        if key not in valid:
            faults.add(f"{flag} {key}={value}: unknown name {key}; {suggest(key, valid)}")
        elif not value.strip():
            faults.add(f"{flag} {key}=: nothing follows the =")


def terms(text: str) -> list[str]:
    """The names in a sum such as `shops+food`."""
    return [term.strip() for term in text.split("+")]
