"""The compiled loop of the granular search: ruin, recreate, then keep the result or undo it."""

import math

import numpy as np

from geovrp.runtime.jit import entry, inlined, kernel
from geovrp.runtime.numba_internals import by_reference
from geovrp.solvers.search.granular.conversion import keep_as_best, link_routes, write_back
from geovrp.solvers.search.granular.editing import reprice_whole, settle
from geovrp.solvers.search.granular.recreate import insert
from geovrp.solvers.search.granular.ruin import remove_strings
from geovrp.solvers.search.granular.state import Links
from geovrp.solvers.search.granular.two_opt_star import two_opt_star
from geovrp.solvers.search.iterate import AREA
from geovrp.solvers.search.recreate import sort_pool
from geovrp.solvers.search.rng import below, uniform
from geovrp.solvers.search.state import Array, Data, Routes, Times, Work


@kernel
def _count_routes(routes: Routes, links: Links, records: Array, change: int) -> None:
    """Change the counts of routes for each touched one that has stops in `records`."""
    for index in links.touched[: links.counts[0].touched]:
        routes.used[np.uint32(records[index].kind)] += change * (records[index].size > 0)
        routes.stats[0].routes += change * (records[index].size > 0)


@inlined
def _ruin_and_recreate(
    data: Data, routes: Routes, work: Work, links: Links, times: Times | None, allowance: float
) -> bool:
    """Say whether the result is feasible, and adds less than `allowance` to the cost."""
    stats, counts, tuning = routes.stats[0], links.counts[0], data.tuning
    # Staying in one area for a while keeps its rows of the matrix in the processor's cache.
    if uniform(work.rng) < tuning.jump_rate:
        stats.area = work.focus[below(work.rng, stats.focused)]
    seed = data.near[stats.area, below(work.rng, min(AREA, data.near.shape[1]))]
    remove_strings(data, routes, work, links, times, seed)
    is_feasible = True
    for index in links.touched[: counts.touched]:
        is_feasible &= reprice_whole(data, links, times, links.routes[index])
    if counts.touched > 1 and uniform(work.rng) < tuning.tail_swap_rate:
        is_feasible &= two_opt_star(data, routes, links, times)
    _count_routes(routes, links, links.accepted_routes, -1)
    _count_routes(routes, links, links.routes, 1)
    if not is_feasible:
        return False
    sort_pool(data, routes, work, times, False)
    opening = uniform(work.rng) < tuning.opening_rate
    for index in range(stats.pooled):
        stop, budget = np.uint32(work.pool[index]), allowance - counts.added_cost
        if not insert(data, routes, work, links, times, stop, budget, opening and index == 0):
            return False
    return counts.added_cost < allowance


@entry
def anneal(
    data: Data,
    routes: Routes,
    work: Work,
    links: Links,
    times: Times | None,
    iterations: int,
    temperature: float,
) -> int:
    """Anneal a plan that serves every stop."""
    data, routes, work = by_reference(data), by_reference(routes), by_reference(work)
    links, times = by_reference(links), by_reference(times)
    stats, counts = routes.stats[0], links.counts[0]
    link_routes(data, routes, links, times)
    for _ in range(iterations):
        stats.iterations += 1
        stats.pooled = 0
        allowance = -temperature * math.log(1.0 - uniform(work.rng))
        is_accepted = _ruin_and_recreate(data, routes, work, links, times, allowance)
        if is_accepted:
            stats.cost += counts.added_cost
            for index in links.touched[: counts.touched]:
                routes.infos[index].unsaved = True
        else:
            _count_routes(routes, links, links.routes, -1)
            _count_routes(routes, links, links.accepted_routes, 1)
        settle(links, is_accepted)
        if stats.cost < stats.best_cost * (1 - 1e-13):
            keep_as_best(routes, work, links)
    write_back(data, routes, work, links, times)
    return iterations
