"""Run the search on several threads, within a budget, and report on the way."""

import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from geovrp.model.features import Feature
from geovrp.model.instance import Instance
from geovrp.model.solution import Tour
from geovrp.runtime.interrupts import deferring_ctrl_c
from geovrp.solvers.contract import CLASSIC_RULES, Outcome, Run, Solver, Timer, is_void
from geovrp.solvers.search.declustering import Declustering
from geovrp.solvers.search.encode import (
    Encoding,
    encode,
    length_is_distance,
    needs_times,
    reload_depots,
    travel_limits,
)
from geovrp.solvers.search.granular.scope import suits_granular_search
from geovrp.solvers.search.leg_prices import with_prices_as_lengths
from geovrp.solvers.search.matrices import fetch_matrices
from geovrp.solvers.search.pairs.encode import suits_pair_search
from geovrp.solvers.search.pairs.phases import PairPhases
from geovrp.solvers.search.parallel import ParallelSearch
from geovrp.solvers.search.phases import Phases
from geovrp.solvers.search.rich.pieces import Pieces
from geovrp.solvers.search.state import NEEDS_OTHERS
from geovrp.solvers.search.thread import Row, SearchThread
from geovrp.solvers.search.tours import in_fleet_order, named_tours, starting_rows

GENERATIONS = 200
RICH_RULES = frozenset(
    {
        Feature.TRAFFIC,
        Feature.SETUPS,
        Feature.VEHICLE_SERVICE,
        Feature.TASK_COSTS,
        Feature.PRIZES,
        Feature.ALTERNATIVES,
        Feature.RELEASES,
        Feature.RELOADS_ELSEWHERE,
        Feature.END_EMPTY,
        Feature.SAME_VEHICLE,
        Feature.PRECEDENCE,
        Feature.FIRST_OR_LAST,
        Feature.INCOMPATIBLE_GOODS,
        Feature.SPLITS,
        Feature.DRIVING_RESTS,
        Feature.OVERTIME,
        Feature.BREAK_LOADS,
        Feature.UNDER_WAY,
        Feature.CHANGE_COSTS,
    }
)
"""The rules for which the search compiles its variant in `rich`."""


def search(instance: Instance, run: Run) -> Outcome:
    """The best tours that are found within the budget, or until the run is stopped."""
    if is_void(instance):
        return Outcome()
    annealing = Annealing(instance, run.seed, run.threads, balanced=run.clusters is not None)
    timer = run.timer(annealing.encoding_s)
    pauses = run.checkpoints.count_in(timer.seconds) if run.checkpoints else 1
    with deferring_ctrl_c(run.stop), ThreadPoolExecutor(run.threads) as pool:
        for _ in annealing.run(run, timer, pool, GENERATIONS if run.clusters else pauses):
            run.checkpoint(lambda: annealing.outcome(timer).tours)
        return annealing.outcome(timer)


SEARCH = Solver(
    search,
    CLASSIC_RULES
    | {Feature.EXACT_VEHICLES, Feature.CLUSTERS}
    | RICH_RULES
    | {Feature.LEG_COSTS, Feature.ZONES}
    | {Feature.START_PLAN, Feature.LOCKS, Feature.CHECKPOINTS},
)


