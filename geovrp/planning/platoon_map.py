"""Put trips and waiting places on a map, and choose the roads that a method gets."""

from dataclasses import replace
from typing import Literal

import numpy as np

from geovrp.errors import option, raise_faults, some_of, warn
from geovrp.model.travel import Floats, Ints
from geovrp.model.trips import Mask, PlatoonGraph, UnservedTrip
from geovrp.planning.arguments import require_number
from geovrp.planning.maps import LazyMap
from geovrp.planning.placing import far_points, warn_of_long_walks, warn_of_unreadable_limits
from geovrp.planning.platoon_rules import ANYWHERE, REST_AREAS, PlatoonOptions, require_classes
from geovrp.readers.trips import TripTable, read_hubs
from geovrp.roads.graph import TurnGraph
from geovrp.roads.links import net_of
from geovrp.roads.platoon_roads import Selection, by_time, joined, waiting_positions
from geovrp.roads.positions import RoadPositions
from geovrp.roads.proximity import metres_per_degree
from geovrp.roads.snapping import Places
from geovrp.roads.travel import RoadTravel

Extent = Literal["whole", "region", "auto"]
"""The whole map; its part round the trips' ends; or on a large map, a selection of paths."""

MOST_WHOLE_STATES, MOST_WHOLE_WORK = 1_000_000, 1_500_000_000
"""Beyond so many states of the turn graph, or states times trips, `auto` gets a selection."""
CONNECTING_PATHS = 3000
REST_AREA_GAP_M = 200.0
NO_POINTS = np.zeros((0, 2))


def vertices_at(net: PlatoonGraph, points: Floats) -> Mask:
    """A point of road has a vertex for each direction, and a junction for each road."""
    spots, wanted = (
        np.rint(own * 1e7).astype(np.int32).view(np.int64) for own in (net.points, points)
    )
    return np.isin(spots.ravel(), wanted)


