"""The platoons that the trips' journeys form, and the fuel that they save."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from geovrp.model.travel import Floats, Ints
from geovrp.model.trips import NO_LINK, SAME_MOMENT, Journey, PlatoonInstance


class Stretch(NamedTuple):
    """Edges that some trips drive as one platoon.

    `forms` is whether it forms from smaller ones at its start, and `splits` whether it splits at
    its end. `came_with` has a number for each trip, the same for those that arrive as one platoon.
    """

    trips: tuple[int, ...]
    edges: Ints
    entries: Floats
    forms: bool
    splits: bool
    came_with: tuple[int, ...]


class Convoys:
    """A *passage* is one trip on one link. They are listed trip by trip, in the order driven.

    The passages that enter a link together have one number in `moment`, and are so many as their
    `crowd`. They are one platoon, or several if they exceed the largest size.
    """

    def __init__(self, instance: PlatoonInstance, runs: Mapping[int, Journey]) -> None:
        self.instance, net, order = instance, instance.net, sorted(runs)
        trip = np.repeat(np.array(order, np.int32), [len(runs[n].edges) for n in order])
        edge = np.concatenate([np.zeros(0, np.int64), *(runs[n].edges for n in order)])
        entry = np.concatenate([np.zeros(0), *(runs[n].entries for n in order)])
        is_link = net.link[edge] != NO_LINK
        self.trip, self.edge, self.entry = trip[is_link], edge[is_link], entry[is_link]
        self.moment = self._moments()
        self.crowd = np.bincount(self.moment).astype(np.int32)[self.moment]

    def _moments(self) -> Ints:
        link = self.instance.net.platoon_links(self.edge)
        order = np.lexsort((self.entry, link))
        link = link[order]
        is_new = link == NO_LINK
        is_new[:1] = True
        is_new[1:] |= (np.diff(link) != 0) | (np.diff(self.entry[order]) > SAME_MOMENT)
        numbers = np.cumsum(is_new) - 1
        # Without times, a truck that drives a link twice would seem to follow itself.
        is_again = ~is_new & (np.diff(self.trip[order], prepend=-1) == 0)
        if is_again.any():
            at = np.arange(len(order))
            lap = at - np.maximum.accumulate(np.where(is_again, 0, at))
            numbers = np.unique(numbers * (lap.max() + 1) + lap, return_inverse=True)[1]
        moment = np.empty(len(order), np.int64)
        moment[order] = numbers
        return moment

    @cached_property
    def convoy(self) -> Ints:
        """A number for the platoon of each passage, or for the truck if it is alone."""
        oversize = np.flatnonzero(self.crowd > self.instance.max_size)
        if not len(oversize):
            return self.moment
        convoy, count = self.moment.copy(), int(self.moment.max()) + 1
        convoy[oversize] = -1
        oversize = oversize[np.argsort(self.moment[oversize], kind="stable")]
        crowds = np.split(oversize, np.flatnonzero(np.diff(self.moment[oversize])) + 1)
        is_first = np.diff(self.trip, prepend=-1) != 0
        for own in sorted(crowds, key=lambda own: (self.entry[own[0]], own[0])):
            before = np.where(is_first[own], -1, convoy[own - 1]).tolist()
            for platoon in _regrouped(own.tolist(), before, self.instance):
                convoy[platoon], count = count, count + 1
        return np.unique(convoy, return_inverse=True)[1]

    def _by_trip(self, factor: ArrayLike) -> Floats:
        weights = self.instance.net.length[self.edge] * np.asarray(factor)
        return np.bincount(self.trip, weights, len(self.instance.trips)).astype(float)

    @cached_property
    def fuel_costs(self) -> Floats:
        """By trip, if the trucks that enter a link together share its cost evenly."""
        sizes = np.arange(self.crowd.max(initial=1) + 1).clip(1)
        return self._by_trip((1 - self.instance.saving(sizes) / sizes)[self.crowd])

    @cached_property
    def distances(self) -> Floats:
        return self._by_trip(1.0)

    @cached_property
    def shared_distances(self) -> Floats:
        return self._by_trip(np.bincount(self.convoy)[self.convoy] > 1)

    def partnerships(self) -> Ints:
        """A number for each trip. Trips that meet have the same, also by way of other trips."""
        shared = np.flatnonzero(self.crowd > 1)
        trip, moment = self.trip[shared], self.moment[shared]
        one_of = np.zeros(len(self.moment), np.int64)
        one_of[moment] = trip
        return components(len(self.instance.trips), trip, one_of[moment])

    def stretches(self) -> Iterator[Stretch]:
        convoy, count = self.convoy, len(self.convoy)
        is_last = np.append(self.trip[1:] != self.trip[:-1], True)[:count]
        following = np.where(is_last, -1, np.roll(convoy, -1))
        preceding = np.where(np.roll(is_last, 1), -1, np.roll(convoy, 1))
        members = np.argsort(convoy, kind="stable")
        first = np.append(np.flatnonzero(np.diff(convoy[members], prepend=-1)), count)

        def differ(neighbour: Ints) -> np.ndarray:
            own = neighbour[members]
            return np.minimum.reduceat(own, first[:-1]) != np.maximum.reduceat(own, first[:-1])

        if not count:
            return
        forms = differ(preceding)[convoy] | (preceding < 0)
        splits = differ(following)[convoy] | (following < 0)
        ends = np.flatnonzero(splits | np.roll(forms, -1))
        begins = np.append(0, ends[:-1] + 1)
        is_listed = (np.diff(first)[convoy[begins]] > 1) & (
            members[first[convoy[begins]]] == begins
        )
        for begin, end in zip(begins[is_listed].tolist(), ends[is_listed].tolist(), strict=True):
            own, span = (
                members[first[convoy[begin]] : first[convoy[begin] + 1]],
                slice(begin, end + 1),
            )
            came_with = np.where(preceding[own] < 0, -1 - own, preceding[own])
            yield Stretch(
                tuple(self.trip[own].tolist()),
                self.edge[span],
                self.entry[span],
                bool(forms[begin]),
                bool(splits[end]),
                tuple(came_with.tolist()),
            )


def _regrouped(trucks: list[int], before: list[int], instance: PlatoonInstance) -> list[list[int]]:
    """Platoons that save most, and keep together those that were so `before` where they can."""
    most, groups = instance.max_size, dict[int, list[int]]()
    for truck, number in zip(trucks, before, strict=True):
        groups.setdefault(number, []).append(truck)
    ordered = sorted(groups.values(), key=len, reverse=True)
    count = -(-len(trucks) // most)
    platoons = ordered[:count] + [[] for _ in range(count - len(ordered))]
    spare = [truck for group in ordered[count:] for truck in group]
    spare += [truck for platoon in platoons for truck in platoon[most:]]
    platoons = [platoon[:most] for platoon in platoons]
    for platoon in platoons:
        room = most - len(platoon)
        platoon += spare[:room]
        del spare[:room]
    if instance.leader_eta < 1:  # Then each further platoon has a leader who saves.
        for platoon in platoons:
            if len(platoon) == 1 and len(largest := max(platoons, key=len)) > 2:
                platoon.append(largest.pop())
    return platoons


def components(count: int, ones: Ints, others: Ints) -> Ints:
    """The connected component of each of `count` items, given the pairs that are joined."""
    import igraph

    pairs = np.unique((ones.astype(np.int64) * count + others)[ones != others])
    graph = igraph.Graph(count, np.column_stack(np.divmod(pairs, count)).tolist())
    return np.array(graph.connected_components().membership, np.int64)


class Timing(NamedTuple):
    """A wait is (the index of the edge that it comes before, the distance so far, its length)."""

    departure: float
    arrival: float
    waits: list[tuple[int, float, float]]


def timing_of(instance: PlatoonInstance, trip: int, run: Journey) -> Timing:
    net, earliest = instance.net, instance.trips[trip].depart_after
    if not len(run.edges):
        return Timing(earliest, earliest, [])
    exits, lengths = run.entries + net.duration[run.edges], net.length[run.edges]
    gaps, before = run.entries - np.append(run.entries[0], exits[:-1]), np.cumsum(lengths) - lengths
    waits = [(i, float(before[i]), float(gaps[i])) for i in np.flatnonzero(gaps > 1e-6).tolist()]
    return Timing(float(run.entries[0]), float(exits[-1]), waits)
