"""An instance in areas: each with its own stops, its share of the fleet, and first plans."""

import math
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from geovrp.model.instance import Instance, VehicleType
from geovrp.model.solution import Tour
from geovrp.model.travel import Floats, Ints
from geovrp.regions.areas import Area, assign, segment
from geovrp.regions.sectors import circular_partition
from geovrp.solvers.search.encode import length_is_distance

MOST_SECTOR_PLANS = 8


@dataclass(frozen=True, eq=False)
class Part:
    """An area as an instance of its own. `stops` and `types` are indices into the whole."""

    instance: Instance
    stops: list[int]
    types: list[int]

    @cached_property
    def _numbers(self) -> dict[int, int]:
        return {stop: number for number, stop in enumerate(self.stops)}

    def local_stops(self, stops: Iterable[int]) -> tuple[int, ...]:
        """Reloads and chargers, which are negative, stay as they are."""
        return tuple(self._numbers[stop] if stop >= 0 else stop for stop in stops)

    def local(self, tours: Sequence[Tour]) -> list[Tour]:
        """Named afresh, since two areas may each have had a `van-1`."""
        local, used = [], [0] * len(self.types)
        for tour in tours:
            if tour.vehicle_type in self.types:
                number = self.types.index(tour.vehicle_type)
                used[number] += 1
                name = self.instance.fleet[number].vehicle_name(used[number])
                local.append(Tour(number, self.local_stops(tour.stops), name))
        return local

    def whole(self, tours: Sequence[Tour]) -> list[Tour]:
        return [
            Tour(self.types[t.vehicle_type], tuple(self.stops[s] if s >= 0 else s for s in t.stops))
            for t in tours
        ]


