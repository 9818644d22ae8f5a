"""Each kind of rule as a block of columns and rows. A timetable's LP is a list of blocks.

Okamoto's first model consists of Timing, Earliness, Lateness, PickupRides and BatteryLevels; the
second has Cooling in place of PickupRides. Unless a sub-route is `from_start`, no block assumes
anything about the time, battery level or temperature at its first visit. That makes the optima of a
route's prefix and suffix add up to a lower bound for the whole route.
"""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from geovrp.model.instance import Battery, ColdChain, Instance, VehicleType
from geovrp.model.travel import Floats
from geovrp.solvers.schedule.curves import time_bounds
from geovrp.solvers.schedule.program import LinearProgram, Term
from geovrp.solvers.schedule.sites import (
    Penalties,
    SubRoute,
    Table,
    charging_curves,
    charging_overlap,
)


class Block(Protocol):
    def write(self, lp: LinearProgram, path: SubRoute) -> None: ...


@dataclass(frozen=True)
class Timing:
    """A visit begins after the previous visit's service and charging, the drive, and any wait.

    The column `charging` is the time from the end of the service until the vehicle can leave.
    The cost of the route's duration is charged here only for waiting and charging. Driving and
    service take the same time in every timetable, so `Evaluator.travel_cost` accounts for them.
    """

    duration_cost: float

    def write(self, lp: LinearProgram, path: SubRoute) -> None:
        visits = path.visits
        lp.add_column("begin", lower=visits["open"], upper=visits["close"])
        lp.add_column("wait", cost=self.duration_cost)
        lp.add_column(
            "charging", upper=np.where(visits["power"], math.inf, 0), cost=self.duration_cost
        )
        busy = visits["service"][lp.previous] + path.drive
        lp.add_rows(
            (1.0, "begin", lp.here),
            (-1.0, "begin", lp.previous),
            (-1.0, "charging", lp.previous),
            (-1.0, "wait", lp.here),
            lower=busy,
            upper=busy,
            where=lp.has_previous,
        )


class Lateness:
    """The cost of beginning a service after its soft window has closed."""

    def write(self, lp: LinearProgram, path: SubRoute) -> None:
        visits = path.visits
        lp.add_rows((1.0, "begin", lp.here), upper=visits["due"], penalty=visits["late_cost"])


@dataclass(frozen=True)
class Earliness:
    """The cost of beginning a service before its window opens, where that is allowed."""

    penalty: float

    def write(self, lp: LinearProgram, path: SubRoute) -> None:
        lp.add_rows((-1.0, "begin", lp.here), upper=-path.visits["ready"], penalty=self.penalty)


class Releases:
    """The vehicle leaves a depot no earlier than the goods of the trip that begins there."""

    def write(self, lp: LinearProgram, path: SubRoute) -> None:
        visits, ready = path.visits, np.zeros(lp.size)
        depots = np.flatnonzero(visits["is_depot"])
        ready[depots] = np.maximum.reduceat(visits["release"], depots)
        lp.add_rows(
            (1.0, "begin", lp.here),
            (1.0, "charging", lp.here),
            lower=ready - visits["service"],
            where=ready > 0,
        )


@dataclass(frozen=True)
class PickupRides:
    """Limits the time from the beginning of a pickup to that of its delivery, or the next depot."""

    penalty: float

    def write(self, lp: LinearProgram, path: SubRoute) -> None:
        visits = path.visits
        depots = np.where(visits["is_depot"], lp.here, lp.size)
        next_depot = np.minimum.accumulate(depots[::-1])[::-1]
        by_code = np.argsort(visits["code"])
        found = np.searchsorted(visits["code"], visits["target"], sorter=by_code)
        receiver = by_code[np.minimum(found, lp.size - 1)]
        is_ahead = (visits["code"][receiver] == visits["target"]) & (receiver > lp.here)
        unloaded = np.where(visits["target"] < 0, next_depot, np.where(is_ahead, receiver, lp.size))
        lp.add_rows(
            (1.0, "begin", unloaded),
            (-1.0, "begin", lp.here),
            upper=visits["pickup_ride"],
            where=(unloaded < lp.size) & (visits["pickup_ride"] < math.inf),
            penalty=self.penalty,
        )


@dataclass(frozen=True)
class DeliveryRides:
    """Limits the time from leaving the last depot to the beginning of a delivery."""

    penalty: float

    def write(self, lp: LinearProgram, path: SubRoute) -> None:
        visits = path.visits
        loaded = np.maximum.accumulate(np.where(visits["is_depot"], lp.here, -1))
        loaded[visits["on_board"]] = 0 if path.from_start else -1
        lp.add_rows(
            (1.0, "begin", lp.here),
            (-1.0, "begin", loaded),
            (-1.0, "charging", loaded),
            upper=visits["demand_ride"] + visits["service"][loaded],
            where=(loaded >= 0) & (visits["demand_ride"] < math.inf),
            penalty=self.penalty,
        )


class SteadyCharging:
    """A charge that follows the service at once, at one power. It needs no further column."""

    def write(self, lp: LinearProgram, path: SubRoute) -> None:
        lp.add_multiple("plugged", np.ones(lp.size), "charging")
        lp.add_multiple("energy", path.visits["power"], "charging")
        lp.add_multiple("queue", np.zeros(lp.size), "charging")


