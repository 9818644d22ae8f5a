"""The VRP-REP files of Montoya and others (2017): electric vehicles with charging curves."""

import math
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError, fromstring

from geovrp.errors import InputError, excerpt
from geovrp.model.battery import Battery, Curve
from geovrp.model.instance import Charger, Depot, Stop, VehicleType
from geovrp.model.travel import Costs, Ints, PlaneTravel, Rounding
from geovrp.readers.numbered import Benchmark, require_coordinates

DEPOT, CUSTOMER, STATION = "0", "1", "2"
KNOWN_TAGS = {
    "network": "nodes euclidean decimals",
    "fleet/vehicle_profile": "departure_node arrival_node max_travel_time speed_factor custom",
    "fleet/vehicle_profile/custom": "consumption_rate battery_capacity charging_functions",
    "requests/request": "service_time",
}


@dataclass(frozen=True, eq=False)
class _AtSpeed(PlaneTravel):
    speed: float

    def legs(self, origins: Ints, destinations: Ints) -> Costs:
        distance = super().legs(origins, destinations).distance
        return Costs(distance / self.speed, distance)


def read_montoya(path: Path, text: str, rounding: Rounding | None) -> Benchmark:
    """The cost is the time of driving and charging. The number of vehicles is unlimited."""
    root = _parsed(path, text)
    [profile] = root.findall("fleet/vehicle_profile")
    where = f"{path}, <vehicle_profile>"
    capacity, use, speed, longest = (
        _number(where, profile, f".//{tag}", above=0)
        for tag in ("battery_capacity", "consumption_rate", "speed_factor", "max_travel_time")
    )
    curves = {own.get("cs_type"): _curve(path, own, capacity) for own in profile.iter("function")}
    services, nodes = _services(path, root), root.findall("network/nodes/node")
    stops, depots, chargers, points = [], [], [], []
    for place, node in enumerate(nodes):
        name, kind = node.get("id", ""), node.get("type")
        where = f"{path}, node {excerpt(name)}"
        points.append([_number(where, node, tag) for tag in ("cx", "cy")])
        if kind == DEPOT:
            depots.append(Depot(name, place))
        elif kind == CUSTOMER and name in services:
            stops.append(Stop(name, place, (0.0,), (0.0,), services.pop(name)))
        elif kind == STATION and (curve := curves.get(node.findtext(".//cs_type", "").strip())):
            chargers.append(Charger(name, place, max(power for _, power in curve), curve=curve))
        else:
            raise InputError(
                f"{where}: expected the type 0, the type 1 with a <request>, or the type 2 with "
                "the <cs_type> of a charging <function>. Mend that node."
            )
    if services:
        raise InputError(
            f"{path}: a <request> names the node {excerpt(min(services))}, which is no customer. "
            "Mend it."
        )
    ends = {profile.findtext(tag, "").strip() for tag in ("departure_node", "arrival_node")}
    if len(depots) != 1 or not stops or not ends <= {"", depots[0].id}:
        raise InputError(
            f"{path} needs one node of type 0, where routes begin and end, and at least one of "
            "type 1. Mend it."
        )
    van = VehicleType(
        *("vehicle", None, 0, 0, (math.inf,)),
        max_duration=longest,
        driving_cost=1.0,
        charging_cost=1.0,
        battery=Battery(capacity, capacity, use),
    )
    plane = _AtSpeed(require_coordinates(path, points), rounding or "none", speed)
    first = int(name) if (name := nodes[0].get("id", "")).isdecimal() and len(name) < 16 else 0
    return Benchmark(stops, depots, [van], plane, first_number=first, chargers=tuple(chargers))


def _parsed(path: Path, text: str) -> Element:
    if "<!ENTITY" in text:
        raise InputError(f"{path} defines XML entities, which are not read. Remove them.")
    try:
        root = fromstring(text.lstrip())
    except ParseError as error:
        raise InputError(f"{path}: {error}. Check that it was downloaded whole.") from None
    if len(root.findall("fleet/vehicle_profile")) != 1 or root.find(".//battery_capacity") is None:
        raise InputError(
            f"{path} needs one <vehicle_profile>, with a <battery_capacity>. Of the VRP-REP "
            "files, only Montoya's are read."
        )
    for parent, known in KNOWN_TAGS.items():
        for element in root.findall(f"{parent}/*"):
            if element.tag not in known.split():
                raise InputError(
                    f"{path}: <{excerpt(element.tag)}> is not supported. Remove it to solve "
                    "without it."
                )
    return root


def _number(where: str, parent: Element, tag: str, above: float = -1e15) -> float:
    text = parent.findtext(tag, "").strip()
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not above < number < 1e15:
        wanted = "a number" + " above 0" * (above == 0)
        found = f"'{excerpt(text)}'" if text else "missing"
        raise InputError(f"{where}: <{tag.lstrip('./')}> is {found}. Write {wanted}.")
    return number


def _services(path: Path, root: Element) -> dict[str, float]:
    """The service time at each node that has a request."""
    services: dict[str, float] = {}
    for request in root.findall("requests/request"):
        node = request.get("node", "")
        where = f"{path}, the request at node {excerpt(node)}"
        if node in services:
            raise InputError(f"{where}: there is another at that node. Keep one.")
        services[node] = _number(where, request, "service_time") if len(request) else 0.0
    return services


def _curve(path: Path, function: Element, capacity: float) -> Curve:
    where = f"{path}, the charging function '{excerpt(function.get('cs_type', ''))}'"
    points = sorted(
        (_number(where, own, "battery_level"), _number(where, own, "charging_time"))
        for own in function.iter("breakpoint")
    )
    pieces = [(low, high - low, end - begin) for (low, begin), (high, end) in pairwise(points)]
    is_whole = pieces and points[0][0] == 0 and points[-1][0] >= capacity
    if not is_whole or min(min(energy, time) for _, energy, time in pieces) <= 0:
        raise InputError(
            f"{where}: its breakpoints must rise in both level and time, from an empty battery "
            "to a full one. Mend them."
        )
    return tuple((low / capacity, energy / time) for low, energy, time in pieces)
