"""A solution as flat records with geometry: what GeoJSON and the data frames both show."""

import json
import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from geovrp.model.imbalance import figures_of
from geovrp.model.instance import Amounts
from geovrp.model.legs import directions_along, lines_along, tolled_along
from geovrp.model.manoeuvres import Directions
from geovrp.model.replanned import RULES_FORMAT, Replanned
from geovrp.model.setting import Case, Setting
from geovrp.model.solution import PLAN_FORMAT, REST, Route, Solution, Step
from geovrp.model.traffic import is_time_dependent
from geovrp.model.travel import Floats
from geovrp.writers.charges import ChargeFields
from geovrp.writers.walks import RouteWalks, limits
from geovrp.writers.zones import route_properties, zone_totals

Properties = dict[str, Any]


class Record(NamedTuple):
    """`points` has one row for a Point and more for a LineString; None if positions are unknown.

    A region has a shapely `polygon` instead.
    """

    properties: Properties
    points: Floats | None
    polygon: Any = None


def tidy(number: float) -> float:
    """A number for output: rounded to 6 decimals, and an int if it is whole."""
    number = round(float(number), 6)
    return int(number) if number.is_integer() else number


def scalar(value: Any) -> Any:
    """A user's value as a JSON scalar."""
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, list | dict | tuple):
        return json.dumps(value, ensure_ascii=False, default=str)
    fits_64_bits = isinstance(value, int) and -(2**63) <= value < 2**63  # As GIS formats need.
    return value if value is None or fits_64_bits else str(value)


def with_attributes(
    properties: Properties, attributes: Mapping[str, Any], taken: Collection[str]
) -> Properties:
    """Add the input's other columns. One whose name is `taken` gets a prefix."""
    for name, value in attributes.items():
        key = name
        while key.lower() in taken or (key != name and key in attributes):
            key = f"input_{key}"
        properties[key] = scalar(value)
    return properties


def timestamp(setting: Setting, name: str, time: float | None) -> Properties:
    """A time as two properties, text and seconds. GIS programs may misread the text as a date."""
    if time is None:
        return {name: None, f"{name}_s": None}
    return {name: setting.time_text(time), f"{name}_s": tidy(time + setting.time_offset)}


def clean_line(line: Floats) -> Floats | None:
    """Rounded, without repeats, and of two points at least; None if a position is unknown."""
    line = line.round(7)
    line = line[np.append(True, (line[1:] != line[:-1]).any(axis=1))[: len(line)]]
    is_known = len(line) and np.isfinite(line).all()
    return np.repeat(line, 1 + (len(line) == 1), axis=0) if is_known else None


