"""The problem that is left of a day, in the terms that every solver knows.

Each vehicle of the earlier plan becomes a vehicle type of its own. A skill ties its goods to it.
One that has served a stop starts at a new depot there. Its first stop marks that position, and
picks up the returns that are on board, so that its way home is planned even if it has no work left.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import takewhile

from geovrp.errors import InputError, excerpt
from geovrp.model.instance import Amounts, Depot, Instance, Stop, VehicleType, Window
from geovrp.model.solution import REST, is_reload
from geovrp.planning.day_so_far import VehicleDay, Visit
from geovrp.planning.resources_so_far import (
    returns_ride,
    warming_time,
    with_level_so_far,
    with_ride_so_far,
)
from geovrp.planning.zones import with_zones_so_far


@dataclass(frozen=True)
class Piece:
    """A stop of the remaining problem is this share of a stop of the whole day.

    `vehicle` indexes the day of the vehicle that it is tied to. If `is_carried`, that vehicle has
    its goods on board.
    """

    stop: int
    share: float = 1.0
    vehicle: int | None = None
    is_carried: bool = False


@dataclass(frozen=True)
class RemainingProblem:
    """The first vehicle types are those of `days`, and the first stops those of `pieces`.

    Attributes:
        whole_types: For each vehicle type, its index in the whole day's fleet.
        markers: By the index of a vehicle's day, the stop that marks its position.
        settled: The stops that are left out because an alternative is done.
    """

    instance: Instance
    days: Sequence[VehicleDay]
    pieces: Sequence[Piece]
    whole_types: Sequence[int]
    markers: dict[int, int]
    settled: Collection[int]


def added(*amounts: Amounts) -> Amounts:
    return tuple(map(math.fsum, zip(*amounts, strict=True)))


def scaled(amounts: Amounts, share: float) -> Amounts:
    return tuple(share * amount for amount in amounts)


def remaining_problem(
    whole: Instance, days: Sequence[VehicleDay], now: float | None, change_cost: float
) -> RemainingProblem:
    settled = _settled(whole, days)
    pieces = _pieces(whole, days, settled)
    stops = _stops(whole, days, pieces, change_cost)
    depots, markers, fleet = list(whole.depots), {}, []
    # A marker outranks all stops together, so that no plan gains by forgetting its returns.
    priority = 1 + sum(stop.priority for stop in stops)
    for number, day in enumerate(days):
        vehicle = _own_type(whole.fleet[day.vehicle_type], day, now)
        if day.past and now is not None:
            last = whole.stops[day.done[-1]]
            depots.append(Depot(f"the position of {day.name}", last.place, position=last.position))
            vehicle = _under_way(whole, vehicle, day, now, len(depots) - 1)
            markers[number] = len(stops)
            stops.append(_marker(whole, day, vehicle, now, priority))
            for index, piece in enumerate(pieces if whole.has_resources else ()):
                if piece.vehicle == number and stops[index].on_board:
                    since = day.steps, vehicle.shift.open
                    stops[index] = with_ride_so_far(whole, stops[index], piece.stop, *since)
        fleet.append(vehicle)
    stops = _apart_from_returns(whole, stops, days, markers)
    whole_types, taken = [day.vehicle_type for day in days], Counter(d.vehicle_type for d in days)
    for index, vehicle in enumerate(whole.fleet):
        count = None if vehicle.count is None else vehicle.count - taken[index]
        if count != 0:
            name = f"another {vehicle.id}" if taken[index] else vehicle.id
            fleet.append(_from(replace(vehicle, id=name, count=count), now))
            whole_types.append(index)
    instance = replace(
        whole,
        stops=tuple(stops),
        depots=tuple(depots),
        fleet=tuple(fleet),
        usual_start=max(whole.usual_start, now or 0.0),
        change_cost=change_cost,
    )
    done, ties = [day.done for day in days], [piece.vehicle for piece in pieces]
    instance = with_zones_so_far(whole, instance, done, ties)
    return RemainingProblem(instance, days, pieces, whole_types, markers, settled)


def _skill(day: VehicleDay) -> str:
    return f"of being {day.name}"


def in_plain_words(message: str) -> str:
    """A message of the checker, without the skills that only stand for a tie to a vehicle."""
    return message.replace("needs the skill of being", "has its goods on, or is tied to,")


def _settled(whole: Instance, days: Sequence[VehicleDay]) -> set[int]:
    done = {stop for day in days for stop in day.done}
    settled: set[int] = set()
    for order in whole.orders:
        requests = [whole.requests[request] for request in order.requests]
        unstarted = [request for request in requests if done.isdisjoint(request)]
        if len(unstarted) < len(requests):
            settled.update(*unstarted)
    return settled


def _pieces(whole: Instance, days: Sequence[VehicleDay], settled: Collection[int]) -> list[Piece]:
    """A split order has a piece for the part on each vehicle, and one for what is at the depot."""
    stops = whole.stops
    left = [0.0 if index in settled else 1.0 for index in range(len(stops))]
    tied: dict[int, int] = {}
    label_on: dict[str | None, int] = {}
    loaded_on: dict[str | None, int] = {}
    done_on: dict[int | None, int] = {}
    pieces = []
    for number, day in enumerate(days):
        for code, share in (visit for visit in day.past if visit.code >= 0):
            left[code] -= share
            done_on[code] = label_on[stops[code].same_vehicle] = number
            if (receiver := stops[code].deliver_to) is not None:
                tied[receiver] = number
    for number, day in enumerate(days):
        for code in sorted(day.on_board):
            share = min(left[code], next((v.share for v in day.ahead if v.code == code), 1.0))
            if share > 1e-9:
                pieces.append(Piece(code, share, number, True))
                left[code] -= share
                loaded_on[stops[code].one_of] = number
    for lookup in (label_on, loaded_on):
        lookup.pop(None, None)
    for index, stop in enumerate(stops):
        if left[index] > 1e-9:
            # Alternatives are addresses for the same goods.
            is_carried = stop.one_of in loaded_on and any(stop.demand)
            owners = (
                loaded_on.get(stop.one_of) if is_carried else None,
                tied.get(index),
                done_on.get(stop.after),
                label_on.get(stop.same_vehicle),
            )
            owner = next((number for number in owners if number is not None), None)
            pieces.append(Piece(index, left[index], owner, is_carried))
    return sorted(pieces, key=lambda piece: piece.stop)


def _stops(
    whole: Instance, days: Sequence[VehicleDay], pieces: Sequence[Piece], change_cost: float
) -> list[Stop]:
    index_of: dict[int | None, int] = {piece.stop: n for n, piece in enumerate(pieces)}
    counts, numbers = Counter(piece.stop for piece in pieces), Counter[int]()
    planned, senders = defaultdict(set), defaultdict(list)
    for day in days:
        for visit in day.ahead:
            planned[visit.code].add(day.name)
        for sender in (whole.stops[index] for index in day.done):
            senders[sender.deliver_to].append(sender)
    stops = []
    for piece in pieces:
        own = whole.stops[piece.stop]
        numbers[piece.stop] += 1
        names = planned[piece.stop] if change_cost and not piece.is_carried else ()
        stop = replace(
            own,
            id=own.id + f" (part {numbers[piece.stop]})" * (counts[piece.stop] > 1),
            demand=scaled(own.demand, piece.share),
            pickup=scaled(own.pickup, piece.share),
            prize=None if piece.share < 1 else own.prize,
            deliver_to=index_of.get(own.deliver_to),
            after=index_of.get(own.after),
            skills=own.skills.union([] if piece.vehicle is None else [_skill(days[piece.vehicle])]),
            on_board=piece.is_carried,
            split=own.split and not piece.is_carried,
            release=0.0 if piece.is_carried else own.release,
            planned_vehicle=min(names) if len(names) == 1 else None,
        )
        stops.append(_with_shipments(stop, senders[piece.stop]) if piece.stop in senders else stop)
    return stops


def _with_shipments(stop: Stop, senders: Sequence[Stop]) -> Stop:
    """What has been picked up for a stop is now its demand, and on board."""
    if any(stop.demand) and not stop.on_board:
        raise InputError(
            f"Stop '{excerpt(stop.id)}' gets a shipment that is on board, and a `demand` that is "
            "still at the depot. Give that demand a row of its own."
        )
    return replace(
        stop,
        demand=added(stop.demand, *(sender.pickup for sender in senders)),
        on_board=True,
        release=0.0,
        prize=None,
        priority=max(own.priority for own in (stop, *senders)),
        goods=stop.goods or next((sender.goods for sender in senders if sender.goods), None),
        not_with=stop.not_with.union(*(sender.not_with for sender in senders)),
    )


def _from(vehicle: VehicleType, now: float | None) -> VehicleType:
    """The vehicle with its shift cut at `now`, and without the breaks whose time has passed."""
    if now is None:
        return vehicle
    opens = max(vehicle.shift.open, now)
    return replace(
        vehicle,
        count=vehicle.count if opens <= vehicle.shift.close else 0,
        shift=Window(opens, max(opens, vehicle.shift.close)),
        breaks=tuple(rest for rest in vehicle.breaks if rest.windows[-1].close >= now),
    )


def _own_type(vehicle: VehicleType, day: VehicleDay, now: float | None) -> VehicleType:
    skills = vehicle.skills | {_skill(day)} if day.has_left else vehicle.skills
    taken = 1 + max((step.index for step in day.steps if step.kind == "break"), default=-1)
    return _from(
        replace(
            vehicle,
            id=day.name,
            count=1,
            skills=skills,
            loads_at_start=not day.has_left,
            breaks=vehicle.breaks[taken:],
        ),
        now,
    )


def _ready(day: VehicleDay, now: float) -> float:
    return float(math.ceil(max(now, day.steps[-1].departure)))


def _under_way(
    whole: Instance, vehicle: VehicleType, day: VehicleDay, now: float, start: int
) -> VehicleType:
    """What the vehicle has used of its limits is taken off them."""
    last, ready = day.steps[-1], _ready(day, now)
    opens = ready - warming_time(vehicle, day.steps, ready)
    elapsed = opens - day.steps[0].arrival
    rests = (
        s
        for s in day.steps
        if s.kind == "break" and (s.index == REST or s.departure - s.begin >= vehicle.rest)
    )
    driven = last.driving - max((step.driving for step in rests), default=0.0)
    has_ended = any(whole.stops[stop].visit == "last" for stop in day.done)
    return replace(
        with_level_so_far(vehicle, day.steps),
        start=start,
        reload_at=vehicle.reload_depots,
        shift=Window(opens, max(ready, vehicle.shift.close)),
        fixed_cost=0.0,
        max_duration=max(0.0, vehicle.max_duration - elapsed),
        max_distance=max(0.0, vehicle.max_distance - last.distance),
        max_driving=max(0.0, vehicle.max_driving - last.driving),
        max_stops=1 + (0 if has_ended else max(0, vehicle.max_stops - len(day.done))),
        overtime_after=max(0.0, vehicle.overtime_after - elapsed),
        driven=min(driven, vehicle.rest_after) if vehicle.rest else 0.0,
    )


def _returns(whole: Instance, day: VehicleDay) -> list[Visit]:
    """The visits since the last reload that picked something up for the depot."""
    trip = takewhile(lambda visit: not is_reload(visit.code), reversed(day.past))
    stops = ((visit, whole.stops[visit.code]) for visit in trip if visit.code >= 0)
    return [visit for visit, stop in stops if stop.deliver_to is None and any(stop.pickup)]


def _marker(
    whole: Instance, day: VehicleDay, vehicle: VehicleType, now: float, priority: int
) -> Stop:
    last, nothing = whole.stops[day.done[-1]], (0.0,) * len(whole.dimensions)
    returns = (scaled(whole.stops[code].pickup, share) for code, share in _returns(whole, day))
    opens = vehicle.shift.open
    return Stop(
        f"where {day.name} is",
        last.place,
        nothing,
        added(nothing, *returns),
        service=(_ready(day, now) - opens) / (vehicle.service_factor or 1.0),
        windows=(Window(opens, opens),),
        pickup_ride=returns_ride(whole, day.steps, opens),
        skills=frozenset([_skill(day)]),
        priority=priority,
        position=last.position,
        visit="first",
    )


def _apart_from_returns(
    whole: Instance, stops: list[Stop], days: Sequence[VehicleDay], markers: dict[int, int]
) -> list[Stop]:
    """A vehicle's returns become one kind of goods, which rules out all that any of them does."""
    for number, marker in markers.items():
        returns = [whole.stops[visit.code] for visit in _returns(whole, days[number])]
        if kinds := {stop.goods for stop in returns if stop.goods}:
            name = f"the returns on {days[number].name}"
            stops = [
                replace(s, not_with=s.not_with | {name}) if s.not_with & kinds else s for s in stops
            ]
            banned = frozenset[str]().union(*(stop.not_with for stop in returns))
            stops[marker] = replace(stops[marker], goods=name, not_with=banned)
    return stops
