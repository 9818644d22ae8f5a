"""A lower bound for many trips: the Lagrangian bound of `corridors`, with one split of the costs.

Time is cut into periods. Each trip claims the links and periods that it could use, the more so
the less detour and delay they cost it. The cost of leading on a link in a period is split in
proportion to the claims. A trip then pays its share wherever it drives, and the sum of the trips'
cheapest journeys is a lower bound.

The plain bound lets every trip follow all the way. A trip's *loss* is what it pays beyond that.
Only journeys up to some loss are looked at, which keeps the corridors narrow; any other loses more.
"""

import math
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np

from geovrp.model.travel import Floats, Ints
from geovrp.model.trips import NO_LINK, SavingLine
from geovrp.runtime.jit import prepare
from geovrp.solvers.contract import REPORT_EVERY_S, Timer
from geovrp.solvers.platoon.claim_kernels import OPTION, add_claims, least_shares, search_corridor
from geovrp.solvers.platoon.shortest_paths import Adjacency, Heap
from geovrp.solvers.platoon.state import NO_TABLES, PlatoonState

T = TypeVar("T")

MOST_OPTIONS, MOST_CELLS, MOST_PERIODS = 25_000_000, 60_000_000, 2000
"""Of all corridors' edges, and of the table of claims."""
PERIODS_PER_TRIP = 24
DELAY_LEVELS = (0, 0.04, 0.1, 0.2, 0.35, 0.55, 0.75, 1)
"""As shares of the greatest loss. Between two, a trip pays for the lower and may use the higher."""
REACH = 1.3
"""The greatest loss that is looked at, over the mean loss in the plan."""
SAMPLE, CORRIDOR_SHARE = 12, 0.5
PERIOD_TOL = 1e-3
ANY_COST = 1e300


class _Searcher(threading.local):
    """One thread's arrays. The costs are infinite between searches."""

    def __init__(self, plan: PlatoonState) -> None:
        size, self.paths = plan.paths.size, plan.paths
        self.heap = Heap(*map(np.empty_like, plan.paths.heap))
        self.before, self.after, self.other = np.full((3, size), math.inf)
        self.weights, self.zeros = np.full(len(plan.paths.tail), math.inf), np.zeros(size)
        self.reached = np.zeros(size, np.int64)

    def search(
        self,
        adjacency: Adjacency,
        weights: Floats,
        ends: tuple[int, int],
        rest: Floats,
        most: float,
        cost: Floats,
        landmarks: Floats = NO_TABLES.lengths,
    ) -> Ints:
        arguments = adjacency, self.heap, weights, ends, rest, landmarks, most, cost, self.reached
        return self.reached[: search_corridor(*arguments)].copy()

    def edges_at(self, vertices: Ints) -> Ints:
        first = self.paths.forward.first
        counts = first[vertices + 1] - first[vertices]
        return np.repeat(first[vertices] - np.cumsum(counts) + counts, counts) + np.arange(
            counts.sum()
        )


