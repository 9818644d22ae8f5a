"""Routes as a solver decides them (`Tour`), and with their timetables and loads (`Route`)."""

import statistics
from dataclasses import dataclass
from typing import Literal, NamedTuple

from geovrp.model.instance import Amounts, Balance
from geovrp.model.proof import Proof

PLAN_FORMAT = 1
"""The version of the stored plans. A change needs a migration in `readers.plan`."""

CHECKPOINT = "checkpoint.json"
"""In an output folder, or as the suffix of an output: the plan of a run that has not ended."""

RELOAD = -1
"""In `Tour.stops`: a return to the start depot to load again."""

_FIRST_DEPOT_CODE = -(2**30)

REST = -1
"""The `index` of a break that is a rest after `VehicleType.rest_after` of driving."""

BY_CHOICE = ("not_worth_it", "alternative")
"""The codes of the unserved stops that a complete plan may have."""

StepKind = Literal["start", "stop", "charger", "reload", "break", "end"]


def charger_code(number: int) -> int:
    """Convert a charger's index to its negative code in `Tour.stops`, or the code to the index."""
    return -2 - number


def reload_code(depot: int) -> int:
    """What stands in `Tour.stops` for a reload at a depot other than the vehicle's start."""
    return _FIRST_DEPOT_CODE - depot


def reload_depot(code: int) -> int | None:
    """The depot of a `reload_code`. None for any other code, and also for `RELOAD`."""
    return _FIRST_DEPOT_CODE - code if code <= _FIRST_DEPOT_CODE else None


def is_charger(code: int) -> bool:
    return _FIRST_DEPOT_CODE < code < RELOAD


def is_reload(code: int) -> bool:
    return code == RELOAD or code <= _FIRST_DEPOT_CODE


class PlugTime(NamedTuple):
    """A period in which a vehicle holds one of the plugs at a place."""

    place: int
    begin: float
    end: float


class Tour(NamedTuple):
    """An order of visits for one vehicle. `vehicle_type` and `stops` are indices.

    Attributes:
        departure: A time to leave at, which the timetable tries beside its own.
        shares: For each of `stops`, the share of its demand and pickup that this visit handles.
            It is empty if no stop is split.
        plug_times: Its turns at the sites with a limited number of plugs. The timetable keeps to
            them if it can.
    """

    vehicle_type: int
    stops: tuple[int, ...]
    vehicle: str | None = None
    departure: float | None = None
    shares: tuple[float, ...] = ()
    plug_times: tuple[PlugTime, ...] = ()


@dataclass(frozen=True, slots=True)
class Step:
    """One line of a timetable.

    `index` is that of the stop, charger, depot or the vehicle's break; `place` is None for a break.
    The vehicle waits from `arrival` to `begin`, serves, and is `charging` until its `departure`.
    `load` is on board when it leaves. `driving` and `distance` count from the start of the route.
    `battery` is the level on arriving and on leaving; `temperature`, before and after the service.
    `setup` is the first part of the time from `begin`. `share` is as in `Tour.shares`.
    `held` is the last part of the time until `departure`: a wait for a road to open.
    The charging begins at `plugged_in`, or else as the service ends. It may overlap the service
    where the site allows that, and run on through the breaks that follow before the vehicle moves.
    """

    kind: StepKind
    index: int
    place: int | None
    arrival: float
    begin: float
    departure: float
    load: Amounts
    driving: float
    distance: float
    charging: float = 0.0
    lateness: float = 0.0
    battery: tuple[float, float] | None = None
    temperature: tuple[float, float] | None = None
    setup: float = 0.0
    share: float = 1.0
    held: float = 0.0
    plugged_in: float | None = None


