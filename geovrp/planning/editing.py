"""Changes that a dispatcher makes to a plan by hand. The result may break rules."""

import math
from collections.abc import Iterator, Mapping
from itertools import count, islice

import numpy as np

from geovrp.errors import InputError, excerpt
from geovrp.model import checker
from geovrp.model.instance import Instance
from geovrp.model.ranking import Ranking
from geovrp.model.setting import Case
from geovrp.model.solution import Solution, Tour, Unserved, charger_code, is_charger, is_reload
from geovrp.planning.finishing import timed

MOST_TRIED = 8
"""Of the positions with the shortest detours, so many get a timetable and a check at a time."""
MOST_BATCHES = 6


def edited_solution(
    case: Case, tours: list[Tour], reasons: Mapping[str, tuple[str, str]]
) -> Solution:
    """Not checked. `reasons` has the code and the text for the ids of stops that are left out."""
    instance, routes = case.instance, timed(case.instance, tours)
    for route in routes:
        if not math.isfinite(route.cost):
            raise InputError(f"No road leads {route.vehicle} to all of these stops in this order.")
    served = {stop for tour in tours for stop in tour.stops}
    unserved = tuple(
        Unserved(index, *reasons.get(stop.id, ("fleet_full", "it is not in this plan")))
        for index, stop in enumerate(instance.stops)
        if index not in served
    )
    has_prizes = any(stop.prize for stop in instance.stops)
    prizes_lost = Ranking(instance).prizes_lost(tours) if has_prizes else 0.0
    return Solution(tuple(routes), unserved, None, prizes_lost)


def free_vehicles(instance: Instance, tours: list[Tour]) -> dict[str, int]:
    """For each vehicle type that has an idle vehicle, the name of one, with the type's index."""
    driving, free = {tour.vehicle for tour in tours}, {}
    for index, vehicle in enumerate(instance.fleet):
        names = islice(map(vehicle.vehicle_name, count(1)), vehicle.count)
        if name := next((name for name in names if name not in driving), None):
            free[name] = index
    return free


def with_stop_moved(
    case: Case, tours: list[Tour], stop_id: str, vehicle: str, position: int | None
) -> list[Tour]:
    """Put a stop on a vehicle: after `position` of its other visits, or where it costs least.

    The other stops of its shipment go along, each to where it costs least. The parts of a split
    delivery are joined.
    """
    instance = case.instance
    stop = next((index for index, own in enumerate(instance.stops) if own.id == stop_id), None)
    if stop is None:
        raise InputError(f"There is no stop '{excerpt(stop_id)}'.")
    if all(tour.vehicle != vehicle for tour in tours):
        if (vehicle_type := free_vehicles(instance, tours).get(vehicle)) is None:
            raise InputError(f"There is no vehicle '{excerpt(vehicle)}'.")
        tours = [*tours, Tour(vehicle_type, (), vehicle)]
    target = next(number for number, tour in enumerate(tours) if tour.vehicle == vehicle)
    request = next(request for request in instance.requests if stop in request)
    moved = [own for own in request if own == stop or own not in tours[target].stops]
    tours = [_without(tour, set(moved)) for tour in tours]
    if position is not None:
        tours[target] = _with(tours[target], stop, position)
        moved.remove(stop)
    for own in moved:
        tours[target] = _cheapest_with(case, tours[target], own)
    return [tour for tour in tours if any(code >= 0 for code in tour.stops)]


def _without(tour: Tour, removed: set[int]) -> Tour:
    kept = [position for position, code in enumerate(tour.stops) if code not in removed]
    shares = tuple(tour.shares[position] for position in kept) if tour.shares else ()
    return tour._replace(stops=tuple(tour.stops[position] for position in kept), shares=shares)


def _with(tour: Tour, stop: int, position: int) -> Tour:
    shares = (*tour.shares[:position], 1.0, *tour.shares[position:]) if tour.shares else ()
    return tour._replace(
        stops=(*tour.stops[:position], stop, *tour.stops[position:]), shares=shares
    )


def _cheapest_with(case: Case, tour: Tour, stop: int) -> Tour:
    """The position that breaks the fewest rules, and of those the cheapest."""
    best, least = tour, (math.inf, math.inf)
    for positions in islice(_by_detour(case, tour, stop), MOST_BATCHES):
        for position in positions:
            routes = timed(case.instance, [longer := _with(tour, stop, position)])
            rank = len(checker.check_routes(case, routes)[0]), routes[0].cost
            if rank < least:
                best, least = longer, rank
        if least[0] == 0:
            break
    return best


def _by_detour(case: Case, tour: Tour, stop: int) -> Iterator[list[int]]:
    """All positions, in batches, from the shortest detour in time to the longest."""
    instance = case.instance
    vehicle, place = instance.fleet[tour.vehicle_type], instance.stops[stop].place

    def place_of(code: int) -> int:
        if is_charger(code):
            return instance.chargers[charger_code(code)].place
        return depot_place(vehicle.start) if is_reload(code) else instance.stops[code].place

    def depot_place(depot: int | None) -> int:
        return place if depot is None else instance.depots[depot].place

    path = [depot_place(vehicle.start), *map(place_of, tour.stops), depot_place(vehicle.end)]
    travel, before, after = (
        instance.travel[vehicle.profile],
        np.array(path[:-1]),
        np.array(path[1:]),
    )
    there = travel.block(before, np.array([place])).duration[:, 0]
    onward = travel.block(np.array([place]), after).duration[0]
    with np.errstate(invalid="ignore"):
        order = np.argsort(there + onward - travel.legs(before, after).duration).tolist()
    return (order[first : first + MOST_TRIED] for first in range(0, len(order), MOST_TRIED))
