"""Route trucks so that they share the road."""

import time
from dataclasses import replace
from pathlib import Path
from typing import Any, get_args

import numpy as np

from geovrp.errors import CheckError, InputError, option, require_choice, some_of
from geovrp.model.platoon_shares import Shares
from geovrp.model.travel import Floats
from geovrp.model.trip_checker import Replay
from geovrp.model.trips import PlatoonCase, PlatoonSolution, solo_of
from geovrp.planning.options import Options
from geovrp.planning.platoon_input import input_files, platoon_case, trip_table
from geovrp.planning.platoon_map import Extent
from geovrp.planning.platoon_rules import PlatoonOptions, require_rules
from geovrp.planning.runs import connected, running
from geovrp.readers.trips import TripTable
from geovrp.regions.plane import Plane
from geovrp.solvers.platoon import Method, Region, plan_platoons
from geovrp.solvers.platoon.state import compile_kernels

SECONDS, SECONDS_PER_TRIP = 40.0, 0.01
"""The usual time limit is the greater of these."""
MOST_EXACT_TRIPS, MOST_EXACT_TIMED_TRIPS = 30, 8


def plan_trips(
    roads: Any,
    trips: Any,
    model: PlatoonOptions,
    search: Options,
    method: Method,
    region: Region | None,
    group: bool,
) -> tuple[PlatoonCase, PlatoonSolution, dict[str, float], list[Path], bool]:
    """The problem, its checked solution, the times, the input files and whether it was stopped."""
    began = time.perf_counter() - getattr(roads, "_read_s", 0.0)
    require_rules(model)
    table = trip_table(roads, trips)
    _require_method(table, method, region, group, search.scheduler)
    extent: Extent = (
        "auto" if method == "auto" else "whole" if region in (None, "all") else "region"
    )
    with connected(search.scheduler) as cluster:
        case = platoon_case(roads, table, model, extent)
        plane = _plane(case) if group or region == "hull" else case.setting.points
        read_s = time.perf_counter() - began
        with running(search, max(SECONDS, SECONDS_PER_TRIP * len(table.ids))) as run:
            compile_kernels()
            began = time.perf_counter()
            found = plan_platoons(
                case.instance,
                run,
                plane,
                method,
                region=region or "all",
                group=group,
                cluster=cluster,
            )
    seconds = {"read": read_s, "search": time.perf_counter() - began}
    found = replace(found, stranded={**found.stranded, **case.misplaced})
    _require_valid(case, found)
    return case, found, seconds, input_files(roads, trips, model), run.stop.is_set()


def _plane(case: PlatoonCase) -> Floats:
    if not np.isfinite(case.setting.points).all():
        raise InputError(
            f"{option('group')} and the hull need positions. Give every node `x` and `y`, or `pos`."
        )
    return Plane(case.setting).points


def _require_method(
    table: TripTable, method: str, region: str | None, group: bool, scheduler: Any
) -> None:
    require_choice(option("method"), method, get_args(Method))
    require_choice(option("region"), region, get_args(Region))
    for name, is_given in (("region", region not in (None, "all")), ("group", group)):
        if is_given and method in ("auto", "exact"):
            raise InputError(
                f"{option(name)} goes with {option('method')} pairs, hub or dual. "
                "Add one, or leave it out."
            )
    if scheduler is not None and method != "auto":
        raise InputError(f"{option('scheduler')} goes with {option('method', 'auto')}. Keep one.")
    most = MOST_EXACT_TIMED_TRIPS if table.is_timed else MOST_EXACT_TRIPS
    if method == "exact" and len(table.ids) > most:
        raise InputError(
            f"{option('method', 'exact')} takes at most {most} trips"
            f"{' with times' * table.is_timed}; {table.name} has {len(table.ids):,}. "
            f"Use {option('method', 'auto')}."
        )
    if method == "pairs" and all(
        len(set(map(str, ends))) > 1 for ends in zip(*table.ends, strict=True)
    ):
        raise InputError(
            f"{option('method', 'pairs')} needs one origin or one destination, and {table.name} "
            f"has several of each. Use {option('method')} dual, hub or auto."
        )


def _require_valid(case: PlatoonCase, found: PlatoonSolution) -> None:
    instance = case.instance
    solo = {trip: solo_of(instance.net, journey) for trip, journey in found.alone.items()}
    stated = dict(enumerate(Shares(instance, found.runs, solo).costs.tolist()))
    faults = list(Replay(instance, found.runs, solo).violations(case.setting, stated))
    if sorted([*found.runs, *found.stranded]) != [*range(len(instance.trips))]:
        faults.append("a trip is missing, or is both planned and unserved")
    if faults:
        raise CheckError("The plan failed its check: " + some_of(faults))
