"""From an `Instance` to the kernels' arrays.

Real numbers become integers, rounded to the safe side: what the search finds feasible is feasible.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from geovrp.model.instance import ALWAYS, Charger, Depot, Instance, Stop, VehicleType, Window
from geovrp.model.travel import Floats
from geovrp.solvers.search.encode_resources import encode_resources
from geovrp.solvers.search.encode_zones import encode_zones
from geovrp.solvers.search.matrices import Limits, Matrices, nearest_stops, scaled_down, scaled_up
from geovrp.solvers.search.rich.encode import Layout, encode_rich, is_rich, reload_keys
from geovrp.solvers.search.rich_state import Rich
from geovrp.solvers.search.state import (
    ABSENT,
    BALANCE_TERM,
    KIND,
    NEVER,
    NODE,
    Array,
    Data,
    Resources,
    Times,
)
from geovrp.solvers.search.tuning import tuned_for_rich, tuning_for

NEAREST_KEPT = 100
TIE_BREAK = 1e-6
"""Where driving is free, the longest leg costs this share of the largest price in the fleet."""


@dataclass(frozen=True)
class Loads:
    capacity: Array
    demand: Array
    pickup: Array
    scale: Array


@dataclass(frozen=True)
class Encoding:
    """An instance as arrays. `types[kind]` lists the vehicle types that share a kind.

    `route_surcharge` is added to each route's cost when the number of routes is minimised first.
    """

    data: Data
    times: Times | None
    has_extras: bool
    has_time_gaps: bool
    goods: Loads
    windows: Array
    types: list[list[int]]
    most_routes: int
    fewest_routes: int
    most_visits: int
    route_surcharge: float
    term: Array
    service_workload: Array
    resources: Resources | None
    rich: Rich | None
    reloads: dict[tuple[int, float], int]
    time_scale: float

    @property
    def kind_of(self) -> dict[int, int]:
        return {index: kind for kind, alike in enumerate(self.types) for index in alike}


class _NodeList:
    """Collects each node's service time, windows and site, in the order that `state` describes."""

    def __init__(self, instance: Instance) -> None:
        self.rows = [(stop.service, stop.hard_windows) for stop in instance.stops]
        self.rows += [(0.0, depot.windows) for depot in instance.depots]
        self.sites: list[Stop | Depot | Charger | None] = [*instance.stops, *instance.depots]
        self.nowhere = self.add(0.0, (ALWAYS,))
        self.reloads = {
            (depot, time): self.add(time, instance.depots[depot].windows, instance.depots[depot])
            for depot, time in reload_depots(instance)
        }
        for charger in instance.chargers:
            self.add(charger.service, charger.windows, charger)

    def add(
        self, service: float, windows: tuple[Window, ...], site: Depot | Charger | None = None
    ) -> int:
        self.rows.append((service, windows))
        self.sites.append(site)
        return len(self.rows) - 1

    def arrays(self, time_scale: float) -> tuple[Array, Array]:
        bounds = np.array([window for _, windows in self.rows for window in windows])
        opens, closes = scaled_up(bounds[:, 0], time_scale), scaled_down(bounds[:, 1], time_scale)
        windows = np.column_stack([opens, np.maximum(opens, closes)])
        counts = np.array([len(windows) for _, windows in self.rows])
        nodes = np.zeros(len(self.rows), NODE)
        nodes["end_window"] = np.cumsum(counts)
        nodes["first_window"] = nodes["end_window"] - counts
        nodes["open"] = windows[nodes["first_window"], 0]
        nodes["close"] = windows[nodes["end_window"] - 1, 1]
        nodes["service"] = scaled_up(np.array([service for service, _ in self.rows]), time_scale)
        nodes["receiver"] = nodes["next_member"] = ABSENT
        nodes["request"] = np.arange(len(nodes))
        nodes["locked"][self.nowhere :] = True
        return nodes, windows


def reload_depots(instance: Instance) -> list[tuple[int, float]]:
    """Each depot where a vehicle reloads, with the time that it takes."""
    return sorted({key for vehicle in instance.fleet for key in reload_keys(instance, vehicle)})


