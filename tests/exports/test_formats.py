"""Tables in each format."""

import json

import openpyxl
import pandas as pd
import pytest
from helpers import (
    NO_TRAVEL,
    tiny,
)

import abm


def test_exports_in_each_format(command, tmp_path):
    folder = tiny(tmp_path, zones={"name": ["=1+1", "Żabka"]})
    square = {
        "type": "Polygon",
        "coordinates": [[[11, 48], [12, 48], [12, 49], [11, 49], [11, 48]]],
    }
    features = [{"type": "Feature", "properties": {"ZONE_ID": 20.0}, "geometry": square}]
    (folder / "zones.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "features": features})
    )
    zones = (
        abm.run(abm.load_scenario(folder, NO_TRAVEL), "run", years=1)
        .table("zones")
        .drop(columns="key")
    )
    errors = {
        kind: command("export", "run", "zones", "--out", f"z.{kind}")[2]
        for kind in ("csv", "csv.gz", "parquet", "xlsx", "geojson")
    }
    for table in (
        pd.read_csv("z.csv"),
        pd.read_csv("z.csv.gz"),
        pd.read_parquet("z.parquet"),
        pd.read_excel("z.xlsx"),
    ):
        assert list(table["name"]) == ["=1+1", "Żabka"] and list(table) == list(zones)
        assert list(table["mean_price"]) == pytest.approx(list(zones["mean_price"]))
    assert not [
        cell
        for row in openpyxl.load_workbook("z.xlsx").active
        for cell in row
        if cell.data_type == "f"
    ]
    assert "export .xlsx" in errors["csv"] and not errors["xlsx"]
    first, second = json.loads((tmp_path / "z.geojson").read_text("utf-8"))["features"]
    assert (first["geometry"], second["geometry"], second["properties"]["zone_id"]) == (
        None,
        square,
        20,
    )
    assert command("export", "run", "summary", "--out", "s.geojson")[0] == 2
