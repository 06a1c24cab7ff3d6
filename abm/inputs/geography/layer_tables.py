"""A layer of shapes as the table of zones."""

import re

import numpy as np
import pandas as pd

from abm.errors import InputError
from abm.inputs.formats.table_files import Source
from abm.inputs.geography.measures import ZoneShapes, grounded
from abm.inputs.geography.shapes import as_labels, joined_by_zone

_OF_THE_FEATURE = re.compile(r"shape|area|acre|leng|perim|^objectid|^fid$|^id$", re.IGNORECASE)


def guess_zone_id(source: Source) -> str:
    """zone_id, or else the one field of whole numbers or codes that tells all features apart."""
    if "zone_id" in source.frame:
        return "zone_id"
    labels = {name: pd.Series(as_labels(cells)) for name, cells in source.frame.items()}
    found = [
        name
        for name, one in labels.items()
        if one.is_unique and one.str.fullmatch(r"[\w-]*\d[\w-]*").all()
    ]
    likely = [name for name in found if re.search("zon|taz|maz|faz|geoid|tract", name.lower())]
    likely = likely or [name for name in found if re.search(r"(?<!object)(?<!^f)id$", name.lower())]
    if not likely or any((labels[name] != labels[likely[0]]).any() for name in likely):
        raise InputError(
            f"{source.key}.columns.zone_id: name the field of {source.name} that holds the "
            f"zones' ids: {', '.join(found or labels)}"
        )
    source.notes.append(f"{source.name}: the zones' ids are taken from its field {likely[0]}")
    source.frame = source.frame.rename(columns={likely[0]: "zone_id"})
    source.headers["zone_id"] = likely[0]
    return "zone_id"


def with_places(source: Source, header: str, crs: str | None) -> None:
    """Add the shapes' centres and areas. A zone in several features becomes one row."""
    if source.layer is None or header not in source.frame:
        return
    frame, (shapes, system) = source.frame, grounded(source.layer, crs, source.notes)
    zone, ids = pd.factorize(as_labels(frame[header]))
    measured = ZoneShapes(ids, joined_by_zone(shapes, zone, ids), system).columns()
    if "area_km2" in frame or np.isnan(measured["area_km2"]).all():
        del measured["area_km2"]
    if own := [name for name in ("x", "y", "lon", "lat") if name in frame]:
        source.notes.append(f"{source.name}: centres are the shapes', and not {', '.join(own)}")
    frame = frame.drop(columns=own).assign(**{name: one[zone] for name, one in measured.items()})
    shared = [name for name in frame if name == header or not _OF_THE_FEATURE.search(name)]
    if (is_repeat := frame[shared].duplicated()).any():
        source.notes.append(
            f"{source.name}: {is_repeat.sum():,} features join another of their zone"
        )
    source.frame = frame[~is_repeat]
