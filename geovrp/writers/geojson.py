"""GeoJSON (RFC 7946) with flat properties, one feature a line; and the same as data frames."""

import json
from collections.abc import Iterable
from typing import Any

from geovrp.model.solution import PLAN_FORMAT
from geovrp.writers.records import Properties, Record


def _geometry(record: Record) -> dict[str, Any] | None:
    if record.points is None:
        return None
    if len(record.points) == 1:
        return {"type": "Point", "coordinates": record.points[0].tolist()}
    return {"type": "LineString", "coordinates": record.points.tolist()}


def geojson_text(records: Iterable[Record]) -> str:
    return collection_text((record.properties, _geometry(record)) for record in records)


def collection_text(parts: Iterable[tuple[Properties, dict[str, Any] | None]]) -> str:
    features = ({"type": "Feature", "properties": p, "geometry": g} for p, g in parts)
    lines = (
        json.dumps(f, ensure_ascii=False, allow_nan=False, separators=(",", ":")) for f in features
    )
    head = f'{{"type":"FeatureCollection","format_version":{PLAN_FORMAT},"features":[\n'
    return head + ",\n".join(lines) + "\n]}\n"


def data_frame(records: Iterable[Record], columns_if_empty: list[str], in_degrees: bool) -> Any:
    import geopandas
    import pandas
    from shapely.geometry import shape

    records = list(records)
    table = pandas.DataFrame(
        [r.properties for r in records], columns=None if records else ["kind", *columns_if_empty]
    )
    shapes = [None if (geometry := _geometry(r)) is None else shape(geometry) for r in records]
    return geopandas.GeoDataFrame(table, geometry=shapes, crs="EPSG:4326" if in_degrees else None)
