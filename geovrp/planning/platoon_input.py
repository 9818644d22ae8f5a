"""Put trips on a map or on a graph."""

import math
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from geovrp.errors import InputError, option, raise_faults
from geovrp.model.platoon_subnet import Subnet
from geovrp.model.setting import Setting
from geovrp.model.travel import Floats
from geovrp.model.trips import NO_SIZE_LIMIT, Mask, PlatoonCase, PlatoonGraph, PlatoonInstance
from geovrp.planning.arguments import MAX_SNAP_M
from geovrp.planning.maps import LazyMap, is_map, lazy_map, map_source
from geovrp.planning.platoon_map import NO_POINTS, Extent, TripsOnMap, vertices_at
from geovrp.planning.platoon_rules import (
    ANYWHERE,
    ORIGIN,
    PlatoonOptions,
    require_times,
    trips_of,
    usual_cost_per_hour,
)
from geovrp.readers.graph import is_graph, is_in_degrees, read_graph
from geovrp.readers.tables.sources import files_read
from geovrp.readers.trips import TripTable, read_trips
from geovrp.roads.vehicle import RoadVehicle

MOST_TRIPS = 20_000


def trip_table(roads: Any, trips: Any) -> TripTable:
    if not is_map(roads) and not is_graph(roads):
        raise InputError(
            "`roads` should come from geovrp.read_map, or be a NetworkX or igraph graph, "
            f"not a {type(roads).__name__}."
        )
    table = read_trips(trips, on_graph=is_graph(roads))
    if len(table.ids) > MOST_TRIPS:
        raise InputError(
            f"{table.name} has {len(table.ids):,} trips, and geovrp plans at most {MOST_TRIPS:,}. "
            "Split them by day or by region."
        )
    return table


def input_files(roads: Any, trips: Any, options: PlatoonOptions) -> list[Path]:
    hubs = files_read(options.wait_at) if options.waiting is None else []
    return files_read(trips) + hubs + (lazy_map(roads).files if is_map(roads) else [])


def platoon_case(
    roads: Any, table: TripTable, options: PlatoonOptions, extent: Extent
) -> PlatoonCase:
    require_times(table, options)
    if table.is_by_node:
        return _on_graph(roads, table, options)
    if options.weight is not None or options.duration is not None:
        raise InputError("`weight` and `duration` are for trips between nodes. Omit them.")
    source = LazyMap(map_source(roads), RoadVehicle()) if is_graph(roads) else lazy_map(roads)
    return map_case(TripsOnMap(source, table, options, extent))


def map_case(placed: TripsOnMap, wait_points: Floats = NO_POINTS) -> PlatoonCase:
    """The graph keeps a vertex at each of the `wait_points`."""
    net, ends = placed.graph()
    case = _case(net, ends, placed.table, placed.options, real_units=True)
    case = case._replace(
        setting=replace(case.setting, streets=placed.streets),
        misplaced=placed.misplaced,
        waiting_places=placed.waiting_places,
    )
    return _contracted(case, vertices_at(net, wait_points)) if placed.is_selection else case


def _contracted(case: PlatoonCase, kept: Mask) -> PlatoonCase:
    """Without the branches to and from places that no trip takes, most junctions have no choice."""
    net, trips = case.instance.net, case.instance.trips
    is_unused = np.zeros(net.size, bool)
    is_unused[list(net.twin)] = True
    is_unused[[end for trip in trips for end in (trip.origin, trip.destination)]] = False
    edges = np.flatnonzero(~is_unused[net.tail] & ~is_unused[net.head])
    subnet = Subnet(case.instance, edges, contracts=True, kept=kept)
    setting = replace(case.setting, points=subnet.instance.net.points)
    return case._replace(
        instance=subnet.instance, setting=setting, driving=subnet.totals(case.driving)
    )


def _case(
    net: PlatoonGraph,
    ends: list[tuple[int, int]],
    table: TripTable,
    options: PlatoonOptions,
    real_units: bool,
) -> PlatoonCase:
    instance = PlatoonInstance(
        net if table.is_timed else replace(net, duration=np.zeros(len(net.tail))),
        trips_of(table, ends, options, usual_cost_per_hour(net, real_units)),
        float(options.eta),
        math.inf if options.max_detour is None else options.max_detour,
        table.is_timed,
        float(options.leader_eta or 1),
        int(options.max_size or NO_SIZE_LIMIT),
    )
    setting = Setting(net.points, table.attributes, real_units, table.origin)
    return PlatoonCase(
        instance, setting, net.duration, {}, options.fuel(real_units), options.classes
    )


def _on_graph(graph: Any, table: TripTable, options: PlatoonOptions) -> PlatoonCase:
    if options.curbside or options.max_snap_m != MAX_SNAP_M:
        raise InputError("`curbside` and `max_snap_m` are for positions, not nodes. Omit them.")
    net = read_graph(graph, options.weight, options.duration, table.is_timed, options.classes)
    vertices = _vertex_finder(net)
    found = vertices(
        [(w, node) for w, own in zip(table.where, table.ends, strict=True) for node in own]
    )
    ends = list(zip(found[::2], found[1::2], strict=True))
    net = replace(net, allow_waiting=_waiting_nodes(net, options, vertices))
    return _case(net, ends, table, options, is_in_degrees(graph))


Vertices = Callable[[list[tuple[str, Any]]], list[int]]
"""From nodes, each with the place where it is named."""


def _vertex_finder(net: PlatoonGraph) -> Vertices:
    """A file spells every node as text."""
    names = list(net.names or ())
    index: dict[Any, int] = {str(name): number for number, name in enumerate(names)}
    index |= {name: number for number, name in enumerate(names)}

    def vertices(nodes: list[tuple[str, Any]]) -> list[int]:
        raise_faults(
            [
                f"{where}: the graph has no node {node!r}. Name one of its nodes."
                for where, node in nodes
                if node.__hash__ is None or node not in index
            ]
        )
        return [index[node] for _, node in nodes]

    return vertices


def _waiting_nodes(net: PlatoonGraph, options: PlatoonOptions, vertices: Vertices) -> Mask | None:
    if options.waiting == ANYWHERE:
        return None
    allowed, nodes = np.zeros(net.size, bool), options.wait_at
    if options.waiting != ORIGIN:
        if not isinstance(nodes, list | tuple | set):
            raise InputError(
                f"For trips between nodes, {option('wait_at')} takes anywhere, origin, or a list "
                "of nodes. Give one of these."
            )
        allowed[vertices([(option("wait_at"), node) for node in nodes])] = True
    return allowed
