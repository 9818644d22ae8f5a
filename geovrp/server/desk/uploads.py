"""Read an uploaded table."""

import base64
import binascii
import io
import re
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from geovrp.errors import InputError, excerpt
from geovrp.readers.tables.files import binary_format
from geovrp.readers.tables.sources import TableSource, as_table
from geovrp.readers.tables.table import Table
from geovrp.server.desk.messages import Upload


def uploaded_table(upload: Upload, role: str, how: TableSource) -> Table:
    with _as_file(upload) as path:
        table = as_table(replace(how, source=path), role)
        return replace(table, name=table.name.replace(str(path), upload.name), files=())


@contextmanager
def _as_file(upload: Upload) -> Iterator[Path]:
    """The file's name is the server's own. Errors get the user's name back."""
    try:
        content = base64.b64decode(upload.base64, validate=True)
    except (binascii.Error, ValueError):
        raise InputError(f"{excerpt(upload.name)} arrived damaged. Drop it again.") from None
    with tempfile.TemporaryDirectory(prefix="geovrp-") as folder:
        (path := Path(folder, "upload")).write_bytes(content)
        try:
            _require_self_contained(path, content)
            yield path
        except InputError as error:
            raise InputError(error.template.replace(str(path), upload.name)) from None


def _require_self_contained(path: Path, content: bytes) -> None:
    """A GIS file, or the CRS that it states, could make a library open other files."""
    kind = binary_format(path)
    if kind == "a zip file":
        is_gis = zipfile.is_zipfile(path) and _has_shapefile(content)
    elif kind is None:
        is_gis = bool(re.match(rb"[\s\0\xef\xbb\xbf\xfe\xff]*\{", content))
    else:
        is_gis = kind != "an Excel workbook"
    if is_gis:
        raise InputError(
            f"{path} is a GIS file, and this page takes CSV, Excel and KML. "
            "Export it as one of those, or use the command line."
        )


def _has_shapefile(content: bytes) -> bool:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            return any(name.lower().endswith(".shp") for name in archive.namelist())
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        return False  # The table's reader says that it is damaged.
