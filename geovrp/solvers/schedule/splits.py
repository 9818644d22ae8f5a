"""Split deliveries for the search on LPs, in which each stop has one visit.

The compiled search decides the shares, without batteries and the like. Each part then becomes a
stop of its own. An order of which a part finds no place is left out, and its room is used again.
"""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace

from geovrp.model.instance import Instance, Stop
from geovrp.model.solution import Start, Tour
from geovrp.solvers.contract import Budget, Checkpoints, Outcome, Report, Run
from geovrp.solvers.schedule.stand_ins import NOBODYS_SKILL, has_exact_stand_in, without_resources
from geovrp.solvers.schedule.trips import normalised
from geovrp.solvers.search import search

ROUNDS = (0.3, 0.9)
"""The shares of the budget by which the parts are chosen, and by which they are planned."""
ROUNDS_IF_EXACT = (0.7, 0.95)


def in_parts(solve: Callable[[Instance, Run], Outcome], instance: Instance, run: Run) -> Outcome:
    """`solve` takes no split deliveries."""
    start = run.start or Start(())
    chosen_by, planned_by = ROUNDS_IF_EXACT if has_exact_stand_in(instance) else ROUNDS
    own = _between(run, 0.0, chosen_by, run.budget.seconds * chosen_by)
    first = search(without_resources(instance, start), replace(own, checkpoints=None))
    parts = _Parts(instance, [_with_old_chargers(tour, start) for tour in first.tours])
    saved = run.checkpoints
    if saved:
        run = replace(run, checkpoints=Checkpoints(saved.every_s, parts.saving(saved.save)))
    locked = frozenset(n for n, (stop, _) in enumerate(parts.origins) if stop in start.locked_stops)
    tours, barred, spent_s = parts.tours, set[int](), first.search_s
    since, until = chosen_by, planned_by
    while True:
        own = _between(run, since, until, run.budget.seconds * until - spent_s)
        begun = replace(start, tours=tuple(tours), locked_stops=locked, focus=())
        outcome = solve(parts.instance(barred), replace(own, start=begun))
        spent_s, since, until = spent_s + outcome.search_s, until, 1.0
        if not (incomplete := parts.incomplete(outcome.tours)):
            break
        barred, tours = barred | incomplete, parts.without(outcome.tours, incomplete)
    return replace(
        outcome,
        tours=[parts.joined(tour) for tour in outcome.tours],
        built=first.built and outcome.built,
        possible=frozenset(),
        iterations=first.iterations + outcome.iterations,
        matrix_s=first.matrix_s + outcome.matrix_s,
        search_s=spent_s,
    )


def _between(run: Run, since: float, until: float, seconds: float) -> Run:
    def report(own: Report) -> None:
        run.report(own._replace(done=since + (until - since) * own.done))

    budget = Budget(max(0.0, seconds), run.budget.share(until - since).iterations)
    return replace(run, budget=budget, on_report=report)


def _with_old_chargers(tour: Tour, start: Start) -> Tour:
    """A locked route as it was. The compiled search has left its chargers out."""
    old = next((own for own in start.tours if own.vehicle == tour.vehicle), None)
    if old is None or tour.vehicle not in start.locked_vehicles:
        return tour
    shares = (own for code, own in zip(tour.stops, tour.shares, strict=False) if code >= 0)
    kept = tuple(next(shares, 1.0) if code >= 0 else 1.0 for code in old.stops)
    return old._replace(shares=kept)


class _Parts:
    """`origins` has the order and the share of each stop. An order's first part keeps its index."""

    def __init__(self, whole: Instance, tours: Sequence[Tour]) -> None:
        self.whole, self.tours = whole, list[Tour]()
        self.origins = [(index, 1.0) for index in range(len(whole.stops))]
        for tour in tours:
            codes = map(self._part, tour.stops, tour.shares or itertools.repeat(1.0))
            self.tours.append(tour._replace(stops=tuple(codes), shares=()))
        self.counts = Counter(stop for stop, _ in self.origins)

    def _part(self, code: int, share: float) -> int:
        if code < 0 or share == 1:
            return code
        if self.origins[code][1] == 1:
            self.origins[code] = code, share
            return code
        self.origins.append((code, share))
        return len(self.origins) - 1

    def instance(self, barred: Collection[int]) -> Instance:
        """The parts of an optional order share its prize. No vehicle may serve `barred` orders."""

        def part(index: int, share: float) -> Stop:
            stop = self.whole.stops[index]
            return replace(
                stop,
                demand=tuple(share * amount for amount in stop.demand),
                pickup=tuple(share * amount for amount in stop.pickup),
                prize=stop.prize and share * stop.prize,
                skills=NOBODYS_SKILL if index in barred else stop.skills,
                split=False,
            )

        return replace(self.whole, stops=tuple(itertools.starmap(part, self.origins)))

    def incomplete(self, tours: Sequence[Tour]) -> set[int]:
        served = Counter(self.origins[c][0] for tour in tours for c in tour.stops if c >= 0)
        return {stop for stop, count in served.items() if count < self.counts[stop]}

    def without(self, tours: Sequence[Tour], orders: Collection[int]) -> list[Tour]:
        def kept(tour: Tour) -> Tour:
            codes = [c for c in tour.stops if c < 0 or self.origins[c][0] not in orders]
            return tour._replace(stops=normalised(codes, self.whole.fleet[tour.vehicle_type]))

        return [tour for tour in map(kept, tours) if tour.stops]

    def joined(self, tour: Tour) -> Tour:
        """Parts that follow each other are one visit, unless the vehicle may charge during each."""
        visits: list[tuple[int, float]] = []
        for code in tour.stops:
            stop, share = self.origins[code] if code >= 0 else (code, 1.0)
            if code >= 0 and visits and visits[-1][0] == stop and not self.whole.stops[stop].power:
                share = math.fsum((visits.pop()[1], share))
            visits.append((stop, 1.0 if share > 1 - 1e-12 else share))
        stops, shares = zip(*visits, strict=True)
        return tour._replace(stops=stops, shares=shares if min(shares) < 1 else ())

    def saving(self, save: Callable[[list[Tour]], None]) -> Callable[[list[Tour]], None]:
        return lambda tours: save([*map(self.joined, self.without(tours, self.incomplete(tours)))])
