"""Tables from CSV, GeoJSON or a data frame, as rows that know where they came from."""

import csv
import io
import math
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from geovrp.model.errors import InputError, raise_faults
from geovrp.readers.geojson import read_features
from geovrp.readers.text import parse_json, read_text

DELIMITERS = ",;\t|"


@dataclass(frozen=True)
class Table:
    """`labels[i]` is how the user would find row `i`. Blank cells are None.

    `geometry` has a shapely geometry in lon and lat, or None, for each row, if the source has any.
    """

    name: str
    headers: list[str]
    rows: list[list[Any]]
    labels: list[str]
    geometry: list[Any] | None = None


def as_table(source: Any, role: str) -> Table:
    """A path, a data frame, or a list of dicts, as a table of `role` (stops, fleet)."""
    if isinstance(source, str | os.PathLike):
        path = Path(source)
        text = read_text(path)
        is_json = text.lstrip().startswith(("{", "["))
        return _from_geojson(path, parse_json(path, text)) if is_json else _from_csv(path, text)
    import pandas

    if isinstance(source, list | dict):
        source = pandas.DataFrame(source, dtype=object)
    if not isinstance(source, pandas.DataFrame):
        raise InputError(
            f"The {role} should be a path or a data frame, not {type(source).__name__}."
        )
    return _from_frame(source, role)


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return value.strip() or None
    return None if isinstance(value, float) and math.isnan(value) else value


def _from_csv(path: Path, text: str) -> Table:
    header_line = next((line for line in text.splitlines() if line.strip()), "")
    delimiter = max(DELIMITERS, key=header_line.count)
    reader = csv.reader(
        io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True, strict=True
    )
    records: list[tuple[int, list[Any]]] = []
    number = 0
    try:
        for number, record in enumerate(reader, 1):
            records.append((number, [_cell(value) for value in record]))
    except csv.Error as error:
        raise InputError(f"{path}, row {number + 1}: {error}. Check the quotation marks.") from None
    records = [(number, cells) for number, cells in records if any(cells)]
    if not records:
        raise InputError(f"{path} has no rows. Add a header row, then one row per entry.")

    (_, headers), *body = records
    named = [index for index, header in enumerate(headers) if header]
    faults = []
    for number, cells in body:
        stray = [cell for index, cell in enumerate(cells) if cell and index >= len(headers)]
        if stray:
            faults.append(
                f"{path}, row {number}: '{stray[0]}' is beyond the last column. "
                f"Put values that contain '{delimiter}' in quotation marks."
            )
    raise_faults(faults)
    # A column with values but no header, such as a saved index, is kept under its number.
    kept = [
        i
        for i in range(len(headers))
        if i in named or any(c[i : i + 1] not in ([], [None]) for _, c in body)
    ]
    return Table(
        name=str(path),
        headers=[headers[index] or f"column_{index + 1}" for index in kept],
        rows=[
            [cells[index] if index < len(cells) else None for index in kept] for _, cells in body
        ],
        labels=[f"row {number}" for number, _ in body],
    )


def _from_geojson(path: Path, document: Any) -> Table:
    features = read_features(path, document)
    headers = list(dict.fromkeys(key for properties, _ in features for key in properties))
    return Table(
        name=str(path),
        headers=headers,
        rows=[[_cell(properties.get(key)) for key in headers] for properties, _ in features],
        labels=[f"feature {number}" for number in range(1, len(features) + 1)],
        geometry=[geometry for _, geometry in features],
    )


def _from_frame(frame: Any, role: str) -> Table:
    geometry = None
    column = getattr(frame, "active_geometry_name", None)
    if isinstance(column, str):
        shapes = frame.geometry if frame.crs is None else frame.geometry.to_crs("EPSG:4326")
        geometry, frame = list(shapes), frame.drop(columns=column)
    labels = [f"index {label}" for label in frame.index]
    if frame.index.name is not None and frame.index.name not in frame.columns:
        frame = frame.reset_index()
    values = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    rows = [[_cell(value) for value in row] for row in values]
    return Table(role, [str(header) for header in frame.columns], rows, labels, geometry)
