"""The checker's replay of the walks: how far they go, what is carried, and how long they take.

It asks the footpaths and the roads themselves, and not the legs that were made of them for the
solvers. Like the rest of the checker, it shares no code with those.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from geovrp.model.legs import legs_along
from geovrp.model.resources import TOLERANCE, Finding
from geovrp.model.setting import Case
from geovrp.model.solution import Route
from geovrp.model.walking import ALONE, Walking


def walk_findings(case: Case, routes: Sequence[Route]) -> Iterator[Finding]:
    if (walking := case.setting.walking) is None:
        return
    replays = [_WalkReplay(case, walking, route) for route in routes]
    roads = replace(case.instance, travel=walking.driving)
    paths = [(replay.route.vehicle_type, replay.parkings) for replay in replays]
    drives = legs_along(roads, paths, [replay.drive_departures() for replay in replays])
    for replay, legs in zip(replays, drives, strict=True):
        found = [*replay.reach(), *replay.loads(), *replay.setups()]
        found += replay.times([duration for duration, _ in legs])
        yield from ((code, f"{replay.route.vehicle}: {message}") for code, message in found)


@dataclass
class _WalkReplay:
    """`on_foot` has, for each leg between the route's places, the walk before and after driving."""

    case: Case
    walking: Walking
    route: Route

    def __post_init__(self) -> None:
        self.vehicle = self.case.instance.fleet[self.route.vehicle_type]
        self.profile, self.places = self.vehicle.profile, self.route.places
        self.parkings = self.walking.grouping.parking[self.places].tolist()
        self.rounds = [[place] for place in self.places[:1]]
        self.on_foot = [self._follow(*pair) for pair in pairwise(self.places)]

    def _from_vehicle(self, place: int) -> tuple[float, float]:
        paths, (parking, rounds) = self.walking.paths, self.walking.grouping
        if rounds[place] == ALONE and paths.is_at_kerb(self.profile, place):
            return 0.0, 0.0
        return paths.to_parking(self.profile, place, int(parking[place]))

    def _follow(self, place: int, following: int) -> tuple[float, float]:
        if place == following:
            return 0.0, 0.0
        walking, (parking, rounds) = self.walking, self.walking.grouping
        back, onward = self._from_vehicle(place)[0], self._from_vehicle(following)[0]
        if parking[place] == parking[following] and ALONE != rounds[place] == rounds[following]:
            direct = walking.paths.between(place, following).duration
            if direct <= back + onward + 1e-6:
                self.rounds[-1].append(following)
                return 0.0, direct
        self.rounds.append([following])
        heaviest = max(walking.dropped[place], walking.collected[place])
        trips = max(1, math.ceil(heaviest / walking.carry - 1e-9))
        return back * (2 * trips - 1), onward

    def drive_departures(self) -> list[float]:
        pairs = zip(self.route.leg_departures, self.on_foot, strict=True)
        return [time + back if back < math.inf else time for time, (back, _) in pairs]

    def reach(self) -> Iterator[Finding]:
        walking, paths = self.walking, self.walking.paths
        for door, parking in dict(zip(self.places, self.parkings, strict=True)).items():
            if parking == (own := int(walking.own_parking[door])):
                continue
            limit_m = walking.reach_m
            if not paths.is_at_kerb(self.profile, door):
                own_m = paths.to_parking(self.profile, door, own).distance
                limit_m += own_m if limit_m < own_m < math.inf else 0.0
            name, where = walking.ids[door], f"the parking place at '{walking.ids[parking]}'"
            if (distance_m := self._from_vehicle(door)[1]) == math.inf:
                yield "walk", f"no footpath leads to '{name}' from {where}"
            elif distance_m > limit_m + TOLERANCE:
                over = f"over the limit of {limit_m:,.0f} m"
                yield "walk", f"'{name}' is {distance_m:,.1f} m on foot from {where}, {over}"
        for stop in (self.case.instance.stops[index] for index in self.route.stops):
            is_away = walking.grouping.parking[stop.place] != walking.own_parking[stop.place]
            if stop.power and is_away:
                yield "walk", f"'{stop.id}' has a socket, so the vehicle must stand there"

    def loads(self) -> Iterator[Finding]:
        """A door alone on its round may take several trips."""
        walking = self.walking
        for doors in (doors for doors in self.rounds if len(doors) > 1):
            load = most = math.fsum(walking.dropped[doors])
            for door in doors:
                load += walking.collected[door] - walking.dropped[door]
                most = max(most, load)
            if most > walking.carry * (1 + 1e-9):
                walk = f"on the walk from '{walking.ids[doors[0]]}' to '{walking.ids[doors[-1]]}'"
                over = f"over the limit of {walking.carry:.10g}"
                yield "carry", f"the driver carries {most:.10g} {walk}, {over}"

    def setups(self) -> Iterator[Finding]:
        steps = [step for step in self.route.steps if step.place is not None]
        for (before, step), (left, parking) in zip(
            pairwise(steps), pairwise(self.parkings), strict=True
        ):
            if before.kind == step.kind == "stop":
                stop = self.case.instance.stops[step.index]
                if abs(step.setup - stop.setup_for(self.vehicle) * (left != parking)) > TOLERANCE:
                    yield "figures", f"the set-up at '{stop.id}' is not once for its parking place"

    def times(self, drives: Sequence[float]) -> Iterator[Finding]:
        steps = self.route.steps
        numbers = [number for number, step in enumerate(steps) if step.place is not None]
        for (first, last), walks, drive in zip(
            pairwise(numbers), self.on_foot, drives, strict=True
        ):
            under_way = sum(b.arrival - a.departure for a, b in pairwise(steps[first : last + 1]))
            if any(walks) and under_way < sum(walks) + drive - TOLERANCE < math.inf:
                site = self.case.instance.site_of(steps[last].kind, steps[last].index)
                yield "timetable", f"there is no time for the walk before '{site and site.id}'"
