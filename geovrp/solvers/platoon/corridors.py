"""Each trip's corridor (the edges that an optimal plan could give it), and a Lagrangian bound.

With the plain rules, a plan costs eta times the distance that all trucks drive, plus 1 - eta times
the length of the links in use; a `SavingLine` gives such a form for any rules. Split the second
part of each link's cost in any way among the trips that could be there at one time. The sum of the
trips' cheapest paths is then a lower bound. Raising each trip's shares along its cheapest path
moves that bound towards the LP bound of the integer program.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from geovrp.model.travel import Floats, Ints
from geovrp.model.trips import NO_LINK, SAME_MOMENT, PlatoonInstance, SavingLine
from geovrp.solvers.platoon.grouping import overlapping
from geovrp.solvers.platoon.shortest_paths import ShortestPaths
from geovrp.solvers.platoon.state import PlatoonState

MARGIN = 1 + 1e-9
"""A factor on upper limits, so that rounding never removes an edge of the optimum."""
Corridors = Mapping[int, "Corridor"]
NARROWINGS, NO_CONTACT = 2, -1
FIRST_STEP, STEP_DECAY = 1.0, 0.03


class Corridor:
    """The subgraph of some `edges`, with its vertices renumbered from 0."""

    def __init__(
        self, instance: PlatoonInstance, edges: Ints, origin: int, destination: int
    ) -> None:
        net, self.edges, self._instance = instance.net, edges, instance
        ends = np.concatenate([[origin, destination], net.tail[edges], net.head[edges]])
        self.vertices, local = np.unique(ends, return_inverse=True)
        self.origin, self.destination = local[:2].tolist()
        tail, head = local[2:].reshape(2, -1)
        self.paths, self.links = (
            ShortestPaths(tail, head, len(self.vertices), net.length[edges]),
            net.platoon_links(edges),
        )

    def through(self, weights: Floats) -> Floats:
        """For each edge, the cost of the cheapest path from origin to destination that uses it."""
        paths = self.paths
        before = paths.tree(self.origin, weights=weights).cost
        after = paths.tree(self.destination, backward=True, weights=weights).cost
        return before[paths.tail] + weights + after[paths.head]

    def windows(self, plan: PlatoonState, trip: int) -> tuple[Floats, Floats]:
        """The earliest and the latest time at which the trip could be at each vertex."""
        durations = self._instance.net.duration[self.edges]
        before = self.paths.tree(self.origin, weights=durations).cost
        after = self.paths.tree(self.destination, backward=True, weights=durations).cost
        latest = plan.latest_arrival(trip) + SAME_MOMENT - after.clip(max=1e15)
        return self._instance.trips[trip].depart_after + before, latest

    def keeping(self, is_kept: np.ndarray) -> "Corridor":
        ends = self.vertices[[self.origin, self.destination]].tolist()
        return Corridor(self._instance, self.edges[is_kept], *ends)


def corridors_of(
    plan: PlatoonState, most_edges: float, is_over: Callable[[], bool]
) -> dict[int, Corridor] | None:
    """Each trip's corridor; None if they exceed `most_edges` in all, or the time runs out.

    In an optimal plan, no truck adds more cost than its shortest path would alone. An edge is left
    out if every path through it adds more, even as a follower wherever another trip could be.
    """
    instance, net, found = plan.instance, plan.instance.net, {}
    alone = {trip: solo.length * MARGIN for trip, solo in plan.solo.items()}
    for trip in alone:
        own = instance.trips[trip]
        before, after = plan.paths.out_of(own.origin).cost, plan.paths.into(own.destination).cost
        longest = min(alone[trip] / instance.least_rate, plan.longest(trip) * MARGIN)
        edges = np.flatnonzero(before[net.tail] + net.length + after[net.head] <= longest)
        found[trip] = corridor = Corridor(instance, edges, own.origin, own.destination)
        if (
            instance.is_timed
            and (allowed := plan.latest_arrival(trip) - own.depart_after) < math.inf
        ):
            found[trip] = corridor.keeping(corridor.through(net.duration[edges]) <= allowed + 1e-5)
        if (most_edges := most_edges - len(found[trip].edges)) < 0 or is_over():
            return None
    for _ in range(NARROWINGS):
        contacts = _contacts(plan, found)
        for trip, corridor in found.items():
            rates = np.where(contacts[trip] == NO_CONTACT, 1.0, instance.least_rate)
            found[trip] = corridor.keeping(
                corridor.through(rates * corridor.paths.length) <= alone[trip]
            )
    return found


def _contacts(plan: PlatoonState, corridors: Corridors) -> dict[int, Ints]:
    """A number for each edge of each corridor. Trucks can be together only where it is equal.

    It stands for a link and a run of overlapping windows. NO_CONTACT is for a truck on its own.
    """
    sizes = [len(corridor.edges) for corridor in corridors.values()]
    owner = np.repeat(list(corridors), sizes)
    link = np.concatenate([corridor.links for corridor in corridors.values()])
    spans = np.zeros((2, len(link)))
    if plan.instance.is_timed:
        windows = (np.array(c.windows(plan, t))[:, c.paths.tail] for t, c in corridors.items())
        spans = np.concatenate(list(windows), axis=1)
    contact = overlapping(link, spans[0], spans[1])
    one_owner = np.zeros(len(link), np.int64)
    one_owner[contact] = owner
    is_shared = np.bincount(contact, owner != one_owner[contact], len(link)) > 0
    contact = np.where(is_shared[contact] & (link != NO_LINK), contact, NO_CONTACT)
    return dict(zip(corridors, np.split(contact, np.cumsum(sizes)[:-1]), strict=True))


class CostSplit(NamedTuple):
    """One split of the links' costs: its lower `bound`, and by trip the weights and best path."""

    bound: float
    weights: Mapping[int, Floats]
    paths: Mapping[int, Ints]


