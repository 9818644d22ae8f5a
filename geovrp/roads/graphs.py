"""A network as GeoDataFrames, and to and from OSMnx's graphs."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from geovrp.errors import InputError
from geovrp.roads.access import (
    ACCESS_VALUES,
    CLOSED,
    NO_INFORMATION,
    PERMISSION_KEYS,
    implies_oneway,
)
from geovrp.roads.conditions import DIRECTIONS
from geovrp.roads.network import Network
from geovrp.roads.road_classes import ROAD_CLASSES, road_class
from geovrp.roads.road_index import edge_lines
from geovrp.roads.selection import NODE_KEYS, WAY_KEYS
from geovrp.roads.speeds import GRAPH_SPEED
from geovrp.roads.store import RoadStore
from geovrp.roads.store.builder import MapBuilder
from geovrp.roads.store.signs import SIGN_KEYS

WGS84 = "EPSG:4326"
RESTRICTIONS = "geovrp_restrictions"
"""The graph attribute in which turn restrictions survive a trip through OSMnx."""
OBSTACLES = "geovrp_obstacles"
"""The same for railways, rivers and walls."""
FIRST_INNER_ID = -(1 << 50)
Edge = dict[str, Any]
Line = list[tuple[float, float]]


def frames(network: Network) -> tuple[Any, Any]:
    """The nodes and the directed edges that the network's profile may use."""
    import geopandas

    roadmap, arcs = network.roadmap, network.arcs()
    used = np.unique([arcs.tail, arcs.head])
    x, y = roadmap.node_points()[used].T

    def tag(tag_sets: Any, key: str) -> Any:
        return np.array([tags.get(key) for tags in roadmap.tag_sets], object)[tag_sets]

    nodes = (
        geopandas.GeoDataFrame(
            {"x": x, "y": y}
            | {key: tag(roadmap.node_tags[used], key) for key in ("highway", "barrier")},
            geometry=shapely.points(x, y),
            crs=WGS84,
        )
        .set_axis(roadmap.node_id[used])
        .rename_axis("osmid")
    )
    lines = edge_lines(roadmap, arcs.edge)
    lines[arcs.backward] = shapely.reverse(lines[arcs.backward])
    classes = np.array([road_class(tags) for tags in roadmap.tag_sets], object)
    edges = geopandas.GeoDataFrame(
        {
            "u": roadmap.node_id[arcs.tail],
            "v": roadmap.node_id[arcs.head],
            "osmid": roadmap.way_id[arcs.edge],
            "name": np.array([name or None for name in roadmap.names], object)[
                roadmap.edge_name[arcs.edge]
            ],
            "highway": classes[roadmap.edge_tags[arcs.edge]],
            "oneway": np.bincount(arcs.edge, minlength=1)[arcs.edge] == 1,
            "local_only": arcs.is_local,
            "tolled": arcs.is_tolled,
            "length_m": arcs.length_m,
            "duration_s": arcs.duration_s,
            "speed_kph": arcs.length_m / np.maximum(arcs.duration_s, 1e-9) * 3.6,
        },
        geometry=lines,
        crs=WGS84,
    )
    return nodes, edges


def to_graph(network: Network) -> Any:
    import networkx

    roadmap, arcs = network.roadmap, network.arcs()
    nodes, edges = frames(network)
    graph = networkx.MultiDiGraph(crs=WGS84.lower(), simplified=True, created_with="geovrp")
    if network.store.knows_restrictions:
        graph.graph[RESTRICTIONS] = json.dumps(roadmap.restrictions)
    outlines = np.split(roadmap.obstacle_points, roadmap.obstacle_first[1:-1])
    obstacles = zip(roadmap.obstacle_kind.tolist(), outlines, strict=False)
    graph.graph[OBSTACLES] = json.dumps([(kind, line.tolist()) for kind, line in obstacles])
    streets = np.unique(arcs.edge)
    street_count = np.bincount(np.append(roadmap.tail[streets], roadmap.head[streets]))
    for node, (osmid, x, y) in zip(
        np.flatnonzero(street_count), nodes[["x", "y"]].itertuples(), strict=True
    ):
        tags = roadmap.tag_sets[roadmap.node_tags[node]]
        is_cut_off = street_count[node] == 1 and roadmap.is_clipped[node]
        graph.add_node(osmid, x=x, y=y, street_count=int(street_count[node] + is_cut_off), **tags)
    for row, edge, backward in zip(
        edges.itertuples(), arcs.edge, arcs.backward.tolist(), strict=True
    ):
        tags = roadmap.tag_sets[roadmap.edge_tags[edge]]
        attributes: dict[str, Any] = {
            k: v for k, v in tags.items() if not k.startswith((GRAPH_SPEED, "duration"))
        }
        attributes |= {"name": row.name} if isinstance(row.name, str) else {}
        attributes |= {"osmid": row.osmid, "oneway": row.oneway, "reversed": backward}
        attributes |= {
            "length": row.length_m,
            "speed_kph": row.speed_kph,
            "travel_time": row.duration_s,
        }
        graph.add_edge(row.u, row.v, geometry=row.geometry, **attributes)
    return graph


