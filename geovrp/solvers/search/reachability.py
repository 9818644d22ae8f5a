"""Find the requests that fail on a route of their own, but may fit one with other stops.

Without the triangle inequality, the way through another stop can be shorter than the direct leg,
or the only way. The tests here only decide what the search tries: `model.reasons` has the proofs.
"""

import math

import numpy as np

from geovrp.model.shortest_paths import shortest_paths
from geovrp.solvers.search.encode import Encoding
from geovrp.solvers.search.resource_state import FAR
from geovrp.solvers.search.state import ABSENT, LONGEST_LEG, NEVER, NO_ROAD, Array, Record

SAMPLED_TRIANGLES = 5000
SHORTCUT_RATIO = 0.8
SHORTCUT_SHARE = 0.01
"""A matrix is far from metric if this share of its triangles has a shortcut of that ratio."""


def is_far_from_metric(encoding: Encoding) -> bool:
    """Whether shortcuts through a third stop are common. On real roads they are rare and small."""
    data, times = encoding.data, encoding.times
    stop_count = len(data.near)
    sites = np.unique([*range(stop_count), *data.kinds["start"], *data.kinds["end"]])
    sites = sites[~data.nodes["locked"][sites]]  # Leaves out the free end of open routes.
    rng = np.random.default_rng(0)
    origin, goal = rng.choice(sites, (2, SAMPLED_TRIANGLES))
    middle = rng.integers(stop_count, size=SAMPLED_TRIANGLES)
    for matrix in (*data.length, *(times.drive if times else ())):
        through = matrix[origin, middle].astype(float) + matrix[middle, goal]
        if np.mean(through < SHORTCUT_RATIO * matrix[origin, goal]) >= SHORTCUT_SHARE:
            return True
    return False


def may_fit_with_others(encoding: Encoding, failed: Array) -> Array:
    """[request, kind]: those that `failed` alone, but may be feasible with other stops."""
    data, paths = encoding.data, _ShortestPaths(encoding)
    nodes = data.nodes[: len(data.near)]
    loads = _least_loads(encoding)
    rescued = np.zeros_like(failed)
    for index in np.flatnonzero(failed.any(axis=0) & (data.kinds["count"] > 0)).tolist():
        kind = data.kinds[index]
        fits = (loads <= encoding.goods.capacity[index]).all(axis=1)
        fits &= (nodes["open"] <= kind["close"]) & (nodes["close"] >= kind["open"])
        if not (failed[:, index] & fits).any():
            continue
        is_in_reach, has_shortcut = paths.round_trips(kind)
        has_shortcut |= _has_shortcut_to_receiver(encoding, kind, failed[nodes["request"], index])
        if encoding.resources and encoding.resources.vans["range"][index] < FAR:
            has_shortcut |= _may_charge_in_company(encoding, index, paths)
        rescued[nodes["request"][has_shortcut], index] = True
        if kind["capacity"] == NEVER:  # Linked stops may fit in two trips.
            rescued[:, index] |= nodes["members"] > 1
        rescued[nodes["request"][~(fits & is_in_reach)], index] = False
    rescued &= failed
    return rescued


def _may_charge_in_company(encoding: Encoding, index: int, paths: "_ShortestPaths") -> Array:
    """[stop]: whether other stops may bring it within range, by their sockets or as a shortcut."""
    assert encoding.resources
    resources, count = encoding.resources, len(encoding.data.near)
    sockets = resources.sockets[resources.vans["battery"][index], :count]
    has_socket = sockets["first"] < sockets["end"]
    found: Array = has_socket.sum() > has_socket
    return found | paths.both_ways(encoding.data.kinds[index], is_time=False)[2]


def _least_loads(encoding: Encoding) -> Array:
    """[stop, dimension]: what must be on board on arriving there, or on leaving."""
    goods, targets = encoding.goods, encoding.data.nodes["receiver"]
    arriving = goods.demand.copy()
    np.add.at(arriving, targets[targets != ABSENT], goods.pickup[targets != ABSENT])
    loads: Array = np.maximum(arriving, goods.pickup)[: len(encoding.data.near)]
    return loads