class Segmentation:
    """The members of an area are requests, so linked stops stay together, where the last one is."""

    def __init__(self, instance: Instance, places: Floats, count: int | None) -> None:
        """`places` has the position of each place, in a plane."""
        began, self.instance = time.perf_counter(), instance
        requests, fleet = instance.requests, instance.fleet
        own = np.array([instance.stops[request[0]].place for request in requests])
        self.points = places[own]
        bases = list(dict.fromkeys(map(_base, fleet)))
        self.types_at = [[n for n, v in enumerate(fleet) if _base(v) == base] for base in bases]
        self.depots = np.array(
            [
                self.points.mean(axis=0) if b is None else places[instance.depots[b].place]
                for b in bases
            ]
        )
        self.loads = np.array(
            [
                np.sum([instance.stops[stop].demand for stop in request], axis=0)
                for request in requests
            ]
        )
        costs = np.array([self._round_trips(types, own) for types in self.types_at])
        room = np.array([sum(_room(fleet[n]) for n in types) for types in self.types_at])
        homes = assign(costs, self.loads[:, 0], room)
        self.stages = segment(self.points, homes, self.depots, count or max(4, 2 * len(bases)))
        self.seconds = time.perf_counter() - began

    def _round_trips(self, types: list[int], places: Ints) -> Floats:
        """From a depot to each request and back; inf if none of its vehicles is qualified."""
        instance = self.instance
        vehicles = [instance.fleet[n] for n in types if instance.fleet[n].count != 0]
        base = _base(vehicles[0]) if vehicles else None
        if base is None:
            return np.full(len(places), 1e20 if vehicles else math.inf)
        travel, depot = (
            instance.travel[vehicles[0].profile],
            np.array([instance.depots[base].place]),
        )
        measure = int(length_is_distance(instance))
        trips = travel.block(depot, places)[measure][0] + travel.block(places, depot)[measure][:, 0]
        is_qualified = [
            any(all(instance.stops[stop].skills <= v.skills for stop in request) for v in vehicles)
            for request in instance.requests
        ]
        return np.where(is_qualified, trips, math.inf)

    def stops_of(self, members: Ints) -> list[int]:
        return sorted(stop for member in members for stop in self.instance.requests[member])

    def parts(self, stage: list[Area]) -> list[Part]:
        """A depot's limited vehicles are shared out among its areas by their loads."""
        whole = self.instance
        if len(stage) == 1:
            return [Part(whole, [*range(len(whole.stops))], [*range(len(whole.fleet))])]
        counts: list[dict[int, int | None]] = [{} for _ in stage]
        for depot, types in enumerate(self.types_at):
            own = [number for number, area in enumerate(stage) if depot in area.depots]
            needs = np.array([self._need(stage[number]) for number in own])
            given = np.zeros(len(own))
            for index in types if own else ():
                count = whole.fleet[index].count
                shares = np.zeros(len(own), int)
                for _ in range(min(count or 0, len(whole.stops))):
                    neediest = (given / needs).argmin()
                    shares[neediest] += 1
                    given[neediest] += min(whole.fleet[index].capacity[0], needs.sum()) or 1
                for number, share in zip(own, shares.tolist(), strict=True):
                    counts[number][index] = None if count is None else share
        return [self._part(area, fleet) for area, fleet in zip(stage, counts, strict=True)]

    def _need(self, area: Area) -> float:
        return float(self.loads[area.members, 0].sum() + 1e-6 * len(area.members))

    def _part(self, area: Area, counts: dict[int, int | None]) -> Part:
        whole, stops = self.instance, self.stops_of(area.members)
        number_of: dict[int | None, int] = {stop: number for number, stop in enumerate(stops)}
        fleet = tuple(replace(whole.fleet[index], count=count) for index, count in counts.items())
        crew = sum(vehicle.count or 0 for vehicle in fleet) * whole.is_fleet_chosen
        instance = replace(
            whole,
            stops=tuple(
                replace(stop, deliver_to=number_of.get(stop.deliver_to))
                for stop in map(whole.stops.__getitem__, stops)
            ),
            fleet=fleet,
            exact_routes=None,
            balance=whole.balance and whole.balance._replace(crew=min(whole.balance.crew, crew)),
        )
        return Part(instance, stops, list(counts))

    def border(self, area: Area) -> list[int]:
        """The stops nearest to where the parts of an area meet."""
        import shapely

        found: set[int] = set()
        for part in area.parts if len(area.parts) > 1 else ():
            others = np.setdiff1d(area.members, part.members)
            tree = shapely.STRtree(shapely.points(self.points[others]))
            spots = shapely.points(self.points[part.members])
            gaps = tree.query_nearest(spots, return_distance=True, all_matches=False)[1]
            width = math.ceil(2 * math.sqrt(len(part.members)))
            found.update(part.members[np.argsort(gaps, kind="stable")[:width]].tolist())
        return self.stops_of(np.array(sorted(found), np.int64))

    def sector_plans(self, area: Area, part: Part, population: int) -> list[list[Tour]]:
        """Circular partitions, each turned a little further. The search mends what does not fit."""
        fleet, requests = part.instance.fleet, self.instance.requests
        own = [n for n, i in enumerate(part.types) if i in self.types_at[area.depots[0]]]
        own.sort(key=lambda n: (fleet[n].count == 0, -fleet[n].capacity[0]))
        largest, size = fleet[own[0]], len(area.members)
        shares = (self.loads[area.members] / np.maximum(largest.capacity, 1e-12)).max(axis=1)
        shares = np.maximum(shares, 1 / max(1, largest.max_stops))
        vehicles = [n for n in own for _ in range(min(size, _count(fleet[n], size)))]
        offsets = self.points[area.members] - self.depots[area.depots[0]]
        # So many sectors make the cells about as wide as they are deep.
        occupied = len(np.unique(np.floor(np.arctan2(*offsets.T) * 12 / math.tau))) / 12
        sectors = max(1, round(2 * math.sqrt(min(shares.sum(), size) / occupied)))
        plans = []
        for turn in np.linspace(0, 1, min(population, MOST_SECTOR_PLANS), endpoint=False):
            groups = circular_partition(offsets, shares, sectors, turn * math.tau / sectors)
            visits = [
                [s for g in group for s in requests[area.members[g]][::-1]] for group in groups
            ]
            pairs = zip(vehicles, visits, strict=False)
            plans.append([Tour(part.types[number], tuple(stops)) for number, stops in pairs])
        return plans


def _base(vehicle: VehicleType) -> int | None:
    return vehicle.end if vehicle.start is None else vehicle.start


def _count(vehicle: VehicleType, if_unlimited: int) -> int:
    return if_unlimited if vehicle.count is None else vehicle.count


def _room(vehicle: VehicleType) -> float:
    """What all vehicles of a type can carry, in the first dimension."""
    if vehicle.count is None or (vehicle.count and vehicle.reload is not None):
        return math.inf
    return vehicle.count and vehicle.count * vehicle.capacity[0]
