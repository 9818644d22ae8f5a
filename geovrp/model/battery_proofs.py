"""Proofs that a vehicle's battery rules out a stop on every route, whatever else that visits.

They relax a route to hops between sockets. A hop is no longer than a full battery lasts in an empty
vehicle, and all charging runs at the best power that the vehicle gets anywhere.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from geovrp.model.battery import Battery
from geovrp.model.checker import Violation
from geovrp.model.instance import Stop, VehicleType
from geovrp.model.setting import Case
from geovrp.model.shortest_paths import shortest_paths
from geovrp.model.travel import Costs, Floats, Ints

SLACK = 1 + 1e-9


class _Way(NamedTuple):
    """The hops from the route's start to a stop, or from the stop to the route's end.

    Each array has an entry for that start or end, and then one for each socket, as the stop's
    neighbour. `energy` is the most that is left on arriving, or minus the least that is needed.
    """

    energy: Floats
    duration: Floats
    distance: Floats


class BatteryProofs:
    """The legs of `case` must be lower bounds, as from `lower_bounds.relaxed`."""

    def __init__(self, case: Case, vehicle: VehicleType, battery: Battery) -> None:
        instance, self.setting = case
        self.vehicle, self.battery, self.travel = vehicle, battery, instance.travel[vehicle.profile]
        sockets = [site for site in instance.sites if site.power]
        self.sockets = np.array([site.place for site in sockets], np.int64)
        self.is_stop = np.array([False, *(isinstance(site, Stop) for site in sockets)])
        powers = (piece.power for site in sockets for piece in battery.pieces_at(site))
        self.power = max(powers, default=math.inf)
        if any(getattr(site, "charges_in_service", False) for site in sockets):
            self.power = math.inf
        depots = [None if d is None else instance.depots[d] for d in (vehicle.start, vehicle.end)]
        self.start, self.end = (np.array([depot.place]) if depot else None for depot in depots)
        self.opens = max(vehicle.shift.open, depots[0].window.open if depots[0] else 0.0)
        self.closes = min(vehicle.shift.close, depots[1].window.close if depots[1] else math.inf)
        self.usable = battery.capacity - battery.reserve
        self.first = self.usable if depots[0] and depots[0].power else self._at_start
        hops = self._block(self.sockets, self.sockets, len(sockets))
        leaving, ending = self._block(self.start, self.sockets), self._block(self.sockets, self.end)
        self.from_start = self._chains(hops, leaving, self.first)
        self.to_end = self._chains(Costs(hops.duration.T, hops.distance.T), ending, self.usable)

    @property
    def _at_start(self) -> float:
        return self.battery.start - self.battery.reserve

    def _block(self, origins: Ints | None, goals: Ints | None, rows: int | None = None) -> Costs:
        """A flat array unless it has `rows`. An open route's free end is everywhere."""
        size = math.prod(1 if places is None else len(places) for places in (origins, goals))
        is_free = origins is None or goals is None or not size
        costs = np.zeros((2, size)) if is_free else self.travel.block(origins, goals)  # type: ignore[arg-type]
        return Costs(*(np.reshape(own, size if rows is None else (rows, rows)) for own in costs))

    def _chains(self, hops: Costs, first: Costs, energy: float) -> Costs:
        """The least time and distance to the end itself, and to each socket."""

        def in_range(legs: Costs, energy: float) -> Iterator[Floats]:
            is_short = legs.distance * self.battery.per_distance <= energy * SLACK
            return (np.where(is_short, values, math.inf) for values in legs)

        pairs = zip(in_range(hops, self.usable), in_range(first, energy), strict=True)
        free = np.zeros(len(self.sockets))
        return Costs(
            *(np.append(0.0, shortest_paths(m, d, free) if len(d) else d) for m, d in pairs)
        )

    def _way(self, chains: Costs, direct: Costs, by_socket: Costs, energies: Floats) -> _Way:
        duration, distance = (np.append(*pair) for pair in zip(direct, by_socket, strict=True))
        left = energies - distance * self.battery.per_distance
        left[chains.distance == math.inf] = -math.inf
        return _Way(left, chains.duration + duration, chains.distance + distance)

    def violations(self, stop: Stop) -> Iterator[Violation]:
        here, sockets = np.array([stop.place]), self.sockets
        full = np.append(self.first, np.full(len(sockets), self.usable))
        there = self._way(
            self.from_start, self._block(self.start, here), self._block(sockets, here), full
        )
        back = self._way(
            self.to_end, self._block(here, self.end), self._block(here, sockets), 0 * full
        )
        if not stop.power and self._best_margin(there, back) < -1e-9 * self.usable:
            yield Violation("battery", f"'{stop.id}' is too far from any two places to charge")
            return
        ways_in = there.energy + back.energy.max() >= -1e-9 * self.usable
        ways_out = back.energy + there.energy.max() >= -1e-9 * self.usable
        if not (ways_in.any() and ways_out.any()):
            yield Violation("battery", f"'{stop.id}' is too far from the other places to charge")
            return
        outward = there.duration[ways_in].min(), there.distance[ways_in].min()
        onward = back.duration[ways_out].min(), back.distance[ways_out].min()
        yield from self._limits(stop, outward, onward)

    def _best_margin(self, there: _Way, back: _Way) -> float:
        """The most energy left at the next socket. Another stop's socket serves only once."""
        return max(
            float(there.energy[one] + back.energy[other])
            for one in np.argsort(there.energy)[-2:]
            for other in np.argsort(back.energy)[-2:]
            if one != other or not self.is_stop[one]
        )

    def _charging(self, distance: float, energy: float) -> float:
        return max(0.0, distance * self.battery.per_distance - energy) / self.power

    def _limits(
        self, stop: Stop, outward: tuple[float, float], onward: tuple[float, float]
    ) -> Iterator[Violation]:
        """Each way has its least time and its least distance."""
        vehicle, setting, service = self.vehicle, self.setting, stop.service_for(self.vehicle)
        distance = outward[1] + onward[1]
        begin = self.opens + outward[0] + self._charging(outward[1], self._at_start)
        duration = outward[0] + service + onward[0] + self._charging(distance, self._at_start)
        ride = outward[0] + self._charging(outward[1], self.first)
        longest_ride = stop.demand_ride if vehicle.reload is None else math.inf
        for code, what, least, limit, text in (
            ("max_distance", "drives at least", distance, vehicle.max_distance, "distance"),
            (
                "time_window",
                f"gets to '{stop.id}' no sooner than",
                begin,
                stop.hard_windows[-1].close,
                "time",
            ),
            ("shift", "finishes no sooner than", self.opens + duration, self.closes, "time"),
            ("max_duration", "takes at least", duration, vehicle.max_duration, "span"),
            (
                "max_ride",
                f"carries the goods to '{stop.id}' for at least",
                ride,
                longest_ride,
                "span",
            ),
        ):
            if least > limit * SLACK + 1e-4:
                found, most = map(getattr(setting, f"{text}_text"), (least, limit))
                yield Violation(code, f"with charging it {what} {found}, and the limit is {most}")
