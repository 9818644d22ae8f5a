"""Count the stops that lie inside the convex hull of another route's stops, as a plan changes.

A hull is drawn again if its route is touched, or differs in size, length or load from the route
for which it was drawn. So no kernel has to report that it has undone a change.
"""

from geovrp.runtime.jit import address_of, inlined, kernel
from geovrp.solvers.search.balance import COUNT, ESTIMATE, REDRAW
from geovrp.solvers.search.hull_state import COUNTED, RUINED, Hulls
from geovrp.solvers.search.state import ABSENT, Array, Data, Record, Routes

FURTHER_HULL = 0.3
"""What a stop counts for each hull beyond the first, so that leaving one of two is a gain."""


@inlined
def _turn(points: Array, a: int, b: int, c: int) -> int:
    """Positive if `c` is to the left of the line from `a` to `b`, and 0 if it is on it."""
    x, y = points[a, 0], points[a, 1]
    return (points[b, 0] - x) * (points[c, 1] - y) - (points[b, 1] - y) * (points[c, 0] - x)


@inlined
def _gap(points: Array, a: int, b: int) -> int:
    return abs(points[a, 0] - points[b, 0]) + abs(points[a, 1] - points[b, 1])


@kernel
def _wrap(routes: Routes, hulls: Hulls, route: int) -> int:
    """Put the corners of a route's hull in `hulls.drawn` (Jarvis's march), and say how many."""
    points, row, size = hulls.points, routes.slots[route], routes.infos[route].size
    first = ABSENT
    for position in range(1, size + 1):
        stop = row[position].node
        if stop < len(points) and (first == ABSENT or hulls.rank[stop] < hulls.rank[first]):
            first = stop
    corner, count = first, 0
    while corner != ABSENT:
        hulls.drawn[count], following = corner, corner
        count += 1
        for position in range(1, size + 1):
            stop = row[position].node
            if stop < len(points):
                turn = _turn(points, corner, following, stop)
                if turn < 0 or (
                    turn == 0 and _gap(points, corner, stop) > _gap(points, corner, following)
                ):
                    following = stop
        corner = following if _gap(points, first, following) else ABSENT
    return count


@inlined
def _is_current(outline: Record, info: Record) -> bool:
    is_alike = outline.size == info.size and outline.length == info.length
    return is_alike and outline.load == info.load and not info.touched


@kernel
def _draw(routes: Routes, hulls: Hulls, layer: int, route: int) -> bool:
    """Bring a route's hull up to date, and say whether it has changed."""
    outline, info = hulls.outlines[layer, route], routes.infos[route]
    outline.size, outline.length, outline.load = info.size, info.length, info.load
    corners, count = hulls.corners[layer, route], _wrap(routes, hulls, route)
    has_changed = count != outline.corners
    outline.corners, outline.first, outline.last = count, len(hulls.points), -1
    outline.south, outline.north = 1 << 62, -1
    for index in range(count):
        stop = hulls.drawn[index]
        has_changed |= corners[index] != stop
        corners[index] = stop
        _extend(hulls, outline, stop)
    return has_changed


@inlined
def _extend(hulls: Hulls, box: Record, stop: int) -> None:
    box.first, box.last = min(box.first, hulls.rank[stop]), max(box.last, hulls.rank[stop])
    y = hulls.points[stop, 1]
    box.south, box.north = min(box.south, y), max(box.north, y)


@inlined
def _contains(hulls: Hulls, layer: int, route: int, stop: int) -> bool:
    outline, corners = hulls.outlines[layer, route], hulls.corners[layer, route]
    if not outline.south < hulls.points[stop, 1] < outline.north:
        return False
    previous = corners[outline.corners - 1]
    for index in range(outline.corners):
        if _turn(hulls.points, previous, corners[index], stop) <= 0:
            return False
        previous = corners[index]
    return True


