"""The cheapest parking places and rounds for a given order of visits, by dynamic programming.

It is the split of a giant tour (Beasley, 1983), with the parking place as a part of the state. It
knows the true driving between parking places, but nothing of the clock.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np

from geovrp.model.instance import Stop, VehicleType
from geovrp.model.walking import Round, Walking
from geovrp.solvers.parking.choices import MOST_DOORS_IN_ROUND, walks_from_parkings

MOST_PARKINGS = 12
VISITS_AT_ONCE = 150
"""Driving costs are fetched for so many visits at a time."""
TIE_BREAK = 1e-6
"""The price of a second where time is free, so that nobody walks for nothing."""


class _Label(NamedTuple):
    """The driver is back at the vehicle after `last`, and after all that came `before`."""

    cost: float
    last: Round | None
    before: "_Label | None"


@dataclass
class Splitting:
    """One route. `stops` has, for each of its `places`, the stop if that may be regrouped."""

    walking: Walking
    vehicle: VehicleType
    places: Sequence[int]
    stops: Sequence[Stop | None]

    def __post_init__(self) -> None:
        vehicle = self.vehicle
        self.travel_rate = vehicle.driving_cost + vehicle.duration_cost + TIE_BREAK
        self.setup_rate = vehicle.task_cost + vehicle.duration_cost + TIE_BREAK
        self.choices = [*map(self._choices, self.places, self.stops)]

    def _choices(self, place: int, stop: Stop | None) -> dict[int, float]:
        """The nearest parking places, its own and its present one, with the walks from them."""
        walking, profile = self.walking, self.vehicle.profile
        present = int(walking.grouping.parking[place])
        if stop is None:
            return {present: 0.0}
        times = walks_from_parkings(walking, profile, place)
        kept = {*islice(times, MOST_PARKINGS), present, int(walking.own_parking[place])}
        known = {present: walking.walk_to(profile, place).duration}
        return known | {parking: time for parking, time in times.items() if parking in kept}

    def best_rounds(self) -> list[Round]:
        """One for every visit that is not walked to, too. Empty if no way is found."""
        labels: list[dict[int, _Label]] = [{} for _ in range(len(self.places) + 1)]
        for position in range(len(self.places)):
            if position % VISITS_AT_ONCE == 0:
                self._fetch_drives(position)
            for parking in self.choices[position]:
                parked = self._parked(labels[position], position, parking)
                for cost, doors in self._rounds(position, parking) if parked else ():
                    assert parked is not None
                    ahead, cost = labels[position + len(doors)], parked.cost + cost
                    if parking not in ahead or cost < ahead[parking].cost:
                        ahead[parking] = _Label(cost, Round(parking, doors), parked.before)
        rounds, label = [], min(labels[-1].values(), key=lambda own: own.cost, default=None)
        while label is not None and label.last is not None:
            rounds.append(label.last)
            label = label.before
        return rounds[::-1]

    def _fetch_drives(self, first: int) -> None:
        some = self.choices[max(0, first - 1) : first + VISITS_AT_ONCE]
        parkings = np.unique([parking for choices in some for parking in choices])
        duration, distance = self.walking.driving[self.vehicle.profile].block(parkings, parkings)
        has_road = duration < math.inf
        self._drives = np.where(has_road, 0.0, math.inf)
        self._drives[has_road] = (
            self.travel_rate * duration[has_road] + self.vehicle.distance_cost * distance[has_road]
        )
        self._row = {parking: row for row, parking in enumerate(parkings.tolist())}

    def _parked(self, labels: dict[int, _Label], position: int, parking: int) -> _Label | None:
        """The cheapest way to stand at a parking place before a visit."""
        if position == 0:
            return _Label(0.0, None, None)
        stop, drives = self.stops[position], self._drives[:, self._row[parking]]
        setup = 0.0 if stop is None else self.setup_rate * stop.setup_for(self.vehicle)
        least, best = math.inf, None
        for origin, label in labels.items():
            cost = label.cost + (origin != parking) * (drives[self._row[origin]] + setup)
            if cost < least:
                least, best = cost, label
        return best and _Label(least, None, best)

    def _rounds(self, first: int, parking: int) -> Iterator[tuple[float, tuple[int, ...]]]:
        """The rounds that begin with a visit, and their costs."""
        walking, places = self.walking, self.places
        walked, load = self.choices[first][parking], walking.loads[places[first]]
        yield self.travel_rate * 2 * walked, (places[first],)
        if not self._may_join(first, parking):
            return
        for last in range(first + 1, min(first + MOST_DOORS_IN_ROUND, len(places))):
            load += walking.loads[places[last]]
            if not self._may_join(last, parking) or not walking.can_carry(load):
                return
            if (leg := walking.paths.doors_near(places[last - 1]).get(places[last])) is None:
                return
            walked += leg.duration
            back = self.choices[last][parking]
            yield self.travel_rate * (walked + back), tuple(places[first : last + 1])

    def _may_join(self, position: int, parking: int) -> bool:
        stop = self.stops[position]
        is_walked = self.choices[position].get(parking, 0.0) > 0
        return is_walked and stop is not None and not self.walking.stays_alone(stop.place)
