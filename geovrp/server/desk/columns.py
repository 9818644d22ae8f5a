"""Say which columns of a sheet were understood, for the user to correct."""

from contextlib import suppress
from typing import Any

from geovrp.errors import InputError, excerpt
from geovrp.readers.addresses import address_columns
from geovrp.readers.tables.cells import Sheet
from geovrp.readers.tables.columns import (
    ADDRESS,
    FURTHER_WINDOWS,
    SHIPMENTS,
    STOPS,
    TYPES,
    snake_case,
)
from geovrp.readers.tables.headers import match_columns
from geovrp.readers.tables.table import Table, bare, text_of

EXAMPLES, MOST_TYPES = 3, 20
MEANINGS = [
    *("id", "name", *ADDRESS),
    *(name for name in STOPS.synonyms if name not in ("id", "name", *FURTHER_WINDOWS)),
]


def described_columns(raw: Table | None, read: Table | None) -> dict[str, Any]:
    """`raw` is the table without the user's corrections, and `read` with them, if they fit."""
    if raw is None:
        return {"rows": 0, "columns": [], "meanings": [], "types": [], "capacities": []}
    table = raw if read is None else read
    meanings: dict[str, int] = {}
    with suppress(InputError):  # Two columns mean the same. The day's own error says which.
        meanings = match_columns(table, SHIPMENTS) | address_columns(Sheet(table, STOPS))
    by_header = {table.headers[index]: name for name, index in meanings.items()}
    columns = [
        {
            "header": header,
            "meaning": by_header.get(header, ""),
            "examples": [excerpt(text_of(bare(own)), 30) for own in raw.values(index)[:EXAMPLES]],
        }
        for index, header in enumerate(raw.headers)
    ]
    loads = [name.partition("_") for name in meanings if STOPS.is_load(name)]
    return {
        "rows": len(table.rows),
        "columns": columns,
        "meanings": MEANINGS,
        "types": _unknown_types(raw, table, meanings.get("type")),
        "capacities": sorted({"capacity" + bar + unit for _, bar, unit in loads}),
    }


def _unknown_types(raw: Table, table: Table, index: int | None) -> list[str]:
    """Once the user has said what they mean, the table's own column is no longer its `type`."""
    if index is not None and index >= len(raw.headers):
        index = match_columns(raw, SHIPMENTS).get("type")
    values = () if index is None else dict.fromkeys(map(text_of, raw.values(index)))
    return [value for value in values if snake_case(value) not in TYPES][:MOST_TYPES]
