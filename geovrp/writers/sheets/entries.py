"""What a driver's sheet says: the route's visits, pauses, walks and drives, in their order."""

import heapq
import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from geovrp.model.instance import Amounts
from geovrp.model.manoeuvres import Directions
from geovrp.model.solution import Route, Step
from geovrp.model.stays import charging_period
from geovrp.model.travel import Floats
from geovrp.writers.activities import Activity, activities
from geovrp.writers.clock import Clock
from geovrp.writers.records import Properties, Records, scalar, tidy
from geovrp.writers.sheets.directions import (
    Instruction,
    instructions,
    length_text,
    road_text,
    side_of,
)
from geovrp.writers.walk_records import with_walk_rows

ADDRESS = ("address", "street", "house_number", "postcode", "city")
NOT_FOR_DRIVERS = frozenset(
    ("name", *ADDRESS, "match", "matched_address", "vroom_type", "vroom_id", "location_index")
) | {"given_vehicle", "given_step", "setup_s", "done"}
DOUBTS = {
    "fuzzy": "The address was taken for {}",
    "interpolated": "The position is estimated from other house numbers",
    "street": "Only the street was found, not the house",
}
LEAST_WAIT_S = 60
BADGES = {"start": "D", "end": "D", "reload": "R", "park": "P"}


@dataclass
class Entry:
    """A visit, a pause or a part of a walk. `facts` are the plan's, and `columns` the user's."""

    kind: str
    time: float
    title: str
    badge: str = ""
    until: float | None = None
    id: str = ""
    address: str = ""
    point: Sequence[float] | None = None
    window: str = ""
    goods: list[str] = field(default_factory=list)
    facts: list[str] = field(default_factory=list)
    columns: dict[str, str] = field(default_factory=dict)
    is_done: bool = False


class Drive(NamedTuple):
    """A leg, or the part of it between breaks. `time` is its middle."""

    time: float
    text: str
    instructions: list[Instruction]
    arrival: str


