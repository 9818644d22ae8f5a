"""The arrays that the kernels share. Times, lengths and loads are scaled to integers.

A *request* is a single stop, or stops linked by shipments, which are served together or not at all.
Its index is that of its last delivery. It is *absent* if the current plan leaves it out, and in the
*pool* while it waits to be inserted. A *kind* stands for the vehicle types that differ only in name
and count.

*Nodes* are the stops, then the depots, then one for the free end of open routes, then one for each
reload place, charger and break. A route is stored as a row of *slots*: its start, its visits and
its end. A *trip* is the part of a route between two calls at a depot.

Kernels take `times` and `extras`, each of which may be None. numba then drops the code that uses
them. The same goes for `extras.resources`, `extras.rich` and `balancer`, so there are several
compiled variants.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Record = Any
"""One element of a structured array. Inside a kernel it is a reference, with fields by name."""
Index = Any
"""A whole number of any width. Kernels index with unsigned ones, which need no test for a sign."""

NEVER = 1 << 60
NO_ROAD = 1 << 30
"""A matrix entry for a missing leg. Real entries are at most `LONGEST_LEG`."""
LONGEST_LEG = 1 << 27
ABSENT = -1
NEEDS_OTHERS = 1e300
"""In `Data.solo_cost`: no route of its own is feasible, but one with other stops may be."""
EPSILON = 1e-5
"""The tolerance, in scaled units, of the floating-point times and levels of `Resources`."""

BUILD, PACK, ANNEAL = range(3)
"""The modes of `iterate`."""
REJECTED, CHEAP_ENOUGH, SERVES_MORE = range(3)
"""The verdicts on a rebuilt plan."""
VARIANCE, LONGEST, OVERLAP = range(3)
"""What a front trades cost against."""


def record(**fields: str) -> np.dtype[Any]:
    return np.dtype(
        [(name, kind) for kind, names in fields.items() for name in names.split()], True
    )


# open, close: the start of the first window, and the end of the last.
# penalty: what it costs to leave the request unserved. It outranks any cost. 0 means never tried.
# load_share, depot_distance: keys for the order of insertion.
# receiver: the stop that gets its pickup, or ABSENT.
# request, next_member, members: its request, a linked list of that one's stops, and their count.
# first_window, end_window: its rows of `Extras.windows`.
# zone: from 1, or 0 for none.
# locked: no ruin removes it.
# clustered: it is in a cluster, which counts as one request and is listed in the order of visits.
NODE = record(
    i8="demand service open close penalty",
    f4="load_share depot_distance",
    i4="receiver request next_member members first_window end_window zone",
    b1="locked clustered",
)
# capacity: a limit on the sum of `NODE.demand` over a whole route.
# open, close: the shift, within the hours of the depots.
# fixed, ..._rate: a route's price. `tie_break_rate` is the part of `length_rate` that only decides
#   between plans of equal cost.
# start, end, reload, first_break: nodes. `reload` is ABSENT if the vehicle may not reload.
# zone, crossing_cost: its own zone or 0, and the price of a stop outside a route's zone.
# tracks_duration: the route's duration is limited, paid for or balanced.
# waives_breaks: a route that ends before a break's window opens needs no such break.
KIND = record(
    i8="capacity max_length max_driving max_duration open close",
    f8="fixed length_rate driving_rate duration_rate tie_break_rate crossing_cost",
    i4="start end reload profile count max_stops first_break breaks zone",
    b1="tracks_duration waives_breaks",
)
# span: the least duration if breaks and the gaps between windows are ignored.
# rest: the total time of the breaks that the route cannot avoid.
# workload: what balance compares. It is only kept up to date with a `Balancer`.
# size: the number of visits, reloads included.
# zone, crossing_price: the route's zone, and the part of `cost` that is for stops outside it.
# touched: changed in this iteration. unsaved: changed since the best plan was stored.
# pinned: it has locked stops, and so keeps its vehicle. frozen: it may not change at all.
ROUTE_INFO = record(
    i8="load length driving span rest duration",
    f8="cost workload crossing_price",
    i4="kind size reloads zone",
    b1="touched unsaved pinned frozen",
)
# leg, drive: the length and the driving time from this slot to the next.
PLAIN_SLOT = record(i4="node leg")
# early: the earliest departure. late: the latest arrival that keeps the later visits on time.
# busy: the time from the route's start to this departure, without waits.
# leave_by: the latest start of the route that is on time up to here.
# finish: the earliest end of the route that the windows from here on allow.
TIMED_SLOT = record(i4="node leg drive", i8="early late busy leave_by finish")
# The current plan's totals, and the counters of the search.
# surcharge: the cost of imbalance. `best_cost` includes it, and `cost` does not.
# widen_above: `Tuning.widen_above_legs` as a cost.
# penalty: the sum of `NODE.penalty` over the absent requests.
# stamp: counts insertions, for `Work.seen`.
# path_address, removal_address: of the compiled `insert_paths` and `remove_routes`; 0 if not used.
# zone_address: likewise, of `price_crossings`.
# rows: one more than the highest row that has held a route.
# touched, pooled, absent, focused: how many entries the arrays of those names hold.
# unbuilt: how many absent requests the BUILD mode has yet to try.
# area: the stop near which seeds are drawn.
# next_removal, failed_removals: the iteration of the next route removal, and its recent failures.
# preferred_kind, preferred_left, must_open: after a route removal, the next so many new routes are
#   of this kind. With `must_open`, the first is opened even if another insertion is cheaper.
STATS = record(
    f8="cost surcharge best_cost widen_above",
    i8="penalty best_penalty stamp iterations path_address removal_address "
    "zone_address next_removal",
    i4="routes rows min_routes max_routes touched pooled absent unbuilt area focused "
    "failed_removals preferred_kind preferred_left",
    b1="must_open",
)
# The best insertion found so far for one request.
# route: ABSENT for a new route, which is then of `kind`.
# position, second: the slots after which the first stop and the last go; equal for a single stop.
# reload: -1 or 1 if a reload goes just before or after the request.
# backward: a cluster goes in reversed.
INSERTION = record(f8="cost", i4="route kind position second reload", b1="backward")
# Where a ruin has cut a route: after slot `position`, with `load` delivered up to there.
GAP = record(i8="load", i4="route position")
# The objective's term for balance is `price` times an amount, which depends on `against`:
#   VARIANCE: the standard deviation of the workloads, or `target` if that is more.
#   LONGEST: the Euclidean norm of the workloads' excesses over `target`.
#   OVERLAP: the number of stops inside another route's convex hull, or `target` if that is more.
# unit: by how much a good iteration may lower that amount.
# least_excess: insertions weigh an excess as if the plan had at least this much already.
# ..._weight, offset: a workload is this weighted sum for a route, minus `offset`.
# per_cost: the usual ratio of workload to cost.
# weight: while a plan is rebuilt, the price of a workload's squared distance from `mean`.
# min_workloads: idle vehicles fill up to so many workloads, with 0 each.
# drivers: how many workloads count.
BALANCE_TERM = record(
    f8="length_weight duration_weight cost_weight offset per_cost price target mean deviation "
    "weight unit least_excess",
    i8="against min_workloads drivers",
    b1="adds_service",
)


class Tuning(NamedTuple):
    """The search's parameters. A rate is a probability. "Legs" are mean costs of a leg."""

    mean_removed: float = 11.0  # Stops per ruin.
    longest_string: float = 10.0
    split_rate: float = 0.5  # Of keeping some stops in the middle of a removed string.
    split_stop_rate: float = 0.01  # Of keeping no more, after each kept stop.
    blink_rate: float = 0.002  # Of skipping an insertion position.
    vehicle_change_rate: float = 0.1
    opening_rate: float = 0.004  # Of forcing the first insertion into a new route.
    tail_swap_rate: float = 0.3  # Of a 2-opt* move after the ruin.
    path_rate: float = 0.1  # Four times this after a route removal, or while requests are absent.
    has_mixed_fleet: bool = False  # The kinds differ in size or in price.
    symmetric: bool = False  # A route costs the same backwards, so 2-opt* may reverse one.
    neighbours: int = 24  # The routes of so many nearest stops are tried first.
    widen_above_legs: float = 1.5  # All routes are tried if the nearby ones cost more than this.
    hottest: float = 2.0  # The first and the last temperature, in legs.
    coldest: float = 0.03
    long_route: int = 30  # From this size on, a route may lose several strings at once,
    string_gap: int = 5  # whose seeds are at least this many stops from the other strings.
    extra_evaluations: int = 1  # With resources: positions evaluated after the first feasible one.
    jump_rate: float = 0.12  # Of drawing the seed in another area.
    far_route_rate: float = 0.1  # With balance: of also trying the routes that are not nearby.
    route_blinks: float = 1.5  # With balance: divided by the stops, the rate of skipping a route.
    # Only for the granular search:
    beside: int = 16  # A stop is tried beside so many predecessors, and as many successors.
    widen_rate: float = 1.0  # Of heeding `widen_above_legs`.
    whole_below: int = 40  # Of a route with more stops, only the ends are then tried.
    most_spared: float = 100.0  # Stops kept in the middle of a removed string.


