"""The positions and addresses that the user put right. They hold for later sheets too."""

import math
from collections import Counter
from dataclasses import replace

from geovrp.addresses.address import Address
from geovrp.readers.stops import Sites
from geovrp.server.desk.messages import Day

SET_ASIDE = "is far from any road, and was set aside"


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
    unlocated, set_aside = {}, set(day.set_aside)
    for row, key in enumerate(row_keys(sites)):
        correction = day.corrections.get(key)
        is_stop = not sites.kinds or sites.kinds[row] == "customer"
        if key in set_aside and is_stop:
            unlocated[row], correction = SET_ASIDE, (math.nan, math.nan)
        if isinstance(correction, str):
            points[row], addresses[row], streets[row] = math.nan, Address(correction), correction
        elif correction is not None:
            points[row] = correction[::-1]
            addresses.pop(row, None)
            streets.pop(row, None)
    return replace(sites, points=points, addresses=addresses, streets=streets, unlocated=unlocated)
