"""The current plan of the local search: its tours, their costs, and the evaluation of changes."""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

from geovrp.model.loads import loads_along
from geovrp.model.solution import PlugTime, Start, Tour
from geovrp.solvers.schedule.branching import Busy
from geovrp.solvers.schedule.evaluator import (
    LONGEST_COLD_START,
    NO_TIMETABLE,
    Codes,
    Evaluator,
    Optimum,
)
from geovrp.solvers.schedule.plugs import PlugSharing, Timed, busy_periods, is_clear
from geovrp.solvers.schedule.relations import Relations
from geovrp.solvers.schedule.simplex import SolverFault
from geovrp.solvers.schedule.sites import whole_route
from geovrp.solvers.schedule.trips import normalised

Ends = tuple[Optimum | None, Optimum | None]
"""The optima of a route's prefix and suffix."""


@dataclass
class MoveCounts:
    """How many moves were generated, got the prefix and suffix bound, got an LP, and were made."""

    seen: int = 0
    bounded: int = 0
    connected: int = 0
    made: int = 0


class Routes:
    """`costs` maps each tour that has stops to its cost. All these tours are always feasible.

    Each of them has its `plug_times`, and together they need no more plugs than there are.
    `failed` has the orders of stops, with their vehicle types, for which no chargers were found.
    """

    def __init__(self, evaluator: Evaluator, start: Start | None = None) -> None:
        self.evaluator, self.instance = evaluator, evaluator.instance
        self.start = start or Start(())
        self.costs: dict[Tour, float] = {}
        self.counts, self.relations = MoveCounts(), Relations(self.instance)
        self.failed: set[tuple[int, Codes]] = set()
        self._plug_times: dict[tuple[int, Codes], tuple[PlugTime, ...]] = {}
        self.order_of = {
            self.instance.requests[number]: order
            for order in self.instance.orders
            for number in order.requests
        }
        self.locked = frozenset(
            stop
            for request in self.instance.requests
            if not self.start.locked_stops.isdisjoint(request)
            for stop in request
        )

    @property
    def served(self) -> set[int]:
        return {stop for tour in self.costs for stop in tour.stops if stop >= 0}

    def priority(self, request: Codes) -> int:
        """An optional request has less than any other."""
        order = self.order_of[request]
        return order.priority if order.prize is None else -1

    def unlocked(self) -> list[Tour]:
        return [tour for tour in self.costs if tour.vehicle not in self.start.locked_vehicles]

    def empty_tours(self) -> list[Tour]:
        """An empty tour for each type that has a vehicle left."""
        used = Counter(tour.vehicle_type for tour in self.costs)
        taken, empty = {tour.vehicle for tour in self.costs}, []
        for index, vehicle in enumerate(self.instance.fleet):
            if vehicle.count is None or used[index] < vehicle.count:
                names = map(vehicle.vehicle_name, itertools.count(1))
                empty.append(Tour(index, (), next(name for name in names if name not in taken)))
        return empty

    def changed(self, tour: Tour, stops: Sequence[int]) -> Tour:
        """The tour with these stops, less the reloads that have no purpose among them."""
        return tour._replace(stops=normalised(stops, self.instance.fleet[tour.vehicle_type]))

    def replace(self, old: Sequence[Tour], new: dict[Tour, float]) -> None:
        """Each new tour takes the plugs at the times that its last evaluation found."""
        self.costs = {tour: cost for tour, cost in self.costs.items() if tour not in old}
        for tour, cost in new.items():
            if tour.stops:
                plug_times = self._plug_times.get((tour.vehicle_type, tour.stops), ())
                self.costs[tour._replace(plug_times=plug_times)] = cost
        self._plug_times = {}

    def sharing_plugs(
        self, tours: Sequence[Tour], has_time: Callable[[], bool] = lambda: True
    ) -> dict[Tour, float]:
        """As many of the tours as can be timed together, with their `plug_times` and costs."""
        sharing = self.plug_sharing(tours)
        found = sharing.improved(sharing.completed(sharing.as_stated()), has_time)
        return {
            tours[n]._replace(plug_times=found[n].plug_times): found[n].cost for n in sorted(found)
        }

    def plug_sharing(self, tours: Sequence[Tour]) -> PlugSharing:
        def timing(tour: Tour, busy: Busy) -> Timed | None:
            codes = whole_route(self.instance, tour.stops)
            with suppress(SolverFault):
                if self.evaluator.lower_bounds(tour.vehicle_type, [tour.stops])[0] < math.inf:
                    timed = self._timed(tour.vehicle_type, codes, (None, None), math.inf, busy)
                    return timed if timed.cost < math.inf else None
            return None

        timings = [partial(timing, tour) for tour in tours]
        return PlugSharing(self.instance, timings, [tour.plug_times for tour in tours])

    def is_allowed(self, old: Tour, new: Tour) -> bool:
        """Check the rules that the bounds and the LP do not cover: locks, relations and loads."""
        if self.locked and [s for s in old.stops if s in self.locked] != [
            s for s in new.stops if s in self.locked
        ]:
            return False
        if self.relations.are_used and not self._keeps_relations(old, new):
            return False
        stops, due = self.instance.stops, set[int | None]([None])
        for code in reversed(new.stops):
            if code >= 0 and stops[code].deliver_to not in due:
                return False
            due.add(code)
        capacity = self.instance.fleet[new.vehicle_type].capacity
        peaks = map(max, zip(*loads_along(self.instance, new.stops), strict=True))
        return all(peak <= most * (1 + 1e-10) for peak, most in zip(peaks, capacity, strict=True))

    def costs_if_feasible(self, tours: Sequence[Tour]) -> dict[Tour, float] | None:
        """Each tour's cost, if together they are a feasible plan as they stand."""
        fleet, used = self.instance.fleet, Counter(tour.vehicle_type for tour in tours)
        tour_of = {stop: tour for tour in tours for stop in tour.stops}
        if (
            any((limit := fleet[kind].count) is not None and n > limit for kind, n in used.items())
            or any(len(set(map(tour_of.get, request))) > 1 for request in self.instance.requests)
            or not all(t.vehicle and t.stops and t == self.changed(t, t.stops) for t in tours)
            or self.relations.in_conflict(tours, ())
            or not all(self.is_allowed(tour, tour) for tour in tours)
        ):
            return None
        costs = self.sharing_plugs(tours)
        return costs if len(costs) == len(tours) else None

    def _keeps_relations(self, old: Tour, new: Tour) -> bool:
        others = self.relations.left_behind({*new.stops} - {*old.stops}, new.stops)
        return not (others and others & self.served) and self.relations.hold_on(new.stops)

    def cost_of(self, tour: Tour, similar: Sequence[Tour] = (), cutoff: float = math.inf) -> float:
        """A tour's cost, or inf. Prefixes and suffixes shared with `similar` warm-start its LP.

        It waits for the plugs that the plan's tours hold, but for those in `similar`.
        """
        bound = float(self.evaluator.lower_bounds(tour.vehicle_type, [tour.stops])[0])
        costs = self.costs_below(cutoff, {tour: bound}, similar)
        return math.inf if costs is None else costs[tour]

    def costs_below(
        self, cutoff: float, bounds: dict[Tour, float], similar: Sequence[Tour]
    ) -> dict[Tour, float] | None:
        """The costs of the tours in `bounds`, if their sum is below `cutoff`; else None.

        Each lower bound is first raised by the optima of the tour's prefix and suffix. A whole
        route's LP is solved only while the sum is still below `cutoff`. If HiGHS fails, the result
        is None.
        """
        evaluator, costs = self.evaluator, dict(bounds)
        unsolved, is_new = dict[Tour, Ends](), False
        others = (tour for tour in self.costs if tour not in similar) if self.instance.plugs else ()
        held = [period for tour in others for period in tour.plug_times]
        try:
            for tour in filter(lambda tour: tour.stops, bounds):
                if not sum(costs.values()) < cutoff:
                    return None
                kind, codes = tour.vehicle_type, whole_route(self.instance, tour.stops)
                if known := evaluator.known(kind, codes):
                    unsolved[tour], costs[tour] = (None, None), max(costs[tour], known.cost)
                    continue
                self.counts.bounded, is_new = self.counts.bounded + (not is_new), True
                unsolved[tour] = parts = self._prefix_and_suffix(kind, codes, similar)
                travel = evaluator.travel_cost(kind, evaluator.path(kind, codes))
                costs[tour] = max(costs[tour], travel + sum(p.cost for p in parts if p))
            for number, (tour, parts) in enumerate(unsolved.items()):
                if not sum(costs.values()) < cutoff:
                    return None
                self.counts.connected += number == 0 and is_new
                room = cutoff - sum(cost for other, cost in costs.items() if other != tour)
                codes = whole_route(self.instance, tour.stops)
                busy = busy_periods(self.instance, held)
                timed = self._timed(tour.vehicle_type, codes, parts, room, busy)
                costs[tour], held = timed.cost, [*held, *timed.plug_times]
                if self.instance.plugs and timed.cost < math.inf:
                    self._plug_times[tour.vehicle_type, tour.stops] = timed.plug_times
        except SolverFault:
            return None
        return costs if sum(costs.values()) < cutoff else None

    def _timed(self, kind: int, codes: Codes, ends: Ends, cutoff: float, busy: Busy) -> Timed:
        """A route's best timetable is still its best if the plugs are free when it wants them."""
        known = self.evaluator.known(kind, codes)
        if known and not known.cost < cutoff:
            return NO_TIMETABLE
        if ends == (None, None) and len(codes) > LONGEST_COLD_START and not (known and known.timed):
            half = len(codes) // 2
            ends = (
                self.evaluator.forward(kind, codes[:half]),
                self.evaluator.backward(kind, codes[half:]),
            )
        timed = (known and known.timed) or self.evaluator.connect(kind, codes, *ends, cutoff)
        if is_clear(timed.plug_times, busy):
            return timed
        return self.evaluator.connect(kind, codes, *ends, cutoff, busy)

    def _prefix_and_suffix(self, kind: int, codes: Codes, similar: Sequence[Tour]) -> Ends:
        """The optima of the longest prefix and suffix that a route shares with any of `similar`."""
        others = [whole_route(self.instance, tour.stops) for tour in similar]
        head = max((_shared(codes[:-1], model) for model in others), default=0)
        tail = max((_shared(codes[: head - 1 : -1], model[::-1]) for model in others), default=0)
        return (
            self.evaluator.forward(kind, codes[:head]) if head > 1 else None,
            self.evaluator.backward(kind, codes[-tail:]) if tail > 1 else None,
        )


def _shared(first: Codes, second: Codes) -> int:
    """The length of the common prefix."""
    pairs = zip(first, second, strict=False)
    return sum(1 for _ in itertools.takewhile(lambda pair: pair[0] == pair[1], pairs))
