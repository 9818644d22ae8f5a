"""The integer program of Larsson et al. (2015), over each trip's corridor, in OR-Tools' SCIP."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from geovrp.model.travel import Floats, Ints
from geovrp.model.trips import NO_LINK, SAME_MOMENT, Journey
from geovrp.solvers.platoon.corridors import Corridor
from geovrp.solvers.platoon.state import PlatoonState

SETTINGS = "misc/catchctrlc = FALSE\nlimits/gap = 0\nnumerics/feastol = 1e-7"
Use = tuple[int, int]
"""A trip, and an edge's index in its corridor."""


class Clock(NamedTuple):
    """For each vertex of a corridor: the variable for the time of leaving it, and its bounds."""

    variables: Ints
    earliest: Floats
    latest: Floats


class IntegerProgram:
    """A truck pays eta times the length of each edge on which it could follow, and else all of it.

    The other 1 - eta is paid by each truck that follows no other, and a leader gets its own saving
    back. With times, a variable says who follows whom. Without, it is enough to count the leaders.
    """

    def __init__(self, plan: PlatoonState, corridors: Mapping[int, Corridor]) -> None:
        from ortools.linear_solver.python import model_builder_helper

        self._tools: Any = model_builder_helper
        self.model: Any = model_builder_helper.ModelBuilderHelper()
        self.plan, self.instance, self.corridors = plan, plan.instance, corridors
        self.scale = (plan.cost or 1.0) / 1e4
        self.drives: dict[int, Ints] = {}
        self.clocks: dict[int, Clock] = {}
        self.together: list[tuple[int, Use, Use]] = []
        uses: dict[int, list[Use]] = defaultdict(list)
        for trip, corridor in corridors.items():
            self._add_path(trip, corridor, plan.longest(trip))
            for edge, link in enumerate(corridor.links.tolist()):
                uses[link].append((trip, edge))
        uses.pop(NO_LINK, None)
        self.begin, self.end = self._horizon()
        self.tick = max(self.end - self.begin, 1e-9) / 1e3
        for trip in corridors if self.instance.is_timed else ():
            self._add_times(trip)
            self._add_delay(trip)
        add_platoons = self._add_followers if self.instance.is_timed else self._add_leaders
        for link_uses in uses.values():
            trip, edge = link_uses[0]
            add_platoons(link_uses, corridors[trip].paths.length[edge] / self.scale)

    def _variables(self, costs: Any, lower: float, upper: float, is_integer: bool) -> Ints:
        indices = self.model.add_var_array([len(costs)], lower, upper, is_integer, "")
        self.model.set_objective_coefficients(indices.tolist(), list(costs))
        return indices

    def _row(self, lower: float, upper: float, terms: Sequence[tuple[int, float]]) -> None:
        model = self.model
        row = model.add_linear_constraint()
        model.set_constraint_lower_bound(row, lower)
        model.set_constraint_upper_bound(row, upper)
        for variable, factor in terms:
            model.safe_add_term_to_constraint(row, variable, factor)

    def _add_path(self, trip: int, corridor: Corridor, longest: float) -> None:
        paths = corridor.paths
        lengths = paths.length / self.scale
        rates = np.where(corridor.links == NO_LINK, 1.0, self.instance.eta)
        drives = self.drives[trip] = self._variables(rates * lengths, 0, 1, True)
        terms: list[list[tuple[int, float]]] = [[] for _ in range(paths.size)]
        for drive, tail, head in zip(drives, paths.tail, paths.head, strict=True):
            terms[tail].append((drive, 1))
            terms[head].append((drive, -1))
        for vertex, flow in enumerate(terms):
            supply = (vertex == corridor.origin) - (vertex == corridor.destination)
            self._row(supply, supply, flow)
        if longest < math.inf:
            self._row(0, longest / self.scale, list(zip(drives, lengths, strict=True)))

    def _add_leaders(self, uses: list[Use], length: float) -> None:
        """On one link, count the trucks that follow no other, and those of them that lead one."""
        instance, trucks = self.instance, [(self.drives[t][e], -1) for t, e in uses]
        is_limited, leader_saving = instance.max_size < len(uses), 1 - instance.leader_eta
        is_counted = is_limited or leader_saving > 0
        (ahead,) = self._variables([(1 - instance.eta) * length], 0, math.inf, is_counted)
        for trip in dict.fromkeys(trip for trip, _ in uses):
            drives = ((self.drives[t][e], -1) for t, e in uses if t == trip)
            self._row(0, math.inf, [(ahead, 1), *drives])
        if is_limited:
            self._row(0, math.inf, [(ahead, instance.max_size), *trucks])
        if leader_saving:
            (leaders,) = self._variables([-leader_saving * length], 0, math.inf, False)
            self._row(0, math.inf, [(ahead, 1), (leaders, -1)])
            self._row(-math.inf, 0, [(leaders, 1), (ahead, 1), *trucks])

    def _horizon(self) -> tuple[float, float]:
        """Without needless waits, some truck is always driving once the last is ready."""
        ready = [self.instance.trips[trip].depart_after for trip in self.corridors]
        driving = sum(self.instance.net.duration[c.edges].sum() for c in self.corridors.values())
        return min(ready), min(
            max(ready) + driving, max(map(self.plan.latest_arrival, self.corridors))
        )

    def _add_times(self, trip: int) -> None:
        """Times are in ticks, thousandths of the horizon."""
        net, corridor, model = self.instance.net, self.corridors[trip], self.model
        earliest, latest = corridor.windows(self.plan, trip)
        earliest = (earliest.clip(self.begin, self.end) - self.begin) / self.tick
        latest = (np.minimum(latest - SAME_MOMENT, self.end) + 1e-6 - self.begin) / self.tick
        latest = np.maximum(earliest, latest)
        times = self._variables(np.zeros(len(latest)), 0, 0, False)
        for variable, low, high in zip(times.tolist(), earliest, latest, strict=True):
            model.set_var_lower_bound(variable, low)
            model.set_var_upper_bound(variable, high)
        self.clocks[trip] = Clock(times, earliest, latest)
        paths, durations = corridor.paths, net.duration[corridor.edges] / self.tick
        for drive, tail, head, duration in zip(
            self.drives[trip], paths.tail, paths.head, durations, strict=True
        ):
            terms = [(times[head], 1.0), (times[tail], -1.0)]
            big_m = max(0.0, latest[tail] + duration - earliest[head])
            self._row(duration - big_m, math.inf, [*terms, (drive, -big_m)])
            if net.allow_waiting is not None and not net.allow_waiting[corridor.vertices[head]]:
                big_m = max(0.0, latest[head] - duration - earliest[tail])
                self._row(-math.inf, duration + big_m, [*terms, (drive, big_m)])

    def _add_delay(self, trip: int) -> None:
        """The delay is the greater of the hold, and of how much later the truck arrives."""
        own, corridor, times = (
            self.instance.trips[trip],
            self.corridors[trip],
            self.clocks[trip].variables,
        )
        durations = self.instance.net.duration[corridor.edges] / self.tick
        driving = list(zip(self.drives[trip], durations, strict=True))
        since_leaving = [(times[corridor.destination], -1.0), (times[corridor.origin], 1.0)]
        self._row(-math.inf, 0, [*since_leaving, *driving])
        price = own.delay_price * self.tick / self.scale
        (delay,) = self._variables([price], 0, own.max_delay / self.tick, False)
        terms, ready = [(delay, 1.0), *since_leaving], 0.0
        if not own.is_flexible:
            terms, ready = terms[:-1], (own.depart_after - self.begin) / self.tick
        self._row(-ready, math.inf, [*terms, *driving])
        self._row(-ready - self.plan.solo[trip].driving / self.tick, math.inf, terms)

    def _entry(self, use: Use) -> tuple[int, float, float]:
        """The variable for the time of entering an edge, and its bounds."""
        clock, vertex = self.clocks[use[0]], self.corridors[use[0]].paths.tail[use[1]]
        return clock.variables[vertex], clock.earliest[vertex], clock.latest[vertex]

    def _add_followers(self, uses: list[Use], length: float) -> None:
        """On one link, each truck follows no other, or one that enters at the same time."""
        instance, behind_of = self.instance, defaultdict[Use, list[tuple[int, float]]](list)
        costs = [(1 - instance.eta) * length] * len(uses)
        leads = dict(zip(uses, self._variables(costs, 0, 1, False), strict=True))
        covers = {use: [(leads[use], 1.0), (self.drives[use[0]][use[1]], -1.0)] for use in uses}
        for ahead, behind in combinations(uses, 2):
            one, other = self._entry(ahead), self._entry(behind)
            if ahead[0] != behind[0] and max(one[1], other[1]) <= min(one[2], other[2]) + 1e-9:
                (follows,) = self._variables([0.0], 0, 1, True)
                self.together.append((follows, ahead, behind))
                covers[behind].append((follows, 1.0))
                behind_of[ahead].append((follows, -1.0))
                self._row(0, math.inf, [(leads[ahead], 1), (follows, -1)])
                for (later, _, latest), (sooner, earliest, _) in ((one, other), (other, one)):
                    big_m = max(0.0, latest - earliest)
                    self._row(-math.inf, big_m, [(later, 1), (sooner, -1), (follows, big_m)])
        for terms in covers.values():
            self._row(0, 0, terms)
        for ahead, followers in behind_of.items():
            if len(followers) >= instance.max_size:
                self._row(0, math.inf, [(leads[ahead], instance.max_size - 1), *followers])
            if instance.leader_eta < 1:
                (saves,) = self._variables([(instance.leader_eta - 1) * length], 0, 1, False)
                self._row(-math.inf, 0, [(saves, 1), (leads[ahead], -1)])
                self._row(-math.inf, 0, [(saves, 1), *followers])

    def solve(
        self, seconds: float, is_over: Callable[[], bool]
    ) -> tuple[dict[int, Journey], float]:
        """The journeys of the best solution (empty if none was found), and a lower bound."""
        solver = self._tools.ModelSolverHelper("scip")
        solver.set_solver_specific_parameters(SETTINGS)
        solver.set_time_limit_in_seconds(min(max(seconds, 1e-3), 1e7))
        with ThreadPoolExecutor(1) as thread:
            solving = thread.submit(solver.solve, self.model)
            while wait([solving], 0.05).not_done:
                if is_over():
                    solver.interrupt_solve()
            solving.result()
        if not solver.has_solution():
            return {}, 0.0
        bound = solver.best_objective_bound() * self.scale
        return self._journeys(solver.variable_values()), bound

    def _journeys(self, values: Floats) -> dict[int, Journey]:
        """Recompute the earliest times for the chosen platoons, since SCIP's are too inexact."""
        steps, entries, trips, is_set = {}, {}, self.instance.trips, values > 0.5
        for trip, corridor in self.corridors.items():
            weights = np.where(is_set[self.drives[trip]], corridor.paths.length, math.inf)
            tree = corridor.paths.tree(corridor.origin, weights=weights)
            path = corridor.paths.trace(tree, corridor.destination)[0]
            steps[trip] = {edge: step for step, edge in enumerate(path)}
            ready = trips[trip].depart_after
            if trips[trip].is_flexible and trip in self.clocks:
                leaves = values[self.clocks[trip].variables[corridor.origin]] * self.tick
                ready = max(ready, self.begin + leaves - 3e-6)
            entries[trip] = np.full(len(path), ready, float)
        edges = {trip: own.edges[list(steps[trip])] for trip, own in self.corridors.items()}
        pairs = [
            ((a, steps[a][e]), (b, steps[b][f]))
            for follows, (a, e), (b, f) in self.together
            if is_set[follows] and e in steps[a] and f in steps[b]
        ]
        for _ in range(len(pairs) + 2):
            arrivals = [self._drive(edges[trip], own) for trip, own in entries.items()]
            apart = [p for p in pairs if np.ptp([entries[t][step] for t, step in p]) > 1e-9]
            for pair in apart:
                latest = max(entries[trip][step] for trip, step in pair)
                for trip, step in pair:
                    entries[trip][step] = latest
            if not apart:
                is_late = any(
                    a > trips[t].arrive_by + 1e-6 for t, a in zip(edges, arrivals, strict=True)
                )
                return (
                    {} if is_late else {trip: Journey(edges[trip], entries[trip]) for trip in edges}
                )
        return {}

    def _drive(self, edges: Ints, entries: Floats) -> float:
        """Delay each entry until the truck can be there, and must not stop. Return its arrival."""
        net = self.instance.net
        durations = net.duration[edges]
        before = np.cumsum(durations) - durations
        offsets = np.maximum.accumulate(entries - before)
        if net.allow_waiting is not None and len(edges):
            stops = np.flatnonzero(np.append(net.allow_waiting[net.head[edges[:-1]]], True))
            offsets = offsets[stops[np.searchsorted(stops, np.arange(len(edges)))]]
        entries[:] = offsets + before
        return float(entries[-1] + durations[-1]) if len(edges) else -math.inf
