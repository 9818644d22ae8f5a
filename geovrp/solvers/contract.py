"""What all solvers have in common: one `Run` in, one `Outcome` out, and a list of features."""

import math
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from geovrp.model.decomposition import Clusters
from geovrp.model.features import Feature
from geovrp.model.imbalance import Imbalance, knee_among
from geovrp.model.instance import Against, Instance
from geovrp.model.proof import Proof
from geovrp.model.solution import Start, Tour
from geovrp.regions.areas import AreaStages
from geovrp.runtime.interrupts import StopSignal

REPORT_EVERY_S = 0.1
MOST_CHECKPOINTS = 200

CLASSIC_RULES = frozenset(
    {
        Feature.MIXED_FLEET,
        Feature.TIME_WINDOWS,
        Feature.SHIFTS,
        Feature.DURATION_LIMITS,
        Feature.DISTANCE_LIMITS,
        Feature.STOP_LIMITS,
        Feature.BREAKS,
        Feature.RELOADS,
        Feature.PICKUPS,
        Feature.SKILLS,
        Feature.PRIORITIES,
        Feature.FEWEST_VEHICLES,
    }
)
"""Several solvers claim these as a whole. So a new rule goes to each solver's own list instead."""
RESOURCE_RULES = frozenset(
    {
        Feature.BATTERIES,
        Feature.COLD_CHAINS,
        Feature.SOFT_WINDOWS,
        Feature.RIDE_LIMITS,
        Feature.OWN_CONSTRAINTS,
    }
)
"""The rules whose timetables are linear programs."""
ROUTE_RULES = frozenset(
    {
        Feature.TRAFFIC,
        Feature.SETUPS,
        Feature.VEHICLE_SERVICE,
        Feature.TASK_COSTS,
        Feature.LEG_COSTS,
        Feature.RELEASES,
        Feature.RELOADS_ELSEWHERE,
        Feature.END_EMPTY,
        Feature.FIRST_OR_LAST,
        Feature.INCOMPATIBLE_GOODS,
        Feature.DRIVING_RESTS,
        Feature.OVERTIME,
        Feature.BREAK_LOADS,
        Feature.UNDER_WAY,
        Feature.CHANGE_COSTS,
        Feature.ZONES,
    }
)
"""Further rules that each route keeps by itself, so that any decomposition can pass them on."""
ORDER_RULES = frozenset(
    {
        Feature.PRIZES,
        Feature.ALTERNATIVES,
        Feature.SAME_VEHICLE,
        Feature.PRECEDENCE,
        Feature.SPLITS,
    }
)
"""The rules that span routes. A decomposition must keep each of `Instance.bundles` in one part."""


class Budget(NamedTuple):
    """A run ends at whichever limit it reaches first. `iterations` are for each thread."""

    seconds: float = math.inf
    iterations: int | None = None

    def share(self, share: float) -> "Budget":
        return Budget(self.seconds * share, self.iterations and math.ceil(self.iterations * share))


class Report(NamedTuple):
    """`done` is the share of the budget spent; `cost` is None until there is a first plan."""

    done: float
    cost: float | None
    complete: bool
    plans: int | None = None
    proof: Proof | None = None


class FoundPlan(NamedTuple):
    """`imbalance` is its second objective, if it is on a front."""

    tours: list[Tour]
    cost: float
    imbalance: Imbalance = ()


def knee(plans: Sequence[FoundPlan], against: Against | None = None) -> list[Tour]:
    return plans[knee_among([p.cost for p in plans], [p.imbalance for p in plans], against)].tours


@dataclass
class Checkpoints:
    """Saves the best plan so far at intervals, so that a long run survives a crash."""

    every_s: float
    save: Callable[[list[Tour]], None]
    _saved_at: float = field(default_factory=time.perf_counter)

    def offer(self, best: Callable[[], list[Tour]]) -> None:
        """Save if it is time to, or nearly: the next offer may be a whole interval away."""
        if time.perf_counter() - self._saved_at >= 0.9 * self.every_s:
            self.save(best())
            self._saved_at = time.perf_counter()

    def count_in(self, seconds: float) -> int:
        """How often a search of this length has to pause for an offer."""
        return max(1, math.ceil(min(seconds / self.every_s, MOST_CHECKPOINTS)))


