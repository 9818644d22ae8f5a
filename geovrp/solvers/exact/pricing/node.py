"""One node of branch-cut-and-price: rounds of pricing, reduction and cutting, then branching."""

import math
from collections.abc import Callable, Generator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from geovrp.model.travel import Floats
from geovrp.solvers.exact.model import Incumbent
from geovrp.solvers.exact.pricing import branching, subset_rows
from geovrp.solvers.exact.pricing.branching import Branches
from geovrp.solvers.exact.pricing.columns import ColumnGeneration, Spaces
from geovrp.solvers.exact.pricing.effort import Effort
from geovrp.solvers.exact.pricing.labels import WORD
from geovrp.solvers.exact.pricing.master import USED, LpSolution, Master, MasterState
from geovrp.solvers.exact.pricing.pricers import UNLIMITED, LabelPricer, PoolPricer, Pricer
from geovrp.solvers.exact.pricing.routes import Routes, routes_of
from geovrp.solvers.exact.pricing.rows import Entries, Row, SubsetRow
from geovrp.solvers.exact.pricing.strong_branching import best_branches
from geovrp.solvers.exact.rows import Columns
from geovrp.solvers.exact.separation import Separator
from geovrp.solvers.exact.tree import Node, Solving

WIDEST_GAP = 0.02
"""Progress is measured against the gap, but against no more than this share of the LP's value."""
CLOSE_ENOUGH = 0.03
"""Cuts are sought once the bound is within this share of the gap from the LP's value."""
REDUCE_AT, REDUCE_LAST_AT = 0.85, 0.98
"""Arcs are fixed again when the gap has shrunk to these shares: in a round, and before a branch."""
FIRST_PATHS = 50_000
"""Enumeration mostly fails in the first rounds. Every other round may take twice as many paths."""
CAPACITY_FIRST = 0.1
"""At the root, subset-row cuts wait while a round of the others closes this share of the gap."""
LATE_AT = (0.6, 0.85)
"""At these shares of the time, a root that is far from solved takes a rough bound."""
TAILING_ROUNDS = 3
FEWEST_CANDIDATES = 6


class RouteNode(NamedTuple):
    """`reduced_at` is the gap at which arcs were last fixed. A root may `guess` the duals."""

    master: MasterState
    pricer: Pricer
    reduced_at: float = math.inf
    guess: Floats | None = None


class Support(NamedTuple):
    """The routes that the LP uses, their values, and `flows[network, tail, head]`."""

    routes: Routes
    values: Floats
    flows: Floats


@dataclass(frozen=True)
class Context:
    """What all nodes share. `separator` and `space` give those of the calling thread."""

    incumbent: Incumbent
    effort: Effort
    separator: Callable[[], Separator]
    space: Spaces
    is_over: Callable[[], bool]
    share_of_time: Callable[[], float]


