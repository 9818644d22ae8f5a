"""Local search by 2-opt*, cross exchange, Or-opt, and moves that add, drop or change a charger."""

import math
from collections.abc import Callable, Iterable, Iterator
from itertools import combinations_with_replacement

import numpy as np

from geovrp.model.solution import Tour, is_charger
from geovrp.solvers.schedule.bounds import MOVE, exchange_moves, or_opt_moves
from geovrp.solvers.schedule.charger_search import best_chargers
from geovrp.solvers.schedule.chargers import charger_moves
from geovrp.solvers.schedule.evaluator import Codes
from geovrp.solvers.schedule.routes import Routes
from geovrp.solvers.schedule.sites import Table, whole_route

MOST_MOVES = 50_000
SHORT_ROUTE, CHARGER_SETS = 6, 40
Candidate = tuple[tuple[Codes, float], ...]
"""For each tour that a move changes: its new stops, and a lower bound on their cost."""


class Descent:
    """First-improvement local search. Moves are tried in the order of their lower bounds."""

    def __init__(self, routes: Routes) -> None:
        self.routes, self.evaluator = routes, routes.evaluator
        self._moves = np.zeros(MOST_MOVES, MOVE)
        self._local_optima: set[frozenset[Tour]] = set()

    def run(self, has_time: Callable[[], bool] = lambda: True) -> None:
        """Apply moves until none improves any tour or pair of tours, or the time is over."""
        routes, improved = self.routes, True
        while improved:
            improved = False
            tours = routes.unlocked() + routes.empty_tours()
            for first, second in combinations_with_replacement(tours, 2):
                pair = frozenset((first, second))
                if pair in self._local_optima or first not in routes.costs:
                    continue
                if second not in routes.costs and second not in routes.empty_tours():
                    continue
                old = [first] if first == second else [first, second]
                if self._improve(old, has_time):
                    improved = True
                elif has_time():
                    self._local_optima.add(pair)
                else:
                    return

    def drop_idle_chargers(self) -> None:
        """Drop each visit that a tour can do without at no cost. The start's tours keep theirs."""
        routes, started = self.routes, {tour[:2] for tour in self.routes.start.tours}
        for tour in (tour for tour in routes.unlocked() if tour[:2] not in started):
            for position in reversed(range(len(tour.stops))):
                if position < len(tour.stops) and is_charger(tour.stops[position]):
                    new = routes.changed(tour, tour.stops[:position] + tour.stops[position + 1 :])
                    cost = routes.cost_of(new, [tour], routes.costs[tour] + 1e-6)
                    if cost < math.inf:
                        routes.replace([tour], {new: cost})
                        tour = next(own for own in routes.costs if own.stops == new.stops)

    def _improve(self, old: list[Tour], has_time: Callable[[], bool]) -> bool:
        routes = self.routes
        cost = sum(routes.costs.get(tour, 0.0) for tour in old)
        cutoff = cost - 1e-6 - 1e-10 * cost
        if not has_time():
            return False
        for candidate in (self._inter_route if len(old) == 2 else self._intra_route)(old, cutoff):
            new = {}
            for tour, (stops, bound) in zip(old, candidate, strict=True):
                changed = routes.changed(tour, stops)
                if changed.stops != stops:
                    bound = self.evaluator.lower_bounds(tour.vehicle_type, [changed.stops])[0]
                new[changed] = bound
            if all(map(routes.is_allowed, old, new)) and (
                costs := routes.costs_below(cutoff, new, old)
            ):
                routes.replace(old, costs)
                routes.counts.made += 1
                return True
            if not has_time():
                return False
        return len(old) == 1 and self._rechoose_chargers(old[0], cutoff, has_time)

    def _rechoose_chargers(self, tour: Tour, cutoff: float, has_time: Callable[[], bool]) -> bool:
        """On a short route, or one that waits for plugs, all chargers may change at once."""
        routes, known = self.routes, self.evaluator.known
        alone = known(tour.vehicle_type, whole_route(routes.instance, tour.stops))
        is_delayed = tour.plug_times and alone and alone.cost < cutoff
        if not is_delayed and sum(stop >= 0 for stop in tour.stops) > SHORT_ROUTE:
            return False
        screen = self.evaluator.screen
        if found := best_chargers(routes, tour, tour, screen, CHARGER_SETS, cutoff, has_time):
            routes.replace([tour], dict([found]))
            routes.counts.made += 1
        return found is not None

    def _best_first(
        self, found: int, seen: int
    ) -> Iterable[tuple[int, int, int, int, float, float]]:
        self.routes.counts.seen += seen
        moves: Table = self._moves[:found]
        return moves[np.argsort(moves["bound"] + moves["other_bound"], kind="stable")].tolist()

    def _inter_route(self, old: list[Tour], cutoff: float) -> Iterator[Candidate]:
        """Inter-route moves whose lower bound is below `cutoff`, the lowest first."""
        one, two = (tour.stops for tour in old)
        kinds = np.array([tour.vehicle_type for tour in old], np.int64)
        arrays = np.array(one, np.int64), np.array(two, np.int64)
        scratch = np.empty(len(one) + len(two), np.int64)
        counts = exchange_moves(self.evaluator.screen, kinds, *arrays, cutoff, scratch, self._moves)
        for first, count, other, other_count, bound, other_bound in self._best_first(*counts):
            given, taken = one[first : first + count], two[other : other + other_count]
            yield (
                (one[:first] + taken + one[first + count :], bound),
                (two[:other] + given + two[other + other_count :], other_bound),
            )

    def _intra_route(self, old: list[Tour], cutoff: float) -> Iterator[Candidate]:
        """Charger moves and Or-opt moves of one tour whose lower bound is below `cutoff`."""
        [(kind, stops, *_)] = old
        for variants in charger_moves(self.routes.instance, self.evaluator.screen, kind, stops):
            bounds = self.evaluator.lower_bounds(kind, variants, self.evaluator.screen)
            self.routes.counts.seen += len(variants)
            for index in np.argsort(bounds, kind="stable")[: np.count_nonzero(bounds < cutoff)]:
                yield ((variants[index], bounds[index]),)
        codes, scratch = np.array(stops, np.int64), np.empty(2 * len(stops), np.int64)
        counts = or_opt_moves(self.evaluator.screen, kind, codes, cutoff, scratch, self._moves)
        for first, count, other, _, bound, _ in self._best_first(*counts):
            others = stops[:first] + stops[first + count :]
            yield ((others[:other] + stops[first : first + count] + others[other:], bound),)
