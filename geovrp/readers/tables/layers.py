"""Choose among the sheets of a workbook, or the layers of a GIS file."""

from collections.abc import Callable, Sequence
from pathlib import Path

from geovrp.errors import InputError, excerpt, option, some_of
from geovrp.readers.tables.columns import snake_case

NAMES = {
    "stops": ("stops", "customers", "clients", "orders", "配送先"),
    "depots": ("depots", "depot", "デポ"),
    "fleet": ("fleet", "vehicles", "車両"),
    "trips": ("trips",),
    "zones": ("zones", "territories"),
}


def choose_layer(
    path: Path,
    names: Sequence[str],
    role: str,
    asked: str | None,
    fits: Callable[[str], bool] = lambda _: True,
) -> str:
    """The layer that was `asked` for, if any.

    Otherwise the only layer, the only one named for its role, or the only one that `fits`.
    """
    listed = some_of([f"'{excerpt(name)}'" for name in names], 12)
    if not names:
        raise InputError(f"{path} has no table in it. Add a header row, then one row per entry.")
    if asked is not None:
        found = [name for name in names if snake_case(name) == snake_case(asked)]
        if not found:
            raise InputError(f"{path} has no sheet or layer '{asked}'. Use one of: {listed}.")
        return asked if asked in found else found[0]
    for test in (lambda _: True, lambda name: snake_case(name) in NAMES[role], fits):
        if len(found := [name for name in names if test(name)]) == 1:
            return found[0]
    remedy = (
        f"Choose with {option('layer', 'NAME' if role in ('stops', 'trips') else f'{role}=NAME')}"
    )
    if role == "zones":
        remedy = f"Write one after the file's name, as in '{path}|layername={names[0]}'"
    raise InputError(f"{path} has several sheets or layers: {listed}. {remedy}.")


def refuse_layer(path: Path, asked: str | None) -> None:
    if asked is not None:
        raise InputError(f"{path} has no sheets or layers. Leave {option('layer')} out.")