class Data(NamedTuple):
    """The problem's data, which all threads share."""

    length: Array  # [profile, from, to]: distance, or time where only time is paid for
    length_in: Array  # [profile, to, from], so that both legs of an insertion read along a row
    nodes: Array
    kinds: Array
    solo_cost: Array  # [request, kind]: the cost of a route for it alone; inf if none can serve it
    near: Array  # [stop, rank]: the nearest stops, itself first
    tuning: Tuning


class Times(NamedTuple):
    drive: Array  # [profile, from, to]
    drive_in: Array  # [profile, to, from]


class Resources(NamedTuple):
    """Batteries, cold chains, soft windows and ride limits: their data, then a thread's scratch.

    `resource_state` defines the records.
    """

    sites: Array  # [node]
    vans: Array  # [kind]
    sockets: Array  # [battery, node]
    pieces: Array
    load_shares: Array  # [kind, dimension]: the share of the capacity that a unit of load takes
    nearest: Array  # [profile, node, (the length to the nearest charger, from the nearest)]
    serves_as_well: Array  # [grade, grade]
    windows: Array  # as in `Extras`
    first_charger: int
    end_charger: int
    has_soft_windows: bool
    has_rides: bool
    is_small: bool  # Every route gets a thorough labelling.
    state: Array
    known: Array  # a hash table of routes
    legs: Array  # a hash table of legs
    leg_chargers: Array  # [entry of `legs`, rank]
    ahead: Array  # [slot]
    rides: Array  # [slot, clock]
    labels: Array
    clocks: Array  # [label, clock]
    expanded: Array  # [node]: the last label that was expanded there
    queue: Array
    amounts: Array
    choices: Array
    tour: Array
    chosen: Array  # the nodes of the cheapest tour, chargers included
    position_of: Array  # [node], in `tour`
    shortlist: Array


