"""Apply traffic and closures to the travel along a map's roads."""

import logging
import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import pairwise

import numpy as np
import shapely

from geovrp.errors import some_of, warn
from geovrp.model.instance import Instance, Stop, Window, merged_windows
from geovrp.model.setting import DAY_S
from geovrp.model.traffic import ArrivalFunction, TimeDependentTravel, TravelAt, paced
from geovrp.model.traffic_rules import Traffic
from geovrp.model.traffic_sources import PeriodTravel
from geovrp.model.travel import Floats, Ints, PacedTravel, Travel
from geovrp.planning.hours import Hours
from geovrp.planning.nearest_vehicle import road_travel
from geovrp.roads.profiles import Profile
from geovrp.roads.roadmap import RoadMap
from geovrp.roads.speeds import TOP_KPH
from geovrp.roads.time_rules import time_rules
from geovrp.roads.traffic.speeds import arc_speeds
from geovrp.roads.traffic.travel import Closures, TrafficTravel
from geovrp.roads.travel import RoadTravel

NO_TRAFFIC = Traffic("", ())
SHUT_IN_S, EXIT_S = 600, 1800
"""A vehicle is shut in if it must wait this long. The way out of a zone takes at most `EXIT_S`."""

log = logging.getLogger("geovrp")


def with_road_hours(instance: Instance, hours: Hours, profiles: Mapping[str, Profile]) -> Instance:
    """The instance with time-dependent travel, and with windows in which the stops' roads open."""
    used = {vehicle.profile for vehicle in instance.fleet}
    has_motors = any(profiles[key].vehicle.has_motor for key in used)
    spared = {key for key in used if hours.traffic and has_motors > profiles[key].vehicle.has_motor}
    if spared:
        log.info("The traffic slows motor vehicles. Bicycles and walkers keep their speeds.")
    if hours.traffic:
        warn_of_idle_rules(hours.traffic, road_travel(instance.travel[min(used - spared)]).roadmap)
    timed = {
        key: by_the_hour(
            road_travel(instance.travel[key]),
            profiles[key],
            replace(hours, traffic=None) if key in spared else hours,
        )
        for key in sorted(used)
    }
    stops, shut_out = _within_opening_hours(instance, timed.values())
    travel = dict(instance.travel)
    for key, source in timed.items():
        if isinstance(source, TrafficTravel) and len(shut_out):
            source = replace(source, base=_without(source.base, shut_out))
        before = travel[key]
        travel[key] = paced(source, before.speed_factor) if type(before) is PacedTravel else source
    return replace(instance, stops=stops, travel=travel)


def at_departure(
    roads: RoadTravel, profile: Profile, hours: Hours, departure: float
) -> RoadTravel | TravelAt:
    if hours.traffic:
        warn_of_idle_rules(hours.traffic, roads.roadmap)
    timed = by_the_hour(roads, profile, hours)
    return TravelAt(timed, departure) if isinstance(timed, TimeDependentTravel) else roads


def by_the_hour(roads: RoadTravel, profile: Profile, hours: Hours) -> Travel:
    """The simplest source that gives the roads these hours: `roads` itself, if nothing changes."""
    graph, span = roads.router.graph, hours.speed_span(len(roads.positions.gap_m))
    rules = time_rules(graph)
    # A night ban should not cost a day shift its fixed legs.
    schedules, number = _in_horizon(rules.schedules, hours)
    closures = Closures(number[rules.arc], number[rules.turn], schedules, hours.closures_until)
    limited, number = _in_horizon([own for _, own in rules.limits], hours)
    limits_kph = [kph for (kph, _), own in zip(rules.limits, number, strict=True) if own]
    speeds = arc_speeds(
        roads.roadmap,
        graph,
        hours.traffic or NO_TRAFFIC,
        hours.weekday,
        span,
        top_kph=TOP_KPH[profile.name],
        arc_limit=number[rules.limit],
        limits=list(zip([math.inf, *limits_kph], limited, strict=True)),
    )
    if closures.arc.any() or closures.turn.any() or (factors := speeds.common_factors) is None:
        return TrafficTravel(roads, speeds, closures, span, hours.traffic is not None)
    is_slowed = hours.traffic is not None or (factors != 1).any()
    return PeriodTravel(roads, speeds.borders, factors[None]) if is_slowed else roads


