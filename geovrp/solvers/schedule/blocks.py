"""Each kind of rule as a block of columns and rows. A timetable's LP is a list of blocks.

The paper's first model is Timing, Earliness, Lateness, Rides and Charging. Its second has Cooling
in place of Rides. A block assumes nothing about how a path is reached unless that is `from_start`:
only so are the optima of a route's parts a lower bound for the whole.
"""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from geovrp.model.instance import Battery, ColdChain, VehicleType
from geovrp.solvers.schedule.program import Program
from geovrp.solvers.schedule.sites import Path, Penalties, Table


class Block(Protocol):
    def write(self, lp: Program, path: Path) -> None: ...


@dataclass(frozen=True)
class Timing:
    """A visit begins when the one before is served and charged, the leg is driven, and any wait.

    Paid hours are priced on waits and charging. The rest of them does not depend on the timetable.
    """

    duration_cost: float

    def write(self, lp: Program, path: Path) -> None:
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
    def write(self, lp: Program, path: Path) -> None:
        visits = path.visits
        lp.add_rows((1.0, "begin", lp.here), upper=visits["due"], penalty=visits["late_cost"])


@dataclass(frozen=True)
class Earliness:
    penalty: float

    def write(self, lp: Program, path: Path) -> None:
        lp.add_rows((-1.0, "begin", lp.here), upper=-path.visits["ready"], penalty=self.penalty)


@dataclass(frozen=True)
class Rides:
    """From the beginning of a pickup to that of its delivery, or to the next depot."""

    penalty: float

    def write(self, lp: Program, path: Path) -> None:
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
class DepotRides:
    """From leaving the last depot to the beginning of a delivery."""

    penalty: float

    def write(self, lp: Program, path: Path) -> None:
        visits = path.visits
        loaded = np.maximum.accumulate(np.where(visits["is_depot"], lp.here, -1))
        lp.add_rows(
            (1.0, "begin", lp.here),
            (-1.0, "begin", loaded),
            (-1.0, "charging", loaded),
            upper=visits["demand_ride"] + visits["service"][loaded],
            where=(loaded >= 0) & (visits["demand_ride"] < math.inf),
            penalty=self.penalty,
        )


@dataclass(frozen=True)
class Charging:
    """`battery` is the level on arrival. At a penalty, energy may come from nowhere."""

    battery: Battery
    penalty: float

    def write(self, lp: Program, path: Path) -> None:
        battery, power = self.battery, path.visits["power"]
        lower, upper = np.zeros(lp.size), np.full(lp.size, math.inf)
        if path.from_start:
            lower[0] = upper[0] = battery.start
        lp.add_column("battery", lower=lower, upper=upper)
        use = battery.per_distance * path.length
        lp.add_rows(
            (1.0, "battery", lp.here),
            (-1.0, "battery", lp.previous),
            (-power[lp.previous], "charging", lp.previous),
            lower=-use,
            upper=-use,
            where=lp.has_previous,
            penalty=self.penalty,
        )
        lp.add_rows((1.0, "battery", lp.here), (power, "charging", lp.here), upper=battery.capacity)


@dataclass(frozen=True)
class Cooling:
    """`temperature` is at least the true one when service begins."""

    hold: ColdChain
    penalty: float

    def write(self, lp: Program, path: Path) -> None:
        hold, visits = self.hold, path.visits
        rise = hold.warming * visits["doors_open"]
        shut = (visits["service"] - visits["doors_open"])[lp.previous] + path.drive
        lp.add_column("temperature", lower=hold.low)
        lp.add_rows(
            (1.0, "temperature", lp.here),
            (-1.0, "temperature", lp.previous),
            (hold.cooling, "charging", lp.previous),
            (hold.cooling, "wait", lp.here),
            lower=rise[lp.previous] - hold.cooling * shut,
            where=lp.has_previous,
        )
        lp.add_rows((1.0, "temperature", lp.here), upper=hold.high - rise, penalty=self.penalty)


def blocks_for(vehicle: VehicleType, sites: Table, penalties: Penalties) -> list[Block]:
    """Those that can matter to this vehicle."""
    candidates: list[tuple[object, Block]] = [
        (True, Timing(vehicle.duration_cost)),
        (penalties.early < math.inf, Earliness(penalties.early)),
        (sites["due"].min() < math.inf, Lateness()),
        (sites["pickup_ride"].min() < math.inf, Rides(penalties.ride)),
        (sites["demand_ride"].min() < math.inf, DepotRides(penalties.ride)),
    ]
    blocks = [block for matters, block in candidates if matters]
    if vehicle.battery:
        blocks.append(Charging(vehicle.battery, penalties.energy))
    if vehicle.cold_chain:
        blocks.append(Cooling(vehicle.cold_chain, penalties.heat))
    return blocks


def program_of(blocks: list[Block], path: Path) -> Program:
    lp = Program(len(path.visits))
    for block in blocks:
        block.write(lp, path)
    return lp
