"""Choose the parking places and rounds along given tours, and keep the changes that pay."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import accumulate, groupby, pairwise
from typing import TypeVar

from geovrp.model.checker import check, check_routes
from geovrp.model.setting import Case
from geovrp.model.solution import Route, Solution, Tour
from geovrp.model.walking import Grouping, Round, Walking
from geovrp.model.walking_travel import regrouped
from geovrp.planning.finishing import timed
from geovrp.solvers.contract import Timer
from geovrp.solvers.parking.splitting import Splitting

MOST_TRIALS = 12
"""If a route's changes do not pay all together, they are tried in at most so many parts."""

Change = list[Round]
T = TypeVar("T")


def regrouped_along(
    case: Case, tours: list[Tour], pinned: Collection[int], timer: Timer
) -> tuple[Case, float]:
    """The case with walks that make no tour dearer, and the cost of all tours.

    The `pinned` doors stay as they are. A stop that is on no tour gets its own parking place.
    """
    walking, routes = case.setting.walking, timed(case.instance, tours)
    assert walking is not None
    fleet, cost = case.instance.fleet, math.fsum(route.cost for route in routes)
    present = [walking.rounds_along(fleet[r.vehicle_type].profile, r.places) for r in routes]
    free = {stop.place for stop in case.instance.stops}.difference(pinned, walking.solitary)
    trials = _Trials(case, tours, routes, free)
    trials.keep([Round(int(walking.own_parking[door]), (door,)) for door in free])
    trials.keep(_joined(present))
    changes = {
        number: list(_changes(present[number], _best_rounds(case, walking, route, free)))
        for number, route in enumerate(routes)
        if not timer.is_over
    }
    refused = trials.refused({number: _joined(own) for number, own in changes.items() if own})
    for parts in _in_turn({n: changes[n] for n in refused if len(changes[n]) > 1}, timer):
        trials.refused(parts)
    changed = regrouped(case, trials.grouping)
    if not case.instance.plugs:
        return changed, math.fsum(route.cost for route in trials.routes)
    # Routes that share plugs are not independent.
    routes = timed(changed.instance, tours)
    if _lacks_plugs(changed, routes):
        return case, cost
    return changed, math.fsum(route.cost for route in routes)


def _lacks_plugs(case: Case, routes: list[Route]) -> bool:
    return any(found.code == "plugs" for found in check(case, Solution(tuple(routes), ())))


def with_kerb_first(case: Case, tours: list[Tour], timer: Timer) -> list[Tour]:
    """The stops at the vehicle come before the walks from there, wherever that costs nothing."""
    changes = {n: own for n, tour in enumerate(tours) if (own := list(_kerb_first(case, tour)))}
    if not changes or case.instance.plugs:
        return tours
    tours = list(tours)
    routes = dict(zip(changes, timed(case.instance, [tours[n] for n in changes]), strict=True))
    for parts in _in_turn(changes, timer):
        tried = {number: _moved(tours[number], moves) for number, moves in parts.items()}
        new = timed(case.instance, [*tried.values()])
        for number, route, faults in zip(tried, new, check_routes(case, new), strict=True):
            if not faults and _figures(route) <= _figures(routes[number]):
                tours[number], routes[number] = tried[number], route
    return tours


def _kerb_first(case: Case, tour: Tour) -> Iterator[list[tuple[int, int]]]:
    """For each stay that is in another order: its positions, each with the one to take there."""
    (instance, setting), profile = case, case.instance.fleet[tour.vehicle_type].profile
    walking = setting.walking
    assert walking is not None
    places = {n: instance.stops[code].place for n, code in enumerate(tour.stops) if code >= 0}
    parkings = {position: walking.grouping.parking[place] for position, place in places.items()}
    for parking, group in groupby(range(len(tour.stops)), parkings.get):
        if parking is not None:
            stay = list(group)
            order = sorted(stay, key=lambda n: walking.is_walked_to(profile, places[n]))
            if order != stay:
                yield list(zip(stay, order, strict=True))


def _moved(tour: Tour, moves: list[tuple[int, int]]) -> Tour:
    source = dict(moves)
    order = [source.get(position, position) for position in range(len(tour.stops))]
    return tour._replace(
        stops=tuple(tour.stops[position] for position in order),
        shares=tour.shares and tuple(tour.shares[position] for position in order),
    )


def _best_rounds(case: Case, walking: Walking, route: Route, free: Collection[int]) -> list[Round]:
    stops = [
        case.instance.stops[step.index] if step.kind == "stop" and step.place in free else None
        for step in route.steps
        if step.place is not None
    ]
    vehicle = case.instance.fleet[route.vehicle_type]
    return Splitting(walking, vehicle, route.places, stops).best_rounds()


def _changes(old: Sequence[Round], new: Sequence[Round]) -> Iterator[Change]:
    """The new rounds that differ, cut wherever the vehicle moves on in both."""

    def moves(rounds: Sequence[Round]) -> dict[int, int]:
        """From the number of visits so far to the number of rounds."""
        visits = enumerate(accumulate(len(own.doors) for own in rounds), 1)
        return {0: 0} | {
            count: n
            for n, count in visits
            if n == len(rounds) or rounds[n].parking != rounds[n - 1].parking
        }

    old_at, new_at = moves(old), moves(new)
    for first, last in pairwise(sorted(old_at.keys() & new_at.keys())):
        if (own := new[new_at[first] : new_at[last]]) != old[old_at[first] : old_at[last]]:
            yield list(own)


def _joined(changes: Sequence[list[T]]) -> list[T]:
    return [own for change in changes for own in change]


def _in_turn(changes: Mapping[int, list[list[T]]], timer: Timer) -> Iterator[dict[int, list[T]]]:
    """For each trial, the next few changes of every route that has any left."""
    sizes = {number: math.ceil(len(own) / MOST_TRIALS) for number, own in changes.items()}
    for trial in range(MOST_TRIALS):
        parts = {n: _joined(changes[n][trial * k : (trial + 1) * k]) for n, k in sizes.items()}
        if timer.is_over or not any(parts.values()):
            return
        yield {number: part for number, part in parts.items() if part}


class _Trials:
    """Tries a change in each of several routes at once, with their timetables and the checker."""

    def __init__(self, case: Case, tours: list[Tour], routes: list[Route], free: set[int]) -> None:
        assert case.setting.walking is not None
        self.case, self.tours, self.routes, self.free = case, tours, routes, free
        self.grouping, self.own_parking = (
            case.setting.walking.grouping,
            case.setting.walking.own_parking,
        )

    def _with(self, rounds: Sequence[Round]) -> Grouping:
        rounds = [own for own in rounds if self.free.issuperset(own.doors)]
        return self.grouping.with_rounds(rounds, self.own_parking)

    def keep(self, rounds: Sequence[Round]) -> None:
        self.grouping = self._with(rounds)

    def refused(self, changes: dict[int, Change]) -> list[int]:
        """Keep the changes that pay, and return the numbers of the other routes."""
        if not changes:
            return []
        case = regrouped(self.case, self._with(_joined([*changes.values()])))
        routes = timed(case.instance, [self.tours[number] for number in changes])
        refused = []
        for number, route, faults in zip(changes, routes, check_routes(case, routes), strict=True):
            if faults or _figures(route) > _figures(self.routes[number]):
                refused.append(number)
            else:
                self.routes[number] = route
        self.keep(_joined([changes[number] for number in changes if number not in refused]))
        return refused


def _figures(route: Route) -> tuple[float, float]:
    return round(route.cost, 6), round(route.duration, 6)
