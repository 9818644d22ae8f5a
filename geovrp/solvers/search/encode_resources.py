"""The arrays for batteries, cold chains, soft windows and ride limits."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from geovrp.model.battery import Battery, Piece
from geovrp.model.instance import Charger, Depot, Instance, Stop, VehicleType
from geovrp.solvers.search import resource_state as records
from geovrp.solvers.search.matrices import Matrices, scaled_down
from geovrp.solvers.search.state import ABSENT, NEVER, NO_ROAD, Array, Resources

Site = Stop | Depot | Charger | None

SHORTLIST = 16
MOST_TRIES, MOST_REBATE = 4, 0.5
CHARGERS_PER_LEG = 15
PICKUP_CLOCKS = 3
MOST_LABELS = 16_384
MOST_KNOWN_ROUTES, MOST_KNOWN_LEGS = 2**19, 2**17
SMALL_STOPS, SMALL_CHARGERS = 6, 8
"""A problem of at most this size gets a thorough labelling for every route."""


def encode_resources(
    instance: Instance,
    vehicles: list[VehicleType],
    matrices: Matrices,
    sites: Sequence[Site],
    windows: Array,
    load_scale: Array,
    width: int,
) -> Resources:
    """`sites` has one entry for each node; `width` is that of a route's row."""
    stops, chargers = instance.stops, instance.chargers
    end = len(matrices.places)
    first, batteries = end - len(chargers), _Batteries(instance, matrices, sites)
    vans = np.zeros(len(vehicles), records.VAN)
    for van, vehicle in zip(vans, vehicles, strict=True):
        batteries.describe(van, vehicle)
        if hold := vehicle.cold_chain:
            van["heat"] = hold.warming / hold.cooling
            van["headroom"] = (hold.high - hold.low) / hold.cooling * matrices.time_scale
    sockets, rules = np.array(batteries.sockets), _rules(stops, len(sites), matrices.time_scale)
    rules["grade"][first:end], serves_as_well = _grades(chargers, sockets[:, first:end])
    has_soft_windows = any(stop.late_cost < math.inf for stop in stops)
    has_pickup_rides = rules["pickup_ride"].min() < NEVER
    has_rides = bool(has_pickup_rides or rules["demand_ride"].min() < NEVER)
    last_opening = max(stop.windows[-1].open for stop in stops)
    waits = [bool(v.breaks or (v.duration_cost and last_opening > v.shift.open)) for v in vehicles]
    vans["is_uniform"] &= (vans["heat"] == 0) & (not has_soft_windows)
    vans["has_weak_bounds"] = (vans["heat"] > 0) | has_soft_windows | waits
    if not (has_rides or any(stop.power for stop in stops)):
        vans["suits_greedy"] = [
            len(v.breaks) <= 1 and not (v.battery and v.battery.limits) for v in vehicles
        ]

    capacities = np.array([vehicle.capacity for vehicle in vehicles]) * load_scale
    legs = matrices.length[:, :, first:end], matrices.length_in[:, :, first:end]
    state = np.zeros(1, records.LABELLING)
    state["limit"], state["effort"] = math.inf, records.INSIST
    state["most_tries"], state["most_rebate"] = MOST_TRIES, MOST_REBATE
    state["plugging"] = min((c.service for c in chargers), default=0) * matrices.time_scale
    clocks = records.TRIP_CLOCK + has_rides + PICKUP_CLOCKS * has_pickup_rides
    labels, visits = MOST_LABELS + 8 * width, 2 * width + 2 * len(chargers) + 64
    known_legs = _power_of_two(min(2 * end**2, MOST_KNOWN_LEGS))
    return Resources(
        sites=rules,
        vans=vans,
        sockets=sockets,
        pieces=np.array(batteries.pieces, records.PIECE),
        load_shares=1 / np.where(capacities > 0, capacities, math.inf),
        nearest=np.stack([own.min(axis=2, initial=NO_ROAD) for own in legs], axis=2),
        serves_as_well=serves_as_well,
        windows=windows,
        first_charger=first,
        end_charger=end,
        has_soft_windows=has_soft_windows,
        has_rides=has_rides,
        is_small=len(stops) <= SMALL_STOPS and len(chargers) <= SMALL_CHARGERS,
        state=state,
        known=np.zeros(_power_of_two(min(end**4, MOST_KNOWN_ROUTES)), records.KNOWN_ROUTE),
        legs=np.zeros(known_legs, records.LEG),
        leg_chargers=np.zeros((known_legs, CHARGERS_PER_LEG + 1), np.int32),
        ahead=np.zeros(width, records.AHEAD),
        rides=np.zeros((width, clocks), records.RIDE),
        labels=np.zeros(labels, records.LABEL),
        clocks=np.zeros((labels, clocks), records.CLOCK),
        expanded=np.zeros(len(sites), np.int32),
        queue=np.zeros(2 * labels + len(chargers) ** 2, records.QUEUED),
        amounts=np.zeros(32, records.AMOUNT),
        choices=np.zeros(3, records.CHOICE),
        tour=np.zeros(visits, records.TOUR_VISIT),
        chosen=np.zeros(visits, np.int32),
        position_of=np.zeros(len(sites), np.int32),
        shortlist=np.zeros(SHORTLIST, records.LISTED),
    )


