"""Share a site's plugs among the routes that charge there.

Routes are timed one after another, each round the periods in which the earlier ones hold all the
plugs. A route that loses by this is then moved ahead of those in its way, if that gains in all.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from geovrp.model.instance import Instance, Window
from geovrp.model.solution import PlugTime, Route
from geovrp.solvers.schedule.branching import TIME_TOLERANCE, Busy

MOST_PASSES = 4
MOST_RIVALS = 4
LEAST_GAIN = 1e-6


class Timed(NamedTuple):
    """A route's cost and its periods at the plugs. The search needs no more than those."""

    cost: float
    plug_times: tuple[PlugTime, ...]
    route: Route | None = None


Timing = Callable[[Busy], Timed | None]
"""A tour's best timetable beside other vehicles at the plugs; None if it then has none."""
Timetables = dict[int, Timed]
"""By the numbers of the tours. Those without a timetable are missing."""


def busy_periods(instance: Instance, plug_times: Iterable[PlugTime]) -> Busy:
    """When all of a place's plugs are held."""
    changes = defaultdict[int, list[tuple[float, int]]](list)
    for place, begin, end in plug_times:
        changes[place] += [(begin, 1), (end, -1)]
    busy = defaultdict[int, list[Window]](list)
    for place, moments in changes.items():
        free, since = instance.plugs[place], 0.0
        for moment, change in sorted(moments):
            if free <= 0 and moment > since + TIME_TOLERANCE:
                busy[place].append(Window(since, moment))
            free, since = free - change, moment
    return dict(busy)


def is_clear(plug_times: Iterable[PlugTime], busy: Busy) -> bool:
    return not any(
        begin < period.close - TIME_TOLERANCE and end > period.open + TIME_TOLERANCE
        for place, begin, end in plug_times
        for period in busy.get(place, ())
    )


class PlugSharing:
    """Finds timetables for several tours, such that no site has more vehicles than plugs.

    A tour's `stated` periods are tried first. Without them, the result depends only on the tours.
    """

    def __init__(
        self, instance: Instance, timings: Sequence[Timing], stated: Sequence[Sequence[PlugTime]]
    ) -> None:
        self.instance, self.timings, self.stated = instance, timings, stated
        self._alone: dict[int, Timed | None] = {}

    def as_stated(self) -> Timetables:
        """The tours that can keep to their stated periods; none if no tour states any."""
        timetables = Timetables()
        for number, periods in enumerate(self.stated if any(self.stated) else ()):
            timed = self.timings[number](self._outside(periods))
            if timed and is_clear(timed.plug_times, self._busy(timetables)):
                timetables[number] = timed
        return timetables

    def completed(self, timetables: Timetables) -> Timetables:
        """With each further tour that fits."""
        return self._with(timetables, [n for n in range(len(self.timings)) if n not in timetables])

    def improved(
        self, timetables: Timetables, has_time: Callable[[], bool] = lambda: True
    ) -> Timetables:
        for _ in range(MOST_PASSES):
            before = timetables
            for number in range(len(self.timings)):
                if has_time() and self._loss(timetables, number) > LEAST_GAIN:
                    timetables = self._moved_ahead(timetables, number)
            if timetables is before:
                break
        return timetables

    def retimed(self, timetables: Timetables, numbers: Iterable[int]) -> Timetables:
        """These tours in turn, each with its best timetable beside all the others."""
        for number in numbers:
            others = {other: timed for other, timed in timetables.items() if other != number}
            timetables = timetables | self._with(others, [number])
        return timetables

    def alone(self, number: int) -> Timed | None:
        if number not in self._alone:
            self._alone[number] = self.timings[number]({})
        return self._alone[number]

    def _loss(self, timetables: Timetables, number: int) -> float:
        if (alone := self.alone(number)) is None:
            return 0.0
        return timetables[number].cost - alone.cost if number in timetables else math.inf

    def _moved_ahead(self, timetables: Timetables, number: int) -> Timetables:
        """The first better result of timing a tour before none, one or all of its rivals."""
        rivals = self._rivals(timetables, number)
        groups = [[], *([rival] for rival in rivals[:MOST_RIVALS])]
        if len(rivals) > 1:
            groups.append(rivals[:MOST_RIVALS])
        if number not in timetables and len(rivals) > 1:
            groups += [rivals, rivals[::-1]]
        for group in groups:
            kept = {n: own for n, own in timetables.items() if n != number and n not in group}
            other = self._with(kept, [number, *group])
            gain = sum(own.cost for own in timetables.values()) - sum(
                o.cost for o in other.values()
            )
            if (len(other), gain) > (len(timetables), LEAST_GAIN):
                return other
        return timetables

    def _rivals(self, timetables: Timetables, number: int) -> list[int]:
        """The tours at the plugs that a tour would like, the nearest in time first."""
        alone, gaps = self.alone(number), dict[int, float]()
        for wanted in alone.plug_times if alone else ():
            for other, timed in timetables.items():
                for place, begin, end in timed.plug_times:
                    if other != number and place == wanted.place:
                        gap = max(begin, wanted.begin) - min(end, wanted.end)
                        gaps[other] = min(gap, gaps.get(other, math.inf))
        return sorted(gaps, key=gaps.__getitem__)

    def _with(self, timetables: Timetables, numbers: Sequence[int]) -> Timetables:
        timetables = dict(timetables)
        for number in numbers:
            timed, busy = self.alone(number), self._busy(timetables)
            if timed and not is_clear(timed.plug_times, busy):
                timed = self.timings[number](busy)
            if timed:
                timetables[number] = timed
        return timetables

    def _busy(self, timetables: Timetables) -> Busy:
        held = (period for timed in timetables.values() for period in timed.plug_times)
        return busy_periods(self.instance, held)

    def _outside(self, periods: Sequence[PlugTime]) -> Busy:
        busy = {}
        for place in self.instance.plugs:
            own = sorted(period for period in periods if period.place == place)
            ends = [moment for _, begin, end in own for moment in (begin, end)]
            gaps = map(Window, [-math.inf, *ends[1::2]], [*ends[::2], math.inf])
            busy[place] = [gap for gap in gaps if gap.open < gap.close]
        return busy
