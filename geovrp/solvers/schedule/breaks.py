"""The alternatives for a route's next break, as rows of its LP."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from geovrp.model.instance import Amounts, Break, VehicleType
from geovrp.model.travel import Floats
from geovrp.solvers.schedule.program import ExtraRow
from geovrp.solvers.schedule.sites import SubRoute

TOLERANCE = 1e-6

Side = Literal["origin", "destination"] | None


class PlacedBreak(NamedTuple):
    """A break on the leg that leaves visit `leg`, beginning from `open` to `close`.

    It is at that `side` of the leg, or anywhere on it. One that is `at_socket` is at the origin,
    and may begin while the vehicle is still charging there. `number` is the `index` of its step.
    If `driven` is given, it is after just so much of the leg's driving time.
    """

    leg: int
    duration: float
    open: float
    close: float
    side: Side = None
    at_socket: bool = False
    number: int = 0
    driven: float | None = None


class Branch(NamedTuple):
    """The rows to add, the breaks placed so far, and whether the route needs no further break."""

    rows: list[ExtraRow]
    rests: tuple[PlacedBreak, ...]
    is_complete: bool


@dataclass
class BreakChoices:
    """With `at_ends`, no break is in mid-leg. `slots` has the leg and side of the first breaks.

    `loads` has the load on each leg, if a break has a `max_load`. Only with `at_sockets` may a
    break overlap a charge.
    """

    vehicle: VehicleType
    path: SubRoute
    at_ends: bool = False
    slots: Sequence[tuple[int, Side]] = ()
    loads: Sequence[Amounts] = ()
    at_sockets: bool = True

    def branches(self, begins: Floats, rests: tuple[PlacedBreak, ...]) -> Iterator[Branch]:
        """For the next break: each leg and window for it, or ending before it is due."""
        remaining, last = self.vehicle.breaks[len(rests) :], len(self.path.visits) - 1
        if not remaining:
            return
        if all(rest.waivable for rest in remaining):
            deadline = min(rest.windows[0].open for rest in remaining)
            yield Branch([ExtraRow({(last, "begin"): 1.0}, deadline)], rests, True)
        for window in remaining[0].windows:
            first = rests[-1].leg if rests else 0
            legs = (leg for leg in range(first, last) if self._may_pause(remaining[0], leg))
            for leg in sorted(legs, key=lambda leg: abs(begins[leg] - window.open)):
                before = [rest for rest in rests if rest.leg == leg]
                for side in self._sides(leg, before):
                    if len(rests) < len(self.slots) and self.slots[len(rests)] != (leg, side):
                        continue
                    at_socket = side == "origin" and self._has_socket[leg]
                    rest = PlacedBreak(
                        leg, remaining[0].duration, *window, side, at_socket, len(rests)
                    )
                    if found := self._placed(rest, before):
                        yield Branch(found[0], (*rests, found[1]), len(remaining) == 1)

    def _may_pause(self, rest: Break, leg: int) -> bool:
        pairs = zip(self.loads[leg], rest.max_load, strict=True) if rest.max_load else ()
        return all(load <= most * (1 + 1e-10) for load, most in pairs)

    def _sides(self, leg: int, before: list[PlacedBreak]) -> tuple[Side, ...]:
        anywhere: Side = "destination" if self.at_ends else None
        has_set_out = before and before[-1].side != "origin"
        if has_set_out or not (self.at_ends or self._has_socket[leg]):
            return (anywhere,)
        return anywhere, "origin"

    @cached_property
    def _has_socket(self) -> list[bool]:
        """Rides and releases count from a depot's departure, so its charging ends before that."""
        visits = self.path.visits
        is_timed = visits["release"].any() or np.isfinite(visits["demand_ride"]).any()
        return list((visits["power"] > 0) & ~(visits["is_depot"] & is_timed) & self.at_sockets)

    @cached_property
    def _earliest(self) -> list[float]:
        """When each visit's service can end."""
        visits, ends, time = self.path.visits, [], 0.0
        for opens, service, drive in zip(
            visits["open"].tolist(),
            visits["service"].tolist(),
            self.path.drive.tolist(),
            strict=True,
        ):
            ends.append(time := max(time + drive, opens) + service)
        return ends

    def _placed(
        self, rest: PlacedBreak, before: list[PlacedBreak]
    ) -> tuple[list[ExtraRow], PlacedBreak] | None:
        """The rows for a break that follows others on its leg, and when it can then begin."""
        leg, drive = rest.leg, self.path.drive[rest.leg + 1]

        def driven_by(own: PlacedBreak) -> float:
            return own.driven or (drive if own.side == "destination" else 0.0)

        driven = driven_by(rest)
        ready = [own.open + own.duration + driven - driven_by(own) for own in before]
        opens = max([rest.open, *ready])
        if max(opens, self._earliest[leg] + driven) > rest.close + TOLERANCE:
            return None
        begin, charging, wait = (leg, "begin"), (leg, "charging"), (leg + 1, "wait")
        latest = rest.close - self.path.visits["service"][leg] - driven
        resting = sum(own.duration for own in before)
        unplugged = sum(own.duration for own in before if not own.at_socket)
        is_anywhere = rest.side is None and rest.driven is None
        arrival = opens + rest.duration + (0.0 if is_anywhere else drive - driven)
        rows = []
        if rest.at_socket or unplugged < resting:
            rows += [
                ExtraRow({begin: 1.0}, latest - resting),
                ExtraRow({charging: -1.0, wait: -1.0}, -resting - rest.duration),
            ]
        if not rest.at_socket:
            rows += [
                ExtraRow({begin: 1.0, charging: 1.0}, latest - unplugged),
                ExtraRow({wait: -1.0}, -unplugged - rest.duration),
            ]
            for own in (own for own in before if own.at_socket):
                arrival = max(arrival, own.open + own.duration + drive + unplugged + rest.duration)
        rows = [row for row in rows if row.upper < math.inf]
        return [*rows, ExtraRow({(leg + 1, "begin"): -1.0}, -arrival)], rest._replace(open=opens)
