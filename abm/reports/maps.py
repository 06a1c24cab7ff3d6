"""Zone maps with a year slider: polygons where the region has them, and otherwise points."""

import logging
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import shapely

from abm.city.geography import project, spacing_km
from abm.errors import InputError
from abm.exports.charts import GREY, Figure, Spec, amount, label
from abm.inputs.shapes import read_shapes, shape_file

_GRID = 20_000  # steps across a map, to which corners are rounded
_MOST_CORNERS = 120_000
_UNLOCATED = " Those with no coordinates are left out."
_NO_MAP = (
    "There is no map, since the zones have no coordinates or shapes. Give them x and y, or put "
    "their shapes in the region's folder as zones.geojson, zones.shp or zones.gpkg."
)


class Atlas:
    """From a table with `zone_id`, `x` and `y`, and perhaps `district` and `name`."""

    def __init__(self, zones: pd.DataFrame, scenario: Mapping[str, Any]) -> None:
        self.ids = pd.Index(zones["zone_id"])
        self.table = pd.DataFrame({"zone": self.ids.astype(str)})
        for column in zones:
            if column.lower() in ("name", "zone_name", "district"):
                self.table[column.lower().removeprefix("zone_")] = (
                    zones[column].astype(str).to_numpy()
                )
        self.districts = (
            [str(one) for one in sorted(zones["district"].unique())] if "district" in zones else []
        )
        try:
            found = read_shapes(shape_file(scenario), self.ids.to_numpy(), [])
        except InputError as error:
            found = None
            logging.getLogger("abm").warning("maps show points, since %s", error)
        located = (zones.get("located", pd.Series(True, zones.index)) != False).to_numpy()  # noqa: E712
        if found and found.are_polygons:
            self.remark, shapes = "", _flat(found.in_degrees()) if found.crs else found.shapes
        elif located.any():
            self.remark = "Each point is a zone." + _UNLOCATED * (not located.all())
            shapes = _discs(*zones[["x", "y"]].to_numpy(float).T)
            shapes[~located] = None
        else:
            self.remark, self.features = _NO_MAP, list[dict[str, Any]]()
            return
        self.features, self._shape = _features(shapes, self.table["zone"])

    def draw(
        self,
        title: str,
        values: pd.DataFrame,
        unit: str,
        form: str,
        caption: str = "",
        *,
        signed: bool = False,
        clear: pd.DataFrame | None = None,
    ) -> Figure:
        """`values` is by [zone id, year]. Where `clear` is false, a zone is greyed out."""
        values, years = values.reindex(self.ids).astype(float), [int(year) for year in values]
        table = pd.concat([self.table, values.rename(columns=str).reset_index(drop=True)], axis=1)
        steps = [{"calculate": "datum[toString(year)]", "as": "value"}]
        hover = [label(name) for name in self.table] + [amount("value", unit, format=form)]
        test = "!isValid(datum.value)"
        if clear is not None:
            flags = clear.reindex_like(values).fillna(False).astype(int).add_prefix("clear in ")
            table = pd.concat([table, flags.reset_index(drop=True)], axis=1)
            steps.append({"calculate": "datum['clear in ' + year] ? 'yes' : 'no'", "as": "clear"})
            hover = [*hover, label("clear", title="more than noise")]
            test = f"{test} || datum.clear == 'no'"
        params: list[Spec] = [{"name": "year", "value": years[-1]}]
        if len(years) > 1:
            params[0]["bind"] = {"input": "range", "min": years[0], "max": years[-1], "step": 1}
        if len(self.districts) > 1:
            choices = {
                "input": "select",
                "options": ["", *self.districts],
                "labels": ["all", *self.districts],
            }
            params.append({"name": "district", "value": "", "bind": choices})
            steps.append({"filter": "district == '' || datum.district == district"})
        scale = _scale(values.to_numpy(), signed)
        legend = {
            "format": "~%" if "%" in form else "~s" if scale["domain"][-1] >= 5000 else "~r",
            "gradientLength": 260,
            "tickCount": 4,
            "labelOverlap": True,
            "labelSeparation": 6,
        }
        colour = amount(
            "value", unit, scale=scale, legend=legend, condition={"test": test, "value": GREY}
        )
        spec = {
            "params": params,
            "transform": steps,
            "projection": {"type": "identity", "reflectY": True},
            "mark": {
                "type": "geoshape",
                "stroke": "#bbb" if signed else "#fff",
                "strokeWidth": 0.5 if len(table) < 400 else 0.1,
                "invalid": None,
            },
            "encoding": {
                "shape": {"field": "shape", "type": "geojson"},
                "fill": colour,
                "tooltip": hover,
            },
            "height": round(np.clip(350 * self._shape, 160, 420)),
        }
        return Figure(title, table, spec, caption, self.features)


def _scale(values: np.ndarray, signed: bool) -> Spec:
    """The same in every year. Extremes share the end colours, so as not to wash out the rest."""
    known = values[np.isfinite(values) & ((values != 0) | ~np.bool_(signed))]
    low, high = np.quantile(known, [0.02, 0.98]).tolist() if known.size else (0.0, 0.0)
    if signed:
        most = max(-low, high) or 1
        if known.size and known.min() > 0:
            return {"domain": [0, most], "range": ["#f7f7f7", "#0b4f8a"], "clamp": True}
        return {
            "domain": [-most, 0, most],
            "range": ["#b35806", "#f7f7f7", "#0b4f8a"],
            "clamp": True,
            "interpolate": "lab",
        }
    high = high if high > low else max(float(known.max(initial=0)), low + 1e-3)
    is_skewed = low >= 0 and high > 5 * np.median(known if known.size else 0)
    return {
        "domain": [low, high],
        "scheme": "viridis",
        "reverse": True,
        "clamp": True,
        "type": "sqrt" if is_skewed else "linear",
    }


def _flat(shapes: np.ndarray) -> np.ndarray:
    return shapely.transform(shapes, lambda points: np.column_stack(project(*points.T)))


def _discs(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Points as large as their neighbours allow."""
    spacing = 1000 * spacing_km(x, y)
    radius = 0.5 * np.minimum(spacing, 2 * np.median(spacing))
    return shapely.buffer(shapely.points(x, y), radius, quad_segs=5 if len(x) < 2000 else 2)


def _features(shapes: np.ndarray, names: pd.Series) -> tuple[list[dict[str, Any]], float]:
    """GeoJSON on a whole-number grid, simplified until light; and its height over its width."""
    west, south, east, north = shapely.total_bounds(shapes)
    unit, tolerance = max(east - west, north - south) / _GRID, 1.0
    shapes = shapely.transform(shapes, lambda points: np.round((points - [west, south]) / unit))
    while (
        shapely.get_num_coordinates(shapes).sum() > max(_MOST_CORNERS, 10 * len(shapes))
        and tolerance < 200
    ):
        shapes, tolerance = shapely.simplify(shapes, tolerance), 2 * tolerance
    features = []
    for name, shape in zip(names, shapely.orient_polygons(shapes), strict=True):
        rings = [shapely.get_rings(part) for part in shapely.get_parts(shape)]
        corners = [
            [shapely.get_coordinates(ring).astype(int).tolist() for ring in part] for part in rings
        ]
        features.append(
            {
                "type": "Feature",
                "id": name,
                "geometry": {"type": "MultiPolygon", "coordinates": corners},
            }
        )
    return features, (north - south) / (east - west)