def read_graphml(path: Path, walking: bool = False) -> RoadStore:
    import osmnx

    try:
        graph = osmnx.load_graphml(path)
    except Exception as error:  # XML, NetworkX and OSMnx each raise their own.
        raise InputError(
            f"{path} cannot be read as GraphML ({error}). Save it with osmnx.save_graphml."
        ) from None
    return from_graph(graph, str(path), walking)


def from_graph(graph: Any, name: str, walking: bool = False) -> RoadStore:
    """The roads of an OSMnx graph, simplified or not, in any CRS."""
    from pyproj import Transformer
    from pyproj.exceptions import CRSError

    has_places = all("x" in data and "y" in data for _, data in graph.nodes(data=True))
    if not graph.is_directed() or "crs" not in graph.graph or not has_places:
        raise InputError(
            f"{name} is not an OSMnx graph. "
            "It must be directed, with a `crs`, and `x` and `y` on each node."
        )
    are_ids = all(isinstance(node, int | np.integer) for node in graph)
    node_id = {node: int(node) if are_ids else number for number, node in enumerate(graph)}
    builder = MapBuilder(walking)
    for node, data in graph.nodes(data=True):
        builder.tag_node(node_id[node], _tags(data, NODE_KEYS))
        if _leads_out_of_the_graph(graph, node):
            builder.clipped_nodes.append(node_id[node])

    points: list[tuple[float, float]] = []
    is_export = graph.graph.get("created_with") == "geovrp"
    for number, (tail, head, line, along, against) in enumerate(_streets(graph)):
        data = along or against or {}
        tags = _street_tags(along, against, is_export)
        inner = range(
            FIRST_INNER_ID - len(points), FIRST_INNER_ID - len(points) - len(line) + 2, -1
        )
        osmid = data.get("osmid")
        way_id = int(osmid) if isinstance(osmid, int | np.integer) else -1 - number
        if builder.add_way(way_id, tags, [node_id[tail], *inner, node_id[head]]):
            points += line
    builder.restrictions = json.loads(graph.graph.get(RESTRICTIONS, "[]"))
    for kind, outline in json.loads(graph.graph.get(OBSTACLES, "[]")):
        builder.add_obstacle(kind, np.array(outline))
    try:
        to_degrees = Transformer.from_crs(graph.graph["crs"], WGS84, always_xy=True)
    except CRSError:
        raise InputError(
            f"{name} has the unknown CRS '{graph.graph['crs']}'. Set a valid one."
        ) from None
    degrees = np.column_stack(to_degrees.transform(*np.reshape(points, (-1, 2)).T))
    return builder.build(degrees, knows_restrictions=RESTRICTIONS in graph.graph)


def _speed(data: dict[str, Any]) -> float:
    try:
        return float(data.get("speed_kph", 0))
    except (TypeError, ValueError):
        return 0.0


def _leads_out_of_the_graph(graph: Any, node: Any) -> bool:
    """OSMnx counts a node's streets before it cuts the graph to the area asked for."""
    count = graph.nodes[node].get("street_count")
    neighbours = {*graph.successors(node), *graph.predecessors(node)}
    return isinstance(count, int | np.integer) and bool(count > len(neighbours) == 1)


