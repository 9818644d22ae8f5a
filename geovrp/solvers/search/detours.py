"""The chargers that are worth a detour from a leg, cached by leg."""

from geovrp.runtime.jit import inlined, kernel
from geovrp.solvers.search.state import NO_ROAD, Data, Resources, Times


@inlined
def _serves_as_well(resources: Resources, charger: int, other: int) -> bool:
    return resources.serves_as_well[resources.sites[charger].grade, resources.sites[other].grade]


@inlined
def chargers_between(
    data: Data, times: Times, resources: Resources, profile: int, origin: int, goal: int
) -> int:
    """The row of `legs` and `leg_chargers` that has the chargers for a leg."""
    key = (profile * len(data.nodes) + origin) * len(data.nodes) + goal + 1
    entry = (key * 2654435761 >> 11) & (len(resources.legs) - 1)
    if resources.legs[entry].key != key:
        resources.legs[entry].key = key
        _list_chargers(data, times, resources, profile, origin, goal, entry)
    return entry


@kernel
def _list_chargers(
    data: Data, times: Times, resources: Resources, profile: int, origin: int, goal: int, entry: int
) -> None:
    """List those that no other dominates, the shortest detour first, and as many as fit.

    One charger dominates another if it is no worse in both distances, and serves as well.
    """
    leg, front = resources.legs[entry], resources.leg_chargers[entry]
    inward, onward = data.length[profile, origin], data.length_in[profile, goal]
    time_inward, time_onward = times.drive[profile, origin], times.drive_in[profile, goal]
    count, shortest, quickest = 0, NO_ROAD, NO_ROAD
    for charger in range(resources.first_charger, resources.end_charger):
        if inward[charger] >= NO_ROAD or onward[charger] >= NO_ROAD:
            continue
        length = inward[charger] + onward[charger]
        shortest = min(shortest, length)
        quickest = min(quickest, time_inward[charger] + time_onward[charger])
        kept, is_beaten = 0, False
        for other in front[:count]:
            if inward[other] <= inward[charger] and onward[other] <= onward[charger]:
                is_beaten |= _serves_as_well(resources, other, charger)
        if is_beaten:
            continue
        for other in front[:count]:
            is_farther = inward[other] >= inward[charger] and onward[other] >= onward[charger]
            front[kept] = other
            kept += not (is_farther and _serves_as_well(resources, charger, other))
        place = kept
        while place and inward[front[place - 1]] + onward[front[place - 1]] > length:
            front[place] = front[place - 1]
            place -= 1
        front[place] = charger
        count = min(kept + 1, len(front) - 1)
    leg.count = count
    leg.length = max(0, shortest - inward[goal])
    leg.drive = max(0, quickest - time_inward[goal])
