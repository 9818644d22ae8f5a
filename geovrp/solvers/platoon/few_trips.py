"""The search for a few trips: several starts, rerouting, a Lagrangian bound, and exact methods."""

from collections.abc import Mapping
from itertools import combinations, islice

import numpy as np

from geovrp.errors import InputError, option
from geovrp.model.trips import PROVED, Mask
from geovrp.solvers.contract import Timer
from geovrp.solvers.platoon.corridors import Corridor, corridors_of, lagrangian_steps, narrowed
from geovrp.solvers.platoon.merging import Ends, Merger
from geovrp.solvers.platoon.program import IntegerProgram
from geovrp.solvers.platoon.rerouting import Rerouter
from geovrp.solvers.platoon.state import PlatoonState
from geovrp.solvers.platoon.subsets import subset_optimum

AUTO = option("method", "auto")
MOST_EXACT_EDGES = 1_000_000
AUTO_HUBS, MOST_PAIRS = 5, 120
AUTO_EDGES, AUTO_PROGRAM_EDGES, AUTO_PROGRAM_S = 1_000_000, 15_000, 5.0
SHARE_ROUNDS, ROUNDS_PER_OFFER = 200, 10
PATIENCE, PATIENCE_PER_TRIP = 50, 5
SHAKES_PER_TRIP, PATIENCE_AFTER_SHAKE, SHAKEN_EDGES = 8, 4, 3_000_000
SOLVER_PRECISION = 1e-6
"""As a share of the cost: how far SCIP's optimum may lie below the cost of its own plan."""


def ends_of(plan: PlatoonState) -> Ends:
    return {trip: plan.instance.trips[trip][1:3] for trip in plan.shortest}


class FewTrips:
    """It narrows `searched` down to the vertices that an optimal plan could use."""

    def __init__(self, rerouter: Rerouter, timer: Timer, searched: Mask) -> None:
        self.rerouter, self.plan, self.is_over = rerouter, rerouter.plan, rerouter.is_over
        self.instance, self.timer, self.searched, self.bound = (
            self.plan.instance,
            timer,
            searched,
            0.0,
        )

    @property
    def is_proved(self) -> bool:
        return self.bound >= self.plan.cost * PROVED

    def optimise(self, is_exact: bool) -> float:
        """Improve the plan, and return a lower bound. The bound's paths are further starts."""
        plan, rerouter, ends = self.plan, self.rerouter, ends_of(self.plan)
        corridors = corridors_of(plan, MOST_EXACT_EDGES if is_exact else AUTO_EDGES, self.is_over)
        if is_exact and corridors is None and not self.is_over():
            raise InputError(
                f"{option('method', 'exact')} takes at most {MOST_EXACT_EDGES:,} choices of a trip "
                f"and an edge, and these trips have more. Set {option('max_detour')}, "
                f"or use {AUTO}."
            )
        rerouter.descend(ends)
        self._try_merges(ends)
        if corridors is not None:
            self.searched[:] = False
            for corridor in corridors.values():
                self.searched[corridor.vertices] = True
            corridors = self._bound(corridors)
        if not self.is_proved:
            rerouter.perturb(PATIENCE + PATIENCE_PER_TRIP * len(ends))
            rerouter.descend(ends)
            self._shake()
        if corridors is not None and not self.is_proved and not self.is_over():
            self._close_the_gap(corridors, is_exact)
        return self.bound if self.instance.net.is_whole else 0.0

    def _shake(self) -> None:
        """With times or a size limit, trucks compete for partners, and local optima abound."""
        instance, failures = self.instance, 0
        if instance.is_timed or instance.max_size < len(self.plan.journeys):
            patience = min(
                SHAKES_PER_TRIP * len(self.plan.journeys), SHAKEN_EDGES // len(instance.net.tail)
            )
            while failures < patience and not self.is_proved and not self.is_over():
                failures = 0 if self.rerouter.shake(PATIENCE_AFTER_SHAKE) else failures + 1

    def _try_merges(self, ends: Ends) -> None:
        """Times or a size limit may spoil the merges of all trips, and leave those of pairs."""
        plan, instance, rerouter = self.plan, self.instance, self.rerouter
        merger = Merger(plan.paths, instance, np.arange(instance.net.size), self.is_over)
        rerouter.try_paths(merger.dual(ends), descends=True)
        rerouter.try_paths(merger.hub(ends, AUTO_HUBS), descends=True)
        if instance.is_timed or instance.max_size < len(ends):
            pairs = (pair for pair in combinations(ends, 2) if self._are_out_together(pair))
            for pair in islice(pairs, MOST_PAIRS):
                rerouter.try_paths(merger.dual({trip: ends[trip] for trip in pair}), descends=True)

    def _are_out_together(self, trips: tuple[int, int]) -> bool:
        last_ready = max(self.instance.trips[trip].depart_after for trip in trips)
        return last_ready <= min(map(self.plan.latest_arrival, trips))

    def _bound(self, corridors: dict[int, Corridor]) -> dict[int, Corridor]:
        """Return the corridors that remain for a plan that costs no more than ours."""
        for line in self.instance.saving_lines:
            best, steps = None, lagrangian_steps(self.plan, corridors, line)
            for number, shares in enumerate(islice(steps, SHARE_ROUNDS if line.lead_cost else 1)):
                if best is None or shares.bound > best.bound:
                    best, self.bound = shares, max(self.bound, shares.bound)
                if self.is_proved or self.is_over():
                    return corridors
                if number % ROUNDS_PER_OFFER == ROUNDS_PER_OFFER - 1 or not line.lead_cost:
                    self.rerouter.try_paths(shares.paths, descends=True)
            assert best is not None
            corridors = narrowed(corridors, best, self.plan.cost)
        return corridors

    def _close_the_gap(self, corridors: Mapping[int, Corridor], is_exact: bool) -> None:
        plan = self.plan
        if (paths := subset_optimum(self.instance, corridors, self.is_over)) is not None:
            self.rerouter.try_paths(paths)
            self.bound = plan.cost
            return
        size = sum(len(corridor.edges) for corridor in corridors.values())
        size *= len(corridors) if self.instance.is_timed else 1
        if is_exact or size <= AUTO_PROGRAM_EDGES:
            left_s = self.timer.left_s if is_exact else min(self.timer.left_s, AUTO_PROGRAM_S)
            runs, bound = IntegerProgram(plan, corridors).solve(left_s, self.is_over)
            if all(plan.is_allowed(trip, journey) for trip, journey in runs.items()):
                self.rerouter.try_journeys(runs)
            is_optimal = bound >= plan.cost * (1 - SOLVER_PRECISION)
            self.bound = max(self.bound, plan.cost if is_optimal else bound)
