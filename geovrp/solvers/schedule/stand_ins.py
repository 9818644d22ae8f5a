"""Instances for the compiled search, which takes resources or the further rules, but not both.

Soft windows are the exception: it takes those with either. Its plan for a stand-in is only a start:
the search on LPs repairs it, and then improves it.
"""

import itertools
import math
from collections.abc import Collection
from dataclasses import replace
from typing import Any

from geovrp.model.features import Feature, features_of
from geovrp.model.instance import Instance, Stop, VehicleType
from geovrp.model.solution import Start
from geovrp.solvers.search.rich.encode import is_rich

ESSENTIAL_RULES = frozenset(
    {
        Feature.RELOADS_ELSEWHERE,
        Feature.END_EMPTY,
        Feature.UNDER_WAY,
        Feature.DRIVING_RESTS,
        Feature.BREAK_LOADS,
        Feature.LEG_COSTS,
    }
)
"""Without these rules, a plan would be no use as a start."""
NO_FURTHER_RULES: dict[str, Any] = {
    **dict.fromkeys(("prize", "one_of", "same_vehicle", "after", "visit", "planned_vehicle")),
    **dict.fromkeys(("setup", "release"), 0.0),
    **dict.fromkeys(("service_by_category", "setup_by_category"), ()),
    "not_with": frozenset(),
}
NOBODYS_SKILL = frozenset({"\0"})


def needs_stand_ins(instance: Instance) -> bool:
    return is_rich(instance) or any(vehicle.leg_costs for vehicle in instance.fleet)


def has_exact_stand_in(instance: Instance) -> bool:
    """Whether `without_resources` loses nothing that the compiled search could have known."""
    return not any(vehicle.battery or vehicle.cold_chain for vehicle in instance.fleet) and all(
        min(stop.demand_ride, stop.pickup_ride) == math.inf for stop in instance.stops
    )


def stand_in(
    instance: Instance, start: Start, served: Collection[int] | None
) -> tuple[Instance, Start]:
    """The first has the further rules. The next has the resources, and keeps to what is `served`.

    Where the rules cannot be left out, the next one has routes that need no charging instead.
    """
    if served is None or has_exact_stand_in(instance):
        return without_resources(instance, start), start
    if ESSENTIAL_RULES.isdisjoint(features_of(instance)):
        return without_further_rules(instance, start, served)
    return without_resources(instance, start, is_cautious=True), start


def without_resources(instance: Instance, start: Start, *, is_cautious: bool = False) -> Instance:
    """Only soft windows stay. A battery limits the distance if nothing can charge it.

    If it `is_cautious`, every battery does, at the higher of its rates of use. A vehicle with locks
    gets no such limit, since they must not be found infeasible for it.
    """
    is_limited = is_cautious or not any(site.power for site in instance.sites)
    locked = {
        tour.vehicle_type
        for tour in start.tours
        if tour.vehicle in start.locked_vehicles or not start.locked_stops.isdisjoint(tour.stops)
    }

    def plain(index: int, vehicle: VehicleType) -> VehicleType:
        limit = vehicle.max_distance
        if (battery := vehicle.battery) and is_limited and index not in locked:
            uses = battery.per_distance, battery.use_with(vehicle.capacity, vehicle.capacity)
            if use := max(uses) if is_cautious else min(uses):
                limit = min(limit, max(0.0, battery.start - battery.reserve) / use)
        return replace(vehicle, battery=None, cold_chain=None, max_distance=limit)

    stops = tuple(replace(s, demand_ride=math.inf, pickup_ride=math.inf) for s in instance.stops)
    fleet = tuple(itertools.starmap(plain, enumerate(instance.fleet)))
    return replace(instance, stops=stops, fleet=fleet, chargers=(), constraints=())


def without_further_rules(
    instance: Instance, start: Start, served: Collection[int]
) -> tuple[Instance, Start]:
    """A plan's choices stay as they are, and each stop takes the longest that it can take.

    So no vehicle may serve the alternatives and optional stops that the plan has not `served`,
    and its related stops are locked.
    """
    barred, tied = set[int](), set[int]()
    for order in instance.orders:
        requests = [instance.requests[number] for number in order.requests]
        kept = [request for request in requests if request[0] in served]
        kept = kept or requests[: order.prize is None]
        barred.update(stop for request in requests if request not in kept for stop in request)
    for index, stop in enumerate(instance.stops):
        if stop.same_vehicle is not None or stop.after is not None:
            tied |= {index, index if stop.after is None else stop.after}

    def plain(index: int, stop: Stop) -> Stop:
        return replace(
            stop,
            service=max(stop.setup_for(own) + stop.service_for(own) for own in instance.fleet),
            skills=NOBODYS_SKILL if index in barred else stop.skills,
            priority=stop.priority if stop.prize is None else 0,
            **NO_FURTHER_RULES,
        )

    stops = tuple(map(plain, range(len(instance.stops)), instance.stops))
    fleet = tuple(
        replace(own, service_factor=1.0, task_cost=0.0, overtime_after=math.inf, overtime_cost=0.0)
        for own in instance.fleet
    )
    locked = start.locked_stops | tied.intersection(served)
    easier = replace(instance, stops=stops, fleet=fleet, change_cost=0.0)
    return easier, replace(start, locked_stops=locked)
