"""From a problem and options to checked plans, whichever solver makes them."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from geovrp.errors import InputError, option
from geovrp.model.decomposition import Clusters
from geovrp.model.instance import Instance
from geovrp.model.setting import Case
from geovrp.model.solution import Solution
from geovrp.planning.finishing import checked_solutions
from geovrp.planning.fronts import with_balance
from geovrp.planning.options import Options
from geovrp.planning.regions import region_records
from geovrp.planning.replanning import start_for
from geovrp.planning.runs import checkpoints_for, connected, running
from geovrp.planning.solver_choice import choose_solver
from geovrp.planning.zones import start_within_zones, with_zones_as_skills
from geovrp.runtime.interrupts import deferring_ctrl_c
from geovrp.writers.records import Record

EXACT_S, LONGEST_USUAL_S = 60.0, 300.0
FRONT_TIME_FACTOR = 3
BOUND_TIME_FACTOR = 1.5
"""The bound takes the last third, so the search has as long as without it."""


class Planned(NamedTuple):
    """One solution, or those of a front. `regions` draws the areas or clusters of the search."""

    case: Case
    solutions: list[Solution]
    seconds: Mapping[str, float]
    interrupted: bool
    regions: Callable[[], list[Record]]


def plan_routes(case: Case, options: Options, inputs: list[Path]) -> Planned:
    """`inputs` are the files that a checkpoint must not replace."""
    options = options.checked()
    instance = with_balance(_with_exact_vehicles(case.instance, options), case.setting, options)
    case = case._replace(instance=instance)
    checkpoints = checkpoints_for(instance, options, inputs)
    clusters = options.decompose if isinstance(options.decompose, Clusters) else None
    start = start_for(case, options.start_from, options.lock_routes, options.lock_stops)
    start = start_within_zones(instance, start)
    with running(options, _usual_s(instance, options)) as run, connected(options.scheduler) as dask:
        solver = choose_solver(case, options, start, dask)
        run = replace(run, start=start, clusters=clusters, checkpoints=checkpoints)
        if case.setting.walking is None:
            outcome = solver.solve(with_zones_as_skills(instance), run)
        else:
            from geovrp.planning.walk_search import search_with_walks

            case, outcome = search_with_walks(case, solver, run, options, inputs, dask)
    with deferring_ctrl_c():
        solutions = checked_solutions(case, outcome, start)
    seconds = {"matrix": outcome.matrix_s, "search": outcome.search_s}
    regions = partial(region_records, case, outcome)
    return Planned(case, solutions, seconds, run.stop.is_set(), regions)


def _usual_s(instance: Instance, options: Options) -> float:
    if options.method == "exact":
        return EXACT_S
    factor = FRONT_TIME_FACTOR if options.wants_front else BOUND_TIME_FACTOR if options.bound else 1
    return usual_search_s(len(instance.stops)) * factor


def usual_search_s(stops: int) -> float:
    return min(0.2 * stops ** (2 / 3), LONGEST_USUAL_S)


def _with_exact_vehicles(instance: Instance, options: Options) -> Instance:
    if (count := options.exact_vehicles) is None:
        return instance
    name = option("exact_vehicles")
    if instance.fewest_vehicles:
        fewest = option("minimize", "vehicles")
        raise InputError(f"{name} and {fewest} exclude each other. Keep one.")
    for most, what in (
        (instance.fleet_size, "vehicles in the fleet"),
        (len(instance.requests), "stops or shipments to share out"),
    ):
        if count > most:
            raise InputError(f"{name} is {count}, and there are only {most:,.0f} {what}. Lower it.")
    return replace(instance, exact_routes=count)
