"""Split many trips into groups that can be improved at the same time."""

import math
from collections.abc import Sequence

import numpy as np

from geovrp.model.convoys import components
from geovrp.model.travel import Floats, Ints
from geovrp.model.trips import NO_LINK
from geovrp.solvers.platoon.state import PlatoonState

SMALLEST_GROUP, GROUPS_PER_WORKER = 100, 4


def overlapping(link: Ints, earliest: Floats, latest: Floats) -> Ints:
    """A number for each window. Those on one link that overlap, also in a chain, have the same."""
    count = len(link)
    order = np.lexsort((np.append(earliest, np.maximum(earliest, latest)), np.tile(link, 2)))
    is_opening = order < count
    still_open = np.cumsum(np.where(is_opening, 1, -1))
    numbers = np.empty(count, np.int64)
    numbers[order[is_opening]] = np.cumsum(still_open[is_opening] == 1) - 1
    return numbers


def who_could_meet(plan: PlatoonState) -> list[list[int]]:
    """Sets of trips. Two are in one set if their shortest paths share a link at possible times."""
    net, trips = plan.instance.net, np.array(list(plan.shortest))
    journeys = list(plan.shortest.values())
    link = net.platoon_links(np.concatenate([journey.edges for journey in journeys]))
    owner = np.repeat(np.arange(len(trips)), [len(journey.edges) for journey in journeys])
    earliest = np.concatenate([journey.entries for journey in journeys])
    link, owner, earliest = (values[link != NO_LINK] for values in (link, owner, earliest))
    spare = [_spare_time(plan, trip) for trip in trips.tolist()]
    contact = overlapping(link, earliest, earliest + np.array(spare)[owner])
    one_owner = np.zeros(len(contact), np.int64)
    one_owner[contact] = owner
    number = components(len(trips), owner, one_owner[contact])
    order = np.argsort(number, kind="stable")
    return [
        own.tolist() for own in np.split(trips[order], np.flatnonzero(np.diff(number[order])) + 1)
    ]


def _spare_time(plan: PlatoonState, trip: int) -> float:
    return (
        plan.latest_arrival(trip) - plan.instance.trips[trip].depart_after - plan.solo[trip].driving
    )


def groups_of(plan: PlatoonState, sets: Sequence[list[int]], workers: int) -> list[list[int]]:
    """Small sets are packed together, and a large one is cut by the time of departure.

    Neighbours in the list run at the same time, so they are taken from far apart.
    """
    trips = plan.instance.trips
    size = max(SMALLEST_GROUP, math.ceil(len(plan.shortest) / (GROUPS_PER_WORKER * workers)))
    groups, packed = [], list[int]()
    for own in sets:
        if len(own) > size:
            in_turn = sorted(own, key=lambda trip: -trips[trip].depart_after)
            groups += [
                part.tolist() for part in np.array_split(in_turn, math.ceil(len(own) / size))
            ]
            continue
        if len(packed) + len(own) > size:
            groups.append(packed)
            packed = []
        packed += own
    groups += [packed] if packed else []
    waves = math.ceil(len(groups) / workers)
    return [group for wave in range(waves) for group in groups[wave::waves]]
