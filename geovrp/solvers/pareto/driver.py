"""Run the evolution on several threads, within a budget.

The cheapest plan takes a long cooling, which no child could afford. So the ordinary search runs
through the first generations and hands each its best plan; the later ones get all the time.
"""

import math
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from geovrp.model.features import Feature
from geovrp.model.imbalance import shortening_a_day
from geovrp.model.instance import Balance, Instance
from geovrp.model.solution import Tour
from geovrp.runtime.interrupts import deferring_ctrl_c
from geovrp.solvers.contract import (
    CLASSIC_RULES,
    Budget,
    FoundPlan,
    Outcome,
    Report,
    Run,
    Solver,
    Timer,
    is_void,
    knee,
)
from geovrp.solvers.pareto.breeding import Breeder, Objective
from geovrp.solvers.pareto.enumeration import enumerated_plans, is_tiny
from geovrp.solvers.pareto.mating import MATINGS, Scales
from geovrp.solvers.pareto.selection import Individual, front, survivors
from geovrp.solvers.search.driver import RICH_RULES, Annealing
from geovrp.solvers.search.parallel import run_all
from geovrp.solvers.search.thread import Row
from geovrp.solvers.search.tours import in_fleet_order, nodes_of

EARLY_SHARE = 0.06
"""Of the budget: for the children that are bred while the cheapest plan is sought."""
EARLY_GENERATIONS = 100
ENUMERATION_GRACE_S = 1.0
LATE_GENERATIONS = 20
FEWEST_ITERATIONS = 50
LONG_CHILD = 20_000
"""A child of so many iterations cools by the clock, lest it be cut off while it is hot."""
MOST_ITERATIONS_PER_STOP_SQUARED = 12
FEW_STOPS = 25
"""Up to here, single moves of a stop also fill in the front."""


def front_search(balance: Balance, population: int, archive: int) -> Solver:
    """It finds a front of up to `archive` plans, of cost against `Instance.balance`."""
    supports = CLASSIC_RULES | {Feature.BALANCE, Feature.EXACT_VEHICLES, Feature.CLUSTERS}
    supports |= {Feature.START_PLAN, Feature.LOCKS, Feature.CHECKPOINTS, Feature.ZONES} | RICH_RULES
    if balance.measure != "distance":  # The search has a leg's price in place of its length.
        supports |= {Feature.LEG_COSTS}
    return Solver(partial(_evolve, population, archive), supports, population, archive)


def _evolve(population: int, archive: int, instance: Instance, run: Run) -> Outcome:
    if is_void(instance):
        return Outcome()
    annealing = Annealing(instance, run.seed, run.threads, balanced=True)
    has_locks = bool(run.start and (run.start.locked_stops or run.start.locked_vehicles))
    seeds = np.random.SeedSequence([run.seed, 1]).spawn(run.threads)
    breeders = [
        Breeder(annealing.instance, annealing.encoding, seed, has_locks=has_locks) for seed in seeds
    ]
    timer = run.timer(annealing.encoding_s)
    with deferring_ctrl_c(run.stop), ThreadPoolExecutor(run.threads) as pool:
        evolution = _Evolution(annealing, breeders, run, timer, pool, population, archive)
        evolution.early_generations()
        evolution.enumerate_if_tiny()
        evolution.late_generations()
        plans = evolution.named(evolution.final_front())
        return replace(
            annealing.outcome(timer),
            tours=plans[0].tours,
            cost=plans[0].cost,
            costs=(),
            iterations=run.threads * evolution.spent,
            front=plans,
        )