def count_overlap(data: Data, routes: Routes, hulls: Hulls, _: int) -> float:
    """How many served stops are inside the hull of a route that is not theirs, roughly."""
    for route in range(routes.stats[0].rows):
        outline, inside = hulls.outlines[COUNTED, route], hulls.inside[route]
        first, last = outline.first, outline.last
        if _is_current(outline, routes.infos[route]) or not _draw(routes, hulls, COUNTED, route):
            continue
        for rank in range(min(first, outline.first), max(last, outline.last) + 1):
            stop = hulls.by_x[rank]
            is_inside = _contains(hulls, COUNTED, route, stop)
            hulls.covers[stop] += int(is_inside) - int(inside[stop])
            inside[stop] = is_inside
    count = in_all = 0
    for stop in range(len(hulls.points)):
        route = routes.route_of[stop]
        if route != ABSENT:
            others = hulls.covers[stop] - int(hulls.inside[route, stop])
            count += others > 0
            in_all += others
    return count + FURTHER_HULL * (in_all - count)


def redraw_ruined(data: Data, routes: Routes, hulls: Hulls, _: int) -> float:
    """Draw the hulls that `estimate_overlap` reads."""
    for route in range(routes.stats[0].rows):
        if not _is_current(hulls.outlines[RUINED, route], routes.infos[route]):
            _draw(routes, hulls, RUINED, route)
    return 0.0


@inlined
def _is_in_other_hull(routes: Routes, hulls: Hulls, route: int, stop: int) -> bool:
    last, stats = hulls.last_stop[0], routes.stats[0]
    if last.stop != stop or last.iteration != stats.iterations:
        last.stop, last.iteration, last.hulls = stop, stats.iterations, 0
        for other in range(stats.rows):
            if _contains(hulls, RUINED, other, stop):
                last.hulls, last.route = last.hulls + 1, other
    return last.hulls > 1 or (last.hulls == 1 and last.route != route)


@kernel
def _newly_enclosed(routes: Routes, hulls: Hulls, route: int, stop: int) -> int:
    """How many stops of other routes, in no other hull yet, the hull gains if it takes `stop`."""
    points, corners = hulls.points, hulls.corners[RUINED, route]
    count = hulls.outlines[RUINED, route].corners
    if count < 2 or _contains(hulls, RUINED, route, stop):
        return 0
    left = right = corners[0]
    for corner in corners[1:count]:
        if _turn(points, stop, left, corner) > 0:
            left = corner
        if _turn(points, stop, right, corner) < 0:
            right = corner
    ranks = hulls.rank[stop], hulls.rank[left], hulls.rank[right]
    heights = points[stop, 1], points[left, 1], points[right, 1]
    south, north, enclosed = min(heights), max(heights), 0
    for rank in range(min(ranks), max(ranks)):
        other = hulls.by_x[rank]
        enclosed += (
            south < points[other, 1] < north
            and ABSENT != routes.route_of[other] != route
            and _turn(points, stop, right, other) > 0
            and _turn(points, right, left, other) > 0
            and _turn(points, left, stop, other) > 0
            and hulls.covers[other]
            == int(hulls.inside[route, other]) + int(hulls.inside[routes.route_of[other], other])
            and not _contains(hulls, RUINED, route, other)
        )
    return enclosed


def estimate_overlap(data: Data, routes: Routes, hulls: Hulls, pair: int) -> float:
    """How many more stops overlap if a stop joins a route, by the hulls that the ruin has left."""
    route, stop = pair // len(hulls.points) - 1, pair % len(hulls.points)
    added = int(_is_in_other_hull(routes, hulls, route, stop))
    if route != ABSENT:
        added += _newly_enclosed(routes, hulls, route, stop)
    return float(added)


def compile_overlap(data: Data, routes: Routes, hulls: Hulls) -> None:
    """Compile these kernels, and note their addresses in `hulls`."""
    kernels = {COUNT: count_overlap, REDRAW: redraw_ruined, ESTIMATE: estimate_overlap}
    for index, function in kernels.items():
        hulls.addresses[index] = address_of("the count of overlap", function, data, routes, hulls)
