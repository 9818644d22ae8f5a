"""Give a problem its footways and its rules for walking, and the walks of a stored plan."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from geovrp.errors import InputError, excerpt, option, some_of, warn
from geovrp.model.instance import Instance
from geovrp.model.setting import Case
from geovrp.model.travel import Floats
from geovrp.model.walking import ALONE, Grouping, Round, Walking
from geovrp.model.walking_travel import regrouped
from geovrp.planning.arguments import require_number
from geovrp.planning.options import Options
from geovrp.planning.replanning import earlier_plan
from geovrp.readers.plan import StoredPlan, StoredRoute

LONGEST_WALK_M = 2000
MOST_TRIPS = 100


def with_walking(case: Case, walk: float | None, carry: float | None) -> Case:
    """The case with each stop served alone, and on foot if it is not at the kerb."""
    require_number("walk", walk, most=LONGEST_WALK_M)
    require_number("carry", carry, above_zero=True)
    if walk is None:
        if carry is not None:
            raise InputError(
                f"{option('carry')} goes with {option('walk')}. Add that, or leave it out."
            )
        return case
    if (footways := case.setting.footways) is None:
        raise InputError(
            f"{option('walk')} follows the footways of a map, and this problem has none. Plan on a "
            "map, or leave it out."
        )
    case = _with_setups_priced(_with_setups_apart(case))
    (instance, setting), places = case, len(case.setting.points)
    dropped, collected = _carried(instance, places)
    if carry is not None and not (dropped.any() or collected.any()):
        raise InputError(
            f"{option('carry')} limits the `demand` and `pickup` of a walk, and the stops have "
            "none. Give each a `demand`, such as 1, or leave it out."
        )
    paths, driving, own = footways(case, float(walk))
    ids = {stop.place: stop.id for stop in instance.stops}
    solitary = frozenset(stop.place for stop in instance.stops if stop.power or stop.split)
    alone = Grouping(own, np.full(places, ALONE))
    limit = math.inf if carry is None else float(carry)
    walking = Walking(
        float(walk), limit, paths, driving, ids, own, dropped, collected, solitary, alone
    )
    _refuse_endless_trips(walking)
    # A depot on the spot of a stop goes on saving its set-up.
    parking_at = {stop.position: int(own[stop.place]) for stop in instance.stops} | {None: None}
    depots = tuple(replace(d, position=parking_at.get(d.position)) for d in instance.depots)
    return regrouped(
        Case(replace(instance, depots=depots), replace(setting, walking=walking)), alone
    )


def _with_setups_apart(case: Case) -> Case:
    """The reader of VROOM files makes set-ups a part of the service, if none can be shared."""
    instance, setting = case
    attributes, stops = [*setting.attributes], [*instance.stops]
    for index, stop in enumerate(stops):
        if "vroom_id" in (own := attributes[stop.place]) and (setup := own.get("setup_s")):
            stops[index] = replace(stop, setup=setup, service=stop.service - setup)
            attributes[stop.place] = {name: v for name, v in own.items() if name != "setup_s"}
    return Case(replace(instance, stops=tuple(stops)), replace(setting, attributes=attributes))


def _with_setups_priced(case: Case) -> Case:
    """A vehicle that pays for driving time alone would never walk to save a set-up."""
    instance = case.instance
    if not any(stop.setup or stop.setup_by_category for stop in instance.stops):
        return case
    fleet = tuple(
        v if v.duration_cost or v.task_cost else replace(v, task_cost=v.driving_cost)
        for v in instance.fleet
    )
    if fleet != instance.fleet and any(stop.prize for stop in instance.stops):
        warn(
            f"With {option('walk')}, the cost includes the time at the stops, so a `prize` has to "
            "pay for its stop's set-up and service too."
        )
    return case._replace(instance=replace(instance, fleet=fleet))


def _carried(instance: Instance, places: int) -> tuple[Floats, Floats]:
    dropped, collected = np.zeros(places), np.zeros(places)
    for stop in instance.stops:
        dropped[stop.place] += stop.demand[0]
        collected[stop.place] += stop.pickup[0]
        if stop.deliver_to is not None:
            dropped[instance.stops[stop.deliver_to].place] += stop.pickup[0]
    return dropped, collected


def _refuse_endless_trips(walking: Walking) -> None:
    if heavy := [
        excerpt(name)
        for door, name in walking.ids.items()
        if walking.trips(door) > MOST_TRIPS
        and any(walking.is_walked_to(profile, door) for profile in walking.driving)
    ]:
        raise InputError(
            f"{option('carry')} is {walking.carry:g}, so these would take more than {MOST_TRIPS} "
            f"walks each: {some_of(heavy)}. Give it in the unit of the stops' first `demand`."
        )


def _stored_rounds(walking: Walking, routes: Iterable[StoredRoute]) -> Iterator[Round]:
    """Stops that are no longer in the input are left out, and so are walks from their roads."""
    place_of = {name: place for place, name in walking.ids.items()}
    for walk in (walk for route in routes for walk in route.walks):
        doors = tuple(dict.fromkeys(place_of[name] for name in walk.stops if name in place_of))
        if doors and walk.parking in place_of:
            yield Round(int(walking.own_parking[place_of[walk.parking]]), doors)


def with_earlier_walks(case: Case, routes: Sequence[StoredRoute]) -> Case:
    """The case with those walks of an earlier plan that are still allowed."""
    if (walking := case.setting.walking) is None:
        return case

    def is_in_reach(profile: str, door: int, parking: int) -> bool:
        distance_m = walking.paths.to_parking(profile, door, parking).distance
        is_near = distance_m <= walking.reach_of(profile, door) + 1e-6
        return is_near and walking.paths.can_park(profile, parking)

    def is_allowed(route: StoredRoute, own: Round) -> bool:
        parking, doors = own
        types = [v for v in case.instance.fleet if v.id == route.vehicle_type]
        profiles = {vehicle.profile for vehicle in types or case.instance.fleet}
        return (
            walking.can_carry(sum(walking.loads[door] for door in doors))
            and walking.solitary.isdisjoint(doors)
            and all(is_in_reach(profile, door, parking) for profile in profiles for door in doors)
        )

    rounds = [own for r in routes for own in _stored_rounds(walking, [r]) if is_allowed(r, own)]
    names = {name for route in routes for name in route.stops}
    planned = frozenset(door for door, name in walking.ids.items() if name in names)
    setting = replace(case.setting, walking=replace(walking, planned=planned))
    return regrouped(case._replace(setting=setting), walking.grouping_of(rounds))


def walking_case(case: Case, options: Options) -> Case:
    """The case to plan. It has the walks of the plan that it starts from.

    If that was made without walks, its stops are clustered afresh, unless its routes must stay.
    """
    if options.walk is not None:
        options = options.checked()
    case = with_walking(case, options.walk, options.carry)
    if options.walk is None or options.start_from is None:
        return case
    earlier = earlier_plan(case, options.start_from)
    must_stay = options.now is not None or options.lock_routes or options.lock_stops
    if must_stay or earlier.walk is not None or any(route.walks for route in earlier.routes):
        return with_earlier_walks(case, earlier.routes)
    return case


def with_walks_of(case: Case, other: Case) -> Case:
    """`other` has the same places."""
    walking = other.setting.walking
    return case if walking is None else regrouped(case, walking.grouping)


def as_walked(case: Case, stored: StoredPlan, walk: float | None, carry: float | None) -> Case:
    """The case with a plan's walks as it states them, and its limits unless others are given."""
    walk = stored.walk if walk is None else walk
    if walk is None and any(route.walks for route in stored.routes):
        raise InputError(f"{stored.name} has walks. Pass their limit with {option('walk')}.")
    case = with_walking(case, walk, stored.carry if carry is None else carry)
    if (walking := case.setting.walking) is None:
        return case
    grouping = walking.grouping_of(_stored_rounds(walking, stored.routes))
    return regrouped(case, grouping, keeps_reach=False)
