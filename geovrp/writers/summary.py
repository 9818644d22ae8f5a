"""The summary of a plan, and `.sol`."""

from collections.abc import Mapping
from typing import Any

from geovrp.errors import spell
from geovrp.model.instance import Instance
from geovrp.model.plug_times import plug_times
from geovrp.model.replanned import RULES_FORMAT, Replanned
from geovrp.model.setting import Case
from geovrp.model.solution import (
    PLAN_FORMAT,
    RELOAD,
    PlugTime,
    Route,
    Solution,
    Tour,
    charger_code,
    is_reload,
    reload_depot,
)
from geovrp.writers.records import Records, tidy
from geovrp.writers.walk_records import listed_walks
from geovrp.writers.zones import zone_summary


def summary(records: Records, seconds: Mapping[str, float]) -> dict[str, Any]:
    solution, stops = records.solution, records.case.instance.stops
    has_prizes = any(stop.prize is not None for stop in stops)
    return {
        "format_version": records.format_version,
        "status": solution.status,
        "cost": tidy(solution.cost),
        **({"prizes_lost": tidy(solution.prizes_lost)} if has_prizes else {}),
        "distance": tidy(sum(route.distance for route in solution.routes)),
        "duration": tidy(sum(route.duration for route in solution.routes)),
        **records.tolls(*solution.routes),
        **records.walked(*solution.routes),
        **records.walk_limits,
        **_proof(solution),
        **records.fairness,
        **zone_summary(records.case, solution),
        "routes": [_route(records, route) for route in solution.routes],
        "unserved": [
            {"id": stops[stop].id, "reason": reason, "reason_code": code}
            for stop, code, reason in solution.unserved
        ],
        **({"replanned": replanning(records.replanned, records.case)} if records.replanned else {}),
        "seconds": {name: round(value, 3) for name, value in seconds.items()},
    }


def orders_only(instance: Instance, tours: list[Tour], time_offset: int = 0) -> dict[str, Any]:
    """A summary without timetables or costs, which is quick to make at any size."""

    def route(tour: Tour) -> dict[str, Any]:
        vehicle = instance.fleet[tour.vehicle_type]

        def site_id(code: int) -> str:
            if is_reload(code):
                depot = vehicle.start if code == RELOAD else reload_depot(code)
                return instance.depots[depot or 0].id
            return (instance.stops[code] if code >= 0 else instance.chargers[charger_code(code)]).id

        return {
            "vehicle": tour.vehicle,
            "vehicle_type": vehicle.id,
            "stops": [*map(site_id, tour.stops)],
            "chargers": [
                n for n, code in enumerate(tour.stops) if code < 0 and not is_reload(code)
            ],
            **({} if tour.departure is None else {"departure": tour.departure + time_offset}),
            **({"shares": list(tour.shares)} if tour.shares else {}),
            **({"plug_times": [*map(turn, tour.plug_times)]} if tour.plug_times else {}),
        }

    def turn(own: PlugTime) -> dict[str, Any]:
        name = next(site.id for site in instance.sites if site.place == own.place and site.plugs)
        return {"id": name, "start": own.begin + time_offset, "end": own.end + time_offset}

    served = {stop for tour in tours for stop in tour.stops}
    is_new = any(tour.shares for tour in tours) or any(reload_depot(c) is not None for c in served)
    return {
        "format_version": RULES_FORMAT if is_new else PLAN_FORMAT,
        "routes": [route(tour) for tour in tours],
        "unserved": [{"id": s.id} for n, s in enumerate(instance.stops) if n not in served],
    }


def replanning(replanned: Replanned, case: Case) -> dict[str, Any]:
    """What `check` needs in order to work out again what was done, and what was on board."""
    now = None if replanned.now is None else tidy(replanned.now + case.setting.time_offset)
    return {
        "now": now,
        "change_cost": replanned.change_cost,
        "moved": [case.instance.stops[stop].id for stop in sorted(replanned.moved)],
        "earlier": list(replanned.earlier),
    }


