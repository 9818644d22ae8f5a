"""`geovrp solve`."""

import functools
import json
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Literal

import typer

import geovrp
from geovrp.cli.console import PARTIAL, say
from geovrp.cli.options import Input, Json, ProblemOptions, RoadOptions, option

search = functools.partial(option, "Search")
replan = functools.partial(option, "Replanning")


def solve(
    path: Input,
    road_options: RoadOptions,
    problem_options: ProblemOptions,
    output: Annotated[
        list[str] | None,
        typer.Option(
            "-o",
            "--output",
            metavar="PATH",
            help="A folder/, .geojson, .json, .vroom.json, .csv, .sol or .gauges.png. May repeat.",
        ),
    ] = None,
    as_json: Json = False,
    method: Annotated[Literal["search"], search("--method", None, "Default: search.")] = "search",
    time_limit: Annotated[
        float | None, search("--time-limit", "S", "Default: 1 s for 10 stops, 20 s for 1,000.")
    ] = None,
    iterations: Annotated[
        int | None, search("--iterations", "N", "For each thread. Makes a run repeatable.")
    ] = None,
    seed: Annotated[int, search("--seed", "N", "Default: 0.")] = 0,
    threads: Annotated[int | None, search("--threads", "N", "Default: all cores.")] = None,
    start_from: Annotated[
        Path | None, replan("--start-from", "PLAN", "An earlier plan's folder or file.")
    ] = None,
    lock_route: Annotated[
        list[str] | None, replan("--lock-route", "VEHICLE", "Keep this route as it is. May repeat.")
    ] = None,
    lock_stop: Annotated[
        list[str] | None,
        replan("--lock-stop", "ID", "Keep this stop's vehicle and order. May repeat."),
    ] = None,
) -> int:
    """Plan routes for the stops. Ctrl-C ends the search and keeps the best plan so far."""
    from geovrp.api.problem import input_kind
    from geovrp.cli.overview import print_overview
    from geovrp.writers.outputs import files_for, files_of, require_writable

    kind = input_kind(path)
    for target in output or ():
        inputs = [path, *road_options.files(), *problem_options.files()]
        require_writable(files_for(target, is_benchmark=kind == "benchmark"), inputs)
    problem = problem_options.problem(path, kind, road_options)
    for target in output or ():
        files_of(problem._case, target)  # Refuses what this problem has nothing to show in.
    plan = geovrp.solve(
        problem,
        time_limit=time_limit,
        iterations=iterations,
        seed=seed,
        threads=threads,
        start_from=start_from,
        lock_routes=lock_route or (),
        lock_stops=lock_stop or (),
        progress=True,
    )
    with _ignoring_ctrl_c():
        if plan.interrupted:
            say("Interrupted: this is the best plan so far.")
        for target in output or ():
            plan.write(target)
            say(f"Wrote {target}")
    if as_json:
        print(json.dumps(plan.summary()))
    else:
        print_overview(plan._records)
    if as_json and plan.status == "partial":
        say(f"Warning: {len(plan.summary()['unserved']):,} of the stops could not be served.")
    return PARTIAL if plan.status == "partial" else 0


@contextmanager
def _ignoring_ctrl_c() -> Iterator[None]:
    """An impatient second Ctrl-C must not cost the plan."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
