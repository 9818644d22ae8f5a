"""The stops table: customers, depots and chargers, with their positions."""

import functools
import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import count, islice
from typing import Any

import numpy as np

from geovrp.addresses.address import Address
from geovrp.errors import InputError, excerpt, option, some_of, warn
from geovrp.model.instance import Charger, Depot, Stop
from geovrp.model.travel import Floats
from geovrp.readers.addresses import address_columns, read_addresses, rows_to_locate
from geovrp.readers.batteries import charges_in_service, read_socket, warn_of_missing_sockets
from geovrp.readers.loads import load_column
from geovrp.readers.resources import with_limits
from geovrp.readers.stop_rules import label, with_positions, with_rules
from geovrp.readers.tables.cells import Cells, Sheet
from geovrp.readers.tables.clock import Calendar
from geovrp.readers.tables.columns import ADDRESS, STOPS, TYPES, snake_case
from geovrp.readers.tables.headers import column_option
from geovrp.readers.tables.positions import has_positions, read_points
from geovrp.readers.tables.sources import KINDS
from geovrp.readers.windows import read_windows

HIGHEST_PRIORITY = 1_000_000


@dataclass(frozen=True)
class Sites:
    """The places of a problem: the rows of the stops table, then the depots given separately.

    `where` names each one's file and row, for messages.

    By place: `addresses` are those that stand in for a position, which is NaN until they are
    looked up; `unlocated` says why one was not found; `streets` is the text that names a street.
    """

    ids: list[str]
    points: Floats
    where: list[str]
    kinds: list[str]
    attributes: list[dict[str, Any]]
    addresses: Mapping[int, Address] = field(default_factory=dict)
    unlocated: Mapping[int, str] = field(default_factory=dict)
    streets: Mapping[int, str] = field(default_factory=dict)


def read_locations(sheet: Sheet) -> Sites:
    """Where the rows are, by position or by address. Their ids and kinds are left empty."""
    addresses = read_addresses(sheet)
    wanted = rows_to_locate(sheet, addresses)
    points = np.full((len(sheet.table.rows), 2), math.nan)
    if has_positions(sheet):
        points = read_points(sheet, skipped=wanted)
    streets = {row: address.line for row, address in enumerate(addresses) if address.line}
    where = [cells.where for cells in sheet]
    attributes = sheet.attributes("name", *ADDRESS, with_rules=True)
    return Sites([], points, where, [], attributes, wanted, {}, streets)


def read_sites(
    sheet: Sheet,
    depots: Sequence[tuple[float, float] | str],
    depot_sheet: Sheet | None = None,
    *,
    need_points: bool = True,
) -> Sites:
    """`depots` are (lat, lon) or addresses. Those without an id are `depot`, `depot-2` etc."""
    ids, parts = read_ids(sheet), []
    for own in filter(None, (sheet, depot_sheet)):
        if need_points and not has_positions(own) and not address_columns(own):
            raise InputError(
                f"{own.table.name} has no `lat` and `lon` columns, and no `address`; it has "
                f"{some_of([*map(excerpt, own.table.headers)], 30)}. Say which they are, with "
                f"{option('columns', {'lat': 'HEADER', 'lon': 'HEADER'})}."
            )
        own.describe()
        located = read_locations(own)
        parts.append(replace(located, kinds=_kinds(own, "customer" if own is sheet else "depot")))

    if depot_sheet is not None and depot_sheet.has("id"):
        taken = set(ids)
        for cells, name in zip(depot_sheet, read_ids(depot_sheet), strict=True):
            if name in taken:
                cells.fault(f"this id is also in {sheet.table.name}. Make each id unique.")
            ids.append(name)
    sites = functools.reduce(_joined, [*parts, *map(_depot_site, depots)])
    taken = set(ids)
    names = (name for n in count(1) if (name := "depot" + f"-{n}" * (n > 1)) not in taken)
    return replace(sites, ids=[*ids, *islice(names, len(sites.where) - len(ids))])


def _depot_site(depot: tuple[float, float] | str) -> Sites:
    if isinstance(depot, str):
        nowhere = np.full((1, 2), math.nan)
        return Sites([], nowhere, ["The depot"], ["depot"], [{}], {0: Address(depot)})
    lat, lon = depot
    if not (abs(lat) <= 90 and abs(lon) <= 180):
        raise InputError(f"The depot {lat:g},{lon:g} is not a position. Give LAT,LON in degrees.")
    return Sites([], np.array([[lon, lat]]), [f"The depot {lat},{lon}"], ["depot"], [{}])


def _joined(first: Sites, second: Sites) -> Sites:
    offset = len(first.where)
    return Sites(
        first.ids + second.ids,
        np.concatenate([first.points, second.points]),
        first.where + second.where,
        first.kinds + second.kinds,
        first.attributes + second.attributes,
        addresses={**first.addresses, **{offset + p: own for p, own in second.addresses.items()}},
        streets={**first.streets, **{offset + p: own for p, own in second.streets.items()}},
    )


def read_ids(sheet: Sheet) -> list[str]:
    """Each row's id. If the table has no ids, the rows are numbered from 1."""
    if not sheet.has("id"):
        return [str(cells.index + 1) for cells in sheet]
    first_use: dict[str, int] = {}
    for cells in sheet:
        if not (name := cells.text("id")):
            cells.fault(
                f"`id` is blank. Give every row an id, or number them with {column_option('id')}"
            )
        elif first_use.setdefault(name, cells.index) != cells.index:
            other = sheet.table.labels[first_use[name]]
            cells.fault(
                f"this id is also in {other}. Make each id unique, or number the rows with "
                f"{column_option('id')}"
            )
    return [cells.text("id") for cells in sheet]


