"""From the general search's `Routes` to `Links`, and back."""

from geovrp.runtime.jit import kernel
from geovrp.solvers.search.granular.editing import clear, insert_after, reprice_whole, settle
from geovrp.solvers.search.granular.state import Links
from geovrp.solvers.search.route_loading import set_route
from geovrp.solvers.search.state import Array, Data, Routes, Times, Work


@kernel
def link_routes(data: Data, routes: Routes, links: Links, times: Times | None) -> None:
    for index in range(len(links.routes)):
        info, route = routes.infos[index], links.routes[index]
        clear(data, links, times, index, info.kind)
        for slot in range(info.size if index < len(links.routes) - 1 else 0, 0, -1):
            insert_after(data, links, times, route.start, routes.slots[index, slot].node)
        reprice_whole(data, links, times, route)
        if info.frozen:
            route.room, route.cost = -1, info.cost
    settle(links, True)


@kernel
def _write_stops(links: Links, index: int, stops: Array) -> None:
    at = links.routes[index].start
    for position in range(links.routes[index].size):
        at = links.visits[at].next
        stops[position] = at


@kernel
def write_back(data: Data, routes: Routes, work: Work, links: Links, times: Times | None) -> None:
    routes.stats[0].cost = 0.0
    for index in range(routes.stats[0].rows):
        route, info = links.routes[index], routes.infos[index]
        if route.size == 0:
            info.size, info.cost = 0, 0.0
        elif not info.frozen:
            _write_stops(links, index, work.path)
            set_route(data, routes, times, None, index, route.kind, work.path[: route.size])
            for stop in work.path[: route.size]:
                routes.route_of[stop] = index
        routes.stats[0].cost += info.cost


@kernel
def keep_as_best(routes: Routes, work: Work, links: Links) -> None:
    stats = routes.stats[0]
    stats.cost = 0.0  # Summed afresh, lest rounding errors build up.
    for index in range(stats.rows):
        route, info, best = links.routes[index], routes.infos[index], work.best_infos[index]
        stats.cost += route.cost
        if info.unsaved:
            info.unsaved = False
            work.best_infos[index] = info
            best.kind, best.size = route.kind, route.size
            best.length, best.cost = route.length, route.cost
            _write_stops(links, index, work.best_nodes[index])
    stats.best_penalty, stats.best_cost = 0, stats.cost