class Annealing:
    """An instance that is encoded and compiled, and the search for its cheapest plan."""

    def __init__(self, instance: Instance, seed: int, count: int, *, balanced: bool) -> None:
        self.pieces = Pieces(with_prices_as_lengths(instance))
        self.instance, self.balanced = self.pieces.instance, balanced
        self.encoding, self.matrix_s, self.encoding_s = _encoded(self.instance, self.pieces)
        seeds = np.random.SeedSequence(seed).spawn(count)
        self.threads = [SearchThread(self.encoding, child, balanced) for child in seeds]
        for thread in self.threads:
            thread.compile()
        if self.threads[0].price_requests():
            for thread in self.threads:
                thread.enable_path_insertion()
        elif not balanced and suits_granular_search(self.encoding):
            for thread in self.threads:
                thread.enable_granular_search()

    def run(
        self, run: Run, timer: Timer, pool: ThreadPoolExecutor, generations: int
    ) -> Iterator[None]:
        """Yield once there is a first plan, and after each generation."""
        threads, start, clusters = self.threads, run.start, run.clusters
        fewest = self.instance.fewest_vehicles
        start = start and self.pieces.cut_start(start)
        self.started = starting_rows(self.instance, start, threads[0]) if start else {}
        declustering = Declustering(threads, clusters) if clusters else None
        for thread in threads:
            thread.load([row for row, _ in self.started.values()])
        has_locks = any(row.pinned or row.frozen for row, _ in self.started.values())
        by_pairs = not (self.balanced or has_locks) and suits_pair_search(self.encoding)
        workers = [(PairPhases if by_pairs else Phases)(thread, timer) for thread in threads]
        for worker in workers:
            worker.may_end_early = run.may_end_early and not self.balanced
        self.parallel = ParallelSearch(workers, pool, run.on_report, generations, declustering)
        self.parallel.build()
        self.built = not any(thread.stats["unbuilt"] for thread in threads)
        with timer.paused():
            for worker in workers:
                worker.compile_for_plan()
        yield
        if self.built and any(
            w.stats["routes"] or w.stats["absent"] or w.score[1] for w in threads
        ):
            if start and start.stretch:
                yield from self.parallel.anneal_part(fewest, start.heat, start.stretch)
            else:
                heat, focus = (start.heat, start.focus) if start and self.started else (1.0, ())
                yield from self.parallel.improve(fewest, heat, focus)
        if declustering:
            declustering.open(declustering.closed)

    @property
    def best_thread(self) -> SearchThread:
        return min(self.threads, key=lambda thread: thread.best_score)

    def tours(self, rows: list[Row], keeps_names: bool = True) -> list[Tour]:
        """The rows in the model's terms, each with the name of a vehicle."""
        named = named_tours(self.instance, self.encoding, rows, self.started if keeps_names else {})
        return [
            self.pieces.joined(tour._replace(departure=self.best_thread.departure(row)))
            for tour, row in zip(named, rows, strict=True)
        ]

    def outcome(self, timer: Timer) -> Outcome:
        best_thread, data = self.best_thread, self.encoding.data
        rows = [best_thread.with_chargers(row) for row in best_thread.best()]
        solo_cost = data.solo_cost[:, data.kinds["count"] > 0].min(axis=1)
        own_costs = best_thread.work.best_infos["cost"][[row.route for row in rows]]
        tours = self.tours(rows)
        costs = dict(zip(tours, (own_costs - self.encoding.route_surcharge).tolist(), strict=True))
        tours = in_fleet_order(tours)
        return Outcome(
            tours=tours,
            costs=tuple(costs[tour] for tour in tours),
            cost=best_thread.best_true_cost,
            iterations=sum(worker.iterations for worker in self.parallel.workers),
            built=self.built,
            matrix_s=self.matrix_s,
            search_s=timer.elapsed,
            possible=frozenset(
                request[0]
                for request in self.instance.requests
                if len(request) <= 2
                and solo_cost[request[0]] < NEEDS_OTHERS
                and not self.pieces.is_piece(request[0])
            ),
            clusters=tuple(self.parallel.declustering.formed) if self.parallel.declustering else (),
        )


def _encoded(instance: Instance, pieces: Pieces) -> tuple[Encoding, float, float]:
    """The encoding, the seconds spent on fetching matrices, and the seconds spent on the rest."""
    began = time.perf_counter()
    places: list[int | None] = [site.place for site in instance.stops]
    places += [depot.place for depot in instance.depots]
    places += [None, *(instance.depots[depot].place for depot, _ in reload_depots(instance))]
    places += [charger.place for charger in instance.chargers]
    travel = {vehicle.profile: instance.travel[vehicle.profile] for vehicle in instance.fleet}
    by_distance, timed = length_is_distance(instance), needs_times(instance)
    matrices = fetch_matrices(
        travel, places, travel_limits(instance), by_distance=by_distance, timed=timed
    )
    fetched = time.perf_counter()
    return (
        encode(instance, matrices, pieces.of_stop),
        fetched - began,
        time.perf_counter() - fetched,
    )
