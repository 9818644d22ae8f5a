"""Areas and clusters as polygons."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from geovrp.writers.geojson import collection_text
from geovrp.writers.records import Properties


class Region(NamedTuple):
    properties: Properties
    shape: Any


def regions_text(regions: Sequence[Region]) -> str:
    return collection_text((r.properties, r.shape.__geo_interface__) for r in regions)


def regions_frame(regions: Sequence[Region], in_degrees: bool) -> Any:
    import geopandas

    return geopandas.GeoDataFrame(
        [region.properties for region in regions] or {"kind": [], "stops": []},
        geometry=[region.shape for region in regions],
        crs="EPSG:4326" if in_degrees else None,
    )
