"""Iterated k-opt: kick the path with a double bridge, descend, then keep the result or undo it."""

import math

from geovrp.runtime.jit import entry, kernel
from geovrp.runtime.numba_internals import by_reference
from geovrp.solvers.search.rng import below, uniform
from geovrp.solvers.search.sequencing.k_opt import descend
from geovrp.solvers.search.sequencing.path import (
    CANDIDATES,
    Path,
    copy_steps,
    cost,
    enqueue,
    rejoin,
)
from geovrp.solvers.search.state import ABSENT, Array

NEAREST = 4
LONGEST_WALK = 10


@kernel
def _add_candidate(path: Path, vertex: int, other: int) -> None:
    """Take the nearest few, and then those to which no earlier candidate is nearer.

    The latter lie in other directions, so that a stop at the edge of a cluster has some beyond it.
    """
    candidates, count = path.candidates[vertex], path.vertices[vertex].candidates
    outward, inward = cost(path, vertex, other), cost(path, other, vertex)
    for rank in range(count if count >= NEAREST else 0):
        between = candidates[rank].vertex
        if max(cost(path, between, other) - outward, cost(path, other, between) - inward) < 0:
            return
    path.vertices[vertex].candidates += 1
    while count and candidates[count - 1].least > min(outward, inward):
        candidates[count] = candidates[count - 1]
        count -= 1
    new = candidates[count]
    new.vertex, new.outward, new.inward, new.least = other, outward, inward, min(outward, inward)


@entry
def set_up(path: Path, near: Array) -> None:
    """`near[vertex]` lists other vertices, the nearest first, with ABSENT in between."""
    path = by_reference(path)
    size = len(path.steps)
    for vertex in range(size):
        step, onward = path.accepted[vertex], min(vertex + 1, size - 1)
        step.vertex, step.leg, step.back = (
            vertex,
            cost(path, vertex, onward),
            cost(path, onward, vertex),
        )
        enqueue(path, vertex)
        for other in near[vertex]:
            if other not in (ABSENT, vertex) and path.vertices[vertex].candidates < CANDIDATES:
                _add_candidate(path, vertex, other)
    copy_steps(path, path.accepted, 0, size - 1)


@kernel
def _random_candidate(path: Path, vertex: int) -> int:
    count = path.vertices[vertex].candidates
    return int(path.candidates[vertex, below(path.rng, count)].vertex) if count else vertex


@kernel
def _double_bridge(path: Path) -> int:
    """Cut four legs that a random walk passes, and swap the outer two segments between them."""
    cuts, legs, count = path.ends, len(path.steps) - 1, 0
    position, reach = below(path.rng, legs), 1
    while count < 4:
        is_new = True
        for index in range(count):
            is_new &= cuts[index] != position
        if is_new:
            index, count = count, count + 1
            while index and cuts[index - 1] > position:
                cuts[index], index = cuts[index - 1], index - 1
            cuts[index] = position
        vertex = int(path.steps[position].vertex)
        for _ in range(1 + below(path.rng, LONGEST_WALK)):
            vertex = _random_candidate(path, vertex)
        # A walk may be caught among a few vertices, so the cut strays further with each repeat.
        reach += not is_new
        shift = below(path.rng, 2 * reach + 1) - reach
        position = int(path.vertices[vertex].position + shift) % legs
    for index in range(3):
        path.segments[index].first, path.segments[index].last = cuts[2 - index] + 1, cuts[3 - index]
    return rejoin(path, cuts[0], 3)


@entry
def kick(path: Path, kicks: int, temperature: float) -> None:
    """Anneal the path. The first step after `set_up` only descends."""
    path = by_reference(path)
    status = path.status[0]
    for _ in range(kicks):
        status.low, status.high = len(path.steps) - 1, 0
        added = 0 if status.waiting else _double_bridge(path)
        added -= descend(path)
        if added <= -temperature * math.log(1.0 - uniform(path.rng)):
            for position in range(status.low, status.high + 1):
                path.accepted[position] = path.steps[position]
        else:
            copy_steps(path, path.accepted, status.low, status.high)
