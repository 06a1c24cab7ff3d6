"""The columns of a table of links, under GMNS's names and under the others that people use."""

import re
from dataclasses import dataclass, field, replace

import numpy as np

from abm.inputs.formats.table_files import TEXT, Source
from abm.inputs.tables.typed_columns import Cells
from abm.inputs.tables.units import LENGTHS, MINUTES, SPEEDS, unit_named

AMOUNT = Cells("number", required=False, empty=np.nan, low=0, high=1e12)
WORDS = Cells("text", required=False, empty="")
ENDS = ("from_node_id", "to_node_id")
LINKS = {
    **dict.fromkeys(ENDS, Cells("link")),
    **dict.fromkeys(["length", "minutes", "lanes", "toll", "alpha"], AMOUNT),
    **dict.fromkeys(["free_speed", "capacity"], replace(AMOUNT, high=np.inf, may_be_infinite=True)),
    "beta": replace(AMOUNT, high=20),
    "directed": Cells("flag", required=False, empty=True),
    **dict.fromkeys(["facility_type", "allowed_uses", "name", "link_id", "dir_flag"], WORDS),
}
_OTHER_NAMES = {
    "from_node_id": "from_node from a_node a init_node tail_node",
    "to_node_id": "to_node to b_node b term_node head_node",
    "length": "link_length distance dist",
    "minutes": "free_flow_time vdf_fftt",
    "lanes": "number_of_lanes num_lanes no_of_lanes nlanes lane_count permlanes",
    "capacity": "lane_capacity capacity_per_lane total_capacity link_capacity",
    "alpha": "vdf_alpha",
    "beta": "vdf_beta",
    "facility_type": "link_type",
}
# These may as well be a limit or a congested time, so they count only if nothing else gives one.
_LAST_RESORTS = {
    "minutes": "fftt fft free_flow_travel_time travel_time time",
    "free_speed": "free_flow_speed freespeed speed speed_limit",
}
_UNITS = {"length": LENGTHS, "free_speed": SPEEDS, "minutes": MINUTES}
HEADERS = [*LINKS, *" ".join([*_OTHER_NAMES.values(), *_LAST_RESORTS.values()]).split()]


@dataclass
class Stated:
    """What a network's files say of their own columns."""

    units: dict[str, str] = field(default_factory=dict)  # by column
    capacity_per: str | None = None  # lane or link
    crs: str | None = None
    currency: str | None = None


def meaning(header: str, name: str, spellings: str = "") -> tuple[bool, str | None]:
    """Whether a header such as "Length (km)" or "length_km" names this column, and its unit."""
    words, _, remark = re.sub(r"[\[{]", "(", header.lower()).partition("(")
    words, remark = "_".join(re.findall(r"[a-z0-9/]+", words)), remark.strip(" )]}")
    for spelling in [name, *spellings.split()]:
        said = remark if words == spelling else words.removeprefix(f"{spelling}_")
        if words == spelling and not (said and name in _UNITS):
            return True, None
        unit = unit_named(said.removeprefix("in_").removeprefix("in "))
        if f"{words}_".startswith(f"{spelling}_") and unit in _UNITS.get(name, ()):
            return True, unit
    return False, None


def with_usual_names(links: Source, stated: Stated) -> Source:
    """Units in the headers are entered in `stated`."""
    links = without_missing_marks(links)
    for name, header in links.headers.items():
        if name in _UNITS and name not in links.scales:
            unit = unit_named(re.split(r"[(\[_ ]", header.strip(")] "))[-1])
            stated.units |= {name: unit} if unit in _UNITS[name] else {}
    links = _named(links, dict.fromkeys(LINKS, "") | _OTHER_NAMES, stated)
    for name, spellings in _LAST_RESORTS.items():
        if not any(_has_values(links, one) for one in _LAST_RESORTS):
            links = _named(links, {name: spellings}, stated)
    if found := re.search("lane|total|link", links.headers.get("capacity", "").lower()):
        stated.capacity_per = "lane" if "lane" in found.string else "link"
    return links


def without_missing_marks(source: Source) -> Source:
    """GMNS writes NaN for no value, in columns of text too."""
    marks = ["NaN", "nan", "NA", "N/A", "NULL", "null"]
    emptied = {
        name: cells.mask(cells.isin(marks), "")
        for name, cells in source.frame.items()
        if cells.dtype.kind == "O" and not name.endswith("node_id")
    }
    return replace(source, frame=source.frame.assign(**emptied))


def _named(links: Source, others: dict[str, str], stated: Stated) -> Source:
    free = links.unread(LINKS)
    for name, spellings in others.items():
        if name in links.frame or name in links.failed:
            continue
        for header in free:
            is_it, unit = meaning(header, name, spellings)
            if is_it:
                stated.units |= {name: unit} if unit else {}
                links = links.also_named({name: [header]})
                free.remove(header)
                break
    return links


def _has_values(links: Source, name: str) -> bool:
    if name not in links.frame:
        return False
    return not links.frame[name].astype(TEXT).fillna("").str.fullmatch("[0.,]*").all()
