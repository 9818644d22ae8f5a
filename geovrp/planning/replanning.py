"""Match an earlier plan and its locks to today's problem."""

from collections import Counter
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from geovrp.errors import InputError, did_you_mean, option, some_of, warn
from geovrp.model.setting import Case
from geovrp.model.solution import Start
from geovrp.planning.arguments import PathLike
from geovrp.planning.checking import stored_plan
from geovrp.readers.matching import Matched, match
from geovrp.readers.plan import StoredPlan, latest_plan


def earlier_plan(case: Case, source: PathLike | Mapping[str, Any]) -> StoredPlan:
    return stored_plan(case, source if isinstance(source, Mapping) else latest_plan(Path(source)))


def matched_today(case: Case, stored: StoredPlan) -> Matched:
    """Stops and vehicles that have gone since are left out, with a warning."""
    matched, stops = match(case.instance, stored), case.instance.stops
    if matched.unknown_stops:
        warn(
            f"{stored.name}: these stops are no longer in the input: "
            f"{some_of(matched.unknown_stops)}."
        )
    if matched.unknown_vehicles:
        warn(
            f"{stored.name}: these vehicles are no longer in the fleet: "
            f"{some_of(matched.unknown_vehicles)}."
        )
    if case.setting.walking is None and any(route.walks for route in stored.routes):
        warn(f"{stored.name} has walks, and this plan will have none without {option('walk')}.")
    planned = Counter(stop for tour in matched.tours for stop in tour.stops if stop >= 0)
    vehicles = Counter(tour.vehicle or "" for tour in matched.tours)
    repeated = [stops[i].id for i, n in planned.items() if n > 1 and not stops[i].split] + [
        v for v, n in vehicles.items() if n > 1
    ]
    if repeated:
        raise InputError(
            f"{stored.name} has {some_of(repeated)} more than once. Mend it, or start afresh."
        )
    return matched


def start_for(
    case: Case,
    source: PathLike | Mapping[str, Any] | None,
    lock_routes: Collection[str],
    lock_stops: Collection[str],
) -> Start | None:
    if source is None:
        if lock_routes or lock_stops:
            raise InputError(f"Locks need an earlier plan. Pass one with {option('start_from')}.")
        return None
    stored, stops = earlier_plan(case, source), case.instance.stops
    matched = matched_today(case, stored)
    planned = {stop for tour in matched.tours for stop in tour.stops if stop >= 0}
    vehicles = [tour.vehicle or "" for tour in matched.tours]
    index_of = {stops[index].id: index for index in planned}
    for noun, locked, known in (("route", lock_routes, vehicles), ("stop", lock_stops, index_of)):
        for name in locked:
            if name not in known:
                raise InputError(
                    f"The {noun} '{name}' cannot be locked: it is not both in {stored.name} and in "
                    f"the input.{did_you_mean(name, known)} Leave the lock out."
                )
    locked_stops = frozenset(index_of[name] for name in lock_stops)
    return Start(tuple(matched.tours), locked_stops, frozenset(lock_routes))
