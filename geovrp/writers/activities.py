"""What a vehicle and its driver do at each moment of a route, for timelines and sheets."""

from collections import deque
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

from geovrp.model.durations import NOISE_S
from geovrp.model.solution import Route, Step
from geovrp.model.stays import charging_period, service_time
from geovrp.model.walks import Walk
from geovrp.writers.records import Records

ActivityKind = Literal[
    "drive", "walk", "wait", "service", "late", "reload", "break", "rest", "charge"
]


class Activity(NamedTuple):
    """`late` is a service that begins after its last window.

    Attributes:
        step: The number of the step at which it happens, or to which it leads.
        part: For `drive`, the index of its leg between the route's `places`. For `walk`, that of
            the walk.
    """

    kind: ActivityKind
    begin: float
    end: float
    step: int
    part: int = 0


def activities(records: Records, route: Route) -> list[Activity]:
    """They follow each other without a gap, but a `charge` may overlap those around it.

    Each stop has its service, even one that takes no time.
    """
    found: list[Activity] = []
    walks = deque(enumerate(own.walks if (own := records.on_foot(route)) else ()))
    leg, time = -1, route.steps[0].arrival
    for number, step in enumerate(route.steps):
        found += _moving(Activity("drive", time, step.arrival, number, leg), walks)
        found += _standing(records, route, number, step)
        leg, time = leg + (step.place is not None), step.departure
    return [
        own
        for own in found
        if own.end - own.begin > NOISE_S
        or (own.kind in ("service", "late") and route.steps[own.step].kind == "stop")
    ]


def _moving(gap: Activity, walks: deque[tuple[int, Walk]]) -> Iterator[Activity]:
    """The time between two steps is driving, unless the driver is on one of the `walks` to come."""
    time = gap.begin
    while walks and walks[0][1].departure < gap.end:
        index, walk = walks[0]
        yield gap._replace(begin=time, end=(time := max(time, walk.departure)))
        end = max(time, min(walk.arrival, gap.end))
        yield Activity("walk", time, time := end, gap.step, index)
        if walk.arrival > gap.end:
            break
        walks.popleft()
    yield gap._replace(begin=time)


def _standing(records: Records, route: Route, number: int, step: Step) -> Sequence[Activity]:
    instance, kind = records.case.instance, records.kind(step)
    is_pause = step.kind == "break"
    done = step.begin + service_time(instance, route, step)
    done = step.departure - step.held if is_pause else min(done, step.departure)
    work: ActivityKind = "late" if step.lateness > NOISE_S else "service"
    if is_pause or kind == "reload":
        work = "rest" if kind == "rest" else "break" if is_pause else "reload"
    found = [
        Activity("wait", step.arrival, step.begin, number),
        Activity(work, step.begin, done, number),
    ]
    if step.charging:
        begin, end = charging_period(instance, route, step)
        found.append(Activity("wait", done, min(begin, step.departure), number))
        found.append(Activity("charge", begin, end, number))
        done = max(done, end)
    return [*found, Activity("wait", done, step.departure, number)]
