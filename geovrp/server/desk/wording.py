"""Spell the options that a message names as the page's own controls."""

from typing import Any

from geovrp.errors import spell

CONTROLS = {
    "columns": "the list of columns",
    "types": "the list of types below the columns",
    "depot": "a depot in the box 'Depot'",
    "depots": "one set on the map",
    "layer": "the box 'Worksheet'",
    "encoding": "the box 'Encoding'",
    "time_unit": "the box 'Bare times are'",
    "decimal": "the box 'Decimal mark'",
    "date": "the box 'Date'",
    "capacity": "a capacity for the vans",
    "max_snap_m": "the server's limit on that distance",
    "roads": "the server's map",
}


def _control(name: str, value: Any) -> str:
    control = CONTROLS.get(name, f"the option `{name}` of the command line")
    if name == "columns" and isinstance(value, dict):
        pairs = (f"{own} as `{key}`" if own else f"no `{key}`" for key, own in value.items())
        return f"{control} ({', '.join(pairs)})"
    return control


def for_page(message: Any) -> str:
    """An error, a warning or a text, as the page shows it."""
    return spell(getattr(message, "template", None) or str(message), _control)