def lagrangian_steps(
    plan: PlatoonState, corridors: Corridors, line: SavingLine
) -> Iterator[CostSplit]:
    """Endless multiplicative-weights updates of the split. A step may also lower the bound."""
    trip_links, slots = {}, {}
    for trip, contacts in _contacts(plan, corridors).items():
        trip_links[trip], slots[trip] = np.unique(contacts, return_inverse=True)
    all_links, link = np.unique(
        np.concatenate([[NO_CONTACT], *trip_links.values()]), return_inverse=True
    )
    link, starts = link[1:], np.cumsum([0, *map(len, trip_links.values())])
    slots = {trip: slot + start for (trip, slot), start in zip(slots.items(), starts, strict=False)}
    shares, rounds = np.ones(len(link)), 0
    while True:
        shares = np.maximum(shares, 1e-4)
        shares /= np.bincount(link, shares, len(all_links))[link]
        rates = np.where(link == 0, 1.0, 1 - line.per_truck + line.lead_cost * shares)
        bound, weights, paths = 0.0, {}, {}
        for trip, corridor in corridors.items():
            weights[trip] = rates[slots[trip]] * corridor.paths.length
            tree = corridor.paths.tree(corridor.origin, weights=weights[trip])
            path = corridor.paths.trace(tree, corridor.destination)[0]
            bound, paths[trip] = bound + tree.cost[corridor.destination], corridor.edges[path]
            shares[slots[trip][path]] *= math.exp(FIRST_STEP / (1 + STEP_DECAY * rounds))
        rounds += 1
        yield CostSplit(bound, weights, paths)


def narrowed(corridors: Corridors, shares: CostSplit, cost: float) -> dict[int, Corridor]:
    """Reduced-cost fixing: drop edges that would raise the bound above a known plan's `cost`."""
    kept = {}
    for trip, corridor in corridors.items():
        through = corridor.through(shares.weights[trip])
        extra = through - through.min(initial=math.inf)
        kept[trip] = corridor.keeping(shares.bound + extra <= cost * MARGIN)
    return kept
