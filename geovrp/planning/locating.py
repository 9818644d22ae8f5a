"""Give positions to the sites that have only an address, and say what is doubtful."""

import logging
import os
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from geovrp.errors import MAX_LISTED, InputError, excerpt, option, raise_faults, warn
from geovrp.readers.addresses import read_register
from geovrp.readers.stops import Sites
from geovrp.readers.text import require_file

if TYPE_CHECKING:
    from geovrp.addresses.geocoder import Match

log = logging.getLogger("geovrp")


def extract_of(roads: Any) -> Path | None:
    """The OpenStreetMap file of a path or a `RoadNetwork`; None for a graph or a download."""
    if isinstance(roads, str | os.PathLike):
        path: Path | None = Path(roads)
    else:
        from geovrp.planning.maps import lazy_map

        path = lazy_map(roads).path
    if path is None:
        return None
    require_file(path)
    with path.open("rb") as file:
        return None if b"<graphml" in file.read(1000) else path


def find_addresses(extract: Path | None, register: Any, sites: Sites) -> dict[int, "Match"]:
    """Look up the sites that need it, and warn of each match that is not exact.

    Args:
        extract: The map's OpenStreetMap file, if it has one.
        register: The user's table of addresses, or None.
        sites: As they were read.

    Returns:
        The match for each place that has only an address.

    Raises:
        InputError: There is neither an extract nor a register, or one cannot be read.
    """
    own = None if register is None else read_register(register)
    if not sites.addresses:
        return {}
    if extract is None and own is None:
        raise InputError(
            f"{sites.where[min(sites.addresses)]}: it has no position, and these roads come "
            f"without addresses. Fill in `lat` and `lon`, pass an OpenStreetMap extract with "
            f"{option('roads')}, or a register with {option('addresses')}."
        )
    from geovrp.addresses.loading import load_geocoder

    geocoder = load_geocoder(extract, own)
    found = {address: geocoder.locate(address) for address in set(sites.addresses.values())}
    matches = {place: found[address] for place, address in sites.addresses.items()}
    counts = Counter(match.kind for match in matches.values())
    log.info("Addresses: %s.", ", ".join(f"{n:,} {kind}" for kind, n in counts.most_common()))
    return matches


def warn_of_doubts(sites: Sites, matches: Mapping[int, "Match"]) -> None:
    """Those without a position come first, since the list is cut short."""
    doubtful = [place for place, match in matches.items() if match.kind != "exact"]
    doubtful.sort(key=lambda place: matches[place].is_placed)
    for place in doubtful[:MAX_LISTED]:
        warn(f"{sites.where[place]}: {_verdict(sites, place, matches[place])}.")
    if len(doubtful) > MAX_LISTED:
        warn(
            f"{len(doubtful) - MAX_LISTED:,} more addresses are not exact. "
            "The output has the `match` of each."
        )


def _verdict(sites: Sites, place: int, match: "Match") -> str:
    typed = f"'{excerpt(sites.addresses[place], 120)}'"
    outcome = f"is taken for {match.address} ({match.kind})" if match.is_placed else "is not placed"
    others = "Other candidates" if match.is_placed else "Candidates"
    candidates = f". {others}: {' | '.join(match.candidates)}" if match.candidates else ""
    return f"{typed} {outcome}: {match.note}{candidates}"


def with_positions(roads: Any, register: Any, sites: Sites) -> Sites:
    """The sites with the points of their addresses. Stops that are not found become `unlocated`.

    Raises:
        InputError: A depot or a charger is not found. See also `find_addresses`.
    """
    matches = find_addresses(extract_of(roads) if sites.addresses else None, register, sites)
    if not matches:
        return sites
    unlocated = {
        place: _verdict(sites, place, match)
        for place, match in matches.items()
        if not match.is_placed
    }
    raise_faults(
        [
            f"{sites.where[place]}: {verdict}. Mend the address, or give LAT,LON."
            for place, verdict in unlocated.items()
            if sites.kinds[place] != "customer"
        ]
    )
    warn_of_doubts(sites, matches)
    if len(unlocated) == len(sites.ids):
        raise InputError("None of the addresses is on the map. Use a map that covers them.")
    points, streets = sites.points.copy(), dict(sites.streets)
    attributes = [dict(own) for own in sites.attributes]
    for own in attributes:
        own.setdefault("matched_address", None)
        own.setdefault("match", None)
    for place, match in matches.items():
        points[place], streets[place] = match.point, match.street
        attributes[place] |= {"matched_address": match.address or None, "match": match.kind}
    unlocated |= sites.unlocated
    return replace(
        sites, points=points, attributes=attributes, streets=streets, unlocated=unlocated
    )