def for_a_thread(shared: Resources | None) -> Resources | None:
    """The same data, with new scratch arrays."""
    if shared is None:
        return None
    first = shared._fields.index("state") + 1
    arrays: tuple[Any, ...] = shared[first:]
    scratch = (np.zeros(array.shape, array.dtype) for array in arrays)
    own = Resources._make([*shared[:first], *scratch])._replace(state=shared.state.copy())
    own.expanded[:] = ABSENT
    return own


@contextmanager
def effort(resources: Resources | None, level: int) -> Iterator[None]:
    """Within the block, evaluate routes with another effort than INSIST."""
    if resources:
        resources.state["effort"] = level
    try:
        yield
    finally:
        if resources:
            resources.state["effort"] = records.INSIST


def _power_of_two(least: int) -> int:
    return 1 << (least - 1).bit_length()


def _rules(stops: Sequence[Stop], count: int, time_scale: float) -> Array:
    rules = np.zeros(count, records.SITE)
    is_soft = [stop.late_cost < math.inf for stop in stops]
    for field, times in (
        ("due", np.where(is_soft, [stop.windows[-1].close for stop in stops], math.inf)),
        ("demand_ride", [stop.demand_ride for stop in stops]),
        ("pickup_ride", [stop.pickup_ride for stop in stops]),
    ):
        rules[field] = NEVER
        rules[field][: len(stops)] = scaled_down(times, time_scale)
    late_costs = np.where(is_soft, [stop.late_cost for stop in stops], 0.0)
    rules["late_rate"][: len(stops)] = late_costs / time_scale
    return rules


def _grades(chargers: Sequence[Charger], sockets: Array) -> tuple[list[int], Array]:
    """A number for each kind of charger, and which kinds are at least as good as which."""
    kinds = [
        (replace(charger, id="", place=0), repr(limits.tolist()))
        for charger, limits in zip(
            chargers, sockets[["floor", "ceiling", "longest"]].T, strict=True
        )
    ]
    numbers = {kind: number for number, kind in enumerate(dict.fromkeys(kinds))}
    is_as_good = np.ones((len(numbers), len(numbers)), bool)
    for values in zip(
        *(
            (-c.power, c.energy_price, c.service, c.window.open, -c.window.close)
            for c, _ in numbers
        ),
        strict=True,
    ):
        is_as_good &= np.less_equal.outer(values, values)
    others = [hash((charger.curve, charger.closures, limits)) for charger, limits in numbers]
    return [numbers[kind] for kind in kinds], is_as_good & np.equal.outer(others, others)