@dataclass
class _Evolution:
    annealing: Annealing
    breeders: list[Breeder]
    run: Run
    timer: Timer
    pool: ThreadPoolExecutor
    population_size: int
    archive_size: int

    def __post_init__(self) -> None:
        self.population: list[Individual] = []
        self.archive: list[Individual] = []
        self.bred = 0
        """The iterations that each thread has given to children."""
        self.rate = 20_000.0
        """A thread's iterations a second, with all else that a child takes."""
        self.against = self.breeders[0].balance.against
        self.matings = MATINGS[self.against]
        self.explored = 0
        self.stage: int | None = None

    @property
    def spent(self) -> int:
        return self.bred + min(member.iterations for member in self.annealing.parallel.workers)

    @property
    def progress(self) -> float:
        return self.timer.share_spent(self.spent)

    def early_generations(self) -> None:
        annealing, whole, share = self.annealing, self.timer, self.matings.annealing_share
        iterations = whole.iterations and int(share * whole.iterations)
        # With iterations, the clock is only a limit, and the annealing must not be paced by it.
        seconds = whole.seconds * (share if whole.iterations is None else 1)
        own = replace(whole, seconds=seconds, iterations=iterations)
        run = replace(self.run, on_report=self.run.on_report and (lambda _: self.report()))
        for _ in annealing.run(run, own, self.pool, EARLY_GENERATIONS):
            paused = time.perf_counter()
            is_first = not self.archive
            self.take_in_the_cheapest()
            if is_first:
                self.take_in(self.run.more_starts)
            due = (share + EARLY_SHARE) * annealing.parallel.progress - self.progress
            if due > 0:
                self.generation(due, len(self.breeders), exploring=True)
            if whole.iterations is None:
                own.started += time.perf_counter() - paused
        self.take_in_the_cheapest()

    def enumerate_if_tiny(self) -> None:
        first, best, timer = self.breeders[0], self.archive[0], self.timer

        def has_time() -> bool:
            return not timer.stop.is_set() and timer.elapsed < timer.seconds + ENUMERATION_GRACE_S

        if first.by_longest and is_tiny(first.orders):
            plans = enumerated_plans(first.orders, list(best.rows), has_time)
            self.select([own for rows in plans if (own := first.adopted(rows, best.rank.unserved))])

    def late_generations(self) -> None:
        for stage, (children, stage_share) in enumerate(self.matings.stages):
            self.stage, rounds = stage, math.ceil(children / len(self.breeders))
            share = (1 - self.progress) * stage_share / rounds
            for _ in range(rounds):
                self.generation(share, len(self.breeders), exploring=True)
        share = (1 - self.progress) / LATE_GENERATIONS
        while (left := 1 - self.progress) > 0 and self.archive[0].rows:
            self.generation(min(share, left), self.population_size)

    def take_in_the_cheapest(self) -> None:
        leader, breeder = self.annealing.best_thread, self.breeders[0]
        plan = breeder.individual(
            leader.best(), leader.best_score[0], leader.work.best_infos["cost"]
        )
        if not self.archive:
            self.calibrate(plan)
        for own in self.breeders:  # It is compiled only once the annealing finds that it is needed.
            own.thread.stats["removal_address"] = leader.stats["removal_address"]
        self.select([plan])

    def calibrate(self, plan: Individual) -> None:
        """Set the scales of temperature and price from a first plan."""
        encoding, first = self.annealing.encoding, self.breeders[0]
        workload = cost = 0.0
        for row in plan.rows:
            route = first.orders.cheapest(row, math.inf)
            workload += route.workload - encoding.service_workload[route.visits].sum()
            cost += route.cost - encoding.data.kinds["fixed"][row.kind]
        pace = workload / cost if min(workload, cost) > 0 else 1.0
        drivers = max(1, len(plan.rows), first.balance.min_workloads)
        most = len(plan.rows) if self.annealing.instance.fewest_vehicles else encoding.most_routes
        self.scales = Scales(pace, self.annealing.parallel.workers[0].leg_cost, drivers, most)
        for breeder in self.breeders:
            breeder.calibrate(pace, self.scales.leg_cost)

    def take_in(self, starts: Sequence[Sequence[Tour]]) -> None:
        instance, encoding = self.annealing.instance, self.annealing.encoding
        kind_of, starts = encoding.kind_of, [self.annealing.pieces.cut([*s]) for s in starts]
        no_search = Budget(iterations=0)
        frozen = self.run.start.locked_vehicles if self.run.start else ()

        def row(tour: Tour) -> Row:
            visits = np.array(nodes_of(instance, encoding, tour), np.int32)
            is_pinned = bool(self.breeders[0].orders.locked_stops(visits))
            return Row(0, kind_of[tour.vehicle_type], visits, is_pinned, tour.vehicle in frozen)

        def adopt(breeder: Breeder, plans: Sequence[Sequence[Tour]]) -> list[Individual | None]:
            children = []
            for tours in plans:
                if self.progress < EARLY_SHARE:
                    children.append(
                        breeder.child(map(row, tours), Objective(), no_search, self.timer)
                    )
            return children

        count = len(self.breeders)
        self.gather([partial(adopt, b, starts[n::count]) for n, b in enumerate(self.breeders)])

    def generation(self, share: float, children: int, exploring: bool = False) -> None:
        """Breed up to so many `children` in about this `share` of the budget."""
        timer, began = self.timer, time.perf_counter()
        if self.progress >= 1 or not self.archive[0].rows:
            return
        in_all = share * (timer.iterations or timer.seconds * self.rate)
        stops = len(self.annealing.instance.stops)
        longest = MOST_ITERATIONS_PER_STOP_SQUARED * stops**2
        per_thread = max(
            1, min(math.ceil(children / len(self.breeders)), in_all // FEWEST_ITERATIONS)
        )
        iterations = math.ceil(min(in_all / per_thread, max(longest, FEWEST_ITERATIONS)))
        budget = Budget(iterations=iterations)
        if timer.iterations is None and iterations >= LONG_CHILD:
            budget = Budget(share * timer.seconds / per_thread, longest)
        neighbours = min(iterations // (3 * stops), 4 * stops) if stops <= FEW_STOPS else 0

        def breed(breeder: Breeder) -> list[Individual | None]:
            born: list[Individual | None] = []
            nearby: list[Individual | None] = []
            while len(born) < per_thread and not timer.is_over:
                if exploring:
                    number = self.explored + self.breeders.index(breeder)
                    mother, father, aim = self.matings.explore(
                        self.archive, self.scales, number, self.stage
                    )
                else:
                    mother, father, aim = self.matings.refine(
                        self.population, self.archive, self.scales, breeder.random
                    )
                rows = mother.rows if father is None else breeder.crossover(mother, father)
                born.append(breeder.child(rows, aim, budget, timer))
                for _ in range(neighbours):
                    parents = self.archive if breeder.random.random() < 0.7 else self.population
                    nearby.append(breeder.neighbour(parents[breeder.random.integers(len(parents))]))
            return born + nearby

        self.gather([partial(breed, breeder) for breeder in self.breeders])
        self.explored += len(self.breeders)
        self.bred += int(per_thread * iterations)
        if budget.seconds == math.inf:
            rate = per_thread * iterations / (time.perf_counter() - began)
            self.rate = (self.rate + rate) / 2

    def gather(self, jobs: Sequence[Callable[[], list[Individual | None]]]) -> None:
        born = run_all(self.pool, jobs, self.timer.stop, self.report)
        self.select([child for own in born for child in own if child])

    def select(self, children: list[Individual]) -> None:
        self.archive = front(self.archive + children, self.against, self.archive_size)
        self.population = survivors(self.population + children, self.against, self.population_size)
        self.report()

    def report(self) -> None:
        if self.archive:
            rank = self.archive[0].rank
            self.run.report(Report(self.progress, rank.cost, not rank.unserved, len(self.archive)))
            self.run.checkpoint(self.knee_so_far)

    def knee_so_far(self) -> list[Tour]:
        """Among the plans that the final front would keep."""
        plans = self.archive
        if self.against is None:
            plans = [plans[n] for n in shortening_a_day([plan.workloads for plan in plans])]
        return knee(self.named(plans), self.against)

    def named(self, plans: Sequence[Individual]) -> list[FoundPlan]:
        """As tours, each with the name of a vehicle."""
        start = self.run.start
        name = partial(self.annealing.tours, keeps_names=bool(start and start.keeps_names))
        return [
            FoundPlan(in_fleet_order(name(self.renumbered(plan))), plan.cost, plan.imbalance)
            for plan in plans
        ]

    def renumbered(self, plan: Individual) -> list[Row]:
        """A route with locked stops gets its first number again, which names its vehicle."""
        locked_stops, started = self.breeders[0].orders.locked_stops, self.annealing.started
        numbers = {locked_stops(row.visits)[0]: n for n, (row, _) in started.items() if row.pinned}
        first_free = max(started, default=-1) + 1
        return [
            row._replace(
                route=numbers[locked_stops(row.visits)[0]] if row.pinned else first_free + row.route
            )
            for row in plan.rows
        ]

    def final_front(self) -> list[Individual]:
        """Where two plans share a route's stops, both get the best order that any thread knows."""
        first = self.breeders[0]
        for breeder in self.breeders[1:]:
            first.orders.learn_from(breeder.orders)
        plans = self.archive
        for _ in range(2):
            plans = [
                first.individual(
                    plan.rows,
                    plan.rank.unserved,
                    np.array([first.thread.cost_of(row.kind, row.visits) for row in plan.rows]),
                )
                for plan in plans
            ]
        # Against the longest day, a dearer order may be on the front as well.
        return front(plans + self.archive * first.by_longest, self.against, self.archive_size)