def _progress(records: Records, route: Route) -> dict[str, Any]:
    stops, past = records.case.instance.stops, route.steps[: records.past_steps(route)]
    return {
        "done": [stops[step.index].id for step in past if step.kind == "stop"],
        "on_board": [stops[stop].id for stop in sorted(records.on_board(route))],
    }


def _proof(solution: Solution) -> dict[str, Any]:
    if (proof := solution.proof) is None:
        return {"lower_bound": None}
    cuts = {
        name: tally._asdict() | {"seconds": round(tally.seconds, 3)}
        for name, tally in proof.cuts.items()
    }
    return {
        "lower_bound": None if proof.lower_bound is None else tidy(proof.lower_bound),
        "gap": solution.gap,
        "infeasible": proof.lower_bound is None,
        # The stored format writes an option that is among these rules as its flag.
        "relaxed": [spell(rule, "--{} {}".format) for rule in proof.relaxed],
        "nodes": proof.nodes,
        "cuts": cuts,
    }


def _route(records: Records, route: Route) -> dict[str, Any]:
    offset = records.case.setting.time_offset
    chargers = [position for position, step in enumerate(route.visits) if step.kind == "charger"]
    return {
        "vehicle": route.vehicle,
        "vehicle_type": records.case.instance.fleet[route.vehicle_type].id,
        "start": records.step_id(route.steps[0]),
        "end": records.step_id(route.steps[-1]),
        "stops": [records.step_id(step) for step in route.visits],
        "distance": tidy(route.distance),
        "duration": tidy(route.duration),
        "cost": tidy(route.cost),
        "departure": tidy(route.steps[0].departure + offset),
        "breaks": [
            {"start": tidy(step.begin + offset), "end": tidy(step.departure + offset)}
            | ({"rest": True} if records.kind(step) == "rest" else {})
            for step in route.steps
            if step.kind == "break"
        ],
        **({"shares": [step.share for step in route.visits]} if records.has_splits else {}),
        **(_progress(records, route) if records.is_under_way else {}),
        **({"chargers": chargers} if records.has_batteries else {}),
        **({"plug_times": _plug_times(records, route)} if records.case.instance.plugs else {}),
        **(records.tolls(route) if records.uses_toll_roads else {}),
        **records.route_resources(route),
        **listed_walks(records, route),
    }


def _plug_times(records: Records, route: Route) -> list[dict[str, Any]]:
    offset = records.case.setting.time_offset
    ids = {step.place: records.step_id(step) for step in route.steps if step.charging}
    return [
        {"id": ids[place], "start": tidy(begin + offset), "end": tidy(end + offset)}
        for place, begin, end in plug_times(records.case.instance, route)
    ]


def sol_text(records: Records) -> str:
    """A VRPLIB solution. With a mixed fleet, route k belongs to the k-th vehicle.

    If a mixed fleet is unlimited, a `Types:` line gives each route's vehicle type instead.
    """
    (instance, setting), solution = records.case, records.solution

    def numbers(places: list[int]) -> str:
        return "".join(f" {place + (setting.first_number or 0)}" for place in places)

    def places(route: Route) -> list[int]:
        return [step.place or 0 for step in route.visits]

    routes, extra = [places(route) for route in solution.routes], []
    if len(instance.fleet) > 1 and all(vehicle.count is not None for vehicle in instance.fleet):
        routes = []
        for index, vehicle in enumerate(instance.fleet):
            of_type = [places(route) for route in solution.routes if route.vehicle_type == index]
            routes += of_type + [[]] * ((vehicle.count or 0) - len(of_type))
    elif len(instance.fleet) > 1:
        extra.append(
            "Types: " + " ".join(instance.fleet[route.vehicle_type].id for route in solution.routes)
        )
    if solution.unserved:
        extra.append(
            "Unserved:" + numbers([instance.stops[u.stop].place for u in solution.unserved])
        )
    lines = [f"Route #{number}:{numbers(stops)}" for number, stops in enumerate(routes, 1)]
    return "\n".join([*lines, f"Cost {tidy(solution.cost)}", *extra]) + "\n"
