"""A shipment that fits in a route only together with a reload just before it or just after it."""

from geovrp.runtime.jit import kernel
from geovrp.solvers.search.insertion import set_best
from geovrp.solvers.search.routes import added_by_trial, copy_to_trial, insert_node
from geovrp.solvers.search.state import Array, Data, Extras, Record, Routes, Times, Work


@kernel
def insert_shipment_trip(
    data: Data, times: Times, info: Record, row: Array, position: int, receiver: int, reload: int
) -> None:
    """After slot `position`. `reload` is a node to put last, or minus one to put first."""
    sender = data.nodes[receiver].next_member
    for turn in range(3):
        step = turn - (reload < 0)
        node = sender if step == 0 else receiver if step == 1 else abs(reload)
        insert_node(data, times, info, row, position + turn, node)


@kernel
def try_shipment_with_reload(
    data: Data, routes: Routes, work: Work, times: Times, extras: Extras, route: int, receiver: int
) -> None:
    """Improve `work.insertion`. Each try is a full evaluation, so long routes try their end."""
    rich, info, best = extras.rich, routes.infos[route], work.insertion[0]
    for reload in rich.reload_nodes[info.kind, : rich.vehicles[info.kind].reloads]:
        for turn in range(2 * (info.size + 1 if rich.settings.is_exhaustive else 1)):
            position, code = info.size - turn // 2, reload if turn % 2 else -reload
            trial = copy_to_trial(routes, route)
            copy, row = routes.infos[trial], routes.slots[trial]
            insert_shipment_trip(data, times, copy, row, position, receiver, code)
            cost = added_by_trial(data, routes, times, extras, route)
            if cost < best.cost:
                set_best(best, cost, route, position, position, code)
