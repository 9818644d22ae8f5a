"""GeoPackage, shapefiles and GeoParquet."""

import tempfile
import zipfile
from dataclasses import replace
from pathlib import Path, PurePosixPath

from geovrp.errors import InputError
from geovrp.readers.tables.layers import choose_layer
from geovrp.readers.tables.table import Table, from_frame, require_size
from geovrp.readers.text import guess_encoding

SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
SHAPEFILE_MAGIC = b"\0\0\x27\x0a"


def read_geopackage(path: Path, role: str, layer: str | None) -> Table:
    import pyogrio

    kinds = {str(name): kind for name, kind in pyogrio.list_layers(path) if name != "layer_styles"}

    def fits(name: str) -> bool:
        shape = "Polygon" if role == "zones" else "Point"
        return kinds[name] is None if role in ("fleet", "trips") else shape in str(kinds[name])

    chosen = choose_layer(path, list(kinds), role, layer, fits)
    info = pyogrio.read_info(path, layer=chosen)
    require_size(path, info["features"], len(info["fields"]))
    frame = pyogrio.read_dataframe(path, layer=chosen, fid_as_index=True)
    frame.index.name = "id" if str(info["fid_column"]).lower() == "id" else None
    table = from_frame(str(path) + f", layer '{chosen}'" * (len(kinds) > 1), frame)
    return replace(table, labels=[f"feature {number}" for number in frame.index])


def read_shapefile(path: Path, encoding: str | None, name: str) -> Table:
    import pyogrio

    parts = {
        suffix: beside
        for suffix in SHAPEFILE_PARTS
        for beside in (path.with_suffix(suffix.upper()), path.with_suffix(suffix))
        if beside.is_file()
    }
    if missing := [suffix for suffix in SHAPEFILE_PARTS[:3] if suffix not in parts]:
        raise InputError(
            f"{name} lacks its {' and '.join(missing)}. Copy all of the shapefile's parts."
        )
    require_size(name, size=sum(part.stat().st_size for part in parts.values()))
    if encoding is None and ".cpg" not in parts:
        table = parts[".dbf"].read_bytes()
        encoding = guess_encoding(
            table[int.from_bytes(table[8:10], "little") :].replace(b"\0", b" ")
        )
    require_size(name, rows=parts[".shx"].stat().st_size // 8 - 13)
    frame = pyogrio.read_dataframe(
        parts[".shp"], encoding=encoding and encoding.removesuffix("-sig")
    )
    return replace(from_frame(name, frame, "feature"), files=tuple(parts.values()))


def read_zipped_shapefile(
    path: Path, archive: zipfile.ZipFile, role: str, layer: str | None, encoding: str | None
) -> Table:
    """The parts are unpacked under fixed names, so that no path in the archive is trusted."""
    members = {PurePosixPath(n): n for n in archive.namelist() if not n.startswith("__MACOSX")}
    shapes = [member.with_suffix("") for member in members if member.suffix.lower() == ".shp"]
    is_unique = len({shape.name for shape in shapes}) == len(shapes)
    stems = {shape.name if is_unique else str(shape): shape for shape in shapes}
    stem = stems[choose_layer(path, list(stems), role, layer)]
    with tempfile.TemporaryDirectory() as folder:
        for member, name in members.items():
            if member.suffix.lower() in SHAPEFILE_PARTS and member.with_suffix("") == stem:
                Path(folder, "layer" + member.suffix.lower()).write_bytes(archive.read(name))
        if not Path(folder, "layer.shp").read_bytes().startswith(SHAPEFILE_MAGIC):
            raise InputError(f"{path}: {stem}.shp is not a shapefile. Export it again.")
        return replace(read_shapefile(Path(folder, "layer.shp"), encoding, str(path)), files=())


def read_parquet(path: Path) -> Table:
    import geopandas
    import pandas
    import pyarrow.parquet

    about = pyarrow.parquet.read_metadata(path)
    size = sum(about.row_group(n).total_byte_size for n in range(about.num_row_groups))
    require_size(path, about.num_rows, about.num_columns, size)
    reader = geopandas if b"geo" in (about.metadata or {}) else pandas
    return from_frame(str(path), reader.read_parquet(path), "row")
