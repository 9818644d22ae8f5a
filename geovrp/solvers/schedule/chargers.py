"""Choose chargers without an LP: those near a leg, and a sequence that makes a tour feasible."""

import math
from collections.abc import Iterator

import numpy as np

from geovrp.model.instance import Instance
from geovrp.model.solution import RELOAD, Tour, is_charger
from geovrp.solvers.schedule.bounds import TOLERANCE
from geovrp.solvers.schedule.evaluator import Codes
from geovrp.solvers.schedule.problem_data import ProblemData
from geovrp.solvers.schedule.sites import rows_of, whole_route

CHARGERS_TRIED = 3


def nearest_chargers(data: ProblemData, kind: int, origin: int, goal: int, count: int) -> list[int]:
    """The codes of the `count` chargers that lengthen a leg the least."""
    sites, length = data.sites[kind], data.length[data.vehicles["profile"][kind]]
    chargers, places = sites[data.start + 2 : RELOAD], sites["place"]
    origin, goal = rows_of(sites, (origin, goal))
    detours = length[places[origin], chargers["place"]] + length[chargers["place"], places[goal]]
    return chargers["code"][np.argsort(detours, kind="stable")[:count]].tolist()


def charger_moves(
    instance: Instance, data: ProblemData, kind: int, stops: Codes
) -> Iterator[list[Codes]]:
    """Three neighbourhoods of a tour: drop a charger or reload, swap a charger, add a charger."""
    yield [stops[:at] + stops[at + 1 :] for at, code in enumerate(stops) if code < 0]
    if not instance.fleet[kind].battery:
        return
    codes = whole_route(instance, stops)
    yield [
        (*stops[:at], charger, *stops[at + 1 :])
        for at, code in enumerate(stops)
        if is_charger(code)
        for charger in nearest_chargers(data, kind, codes[at], codes[at + 2], CHARGERS_TRIED)
    ]
    yield [
        (*stops[:at], charger, *stops[at:])
        for at in range(len(stops) + 1)
        for charger in nearest_chargers(data, kind, codes[at], codes[at + 1], CHARGERS_TRIED)
    ]


def with_chargers(instance: Instance, data: ProblemData, tour: Tour) -> Tour:
    """`tour` with the chargers that make it quickest, ignoring time windows.

    The tour is returned unchanged if no chargers keep its battery from running out. This is
    Dijkstra's algorithm, whose nodes are the sockets: each charger on each leg, and each visit that
    has a socket of its own.
    """
    vehicle, sites = data.vehicles[tour.vehicle_type], data.sites[tour.vehicle_type]
    battery = instance.fleet[tour.vehicle_type].battery
    if battery is None:
        return tour
    visits = sites.take(rows_of(sites, whole_route(instance, tour.stops)))
    chargers, last = sites[data.start + 2 : RELOAD], len(visits) - 1
    at_visits = np.flatnonzero((visits["power"] > 0) | np.isin(np.arange(last + 1), (0, last)))
    sockets = np.concatenate([visits[at_visits], *[chargers] * last])
    legs = np.concatenate([at_visits, np.arange(last).repeat(len(chargers))])
    is_on_leg, goal = np.arange(len(legs)) >= len(at_visits), len(at_visits) - 1
    places, stops = sockets["place"], visits["place"]

    def from_socket(matrix: np.ndarray, socket: int) -> np.ndarray:
        leg, here = legs[socket], places[socket]
        steps = matrix[[here, *stops[leg + 1 : -1]], stops[leg + 1 :]]
        to_visits = np.concatenate([np.full(leg + 1, math.inf), steps.cumsum()])
        onward = to_visits[legs] + matrix[stops[legs], places]
        return np.where((legs == leg) & is_on_leg, matrix[here, places], onward)

    times, previous = np.full(len(legs), math.inf), np.zeros(len(legs), int)
    times[0], is_open = 0.0, np.ones(len(legs), bool)
    while (socket := int(np.where(is_open, times, math.inf).argmin())) != goal:
        if not is_open[socket] or times[socket] == math.inf:
            return tour
        is_open[socket], power = False, sockets["power"][socket]
        lengths = from_socket(data.length[vehicle["profile"]], socket)
        reach = vehicle["range"] if power else vehicle["start_range"]
        needed = np.minimum(lengths, reach) - (0.0 if socket else vehicle["start_range"])
        charging = np.maximum(needed, 0) * battery.per_distance / (power or math.inf)
        arrival = times[socket] + from_socket(data.time[vehicle["profile"]], socket) + charging
        arrival += sockets["service"] * is_on_leg
        is_better = is_open & (lengths <= reach + TOLERANCE) & (arrival < times)
        times[is_better], previous[is_better] = arrival[is_better], socket

    codes = list(tour.stops)
    while socket := int(previous[socket]):
        if is_on_leg[socket]:
            codes.insert(legs[socket], int(sockets["code"][socket]))
    return tour._replace(stops=tuple(codes))
