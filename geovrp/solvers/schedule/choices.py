"""What an LP cannot decide: which of a stop's windows is used, and where the driver rests.

A depth-first search adds the rows of each choice, and restarts the simplex from the last basis.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from geovrp.model.instance import Instance, VehicleType
from geovrp.model.travel import Floats
from geovrp.solvers.schedule.program import Limit
from geovrp.solvers.schedule.simplex import Simplex
from geovrp.solvers.schedule.sites import Path

TOLERANCE = 1e-6
PATIENCE = 200
"""After so many LPs, the best timetable found so far is taken."""


class Rest(NamedTuple):
    """A break on the leg that leaves visit `leg`, beginning from `open` to `close`."""

    leg: int
    duration: float
    open: float
    close: float


Option = tuple[list[Limit], tuple[Rest, ...], bool]
"""More rows, the breaks that are then placed, and whether those are all that the route needs."""


@dataclass
class Choices:
    """After `settle`: the least `cost` below the first one given, with its `values` and `rests`."""

    instance: Instance
    vehicle: VehicleType
    path: Path
    simplex: Simplex
    cost: float = math.inf
    values: dict[str, Floats] | None = None
    rests: tuple[Rest, ...] = ()
    solves: int = 0

    def settle(self, rests: tuple[Rest, ...] = (), is_rested: bool = False) -> None:
        bound = self.simplex.solve()
        self.solves += 1
        if not bound < self.cost:
            return
        values = self.simplex.values()
        options = [(limits, rests, is_rested) for limits in self._sides_of_a_gap(values["begin"])]
        if not options and (is_rested or len(rests) == len(self.vehicle.breaks)):
            self.cost, self.values, self.rests = bound, values, rests
            return
        for limits, placed, is_done in options or self._next_break(values["begin"], rests):
            if bound >= self.cost - TOLERANCE or (self.values and self.solves > PATIENCE):
                break
            with self.simplex.assuming(limits):
                self.settle(placed, is_done)

    def _sides_of_a_gap(self, begins: Floats) -> list[list[Limit]]:
        """For the first stop that is served between two of its windows."""
        stops = self.instance.stops
        for position, code in enumerate(self.path.visits["code"].tolist()):
            for earlier, later in pairwise(stops[code].windows if 0 <= code < len(stops) else ()):
                if earlier.close + TOLERANCE < begins[position] < later.open - TOLERANCE:
                    return [
                        [Limit({(position, "begin"): 1.0}, earlier.close)],
                        [Limit({(position, "begin"): -1.0}, -later.open)],
                    ]
        return []

    def _next_break(self, begins: Floats, rests: tuple[Rest, ...]) -> Iterator[Option]:
        visits, remaining = self.path.visits, self.vehicle.breaks[len(rests) :]
        last, wanted = len(visits) - 1, remaining[0]
        if all(rest.waivable for rest in remaining):
            deadline = min(rest.windows[0].open for rest in remaining)
            yield [Limit({(last, "begin"): 1.0}, deadline)], rests, True

        soonest, time = [], 0.0
        for visit, drive in zip(visits, self.path.drive, strict=True):
            soonest.append(time := max(time + drive, visit["open"]) + visit["service"])
        for window in wanted.windows:
            legs = range(rests[-1].leg if rests else 0, last)
            for leg in sorted(legs, key=lambda leg: abs(begins[leg] - window.open)):
                before = [rest for rest in rests if rest.leg == leg]
                opens = max([window.open, *(rest.open + rest.duration for rest in before)])
                if max(opens, soonest[leg]) > window.close + TOLERANCE:
                    continue
                resting = sum(rest.duration for rest in before)
                leaving = {(leg, "begin"): 1.0, (leg, "charging"): 1.0}
                limits = [
                    Limit(leaving, window.close - resting - visits["service"][leg]),
                    Limit({(leg + 1, "begin"): -1.0}, -opens - wanted.duration),
                    Limit({(leg + 1, "wait"): -1.0}, -resting - wanted.duration),
                ]
                yield limits, (*rests, Rest(leg, wanted.duration, opens, window.close)), False
