"""Check a stored platoon plan against its trips and the roads."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from geovrp.errors import InputError
from geovrp.model.trip_checker import Replay
from geovrp.model.trips import Journey, PlatoonCase, Solo
from geovrp.planning.arguments import PathLike
from geovrp.planning.checking import CheckResult
from geovrp.planning.maps import is_map, lazy_map
from geovrp.planning.platoon_input import map_case, trip_table
from geovrp.planning.platoon_map import TripsOnMap
from geovrp.planning.platoon_rules import PlatoonOptions, require_rules, require_times
from geovrp.readers.platoon_plan import LineMatcher, StoredPlatoons, StoredTrip, read_platoon_plan
from geovrp.readers.trips import TripTable
from geovrp.writers.records import tidy

ROUNDING = 0.06
"""The router gives metres and seconds to one decimal."""


def check_platoon_plan(
    roads: Any, trips: Any, plan: PathLike, model: PlatoonOptions
) -> CheckResult:
    if not is_map(roads):
        raise InputError("A stored platoon plan is checked on a map. Pass one from read_map.")
    table, stored = trip_table(roads, trips), read_platoon_plan(Path(plan))
    model = _with_rates_of(stored, model)
    require_rules(model)
    require_times(table, model)
    placed = TripsOnMap(lazy_map(roads), _with_prices_of(stored, table, model), model, "auto")
    placed.add_cuts(stored.waiting_places, model.max_snap_m)
    placed.select_lines([trip.line for trip in stored.trips])
    case = map_case(placed, np.reshape(stored.wait_points, (-1, 2)))
    index_of = {name: index for index, name in enumerate(table.ids)}
    listed = Counter([*(trip.id for trip in stored.trips), *stored.unserved])
    found = [f"trip '{name}' is not in the input" for name in listed if name not in index_of]
    found += [
        f"trip '{name}' is in the plan {listed[name]} times"
        for name in index_of
        if listed[name] != 1
    ]
    if stored.largest > case.instance.max_size:
        found.append(f"a platoon has {stored.largest} trucks, over {case.instance.max_size}")

    matcher, runs = LineMatcher(case.instance.net), {}
    known = {index_of[trip.id]: trip for trip in stored.trips if trip.id in index_of}
    for index, trip in known.items():
        run, faults = _replayed(case, matcher, index, trip)
        found += [f"trip '{trip.id}': {fault}" for fault in faults]
        if run is not None:
            runs[index] = run
    unserved = tuple(name for name in stored.unserved if name in index_of)
    if len(runs) < len(stored.trips):  # The others' shares depend on the trips that are unknown.
        return CheckResult(tuple(found), None, unserved)
    solo = dict(_solo(placed, known, found))
    replay = Replay(case.instance, runs, solo, compensates=stored.version > 1)
    found += replay.violations(case.setting, {index: trip.cost for index, trip in known.items()})
    found += [
        f"trip '{trip.id}': it is held for {replay.held[index]:.10g} s, not {trip.held:.10g} s"
        for index, trip in known.items()
        if trip.held is not None
        and table.is_timed
        and abs(trip.held - replay.held[index]) > ROUNDING
    ]
    cost = math.fsum(replay.costs.values())
    if stored.cost is not None and not math.isclose(cost, stored.cost, rel_tol=1e-7, abs_tol=0.01):
        found.append(f"the plan's cost is {cost:.10g}, not {stored.cost:.10g} as it states")
    return CheckResult(tuple(found), tidy(cost), unserved)


def _with_rates_of(stored: StoredPlatoons, model: PlatoonOptions) -> PlatoonOptions:
    """What defines the cost is the plan's own, unless it is given. Limits apply only if given."""
    return model._replace(**{k: v for k, v in stored.rates.items() if getattr(model, k) is None})


def _with_prices_of(stored: StoredPlatoons, table: TripTable, model: PlatoonOptions) -> TripTable:
    """No plan of format_version 1 has paid for a delay."""
    if model.cost_per_hour is not None or not table.is_timed:
        return table
    stated = {trip.id: trip.cost_per_hour for trip in stored.trips}
    prices = [
        stated.get(name, 0.0) if cell is None or stored.version == 1 else cell
        for name, cell in zip(table.ids, table.costs_per_hour, strict=True)
    ]
    return replace(table, costs_per_hour=list(prices))


def _solo(
    placed: TripsOnMap, known: dict[int, StoredTrip], faults: list[str]
) -> Iterator[tuple[int, Solo]]:
    """What the plan says of each trip alone, once the router has confirmed it.

    If the shortest path is too slow, any length up to that of the fastest is accepted.
    """
    trips = np.array(list(known), np.int64)
    duration, least = placed.travel.legs(*placed.places[trips].T)
    most, is_slow = least.copy(), duration + ROUNDING > placed.allowed_s[trips]
    if is_slow.any():
        most[is_slow] = placed.fastest().legs(*placed.places[trips[is_slow]].T).distance
    for row, (index, trip) in enumerate(known.items()):
        usual = min(duration[row], placed.allowed_s[index]) * placed.table.is_timed
        solo = Solo(trip.solo_cost, usual if trip.solo_driving is None else trip.solo_driving)
        is_right = least[row] - ROUNDING <= solo.length <= most[row] + ROUNDING
        is_quicker = is_slow[row] and solo.driving <= usual + ROUNDING
        if not (is_right and (abs(solo.driving - usual) <= ROUNDING or is_quicker)):
            faults.append(
                f"trip '{trip.id}': alone it drives {least[row]:.10g} m in {duration[row]:.10g} s, "
                "which is not what the plan states"
            )
            solo = Solo(least[row], usual)
        yield index, solo


def _replayed(
    case: PlatoonCase, matcher: LineMatcher, index: int, stored: StoredTrip
) -> tuple[Journey | None, list[str]]:
    net, trip, is_timed = case.instance.net, case.instance.trips[index], case.instance.is_timed
    if (edges := matcher.edges(trip.origin, trip.destination, stored.line)) is None:
        return None, ["its line is no legal path from its origin to its destination on this map"]
    if is_timed and stored.departure is None:
        return None, ["the input has times, and the plan gives it no departure"]
    run = matcher.run(edges, (stored.departure or 0) * is_timed, stored.waits if is_timed else [])
    if run is None:
        return None, ["one of its waits is not at a junction of its path"]
    faults = []
    if abs((distance := net.length[edges].sum()) - stored.distance) > ROUNDING:
        faults.append(f"its distance is {distance:.10g}, not {stored.distance:.10g}")
    if is_timed and stored.arrival is not None and len(edges):
        arrival, text = run.entries[-1] + net.duration[edges[-1]], case.setting.time_text
        if abs(arrival - stored.arrival) > ROUNDING:
            faults.append(f"it arrives at {text(arrival)}, not at {text(stored.arrival)}")
    return run, faults