def encode(instance: Instance, matrices: Matrices, pieces: dict[int, list[int]]) -> Encoding:
    """`pieces` has the stops into which each split delivery was cut."""
    stops, rich = instance.stops, None
    planned = {stop.planned_vehicle for stop in stops if instance.change_cost}
    alike: dict[VehicleType, list[int]] = {}
    for index, vehicle in enumerate(instance.fleet):
        breaks = tuple(replace(rest, id="") for rest in vehicle.breaks)
        name = vehicle.id if vehicle.id in planned else ""
        alike.setdefault(replace(vehicle, id=name, count=None, breaks=breaks), []).append(index)
    vehicles, types = list(alike), list(alike.values())

    node_list = _NodeList(instance)
    kinds = _kinds(instance, vehicles, node_list, matrices)
    for kind, members in zip(kinds, types, strict=True):
        counts = [instance.fleet[member].count for member in members]
        kind["count"] = min(len(stops), sum(len(stops) if n is None else n for n in counts))
    nodes, windows = node_list.arrays(matrices.time_scale)
    kinds["open"] = np.maximum(kinds["open"], nodes["open"][kinds["start"]])
    kinds["close"] = np.minimum(kinds["close"], nodes["close"][kinds["end"]])

    goods = _goods(instance, vehicles, len(nodes))
    nodes["demand"] = goods.demand[:, 0]
    has_trips = np.array([bool(vehicle.reload_depots) for vehicle in vehicles])
    kinds["capacity"] = np.where(has_trips, NEVER, goods.capacity[:, 0])
    if is_rich(instance):  # Its evaluation counts the stops. Here, the visits are limited.
        kinds["reload"] = ABSENT
        kinds["max_stops"] = len(stops) if pieces else kinds["max_stops"]
        kinds["max_stops"] += has_trips * (kinds["max_stops"] + 1)
    _describe_requests(instance, nodes, goods, matrices)

    _break_ties_by_length(kinds, vehicles, matrices)
    surcharge = 0.0
    if instance.fewest_vehicles:
        late_cost = sum(stop.late_cost for stop in stops if stop.late_cost < math.inf)
        surcharge = _cost_upper_bound(kinds, nodes, matrices, late_cost / matrices.time_scale)
        surcharge += len(stops) * instance.crossing_cost if instance.crossing_cost < math.inf else 0
    kinds["fixed"] += surcharge
    # Most alternatives are on no route, and the pieces of a delivery are in one place.
    kept = NEAREST_KEPT * (3 if pieces or any(stop.one_of for stop in stops) else 1)
    near = nearest_stops(matrices.length, len(stops), kept)
    solo_cost = np.where(_qualified(instance, vehicles), 0.0, math.inf)
    encode_zones(instance, vehicles, nodes, kinds, solo_cost)
    tuning = tuning_for(instance, matrices)
    if is_rich(instance):  # Reloads need rows too, since they move with a route's tail.
        solo_cost = np.pad(solo_cost, ((0, len(nodes) - len(stops)), (0, 0)))
    data = Data(matrices.length, matrices.length_in, nodes, kinds, solo_cost, near, tuning)
    has_time_gaps = len(windows) > len(nodes) or bool(kinds["breaks"].any())
    most_visits, resources = _most_visits(nodes[: len(stops)], kinds), None
    if is_rich(instance):
        layout = Layout(
            vehicles, node_list.reloads, pieces, windows, goods.scale, length_is_distance(instance)
        )
        rich, has_time_gaps = encode_rich(instance, data, matrices, layout), True
        data = data._replace(tuning=tuned_for_rich(tuning, data, rich))
        most_visits = int(kinds["max_stops"].max()) + 3 if has_trips.any() else most_visits + 2
    elif instance.has_resources:
        resources = encode_resources(
            instance, vehicles, matrices, node_list.sites, windows, goods.scale, most_visits + 2
        )
    return Encoding(
        data=data,
        times=matrices.times,
        has_extras=needs_extras(instance),
        has_time_gaps=has_time_gaps,
        goods=goods,
        windows=windows,
        types=types,
        most_routes=instance.exact_routes or min(len(instance.requests), int(kinds["count"].sum())),
        fewest_routes=instance.exact_routes or 0,
        most_visits=most_visits,
        route_surcharge=surcharge,
        term=_balance_term(instance, matrices, surcharge),
        service_workload=np.array([service for service, _ in node_list.rows])
        * (instance.balanced_measure == "time"),
        resources=resources,
        rich=rich,
        reloads=node_list.reloads,
        time_scale=matrices.time_scale,
    )


def needs_extras(instance: Instance) -> bool:
    """Whether the problem has any of the rules that `Extras` holds."""
    return (
        len(instance.dimensions) > 1
        or instance.has_resources
        or is_rich(instance)
        or any(vehicle.breaks or vehicle.reload is not None for vehicle in instance.fleet)
        or instance.has_several_windows
        or any(any(stop.pickup) or stop.deliver_to is not None for stop in instance.stops)
    )


