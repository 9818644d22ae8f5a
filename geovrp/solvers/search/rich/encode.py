"""From an `Instance` to the arrays of `rich_state`."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from geovrp.model.instance import Instance, VehicleType
from geovrp.model.traffic import block_functions, is_time_dependent
from geovrp.solvers.search.hull_state import NO_HULLS
from geovrp.solvers.search.leg_prices import PricedTravel
from geovrp.solvers.search.matrices import Matrices, scaled_down, scaled_up
from geovrp.solvers.search.rich.orders import link_orders, link_relations, mark_goods
from geovrp.solvers.search.rich_state import (
    KNOT,
    NOTES,
    RULE,
    TERMS,
    TIMETABLE,
    VEHICLE,
    Rich,
    Settings,
)
from geovrp.solvers.search.state import ABSENT, BALANCE_TERM, INSERTION, NEVER, Array, Data

EXHAUSTIVE_STOPS = 12
FEW_STOPS = 200
"""Up to here, there is time to seek each route's best start with care."""
MOST_LABELS = 64
ALTERNATIVES_LEEWAY = 0.5


class Layout(NamedTuple):
    """What the classic encoding has decided.

    Attributes:
        vehicles: One of each kind.
        reloads: The node for each depot and time of a reload.
        pieces: The stops into which each split delivery was cut.
    """

    vehicles: list[VehicleType]
    reloads: dict[tuple[int, float], int]
    pieces: dict[int, list[int]]
    windows: Array
    load_scale: Array
    length_is_distance: bool


def is_rich(instance: Instance) -> bool:
    """Whether the classic search cannot solve it."""
    sources = [instance.travel[vehicle.profile] for vehicle in instance.fleet]
    return (
        is_time_dependent(instance.travel)
        or any(isinstance(s, PricedTravel) and s.max_distance < math.inf for s in sources)
        or _has_visit_rules(instance)
        or any(s.prize is not None or s.one_of or s.same_vehicle for s in instance.stops)
        or any(min(v.rest_after, v.overtime_after) < math.inf for v in instance.fleet)
        or any(pause.max_load is not None for v in instance.fleet for pause in v.breaks)
    )


def _has_visit_rules(instance: Instance) -> bool:
    return any(
        (s.setup or s.service_by_category or s.setup_by_category or s.release or s.visit)
        or (s.after is not None or s.not_with or s.split or s.on_board)
        or (s.planned_vehicle is not None and instance.change_cost)
        for s in instance.stops
    ) or any(
        (v.service_factor != 1 or v.task_cost or v.end_empty or not v.loads_at_start)
        or v.reload_depots not in ((), (v.start,))
        for v in instance.fleet
    )


def encode_rich(instance: Instance, data: Data, matrices: Matrices, layout: Layout) -> Rich:
    """Also relax the nodes' service times to the least that any vehicle needs."""
    nodes, count = data.nodes, len(instance.stops)
    rules = _rules(instance, nodes, matrices.time_scale, layout)
    reloads = [
        [layout.reloads[key] for key in reload_keys(instance, vehicle)]
        for vehicle in layout.vehicles
    ]
    terms = _terms(instance, nodes, matrices.time_scale, layout.vehicles, reloads)
    nodes["service"][:count] = (terms["service"].min(axis=0) * ~rules["is_piece"])[:count]
    reload_nodes = np.full((len(reloads), max(map(len, reloads))), ABSENT, np.int32)
    for row, own in zip(reload_nodes, reloads, strict=True):
        row[: len(own)] = own
    vehicles = _vehicles(instance, layout.vehicles, reloads, matrices.time_scale)
    first_knot, knots = matrices.knots or (np.zeros(0, np.int32), np.zeros(0, KNOT))
    return Rich(
        settings=_settings(instance, data, rules, matrices, layout),
        addresses=np.zeros(3, np.int64),
        rules=rules,
        terms=terms,
        vehicles=vehicles,
        reload_nodes=reload_nodes,
        break_loads=_break_loads(data, layout),
        distance=_true_distances(instance, matrices, vehicles["max_distance"].min() < math.inf),
        first_knot=first_knot,
        knots=knots,
        service=np.zeros(len(nodes)),
        term=np.zeros(1, BALANCE_TERM),
        hulls=NO_HULLS,
        **scratch(len(nodes), 0, 0),
    )


