"""Compiled lower bounds on a route's cost, which filter moves before any LP is solved.

They count travel, the lateness that would remain if no time went to charging, and the longest of
the times that a route must stand still: for its break, charging, cooling and windows.
"""

import math
from typing import Any

import numpy as np

from geovrp.model.travel import Floats, Ints
from geovrp.runtime.jit import entry, inlined, kernel
from geovrp.runtime.numba_internals import by_reference
from geovrp.solvers.schedule.problem_data import ProblemData
from geovrp.solvers.schedule.sites import FIRST_DEPOT, Table

TOLERANCE = 1e-6
LONGEST_SEGMENT = 3
# Between two routes, `count` visits from `first` change places with `other_count` from `other`.
# Within one, they move to where `other` was. `bound` and `other_bound` are for the new routes.
MOVE = np.dtype(
    [(name, "i8") for name in ("first", "count", "other", "other_count")]
    + [("bound", "f8"), ("other_bound", "f8")]
)


@inlined
def row_of(data: ProblemData, code: int) -> int:
    """As `sites.rows_of`."""
    return code if code > FIRST_DEPOT else data.start - 1 + code - FIRST_DEPOT


@inlined
def _site_at(data: ProblemData, vehicle_type: int, stops: Ints, position: int) -> Any:
    """The end follows the last of the stops."""
    row = row_of(data, stops[position]) if position < len(stops) else data.start + 1
    return data.sites[vehicle_type, row]


@kernel
def _delays(data: ProblemData, vehicle_type: int, stops: Ints) -> tuple[float, float]:
    """The least cost of lateness, or inf; and the least time in which it neither drives nor serves.

    A cargo's warmth is counted as the time that it takes to cool off. `time` and `warmth` are those
    of the earliest timetable. `hurried` and `least_warmth` are those of one without windows.
    """
    vehicle, here = data.vehicles[vehicle_type], data.sites[vehicle_type, data.start]
    time, latest_start = here.open, here.close
    late_cost = busy = hurried = warmth = least_warmth = 0.0
    for position in range(len(stops) + 1):
        site = _site_at(data, vehicle_type, stops, position)
        step = here.service + data.time[vehicle.profile, here.place, site.place]
        shut, rise = step - here.doors_open, vehicle.warming * site.doors_open
        wait = max(0.0, site.open - time - step, warmth - shut + rise - vehicle.headroom)
        time, warmth = time + step + wait, max(0.0, warmth - shut - wait) + rise
        wait = max(0.0, least_warmth - shut + rise - vehicle.headroom)
        hurried, least_warmth = hurried + step + wait, max(0.0, least_warmth - shut - wait) + rise
        if time > site.close + TOLERANCE or rise > vehicle.headroom + TOLERANCE:
            return math.inf, 0.0
        late_cost += site.late_cost * max(0.0, time - site.due)
        busy, latest_start, here = busy + step, min(latest_start, site.close - hurried), site
    rest = vehicle.rest if time > vehicle.rest_from + TOLERANCE else 0.0
    return late_cost, max(rest, hurried - busy, time - latest_start - busy)


@kernel
def _bound(data: ProblemData, vehicle_type: int, stops: Ints) -> float:
    """A lower bound on the cost of a route with these stops; inf if it is surely infeasible."""
    served = 0
    for code in stops:
        served += code >= 0
    if served == 0:
        return 0.0
    vehicle, here = data.vehicles[vehicle_type], data.sites[vehicle_type, data.start]
    reach = vehicle.start_range
    power = distance = driving = service = load = shipments = overlap = at_stops = 0.0
    price, is_loaded, has_returns = math.inf, vehicle.loads_at_start > 0, False
    for position in range(len(stops) + 1):
        site = _site_at(data, vehicle_type, stops, position)
        leg = data.length[vehicle.profile, here.place, site.place]
        drive = data.time[vehicle.profile, here.place, site.place]
        if here.power:
            power, price = max(power, here.power), min(price, here.energy_price)
            overlap += (here.service + here.setup) * here.charges_in_service
        reach = (vehicle.range if here.power else reach) - leg
        load, has_returns = load + site.demand, has_returns or site.collects
        if site.is_depot and site.code < 0:
            load, is_loaded, has_returns = 0.0, True, False
        if site.delivers and not is_loaded:
            return math.inf
        shipments -= site.senders
        if not site.is_allowed or leg == math.inf or shipments < 0 or reach < -TOLERANCE:
            return math.inf
        if load > vehicle.capacity * (1 + TOLERANCE):
            return math.inf
        shipments += site.target >= 0
        at_stops += site.price
        distance, driving, service = distance + leg, driving + drive, service + site.service
        here = site
    if has_returns and vehicle.end_empty:
        return math.inf
    if shipments or served > vehicle.max_stops or distance > vehicle.max_distance + TOLERANCE:
        return math.inf
    late_cost, waiting = _delays(data, vehicle_type, stops)
    charging = 0.0
    if power and distance > vehicle.start_range:
        energy = (distance - vehicle.start_range) * vehicle.use
        charging = energy / power
        at_stops += price * energy + vehicle.charging_cost * charging
    busy = driving + service + max(waiting, charging - overlap)
    if driving > vehicle.max_driving + TOLERANCE or busy > vehicle.max_duration + TOLERANCE:
        return math.inf
    travel = vehicle.distance_cost * distance + vehicle.driving_cost * driving
    return vehicle.fixed_cost + travel + vehicle.duration_cost * busy + at_stops + late_cost


