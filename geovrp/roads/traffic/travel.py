"""Time-dependent travel along the roads. Paths are chosen by period, and timed road by road."""

import math
import threading
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from geovrp.model.instance import Window
from geovrp.model.manoeuvres import Directions
from geovrp.model.traffic import ArrivalFunctions, TimeDependentTravel
from geovrp.model.travel import Costs, Floats, Ints
from geovrp.roads.directions import directions
from geovrp.roads.hierarchy.state import Array
from geovrp.roads.ragged import firsts
from geovrp.roads.router import SMALL_JOB
from geovrp.roads.traffic.legs import Knots, LegTimer
from geovrp.roads.traffic.links import link_graph
from geovrp.roads.traffic.lists import contracted_lists, plain_lists
from geovrp.roads.traffic.speeds import Speeds
from geovrp.roads.traffic.state import NEVER_S, NO_ARRIVAL, PATH_BITS, Hours
from geovrp.roads.traffic.weightings import link_weights
from geovrp.roads.travel import RoadTravel

FEW_PLACES = 300
FINE_ERROR, COARSE_ERROR = (0.05, 0.0), (2.0, 0.01)
"""By how many seconds, or what share of a leg, knots may be dropped: for few places, and more."""
FEWEST_WEIGHTINGS, MOST_WEIGHTINGS = 4, 1 << PATH_BITS
SEARCH_STEPS = 150_000_000
"""Between those limits there are as many weightings as take about so many steps in all."""
MOST_PLAIN_SEARCHES = 200
"""Building a contraction hierarchy takes about as long as this many searches of the whole map."""
STEPS_PER_LEG, AREA_PLACES = 20, 1000

_PREPARING = threading.Lock()


class Closures(NamedTuple):
    """`arc` and `turn` index `schedules`, each of which has sorted (start, end) rows. 0 has none.

    The schedules are known up to `until`. From then on, whatever has one is taken to be closed.
    """

    arc: Ints
    turn: Ints
    schedules: list[Floats]
    until: float