def needs_times(instance: Instance) -> bool:
    """Whether time can make a route infeasible, or is paid for besides the route's length."""
    fleet = instance.fleet
    closes = [stop.windows[-1].close for stop in instance.stops]
    closes += [depot.window.close for depot in instance.depots]
    closes += [min(v.shift.close, v.max_duration, v.max_driving) for v in fleet]
    is_time_counted = instance.balanced_measure == "time" or any(v.driving_cost for v in fleet)
    return (
        needs_extras(instance)
        or min(closes) < math.inf
        or any(vehicle.duration_cost for vehicle in fleet)
        or (length_is_distance(instance) and is_time_counted)
    )


def length_is_distance(instance: Instance) -> bool:
    """Whether distance has a price or a limit. If not, the kernels' "length" is driving time."""
    return instance.balanced_measure == "distance" or any(
        v.distance_cost or v.battery or v.max_distance < math.inf for v in instance.fleet
    )


def travel_limits(instance: Instance) -> tuple[Limits, Limits]:
    """The rules on time, and those on distance."""
    fleet, stops = instance.fleet, instance.stops
    windows = [window for stop in stops for window in stop.windows]
    windows += [site.window for site in instance.depots] + [c.window for c in instance.chargers]
    windows += [window for v in fleet for rest in v.breaks for window in rest.windows]
    windows += [vehicle.shift for vehicle in fleet]
    spans = [span for stop in stops for span in (stop.demand_ride, stop.pickup_ride)]
    spans += [span for v in fleet for span in (v.max_duration, v.max_driving)]
    days = []
    for v in fleet:
        close = min(
            v.shift.close, math.inf if v.end is None else instance.depots[v.end].window.close
        )
        days.append(min(close - v.shift.open, v.max_duration, v.max_driving))
    distances = [vehicle.max_distance for vehicle in fleet]
    batteries = [v.battery for v in fleet if v.battery and v.battery.per_distance]
    ranges = [battery.capacity / battery.per_distance for battery in batteries]
    return (
        Limits(max(days), np.append(windows, spans)),
        Limits(max(distances), np.array(distances + ranges)),
    )


def _break_ties_by_length(kinds: Array, vehicles: list[VehicleType], matrices: Matrices) -> None:
    """Give a tiny price to the length of routes that pay for neither distance nor driving time."""
    longest = matrices.longest_ordinary_length
    hourly = (kinds["driving_rate"] + kinds["duration_rate"]) * matrices.time_scale * 3600
    largest_price = max(kinds["fixed"].max(), kinds["length_rate"].max() * longest, hourly.max())
    is_free = (kinds["length_rate"] == 0) & (kinds["driving_rate"] == 0)
    # Where charging time is paid for, rounding in this price would decide between equal chargers.
    is_free &= [not (v.battery and (v.duration_cost or v.charging_cost)) for v in vehicles]
    kinds["tie_break_rate"] = is_free * TIE_BREAK * (largest_price or 1.0) / longest
    kinds["length_rate"] += kinds["tie_break_rate"]


def _kinds(
    instance: Instance, vehicles: list[VehicleType], node_list: _NodeList, matrices: Matrices
) -> Array:
    by_distance = length_is_distance(instance)
    length_scale, time_scale = matrices.length_scale, matrices.time_scale
    kinds = np.zeros(len(vehicles), KIND)
    for kind, vehicle in zip(kinds, vehicles, strict=True):
        for field, depot in (("start", vehicle.start), ("end", vehicle.end)):
            kind[field] = node_list.nowhere if depot is None else len(instance.stops) + depot
        reloads = [node_list.reloads[key] for key in reload_keys(instance, vehicle)]
        kind["reload"] = reloads[0] if reloads else ABSENT
        kind["profile"] = matrices.profiles.index(vehicle.profile)
        kind["max_stops"] = min(vehicle.max_stops, len(instance.stops))
        kind["max_length"] = scaled_down(vehicle.max_distance, length_scale)
        kind["max_driving"] = scaled_down(vehicle.max_driving, time_scale)
        kind["max_duration"] = scaled_down(vehicle.max_duration, time_scale)
        kind["open"] = scaled_up(vehicle.shift.open, time_scale)
        kind["close"] = scaled_down(vehicle.shift.close, time_scale)
        kind["fixed"] = vehicle.fixed_cost
        if by_distance:
            kind["length_rate"] = vehicle.distance_cost / length_scale
            kind["driving_rate"] = vehicle.driving_cost / time_scale
        else:
            kind["length_rate"] = vehicle.driving_cost / length_scale
        kind["duration_rate"] = vehicle.duration_cost / time_scale
        shift = vehicle.shift.close - vehicle.shift.open
        kind["tracks_duration"] = vehicle.duration_cost > 0 or vehicle.max_duration < shift
        kind["tracks_duration"] |= vehicle.overtime_cost > 0
        kind["tracks_duration"] |= instance.balanced_measure == "time"
        kind["first_break"], kind["breaks"] = len(node_list.rows), len(vehicle.breaks)
        kind["waives_breaks"] = all(rest.waivable for rest in vehicle.breaks)
        for rest in vehicle.breaks:
            node_list.add(rest.duration, rest.windows)
    return kinds


