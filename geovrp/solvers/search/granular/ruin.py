"""Remove strings of consecutive stops from the linked routes that pass near a seed stop."""

import numpy as np

from geovrp.runtime.jit import inlined, kernel
from geovrp.solvers.search.granular.editing import carry, edit, join, touch
from geovrp.solvers.search.granular.state import Links
from geovrp.solvers.search.rng import below, uniform
from geovrp.solvers.search.state import Data, Index, Routes, Times, Work


@inlined
def _first_of_string(links: Links, work: Work, stop: int, width: int) -> int:
    """The first stop of a random string of `width` stops that includes `stop`."""
    visits, route = links.visits, links.routes[links.visits[stop].route]
    first = last = np.uint32(stop)
    left = width - 1
    for _ in range(below(work.rng, width)):
        moves = visits[last].next != route.end
        last, left = visits[last].next if moves else last, left - moves
    for _ in range(left):
        first = visits[first].previous if visits[first].previous != route.start else first
    return int(first)


@kernel
def _remove_string(
    data: Data,
    routes: Routes,
    work: Work,
    links: Links,
    times: Times | None,
    stop: Index,
    longest: float,
) -> None:
    """Remove a string through `stop`. A split string keeps some stops in its middle."""
    stats, visits, tuning = routes.stats[0], links.visits, data.tuning
    route = touch(links, visits[np.uint32(stop)].route)
    removed = min(route.size, 1 + int(uniform(work.rng) * min(route.size, longest)))
    spared = 0
    if removed > 1 and uniform(work.rng) < tuning.split_rate:
        spared = min(route.size - removed, 1 + int(uniform(work.rng) * tuning.most_spared))
    at = np.uint32(_first_of_string(links, work, stop, removed + spared))
    route.gap = kept = visits[at].previous
    resumes, pooled = 1 + below(work.rng, removed - 1), stats.pooled
    for index in range(removed + spared):
        visit = visits[at]
        work.ruined_at[at] = stats.iterations
        if resumes <= index < resumes + spared or data.nodes[at].locked:
            if visit.previous != kept:
                join(data, links, times, route, kept, at)
            kept = at
        else:
            edit(links, at).route = len(links.routes) - 1
            carry(data, times, route, visit, -1)
            work.pool[np.uint32(pooled)] = at
            pooled += 1
        at = visit.next
    join(data, links, times, route, kept, at)
    stats.pooled = pooled
    # A long route may pass the seed again. Its next string should come from that other pass.
    earlier = route.gap
    for _ in range(tuning.string_gap if route.size >= tuning.long_route else 0):
        work.ruined_at[visits[at].node] = work.ruined_at[visits[earlier].node] = stats.iterations
        at = visits[at].next if at != route.end else at
        earlier = visits[earlier].previous if earlier != route.start else earlier


@kernel
def remove_strings(
    data: Data, routes: Routes, work: Work, links: Links, times: Times | None, seed: int
) -> None:
    stats, tuning = routes.stats[0], data.tuning
    longest = min(tuning.longest_string, max(1.0, len(data.near) / max(1, stats.routes)))
    strings = 1 + int(uniform(work.rng) * (4 * tuning.mean_removed / (1 + longest) - 1))
    for near in links.related[seed]:
        stop = np.uint32(near)
        index = links.visits[stop].route
        route = links.routes[index]
        is_long = (route.size >= tuning.long_route) & (work.ruined_at[stop] != stats.iterations)
        if (route.size > 0) & (is_long | (not route.touched)) & (not routes.infos[index].frozen):
            _remove_string(data, routes, work, links, times, stop, longest)
            strings -= 1
            if strings <= 0:
                break