class Extras(NamedTuple):
    """Pickups, shipments, reloads, breaks and the like: their data, then one thread's state."""

    capacity: Array  # [kind, dimension]
    demand: Array  # [node, dimension]
    pickup: Array
    windows: Array  # [window, (open, close)]
    has_time_gaps: bool  # There are breaks, or sites with several windows.
    loads: Array  # [route, dimension, slot, (on board, peak of the trip before, peak after)]
    shipped_to: Array  # scratch, [node]: the shipments on board for each node
    break_times: Array  # [route, (earliest departure, latest arrival), slot, breaks taken]
    departures: Array  # scratch, [breaks taken]
    delivery_detours: Array  # scratch, [slot]
    resources: Resources | None
    rich: Any  # a `rich_state.Rich`, or None


class Routes(NamedTuple):
    """One thread's current plan, and how to undo its last change. The last row is for trials."""

    infos: Array  # [route]
    slots: Array  # [route, slot]
    route_of: Array  # [node], or ABSENT
    used: Array  # [kind]: the number of routes
    stats: Array
    touched: Array  # the routes changed in this iteration, in the order of their backups
    saved_infos: Array
    saved_slots: Array


class Work(NamedTuple):
    """One thread's working arrays, and its best plan."""

    rng: Array
    insertion: Array
    pool: Array  # the requests that wait to be inserted
    keys: Array  # scratch: the sort key of each entry of `pool`
    gaps: Array
    nearby: Array  # the routes to try for an insertion
    seen: Array  # [1 + route]: the last insertion for which it was listed
    pooled_at: Array  # [request]: the iteration in which it last entered the pool
    ruined_at: Array  # [node]: the last iteration that removed a string at or beside it
    absent: Array  # the requests that the current plan leaves out
    absences: Array  # [request]: for how many PACK iterations it has been left out
    focus: Array  # the first `stats.focused` are the stops near which the plan is changed
    path: Array  # scratch, [visit]: a route with a path inserted
    best_infos: Array
    best_nodes: Array


class Balancer(NamedTuple):
    """One thread's state for balance, clusters and the ordering of single routes."""

    term: Array
    service: Array  # [node]: what its service adds to a workload
    hulls: Any  # a `hull_state.Hulls`
    chosen: Array  # the best insertion so far, by cost and balance together
    order: Array  # [slot]: the route that is being ordered, with its start and end
    candidate: Array
    kept: Array  # the best order so far
    forward: Array  # [slot]: the cost of the legs up to it
    backward: Array  # [slot]: the same, if each were driven the other way
    unchecked: Array  # [node]: the leg that leaves it has not been examined
    marks: Array  # scratch, [node]
    to_go: Array  # [visits left, last visit]: the least cost of the legs to the end
    legs: Array  # [slot, slot], for a short route
    trail: Array  # scratch, [depth, (visit, time)]
