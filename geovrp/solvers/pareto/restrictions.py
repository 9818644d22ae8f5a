"""Restricted copies of an instance, whose cheapest plans are less imbalanced.

They use only rules that every solver has: limits on a route's time or length, and skills. A plan
that is feasible for such a copy is feasible for the instance.
"""

import itertools
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from geovrp.model.instance import Instance, Measure, VehicleType
from geovrp.model.solution import Tour

Figure = Literal["duration", "distance", "driving"]
"""A field of `Route`. A `VehicleType` has its limit, with the prefix `max_`."""


class Restricted(NamedTuple):
    """`start` are tours to begin with. `origins` has the original of each vehicle type."""

    instance: Instance
    start: tuple[Tour, ...]
    origins: list[int]

    def restored(self, whole: Instance, tours: Sequence[Tour]) -> list[Tour]:
        """With the original's vehicle types. A vehicle of the start keeps its name."""
        unclaimed = {(self.origins[tour.vehicle_type], tour.vehicle) for tour in self.start}
        names: dict[int, str | None] = {}
        for index, tour in enumerate(tours):
            if (own := (self.origins[tour.vehicle_type], tour.vehicle)) in unclaimed:
                unclaimed.remove(own)
                names[index] = tour.vehicle
        taken, restored = set(names.values()), []
        for index, tour in enumerate(tours):
            origin = self.origins[tour.vehicle_type]
            free = map(whole.fleet[origin].vehicle_name, itertools.count(1))
            taken.add(name := names.get(index) or next(n for n in free if n not in taken))
            restored.append(tour._replace(vehicle_type=origin, vehicle=name))
        return restored


def limited_figure(instance: Instance, measure: Measure) -> Figure:
    """What to limit. A route's cost has no limit of its own, so what is paid for stands in."""
    if measure == "cost":
        if any(vehicle.distance_cost for vehicle in instance.fleet):
            measure = "distance"
        elif any(vehicle.driving_cost for vehicle in instance.fleet):
            return "driving"
    return "distance" if measure == "distance" else "duration"


def with_limit(
    instance: Instance, tours: Sequence[Tour], figure: Figure, limit: float, exempt: Collection[str]
) -> Restricted:
    """No route may exceed `limit`, except those of the `exempt` vehicles among `tours`."""
    apart = [tour for tour in tours if tour.vehicle in exempt]
    used, field = Counter(tour.vehicle_type for tour in apart), f"max_{figure}"
    fleet = [
        replace(
            vehicle,
            count=vehicle.count and vehicle.count - used[number],
            **{field: min(limit, getattr(vehicle, field))},
        )
        for number, vehicle in enumerate(instance.fleet)
    ]
    start = [tour for tour in tours if tour.vehicle not in exempt]
    start += [tour._replace(vehicle_type=len(fleet) + n) for n, tour in enumerate(apart)]
    origins = [*range(len(fleet)), *(tour.vehicle_type for tour in apart)]
    fleet += [_one_of(instance, tour) for tour in apart]
    return Restricted(replace(instance, fleet=tuple(fleet)), tuple(start), origins)


def with_territories(
    instance: Instance, tours: Sequence[Tour], allowed: NDArray[np.bool_]
) -> Restricted:
    """Only the vehicles of `tours` work. `allowed[stop, tour]` says which may serve a stop."""
    patterns, pattern_of = np.unique(allowed, axis=0, return_inverse=True)
    skills = [f"\0territory {number}" for number in range(len(patterns))]
    stops = [
        replace(stop, skills=stop.skills | {skills[pattern]})
        for stop, pattern in zip(instance.stops, pattern_of.ravel().tolist(), strict=True)
    ]
    fleet = [_one_of(instance, tour) for tour in tours]
    fleet = [
        replace(vehicle, skills=vehicle.skills.union(itertools.compress(skills, column)))
        for vehicle, column in zip(fleet, patterns.T, strict=True)
    ]
    return Restricted(
        replace(instance, stops=tuple(stops), fleet=tuple(fleet)),
        tuple(tour._replace(vehicle_type=number) for number, tour in enumerate(tours)),
        [tour.vehicle_type for tour in tours],
    )


def _one_of(instance: Instance, tour: Tour) -> VehicleType:
    """The tour's vehicle as a type of its own. It keeps the id, to which rules may refer."""
    return replace(instance.fleet[tour.vehicle_type], count=1)
