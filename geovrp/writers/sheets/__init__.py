"""Drivers' sheets as HTML, to print or to read on a phone. They need no network and no script.

The page is built as a tree of elements, so that users' text can only ever be text.
"""

import io
import itertools
import math
import re
import zipfile
from collections.abc import Iterator, Sequence
from importlib import resources
from xml.etree.ElementTree import Element, SubElement, tostring

from geovrp.writers.clock import Clock
from geovrp.writers.records import Records
from geovrp.writers.scene import CREDIT
from geovrp.writers.sheets.directions import length_text
from geovrp.writers.sheets.entries import Drive, Entry, RouteSheet

POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"
PHONE_HEADER = re.compile(r"phone|mobil|handy|puhelin|(^|[^a-z])(t[eé]l|cell)([^a-z]|$|[eé]f|éph)")
PHONE_NUMBER = re.compile(r"\+?[0-9(][0-9 ()./-]{4,20}")


def sheets_html(records: Records) -> str:
    """All sheets in one file, with a list of the vehicles. Each is printed from a new page."""
    return _page("Drivers' sheets", [*_sheets(records)])


def sheets_zip(records: Records) -> bytes:
    """A file for each vehicle, which holds nothing of the others' customers."""
    taken: set[str] = set()
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for sheet in _sheets(records):
            stem = "sheet-" + re.sub(r"[^\w-]", "_", sheet.route.vehicle)[:60]
            names = (stem + f"-{number}" * (number > 1) for number in itertools.count(1))
            name = next(name for name in names if name.casefold() not in taken)
            taken.add(name.casefold())
            page = _page(sheet.route.vehicle, [sheet])
            archive.writestr(f"{name}.html", page.encode(errors="replace"))
    return packed.getvalue()


def _sheets(records: Records) -> Iterator[RouteSheet]:
    rows = zip(records.solution.routes, records.leg_lines, records.directions(), strict=True)
    for route, lines, directions in rows:
        clock = Clock(records.case.setting, route.steps[0].arrival)
        yield RouteSheet(records, route, lines, directions, clock)


def _add(parent: Element, tag: str, text: str = "", kind: str = "", **attributes: str) -> Element:
    child = SubElement(parent, tag, attributes | ({"class": kind} if kind else {}))
    child.text = text
    return child


def _page(title: str, sheets: Sequence[RouteSheet]) -> str:
    page = Element("html", lang="en")
    head, body = _add(page, "head"), _add(page, "body")
    _add(head, "meta", charset="utf-8")
    _add(head, "meta", content=POLICY).set("http-equiv", "Content-Security-Policy")
    _add(head, "meta", name="viewport", content="width=device-width, initial-scale=1")
    _add(head, "title", title)
    _add(head, "link", rel="icon", href="data:,")
    _add(head, "style", (resources.files(__package__) / "sheets.css").read_text(encoding="utf-8"))
    if any(any(sheet.directions) for sheet in sheets):
        _add(body, "input", id="directions", type="checkbox", checked="")
        _add(body, "label", "Directions").set("for", "directions")
    if len(sheets) != 1:
        _add(index := _add(body, "nav"), "h1", title if sheets else "No vehicle has a route")
        for number, sheet in enumerate(sheets, 1):
            link = _add(index, "a", href=f"#sheet-{number}")
            _add(link, "b", sheet.route.vehicle).tail = f" {sheet.totals()}"
    for number, sheet in enumerate(sheets, 1):
        section = _add(body, "section", id=f"sheet-{number}")
        if len(sheets) > 1:
            _add(section, "a", "All vehicles", "back", href="#")
        _add_sheet(section, sheet)
    return "<!DOCTYPE html>\n" + tostring(page, encoding="unicode", method="html") + "\n"


def _add_sheet(section: Element, sheet: RouteSheet) -> None:
    """A table's head is repeated on each printed page, so that loose pages keep their vehicle."""
    table = _add(section, "table")
    heading = _add(_add(_add(table, "thead"), "tr"), "th", colspan="3")
    _add(heading, "h2", sheet.route.vehicle)
    _add(heading, "p", " · ".join(filter(None, (sheet.clock.date(), sheet.totals()))))
    rows = _add(table, "tbody")
    for own in sheet.entries():
        if isinstance(own, Drive):
            _add_drive(rows, own)
        else:
            _add_entry(rows, own, sheet.clock)
    if any(sheet.directions):
        _add(section, "footer", f"Signs on the road come before these directions. Roads {CREDIT}.")


def _add_drive(rows: Element, drive: Drive) -> None:
    row = _add(rows, "tr", kind="drive")
    cell = _add(row, "td", colspan="3")
    _add(cell, "p", drive.text)
    if drive.instructions or drive.arrival:
        steps = _add(cell, "ol")
        for own in drive.instructions:
            _add(item := _add(steps, "li"), "i", own.arrow)
            words = _add(item, "span", own.action)
            _add(words, "bdi", own.road).tail = own.rest
            _add(item, "small", length_text(own.length_m))
        if drive.arrival:
            _add(item := _add(steps, "li"), "i")
            _add(item, "span", drive.arrival)


def _add_entry(rows: Element, entry: Entry, clock: Clock) -> None:
    row = _add(rows, "tr", kind=entry.kind + " done" * entry.is_done)
    times, place, goods = (_add(row, "td") for _ in range(3))
    _add(times, "b", arrival := clock.time(entry.time))
    if entry.until is not None and (departure := clock.time(entry.until)) != arrival:
        _add(times, "div", f"to {departure}")
    title = _add(place, "h3")
    if entry.badge:
        _add(title, "span", entry.badge, "badge")
    _add(title, "bdi", entry.title).tail = " (done)" * entry.is_done
    if entry.id:
        _add(title, "small", f" id\N{NO-BREAK SPACE}{entry.id}")
    if entry.address:
        _add(place, "p", entry.address, "address")
    if entry.window:
        _add(_add(place, "p", "Window: ", "window"), "b", entry.window)
    for fact in entry.facts:
        _add(place, "p", fact, "fact")
    for name, text in entry.columns.items():
        _add_column(_add(place, "p", kind="column"), name, text)
    if entry.point is not None and clock.setting.real_units and math.isfinite(sum(entry.point)):
        _add_links(_add(place, "p", kind="links"), *entry.point)
    if entry.kind == "stop":
        box = _add(goods, "input", type="checkbox")
        box.attrib |= {"aria-label": f"{entry.title} is done"} | (
            {"checked": ""} if entry.is_done else {}
        )
    for text in entry.goods:
        _add(goods, "p", text)


def _add_column(line: Element, name: str, text: str) -> None:
    _add(line, "small", f"{name}: ")
    if PHONE_HEADER.search(name.lower()) and PHONE_NUMBER.fullmatch(text):
        dialled = text.replace("(0)", "") if text.startswith("+") else text
        _add(line, "a", text, href="tel:" + re.sub(r"[^+0-9]", "", dialled))
    else:
        _add(line, "bdi", text)


def _add_links(line: Element, lon: float, lat: float) -> None:
    """Android marks the spot only if it is also the query. Apple's Maps has links of its own."""
    position = f"{lat:.6f},{lon:.6f}"
    _add(line, "a", position.replace(",", ", "), "geo", href=f"geo:{position}?q={position}")
    _add(line, "a", "Apple Maps", "apple", href=f"https://maps.apple.com/?daddr={position}")
