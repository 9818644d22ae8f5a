"""From the solution of a route's LP to the steps of its timetable."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from geovrp.model.instance import Battery, ColdChain
from geovrp.model.solution import Step
from geovrp.model.timetable.itinerary import Event, Itinerary, Times
from geovrp.solvers.schedule.branching import TOLERANCE, Values
from geovrp.solvers.schedule.breaks import PlacedBreak

Steps = tuple[Step, ...]
SetOut = Callable[[int, float], tuple[float, float, float]]
"""From a leg's number and the time of being ready: when it leaves, its drive and its length."""


class Solved(NamedTuple):
    """An LP's answer. Unless it `is_feasible`, it breaks some rule as little as it can."""

    values: Values
    rests: Sequence[PlacedBreak]
    is_feasible: bool


def steps_of(plan: Itinerary, solved: Solved, set_out: SetOut) -> Steps:
    begins = solved.values["begin"].tolist()
    stays = [time if time > 1e-7 else 0.0 for time in solved.values["charging"].tolist()]
    times = Times([Event(None, begins[0], begins[0], begins[0] + stays[0], 0.0)], [])
    for leg, visit in enumerate(plan.visits[1:]):
        rests = [(rest.number, rest) for rest in solved.rests if rest.leg == leg]
        _rest_at_origin(times, rests, plan.visits[leg].duration)
        arrival = _drive(times, rests, partial(set_out, leg))
        begin = max(arrival, begins[leg + 1])
        times.events.append(
            Event(None, arrival, begin, begin + visit.duration + stays[leg + 1], 0.0)
        )
    steps: Iterable[Step] = map(partial(_with_lateness, plan), plan.steps(times))
    if battery := plan.vehicle.battery:
        steps = _with_battery(plan, battery, steps, solved.values)
    if cold := plan.vehicle.cold_chain:
        steps = _with_temperature(plan, cold, steps)
    return tuple(steps)


def _rest_at_origin(times: Times, rests: list[tuple[int, PlacedBreak]], service: float) -> None:
    """Add the breaks before a leg. The last lasts until the charging is over."""
    events, visit = times.events, times.events[-1]
    if rests and rests[0][1].at_socket:
        events[-1] = visit._replace(departure=visit.begin + service)
    for number, rest in (pair for pair in rests if pair[1].side == "origin"):
        begin = max(time := events[-1].departure, rest.open)
        events.append(Event(number, time, begin, begin + rest.duration, 0.0))
    events[-1] = events[-1]._replace(departure=max(events[-1].departure, visit.departure))


def _drive(
    times: Times,
    rests: list[tuple[int, PlacedBreak]],
    set_out: Callable[[float], tuple[float, float, float]],
) -> float:
    """Add a leg and the breaks after its origin to a timetable, and return the arrival."""
    events, time, driven = times.events, times.events[-1].departure, 0.0
    leave, drive, length = set_out(time)
    events[-1], time = events[-1]._replace(departure=leave, held=leave - time), leave
    times.legs.append((drive, length))
    for number, rest in (pair for pair in rests if pair[1].side != "origin"):
        begin, there = max(time, rest.open), time + drive - driven
        if rest.side is None and rest.driven is not None:
            there = time + min(rest.driven, drive) - driven
            begin = max(begin, there)
        # Resting at the next stop is as quick as pulling over, if the window allows it.
        elif rest.side or (time < begin < there <= rest.close and number == rests[-1][0]):
            begin = max(begin, there)
        arrival = min(begin, there)
        driven, time = driven + arrival - time, begin + rest.duration
        events.append(Event(number, arrival, begin, time, driven))
    return time + drive - driven


def _with_lateness(plan: Itinerary, step: Step) -> Step:
    if step.kind != "stop" or (stop := plan.instance.stops[step.index]).late_cost == math.inf:
        return step
    return replace(step, lateness=max(0.0, step.begin - stop.windows[-1].close))


def _with_battery(
    plan: Itinerary, battery: Battery, steps: Iterable[Step], values: Values
) -> Iterator[Step]:
    level, distance, use, position = battery.start, 0.0, 0.0, 0
    for step in steps:
        if step.kind == "break":
            yield step
            continue
        level = on_arrival = level - use * (step.distance - distance)
        site, time = plan.instance.site_of(step.kind, step.index), values["plugged"][position]
        if site and time > TOLERANCE:
            served = step.begin + plan.visits[position].duration
            ready = step.begin if getattr(site, "charges_in_service", False) else served
            plugged_in = ready + float(values["queue"][position])
            # In traffic, the path that is driven may be shorter than the one that the LP assumed.
            charging = min(float(time), battery.time_to_charge(site, level, battery.capacity))
            level = battery.level_after(site, level, charging)
            idle = min(time - charging, step.departure - step.held - served)
            step = replace(
                step,
                charging=charging,
                plugged_in=plugged_in if abs(plugged_in - served) > TOLERANCE else None,
                held=step.held + float(idle) * (idle > TOLERANCE),
            )
        yield replace(step, battery=(on_arrival, level))
        use = battery.use_with(step.load, plan.vehicle.capacity)
        distance, position = step.distance, position + 1


def _with_temperature(plan: Itinerary, cold: ColdChain, steps: Iterable[Step]) -> Iterator[Step]:
    degrees, doors_shut = cold.low, None
    for step in steps:
        if step.kind != "break":
            stop = plan.instance.stops[step.index] if step.kind == "stop" else None
            shut_for = 0.0 if doors_shut is None else step.begin - doors_shut
            before = max(cold.low, degrees - cold.cooling * shut_for)
            doors_open = step.setup + stop.service_for(plan.vehicle) if stop else 0.0
            doors_shut, degrees = step.begin + doors_open, before + cold.warming * doors_open
            step = replace(step, temperature=(before, degrees))
        yield step
