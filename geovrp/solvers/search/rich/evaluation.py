"""A whole route under all rules: whether it is feasible, when it should leave, what it costs."""

import math

from geovrp.runtime.jit import inlined, kernel
from geovrp.solvers.search.rich.cargo import update_cargo
from geovrp.solvers.search.rich.driver_hours import time_with_breaks
from geovrp.solvers.search.rich.lateness import update_lateness
from geovrp.solvers.search.rich.timetables import (
    earliest_finish,
    latest_start,
    time_from,
    update_spans,
    window_at,
)
from geovrp.solvers.search.rich.visits import price_visits
from geovrp.solvers.search.rich_state import Rich
from geovrp.solvers.search.state import (
    ABSENT,
    NEVER,
    Array,
    Data,
    Extras,
    Record,
    Routes,
    Times,
)

UNBOUNDED = NEVER // 2


@kernel
def _keep_if_cheaper(data: Data, rich: Rich, info: Record, start: int) -> bool:
    """Make `rich.timetable` the route's if it costs less, or as much for a shorter day."""
    kind, vehicle, timetable = data.kinds[info.kind], rich.vehicles[info.kind], rich.timetable[0]
    duration = timetable.time - start
    if duration > kind.max_duration or timetable.driving > kind.max_driving:
        return False
    cost = kind.length_rate * timetable.length + kind.driving_rate * timetable.driving
    cost += kind.duration_rate * duration + timetable.late_cost
    cost += vehicle.overtime_rate * max(0, duration - vehicle.overtime_after)
    if timetable.length > kind.max_length or cost > info.cost:
        return False
    if cost < info.cost or duration < info.duration:
        info.cost, info.duration, info.driving = cost, duration, timetable.driving
        info.rest, rich.notes[0].departure = timetable.rested, start
    return True


@inlined
def _open_at(data: Data, extras: Extras, row: Array, time: int) -> int:
    return max(time, window_at(extras.windows, data.nodes[row[0].node], time)[0])


