"""The phases of one thread's search: build a plan, serve all, remove routes, anneal."""

import math
import time

import numpy as np

from geovrp.solvers.contract import Timer
from geovrp.solvers.search.sequencing.stretches import Sequencer
from geovrp.solvers.search.state import ABSENT, ANNEAL, BUILD, LONGEST_LEG, PACK
from geovrp.solvers.search.thread import SearchThread

SLICE_S = 0.02
PACKING_SHARE = 0.3
REMOVAL_SHARE = 0.5
BUILD_GRACE_S = 1.0
"""The first plan may overrun the time limit by this much, so that it is not left half built."""

LEGS_PER_HEAT = 2.0
"""The start temperature for a `heat` of 1, in mean costs of a leg."""

PROBE_SHARE, PROBE_S = 0.01, 0.02
"""The share of the budget for measuring the speed; its limit if the search may end early."""
COOLING_PER_STOP_SQUARED = 12
"""Beyond so many iterations per squared stop count, two coolings do better than one long one."""
PACKING_COOLINGS = 8
"""A search that may end early gives up packing after so many coolings' worth of idle iterations."""
FLAT_FEE_SHARE, PAID_WAIT_SHARE = 0.2, 0.05
"""Where a detour can be free, this last share of a cooling shortens the best plan at equal cost."""
TIE_BREAK_HEAT = 0.5
PRIZE_BONUS, TRUE_PRIZES_BELOW = 0.8, 0.1
"""A long route of optional stops is easily lost while the search is hot, and hardly ever rebuilt.
So above this temperature, in legs, each prize is raised by up to that multiple of the excess."""