def scratch(nodes: int, rows: int, width: int) -> dict[str, Array]:
    """The fields of `Rich` that each thread has for itself."""
    return {
        "notes": np.zeros(1, NOTES),
        "chosen": np.zeros(1, INSERTION),
        "orders": np.zeros(nodes, np.int32),
        "marks": np.zeros(nodes, np.int64),
        "stale": np.ones(rows, bool),
        "goods": np.zeros((rows, width, 2), np.int64),
        "timetable": np.zeros(1, TIMETABLE),
        "labels": np.zeros((2, MOST_LABELS), TIMETABLE),
    }


def reload_keys(instance: Instance, vehicle: VehicleType) -> list[tuple[int, float]]:
    """Each depot where a vehicle may reload, with the time that it takes."""
    time = vehicle.reload or 0.0
    return [(depot, time + instance.depots[depot].service) for depot in vehicle.reload_depots]


def _rules(instance: Instance, nodes: Array, time_scale: float, layout: Layout) -> Array:
    stops, count = instance.stops, len(instance.stops)
    rules = np.zeros(len(nodes), RULE)
    link_orders(instance, layout.pieces, nodes, rules)
    link_relations(instance, rules)
    mark_goods(instance, rules)
    rules["release"][:count] = scaled_up([s.release * (not s.on_board) for s in stops], time_scale)
    rules["due"] = NEVER
    for rule, stop in zip(rules, stops, strict=False):
        if stop.late_cost < math.inf:
            rule["due"] = scaled_down(stop.windows[-1].close, time_scale)
            rule["late_rate"] = stop.late_cost / time_scale
    rules["on_board"][:count] = [stop.on_board for stop in stops]
    rules["delivers"][:count] = [any(stop.demand) for stop in stops]
    rules["collects"][:count] = [any(s.pickup) and s.deliver_to is None for s in stops]

    rules["position"] = np.where(rules["is_piece"], rules["order"], np.arange(len(nodes)))
    shared: dict[int, int] = {}
    for node, position in enumerate(
        [s.position for s in stops] + [d.position for d in instance.depots]
    ):
        if position is not None:
            rules["position"][node] = shared.setdefault(position, node)
    for (depot, _), node in layout.reloads.items():
        rules["is_reload"][node], rules["position"][node] = True, rules["position"][count + depot]
    return rules


def _terms(
    instance: Instance,
    nodes: Array,
    time_scale: float,
    vehicles: list[VehicleType],
    reloads: Sequence[list[int]],
) -> Array:
    stops, count = instance.stops, len(instance.stops)
    terms = np.zeros((len(vehicles), len(nodes)), TERMS)
    terms["service"], terms["price"] = nodes["service"], math.inf
    for row, vehicle, own in zip(terms, vehicles, reloads, strict=True):
        row["service"][:count] = scaled_up([s.service_for(vehicle) for s in stops], time_scale)
        row["setup"][:count] = scaled_up([s.setup_for(vehicle) for s in stops], time_scale)
        is_moved = [stop.planned_vehicle not in (None, vehicle.id) for stop in stops]
        row["price"][:count] = np.multiply(is_moved, instance.change_cost)
        row["price"][own] = 0.0
    return terms


def _vehicles(
    instance: Instance, types: list[VehicleType], reloads: Sequence[list[int]], time_scale: float
) -> Array:
    vehicles = np.zeros(len(types), VEHICLE)
    for row, vehicle, own in zip(vehicles, types, reloads, strict=True):
        row["rest_after"] = scaled_down(vehicle.rest_after, time_scale)
        row["rest"] = scaled_up(vehicle.rest, time_scale)
        row["driven"] = min(scaled_up(vehicle.driven, time_scale), row["rest_after"])
        row["overtime_after"] = scaled_down(vehicle.overtime_after, time_scale)
        row["overtime_rate"] = vehicle.overtime_cost / time_scale
        row["task_rate"] = vehicle.task_cost / time_scale
        travel = instance.travel[vehicle.profile]
        row["max_distance"] = travel.max_distance if isinstance(travel, PricedTravel) else math.inf
        row["max_stops"], row["reloads"] = min(vehicle.max_stops, len(instance.stops)), len(own)
        row["end_empty"], row["loads_at_start"] = vehicle.end_empty, vehicle.loads_at_start
    return vehicles


