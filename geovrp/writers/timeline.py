"""A route's day as the map page's timeline draws it, in few numbers."""

import math
from collections.abc import Sequence
from itertools import accumulate
from typing import Any, get_args

from geovrp.model.instance import ALWAYS, Window
from geovrp.model.solution import Route
from geovrp.writers.activities import ActivityKind, activities
from geovrp.writers.records import Records, tidy

KINDS: tuple[str, ...] = get_args(ActivityKind)


def route_day(records: Records, route: Route, first_mark: int, first_walk: int) -> dict[str, Any]:
    """`first_mark` indexes the marks of the route's track, and `first_walk` the view's tracks.

    Returns:
        `span`: the route's beginning and end. `shift`: the vehicle's, if it has one.
        `visits`: for each of the route's `places`, the index of its mark (for a depot, -1 less the
        depot's index), the length of the leg to it, and the two ends of each window.
        `bars`: four numbers for each activity: its index in `KINDS`, the time since the end of the
        one before, its length, and the visit at which it is or to which it leads.
        `walks`: the track of each bar that is a walk.
    """
    instance, setting = records.case

    def number(value: float) -> Any:
        if value == math.inf:
            return None
        return math.floor(value + 1e-6) if setting.real_units else tidy(round(value, 2))

    def ends(windows: Sequence[Window]) -> list[Any]:
        return [number(end) for window in windows if window != ALWAYS for end in window]

    visits, mark, distance = [], first_mark, 0.0
    for step in route.steps:
        if site := instance.site_of(step.kind, step.index):
            is_marked = step.kind in ("stop", "charger")
            own = mark if is_marked else -1 - step.index
            visits.append([own, number(step.distance - distance), *ends(site.windows)])
            mark, distance = mark + is_marked, step.distance
    visit_of = [*accumulate((step.place is not None for step in route.steps), initial=0)]
    # Further trips to a door take the way of the first, and have no track of their own.
    on_foot = records.on_foot(route)
    track_of = [*accumulate(walk.trip == 1 for walk in on_foot.walks)] if on_foot else []
    bars, walks, time = [], [], number(route.steps[0].arrival)
    span = [time, number(route.steps[-1].departure)]
    for kind, begin, end, step_number, part in activities(records, route):
        begin, end, visit = number(begin), number(end), min(visit_of[step_number], len(visits) - 1)
        bars += [KINDS.index(kind), round(begin - time, 2), round(end - begin, 2), visit]
        time = end
        if kind == "walk":
            walks.append(first_walk + track_of[part] - 1)
    shift = ends([instance.fleet[route.vehicle_type].shift])
    return {"span": span, "shift": shift, "visits": visits, "bars": bars, "walks": walks}
