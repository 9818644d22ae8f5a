"""The network of one vehicle type: its rules as they are, or eased where no network states them.

A vehicle that reloads counts as any number of vehicles, one for each trip. A stop that may be split
is visited once and weighs nothing, and any leg may pass through it, as through a charger.
"""

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from geovrp.model.instance import ALWAYS, Charger, Depot, Instance, Stop, VehicleType, Window
from geovrp.model.rule_checker import LOAD_TOLERANCE
from geovrp.model.shortest_paths import shortest_paths
from geovrp.model.travel import Costs, Floats
from geovrp.solvers.exact.model import Clock, Network
from geovrp.solvers.exact.precision import TIME_TOLERANCE, Precision, typical_leg, unit_of

LEGS_IN_FIXED_COST = 100
"""Of a fixed cost, the LPs see at most so many typical legs, rounded up to a power of ten."""
MOST_DETOUR_WORK = 300_000_000


class Built(NamedTuple):
    """`radial[node, dimension]` is the stop's share of the load, times its cheapest round trip."""

    network: Network
    precision: Precision
    radial: Floats


class NetworkBuilder:
    """Builds networks on `stops`, and fetches each matrix once."""

    def __init__(self, instance: Instance, stops: Sequence[Stop]) -> None:
        self.instance, self.stops = instance, stops
        sites: list[Stop | Depot | Charger] = [*stops, *instance.depots, *instance.chargers]
        self._places = np.array([site.place for site in sites])
        self._passable = [number for number, stop in enumerate(stops) if stop.split]
        if any(vehicle.battery for vehicle in instance.fleet):
            self._passable += range(len(sites) - len(instance.chargers), len(sites))
        self._positions = Counter(stop.position for stop in stops)
        self._positions.update(depot.position for depot in instance.depots)
        self._blocks: dict[str, Costs] = {}

    def build(self, vehicle: VehicleType, count: int, fixed_cost: float) -> Built:
        duration, distance = self._block(vehicle.profile)
        prices = self._legs(vehicle, self._prices(vehicle))
        driving, busy = self._legs(vehicle, duration), self._busy(vehicle)
        prices += _times(vehicle.duration_cost, driving)
        np.fill_diagonal(prices, math.inf)
        own, leg = self._own_costs(vehicle, busy), typical_leg(prices)
        is_paid = ((prices > 0) & (prices < math.inf)).any()
        most = 10.0 ** math.ceil(math.log10(LEGS_IN_FIXED_COST * leg)) if is_paid else math.inf
        own[0] = min(fixed_cost, most)
        costs, shares = prices + _halves(own), self._shares(vehicle)
        excess, unit = fixed_cost - own[0], unit_of(prices, own, fixed_cost)
        radial = _radial(costs, excess, shares)
        shares[1:][[stop.split for stop in self.stops], :-1] = 0
        shares = np.minimum(shares, 2.0)
        for share in shares.T[shares.max(axis=0) > 0.5]:
            costs[share + share[:, None] > 1] = math.inf

        clock, longest = self._clock(vehicle, driving + busy[:, None])
        if clock and clock.waiting_cost:
            edges = [window for windows in (*clock.windows, clock.ends) for window in windows]
            paid = (clock.waiting_cost * np.ravel(part) for part in (edges, driving, busy))
            unit = min(unit, unit_of(*paid))
        limits = [(driving, vehicle.max_driving)]
        if longest < math.inf:
            limits.append((driving + _halves(busy), longest))
        if vehicle.max_distance < math.inf:
            limits.append((self._legs(vehicle, distance), vehicle.max_distance))
        limited = tuple(use / (top + TIME_TOLERANCE) for use, top in limits if top < math.inf)
        if longest < 0:
            costs[:], limited = math.inf, ()
        network = Network(costs, shares, count, excess, limited, clock)
        return Built(network, Precision(unit, leg if is_paid else typical_leg(costs)), radial)

    def _block(self, source: str) -> Costs:
        if source not in self._blocks:
            self._blocks[source] = self.instance.travel[source].block(self._places, self._places)
        return self._blocks[source]

    def _prices(self, vehicle: VehicleType) -> Floats:
        """Of each leg between sites, without the rate on a route's duration."""
        duration, distance = self._block(vehicle.profile)
        prices = _times(vehicle.driving_cost, duration) + _times(vehicle.distance_cost, distance)
        return prices + self._block(vehicle.leg_costs).distance if vehicle.leg_costs else prices

    def _legs(self, vehicle: VehicleType, matrix: Floats) -> Floats:
        """A matrix between sites as one between nodes: the least by any detour, and any depot."""
        count, matrix = len(self.stops), _with_detours(matrix, self._passable)
        reloads = [count + depot for depot in vehicle.reload_depots]
        legs = np.zeros((count + 1, count + 1))
        legs[1:, 1:] = matrix[:count, :count]
        if vehicle.start is not None:
            legs[0, 1:] = matrix[[count + vehicle.start, *reloads], :count].min(axis=0)
        if vehicle.end is not None:
            legs[1:, 0] = matrix[:count, [count + vehicle.end, *reloads]].min(axis=1)
        return legs

    def _busy(self, vehicle: VehicleType) -> Floats:
        """The least time at each node. A setup counts unless another site can make it needless."""
        busy = [0.0]
        for stop in self.stops:
            is_alone = stop.position is None or self._positions[stop.position] == 1
            busy.append(stop.service_for(vehicle) + stop.setup_for(vehicle) * is_alone)
        return np.array(busy)

    def _own_costs(self, vehicle: VehicleType, busy: Floats) -> Floats:
        own = (vehicle.duration_cost + vehicle.task_cost) * busy
        for node, stop in enumerate(self.stops, 1):
            if not stop.skills <= vehicle.skills:
                own[node] = math.inf
            elif stop.planned_vehicle not in (None, vehicle.id):
                own[node] += self.instance.change_cost
        return own

    def _shares(self, vehicle: VehicleType) -> Floats:
        """A trip's deliveries must fit, and so must its pickups for a depot. Last come visits."""
        nothing = (0.0,) * len(vehicle.capacity)
        loads = [
            (*stop.demand, *(stop.pickup if stop.deliver_to is None else nothing), 1.0)
            for stop in self.stops
        ]
        capacity = np.array([*vehicle.capacity, *vehicle.capacity, vehicle.max_stops])
        shares = np.array(loads) / (capacity * (1 + LOAD_TOLERANCE) + 1e-12)
        return np.vstack([np.zeros(len(capacity)), shares])

    def _clock(self, vehicle: VehicleType, times: Floats) -> tuple[Clock | None, float]:
        """The rules of time. If no route has to wait, they are only a limit on its duration."""
        starts, ends = (self._hours(vehicle, depot) for depot in (vehicle.start, vehicle.end))
        if not starts or not ends:
            return None, -1.0
        span, windows = ends[-1].close - starts[0].open, [stop.hard_windows for stop in self.stops]
        is_free = all(
            len(own) == 1 and own[0].open <= starts[0].open and own[0].close >= ends[-1].close
            for own in windows
        )
        if is_free and len(starts) == len(ends) == 1 and ends[0].open <= starts[0].close:
            return None, min(span, vehicle.max_duration)
        longest = vehicle.max_duration if vehicle.max_duration < span else math.inf
        return Clock(times, (starts, *windows), ends, longest, vehicle.duration_cost), math.inf

    def _hours(self, vehicle: VehicleType, depot: int | None) -> tuple[Window, ...]:
        """When a trip may begin or end, if the vehicle's route does so at `depot`."""
        windows = (ALWAYS,) if depot is None else self.instance.depots[depot].windows
        if vehicle.reload_depots:
            depots = (vehicle.start, vehicle.end, *vehicle.reload_depots)
            hours = [ALWAYS if own is None else self.instance.depots[own].window for own in depots]
            windows = (Window(min(w.open for w in hours), max(w.close for w in hours)),)
        shift = vehicle.shift
        within = (Window(max(w.open, shift.open), min(w.close, shift.close)) for w in windows)
        return tuple(window for window in within if window.open <= window.close)


def _times(rate: float, amounts: Floats) -> Floats:
    """A leg that does not exist stays infinite at a rate of 0."""
    return rate * amounts if rate else np.where(np.isinf(amounts), math.inf, 0.0)


def _halves(values: Floats) -> Floats:
    return (values[:, None] + values) / 2


def _with_detours(matrix: Floats, passable: list[int]) -> Floats:
    """A lower bound on each leg, if it may go by way of the `passable` sites."""
    if len(passable) * matrix.size > MOST_DETOUR_WORK:
        others = matrix + np.diag(np.full(len(matrix), math.inf))
        least = others[:, passable].min(axis=1)[:, None] + others[passable].min(axis=0)
        return np.minimum(matrix, least)
    for site in passable:
        matrix = np.minimum(matrix, matrix[:, [site]] + matrix[site])
    return matrix


def _radial(costs: Floats, excess: float, shares: Floats) -> Floats:
    passing = np.append(math.inf, np.zeros(len(costs) - 1))
    there, back = (shortest_paths(way, way[0], passing) for way in (costs, costs.T))
    trips = excess + there + back
    with np.errstate(invalid="ignore"):
        return np.where(np.isinf(trips)[:, None], math.inf, shares * trips[:, None])
