"""Zones in the search: a price for each stop outside its route's zone, which may be infinite.

Zones are numbered from 1, and 0 is none. Without zones, every route's zone stays 0.
"""

import math

from geovrp.runtime.jit import inlined
from geovrp.solvers.search.rich_hooks import rich_of
from geovrp.solvers.search.rich_state import Rich
from geovrp.solvers.search.state import ABSENT, Array, Data, Extras, Record, Routes


@inlined
def _zone_at(data: Data, rich: Rich | None, row: Array, position: int) -> int:
    """Neighbouring pieces of a split delivery are one visit, so only the first has a zone."""
    node = row[position].node
    if rich is not None:
        rule = rich.rules[node]
        if rule.is_piece and rule.order == rich.rules[row[position - 1].node].order:
            return 0
    return data.nodes[node].zone


def price_crossings(data: Data, routes: Routes, extras: Extras | None, route: int) -> float:
    """Set a route's zone, and add the price of its other stops to its cost, unless that is inf.

    Returns the price. This is compiled by itself, and called at `stats.zone_address`.
    """
    info, row, rich = routes.infos[route], routes.slots[route], rich_of(extras)
    kind = data.kinds[info.kind]
    info.zone = counted = info.crossing_price = 0
    visits = inside = 0
    for first in range(1, info.size + 1):
        zone = kind.zone or _zone_at(data, rich, row, first)
        if zone in (0, counted):
            continue
        counted, count, others = zone, 0, 0
        for position in range(first, info.size + 1):
            own = _zone_at(data, rich, row, position)
            count += own == zone
            others += own != 0
        visits = max(visits, others)
        if count > inside or kind.zone:
            info.zone, inside = zone, count
        if kind.zone or 2 * inside >= visits:
            break
    if inside < visits:
        if kind.crossing_cost == math.inf:
            return math.inf
        info.crossing_price = kind.crossing_cost * (visits - inside)
        info.cost += info.crossing_price
    return info.crossing_price


@inlined
def added_crossing_price(data: Data, info: Record, request: int) -> float:
    """What a request pays for joining a route, if that keeps its zone."""
    price, member = 0.0, request if info.zone else ABSENT
    while member != ABSENT:
        node = data.nodes[member]
        if 0 != node.zone != info.zone:
            price += data.kinds[info.kind].crossing_cost
        member = node.next_member
    return price


@inlined
def are_kept_apart(kind: Record, zone: int, other_zone: int) -> bool:
    """Whether no route may serve both zones."""
    return 0 != zone != other_zone != 0 and kind.crossing_cost == math.inf