def _street_tags(along: Edge | None, against: Edge | None, is_export: bool) -> dict[str, str]:
    """The OSM tags of a street, from its edges along the way's direction and against it."""
    data = along or against or {}
    tags = _tags(data, WAY_KEYS.union(SIGN_KEYS))
    if "highway" not in tags and "route" not in tags:
        tags["highway"] = "road"
    knows_direction = _is_reversed(data) is not None
    if not knows_direction:
        tags = _without_directions(tags)
    if along is None or against is None:
        tags["oneway"] = "-1" if along is None else "yes"
    elif knows_direction and not is_export and _implies_oneway(data, tags):
        tags["oneway"] = "yes"  # OSMnx makes these two-way, unless `oneway` is tagged.
    else:
        tags["oneway"] = "no"
    if isinstance(data.get("osmid"), list) and tags["oneway"] == "no":
        tags.pop("bridge", None)  # It is probably a short part of a street at ground level.
    for side, edge in zip(DIRECTIONS, (along, against), strict=True):
        if (kph := _speed(edge or data)) > 0:
            tags[GRAPH_SPEED + side] = f"{kph:.4g}"
    return tags


def _implies_oneway(data: Edge, tags: dict[str, str]) -> bool:
    return any(implies_oneway(tags | {"highway": kind}) for kind in _values(data, "highway"))


def _without_directions(tags: dict[str, str]) -> dict[str, str]:
    """Where the way's direction is not known, a limit for one direction holds for both."""
    kept: dict[str, str] = {}
    for key, value in tags.items():
        plain = key.replace(":forward", "").replace(":backward", "")
        if plain == key or key.startswith("max"):
            kept[plain] = f"{kept[plain]};{value}" if plain in kept else value
    return kept


def _is_reversed(data: Edge) -> bool | None:
    """Whether an edge runs against its OSM way; None if that is unknown, or true of a part only."""
    values = set(_values(data, "reversed"))
    return values == {"True"} if values in ({"True"}, {"False"}) else None


def _streets(graph: Any) -> Iterator[tuple[Any, Any, Line, Edge | None, Edge | None]]:
    """Each street once, in its OSM way's direction: its ends, its points and its two edges."""
    edges = {}
    for tail, head, data in graph.edges(data=True):
        ends = [
            (float(graph.nodes[node]["x"]), float(graph.nodes[node]["y"])) for node in (tail, head)
        ]
        inner = (
            [point[:2] for point in data["geometry"].coords[1:-1]] if data.get("geometry") else []
        )
        if inner and np.allclose(data["geometry"].coords[0][:2], ends[1], 0, 1e-7) and tail != head:
            inner.reverse()
        edges[tail, head, tuple(inner)] = data, [ends[0], *inner, ends[1]]
    done = set()
    for (tail, head, between), (data, line) in edges.items():
        twin = (head, tail, between[::-1])
        if twin not in done:
            done.add((tail, head, between))
            opposite = edges[twin][0] if twin in edges else None
            if _is_reversed(data):
                yield head, tail, line[::-1], opposite, data
            else:
                yield tail, head, line, data, opposite


def _values(data: Edge, key: str) -> list[str]:
    """An edge that OSMnx merged from several ways has a list of values."""
    values = data[key] if isinstance(data.get(key), list) else [data.get(key)]
    return sorted(str(value) for value in values if value is not None and value == value)


def _tags(data: Edge, keys: frozenset[str]) -> dict[str, str]:
    """Of several values for a key, the strictest."""
    tags = {}
    for key in keys.intersection(data):
        texts = _values(data, key)
        if key.startswith("max") or key.endswith(":conditional"):
            texts = [";".join(texts)] if texts else []
        elif key == "highway":
            rank = {name: index for index, name in enumerate(ROAD_CLASSES)}
            texts.sort(key=lambda text: -rank.get(text, len(rank)))
        elif key in PERMISSION_KEYS:
            texts = [text for text in texts if text not in NO_INFORMATION]
            texts.sort(key=lambda text: ACCESS_VALUES.get(text, CLOSED))
        else:
            texts.sort(key=lambda text: text == "no")
        if texts:
            tags[key] = texts[0]
    return tags