@entry
def bound_each(data: ProblemData, vehicle_type: int, routes: Ints, bounds: Floats) -> None:
    data = by_reference(data)
    for number in range(len(routes)):
        bounds[number] = _bound(data, vehicle_type, routes[number])


@inlined
def _append(scratch: Ints, size: int, stops: Ints) -> int:
    for code in stops:
        scratch[size] = code
        size += 1
    return size


@inlined
def _add_move(moves: Table, found: int, cuts: tuple[int, ...], bound: float, other: float) -> int:
    """Append a move to `moves`, unless that is full. Return the new number of moves."""
    if found == len(moves):
        return found
    move = moves[found]
    move.first, move.count, move.other, move.other_count = cuts
    move.bound, move.other_bound = bound, other
    return found + 1


@kernel
def _bound_with(
    data: ProblemData, kind: int, stops: Ints, first: int, count: int, inserted: Ints, scratch: Ints
) -> float:
    """The bound of `stops`, with `count` of them from `first` on replaced by `inserted`."""
    size = _append(scratch, _append(scratch, 0, stops[:first]), inserted)
    return _bound(data, kind, scratch[: _append(scratch, size, stops[first + count :])])


@entry
def exchange_moves(
    data: ProblemData, kinds: Ints, one: Ints, two: Ints, cost: float, scratch: Ints, moves: Table
) -> tuple[int, int]:
    """List the cross exchanges, relocations and 2-opt* moves whose bound is below `cost`.

    Return how many were listed, and how many were generated.
    """
    data, found, seen = by_reference(data), 0, 0
    for first in range(len(one) + 1):
        for other in range(len(two) + 1):
            rest, other_rest = len(one) - first, len(two) - other
            for shape in range((LONGEST_SEGMENT + 1) ** 2):
                count, other_count = divmod(shape, LONGEST_SEGMENT + 1)
                if shape == 0:
                    count, other_count = rest, other_rest
                elif count == rest and other_count == other_rest:
                    continue
                if count > rest or other_count > other_rest or count + other_count == 0:
                    continue
                seen += 1
                given, taken = one[first : first + count], two[other : other + other_count]
                bound = _bound_with(data, kinds[0], one, first, count, taken, scratch)
                if bound < cost:
                    second = _bound_with(data, kinds[1], two, other, other_count, given, scratch)
                    if bound + second < cost:
                        cuts = first, count, other, other_count
                        found = _add_move(moves, found, cuts, bound, second)
    return found, seen


@entry
def or_opt_moves(
    data: ProblemData, kind: int, stops: Ints, cost: float, scratch: Ints, moves: Table
) -> tuple[int, int]:
    """List the Or-opt moves within one route whose bound is below `cost`, like `exchange_moves`."""
    data, found, seen = by_reference(data), 0, 0
    for first in range(len(stops)):
        for count in range(1, min(LONGEST_SEGMENT, len(stops) - first) + 1):
            size = _append(scratch, _append(scratch, 0, stops[:first]), stops[first + count :])
            others, moved = scratch[:size], stops[first : first + count]
            for other in range(size + 1):
                if other != first:
                    seen += 1
                    bound = _bound_with(data, kind, others, other, 0, moved, scratch[size:])
                    if bound < cost:
                        found = _add_move(moves, found, (first, count, other, 0), bound, 0.0)
    return found, seen
