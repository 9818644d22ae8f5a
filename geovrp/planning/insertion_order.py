"""Rank the positions at which a stop could join a tour, without a timetable for each.

These are estimates, which leave out breaks, charging and traffic. They only decide which positions
get a timetable and a check first.
"""

from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from geovrp.model.instance import Instance, Stop
from geovrp.model.solution import Tour
from geovrp.model.timetable.itinerary import EPSILON, Itinerary, first_begin, itinerary_of
from geovrp.model.travel import Floats


def ranked_positions(instance: Instance, tour: Tour, stop: int) -> tuple[list[int], int]:
    """All positions, the most promising first, and how many of them seem to break no rule."""
    plan, site = itinerary_of(instance, tour), instance.stops[stop]
    durations, distances = _legs(plan, site.place)
    vehicle, (there, onward, direct) = plan.vehicle, durations
    rates = vehicle.driving_cost + vehicle.duration_cost, vehicle.distance_cost
    with np.errstate(invalid="ignore"):  # A leg without a road is infinite.
        prices = rates[0] * durations + rates[1] * distances
        detour = prices[0] + prices[1] - prices[2]
        lateness = _lateness(plan, site, there, onward, direct)
    misplaced, overloaded = _misplaced(instance, tour, stop), _overloaded(plan, site)
    order = np.lexsort((detour, lateness, overloaded, misplaced))
    return order.tolist(), int(np.sum(~misplaced & ~overloaded & (lateness == 0)))


def _legs(plan: Itinerary, place: int) -> Floats:
    """Durations and distances for each position: to the place, on from it, and past it."""
    travel, own = plan.instance.travel[plan.vehicle.profile], np.array([place])
    path = np.array([place if visit.place is None else visit.place for visit in plan.visits])
    is_free_end = np.array([visit.place is None for visit in plan.visits])
    there = np.array(travel.block(path[:-1], own))[:, :, 0]
    onward = np.array(travel.block(own, path[1:]))[:, 0]
    direct = np.where(is_free_end[:-1] | is_free_end[1:], 0.0, travel.legs(path[:-1], path[1:]))
    return np.stack([there, onward, direct], axis=1)


def _lateness(plan: Itinerary, site: Stop, there: Floats, onward: Floats, direct: Floats) -> Floats:
    """By how much the stop, and the visits after it, would miss their windows and the shift."""
    visits, shift, drives = plan.visits, plan.vehicle.shift, direct.tolist()
    departures, arrival = [], shift.open
    for visit, drive in zip(visits, drives, strict=False):
        departures.append(first_begin(visit.windows, arrival)[0] + visit.duration)
        arrival = departures[-1] + drive
    latest = [min(shift.close, visits[-1].windows[-1].close)]
    for visit, drive in zip(visits[-2:0:-1], drives[:0:-1], strict=True):
        latest.append(min(visit.windows[-1].close, latest[-1] - drive - visit.duration))
    windows = site.hard_windows
    begin = np.array([first_begin(windows, own)[0] for own in (departures + there).tolist()])
    next_arrival = begin + site.setup_for(plan.vehicle) + site.service_for(plan.vehicle) + onward
    lateness = np.maximum(begin - windows[-1].close, next_arrival - latest[::-1])
    return np.where(lateness <= EPSILON, 0.0, lateness)


def _overloaded(plan: Itinerary, site: Stop) -> NDArray[np.bool_]:
    """The demand is on board from the start of its trip, and the pickup until the end of it."""
    loads = np.array(plan.loads[:-1])
    trips = np.split(loads, [n for n, visit in enumerate(plan.visits) if visit.kind == "reload"])
    before = np.concatenate([np.maximum.accumulate(trip) for trip in trips])
    after = np.concatenate([np.maximum.accumulate(trip[::-1])[::-1] for trip in trips])
    peak = np.maximum(
        before + site.demand, (after if site.deliver_to is None else loads) + site.pickup
    )
    return np.any(peak > np.array(plan.vehicle.capacity) + EPSILON, axis=1)


def _misplaced(instance: Instance, tour: Tour, stop: int) -> NDArray[np.bool_]:
    """Whether it would be on the wrong side of a stop that must come before it, or after it."""

    def precedes(first: int, second: int) -> bool:
        if first < 0 or second < 0:
            return False
        one, other = instance.stops[first], instance.stops[second]
        is_at_an_end = one.visit == "first" or other.visit == "last"
        return one.deliver_to == second or other.after == first or is_at_an_end

    too_late = [False, *accumulate((precedes(stop, own) for own in tour.stops), max)]
    too_early = [False, *accumulate((precedes(own, stop) for own in tour.stops[::-1]), max)]
    return np.logical_or(too_late, too_early[::-1])
