"""The paper's heuristics: merge the two groups that save most, again and again.

AP has one destination or one origin, Hub AP sends all through one vertex, and Dual-AP chooses both
where two groups join and where they part.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np

from geovrp.model.travel import Floats, Ints
from geovrp.solvers.platoon.trees import Paths

Ends = Mapping[int, tuple[int, int]]
"""Each trip's origin and destination."""


@dataclass(frozen=True, eq=False)
class Group:
    """Trips that drive together from `origin` to `destination`; before and after, as `parts`."""

    trips: tuple[int, ...]
    origin: int
    destination: int
    parts: tuple["Group", ...] = ()


class Meeting(NamedTuple):
    cost: float
    join: int
    part: int


@dataclass
class Merger:
    """Groups join and part only at `candidates`."""

    paths: Paths
    eta: float
    candidates: Ints
    is_over: Callable[[], bool]

    def _rate(self, *groups: Group) -> float:
        return 1 + self.eta * (sum(len(group.trips) for group in groups) - 1)

    def _alone(self, group: Group) -> float:
        return self._rate(group) * self.paths.out_of(group.origin).cost.item(group.destination)

    def _gathering(self, a: Group, b: Group, at: Ints | slice) -> Floats:
        out_of = self.paths.out_of
        return self._rate(a) * out_of(a.origin).cost[at] + self._rate(b) * out_of(b.origin).cost[at]

    def _scattering(self, a: Group, b: Group, at: Ints | slice) -> Floats:
        first, second = (self.paths.into(group.destination).cost[at] for group in (a, b))
        return self._rate(a) * first + self._rate(b) * second

    def _towards_one(self, a: Group, b: Group) -> Meeting:
        at, together = self.candidates, self.paths.into(a.destination).cost
        costs = self._gathering(a, b, at) + self._rate(a, b) * together[at]
        return Meeting(costs.min(), at.item(costs.argmin()), a.destination)

    def _from_one(self, a: Group, b: Group) -> Meeting:
        at, together = self.candidates, self.paths.out_of(a.origin).cost
        costs = self._scattering(a, b, at) + self._rate(a, b) * together[at]
        return Meeting(costs.min(), a.origin, at.item(costs.argmin()))

    def _both_ends(self, a: Group, b: Group) -> Meeting:
        """One search from every joining vertex at once takes the place of a table of all pairs."""
        paths, at, rate = self.paths, self.candidates, self._rate(a, b)
        scattering = self._scattering(a, b, slice(None))
        # Even together all the way, what remains costs this share of driving apart.
        limits = (
            self._alone(a) + self._alone(b) - rate / (self._rate(a) + self._rate(b)) * scattering
        )
        roots = paths.unlimited.copy()
        roots[at] = self._gathering(a, b, at)
        tree = paths.tree(roots, factor=rate, limits=limits)
        costs = tree.cost[at] + scattering[at]
        part = at.item(costs.argmin())
        return Meeting(costs.min(), paths.trace(tree, part)[1], part)

    def _merged(
        self, ends: Ends, meet: Callable[[Group, Group], Meeting]
    ) -> tuple[float, list[Group]]:
        """The cost if only these merges are counted, and the groups that remain."""
        groups = [Group((trip,), *own) for trip, own in ends.items()]
        cost, pairs = sum(map(self._alone, groups)), list(combinations(groups, 2))
        offers: dict[tuple[Group, Group], tuple[float, Meeting]] = {}
        while True:
            for a, b in pairs:
                if self.is_over():
                    break
                meeting = meet(a, b)
                if (saving := self._alone(a) + self._alone(b) - meeting.cost) > 1e-12 * cost:
                    offers[a, b] = saving, meeting
            if not offers:
                return cost, groups
            (a, b), (saving, meeting) = max(offers.items(), key=lambda offer: offer[1][0])
            merged = Group(a.trips + b.trips, meeting.join, meeting.part, (a, b))
            groups = [group for group in groups if group is not a and group is not b]
            offers = {pair: o for pair, o in offers.items() if a not in pair and b not in pair}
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
        meet = self._towards_one if has_one_destination else self._from_one
        return self._paths(self._walks(self._merged(ends, meet)[1]))

    def dual(self, ends: Ends) -> dict[int, Ints]:
        return self._paths(self._walks(self._merged(ends, self._both_ends)[1]))

    def hub(self, ends: Ends, most_hubs: int | None = None) -> dict[int, Ints]:
        """Hubs are tried in the order of a lower bound, until it shows that no other can win.

        Nothing is returned if none beats driving alone.
        """
        paths, at = self.paths, self.candidates
        inward = np.array([paths.out_of(origin).cost[at] for origin, _ in ends.values()])
        outward = np.array([paths.into(destination).cost[at] for _, destination in ends.values()])
        longest = np.minimum(inward.max(axis=0) + outward.max(axis=0), 1e300)
        bounds = self.eta * (inward + outward).sum(axis=0) + (1 - self.eta) * longest
        least = math.fsum(paths.out_of(o).cost[d] for o, d in ends.values())
        best: list[list[Group]] = [[], []]
        for index in np.argsort(bounds, kind="stable")[:most_hubs].tolist():
            if bounds[index] >= least or self.is_over():
                break
            hub = at.item(index)
            to_hub = self._merged({t: (o, hub) for t, (o, _) in ends.items()}, self._towards_one)
            onward = self._merged({t: (hub, d) for t, (_, d) in ends.items()}, self._from_one)
            if to_hub[0] + onward[0] < least:
                least, best = to_hub[0] + onward[0], [to_hub[1], onward[1]]
        before, after = map(self._walks, best)
        return self._paths({trip: before[trip] + after[trip] for trip in before})
