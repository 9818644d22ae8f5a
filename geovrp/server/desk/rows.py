"""The rows of a sheet as places on the map, each with what is in doubt about it."""

from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np

from geovrp.addresses.geocoder import Match
from geovrp.model.travel import Floats
from geovrp.planning.locating import extract_of, find_addresses
from geovrp.readers.stops import read_locations
from geovrp.readers.tables.cells import Sheet
from geovrp.readers.tables.columns import STOPS
from geovrp.readers.tables.table import Table, text_of
from geovrp.server.desk.corrections import row_keys, with_corrections
from geovrp.server.desk.messages import Day
from geovrp.writers.scene import Marker, labelled_lines


class Row(NamedTuple):
    """`match` is None if it has a position, of its own or from the user.

    `off_road` says how far from the roads it is, if that is too far.
    """

    number: int
    key: str
    label: str
    where: str
    name: str
    typed: str
    point: Floats
    match: Match | None
    is_confirmed: bool
    off_road: str = ""

    @property
    def is_doubtful(self) -> bool:
        if self.match is None or self.match.kind == "exact":
            return bool(self.off_road)
        return bool(self.off_road) or not (self.is_confirmed and self.match.is_placed)

    @property
    def marker(self) -> Marker:
        found = self.match and self.match.address
        details = labelled_lines([("Sheet", self.label), ("Found", found)])
        kind = "doubtful" if self.is_doubtful else "unplanned"
        title = self.name or self.typed or self.label
        is_on_earth = np.all(np.abs(self.point) <= (180, 90))
        return Marker(
            self.point if is_on_earth else np.full(2, np.nan),
            kind,
            "",
            title,
            details,
            str(self.number),
        )

    def doubt(self) -> dict[str, Any]:
        match = Match("none", note=self.off_road) if self.off_road or not self.match else self.match
        points = [point[::-1] for point in match.candidate_points]
        return {
            "row": self.number,
            "label": ", ".join(filter(None, [self.name, self.label])),
            "typed": self.typed,
            "found": match.address if match.is_placed else None,
            "is_off_road": bool(self.off_road),
            "note": match.note,
            "candidates": list(zip_longest(match.candidates, points)),
        }


def located_rows(table: Table, day: Day, roads: Any) -> list[Row]:
    read = read_locations(Sheet(table, STOPS))
    sites, confirmed = with_corrections(read, day), set(day.confirmed)
    matches = find_addresses(extract_of(roads), None, sites)
    return [
        Row(
            row,
            key,
            table.labels[row],
            sites.where[row],
            text_of(sites.attributes[row].get("name") or ""),
            str(sites.addresses.get(row) or read.addresses.get(row) or ""),
            np.array(matches[row].point) if row in matches else sites.points[row],
            matches.get(row),
            key in confirmed,
        )
        for row, key in enumerate(row_keys(read))
    ]
