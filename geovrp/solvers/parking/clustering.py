"""Cluster the stops round parking places before there are any routes.

This is a location-routing problem: a parking place costs its set-up, and its rounds cost their
walking. It is solved by ruin and recreate, a few neighbouring clusters at a time.
"""

import math
import random
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import pairwise

from geovrp.model.instance import Instance, Stop
from geovrp.model.walking import Grouping, Round, Walking
from geovrp.solvers.contract import Timer
from geovrp.solvers.parking.choices import (
    MOST_DOORS_IN_ROUND,
    earliest_arrivals,
    walks_from_parkings,
)

DRIVING_S = 10.0
"""The driving that one more parking place is taken to add to a route."""
MOST_CLUSTERS, MOST_REMOVED = 5, 25
FIRST_TEMPERATURE_S = 15.0


@dataclass(eq=False)
class _Cluster:
    parking: int
    rounds: list[list[int]]
    cost: float = 0.0

    @property
    def doors(self) -> list[int]:
        return [door for doors in self.rounds for door in doors]


class Clustering:
    """The clusters of the stops, other than the `fixed` doors. All costs are seconds."""

    def __init__(
        self, instance: Instance, walking: Walking, fixed: Collection[int], seed: int
    ) -> None:
        self.walking, self.rng = walking, random.Random(seed)
        self.fleet = [vehicle for vehicle in instance.fleet if vehicle.count != 0]
        self.stops = {stop.place: stop for stop in instance.stops if stop.place not in fixed}
        self._earliest = earliest_arrivals(instance, walking)
        self.walks = {door: own for door, s in self.stops.items() if (own := self._walks(s))}
        self.between = {
            door: {
                other: leg.duration
                for other, leg in walking.paths.doors_near(door).items()
                if other in self.walks
            }
            for door in self.walks
        }
        self.setups = {
            door: min((stop.setup_for(vehicle) for vehicle in self.fleet), default=0.0)
            for door, stop in self.stops.items()
        }
        kinds: dict[object, int] = {}
        self.kinds = {
            door: kinds.setdefault((stop.windows, stop.skills, stop.zone, stop.release), door)
            for door, stop in self.stops.items()
        }
        self._compatible: dict[tuple[int, int], bool] = {}
        self.cluster_of = {door: self._priced(self._alone(door)) for door in self.walks}

    def _walks(self, stop: Stop) -> dict[int, float]:
        """The parking places that suit every vehicle which could serve the stop."""
        own = int(self.walking.own_parking[stop.place])
        profiles = sorted({v.profile for v in self.fleet if stop.skills <= v.skills})
        each = [self._walks_in_time(profile, stop) for profile in profiles]
        each = [times for times in each if own in times]
        return {
            parking: sum(times[parking] for times in each) / len(each)
            for parking in (each[0] if each else ())
            if all(parking in times for times in each)
        }

    def _walks_in_time(self, profile: str, stop: Stop) -> dict[int, float]:
        """Without the other parking places from which the door is always reached too late."""
        own, close = self.walking.own_parking[stop.place], stop.hard_windows[-1].close
        return {
            parking: time
            for parking, time in walks_from_parkings(self.walking, profile, stop.place).items()
            if parking == own or self._earliest[profile][parking] + time <= close
        }

    def _alone(self, door: int) -> _Cluster:
        return _Cluster(int(self.walking.own_parking[door]), [[door]])

    def _priced(self, cluster: _Cluster) -> _Cluster:
        cluster.cost = DRIVING_S + min(self.setups[door] for door in cluster.doors)
        for doors in cluster.rounds:
            cluster.cost += sum(self.walks[doors[end]][cluster.parking] for end in (0, -1))
            cluster.cost += sum(self.between[a][b] for a, b in pairwise(doors))
        return cluster

    def _go_together(self, door: int, other: int) -> bool:
        """Whether one vehicle could serve both during one stay."""
        key = self.kinds[door], self.kinds[other]
        if key not in self._compatible:
            first, second = self.stops[door], self.stops[other]
            skills, release = first.skills | second.skills, max(first.release, second.release)
            self._compatible[key] = key[0] == key[1] or (
                first.zone == second.zone
                and any(skills <= vehicle.skills for vehicle in self.fleet)
                and any(
                    max(one.open, two.open, release) < min(one.close, two.close)
                    for one in first.windows
                    for two in second.windows
                )
            )
        return self._compatible[key]

    def improve(self, sweeps: int, timer: Timer) -> None:
        """Each sweep rebuilds the neighbourhood of about every cluster once."""
        seeds = [door for door, others in self.between.items() if others]
        for sweep in range(sweeps):
            self.rng.shuffle(seeds)
            done = max(sweep / max(1, sweeps - 1), timer.share_of_time * (timer.iterations is None))
            temperature = FIRST_TEMPERATURE_S * max(0.0, 1 - 1.2 * done) * (sweep > 0)
            for seed in seeds:
                if timer.is_over:
                    return
                if self.rng.random() * len(self.cluster_of[seed].doors) < 1:
                    self._rebuild_round(seed, temperature)

    def _rebuild_round(self, seed: int, temperature: float) -> None:
        rng = self.rng
        near = dict.fromkeys(self.cluster_of[door] for door in (seed, *self.between[seed]))
        old = list(near)[: rng.randint(2, 2 * MOST_CLUSTERS)]
        others = rng.sample(old[1:MOST_CLUSTERS], min(len(old) - 1, rng.choice((0, 1, 1, 2))))
        ruined, removed = [old[0], *others], []
        for cluster in ruined:
            removed += cluster.doors
        if len(removed) > MOST_REMOVED:
            ruined, removed = ruined[:1], ruined[0].doors
        new = [_Cluster(c.parking, [*map(list, c.rounds)], c.cost) for c in old if c not in ruined]
        opened = rng.randint(max(0, len(ruined) - 2) or rng.random() < 0.8, len(ruined))
        new += self._new_clusters(removed, opened)
        rng.shuffle(removed)
        changed = {self._insert(door, new): None for door in removed}
        for cluster in changed:
            self._priced(cluster)
        gain = sum(cluster.cost for cluster in old) - sum(cluster.cost for cluster in new)
        if gain > temperature * math.log(1 - rng.random()) + 1e-9:
            self.cluster_of |= {door: cluster for cluster in new for door in cluster.doors}

    def _new_clusters(self, doors: list[int], count: int) -> Iterator[_Cluster]:
        """Empty ones. Of a few random parking places, each takes that which reaches most doors."""
        for _ in range(count):
            if not doors:
                return
            candidates = list(self.walks[self.rng.choice(doors)])
            parking = max(
                self.rng.choices(candidates, k=self.rng.randint(1, 6)),
                key=lambda own: sum(own in self.walks[door] for door in doors),
            )
            doors = [door for door in doors if parking not in self.walks[door]]
            yield _Cluster(parking, [])

    def _insert(self, door: int, clusters: list[_Cluster]) -> _Cluster:
        """Put a door where it costs least, and return that cluster."""
        walks, own = self.walks[door], int(self.walking.own_parking[door])
        least = DRIVING_S + self.setups[door] + 2 * walks[own]
        best: tuple[_Cluster, list[int] | None, int] | None = None
        for cluster in (cluster for cluster in clusters if cluster.parking in walks):
            if all(self._go_together(door, other) for other in cluster.doors):
                for cost, doors, position in self._positions(door, cluster):
                    if cost < least:
                        least, best = cost, (cluster, doors, position)
        if best is None:
            clusters.append(self._alone(door))
            return clusters[-1]
        cluster, doors, position = best
        if doors is None:
            cluster.rounds.append([door])
        else:
            doors.insert(position, door)
        return cluster

    def _positions(
        self, door: int, cluster: _Cluster
    ) -> Iterator[tuple[float, list[int] | None, int]]:
        """What it adds on a new round, and at each position of the others."""
        parking, between, walks, walking = cluster.parking, self.between, self.walks, self.walking
        from_vehicle, onward = walks[door][parking], between[door]
        yield 2 * from_vehicle, None, 0
        if not from_vehicle or walking.stays_alone(door):
            return
        for doors in cluster.rounds:
            load = walking.loads[door] + sum(walking.loads[other] for other in doors)
            is_closed = not walks[doors[0]][parking] or walking.stays_alone(doors[0])
            if is_closed or len(doors) >= MOST_DOORS_IN_ROUND or not walking.can_carry(load):
                continue
            first, last = doors[0], doors[-1]
            yield from_vehicle + onward.get(first, math.inf) - walks[first][parking], doors, 0
            detour = between[last].get(door, math.inf) + from_vehicle - walks[last][parking]
            yield detour, doors, len(doors)
            for position, (a, b) in enumerate(pairwise(doors), 1):
                if door in between[a] and b in onward:
                    yield between[a][door] + onward[b] - between[a][b], doors, position

    @property
    def orders(self) -> list[list[int]]:
        """The doors of each cluster, round by round. Those at the kerb come first."""
        return [
            [
                door
                for doors in sorted(own.rounds, key=lambda doors: self.walks[doors[0]][own.parking])
                for door in doors
            ]
            for own in dict.fromkeys(self.cluster_of.values())
        ]

    @property
    def grouping(self) -> Grouping:
        rounds = (
            Round(cluster.parking, tuple(doors))
            for cluster in dict.fromkeys(self.cluster_of.values())
            for doors in cluster.rounds
        )
        return self.walking.grouping.with_rounds(rounds, self.walking.own_parking)
