"""GeoJSON (RFC 7946) with flat properties, one feature a line; and the same as data frames."""

import json
from collections.abc import Iterable
from typing import Any

from geovrp.model.solution import PLAN_FORMAT
from geovrp.regions.antimeridian import cut_line
from geovrp.writers.records import Record


def _geometry(record: Record, in_degrees: bool) -> dict[str, Any] | None:
    if record.points is None:
        return None if record.polygon is None else record.polygon.__geo_interface__
    if len(record.points) == 1:
        return {"type": "Point", "coordinates": record.points[0].tolist()}
    parts = cut_line(record.points) if in_degrees else [record.points]
    if len(parts) == 1:
        return {"type": "LineString", "coordinates": parts[0].tolist()}
    return {"type": "MultiLineString", "coordinates": [part.tolist() for part in parts]}


def feature_text(record: Record, in_degrees: bool) -> str:
    geometry = _geometry(record, in_degrees)
    feature = {"type": "Feature", "properties": record.properties, "geometry": geometry}
    return json.dumps(feature, ensure_ascii=False, allow_nan=False, separators=(",", ":"))


def geojson_text(records: Iterable[Record], in_degrees: bool, version: int = PLAN_FORMAT) -> str:
    lines = (feature_text(record, in_degrees) for record in records)
    head = f'{{"type":"FeatureCollection","format_version":{version},"features":[\n'
    return head + ",\n".join(lines) + "\n]}\n"


def data_frame(records: Iterable[Record], columns_if_empty: list[str], in_degrees: bool) -> Any:
    import geopandas
    import pandas
    from shapely.geometry import shape

    records = list(records)
    table = pandas.DataFrame(
        [r.properties for r in records], columns=None if records else ["kind", *columns_if_empty]
    )
    shapes = [
        None if (geometry := _geometry(r, in_degrees)) is None else shape(geometry) for r in records
    ]
    return geopandas.GeoDataFrame(table, geometry=shapes, crs="EPSG:4326" if in_degrees else None)
