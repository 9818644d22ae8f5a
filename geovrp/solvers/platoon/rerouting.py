"""Local search: reroute single trucks and groups of trucks at their marginal cost."""

import math
from collections.abc import Callable, Iterable, Mapping

import numpy as np

from geovrp.model.travel import Ints
from geovrp.model.trips import NO_LINK, Journey
from geovrp.solvers.platoon.shortest_paths import Goal
from geovrp.solvers.platoon.state import NO_PATH, PlatoonState

LEAST_GAIN = 1e-10
MOST_RUINED, MOST_NEIGHBOURS = 5, 8
GROUP_RATE, PATH_NOISE = 0.5, 0.3


class Rerouter:
    """It moves only the trips that are `movable`, if any are named."""

    def __init__(
        self,
        plan: PlatoonState,
        seed: int,
        is_over: Callable[[], bool],
        movable: Iterable[int] = (),
    ) -> None:
        self.plan, self.is_over, self.rng = plan, is_over, np.random.default_rng(seed)
        self.movable = frozenset(movable) or frozenset(range(len(plan.instance.trips)))

    def _is_gain(self, before: float) -> bool:
        return self.plan.cost < before * (1 - LEAST_GAIN)

    def reroute(self, trip: int, on_its_path: bool = False) -> bool:
        """Give a trip its best journey, and return whether the plan got cheaper.

        With `on_its_path` only its times change. The earliest of equally cheap journeys is taken,
        which removes needless waits.
        """
        plan, before = self.plan, self.plan.cost
        old = plan.remove([trip])[trip]
        limit = before - plan.cost + (2 * on_its_path - 1) * LEAST_GAIN * before
        new = plan.best_journey(trip, old.edges if on_its_path else None, limit)
        plan.add(trip, new or old)
        return self._is_gain(before)

    def descend(self, trips: Iterable[int], on_their_paths: bool = False) -> None:
        """Reroute these trips in turn, until none of them improves."""
        order, failures = list(trips), 0
        while order:
            for trip in order:
                if failures >= len(order) or self.is_over():
                    return
                failures = 1 if self.reroute(trip, on_their_paths) else failures + 1

    def set_paths(self, paths: Mapping[int, Ints]) -> None:
        """Put each trip on its given path, or on its shortest if that breaks a limit.

        The trips that depart last are placed first, since the others can wait for them.
        """
        plan, trips = self.plan, self.plan.instance.trips
        plan.remove([trip for trip in paths if trip in plan.journeys])
        order = sorted(paths, key=lambda trip: -trips[trip].depart_after)
        for trip in order:
            plan.add(trip, plan.best_journey(trip, paths[trip]) or plan.shortest[trip])
        if plan.instance.is_timed:
            self.descend(order, on_their_paths=True)

    def attempt(self, trips: Iterable[int], change: Callable[[], object]) -> bool:
        """Keep a change to some trips only if it lowers the cost."""
        plan = self.plan
        before, old = plan.cost, {trip: plan.journeys[trip] for trip in trips}
        change()
        if self._is_gain(before):
            return True
        plan.restore(old)
        return False

    def try_paths(self, paths: Mapping[int, Ints], descends: bool = False) -> bool:
        def change() -> None:
            self.set_paths(paths)
            self.descend(paths if descends else ())

        return self.attempt(paths, change)

    def try_journeys(self, journeys: Mapping[int, Journey]) -> bool:
        return self.attempt(journeys, lambda: self.plan.restore(journeys))

    def perturb(
        self, patience: int, on_their_paths: bool = False, most_attempts: float = math.inf
    ) -> None:
        """Reroute a few trips at random, until `patience` attempts in a row have gained nothing."""
        plan, rng, failures = self.plan, self.rng, 0
        links = plan.work.passages.edges["link"]
        trips = np.array(sorted(self.movable.intersection(plan.journeys)))
        while len(trips) > 1 and failures < patience and most_attempts and not self.is_over():
            failures, most_attempts = failures + 1, most_attempts - 1
            edges, entries = plan.journeys[int(rng.choice(trips))]
            if not len(steps := np.flatnonzero(links[edges] != NO_LINK)):
                continue
            step = rng.choice(steps)
            edge = int(edges[step])
            near = plan.trips_near(links[edge], entries[step], MOST_NEIGHBOURS)
            if not (members := [trip for trip in near if trip in self.movable]):
                continue
            if len(members) > 1 and not on_their_paths and rng.random() < GROUP_RATE:
                is_gain = self._move_group(members, edge)
            else:
                others = rng.choice(trips, rng.integers(len(members) == 1, 3)).tolist()
                chosen = dict.fromkeys([*rng.permutation(members).tolist(), *others])
                is_gain = self._rebuild(list(chosen)[:MOST_RUINED], on_their_paths)
            failures *= not is_gain

    def shake(self, patience: int) -> bool:
        """Iterated local search: force a change, search on from there, and keep only a gain.

        The change reinserts some trips as if their delays cost less, or sends them along with
        another trip for a stretch, whatever that costs.
        """
        plan, rng, trips = self.plan, self.rng, list(self.plan.journeys)

        def change() -> None:
            chosen = rng.permutation(trips)[: rng.integers(2, MOST_RUINED + 1)].tolist()
            if rng.random() < 0.5:
                self.set_paths(self._paths_along(chosen[:3]))
            else:
                plan.remove(chosen)
                for trip in chosen:
                    price = plan.instance.trips[trip].delay_price * rng.random() ** 2
                    plan.add(trip, plan.best_journey(trip, price=price) or plan.shortest[trip])
            self.descend(trip for trip in trips if trip not in chosen)
            self.descend(trips)
            self.perturb(patience)

        return self.attempt(trips, change)

    def _paths_along(self, trips: list[int]) -> dict[int, Ints]:
        """Paths that are drawn to one another's roads, and to the other trips', at any time."""
        plan, paths, found = self.plan, self.plan.paths, {}
        links = plan.work.passages.edges["link"]
        others = [trip for trip in plan.journeys if trip not in trips and self.rng.random() < 0.3]
        used = [NO_PATH, *(plan.journeys[trip].edges for trip in others)]
        lengths = paths.length * self.rng.uniform(1, 1 + PATH_NOISE, len(links))
        for trip in trips:
            own = plan.instance.trips[trip]
            is_used = np.isin(links, links[np.concatenate(used)]) & (links != NO_LINK)
            weights = lengths * np.where(is_used, plan.instance.least_rate, 1.0)
            tree = paths.tree(own.origin, weights=weights, goal=Goal(np.array([own.destination])))
            found[trip] = np.array(paths.trace(tree, own.destination)[0], np.int64)
            used.append(found[trip])
        return found

    def _rebuild(self, trips: list[int], on_their_paths: bool) -> bool:
        """Ruin and recreate: remove these trips, and reinsert them in random order."""
        plan = self.plan

        def change() -> None:
            old = plan.remove(trips)
            for trip in self.rng.permutation(trips).tolist():
                fixed, alone = old[trip].edges if on_their_paths else None, plan.shortest[trip]
                journey = plan.best_journey(trip, fixed, plan.solo[trip].length * (1 + 1e-9))
                plan.add(trip, journey or (old[trip] if on_their_paths else alone))
            self.descend(trips, on_their_paths)

        return self.attempt(trips, change)

    def _move_group(self, members: list[int], edge: int) -> bool:
        """Reroute, as one platoon, the trucks that share a stretch containing `edge`."""
        plan, net = self.plan, self.plan.instance.net
        old = {trip: plan.journeys[trip] for trip in members if edge in plan.journeys[trip].edges}
        leader = members[0] if members[0] in old else next(iter(old))
        lead, mate = old[leader].edges, old[int(self.rng.choice(list(old)))].edges
        at, apart = int((lead == edge).argmax()), np.flatnonzero(~np.isin(lead, mate))
        first, end = apart[apart < at].max(initial=-1) + 1, apart[apart > at].min(initial=len(lead))
        stretch, spans = lead[first:end], {}
        for trip, journey in old.items():
            begin = int((journey.edges == stretch[0]).argmax())
            if np.array_equal(journey.edges[begin : begin + len(stretch)], stretch):
                edges = journey.edges.tolist()
                spans[trip] = edges[:begin], edges[begin + len(stretch) :]
        if len(spans) < 2:
            return False
        taken = plan.remove(spans)
        ends = {"origin": net.tail[stretch[0]], "target": net.head[stretch[-1]]}
        limit = plan.length(stretch) * (len(spans) - plan.instance.saving(len(spans)))
        group = {"size": len(spans), "least_rate": len(spans) * plan.instance.least_rate}
        group |= {"start": old[leader].entries[first], "is_flexible": False}
        way = plan.best_journey(leader, None, limit, **group, **ends)
        plan.restore(taken)
        if way is None or np.array_equal(way.edges, stretch):
            return False
        middle, straighten = way.edges.tolist(), plan.paths.without_loops
        return self.try_paths({t: straighten(a + middle + b) for t, (a, b) in spans.items()})
