"""Cut a round's areas. No bundle of requests and no vehicle is in two of them."""

import math
from collections import Counter
from dataclasses import replace

import numpy as np

from geovrp.model.instance import connected_groups
from geovrp.model.solution import Start, Tour
from geovrp.model.travel import Floats, Ints
from geovrp.model.zones import has_strict_zones
from geovrp.regions.bisection import cells, wedges
from geovrp.solvers.decomposition.area_search import Area
from geovrp.solvers.decomposition.depot_assignment import DepotAssignment
from geovrp.solvers.decomposition.incumbent import Incumbent
from geovrp.solvers.decomposition.sizes import AREA_STOPS, area_count, stops_per_route

ROUTES_DRAWN = 32
JITTER = 0.3
"""A route's position is drawn this share of the way from its centre to one of its stops."""


class Cutter:
    def __init__(self, incumbent: Incumbent, places: Floats, rng: np.random.Generator) -> None:
        self.incumbent, self.instance, self.rng = incumbent, incumbent.instance, rng
        self.places, self.points = places, places[[stop.place for stop in self.instance.stops]]
        self.demands = np.array([stop.demand[0] for stop in self.instance.stops])
        requests = self.instance.requests
        self.bundles = [[s for r in own for s in requests[r]] for own in self.instance.bundles]
        is_strict = has_strict_zones(self.instance)
        self._strict_zones = [stop.zone if is_strict else None for stop in self.instance.stops]
        self.bundle_of = {stop: n for n, stops in enumerate(self.bundles) for stop in stops}

    def first_areas(self, workers: int, count: int | None) -> list[Area]:
        """Wedges round each depot and within zones, with its vehicles shared out by their loads."""
        instance, assigned = self.instance, DepotAssignment(self.instance, self.places)
        usual = area_count(instance, len(instance.stops), stops_per_route(instance), workers)
        areas = []
        for depot, own in assigned.by_depot_and_zone():
            pieces = max(1, round(max(usual, count or 0) * len(own) / len(assigned.depot_of)))
            offsets = assigned.points[own] - assigned.depots[depot]
            areas += [(own[members], [depot]) for members in wedges(offsets, pieces)]
        return [
            Area(assigned.stops_of(members), counts, Start(()))
            for (members, _), counts in zip(areas, assigned.fleets(areas), strict=True)
        ]

    def areas(self, workers: int) -> list[Area]:
        """Neighbouring routes, the requests that they might take in, and some idle vehicles."""
        incumbent, requests = self.incumbent, self.instance.requests
        tours = sorted(incumbent.costs, key=lambda tour: tour.stops)
        visits = [[stop for stop in tour.stops if stop >= 0] for tour in tours]
        centres = np.reshape([self._centre(own) for own in visits], (-1, 2))
        unserved, spots = self._place_unserved(tours, visits, centres)
        items = [*visits, *(requests[request] for request in unserved.tolist())]
        if not items:
            return []
        weights = np.array([len(own) for own in items], float)
        per_route = weights[: len(tours)].mean() if tours else 1.0
        count = area_count(self.instance, int(weights.sum()), per_route, workers)
        bundles = [{self.bundle_of[stop] for stop in own} for own in items]
        groups = self._cells(np.concatenate([centres, spots]), weights, count, bundles)
        own_tours = [[tours[item] for item in group[group < len(tours)]] for group in groups]
        own_unserved = [unserved[group[group >= len(tours)] - len(tours)] for group in groups]
        areas = [
            Area(self._stops_of([bundles[item] for item in group]), counts, incumbent.start_of(own))
            for group, own, counts in zip(
                groups, own_tours, self._fleets(own_tours, own_unserved), strict=True
            )
        ]
        areas = [area for area in areas if area.counts]
        return self._with_quotas(areas) if self.instance.exact_routes else areas

    def _cells(
        self, points: Floats, weights: Floats, count: int, bundles: list[set[int]]
    ) -> list[Ints]:
        """Items that share a bundle, such as the routes of a split order, stay in one cell."""
        firsts: dict[int, int] = {}
        ties = [(n, firsts.setdefault(b, n)) for n, own in enumerate(bundles) for b in own]
        tied = connected_groups(len(bundles), ties)
        totals = np.array([weights[list(items)].sum() for items in tied])
        found = cells(points[[items[0] for items in tied]], totals, min(count, len(tied)), self.rng)
        return [np.array([item for n in cell for item in tied[n]], np.int64) for cell in found]

    def _stops_of(self, bundles: list[set[int]]) -> list[int]:
        return sorted(stop for own in set[int]().union(*bundles) for stop in self.bundles[own])

    def _centre(self, stops: list[int]) -> Floats:
        points = self.points[stops]
        return (1 - JITTER) * points.mean(axis=0) + JITTER * points[self.rng.integers(len(points))]

    def _place_unserved(
        self, tours: list[Tour], visits: list[list[int]], centres: Floats
    ) -> tuple[Ints, Floats]:
        """The absent requests that get another try, and where.

        One that an idle vehicle could serve stays where it is. The others join a qualified route:
        mostly one with room and a near one, but at times any, since the only way may be far off.
        """
        incumbent, fleet, rng = self.incumbent, self.instance.fleet, self.rng
        absent, idle = rng.permutation(incumbent.absent), incumbent.idle
        absent = absent[np.argsort(-incumbent.ranking.priorities[absent], kind="stable")]
        spots, is_retried = self.points[incumbent.leaders[absent]], np.ones(len(absent), bool)
        able_routes: dict[tuple[frozenset[str], str | None], Ints | None] = {}
        zones = self._strict_zones
        may_open = not self.instance.exact_routes or incumbent.routes_short > 0
        room = max(AREA_STOPS, incumbent.is_served.sum()) // 2
        spare = np.array([fleet[tour.vehicle_type].capacity[0] for tour in tours], float)
        spare -= [self.demands[own].sum() for own in visits]
        for number, request in enumerate(absent.tolist()):
            skills, zone = self.instance.request_skills[request], zones[incumbent.leaders[request]]
            if (skills, zone) not in able_routes:
                able = {index for index, vehicle in enumerate(fleet) if skills <= vehicle.skills}
                routes = np.flatnonzero([tour.vehicle_type in able for tour in tours])
                # A zone without a route can only take one over from another zone.
                if zone and (in_zone := [n for n in routes if zones[visits[n][-1]] == zone]):
                    routes = np.array(in_zone)
                can_open = may_open and any(idle.get(index, 1) for index in able)
                able_routes[skills, zone] = None if can_open else routes
            if (own := able_routes[skills, zone]) is None:
                continue
            is_retried[number] = room > 0 and len(own) > 0
            if is_retried[number]:
                need = self.demands[incumbent.leaders[request]]
                if len(roomy := own[spare[own] >= need]) and rng.random() < 0.9:
                    own = roomy
                drawn = rng.choice(own, ROUTES_DRAWN if rng.random() < 0.7 else 1)
                route = drawn[np.hypot(*(centres[drawn] - spots[number]).T).argmin()]
                spots[number], room = centres[route], room - 1
                spare[route] -= need
        return absent[is_retried], spots[is_retried]

    def _fleets(self, tours: list[list[Tour]], unserved: list[Ints]) -> list[dict[int, int | None]]:
        """Idle vehicles are dealt at random, above all to areas with absent requests for them."""
        instance, idle = self.instance, self.incumbent.idle
        used = [Counter(tour.vehicle_type for tour in own) for own in tours]
        wants = [Counter(instance.request_skills[request] for request in own) for own in unserved]
        counts: list[dict[int, int | None]] = [{} for _ in tours]
        for index, vehicle in enumerate(instance.fleet):
            spare = np.zeros(len(tours), int)
            if idle.get(index):
                claims = np.array(
                    [
                        0.01 + 0.1 * own[index] / (1 + own.total())
                        + sum(n for skills, n in want.items() if skills <= vehicle.skills)
                        for own, want in zip(used, wants, strict=True)
                    ]
                )  # fmt: skip
                spare = self.rng.multinomial(idle[index], claims / claims.sum())
            for fleet, own, extra in zip(counts, used, spare.tolist(), strict=True):
                if vehicle.count is None or own[index] + extra:
                    fleet[index] = None if vehicle.count is None else own[index] + extra
        return counts

    def _with_quotas(self, areas: list[Area]) -> list[Area]:
        """Each area keeps its number of routes, but for a share of what the whole is off by."""
        quotas = np.array([len(area.start.tours) for area in areas])
        is_leader = np.isin(np.arange(len(self.points)), self.incumbent.leaders)
        vehicles = [
            sum(math.inf if n is None else n for n in area.counts.values()) for area in areas
        ]
        most = np.minimum(vehicles, [is_leader[area.stops].sum() for area in areas])
        step = 1 if self.incumbent.routes_short > 0 else -1
        for _ in range(abs(self.incumbent.routes_short)):
            if len(free := np.flatnonzero(quotas < most if step > 0 else quotas > 1)):
                quotas[self.rng.choice(free)] += step
        pairs = zip(areas, quotas.tolist(), strict=True)
        return [replace(area, exact_routes=quota) for area, quota in pairs if quota]
