"""Which trucks enter each link when, sorted by time; and what a journey adds to their fuel."""

import math
from typing import NamedTuple

import numpy as np

from geovrp.model.trips import NO_LINK
from geovrp.runtime.jit import entry, inlined, kernel
from geovrp.runtime.numba_internals import by_reference
from geovrp.solvers.platoon.shortest_paths import Array, Record

TIME_TOL = 1e-6

EDGE = np.dtype([("length", "f8"), ("duration", "f8"), ("head", "i4"), ("link", "i4")], True)
BLOCK = np.dtype([("start", "i4"), ("count", "i4"), ("room", "i4")], True)
# The savings are shares of a length. `used` is where the arrays of passages have free room.
RULES = np.dtype(
    [("follower_saving", "f8"), ("leader_saving", "f8"), ("max_size", "i4"), ("used", "i4")], True
)


class Passages(NamedTuple):
    """Each link has a block of `times` and `trips`. A full block moves to the free room."""

    edges: Array
    blocks: Array
    times: Array
    trips: Array
    rules: Array


@inlined
def saving(rules: Record, trucks: int) -> float:
    """As `PlatoonInstance.saving`."""
    leading = (trucks + rules.max_size - 1) // rules.max_size
    followed = min(leading, trucks - leading)
    return rules.follower_saving * (trucks - leading) + rules.leader_saving * followed


@inlined
def first_after(times: Array, low: int, high: int, time: float) -> int:
    """The first index from `low` to `high` whose time is later than `time`."""
    while low < high:
        middle = (low + high) >> 1
        if times[middle] > time:
            high = middle
        else:
            low = middle + 1
    return low


@kernel
def _added_rate(passages: Passages, link: int, time: float) -> float:
    block, rules = passages.blocks[link], passages.rules[0]
    end = block.start + block.count
    first = first_after(passages.times, block.start, end, time - TIME_TOL)
    trucks = first_after(passages.times, first, end, time + TIME_TOL) - first
    return 1 - saving(rules, trucks + 1) + saving(rules, trucks)


@kernel
def _insert(passages: Passages, link: int, time: float, trip: int) -> None:
    block, rules, times, trips = (
        passages.blocks[link],
        passages.rules[0],
        passages.times,
        passages.trips,
    )
    if block.count == block.room:
        for offset in range(block.count):
            times[rules.used + offset] = times[block.start + offset]
            trips[rules.used + offset] = trips[block.start + offset]
        block.start, block.room = rules.used, 2 * block.room + 2
        rules.used += block.room
    at = block.start + block.count
    while at > block.start and times[at - 1] > time:
        times[at], trips[at] = times[at - 1], trips[at - 1]
        at -= 1
    times[at], trips[at] = time, trip
    block.count += 1


@kernel
def _delete(passages: Passages, link: int, time: float, trip: int) -> None:
    block, times, trips = passages.blocks[link], passages.times, passages.trips
    end = block.start + block.count
    found = first_after(times, block.start, end, time - TIME_TOL)
    while trips[found] != trip:
        found += 1
    for at in range(found, end - 1):
        times[at], trips[at] = times[at + 1], trips[at + 1]
    block.count -= 1


@entry
def update_passages(
    passages: Passages, trip: int, path: Array, entries: Array, joins: bool
) -> tuple[float, float]:
    """Add a journey, or without `joins` remove it. Return its marginal fuel and its driving time.

    If there may be too little free room, nothing changes, and the fuel is NaN.
    """
    passages = by_reference(passages)
    needed, fuel, driving = 0, 0.0, 0.0
    for step in range(len(path)):
        link = passages.edges[path[step]].link
        if link != NO_LINK and not joins:
            _delete(passages, link, entries[step], trip)
        elif link != NO_LINK and passages.blocks[link].count + 4 > passages.blocks[link].room:
            needed += 4 * passages.blocks[link].room + 8
    if passages.rules[0].used + needed > len(passages.times):
        return math.nan, 0.0
    for step in range(len(path)):
        road = passages.edges[path[step]]
        rate = 1.0 if road.link == NO_LINK else _added_rate(passages, road.link, entries[step])
        fuel, driving = fuel + rate * road.length, driving + road.duration
    for step in range(len(path) * joins):
        link = passages.edges[path[step]].link
        if link != NO_LINK:
            _insert(passages, link, entries[step], trip)
    return fuel, driving