class _Batteries:
    """Collects the sockets of each battery, and their curves. The first curve is of no socket."""

    def __init__(self, instance: Instance, matrices: Matrices, sites: Sequence[Site]) -> None:
        self.instance, self.matrices, self.sites = instance, matrices, sites
        self.pieces = [(0.0, records.FAR, 0.0, 0.0)]
        self.sockets: list[Array] = []
        self._numbers: dict[Battery | None, int] = {}

    def describe(self, van: Array, vehicle: VehicleType) -> None:
        battery = vehicle.battery
        if battery not in self._numbers:
            self._numbers[battery] = len(self.sockets)
            self.sockets.append(self._sockets(battery))
        van["battery"] = self._numbers[battery]
        van["start"] = van["range"] = van["sure_range"] = records.FAR
        if battery is None:
            return
        sockets = self.sockets[self._numbers[battery]]
        van["start"] = self._level(battery, battery.start)
        van["range"] = self._level(battery, battery.capacity)
        van["load_use"] = battery.use_with([1.0], [1.0]) / battery.per_distance - 1
        van["sure_range"] = (van["start"] - sockets["floor"].max()) / max(1, 1 + van["load_use"])
        van["charging_rate"] = vehicle.charging_cost / self.matrices.time_scale
        if len(live := sockets[sockets["first"] < sockets["end"]]):
            paces = [piece[3] for piece in self.pieces[live["first"].min() : live["end"].max()]]
            overlaps = bool(vehicle.breaks or live["charges_in_service"].any())
            van["least_pace"], van["least_price"] = min(paces), live["price"].min()
            van["sure_pace"] = 0.0 if overlaps else min(paces)
            is_varied = overlaps or battery.limits or np.ptp(paces) or np.ptp(live["price"])
            van["is_uniform"] = not is_varied

    def _level(self, battery: Battery, energy: float) -> float:
        return (energy - battery.reserve) / battery.per_distance * self.matrices.length_scale

    def _sockets(self, battery: Battery | None) -> Array:
        sockets = np.zeros(len(self.sites), records.SOCKET)
        sockets["ceiling"] = sockets["longest"] = math.inf
        if battery is None:
            return sockets
        unit, curves = battery.per_distance / self.matrices.length_scale, {}
        sockets["ceiling"] = self._level(battery, battery.capacity)
        for socket, site in zip(sockets, self.sites, strict=True):
            if site and site.power:
                if (pieces := battery.pieces_at(site)) not in curves:
                    curves[pieces] = self._add_curve(battery, pieces)
                socket["first"], socket["end"] = curves[pieces]
                socket["price"] = site.energy_price * unit
                socket["charges_in_service"] = getattr(site, "charges_in_service", False)
        self._limit(sockets, battery)
        return sockets

    def _add_curve(self, battery: Battery, pieces: Sequence[Piece]) -> tuple[int, int]:
        first, time = len(self.pieces), 0.0
        for piece in pieces:
            low, high = self._level(battery, piece.low), self._level(battery, piece.high)
            duration = (piece.high - piece.low) / piece.power * self.matrices.time_scale
            self.pieces.append((low, high, time, duration / (high - low)))
            time += duration
        return first, len(self.pieces)

    def _limit(self, sockets: Array, battery: Battery) -> None:
        """A depot's start and end are one node, whose floor holds at the end."""
        is_reload = np.arange(len(self.sites)) >= len(self.instance.stops + self.instance.depots)
        nodes: dict[tuple[int, bool], list[int]] = {}
        for node, site in enumerate(self.sites if battery.limits else ()):
            nodes.setdefault((id(site), bool(is_reload[node])), []).append(node)
        for limit in battery.limits:
            site = self.instance.site_of(limit.kind, limit.index)
            for node in nodes.get((id(site), limit.kind in ("reload", "charger")), []):
                socket = sockets[node]
                if limit.kind != "start":
                    floor = self._level(battery, limit.least_on_arrival)
                    socket["floor"] = max(socket["floor"], floor)
                if limit.kind != "end":
                    ceiling = self._level(battery, limit.most_on_leaving)
                    socket["ceiling"] = min(socket["ceiling"], ceiling)
                    longest = limit.longest_charging * self.matrices.time_scale
                    socket["longest"] = min(socket["longest"], longest)
        sockets["end"] = np.where(sockets["longest"] > 0, sockets["end"], sockets["first"])
