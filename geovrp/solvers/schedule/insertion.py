"""Remove and insert requests, with each route evaluated by its LP.

This repairs routes that the compiled search built without knowing of plugs, or all of the user's
own constraints. It also finds insertions that are feasible by the LP, but that this search missed.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import combinations_with_replacement, permutations, product

import numpy as np

from geovrp.errors import LockError
from geovrp.model.instance import Instance, Order
from geovrp.model.solution import Tour
from geovrp.solvers.schedule.charger_search import best_chargers, without_chargers
from geovrp.solvers.schedule.chargers import charger_moves, nearest_chargers, with_chargers
from geovrp.solvers.schedule.evaluator import Codes
from geovrp.solvers.schedule.problem_data import ProblemData
from geovrp.solvers.schedule.routes import Routes
from geovrp.solvers.schedule.sites import whole_route
from geovrp.solvers.schedule.trips import lone_tours, normalised, with_new_trip

TRIES_PER_TOUR = 6
MOST_REMOVED = 6
MOST_CHARGER_REPAIRS = 100
THOROUGH_POSITIONS, THOROUGH_ROUTES = 12, 60
"""A request that fits nowhere is tried at so many positions, each with so many sets of chargers."""
MOST_COMPANY = 5
"""Up to so many requests that fit nowhere are also tried in twos and threes, on a new route."""
HasTime = Callable[[], bool]


def set_tours(routes: Routes, tours: Sequence[Tour], has_time: HasTime = lambda: True) -> None:
    """Make `tours` the current plan. An infeasible tour gets other chargers, or loses requests."""
    relations, locks = routes.relations, routes.start.locked_vehicles
    if removed := relations.in_conflict(tours, routes.locked):
        tours = [restricted(routes.instance, tour, {*tour.stops} - removed) for tour in tours]
    tours = [tour for tour in tours if tour.stops]
    locked = [t for t in tours if t.vehicle in locks or not routes.locked.isdisjoint(t.stops)]
    tours = (
        locked + [tour for tour in tours if tour not in locked] if routes.instance.plugs else tours
    )
    routes.costs = routes.sharing_plugs([t for t in tours if relations.hold_on(t.stops)], has_time)
    screen = routes.evaluator.screen
    is_timed = {tour._replace(plug_times=()) for tour in routes.costs}
    for tour in (tour for tour in tours if tour._replace(plug_times=()) not in is_timed):
        new, cost = (
            _with_one_change(routes, tour, has_time)
            or best_chargers(routes, tour, tour, screen, THOROUGH_ROUTES, has_time=has_time)
            or _feasible_part(routes, tour)
        )
        routes.replace([], {new: cost})


def _with_one_change(routes: Routes, tour: Tour, has_time: HasTime) -> tuple[Tour, float] | None:
    """A tour that is not in the plan, made feasible by one of `charger_moves`; and its cost."""
    evaluator, kind = routes.evaluator, tour.vehicle_type
    candidates = sorted(
        pair
        for group in charger_moves(routes.instance, evaluator.data, kind, tour.stops)
        for pair in zip(
            evaluator.lower_bounds(kind, group, evaluator.screen).tolist(), group, strict=True
        )
        if pair[0] < math.inf
    )
    for _, stops in candidates[:MOST_CHARGER_REPAIRS]:
        if not has_time():
            break
        new = routes.changed(tour, stops)
        if routes.is_allowed(tour, new) and (cost := routes.cost_of(new, [tour])) < math.inf:
            return new, cost
    return None


def restricted(instance: Instance, tour: Tour, kept: set[int]) -> Tour:
    """The tour without the stops that are not in `kept`."""
    stops = [code for code in tour.stops if code < 0 or code in kept]
    return tour._replace(stops=normalised(stops, instance.fleet[tour.vehicle_type]))


def _feasible_part(routes: Routes, tour: Tour) -> tuple[Tour, float]:
    """A feasible part of a tour: its locked stops, and by priority each request that still fits."""
    is_frozen = tour.vehicle in routes.start.locked_vehicles
    kept = {stop for stop in tour.stops if stop >= 0 and (is_frozen or stop in routes.locked)}
    for stop in reversed(tour.stops):
        if stop in kept and (earlier := routes.instance.stops[stop].after) in tour.stops:
            kept.update(*(own for own in routes.instance.requests if earlier in own))
    best = restricted(routes.instance, tour, kept)
    cost = routes.cost_of(best)
    if cost == math.inf or not routes.relations.hold_on(best.stops):
        raise LockError(routes.instance.stops[min(kept)].id, tour.vehicle)
    position = {stop: index for index, stop in enumerate(tour.stops) if stop not in kept}
    requests = [request for request in routes.instance.requests if request[0] in position]
    for request in sorted(requests, key=lambda r: (-routes.priority(r), position[r[0]])):
        longer = restricted(routes.instance, tour, kept.union(request))
        if routes.is_allowed(best, longer) and (more := routes.cost_of(longer, [best])) < math.inf:
            kept, best, cost = kept.union(request), longer, more
    return best, cost


def _positions(stops: Codes, block: Codes) -> list[Codes]:
    """A pickup and its delivery may be apart. Longer requests stay in one block."""
    gaps = range(len(stops) + 1)
    if len(block) != 2:
        return [stops[:at] + block + stops[at:] for at in gaps]
    pairs = combinations_with_replacement(gaps, 2)
    return [(*stops[:i], block[0], *stops[i:j], block[1], *stops[j:]) for i, j in pairs]


def _insertions(routes: Routes, tour: Tour, request: Codes) -> Iterator[list[Codes]]:
    """The ways to insert a request: alone, with a reload or with a charger.

    They come in groups of equal length, as `Evaluator.lower_bounds` takes them.
    """
    instance, data = routes.instance, routes.evaluator.screen
    stops, block, gaps = tour.stops, request[::-1], range(len(tour.stops) + 1)
    vehicle = instance.fleet[tour.vehicle_type]
    for alone in () if stops else lone_tours(vehicle, block):
        yield [with_chargers(instance, data, tour._replace(stops=alone)).stops]
    yield _positions(stops, block)
    yield from with_new_trip(vehicle, stops, block)
    if vehicle.battery and instance.chargers:
        codes, kind = whole_route(instance, stops), tour.vehicle_type
        yield [
            stops[:at] + visits + stops[at:]
            for at in gaps
            for visits in (
                (*nearest_chargers(data, kind, codes[at], block[0], 1), *block),
                (*block, *nearest_chargers(data, kind, block[-1], codes[at + 1], 1)),
            )
        ]


def _ranked(
    routes: Routes,
    order: Order,
    ways: Callable[[Tour, Codes], Iterable[list[Codes]]],
    data: ProblemData,
) -> list[tuple[float, Codes, Tour]]:
    """The `ways` to insert one of an order's requests, by a lower bound on the added cost."""
    candidates, requests = [], [routes.instance.requests[number] for number in order.requests]
    for tour in routes.unlocked() + routes.empty_tours():
        for group in (group for own in requests for group in ways(tour, own)):
            bounds = routes.evaluator.lower_bounds(tour.vehicle_type, group, data)
            bounds -= routes.costs.get(tour, 0.0)
            candidates += [(bounds[i], group[i], tour) for i in np.flatnonzero(bounds < math.inf)]
    return sorted(candidates, key=lambda candidate: candidate[:2])


