"""The kernels of `claims`: a search that touches only a corridor, and claims on its links."""

import math

import numpy as np

from geovrp.model.trips import NO_LINK
from geovrp.runtime.jit import entry, inlined
from geovrp.solvers.platoon.labelling import lower_bound
from geovrp.solvers.platoon.shortest_paths import Adjacency, Array, Heap, Record, pop, push

# An edge of a trip's corridor. Times are in periods: it can enter from `earliest`, and without a
# delay until `punctual`, but never after `latest`. `loss` is what any path through it loses by its
# length, as a share of the most that is considered.
OPTION = np.dtype(
    [
        *((name, "i4") for name in ("edge", "link")),
        *((name, "f4") for name in ("loss", "earliest", "punctual", "latest")),
    ],
    True,
)


@entry
def search_corridor(
    adjacency: Adjacency,
    heap: Heap,
    weights: Array,
    ends: tuple[int, int],
    rest: Array,
    landmarks: Array,
    most: float,
    cost: Array,
    reached: Array,
) -> int:
    """Dijkstra's algorithm from `ends[0]`, into a `cost` that is infinite everywhere.

    A vertex is left out if its cost, its `rest` and the landmarks' bound to `ends[1]` exceed
    `most`. Return how many vertices are `reached`.
    """
    keys, items, count, found = heap.keys, heap.items, 1, 0
    cost[ends[0]], keys[0], items[0] = 0.0, 0.0, ends[0]
    while count:
        here, vertex, count = keys[0], items[0], count - 1
        pop(keys, items, count)
        if here > cost[vertex]:
            continue
        reached[found], found = vertex, found + 1
        for slot in range(adjacency.first[vertex], adjacency.first[vertex + 1]):
            other, there = adjacency.other[slot], here + weights[adjacency.edge[slot]]
            if (
                there < cost[other]
                and there + rest[other] + lower_bound(landmarks, other, ends[1]) <= most
            ):
                cost[other] = there
                push(keys, items, count, there, other)
                count += 1
    return found


@inlined
def _claim(option: Record, period: int, loss_per_period: float) -> float:
    """The less a trip loses by being there then, the more of the link's cost it should bear."""
    left = 1 - option.loss - loss_per_period * max(0.0, period - option.punctual)
    return left * left * left + 1e-4 if left > 0 else 0.0


@inlined
def _periods(option: Record, latest: float, count: int) -> range:
    """The last period of a table takes all later times too."""
    return range(int(min(option.earliest, count - 1)), int(min(latest, count - 1)) + 1)


@entry
def add_claims(options: Array, loss_per_period: float, claims: Array) -> None:
    """`claims` is a table [link, period]."""
    for option in options:
        if option.link != NO_LINK:
            for period in _periods(option, option.latest, claims.shape[1]):
                claims[option.link, period] += _claim(option, period, loss_per_period)


@entry
def least_shares(
    options: Array, loss_per_period: float, delay: float, claims: Array, shares: Array
) -> None:
    """A trip's least share of each link, at any time that it is there with at most `delay`.

    It is infinite if there is no such time.
    """
    for index in range(len(options)):
        option, least = options[index], math.inf
        latest = min(1.0 * option.latest, option.punctual + delay)
        for period in _periods(option, max(latest, 0.0), claims.shape[1]):
            own = _claim(option, period, loss_per_period)
            if own > 0 and latest >= option.earliest:
                total = own if option.link == NO_LINK else claims[option.link, period]
                least = min(least, own / total)
        shares[index] = least
