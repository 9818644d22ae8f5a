"""What each vehicle of an earlier plan has done by now, and what it has on board."""

import datetime
import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import takewhile
from typing import NamedTuple

from geovrp.errors import InputError, excerpt, option, raise_faults, some_of, warn
from geovrp.model.instance import Instance, Stop
from geovrp.model.setting import DAY_S, Case
from geovrp.model.solution import REST, Route, Step, Tour, is_reload
from geovrp.planning.arguments import require_number
from geovrp.planning.finishing import timed
from geovrp.planning.options import Moment
from geovrp.readers.matching import Matched
from geovrp.readers.plan import StoredRoute
from geovrp.readers.tables.clock import Calendar, has_date
from geovrp.readers.tables.columns import snake_case
from geovrp.readers.tables.contents import PLACEHOLDERS
from geovrp.readers.tables.rule_columns import DONE
from geovrp.readers.tables.table import text_of


class Visit(NamedTuple):
    """An entry of `Tour.stops`, with its share."""

    code: int
    share: float = 1.0


@dataclass(frozen=True)
class VehicleDay:
    """One vehicle's route in the earlier plan, cut at the present.

    Attributes:
        vehicle_type: Its index in the fleet.
        past: The visits up to its last stop that is done.
        ahead: The other visits, in their planned order.
        has_left: Whether it has been loaded and sent out.
        on_board: The stops ahead whose goods from the depot it carries.
        steps: An estimated timetable of the past, with the breaks that have been taken.
    """

    name: str
    vehicle_type: int
    past: tuple[Visit, ...]
    ahead: tuple[Visit, ...]
    has_left: bool = False
    on_board: frozenset[int] = frozenset()
    steps: tuple[Step, ...] = ()

    @property
    def done(self) -> list[int]:
        return [visit.code for visit in self.past if visit.code >= 0]


def visits_of(tour: Tour) -> tuple[Visit, ...]:
    return tuple(map(Visit, tour.stops, tour.shares or (1.0,) * len(tour.stops)))


def tour_of(vehicle_type: int, name: str | None, visits: Sequence[Visit]) -> Tour:
    shares = tuple(visit.share for visit in visits)
    codes = tuple(visit.code for visit in visits)
    return Tour(vehicle_type, codes, name, shares=shares if min(shares, default=1) < 1 else ())


