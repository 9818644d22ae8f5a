"""Settle a search's plan by the final timetables, which the search only approximates.

They lengthen short charges, and in traffic they have the true legs. So the turns at the plugs are
given out once more, and a valid start plan is compared once more.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from geovrp.errors import LockError
from geovrp.model import checker
from geovrp.model.instance import Instance
from geovrp.model.plug_times import plug_times
from geovrp.model.ranking import Rank, Ranking
from geovrp.model.setting import Case, Setting
from geovrp.model.solution import Route, Solution, Start, Tour, Unserved
from geovrp.model.traffic import is_time_dependent
from geovrp.solvers.contract import Outcome
from geovrp.solvers.schedule.insertion import restricted
from geovrp.solvers.schedule.plugs import Timed
from geovrp.solvers.schedule.recombination import is_better
from geovrp.solvers.schedule.timetable import Timetabler


def finished(instance: Instance, outcome: Outcome, start: Start | None) -> Outcome:
    timetabler, tours, routes = Timetabler(instance), outcome.tours, None
    if instance.plugs:
        tours = _sharing_plugs(timetabler, tours, start or Start(()))
        routes = timetabler.together(tours)
    if start and start.tours and _may_be_better(instance, start, tours):
        routes, old = routes or timetabler.together(tours), timetabler.together(start.tours)
        if not is_better(_rank(instance, routes), _rank(instance, old)) and _is_valid(
            instance, old
        ):
            pairs = zip(start.tours, old, strict=True)
            tours = [tour._replace(plug_times=plug_times(instance, own)) for tour, own in pairs]
            routes = old
    if routes is None:
        return outcome
    costs = tuple(route.cost for route in routes)
    return replace(outcome, tours=tours, costs=costs, cost=_rank(instance, routes).cost)


def _may_be_better(instance: Instance, start: Start, tours: Sequence[Tour]) -> bool:
    """Without batteries and traffic, the search's own comparison with the start was exact."""
    has_batteries = any(vehicle.battery for vehicle in instance.fleet)
    is_inexact = has_batteries or is_time_dependent(instance.travel)
    return is_inexact and not start.stretch and set(start.tours) != set(tours)


def _sharing_plugs(timetabler: Timetabler, tours: Sequence[Tour], start: Start) -> list[Tour]:
    """The tours with their final `plug_times`. One that gets no turn loses requests."""
    tours = list(tours)
    sharing = timetabler.plug_sharing(tours)
    found = sharing.as_stated()
    if len(found) < len(tours):
        found = sharing.improved(sharing.completed(found))
    short = [number for number in found if _has_short_charge(timetabler.instance, found[number])]
    found = sharing.retimed(found, short)
    while missing := [n for n, tour in enumerate(tours) if n not in found and tour.stops]:
        for number in missing:
            tours[number] = _shortened(timetabler.instance, tours[number], start)
        kept = [number for number, tour in enumerate(tours) if tour.stops]
        found = {new: found[old] for new, old in enumerate(kept) if old in found}
        tours = [tours[number] for number in kept]
        found = timetabler.plug_sharing(tours).completed(found)
    return [tour._replace(plug_times=found[n].plug_times) for n, tour in enumerate(tours)]


def _has_short_charge(instance: Instance, timed: Timed) -> bool:
    """The search's turns at the plugs leave no room to lengthen it."""
    assert timed.route
    battery = instance.fleet[timed.route.vehicle_type].battery
    shortest = battery.shortest_charge if battery else 0.0
    return any(0 < step.charging < shortest for step in timed.route.steps)


def _shortened(instance: Instance, tour: Tour, start: Start) -> Tour:
    """Without its last request that is not locked."""
    request_of = {stop: request for request in instance.requests for stop in request}
    requests = [request_of[stop] for stop in reversed(tour.stops) if stop >= 0]
    free = [request for request in requests if start.locked_stops.isdisjoint(request)]
    if not free or tour.vehicle in start.locked_vehicles:
        raise LockError(instance.stops[requests[0][0]].id, tour.vehicle)
    return restricted(instance, tour, {*tour.stops} - {*free[0]})


def _rank(instance: Instance, routes: Sequence[Route]) -> Rank:
    ranking, tours = Ranking(instance), [route.tour for route in routes]
    return ranking.of_tours(tours, sum(own.cost for own in routes) + ranking.prizes_lost(tours))


def _is_valid(instance: Instance, routes: Sequence[Route]) -> bool:
    case = Case(instance, Setting(np.zeros((0, 2)), (), real_units=False))
    served = {stop for route in routes for stop in route.stops}
    unserved = tuple(Unserved(n, "", "") for n in range(len(instance.stops)) if n not in served)
    lost = Ranking(instance).prizes_lost(route.tour for route in routes)
    return not checker.check(case, Solution(tuple(routes), unserved, None, lost))