def _has_shortcut_to_receiver(encoding: Encoding, kind: Record, wanted: Array) -> Array:
    """[stop]: whether the leg to its receiver is missing, huge, or longer than two other legs."""
    data, times, count = encoding.data, encoding.times, len(wanted)
    found = np.zeros(count, bool)
    for sender in np.flatnonzero(wanted & (data.nodes["receiver"][:count] != ABSENT)).tolist():
        receiver = data.nodes["receiver"][sender]
        for stack in (data.length, *(times[:1] if times else ())):
            matrix = stack[kind["profile"]]
            through = matrix[sender, :count].astype(float) + matrix[:count, receiver]
            found[sender] |= matrix[sender, receiver] >= min(through.min() + 1, LONGEST_LEG)
    return found


class _ShortestPaths:
    """The shortest paths between depots and stops, by way of stops and reloads."""

    def __init__(self, encoding: Encoding) -> None:
        self.data, self.times = encoding.data, encoding.times
        self.reloads = list(encoding.reloads.values())
        # Caching a bound method would make a cycle, which keeps the matrices in memory.
        self._known: dict[tuple[int, int, bool, bool], tuple[Array, Array]] = {}

    def _from_depot(
        self, profile: int, depot: int, is_time: bool, is_inward: bool
    ) -> tuple[Array, Array]:
        if (key := (profile, depot, is_time, is_inward)) not in self._known:
            self._known[key] = self._from_depot_uncached(*key)
        return self._known[key]

    def _from_depot_uncached(
        self, profile: int, depot: int, is_time: bool, is_inward: bool
    ) -> tuple[Array, Array]:
        """[stop]: the least cost, and whether that is below the direct leg's."""
        data, count = self.data, len(self.data.near)
        stacks = self.times if is_time and self.times else (data.length, data.length_in)
        matrix, passable = stacks[is_inward][profile], [*range(count), *self.reloads]
        passing = np.full(len(matrix), math.inf)
        # A limit on driving time does not count the service on the way.
        counts_service = is_time and data.kinds["max_driving"].min() >= NEVER
        passing[passable] = data.nodes["service"][passable] * counts_service
        least = shortest_paths(matrix, matrix[depot], passing)[:count]
        return least, least < matrix[depot, :count]

    def both_ways(self, kind: Record, is_time: bool) -> tuple[Array, Array, Array]:
        profile = int(kind["profile"])
        outward, is_shorter = self._from_depot(profile, int(kind["start"]), is_time, False)
        inward, is_shorter_back = self._from_depot(profile, int(kind["end"]), is_time, True)
        return outward, inward, is_shorter | is_shorter_back

    def round_trips(self, kind: Record) -> tuple[Array, Array]:
        """[stop]: whether the shortest paths keep the limits, and whether they beat the legs."""
        nodes, count = self.data.nodes[: len(self.data.near)], len(self.data.near)
        length, profile = self.data.length, kind["profile"]
        direct = np.maximum(
            length[profile, kind["start"], :count], length[profile, :count, kind["end"]]
        )
        fits, has_shortcut = np.ones(count, bool), np.zeros(count, bool)
        if kind["max_length"] < NEVER or direct.max() >= NO_ROAD:
            outward, inward, has_shortcut = self.both_ways(kind, is_time=False)
            fits = (np.maximum(outward, inward) < NO_ROAD) & (
                outward + inward <= kind["max_length"]
            )
            has_shortcut &= (kind["max_length"] < NEVER) | (direct >= NO_ROAD)
        if self.times is not None:
            outward, inward, is_quicker = self.both_ways(kind, is_time=True)
            begin = np.maximum(kind["open"] + outward, nodes["open"])
            fits &= (begin <= nodes["close"]) & (begin + nodes["service"] + inward <= kind["close"])
            fits &= outward + inward <= np.minimum(
                kind["max_driving"], kind["max_duration"] - nodes["service"]
            )
            has_shortcut |= is_quicker
        return fits, has_shortcut
