"""The island model: every worker searches the whole instance, and they share their best plans.

It puts a cluster to work on what cannot be cut into areas, such as a front.
"""

from contextlib import closing
from dataclasses import replace
from functools import partial

import numpy as np

from geovrp.model.features import Feature
from geovrp.model.instance import Instance
from geovrp.model.ranking import Ranking
from geovrp.model.solution import Start
from geovrp.runtime.interrupts import deferring_ctrl_c
from geovrp.solvers.contract import REPORT_EVERY_S, Budget, Outcome, Report, Run, Solver, knee
from geovrp.solvers.decomposition.executor import (
    MOST_LOSSES,
    NO_FIRST_PLAN,
    OVERDUE_S,
    Executor,
    Job,
    MakeExecutor,
    Result,
)
from geovrp.solvers.decomposition.sizes import prepare_roads
from geovrp.solvers.dominance import nondominated

FIRST_SHARE, LONGEST_FIRST_S = 0.05, 2.0
"""A worker's plans are seen only when its round ends. So the first round is short."""
FEWEST_ROUNDS, SHORTEST_ROUND_S = 3, 10.0
"""More rounds give more checkpoints, but each has to fetch the matrix again."""
LAST_HEAT = 0.1


def on_islands(solver: Solver, executor: MakeExecutor) -> Solver:
    """Each round starts `solver` from the best plans so far. Only plans outlast a round."""
    assert Feature.START_PLAN in solver.supports
    supports = solver.supports - {Feature.CLUSTERS, Feature.PROOF, Feature.BOUND}
    return Solver(partial(_solve, solver, executor), supports | {Feature.DASK, Feature.CHECKPOINTS})


def _solve(solver: Solver, make: MakeExecutor, instance: Instance, run: Run) -> Outcome:
    prepare_roads(instance)
    with closing(make(instance, run.threads)) as executor, deferring_ctrl_c(run.stop):
        islands = _Islands(solver, run, executor, Ranking(instance))
        timer, first = islands.timer, run.budget.share(FIRST_SHARE)
        if first.iterations is None:
            first = Budget(min(first.seconds, LONGEST_FIRST_S))
        for _ in range(MOST_LOSSES):
            if results := islands.round(first, run.start):
                break
        else:
            raise RuntimeError(NO_FIRST_PLAN)
        timer.started += max(result.setup_s for result in results)  # Compilation is not charged.
        matrix_s = results[0].outcome.matrix_s
        rounds = FEWEST_ROUNDS
        if run.checkpoints and timer.iterations is None:
            rounds = max(rounds, int(timer.left_s / max(run.checkpoints.every_s, SHORTEST_ROUND_S)))
        start = run.start or Start((), heat=1.0)
        for number, heat in enumerate(np.geomspace(start.heat, LAST_HEAT, rounds).tolist()):
            if timer.is_over or timer.iterations == 0:
                break
            islands.done = FIRST_SHARE + (1 - FIRST_SHARE) * number / rounds
            iterations = run.budget.share((1 - FIRST_SHARE) / rounds).iterations
            seconds = timer.left_s / (1 if iterations else rounds - number) - matrix_s
            tours = tuple(islands.best.tours)
            islands.round(
                Budget(max(seconds, 0), iterations), replace(start, tours=tours, heat=heat)
            )
    return replace(islands.best, matrix_s=matrix_s, search_s=timer.elapsed)


class _Islands:
    """`best` holds the plans that no other plan of any round beats."""

    def __init__(self, solver: Solver, run: Run, executor: Executor, ranking: Ranking) -> None:
        self.solver, self.run, self.executor, self.ranking = solver, run, executor, ranking
        self.timer, self.rng = run.timer(), np.random.default_rng(run.seed)
        self.best, self.done, self._is_complete = Outcome(), 0.0, False

    def round(self, budget: Budget, start: Start | None) -> list[Result]:
        """Run one job on each worker, and merge the results that come back."""
        executor, timer, best = self.executor, self.timer, self.best
        threads, plans = executor.threads_for(executor.size), [plan.tours for plan in best.front]
        jobs = [
            Job(self.solver.solve, Run(budget, seed, threads, start=start, more_starts=plans))
            for seed in self.rng.integers(2**63, size=executor.size).tolist()
        ]
        for job in jobs:
            executor.start(job)
        found: dict[Job, Result | None] = {}
        while executor.busy:
            if best.front and (timer.stop.is_set() or timer.elapsed > timer.seconds + OVERDUE_S):
                executor.recall()
            found.update(executor.finished(REPORT_EVERY_S))
            done, cost = max(self.done, timer.share_of_time), best.cost if best.front else None
            count = len(best.front) if self.solver.most_plans > 1 else None
            self.run.report(Report(done, cost, self._is_complete, count))
        if results := [result for job in jobs if (result := found.get(job))]:
            self._merge([result.outcome for result in results])
            self.run.checkpoint(lambda: knee(self.best.plans))
        return results

    def _merge(self, outcomes: list[Outcome]) -> None:
        plans = [*self.best.front, *(plan for outcome in outcomes for plan in outcome.plans)]
        ranks = [self.ranking.of_tours(plan.tours, plan.cost) for plan in plans]
        balance, imbalances = self.ranking.instance.balance, [plan.imbalance for plan in plans]
        against = balance.against if balance else None
        kept = nondominated(ranks, imbalances, against, self.solver.most_plans)
        self._is_complete = not ranks[kept[0]].unserved
        self.best = Outcome(
            plans[kept[0]].tours,
            plans[kept[0]].cost,
            built=any(outcome.built for outcome in outcomes) or bool(self.best.front),
            possible=outcomes[0].possible,
            iterations=self.best.iterations + sum(outcome.iterations for outcome in outcomes),
            front=[plans[index] for index in kept],
        )
