"""What a plan's outputs say about its zones."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from geovrp.model.setting import Case
from geovrp.model.solution import Route, Solution
from geovrp.model.zones import crossings, route_zone, working_time


def route_properties(case: Case, route: Route) -> dict[str, Any]:
    """Its zone, and how many of its stops are outside that; nothing if there are no zones."""
    if not case.setting.zones:
        return {}
    own = case.instance, case.instance.fleet[route.vehicle_type], route.tour.stops
    return {"zone": route_zone(*own), "crossings": crossings(*own)}


def zone_totals(case: Case, solution: Solution) -> Iterator[dict[str, Any]]:
    """For each zone: the stops in it, and the totals of the routes that belong to it."""
    stops = case.instance.stops
    counts = Counter(stop.zone for stop in stops)
    unserved = Counter(stops[entry.stop].zone for entry in solution.unserved)
    routes_of: dict[str, list[Route]] = {zone.id: [] for zone in case.setting.zones}
    for route in solution.routes if routes_of else ():
        routes_of.get(route_properties(case, route)["zone"], []).append(route)
    for name, routes in routes_of.items():
        yield {
            "id": name,
            "stops": counts[name],
            "unserved": unserved[name],
            "routes": len(routes),
            "distance_m": round(sum(route.distance for route in routes), 1),
            "duration_s": round(sum(route.duration for route in routes), 2),
            "work_s": round(sum(map(working_time, routes)), 2),
        }


def work_spread(totals: Sequence[dict[str, Any]]) -> float:
    """The largest share by which a zone's work differs from the mean."""
    mean = sum(zone["work_s"] for zone in totals) / len(totals)
    return max(abs(zone["work_s"] / mean - 1) for zone in totals) if mean else 0.0


def all_crossings(case: Case, routes: Sequence[Route]) -> int:
    return sum(route_properties(case, route).get("crossings", 0) for route in routes)


def zone_summary(case: Case, solution: Solution) -> dict[str, Any]:
    if not case.setting.zones:
        return {}
    return {
        "crossings": all_crossings(case, solution.routes),
        "zones": list(zone_totals(case, solution)),
    }
