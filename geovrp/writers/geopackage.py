"""A GeoPackage with a layer for each kind of feature, and the layers' styles for QGIS."""

import tempfile
import warnings
from collections.abc import Iterable
from datetime import UTC, datetime
from pathlib import Path

from geovrp.writers.geojson import data_frame
from geovrp.writers.legend import Legend
from geovrp.writers.qgis import qml
from geovrp.writers.records import Record


def geopackage_bytes(records: Iterable[Record], legend: Legend) -> bytes:
    import pandas
    import pyogrio

    by_kind: dict[str, list[Record]] = {}
    for record in records:
        by_kind.setdefault(record.properties["kind"], []).append(record)
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        path = Path(folder, "plan.gpkg")
        for kind, features in by_kind.items():
            frame = data_frame(features, [], legend.in_degrees)
            # SQLite knows no letter case, and keeps two names for itself.
            taken, names = {"fid", "geom"}, []
            for name in frame.columns:
                while name.lower() in taken:
                    name = f"input_{name}"
                taken.add(name.lower())
                names.append(name)
            frame.columns = names
            options = {"VERSION": "1.2"}
            pyogrio.write_dataframe(frame, path, _layer(kind), "GPKG", dataset_options=options)
        styles = pandas.DataFrame([_style_row(kind, legend) for kind in by_kind])
        pyogrio.write_dataframe(styles, path, "layer_styles", "GPKG", layer_options={"FID": "id"})
        return path.read_bytes()


def _layer(kind: str) -> str:
    return kind if kind in ("unserved", "region") else f"{kind}s"


def _style_row(kind: str, legend: Legend) -> dict[str, object]:
    """With all the columns that QGIS fills when a user saves a further style."""
    return {
        "f_table_catalog": "",
        "f_table_schema": "",
        "f_table_name": _layer(kind),
        "f_geometry_column": "geom",
        "styleName": "geovrp",
        "styleQML": qml(legend, kind),
        "styleSLD": "",
        "useAsDefault": True,
        "description": "",
        "owner": "",
        "ui": "",
        "update_time": datetime.now(UTC).replace(microsecond=0),
    }