@dataclass(frozen=True)
class Run:
    """All that a solver is told besides the instance.

    Attributes:
        stop: Once it is set, the solver returns the best plan that it has.
        on_report: Called about every `REPORT_EVERY_S`, on the thread that called the solver.
        start: A plan to start from, with its locks.
        more_starts: Further plans to start from, for a solver that keeps a population.
        clusters: Search with groups of neighbouring stops as one stop each.
        may_end_early: The search may end before its time limit, once it finds no better plans.
    """

    budget: Budget = field(default_factory=Budget)
    seed: int = 0
    threads: int = 1
    stop: threading.Event = field(default_factory=StopSignal)
    on_report: Callable[[Report], object] | None = None
    checkpoints: Checkpoints | None = None
    start: Start | None = None
    more_starts: Sequence[Sequence[Tour]] = ()
    clusters: Clusters | None = None
    may_end_early: bool = False

    def timer(self, spent_s: float = 0.0) -> "Timer":
        """Start the clock, on which `spent_s` have passed already."""
        return Timer(*self.budget, time.perf_counter() - spent_s, self.stop)

    def report(self, report: Report) -> None:
        if self.on_report:
            self.on_report(report)

    def checkpoint(self, best: Callable[[], list[Tour]]) -> None:
        if self.checkpoints:
            self.checkpoints.offer(best)

    def part(self, budget: Budget, **changes: Any) -> "Run":
        """A run within this one. It stops with it, but neither reports nor saves unless told to."""
        return replace(Run(budget, self.seed, self.threads, self.stop), **changes)


@dataclass
class Timer:
    """How much of a budget is spent. A budget in iterations ignores the clock until time is up,
    so that the run can be repeated."""

    seconds: float
    iterations: int | None
    started: float
    stop: threading.Event

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self.started

    @property
    def left_s(self) -> float:
        return max(0.0, self.seconds - self.elapsed)

    @property
    def is_over(self) -> bool:
        return self.stop.is_set() or self.elapsed >= self.seconds

    @property
    def share_of_time(self) -> float:
        return min(1.0, self.elapsed / max(self.seconds, 1e-9))

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Stop the clock, as for a compilation."""
        began = time.perf_counter()
        yield
        self.started += time.perf_counter() - began

    def share_spent(self, iterations: int) -> float:
        if self.is_over:
            return 1.0
        if self.iterations is None:
            return self.elapsed / self.seconds
        return iterations / self.iterations if self.iterations else 1.0


@dataclass(frozen=True)
class Outcome:
    """What a solver found. Times, loads and the check are added by its caller.

    Attributes:
        tours: The best plan; of a front, the cheapest.
        costs: That of each tour, from the solvers that can search an area of a large problem.
        built: False if time ran out before every stop had been tried.
        possible: The leading stop of each request that is known to fit a route of its own.
        matrix_s: Spent on travel costs, which is not charged to the budget.
        front: The plans that trade cost against balance, the cheapest first.
        clusters: Those that the search began with, in the order in which they were to open.
        areas: Those that were searched apart and then merged.
    """

    tours: list[Tour] = field(default_factory=list)
    cost: float = 0.0
    costs: tuple[float, ...] = ()
    built: bool = True
    possible: frozenset[int] = frozenset()
    iterations: int = 0
    matrix_s: float = 0.0
    search_s: float = 0.0
    front: Sequence[FoundPlan] = ()
    proof: Proof | None = None
    clusters: Sequence[tuple[int, ...]] = ()
    areas: AreaStages | None = None

    @property
    def plans(self) -> Sequence[FoundPlan]:
        """The front, or else the one plan."""
        return self.front or [FoundPlan(self.tours, self.cost)]


@dataclass(frozen=True)
class Solver:
    """A method. It is only ever given problems and runs whose features it `supports`.

    A decomposition is a function from a solver to a solver.

    Attributes:
        population: How many of `Run.more_starts` it can use.
        most_plans: How many plans an outcome may have.
    """

    solve: Callable[[Instance, Run], Outcome]
    supports: frozenset[Feature]
    population: int = 1
    most_plans: int = 1


def is_void(instance: Instance) -> bool:
    """Whether there is nothing to search, for lack of stops or of vehicles."""
    return not instance.stops or all(vehicle.count == 0 for vehicle in instance.fleet)
