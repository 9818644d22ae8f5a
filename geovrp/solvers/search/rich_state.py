"""The arrays that only rich problems need. Times and lengths are scaled as in `search.state`.

An *order* is what is served or left out as a whole: one request, a group of alternative requests,
or the pieces of a split delivery. The leader of its first request stands for it.

Reloads are nodes like any other here, which count as being on a route at all times. A trip begins
at the start of a route or at a reload.
"""

from typing import Any, NamedTuple

import numpy as np

from geovrp.solvers.search.state import Array, record

ANYWHERE, FIRST, LAST = range(3)
EVALUATE, EXTEND_RUIN, RECREATE = range(3)
CLOSED = 2**31 - 1
"""As a knot's arrival: from here on there is no road."""

# `goods` and `not_with` are sets of kinds of goods, as bits. `prize` is that of the node's order,
# or infinite. `next_option` chains the leaders of an order, and `partner` is the next stop in a
# ring of those that share a vehicle. `depth` counts the orders that must be inserted before it.
# Service that begins after `due` costs `late_rate` for each unit of time.
RULE = record(
    i8="release due goods not_with",
    f8="prize late_rate",
    i4="position visit after order next_option partner depth",
    b1="is_reload is_piece on_board delivers collects has_followers",
)
# What a node takes and costs with one kind of vehicle.
TERMS = record(i8="service setup", f8="price")
# `max_distance` limits the sum over `Rich.distance`, for a kind whose "length" is a price.
VEHICLE = record(
    i8="rest_after rest driven overtime_after",
    f8="overtime_rate task_rate max_distance",
    i4="max_stops reloads",
    b1="end_empty loads_at_start",
)
# A point of a leg's arrival function, with the distance in the instance's own unit.
KNOT = record(i4="depart arrive", f4="distance")
# The result of a look-up in the arrival function of `leg`, which ended at `knot`. For departures
# strictly between `after` and `before`, the leg takes `time` and has this `length`.
LOOKUP = record(i4="leg knot after before time length")
# Beyond `TIMED_SLOT`: `service` includes the set-up. `opens` is the earliest begin that the trip's
# release times allow, and `ready` the earliest departure without them. `leave` and `driven` are
# the departure and the driving time in the route's chosen timetable. The last look-ups for the
# earliest and for the latest times are kept. An arrival after `on_time` adds lateness, here or
# further on, at `delay_rate`. If it `continues_visit`, it is a further piece of one delivery.
RICH_SLOT = np.dtype(
    [
        *((name, "i8") for name in ("early", "late", "ready", "leave", "opens", "service")),
        *((name, "i8") for name in ("driven", "busy", "leave_by", "finish", "on_time")),
        *((name, "i4") for name in ("node", "leg", "drive")),
        ("delay_rate", "f4"),
        *((name, "b1") for name in ("begins_trip", "continues_visit")),
        ("early_lookup", LOOKUP),
        ("late_lookup", LOOKUP),
    ],
    align=True,
)
# A timetable, or the first part of one. It has `taken` breaks, has driven `since` its last rest,
# and has `remaining` to drive on its leg. It has waited for `idle` and rested for `rested`. Its
# start can be delayed by `slack` before it changes shape. Its lateness costs `late_cost`.
TIMETABLE = record(i8="time driving length since remaining idle rested slack taken", f8="late_cost")
# `departure` is the start that the last evaluation chose, or ABSENT. `retried`, `at_stake` and
# `threshold` are the arguments of `recreate`. With `wants_trip`, an insertion must add a reload.
# With `keeps_start`, an evaluation first tries only the start that the route had before.
NOTES = record(i8="departure stamp retried at_stake", f8="threshold", b1="wants_trip keeps_start")


class Settings(NamedTuple):
    """Which parts of the evaluation a problem needs, and how much effort an insertion gets."""

    is_timeless: bool  # No time is limited or paid for, so routes need no timetable.
    has_traffic: bool
    length_is_time: bool
    has_gaps: bool  # Some node has several windows.
    has_visit_rules: bool
    has_cargo: bool  # The load is more than one sum over the route.
    has_goods: bool
    has_relations: bool
    has_prizes: bool
    has_alternatives: bool
    has_soft_windows: bool
    is_exhaustive: bool  # Every insertion is evaluated in full.
    defers_starts: bool  # The best starts are sought only once a plan is whole again.
    departures: int  # How many starts of a route are tried, at the most.
    horizon: int  # No window opens later, and no goods are released later.
    length_scale: float
    tolerance: float  # An insertion may exceed its estimate by this share of `widen_above`.
    leeway: float  # The share of it that a new choice of alternatives may be expected to save.


class Rich(NamedTuple):
    """What all threads share, and then one thread's scratch."""

    settings: Settings
    addresses: Array
    rules: Array  # [node]
    terms: Array  # [kind, node]
    vehicles: Array  # [kind]
    reload_nodes: Array  # [kind, number]
    break_loads: Array  # [node, dimension]: the most that may be on board during a break
    distance: Array  # [profile, from, to], or empty
    first_knot: Array  # [(profile * places + from) * places + to]
    knots: Array
    service: Array  # as in `Balancer`, like `term` and `hulls`
    term: Array
    hulls: Any
    notes: Array
    chosen: Array  # the best insertion so far
    orders: Array  # those that wait to be inserted
    marks: Array  # [node]: the `notes.stamp` of the last pass that met it
    stale: Array  # [route]: its loads and goods are not up to date
    goods: Array  # [route, slot, (kinds on board, kinds that those exclude)]
    timetable: Array
    labels: Array  # [(current, next), label]
