"""Excel workbooks. A cell whose value the file does not hold says so, and is never blank."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Collection, Iterator
from contextlib import closing
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

from geovrp.readers.tables.layers import choose_layer
from geovrp.readers.tables.table import (
    MOST_COLUMNS,
    MOST_ROWS,
    Table,
    from_grid,
    grid_of,
    header_at,
    require_size,
)

UNCOMPUTED = "(a formula whose value was not saved)"
MERGED = "(merged with the cell above)"
ROWS_TO_CHOOSE_BY = 200

FORMULA_ALONE = re.compile(
    rb'<c r="([A-Z]+\d+)"(?![^>]*t="str")[^>]*><f[^<]*(?:</f>)?(?:<v ?/>|<v></v>)?</c>'
)
MERGE = re.compile(rb'<mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')
Rows = Iterator[list[Any]]


def _as_shown(value: Any, number_format: str | None) -> Any:
    """An id such as 007 may be the number 7 in the format 000."""
    is_whole = isinstance(value, int | float) and not isinstance(value, bool) and value % 1 == 0
    if is_whole and number_format and re.fullmatch("00+", number_format):
        return str(int(value)).zfill(len(number_format))
    if isinstance(value, datetime.datetime) and value.year <= 1900:  # A time past 24:00.
        return value - datetime.datetime(1899, 12, 31)
    return value


def _xlsx_rows(path: Path, archive: zipfile.ZipFile, sheet: Any) -> Rows:
    from openpyxl.utils import coordinate_to_tuple, range_boundaries

    source = archive.read(sheet._worksheet_path)
    require_size(path, rows=source.count(b"</row>") // 5)  # Some may be only formatted.
    unknown: dict[int, dict[int, str]] = {}
    for found in FORMULA_ALONE.findall(source):
        row, column = coordinate_to_tuple(found.decode())
        unknown.setdefault(row, {})[column - 1] = UNCOMPUTED
    for found in MERGE.findall(source)[:10_000]:
        left, top, _, bottom = (end or 0 for end in range_boundaries(found.decode()))
        for row in range(top + 1, min(bottom, top + 1000) + 1):
            unknown.setdefault(row, {})[left - 1] = MERGED
    sheet.reset_dimensions()
    for number, cells in enumerate(islice(sheet.iter_rows(), 5 * MOST_ROWS), 1):
        values = [
            c.value if c.value is None else _as_shown(c.value, c.number_format) for c in cells
        ]
        yield _with_unknowns(values, unknown.get(number, {}))


def _with_unknowns(values: list[Any], unknown: dict[int, str]) -> list[Any]:
    if any(value is not None for value in values) or UNCOMPUTED in unknown.values():
        for column, text in unknown.items():
            values += [None] * (min(column, MOST_COLUMNS) + 1 - len(values))
            values[min(column, MOST_COLUMNS)] = text
    return values


def _xls_rows(book: Any, sheet: Any) -> Rows:
    import xlrd

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            if cell.value < 7:
                return datetime.timedelta(seconds=round(cell.value * 86_400))
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        return _as_shown(cell.value, style and style.format_str)

    for row in range(sheet.nrows):
        merged = {left: MERGED for top, end, left, _ in sheet.merged_cells if top < row < end}
        yield _with_unknowns([None if c.value == "" else value(c) for c in sheet.row(row)], merged)


def read_workbook(
    path: Path,
    archive: zipfile.ZipFile | None,
    role: str,
    layer: str | None,
    wanted: Collection[str],
) -> Table:
    """Without an `archive`, it is an `.xls` file. Hidden sheets are read only if asked for."""
    if archive is None:
        import xlrd

        book = xlrd.open_workbook(path, formatting_info=True, logfile=io.StringIO())
        sheets = {s.name: _xls_rows(book, s) for s in book.sheets() if layer or not s.visibility}
        return _chosen(path, sheets, role, layer, wanted)
    import openpyxl

    with warnings.catch_warnings(), path.open("rb") as file:
        warnings.simplefilter("ignore", UserWarning)  # Of styles and extensions that it drops.
        with closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book:
            shown = (s for s in book.worksheets if layer or s.sheet_state == "visible")
            sheets = {sheet.title: _xlsx_rows(path, archive, sheet) for sheet in shown}
            return _chosen(path, sheets, role, layer, wanted)


def _chosen(
    path: Path, sheets: dict[str, Rows], role: str, layer: str | None, wanted: Collection[str]
) -> Table:
    tops = {name: grid_of(path, islice(rows, ROWS_TO_CHOOSE_BY)) for name, rows in sheets.items()}
    names = [name for name, top in tops.items() if top]
    least = 2 if role == "fleet" else 3
    name = choose_layer(
        path, names, role, layer, lambda n: header_at(tops[n], wanted, role)[1] >= least
    )
    grid = tops[name] + grid_of(path, sheets[name], ROWS_TO_CHOOSE_BY + 1)
    if len(names) == 1:
        return from_grid(str(path), grid, wanted, None)
    table = from_grid(f"{path}, sheet '{name}'", grid, wanted, None)
    others = ", ".join(f"'{other}'" for other in names if other != name)
    return replace(table, notes=(*table.notes, f"the other sheets are {others}"))
