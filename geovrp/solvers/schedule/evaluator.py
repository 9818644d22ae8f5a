"""The cost of a route by its LP, warm-started from the optimal bases of a prefix and a suffix.

Okamoto (2022) calls the three steps forward, backward and connect.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from geovrp.model.instance import Amounts, Instance, VehicleType
from geovrp.model.legs import prices_along
from geovrp.model.loads import loads_along
from geovrp.model.travel import Costs, Floats, MatrixTravel
from geovrp.model.zones import crossing_price
from geovrp.runtime.jit import prepare
from geovrp.solvers.schedule.blocks import blocks_for, program_of
from geovrp.solvers.schedule.bounds import (
    MOVE,
    bound_each,
    exchange_moves,
    or_opt_moves,
)
from geovrp.solvers.schedule.branching import Branching, Busy
from geovrp.solvers.schedule.dual_simplex import Basis, DualSimplex
from geovrp.solvers.schedule.plugs import Timed
from geovrp.solvers.schedule.problem_data import ProblemData, problem_data
from geovrp.solvers.schedule.program import LinearProgram
from geovrp.solvers.schedule.route_constraints import overtime_rows, route_limits
from geovrp.solvers.schedule.sites import (
    HARD,
    NOWHERE,
    Penalties,
    SubRoute,
    energy_use,
    least_energy_rate,
    visits_of,
)

Codes = tuple[int, ...]
"""A sequence of visits, each by its row in the table of sites."""
MOST_CACHED_VISITS = 200_000
"""The cache of optima is emptied when its prefixes, suffixes and routes exceed so many visits."""
LONGEST_COLD_START = 60
"""A longer sub-route is connected from its halves, since each pivot takes time for each visit."""
PLUG_TIME_COST = 1e-8
"""It breaks ties, so that no vehicle holds a plug for longer than it must."""
NO_TIMETABLE = Timed(math.inf, ())


class Optimum(NamedTuple):
    """The optimal cost and basis of a route's prefix or suffix. No basis if it is infeasible.

    A whole route has its timetable instead. Without one, its cost is only a lower bound.
    """

    cost: float
    basis: Basis | None
    timed: Timed | None = None


class Evaluator:
    """Evaluates routes of one instance. Its own `instance` is a copy with travel as matrices.

    `data` gives true lower bounds. `screen` is for choosing the moves that are worth an LP.
    """

    def __init__(self, instance: Instance, penalties: Penalties = HARD) -> None:
        profiles = list(dict.fromkeys(vehicle.profile for vehicle in instance.fleet))
        places = np.arange(1 + max(site.place for site in instance.sites))
        time, length = np.zeros((2, len(profiles), len(places) + 1, len(places) + 1))
        travel = {key: instance.travel[key] for v in instance.fleet if (key := v.leg_costs)}
        for number, profile in enumerate(profiles):
            costs = Costs(time[number, :-1, :-1], length[number, :-1, :-1])
            costs.duration[:], costs.distance[:] = instance.travel[profile].block(places, places)
            travel[profile] = MatrixTravel(costs, places)
        self.instance, self.penalties = replace(instance, travel=travel), penalties
        self.data = self.screen = problem_data(instance, time, length, penalties)
        self.blocks = [
            blocks_for(instance, vehicle, sites, penalties)
            for vehicle, sites in zip(instance.fleet, self.data.sites, strict=True)
        ]
        self._energy_rates = [
            least_energy_rate(vehicle, sites) if penalties.energy == math.inf else 0.0
            for vehicle, sites in zip(instance.fleet, self.data.sites, strict=True)
        ]
        self.simplex = DualSimplex()
        self._cache: dict[tuple[int, Codes], Optimum] = {}
        self._cached_visits = 0

    def screen_by(self, stricter: Instance) -> None:
        """Choose moves by the rules of an instance that differs from this one only in its rules."""
        self.screen = problem_data(stricter, self.data.time, self.data.length, self.penalties)

    def add_fixed_cost(self, cost: float) -> None:
        self.data.vehicles["fixed_cost"] += cost
        self.screen.vehicles["fixed_cost"] = self.data.vehicles["fixed_cost"]
        self.forget()

    def forget(self) -> None:
        """Empty the cache of optima."""
        self._cache, self._cached_visits = {}, 0

    def compile(self) -> None:
        codes, moves = np.zeros(1, np.int64), np.zeros(1, MOVE)
        self.simplex.compile()
        prepare(
            "the local search",
            (bound_each, self.data, 0, codes[None], np.zeros(1)),
            (exchange_moves, self.data, codes, codes, codes, 0.0, codes, moves),
            (or_opt_moves, self.data, 0, codes, 0.0, codes, moves),
        )

    def lower_bounds(
        self, vehicle_type: int, routes: Sequence[Codes], data: ProblemData | None = None
    ) -> Floats:
        """A lower bound on each route's cost, without an LP. The routes have equally many stops."""
        bounds = np.empty(len(routes))
        if routes:
            bound_each(data or self.data, vehicle_type, np.array(routes, np.int64), bounds)
        return bounds

    def path(self, vehicle_type: int, codes: Codes) -> SubRoute:
        visits = visits_of(self.data.sites[vehicle_type], codes)
        places, profile = visits["place"], self.data.vehicles["profile"][vehicle_type]
        drive, length = np.zeros((2, len(codes)))
        drive[1:] = self.data.time[profile, places[:-1], places[1:]]
        length[1:] = self.data.length[profile, places[:-1], places[1:]]
        vehicle, from_start = self.instance.fleet[vehicle_type], codes[0] == self.data.start
        use = energy_use(vehicle, length, self._loads(vehicle, codes))
        return SubRoute(visits, drive, length, use, from_start)

    def _loads(self, vehicle: VehicleType, codes: Codes) -> list[Amounts]:
        """Where the use of energy depends on them: loads at which it is at most the true one.

        A prefix or a suffix knows only its own goods.
        """
        if (battery := vehicle.battery) is None or battery.per_distance_full is None:
            return []
        from_start, to_end = codes[0] == self.data.start, codes[-1] == self.data.start + 1
        if battery.per_distance_full < battery.per_distance and not (from_start and to_end):
            return [vehicle.capacity] * len(codes)
        return loads_along(self.instance, codes[from_start : len(codes) - to_end])[not from_start :]

    def travel_cost(self, vehicle_type: int, path: SubRoute) -> float:
        """The part of a route's cost that no timetable changes. `_program` has the rest."""
        vehicle, driving = self.instance.fleet[vehicle_type], path.drive.sum()
        leg_prices, start = 0.0, vehicle.battery.start if vehicle.battery else 0.0
        if vehicle.leg_costs:
            places = [None if own == NOWHERE else own for own in path.visits["place"].tolist()]
            leg_prices = prices_along(self.instance, [(vehicle_type, places)])[0]
        return (
            self.data.vehicles["fixed_cost"][vehicle_type]
            + vehicle.distance_cost * path.length.sum()
            + vehicle.driving_cost * driving
            + vehicle.duration_cost * (driving + path.visits["service"].sum())
            + path.visits["price"].sum()
            + leg_prices
            + self._energy_rates[vehicle_type] * (path.use.sum() - start)
            + vehicle.task_cost * path.visits["setup"].sum()
        )

    def forward(self, vehicle_type: int, codes: Codes) -> Optimum:
        """The optimum of a prefix, warm-started from the longest shorter prefix in the cache."""
        return self._optimum(vehicle_type, codes, is_prefix=True)

    def backward(self, vehicle_type: int, codes: Codes) -> Optimum:
        """The optimum of a suffix, whatever comes before it. Warm-started like `forward`."""
        return self._optimum(vehicle_type, codes, is_prefix=False)

    def _optimum(self, vehicle_type: int, codes: Codes, *, is_prefix: bool) -> Optimum:
        known, unknown = Optimum(0.0, None), codes
        for size in range(len(codes), 0, -1):
            key = vehicle_type, codes[:size] if is_prefix else codes[-size:]
            if key in self._cache:
                known, unknown = self._cache[key], codes[size:] if is_prefix else codes[:-size]
                if size == len(codes) or known.cost == math.inf:
                    return known
                break
        bases = [known.basis, None] if is_prefix else [None, known.basis]
        if len(unknown) > LONGEST_COLD_START:
            parts = codes[: len(codes) // 2], codes[len(codes) // 2 :]
            bases = [self._optimum(vehicle_type, own, is_prefix=is_prefix).basis for own in parts]
        self.simplex.load(self._program(vehicle_type, self.path(vehicle_type, codes)), *bases)
        cost = self.simplex.solve()
        part = Optimum(cost, self.simplex.basis() if cost < math.inf else None)
        return self._store(vehicle_type, codes, part)

    def _store(self, vehicle_type: int, codes: Codes, part: Optimum) -> Optimum:
        self._cached_visits += len(codes)
        if self._cached_visits > MOST_CACHED_VISITS:
            self.forget()
        self._cache[vehicle_type, codes] = part
        return part

    def known(self, vehicle_type: int, codes: Codes) -> Optimum | None:
        """What is known of a whole route that has the plugs to itself."""
        return self._cache.get((vehicle_type, codes))

    def connect(
        self,
        vehicle_type: int,
        codes: Codes,
        before: Optimum | None = None,
        after: Optimum | None = None,
        cutoff: float = math.inf,
        busy: Busy | None = None,
    ) -> Timed:
        """A whole route's timetable, warm-started from its prefix `before` and its suffix `after`.

        Its cost is inf if there is none, or none that costs less than `cutoff`.
        """
        vehicle, path = self.instance.fleet[vehicle_type], self.path(vehicle_type, codes)
        travel = self.travel_cost(vehicle_type, path)
        travel += crossing_price(self.instance, vehicle, codes[1:-1])
        if travel == math.inf:
            return NO_TIMETABLE
        lp = self._program(vehicle_type, path)
        self.simplex.load(lp, before.basis if before else None, after.basis if after else None)
        self.simplex.add(route_limits(self.instance, vehicle, path), self.penalties.other)
        self.simplex.add(overtime_rows(vehicle, path), vehicle.overtime_cost)
        branching = Branching(
            self.instance, vehicle, path, self.simplex, cutoff - travel,
            busy=busy or {}, is_exact=bool(self.instance.constraints),
        )  # fmt: skip
        branching.branch()
        is_found, cost = branching.values is not None, travel + branching.cost
        timed = Timed(cost, branching.plug_times()) if is_found else NO_TIMETABLE
        if not busy:
            self._store(vehicle_type, codes, Optimum(cost, None, timed if is_found else None))
        return timed

    def _program(self, vehicle_type: int, path: SubRoute) -> LinearProgram:
        """Its objective has each charge only with what it costs beyond the least rate for energy.

        All that a route charges is its use, plus its last level, less its first. So `travel_cost`
        can count that at the least rate. A whole route's optimum is the same, but the bound from a
        prefix and a suffix is stronger: the suffix no longer gets a full battery for nothing.
        """
        lp = program_of(self.blocks[vehicle_type], path)
        if rate := self._energy_rates[vehicle_type]:
            lp.add_cost("energy", -rate)
            lp.add_cost("battery", rate * (path.visits["code"] == self.data.start + 1))
        if "queue" in lp.columns:
            lp.add_cost("plugged", PLUG_TIME_COST)
        return lp
