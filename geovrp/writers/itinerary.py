"""A driver's itinerary, with one row for each step, as CSV and as a workbook."""

import csv
import io
import itertools
import re
from typing import Any

from geovrp.model.spreadsheet import FORMULA_STARTS
from geovrp.writers.records import Properties, Records, with_attributes
from geovrp.writers.walk_records import with_walk_rows

MOST_SHEETS = 100
FOR_DRIVERS: tuple[str, ...] = (
    "step",
    "kind",
    "id",
    "name",
    "arrival",
    "departure",
    "load",
    "demand",
    "pickup",
)
FOR_DRIVERS += ("done", "walk", "carried")


def _rows(records: Records) -> list[Properties]:
    setting, rows = records.case.setting, []
    others = dict.fromkeys(key for row in setting.attributes for key in row if key != "name")
    for route in records.solution.routes:
        own = []
        for number, step in enumerate(route.steps):
            row = {"vehicle": route.vehicle, "step": number, "kind": records.kind(step)}
            row |= {"id": records.step_id(step), "name": None, "lat": None, "lon": None}
            attributes = others.copy()
            if step.place is not None:
                attributes |= setting.attributes[step.place]
                name, (lon, lat) = attributes.pop("name", None), setting.points[step.place].tolist()
                row |= {"name": name and str(name)} | (
                    {"lat": lat, "lon": lon} if lat == lat else {}
                )
            row |= records.timing(step, route) | records.progress(route, number)
            row |= records.door(route, number) | {"carried": None} if records.has_walks else {}
            row |= records.goods(step)
            own.append(with_attributes(row, attributes, set(row)))
        rows += with_walk_rows(records, route, own)
    return rows


def _headers(rows: list[Properties]) -> list[str]:
    return list(rows[0]) if rows else ["vehicle", "step", "kind", "id"]


def itinerary_csv(records: Records) -> str:
    """Text that a spreadsheet would run as a formula gets an apostrophe."""
    text, rows = io.StringIO(), _rows(records)
    csv.writer(text, lineterminator="\r\n").writerows(
        [f"'{v}" if isinstance(v, str) and v.startswith(FORMULA_STARTS) else v for v in values]
        for values in itertools.chain([_headers(rows)], map(dict.values, rows))
    )
    return "\ufeff" + text.getvalue()  # Without the mark, Excel does not read it as UTF-8.


def itinerary_xlsx(records: Records) -> bytes:
    """A sheet with all steps, one with the unserved stops, and a shorter one for each vehicle."""
    import xlsxwriter

    rows, file = _rows(records), io.BytesIO()
    headers = _headers(rows)
    with xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        _add_sheet(book, "Itinerary", headers, rows)
        if unserved := [record.properties for record in records.unserved()]:
            _add_sheet(book, "Unserved", list(unserved[0])[1:], unserved)
        if rows and len(records.solution.routes) <= MOST_SHEETS:
            others = headers[1 + max(i for i, h in enumerate(headers) if h.startswith("pickup")) :]
            shown = [h for h in headers if h.split("_")[0] in FOR_DRIVERS and not h.endswith("_s")]
            for vehicle, steps in itertools.groupby(rows, lambda row: row["vehicle"]):
                _add_sheet(book, vehicle, list(dict.fromkeys(shown + others)), list(steps))
    return file.getvalue()


def _add_sheet(book: Any, title: str, headers: list[str], rows: list[Properties]) -> None:
    stem = re.sub(r"[\[\]:*?/\\'\x00-\x1f]", "_", title)[:26]
    taken = {"history", *(sheet.name.lower() for sheet in book.worksheets())}
    names = (stem + f" ({number})" * (number > 1) for number in itertools.count(1))
    sheet = book.add_worksheet(next(name for name in names if name.lower() not in taken))
    bold = book.add_format({"bold": True, "bottom": 1})
    for column, header in enumerate(headers):
        sheet.write_string(0, column, header, bold)
        values = [row.get(header) for row in rows]
        for number, value in enumerate(values, 1):
            if isinstance(value, str):  # Never a formula or a link.
                sheet.write_string(number, column, value)
            elif value is not None:
                sheet.write(number, column, value)
        widest = max(len(str(value)) for value in [header, *values[:200]])
        sheet.set_column(column, column, min(widest + 2, 40))
    sheet.freeze_panes(1, 0)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
    sheet.repeat_rows(0)