class _Claims:
    def __init__(self, plan: PlatoonState, line: SavingLine) -> None:
        self.plan, self.line, self.net = plan, line, plan.instance.net
        self.searcher, self.lengths = _Searcher(plan), plan.least_lengths()
        self.rate, self.backward = max(1 - line.per_truck, 1e-9), plan.paths.backward
        self.links = plan.work.passages.edges["link"]
        self.plain = self.rate * math.fsum(self.lengths.values())
        most_loss = math.fsum(solo.length for solo in plan.solo.values()) - self.plain
        self.reach = min(1.0, REACH * (plan.cost - self.plain) / most_loss)
        self.begin, self.period, periods = self._periods(len(plan.work.passages.blocks))
        self.claims = np.zeros((len(plan.work.passages.blocks), periods), np.float32)

    def _periods(self, links: int) -> tuple[float, float, int]:
        """The start of the first, their length and their number."""
        plan, trips = self.plan, self.plan.instance.trips
        begin = min(trips[trip].depart_after for trip in plan.solo)
        end = max(trips[trip].depart_after + solo.driving for trip, solo in plan.solo.items())
        usual = np.mean([solo.driving for solo in plan.solo.values()])
        if not usual:
            return begin, 1.0, 1
        count = min(
            math.ceil(PERIODS_PER_TRIP * (end - begin) / usual), MOST_CELLS // links, MOST_PERIODS
        )
        return begin, (end - begin) / max(count, 1), max(count, 1)

    def most_loss(self, trip: int) -> float:
        return self.reach * (self.plan.solo[trip].length - self.rate * self.lengths[trip]) + 1e-12

    def _loss_per_period(self, trip: int) -> float:
        own = self.plan.instance.trips[trip]
        return 0.0 if own.is_flexible else own.delay_price * self.period / self.most_loss(trip)

    def corridor(self, trip: int) -> Any:
        """The trip's `OPTION`s."""
        plan, net, own, work = self.plan, self.net, self.plan.instance.trips[trip], self.searcher
        ends, least = (own.origin, own.destination), self.lengths[trip]
        most = min(least + self.most_loss(trip) / self.rate, plan.longest(trip)) * (1 + 1e-9)
        landmarks = plan.tables_for(trip).lengths
        seen = work.search(
            plan.paths.forward, net.length, ends, work.zeros, most, work.before, landmarks
        )
        inside = work.search(self.backward, net.length, ends[::-1], work.before, most, work.after)
        edges = work.edges_at(inside)
        through = work.before[net.tail[edges]] + net.length[edges] + work.after[net.head[edges]]
        edges, through = edges[through <= most], through[through <= most]
        options = np.zeros(len(edges), OPTION)
        options["edge"], options["link"] = edges, self.links[edges]
        options["loss"] = self.rate * (through - least) / self.most_loss(trip) - 1e-6
        if plan.instance.is_timed:
            options = self._with_times(trip, options)
        work.before[seen] = work.after[inside] = math.inf
        return options

    def _with_times(self, trip: int, options: Any) -> Any:
        plan, net, own, work = self.plan, self.net, self.plan.instance.trips[trip], self.searcher
        ends, edges = (own.origin, own.destination), options["edge"]

        def least_times(adjacency: Adjacency, ends: tuple[int, int], at: Ints) -> Floats:
            seen = work.search(adjacency, net.duration, ends, work.after, ANY_COST, work.other)
            times, work.other[seen] = work.other[at], math.inf
            return times

        earliest = own.depart_after + least_times(plan.paths.forward, ends, net.tail[edges])
        to_go = net.duration[edges] + least_times(self.backward, ends[::-1], net.head[edges])
        punctual = own.arrive_by if own.is_flexible else own.depart_after + plan.solo[trip].driving
        price = own.delay_price
        delay = min(own.max_delay, self.most_loss(trip) / price if price else math.inf)
        latest = min(own.arrive_by, punctual + delay)
        options["earliest"] = ((earliest - self.begin) / self.period - PERIOD_TOL).clip(0)
        for name, arrival in (("punctual", punctual), ("latest", latest)):
            options[name] = (arrival - to_go.clip(max=1e15) - self.begin) / self.period + PERIOD_TOL
        return options[options["earliest"] <= options["latest"]]

    def claim(self, trip: int, options: Any) -> None:
        add_claims(options, self._loss_per_period(trip), self.claims)

    def least_loss(self, trip: int, options: Any) -> float:
        own, work, forward = self.plan.instance.trips[trip], self.searcher, self.plan.paths.forward
        per_period, ends = self._loss_per_period(trip), (own.origin, own.destination)
        best = most = self.most_loss(trip)
        plain = self.rate * self.lengths[trip]
        for paid, allowed in pairwise(DELAY_LEVELS if per_period else (0, 1)):
            if paid * most >= best:
                break
            options = options[options["loss"] + paid < best / most]
            edges, shares = options["edge"], np.empty(len(options))
            delay = allowed / per_period if per_period else math.inf
            least_shares(options, per_period, delay, self.claims, shares)
            usable = shares < math.inf
            edges, shares, is_alone = (
                edges[usable],
                shares[usable],
                options["link"][usable] == NO_LINK,
            )
            # The claims are summed in single precision.
            rates = np.where(is_alone, 1.0, self.rate + self.line.lead_cost * 0.999 * shares)
            work.weights[edges] = rates * self.net.length[edges]
            limit = plain + best - paid * most
            seen = work.search(forward, work.weights, ends, work.zeros, limit, work.other)
            best = min(best, work.other[own.destination] - plain + paid * most)
            work.other[seen] = work.weights[edges] = math.inf
        return best


def _line_for(plan: PlatoonState) -> SavingLine:
    """Where trucks are mostly alone, the line that is tight for them."""
    lines, solo = plan.instance.saving_lines, math.fsum(own.length for own in plan.solo.values())
    is_sparse = solo - plan.cost < 0.4 * lines[0].per_truck * solo
    return lines[-1] if is_sparse and lines[0].lead_cost < 0.6 * lines[0].per_truck else lines[0]


def _compile(claims: _Claims) -> None:
    work, options, numbers = claims.searcher, np.zeros(0, OPTION), np.zeros(0)
    searching = claims.backward, work.heap, numbers, (0, 0), numbers, NO_TABLES.lengths, 0.0
    prepare(
        "the bound on platoons",
        (search_corridor, *searching, numbers, work.reached),
        (add_claims, options, 0.0, claims.claims),
        (least_shares, options, 0.0, 0.0, claims.claims, numbers),
    )


def bound_by_claims(
    plan: PlatoonState, threads: int, timer: Timer, report: Callable[[], object]
) -> float:
    """It takes at most the time that is left. A trip that it does not get to has no loss."""
    claims, trips = _Claims(plan, _line_for(plan)), list(plan.solo)
    if not claims.line.lead_cost and claims.net.allow_following is None:
        return claims.plain
    _compile(claims)

    def in_threads(function: Callable[[int], T], own: Iterable[int], until: float) -> dict[int, T]:
        def job(trip: int) -> T | None:
            return None if timer.is_over or timer.elapsed > until else function(trip)

        with ThreadPoolExecutor(threads) as pool:
            jobs = {trip: pool.submit(job, trip) for trip in own}
            while wait(jobs.values(), REPORT_EVERY_S).not_done:
                report()
        return {trip: found for trip, j in jobs.items() if (found := j.result()) is not None}

    # A sample shows by how much the corridors must shrink to fit the memory and the time.
    began = timer.elapsed
    sample = in_threads(claims.corridor, trips[:: max(1, len(trips) // SAMPLE)], math.inf)
    scale, left_s = len(trips) / max(len(sample), 1), CORRIDOR_SHARE * timer.left_s
    room = MOST_OPTIONS / (scale * sum(map(len, sample.values())) + 1)
    claims.reach *= min(1.0, room, left_s / (scale * (timer.elapsed - began) + 1e-9)) ** 1.2
    corridors = in_threads(claims.corridor, trips, timer.elapsed + 1.2 * left_s)
    for trip, options in corridors.items():
        claims.claim(trip, options)
    losses = in_threads(lambda trip: claims.least_loss(trip, corridors[trip]), corridors, math.inf)
    return claims.plain + math.fsum(losses.values())
