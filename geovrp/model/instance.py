"""A routing problem as plain data, in metres and seconds or in a benchmark file's own units."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

from geovrp.model.battery import Battery as Battery
from geovrp.model.battery import Curve
from geovrp.model.linear import Constraint, Linear, RouteView, Visit, excesses
from geovrp.model.travel import Floats, Travel


class Window(NamedTuple):
    """The period in which something may begin."""

    open: float = 0.0
    close: float = math.inf


ALWAYS = Window()
Amounts = tuple[float, ...]
Measure = Literal["time", "distance", "cost"]
Against = Literal["variance", "longest", "overlap"]


@dataclass(frozen=True, slots=True)
class Stop:
    """A customer.

    `demand` comes from the depot. `pickup` goes to the stop whose index is `deliver_to`, later on
    the same route, or else back to the depot. `windows` are sorted and do not overlap.

    A finite `late_cost`, for each unit of time, lets service begin after the last window.
    `demand_ride` limits the time since the vehicle left a depot, and `pickup_ride` the time from
    here to where the pickup goes. `power` is the energy that its socket gives in a unit of time.

    Attributes:
        setup: Comes before `service`, unless the visit before had the same `position`. A window
            limits when the two begin.
        position: Sites with equal numbers are at one position. None is a position of its own.
        service_by_category: Replaces `service` for the vehicles of a `VehicleType.category`.
        prize: Makes its request optional. It is added to the cost if that is left out.
        release: The vehicle leaves the start or the reload before this stop no earlier.
        one_of: Of the requests that have this label, one is served.
        same_vehicle: The served stops that have this label are on one route.
        after: The index of a stop that must be earlier on the same route, if this one is served.
        visit: Its place among the stops of its route.
        goods: The kind of its demand and pickup. It is never on board together with those of
            another stop that has this kind in `not_with`.
        split: Several visits may each take a share of its demand and pickup.
        on_board: Its demand is on the vehicle from the start, and stays there across reloads.
        planned_vehicle: The id of a vehicle type. Any other pays `Instance.change_cost` for it.
        zone: The id of its zone. A route of another zone pays `Instance.crossing_cost` for it.
        energy_price: What each unit of energy from its socket costs.
        plugs: How many vehicles can charge here at once. None is any number.
        charges_in_service: A vehicle may charge from the beginning of the visit, and not only
            after its service.
    """

    id: str
    place: int
    demand: Amounts
    pickup: Amounts
    service: float = 0.0
    windows: tuple[Window, ...] = (ALWAYS,)
    skills: frozenset[str] = frozenset()
    priority: int = 0
    deliver_to: int | None = None
    late_cost: float = math.inf
    demand_ride: float = math.inf
    pickup_ride: float = math.inf
    power: float = 0.0
    setup: float = 0.0
    position: int | None = None
    service_by_category: tuple[tuple[str, float], ...] = ()
    setup_by_category: tuple[tuple[str, float], ...] = ()
    prize: float | None = None
    release: float = 0.0
    one_of: str | None = None
    same_vehicle: str | None = None
    after: int | None = None
    visit: Literal["first", "last"] | None = None
    goods: str | None = None
    not_with: frozenset[str] = frozenset()
    split: bool = False
    on_board: bool = False
    planned_vehicle: str | None = None
    energy_price: float = 0.0
    plugs: int | None = None
    charges_in_service: bool = False
    zone: str | None = None

    def service_for(self, vehicle: "VehicleType") -> float:
        own = dict(self.service_by_category).get(vehicle.category, self.service)
        return own * vehicle.service_factor

    def setup_for(self, vehicle: "VehicleType") -> float:
        return dict(self.setup_by_category).get(vehicle.category, self.setup)

    @property
    def hard_windows(self) -> tuple[Window, ...]:
        """When service may begin, at any price."""
        if self.late_cost == math.inf:
            return self.windows
        return (*self.windows[:-1], Window(self.windows[-1].open))


@dataclass(frozen=True, slots=True)
class Depot:
    """Vehicles may leave, reload and return in `window`, except during `closures`.

    `service` is added to the time of a reload here. `position` is as for a `Stop`. A tip or a
    store is a depot at which no vehicle starts. Its socket is as a `Stop`'s, and shares its plugs
    with a `Charger` at the same place.
    """

    id: str
    place: int
    window: Window = ALWAYS
    power: float = 0.0
    closures: tuple[Window, ...] = ()
    position: int | None = None
    service: float = 0.0
    energy_price: float = 0.0
    plugs: int | None = None
    charges_in_service: bool = False

    @property
    def windows(self) -> tuple[Window, ...]:
        return _split(self.window, self.closures)


@dataclass(frozen=True, slots=True)
class Charger:
    """A place to charge, for any number of visits. Each takes `service` besides the charging.

    `energy_price` and `plugs` are as for a `Stop`. `curve` limits the power as a `Battery`'s does.
    """

    id: str
    place: int
    power: float
    service: float = 0.0
    window: Window = ALWAYS
    closures: tuple[Window, ...] = ()
    energy_price: float = 0.0
    plugs: int | None = None
    curve: Curve = ()

    @property
    def windows(self) -> tuple[Window, ...]:
        return _split(self.window, self.closures)


def _split(window: Window, closures: tuple[Window, ...]) -> tuple[Window, ...]:
    ends = [window.open, *(end for closure in closures for end in closure), window.close]
    return tuple(map(Window, ends[::2], ends[1::2]))


@dataclass(frozen=True, slots=True)
class ColdChain:
    """A refrigerated hold, with temperatures `low` to `high` and rates per unit of time.

    It starts at `low`, warms during service, and cools at all other times, but not below `low`.
    """

    low: float
    high: float
    warming: float
    cooling: float


@dataclass(frozen=True, slots=True)
class Break:
    """A rest, taken anywhere between two visits.

    If `waivable`, a route that is over when the first window opens goes without it.
    `max_load` is the most that may be on board during it.
    """

    id: str
    duration: float
    windows: tuple[Window, ...] = (ALWAYS,)
    waivable: bool = False
    max_load: Amounts | None = None


@dataclass(frozen=True, slots=True)
class VehicleType:
    """`count` equal vehicles; None is as many as needed.

    `start` and `end` index the depots; None lets the route begin or end at a stop. A route costs
    `fixed_cost`, plus a rate on its distance, its driving time and its whole duration.
    `reload` is the time that it takes to load again at a depot, if that is allowed. A reload
    also unloads the pickups that are for a depot.

    Attributes:
        category: Selects a stop's `service_by_category` and `setup_by_category`.
        task_cost: A rate on the time of setup and service at stops.
        reload_at: The depots at which it may reload; if there are none, its start.
        end_empty: It may not end with pickups for a depot. Its last visit may then be a reload.
        loads_at_start: If False, a demand that is not `Stop.on_board` needs a reload before it.
        rest_after: The most driving between two rests, each of which takes `rest`. A break of at
            least that length counts as one. `driven` is the driving since a rest at the start.
        overtime_cost: A further rate on the part of the duration beyond `overtime_after`.
        leg_costs: The key in `Instance.travel` of a source whose distance is a leg's price.
        zone: The zone of its routes. Without one, a route's zone is that of most of its stops.
        charging_cost: A further rate on the time of charging.
    """

    id: str
    count: int | None
    start: int | None
    end: int | None
    capacity: Amounts
    profile: str = "car"
    shift: Window = ALWAYS
    max_duration: float = math.inf
    max_distance: float = math.inf
    max_driving: float = math.inf
    max_stops: float = math.inf
    fixed_cost: float = 0.0
    distance_cost: float = 0.0
    driving_cost: float = 0.0
    duration_cost: float = 0.0
    skills: frozenset[str] = frozenset()
    breaks: tuple[Break, ...] = ()
    reload: float | None = None
    battery: Battery | None = None
    cold_chain: ColdChain | None = None
    category: str = ""
    service_factor: float = 1.0
    task_cost: float = 0.0
    reload_at: tuple[int, ...] = ()
    end_empty: bool = False
    loads_at_start: bool = True
    rest_after: float = math.inf
    rest: float = 0.0
    overtime_after: float = math.inf
    overtime_cost: float = 0.0
    leg_costs: str | None = None
    driven: float = 0.0
    charging_cost: float = 0.0
    zone: str | None = None

    @property
    def reload_depots(self) -> tuple[int, ...]:
        """The depots at which it may reload."""
        if self.reload is None:
            return ()
        return self.reload_at or (() if self.start is None else (self.start,))

    def vehicle_name(self, number: int) -> str:
        """The name of this type's `number`th vehicle, counted from 1."""
        return self.id if self.count == 1 and number == 1 else f"{self.id}-{number}"


