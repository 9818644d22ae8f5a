"""The arrays of the pair search. Its words are those of `search.state`.

Costs are in units of length. Each route has two rows. An iteration writes its changes to the one
that is not in use, so that undoing them copies nothing.
"""

from typing import NamedTuple

from geovrp.solvers.search.state import Array, record

LONGEST_DETOUR = 1 << 29
"""More than four real legs, and less than a missing one with two real ones taken off."""

# change: what the visit adds to the load. brought: the load for it that leaves the depot.
# sender: of a request, the stop that comes first, or ABSENT for a single stop.
SITE = record(i8="open close service change brought", i4="request sender")
# leg, drive: the length and the driving time to the next slot.
# early: the earliest departure. late: the latest arrival that keeps the later visits on time.
# busy: the time from the route's start to this departure, without waits. load: on leaving.
SLOT = record(u4="node", i4="leg drive", i8="early late busy load")
# cost: with the fixed cost, or 0 if empty. peak: the highest load.
# key: a hash of the visits; 0 until the row is accepted.
ROW = record(i8="cost peak size key")
# No insertion of a request adds less than `detour` to the route with this `key`.
BOUND = record(i4="key detour")
# A feasible place for a pickup: after slot `position`. It adds `detour`, and the vehicle leaves
# each later slot no earlier than at `start` + `busy`. The goods fit on board up to slot `carried`.
PICKUP = record(i8="position detour start carried")
# The best insertion so far: the first stop goes after slot `first`, and the last after `last`.
CHOICE = record(i8="cost route first last")
# Where a string was taken out of a route: between the slots `before` and `after` of its old row.
CUT = record(i8="before after")
# routes: how many may be used. It grows up to `most_routes`. used: how many have visits.
# touched, pooled, absent: how many entries the arrays of those names hold.
# fewest_absent: in any plan since the last one that was loaded.
# area: the stop near which seeds are drawn.
TOTALS = record(
    i8="cost best_cost best_used routes most_routes used touched pooled absent fewest_absent "
    "iterations area"
)


class Vehicle(NamedTuple):
    start: int
    end: int
    open: int
    close: int
    capacity: int
    max_stops: int
    fixed: int
    fewest_first: bool  # A plan with fewer routes is better whatever it costs.


class Settings(NamedTuple):
    """The search's parameters. A rate is a probability."""

    mean_removed: float = 7.0  # Stops in a ruin's strings. Their partners are removed too.
    longest_string: float = 3.0
    split_rate: float = 0.3  # Of keeping some stops in the middle of a string.
    split_stop_rate: float = 0.1  # Of keeping no more, after each kept stop.
    blink_rate: float = 0.005  # Of skipping an insertion position.
    tail_swap_rate: float = 0.6
    most_straddling: int = 6  # Shipments on board at the two cuts of a tail swap. They are removed.
    jump_rate: float = 0.12  # Of drawing the seed in another area.
    random_order_rate: float = 0.1
    absent_seed_rate: float = 0.3  # Of drawing the seed beside an absent request.
    dearest_first_rate: float = 0.5  # While packing: of inserting in the order of `Plan.prices`.
    least_price: float = 4.0  # Of leaving a request out, in mean lengths of a leg.
    price_rise: float = 0.02  # Likewise, for each iteration that ends without the request.
    price_decay: float = 1e-5  # The share of the excess over the least that an iteration takes off.


class Plan(NamedTuple):
    """The problem's data, then one thread's state."""

    length: Array  # [from, to]
    length_in: Array  # [to, from]
    drive: Array
    drive_in: Array
    sites: Array  # [node]
    near: Array  # [stop, rank]: the nearest stops in space and time, itself first
    orders: Array  # [rule, request]: the keys by which the pool may be sorted
    vehicle: Vehicle
    settings: Settings
    rng: Array
    totals: Array
    slots: Array  # [row, slot]. Route r has the rows 2r and 2r + 1.
    rows: Array  # [row]
    row_of: Array  # [route]: the row in use
    keys: Array  # [route]: that row's key
    route_of: Array  # [stop], in the accepted plan; or ABSENT
    position_of: Array  # [stop], likewise
    pooled_at: Array  # [request]: the iteration in which it last entered the pool
    touched: Array  # the routes changed in this iteration
    cuts: Array  # [entry of `touched`]
    pool: Array  # the requests that wait to be inserted
    pool_keys: Array  # scratch
    absent: Array  # the requests that the accepted plan leaves out
    prices: Array  # [request]: what it costs to leave it out while packing
    bounds: Array  # [request, route]
    pickups: Array  # scratch
    choice: Array
    best: Array  # [route, (size, then the visits)]
