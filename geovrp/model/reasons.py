"""Why a stop is unserved. It is called impossible only where that is proved."""

from collections.abc import Collection, Iterable

from geovrp.model.impossibility import HEADLINES, Obstacle, Prover, Request, Timetabler, rank
from geovrp.model.instance import Instance
from geovrp.model.setting import Case
from geovrp.model.solution import Unserved
from geovrp.model.timetable import timetable
from geovrp.model.zone_reasons import zone_obstacles, zone_shortages

FLEET_FULL = "the fleet is full: a vehicle could serve it alone, but no plan with it was found"
NOT_FOUND = "no plan with it was found, though one may exist"
NOT_WORTH_IT = "no way was found to serve it for less"
FROM_OWN_PARKING = "; that is from its own parking place, and no other was tried"
WHEREVER_PARKED = (
    "skills",
    "capacity",
    "max_stops",
    "visit",
    "goods",
    "reload",
    "end_empty",
    "no_road",
)
NO_TIME = "the search ended before the first plan was complete: give it more time"


def explain(
    case: Case,
    served: Iterable[int],
    *,
    all_tried: bool = True,
    possible: Collection[int] = (),
    best_routes: Timetabler | None = None,
) -> tuple[Unserved, ...]:
    """The stops that are not in `served`, each with its reason.

    The requests of `possible` stops are known to fit a route of their own. `best_routes` makes
    the best of some tours, if that takes more than `timetable`.
    """
    instance, on_routes, unlocated = case.instance, set(served), case.setting.unlocated
    left_out = [request for request in instance.requests if request[0] not in on_routes]
    known = {
        request: ("address", f"the address {unlocated[place]}")
        for request in left_out
        for place in (instance.stops[stop].place for stop in reversed(request))
        if unlocated.get(place)
    }
    known |= _not_chosen(instance, on_routes)
    barred, shortages = (
        zone_obstacles(instance, left_out),
        zone_shortages(instance, left_out, on_routes),
    )
    doubtful = [r for r in left_out if r[0] not in possible and not (r in known or r in barred)]
    obstacles = Prover(case, best_routes or timetable).obstacles(doubtful)
    reasons = {
        r: known.get(r) or barred.get(r) or _reason(obstacles.get(r), all_tried) for r in left_out
    }
    if case.setting.walking is not None:
        reasons |= {
            request: (code, reason + FROM_OWN_PARKING)
            for request, (code, reason) in reasons.items()
            if code in HEADLINES and code not in WHEREVER_PARKED
        }
    for order in instance.orders:
        for request in (instance.requests[number] for number in order.requests):
            if request not in reasons or request in known:
                continue
            if reasons[request][0] == "fleet_full":
                related = _relation(instance, request, on_routes)
                reasons[request] = shortages.get(request) or related or reasons[request]
            if order.prize is not None:
                code, reason = reasons[request]
                cause = NOT_WORTH_IT if code == "fleet_full" else reason
                prize = f"it is optional, and its prize of {order.prize:.10g} is in the cost"
                reasons[request] = "not_worth_it", f"{prize}: {cause}"
    return tuple(sorted(Unserved(stop, *reasons[r]) for r in left_out for stop in r))


def _not_chosen(instance: Instance, served: set[int]) -> dict[Request, tuple[str, str]]:
    """The reasons of the requests that have an alternative on a route."""
    reasons: dict[Request, tuple[str, str]] = {}
    for order in (order for order in instance.orders if len(order.requests) > 1):
        requests = [instance.requests[number] for number in order.requests]
        for chosen in (request[0] for request in requests if request[0] in served):
            reason = "alternative", f"its alternative '{instance.stops[chosen].id}' is served"
            reasons |= {request: reason for request in requests if request[0] not in served}
    return reasons


def _relation(instance: Instance, request: Request, served: set[int]) -> tuple[str, str] | None:
    """The reason of a request that no obstacle of its own explains, if it depends on others."""
    for stop in (instance.stops[member] for member in request):
        if stop.after is not None and stop.after not in request:
            earlier = instance.stops[stop.after].id
            if stop.after not in served:
                return "after", f"'{stop.id}' must come after '{earlier}', which is unserved"
            return "fleet_full", f"{NOT_FOUND}: '{stop.id}' must come after '{earlier}'"
        if stop.same_vehicle is not None:
            others = f"the other stops of '{stop.same_vehicle}'"
            return "fleet_full", f"{NOT_FOUND}: '{stop.id}' must share a vehicle with {others}"
        if stop.split:
            return "fleet_full", f"{NOT_FOUND}: all parts of '{stop.id}' must be served"
    return None


def _reason(obstacles: list[Obstacle] | None, all_tried: bool) -> tuple[str, str]:
    """`obstacles` has one for each vehicle type, or is None if some type has none."""
    if obstacles == []:
        return "fleet_full", "the fleet has no vehicles"
    if obstacles:
        closest = max(obstacles, key=lambda found: (not found.is_proved, rank(found.violation)))
        (code, message), vehicle, is_proved = closest
        if is_proved:
            return code, f"{HEADLINES[code]}: even alone in '{vehicle}', {message}"
        if all_tried:
            return "fleet_full", f"{NOT_FOUND}: alone in '{vehicle}', {message}"
    return ("fleet_full", FLEET_FULL) if all_tried else ("time_limit", NO_TIME)
