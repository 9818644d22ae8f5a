"""From an instance to the model that is proved, and between the plans of the two."""

import math
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from itertools import groupby

import numpy as np

from geovrp.model.instance import Instance, VehicleType
from geovrp.model.solution import Tour, is_reload
from geovrp.solvers.exact.model import Model, Network, Route, merged
from geovrp.solvers.exact.networks import NetworkBuilder
from geovrp.solvers.exact.precision import Precision, unit_of

MOST_CELLS = 20_000_000
"""If the vehicle types' matrices have more cells in all, they are merged into one network."""


class Modelling:
    """The model of the plans that serve the same required orders as `served`; by default all.

    The instance must have a vehicle, and fixed legs.

    Attributes:
        stops: The index in the instance of each node from 1 on.
        kinds: For each network, the indices of its vehicle types.
        is_merged: Whether one network with capacities only stands for all types.
    """

    def __init__(self, instance: Instance, served: Collection[int] | None = None) -> None:
        self.instance, self.kinds = instance, _kinds(instance)
        self._order_of, self._prizes = _orders(instance, served)
        self.stops = sorted(self._order_of)
        self.is_merged = len(self.kinds) * len(self.stops) ** 2 > MOST_CELLS

    def model(self) -> Model:
        """There must be `stops`."""
        instance, size = self.instance, len(self.stops)
        builder = NetworkBuilder(instance, [instance.stops[stop] for stop in self.stops])
        vehicles = [instance.fleet[kind[0]] for kind in self.kinds]
        precisions, radial = list[Precision](), np.array(math.inf)
        must_drive = math.inf in self._prizes
        # With reloads only one vehicle is sure to be paid for, so each pays only for the rest.
        reloads = any(vehicle.reload_depots for vehicle in vehicles)
        is_unlimited = [bool(vehicle.reload_depots) for vehicle in vehicles]
        all_reload = all(is_unlimited) and must_drive
        constant = min(vehicle.fixed_cost for vehicle in vehicles) * all_reload

        def networks() -> Iterator[Network]:
            nonlocal radial
            for kind, vehicle, by_trip in zip(self.kinds, vehicles, is_unlimited, strict=True):
                count = size if by_trip else sum(instance.fleet[t].count or size for t in kind)
                built = builder.build(vehicle, min(count, size), vehicle.fixed_cost * (not by_trip))
                precisions.append(built.precision)
                radial = np.minimum(radial, built.radial)
                yield built.network

        all_networks = (merged(networks()),) if self.is_merged else tuple(networks())
        is_split = any(instance.stops[stop].split for stop in self.stops)
        exact = None if reloads or is_split else instance.exact_routes
        units, legs = zip(*precisions, strict=True)
        model = Model(
            all_networks,
            np.array([-1, *map(self._order_of.__getitem__, self.stops)]),
            np.array(self._prizes),
            exact or int(must_drive),
            exact or min(size, sum(network.count for network in all_networks)),
            Precision(min(*units, unit_of(self._prizes)), min(legs)),
            constant,
        )
        least = float(radial[model.is_required].sum(axis=0).max())
        return replace(model, least_cost=least * (1 - 1e-12))

    def plan_of(self, tours: Iterable[Tour]) -> list[Route]:
        """A route for each trip, with the first visit to each stop."""
        node_of = {stop: node for node, stop in enumerate(self.stops, 1)}
        network_of = {own: number for number, kind in enumerate(self.kinds) for own in kind}
        routes = [
            (
                0 if self.is_merged else network_of[tour.vehicle_type],
                tuple(node_of.pop(stop) for stop in trip if stop in node_of),
            )
            for tour in tours
            for _, trip in groupby(tour.stops, is_reload)
        ]
        return [route for route in routes if route[1]]

    def tours_of(self, plan: Iterable[Route]) -> list[Tour]:
        """Only for a model that relaxes nothing."""
        tours, plan = [], sorted(plan)
        for network, kind in enumerate(self.kinds):
            paths = [path for own, path in plan if own == network]
            vehicles = (
                (index, self.instance.fleet[index].vehicle_name(number + 1))
                for index in kind
                for number in range(self.instance.fleet[index].count or len(paths))
            )
            for path, (index, name) in zip(paths, vehicles, strict=False):
                tours.append(Tour(index, tuple(self.stops[node - 1] for node in path), name))
        return sorted(tours, key=lambda tour: tour.vehicle_type)


def _kinds(instance: Instance) -> list[list[int]]:
    """The vehicle types that work, in groups that differ only in name and number."""
    kinds: dict[VehicleType, list[int]] = {}
    for index, vehicle in enumerate(instance.fleet):
        if vehicle.count != 0:
            name = vehicle.id if instance.change_cost else ""
            kinds.setdefault(replace(vehicle, id=name, count=None), []).append(index)
    return list(kinds.values())


def _orders(
    instance: Instance, served: Collection[int] | None
) -> tuple[dict[int, int], list[float]]:
    """The model's order of each stop in it, and the prize of each order.

    One stop stands for a shipment. Its others are orders of their own, which cost nothing to leave
    out unless the shipment must be served.
    """
    order_of, prizes = dict[int, int](), list[float]()
    for order in instance.orders:
        requests = [instance.requests[number] for number in order.requests]
        is_wanted = served is None or any(request[0] in served for request in requests)
        if order.prize is None and not is_wanted:
            continue
        order_of |= {request[0]: len(prizes) for request in requests}
        prizes.append(math.inf if order.prize is None else order.prize)
        is_required = order.prize is None and len(requests) == 1
        for stop in (stop for request in requests for stop in request[1:]):
            order_of[stop] = len(prizes)
            prizes.append(math.inf if is_required else 0.0)
    return order_of, prizes
