"""Maps of zones or of larger areas, with a year slider and the scenario's new transit lines."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import shapely

from abm.exports.charts import GREY, Figure, Spec, amount, dataset_name, in_units, label, selector
from abm.policies.selection import point_in_plane
from abm.reports.outlines import Outlines, features, joined, outlines
from abm.reports.page import Section

NO_MAP = (
    "There is no map, since the zones have no coordinates or shapes. Give them x and y, or put "
    "their shapes in the region's folder as zones.geojson, zones.shp or zones.gpkg."
)
PLACES = {"longitude": amount("x"), "latitude": amount("y")}
SEGMENTS = PLACES | {"longitude2": {"field": "x2"}, "latitude2": {"field": "y2"}}


class Atlas:
    """The maps of one region. Its zones may have a `district` and a `name`. With `by`, it draws
    the districts in their place, and calls them that."""

    def __init__(self, outlines: Outlines, by: str = "") -> None:
        zones, self.outlines, self.noun = outlines.zones, outlines, by or "zone"
        districts = np.unique(zones.columns.get("district", []))
        parts = [outlines.shapes[zones["district"] == one] for one in districts]
        self.ids, shapes = (districts, map(joined, parts)) if by else (zones.ids, outlines.shapes)
        self.table = pd.DataFrame({"zone": self.ids.astype(str)})
        for column in [] if by else zones.columns:
            if column.lower() in ("name", "zone_name", "district"):
                self.table[column.lower().removeprefix("zone_")] = zones[column].astype(str)
        self.districts = [] if by else [str(one) for one in districts]
        drawn = features(self.ids, shapes)
        self.shapes = {"name": dataset_name(drawn)}
        self._datasets = {self.shapes["name"]: drawn}
        self._frame = {  # for the page's zoom and search
            "size": outlines.size,
            "metres": outlines.metres,
            "districts": [
                None if np.isnan(box).any() else box.tolist()
                for box in map(shapely.total_bounds, parts)
            ],
            "shapes": self.shapes["name"],
            "noun": self.noun,
        }

    def of_areas(self, by: str) -> "Atlas | None":
        """None if the districts are one, or are the zones."""
        return Atlas(self.outlines, by) if 1 < len(self.districts) < len(self.ids) else None

    def figure(
        self, title: str, table: pd.DataFrame, spec: Spec, caption: str, **more: Any
    ) -> Figure:
        """From a specification that is drawn on the outlines' grid."""
        width, height = self.outlines.size
        frame = {
            "projection": {"type": "identity", "reflectY": True},
            "height": round(np.clip(350 * height / max(width, 1), 200, 420)),
            "usermeta": {"map": self._frame},
        }
        return Figure(title, table, spec | frame, caption, self._datasets, **more)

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
        layers: Sequence[Spec] = (),
        remarks: Mapping[int, str] = {},
    ) -> Figure:
        """`values` is by [id, year]. A zone is greyed out unless `clear` starts with "yes".
        The `layers` go on top."""
        values = values.reindex(self.ids).astype(float).replace([np.inf, -np.inf], np.nan)
        values = values.round(int(form[-2]) + 2 + 2 * ("%" in form))
        table = pd.concat([self.table, values.rename(columns=str).reset_index(drop=True)], axis=1)
        steps: list[Spec] = [{"calculate": "datum[toString(year)]", "as": "value"}]
        test, years = "!isValid(datum.value)", [int(year) for year in values]
        hover = [label(name, title=self.noun if name == "zone" else name) for name in self.table]
        if years[-1]:
            steps.append({"calculate": "year", "as": "year"})
            hover.append(label("year"))
        hover.append(amount("value", unit, format=form))
        if clear is not None:
            flags = clear.reindex_like(values).fillna("no").add_prefix("clear in ")
            table = pd.concat([table, flags.reset_index(drop=True)], axis=1)
            steps.append({"calculate": "datum['clear in ' + year]", "as": "clear"})
            hover.append(label("clear", title="a clear change"))
            test = f"{test} || indexof(datum.clear, 'yes') != 0"
        params: list[Spec] = [{"name": "year", "value": years[-1]}]
        if len(years) > 1:
            params[0]["bind"] = {"input": "range", "min": years[0], "max": years[-1], "step": 1}
        if len(self.districts) > 1:
            params.append(selector("district", ["", *self.districts]))
            steps.append({"filter": "district == '' || datum.district == district"})
        steps.append({"lookup": "zone", "from": {"data": self.shapes, "key": "id"}, "as": "shape"})
        known = values.to_numpy()[np.isfinite(values)]
        scale = _scale(known, signed)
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
                "fill": colour("value", unit, form, scale, known)
                | {"condition": {"test": test, "value": GREY}},
                "tooltip": hover,
            },
        }
        spec = ({"layer": [zones, *layers]} if layers else zones) | {"params": params}
        units = in_units(unit, form, *map(str, years))
        return self.figure(
            title, table, spec, caption, units=units, remarks=dict(remarks), ranking=(unit, form)
        )

    def outline(self, is_inside: np.ndarray) -> list[Spec]:
        """A layer with the border of these zones, if they are some and not all."""
        if is_inside.all() or not is_inside.any():
            return []
        border = features([""], [joined(self.outlines.shapes[is_inside])])
        mark = {
            "type": "geoshape",
            "filled": False,
            "stroke": "#111",
            "strokeWidth": 1,
            "aria": False,
        }
        return [{"data": {"values": border}, "mark": mark, "encoding": {}}]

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
        return (zones["x"] + 1j * zones["y"])[zones.ids.astype(str) == str(stop)][0]


def map_section(
    title: str, text: str, atlas: Atlas, figures: Iterable[Figure], years: list[int]
) -> Section:
    """The titles of larger areas' maps say what those are."""
    if atlas.noun != "zone":
        figures = (
            replace(one, title=f"{one.title} by {atlas.noun}", released_title="") for one in figures
        )
    return Section(title, text, figures=list(figures), years=years, districts=atlas.districts)


def atlas_of(zones: pd.DataFrame, scenario: Mapping[str, Any]) -> Atlas | None:
    """None if nothing says where the zones are."""
    found = outlines(zones, scenario)
    return Atlas(found) if found else None


def colour(name: str, unit: str, form: str, scale: Spec, values: np.ndarray) -> Spec:
    """The legend's ends say ≤ and ≥ where some of the `values` lie beyond them."""
    low, high = scale["domain"][0], scale["domain"][-1]
    middle = 0 if low < 0 < high else low + (high - low) / (4 if scale.get("type") == "sqrt" else 2)
    digits = int(np.clip(np.ceil(np.log10(max(-low, high) / (high - low))) + 2, 2, 6))
    form = f".{digits}~" + ("p" if "%" in form else "s" if high >= 50_000 else "r")
    signs = "≤ " * bool((values < low).any()), "≥ " * bool((values > high).any())
    sign = f"datum.value < {middle} ? '{signs[0]}' : datum.value > {middle} ? '{signs[1]}' : ''"
    legend = {
        "values": [low, middle, high],
        "labelExpr": f"({sign}) + format(datum.value, ',{form}')",
        "gradientLength": 260,
        "padding": 6,
    }
    return amount(name, unit, scale=scale, legend=legend)


def _scale(values: np.ndarray, signed: bool) -> Spec:
    """The same in every year. Extremes share the end colours, so as not to wash out the rest."""
    known = values[values != 0] if signed else values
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
