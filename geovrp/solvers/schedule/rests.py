"""The alternatives for the next pause of a driver who must rest after so much driving.

The driving between two rests is limited, so each pause has a fixed point on its leg. A rest is
taken where the limit is reached, or earlier where the vehicle stands anyway: at a socket, or before
a stop that is not yet open. The vehicle's listed breaks are tried at a few points of each leg.
"""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from geovrp.model.instance import VehicleType, Window
from geovrp.model.solution import REST
from geovrp.model.travel import Floats
from geovrp.solvers.schedule.breaks import TOLERANCE, Branch, BreakChoices, PlacedBreak, Side
from geovrp.solvers.schedule.program import ExtraRow
from geovrp.solvers.schedule.sites import SubRoute

MOST_RESTS = 100
"""A route that would need more gets no timetable."""
Pauses = tuple[PlacedBreak, ...]


def needs_rest(vehicle: VehicleType, path: SubRoute) -> bool:
    return bool(vehicle.driven + path.drive.sum() > vehicle.rest_after + TOLERANCE)


class RestChoices(BreakChoices):
    """A point of the route is the driving time from its start."""

    def branches(self, begins: Floats, rests: Pauses) -> Iterator[Branch]:
        limit, total = self._limit(rests), self._points[-1]
        if total > MOST_RESTS * self.vehicle.rest_after:
            return
        number = sum(rest.number != REST for rest in rests)
        remaining, is_rested = self.vehicle.breaks[number:], limit >= total - TOLERANCE
        if is_rested and remaining and all(rest.waivable for rest in remaining):
            deadline = min(rest.windows[0].open for rest in remaining)
            yield Branch([ExtraRow({(len(begins) - 1, "begin"): 1.0}, deadline)], rests, True)
        for leg, low, high in self._stretches(rests, limit):
            pauses = [] if is_rested else list(self._rests(begins, rests, leg, low, high, limit))
            if remaining and self._may_pause(remaining[0], leg):
                pauses += [
                    self._at(leg, driven, remaining[0].duration, window, number)
                    for window in remaining[0].windows
                    for driven in self._for_break(begins, leg, low, high, window)
                ]
            before = [rest for rest in rests if rest.leg == leg]
            for rows, pause in filter(None, (self._placed(own, before) for own in pauses)):
                is_last = len(remaining) == (pause.number != REST)
                is_last &= self._limit((*rests, pause)) >= total - TOLERANCE
                yield Branch(rows, (*rests, pause), is_last)

    @cached_property
    def _points(self) -> list[float]:
        """That of each visit."""
        return list(np.cumsum(self.path.drive).tolist())

    def _limit(self, rests: Pauses) -> float:
        """The point that the driver may not pass without a further rest."""
        vehicle = self.vehicle
        rested = [
            self._points[r.leg] + (r.driven or 0) for r in rests if r.duration >= vehicle.rest
        ]
        return vehicle.rest_after + max(rested, default=-min(vehicle.driven, vehicle.rest_after))

    def _stretches(self, rests: Pauses, limit: float) -> Iterator[tuple[int, float, float]]:
        """Each leg from the last pause up to `limit`, with the part of its driving in between."""
        first, low = (rests[-1].leg, rests[-1].driven or 0.0) if rests else (0, 0.0)
        for leg in range(first, len(self._points) - 1):
            if (left := limit - self._points[leg]) < -TOLERANCE:
                break
            drive = float(self.path.drive[leg + 1])
            yield leg, low, drive if left >= drive - TOLERANCE else max(left, low)
            low = 0.0

    def _rests(
        self, begins: Floats, rests: Pauses, leg: int, low: float, high: float, limit: float
    ) -> Iterator[PlacedBreak]:
        visits, drive = self.path.visits, self.path.drive[leg + 1]
        is_due = high < drive
        soonest = self._earliest[leg] + drive
        waits = visits["open"][leg + 1] > soonest or (
            begins[leg + 1] > begins[leg] + visits["service"][leg] + drive + TOLERANCE
        )
        points = [0.0] * bool(low == 0 and (self._has_socket[leg] or (is_due and self.at_ends)))
        points += [high] * bool(is_due or (waits and leg + 2 < len(visits)))
        for driven in dict.fromkeys(points):
            if self._points[leg] + driven + self.vehicle.rest_after > limit + TOLERANCE:
                yield self._at(leg, driven, self.vehicle.rest, Window(), REST)

    def _for_break(
        self, begins: Floats, leg: int, low: float, high: float, window: Window
    ) -> list[float]:
        """The ends of the stretch, and where the window opens and closes as the leg is timed."""
        if self.at_ends:
            return [end for end in {0.0, float(self.path.drive[leg + 1])} if low <= end <= high]
        leaving = self._earliest[leg], begins[leg] + self.path.visits["service"][leg]
        reached = (end - time for end in window for time in leaving if end < math.inf)
        points = {high, *(min(max(low, float(driven)), high) for driven in reached)}
        return sorted(points | ({low} if self._has_socket[leg] else set()), reverse=True)

    def _at(
        self, leg: int, driven: float, duration: float, window: Window, number: int
    ) -> PlacedBreak:
        is_there = driven >= self.path.drive[leg + 1]
        side: Side = "origin" if driven == 0 else "destination" if is_there else None
        at_socket = driven == 0 and self._has_socket[leg]
        return PlacedBreak(leg, duration, *window, side, at_socket, number, driven)
