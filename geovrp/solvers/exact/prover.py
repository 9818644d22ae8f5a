"""Branch-and-cut, branch-cut-and-price and the heuristic search, on shared threads.

Both methods run, and most of the time goes to the one that is ahead.
"""

import math
import threading
import time
from collections.abc import Callable, Collection
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from geovrp.model.proof import CutStats, Proof
from geovrp.runtime.interrupts import StopSignal
from geovrp.solvers.exact.branch_and_cut import BranchAndCut
from geovrp.solvers.exact.formulation import formulate
from geovrp.solvers.exact.model import Incumbent, Model, Path, Route
from geovrp.solvers.exact.packing import fewest_vehicles
from geovrp.solvers.exact.pool import CutPool
from geovrp.solvers.exact.pricing.branch_and_price import route_tree
from geovrp.solvers.exact.pricing.effort import USUAL_EFFORT, Effort
from geovrp.solvers.exact.pricing.node import Context
from geovrp.solvers.exact.pricing.workspace import Workspace
from geovrp.solvers.exact.rows import Cutset
from geovrp.solvers.exact.scheduler import Job, Scheduler
from geovrp.solvers.exact.separation import DECOMPOSITION_ROUTINES, DEFAULT_ROUTINES, Separator
from geovrp.solvers.exact.tree import Tree
from geovrp.solvers.search.parallel import run_all

Method = Literal["edges", "routes"]
METHODS: tuple[Method, ...] = ("edges", "routes")

MOST_PRICED_STOPS, MOST_PRICED_ARCS = 1000, 4_000_000
LONG_ROUTE, VERY_LONG_ROUTE = 15, 30
"""In stops. Labelling gets slower with each, while the bound on edges gets better."""
BEHIND, SEARCHING = 0.08, 0.1
"""The weights of the method that is behind and of the search, where that of the leader is 1."""
TRIAL_SECONDS_PER_STOP_SQUARED = 1e-4
"""The edges get so long before the routes begin, since they settle many small problems at once."""
FLEET_PACKING_S = 1.0
MOST_THREADS = 8
"""Each may need several hundred megabytes for its labels."""


def is_priced(stops: int, networks: int) -> bool:
    """Whether a model is small enough for branch-cut-and-price."""
    return stops <= MOST_PRICED_STOPS and networks * stops**2 <= MOST_PRICED_ARCS