@dataclass(frozen=True, slots=True)
class Route:
    """If it `keeps_departure`, its `tour` has the time at which it leaves."""

    vehicle: str
    vehicle_type: int
    steps: tuple[Step, ...]
    cost: float
    keeps_departure: bool = False

    @property
    def distance(self) -> float:
        return self.steps[-1].distance

    @property
    def driving(self) -> float:
        return self.steps[-1].driving

    @property
    def duration(self) -> float:
        return self.steps[-1].departure - self.steps[0].arrival

    @property
    def waiting(self) -> float:
        return sum(step.begin - step.arrival + step.held for step in self.steps)

    @property
    def stops(self) -> list[int]:
        return [step.index for step in self.steps if step.kind == "stop"]

    @property
    def visits(self) -> list[Step]:
        """Its stops, chargers and reloads."""
        return [step for step in self.steps[1:-1] if step.kind != "break"]

    @property
    def places(self) -> list[int]:
        return [step.place for step in self.steps if step.place is not None]

    @property
    def leg_departures(self) -> list[float]:
        """When it drives off on each leg between its `places`: after any break at the origin."""
        departures: list[float] = []
        is_parked = False
        for step in self.steps:
            if step.place is not None:
                departures.append(step.departure)
                is_parked = True
            elif is_parked := is_parked and step.kind == "break" and step.arrival <= departures[-1]:
                departures[-1] = step.departure
        return departures[:-1]

    @property
    def tour(self) -> Tour:
        start, visits = self.steps[0], self.visits

        def code(step: Step) -> int:
            if step.kind == "reload":
                return RELOAD if step.index == start.index else reload_code(step.index)
            return step.index if step.kind == "stop" else charger_code(step.index)

        shares = tuple(step.share for step in visits)
        return Tour(
            self.vehicle_type,
            tuple(map(code, visits)),
            self.vehicle,
            start.begin if self.keeps_departure else None,
            shares if min(shares, default=1) < 1 else (),
        )


class Unserved(NamedTuple):
    """A stop left out: `code` is for programs, `reason` for people."""

    stop: int
    code: str
    reason: str


@dataclass(frozen=True)
class Solution:
    """`prizes_lost` are those of the optional orders that it leaves out."""

    routes: tuple[Route, ...]
    unserved: tuple[Unserved, ...]
    proof: Proof | None = None
    prizes_lost: float = 0.0

    @property
    def missed(self) -> list[Unserved]:
        """The unserved stops that are neither optional nor alternatives to a served one."""
        return [entry for entry in self.unserved if entry.code not in BY_CHOICE]

    @property
    def status(self) -> str:
        if self.missed:
            return "partial"
        return "optimal" if self.proof and self.proof.is_optimal else "feasible"

    @property
    def gap(self) -> float | None:
        """The most by which the cost can be above the optimum, as a share of that."""
        bound = self.proof and self.proof.lower_bound
        if self.status == "optimal":
            return 0.0
        is_comparable = (self.proof and self.proof.is_for_served_stops) or not self.missed
        return max(0.0, self.cost / bound - 1) if bound and is_comparable else None

    @property
    def cost(self) -> float:
        return sum(route.cost for route in self.routes) + self.prizes_lost

    def workloads(self, balance: Balance) -> list[float]:
        """The workload of each route, then a 0 for each idle vehicle that counts."""
        field = "duration" if balance.measure == "time" else balance.measure
        idle = [0.0] * (balance.min_workloads - len(self.routes))
        return [*(getattr(route, field) for route in self.routes), *idle]

    def variance(self, balance: Balance) -> float:
        return statistics.pvariance(self.workloads(balance) or [0.0])


@dataclass(frozen=True)
class Start:
    """Tours to start a search from.

    A locked stop keeps its vehicle, and its order among the locked stops. A locked vehicle's tour
    stays as it is. The search begins at `heat` times its usual temperature, and at first changes
    the plan only round the stops of `focus`, if there are any. With a `stretch`, it runs only
    between those two shares of a longer cooling, and unless that ends it, returns its last plan.
    Unless it `keeps_names`, it does not matter which vehicle's name each new route gets.
    """

    tours: tuple[Tour, ...]
    locked_stops: frozenset[int] = frozenset()
    locked_vehicles: frozenset[str] = frozenset()
    heat: float = 0.2
    focus: tuple[int, ...] = ()
    stretch: tuple[float, float] | None = None
    keeps_names: bool = True
