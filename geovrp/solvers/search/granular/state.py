"""The arrays of the granular search. They are filled from `Routes` for each batch of iterations.

A route is a doubly linked list of *visits*. A stop's visit has the stop's index. After the stops
come two visits for each route: its start and its end. A *position* is named by the visit before it.
"""

from typing import NamedTuple

import numpy as np

from geovrp.solvers.search.proximity import neighbours_of
from geovrp.solvers.search.state import NEVER, Array, Data, Times, record

# route: the last one, which has no room, while the stop is removed.
# leg: the length from here to the next visit. changed: it is listed in `Links.changed`.
PLAIN_VISIT = record(u4="previous next route node", i4="leg", b1="changed")
# The times mean the same as in `TIMED_SLOT`.
TIMED_VISIT = record(
    u4="previous next route node",
    i4="leg drive",
    b1="changed",
    i8="early late busy leave_by finish",
)
# room: the largest demand that still fits, or -1 if the route takes no more stops.
# busy: driving and service. span: the least duration.
# gap: the position at which this iteration's ruin has cut it. gap_load, gap_size: up to there.
# start, end: its two visits.
LINKED_ROUTE = record(
    i8="room load length driving busy span gap_load",
    f8="cost",
    i4="kind size gap_size",
    u4="start end gap",
    b1="touched",
)
# changed, touched: how many entries the arrays of those names hold.
# added_cost: by this iteration. has_windows: if not, the visits' times are not kept up to date.
COUNTS = record(f8="added_cost", u4="changed touched", b1="has_windows")
NEIGHBOUR = record(u4="predecessor successor")
WAIT_WEIGHT, LATENESS_WEIGHT = 0.2, 100.0


class Links(NamedTuple):
    visits: Array
    routes: Array
    accepted_visits: Array  # as they were before this iteration
    accepted_routes: Array
    changed: Array  # the visits that may differ from the accepted ones
    touched: Array  # likewise the routes
    positions: Array  # scratch: those at which a stop is tried
    neighbours: Array  # [stop, rank]
    related: Array  # [stop, rank]: where a ruin looks for strings
    counts: Array


def new_links(data: Data, times: Times | None, rows: int) -> Links:
    ranked, is_timed = neighbours_of(data, times, WAIT_WEIGHT, LATENESS_WEIGHT), times is not None
    neighbours = np.empty(ranked.successors.shape, NEIGHBOUR)
    neighbours["predecessor"], neighbours["successor"] = ranked.predecessors, ranked.successors
    stops, kinds = data.nodes[: len(data.near)], data.kinds
    count = len(stops) + 2 * rows
    visits = np.zeros(count, TIMED_VISIT if is_timed else PLAIN_VISIT)
    routes, counts = np.zeros(rows, LINKED_ROUTE), np.zeros(1, COUNTS)
    routes["start"] = len(neighbours) + 2 * np.arange(rows)
    routes["end"] = routes["start"] + 1
    counts["has_windows"] = (
        stops["open"].max() > kinds["open"].min() or stops["close"].min() < kinds["close"].max()
    )
    visits["route"] = rows - 1
    visits["node"][: len(neighbours)] = np.arange(len(neighbours))
    if is_timed:
        visits["late"] = NEVER
    return Links(
        visits=visits,
        routes=routes,
        accepted_visits=visits.copy(),
        accepted_routes=routes.copy(),
        changed=np.zeros(count + 1, np.uint32),
        touched=np.zeros(rows + 1, np.uint32),
        positions=np.zeros(2 * (count + neighbours.shape[1]) + 2, np.uint32),
        neighbours=neighbours,
        related=ranked.related,
        counts=counts,
    )
