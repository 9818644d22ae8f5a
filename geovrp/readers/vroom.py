"""VROOM's JSON input: jobs, shipments, vehicles, and optionally their own matrices."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from geovrp.model.instance import Amounts, Break, Depot, Instance, Stop, VehicleType
from geovrp.model.setting import DAY_S, Setting
from geovrp.model.travel import Costs, Floats, MatrixTravel, Travel
from geovrp.readers.dispatch import Draft
from geovrp.readers.fleet import Body
from geovrp.readers.stops import Sites
from geovrp.readers.vroom_fields import Fields, is_quantity

# The names that VROOM's routing servers give to our profiles.
PROFILES = {
    "car": "car", "auto": "car", "driving-car": "car", "truck": "truck", "driving-hgv": "truck",
    "bicycle": "bicycle", "bike": "bicycle", "cycling-regular": "bicycle",
}  # fmt: skip
TIMESTAMPS = (10**8, 4 * 10**9)


@dataclass(frozen=True)
class VroomDraft:
    """`own` has the file's matrices by profile. `paces` maps travel keys to (profile, speed)."""

    draft: Draft
    own: dict[str, Travel]
    paces: dict[str, tuple[str, float]]


def is_vroom(document: Any) -> bool:
    return isinstance(document, dict) and not document.keys().isdisjoint(
        ("vehicles", "jobs", "shipments")
    )


def read_vroom(path: Path, document: Any, *, by_distance: bool) -> VroomDraft:
    return _Reader(Fields(str(path), document), by_distance).read()


def _window_starts(value: Any) -> Iterator[float]:
    if isinstance(value, dict):
        for key, child in value.items():
            if key in ("time_window", "time_windows") and isinstance(child, list):
                pairs = child if key.endswith("s") else [child]
                yield from (p[0] for p in pairs if isinstance(p, list) and p and is_quantity(p[0]))
            elif key not in ("matrix", "matrices"):
                yield from _window_starts(child)
    elif isinstance(value, list):
        for child in value:
            yield from _window_starts(child)


