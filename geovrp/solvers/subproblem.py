"""Some stops and some of the fleet, as an instance of their own."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from geovrp.model.instance import Instance
from geovrp.model.solution import Tour
from geovrp.model.traffic import renumbered

Counts = Mapping[int, int | None]
"""How many vehicles of each type, by its index in the whole fleet; None is as many as needed."""


@dataclass(frozen=True, eq=False)
class Subproblem:
    """`stops` and `types` are indices into the whole."""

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
                local.append(Tour(number, self.local_stops(tour.stops), name, *tour[3:]))
        return local

    def whole(self, tours: Sequence[Tour]) -> list[Tour]:
        return [
            tour._replace(
                vehicle_type=self.types[tour.vehicle_type],
                stops=tuple(self.stops[stop] if stop >= 0 else stop for stop in tour.stops),
                vehicle=None,
            )
            for tour in tours
        ]


def subproblem(whole: Instance, stops: list[int], counts: Counts) -> Subproblem:
    """`stops` are whole requests, with every stop that one of them must come `after`."""
    number_of = {stop: number for number, stop in enumerate(stops)}

    def local(stop: int | None) -> int | None:
        return None if stop is None else number_of[stop]

    fleet = tuple(replace(whole.fleet[index], count=count) for index, count in counts.items())
    vehicles = sum(vehicle.count or 0 for vehicle in fleet) * whole.is_fleet_chosen
    instance = replace(
        whole,
        stops=tuple(
            stop
            if stop.deliver_to is None and stop.after is None
            else replace(stop, deliver_to=local(stop.deliver_to), after=local(stop.after))
            for stop in map(whole.stops.__getitem__, stops)
        ),
        fleet=fleet,
        exact_routes=None,
        balance=whole.balance
        and whole.balance._replace(min_workloads=min(whole.balance.min_workloads, vehicles)),
    )
    return Subproblem(
        _with_own_places(instance) if instance.needs_lp else instance, stops, list(counts)
    )


def _with_own_places(instance: Instance) -> Instance:
    """The LP search keeps a matrix of all places up to the highest number."""
    places = np.unique([site.place for site in instance.sites])
    number_of = {place: number for number, place in enumerate(places.tolist())}
    balance = instance.balance
    if balance and balance.points is not None:
        balance = balance._replace(points=balance.points[places])
    return replace(
        instance,
        balance=balance,
        stops=tuple(replace(stop, place=number_of[stop.place]) for stop in instance.stops),
        depots=tuple(replace(depot, place=number_of[depot.place]) for depot in instance.depots),
        chargers=tuple(replace(c, place=number_of[c.place]) for c in instance.chargers),
        travel={name: renumbered(own, places) for name, own in instance.travel.items()},
    )
