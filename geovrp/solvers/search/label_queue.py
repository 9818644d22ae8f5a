"""The labelling's queue: a binary heap of steps, by the bound on what they lead to."""

from geovrp.runtime.jit import kernel
from geovrp.solvers.search.resource_state import DRIVE_ON
from geovrp.solvers.search.state import Resources


@kernel
def push(resources: Resources, bound: float, label: int, step: int) -> None:
    """A step gains `depth_bias` for each slot up to the one that it leads to or leaves."""
    state, queue = resources.state[0], resources.queue
    if not bound < state.room or state.queued == len(queue):
        return
    position, node = resources.labels[label].position, resources.labels[label].node
    depth = position + (step != DRIVE_ON or node != resources.ahead[position].node)
    key, place = bound - state.depth_bias * depth, state.queued
    state.queued += 1
    while place and queue[(place - 1) >> 1].key > key:
        queue[place] = queue[(place - 1) >> 1]
        place = (place - 1) >> 1
    queue[place].key, queue[place].label, queue[place].step = key, label, step


@kernel
def pop(resources: Resources) -> tuple[float, int, int]:
    state, queue = resources.state[0], resources.queue
    key, label, step = queue[0].key, queue[0].label, queue[0].step
    state.queued -= 1
    size, place = state.queued, 0
    while 2 * place + 1 < size:
        child = 2 * place + 1
        child += child + 1 < size and queue[child + 1].key < queue[child].key
        if queue[child].key >= queue[size].key:
            break
        queue[place] = queue[child]
        place = child
    queue[place] = queue[size]
    return key, label, step
