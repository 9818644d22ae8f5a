"""Changes that a dispatcher makes to a plan by hand. The result may break rules."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import count, islice

from geovrp.errors import InputError, excerpt
from geovrp.model import checker
from geovrp.model.instance import Instance
from geovrp.model.setting import Case
from geovrp.model.solution import RELOAD, Solution, Tour, Unserved, is_reload, reload_code
from geovrp.planning.finishing import solution_of, timed
from geovrp.planning.insertion_order import ranked_positions

NOT_PROVED = ("fleet_full", "time_limit")
"""The reason codes that tell of a search, and cannot be worked out from the plan."""
NOT_PLANNED = "fleet_full", "it is on no route: give it a vehicle, or plan again"
MOST_VISITS_TIMED = 600
"""For the positions that are tried for one stop. Each takes a timetable of the whole route."""
COMPARED, LONG_ROUTE = 3, 100
"""So many positions that break no rule are compared by cost. On a long route, the first will do."""


def edited_solution(
    case: Case, tours: list[Tour], no_room: Mapping[str, tuple[str, str]]
) -> Solution:
    """Not checked. `no_room` has, by id, the search's reasons that are `NOT_PROVED`."""
    stops, routes = case.instance.stops, timed(case.instance, tours)
    for route in routes:
        if not math.isfinite(route.cost):
            raise InputError(f"No road leads {route.vehicle} to all of these stops in this order.")
    possible = {index for index, stop in enumerate(stops) if stop.id in no_room}
    solution = solution_of(case, routes, all_tried=True, possible=possible)
    unserved = (
        Unserved(own.stop, *no_room.get(stops[own.stop].id, NOT_PLANNED))
        if own.code in NOT_PROVED
        else own
        for own in solution.unserved
    )
    return replace(solution, unserved=tuple(unserved))


def free_vehicles(instance: Instance, tours: list[Tour]) -> dict[str, int]:
    """For each vehicle type that has an idle vehicle, the name of one, with the type's index."""
    driving, free = {tour.vehicle for tour in tours}, {}
    for index, vehicle in enumerate(instance.fleet):
        if sum(tour.vehicle_type == index for tour in tours) == vehicle.count:
            continue
        names = islice(map(vehicle.vehicle_name, count(1)), vehicle.count)
        if name := next((name for name in names if name not in driving), None):
            free[name] = index
    return free


def with_stop_taken_off(instance: Instance, tours: list[Tour], stop_id: str) -> list[Tour]:
    """The other stops of its shipment go too."""
    request = _request_of(instance, stop_id)[1]
    return _tidied(instance, tours, [_without(tour, request) for tour in tours])


def with_stop_moved(
    case: Case, tours: list[Tour], stop_id: str, vehicle: str, position: int | None
) -> list[Tour]:
    """Put a stop on a vehicle: after `position` of its other visits, or where it costs least.

    The other stops of its shipment go along, each to where it costs least. The parts of a split
    delivery are joined.
    """
    instance = case.instance
    stop, request = _request_of(instance, stop_id)
    if all(tour.vehicle != vehicle for tour in tours):
        if (vehicle_type := free_vehicles(instance, tours).get(vehicle)) is None:
            raise InputError(f"There is no vehicle '{excerpt(vehicle)}'.")
        tours = [*tours, Tour(vehicle_type, (), vehicle)]
    target = next(number for number, tour in enumerate(tours) if tour.vehicle == vehicle)
    moved = [own for own in request if own == stop or own not in tours[target].stops]
    changed = [_without(tour, moved) for tour in tours]
    if position is not None:
        changed[target] = _with(changed[target], [stop], position)
        moved.remove(stop)
    for own in moved:
        changed[target] = _cheapest_with(case, changed[target], own, is_last=own == moved[-1])
    return _tidied(instance, tours, changed)


def _request_of(instance: Instance, stop_id: str) -> tuple[int, tuple[int, ...]]:
    stop = next((index for index, own in enumerate(instance.stops) if own.id == stop_id), None)
    if stop is None:
        raise InputError(f"There is no stop '{excerpt(stop_id)}'.")
    return stop, next(request for request in instance.requests if stop in request)


def _only(tour: Tour, positions: list[int]) -> Tour:
    shares = tuple(tour.shares[position] for position in positions) if tour.shares else ()
    return tour._replace(stops=tuple(tour.stops[position] for position in positions), shares=shares)


def _without(tour: Tour, removed: Collection[int]) -> Tour:
    return _only(tour, [n for n, code in enumerate(tour.stops) if code not in removed])


def _with(tour: Tour, codes: Sequence[int], position: int) -> Tour:
    whole = (1.0,) * len(codes)
    shares = (*tour.shares[:position], *whole, *tour.shares[position:]) if tour.shares else ()
    return tour._replace(
        stops=(*tour.stops[:position], *codes, *tour.stops[position:]), shares=shares
    )


def _tidied(instance: Instance, before: list[Tour], after: list[Tour]) -> list[Tour]:
    """Without the routes, and the trips, that a change has left with no stop."""
    return [
        tour if tour == old else _without_empty_trips(instance, tour)
        for old, tour in zip(before, after, strict=True)
        if any(code >= 0 for code in tour.stops)
    ]


def _without_empty_trips(instance: Instance, tour: Tour) -> Tour:
    vehicle, kept = instance.fleet[tour.vehicle_type], []
    last_stop = max(position for position, code in enumerate(tour.stops) if code >= 0)
    is_reload_of_use = not vehicle.loads_at_start or vehicle.start is None
    for position, code in enumerate(tour.stops):
        if is_reload(code):
            if not is_reload_of_use or (position > last_stop and not vehicle.end_empty):
                continue
            is_reload_of_use = False
        is_reload_of_use |= code >= 0
        kept.append(position)
    return _only(tour, kept)


def _cheapest_with(case: Case, tour: Tour, stop: int, *, is_last: bool) -> Tour:
    """Of the likely positions, the one that breaks the fewest rules, and of those the cheapest.

    Only with the last stop of a request can a further trip mend what is broken.
    """
    positions, promising = ranked_positions(case.instance, tour, stop)
    enough = COMPARED if len(positions) < LONG_ROUTE else 1
    most = max(enough, min(promising, MOST_VISITS_TIMED // len(positions)))
    ranks: dict[Tour, tuple[int, float]] = {}
    for position in positions[:most]:
        longer = _with(tour, [stop], position)
        ranks[longer] = _rank(case, longer)
        if sum(broken == 0 for broken, _ in ranks.values()) == enough:
            break
    if is_last and min(ranks.values())[0]:
        for longer in _with_a_further_trip(case.instance, tour, stop, positions[0]):
            if (rank := _rank(case, longer))[0] < min(ranks.values())[0] or rank[0] == 0:
                ranks[longer] = rank
    return min(ranks, key=ranks.__getitem__)


def _with_a_further_trip(instance: Instance, tour: Tour, stop: int, near: int) -> Iterator[Tour]:
    vehicle = instance.fleet[tour.vehicle_type]
    for depot in vehicle.reload_depots[:COMPARED]:
        reload = RELOAD if depot == vehicle.start else reload_code(depot)
        for position in sorted({0, near, len(tour.stops)}):
            yield _with(tour, [stop, reload], position)
            yield _with(tour, [reload, stop], position)


def _rank(case: Case, tour: Tour) -> tuple[int, float]:
    routes = timed(case.instance, [tour])
    return len(checker.check_routes(case, routes)[0]), routes[0].cost
