"""The page's few boxes for the vans, as a fleet table."""

from typing import Any, NamedTuple

from geovrp.planning.arguments import positions
from geovrp.readers.stops import read_sites
from geovrp.readers.tables.cells import Sheet
from geovrp.readers.tables.columns import STOPS
from geovrp.readers.tables.table import Table
from geovrp.server.desk.messages import Day

VANS = "The table of vans"
USUAL_START = "08:00"
"""For a sheet without any clock time, whose vans would otherwise set out at midnight."""


class VanDefaults(NamedTuple):
    """What stands in for empty boxes: a kind of van is at all `depots`, and may use all `tips`."""

    depots: list[str]
    tips: list[str]
    shift_start: str


def van_defaults(day: Day, stops: Table) -> VanDefaults:
    sheet = Sheet(stops, STOPS)
    sites = read_sites(sheet, positions([day.depot] if day.depot else None))
    kinds = list(zip(sites.ids, sites.kinds, strict=True))
    return VanDefaults(
        [name for name, kind in kinds if kind == "depot"],
        [name for name, kind in kinds if kind == "reload"],
        "" if any(map(sheet.has, STOPS.times)) else USUAL_START,
    )


def vans_table(vans: list[dict[str, str]], defaults: VanDefaults) -> Table:
    rows, labels = [], []
    for number, boxes in enumerate(vans or [{}], 1):
        van = {"id": "van", "count": "unlimited", "reload_at": ";".join(defaults.tips)}
        van["shift_start"] = defaults.shift_start
        van |= {key: text.strip() for key, text in boxes.items() if text.strip()}
        homes = [van["depot"]] if van.get("depot") in defaults.depots else defaults.depots
        for home in homes:
            name = f"{home}-{van['id']}" if len(homes) > 1 else van["id"]
            rows.append(van | {"id": name, "depot": home})
            labels.append(f"row {number}")
    headers = list(dict.fromkeys(key for van in rows for key, text in van.items() if text))
    cells: list[list[Any]] = [[van.get(key) or None for key in headers] for van in rows]
    return Table(VANS, headers, cells, labels, role="fleet")
