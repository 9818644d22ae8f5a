"""Verify platoon runs by replaying them. It shares no code with the solvers, nor with `convoys`."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np

from geovrp.model.setting import Setting
from geovrp.model.travel import Floats, Ints
from geovrp.model.trips import NO_LINK, SAME_MOMENT, Journey, PlatoonInstance, Solo


class Replay:
    """`costs` has each trip's share of the plan's cost.

    If the plan `compensates`, partners make up for what a trip would pay more than alone. Plans
    of format_version 1 do not.
    """

    def __init__(
        self,
        instance: PlatoonInstance,
        runs: Mapping[int, Journey],
        solo: Mapping[int, Solo],
        compensates: bool = True,
    ) -> None:
        self.instance, self.runs, self.solo, self.compensates = instance, runs, solo, compensates
        self.held = {trip: self._held(trip) for trip in runs}
        saved, partners = self._savings()
        self.costs = {
            trip: float(instance.net.length[run.edges].sum() - saved[trip])
            + instance.trips[trip].delay_price * self._delay(trip)
            for trip, run in runs.items()
        }
        if compensates:
            for group in _connected(list(runs), partners):
                self._compensate(group)

    def _held(self, trip: int) -> float:
        own, (edges, entries) = self.instance.trips[trip], self.runs[trip]
        if not len(edges):
            return 0.0
        at_origin = 0.0 if own.is_flexible else entries[0] - own.depart_after
        on_the_way = entries[-1] - entries[0] - self.instance.net.duration[edges[:-1]].sum()
        return max(0.0, float(at_origin + on_the_way))

    def _delay(self, trip: int) -> float:
        driving = float(self.instance.net.duration[self.runs[trip].edges].sum())
        return self.held[trip] + max(0.0, driving - self.solo[trip].driving)

    def _passages(self) -> tuple[Ints, Ints, Floats]:
        """The trip, edge and time of each entry into a road where following counts."""
        net, nothing = self.instance.net, np.zeros(0, np.int32)
        counts = net.link != NO_LINK
        if net.allow_following is not None:
            counts &= net.allow_following
        trips, edges, times = [nothing], [nothing], [np.zeros(0)]
        for trip, run in self.runs.items():
            steps = np.flatnonzero(counts[run.edges])
            trips.append(np.full(len(steps), trip, np.int32))
            edges.append(run.edges[steps].astype(np.int32))
            times.append(run.entries[steps])
        return np.concatenate(trips), np.concatenate(edges), np.concatenate(times)

    def _savings(self) -> tuple[Floats, list[tuple[int, int]]]:
        """Each trip's even share of the fuel saved, and pairs of trips that drive together."""
        net, count = self.instance.net, len(self.instance.trips)
        trip, edge, time = self._passages()
        order = np.lexsort((time, net.link[edge]))
        saved, pairs = np.zeros(count), [np.zeros(0, np.int64)]
        while len(order):
            same = np.diff(net.link[edge[order]]) == 0
            same &= np.diff(time[order]) <= SAME_MOMENT
            # A truck does not follow itself: its second lap is left for the next pass.
            is_again = np.append(False, same & (np.diff(trip[order]) == 0))
            group = np.append(0, np.cumsum(~same))[~is_again]
            now, order = order[~is_again], order[is_again]
            size = np.bincount(group)[group]
            each = self._best_savings(size.max())[size] / size
            saved += np.bincount(trip[now], each * net.length[edge[now]], count)
            behind = np.flatnonzero(np.diff(group) == 0)
            pairs.append(
                np.unique(trip[now[behind]].astype(np.int64) * count + trip[now[behind + 1]])
            )
        return saved, [divmod(pair, count) for pair in np.concatenate(pairs).tolist()]

    def _best_savings(self, most_trucks: int) -> Floats:
        """For each number of trucks, the most that any division into platoons saves."""
        instance, best = self.instance, np.zeros(most_trucks + 1)
        for trucks in range(2, most_trucks + 1):
            sizes = np.arange(2, min(trucks, instance.max_size) + 1)
            saving = sizes - instance.leader_eta - instance.eta * (sizes - 1)
            best[trucks] = (saving + best[trucks - sizes]).max(initial=best[trucks - 1])
        return best

    def _compensate(self, group: list[int]) -> None:
        gains = {trip: self.solo[trip].length - self.costs[trip] for trip in group}
        won = math.fsum(gain for gain in gains.values() if gain > 0)
        lost = -math.fsum(gain for gain in gains.values() if gain < 0)
        if won > 0 and lost > 0:
            paid = min(won, lost)
            for trip, gain in gains.items():
                self.costs[trip] += gain * paid / (won if gain > 0 else lost)

    def violations(self, setting: Setting, stated_costs: Mapping[int, float]) -> Iterator[str]:
        for index in self.runs:
            faults = [*self._of_path(index), *self._of_share(index, stated_costs[index])]
            if len(self.runs[index].edges):
                faults += self._of_times(index, setting)
            yield from (f"trip '{self.instance.trips[index].id}': {fault}" for fault in faults)

    def _of_path(self, index: int) -> Iterator[str]:
        net, trip, edges = self.instance.net, self.instance.trips[index], self.runs[index].edges
        reached = np.append(trip.origin, net.head[edges])
        if not np.array_equal(reached, np.append(net.tail[edges], trip.destination)):
            yield "its path does not lead from its origin to its destination"
        length, shortest = net.length[edges].sum(), self.solo[index].length
        if length > shortest * (1 + self.instance.max_detour) * (1 + 1e-9) + 1e-9:
            detour = 100 * (length / shortest - 1) if shortest else math.inf
            yield f"its detour is {detour:.1f}%, over {100 * self.instance.max_detour:g}%"

    def _of_share(self, index: int, stated: float) -> Iterator[str]:
        cost, alone = self.costs[index], self.solo[index].length
        # Stored times are rounded.
        rounding = 1e-4 + SAME_MOMENT * self.instance.trips[index].delay_price
        if not math.isclose(cost, stated, rel_tol=1e-7, abs_tol=rounding):
            yield f"its share of the cost is {cost:.10g}, not {stated:.10g}"
        if self.compensates and cost > alone * (1 + 1e-7) + rounding:
            yield f"it pays {cost:.10g}, and would pay {alone:.10g} alone"

    def _of_times(self, index: int, setting: Setting) -> Iterator[str]:
        net, trip, (edges, entries) = (
            self.instance.net,
            self.instance.trips[index],
            self.runs[index],
        )
        exits, text = entries + net.duration[edges], setting.time_text
        if entries[0] < trip.depart_after - SAME_MOMENT:
            yield f"it leaves at {text(entries[0])}, before {text(trip.depart_after)}"
        if (entries[1:] < exits[:-1] - SAME_MOMENT).any():
            yield "it drives faster than the roads allow"
        if exits[-1] > trip.arrive_by + SAME_MOMENT:
            yield f"it arrives at {text(exits[-1])}, after {text(trip.arrive_by)}"
        if (delay := self._delay(index)) > trip.max_delay + SAME_MOMENT:
            yield f"its delay is {setting.overrun_text(delay, trip.max_delay)}"
        if net.allow_waiting is not None:
            so_far = np.append(0, np.cumsum(net.length[edges][:-1]))
            allowed = np.append(0, so_far[net.allow_waiting[net.tail[edges]]])
            for at in np.setdiff1d(so_far[1:][entries[1:] > exits[:-1] + SAME_MOMENT], allowed):
                yield f"it waits after {setting.distance_text(at)}, where it may not"


def _connected(trips: list[int], pairs: list[tuple[int, int]]) -> Iterator[list[int]]:
    partners, seen = defaultdict(list), set()
    for one, other in pairs:
        partners[one].append(other)
        partners[other].append(one)
    for trip in trips:
        if trip not in seen:
            group = [trip]
            seen.add(trip)
            for member in group:
                group += (new := set(partners[member]) - seen)
                seen |= new
            yield group
