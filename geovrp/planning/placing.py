"""Put the sites of a problem on the roads, and say clearly which cannot be put there."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from geovrp.errors import OffRoadError, excerpt, option, raise_faults, some_of, warn
from geovrp.model.instance import Instance
from geovrp.model.setting import Case
from geovrp.model.travel import Floats, Ints
from geovrp.planning.arguments import require_number
from geovrp.planning.hours import NO_HOURS, Hours
from geovrp.planning.maps import lazy_map
from geovrp.planning.nearest_vehicle import (
    NOTABLE_GAP_M,
    gaps_by_type_m,
    keep_stops_for_nearest_vehicles,
    road_travel,
)
from geovrp.readers.stops import Sites
from geovrp.roads.limits import unreadable_limits
from geovrp.roads.network import MOST_REMEMBERED, Network
from geovrp.roads.profiles import Profile
from geovrp.roads.roadmap import RoadMap
from geovrp.roads.selection import CORRIDOR
from geovrp.roads.snapping import Places
from geovrp.roads.time_rules import warn_of_unread_conditions
from geovrp.roads.travel import RoadTravel
from geovrp.roads.vehicle import RoadVehicle

_UNREADABLE: WeakKeyDictionary[RoadMap, dict[RoadVehicle, list[set[str]]]] = WeakKeyDictionary()
"""For each set of tags of a map, kept for later jobs on it."""


def places_of(
    sites: Sites, curbside: bool, max_snap_m: float, instance: Instance | None = None
) -> Places:
    """What snapping needs to know of the sites. `instance` tells where routes start and end."""
    require_number("max_snap_m", max_snap_m, above_zero=True)
    places = Places.at(sites.points, max_snap_m)
    is_origin, is_destination = places.is_origin.copy(), places.is_destination.copy()
    if instance is not None:
        starts, ends = {v.start for v in instance.fleet}, {v.end for v in instance.fleet}
        ends |= {vehicle.start for vehicle in instance.fleet if vehicle.reload is not None}
        for index, depot in enumerate(instance.depots):
            is_origin[depot.place], is_destination[depot.place] = index in starts, index in ends
    at_kerb = (np.array(sites.kinds) == "customer") & curbside
    places = replace(places, curbside=at_kerb, is_origin=is_origin, is_destination=is_destination)
    if not sites.streets:
        return places
    from geovrp.addresses.streets import names_street

    return replace(
        places,
        has_street=np.array([bool(sites.streets.get(place)) for place in range(len(sites.ids))]),
        is_on_street=lambda place, name: names_street(sites.streets[place], name),
    )


def _travel(
    network: Network, places: Places, located: Ints, profile: Profile, by_distance: bool
) -> RoadTravel:
    """No road leads to a place that is not `located`, since its address was not found."""
    if len(located) == len(places.points):
        return network.travel(places, profile, by_distance=by_distance)
    arrays: dict[str, Any] = {
        name: own[located] for name, own in vars(places).items() if isinstance(own, np.ndarray)
    }
    some = replace(
        places, **arrays, is_on_street=lambda at, name: places.is_on_street(int(located[at]), name)
    )
    travel = network.travel(some, profile, by_distance=by_distance)
    positions = travel.positions.regrouped(np.arange(len(located)), located, len(places.points))
    return RoadTravel(travel.roadmap, travel.router, positions)


def place_on_roads(
    roads: Any,
    sites: Sites,
    places: Places,
    vehicles: Mapping[str, RoadVehicle],
    *,
    by_distance: bool,
    hours: Hours = NO_HOURS,
) -> dict[str, RoadTravel]:
    """A travel source for each vehicle. Vehicles that come to the same profile share one."""
    own_map = lazy_map(roads)
    if hours.traffic is not None and not by_distance:
        places = replace(places, detour_share=hours.traffic.detour_share)
    profiles = {key: own_map.profile.for_vehicle(vehicle) for key, vehicle in vehicles.items()}
    sources, located = {}, np.flatnonzero(np.isfinite(sites.points[:, 0]))
    for profile in dict.fromkeys(profiles.values()):
        network = own_map.network(sites.points[located], profile)
        own = replace(places, curbside=places.curbside & (profile.name != "foot"))
        dated = profile
        if hours.date is not None:
            dated = profile.on(hours.date, hours.days, sites.points[located[0]].tolist())
        sources[profile] = _travel(network, own, located, dated, by_distance)
        warn_of_unread_conditions(network.name, dated, sources[profile].roadmap)
        warn_of_unreadable_limits(network.name, profile, sources[profile].roadmap)
    gaps_m = np.min([source.positions.gap_m for source in sources.values()], axis=0)
    _refuse_far_sites(network, sites, located[np.isinf(gaps_m[located])], places.max_gap_m)
    return {key: sources[profile] for key, profile in profiles.items()}


def finish_placing(roads: Any, sites: Sites, case: Case) -> Case:
    """Keep stops for the vehicles that get near them, and warn of those that stay far off."""
    instance = keep_stops_for_nearest_vehicles(case).instance
    gaps_m = gaps_by_type_m(instance)
    is_served = np.isfinite(gaps_m)
    farthest = np.where(is_served, gaps_m, -1).argmax(axis=0)
    some_get_near = (gaps_m.min(axis=0) <= NOTABLE_GAP_M).tolist()
    notes = [f" by {vehicle.id}" for vehicle in instance.fleet]
    notes = [notes[index] * is_near for index, is_near in zip(farthest, some_get_near, strict=True)]
    warn_of_long_walks(sites.ids, gaps_m[farthest, np.arange(len(farthest))], notes)
    obstacles = [road_travel(instance.travel[v.profile]).positions.obstacle for v in instance.fleet]
    _warn_of_crossings(sites.ids, np.max(is_served * obstacles, axis=0))
    return Case(instance, replace(case.setting, streets=lazy_map(roads).streets()))


def warn_of_positions(ids: list[str], travel: RoadTravel) -> None:
    """The warnings of `finish_placing`, where there is one vehicle."""
    warn_of_long_walks(ids, travel.positions.gap_m)
    _warn_of_crossings(ids, travel.positions.obstacle)


def warn_of_long_walks(ids: list[str], gaps_m: Floats, notes: Sequence[str] = ()) -> None:
    """A place has a note if only some of the vehicles stand so far from it."""
    notable = np.flatnonzero((gaps_m > NOTABLE_GAP_M) & np.isfinite(gaps_m)).tolist()
    if far := [f"{ids[p]} ({gaps_m[p]:.0f} m{notes[p] if notes else ''})" for p in notable]:
        verb = "may be" if notes and any(notes[p] for p in notable) else "are"
        warn(
            f"These {verb} served from a road more than {NOTABLE_GAP_M:.0f} m away: {some_of(far)}."
        )


def _warn_of_crossings(ids: list[str], obstacles: Ints) -> None:
    if across := [ids[place] for place in np.flatnonzero(obstacles >= CORRIDOR)]:
        warn(
            "These have no usable road on their own side, and are served from across a motorway, "
            f"a railway or a river: {some_of(across)}."
        )


def warn_of_unreadable_limits(name: str, profile: Profile, roadmap: RoadMap) -> None:
    """Count the ways and nodes that are closed to a vehicle since their limit cannot be read."""
    known = _UNREADABLE.setdefault(roadmap, {})
    if (vehicle := profile.vehicle) not in known:
        if len(known) >= MOST_REMEMBERED:
            known.clear()
        known[vehicle] = [unreadable_limits(tags, vehicle) for tags in roadmap.tag_sets]
    if any(texts := known[vehicle]):
        is_unreadable = np.array([bool(own) for own in texts])
        on_ways, on_nodes = is_unreadable[roadmap.edge_tags], is_unreadable[roadmap.node_tags]
        used = np.union1d(roadmap.edge_tags[on_ways], roadmap.node_tags[on_nodes])
        examples = sorted({f"'{excerpt(text)}'" for index in used for text in texts[index]})
        if count := len(np.unique(roadmap.way_id[on_ways])) + np.count_nonzero(on_nodes):
            warn(
                f"{name}: {count:,} limit{'s' * int(count > 1)} on size or weight cannot be read "
                f"({some_of(examples, 3)}). To be safe, the {profile.name} does not pass there."
            )


def _distance(metres: float) -> str:
    return f"{metres:,.0f} m" if metres < 10_000 else f"{metres / 1000:,.0f} km"


def far_points(network: Network, points: Floats, places: Ints, max_snap_m: float) -> dict[int, str]:
    """Those of some places that are far from any road at all: how far, and what to do."""
    if not len(places):
        return {}
    own, found = points[places], {}
    swapped = network.gaps_m(np.clip(own[:, ::-1], (-180, -90), (180, 90)))
    for place, gap, swapped_gap in zip(places.tolist(), network.gaps_m(own), swapped, strict=True):
        if gap > max_snap_m:
            remedy = (
                f"With lat and lon swapped it is {_distance(swapped_gap)} away."
                if swapped_gap <= max_snap_m
                else "Check its position, use a map that covers it, "
                f"or raise {option('max_snap_m')}."
            )
            found[place] = f"{_distance(gap)} from the nearest road. {remedy}"
    return found


def _refuse_far_sites(network: Network, sites: Sites, places: Ints, max_snap_m: float) -> None:
    """A stop beside a road that is merely closed to the fleet is no error: it will be unserved."""
    closed = (
        f"the roads within {max_snap_m:g} m are closed to the vehicles, or allow no stopping. "
        "Move it, or change the profile or the zones to avoid."
    )
    faults = {place: closed for place in places.tolist() if sites.kinds[place] == "depot"}
    faults |= far_points(network, sites.points, places, max_snap_m)
    located = [f"{sites.where[place]}: {faults[place]}" for place in sorted(faults)]
    raise_faults(located, OffRoadError)
