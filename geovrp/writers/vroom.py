"""A plan as VROOM's JSON output, in whole seconds and metres."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from geovrp.model.solution import REST, Route, Step
from geovrp.model.travel import Floats, Ints
from geovrp.writers.records import Records, tidy

SUMMED = ("cost", "setup", "service", "duration", "waiting_time", "priority", "distance")


def vroom_document(records: Records) -> dict[str, Any]:
    writer = _Writer(records)
    solution = records.solution
    routes = [
        writer.route(n, *pair)
        for n, pair in enumerate(zip(solution.routes, records.lines, strict=True), 1)
    ]
    unassigned = [writer.task(stop) | {"reason": reason} for stop, _, reason in solution.unserved]
    summary = {key: sum(route[key] for route in routes) for key in SUMMED}
    summary["cost"] += round(solution.prizes_lost)
    summary |= writer.goods([step for route in solution.routes for step in route.steps])
    summary |= {"routes": len(routes), "unassigned": len(unassigned), "violations": []}
    return {"code": 0, "summary": summary, "unassigned": unassigned, "routes": routes}


def encode_polyline(points: Floats) -> str:
    """Google's polyline format at five decimals, from (lon, lat) points."""
    whole = np.rint(points[:, ::-1] * 1e5)
    changes: Ints = np.diff(whole, axis=0, prepend=0).ravel().astype(np.int64)
    values = np.where(changes < 0, ~(changes << 1), changes << 1)
    rest = values[:, None] >> np.arange(0, 35, 5)  # Groups of five bits, the lowest first.
    letters = 63 + rest % 32 + 32 * (rest >= 32)
    return letters[(rest > 0) | (np.arange(7) == 0)].astype(np.uint8).tobytes().decode()


class _Writer:
    """VROOM's ids are numbers. For a table they are row numbers, with its ids in `description`."""

    def __init__(self, records: Records) -> None:
        self.records = records
        self.instance, self.setting = records.case
        self.from_vroom = any(
            "vroom_id" in self.setting.attributes[stop.place] for stop in self.instance.stops[:1]
        )
        self.receivers = {stop.deliver_to for stop in self.instance.stops}

    def location(self, place: int | None) -> dict[str, Any]:
        if place is None:
            return {}
        point, attributes = self.setting.points[place], self.setting.attributes[place]
        known = {"location": point.tolist()} if np.isfinite(point).all() else {}
        if self.from_vroom and "location_index" in attributes:
            known["location_index"] = attributes["location_index"]
        return known

    def task(self, index: int) -> dict[str, Any]:
        stop = self.instance.stops[index]
        attributes = self.setting.attributes[stop.place]
        if self.from_vroom:
            task = {"type": attributes["vroom_type"], "id": attributes["vroom_id"]}
            task |= {} if attributes["name"] is None else {"description": attributes["name"]}
        else:
            kind = (
                "pickup"
                if stop.deliver_to is not None
                else "delivery"
                if index in self.receivers
                else "job"
            )
            task = {"type": kind, "id": stop.place + 1, "description": stop.id}
        return task | self.location(stop.place)

    def goods(self, steps: Sequence[Step]) -> dict[str, Any]:
        totals = np.zeros((2, len(self.instance.dimensions)))
        for step in (step for step in steps if step.kind == "stop"):
            stop = self.instance.stops[step.index]
            totals += step.share * np.array([stop.demand, stop.pickup])
            totals[0] += 0 if stop.deliver_to is None else stop.pickup
        return {"delivery": [*map(tidy, totals[0])], "pickup": [*map(tidy, totals[1])]}

    def step(self, route: Route, number: int) -> dict[str, Any]:
        step = route.steps[number]
        setup = round(step.setup)
        if step.kind == "stop":
            head = self.task(step.index) | ({"share": step.share} if step.share < 1 else {})
            head["job"] = head["id"]  # VROOM's older name, which many clients still read.
            head |= {"done": True} if number < self.records.past_steps(route) else {}
            if (door := self.records.door(route, number)).get("walk"):
                head |= {"parking": door["parking"], "walk": door["walk"]}
            if self.from_vroom:  # The reader may have made the set-up a part of the service.
                setup += round(self.setting.attributes[step.place or 0].get("setup_s", 0))
        elif step.kind == "break" and step.index == REST:
            head = {"type": "break", "id": 0, "description": "rest"}
        elif step.kind == "break":
            name = self.instance.fleet[route.vehicle_type].breaks[step.index].id
            head = {"type": "break", "id": int(name) if self.from_vroom else step.index + 1}
        elif step.kind in ("reload", "charger"):  # VROOM has neither: each is a job at its place.
            head = {
                "type": "job",
                "id": (step.place or 0) + 1,
                "description": self.records.step_id(step),
            }
            head |= self.location(step.place) | (
                {"charger": True} if step.kind == "charger" else {}
            )
        else:
            head = {"type": step.kind} | self.location(step.place)
        return head | {
            "setup": setup,
            "service": round(step.departure - step.begin - step.held) - setup,
            "waiting_time": round(step.begin + step.held) - round(step.arrival),
            "load": [tidy(amount) for amount in step.load],
            "arrival": round(step.arrival) + self.setting.time_offset,
            "duration": round(step.driving),
            "distance": round(step.distance),
            "violations": [],
        }

    def route(self, number: int, route: Route, line: Floats | None) -> dict[str, Any]:
        steps = [
            self.step(route, n)
            for n, s in enumerate(route.steps)
            if s.place is not None or s.kind == "break"
        ]
        # A shipment's priority counts once for its pickup and once for its delivery, as in VROOM.
        priority = sum(self.instance.stops[index].priority for index in route.stops)
        vehicle: dict[str, Any] = {"vehicle": number, "description": route.vehicle}
        if self.from_vroom:
            vehicle = {"vehicle": int(self.instance.fleet[route.vehicle_type].id)}
        return {
            **vehicle,
            "cost": round(route.cost),
            **{
                key: sum(step[key] for step in steps)
                for key in ("setup", "service", "waiting_time")
            },
            "duration": round(route.driving),
            "distance": round(route.distance),
            "priority": priority,
            **self.goods(route.steps),
            "steps": steps,
            "violations": [],
            **(
                {"geometry": encode_polyline(line)}
                if line is not None and self.setting.real_units
                else {}
            ),
        }
