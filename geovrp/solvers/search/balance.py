"""The routes' workloads, and the term of the objective that trades cost against imbalance.

`BALANCE_TERM` describes the three kinds of that term. Overlap is counted in `overlap.py`, which is
compiled only where it is needed, and called by address.
"""

import math

from geovrp.runtime.jit import inlined, kernel
from geovrp.runtime.numba_internals import call_at
from geovrp.solvers.search.rng import uniform
from geovrp.solvers.search.state import (
    ABSENT,
    LONGEST,
    OVERLAP,
    VARIANCE,
    Balancer,
    Data,
    Record,
    Routes,
    Work,
)

DETOUR_REFUND_SHARE = 0.4
"""A route is reordered if better balance would refund this share of the cost of a detour in it."""
COUNT, REDRAW, ESTIMATE = range(3)
"""The kernels whose addresses are in `Hulls.addresses`."""


@inlined
def set_workload(routes: Routes, balancer: Balancer, route: int) -> None:
    info, term = routes.infos[route], balancer.term[0]
    workload = term.length_weight * info.length + term.duration_weight * info.duration
    workload += term.cost_weight * info.cost - term.offset
    if term.adds_service:
        for position in range(1, info.size + 1):
            workload += balancer.service[routes.slots[route, position].node]
    info.workload = workload if info.size else 0.0


@inlined
def _sums(routes: Routes, centre: float, drivers: int) -> tuple[float, float]:
    """The sums of the workloads' differences from `centre` and of their squares, idle ones too."""
    idle = max(0, drivers - routes.stats[0].routes)
    total, squares = -centre * idle, centre * centre * idle
    for route in range(routes.stats[0].rows):
        info = routes.infos[route]
        if info.size:
            total += info.workload - centre
            squares += (info.workload - centre) ** 2
    return total, squares


@inlined
def _squared_excess(workload: float, target: float) -> float:
    return max(0.0, workload - target) ** 2


@kernel
def set_imbalance(data: Data, routes: Routes, balancer: Balancer) -> None:
    """Measure the plan's imbalance, and set its cost."""
    term, stats = balancer.term[0], routes.stats[0]
    if term.against == LONGEST:
        squares = 0.0
        for route in range(stats.rows):
            if routes.infos[route].size and not routes.infos[route].frozen:
                squares += _squared_excess(routes.infos[route].workload, term.target)
        stats.surcharge = term.price * math.sqrt(squares)
        return
    if term.against == OVERLAP:
        hulls = balancer.hulls
        term.deviation = call_at(hulls.addresses[COUNT], (data, routes, hulls), 0)
    else:
        term.drivers = max(1, term.min_workloads, stats.routes)
        # Summing around the old mean avoids cancellation.
        total, squares = _sums(routes, term.mean, term.drivers)
        shift = total / term.drivers
        term.mean += shift
        term.deviation = math.sqrt(max(0.0, squares / term.drivers - shift * shift))
    stats.surcharge = term.price * max(term.deviation, term.target)


@kernel
def prepare_insertions(data: Data, routes: Routes, work: Work, balancer: Balancer) -> float:
    """Draw how much imbalance counts in the coming insertions: at most its marginal price.

    Returns what the rebuilt plan's imbalance will cost at the least. That is only assumed where
    `term.unit` is set: the more an iteration would have to gain, the less often it is tried.
    """
    term, stats = balancer.term[0], routes.stats[0]
    term.weight = 0.0
    if term.price == 0:
        return 0.0
    for index in range(stats.touched):
        set_workload(routes, balancer, routes.touched[index])
    if term.against == VARIANCE:
        deviation = math.sqrt(_sums(routes, term.mean, term.drivers)[1] / term.drivers)
        if deviation > 0:
            term.weight = uniform(work.rng) * term.price / (2 * term.drivers * deviation)
        return term.price * term.target
    term.weight = uniform(work.rng) * term.price
    least = stats.surcharge - term.price * term.unit / (1.0 - uniform(work.rng))
    if term.against == LONGEST:
        term.weight /= 2 * max(stats.surcharge / term.price, term.least_excess)
        return max(0.0, least)
    hulls = balancer.hulls
    call_at(hulls.addresses[REDRAW], (data, routes, hulls), 0)
    return max(term.price * term.target, least)


@inlined
def added_imbalance_cost(
    data: Data, routes: Routes, balancer: Balancer, route: int, request: int, cost: float
) -> float:
    """Estimate the change in the cost of imbalance, if `request` adds `cost` to a route.

    `route` is ABSENT for a new one.
    """
    term = balancer.term[0]
    if term.weight == 0:
        return 0.0
    if term.against == OVERLAP:
        hulls, pair = balancer.hulls, (route + 1) * len(data.near) + request
        return term.weight * call_at(hulls.addresses[ESTIMATE], (data, routes, hulls), pair)
    workload = 0.0 if route == ABSENT else routes.infos[route].workload
    added = term.per_cost * cost + balancer.service[request]
    if term.against == LONGEST:
        before = _squared_excess(workload, term.target)
        return term.weight * (_squared_excess(workload + added, term.target) - before)
    change = term.weight * added * (added + 2 * (workload - term.mean))
    # A new route adds a workload, where no idle vehicle had counted as 0.
    if route == ABSENT and routes.stats[0].routes >= term.drivers:
        change += term.weight * (term.mean**2 - term.deviation**2)
    return change


@inlined
def cost_to_beat(term: Record, workload: float, to_beat: float) -> float:
    """The highest insertion cost in such a route that, with imbalance, may beat `to_beat`."""
    if term.against != VARIANCE:
        return to_beat
    slope = 1 + 2 * term.weight * term.per_cost * (workload - term.mean)
    return to_beat / slope if slope >= 1 else math.inf


@inlined
def pays_to_detour(term: Record, info: Record) -> bool:
    """Whether a route is so far below the mean that a bad order would improve the objective.

    Locked stops must keep their order, so a route that has any is left as it is.
    """
    if term.against != VARIANCE or info.pinned:
        return False
    refund = term.price * term.per_cost * (term.mean - info.workload)
    return info.size > 1 and refund > DETOUR_REFUND_SHARE * term.drivers * term.deviation
