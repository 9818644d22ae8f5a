"""A table of stops as a GeoDataFrame."""

from typing import TYPE_CHECKING, Any

from geovrp.planning.arguments import PathLike
from geovrp.readers.loads import load_dimensions
from geovrp.readers.stops import read_sites
from geovrp.readers.stops import read_stops as read_rows
from geovrp.readers.tables.cells import Sheet
from geovrp.readers.tables.clock import Calendar
from geovrp.readers.tables.columns import IN_ONE_CELL, STOPS, VARIANT
from geovrp.readers.tables.sources import TableSource, as_table
from geovrp.readers.tables.table import bare

if TYPE_CHECKING:
    from geopandas import GeoDataFrame

NUMERIC = ("demand", "pickup", "service_min", "priority", "late_cost", "max_ride", "charge_kw")
NUMERIC_RULES = ("setup_min", "prize", "plugs", "price_per_kwh")


def read_stops(path: PathLike | TableSource) -> "GeoDataFrame":
    """Read and check a file of stops, in any of the table formats.

    Args:
        path: The file, or a `TableSource` that says how to read it.

    Returns:
        One row for each stop. Known columns get their canonical names; ids and all other columns
        keep the file's text. The position becomes the geometry, in WGS 84. A row that has only
        an address has none.

    Raises:
        InputError: The file cannot be read, or cells are wrong. The message lists their rows.

    Example:
        >>> geovrp.read_stops("data/cafes.csv").id[0]
        'roastery'
    """
    import geopandas

    sheet, calendar = Sheet(as_table(path, "stops"), STOPS), Calendar()
    sites = read_sites(sheet, [])
    sheet.note_dates(calendar)
    read_rows([*sheet], sites, load_dimensions(sheet), calendar)
    sheet.finish()

    columns: dict[str, Any] = {"id": sites.ids}
    for name in sheet.columns:
        if name.startswith(NUMERIC) or name in NUMERIC_RULES:
            columns[name] = [cells.number(name, float("nan")) for cells in sheet]
        elif name not in ("id", "lat", "lon", *IN_ONE_CELL):
            columns[name] = [bare(cells.raw(name)) for cells in sheet]
    others = sheet.attributes()
    for header in others[0]:
        # One that was only passed through must not be taken for a known column later.
        known, rank = STOPS.canonical(header)
        is_named_so = known not in (None, *IN_ONE_CELL) and rank != VARIANT
        if known and (STOPS.is_load(known) or known in STOPS.rules):  # Its values decide.
            is_named_so = known in sheet.columns
        is_taken = (
            header == "geometry" or is_named_so or sheet.table.mapped.get(known or "", 0) is None
        )
        columns[f"input_{header}" if is_taken else header] = [row[header] for row in others]
    points = geopandas.points_from_xy(*sites.points.T)
    points[list(sites.addresses)] = None
    return geopandas.GeoDataFrame(columns, geometry=points, crs="EPSG:4326")