def _balance_term(instance: Instance, matrices: Matrices, surcharge: float) -> Array:
    """The weights that give a route's workload, in the instance's own units."""
    term, measure = np.zeros(1, BALANCE_TERM), instance.balanced_measure
    term["min_workloads"] = instance.balance.min_workloads if instance.balance else 0
    if measure == "cost":
        term["cost_weight"], term["offset"] = 1.0, surcharge
    elif measure == "time" and matrices.times is not None:
        term["duration_weight"] = 1 / matrices.time_scale
    else:
        term["length_weight"] = 1 / matrices.length_scale
        term["adds_service"] = measure == "time" and any(stop.service for stop in instance.stops)
    return term


def _goods(instance: Instance, vehicles: list[VehicleType], node_count: int) -> Loads:
    demand, pickup = np.zeros((2, node_count, len(instance.dimensions)))
    demand[: len(instance.stops)] = [stop.demand for stop in instance.stops]
    pickup[: len(instance.stops)] = [stop.pickup for stop in instance.stops]
    total = np.maximum((demand + pickup).sum(axis=0), 1e-9)
    scale = 10.0 ** np.floor(np.log10(1e15 / total))
    capacity: Floats = np.minimum([vehicle.capacity for vehicle in vehicles], total)
    # The margin absorbs the rounding of amounts such as 1/3; the checker's tolerance is wider.
    scaled = (capacity * (1 + 1e-10) * scale, demand * scale, pickup * scale)
    room, brought, collected = (np.rint(amounts).astype(np.int64) for amounts in scaled)
    return Loads(room, brought, collected, scale)


def _describe_requests(instance: Instance, nodes: Array, goods: Loads, matrices: Matrices) -> None:
    """Link the stops of each request, and set the keys by which requests are ranked."""
    stops, count = instance.stops, len(instance.stops)
    share = np.maximum(goods.demand, goods.pickup) / np.maximum(goods.capacity.max(axis=0), 1)
    nodes["load_share"] = share.max(axis=1)
    depots = slice(count, count + len(instance.depots))
    if instance.depots:
        nodes["depot_distance"][:count] = matrices.length[0, depots, :count].min(axis=0)
    nodes["receiver"][:count] = [ABSENT if s.deliver_to is None else s.deliver_to for s in stops]
    nodes["members"] = 1
    # One point of priority outweighs any number of requests.
    point = len(instance.requests) + 1
    nodes["penalty"][:count] = [1 + point * stop.priority for stop in stops]
    for request in instance.requests:
        if len(request) > 1:
            members = list(request)
            nodes["request"][members] = request[0]
            nodes["next_member"][members[:-1]] = members[1:]
            nodes["members"][members] = len(members)
            for field in ("load_share", "penalty"):
                nodes[field][members] = nodes[field][members].max()


def _qualified(instance: Instance, vehicles: list[VehicleType]) -> Array:
    """[request, kind]: whether the vehicle has the skills, and may serve so many stops."""
    qualified = np.zeros((len(instance.stops), len(vehicles)), bool)
    known: dict[tuple[frozenset[str], int], list[bool]] = {}
    for request, skills in zip(instance.requests, instance.request_skills, strict=True):
        size = len(request)
        if (skills, size) not in known:
            known[skills, size] = [skills <= v.skills and size <= v.max_stops for v in vehicles]
        qualified[request[0]] = known[skills, size]
    return qualified


def _cost_upper_bound(kinds: Array, nodes: Array, matrices: Matrices, late_rate: float) -> float:
    """More than any plan costs. As a fixed cost per route, it makes fewer routes always win."""
    horizon = nodes["open"].max() + nodes["service"].max() + matrices.longest_time
    leg = (
        kinds["fixed"].max()
        + kinds["length_rate"].max() * matrices.longest_length
        + kinds["driving_rate"].max() * matrices.longest_time
        + (kinds["duration_rate"].max() + late_rate) * horizon
    )
    return float(2 * len(nodes) * leg) or 1.0


def _most_visits(stops: Array, kinds: Array) -> int:
    """How many visits a row must hold, with room for a trial insertion."""
    most = int(kinds["max_stops"].max())
    if (kinds["reload"] != ABSENT).any():
        return 2 * most + 2
    lightest = np.cumsum(np.sort(stops["demand"]))
    by_load = int(np.searchsorted(lightest, kinds["capacity"].max(), side="right"))
    return min(most, by_load) + int(stops["members"].max()) + 1
