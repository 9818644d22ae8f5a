"""The current platoon plan: each trip's journey, and which trucks enter each link when."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from geovrp.model.durations import duration_text
from geovrp.model.platoon_shares import hold_and_delay
from geovrp.model.travel import Floats, Ints
from geovrp.model.trips import Journey, PlatoonInstance, Solo, UnservedTrip, solo_of
from geovrp.regions.meeting import far_apart
from geovrp.runtime.jit import prepare
from geovrp.solvers.platoon import labelling
from geovrp.solvers.platoon.labelling import NONE, UNREACHABLE, Landmarks, Work
from geovrp.solvers.platoon.passages import BLOCK, EDGE, RULES, Passages, update_passages
from geovrp.solvers.platoon.shortest_paths import NO_GOAL, ShortestPaths, Tree, dijkstra

LANDMARKS = 12
MOST_EXACT_TARGETS = 24
"""Up to so many destinations, each gets exact distances to it in place of shared landmarks."""
SMALL_NET_EDGES, FEW_TRIPS = 2000, 40
LABELS_ON_A_PATH, LABELS_ON_A_SMALL_NET, LABELS_ON_A_LARGE_NET = 200, 30, 4
LABELS_ON_A_BUSY_PATH = 12
WAITS_AMONG_FEW, WAITS_AMONG_MANY = 64, 8
"""How many of the next platoons on a link a label looks at."""
MARGIN = 0.02
"""On a large graph, labels at a vertex must differ by this share of the trip's duration, or by a
quarter of that share of its length."""
TIE_WEIGHT, HASTE_WEIGHT = 1e-7, 1e6
"""Times the mean speed: weights on time that give the quickest shortest path, and the quickest."""
NO_LIMIT = UNREACHABLE / 1e6
NO_PATH = np.zeros(0, np.int64)
NO_TABLES = Landmarks(np.zeros((0, 0)), np.zeros((0, 0)))
ALONE = {"joins": False, "waits_anywhere": True, "least_rate": 1, "price": 0, "is_flexible": False}
ALONE_WITHOUT_LIMITS = ALONE | {"longest": math.inf, "max_delay": math.inf}


def _new_work(first: Ints, edges: Any, allow_waiting: Any) -> Work:
    room, blocks = 3 * len(edges) + 50_000, np.zeros(edges["link"].max(initial=0) + 1, BLOCK)
    return Work(
        first=first.astype(np.int32),
        allow_waiting=allow_waiting,
        passages=Passages(edges, blocks, np.zeros(0), np.zeros(0, np.int32), np.zeros(1, RULES)),
        query=np.zeros(1, labelling.QUERY),
        visits=np.zeros(len(first), labelling.VISIT),
        labels=np.zeros(room, labelling.LABEL),
        keys=np.zeros(room),
        items=np.zeros(room, np.int32),
    )


def compile_kernels() -> None:
    paths, numbers = ShortestPaths(NO_PATH, NO_PATH, 0, np.zeros(0)), np.zeros(0)
    work = _new_work(NO_PATH, np.zeros(0, EDGE), np.zeros(0, bool))
    tree = Tree(numbers, np.zeros(0, np.int32))
    prepare(
        "platooning",
        (dijkstra, paths.forward, paths.heap, numbers, 1.0, numbers, NO_GOAL, tree),
        (labelling.cheapest_journey, work, NO_TABLES, NO_PATH, NO_PATH, numbers),
        (update_passages, work.passages, 0, NO_PATH, numbers, True),
    )


class PlatoonState:
    """`shortest` has each trip's shortest journey, once known. Detours are measured against it.

    Where the shortest path is too slow, `hurried` has its length, and `shortest` a longer one.
    States of one instance may share their `tables` of lower bounds.
    """

    def __init__(
        self, instance: PlatoonInstance, tables: dict[int, Landmarks] | None = None
    ) -> None:
        self.instance, net = instance, instance.net
        self.paths = ShortestPaths(net.tail, net.head, net.size, net.length)
        edges = np.zeros(len(net.tail), EDGE)
        edges["length"], edges["duration"], edges["head"] = net.length, net.duration, net.head
        edges["link"] = net.platoon_links()
        allow_waiting = np.ones(net.size, bool) if net.allow_waiting is None else net.allow_waiting
        self.work = _new_work(self.paths.forward.first, edges, allow_waiting)
        self.work.passages.rules[0] = (
            1 - instance.eta,
            1 - instance.leader_eta,
            instance.max_size,
            0,
        )
        self._found = np.zeros(net.size + 1, np.int64), np.zeros(net.size + 1)
        self.journeys: dict[int, Journey] = {}
        self.shortest: dict[int, Journey] = {}
        self.solo: dict[int, Solo] = {}
        self.hurried: dict[int, float] = {}
        self.cost, self._least_rate = 0.0, instance.least_rate
        self.tables = {} if tables is None else tables
        self._speed = net.mean_speed
        self._has_exact_tables = len({t.destination for t in instance.trips}) <= MOST_EXACT_TARGETS

    def tables_for(self, trip: int) -> Landmarks:
        key = self.instance.trips[trip].destination if self._has_exact_tables else NONE
        if key not in self.tables:
            self.tables[key] = self._landmarks() if key == NONE else self._distances_to(key)
        return self.tables[key]

    def _distances_to(self, target: int) -> Landmarks:
        lengths = self.paths.into(target).cost.clip(max=UNREACHABLE)[:, None].copy()
        if not self.instance.is_timed:
            return Landmarks(lengths, np.zeros((self.paths.size, 0)))
        tree = self.paths.tree(target, backward=True, weights=self.instance.net.duration)
        return Landmarks(lengths, tree.cost.clip(max=UNREACHABLE)[:, None].copy())

    def _landmarks(self) -> Landmarks:
        """From origins that are far from one another (Goldberg and Harrelson, 2005)."""
        net, first = self.instance.net, self.paths.forward.first
        origins = np.unique([trip.origin for trip in self.instance.trips])
        origins = origins[first[origins] < first[origins + 1]]
        roots = origins[far_apart(net.points[origins], LANDMARKS)].tolist()

        def table(roots: list[int], weights: Floats) -> Floats:
            columns = np.empty((net.size, len(roots)))
            for column, root in enumerate(roots):
                columns[:, column] = -self.paths.tree(root, weights=weights).cost.clip(
                    max=UNREACHABLE
                )
            return columns

        timed_roots = roots if self.instance.is_timed else []
        return Landmarks(table(roots, net.length), table(timed_roots, net.duration))

    def length(self, edges: Ints) -> float:
        return float(self.instance.net.length[edges].sum())

    def set_shortest(self, trip: int, journey: Journey) -> None:
        self.shortest[trip], self.solo[trip] = journey, solo_of(self.instance.net, journey)

    def find_shortest(self, trip: int) -> UnservedTrip | None:
        """If the shortest path is too slow, the shortest that is found to be quick enough."""
        own, net = self.instance.trips[trip], self.instance.net

        def best_path(time_weight: float) -> Journey | None:
            query = {"deadline": math.inf, "most_labels": 1, "time_weight": time_weight}
            limit = UNREACHABLE / 10
            return self.best_journey(trip, None, limit, **ALONE_WITHOUT_LIMITS, **query)

        if (journey := best_path(TIE_WEIGHT * self._speed)) is None:
            return UnservedTrip("no_road", "no road leads from its origin to its destination")
        allowed = own.arrive_by - own.depart_after + 1e-6
        if net.duration[journey.edges].sum() > allowed:
            fastest = best_path(HASTE_WEIGHT * self._speed) or journey
            if (needed := net.duration[fastest.edges].sum()) > allowed:
                return UnservedTrip(
                    "time_window",
                    f"window too short: the fastest path takes {duration_text(needed)}, "
                    f"{duration_text(needed - allowed)} more than it has",
                )
            self.hurried[trip] = self.length(journey.edges)
            self.set_shortest(trip, journey)  # It scales the margins of the search.
            limit = self.length(fastest.edges)
            journey = self.best_journey(trip, None, limit, **ALONE_WITHOUT_LIMITS) or fastest
        self.set_shortest(trip, journey)
        return None

    def least_lengths(self) -> dict[int, float]:
        return {trip: solo.length for trip, solo in self.solo.items()} | self.hurried

    def longest(self, trip: int) -> float:
        """The greatest length that the limit on detours allows a trip."""
        detour = self.instance.max_detour
        if detour == math.inf or trip not in self.solo:
            return math.inf
        return self.solo[trip].length * (1 + detour) * (1 + 1e-12)

    def latest_arrival(self, trip: int) -> float:
        """In an optimal plan. A longer delay would cost more than any platoon saves."""
        own, solo = self.instance.trips[trip], self.solo[trip]
        if own.is_flexible:
            return own.arrive_by
        most_saving = solo.length - self._least_rate * self.hurried.get(trip, solo.length)
        delay = min(own.max_delay, most_saving / own.delay_price if own.delay_price else math.inf)
        return min(own.arrive_by, own.depart_after + solo.driving + delay)

    def _effort(self, solo: Solo, is_fixed: bool) -> dict[str, float]:
        """How many labels a search keeps."""
        are_few = len(self.instance.trips) <= FEW_TRIPS
        effort = {"most_labels": LABELS_ON_A_SMALL_NET, "time_margin": 1e-9, "length_margin": 1e-9}
        effort["most_waits"] = WAITS_AMONG_FEW if are_few else WAITS_AMONG_MANY
        if is_fixed:
            effort["most_labels"] = LABELS_ON_A_PATH if are_few else LABELS_ON_A_BUSY_PATH
        elif len(self.instance.net.tail) > SMALL_NET_EDGES:
            effort["most_labels"] = LABELS_ON_A_LARGE_NET
            effort["time_margin"] += MARGIN * solo.driving
            effort["length_margin"] += MARGIN / 4 * solo.length
        return effort

    def best_journey(
        self, trip: int, fixed: Ints | None = None, limit: float = NO_LIMIT, **changes: float
    ) -> Journey | None:
        """The journey of least marginal cost, or None if none costs less than `limit`.

        With `fixed` edges, only the times are chosen. `changes` override fields of the query.
        """
        instance, own = self.instance, self.instance.trips[trip]
        solo = self.solo.get(trip, Solo(0.0, 0.0))
        query: dict[str, float] = {
            "origin": own.origin,
            "target": own.destination,
            "start": own.depart_after,
            "deadline": own.arrive_by,
            "price": own.delay_price,
            "max_delay": own.max_delay,
            "is_flexible": own.is_flexible,
            "solo_driving": solo.driving,
            "longest": self.longest(trip),
            "limit": limit,
            "least_rate": self._least_rate,
            "time_weight": 0,
            "size": 1,
            "joins": True,
            "is_fixed": fixed is not None,
            "waits_anywhere": instance.net.allow_waiting is None,
        }
        query |= self._effort(solo, fixed is not None) | changes
        if query["longest"] == math.inf:
            query["length_margin"] = math.inf
            query["most_labels"] = query["most_labels"] if instance.is_timed else 1
        record = self.work.query[0]
        for name, value in query.items():
            record[name] = value
        path, tables = (NO_PATH, self.tables_for(trip)) if fixed is None else (fixed, NO_TABLES)
        count = labelling.cheapest_journey(self.work, tables, path, *self._found)
        if count == NONE:
            return None
        edges, entries = self._found
        return Journey(edges[:count][::-1].copy(), entries[:count][::-1].copy())

    def _delay(self, trip: int, journey: Journey, driving: float) -> float:
        edges, entries = journey
        if not self.instance.is_timed or not len(edges):
            return 0.0
        arrival = entries.item(-1) + self.instance.net.duration.item(edges.item(-1))
        own, solo = self.instance.trips[trip], self.solo[trip]
        return hold_and_delay(own, solo, entries.item(0), arrival, driving)[1]

    def has_held(self, trip: int, journey: Journey) -> bool:
        """Whether the truck stands still at any time from when it may leave."""
        edges, entries = journey
        ready, durations = self.instance.trips[trip].depart_after, self.instance.net.duration
        return bool(len(edges) and entries[-1] > ready + durations[edges[:-1]].sum() + 1e-6)

    def is_allowed(self, trip: int, journey: Journey) -> bool:
        """Whether it keeps the limits on detour and delay."""
        length, driving = solo_of(self.instance.net, journey)
        most_delay = self.instance.trips[trip].max_delay + 1e-5
        return length <= self.longest(trip) and self._delay(trip, journey, driving) <= most_delay

    def _update(self, trip: int, journey: Journey, joins: bool) -> float:
        """Return the journey's marginal cost."""
        fuel, driving = update_passages(self.work.passages, trip, *journey, joins)
        while math.isnan(fuel):
            self._make_room(2 * len(self.work.passages.times) + 1000)
            fuel, driving = update_passages(self.work.passages, trip, *journey, joins)
        if price := self.instance.trips[trip].delay_price:
            return fuel + price * self._delay(trip, journey, driving)
        return fuel

    def _make_room(self, room: int) -> None:
        old, times, trips = self.work.passages, np.zeros(room), np.zeros(room, np.int32)
        used = old.rules["used"][0]
        times[:used], trips[:used] = old.times[:used], old.trips[:used]
        self.work = self.work._replace(passages=old._replace(times=times, trips=trips))

    def load(self, journeys: Mapping[int, Journey]) -> None:
        """Fill an empty state. Each link gets its room at once."""
        passages = self.work.passages
        counts = np.zeros(len(passages.blocks) + 1, np.int64)
        for journey in journeys.values():
            counts[passages.edges["link"][journey.edges]] += 1
        rooms = (counts + counts // 4 + 4 * (counts > 0))[:-1]
        self._make_room(int(1.5 * rooms.sum()))
        passages.blocks["room"], passages.blocks["start"] = rooms, np.cumsum(rooms) - rooms
        passages.rules["used"] = rooms.sum()
        for trip in sorted(journeys, key=lambda trip: journeys[trip].entries[:1].sum()):
            self.add(trip, journeys[trip])

    def add(self, trip: int, journey: Journey) -> None:
        self.cost += self._update(trip, journey, True)
        self.journeys[trip] = journey

    def remove(self, trips: Iterable[int]) -> dict[int, Journey]:
        taken = {trip: self.journeys.pop(trip) for trip in list(trips)}
        for trip, journey in taken.items():
            self.cost -= self._update(trip, journey, False)
        return taken

    def restore(self, journeys: Mapping[int, Journey]) -> None:
        self.remove([trip for trip in journeys if trip in self.journeys])
        for trip, journey in journeys.items():
            self.add(trip, journey)

    def trips_near(self, link: int, time: float, most: int) -> list[int]:
        """The trips on a link; with times, the `most` that enter it nearest to `time`."""
        passages = self.work.passages
        start, count, _ = passages.blocks.item(link)
        trips = passages.trips[start : start + count]
        if self.instance.is_timed and count > most:
            trips = trips[np.abs(passages.times[start : start + count] - time).argsort()[:most]]
        return list(dict.fromkeys(trips.tolist()))
