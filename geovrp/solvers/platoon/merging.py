"""Greedy merging heuristics: keep merging the two groups of trips that save most.

AP (`pairs`) needs one common destination or origin. Hub AP (`hub`) sends all trips through one
vertex. Dual-AP (`dual`) chooses both where two groups join and where they split.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np

from geovrp.model.travel import Floats, Ints
from geovrp.model.trips import PlatoonInstance
from geovrp.solvers.platoon.shortest_paths import ShortestPaths

Ends = Mapping[int, tuple[int, int]]
"""Each trip's origin and destination."""


@dataclass(frozen=True, eq=False)
class Group:
    """Trips that drive together from `origin` to `destination`, and otherwise in their `parts`."""

    trips: tuple[int, ...]
    origin: int
    destination: int
    parts: tuple["Group", ...] = ()


class Meeting(NamedTuple):
    """The cost of two groups if they join at one vertex and split at another."""

    cost: float
    join: int
    split: int


@dataclass
class Merger:
    """The three heuristics. Groups join and split only at the vertices in `candidates`.

    They assume that following counts on every road, and that trucks can wait for one another.
    """

    paths: ShortestPaths
    instance: PlatoonInstance
    candidates: Ints
    is_over: Callable[[], bool]

    @cached_property
    def _rates(self) -> list[float]:
        trucks = np.arange(len(self.instance.trips) + 1)
        return (trucks - self.instance.saving(trucks)).tolist()

    def _rate(self, *groups: Group) -> float:
        """The cost per unit of length of all these trucks together."""
        trucks = sum(len(group.trips) for group in groups)
        return self._rates[trucks]

    def _alone(self, group: Group) -> float:
        return self._rate(group) * self.paths.out_of(group.origin).cost.item(group.destination)

    def _cost_to_join(self, a: Group, b: Group, at: Ints | slice) -> Floats:
        out_of = self.paths.out_of
        return self._rate(a) * out_of(a.origin).cost[at] + self._rate(b) * out_of(b.origin).cost[at]

    def _cost_from_split(self, a: Group, b: Group, at: Ints | slice) -> Floats:
        first, second = (self.paths.into(group.destination).cost[at] for group in (a, b))
        return self._rate(a) * first + self._rate(b) * second

    def _best_join(self, a: Group, b: Group) -> Meeting:
        at, together = self.candidates, self.paths.into(a.destination).cost
        costs = self._cost_to_join(a, b, at) + self._rate(a, b) * together[at]
        return Meeting(costs.min(), at.item(costs.argmin()), a.destination)

    def _best_split(self, a: Group, b: Group) -> Meeting:
        at, together = self.candidates, self.paths.out_of(a.origin).cost
        costs = self._cost_from_split(a, b, at) + self._rate(a, b) * together[at]
        return Meeting(costs.min(), a.origin, at.item(costs.argmin()))

    def _both_ends(self, a: Group, b: Group) -> Meeting:
        """The best pair of vertices, by one multi-source search in place of an all-pairs table."""
        paths, at, rate = self.paths, self.candidates, self._rate(a, b)
        from_split = self._cost_from_split(a, b, slice(None))
        # Prune: from any vertex, the rest costs at least this share of driving on apart.
        limits = (
            self._alone(a) + self._alone(b) - rate / (self._rate(a) + self._rate(b)) * from_split
        )
        roots = paths.unlimited.copy()
        roots[at] = self._cost_to_join(a, b, at)
        tree = paths.tree(roots, factor=rate, limits=limits)
        costs = tree.cost[at] + from_split[at]
        split = at.item(costs.argmin())
        return Meeting(costs.min(), paths.trace(tree, split)[1], split)

    def _merged(
        self, ends: Ends, meet: Callable[[Group, Group], Meeting]
    ) -> tuple[float, list[Group]]:
        """Merge greedily. Return the cost, ignoring chance overlaps, and the remaining groups."""
        groups = [Group((trip,), *own) for trip, own in ends.items()]
        cost, pairs = sum(map(self._alone, groups)), list(combinations(groups, 2))
        savings: dict[tuple[Group, Group], tuple[float, Meeting]] = {}
        while True:
            for a, b in pairs:
                if self.is_over():
                    break
                meeting = meet(a, b)
                if (saving := self._alone(a) + self._alone(b) - meeting.cost) > 1e-12 * cost:
                    savings[a, b] = saving, meeting
            if not savings:
                return cost, groups
            (a, b), (saving, meeting) = max(savings.items(), key=lambda pair: pair[1][0])
            merged = Group(a.trips + b.trips, meeting.join, meeting.split, (a, b))
            groups = [group for group in groups if group is not a and group is not b]
            savings = {pair: o for pair, o in savings.items() if a not in pair and b not in pair}
            pairs, cost = [(merged, group) for group in groups], cost - saving
            groups.append(merged)

    def _walks(self, groups: list[Group]) -> dict[int, list[int]]:
        paths, walks = self.paths, {}

        def way(origin: int, destination: int) -> list[int]:
            return paths.trace(paths.out_of(origin), destination)[0]

        waiting = [(group, way(group.origin, group.destination)) for group in groups]
        for group, edges in waiting:
            for part in group.parts:
                tail = paths.trace(paths.into(part.destination), group.destination, backward=True)
                waiting.append((part, way(part.origin, group.origin) + edges + tail[0]))
            if not group.parts:
                walks[group.trips[0]] = edges
        return walks

    def _paths(self, walks: Mapping[int, list[int]]) -> dict[int, Ints]:
        return {trip: self.paths.without_loops(edges) for trip, edges in walks.items()}

    def pairs(self, ends: Ends) -> dict[int, Ints]:
        has_one_destination = len({destination for _, destination in ends.values()}) == 1
        meet = self._best_join if has_one_destination else self._best_split
        return self._paths(self._walks(self._merged(ends, meet)[1]))

    def dual(self, ends: Ends) -> dict[int, Ints]:
        return self._paths(self._walks(self._merged(ends, self._both_ends)[1]))

    def hub(self, ends: Ends, most_hubs: int | None = None) -> dict[int, Ints]:
        """Try hubs in the order of a lower bound, until that rules out the rest.

        The result is empty if no hub beats driving alone.
        """
        paths, at = self.paths, self.candidates
        inward = np.array([paths.out_of(origin).cost[at] for origin, _ in ends.values()])
        outward = np.array([paths.into(destination).cost[at] for _, destination in ends.values()])
        longest = np.minimum(inward.max(axis=0) + outward.max(axis=0), 1e300)
        per_truck, lead_cost = self.instance.saving_lines[0]
        bounds = (1 - per_truck) * (inward + outward).sum(axis=0) + lead_cost * longest
        least = math.fsum(paths.out_of(o).cost[d] for o, d in ends.values())
        best: list[list[Group]] = [[], []]
        for index in np.argsort(bounds, kind="stable")[:most_hubs].tolist():
            if bounds[index] >= least or self.is_over():
                break
            hub = at.item(index)
            to_hub = self._merged({t: (o, hub) for t, (o, _) in ends.items()}, self._best_join)
            onward = self._merged({t: (hub, d) for t, (_, d) in ends.items()}, self._best_split)
            if to_hub[0] + onward[0] < least:
                least, best = to_hub[0] + onward[0], [to_hub[1], onward[1]]
        before, after = map(self._walks, best)
        return self._paths({trip: before[trip] + after[trip] for trip in before})
