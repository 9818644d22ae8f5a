"""The parking places from which a door may be served."""

import numpy as np

from geovrp.model.instance import Instance
from geovrp.model.travel import Floats
from geovrp.model.walking import Walking

MOST_DOORS_IN_ROUND = 30


def walks_from_parkings(walking: Walking, profile: str, door: int) -> dict[int, float]:
    """For its own parking place and others within reach, the time from there to the door.

    It is 0 only at the kerb of its own, where it is on no round.
    """
    paths = walking.paths
    near = {} if walking.stays_alone(door) else paths.parkings_near(profile, door)
    times = {parking: max(leg.duration, 1e-3) for parking, leg in near.items()}
    if paths.can_park(profile, own := int(walking.own_parking[door])):
        times[own] = walking.own_walk(profile, door).duration * walking.trips(door)
    return times


def earliest_arrivals(instance: Instance, walking: Walking) -> dict[str, Floats]:
    """For each profile, when a vehicle gets to each parking place straight from its start."""
    places = np.arange(len(walking.own_parking))
    earliest = {profile: np.full(len(places), np.inf) for profile in walking.driving}
    starts = {(v.profile, v.start, v.shift.open) for v in instance.fleet if v.count != 0}
    for profile, start, time in starts:
        arrivals = np.full(len(places), time)
        if start is not None:
            depot = instance.depots[start]
            origin = walking.grouping.parking[[depot.place]]
            arrivals = walking.driving[profile].block(origin, places).duration[0]
            arrivals = arrivals + max(time, depot.window.open)
        earliest[profile] = np.minimum(earliest[profile], arrivals)
    return earliest
