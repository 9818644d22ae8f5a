"""Learn limits for the compiled search from the routes that the user's constraints rule out.

A constraint on a whole route, such as a limit on its total charging, is no bound on any visit. But
it often parts long routes from short ones. So each route that the LP refuses is cut back until it
passes, and a limit on distance, driving or stops is fitted to the routes on either side.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from geovrp.model.instance import Instance, VehicleType
from geovrp.model.solution import Tour
from geovrp.solvers.schedule.charger_search import best_chargers
from geovrp.solvers.schedule.insertion import restricted
from geovrp.solvers.schedule.routes import Routes
from geovrp.solvers.schedule.sites import whole_route

LIMITS = ("max_distance", "max_driving", "max_stops")
CHARGER_SETS = 5
MOST_ERRORS = 0.6
"""A limit is used if it misjudges at most this share of the routes that having none misjudges."""
MARGIN = 1e-3


class _Example(NamedTuple):
    """`totals` are in the order of `LIMITS`."""

    totals: tuple[float, float, int]
    is_feasible: bool


class LimitLearner:
    def __init__(self, routes: Routes, guide: Instance) -> None:
        self.routes, self.guide = Routes(routes.evaluator), guide
        self._examples = defaultdict[int, set[_Example]](set)

    def after(self, tours: Sequence[Tour], has_time: Callable[[], bool]) -> Instance:
        """The `guide`, with the limits that fit these tours and all that it has seen before."""
        for tour in tours:
            if has_time():
                self._examples[tour.vehicle_type].update(self._examples_from(tour))
        fleet = (_limited(own, self._examples[kind]) for kind, own in enumerate(self.guide.fleet))
        return replace(self.guide, fleet=tuple(fleet))

    def _examples_from(self, tour: Tour) -> list[_Example]:
        """The tour; and if it is infeasible, the two parts of it that end round the limit."""
        if (whole := self._example(tour)).is_feasible:
            return [whole]
        position = {stop: number for number, stop in enumerate(tour.stops)}
        requests = [own for own in self.guide.requests if own[0] in position]
        requests.sort(key=lambda request: position[request[0]])
        low, high, found = 0, len(requests), {False: whole}
        while high - low > 1:
            size = (low + high) // 2
            part = self._example(
                restricted(self.routes.instance, tour, {s for own in requests[:size] for s in own})
            )
            found[part.is_feasible] = part
            low, high = (size, high) if part.is_feasible else (low, size)
        return [whole, *found.values()]

    def _example(self, tour: Tour) -> _Example:
        """With other chargers if its own do not do. A part may have too many."""
        routes, evaluator = self.routes, self.routes.evaluator
        found = best_chargers(routes, tour, tour, evaluator.screen, CHARGER_SETS)
        is_feasible = bool(found) or routes.cost_of(tour) < math.inf
        stops = (found[0] if found else tour).stops
        path = evaluator.path(tour.vehicle_type, whole_route(self.guide, stops))
        totals = float(path.length.sum()), float(path.drive.sum()), sum(s >= 0 for s in stops)
        return _Example(totals, is_feasible)


def _limited(vehicle: VehicleType, examples: set[_Example]) -> VehicleType:
    """With the limit that misjudges the fewest examples. It lies just below an infeasible one."""
    infeasible, fits = [own for own in examples if not own.is_feasible], []
    for number, name in enumerate(LIMITS):
        for total in {own.totals[number] for own in infeasible}:
            errors = sum((own.totals[number] < total) != own.is_feasible for own in examples)
            limit = total - 1 if name == "max_stops" else total * (1 - MARGIN)
            if limit > 0:
                fits.append((errors, name != "max_stops", number, limit))
    if not fits or min(fits)[0] > MOST_ERRORS * len(infeasible):
        return vehicle
    *_, number, limit = min(fits)
    limits = {LIMITS[number]: min(limit, getattr(vehicle, LIMITS[number]))}
    return replace(vehicle, **limits)
