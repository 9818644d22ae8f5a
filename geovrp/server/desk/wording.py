"""Messages as the page shows them: with its own controls for options, stops' names and units."""

import json
import math
import re
from contextlib import suppress
from typing import Any

from geovrp.errors import MARKED_OPTION, excerpt, spell
from geovrp.model.instance import Instance
from geovrp.model.setting import Case
from geovrp.readers.fleet import usual_rates
from geovrp.server.desk.messages import Day
from geovrp.server.desk.vans import VANS

CONTROLS = {
    "columns": "the list of columns",
    "types": "the list of types below the columns",
    "depot": "a depot in the box 'Depot'",
    "depots": "one set on the map",
    "layer": "the box 'Worksheet'",
    "encoding": "the box 'Encoding'",
    "crs": "the box 'Coordinate system'",
    "time_unit": "the box 'Bare times are'",
    "decimal": "the box 'Decimal mark'",
    "date": "the box 'Date'",
    "capacity": "a capacity for the vans",
    "max_snap_m": "the server's limit on that distance",
    "roads": "the server's map",
}
PLACEHOLDERS = {"HEADER", "NAME"}

Part = str | dict[str, Any]
"""A piece of text, or a button: its `label`, and the `columns` that it sets for a `table`."""


def _control(name: str, value: Any) -> str:
    return CONTROLS.get(name, f"the option `{name}` of the command line")


def for_page(message: Any) -> str:
    """An error, a warning or a text, as plain text."""
    return spell(_template(message), _control)


def _template(message: Any) -> str:
    return getattr(message, "template", None) or str(message)


def with_buttons(message: Any, day: Day) -> list[Part]:
    """Where a message on a file advises a meaning for its columns, a click can follow that."""
    template = _template(message).replace(" only passed through", " not used")
    if template.startswith(VANS):  # Its columns are the page's own.
        lines = template.splitlines()
        return [for_page("\n".join(line for line in lines if line.startswith(VANS)))]
    is_fleet = day.fleet is not None and template.startswith(day.fleet.file.name)
    pieces = MARKED_OPTION.split(template.removeprefix(f"{day.sheet.file.name}: "))
    return [
        _option_part(piece, "fleet" if is_fleet else "sheet") if number % 2 else piece
        for number, piece in enumerate(pieces)
    ]


def _option_part(marked: str, table: str) -> Part:
    with suppress(ValueError, TypeError, AttributeError, RecursionError):  # It may be a user's.
        name, pairs = json.loads(marked)
        if name == "columns" and pairs and PLACEHOLDERS.isdisjoint({*pairs, *pairs.values()}):
            labels = (f"{own} → {key}" if own else f"no {key} column" for key, own in pairs.items())
            return {"label": ", ".join(labels), "table": table, "columns": pairs}
        is_in_file = table == "fleet" and name in ("columns", "time_unit")
        return "a header in the file" if is_in_file else _control(name, pairs)
    return marked


def with_names(case: Case, messages: list[str]) -> list[str]:
    """The checker quotes ids, which may be no more than row numbers. A dispatcher knows names."""
    if not messages:
        return []
    names = {}
    for stop in case.instance.stops:
        own = case.setting.attributes[stop.place]
        if name := own.get("name") or own.get("matched_address"):
            names[f"'{stop.id}'"] = f"{excerpt(name)} ({stop.id})"
    quoted = re.compile(r"(?<!\w)'[^']*'")
    return [quoted.sub(lambda own: names.get(own[0], own[0]), for_page(text)) for text in messages]


def cost_unit(instance: Instance) -> str | None:
    """`s` or `m` if the cost is no more than the driving, and None if the fleet has prices."""
    rates = {(v.distance_cost, v.driving_cost) for v in instance.fleet}
    has_extras = any(v.fixed_cost or v.duration_cost or v.overtime_cost for v in instance.fleet)
    if has_extras or any(stop.prize or stop.late_cost < math.inf for stop in instance.stops):
        return None
    units = {usual_rates(by_distance=False): "s", usual_rates(by_distance=True): "m"}
    return units.get(rates.pop()) if len(rates) == 1 else None
