"""The earliest timetable from a given start, with traffic or with rests after so much driving.

A label is one way to have come so far. Labels are extended leg by leg, and of those that have taken
the same breaks only the ones that no other beats in time, driving since a rest and number of rests
are kept.

With fixed legs, a break may be taken anywhere on a leg. With traffic it is taken at one of its
ends, since an arrival function says nothing about the points in between.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from geovrp.model.instance import Window
from geovrp.model.legs import Leg
from geovrp.model.solution import REST
from geovrp.model.timetable.itinerary import Event, Itinerary, Times, first_begin
from geovrp.model.traffic import ArrivalFunction
from geovrp.model.walking_travel import walks_along

TOLERANCE = 1e-5
"""A start that was rounded for output may miss a window or a limit by this much."""
MISSED_BREAK = 10_000
"""On a route that is late anyway, the driver still takes the breaks on time."""
MOST_RESTS_ON_A_LEG = 10_000


class Label(NamedTuple):
    """The state after a visit or a break, linked to the one before.

    Attributes:
        missed: The number of windows missed so far.
        time: When the vehicle drives on.
        unrested: The driving since the last rest.
        off_centre: How far the breaks are from the middle of the day, in all.
        taken: The number of the vehicle's breaks that are behind it.
        driving: Of all legs that it has set out on. So is `distance`.
        leg: The leg on which it sets out from here, if it does.
    """

    missed: int
    time: float
    unrested: float
    rests: int
    driving: float
    off_centre: float
    distance: float
    taken: int
    event: Event
    leg: Leg | None
    previous: "Label | None"


def path_to(end: Label) -> list[Label]:
    labels = [end]
    while labels[-1].previous is not None:
        labels.append(labels[-1].previous)
    return labels[::-1]


def times_of(end: Label) -> Times:
    labels = path_to(end)
    return Times([label.event for label in labels], [label.leg for label in labels if label.leg])


def set_out(function: ArrivalFunction, ready: float) -> tuple[float, float, float]:
    """When to leave, the driving time and the distance. A closed road is awaited before leaving."""
    if (arrival := function.arrival(ready)) == math.inf:
        return ready, math.inf, math.inf
    if (leave := function.latest_departure(arrival)) < ready + 100 * TOLERANCE:
        leave = ready
    return leave, max(0.0, arrival - leave), function.distance_at(leave)


@dataclass
class Labelling:
    """With `may_be_late`, a stop may be served just after a window instead of in the next one.

    That is for a route that is late anyway: one long wait would make all the rest of it late.
    """

    plan: Itinerary
    legs: Sequence[ArrivalFunction]
    has_traffic: bool
    may_be_late: bool = False

    def __post_init__(self) -> None:
        self._centre = 0.0
        self._limit, self._rest = self.plan.vehicle.rest_after, self.plan.vehicle.rest
        travel = self.plan.instance.travel[self.plan.vehicle.profile]
        self._walks = walks_along(travel, self.plan.path[1])  # They do not count as driving.

    def earliest(self, start: float, centre: float = 0.0) -> Label:
        """The last label of the earliest timetable. Ties go to the breaks nearest `centre`."""
        plan, self._centre = self.plan, centre
        start, missed = _begin(plan.visits[0].windows, start)
        event = Event(None, start, start, start, 0.0)
        labels = [Label(missed, start, plan.vehicle.driven, 0, 0.0, 0.0, 0.0, 0, event, None, None)]
        for leg in range(len(self.legs)):
            labels = [new for label in labels for new in self._leave(label, leg)]
            if len(labels) > 1 and leg < len(self.legs) - 1:
                labels = _undominated(labels, MISSED_BREAK // 2 if self.may_be_late else 0)
        ends = [
            end._replace(missed=end.missed + (end.time > plan.vehicle.shift.close + TOLERANCE))
            for end in labels
            if end.time <= plan.deadline(end.taken) + TOLERANCE
        ]
        return min(ends, key=lambda end: _rank(end._replace(unrested=0.0)))

    def _leave(self, label: Label, leg: int) -> Iterator[Label]:
        """Every way from the origin of a leg to the end of the visit that follows."""
        leave, drive, length = set_out(self.legs[leg], label.time)
        if self.has_traffic:
            for paused in self._breaks(label, leg, 0.0, 0.0):
                yield from self._leave(paused, leg)
            at_wheel = drive - sum(self._walks[leg])
            if label.unrested and label.unrested + at_wheel > self._limit + TOLERANCE:
                yield from self._leave(self._rested(label, 0.0), leg)
                return
        event = label.event
        label = label._replace(
            time=leave,
            unrested=label.unrested - self._walks[leg][0],
            driving=label.driving + drive,
            distance=label.distance + length,
            event=event._replace(departure=leave, held=leave - label.time)
            if leave > label.time
            else event,
            leg=(drive, length),
        )
        yield from self._drive(label, leg, drive)

    def _drive(self, label: Label, leg: int, drive: float) -> Iterator[Label]:
        is_endless = drive > MOST_RESTS_ON_A_LEG * self._limit or drive == math.inf
        pending = [(label, drive)]
        while pending:
            label, left = pending.pop()
            at_wheel = left - self._walks[leg][1]
            is_clear = is_endless or label.unrested + at_wheel <= self._limit + TOLERANCE
            free = left if is_clear else max(0.0, self._limit - label.unrested)
            paused: list[Label] = []
            if is_clear or not self.has_traffic:
                paused += self._breaks(label, leg, free if self.has_traffic else 0.0, free)
            if is_clear:
                yield (arrived := self._visit(label, leg, left))
                if self.may_be_late:
                    yield from self._late_visit(label, leg, left)
            if not is_clear or (arrived.unrested and _any_waits([arrived, *paused])):
                paused.append(self._rested(label, free))
            pending += [(new, _left(drive, new)) for new in paused]

    def _breaks(self, label: Label, leg: int, least: float, most: float) -> Iterator[Label]:
        """The next break, in each of its windows, after between `least` and `most` of driving.

        One that counts as a rest begins as late as it can, and any other as early.
        """
        if label.taken == len(breaks := self.plan.breaks[leg]):
            return
        rest, time = breaks[label.taken], label.time
        is_rest = self._limit < math.inf and rest.duration >= self._rest
        windows = [w for w in rest.windows if time + least <= w.close + TOLERANCE]
        for window in windows or [Window()]:
            target = window.close if is_rest else window.open
            drive = most if least == most else min(max(least, target - time), most)
            begin = max(time + drive, window.open)
            new = self._next(label, label.taken, drive, begin, rest.duration)
            yield new._replace(
                missed=label.missed + MISSED_BREAK * (not windows),
                unrested=0.0 if is_rest else new.unrested,
                off_centre=label.off_centre + abs(begin - self._centre),
                taken=label.taken + 1,
            )

    def _rested(self, label: Label, drive: float) -> Label:
        new = self._next(label, REST, drive, label.time + drive, self._rest)
        return new._replace(unrested=0.0, rests=label.rests + 1)

    def _visit(self, label: Label, leg: int, drive: float) -> Label:
        visit = self.plan.visits[leg + 1]
        begin, missed = _begin(visit.windows, label.time + drive)
        new = self._next(label, None, drive, begin, visit.duration)
        if walk := self._walks[leg][1]:
            new = new._replace(unrested=max(0.0, new.unrested - walk))
        return new._replace(missed=label.missed + missed) if missed else new

    def _late_visit(self, label: Label, leg: int, drive: float) -> Iterator[Label]:
        visit, arrival = self.plan.visits[leg + 1], label.time + drive
        if visit.windows[0].close < arrival < _begin(visit.windows, arrival)[0]:
            new = self._next(label, None, drive, arrival, visit.duration)
            yield new._replace(missed=label.missed + 1)

    def _next(
        self, label: Label, pause: int | None, drive: float, begin: float, duration: float
    ) -> Label:
        end, driven = begin + duration, drive
        if label.event.pause is not None:
            driven += label.event.driven
        event = Event(pause, label.time + drive, begin, end, driven)
        unrested = label.unrested + drive if self._limit < math.inf else 0.0
        return Label(label.missed, end, unrested, *label[3:8], event, None, label)


def _begin(windows: tuple[Window, ...], arrival: float) -> tuple[float, int]:
    begin, missed = first_begin(windows, arrival - TOLERANCE)
    return max(begin, arrival), missed


def _left(drive: float, paused: Label) -> float:
    left = drive - paused.event.driven
    return left if left > 1e-9 else 0.0


def _any_waits(labels: list[Label]) -> bool:
    return any(label.event.begin > label.event.arrival for label in labels)


def _rank(label: Label) -> tuple[float, ...]:
    time, driving = round(label.time, 7), round(label.driving, 7)
    return label.missed, time, round(label.unrested, 7), label.rests, driving, label.off_centre


def _undominated(labels: list[Label], most_extra_missed: int) -> list[Label]:
    """An earlier label is kept beside a later one only if it has missed few more windows."""
    kept: list[Label] = []
    for label in sorted(labels, key=_rank):
        if not any(
            other.missed + most_extra_missed < label.missed
            or (
                other.time <= label.time + 2e-7
                and other.unrested <= label.unrested + 1e-7
                and other.rests <= label.rests
            )
            for other in kept
            if other.taken == label.taken
        ):
            kept.append(label)
    return kept
