"""Run one method of platooning within a budget. No result costs more than the shortest paths."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from geovrp.errors import InputError, option
from geovrp.model.platoon_shares import Shares
from geovrp.model.platoon_subnet import Subnet
from geovrp.model.travel import Floats
from geovrp.model.trips import PROVED, Journey, PlatoonInstance, PlatoonSolution, Searched
from geovrp.runtime.interrupts import deferring_ctrl_c
from geovrp.solvers.contract import REPORT_EVERY_S, Report, Run, Timer
from geovrp.solvers.decomposition.executor import Executor, Threads
from geovrp.solvers.platoon.claims import bound_by_claims
from geovrp.solvers.platoon.confining import Confiner, Region, TripGroup
from geovrp.solvers.platoon.few_trips import AUTO, FewTrips, ends_of
from geovrp.solvers.platoon.merging import Merger
from geovrp.solvers.platoon.rerouting import Rerouter
from geovrp.solvers.platoon.rounds import Rounds
from geovrp.solvers.platoon.state import FEW_TRIPS, PlatoonState

Method = Literal["auto", "pairs", "hub", "dual", "exact"]

MOST_TREE_VERTICES = 50_000_000
"""Trips times vertices, for the methods that keep a tree for each end."""
MOST_CONFINED_TRIPS = 300
"""With more, the limit applies to the whole graph, since finding their region takes too long."""
PATIENCE = 50
TIMING_SHARE, ROUNDS_SHARE, SEARCH_SHARE = 0.5, 0.8, 0.5
"""With many trips: the share of the time left that goes to timing the shortest paths, and to the
rounds where the whole graph is still to come; and of all time, the share before the bound."""


def plan_platoons(
    instance: PlatoonInstance,
    run: Run,
    plane: Floats,
    method: Method,
    *,
    region: Region = "all",
    group: bool = False,
    cluster: Callable[[Any, int], Executor] | None = None,
) -> PlatoonSolution:
    """`plane` has the vertices' positions, true to angle. Shortest paths are never cut short."""
    timer, net = run.timer(), instance.net
    is_large = len(instance.trips) * net.size > MOST_TREE_VERTICES
    groups = [TripGroup(list(range(len(instance.trips))), np.ones(net.size, bool))]
    if method == "auto" or (region == "all" and not group and not is_large):
        return _Planner(instance, run, timer, cluster).solve(method, groups)

    if len(instance.trips) > MOST_CONFINED_TRIPS:
        _require_room(instance, method)
    confiner = Confiner(instance)
    groups = confiner.groups(plane, region, group)
    if region == "all" and is_large:
        confiner.keep_detours()
    elif region == "all":
        return _Planner(instance, run, timer, cluster).solve(method, groups)
    subnet = Subnet(instance, confiner.edges())
    confined = subnet.instance
    if region == "all":  # It has lost no edge of an optimal plan.
        confined = replace(confined, net=replace(confined.net, is_whole=net.is_whole))
    groups = [TripGroup(trips, mask[subnet.vertices]) for trips, mask in groups]
    found = _Planner(confined, run, timer, cluster).solve(method, groups)
    searched = np.zeros(net.size, bool)
    searched[subnet.vertices] = found.searched.vertices
    return replace(
        found,
        runs=_expanded(subnet, found.runs),
        alone=_expanded(subnet, found.alone),
        searched=Searched(searched, confiner.hulls, region == "geodesic"),
    )


def _expanded(subnet: Subnet, journeys: Mapping[int, Journey]) -> dict[int, Journey]:
    return {trip: subnet.expanded(journey) for trip, journey in journeys.items()}


def _require_room(instance: PlatoonInstance, method: str) -> None:
    trips, vertices = len(instance.trips), instance.net.size
    if trips * vertices > MOST_TREE_VERTICES:
        raise InputError(
            f"{option('method', method)} takes at most {MOST_TREE_VERTICES // vertices:,} "
            f"trips on these roads, and there are {trips:,}. Use {AUTO}."
        )


def plain_bound(plan: PlatoonState) -> float:
    """As if every truck had company all the way, and the one with the longest trip led."""
    per_truck, lead_cost = plan.instance.saving_lines[0]
    lengths = plan.least_lengths().values()
    return (1 - per_truck) * math.fsum(lengths) + lead_cost * max(lengths, default=0.0)


