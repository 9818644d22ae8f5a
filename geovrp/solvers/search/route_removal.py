"""A large ruin that empties whole routes, for changes that removing strings cannot make.

It lets one truck replace many vans, or one large stop many small ones, and the reverse.
"""

from geovrp.runtime.jit import inlined, kernel
from geovrp.solvers.search.rng import below, uniform
from geovrp.solvers.search.routes import back_up
from geovrp.solvers.search.ruin import add_to_pool, remove_request
from geovrp.solvers.search.state import ABSENT, Data, Record, Routes, Work

LEAST_RETRIED = 200
"""At least this many absent requests compete for the emptied vehicles."""
FAILURES_PER_STEP = 50
MOST_FAILURES = 100 * FAILURES_PER_STEP


@inlined
def pool_many_absent(routes: Routes, work: Work) -> None:
    stats = routes.stats[0]
    first = below(work.rng, stats.absent)
    for turn in range(min(stats.absent, int(LEAST_RETRIED / (1.001 - uniform(work.rng))))):
        add_to_pool(routes, work, work.absent[(first + turn) % stats.absent])


def remove_routes(data: Data, routes: Routes, work: Work, seed: int) -> float:
    """`empty_routes`, to be compiled apart and only for the problems that need it."""
    return empty_routes(data, routes, work, seed)


@kernel
def empty_routes(data: Data, routes: Routes, work: Work, seed: int) -> float:
    """Take out the routes nearest to `seed`: about as much as a few vehicles of one kind carry.

    With a mixed fleet that kind is drawn at random, and is preferred for the new routes.
    It returns 0.
    """
    stats, rng, stop_count = routes.stats[0], work.rng, len(data.near)
    stats.preferred_kind = below(rng, len(data.kinds))
    kind, vehicles = data.kinds[stats.preferred_kind], max(1, below(rng, 4))
    if data.tuning.has_mixed_fleet and (stats.absent == 0 or uniform(rng) < 0.5):
        stats.preferred_left = vehicles if uniform(rng) < 0.5 else stop_count
        stats.must_open = True
    load_left, stops_left = vehicles * kind.capacity, vehicles * kind.max_stops
    if uniform(rng) < 0.5:  # Time or distance may limit the vehicle before its capacity does.
        stops_left = min(stops_left, int(stop_count ** uniform(rng)))
    route = below(rng, stats.rows)
    # A route with few stops is seldom the nearest to a seed.
    if routes.infos[route].size and uniform(rng) < 0.5:
        is_reload_first = routes.slots[route, 1].node >= stop_count
        seed = routes.slots[route, 1 + is_reload_first].node
    may_overfill, is_one_kind = uniform(rng) < 0.3, uniform(rng) < 0.5
    centre, searched, routes_left, old_kind = seed, stats.pooled, stats.routes, ABSENT
    for _ in range(stop_count):
        for stop in data.near[centre]:
            route = routes.route_of[stop]
            if route == ABSENT or routes.infos[route].frozen or routes.infos[route].touched:
                continue
            info = routes.infos[route]
            if is_one_kind and old_kind == ABSENT:
                old_kind, routes_left = info.kind, routes.used[info.kind]
            if is_one_kind and info.kind != old_kind:
                continue
            routes_left -= 1
            load_left -= info.load
            stops_left -= info.size - info.reloads
            if min(load_left, stops_left) < 0 and stats.touched and not may_overfill:
                return 0.0
            back_up(routes, route)
            for position in range(1, info.size + 1):
                remove_request(data, routes, work, routes.slots[route, position].node)
            if min(load_left, stops_left) <= 0 or routes_left == 0:
                return 0.0
        # Go on from the stops taken out so far, and when those run out, from anywhere.
        centre = work.pool[searched] if searched < stats.pooled else below(rng, stop_count)
        searched += searched < stats.pooled
    return 0.0


@inlined
def schedule_next(stats: Record, has_improved: bool) -> None:
    """Wait an iteration for each request that was pooled, and longer the more often it fails.

    An ordinary iteration pools about ten, so these ruins take a tenth of the time at the most.
    """
    failures = stats.failed_removals
    stats.failed_removals = failures // 2 if has_improved else min(failures + 1, MOST_FAILURES)
    wait = stats.pooled * (1 + stats.failed_removals / FAILURES_PER_STEP)
    stats.next_removal = stats.iterations + 2 + int(wait)
    stats.preferred_left, stats.must_open = 0, False
