"""A platoon plan as flat records with geometry, and as a summary."""

from collections.abc import Callable, Container, Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from geovrp.model.convoys import Stretch, timing_of
from geovrp.model.platoon_shares import Shares
from geovrp.model.solution import PLAN_FORMAT
from geovrp.model.travel import Floats, Ints
from geovrp.model.trips import (
    NO_LINK,
    NO_SIZE_LIMIT,
    PROVED,
    SAME_MOMENT,
    SHARES_FORMAT,
    PlatoonCase,
    PlatoonSolution,
    solo_of,
)
from geovrp.regions.meeting import along_roads, hull_of
from geovrp.regions.plane import Plane
from geovrp.writers.records import Properties, Record, clean_line, tidy, timestamp, with_attributes

KINDS = ("region", "trip", "platoon", "hub", "wait", "waiting_place", "unserved")
Numbered = list[tuple[int, Stretch]]
"""Some stretches, each with the number of its platoon."""


class PlatoonRecords:
    def __init__(self, case: PlatoonCase, found: PlatoonSolution) -> None:
        self.case, self.instance, self.setting = case, case.instance, case.setting
        self.found, net = found, case.instance.net
        self.solo = {trip: solo_of(net, journey) for trip, journey in found.alone.items()}
        self.overlap_costs = Shares(case.instance, found.alone, self.solo).costs
        self.shares = Shares(case.instance, found.runs, self.solo)
        self.convoys = self.shares.convoys

    @cached_property
    def rates(self) -> Properties:
        """The options that define the costs. Those at their defaults are left out, except eta."""
        instance, rates = self.instance, dict[str, Any](eta=self.instance.eta)
        rates |= {"leader_eta": instance.leader_eta} if instance.leader_eta < 1 else {}
        rates |= {"max_size": instance.max_size} if instance.max_size < NO_SIZE_LIMIT else {}
        return rates | ({"on": ";".join(self.case.classes)} if self.case.classes else {})

    @cached_property
    def format_version(self) -> int:
        has_rules = len(self.rates) > 1 or len(self.case.waiting_places)
        is_plain = not has_rules and self.shares.is_even and not self.shares.time_costs.any()
        return PLAN_FORMAT if is_plain else SHARES_FORMAT

    @cached_property
    def totals(self) -> Properties:
        shares, bound = self.shares, self.found.lower_bound
        status = "optimal" if bound >= shares.cost * PROVED else "feasible"
        return {
            "status": "partial" if self.found.stranded else status,
            "cost": tidy(shares.cost),
            "solo_cost": tidy(shares.solo_costs.sum()),
            "overlap_cost": tidy(self.overlap_costs.sum()),
            "lower_bound": tidy(shares.cost if status == "optimal" else bound),
            "distance": tidy(self.convoys.distances.sum()),
            **self.rates,
            "assumes_waiting": not self.instance.is_timed,
            **self._savings(slice(None)),
            **(self.case.fuel._asdict() if self.case.fuel else {}),
        }

    def _savings(self, trips: int | slice) -> Properties:
        """The fuel saved pays for the delay, and the rest is the `saving`."""
        shares, fuel = self.shares, self.case.fuel
        saving = (shares.solo_costs[trips] - shares.costs[trips]).sum()
        fields, time_cost = {"saving": saving}, shares.time_costs[trips].sum()
        if fuel is not None:
            litres = (saving + time_cost) / 100_000 * fuel.litres_per_100km
            fields |= {"saved_litres": litres, "saved_money": litres * fuel.price_per_litre}
            fields["saved_co2_kg"] = litres * fuel.co2_per_litre
        if self.instance.is_timed:
            fields |= {"held_s": shares.held[trips].sum(), "delay_s": shares.delays[trips].sum()}
            fields["time_cost"] = time_cost
        return {name: tidy(value) for name, value in fields.items()}

    def summary(self, seconds: Mapping[str, float]) -> dict[str, Any]:
        trips = self.instance.trips
        return {
            "format_version": self.format_version,
            **self.totals,
            "trips": [self._trip_summary(index) for index in sorted(self.found.runs)],
            "unserved": [
                {"id": trips[index].id, "reason": reason, "reason_code": code}
                for index, (code, reason) in sorted(self.found.stranded.items())
            ],
            "seconds": {name: round(value, 3) for name, value in seconds.items()},
        }

    def _costs(self, index: int) -> Properties:
        return {
            "id": self.instance.trips[index].id,
            "cost": tidy(self.shares.costs[index]),
            "solo_cost": tidy(self.shares.solo_costs[index]),
            "overlap_cost": tidy(self.overlap_costs[index]),
        }

    def _trip_summary(self, index: int) -> Properties:
        fields = self._costs(index) | {
            "distance": tidy(self.convoys.distances[index]),
            "shared_distance": tidy(self.convoys.shared_distances[index]),
        }
        if self.instance.is_timed:
            departure, arrival, waits = timing_of(self.instance, index, self.found.runs[index])
            fields |= {"departure": tidy(departure), "arrival": tidy(arrival)}
            fields["waits"] = [{"distance": tidy(m), "duration": tidy(s)} for _, m, s in waits]
        return fields | self._savings(index)

    def of_kind(self, *kinds: str) -> Iterator[Record]:
        makers: list[Callable[[], Iterator[Record]]]
        makers = [self._region, self._trips, self.platoons, self.hubs, self._waits]
        makers += [self._waiting_places, self._unserved]
        for kind in kinds or KINDS:
            for record in makers[KINDS.index(kind)]():
                yield record._replace(properties={"kind": kind} | record.properties)

    def _line(self, edges: Ints, otherwise: int) -> Floats | None:
        net = self.instance.net
        edges = edges if net.lines is None else edges[net.link[edges] != NO_LINK]
        return clean_line(np.concatenate(net.drawn(edges) or [net.points[[otherwise]]]))

    def _point(self, vertex: int) -> Floats | None:
        point = self.instance.net.points[[vertex]].round(7)
        return point if np.isfinite(point).all() else None

    def _timestamp(self, name: str, time: float) -> Properties:
        return timestamp(self.setting, name, time) if self.instance.is_timed else {}

    def _with_input(self, index: int, properties: Properties) -> Properties:
        taken = {"kind", "reason", "reason_code", "wait_s", "eta", *properties}
        taken |= {"leader_eta", "max_size", "on"} if self.format_version > PLAN_FORMAT else set()
        return with_attributes(properties, self.setting.attributes[index], taken)

    def _trips(self) -> Iterator[Record]:
        for index, run in sorted(self.found.runs.items()):
            distance, shortest = self.convoys.distances[index], self.solo[index].length
            departure, arrival, waits = timing_of(self.instance, index, run)
            fields = self._costs(index) | {
                **self.rates,
                "distance_m": tidy(distance),
                "shared_m": tidy(self.convoys.shared_distances[index]),
                "detour_m": tidy(distance - shortest),
                "driving_s": tidy(self.case.driving[run.edges].sum()),
                **self._timestamp("departure", departure),
                **self._timestamp("arrival", arrival),
            }
            if self.instance.is_timed:
                fields["wait_s"] = tidy(sum(span for *_, span in waits))
                fields |= self._delay_rules(index)
            fields |= self._savings(index)
            line = self._line(run.edges, self.instance.trips[index].origin)
            yield Record(self._with_input(index, fields), line)

    def _delay_rules(self, index: int) -> Properties:
        trip = self.instance.trips[index]
        return {
            "solo_driving_s": tidy(self.solo[index].driving),
            "cost_per_hour": tidy(3600 * trip.delay_price),
            "max_delay_min": tidy(trip.max_delay / 60) if trip.max_delay < np.inf else None,
        }

    @cached_property
    def stretches(self) -> list[Stretch]:
        return list(self.convoys.stretches())

    def stretches_of(self, trips: Container[int]) -> Numbered:
        numbered = enumerate(self.stretches, 1)
        return [(n, own) for n, own in numbered if any(trip in trips for trip in own.trips)]

    def _members(self, stretch: Stretch) -> Properties:
        names = (self.instance.trips[index].id for index in stretch.trips)
        return {"members": ";".join(names), "size": len(stretch.trips)}

    def _end_time(self, stretch: Stretch) -> float:
        return stretch.entries[-1] + self.instance.net.duration[stretch.edges[-1]]

    def platoons(self, only: Numbered | None = None) -> Iterator[Record]:
        for number, stretch in enumerate(self.stretches, 1) if only is None else only:
            length = self.instance.net.length[stretch.edges].sum()
            fields = {
                "platoon": number,
                **self._members(stretch),
                "distance_m": tidy(length),
                "saving": tidy(length * self.instance.saving(len(stretch.trips))),
                **self._timestamp("departure", stretch.entries[0]),
                **self._timestamp("arrival", self._end_time(stretch)),
            }
            yield Record(fields, self._line(stretch.edges, 0))

    def hubs(self, only: Numbered | None = None) -> Iterator[Record]:
        net = self.instance.net
        for number, stretch in enumerate(self.stretches, 1) if only is None else only:
            for event, happens, vertex, time in (
                ("join", stretch.forms, net.tail[stretch.edges[0]], stretch.entries[0]),
                ("part", stretch.splits, net.head[stretch.edges[-1]], self._end_time(stretch)),
            ):
                if happens:
                    fields = {"event": event, "platoon": number, **self._members(stretch)}
                    fields |= {} if net.names is None else {"node": str(net.names[vertex])}
                    yield Record(fields | self._timestamp("time", time), self._point(vertex))

    def meetings(self) -> Iterator[Record]:
        """One record for each platoon that forms, in the order of time."""
        net, forming = (
            self.instance.net,
            (pair for pair in enumerate(self.stretches, 1) if pair[1].forms),
        )
        for number, stretch in sorted(forming, key=lambda pair: pair[1].entries[0]):
            vertex, parties = net.tail[stretch.edges[0]], dict[int, list[str]]()
            for trip, party in zip(stretch.trips, stretch.came_with, strict=True):
                parties.setdefault(party, []).append(self.instance.trips[trip].id)
            road = net.road_name(int(stretch.edges[0])) if net.road_name else ""
            fields = {
                "platoon": number,
                **self._timestamp("time", stretch.entries[0]),
                "road": road if net.names is None else str(net.names[vertex]),
                "meeting": " + ".join(";".join(names) for names in parties.values()),
                **self._members(stretch),
                "waiting": ";".join(self._who_waits(stretch)),
                "distance_m": tidy(net.length[stretch.edges].sum()),
                **self._timestamp("until", self._end_time(stretch)),
            }
            yield Record(fields, self._point(vertex))

    def _who_waits(self, stretch: Stretch) -> Iterator[str]:
        """Those that stand at the start of a stretch until it begins."""
        durations, time = self.instance.net.duration, stretch.entries[0]
        for trip in stretch.trips:
            edges, entries = self.found.runs[trip]
            step = entries.searchsorted(time - SAME_MOMENT) - 1
            if step >= 0 and entries[step] + durations[edges[step]] < time - SAME_MOMENT:
                yield self.instance.trips[trip].id

    def _waiting_places(self) -> Iterator[Record]:
        return (Record({}, point[None]) for point in self.case.waiting_places)

    def _waits(self) -> Iterator[Record]:
        for index, run in sorted(self.found.runs.items()):
            for step, distance, span in timing_of(self.instance, index, run).waits:
                fields = {
                    "id": self.instance.trips[index].id,
                    "distance_m": tidy(distance),
                    "wait_s": tidy(span),
                    **self._timestamp("arrival", run.entries[step] - span),
                    **self._timestamp("departure", run.entries[step]),
                }
                yield Record(fields, self._point(self.instance.net.tail[run.edges[step]]))

    def _unserved(self) -> Iterator[Record]:
        for index, (code, reason) in sorted(self.found.stranded.items()):
            trip = self.instance.trips[index]
            fields = {"id": trip.id, "reason": reason, "reason_code": code}
            yield Record(self._with_input(index, fields), self._point(trip.origin))

    def _region(self) -> Iterator[Record]:
        import shapely

        net, searched = self.instance.net, self.found.searched
        if not searched.vertices.any() or not np.isfinite(net.points).all():
            return
        plane = Plane(self.setting)
        if searched.hulls:
            shape = shapely.union_all(searched.hulls)
        elif searched.is_along_roads:
            edges = np.flatnonzero(searched.vertices[net.tail] & searched.vertices[net.head])
            lines = net.drawn(edges[net.link[edges] != NO_LINK])
            shape = along_roads([*map(plane.projected, lines)], plane.points[searched.vertices])
        else:
            shape = hull_of(plane.points[searched.vertices])
        yield Record({}, None, plane.restored(shape))
