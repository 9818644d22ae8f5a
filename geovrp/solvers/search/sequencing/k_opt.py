"""Sequential 3-opt moves as in Lin and Kernighan's method, at exact costs on one-way streets too.

A move cuts a leg, joins one of its ends to a candidate, cuts a leg there, and so on for as long as
the legs cut cost more than those added. Nothing changes until a move is known to gain.
"""

import numpy as np

from geovrp.runtime.jit import inlined, kernel
from geovrp.solvers.search.sequencing.path import Path, cost, position_of, rejoin

NO_PATH = -(1 << 62)
CUTS = 3
"""The most legs that a move cuts. Deeper moves gain less than the kicks that their time buys."""


@kernel
def _gain_of(path: Path, cuts: int) -> int:
    """What the move in `path.ends` saves, or NO_PATH if it leaves a loop. It lists the segments."""
    ends, steps, count = path.ends, path.steps, 2 * cuts
    here = gain = 0
    for index in range(count):
        here = index if ends[index] < ends[here] else here
    for joined in range(cuts):
        there = (here + 1 if here % 2 else here - 1 + count) % count
        first = position_of(ends[there])
        gain += steps[ends[2 * joined] >> 1].leg
        gain -= cost(path, steps[position_of(ends[here])].vertex, steps[first].vertex)
        # The segment runs to the nearest other end: onwards from a leg's head, else backwards.
        direction, nearest = 1 if ends[there] % 2 else -1, 2 * len(steps)
        for index in range(count):
            if 0 < (ends[index] - ends[there]) * direction < nearest:
                here, nearest = index, (ends[index] - ends[there]) * direction
        if nearest == 2 * len(steps):
            return gain if joined == cuts - 1 else NO_PATH
        last = position_of(ends[here])
        path.segments[joined].first, path.segments[joined].last = first, last
        if first > last:
            gain -= path.reversal[first] - path.reversal[last]
    return NO_PATH


@inlined
def _closing_cost(path: Path, origin: int, first_end: int, vertex: int, end: int) -> int:
    """About what it costs to join two ends. Of two heads or two tails, either may come first."""
    if path.status[0].symmetric or end % 2 > first_end % 2:
        return cost(path, origin, vertex)
    if end % 2 < first_end % 2:
        return cost(path, vertex, origin)
    return min(cost(path, origin, vertex), cost(path, vertex, origin))


@kernel
def improve_from(path: Path, first_end: int) -> int:
    """Make the first gainful move that cuts the leg of `first_end`, and return its gain, or 0."""
    ends, gains, tried, steps = path.ends, path.gains, path.tried, path.steps
    origin, depth = steps[position_of(first_end)].vertex, 0
    ends[0], ends[1] = first_end, first_end ^ 1
    gains[0], tried[0] = steps[first_end >> 1].leg, 0
    while depth >= 0:
        loose = ends[2 * depth + 1]
        vertex = np.uint32(steps[np.uint32(position_of(loose))].vertex)
        rank, is_tail = tried[depth] >> 1, tried[depth] & 1
        tried[depth] += 1
        if rank >= path.vertices[vertex].candidates:
            depth -= 1
            continue
        candidate = path.candidates[vertex, rank]
        if candidate.least >= gains[depth]:
            depth -= 1
            continue
        end = 2 * path.vertices[np.uint32(candidate.vertex)].position - 1 + is_tail
        # A leg leads from a tail to a head, unless one of their segments is reversed.
        joining = candidate.least
        if end % 2 != loose % 2:
            joining = candidate.inward if is_tail else candidate.outward
        is_allowed = joining < gains[depth] and 0 <= end < 2 * len(steps) - 2
        is_allowed &= abs(position_of(end) - position_of(loose)) > 1
        for cut in range(depth + 1):
            is_allowed &= ends[2 * cut] >> 1 != end >> 1
        if not is_allowed:
            continue
        gain = gains[depth] - joining + steps[np.uint32(end >> 1)].leg
        ends[2 * depth + 2], ends[2 * depth + 3] = end, end ^ 1
        onward = steps[np.uint32(position_of(end ^ 1))].vertex
        if (
            gain > _closing_cost(path, origin, first_end, onward, end ^ 1)
            and _gain_of(path, depth + 2) > 0
        ):
            lowest = first_end
            for index in range(2 * depth + 4):
                lowest = min(lowest, ends[index])
            return -rejoin(path, lowest >> 1, depth + 1)
        if depth + 2 < CUTS:
            depth += 1
            gains[depth], tried[depth] = gain, 0
    return 0


@kernel
def descend(path: Path) -> int:
    """Make gainful moves at the queued vertices until none is left. Return the total gain."""
    status, total = path.status[0], 0
    while status.waiting:
        status.waiting -= 1
        vertex = path.queue[status.waiting]
        path.vertices[vertex].queued = False
        for end in (0, 1):
            loose = 2 * path.vertices[vertex].position - 1 + end
            if 0 <= loose < 2 * len(path.steps) - 2:
                total += improve_from(path, loose ^ 1)
    return total
