"""The records in the arrays of `state.Resources`.

Energy is counted as the length that it drives an empty vehicle, and levels from the reserve up.
A *label* is one way to drive a route up to some visit. It leaves open how far the vehicle charges
at its last socket, since that depends on what follows. A socket's curve turns the level on leaving
it into a *curve time*: the time to charge from empty to that level. Every time and cost of a label
is a function of that one unknown.
"""

from geovrp.solvers.search.state import record

FAR = 1e30
"""Stands for infinity in the clocks, where infinities would be subtracted from each other."""

QUICK, INSIST, BEST = range(3)
"""The efforts: a quick method only; better ones if that fails; better ones always."""
DIVE, NEARBY, THOROUGH = range(3)
"""The methods of a labelling, which `labelling` describes."""

# due, late_rate: a soft deadline, and the price of missing it.
# grade: a charger's row and column in `Resources.serves_as_well`.
# is_remote: the quick method did not find a route for this stop.
SITE = record(f8="late_rate", i8="due demand_ride pickup_ride", i4="grade", b1="is_remote")
# What one battery can do at one node.
# first, end: its curve in `Resources.pieces`. They are equal if it cannot charge there.
# floor, ceiling, longest: the least level on arriving, the most on leaving, the longest charge.
SOCKET = record(f8="price floor ceiling longest", i4="first end", b1="charges_in_service")
# A linear piece of a curve, between two levels. time: the curve time at `low`. pace: its slope.
PIECE = record(f8="low high time pace")
# A kind's battery and refrigerated hold.
# start, range: the battery's first level and its capacity. battery: its row of `sockets`.
# sure_range: a route of this length needs no charge, whatever its load.
# load_use: by what share the use grows at full load. charging_rate: the price of charging time.
# least_pace, least_price: the best at any socket. is_uniform: all sockets have just those.
# has_weak_bounds: there is cooling, lateness, a break or paid waiting, which bounds hardly see.
# suits_greedy: `greedy_charging` knows all its rules and sockets.
# sure_pace: `least_pace`, or 0 if charging can overlap a service or a break.
# heat, headroom: the warming per unit of service time, and the most allowed, as cooling times.
VAN = record(
    f8="start range sure_range load_use charging_rate least_pace sure_pace least_price heat "
    "headroom",
    i4="battery",
    b1="is_uniform has_weak_bounds suits_greedy",
)

# least, most: the range of levels on leaving the last socket. ..._time: their curve times.
# entry_time: the curve time on plugging in there. first, end, price: as in its `SOCKET`.
# used: the energy used since then, less any top-ups. The level now is the unknown minus this.
# cost: what it adds to the route's cost, hours apart, without the terms in the unknown.
# lateness: the part of `cost` that is for lateness.
# late_rate, late_base: charging adds `late_rate * curve time - late_base` for lateness, if that is
#   positive. This tangent of the true cost is exact at the curve time `expected_time`.
# length, driving: what its detours add, up to the next slot.
# shift_time, shift_energy: at a charger, the way to the next slot minus the direct leg.
# bound: no route that continues it costs less, the direct legs' price apart.
# detour_bound: the same, for those that charge again.
# without_detours: a bound for those too, to which the price of their detours can be added.
# charged_before: if it `has_plugged_in` at its own visit, the charging time at the socket before.
# topped_up: the time of a fixed charge at its own visit.
# parent: the label that it extends. next: another expanded label at its node.
# position: its slot, or at a charger the slot before. best_leg: the next detour in `detour_bound`.
# rests: how many breaks it has taken. rests_here: one of them at its own visit, while charging.
LABEL = record(
    f8="least most least_time most_time entry_time price used cost late_rate late_base "
    "expected_time length driving shift_time shift_energy bound detour_bound charged_before "
    "topped_up without_detours lateness",
    i4="first end parent next node position best_leg rests",
    b1="has_plugged_in rests_here",
)
# A label's times. Each is `max(x, x_base + curve time)`, for x one of these:
# time: on clock 0, the earliest time. On the others, the least time since they were started.
# cold: when the hold is back at its lowest temperature.
# lead: minus the latest moment at which the clock can have been started.
# Clock 1 is started with the route, clock 2 on leaving a depot, and the others at pickups.
CLOCK = record(f8="time time_base cold cold_base lead lead_base")
EARLIEST, ROUTE_CLOCK, TRIP_CLOCK = range(3)
# For a slot and a clock: the most that it may show there, and whether a ride goes on beyond.
RIDE = record(f8="limit", b1="goes_on")

