"""Zones from a layer of polygons: those of `geovrp.zones`, or ones that were drawn in a GIS."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from geovrp.errors import InputError, option, raise_faults, some_of, warn
from geovrp.model.zones import Zone
from geovrp.readers.geojson import features_of
from geovrp.readers.tables.files import read_file
from geovrp.readers.tables.positions import known_crs
from geovrp.readers.tables.sources import TableSource
from geovrp.readers.tables.table import Table, from_features, from_frame, text_of

ID_COLUMNS = ("id", "zone", "zone_id", "name")
"""The first of these that has a value holds the ids."""
SIDES_PER_OUTLINE = 400
"""A long straight side is cut up, since it bends in another CRS."""


def zone_table(source: Any) -> Table:
    """Open a path, a GeoDataFrame, GeoJSON as a dict, or a `TableSource` of one of these."""
    how = source if isinstance(source, TableSource) else TableSource(source)
    if how.columns or how.types or how.time_unit or how.decimal:
        raise InputError(
            f"Of a table's options, {option('zones')} takes only `crs`, `layer` and `encoding`. "
            "Leave the others out."
        )
    if isinstance(how.source, str | os.PathLike):
        table = read_file(*_file_and_layer(how), how.encoding, ID_COLUMNS)
    elif hasattr(how.source, "active_geometry_name"):
        table = from_frame("zones", how.source, "feature")
    elif isinstance(document := getattr(how.source, "__geo_interface__", how.source), dict):
        features, crs = features_of(Path("zones"), document)
        table = replace(from_features("zones", features, "feature"), crs=crs)
    else:
        raise InputError(
            f"{option('zones')} is a {type(how.source).__name__}. Give a file of polygons, a "
            "GeoDataFrame, or what `geovrp.zones` returns."
        )
    if how.crs is not None and table.crs is None:
        return replace(table, crs=known_crs(how.crs, option("crs")))
    return table


def _file_and_layer(how: TableSource) -> tuple[Path, str, str | None]:
    """QGIS writes the source of a layer as `city.gpkg|layername=zones`."""
    name, has_layer, layer = os.fspath(how.source).partition("|layername=")
    return Path(name), "zones", layer if has_layer else how.layer


def read_zone_polygons(table: Table, *, in_degrees: bool) -> tuple[Zone, ...]:
    """Features that share an id are one zone. For a benchmark file, positions stay as they are."""
    if not table.geometry:
        raise InputError(
            f"{table.name} has no polygons. Draw the zones in a GIS, and save them as GeoJSON, "
            "a GeoPackage or a shapefile."
        )
    blank = [shape is None or shape.is_empty for shape in table.geometry]
    if all(blank):
        raise InputError(f"{table.name}: no feature has a geometry. Draw each zone as a polygon.")
    if skipped := [label for label, is_blank in zip(table.labels, blank, strict=True) if is_blank]:
        warn(f"{table.name}: these have no geometry, and are no zones: {some_of(skipped)}.")
    table = table.only_rows([row for row, is_blank in enumerate(blank) if not is_blank])
    shapes = _valid_polygons(table)
    if in_degrees:
        shapes = _in_degrees(table, shapes)
    parts: dict[str, list[Any]] = {}
    for name, shape in zip(_ids(table), shapes, strict=True):
        parts.setdefault(name, []).append(shape)
    return tuple(
        Zone(name, shapely.orient_polygons(own[0] if len(own) == 1 else shapely.union_all(own)))
        for name, own in parts.items()
    )


def _repaired(shape: Any) -> Any:
    """The area that a geometry's polygons enclose."""
    if shape.geom_type == "GeometryCollection":
        return shapely.union_all([*map(_repaired, shape.geoms)])
    if shape.geom_type not in ("Polygon", "MultiPolygon"):
        return shapely.Polygon()
    if shape.is_valid:
        return shape
    return shapely.make_valid(shape, method="structure", keep_collapsed=False)


def _valid_polygons(table: Table) -> list[Any]:
    shapes, faults, mended = [], [], []
    for label, shape in zip(table.labels, shapely.force_2d(table.geometry), strict=True):
        where = f"{table.name}, {label}"
        if not np.isfinite(shapely.get_coordinates(shape)).all():
            faults.append(f"{where}: a corner has no coordinates. Mend it.")
            continue
        shapes.append(_repaired(shape))
        if not shapes[-1].area:
            found = (
                "encloses no area" if "Polygon" in shape.geom_type else f"is a {shape.geom_type}"
            )
            faults.append(f"{where}: it {found}. Draw each zone as a polygon, or remove it.")
        elif not shape.is_valid:
            mended.append(f"{label} ({shapely.is_valid_reason(shape).partition('[')[0].lower()})")
    raise_faults(faults)
    if mended:
        warn(f"{table.name}: these are no valid polygons, and were repaired: {some_of(mended)}.")
    return shapes


def _in_degrees(table: Table, shapes: list[Any]) -> list[Any]:
    import pyproj

    if table.crs is not None and not pyproj.CRS(table.crs).equals(4326, ignore_axis_order=True):
        transformer = pyproj.Transformer.from_crs(
            known_crs(table.crs, table.name), 4326, always_xy=True
        )
        shapes = shapely.segmentize(shapes, shapely.length(shapes) / SIDES_PER_OUTLINE)
        shapes = shapely.transform(shapes, transformer.transform, interleaved=False)
    if not (np.abs(shapely.get_coordinates(shapes)) <= (180, 90)).all():
        found = "states no CRS, and is not in degrees" if table.crs is None else "has a wrong CRS"
        raise InputError(f"{table.name} {found}. Set its CRS in a GIS, and export it again.")
    return [*map(_repaired, shapes)]


def _ids(table: Table) -> list[str]:
    """A feature without an id gets its number, unless another has that for its id."""
    index_of = {header.strip().lower(): index for index, header in enumerate(table.headers)}
    columns = (index_of[name] for name in ID_COLUMNS if name in index_of)
    column = next((index for index in columns if table.values(index)), None)
    given = [
        None if column is None or row[column] is None else text_of(row[column])
        for row in table.rows
    ]
    ids, numbered, taken = [], [], set(given)
    for name, label in zip(given, table.labels, strict=True):
        if name is None:
            number = label.rpartition(" ")[2]
            numbered.append(name := label if number in taken else number)
        ids.append(name)
    if numbered:
        warn(
            f"{table.name}: the zones that have no `id` are named after their features: "
            f"{some_of(numbered)}."
        )
    return ids
