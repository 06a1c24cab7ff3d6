"""Maps of zones, with a year slider and the scenario's new transit lines."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import shapely

from abm.exports.charts import GREY, Figure, Spec, amount, dataset_name, label, selector
from abm.policies.selection import point_in_plane
from abm.reports.outlines import Outlines, outlines

NO_MAP = (
    "There is no map, since the zones have no coordinates or shapes. Give them x and y, or put "
    "their shapes in the region's folder as zones.geojson, zones.shp or zones.gpkg."
)
PLACES = {"longitude": amount("x"), "latitude": amount("y")}
SEGMENTS = PLACES | {"longitude2": {"field": "x2"}, "latitude2": {"field": "y2"}}


class Atlas:
    """The maps of one region. Its zones may have a `district` and a `name`."""

    def __init__(self, outlines: Outlines) -> None:
        zones, self.outlines = outlines.zones, outlines
        self.table = pd.DataFrame({"zone": zones.ids.astype(str)})
        for column in zones.columns:
            if column.lower() in ("name", "zone_name", "district"):
                self.table[column.lower().removeprefix("zone_")] = zones[column].astype(str)
        districts = np.unique(zones.columns.get("district", []))
        self.districts = [str(one) for one in districts]
        boxes = (shapely.total_bounds(outlines.shapes[zones["district"] == d]) for d in districts)
        self._frame = {  # for the page's zoom
            "size": outlines.size,
            "metres": outlines.metres,
            "districts": [None if np.isnan(box).any() else box.tolist() for box in boxes],
        }
        features = outlines.features()
        self.shapes = {"name": dataset_name(features)}
        self._datasets = {self.shapes["name"]: features}

    def figure(self, title: str, table: pd.DataFrame, spec: Spec, caption: str) -> Figure:
        """From a specification that is drawn on the outlines' grid."""
        width, height = self.outlines.size
        frame = {
            "projection": {"type": "identity", "reflectY": True},
            "height": round(np.clip(350 * height / max(width, 1), 200, 420)),
            "usermeta": {"map": self._frame},
        }
        return Figure(title, table, spec | frame, caption, self._datasets)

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
        policies: Mapping[str, Any] = {},
    ) -> Figure:
        """`values` is by [zone id, year]. Where `clear` is false, a zone is greyed out."""
        values = values.reindex(self.outlines.zones.ids).astype(float)
        table = pd.concat([self.table, values.rename(columns=str).reset_index(drop=True)], axis=1)
        steps: list[Spec] = [{"calculate": "datum[toString(year)]", "as": "value"}]
        hover = [label(name) for name in self.table] + [amount("value", unit, format=form)]
        test, years = "!isValid(datum.value)", [int(year) for year in values]
        if clear is not None:
            flags = clear.reindex_like(values).fillna(False).astype(int).add_prefix("clear in ")
            table = pd.concat([table, flags.reset_index(drop=True)], axis=1)
            steps.append({"calculate": "datum['clear in ' + year] ? 'yes' : 'no'", "as": "clear"})
            hover = [*hover, label("clear", title="a clear change")]
            test = f"{test} || datum.clear == 'no'"
        params: list[Spec] = [{"name": "year", "value": years[-1]}]
        if len(years) > 1:
            params[0]["bind"] = {"input": "range", "min": years[0], "max": years[-1], "step": 1}
        if len(self.districts) > 1:
            params.append(selector("district", ["", *self.districts]))
            steps.append({"filter": "district == '' || datum.district == district"})
        steps.append({"lookup": "zone", "from": {"data": self.shapes, "key": "id"}, "as": "shape"})
        fill = colour("value", unit, form, _scale(values.to_numpy(), signed))
        zones: Spec = {
            "transform": steps,
            "mark": {
                "type": "geoshape",
                "stroke": "#aaa" if signed else "#fff",
                "strokeWidth": 0.5 if len(table) < 400 else 0.1,
                "invalid": None,
            },
            "encoding": {
                "shape": {"field": "shape", "type": "geojson"},
                "fill": fill | {"condition": {"test": test, "value": GREY}},
                "tooltip": hover,
            },
        }
        spec = {"layer": [zones, *lines]} if (lines := self.new_lines(policies)) else zones
        return self.figure(title, table, spec | {"params": params}, caption)

    def new_lines(self, policies: Mapping[str, Any]) -> list[Spec]:
        """Layers with the routes and stops that these policies have opened by the map's `year`."""
        rows = []
        for name, policy in policies.items():
            if policy["type"] == "add_line":
                stops = self.outlines.on_grid(np.array([*map(self._stop, policy["stops"])]))
                rows += [
                    {"line": name, "opens": policy["year"]}
                    | {"x": here.real, "y": here.imag, "x2": there.real, "y2": there.imag}
                    for here, there in zip(stops, [*stops[1:], stops[-1]], strict=True)
                ]
        layer = {"data": {"values": rows}, "transform": [{"filter": "datum.opens <= year"}]}
        stop = {"type": "circle", "fill": "#fff", "stroke": "#111", "opacity": 1, "size": 24}
        layers = [
            {"mark": {"type": "rule", "color": "#111", "strokeWidth": 2}, "encoding": SEGMENTS},
            {"mark": stop, "encoding": PLACES | {"tooltip": [label("line"), label("opens")]}},
        ]
        return [layer | one for one in layers] if rows else []

    def _stop(self, stop: Any) -> complex:
        zones = self.outlines.zones
        if isinstance(stop, list):
            return complex(*point_in_plane(zones, (stop[0], stop[1])))
        return (zones["x"] + 1j * zones["y"])[self.table["zone"] == str(stop)][0]


def atlas_of(zones: pd.DataFrame, scenario: Mapping[str, Any]) -> Atlas | None:
    """None if nothing says where the zones are."""
    found = outlines(zones, scenario)
    return Atlas(found) if found else None


def colour(name: str, unit: str, form: str, scale: Spec) -> Spec:
    legend = {
        "format": "~%" if "%" in form else "~s" if scale["domain"][-1] >= 5000 else "~r",
        "gradientLength": 260,
        "padding": 6,
        "tickCount": 4,
        "labelOverlap": True,
        "labelSeparation": 6,
    }
    return amount(name, unit, scale=scale, legend=legend)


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