class Balance(NamedTuple):
    """The measure that routes should share evenly, and how idle vehicles count.

    With fewer routes than `min_workloads`, each missing one counts as a workload of 0.
    `against` is what a front trades cost against. None is the variance, without the plans that
    shorten nobody's day. For overlap, `points` has each place's position in a plane.
    """

    measure: Measure
    min_workloads: int = 0
    against: Against | None = None
    points: Floats | None = None


class Order(NamedTuple):
    """What a plan serves or leaves out: a request, or a group of alternatives (`Stop.one_of`).

    Attributes:
        requests: Indices into `Instance.requests`. At most one of them is served.
        priority: The highest among its stops; 0 if it is optional.
        prize: What it costs to leave it out, if it is optional: the largest of its requests'
            prizes, each of which is the sum over its stops.
    """

    requests: tuple[int, ...]
    priority: int
    prize: float | None


@dataclass(frozen=True, eq=False)
class Instance:
    """Everything that a solver needs. `travel` has a source for each profile of the fleet.

    Plans are ranked by the sum of the priorities served, then by the number of `orders` served
    that are not optional, then by the number of routes if `fewest_vehicles`, then by cost.

    A vehicle with no start time of its own leaves at `usual_start` rather than at midnight, if that
    costs nothing. `exact_routes` fixes the number of routes. `balance` is a second objective, for
    Pareto fronts. `is_fleet_chosen` is False if the numbers of vehicles are only a benchmark file's
    limits.
    """

    stops: tuple[Stop, ...]
    depots: tuple[Depot, ...]
    fleet: tuple[VehicleType, ...]
    travel: Mapping[str, Travel]
    dimensions: tuple[str, ...] = ("",)
    fewest_vehicles: bool = False
    usual_start: float = 0.0
    chargers: tuple[Charger, ...] = ()
    constraints: tuple[Constraint, ...] = ()
    exact_routes: int | None = None
    balance: Balance | None = None
    is_fleet_chosen: bool = True
    change_cost: float = 0.0
    crossing_cost: float = math.inf

    @cached_property
    def has_resources(self) -> bool:
        """Whether there are batteries, cold chains, soft windows or ride limits."""
        return any(vehicle.battery or vehicle.cold_chain for vehicle in self.fleet) or any(
            min(stop.late_cost, stop.demand_ride, stop.pickup_ride) < math.inf
            for stop in self.stops
        )

    @property
    def needs_lp(self) -> bool:
        """Whether finding a route's best timetable needs a linear program."""
        return self.has_resources or bool(self.constraints)

    @property
    def fleet_size(self) -> float:
        return sum(math.inf if vehicle.count is None else vehicle.count for vehicle in self.fleet)

    @property
    def balanced_measure(self) -> Measure | None:
        return self.balance.measure if self.balance and self.balance.against != "overlap" else None

    @property
    def sites(self) -> tuple[Stop | Depot | Charger, ...]:
        return (*self.stops, *self.depots, *self.chargers)

    @cached_property
    def plugs(self) -> dict[int, int]:
        """By place, where their number is limited. Empty if no vehicle has a battery."""
        sites = self.sites if any(vehicle.battery for vehicle in self.fleet) else ()
        return {site.place: site.plugs for site in sites if site.power and site.plugs is not None}

    @cached_property
    def has_several_windows(self) -> bool:
        return any(len(site.windows) > 1 for site in self.sites)

    def site_of(self, kind: str, index: int) -> Stop | Depot | Charger | None:
        """What a step's `index` points to; None for a break or an open route's free end."""
        if kind == "break" or index < 0:
            return None
        if kind == "charger":
            return self.chargers[index]
        return self.stops[index] if kind == "stop" else self.depots[index]

    def constraint_excesses(
        self, vehicle: VehicleType, visits: Iterable[tuple[str, int]]
    ) -> Iterator[tuple[Constraint, list[Linear]]]:
        """For each user's constraint, the expressions that must be at most 0 on a route.

        Each of the route's `visits` is a kind of step and an index.
        """
        shown = []
        for position, (kind, index) in enumerate(visits):
            site = self.site_of(kind, index)
            shown.append(Visit(site.id if site else None, kind, position))
        route = RouteView(vehicle.id, tuple(shown))
        has = {"has_battery": bool(vehicle.battery), "is_cooled": bool(vehicle.cold_chain)}
        for constraint in self.constraints:
            yield constraint, excesses(constraint, route, **has)

    @cached_property
    def requests(self) -> tuple[tuple[int, ...], ...]:
        """The stops in groups that are served whole or not at all.

        A group is a lone stop, or the stops that `deliver_to` links. Each stop is listed after the
        one that it delivers to, so a group read backwards is in a valid order of visits.
        """
        senders: dict[int, list[int]] = {}
        for index, stop in enumerate(self.stops):
            if stop.deliver_to is not None:
                senders.setdefault(stop.deliver_to, []).append(index)
        groups = [[index] for index, stop in enumerate(self.stops) if stop.deliver_to is None]
        for group in groups:
            for member in group:
                group.extend(senders.get(member, ()))
        return tuple(map(tuple, groups))

    @cached_property
    def orders(self) -> tuple[Order, ...]:
        """Each of `requests` is in one of them."""
        orders: dict[str | int, Order] = {}
        for number, request in enumerate(self.requests):
            stops = [self.stops[stop] for stop in request]
            key = next((stop.one_of for stop in stops if stop.one_of is not None), number)
            others, priority, prize = orders.get(key, ((), 0, None))
            if prizes := [stop.prize for stop in stops if stop.prize is not None]:
                prize = max(sum(prizes), prize or 0.0)
            priority = max(priority, *(stop.priority for stop in stops)) if prize is None else 0
            orders[key] = Order((*others, number), priority, prize)
        return tuple(orders.values())

    @cached_property
    def bundles(self) -> tuple[tuple[int, ...], ...]:
        """The numbers of the `requests`, in groups that cannot be planned apart.

        `one_of`, `same_vehicle` and `after` tie requests together.
        """
        number_of = {stop: n for n, request in enumerate(self.requests) for stop in request}
        firsts: dict[tuple[str, str], int] = {}
        ties = []
        for index, stop in enumerate(self.stops):
            if stop.after is not None:
                ties.append((number_of[index], number_of[stop.after]))
            for rule, label in (("one_of", stop.one_of), ("same_vehicle", stop.same_vehicle)):
                if label is not None:
                    own = number_of[index]
                    ties.append((own, firsts.setdefault((rule, label), own)))
        return connected_groups(len(self.requests), ties)

    @cached_property
    def request_skills(self) -> tuple[frozenset[str], ...]:
        """What a vehicle must have for each of `requests`."""
        skills = [stop.skills for stop in self.stops]
        return tuple(
            skills[first].union(*(skills[other] for other in others)) if others else skills[first]
            for first, *others in self.requests
        )


def connected_groups(size: int, pairs: Iterable[tuple[int, int]]) -> tuple[tuple[int, ...], ...]:
    """The connected components of the numbers below `size`, in order."""
    parent = list(range(size))

    def root(number: int) -> int:
        while parent[number] != number:
            parent[number] = parent[parent[number]]
            number = parent[number]
        return number

    for one, other in pairs:
        parent[root(one)] = root(other)
    groups: dict[int, list[int]] = {}
    for number in range(size):
        groups.setdefault(root(number), []).append(number)
    return tuple(map(tuple, groups.values()))


def merged_windows(windows: list[Window]) -> tuple[Window, ...]:
    """The same moments as `windows`, sorted and without overlaps."""
    merged: list[Window] = []
    for window in sorted(windows):
        if merged and window.open <= merged[-1].close:
            merged[-1] = Window(merged[-1].open, max(merged[-1].close, window.close))
        else:
            merged.append(window)
    return tuple(merged) or (ALWAYS,)