@dataclass(frozen=True)
class RealCharging:
    """A charge that may overlap the service, wait for a plug, or slow down as the battery fills.

    It begins a time `queue` after it could, lasts for `plugged`, and gives `energy`. With a curve,
    the rows only bound that time from below (`curves.time_bounds`), and branching makes it exact.
    """

    time_bounds: Floats
    has_plugs: bool
    capacity: float

    def write(self, lp: LinearProgram, path: SubRoute) -> None:
        visits, here = path.visits, lp.here
        has_socket = visits["power"] > 0
        lp.add_column("plugged", upper=np.where(has_socket, math.inf, 0))
        lp.add_column("energy", upper=np.where(has_socket, self.capacity, 0))
        stay: list[Term] = [(1.0, "plugged", here), (-1.0, "charging", here)]
        if self.has_plugs:
            lp.add_column("queue", upper=np.where(visits["plugs"], math.inf, 0))
            stay.append((1.0, "queue", here))
        else:
            lp.add_multiple("queue", np.zeros(lp.size), "charging")
        lp.add_rows(*stay, lower=0.0, upper=charging_overlap(visits), where=has_socket)
        for pace, slope, lower, upper in self.time_bounds[visits["curve"]].transpose(1, 2, 0):
            lp.add_rows(
                (1.0, "plugged", here),
                (-pace, "energy", here),
                (-slope, "battery", here),
                lower=lower,
                upper=upper,
                where=pace > 0,
            )


@dataclass(frozen=True)
class BatteryLevels:
    """The column `battery` is the level on arrival. A finite `penalty` prices missing energy."""

    battery: Battery
    charging: Block
    charging_cost: float
    penalty: float

    def write(self, lp: LinearProgram, path: SubRoute) -> None:
        battery = self.battery
        lower, upper = np.full(lp.size, battery.reserve), np.full(lp.size, math.inf)
        if path.from_start:
            lower[0] = upper[0] = battery.start
        lp.add_column("battery", lower=lower, upper=upper)
        self.charging.write(lp, path)
        lp.add_cost("energy", path.visits["energy_price"])
        lp.add_cost("plugged", self.charging_cost)
        lp.add_rows(
            (1.0, "battery", lp.here),
            (-1.0, "battery", lp.previous),
            (-1.0, "energy", lp.previous),
            lower=-path.use,
            upper=-path.use,
            where=lp.has_previous,
            penalty=self.penalty,
        )
        lp.add_rows((1.0, "battery", lp.here), (1.0, "energy", lp.here), upper=battery.capacity)


@dataclass(frozen=True)
class Cooling:
    """The column `temperature` is an upper bound on the cargo's temperature as service begins."""

    cold: ColdChain
    penalty: float

    def write(self, lp: LinearProgram, path: SubRoute) -> None:
        cold, visits = self.cold, path.visits
        rise = cold.warming * visits["doors_open"]
        shut = (visits["service"] - visits["doors_open"])[lp.previous] + path.drive
        lp.add_column("temperature", lower=cold.low)
        lp.add_rows(
            (1.0, "temperature", lp.here),
            (-1.0, "temperature", lp.previous),
            (cold.cooling, "charging", lp.previous),
            (cold.cooling, "wait", lp.here),
            lower=rise[lp.previous] - cold.cooling * shut,
            where=lp.has_previous,
        )
        lp.add_rows((1.0, "temperature", lp.here), upper=cold.high - rise, penalty=self.penalty)


def blocks_for(
    instance: Instance, vehicle: VehicleType, sites: Table, penalties: Penalties
) -> list[Block]:
    """The blocks of the rules that apply to this vehicle."""
    candidates: list[tuple[object, Block]] = [
        (True, Timing(vehicle.duration_cost)),
        (penalties.early < math.inf, Earliness(penalties.early)),
        (sites["due"].min() < math.inf, Lateness()),
        (sites["release"].any(), Releases()),
        (sites["pickup_ride"].min() < math.inf, PickupRides(penalties.ride)),
        (sites["demand_ride"].min() < math.inf, DeliveryRides(penalties.ride)),
    ]
    blocks = [block for matters, block in candidates if matters]
    if battery := vehicle.battery:
        curves, has_plugs = charging_curves(instance, vehicle), bool(sites["plugs"].any())
        is_real = has_plugs or sites["charges_in_service"].any() or max(map(len, curves)) > 1
        bounds = time_bounds(curves, min(battery.start, battery.reserve))
        charging = (
            RealCharging(bounds, has_plugs, battery.capacity) if is_real else SteadyCharging()
        )
        blocks.append(BatteryLevels(battery, charging, vehicle.charging_cost, penalties.energy))
    if vehicle.cold_chain:
        blocks.append(Cooling(vehicle.cold_chain, penalties.heat))
    return blocks


def program_of(blocks: list[Block], path: SubRoute) -> LinearProgram:
    lp = LinearProgram(len(path.visits))
    for block in blocks:
        block.write(lp, path)
    return lp