class Prover:
    """Offer it known plans, then `run` it once.

    Attributes:
        halt: Is set when the run is to end, for whatever reason.
    """

    def __init__(
        self,
        model: Model,
        routines: Collection[str] | None,
        seed: int = 0,
        methods: Collection[Method] = METHODS,
        effort: Effort = USUAL_EFFORT,
    ) -> None:
        self.model, self.incumbent, self.halt = model, Incumbent(model), threading.Event()
        self.routines = DEFAULT_ROUTINES if routines is None else routines
        self.formulation, self._methods, self._effort = formulate(model), methods, effort
        self.edges: BranchAndCut | None = None
        self.routes: Tree[Any] | None = None
        self._pool, self._rng = CutPool(model.size), np.random.default_rng(seed)
        self._separators: list[Separator] = []
        self._local, self._lock = threading.local(), threading.Lock()
        self._began, self._deadline, self._halt_flag = 0.0, math.inf, np.zeros(1, np.int64)
        self._known_bound = model.least_cost
        self._stop = threading.Event()

    def offer(self, plan: list[Route]) -> None:
        self.incumbent.offer(plan)
        if self.edges and self.incumbent.plan:
            self.edges.offer([path for _, path in self.incumbent.plan])

    def _is_over(self) -> bool:
        return self.halt.is_set() or self._stop.is_set() or time.perf_counter() >= self._deadline

    def _separator(self) -> Separator:
        if not hasattr(self._local, "separator"):
            with self._lock:
                rng = self._rng.spawn(1)[0]
                self._local.separator = Separator(self.formulation, self.routines, self._pool, rng)
                self._separators.append(self._local.separator)
        return self._local.separator

    def _space(self) -> Workspace:
        if not hasattr(self._local, "space"):
            self._local.space = Workspace(self.model.size, self._halt_flag)
        return self._local.space

    @property
    def bounds(self) -> dict[Method, float]:
        """By method, on the cost of any plan that is better than the incumbent."""
        both = zip(METHODS, (self.edges, self.routes), strict=True)
        return {method: float(own.bound) for method, own in both if own}

    @property
    def leader(self) -> Method | None:
        """The method with the higher bound."""
        bounds = self.bounds
        return max(reversed(bounds), key=bounds.__getitem__, default=None)

    @property
    def bound(self) -> float:
        return max(self._known_bound, *self.bounds.values(), 0.0)

    @property
    def is_decided(self) -> bool:
        return (bound := self.bound) > self.incumbent.cutoff or bound == math.inf

    def run(
        self,
        seconds: float,
        threads: int = 1,
        stop: threading.Event | None = None,
        report: Callable[[], None] = lambda: None,
        *,
        search: Callable[[], None] | None = None,
        branches: bool = True,
    ) -> None:
        """`search` looks for a better plan for a short while. Without `branches`, each method ends
        after its root."""
        self._began, stop = time.perf_counter(), stop or StopSignal()
        self._deadline = self._began + seconds
        self._stop, jobs = stop, self._jobs(seconds, branches)
        if search:
            jobs.append(
                Job(search, lambda: True, lambda: SEARCHING, is_side_job=True, weighted_s=1)
            )
        scheduler = Scheduler(jobs, self._is_over)

        def work() -> None:
            try:
                scheduler.work()
            finally:
                self._end()

        def watch() -> None:
            if self._is_over() or self.is_decided:
                self._end()
            report()

        threads = min(threads, MOST_THREADS)
        with ThreadPoolExecutor(threads) as pool:
            try:
                run_all(pool, [work] * threads, stop, watch)
            finally:
                self._end()

    def _end(self) -> None:
        self._halt_flag[0] = 1
        self.halt.set()

    def _fewest_routes(self, seconds: float) -> int:
        formulation, shares = self.formulation, self.formulation.shares[1:]
        if shares.max() > 1:
            return formulation.size
        fewest = max(formulation.fewest_routes, math.ceil(shares.sum(axis=0).max()))
        if fewest in (0, len(self.incumbent.plan)) or fewest > formulation.most_routes:
            return fewest
        with self._separator().counting("packing") as found:
            packed = fewest_vehicles(shares, min(FLEET_PACKING_S, seconds / 20))
            found += [packed] * (packed > fewest)
        return max(fewest, packed)

    def _jobs(self, seconds: float, branches: bool) -> list[Job]:
        model, stops, fewest = self.model, self.model.size - 1, self._fewest_routes(seconds)
        if fewest > model.most_routes:
            self._known_bound = math.inf
            return []
        jobs, most_nodes = [], math.inf if branches else 1
        if "edges" in self._methods and not model.has_choices:
            formulation = replace(self.formulation, fewest_routes=fewest)
            self.edges = BranchAndCut(formulation, self._separator, self._is_over, self._adopt)
            self.offer(self.incumbent.plan)
            jobs.append(self._job("edges", self.edges.tree, most_nodes + 1))
        if "routes" in self._methods and is_priced(stops, len(model.networks)):
            context = Context(
                self.incumbent,
                self._effort,
                self._separator,
                self._space,
                self._is_over,
                lambda: (time.perf_counter() - self._began) / max(seconds, 1e-9),
            )
            self.routes = route_tree(context, fewest, self._root_cuts)
            jobs.append(self._job("routes", self.routes, most_nodes))
            if self.edges and model.is_capacitated_only:
                trial_s = min(TRIAL_SECONDS_PER_STOP_SQUARED * stops**2, 0.03 * seconds, 1.0)
                jobs[0].head_start_s = trial_s
        return jobs

    def _job(self, method: Method, tree: Tree[Any], most_nodes: float) -> Job:
        def step() -> None:
            tree.step()
            if tree.is_exhausted and self.is_decided:
                self._end()

        return Job(
            step, lambda: tree.has_work and tree.solved < most_nodes, lambda: self._weight(method)
        )

    def _adopt(self, paths: list[Path]) -> None:
        if len(self.model.networks) == 1:
            self.incumbent.offer([(0, path) for path in paths])

    def _root_cuts(self) -> list[Cutset]:
        root = self.edges and self.edges.root
        return list(root.rows[1:]) if root and self.edges and self.edges.tree.solved else []

    def _weight(self, method: Method) -> float:
        """The higher bound leads. Until pricing has solved its root, the routes' length decides."""
        if not self.edges or not self.routes:
            return 1.0
        if not set(self.routines).isdisjoint(DECOMPOSITION_ROUTINES):
            return 1.0  # These routines work on edges only, and were asked for by name.
        leaders = {self.leader}
        if not self.routes.solved and self.leader == "edges":
            routes = len(self.incumbent.plan) or self.edges.formulation.fewest_routes
            length = (self.model.size - 1) / max(routes, 1)
            if length < LONG_ROUTE or not self.model.is_capacitated_only:
                leaders = {"routes"}
            elif length < VERY_LONG_ROUTE:
                leaders.add("routes")
        return 1.0 if method in leaders else BEHIND

    def proof(self) -> Proof:
        model, cost, is_decided = self.model, self.incumbent.cost, self.is_decided
        bound = cost if is_decided else min(cost, model.precision.rounded_up(self.bound))
        tallies: dict[str, CutStats] = {}
        for separator in list(self._separators):
            for name, tally in list(separator.tallies.items()):
                sums = map(sum, zip(tally, tallies.get(name, CutStats()), strict=True))
                tallies[name] = CutStats._make(sums)
        return Proof(
            lower_bound=None if bound == math.inf else bound + model.constant,
            is_optimal=is_decided and cost < math.inf,
            nodes=sum(
                tree.solved for tree in (self.edges and self.edges.tree, self.routes) if tree
            ),
            cuts=tallies,
        )
