"""Route trucks so that they share the road, and check such a plan."""

import threading
from collections.abc import Collection
from typing import Any, Literal

from geovrp.api.platoon_plan import PlatoonPlan
from geovrp.api.roads import RoadNetwork
from geovrp.planning.arguments import MAX_SNAP_M, PathLike
from geovrp.planning.checking import CheckResult
from geovrp.planning.options import Options
from geovrp.planning.platoon_checking import check_platoon_plan
from geovrp.planning.platoon_rules import PlatoonOptions
from geovrp.planning.platooning import plan_trips
from geovrp.planning.progress import ProgressOption


def platoon(
    roads: Any,
    trips: Any,
    *,
    eta: float = 0.9,
    method: Literal["auto", "pairs", "hub", "dual", "exact"] = "auto",
    region: Literal["all", "hull", "geodesic"] | None = None,
    group: bool = False,
    max_detour: float | None = None,
    leader_eta: float | None = None,
    max_size: int | None = None,
    on: str | Collection[str] | None = None,
    wait_at: Any = None,
    cost_per_hour: float | None = None,
    max_delay_min: float | None = None,
    litres_per_100km: float | None = None,
    price_per_litre: float | None = None,
    co2_per_litre: float | None = None,
    weight: str | None = None,
    duration: str | None = None,
    curbside: bool = False,
    max_snap_m: float = MAX_SNAP_M,
    time_limit: float | None = None,
    seed: int = 0,
    threads: int | None = None,
    scheduler: Any = None,
    progress: ProgressOption = False,
    cancel: threading.Event | None = None,
) -> PlatoonPlan:
    """Choose paths, and times if the trips have any, so that trucks save by driving together.

    A road that n trucks drive together costs its length times leader_eta + eta (n - 1). A trip's
    delay is the time that it is held, plus any driving beyond its shortest path's. No trip pays
    more than it would alone. Ctrl-C ends the search, and the best plan so far is returned.

    Args:
        roads: From `read_map`, or any NetworkX or igraph graph.
        trips: A table or its file, with `from_lat`, `from_lon`, `to_lat`, `to_lon`, and optionally
            `id`, `depart_after`, `arrive_by`, `cost_per_hour` and `max_delay_min`. On a graph: the
            nodes `from` and `to` in place of the positions, or just a list of such pairs.
        eta: What a follower pays, as a share of what a truck pays alone.
        method: "pairs", "hub" and "dual" are the published heuristics. "exact" takes 30 trips,
            or 8 with times.
        region: Where those heuristics let trucks meet: anywhere, in the convex hull of the trips'
            ends, or on the shortest paths between them.
        group: For those heuristics, first split the trips by their direction.
        max_detour: The share by which a truck's path may exceed its shortest; 0.1 is 10%.
        leader_eta: What a leader pays, as such a share; at least `eta`. Default: 1.
        max_size: The most trucks in one platoon.
        on: The road classes on which following counts, such as "motorway". Default: all.
        wait_at: Where trucks may wait besides their origins: "anywhere" (the default), "origin",
            "rest-areas", or a table of hubs with `lat` and `lon`. On a graph: a list of nodes.
        cost_per_hour: The price of delay, in the unit of the cost: metres on a map. For a trip with
            neither a price nor a limit it is 6,000, so that each minute must save 100 m.
        max_delay_min: The longest delay of a trip.
        litres_per_100km: What a truck burns alone. Default: 30.
        price_per_litre: Default: 1.6.
        co2_per_litre: In kg. Default: 2.64, as for diesel.
        weight: The attribute with a graph's lengths. Default: `length`, or `weight`, or 1 each.
        duration: The attribute with a graph's driving times. Default: `travel_time`.
        curbside: Leave from and arrive at the driving side.
        max_snap_m: A trip with an end farther than this from any road is unserved.
        time_limit: Seconds; 40 by default, or 1 for every 100 trips if that is more. Most runs end
            long before. Each trip's shortest path is found however long that takes.
        seed: Of the random choices.
        threads: For groups of many trips. Default: all cores.
        scheduler: A Dask `Client`, or a scheduler's address, whose workers take the groups.
        progress: True shows a progress bar on standard error. A function is called with a
            `Progress` instead.
        cancel: Set this event, from any thread, to end the search and get the best plan so far.

    Returns:
        A plan that has passed the checker. Trips that cannot be made are in its `unserved`.

    Raises:
        InputError: The trips or an option cannot be used, or the method does not take these trips.

    Example:
        >>> plan = geovrp.platoon(roads, "data/trips.csv", time_limit=1)
        >>> plan.cost <= plan.solo_cost
        True
    """
    model = PlatoonOptions(
        eta,
        max_detour,
        curbside,
        max_snap_m,
        weight,
        duration,
        leader_eta=leader_eta,
        max_size=max_size,
        on=on,
        wait_at=wait_at,
        cost_per_hour=cost_per_hour,
        max_delay_min=max_delay_min,
        litres_per_100km=litres_per_100km,
        price_per_litre=price_per_litre,
        co2_per_litre=co2_per_litre,
    )
    search = Options(
        time_limit=time_limit,
        seed=seed,
        threads=threads,
        scheduler=scheduler,
        progress=progress,
        cancel=cancel,
    )
    return PlatoonPlan(*plan_trips(roads, trips, model, search, method, region, group))


def check_platoons(
    roads: RoadNetwork,
    trips: Any,
    plan: PathLike,
    *,
    eta: float | None = None,
    max_detour: float | None = None,
    leader_eta: float | None = None,
    max_size: int | None = None,
    on: str | Collection[str] | None = None,
    wait_at: Any = None,
    cost_per_hour: float | None = None,
    max_delay_min: float | None = None,
    curbside: bool = False,
    max_snap_m: float = MAX_SNAP_M,
) -> CheckResult:
    """Verify a stored platoon plan.

    Each trip's line must follow legal roads. From its departure and its waits, the timetable, the
    platoons and the costs are worked out afresh.

    Args:
        roads: The map that it was planned on, from `read_map`.
        trips: The table of trips, as for `platoon`.
        plan: The plan's `.geojson` file or its folder.
        eta: What a follower pays, as a share of what a truck pays alone. Default: the plan's own.
        max_detour: The share by which a truck's path may exceed its shortest.
        leader_eta: What a leader pays, as such a share. Default: the plan's own.
        max_size: The most trucks in one platoon. Default: the plan's own.
        on: The road classes on which following counts. Default: the plan's own.
        wait_at: Where trucks may wait, as for `platoon`. Default: anywhere.
        cost_per_hour: The price of delay for trips without their own. Default: the plan's own.
        max_delay_min: The longest delay of a trip without its own limit.
        curbside: Trips leave from and arrive at the driving side.
        max_snap_m: How far from a road a trip's end may be.

    Returns:
        The violations, if any, and the true cost.

    Raises:
        InputError: The plan or the trips cannot be read, or `roads` is no map.

    Example:
        >>> geovrp.platoon(roads, "data/trips.csv", time_limit=1).write("platoons/")
        >>> geovrp.check_platoons(roads, "data/trips.csv", "platoons/").violations
        ()
    """
    model = PlatoonOptions(
        eta,
        max_detour,
        curbside,
        max_snap_m,
        leader_eta=leader_eta,
        max_size=max_size,
        on=on,
        wait_at=wait_at,
        cost_per_hour=cost_per_hour,
        max_delay_min=max_delay_min,
    )
    return check_platoon_plan(roads, trips, plan, model)
