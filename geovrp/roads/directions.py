"""From the arcs of a leg to directions: a manoeuvre wherever a driver could go wrong."""

from collections.abc import Iterator
from itertools import accumulate, pairwise
from typing import NamedTuple

from geovrp.model.manoeuvres import Directions, Manoeuvre, ManoeuvreKind, Road, signed_angle
from geovrp.model.travel import Ints
from geovrp.roads.junctions import Branch, Junctions

STRAIGHT, FORK, BEND = 25.0, 45.0, 60.0
"""In degrees: a way on that is no turn; the prongs of a fork; a bend that a main road may take."""
CLEARLY_STRAIGHTER = 25.0
ONE_JUNCTION_M, CENTRAL_STRIP_M, SLIP_LANE_M = 15.0, 35.0, 60.0
"""Manoeuvres within these are one: any two; two that make a U-turn; the ends of a slip lane."""
LEAST_NAMED_M, LEAST_BETWEEN_M = 40.0, 250.0
"""A name is announced only if it lasts so long; or so long, if the name before it then resumes."""
LEAST_DRIVEN_M = 1.0
FAST = ("motorway", "trunk")
RANKS = {"motorway": 7, "trunk": 6, "primary": 5, "secondary": 4, "tertiary": 3}
RANKS |= dict.fromkeys(("unclassified", "residential", "road", "living_street"), 2)


class _Passage(NamedTuple):
    """A manoeuvre, with the road before it and the bearings before and after it."""

    manoeuvre: Manoeuvre
    origin: Road
    bearing_in: float
    bearing_out: float


def directions(junctions: Junctions, arcs: Ints, begin: float, end: float) -> Directions:
    """From a share `begin` of the first arc to a share `end` of the last."""
    path = [junctions.branch(number) for number in junctions.branch_of_arc[arcs].tolist()]
    if not path:
        return []
    begin, end = float(begin), float(end)
    starts = [*accumulate((b.length_m for b in path[:-1]), initial=-begin * path[0].length_m)]
    length_m = starts[-1] + end * path[-1].length_m
    if length_m < LEAST_DRIVEN_M:
        return []
    # A stop at a junction may lie on the very end of a road that the leg does not drive.
    if len(path) > 1 and starts[1] < LEAST_DRIVEN_M:
        path, starts, begin = path[1:], starts[1:], 0.0
    if len(path) > 1 and length_m - starts[-1] < LEAST_DRIVEN_M:
        path, starts, end = path[:-1], starts[:-1], 1.0
    passages = _combined([*_passages(junctions, path, starts)])
    found = [
        Manoeuvre("depart", 0.0, path[0].road, _bearing(path[0], begin)),
        *(passage.manoeuvre for passage in passages),
        Manoeuvre("arrive", length_m, path[-1].road, _bearing(path[-1], end)),
    ]
    return _without_needless_names(found)


def _bearing(branch: Branch, share: float) -> float:
    return (branch.first_bearing if share < 0.5 else branch.last_bearing) % 360


def _passages(junctions: Junctions, path: list[Branch], starts: list[float]) -> Iterator[_Passage]:
    entry_m, exits = 0.0, 0
    for before, taken, at_m in zip(path, path[1:], starts[1:], strict=False):
        others, found = junctions.others(before, taken), None
        if before.is_roundabout and taken.is_roundabout:
            exits += any(not other.is_roundabout for other in others)
        elif taken.is_roundabout:
            entry_m, exits = at_m, 0
        elif before.is_roundabout:
            found = Manoeuvre("roundabout", entry_m, taken.road, exit=exits + 1)
        else:
            found = _manoeuvre(before, taken, others, at_m)
        if found:
            yield _Passage(found, before.road, before.last_bearing, taken.first_bearing)
    if path[-1].is_roundabout and entry_m:
        yield _Passage(Manoeuvre("roundabout", entry_m, path[-1].road), path[-1].road, 0.0, 0.0)


def _manoeuvre(
    before: Branch, taken: Branch, others: list[Branch], at_m: float
) -> Manoeuvre | None:
    old, new, angle = before.road, taken.road, before.angle_to(taken)

    def do(kind: ManoeuvreKind, angle: float = angle, is_at_end: bool = False) -> Manoeuvre:
        return Manoeuvre(kind, at_m, new, angle, stays=new.continues(old), is_at_end=is_at_end)

    if "ferry" in (old.kind, new.kind):
        is_aboard = old.kind == new.kind and old.name == new.name
        return None if is_aboard else do("ferry" if new.kind == "ferry" else "leave_ferry")
    if before.edge == taken.edge and abs(angle) > 179:
        return do("u_turn")
    rivals = [before.angle_to(other) for other in others if _is_rival(old, new, other.road)]
    nearest = min(rivals, key=lambda own: abs(own - angle), default=180.0)
    if old.kind in FAST and new.is_link and others and abs(angle) < BEND:
        return do("exit", angle - min(map(before.angle_to, others), key=abs))
    if _is_obvious(before, taken, others, rivals):
        if old.is_link and new.kind in FAST:
            return do("merge")
        return do("continue") if new.is_named and not new.continues(old) else None
    if abs(angle) < FORK and abs(nearest) < FORK:
        is_middle = min(rivals) < angle < max(rivals) and abs(angle) < STRAIGHT
        return do("turn", 0.0) if is_middle else do("keep", angle - nearest)
    angles = [angle, *map(before.angle_to, others)]
    is_at_end = min(map(abs, angles)) > BEND and min(angles) < 0 < max(angles)
    return do("turn", angle if abs(angle) > STRAIGHT else 0.0, is_at_end)