@dataclass(eq=False)
class TrafficTravel(TimeDependentTravel):
    """The places of `base`, for departures in `span`."""

    base: RoadTravel
    speeds: Speeds
    closures: Closures
    span: tuple[float, float]
    has_traffic: bool = True
    _timer: LegTimer | None = field(default=None, init=False)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_timer": None}

    def legs(self, origins: Ints, destinations: Ints) -> Costs:
        return self.base.legs(origins, destinations)

    def block(self, origins: Ints, destinations: Ints) -> Costs:
        return self.base.block(origins, destinations)

    def lines(self, origins: Ints, destinations: Ints) -> list[Floats]:
        return self.base.lines(origins, destinations)

    def tolled_distances(self, origins: Ints, destinations: Ints) -> Floats:
        return self.base.tolled_distances(origins, destinations)

    def directions(self, origins: Ints, destinations: Ints) -> list[Directions]:
        return self.base.directions(origins, destinations)

    def paced(self, speed_factor: float) -> "TrafficTravel":
        return replace(self, speeds=self.speeds.paced(speed_factor))

    def opening_hours(self, place: int) -> list[Window]:
        """When one of the arcs on which a vehicle may stand for a place is open."""
        positions, (arc, _, schedules, until) = self.base.positions, self.closures
        hours = []
        for schedule in arc[positions.arc[positions.first[place] : positions.first[place + 1]]]:
            ends = [0.0, *schedules[schedule].ravel().tolist(), math.inf]
            hours += [Window(*own) for own in zip(ends[::2], ends[1::2], strict=True)]
        return [own for own in hours if own.open < min(own.close, until)] or hours[:1]

    def leg_functions(self, origins: Ints, destinations: Ints) -> ArrivalFunctions:
        return _functions(self.timer.knots(origins, destinations))

    def lines_at(self, origins: Ints, destinations: Ints, departures: Floats) -> list[Floats]:
        return [
            self.base.line_along(*own) for own in self.arcs_at(origins, destinations, departures)
        ]

    def tolled_distances_at(self, origins: Ints, destinations: Ints, departures: Floats) -> Floats:
        is_tolled, links = (
            np.append(self.base.router.graph.is_tolled, False),
            self.timer.graph.links,
        )
        if not is_tolled.any():
            return np.zeros(len(origins))
        paths = (links[path] for path in self._paths_at(origins, destinations, departures))
        return np.array([path["length_m"] @ is_tolled[path["arc"]] for path in paths])

    def directions_at(
        self, origins: Ints, destinations: Ints, departures: Floats
    ) -> list[Directions]:
        paths = self.arcs_at(origins, destinations, departures)
        return [directions(self.base.junctions, *own) for own in paths]

    def arcs_at(
        self, origins: Ints, destinations: Ints, departures: Floats
    ) -> list[tuple[Ints, float, float]]:
        """Each leg's arcs, from a share of the first to a share of the last."""
        paths = self._paths_at(origins, destinations, departures)
        return [self.timer.graph.arcs_along(path) for path in paths]

    def _paths_at(self, origins: Ints, destinations: Ints, departures: Floats) -> list[Ints]:
        knots = self.timer.knots(origins, destinations)
        weightings = knots.rows[_functions(knots).knots_at(departures), 2] % (1 << PATH_BITS)
        return self.timer.paths(origins, destinations, weightings)

    @property
    def timer(self) -> LegTimer:
        with _PREPARING:
            self._timer = self._timer or self._new_timer()
        return self._timer

    def _new_timer(self) -> LegTimer:
        graph, closures = link_graph(self.base), self.closures
        links, places = graph.links, graph.first_sink - graph.first_source
        links["speeds"] = np.append(self.speeds.row, 0)[links["arc"]]
        links["closed"] = np.append(closures.arc, 0)[links["arc"]]
        links["turn_closed"] = np.append(closures.turn, 0)[graph.turn]
        steps = len(links) * min(places, MOST_PLAIN_SEARCHES)
        affordable = SEARCH_STEPS // (steps + STEPS_PER_LEG * min(places, AREA_PLACES) ** 2)
        weights = link_weights(
            links,
            self.speeds,
            closures.schedules,
            (self.span[0], closures.until),
            by_distance=self.base.router.by_distance,
            most=min(max(affordable, FEWEST_WEIGHTINGS), MOST_WEIGHTINGS),
        )
        if places > MOST_PLAIN_SEARCHES and len(links) * places > SMALL_JOB:
            roadmap, turns = self.base.roadmap, self.base.router.graph
            points = roadmap.points[roadmap.first[turns.edge[turns.state_arc]]]
            lists = contracted_lists(graph, weights, points, self.base.router.key)
        else:
            lists = plain_lists(graph, weights)
        error = FINE_ERROR if places <= FEW_PLACES else COARSE_ERROR
        span = float(self.span[0]), float(max(self.span[1], closures.until) + 1)
        hours = Hours(*_periods(self.speeds), *_intervals(closures), *span, *error)
        return LegTimer(graph, weights, lists, hours)


def _periods(speeds: Speeds) -> tuple[Ints, Array]:
    """For each row of paces, only the periods after which it changes."""
    is_last = np.ones(speeds.paces.shape[:2], bool)
    is_last[:, :-1] = (speeds.paces[:, :-1] != speeds.paces[:, 1:]).any(axis=2)
    row, period = np.nonzero(is_last)
    ends = np.append(speeds.borders, np.inf)[period]
    return firsts(row, len(is_last)), np.column_stack([ends, speeds.paces[row, period]])


def _intervals(closures: Closures) -> tuple[Ints, Floats]:
    lists = [np.zeros((0, 2))]
    for closed in closures.schedules[1:]:
        is_over = closed[:, 1] < closures.until
        last_start = closed[~is_over, 0].min(initial=closures.until)
        lists.append(np.vstack([closed[is_over], (last_start, NEVER_S)]))
    return np.cumsum([0, *map(len, lists)]), np.concatenate(lists)


def _functions(knots: Knots) -> ArrivalFunctions:
    depart_cs, arrive_cs, path = knots.rows.T
    arrive, distance = arrive_cs / 100, (path >> PATH_BITS) / 10
    no_road = arrive_cs == NO_ARRIVAL
    arrive[no_road] = distance[no_road] = np.inf
    return ArrivalFunctions(knots.first, depart_cs / 100, arrive, distance)