@dataclass(frozen=True)
class Records:
    """A solution's routes, stops and other features, as the flat records that all writers use."""

    case: Case
    solution: Solution
    replanned: Replanned | None = None

    @cached_property
    def format_version(self) -> int:
        is_new = self.replanned or self.has_splits or self.lists_reloads or self.has_walks
        return RULES_FORMAT if is_new else PLAN_FORMAT

    @cached_property
    def has_splits(self) -> bool:
        return any(stop.split for stop in self.case.instance.stops)

    @cached_property
    def has_setups(self) -> bool:
        return any(stop.setup or stop.setup_by_category for stop in self.case.instance.stops)

    @cached_property
    def is_under_way(self) -> bool:
        return self.replanned is not None and self.replanned.now is not None

    @cached_property
    def lists_reloads(self) -> bool:
        """Whether reloads are features. Else each is at the start, and between two stops."""
        fleet = self.case.instance.fleet
        return self.is_under_way or any(vehicle.reload_at or vehicle.end_empty for vehicle in fleet)

    @property
    def has_walks(self) -> bool:
        """Whether drivers may walk."""
        return self.case.setting.walking is not None

    @cached_property
    def _on_foot(self) -> dict[str, RouteWalks]:
        if (walking := self.case.setting.walking) is None:
            return {}
        return {r.vehicle: RouteWalks(self.case, walking, r) for r in self.solution.routes}

    def on_foot(self, route: Route) -> RouteWalks | None:
        return self._on_foot.get(route.vehicle)

    def door(self, route: Route, number: int) -> Properties:
        """How a route's step is reached on foot; empty if drivers may not walk."""
        return own.of_step(number) if (own := self.on_foot(route)) else {}

    def walked(self, *routes: Route) -> Properties:
        """The routes' walking and their number of stays; empty if drivers may not walk."""
        if not self.has_walks:
            return {}
        each = [self._on_foot[route.vehicle] for route in routes]
        return {
            "walk_m": tidy(sum(own.distance_m for own in each)),
            "walking_s": tidy(sum(own.walking_s for own in each)),
            "parkings": sum(len(own.stays) for own in each),
        }

    @property
    def walk_limits(self) -> Properties:
        return limits(walking) if (walking := self.case.setting.walking) else {}

    def past_steps(self, route: Route) -> int:
        """How many of a route's steps were done when the plan was made."""
        return self.replanned.past_steps.get(route.vehicle, 0) if self.replanned else 0

    def on_board(self, route: Route) -> frozenset[int]:
        return (self.replanned.on_board if self.replanned else {}).get(route.vehicle, frozenset())

    def kind(self, step: Step) -> str:
        """A step's kind, with a rest after so much driving told from a break at a set time."""
        return "rest" if step.kind == "break" and step.index == REST else step.kind

    def goods(self, step: Step) -> Properties:
        """What a step delivers and picks up."""
        demand = pickup = (0.0,) * len(step.load)
        if step.kind == "stop":
            stop = self.case.instance.stops[step.index]
            demand, pickup = (
                tuple(step.share * x for x in own) for own in (stop.demand, stop.pickup)
            )
        return self.loads("demand", demand) | self.loads("pickup", pickup)

    def progress(self, route: Route, number: int) -> Properties:
        """Whether a route's step is done, or has its goods on board; empty without a `now`."""
        if not self.is_under_way:
            return {}
        step, is_done = route.steps[number], number < self.past_steps(route)
        is_on_board = step.kind == "stop" and not is_done and step.index in self.on_board(route)
        return {"done": is_done, "on_board": is_on_board}

    def step_id(self, step: Step) -> str | None:
        site = self.case.instance.site_of(step.kind, step.index)
        return site.id if site else None

    @cached_property
    def has_batteries(self) -> bool:
        return any(vehicle.battery for vehicle in self.case.instance.fleet)

    @cached_property
    def has_cold_chains(self) -> bool:
        return any(vehicle.cold_chain for vehicle in self.case.instance.fleet)

    @cached_property
    def has_soft_windows(self) -> bool:
        return any(stop.late_cost < math.inf for stop in self.case.instance.stops)

    @cached_property
    def fairness(self) -> Properties:
        """The variance and the extremes of the routes' workloads; empty if it was not balanced."""
        if (balance := self.case.instance.balance) is None:
            return {}
        return {name: tidy(own) for name, own in figures_of(self.solution, balance).items()}

    def resources(self, step: Step) -> Properties:
        """A step's battery level, temperature and lateness, as far as the problem has them.

        The values are None for a vehicle without a battery or a cold chain.
        """

        def pair(before: str, after: str, values: tuple[float, float] | None) -> Properties:
            return dict(
                zip((before, after), map(tidy, values) if values else (None, None), strict=True)
            )

        found: Properties = {}
        if self.has_batteries:
            found |= {"charging_s": tidy(step.charging)}
            found |= pair("battery_kwh", "battery_after_kwh", step.battery)
        if self.has_cold_chains:
            found |= pair("temperature", "temperature_after", step.temperature)
        return found | ({"late_s": tidy(step.lateness)} if self.has_soft_windows else {})

    @cached_property
    def charges(self) -> ChargeFields:
        return ChargeFields(self.case, tidy, partial(timestamp, self.case.setting))

    @cached_property
    def has_overtime(self) -> bool:
        return any(vehicle.overtime_cost for vehicle in self.case.instance.fleet)

    def route_resources(self, route: Route) -> Properties:
        found = route_properties(self.case, route)
        if self.has_overtime:
            usual = self.case.instance.fleet[route.vehicle_type].overtime_after
            found["overtime_s"] = tidy(max(0.0, route.duration - usual))
        if self.has_batteries:
            levels = [step.battery for step in route.steps if step.battery]
            found["charging_s"] = tidy(sum(step.charging for step in route.steps))
            found["charged_kwh"] = tidy(sum(after - before for before, after in levels))
            found["lowest_kwh"] = tidy(min(levels)[0]) if levels else None
            found |= self.charges.of_route(route)
        if self.has_cold_chains:
            peaks = [step.temperature[1] for step in route.steps if step.temperature]
            found["highest_temperature"] = tidy(max(peaks)) if peaks else None
        if self.has_soft_windows:
            found["late_s"] = tidy(sum(step.lateness for step in route.steps))
        return found

    def loads(self, name: str, amounts: Amounts) -> Properties:
        dimensions = self.case.instance.dimensions
        return {
            f"{name}_{d}" if d else name: tidy(x) for d, x in zip(dimensions, amounts, strict=True)
        }

    def peak_loads(self, route: Route) -> Properties:
        return self.loads(
            "load", tuple(map(max, zip(*(step.load for step in route.steps), strict=True)))
        )

    def timing(self, step: Step, route: Route | None = None) -> Properties:
        return {
            **timestamp(self.case.setting, "arrival", step.arrival),
            "wait_s": tidy(step.begin - step.arrival + step.held),
            **({"setup_s": tidy(step.setup)} if self.has_setups else {}),
            "service_s": tidy(step.departure - step.begin - step.charging - step.setup - step.held),
            **timestamp(self.case.setting, "departure", step.departure),
            **self.loads("load", step.load),
            "distance_m": tidy(step.distance),
            **self.resources(step),
            **self.charges.of_step(route, step),
            **({"share": step.share} if self.has_splits else {}),
        }

    @cached_property
    def _paths(self) -> list[tuple[int, list[int]]]:
        return [(route.vehicle_type, route.places) for route in self.solution.routes]

    @cached_property
    def leg_lines(self) -> list[list[Floats]]:
        """For each route, a line for each leg between its `places`. It may be empty, or NaN."""
        instance, setting = self.case
        return lines_along(instance, self._paths, setting.points, self._departures)

    @cached_property
    def lines(self) -> list[Floats | None]:
        return [
            clean_line(np.concatenate(legs) if legs else self.case.setting.points[places])
            for legs, (_, places) in zip(self.leg_lines, self._paths, strict=True)
        ]

    def directions(self) -> list[list[Directions]]:
        """For the same legs as `leg_lines`."""
        return directions_along(self.case.instance, self._paths, self._departures)

    @cached_property
    def _departures(self) -> list[list[float]] | None:
        """The path of a leg can depend on the hour at which it is driven."""
        if not is_time_dependent(self.case.instance.travel):
            return None
        return [route.leg_departures for route in self.solution.routes]

    @cached_property
    def _tolled_m(self) -> dict[str, float]:
        routes = self.solution.routes
        tolled_m = tolled_along(self.case.instance, self._paths, self._departures)
        return {route.vehicle: own for route, own in zip(routes, tolled_m, strict=True)}

    @cached_property
    def uses_toll_roads(self) -> bool:
        return any(self._tolled_m.values())

    def tolls(self, *routes: Route) -> Properties:
        """The kilometres that the routes drive on toll roads; nothing unless there is a map."""
        if self.case.setting.streets is None:
            return {}
        return {"toll_km": tidy(round(sum(self._tolled_m[r.vehicle] for r in routes) / 1000, 3))}

    def routes(self) -> Iterator[Record]:
        fleet = self.case.instance.fleet
        has_breaks = any(vehicle.breaks or vehicle.rest for vehicle in fleet)
        has_several = any(len(vehicle.breaks) > 1 or vehicle.rest for vehicle in fleet)
        for route, line in zip(self.solution.routes, self.lines, strict=True):
            rest = next((step for step in route.steps if step.kind == "break"), None)
            properties = {
                "kind": "route",
                "vehicle": route.vehicle,
                "vehicle_type": self.case.instance.fleet[route.vehicle_type].id,
                "start": self.step_id(route.steps[0]),
                "end": self.step_id(route.steps[-1]),
                "stops": len(route.stops),
                "distance_m": tidy(route.distance),
                "duration_s": tidy(route.duration),
                "driving_s": tidy(route.driving - self.walked(route).get("walking_s", 0)),
                "wait_s": tidy(route.waiting),
                "cost": tidy(route.cost),
                **self.peak_loads(route),
                **timestamp(self.case.setting, "departure", route.steps[0].departure),
                **timestamp(self.case.setting, "arrival", route.steps[-1].departure),
                **self.tolls(route),
                **self.route_resources(route),
                **self.walked(route),
                **self.walk_limits,
            }
            if has_breaks:
                begin, end = (rest.begin, rest.departure) if rest else (None, None)
                properties |= timestamp(self.case.setting, "break_start", begin)
                properties |= timestamp(self.case.setting, "break_end", end)
            if has_several:
                text = self.case.setting.time_text
                rests = [step for step in route.steps if step.kind == "break"]
                properties["breaks"] = ";".join(
                    f"{text(s.begin)}/{text(s.departure)}" for s in rests
                )
            yield Record(properties, line)

    def _visits(self, kind: str) -> Iterator[tuple[Step, Properties]]:
        """Stops and chargers are numbered together."""
        for route in self.solution.routes:
            sequence, trip = 0, 1
            for number, step in enumerate(route.steps):
                trip += step.kind == "reload"
                sequence += step.kind in ("stop", "charger")
                if step.kind == kind:
                    order = {"vehicle": route.vehicle, "sequence": sequence, "trip": trip}
                    order |= self.door(route, number) if kind == "stop" else {}
                    yield step, order | self.timing(step, route) | self.progress(route, number)

    def stops(self) -> Iterator[Record]:
        for step, properties in self._visits("stop"):
            yield self._stop("stop", step.index, properties | self.goods(step))

    def reloads(self) -> Iterator[Record]:
        """Each has the `sequence` of the visit before it, and the `trip` that it begins."""
        for step, properties in self._visits("reload") if self.lists_reloads else ():
            depot = self.case.instance.depots[step.index]
            yield self._site(depot.place, {"kind": "reload", "id": depot.id} | properties)

    def chargers(self) -> Iterator[Record]:
        for step, properties in self._visits("charger"):
            charger = self.case.instance.chargers[step.index]
            yield self._site(charger.place, {"kind": "charger", "id": charger.id} | properties)

    def unserved(self) -> Iterator[Record]:
        for stop, code, reason in self.solution.unserved:
            site = self.case.instance.stops[stop]
            goods = self.loads("demand", site.demand) | self.loads("pickup", site.pickup)
            yield self._stop("unserved", stop, {"reason": reason, "reason_code": code} | goods)

    def depots(self) -> Iterator[Record]:
        for depot in self.case.instance.depots:
            yield self._site(depot.place, {"kind": "depot", "id": depot.id})

    def zones(self) -> Iterator[Record]:
        totals = zone_totals(self.case, self.solution)
        for zone, own in zip(self.case.setting.zones, totals, strict=True):
            yield Record({"kind": "zone"} | own, None, zone.polygon)

    def _stop(self, kind: str, index: int, properties: Properties) -> Record:
        stop = self.case.instance.stops[index]
        zone = {"zone": stop.zone} if self.case.setting.zones else {}
        return self._site(stop.place, {"kind": kind, "id": stop.id} | properties | zone)

    @cached_property
    def _reserved_names(self) -> set[str]:
        """Names that a user's column must not take in any feature, in any letter case."""
        loads = (0.0,) * len(self.case.instance.dimensions)
        step = Step("stop", 0, 0, 0, 0, 0, loads, 0, 0)
        others = ("kind", "id", "vehicle", "sequence", "trip", "reason", "reason_code", "geometry")
        return {
            *others,
            *(("share", "on_board") if self.format_version > PLAN_FORMAT else ()),
            *(("zone",) if self.case.setting.zones else ()),
            *(("done",) if self.is_under_way else ()),
            *(("parking", "walk", "walk_m") if self.has_walks else ()),
            *self.timing(step),
            *self.loads("demand", loads),
            *self.loads("pickup", loads),
        }

    def _site(self, place: int, properties: Properties) -> Record:
        with_attributes(properties, self.case.setting.attributes[place], self._reserved_names)
        point = self.case.setting.points[place : place + 1]
        return Record(properties, point if np.isfinite(point).all() else None)