def _rank(road: Road) -> int:
    return RANKS.get(road.kind.removesuffix("_link"), 0)


def _is_rival(old: Road, new: Road, other: Road) -> bool:
    """Whether a driver who is told nothing might take `other`, if it lay straight enough."""
    if other.is_link and not (old.is_link or new.is_link):
        return False
    is_main_road = new.continues(old) and not other.continues(old)
    return _rank(other) + (0 if is_main_road else 1) >= min(_rank(old), _rank(new))


def _is_obvious(before: Branch, taken: Branch, others: list[Branch], rivals: list[float]) -> bool:
    old, new, turn = before.road, taken.road, abs(before.angle_to(taken))
    is_same = new.continues(old) or not (old.is_named or new.is_named)
    if not others:
        return is_same or turn < FORK
    straightest = min(map(abs, rivals), default=180.0)
    if new.continues(old):
        has_twin = any(own.road.continues(old) for own in others)
        margin = CLEARLY_STRAIGHTER if has_twin or straightest < STRAIGHT else 0.0
        return turn < BEND and straightest > turn + margin
    is_leaving = any(o.road.continues(old) and abs(before.angle_to(o)) < FORK for o in others)
    most = FORK if is_same else STRAIGHT
    return turn < most and straightest > turn + CLEARLY_STRAIGHTER and not is_leaving


def _combined(passages: list[_Passage]) -> list[_Passage]:
    """A junction of dual carriageways or slip lanes is several nodes, and one manoeuvre."""
    kept: list[_Passage] = []
    for passage in passages:
        if kept and (both := _as_one(kept[-1], passage)):
            kept[-1] = both
        else:
            kept.append(passage)
    return kept


def _as_one(first: _Passage, second: _Passage) -> _Passage | None:
    one, two = first.manoeuvre, second.manoeuvre
    gap_m, angle = two.at_m - one.at_m, signed_angle(second.bearing_out - first.bearing_in)
    stays = two.road.continues(first.origin)
    if two.kind == "continue" and not one.road.is_named and gap_m < SLIP_LANE_M:
        road = two.road._replace(towards=one.road.towards)
        if one.kind in ("roundabout", "leave_ferry"):
            return first._replace(manoeuvre=one._replace(road=road))
    if not {one.kind, two.kind} <= {"turn", "keep", "continue"}:
        return None
    is_u_turn = abs(angle) > 150 and stays and gap_m < CENTRAL_STRIP_M
    is_slip_lane = not one.road.is_named and gap_m < SLIP_LANE_M and (
        one.road.is_link or two.kind == "continue"
    )  # fmt: skip
    is_zigzag = one.angle * two.angle < 0 and min(abs(one.angle), abs(two.angle)) > FORK
    if not (is_u_turn or gap_m < ONE_JUNCTION_M or (is_slip_lane and not is_zigzag)):
        return None
    if abs(angle) > 150:  # So near to 180 degrees, only the first turn tells the side.
        angle = abs(angle) * (1 if one.angle > 0 else -1)
    if is_u_turn:
        both = one._replace(kind="u_turn", angle=angle)
    elif abs(angle) > FORK:
        both = one._replace(kind="turn", angle=angle)
    elif "continue" in (one.kind, two.kind):
        both = (two if one.kind == "continue" else one)._replace(at_m=one.at_m)
    elif one.kind == "keep":
        return None
    else:
        both = one._replace(angle=angle if abs(angle) > STRAIGHT else 0.0, is_at_end=False)
    both = both._replace(road=two.road._replace(towards=one.road.towards), stays=stays)
    return first._replace(manoeuvre=both, bearing_out=second.bearing_out)


def _without_needless_names(found: Directions) -> Directions:
    """Drop a `continue` onto a name that is over at once, or that the driver was last told."""
    kept = found[:1]
    for own, after in pairwise(found[1:]):
        last = kept[-1].road
        resumes = after.kind == "continue" and after.road.continues(last)
        least_m = LEAST_BETWEEN_M if resumes else LEAST_NAMED_M
        is_brief = after.at_m - own.at_m < least_m and after.kind != "arrive"
        is_known = own.road.continues(last) or (own.road.kind in FAST and own.road.shares_ref(last))
        if own.kind != "continue" or not (is_brief or is_known):
            kept.append(own._replace(stays=own.road.continues(last)))
    return [*kept, found[-1]]