def _break_loads(data: Data, layout: Layout) -> Array:
    loads = np.full((len(data.nodes), len(layout.load_scale)), NEVER)
    for first, vehicle in zip(data.kinds["first_break"], layout.vehicles, strict=True):
        for node, pause in enumerate(vehicle.breaks, first):
            if pause.max_load is not None:
                scaled = np.multiply(pause.max_load, layout.load_scale * (1 + 1e-10))
                loads[node] = np.rint(np.minimum(scaled, NEVER))
    return loads


def _true_distances(instance: Instance, matrices: Matrices, is_needed: bool) -> Array:
    size = len(matrices.places) * is_needed
    distances = np.zeros((len(matrices.profiles), size, size))
    known = [node for node, place in enumerate(matrices.places) if place is not None]
    places = np.array([matrices.places[node] for node in known], np.int64)
    for matrix, profile in zip(distances, matrices.profiles, strict=True):
        if is_needed and isinstance(travel := instance.travel[profile], PricedTravel):
            longest = block_functions(travel.base, places, places).most().distance
            matrix[np.ix_(known, known)] = longest.reshape(len(known), -1)
    return distances


def _is_timeless(instance: Instance, data: Data, rules: Array) -> bool:
    kinds = data.kinds
    limits = data.nodes["close"], rules["due"], kinds["close"], kinds["max_driving"]
    return not (
        any(own.min() < NEVER for own in limits)
        or any(kinds[field].any() for field in ("driving_rate", "tracks_duration", "breaks"))
        or any(vehicle.task_cost or vehicle.rest_after < math.inf for vehicle in instance.fleet)
    )


def _settings(
    instance: Instance, data: Data, rules: Array, matrices: Matrices, layout: Layout
) -> Settings:
    fleet, stops = instance.fleet, instance.stops
    has_reloads, has_goods = bool(layout.reloads), bool(rules["not_with"].any())
    whole_stops = len(stops) - sum(len(pieces) - 1 for pieces in layout.pieces.values())
    return Settings(
        is_timeless=matrices.knots is None and _is_timeless(instance, data, rules),
        has_traffic=matrices.knots is not None,
        length_is_time=not layout.length_is_distance,
        has_gaps=instance.has_several_windows,
        has_visit_rules=has_reloads or _has_visit_rules(instance),
        has_cargo=(has_reloads or has_goods or len(instance.dimensions) > 1)
        or any(any(stop.pickup) or stop.deliver_to is not None for stop in stops)
        or any(pause.max_load is not None for vehicle in fleet for pause in vehicle.breaks),
        has_goods=has_goods,
        has_relations=bool(layout.pieces or (rules["partner"] & rules["after"] != ABSENT).any()),
        has_prizes=bool(rules["prize"].min() < math.inf),
        has_alternatives=bool((~rules["is_piece"] & (rules["next_option"] != ABSENT)).any()),
        has_soft_windows=bool(rules["late_rate"].any()),
        is_exhaustive=whole_stops <= EXHAUSTIVE_STOPS and len(stops) <= 3 * EXHAUSTIVE_STOPS,
        defers_starts=whole_stops > FEW_STOPS and matrices.knots is not None,
        departures=24 if whole_stops <= FEW_STOPS else 1,
        horizon=int(max(layout.windows[:, 0].max(), rules["release"].max())),
        length_scale=float(matrices.length_scale),
        tolerance=0.1 if whole_stops <= FEW_STOPS or matrices.knots is None else 100.0,
        leeway=ALTERNATIVES_LEEWAY,
    )