@dataclass(frozen=True)
class RouteSheet:
    """`lines` and `directions` have an entry for each leg."""

    records: Records
    route: Route
    lines: list[Floats]
    directions: list[Directions]
    clock: Clock

    def entries(self) -> Iterator[Entry | Drive]:
        return heapq.merge(self._standing(), self._drives(), key=lambda own: own.time)

    def totals(self) -> str:
        setting, route, count = self.records.case.setting, self.route, len(self.route.stops)
        walk_m = self.records.walked(route).get("walk_m")
        parts = [
            f"{count:,} stop" + "s" * (count != 1),
            self.clock.period(route.steps[0].arrival, route.steps[-1].departure),
            setting.span_text(tidy(route.duration)) * setting.real_units,
            self._length(route.distance) * bool(route.distance),
            walk_m and f"{length_text(walk_m)} on foot",
        ]
        return " · ".join(filter(None, parts))

    def _length(self, length: float) -> str:
        is_metres = self.records.case.setting.real_units
        return length_text(length) if is_metres else f"distance {tidy(round(length, 2))}"

    def _span(self, span: float) -> str:
        """To the minute, which is as exact as a driver's day is."""
        setting = self.records.case.setting
        if not setting.real_units:
            return setting.span_text(round(span, 2))
        return setting.span_text(60 * max(1, round(span / 60)))

    @cached_property
    def _places(self) -> list[Step]:
        return [step for step in self.route.steps if step.place is not None]

    def _drives(self) -> Iterator[Drive]:
        parts: dict[int, list[Activity]] = defaultdict(list)
        for own in activities(self.records, self.route):
            if own.kind == "drive" and 0 <= own.part < len(self.directions):
                parts[own.part].append(own)
        parked = None
        for leg, drives in parts.items():
            directions = self.directions[leg]
            if drives[-1].step >= self.records.past_steps(self.route):
                yield from self._drives_of(leg, drives, [*instructions(directions, parked)])
            parked = directions[-1] if directions else parked

    def _drives_of(
        self, leg: int, drives: list[Activity], words: list[Instruction]
    ) -> Iterator[Drive]:
        """A break on the way cuts the directions where the timetable has it."""
        origin, goal = self._places[leg : leg + 2]
        length, covered, told = goal.distance - origin.distance, 0.0, 0
        pace = length / sum(own.end - own.begin for own in drives)
        for own in drives:
            is_last, part = own is drives[-1], pace * (own.end - own.begin)
            covered += part
            upto = len(words) if is_last else bisect_left(words, covered, key=lambda w: w.at_m)
            parts = [self._length(part)] * bool(part) + [self._span(own.end - own.begin)]
            text = f"Drive{' on' * (own is not drives[0])}: " + ", ".join(parts)
            arrival = self._arrival(leg, goal) if is_last and words else ""
            yield Drive((own.begin + own.end) / 2, text, words[told:upto], arrival)
            told = upto

    def _arrival(self, leg: int, goal: Step) -> str:
        side = side_of(self.lines[leg], self.records.case.setting.points[goal.place])
        return f"It is on the {side}" if side and not self.records.has_walks else ""

    def _standing(self) -> Iterator[Entry]:
        records, route, sequence = self.records, self.route, 0
        rows = [
            {"number": number, "distance_m": 0} | records.progress(route, number)
            for number in range(len(route.steps))
        ]
        leg, street = -2, ""
        for row in with_walk_rows(records, route, rows):
            if (number := row["number"]) is None:
                entry = self._on_foot(row)
                if entry.kind == "park" and leg + 1 >= 0:
                    entry.address = self._street(leg + 1, street)
            elif (step := route.steps[number]).kind == "break":
                entry = self._pause(step)
            elif step.place is None:
                continue
            else:
                leg, sequence = leg + 1, sequence + (step.kind in ("stop", "charger"))
                entry = self._visit(number, step, step.place)
                entry.badge = BADGES.get(step.kind, str(sequence))
                street = self._street(leg, street)
                if not records.door(route, number).get("walk"):
                    entry.address = entry.address or street
            entry.is_done = bool(row.get("done"))
            yield entry

    def _street(self, leg: int, before: str) -> str:
        """Where the vehicle stands after a leg; with -1, at the start."""
        if not self.directions or not (directions := self.directions[max(leg, 0)]):
            return before
        road = road_text(directions[0 if leg < 0 else -1].road)
        return road and f"On {road}"

    def _pause(self, step: Step) -> Entry:
        entry = Entry("break", step.arrival, "", until=step.departure)
        length = step.departure - step.held - step.begin
        entry.title = f"{self.records.kind(step).capitalize()}: {self._span(length)}"
        entry.facts = [*self._waits(step)]
        return entry

    def _on_foot(self, row: Properties) -> Entry:
        own, kind = self.records.on_foot(self.route), row["kind"]
        assert own is not None
        time = row["arrival_s"] - self.records.case.setting.time_offset
        if kind == "park":
            return Entry(kind, time, "Park", "P", point=(row["lon"], row["lat"]))
        if kind == "return":
            return Entry(kind, time, f"Back at the vehicle, after {length_text(row['walk_m'])}")
        walk = own.walks[row["walk"] - 1]
        count = len(set(walk.doors))
        where = (
            "again to the same stop" if walk.trip > 1 else f"to {count} stop" + "s" * (count > 1)
        )
        entry = Entry(kind, time, f"Walk {where}: {length_text(walk.distance)} in all")
        entry.goods = [f"Carry up to {tidy(round(walk.load, 2)):,}"] * bool(walk.load)
        return entry

    def _visit(self, number: int, step: Step, place: int) -> Entry:
        (instance, setting), clock = self.records.case, self.clock
        site, attributes = instance.site_of(step.kind, step.index), setting.attributes[place]
        assert site is not None
        name = _text(attributes.get("name"))
        title = name or site.id
        verbs = {"start": "Start", "end": "End", "reload": "Reload", "charger": "Charge"}
        entry = Entry(step.kind, step.arrival, title, until=step.departure)
        entry.title = f"{verbs[step.kind]} at {title}" if step.kind in verbs else title
        entry.address, entry.point = address_of(attributes), setting.points[place].tolist()
        entry.id = site.id * (site.id != title)
        entry.goods = self._goods(number, step)
        entry.facts = [*self._waits(step), *self._facts(number, step)]
        if step.kind in ("stop", "charger"):
            entry.window = clock.windows(site.windows)
        if (
            doubt := DOUBTS.get(_text(attributes.get("match")))
        ) and "matched_address" in attributes:
            entry.facts.append(doubt.format(_text(attributes["matched_address"])))
        texts = ((key, _text(own)) for key, own in attributes.items() if key not in NOT_FOR_DRIVERS)
        entry.columns = {key: text for key, text in texts if text}
        return entry

    def _waits(self, step: Step) -> Iterator[str]:
        least = LEAST_WAIT_S if self.records.case.setting.real_units else 0.01
        if step.begin - step.arrival >= least:
            yield f"Wait until {self.clock.time(step.begin)}"
        if step.held >= least:
            yield f"Wait {self._span(step.held)} for a road to open"

    def _facts(self, number: int, step: Step) -> Iterator[str]:
        instance, setting = self.records.case
        if step.lateness > 1e-6:
            yield f"Late by {self._span(step.lateness)}"
        if step.share < 1:
            yield f"{step.share:.0%} of the order"
        if walk_m := self.records.door(self.route, number).get("walk_m"):
            yield f"{length_text(walk_m)} on foot"
        if step.battery and step.charging:
            period = self.clock.period(*charging_period(instance, self.route, step))
            before, after = map(setting.energy_text, step.battery)
            yield f"Charge {period}, from {before} to {after}"
        elif step.battery and step.kind != "stop":
            yield f"Battery {setting.energy_text(step.battery[0])}"

    def _goods(self, number: int, step: Step) -> list[str]:
        instance, steps = self.records.case.instance, self.route.steps
        before = steps[max(0, number - 1)].load
        if step.kind == "start":
            return self._amounts("Load", step.load)
        if step.kind == "end":
            return self._amounts("Unload", before)
        if step.kind == "reload":
            return self._amounts("Leave with", step.load) or ["Leave empty"]
        if step.kind != "stop":
            return []
        stop = instance.stops[step.index]
        picked = tuple(step.share * amount for amount in stop.pickup)
        # What a shipment delivers is not the stop's own demand, but shows in the load.
        dropped = tuple(a + b - c for a, b, c in zip(before, picked, step.load, strict=True))
        goal = "" if stop.deliver_to is None else f" for {instance.stops[stop.deliver_to].id}"
        found = self._amounts("Deliver", dropped)
        found += [text + goal for text in self._amounts("Collect", picked)]
        return found + (
            self._amounts("On board after:", step.load) or ["Empty after"] * bool(found)
        )

    def _amounts(self, verb: str, amounts: Amounts) -> list[str]:
        pairs = zip(amounts, self.records.case.instance.dimensions, strict=True)
        texts = [f"{tidy(round(x, 3)):,} {unit}".strip() for x, unit in pairs if round(x, 3)]
        return [f"{verb} {', '.join(texts)}"] if texts else []


def _text(value: Any) -> str:
    """A spreadsheet holds a postcode or a telephone number as 20121.0."""
    value = scalar(value)
    if isinstance(value, float) and value == math.floor(value):
        value = int(value)
    return "" if value is None else str(value).strip()


def address_of(attributes: Mapping[str, Any]) -> str:
    """As the table has it. One under a header in another language is among the other columns."""
    line, street, number, postcode, city = (_text(attributes.get(key)) for key in ADDRESS)
    matched = _text(attributes.get("matched_address"))
    # Countries differ in which comes first, and the map's own address tells.
    pair = (number, street) if number and matched.startswith(number) else (street, number)
    if not (line := ", ".join(dict.fromkeys(filter(None, (line, " ".join(pair).strip()))))):
        return matched
    town = " ".join(part for part in (postcode, city) if part not in line).strip()
    return f"{line}, {town}" if town else line