def insert(routes: Routes, request: Codes) -> bool:
    """Cheapest insertion of a request or one of its alternatives, if that is worth its prize.

    In each tour, only the positions with the lowest bounds get an LP.
    """
    order, screen = routes.order_of[request], routes.evaluator.screen
    least, chosen, tries = math.inf if order.prize is None else order.prize, None, dict[Tour, int]()
    for added, stops, tour in _ranked(routes, order, partial(_insertions, routes), screen):
        if added >= least:
            break
        new, before = routes.changed(tour, stops), routes.costs.get(tour, 0.0)
        if tries.get(tour, 0) < TRIES_PER_TOUR and routes.is_allowed(tour, new):
            tries[tour] = tries.get(tour, 0) + 1
            if (cost := routes.cost_of(new, [tour], before + least)) < math.inf:
                least, chosen = cost - before, (tour, new, cost)
    if chosen:
        routes.replace([chosen[0]], {chosen[1]: chosen[2]})
    return chosen is not None


def _insert_thoroughly(routes: Routes, request: Codes, has_time: HasTime) -> None:
    """The first insertion that is feasible with all of its tour's chargers chosen afresh."""

    def ways(tour: Tour, own: Codes) -> list[list[Codes]]:
        return [_positions(without_chargers(tour).stops, own[::-1])]

    order = routes.order_of[request]
    ranked = _ranked(routes, order, ways, routes.evaluator.data.without_ranges())
    candidates = [(tour, stops) for _, stops, tour in ranked[:THOROUGH_POSITIONS]]
    alone = [(tour, request[::-1]) for tour in routes.empty_tours()]
    for tour, stops in dict.fromkeys(candidates + alone):
        worth = routes.costs.get(tour, 0.0) + (math.inf if order.prize is None else order.prize)
        if not has_time() or _try_with_any_chargers(routes, tour, stops, worth, has_time):
            return


