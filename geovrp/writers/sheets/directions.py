"""A leg's manoeuvres in words."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from geovrp.model.manoeuvres import Directions, Manoeuvre, Road, signed_angle
from geovrp.model.travel import Floats

COMPASS = ("north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west")
SLIGHT, SHARP, ROUND = 45.0, 135.0, 150.0
"""In degrees."""
MOST_DESTINATIONS = 3
KERB_M = 3.0
"""A stop nearer than this to the middle of the road is on neither side."""
METRES_PER_DEGREE = 111_195.0
UNNAMED = {
    "service": "the service road",
    "track": "the track",
    "cycleway": "the cycleway",
    "footway": "the footway",
    "path": "the path",
    "pedestrian": "the pedestrian street",
    "steps": "the steps",
    "motorway": "the motorway",
}


class Instruction(NamedTuple):
    """`action`, `road` and `rest` are one sentence. The driver then goes on for `length_m`."""

    arrow: str
    action: str
    road: str
    rest: str
    at_m: float
    length_m: float


def road_text(road: Road) -> str:
    ref = road.ref.replace(";", ", ")
    return f"{road.name} ({ref})" if road.name and ref and ref != road.name else road.name or ref


def length_text(length_m: float) -> str:
    if length_m < 995:
        return f"{max(round(length_m, None if length_m < 10 else -1), 1):.0f} m"
    return f"{length_m / 1000:,.1f} km"


def instructions(directions: Directions, parked: Manoeuvre | None) -> Iterator[Instruction]:
    """`parked` is how the vehicle arrived where the leg begins, if it did."""
    for own, after in pairwise(directions):
        arrow, action, link = _departure(own, parked) if own.kind == "depart" else _action(own)
        road, rest = road_text(own.road) if link is not None else "", ""
        if road:
            action = f"{action} {link} " if link else f"{action} "
        elif link and (kind := _unnamed(own)):
            rest = f" {link} {kind}"
        if own.kind != "depart" and (towards := own.road.towards):
            places = [place.strip() for place in towards.split(";")]
            rest += f" towards {', '.join(places[:MOST_DESTINATIONS])}"
        elif not road and own.kind in ("exit", "keep") and after.kind == "merge":
            rest += f" for {road_text(after.road)}" * after.road.is_named
        yield Instruction(arrow, action, road, rest, own.at_m, after.at_m - own.at_m)


def _unnamed(own: Manoeuvre) -> str:
    if own.road.is_link:
        return "the slip road" * (own.kind != "exit")
    return UNNAMED.get(own.road.kind, "")


def _departure(own: Manoeuvre, parked: Manoeuvre | None) -> tuple[str, str, str]:
    heading = COMPASS[round(own.angle / 45) % 8]
    if own.road.kind == "ferry":
        return "≈", "Take the ferry", ""
    if parked and parked.road[:3] == own.road[:3]:
        if (turn := abs(signed_angle(own.angle - parked.angle))) > ROUND:
            return "↶", f"Turn round, and head {heading}", "on"
        if turn < SLIGHT:
            return "↑", f"Carry on {heading}", "along"
    return "•", f"Head {heading}", "on"


def _action(own: Manoeuvre) -> tuple[str, str, str | None]:
    """An arrow, the words, and those that lead on to the road's name: None to leave that out."""
    is_right, size = own.angle > 0, abs(own.angle)
    side, slant = ("right", "↗") if is_right else ("left", "↖")
    onto = "to stay on" if own.stays else "onto"
    match own.kind:
        case "roundabout" if own.exit:
            return "○", f"At the roundabout, take the {_ordinal(own.exit)} exit", onto
        case "roundabout":
            return "○", "Enter the roundabout", None
        case "ferry":
            return "≈", "Take the ferry", ""
        case "leave_ferry":
            return "↑", "Leave the ferry", "onto"
        case "u_turn":
            return "↷" if is_right and size < 179 else "↶", "Make a U-turn", "on"
        case "exit":
            return slant, f"Take the exit on the {side}", "onto"
        case "keep":
            return slant, f"Keep {side}", onto
        case "merge":
            return "↑", "Merge", "onto"
        case "continue":
            return "↑", "Continue", "onto"
    if not size:
        return "↑", "Go straight on", "along" if own.stays else "into"
    if size < SLIGHT:
        return slant, f"Bear {side}", onto
    arrow = ("↙↘" if size > SHARP else "←→")[is_right]
    turn = "At the end of the road, turn" if own.is_at_end else "Turn"
    return arrow, f"{turn} {'sharp ' * (size > SHARP)}{side}", onto


def _ordinal(number: int) -> str:
    suffix = None if 10 < number % 100 < 14 else {1: "st", 2: "nd", 3: "rd"}.get(number % 10)
    return f"{number}{suffix or 'th'}"


def side_of(line: Floats, point: Floats) -> str:
    """`left` or `right`: where a point lies, seen along the end of a line. Empty if on neither."""
    scale = METRES_PER_DEGREE * math.cos(math.radians(point[1])), METRES_PER_DEGREE
    east, north = ((point - line[-1]) * scale).tolist()
    for earlier in line[-2::-1]:
        ahead_east, ahead_north = ((line[-1] - earlier) * scale).tolist()
        if (length := math.hypot(ahead_east, ahead_north)) > 1:
            right = (east * ahead_north - north * ahead_east) / length
            is_beside = abs(right) > max(KERB_M, math.hypot(east, north) / 2)
            return ("right" if right > 0 else "left") * is_beside
    return ""
