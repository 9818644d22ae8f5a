"""A path with fixed ends, and how it is cut into segments and joined in another order.

Its *vertices* are numbered by their first position. Leg `i` leaves position `i`. The two *ends* of
that leg are numbered `2 * i` and `2 * i + 1`, so that ends sort as they lie along the path.
"""

from typing import NamedTuple

import numpy as np

from geovrp.runtime.jit import inlined, kernel
from geovrp.solvers.search.state import Array, record

MOST_CUTS = 4
"""A double bridge cuts so many legs."""
CANDIDATES = 8

# leg, back: the cost from here to the next position, and from there to here.
STEP = record(i8="leg back", i4="vertex")
# least: the lesser of `outward` and `inward`, by which a vertex's candidates are sorted.
CANDIDATE = record(i8="least outward inward", i4="vertex")
# queued: it waits to be examined, so its don't-look bit is off.
VERTEX = record(i4="node position candidates", b1="queued")
# first, last: positions. A segment is reversed if `first` is the greater.
SEGMENT = record(i4="first last")
# low, high: the positions between which `steps` may differ from `accepted`.
# waiting: how many vertices the queue holds.
STATUS = record(i8="length_weight drive_weight low high waiting", b1="symmetric")


class Path(NamedTuple):
    length: Array  # [from, to], by node
    drive: Array
    status: Array
    vertices: Array
    candidates: Array  # [vertex, rank]: those that a new leg may join it to
    steps: Array  # [position]
    accepted: Array  # the steps before the last kick
    moved: Array  # scratch, [position]
    reversal: Array  # [position]: what the legs up to it cost more if each is driven backwards
    segments: Array  # those of a move, in their new order
    ends: Array  # of the legs that a move cuts. Each odd one is joined to the one after it.
    gains: Array  # [cuts - 1]: the legs cut so far, less the legs added
    tried: Array  # [cuts - 1]: how many continuations have been tried
    queue: Array
    rng: Array


def new_path(nodes: Array, length: Array, drive: Array, rng: Array) -> Path:
    size = len(nodes)
    vertices = np.zeros(size, VERTEX)
    vertices["node"], vertices["position"] = nodes, np.arange(size)
    return Path(
        length=length,
        drive=drive,
        status=np.zeros(1, STATUS),
        vertices=vertices,
        candidates=np.zeros((size, CANDIDATES), CANDIDATE),
        steps=np.zeros(size, STEP),
        accepted=np.zeros(size, STEP),
        moved=np.zeros(size, STEP),
        reversal=np.zeros(size, np.int64),
        segments=np.zeros(MOST_CUTS, SEGMENT),
        ends=np.zeros(2 * MOST_CUTS, np.int64),
        gains=np.zeros(MOST_CUTS, np.int64),
        tried=np.zeros(MOST_CUTS, np.int64),
        queue=np.zeros(size, np.int32),
        rng=rng,
    )


@inlined
def cost(path: Path, origin: int, destination: int) -> int:
    status = path.status[0]
    here = np.uint32(path.vertices[np.uint32(origin)].node)
    there = np.uint32(path.vertices[np.uint32(destination)].node)
    if status.drive_weight == 0:
        return int(path.length[here, there])
    driving = status.drive_weight * path.drive[here, there]
    return int(status.length_weight * path.length[here, there] + driving)


@inlined
def position_of(end: int) -> int:
    return (end + 1) >> 1


@inlined
def enqueue(path: Path, vertex: int) -> None:
    status = path.status[0]
    if not path.vertices[vertex].queued:
        path.vertices[vertex].queued = True
        path.queue[status.waiting] = vertex
        status.waiting += 1


@kernel
def copy_steps(path: Path, source: Array, low: int, high: int) -> None:
    """Make the steps from `low` to `high` those of `source`."""
    steps, vertices, reversal = path.steps, path.vertices, path.reversal
    for index in range(low, high + 1):
        position = np.uint32(index)
        steps[position] = source[position]
        vertices[np.uint32(source[position].vertex)].position = position
    if not path.status[0].symmetric:
        total = reversal[low]
        for index in range(low, len(steps) - 1):
            total += steps[np.uint32(index)].back - steps[np.uint32(index)].leg
            reversal[np.uint32(index + 1)] = total


@kernel
def rejoin(path: Path, low: int, count: int) -> int:
    """Let the first `count` segments follow position `low`. Return what that adds to the cost.

    The vertices of the new legs are queued.
    """
    steps, moved, status = path.steps, path.moved, path.status[0]
    moved[low] = steps[low]
    high, added = low, 0
    for index in range(count + 1):
        # What follows the segments has not moved.
        first = path.segments[index].first if index < count else high + 1
        last = path.segments[index].last if index < count else first
        here, there = moved[high], steps[first].vertex
        here.leg, here.back = cost(path, here.vertex, there), cost(path, there, here.vertex)
        enqueue(path, here.vertex)
        enqueue(path, there)
        added += here.leg - steps[min(first, last) - 1].leg
        if first <= last:
            for position in range(first, last + 1):
                high += 1
                moved[np.uint32(high)] = steps[np.uint32(position)]
        else:
            added += path.reversal[first] - path.reversal[last]
            for position in range(first, last - 1, -1):
                high += 1
                step, before = moved[np.uint32(high)], steps[np.uint32(position - 1)]
                step.vertex = steps[np.uint32(position)].vertex
                step.leg, step.back = before.back, before.leg
    copy_steps(path, moved, low, high)
    status.low, status.high = min(status.low, low), max(status.high, high)
    return added