# What lies ahead on leaving a slot, if the route makes no detour.
# late: the latest begin at the slot. leg, drive, use: of the leg, the last for each unit of length.
# need: the least level that lasts to the end. energy: minus what it uses until then.
# busy, free: the time of driving and service, and the part of it in which it can charge.
# cooling: the time to the end, from when the hold is cold. lateness: what that costs at least.
# reach: the least `energy` at a socket on the leg or at its end.
# detour, later: the least cost of the detour to it, and of the detours after that.
AHEAD = record(
    f8="late leg drive use need energy busy free cooling lateness reach detour later", i4="node"
)
# An entry of the queue. step: a charger to drive to from the label, or one of the two below.
QUEUED = record(f8="key", i4="label step")
DRIVE_ON, LIST_DETOURS = -1, -2
# A level at which to leave the last socket, and how good that is for charging on at the next.
AMOUNT = record(f8="level time cost")
# The least that a detour to a charger adds to a leg, and how many chargers are listed for it.
LEG = record(i8="key", i4="length drive count")
# A route's cost, or with `is_bound` a value that it exceeds.
KNOWN_ROUTE = record(u8="key", f8="cost", b1="is_bound")

# A visit of a route with its chargers. release: the earliest begin that other rules force on it.
# charging: the time after the service. rests: the breaks taken before the next visit begins.
# rests_here: the first of them overlaps the charging.
# loaded, unloaded: the positions at which its demand was loaded, and its pickup is unloaded.
# slot: its slot, or at a charger the slot before. idle: the waits for windows up to here.
# free_delay, due_delay, most_delay: the most delay on its leg that adds no paid time, that adds no
#   lateness, and that is feasible. late_rate: the price of a delay beyond the second.
TOUR_VISIT = record(
    f8="charging release arrival begin leave idle free_delay due_delay most_delay late_rate",
    i4="node drive loaded unloaded rests slot",
    b1="rests_here",
)
# A charge or a break that may be put after the visit at `position`, and its estimated cost.
# cost, length, driving: what it surely adds. level: that on arriving at the next visit.
CHOICE = record(f8="score cost charging level length driving", i4="position charger")
# A shortlisted insertion: its estimated cost, and by how much its true cost may be lower.
LISTED = record(f8="cost rebate", i4="route position")
# The state of the labelling algorithm.
# limit: the highest cost of a route that is still of use. room: what that leaves for a `bound`.
# base: the price of the route's direct legs. span, finish: its least duration and earliest end.
# spare_length, spare_driving: what the vehicle's limits leave for detours.
# tiny: a cost that only breaks ties. delay: by how much the route could start later at no cost.
# plugging: the least service time of a charger.
# address: that of the compiled `cost_with_resources`.
# kind, last: the route's kind and its last slot. width: the most labels expanded at a visit.
# labels, clocks, queued, visits, chosen, listed: how many entries those arrays hold.
# steps: how many more may be taken from the queue.
# trades_lateness: the route may start so late that the lateness costs more than it saves.
# is_exact: labels are compared in all their clocks. skips_breaks: a timetable may lack breaks.
# depth_bias: by how much a label's priority rises with each slot.
# detour_share: the least share of a detour's price that a bound counts, if waits may hide it.
# best_estimate, estimated_at: that of the best insertion so far, and its `STATS.stamp`.
# most_tries, most_rebate: limits on a shortlist with weak bounds; the second is in `widen_above`s.
LABELLING = record(
    f8="limit room base span finish spare_length spare_driving tiny delay plugging depth_bias "
    "detour_share best_estimate most_rebate",
    i8="address effort kind last width labels clocks queued visits chosen listed steps method "
    "most_tries estimated_at",
    b1="trades_lateness is_exact skips_breaks",
)