class Phases:
    def __init__(self, thread: SearchThread, budget: Timer) -> None:
        self.thread, self.budget = thread, budget
        self.iterations = 0
        self.slice = 16
        self.leg_cost = 0.0
        self.hottest, self.coldest = thread.data.tuning.hottest, thread.data.tuning.coldest
        self.may_end_early = False
        self.sequencer: Sequencer | None = None
        self._tie_break_leg_cost: float | None = None

    @property
    def progress(self) -> float:
        """The share of the budget that is spent."""
        return self.budget.share_spent(self.iterations)

    def _run(self, mode: int, iterations: int, temperature: float) -> int:
        thread, rich = self.thread, self.thread.encoding.rich
        bonus = PRIZE_BONUS * (temperature - TRUE_PRIZES_BELOW * self.leg_cost)
        has_prizes = rich and rich.settings.has_prizes and not rich.settings.is_exhaustive
        if has_prizes and bonus > 0 and mode == ANNEAL and not thread.stats["absent"]:
            done = thread.anneal_with_bonus(iterations, temperature, bonus)
        else:
            done = thread.run(mode, iterations, temperature)
        if self.sequencer and mode == ANNEAL:
            self.sequencer.after(done, temperature)
        return done

    def compile_for_plan(self) -> None:
        """If the first plan has long routes, reorder them by k-opt during the annealing."""
        thread = self.thread
        if not (thread.balancer or thread.encoding.resources):
            sequencer = Sequencer(thread)
            if sequencer.has_work():
                sequencer.compile()
                self.sequencer = sequencer

    def _step(self, mode: int, temperature: float) -> None:
        """Run a batch of iterations, short enough to cool smoothly and to stop on time."""
        budget = self.budget
        if budget.iterations is not None:
            count = min(budget.iterations - self.iterations, 1 + budget.iterations // 200, 500)
            self.iterations += self._run(mode, count, temperature)
            return
        began = time.perf_counter()
        done = self._run(mode, self.slice, temperature)
        self.iterations += done
        if done == self.slice:
            pace = min(SLICE_S, budget.seconds / 200) / max(time.perf_counter() - began, 1e-6)
            self.slice = max(1, int(done * min(pace, 2.0)))
            if self.may_end_early:  # Its coolings may be far shorter than the time limit.
                self.slice = min(self.slice, self._iterations_per_cooling() // 20)

    def build(self) -> None:
        thread, budget = self.thread, self.budget
        stopped_at = math.inf
        # The first plan serves all optional stops that fit, unless there is a plan to start from.
        with_optional = bool(thread.encoding.rich) and not thread.stats["routes"]
        if with_optional:
            thread.load([], with_optional)
        while thread.stats["unbuilt"]:
            if budget.stop.is_set():
                stopped_at = min(stopped_at, budget.elapsed)
            if budget.elapsed > min(budget.seconds, stopped_at) + BUILD_GRACE_S:
                break
            thread.run(BUILD, 16, 0.0)
            if thread.is_short_of_rows(thread.stats["routes"]):
                thread.load(thread.current(), with_optional)
        self._measure_legs()

    def _measure_legs(self) -> None:
        thread = self.thread
        self.leg_cost = _typical_leg_cost(thread)
        thread.stats["widen_above"] = thread.data.tuning.widen_above_legs * self.leg_cost

    def _pack(self, until: float, patience: float) -> bool:
        """Look for room for the absent requests, and say whether all were inserted.

        It ends at the share `until` of the budget, or after a share of `patience` without progress.
        """
        thread = self.thread
        fewest, found_at, found_after = thread.stats["absent"], self.progress, self.iterations
        while thread.stats["absent"] and self.progress < min(until, found_at + patience):
            if self._has_stalled(found_after):
                break
            self._step(PACK, self.leg_cost)
            if thread.stats["absent"] < fewest:
                fewest, found_at = thread.stats["absent"], self.progress
                found_after = self.iterations
        return not thread.stats["absent"]

    def _has_stalled(self, found_after: int) -> bool:
        """Whether a search that may end early has packed for long enough without progress."""
        idle = self.iterations - found_after
        return self.may_end_early and idle > PACKING_COOLINGS * self._iterations_per_cooling()

    def serve_all(self) -> None:
        thread = self.thread
        if thread.stats["absent"] and fewest_routes(thread) <= thread.encoding.most_routes:
            self._pack(PACKING_SHARE, PACKING_SHARE / 2)
            thread.load(thread.best())
            if thread.stats["path_address"]:  # The first plan may have had few routes, or none.
                self._measure_legs()

    def remove_routes(self) -> None:
        """Drop a route and pack its stops into the others, for as long as that succeeds."""
        thread = self.thread
        fewest = fewest_routes(thread)
        while not thread.stats["absent"] and self.progress < REMOVAL_SHARE:
            rows = thread.current()
            free = [row for row in rows if not row.pinned]
            if len(rows) <= fewest or not free:
                break
            absences = np.append(thread.work.absences, np.zeros(len(thread.data.nodes)))
            easiest = min(free, key=lambda row: absences[row.visits].sum())
            thread.load([row for row in rows if row is not easiest])
            thread.stats["max_routes"] = len(rows) - 1
            self._pack(REMOVAL_SHARE, REMOVAL_SHARE)
        thread.stats["max_routes"] = thread.most_routes
        thread.load(thread.best())

    def _iterations_per_cooling(self) -> int:
        stops = len(self.thread.data.near)
        if (rich := self.thread.encoding.rich) and rich.settings.has_alternatives:
            stops = len(np.unique(rich.rules["order"][:stops]))
        return COOLING_PER_STOP_SQUARED * max(stops, 10 if self.may_end_early else 30) ** 2

    def cooling_share(self, heat: float) -> float:
        """Anneal briefly to measure the speed; return the share of the budget for one cooling."""
        began, before = self.progress, self.iterations
        share = (
            min(PROBE_SHARE, PROBE_S / self.budget.seconds) if self.may_end_early else PROBE_SHARE
        )
        self.anneal(began, 1.0, min(1.0, began + share), heat)
        if self.iterations == before:
            return math.inf
        spent = max(self.progress - began, 1e-9)
        return spent * self._iterations_per_cooling() / (self.iterations - before)

    def anneal(self, began: float, end: float, until: float, heat: float) -> None:
        """Run until the share `until` of the budget, cooling geometrically from `began` to `end`.

        The start temperature is `heat` times `LEGS_PER_HEAT`, but at most `hottest`.
        """
        hot = min(heat * LEGS_PER_HEAT, self.hottest) * self.leg_cost
        cold = self.coldest * self.leg_cost
        share = 1 - _tie_break_share(self.thread)
        while (progress := self.progress) < until:
            cooled = max(0.0, progress - began) / (end - began)
            if cooled <= share:
                self._tie_break_leg_cost = None
                self._step(ANNEAL, hot ** (1 - cooled / share) * cold ** (cooled / share))
            else:
                self._break_ties((cooled - share) / (1 - share), cold)

    def _break_ties(self, cooled: float, otherwise: float) -> None:
        """Anneal the best plan at a temperature so low that only its tie-break cost can rise.

        If it has no such cost, go on at the temperature `otherwise`.
        """
        thread = self.thread
        if self._tie_break_leg_cost is None:
            thread.load(thread.best())
            self._tie_break_leg_cost = _typical_leg_cost(thread, only_tie_break=True)
        legs = TIE_BREAK_HEAT ** (1 - cooled) * self.coldest**cooled
        self._step(ANNEAL, legs * self._tie_break_leg_cost or otherwise)


def _tie_break_share(thread: SearchThread) -> float:
    """The share for `_break_ties`. A detour can be free on a flat fee, or during a paid wait."""
    kinds, stops = thread.data.kinds, thread.data.nodes[: len(thread.data.near)]
    kinds = kinds[(kinds["tie_break_rate"] > 0) & (kinds["count"] > 0)]
    if (kinds["duration_rate"] == 0).any():
        return FLAT_FEE_SHARE
    return PAID_WAIT_SHARE if (kinds["open"] < stops["open"].max()).any() else 0.0


def _typical_leg_cost(thread: SearchThread, only_tie_break: bool = False) -> float:
    """The mean cost of a leg between two stops: the unit in which temperatures are set."""
    inner, outer = [], []
    for row in thread.current():
        kind, slots = thread.data.kinds[row.kind], thread.routes.slots[row.route]
        legs = slots[: len(row.visits) + 1]
        costs = kind["length_rate"] * legs["leg"]
        if thread.times is not None:
            costs = costs + (kind["driving_rate"] + kind["duration_rate"]) * legs["drive"]
        if (rich := thread.encoding.rich) and rich.settings.has_traffic:
            rate = kind["driving_rate"] + kind["duration_rate"]
            rate += kind["length_rate"] * rich.settings.length_is_time
            costs = costs + rate * (legs["driven"] - legs["drive"])
        if only_tie_break:
            costs = kind["tie_break_rate"] * legs["leg"]
        is_capped = legs["leg"] >= LONGEST_LEG
        if thread.times is not None:
            is_capped |= legs["drive"] >= LONGEST_LEG
        costs[is_capped] = 0.0
        if kind["tie_break_rate"] or not only_tie_break:
            inner += costs[1:-1].tolist()
            outer += [costs[0], costs[-1]]
    return float(np.mean(inner) if any(inner) else np.mean(outer or [0.0]))


def fewest_routes(thread: SearchThread) -> float:
    """A lower bound from capacity alone on the routes that serve every possible request."""
    kinds, goods = thread.data.kinds, thread.encoding.goods
    if thread.encoding.reloads:
        return 1
    is_needed = thread.data.nodes["penalty"] > 0
    if rich := thread.encoding.rich:
        is_needed &= rich.rules["next_option"][rich.rules["order"]] == ABSENT
    demand = goods.demand[is_needed].sum(axis=0)
    largest_first = -np.sort(-np.repeat(goods.capacity, kinds["count"], axis=0), axis=0)
    enough = (np.cumsum(largest_first, axis=0, dtype=float) >= demand).all(axis=1)
    return int(enough.argmax()) + 1 if enough.any() else math.inf