class NodeSolver:
    def __init__(self, context: Context, node: Node[RouteNode]) -> None:
        self.context, self.depth, self.effort = context, node.depth, context.effort
        self.incumbent, self.model = context.incumbent, context.incumbent.model
        master = Master(self.model, node.state.master, context.is_over)
        self.columns = ColumnGeneration(master, node.state.pricer, node.bound, context.space)
        self._restrict(node.state.pricer)
        self._reduced_at, self._values = node.state.reduced_at, list[float]()
        self._guess, self._late_at = node.state.guess, list(LATE_AT)
        self.columns.is_late = self._is_late
        self._before_cuts: MasterState | None = None
        self._may_cut, self._is_early, self._closeness = True, node.depth == 0, CLOSE_ENOUGH

    @property
    def master(self) -> Master:
        return self.columns.master

    def solve(self) -> Solving[RouteNode]:
        if self._guess is not None:
            yield from self.columns.start_near(self._guess)
        if not self.depth:  # Any earlier, and the LP would stall at this degenerate vertex.
            self.master.add_routes(routes_of(self.model, self.incumbent.plan))
        while True:
            support = yield from self._converge()
            if support and support.values.min(initial=1) > 1 - branching.WHOLE:
                self.incumbent.offer(list(support.routes))
            if self._is_pruned(self.columns.bound):
                return []
            yield self.columns.bound
            if not support:
                return None
            if branches := branching.on_fixed_costs(self.model, self.columns.fleet, support.flows):
                return self._children(branches)
            if self._reduce(REDUCE_AT, FIRST_PATHS << len(self._values) // 2) | self._cut(support):
                continue
            if self._reduce(REDUCE_LAST_AT, UNLIMITED):
                continue
            if pairs := self._candidates(support):
                gap, finalists = self._gap(self._values[-1], 1.0), self.effort.finalists
                branches = yield from best_branches(self.columns, pairs, finalists, gap)
                return self._children(branches)
            if not (self._forbid_cycles(support, WORD) or self._ask_for_precision()):
                return None

    def _is_pruned(self, bound: float) -> bool:
        return bound > self.incumbent.cutoff or bound == math.inf

    def _is_late(self) -> bool:
        """True once at each of `LATE_AT`, as long as the root has not converged."""
        share = self.context.share_of_time()
        left = [late for late in self._late_at if late > share]
        is_due, self._late_at = left != self._late_at, left
        return is_due and not self.depth and not self._values

    def _gap(self, value: float, widest: float = WIDEST_GAP) -> float:
        """From a value of the LP to the cutoff."""
        return min(self.incumbent.cutoff - self.columns.fleet.excess - value, widest * value)

    def _is_close(self, bound: float, solution: LpSolution) -> bool:
        """Whether the node is pruned, or more routes would hardly change its LP's value."""
        if (certificate := self.columns.certificate) and not solution.is_artificial:
            distance = solution.value + self.columns.fleet.excess - certificate.bound
            if distance < self._closeness * self._gap(solution.value):
                return True
        return self._is_pruned(bound)

    def _ask_for_precision(self) -> bool:
        """With nothing to branch on, only pricing to the very end can raise the bound."""
        was_rough, self._closeness = self._closeness > 0, 0.0
        return was_rough

    def _converge(self) -> Generator[float, None, Support | None]:
        """Generate columns. If that is too hard, take the last subset-row cuts back."""
        columns, before_cuts, self._before_cuts = self.columns, self._before_cuts, None
        most_work = self.effort.hard_work if before_cuts else UNLIMITED
        is_solved = yield from columns.converge(self._is_close, most_work)
        if not is_solved and before_cuts and not self.context.is_over():
            self._rebuild(before_cuts)
            self._may_cut, columns.centre = False, None
            is_solved = yield from columns.converge(self._is_close, UNLIMITED)
        if not is_solved or (solution := columns.solution) is None:
            return None
        is_used = solution.values > USED
        routes, values = self.master.routes[is_used], solution.values[is_used]
        self._values.append(solution.value)
        self.master.drop_routes(solution.duals, 2 * len(solution.duals))
        columns.centre = solution.duals[self.master.drop_slack_cuts()]
        return Support(routes, values, routes.flows(values, self.model))

    def _rebuild(self, state: MasterState) -> None:
        self.columns.master = Master(self.model, state, self.context.is_over)
        self._restrict(self.columns.pricer)

    def _restrict(self, pricer: Pricer) -> None:
        self.columns.pricer = pricer
        self.master.bar(~pricer.allows(self.master.routes))

    def _reduce(self, share: float, most_paths: int) -> bool:
        """Drop what no better plan can use. Return whether the routes have just been enumerated."""
        pricer, certificate, best = self.columns.pricer, self.columns.certificate, self.incumbent
        if certificate is None or best.cost == math.inf:
            return False
        gap = best.cutoff - certificate.bound + self.model.precision.slack(best.cost) / 2
        if isinstance(pricer, PoolPricer):
            self.columns.pricer = pricer.within(certificate.prices, gap)
        elif gap <= share * self._reduced_at:
            self._reduced_at, space = gap, self.context.space()
            most_work = 10 * self.columns.exact_work + self.effort.easy_work
            most_paths = min(most_paths, self.effort.most_paths)
            self._restrict(pricer.within(space, certificate.prices, gap, most_work, most_paths))
        if is_enumerated := type(pricer) is not type(self.columns.pricer):
            self._remember_everything()
        return is_enumerated

    def _remember_everything(self) -> None:
        """Inspection is as quick with the stronger cuts that forget nothing."""
        state = self.master.state()
        rows = [replace(r, memory=None) if isinstance(r, SubsetRow) else r for r in state.rows]
        self._rebuild(state._replace(rows=tuple(rows)))
        self._may_cut, self._is_early, self._values = True, False, self._values[-1:]

    def _has_gained(self, rounds: int, share: float) -> bool:
        values = self._values
        return len(values) <= rounds or (
            values[-1] - values[-1 - rounds] > share * max(0.0, self._gap(values[-1]))
        )

    def _cut(self, support: Support) -> bool:
        """Cut the LP's solution off. Return False if nothing is found, or it no longer pays."""
        if not self._has_gained(TAILING_ROUNDS, self.effort.tailing_share):
            return False
        is_pool = isinstance(self.columns.pricer, PoolPricer)
        is_easy = is_pool or (self._may_cut and self.columns.exact_work <= self.effort.easy_work)
        has_grown = is_easy and self._forbid_cycles(support, self.effort.most_neighbours)
        cuts: list[Row] = list(self._capacity_cuts(support))
        self._is_early &= (has_grown or bool(cuts)) and self._has_gained(1, CAPACITY_FIRST)
        if is_easy and not self._is_early and (found := self._subset_rows(support)):
            self._before_cuts = None if is_pool else self.master.state()
            cuts += found
        if cuts:
            self.master.add_rows(cuts)
        return has_grown or bool(cuts)

    def _forbid_cycles(self, support: Support, most: int) -> bool:
        pricer = self.columns.pricer
        if isinstance(pricer, PoolPricer):
            return False
        if grown := pricer.neighbourhoods.without_cycles(support.routes, most):
            self._restrict(replace(pricer, neighbourhoods=grown))
        return grown is not None

    def _arcs(self, support: Support) -> tuple[Columns, Floats]:
        """The solution as a point of the formulation on edges."""
        total, formulation = support.flows.sum(axis=0), self.context.separator().formulation
        tails, heads = np.nonzero(total)
        return Columns(formulation, tails.copy(), heads.copy()), total[tails, heads]

    def _capacity_cuts(self, support: Support) -> list[Entries]:
        """A set of optional stops need not be entered at all."""
        cuts = self.context.separator().capacity_cuts(*self._arcs(support))
        is_required = self.model.is_required
        return [Entries(cut.members, cut.least) for cut in cuts if is_required[cut.mask].any()]

    def _subset_rows(self, support: Support) -> list[SubsetRow]:
        separator, rows, size = self.context.separator(), self.master.rows, self.model.size
        if "subset-row" not in separator.routines:
            return []
        room = self.effort.most_cuts - sum(isinstance(row, SubsetRow) for row in rows)
        most, costs = min(room, self.effort.cuts_per_round), separator.formulation.costs
        with separator.counting("subset-row") as cuts:
            visits = support.routes.visits(size)
            sets = subset_rows.violated_sets(visits, support.values, costs, most)
            if isinstance(self.columns.pricer, LabelPricer):
                cuts += subset_rows.with_least_memory(sets, support.routes, size, rows)
            else:
                cuts += [SubsetRow(stops, None) for stops in sets]
        return cuts

    def _candidates(self, support: Support) -> list[Branches]:
        separator = self.context.separator()
        sets, costs = separator.branching_sets(*self._arcs(support)), separator.formulation.costs
        most = max(self.effort.candidates >> self.depth // 4, FEWEST_CANDIDATES)
        return branching.candidates(self.model, support.flows, costs, sets, most)

    def _children(self, branches: Branches) -> list[Node[RouteNode]]:
        state, pricer = self.master.state(), self.columns.pricer
        states = (
            RouteNode(state._replace(branch=row), pricer, self._reduced_at) for row in branches
        )
        return [Node(self.columns.bound, self.depth + 1, own) for own in states]
