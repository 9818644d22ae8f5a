"""Give each bundle of requests a depot, and share each depot's vehicles out among areas."""

import math
from collections.abc import Sequence

import numpy as np

from geovrp.model.instance import Instance, VehicleType
from geovrp.model.travel import Floats, Ints
from geovrp.regions.areas import assign
from geovrp.solvers.search.encode import length_is_distance

PLACES_AT_ONCE = 4000


class DepotAssignment:
    """A bundle is where its first request ends. `types_at[depot]` are the types based there.

    `bundles` has the stops of each of `Instance.bundles`, in the order of `Instance.requests`.
    """

    def __init__(self, instance: Instance, places: Floats) -> None:
        """`places` has the position of each place, in a plane."""
        self.instance, fleet = instance, instance.fleet
        self.bundles = [[s for r in own for s in instance.requests[r]] for own in instance.bundles]
        own = np.array([instance.stops[stops[0]].place for stops in self.bundles])
        self.points = places[own]
        self._bases = bases = list(dict.fromkeys(map(_base, fleet)))
        self.types_at = [[n for n, v in enumerate(fleet) if _base(v) == base] for base in bases]
        self.depots = np.array(
            [
                self.points.mean(axis=0) if b is None else places[instance.depots[b].place]
                for b in bases
            ]
        )
        demands = np.array([stop.demand for stop in instance.stops])
        firsts = np.cumsum([0, *map(len, self.bundles)])[:-1]
        self.loads = np.add.reduceat(demands[[s for stops in self.bundles for s in stops]], firsts)
        room = np.array([sum(_room(fleet[n]) for n in types) for types in self.types_at])
        self.depot_of = assign(self._round_trips(own), self.loads[:, 0], room)

    def _round_trips(self, places: Ints) -> Floats:
        """[depot, bundle]; inf if none of the depot's vehicles is qualified."""
        instance = self.instance
        based = [
            [instance.fleet[n] for n in types if instance.fleet[n].count != 0]
            for types in self.types_at
        ]
        trips, measure = np.full((len(based), len(places)), 1e20), int(length_is_distance(instance))
        by_profile: dict[str, dict[int, int]] = {}
        for number, (vehicles, base) in enumerate(zip(based, self._bases, strict=True)):
            if vehicles and base is not None:
                by_profile.setdefault(vehicles[0].profile, {})[number] = instance.depots[base].place
        for profile, own in by_profile.items():
            travel, depots = instance.travel[profile], np.array([*own.values()])
            for first in range(0, len(places), PLACES_AT_ONCE):
                some = places[(columns := slice(first, first + PLACES_AT_ONCE))]
                out, back = travel.block(depots, some), travel.block(some, depots)
                trips[[*own], columns] = out[measure] + back[measure].T
        is_qualified = {
            skills: [any(skills <= vehicle.skills for vehicle in vehicles) for vehicles in based]
            for skills in set(instance.request_skills)
        }
        return np.where(
            np.transpose(
                [is_qualified[instance.request_skills[own[0]]] for own in instance.bundles]
            ),
            trips,
            math.inf,
        )

    def by_depot_and_zone(self) -> list[tuple[int, Ints]]:
        """The bundles of each depot; those of different zones apart."""
        groups: dict[tuple[int, str], list[int]] = {}
        for bundle, depot in enumerate(self.depot_of.tolist()):
            groups.setdefault((depot, self._zone_of(bundle) or ""), []).append(bundle)
        return [(depot, np.array(own)) for (depot, _), own in sorted(groups.items())]

    def _zone_of(self, bundle: int) -> str | None:
        return self.instance.stops[self.bundles[bundle][0]].zone

    def stops_of(self, members: Ints) -> list[int]:
        return sorted(stop for member in members.tolist() for stop in self.bundles[member])

    def fleets(self, areas: Sequence[tuple[Ints, Sequence[int]]]) -> list[dict[int, int | None]]:
        """For areas of some bundles and some depots. Limited vehicles go by the areas' loads.

        Those that have a zone go first, and to the areas with stops in it.
        """
        whole = self.instance
        counts: list[dict[int, int | None]] = [{} for _ in areas]
        for depot, types in enumerate(self.types_at):
            own = [number for number, (_, depots) in enumerate(areas) if depot in depots]
            needs = np.array([(self.loads[areas[number][0], 0] + 1e-6).sum() for number in own])
            given = np.zeros(len(own))
            zones = [set(map(self._zone_of, areas[number][0].tolist())) for number in own]
            for index in sorted(types, key=lambda n: whole.fleet[n].zone is None) if own else ():
                count, zone = whole.fleet[index].count, whole.fleet[index].zone
                elsewhere = np.array([zone is not None and zone not in seen for seen in zones])
                shares = np.zeros(len(own), int)
                for _ in range(min(count or 0, len(whole.stops))):
                    neediest = np.lexsort((given / needs, elsewhere))[0]
                    shares[neediest] += 1
                    given[neediest] += min(whole.fleet[index].capacity[0], needs.sum()) or 1
                for number, share in zip(own, shares.tolist(), strict=True):
                    counts[number][index] = None if count is None else share
        return counts


def _base(vehicle: VehicleType) -> int | None:
    return vehicle.end if vehicle.start is None else vehicle.start


def _room(vehicle: VehicleType) -> float:
    """What all vehicles of a type can carry, in the first dimension."""
    if vehicle.count is None or (vehicle.count and vehicle.reload is not None):
        return math.inf
    return vehicle.count and vehicle.count * vehicle.capacity[0]