class _Reader:
    def __init__(self, top: Fields, by_distance: bool) -> None:
        self.top, self.by_distance = top, by_distance
        self.vehicles = top.children("vehicles", "vehicle")
        if not self.vehicles:
            raise top.wrong("vehicles", "at least one vehicle")
        self.size = len(self.vehicles[0].numbers("capacity"))
        # Timestamps are counted from a midnight shortly before them, where floats are exact enough.
        first = min(_window_starts(top.values), default=0)
        self.offset = (
            int(first // DAY_S - 10) * DAY_S if TIMESTAMPS[0] < first < TIMESTAMPS[1] else 0
        )
        self.matrices = self._matrices()
        self.points: list[tuple[float, float]] = []
        self.rows: list[int] = []
        self.where: list[str] = []
        self.attributes: list[dict[str, Any]] = []
        self.stops: list[Stop] = []
        self.setups: dict[int, Fields] = {}
        self.depots: dict[object, Depot] = {}
        self.paces: dict[str, tuple[str, float]] = {}

    def read(self) -> VroomDraft:
        top = self.top
        for job in top.children("jobs", "job"):
            delivery = (
                "amount" if "amount" in job.values and "delivery" not in job.values else "delivery"
            )
            self._task(job, job, "job", self._amounts(job, delivery), self._amounts(job, "pickup"))
        for shipment in top.children("shipments", "shipment"):
            nothing = (0.0,) * max(self.size, 1)
            self._task(
                shipment.child("pickup"),
                shipment,
                "pickup",
                nothing,
                self._amounts(shipment, "amount"),
            )
            self.stops[-1] = replace(self.stops[-1], deliver_to=len(self.stops))
            self._task(shipment.child("delivery"), shipment, "delivery", nothing, nothing)
            shipment.finish()
        if not self.stops:
            raise top.wrong("jobs", "at least one job or shipment")
        fleet = [self._vehicle(vehicle) for vehicle in self.vehicles]
        for name, uses in Counter(vehicle.id for vehicle in fleet).items():
            if uses > 1:
                raise top.error(f"{uses} vehicles have the id {name}. Make each id unique.")
        options = top.child("options")
        options.get("g")  # Geometry is always written where there is a map.
        options.finish()
        top.finish()
        self._require_lone_setups()

        stops, depots = self._uniquely_named(), tuple(self.depots.values())
        dimensions = ("",) if self.size <= 1 else tuple(str(n + 1) for n in range(self.size))
        points = np.array(self.points, float)
        origin = datetime.fromtimestamp(self.offset, UTC) if self.offset else None
        setting = Setting(
            points, self.attributes, real_units=True, origin=origin, time_offset=self.offset
        )
        ids = [stop.id for stop in stops] + [depot.id for depot in depots]
        sites = Sites(
            ids,
            points,
            self.where,
            ["customer"] * len(stops) + ["depot"] * len(depots),
            self.attributes,
        )
        bodies = {
            name: Body(PROFILES[name])
            for name, _ in self.paces.values()
            if name not in self.matrices
        }
        own: dict[str, Travel] = {
            name: MatrixTravel(costs, np.array(self.rows))
            for name, (costs, _) in self.matrices.items()
        }
        instance = Instance(stops, depots, tuple(fleet), {}, dimensions)
        return VroomDraft(Draft(instance, setting, sites, bodies), own, self.paces)

    def _amounts(self, fields: Fields, key: str) -> Amounts:
        return fields.numbers(key, self.size) or (0.0,)

    def _matrices(self) -> dict[str, tuple[Costs, bool]]:
        """By profile: the costs, and whether they include distances."""
        given = self.top.child("matrices")
        profiles = {name: given.child(name) for name in given.values}
        if "matrix" in self.top.values and not profiles:
            profiles["car"] = Fields(self.top.where, {"durations": self.top.get("matrix")})
        matrices = {}
        for name, fields in profiles.items():
            durations, has_distances = _square(fields, "durations"), "distances" in fields.values
            distances = _square(fields, "distances") if has_distances else np.zeros_like(durations)
            if distances.shape != durations.shape:
                raise fields.wrong("distances", "a matrix of the same size as `durations`")
            fields.finish()
            matrices[name] = Costs(durations, distances), has_distances
        return matrices

    def _location(self, fields: Fields, key: str) -> tuple[tuple[float, float], int]:
        point, row = fields.get(key), fields.get(f"{key}_index")
        if self.matrices:
            size = min(len(costs.duration) for costs, _ in self.matrices.values())
            if not is_quantity(row) or row not in range(size):
                raise fields.wrong(f"{key}_index", f"a row of the matrices, from 0 to {size - 1}")
        elif row is not None:
            raise fields.error(f"`{key}_index` needs `matrices`. Add them, or remove it.")
        if point is None and self.matrices:
            return (math.nan, math.nan), int(row)
        is_pair = (
            isinstance(point, list)
            and len(point) == 2
            and all(type(x) in (int, float) for x in point)
        )
        if not is_pair or not (abs(point[0]) <= 180 and abs(point[1]) <= 90):
            raise fields.wrong(key, "[lon, lat] in degrees")
        return (point[0], point[1]), int(row or 0)

    def _add_place(self, fields: Fields, key: str, attributes: dict[str, Any]) -> int:
        point, row = self._location(fields, key)
        self.points.append(point)
        self.rows.append(row)
        self.where.append(fields.where)
        self.attributes.append(attributes | ({"location_index": row} if self.matrices else {}))
        return len(self.points) - 1

    def _spot(self, place: int) -> object:
        return self.rows[place] if self.matrices else self.points[place]

    def _task(
        self, step: Fields, owner: Fields, kind: str, demand: Amounts, pickup: Amounts
    ) -> None:
        number, setup = int(step.number("id", whole=True)), step.number("setup", 0)
        attributes = {"name": step.get("description"), "vroom_type": kind, "vroom_id": number}
        place = self._add_place(
            step, "location", attributes | ({"setup_s": setup} if setup else {})
        )
        priority = owner.number("priority", 0, whole=True)
        if priority > 100:
            raise owner.wrong("priority", "a number from 0 to 100")
        if setup:
            self.setups[place] = step
        service, windows = (
            setup + step.number("service", 0),
            step.windows("time_windows", self.offset),
        )
        self.stops.append(
            Stop(
                str(number), place, demand, pickup, service, windows, owner.skills(), int(priority)
            )
        )
        step.finish()

    def _require_lone_setups(self) -> None:
        """Where no other task shares the location, a setup is simply more service."""
        uses = Counter(map(self._spot, range(len(self.points))))
        for place, step in self.setups.items():
            if uses[self._spot(place)] > 1:
                raise step.error(
                    "geovrp does not honour `setup` at a location that is shared with another task "
                    "or a vehicle. Add it to `service`."
                )

    def _uniquely_named(self) -> tuple[Stop, ...]:
        """Jobs, pickups and deliveries are numbered apart. On a clash, the type is added."""
        kinds = [self.attributes[stop.place]["vroom_type"] for stop in self.stops]
        for (kind, name), count in Counter(
            zip(kinds, (s.id for s in self.stops), strict=True)
        ).items():
            if count > 1:
                raise self.top.error(
                    f"the {kind} id {name} is used {count} times. Make each id unique."
                )
        uses = Counter(stop.id for stop in self.stops)
        return tuple(
            replace(stop, id=f"{kind}-{stop.id}") if uses[stop.id] > 1 and kind != "job" else stop
            for stop, kind in zip(self.stops, kinds, strict=True)
        )

    def _depot(self, vehicle: Fields, key: str) -> int | None:
        if vehicle.get(key) is None and vehicle.get(f"{key}_index") is None:
            return None
        point, row = self._location(vehicle, key)
        spot = row if self.matrices else point
        if spot not in self.depots:
            self.depots[spot] = Depot(
                f"depot-{len(self.depots) + 1}", self._add_place(vehicle, key, {})
            )
        return list(self.depots).index(spot)

    def _vehicle(self, vehicle: Fields) -> VehicleType:
        start, end = self._depot(vehicle, "start"), self._depot(vehicle, "end")
        if start is None and end is None:
            raise vehicle.wrong("start", "a start, an end, or both")
        profile, speed = str(vehicle.get("profile", "car")), vehicle.number("speed_factor", 1)
        if profile not in (self.matrices or PROFILES):
            raise vehicle.wrong("profile", f"one of: {', '.join(self.matrices or PROFILES)}")
        if not 0 < speed <= 5:
            raise vehicle.wrong("speed_factor", "a number above 0, and at most 5")
        key = f"{profile} x{speed}"
        self.paces[key] = profile, speed
        vehicle.get("description"), vehicle.get("type")  # Labels, which do not bear on the plan.
        costs, capacity = vehicle.child("costs"), vehicle.numbers("capacity")
        if len(capacity) != self.size:
            raise vehicle.wrong("capacity", f"{self.size} numbers, like the first vehicle")
        if costs.number("per_task_hour", 0):
            raise costs.error(
                "geovrp does not honour `per_task_hour`. Remove it to plan without it."
            )
        by_distance = self.by_distance and costs.values.keys().isdisjoint(("per_km", "per_hour"))
        result = VehicleType(
            id=f"{vehicle.number('id', whole=True):.0f}",
            count=1,
            start=start,
            end=end,
            capacity=capacity or (0.0,),
            profile=key,
            shift=vehicle.windows("time_window", self.offset)[0],
            max_distance=vehicle.number("max_distance", math.inf),
            max_driving=vehicle.number("max_travel_time", math.inf),
            max_stops=vehicle.number("max_tasks", math.inf, whole=True),
            fixed_cost=costs.number("fixed", 0),
            distance_cost=costs.number("per_km", 1000 * by_distance) / 1000,
            driving_cost=costs.number("per_hour", 0 if by_distance else 3600) / 3600,
            skills=vehicle.skills(),
            breaks=tuple(map(self._break, vehicle.children("breaks", "break"))),
        )
        if (
            self.matrices
            and not self.matrices[profile][1]
            and (result.distance_cost or result.max_distance < math.inf)
        ):
            raise vehicle.error(
                "its cost or limit needs distances. "
                f"Add `distances` to the matrices of '{profile}'."
            )
        costs.finish()
        vehicle.finish()
        return result

    def _break(self, rest: Fields) -> Break:
        rest.get("description")
        name, windows = (
            f"{rest.number('id', whole=True):.0f}",
            rest.windows("time_windows", self.offset),
        )
        result = Break(name, rest.number("service", 0), windows)
        rest.finish()
        return result


def _square(fields: Fields, key: str) -> Floats:
    try:
        matrix = np.array(fields.get(key), float)
    except (ValueError, TypeError):
        matrix = np.zeros(0)
    if (
        matrix.ndim != 2
        or matrix.shape[0] != matrix.shape[1]
        or not ((matrix >= 0) & np.isfinite(matrix)).all()
    ):
        raise fields.wrong(key, "a square matrix of numbers of at least 0")
    return matrix