def _kinds(sheet: Sheet, usual: str) -> list[str]:
    """Each row's kind of place. An unknown `type` is reported once, at its first row."""
    known: dict[str, str] = {"": usual}
    for cells in sheet:
        if (text := cells.text("type")) not in known:
            known[text] = TYPES.get(snake_case(text), usual)
            if snake_case(text) not in TYPES:
                cells.fault(
                    f"`type` is '{text}'.{cells.suggestion(text.lower(), KINDS)} Say what that "
                    f"means, with {option('types', {excerpt(text): 'customer'})} (or depot, "
                    "charger, reload, skip; * for all others)."
                )
    return [known[cells.text("type")] for cells in sheet]


def read_stops(
    rows: list[Cells], sites: Sites, dimensions: Sequence[str], calendar: Calendar
) -> tuple[tuple[Stop, ...], tuple[Depot, ...], tuple[Charger, ...]]:
    """The customers, depots and chargers.

    A depot with `charge_kw` is a charger too. A place of the type `reload` is among the depots.
    """
    stops, depots, chargers = [], [], []
    for place, name in enumerate(sites.ids):
        if place >= len(rows):
            depots.append(Depot(name, place))
            continue
        cells = rows[place]
        demand, pickup = (
            tuple(cells.number(load_column(load, d), 0.0) for d in dimensions)
            for load in STOPS.loads
        )
        priority = int(cells.number("priority", 0, high=HIGHEST_PRIORITY, whole=True))
        service = 60 * cells.number("service_min", 0.0, high=1e6)
        socket = read_socket(cells)
        overlaps = bool(socket["power"]) and charges_in_service(cells)
        stop = Stop(
            name,
            place,
            demand,
            pickup,
            service,
            read_windows(cells, calendar),
            cells.words("skills"),
            priority,
            charges_in_service=overlaps,
            **socket,
        )
        kind, window = sites.kinds[place], stop.windows[0]
        if kind == "customer":
            stops.append(stop)
            continue
        _check_unused(cells, kind, stop)
        if kind != "charger":
            at_tip = service * (kind == "reload")
            depots.append(
                Depot(name, place, window, service=at_tip, charges_in_service=overlaps, **socket)
            )
        if stop.power:
            plugging = service * (kind == "charger")
            chargers.append(Charger(name, place, service=plugging, window=window, **socket))
        elif kind == "charger":
            cells.fault("a charger needs its power. Fill in `charge_kw`.")
    warn_of_missing_sockets(rows)
    ruled = with_rules(rows, with_limits(rows, _with_shipments(rows, stops, depots)), calendar)
    return *with_positions(ruled, depots, _position_keys(sites)), tuple(chargers)


def _position_keys(sites: Sites) -> list[Hashable | None]:
    """Two sites are at one position if their coordinates are equal, or else their addresses."""
    return [
        (lon, lat) if lat == lat else str(sites.addresses.get(place, "")).casefold() or None
        for place, (lon, lat) in enumerate(sites.points.tolist())
    ]


def _check_unused(cells: Cells, kind: str, stop: Stop) -> None:
    if len(stop.windows) > 1:
        cells.fault(f"a {kind} has one window. Use `open` and `close`.")
    given = {
        "demand": any(stop.demand), "pickup": any(stop.pickup), "skills": stop.skills,
        "service_min": stop.service and kind == "depot", "priority": stop.priority,
        "charge_during_service": stop.charges_in_service and kind == "charger",
        **{name: cells.text(name) for name in ("deliver_to", "late_cost_per_min", "max_ride_min")},
        **{name: label(cells, name) for name in ("release", "one_of", "same_vehicle", "after")},
        **{name: cells.number(name, 0.0) for name in ("setup_min", "prize") if label(cells, name)},
    }  # fmt: skip
    if unused := [f"`{column}`" for column, value in given.items() if value]:
        noun = "place to reload" if kind == "reload" else kind
        warn(f"{cells.where}: a {noun} takes no {' or '.join(unused)}; the value is not used.")


def _with_shipments(rows: list[Cells], stops: list[Stop], depots: list[Depot]) -> tuple[Stop, ...]:
    index_of = {stop.id: index for index, stop in enumerate(stops)}
    depot_ids = {depot.id for depot in depots}
    for index, stop in enumerate(stops):
        cells = rows[stop.place]
        name = cells.text("deliver_to")
        if name and name in index_of:
            stops[index] = replace(stop, deliver_to=index_of[name])
            if any(stop.pickup) and stops[index_of[name]].demand == stop.pickup:
                warn(
                    f"{cells.where}: '{excerpt(name)}' gets this `pickup`, and the same amount "
                    "again as its `demand` from the depot. If that is one shipment, leave its "
                    "`demand` blank."
                )
        elif name and {name} != depot_ids:
            remedy = (
                "Leave it blank for goods that go to the vehicle's depot."
                if name in depot_ids
                else "Name a stop."
            )
            cells.fault(
                f"`deliver_to` is '{name}', which is no customer's "
                f"id.{cells.suggestion(name, index_of)} {remedy}"
            )

    visited_from: dict[int, int] = {}
    for origin in range(len(stops)):
        chain: list[int] = []
        here: int | None = origin
        while here is not None and here not in visited_from:
            visited_from[here] = origin
            chain.append(here)
            here = stops[here].deliver_to
        if here is not None and visited_from[here] == origin:
            cycle = " -> ".join(
                excerpt(stops[index].id) for index in [*chain[chain.index(here) :], here]
            )
            rows[stops[here].place].fault(f"`deliver_to` goes round in a cycle: {cycle}. Break it.")
    return tuple(stops)
