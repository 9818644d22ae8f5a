"""A table of stops as a GeoDataFrame."""

from typing import TYPE_CHECKING, Any

from geovrp.api.arguments import PathLike
from geovrp.readers.cells import Calendar, Sheet
from geovrp.readers.stops import STOPS, note_dates, read_sites
from geovrp.readers.stops import read_stops as read_rows
from geovrp.readers.table import as_table

if TYPE_CHECKING:
    from geopandas import GeoDataFrame

NUMERIC = ("demand", "pickup", "service_min", "priority", "late_cost", "max_ride", "charge_kw")


def read_stops(path: PathLike) -> "GeoDataFrame":
    """Read and check a CSV or GeoJSON file of stops.

    Known columns get their canonical names; ids and all other columns keep the file's text.
    The position becomes the geometry, in WGS 84.
    """
    import geopandas

    sheet, calendar = Sheet(as_table(path, "stops"), STOPS), Calendar()
    sites = read_sites(sheet, [])
    note_dates(sheet, calendar, ("open", "close", "windows"))
    read_rows(sheet, sites, [d for load in STOPS.loads for d in sheet.dimensions(load)], calendar)
    sheet.finish()

    columns: dict[str, Any] = {"id": sites.ids}
    for name in sheet.columns:
        if name.startswith(NUMERIC):
            columns[name] = [cells.number(name, float("nan")) for cells in sheet]
        elif name not in ("id", "lat", "lon"):
            columns[name] = [cells.raw(name) for cells in sheet]
    for index in sheet.other_columns:
        header = sheet.table.headers[index]
        columns["input_geometry" if header == "geometry" else header] = [
            row[index] for row in sheet.table.rows
        ]
    return geopandas.GeoDataFrame(
        columns, geometry=geopandas.points_from_xy(*sites.points.T), crs="EPSG:4326"
    )