def _in_horizon(schedules: list[Floats], hours: Hours) -> tuple[list[Floats], Ints]:
    """The empty schedule and those that touch the horizon; and the new index of each old one."""
    start, end = hours.span
    is_kept = np.array([((own[:, 0] < end) & (own[:, 1] > start)).any() for own in schedules])
    kept = [schedules[index] for index in np.flatnonzero(is_kept)]
    return [schedules[0], *kept], np.cumsum(is_kept) * is_kept


def warn_of_idle_rules(traffic: Traffic, roadmap: RoadMap) -> None:
    """Some rows may well be for other districts. If all of a kind are, that is likely a mistake."""
    scopes = {rule.scope for rule in traffic.rules}
    way_ids = [way for scope in scopes for way in scope.way_ids]
    if way_ids and not np.isin(way_ids, roadmap.way_id).any():
        warn(f"{traffic.name}: no `way_id` is that of a road near the stops.")
    areas = [scope.area for scope in scopes if scope.area is not None]
    box = shapely.box(*roadmap.points.min(axis=0), *roadmap.points.max(axis=0))
    if areas and not shapely.intersects(box, areas).any():
        warn(
            f"{traffic.name}: no polygon is near the stops. Check that they are in lon, lat order."
        )


def _within_opening_hours(
    instance: Instance, sources: Iterable[Travel]
) -> tuple[tuple[Stop, ...], Ints]:
    """Each stop served while its road is open; and the places of those that cannot be."""
    ends = {vehicle.start if vehicle.end is None else vehicle.end for vehicle in instance.fleet}
    depot_places = [instance.depots[depot].place for depot in ends if depot is not None]
    stops = instance.stops
    sources, kept, shut_out = list(sources), list(stops), []
    notes: list[str] = []
    closing = [source for source in sources if isinstance(source, TrafficTravel)]
    always = [s.base if isinstance(s, PeriodTravel) else s for s in sources if s not in closing]
    has_road = [np.isfinite(road_travel(source).positions.gap_m) for source in always]
    for index, stop in enumerate(stops if any(s.closures.arc.any() for s in closing) else ()):
        opening = [
            hours for source in closing for hours in _stays(source, stop.place, depot_places)
        ]
        if not opening or any(own[stop.place] for own in has_road):
            continue
        windows = [
            Window(max(window.open, start), min(window.close, end - stop.service))
            for start, end in merged_windows(opening)
            for window in stop.hard_windows
        ]
        if not (windows := [window for window in windows if window.open <= window.close]):
            shut_out.append(stop)
            notes.append(f"{stop.id} (open {_hours_text(merged_windows(opening))})")
        elif stop.late_cost == math.inf:  # Else an earlier end would change the price of lateness.
            kept[index] = replace(stop, windows=merged_windows(windows))
    if shut_out:
        warn(f"These are unserved, as their road is closed in their windows: {some_of(notes)}.")
    served = {stop.place for stop in set(stops).difference(shut_out)} if shut_out else set()
    return tuple(kept), np.array([s.place for s in shut_out if s.place not in served], np.int64)


def _hours_text(windows: Iterable[Window]) -> str:
    ends = ((window.open, min(window.close, max(window.open, DAY_S))) for window in windows)
    spans = (
        "-".join(f"{t // 3600:02.0f}:{t // 60 % 60:02.0f}" for t in own)
        for own in ends
        if own[0] < own[1]
    )
    return " and ".join(spans) or "at no time"


def _stays(source: TrafficTravel, place: int, depot_places: list[int]) -> list[Window]:
    """A place's opening hours, each cut to the last departure that is not shut in.

    It is enough that the way to one of the depots is open.
    """
    opening = source.opening_hours(place)
    if not depot_places or all(hours.close >= source.closures.until for hours in opening):
        return opening
    ways = source.leg_functions(np.full(len(depot_places), place), np.array(depot_places))
    ways_out = [ways[n] for n in range(len(depot_places)) if ways[n].arrive[0] < math.inf]
    return [
        Window(start, max((_last_departure(way, close) for way in ways_out), default=close))
        for start, close in opening
    ]


def _last_departure(way_out: ArrivalFunction, close: float) -> float:
    knots = zip(way_out.depart, way_out.arrive, strict=True)
    jumps = [(a[0], b[1]) for a, b in pairwise(knots) if b[1] - a[1] > SHUT_IN_S > b[0] - a[0]]
    return max((t for t, late in jumps if close - EXIT_S < t <= close < late), default=close)


def _without(roads: RoadTravel, places: Ints) -> RoadTravel:
    count = len(roads.positions.gap_m)
    kept = np.setdiff1d(np.arange(count), places)
    return RoadTravel(roads.roadmap, roads.router, roads.positions.regrouped(kept, kept, count))