@kernel
def _choose_start(data: Data, extras: Extras, info: Record, row: Array, latest: int) -> None:
    """Try the starts at which the finish bends, from the last with the earliest finish on.

    Between two of them the cost is linear. If they are too many, the steps grow.
    """
    rich, timetable, finish = extras.rich, extras.rich.timetable[0], row[info.size + 1].early
    time_from(data, extras, info, row, latest)
    _keep_if_cheaper(data, rich, info, latest)
    if timetable.time == finish or not (rich.settings.has_traffic or rich.settings.has_gaps):
        return
    start = timed = latest_start(data, extras, info, row, finish, False)
    for left in range(rich.settings.departures, 0, -1):
        if start >= latest:
            break
        time_from(data, extras, info, row, start)
        _keep_if_cheaper(data, rich, info, start)
        timed = start
        if timetable.idle == 0 and not rich.settings.has_traffic:
            break
        step = max(1, max(timetable.slack, (latest - start) // (left * left)))
        start = _open_at(data, extras, row, min(latest, start + step))
        if left > 1 and start < latest and timetable.idle:
            start = max(start, latest_start(data, extras, info, row, timetable.time, False))
    if timed != rich.notes[0].departure != ABSENT:
        time_from(data, extras, info, row, rich.notes[0].departure)


@kernel
def _choose_start_with_breaks(
    data: Data, extras: Extras, info: Record, row: Array, route: int, latest: int, tries: int
) -> None:
    """Leave later for as long as that saves waiting. In traffic, also try some later starts."""
    rich, timetable = extras.rich, extras.rich.timetable[0]
    start, delay, finish = row[0].early, 0, ABSENT
    for left in range(tries, 0, -1):
        tried = _open_at(data, extras, row, min(latest, start + delay))
        if not time_with_breaks(data, extras, info, row, route, tried):
            latest, delay = tried - 1, (tried - start) // 2
            if delay == 0:
                break
            continue
        cost = info.cost
        if timetable.time == finish:  # Leaving earlier only meant waiting.
            info.cost = math.inf if rich.notes[0].departure == start else cost
        if not _keep_if_cheaper(data, rich, info, tried):
            info.cost = cost
        idle = timetable.idle
        if idle == 0 and (finish == ABSENT or timetable.time - finish < tried - start):
            # A rest may only be filling a wait, which a later start would save.
            idle = min(timetable.rested, rich.vehicles[info.kind].rest)
        start, finish = tried, timetable.time
        if start >= latest or not (idle or rich.settings.has_traffic):
            break
        delay = max(1, min(idle, timetable.slack))
        if idle == 0:
            delay = max(1, (latest - start) // max(1, left - 1))


@inlined
def _take_earliest_start(
    data: Data, rich: Rich, info: Record, row: Array, late_cost: float
) -> None:
    timetable = rich.timetable[0]
    timetable.late_cost = late_cost
    timetable.time, timetable.driving, timetable.length = row[info.size + 1].early, 0, info.length
    for slot in row[: info.size + 1]:
        slot.driven = slot.drive
        timetable.driving += slot.drive
    _keep_if_cheaper(data, rich, info, row[0].early)


@inlined
def _keep_start(
    data: Data, extras: Extras, info: Record, row: Array, route: int, latest: int, has_breaks: bool
) -> None:
    """Try only the start nearest to the route's last one, or a later one if waits are paid."""
    start = _open_at(data, extras, row, min(latest, max(row[0].early, row[0].leave)))
    time_from(data, extras, info, row, start)
    idle = extras.rich.timetable[0].idle
    if idle and start < latest and data.kinds[info.kind].tracks_duration and not has_breaks:
        start = _open_at(data, extras, row, min(latest, start + idle))
        time_from(data, extras, info, row, start)
    if not has_breaks or time_with_breaks(data, extras, info, row, route, start):
        _keep_if_cheaper(data, extras.rich, info, start)


@inlined
def _is_short_enough(data: Data, rich: Rich, info: Record, row: Array) -> bool:
    limit, distance = rich.vehicles[info.kind].max_distance, 0.0
    for position in range(info.size + 1 if limit < math.inf else 0):
        profile = data.kinds[info.kind].profile
        distance += rich.distance[profile, row[position].node, row[position + 1].node]
    return distance <= limit


def evaluate_route(data: Data, routes: Routes, times: Times, extras: Extras, route: int) -> float:
    """Bring a route's summaries up to date, and return its cost or inf. It must have visits."""
    rich, info, row = extras.rich, routes.infos[route], routes.slots[route]
    kind, settings = data.kinds[info.kind], rich.settings
    price = price_visits(data, rich, info, row)
    if price == math.inf or not _is_short_enough(data, rich, info, row):
        return math.inf
    if settings.has_cargo and not update_cargo(data, extras, info, row, route):
        return math.inf
    if settings.is_timeless:
        for slot in row[: info.size + 2]:
            slot.early, slot.ready, slot.late = 0, 0, NEVER
        return kind.fixed + price + kind.length_rate * info.length
    finish = earliest_finish(data, extras, info, row)
    if finish == NEVER:
        return math.inf
    latest = latest_start(data, extras, info, row, kind.close, True)
    late_cost = update_lateness(rich, info, row) if settings.has_soft_windows else 0.0

    has_breaks = kind.breaks > 0 or rich.vehicles[info.kind].rest_after < NEVER
    has_choice = kind.tracks_duration or settings.has_traffic
    info.cost, rich.notes[0].departure = math.inf, ABSENT
    if not has_choice:
        latest = row[0].early
    elif not settings.has_traffic:
        latest = min(latest, max(row[0].early, settings.horizon))
    elif latest > UNBOUNDED:  # With nothing to end its day, it would always wait for the night.
        latest = latest_start(data, extras, info, row, finish, False)
    if not (has_choice or has_breaks):
        _take_earliest_start(data, rich, info, row, late_cost)
    elif has_choice and rich.notes[0].keeps_start:
        _keep_start(data, extras, info, row, route, latest, has_breaks)
    if info.cost == math.inf and (has_breaks or has_choice):
        tries = 3 + 2 * settings.departures if has_choice else 1
        # A later start may save waiting and add lateness. The last that adds none is tried too.
        limit = latest
        if settings.has_soft_windows:
            limit = min(latest, max(row[0].early, row[0].on_time))
        while True:
            if has_breaks:
                _choose_start_with_breaks(data, extras, info, row, route, limit, tries)
            else:
                _choose_start(data, extras, info, row, limit)
            if limit == latest or (
                info.cost < math.inf and row[0].delay_rate >= kind.duration_rate
            ):
                break
            limit = latest
        if info.cost < math.inf and (has_breaks or settings.has_soft_windows):
            time_from(data, extras, info, row, rich.notes[0].departure)
    if info.cost < math.inf and (kind.tracks_duration or settings.has_visit_rules):
        update_spans(data, info, row)
    return kind.fixed + price + info.cost