class _Planner:
    def __init__(
        self,
        instance: PlatoonInstance,
        run: Run,
        timer: Timer,
        cluster: Callable[[Any, int], Executor] | None,
    ) -> None:
        self.instance, self.run, self.timer, self.cluster = instance, run, timer, cluster
        self.plan = PlatoonState(instance)
        self.rerouter = Rerouter(self.plan, run.seed, self.is_over)
        self.bound, self.searched = 0.0, np.ones(instance.net.size, bool)
        self.alone, self.is_cut_short = dict[int, Journey](), False
        self.least, self.reported_at = math.inf, 0.0

    def report(self, plan: PlatoonState) -> None:
        if len(plan.journeys) == len(plan.shortest):
            self.least = min(self.least, plan.cost)
        if self.timer.elapsed > self.reported_at + REPORT_EVERY_S and self.least < math.inf:
            self.reported_at = self.timer.elapsed
            self.run.report(Report(self.timer.share_of_time, self.least, True))

    def is_over(self) -> bool:
        self.report(self.plan)
        return self.timer.is_over

    def solve(self, method: Method, groups: list[TripGroup]) -> PlatoonSolution:
        instance, plan = self.instance, self.plan
        stranded = {n: s for n in range(len(instance.trips)) if (s := plan.find_shortest(n))}
        self.bound = plain_bound(plan)
        with deferring_ctrl_c(self.run.stop):
            plan.load(plan.shortest)
            self.alone = dict(plan.journeys)
            if len(self.alone) > 1 and instance.least_rate < 1:
                self._search(method, groups)
            self.timer.seconds = math.inf
            for trip, journey in sorted(plan.journeys.items()):
                if plan.has_held(trip, journey):
                    self.rerouter.reroute(trip, on_its_path=True)
            alone, alone_cost = self._without_losses(self.alone)
            runs, cost = self._without_losses(plan.journeys)
        runs, cost = (runs, cost) if cost <= alone_cost else (alone, alone_cost)
        bound, searched = min(self.bound, cost), Searched(self.searched)
        return PlatoonSolution(runs, alone, stranded, bound, searched, self.is_cut_short)

    def _without_losses(self, journeys: dict[int, Journey]) -> tuple[dict[int, Journey], float]:
        """Trips that lose even as a partnership drive alone instead. Also return the cost."""
        plan = self.plan
        while losing := (shares := Shares(self.instance, journeys, plan.solo)).losing_trips():
            journeys = journeys | {trip: plan.shortest[trip] for trip in losing}
        return journeys, shares.cost

    def _search(self, method: Method, groups: list[TripGroup]) -> None:
        plan = self.plan
        is_few = len(plan.shortest) <= FEW_TRIPS
        has_room = len(plan.shortest) * self.instance.net.size <= MOST_TREE_VERTICES
        if method == "auto" and (self.cluster or not (is_few and has_room)):
            self._in_rounds()
        else:
            self.rerouter.set_paths({trip: own.edges for trip, own in plan.shortest.items()})
            self._settle_times()
            self.alone = dict(plan.journeys)
        if method == "exact" or (method == "auto" and is_few and has_room):
            few = FewTrips(self.rerouter, self.timer, self.searched)
            self.bound = max(self.bound, few.optimise(is_exact=method == "exact"))
        elif method != "auto":
            self._merge(method, groups)
        self.is_cut_short |= self.is_over()
        has_only_plain_bound = self.bound <= plain_bound(plan) < plan.cost * PROVED
        if method == "auto" and has_only_plain_bound and self.instance.net.is_whole:
            self._use_whole_graph()

    def _settle_times(self) -> None:
        if self.instance.is_timed:
            self.rerouter.perturb(PATIENCE, on_their_paths=True)

    def _merge(self, method: str, groups: list[TripGroup]) -> None:
        _require_room(self.instance, method)
        plan, ends = self.plan, ends_of(self.plan)
        self.searched[:] = False
        for trips, is_candidate in groups:
            if own := {trip: ends[trip] for trip in trips if trip in ends}:
                self.searched |= is_candidate
                merger = Merger(
                    plan.paths, self.instance, np.flatnonzero(is_candidate), self.is_over
                )
                self.rerouter.try_paths(getattr(merger, method)(own))
        self._settle_times()

    def _share_of_time(self, share: float, of: Timer | None = None) -> Timer:
        timer = of or self.timer
        return replace(timer, seconds=timer.elapsed + share * timer.left_s)

    def _in_rounds(self) -> None:
        """Search on the roads of the shortest paths, where nearly all of the saving is."""
        whole, subnet, timer = self.plan, None, self.timer
        plan = whole
        if self.instance.net.is_whole:
            is_used = np.zeros(len(self.instance.net.tail), bool)
            for journey in whole.shortest.values():
                is_used[journey.edges] = True
            subnet = Subnet(self.instance, np.flatnonzero(is_used), contracts=True)
            plan = PlatoonState(subnet.instance)
            timer = self._share_of_time(ROUNDS_SHARE * SEARCH_SHARE)
            plan.solo, plan.hurried = whole.solo, whole.hurried
            plan.shortest = {trip: subnet.reduced(own) for trip, own in whole.shortest.items()}
            plan.load(plan.shortest)
        executor: Any = self.cluster or Threads
        rerouter = Rerouter(plan, self.run.seed, self.is_over)
        rounds = Rounds(rerouter, self.run, executor, lambda: self.report(plan))
        if self.instance.is_timed:
            rounds.improve(self._share_of_time(TIMING_SHARE, timer), on_their_paths=True)
            self.alone = _expanded(subnet, plan.journeys) if subnet else dict(plan.journeys)
        self.is_cut_short = not rounds.improve(timer, on_their_paths=False)
        if subnet:
            whole.restore(_expanded(subnet, plan.journeys))

    def _use_whole_graph(self) -> None:
        """Let the trips take any road, for a part of the time. The rest goes to the bound."""
        plan, timer = self.plan, replace(self.timer, seconds=SEARCH_SHARE * self.timer.seconds)
        rerouter = Rerouter(plan, self.run.seed, lambda: self.is_over() or timer.is_over)
        rerouter.descend(list(plan.journeys))
        rerouter.perturb(PATIENCE + len(plan.journeys))
        self.is_cut_short |= timer.is_over
        self.bound = max(
            self.bound, bound_by_claims(plan, self.run.threads, self.timer, self.is_over)
        )
