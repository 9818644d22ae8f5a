"""Any NetworkX or igraph graph, as a `PlatoonGraph` for platooning."""

import math
import numbers
import reprlib
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from geovrp.errors import InputError, excerpt, option
from geovrp.model.travel import Floats
from geovrp.model.trips import NO_LINK, Mask, PlatoonGraph, is_of_class

USUAL_WEIGHTS, USUAL_DURATION = ("length", "weight"), "travel_time"


class _Parts(NamedTuple):
    names: list[Any]
    nodes: list[Mapping[str, Any]]
    edges: list[tuple[int, int, Mapping[str, Any]]]


def is_graph(source: Any) -> bool:
    return hasattr(source, "is_directed")


def is_in_degrees(graph: Any) -> bool:
    """As OSMnx marks a graph that is not projected."""
    return str(getattr(graph, "graph", {}).get("crs")).lower() == "epsg:4326"


def read_graph(
    graph: Any,
    weight: str | None,
    duration: str | None,
    needs_times: bool,
    classes: tuple[str, ...],
) -> PlatoonGraph:
    """An undirected edge is two links: trucks that meet head-on are no platoon.

    Following counts on the edges whose `highway` is among the `classes`, or on all without any.
    """
    parts = _from_igraph(graph) if hasattr(graph, "vcount") else _from_networkx(graph)
    if not graph.is_directed():
        parts.edges.extend([(head, tail, data) for tail, head, data in parts.edges])
    parts.edges.sort(key=lambda edge: edge[0])
    present = {key for *_, data in parts.edges for key in data}
    weight = weight or next((name for name in USUAL_WEIGHTS if name in present), None)
    if duration is None and needs_times and USUAL_DURATION not in present:
        raise InputError(
            f"The trips have times, and the graph's edges have no `{USUAL_DURATION}`. "
            "Pass duration= with the name of their attribute."
        )
    length = np.ones(len(parts.edges)) if weight is None else _values(parts, weight)
    durations = np.zeros(len(length))
    if duration is not None or needs_times:
        durations = _values(parts, duration or USUAL_DURATION)
    tail, head = np.array([edge[:2] for edge in parts.edges], np.int64).reshape(-1, 2).T.copy()
    link = np.where(length > 0, np.arange(len(length)), NO_LINK)
    points = np.array([_position(data) for data in parts.nodes], float).reshape(-1, 2)
    shapes: list[Any] = [data.get("geometry") for *_, data in parts.edges]

    def line(edge: int) -> Floats:
        ends = points[[tail[edge], head[edge]]]
        if getattr(shapes[edge], "geom_type", None) != "LineString" or shapes[edge].is_empty:
            return ends
        bends = np.array(shapes[edge].coords)[:, :2]
        return bends[:: -1 if math.dist(bends[0], ends[0]) > math.dist(bends[-1], ends[0]) else 1]

    def lines(edges: Any) -> list[Floats]:
        return [line(edge) for edge in edges.tolist()]

    arrays, allowed = (tail, head, length, durations, link, points), _of_classes(parts, classes)
    return PlatoonGraph(*arrays, lines, names=parts.names, allow_following=allowed)


def _of_classes(parts: _Parts, classes: tuple[str, ...]) -> Mask | None:
    """An edge that OSMnx has merged from several ways has a list, and counts if all of them do."""
    if not classes:
        return None
    values = (data.get("highway") for *_, data in parts.edges)
    lists = (value if isinstance(value, list) else [value] for value in values)
    allowed = np.array([all(is_of_class(str(v), classes) for v in own) for own in lists], bool)
    if not allowed.any():
        raise InputError(
            f"No edge of the graph has the `highway` {' or '.join(map(excerpt, classes))}. "
            f"Give the edges that attribute, or leave {option('on')} out."
        )
    return allowed


def _from_networkx(graph: Any) -> _Parts:
    index = {name: number for number, name in enumerate(graph.nodes)}
    edges = [(index[tail], index[head], data) for tail, head, data in graph.edges(data=True)]
    return _Parts(list(index), [data for _, data in graph.nodes(data=True)], edges)


def _from_igraph(graph: Any) -> _Parts:
    names = graph.vs["name"] if "name" in graph.vs.attributes() else list(range(graph.vcount()))
    edges = [(edge.source, edge.target, edge.attributes()) for edge in graph.es]
    return _Parts(names, [vertex.attributes() for vertex in graph.vs], edges)


def _values(parts: _Parts, name: str) -> Floats:
    for tail, head, data in parts.edges:
        value: Any = data.get(name)
        is_number = isinstance(value, numbers.Real)
        if not (is_number and 0 <= value < 1e12):
            start, end, found = map(reprlib.repr, (parts.names[tail], parts.names[head], value))
            raise InputError(
                f"The graph's edge from {start} to {end} has the `{excerpt(name)}` {found}. "
                "Give every edge a number of at least 0 and below 10^12."
            )
    return np.array([data[name] for *_, data in parts.edges], float)


def _position(data: Mapping[str, Any]) -> tuple[float, float]:
    try:
        x, y = (data["x"], data["y"]) if "x" in data else data["pos"][:2]
        return float(x), float(y)
    except (LookupError, TypeError, ValueError, OverflowError):
        return math.nan, math.nan