class TripsOnMap:
    """`places` has each trip's two indices in `points`. Waiting places come after those."""

    def __init__(
        self, roads: LazyMap, table: TripTable, options: PlatoonOptions, extent: Extent
    ) -> None:
        require_number("max_snap_m", options.max_snap_m, above_zero=True)
        require_classes(options.classes)
        hubs = read_hubs(options.wait_at) if options.waiting is None else None
        self.table, self.options = table, options
        self.points, places = np.unique(
            np.reshape(table.ends, (-1, 2)), axis=0, return_inverse=True
        )
        self.places, self.network = places.reshape(-1, 2), roads.network(self.points)
        self.allowed_s = np.array([window.close - window.open for window in table.windows])
        self.streets, self.travel = roads.streets(), self._travel(extent)
        self.misplaced = self._misplaced()
        self.is_whole = extent != "region"
        states = len(self.travel.router.graph.state_arc)
        is_large = states > MOST_WHOLE_STATES or states * len(table.ids) > MOST_WHOLE_WORK
        self.is_selection = extent == "auto" and is_large
        self.positions, self.waiting_places = self.travel.positions, NO_POINTS
        self._lines: list[bytes] | None = None
        if hubs is not None:
            self._add_hubs(*hubs)
        elif options.waiting == REST_AREAS:
            self._add_rest_areas()
        self._waiting_count = len(self.waiting_places)

    def _travel(self, extent: Extent) -> RoadTravel:
        """A region holds the shortest paths, but may lack a faster one that a trip needs."""
        network, options = self.network, self.options
        ends = Places.at(self.points, options.max_snap_m, options.curbside)
        if extent == "region":
            travel, timed = (
                network.travel(ends, network.profile, by_distance=True),
                self.allowed_s < np.inf,
            )
            needed_s = travel.legs(*self.places[timed].T).duration if timed.any() else np.zeros(0)
            if (needed_s + 0.1 <= self.allowed_s[timed]).all():
                return travel
        return network.whole_travel(ends, network.profile, by_distance=True)

    def _misplaced(self) -> dict[int, UnservedTrip]:
        network, table, max_snap_m = self.network, self.table, self.options.max_snap_m
        gaps, misplaced = self.travel.positions.gap_m, dict[int, UnservedTrip]()
        far = far_points(network, self.points, np.flatnonzero(gaps > max_snap_m), max_snap_m)
        for trip, own in enumerate(self.places.tolist()):
            for end, place in zip(("origin", "destination"), own, strict=True):
                if place in far:
                    why = UnservedTrip("off_the_map", f"its {end} is {far[place]}")
                    misplaced.setdefault(trip, why)
        if len(misplaced) == len(self.places):
            raise_faults([f"{table.where[trip]}: {why.reason}" for trip, why in misplaced.items()])
        warn_of_long_walks(table.ids, gaps[self.places].max(axis=1))
        warn_of_unreadable_limits(network.name, network.profile, self.travel.roadmap)
        return misplaced

    def add_cuts(self, points: Floats, max_gap_m: float) -> Floats:
        """Cut the roads at these points. Return those of them that are near a road."""
        if not len(points := points.round(7)):
            return points
        found = waiting_positions(self.network, self.travel, points, max_gap_m)
        near = np.flatnonzero(found.gap_m <= max_gap_m)
        self.positions = joined(
            self.positions, found.regrouped(near, np.arange(len(near)), len(near))
        )
        self.waiting_places = np.concatenate([self.waiting_places, points[near]])
        return points[near]

    def _add_hubs(self, where: list[str], points: Floats) -> None:
        most_m = self.options.max_snap_m
        if len(self.add_cuts(points, most_m)) == len(points):
            return
        if len(off := np.flatnonzero(self.network.gaps_m(points) > most_m)) == len(points):
            far = far_points(self.network, points, off, most_m)
            raise_faults([f"{where[hub]}: the hub is {reason}" for hub, reason in far.items()])
        placed = set(map(tuple, self.waiting_places.tolist()))
        unused = [
            w
            for w, at in zip(where, points.round(7).tolist(), strict=True)
            if tuple(at) not in placed
        ]
        warn(
            f"No truck waits at a hub that is over {most_m:g} m from the roads in use: "
            f"{some_of(unused)}."
        )

    def _add_rest_areas(self) -> None:
        points = self.network.store.rest_areas
        if not len(points):
            warn(
                f"{self.network.name} has no rest areas (`highway=rest_area` or `services`), so "
                f"trucks wait only at their origins. "
                f"{option('wait_at')} also takes a table of hubs."
            )
        self.add_cuts(points, min(self.options.max_snap_m, REST_AREA_GAP_M))

    def select_lines(self, lines: list[bytes]) -> None:
        """Let a selection hold the roads that these lines follow, and no others."""
        self._lines = lines
        if np.ptp(self.travel.roadmap.points[:, 0]) > 180:  # Lines get points at the antimeridian.
            self.is_selection = False

    def fastest(self) -> RoadTravel:
        return by_time(self.network, self.travel, self.points[0])

    def graph(self) -> tuple[PlatoonGraph, list[tuple[int, int]]]:
        """The roads, and each trip's origin and destination on them."""
        whole = self.travel.router.graph, self.positions
        graph, positions = self._selection() if self.is_selection else whole
        points = np.concatenate([self.points, self.waiting_places])
        net, leaving = net_of(self.travel.roadmap, graph, positions, points, self.options.classes)
        is_unused = net.allow_following is not None and not net.allow_following.any()
        if is_unused and self._lines is None:
            classes = " or ".join(self.options.classes)
            warn(
                f"None of the roads in use is a {classes}, so no platoon forms. "
                f"Check {option('on')}."
            )
        if self.options.waiting != ANYWHERE:
            hubs = leaving[len(self.points) :][: self._waiting_count]
            net = replace(
                net, allow_waiting=vertices_at(net, net.points[net.head[np.isin(net.tail, hubs)]])
            )
        net = replace(net, is_whole=self.is_whole and not self.is_selection)
        return net, [(origin, before + 1) for origin, before in leaving[self.places].tolist()]

    def _selection(self) -> tuple[TurnGraph, RoadPositions]:
        """Each trip's shortest path, its fastest if it needs that, and paths that connect them."""
        selection = Selection(self.travel.router.graph, self.positions)
        if self._lines is not None:
            selection.add_lines(self.travel.roadmap, self._lines)
            return selection.renumbered()
        pairs = np.concatenate([self.places, self._connections(), self._ways_through_hubs()])
        needed_s = selection.add_paths(self.travel.router, pairs)[: len(self.places)]
        if (is_late := needed_s > self.allowed_s).any():
            late = np.flatnonzero(is_late)
            exact_s = self.travel.legs(*self.places[late].T).duration
            if len(late := late[(exact_s + 0.1 > self.allowed_s[late]) & (exact_s < np.inf)]):
                selection.add_paths(self.fastest().router, self.places[late])
        return selection.renumbered()

    def _plane(self, points: Floats) -> Floats:
        return points * metres_per_degree(np.median(self.points, axis=0)[None])

    def _connections(self) -> Ints:
        """From each origin to the destinations of similar trips. Many trips need none."""
        count = len(self.places)
        each = min(CONNECTING_PATHS // count, count - 1)
        ends, pairs = self._plane(self.points)[self.places].reshape(count, 4), [self.places[:0]]
        for trip in range(count if each else 0):
            similar = np.argsort(np.square(ends - ends[trip]).sum(axis=1))[1 : each + 1]
            pairs.append(
                np.column_stack([np.full(each, self.places[trip, 0]), self.places[similar, 1]])
            )
        return np.concatenate(pairs)

    def _ways_through_hubs(self) -> Ints:
        """For each trip, by the waiting place that is the least detour in a straight line."""
        hubs, ends = self._plane(self.waiting_places), self._plane(self.points)[self.places]
        if not len(hubs):
            return self.places[:0]
        best = [np.hypot(*(own[:, None] - hubs).T).sum(axis=1).argmin() for own in ends]
        hub = len(self.points) + np.array(best)
        there, onward = (self.places[:, 0], hub), (hub, self.places[:, 1])
        return np.concatenate([np.column_stack(there), np.column_stack(onward)])
