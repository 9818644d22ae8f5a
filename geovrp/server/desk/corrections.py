"""The positions and addresses that the user put right. They hold for later sheets too."""

from collections import Counter
from dataclasses import replace

from geovrp.addresses.address import Address
from geovrp.readers.stops import Sites
from geovrp.server.desk.messages import Day


def row_keys(sites: Sites) -> list[str]:
    """Each row's name and location as the sheet has them, which outlast a change of its number."""
    keys, seen = [], Counter[str]()
    for row, (lon, lat) in enumerate(sites.points.tolist()):
        name = sites.attributes[row].get("name") or ""
        seen[key := f"{name}|{sites.addresses.get(row) or f'{lat},{lon}'}"] += 1
        keys.append(f"{key}|{seen[key]}")
    return keys


def with_corrections(sites: Sites, day: Day) -> Sites:
    """A correction wins over the row's own position or address."""
    points, addresses, streets = sites.points.copy(), dict(sites.addresses), dict(sites.streets)
    for row, correction in enumerate(map(day.corrections.get, row_keys(sites))):
        if isinstance(correction, str):
            points[row], addresses[row], streets[row] = (
                float("nan"),
                Address(correction),
                correction,
            )
        elif correction is not None:
            points[row] = correction[::-1]
            addresses.pop(row, None)
            streets.pop(row, None)
    return replace(sites, points=points, addresses=addresses, streets=streets)
