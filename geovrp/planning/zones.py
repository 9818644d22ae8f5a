"""Give a problem its zones, and prepare such a problem and its start plan for the solvers."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from geovrp.errors import InputError, did_you_mean, excerpt, option, raise_faults, some_of, warn
from geovrp.model.instance import Instance
from geovrp.model.setting import Case
from geovrp.model.solution import Start, Tour
from geovrp.model.zones import Zone, has_strict_zones, route_zone
from geovrp.planning.arguments import require_number


def with_zones(case: Case, source: Any, crossing_cost: float | None) -> tuple[Case, list[Path]]:
    """The problem with the zones of `source`, if there is one; and the files that were read."""
    instance, setting = case
    if source is None:
        if crossing_cost is not None:
            raise InputError(
                f"{option('crossing_cost')} goes with {option('zones')}. Add that, or leave it out."
            )
        if all(vehicle.zone is None for vehicle in instance.fleet):
            return case, []
        warn(f"The fleet's `zone` is not used without {option('zones')}.")
        fleet = tuple(replace(vehicle, zone=None) for vehicle in instance.fleet)
        return case._replace(instance=replace(instance, fleet=fleet)), []
    from geovrp.readers.zones import read_zone_polygons, zone_table

    require_number("crossing_cost", crossing_cost, most=1e12)
    table = zone_table(source)
    zones = read_zone_polygons(table, in_degrees=setting.real_units)
    _require_fleet_zones(instance, zones, table.name)
    names = _zones_of_stops(case, zones, table.name)
    instance = replace(
        instance,
        stops=tuple(replace(s, zone=name) for s, name in zip(instance.stops, names, strict=True)),
        crossing_cost=math.inf if crossing_cost is None else crossing_cost,
    )
    _warn_of_shortage(instance)
    return Case(instance, replace(setting, zones=zones)), list(table.files)


def _require_fleet_zones(instance: Instance, zones: Sequence[Zone], name: str) -> None:
    ids = [zone.id for zone in zones]
    raise_faults(
        [
            f"The fleet's '{excerpt(vehicle.id)}' has the `zone` '{excerpt(vehicle.zone)}', which "
            f"is not in {name}.{did_you_mean(vehicle.zone, ids)} Leave it blank, or use one of: "
            f"{some_of([*map(excerpt, ids)], 20)}."
            for vehicle in instance.fleet
            if vehicle.zone is not None and vehicle.zone not in ids
        ]
    )


def _zones_of_stops(case: Case, zones: Sequence[Zone], name: str) -> list[str | None]:
    """A stop whose address was not found has none."""
    from geovrp.regions.containment import locate_in

    (instance, setting), stops = case, case.instance.stops
    lacks_position = setting.lacks_position()
    if ids := [stop.id for stop in stops if lacks_position[stop.place]]:
        raise InputError(f"Zones need positions, and these have none: {some_of(ids)}. Add them.")
    located = [n for n, stop in enumerate(instance.stops) if stop.place not in setting.unlocated]
    points = setting.points[[stops[index].place for index in located]]
    found = locate_in([zone.polygon for zone in zones], points, in_degrees=setting.real_units)
    outside = np.flatnonzero(found.gap)
    if located and len(outside) == len(located):
        raise InputError(
            f"No stop is in any zone of {name}; the nearest is "
            f"{setting.distance_text(found.gap.min())} away. Check its CRS, and that it is for "
            "this area."
        )
    if len(outside):
        named = [
            f"{excerpt(stops[located[n]].id)} ({setting.distance_text(found.gap[n])} from "
            f"'{excerpt(zones[found.polygon[n]].id)}')"
            for n in outside[np.argsort(-found.gap[outside], kind="stable")]
        ]
        warn(f"{name}: these stops are in no zone, and count to the nearest: {some_of(named)}.")
    if ids := [excerpt(stops[located[n]].id) for n in np.flatnonzero(found.is_in_several)]:
        warn(f"{name}: zones overlap at these stops, which count to the smallest: {some_of(ids)}.")
    zone_of = dict(zip(located, found.polygon.tolist(), strict=True))
    return [zones[zone_of[n]].id if n in zone_of else None for n in range(len(stops))]


def _warn_of_shortage(instance: Instance) -> None:
    if not has_strict_zones(instance):
        return
    needed = {stop.zone for stop in instance.stops if stop.prize is None and stop.one_of is None}
    working = [vehicle for vehicle in instance.fleet if vehicle.count != 0]
    needed -= {None, *(vehicle.zone for vehicle in working)}
    free = sum(vehicle.count or math.inf for vehicle in working if vehicle.zone is None)
    if len(needed) > free:
        warn(
            f"{len(needed) - free:,} of the zones with stops can get no vehicle, so those stops "
            f"stay unserved. Add vehicles, or let routes cross with {option('crossing_cost')}."
        )


def with_zones_as_skills(instance: Instance) -> Instance:
    """Add a skill for each zone that some vehicle may not enter.

    Whatever shares vehicles out, or bounds a plan's cost, then knows where they can work.
    """
    if all(vehicle.zone is None for vehicle in instance.fleet) or not has_strict_zones(instance):
        return instance
    zones = {stop.zone for stop in instance.stops} | {vehicle.zone for vehicle in instance.fleet}
    skills = {zone: frozenset([] if zone is None else [f"\0{zone}"]) for zone in zones}
    everywhere = frozenset[str]().union(*skills.values())
    return replace(
        instance,
        stops=tuple(replace(s, skills=s.skills | skills[s.zone]) for s in instance.stops),
        fleet=tuple(
            replace(v, skills=v.skills | (skills[v.zone] or everywhere)) for v in instance.fleet
        ),
    )


def start_within_zones(instance: Instance, start: Start | None) -> Start | None:
    """Without the stops that the tours may not keep, since they are outside their zones."""
    if start is None or not has_strict_zones(instance):
        return start
    return replace(start, tours=tuple(_within_zone(instance, start, t) for t in start.tours))


def _within_zone(instance: Instance, start: Start, tour: Tour) -> Tour:
    is_frozen, stops = tour.vehicle in start.locked_vehicles, instance.stops
    locked = [code for code in tour.stops if code in start.locked_stops or is_frozen]
    zone = route_zone(instance, instance.fleet[tour.vehicle_type], locked or tour.stops)
    outside = {code for code in tour.stops if code >= 0 and stops[code].zone not in (None, zone)}
    if stuck := [stops[code] for code in locked if code in outside]:
        raise InputError(
            f"The locked stop '{stuck[0].id}' is in the zone '{stuck[0].zone}', and "
            f"{tour.vehicle} works in '{zone}'. Unlock it, or pass {option('crossing_cost')}."
        )
    kept = [position for position, code in enumerate(tour.stops) if code not in outside]
    return tour._replace(
        stops=tuple(tour.stops[position] for position in kept),
        shares=tour.shares and tuple(tour.shares[position] for position in kept),
    )


def with_zones_so_far(
    whole: Instance, remaining: Instance, done: Sequence[Sequence[int]], ties: Sequence[int | None]
) -> Instance:
    """The rest of a day, in which a vehicle that has begun keeps its zone.

    `done` has the stops served by each of the first vehicle types, and `ties` the type that each
    of the first stops is tied to, if any. Such a stop is served even if it is in another zone.
    """
    if all(stop.zone is None for stop in whole.stops):
        return remaining
    fleet, stops = list(remaining.fleet), list(remaining.stops)
    for number, past in enumerate(done):
        tied = [index for index, owner in enumerate(ties) if owner == number]
        zone = route_zone(whole, fleet[number], past)
        if whole.crossing_cost == math.inf:
            zone = zone or route_zone(remaining, fleet[number], tied)
            for index in (index for index in tied if stops[index].zone != zone):
                stops[index] = replace(stops[index], zone=None)
        fleet[number] = replace(fleet[number], zone=zone)
    return replace(remaining, stops=tuple(stops), fleet=tuple(fleet))