def seconds_of(case: Case, now: Moment) -> float:
    """A clock time is that of the next morning if it falls within a night shift's second day."""
    instance, setting = case
    # A bare number is in the input's own units. As text beside clock times, 1130 would mislead.
    takes_numbers = not setting.real_units or "vroom_id" in setting.attributes[0]
    if isinstance(now, int | float) or (takes_numbers and re.fullmatch(r"\d+(\.\d+)?", str(now))):
        require_number("now", now if isinstance(now, int | float) else float(str(now)), most=1e15)
        return max(0.0, float(str(now)) - setting.time_offset)
    if isinstance(now, datetime.datetime) and setting.origin is None:
        now = now.time()
    text = now.isoformat() if isinstance(now, datetime.datetime | datetime.time) else str(now)
    if has_date(text) and setting.origin is None:
        raise InputError(f"{option('now')} has a date, and the tables have none. Write HH:MM.")
    try:
        seconds = round(Calendar(setting.origin).seconds(text))
    except ValueError:
        seconds = -1
    if seconds < 0:
        raise InputError(
            f"{option('now')} is '{excerpt(text)}'. Give a time of the day that is planned, as "
            "11:30 or in the form of the tables' dates."
        )
    shifts = [vehicle.shift for vehicle in instance.fleet]
    if not has_date(text):
        first = min(shift.open for shift in shifts)
        seconds += DAY_S * int(first // DAY_S) * (seconds < DAY_S)
        if seconds < first - DAY_S / 2 and any(
            s.close > DAY_S * (first // DAY_S + 1) for s in shifts
        ):
            seconds += DAY_S
    return float(seconds)


def done_cells(case: Case) -> dict[int, str]:
    """The text in the column `done`, for each stop that has any."""
    attributes, stops = case.setting.attributes, case.instance.stops
    keys = [key for key in attributes[stops[0].place] if snake_case(key) == "done"]
    cells = ((n, attributes[stop.place].get(key)) for key in keys for n, stop in enumerate(stops))
    texts = {stop: text_of(value).casefold() for stop, value in cells if value is not None}
    return {stop: text for stop, text in texts.items() if text and text not in PLACEHOLDERS}


def _done_stops(case: Case, routes: Sequence[StoredRoute]) -> set[int]:
    """Those that the table marks, and those that an earlier replanning knew to be done."""
    cells, stops = done_cells(case), case.instance.stops
    raise_faults(
        [
            f"Stop '{excerpt(stops[stop].id)}': `done` is '{excerpt(text)}'. Write yes or no."
            for stop, text in cells.items()
            if text not in DONE
        ]
    )
    before = {name for route in routes for name in route.done}
    known = {n for n, stop in enumerate(stops) if stop.id in before and not stop.split}
    return known | {stop for stop, text in cells.items() if DONE[text]}


def vehicle_days(case: Case, earlier: Matched, now: float | None) -> list[VehicleDay]:
    """Without `now`, all of each route is still ahead."""
    instance, stops = case.instance, case.instance.stops
    done = set() if now is None else _done_stops(case, earlier.routes)
    index_of = {stop.id: index for index, stop in enumerate(stops)}
    days, departures, turns, used = [], [], [], Counter[int]()
    # If the fleet has shrunk, the vehicles that have served a stop are the ones that remain.
    pairs = sorted(
        zip(earlier.tours, earlier.routes, strict=True), key=lambda p: done.isdisjoint(p[0].stops)
    )
    for tour, stored in pairs:
        count = instance.fleet[tour.vehicle_type].count
        used[tour.vehicle_type] += 1
        if count is not None and used[tour.vehicle_type] > count:
            warn(f"The fleet no longer has enough vehicles for {excerpt(tour.vehicle)}'s route.")
            continue
        past, ahead = _cut(stops, visits_of(tour), done)
        carried = {index_of[name] for name in stored.on_board if name in index_of}
        on_board = (carried | _on_this_trip(stops, visits_of(tour), done)) - done
        has_left = now is not None and (bool(past) or (stored.departure or 0.0) < now)
        name = tour.vehicle or ""
        loaded = frozenset(on_board if has_left else ())
        days.append(VehicleDay(name, tour.vehicle_type, past, ahead, has_left, loaded))
        departures.append(stored.departure)
        turns.append(tour.plug_times)
    if now is None:
        return days
    _require_known_vehicles(instance, days, done)
    tours = [
        tour_of(day.vehicle_type, day.name, day.past + day.ahead)._replace(
            departure=departure, plug_times=own
        )
        for day, departure, own in zip(days, departures, turns, strict=True)
    ]
    return [
        _with_times(instance, day, route, departure, now)
        for day, route, departure in zip(
            days, timed(instance, tours, as_stated=True), departures, strict=True
        )
    ]


def _end_of_past(visits: Sequence[Visit], done: Collection[int]) -> int:
    return max((n + 1 for n, visit in enumerate(visits) if visit.code in done), default=0)


def _cut(
    stops: Sequence[Stop], visits: Sequence[Visit], done: Collection[int]
) -> tuple[tuple[Visit, ...], tuple[Visit, ...]]:
    """A skipped stop is still ahead. A part of a split order is done if a later stop is."""
    end = _end_of_past(visits, done)
    past: list[Visit] = []
    skipped = []
    for visit in visits[:end]:
        if visit.code < 0:
            past += [visit] * (not (past and is_reload(past[-1].code) and is_reload(visit.code)))
        elif visit.code in done or (stops[visit.code].split and visit.share < 1):
            past.append(visit)
        else:
            skipped.append(visit)
    return tuple(past), (*skipped, *visits[end:])


def _on_this_trip(
    stops: Sequence[Stop], visits: Sequence[Visit], done: Collection[int]
) -> set[int]:
    """The stops whose goods were loaded for the trip on which the last done stop lies."""
    end = _end_of_past(visits, done)

    def until_reload(some: Sequence[Visit]) -> list[Visit]:
        return [*takewhile(lambda visit: not is_reload(visit.code), some)]

    skipped = [visit for visit in until_reload(visits[:end][::-1]) if visit.share == 1]
    trip = *skipped, *until_reload(visits[end:])
    return {code for code, _ in trip if code >= 0 and any(stops[code].demand)}


def _require_known_vehicles(
    instance: Instance, days: Sequence[VehicleDay], done: Collection[int]
) -> None:
    stops, on_routes = instance.stops, {stop for day in days for stop in day.done}
    if lost := [excerpt(stops[stop].id) for stop in sorted(done) if stop not in on_routes]:
        raise InputError(
            f"These stops are `done`, but no vehicle of the fleet has them in the earlier plan: "
            f"{some_of(lost)}. Remove their rows. A vehicle that has dropped out should stay in "
            "the fleet, with a `shift_end` that has passed."
        )
    raise_faults(
        [
            f"Stop '{excerpt(stops[stop.deliver_to].id)}' is `done`, but its pickup "
            f"'{excerpt(stop.id)}' is not. Mark both."
            for index, stop in enumerate(stops)
            if stop.deliver_to is not None and stop.deliver_to in done and index not in done
        ]
    )


def _with_times(
    instance: Instance, day: VehicleDay, route: Route, departure: float | None, now: float
) -> VehicleDay:
    """The plan's own times stand in for the true ones, which nobody has recorded."""
    if not day.past:
        has_left = day.has_left and (departure is not None or route.steps[0].departure < now)
        return replace(day, has_left=has_left, on_board=day.on_board if has_left else frozenset())
    visited = [n for n, step in enumerate(route.steps) if step.kind != "break"]
    steps = list(route.steps[: visited[len(day.past)] + 1])
    if not steps[0].departure and not instance.usual_start:
        # Nothing gave that plan a time of day, so its last done stop is taken to end now.
        steps = moved(steps, max(0.0, now - steps[-1].departure))
        later = []
    else:
        later = [
            replace(
                step,
                load=steps[-1].load,
                driving=steps[-1].driving,
                distance=steps[-1].distance,
                arrival=step.begin,
            )
            for step in route.steps[len(steps) :]
            if step.kind == "break" and step.index != REST and step.begin < now
        ]
    charged_by = min(steps[-1].departure, now + steps[-1].charging)
    steps = [_by(step, now) for step in steps if step.kind != "break" or step.departure <= now]
    steps[-1] = replace(steps[-1], departure=charged_by)  # A charge at that stop goes on.
    return replace(day, steps=(*steps, *later))


def _by(step: Step, now: float) -> Step:
    """A step that is done was over by `now`, whatever was planned."""
    return replace(
        step,
        arrival=min(step.arrival, now),
        begin=min(step.begin, now),
        departure=min(step.departure, now),
        setup=min(step.setup, max(0.0, now - step.begin)),
        lateness=max(0.0, step.lateness - max(0.0, step.begin - now)),
        plugged_in=step.plugged_in and min(step.plugged_in, now),
    )


def moved(steps: Sequence[Step], span: float) -> list[Step]:
    """The same steps, later by `span`."""
    return [
        replace(
            s,
            arrival=s.arrival + span,
            begin=s.begin + span,
            departure=s.departure + span,
            plugged_in=s.plugged_in and s.plugged_in + span,
        )
        for s in steps
    ]
