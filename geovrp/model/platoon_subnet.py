"""A platooning problem on some of its graph's edges, and the way back to the whole graph."""

import functools
from dataclasses import replace

import numpy as np

from geovrp.model.travel import Floats, Ints
from geovrp.model.trips import NO_LINK, Journey, Mask, PlatoonGraph, PlatoonInstance


class Subnet:
    """`instance` has the trips on the smaller graph, whose vertices are the whole's `vertices`.

    With `contracts`, each run of edges without a branch or a `kept` vertex becomes one edge.
    Trucks that enter such a run together stay together to its end.
    """

    def __init__(
        self,
        whole: PlatoonInstance,
        edges: Ints,
        *,
        contracts: bool = False,
        kept: Mask | None = None,
    ) -> None:
        self._whole = net = whole.net
        ends = np.array([(trip.origin, trip.destination) for trip in whole.trips])
        is_start = np.ones(len(edges), bool)
        if contracts and len(edges):
            edges, is_start = _runs(
                net, edges, ends.ravel() if kept is None else np.append(ends, kept.nonzero())
            )
        self._parts, starts = edges, np.flatnonzero(is_start)
        stops = np.append(starts[1:], len(edges))[: len(starts)]
        order = np.argsort(net.tail[edges[starts]], kind="stable")
        self._starts, self._stops = starts[order], stops[order]
        tail, head = net.tail[edges[self._starts]], net.head[edges[self._stops - 1]]
        is_kept = np.zeros(net.size, bool)
        is_kept[tail] = is_kept[head] = is_kept[ends] = True
        self.vertices, number = np.flatnonzero(is_kept), np.cumsum(is_kept) - 1
        trips = tuple(
            trip._replace(origin=origin, destination=destination)
            for trip, (origin, destination) in zip(whole.trips, number[ends].tolist(), strict=True)
        )
        twin = {
            int(number[one]): int(number[other])
            for one, other in net.twin.items()
            if is_kept[one] and is_kept[other]
        }
        smaller = replace(self._graph(number[tail], number[head]), twin=twin)
        self.instance = replace(whole, net=smaller, trips=trips)

    def _reduced(self, how: np.ufunc, values: np.ndarray) -> np.ndarray:
        """One value for each edge, from one for each of `_parts`."""
        if not len(values):
            return values
        in_turn = np.sort(self._starts)
        return how.reduceat(values, in_turn)[np.searchsorted(in_turn, self._starts)]

    def totals(self, values: Floats) -> Floats:
        """For each edge, the sum of a value of the whole graph's edges."""
        return self._reduced(np.add, values[self._parts])

    def _graph(self, tail: Ints, head: Ints) -> PlatoonGraph:
        net, parts = self._whole, self._parts
        link = self._reduced(np.maximum, net.link[parts])
        link = np.unique(np.append(NO_LINK, link), return_inverse=True)[1][1:] - 1
        follows = self._reduced(np.maximum, net.platoon_links(parts)) != NO_LINK
        line = functools.cache(self._line)
        return PlatoonGraph(
            tail,
            head,
            self.totals(net.length),
            self.totals(net.duration),
            link,
            net.points[self.vertices],
            lines=lambda edges: [line(edge) for edge in edges.tolist()],
            road_name=self._road_name,
            allow_following=None if net.allow_following is None else follows,
            allow_waiting=None if net.allow_waiting is None else net.allow_waiting[self.vertices],
            is_whole=False,
        )

    def _links_of(self, edge: int) -> Ints:
        parts = self._parts[self._starts[edge] : self._stops[edge]]
        return parts[self._whole.link[parts] != NO_LINK]

    def _line(self, edge: int) -> Floats:
        line = np.concatenate(self._whole.drawn(self._links_of(edge)))
        return line[np.append(True, (line[1:] != line[:-1]).any(axis=1))]

    def _road_name(self, edge: int) -> str:
        name = self._whole.road_name
        return name(int(self._links_of(edge)[0])) if name else ""

    def expanded(self, journey: Journey) -> Journey:
        """The same journey on the whole graph."""
        starts = self._starts[journey.edges]
        counts = self._stops[journey.edges] - starts
        firsts = np.cumsum(counts) - counts
        edges = self._parts[np.repeat(starts - firsts, counts) + np.arange(counts.sum())]
        before = np.cumsum(self._whole.duration[edges]) - self._whole.duration[edges]
        return Journey(edges, np.repeat(journey.entries - before[firsts], counts) + before)

    @functools.cached_property
    def _edge_starting_with(self) -> Ints:
        found = np.full(len(self._whole.tail), -1)
        found[self._parts[self._starts]] = np.arange(len(self._starts))
        return found

    def reduced(self, journey: Journey) -> Journey:
        """The inverse of `expanded`."""
        edges = self._edge_starting_with[journey.edges]
        return Journey(edges[edges >= 0], journey.entries[edges >= 0])


def _runs(net: PlatoonGraph, edges: Ints, ends: Ints) -> tuple[Ints, Mask]:
    """The edges, run after run; and which of them start a run."""
    tail, head, at = net.tail[edges], net.head[edges], np.arange(len(edges))
    is_inner = np.bincount(tail, minlength=net.size) == 1
    is_inner &= np.bincount(head, minlength=net.size) == 1
    is_inner[ends] = False
    if net.allow_waiting is not None:
        is_inner &= ~net.allow_waiting
    # Trucks on two copies of a link are together, so each copy stays an edge of its own.
    link = net.link[edges]
    is_copy = (link != NO_LINK) & (np.bincount(link + 1)[link + 1] > 1)
    is_inner[tail[is_copy]] = is_inner[head[is_copy]] = False
    into = np.zeros(net.size, np.int64)
    into[head] = at
    is_start = ~is_inner[tail]
    start, depth = np.where(is_start, at, into[tail]), (~is_start).astype(np.int64)
    for _ in range(len(edges).bit_length()):  # Pointer jumping.
        if is_start[start].all():
            break
        depth, start = depth + depth[start], start[start]
    order = np.lexsort((depth, start))
    order = order[is_start[start[order]]]  # A ring without a branch is of no use.
    edges, is_start = edges[order], is_start[order]
    if net.allow_following is not None:
        links = np.flatnonzero(net.link[edges] != NO_LINK)
        is_start[links[1:][np.diff(net.allow_following[edges[links]])]] = True
    return edges, is_start