def _try_with_any_chargers(
    routes: Routes, tour: Tour, stops: Codes, cutoff: float, has_time: HasTime
) -> bool:
    """Give a tour of the plan these stops, if some chargers make that feasible below `cutoff`."""
    new, evaluator = tour._replace(stops=stops), routes.evaluator
    if (key := (tour.vehicle_type, stops)) in routes.failed or not routes.is_allowed(tour, new):
        return False
    cost = routes.cost_of(new, [tour], cutoff)
    found = (new, cost) if cost < math.inf else None
    for data in (evaluator.screen, evaluator.data)[evaluator.screen is evaluator.data :]:
        found = found or best_chargers(routes, tour, new, data, THOROUGH_ROUTES, cutoff, has_time)
    if found:
        routes.replace([tour], dict([found]))
    elif cutoff == math.inf and not routes.instance.plugs and has_time():
        routes.failed.add(key)
    return found is not None


def _insert_in_company(routes: Routes, requests: Sequence[Codes], has_time: HasTime) -> None:
    """Stops with sockets may be out of reach one at a time, and not together."""
    has_sockets = any(routes.instance.stops[stop].power for own in requests for stop in own)
    for size in (2, 3) if has_sockets and len(requests) <= MOST_COMPANY else ():
        for group, tour in product(permutations(requests, size), routes.empty_tours()):
            stops = tuple(stop for request in group for stop in request[::-1])
            if not has_time() or _try_with_any_chargers(routes, tour, stops, math.inf, has_time):
                return


def insert_unserved(
    routes: Routes,
    requests: Sequence[Codes],
    has_time: HasTime,
    has_spare_time: HasTime | None = None,
) -> bool:
    """Try to insert each unserved request, by priority. Return False if the time ran out.

    Those that fit nowhere get a more thorough try while it `has_spare_time`, or else `has_time`.
    """
    stops, served, rivals = routes.instance.stops, routes.served, routes.relations.rivals
    waiting = sorted(requests, key=lambda request: -routes.priority(request))
    instance, misfits = routes.instance, []
    may_miss = instance.constraints or any(vehicle.battery for vehicle in instance.fleet)
    while waiting:
        postponed = []
        for request in waiting:
            if request[0] in served or not served.isdisjoint(rivals.get(request[0], ())):
                continue
            if not {stops[stop].after for stop in request} - {None, *request} <= served:
                postponed.append(request)
                continue
            if not has_time():
                return False
            if not insert(routes, request) and may_miss:
                misfits.append(request)
            served = routes.served
        waiting = postponed if len(postponed) < len(waiting) else []
    _insert_misfits(routes, misfits, has_spare_time or has_time)
    return True


def _insert_misfits(routes: Routes, requests: Sequence[Codes], has_time: HasTime) -> None:
    """Spend more on the requests that fit nowhere by the screen, with the chargers as they are."""
    rivals = routes.relations.rivals
    for request in requests:
        if has_time() and routes.served.isdisjoint(rivals.get(request[0], ())):
            _insert_thoroughly(routes, request, has_time)
    served, order_of = routes.served, routes.order_of
    left = [own for own in requests if own[0] not in served and own[0] not in rivals]
    _insert_in_company(routes, [own for own in left if order_of[own].prize is None], has_time)


def ruin_and_recreate(routes: Routes, rng: np.random.Generator, has_time: HasTime) -> None:
    """Remove a few neighbours and their related requests, and reinsert them with unserved ones."""
    requests, data = routes.instance.requests, routes.evaluator.data
    places = data.sites["place"][0, [request[0] for request in requests]]
    nearest = np.argsort(data.time[0, rng.choice(places), places], kind="stable")
    count = rng.integers(2, MOST_REMOVED + 1)
    chosen = [requests[index] for index in rng.permutation(nearest[:count])]
    near = set(nearest[:count].tolist())
    for bundle in (own for own in routes.instance.bundles if not near.isdisjoint(own)):
        chosen += [requests[number] for number in bundle if number not in near]
    removed = {stop for request in chosen for stop in request} - routes.locked
    for tour in routes.unlocked():
        if not removed.isdisjoint(tour.stops):
            shorter = restricted(routes.instance, tour, set(tour.stops) - removed)
            if (
                routes.is_allowed(tour, shorter)
                and (cost := routes.cost_of(shorter, [tour])) < math.inf
            ):
                routes.replace([tour], {shorter: cost})
    insert_unserved(routes, chosen, has_time)
