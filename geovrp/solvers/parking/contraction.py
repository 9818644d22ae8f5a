"""A smaller problem with one stop for each cluster, whose plan is a good start for the whole."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from geovrp.model.instance import Instance, Stop, Window
from geovrp.model.solution import Tour
from geovrp.model.walking_travel import walks_along

MOST_OF_CAPACITY = 0.25
"""Larger stops would be hard to pack."""
SUMMED = ("id", "place", "demand", "pickup", "service", "windows", "skills", "priority")
SHARED = ("setup", "position", "zone")
"""A stop that sets no other fields than these two groups can be a part of a larger one."""


@dataclass(frozen=True)
class Contraction:
    """`members` has, for each stop of `instance`, those of the whole problem in their order."""

    instance: Instance
    members: Sequence[Sequence[int]]

    def expanded(self, tours: Sequence[Tour]) -> list[Tour]:
        return [
            Tour(
                tour.vehicle_type,
                tuple(own for c in tour.stops for own in (self.members[c] if c >= 0 else [c])),
                tour.vehicle,
                tour.departure,
            )
            for tour in tours
        ]


def contracted(whole: Instance, clusters: Sequence[Sequence[int]]) -> Contraction | None:
    """`clusters` has doors in the order of their visits. None if a rule counts or cuts stops."""
    if (
        whole.exact_routes
        or whole.constraints
        or any(stop.split for stop in whole.stops)
        or any(vehicle.max_stops < math.inf for vehicle in whole.fleet)
    ):
        return None
    linked = {other for stop in whole.stops for other in (stop.deliver_to, stop.after)}
    uses = Counter(stop.place for stop in whole.stops)
    index_of = {
        stop.place: index
        for index, stop in enumerate(whole.stops)
        if index not in linked and uses[stop.place] == 1 and _is_plain(stop)
    }
    merged = [
        own
        for doors in clusters
        for own in _merged(whole, [index_of[door] for door in doors if door in index_of])
    ]
    taken = {index for _, members in merged for index in members}
    others = [index for index in range(len(whole.stops)) if index not in taken]
    number_of: dict[int | None, int] = {index: number for number, index in enumerate(others)}
    stops = [
        replace(stop, deliver_to=number_of.get(stop.deliver_to), after=number_of.get(stop.after))
        for stop in map(whole.stops.__getitem__, others)
    ]
    instance = replace(whole, stops=(*stops, *(stop for stop, _ in merged)))
    return Contraction(instance, [*([index] for index in others), *(own for _, own in merged)])


def _is_plain(stop: Stop) -> bool:
    return stop == Stop(**{name: getattr(stop, name) for name in (*SUMMED, *SHARED)})


def _merged(whole: Instance, members: list[int]) -> Iterator[tuple[Stop, list[int]]]:
    """Stops at the first door of each run of members that fit together, and those runs."""
    if not members:
        return
    stops, fleet = [whole.stops[index] for index in members], whole.fleet
    travel, places = whole.travel[fleet[0].profile], [stop.place for stop in stops]
    most = MOST_OF_CAPACITY * np.min([v.capacity for v in fleet if v.count != 0], axis=0)
    merged, run = stops[0], members[:1]
    for stop, index, walks in zip(stops[1:], members[1:], walks_along(travel, places), strict=True):
        longer = _extended(merged, stop, sum(walks))
        if longer.windows and (np.maximum(longer.demand, longer.pickup) <= most).all():
            merged, run = longer, [*run, index]
        else:
            yield merged, run
            merged, run = stop, [index]
    yield merged, run


def _extended(first: Stop, second: Stop, walk: float) -> Stop:
    """Its windows are those in which the second follows without waiting."""
    lead = first.setup + first.service + walk
    windows = (
        Window(max(one.open, two.open - lead), min(one.close, two.close - lead))
        for one in first.windows
        for two in second.windows
    )
    return replace(
        first,
        demand=tuple(np.add(first.demand, second.demand).tolist()),
        pickup=tuple(np.add(first.pickup, second.pickup).tolist()),
        service=first.service + walk + second.service,
        windows=tuple(window for window in windows if window.open <= window.close),
        skills=first.skills | second.skills,
        priority=first.priority + second.priority,
    )
