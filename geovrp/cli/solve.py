"""`geovrp solve`."""

import functools
import json
from pathlib import Path
from typing import Annotated, Literal

import typer

import geovrp
from geovrp.cli.console import PARTIAL, say, write_outputs
from geovrp.cli.flags import option
from geovrp.cli.options import Input, Json, ProblemOptions, RoadOptions
from geovrp.cli.search_options import Against, BalanceBy, SearchOptions, search
from geovrp.cli.table_options import TableOptions
from geovrp.cli.zone_options import ZoneOptions
from geovrp.model.proof import ROUTINES

proof = functools.partial(option, "Proofs")
large = functools.partial(option, "Large problems")
replan = functools.partial(option, "Replanning")

StartFrom = Annotated[
    Path | None, replan("--start-from", "PLAN", "An earlier plan's folder or file.")
]
Now = Annotated[
    str | None,
    replan(
        "--now",
        "TIME",
        "Plan the rest of the day from this time on. `done` marks the stops served.",
    ),
]
ChangeCost = Annotated[
    float | None, replan("--change-cost", "X", "The price of moving a stop to another vehicle.")
]
LockRoute = Annotated[
    list[str] | None, replan("--lock-route", "VEHICLE", "Keep this route as it is. May repeat.")
]
LockStop = Annotated[
    list[str] | None,
    replan("--lock-stop", "ID", "Keep this stop's vehicle and order. May repeat."),
]


def solve(
    path: Input,
    road_options: RoadOptions,
    table_options: TableOptions,
    problem_options: ProblemOptions,
    search_options: SearchOptions,
    zone_options: ZoneOptions,
    output: Annotated[
        list[str] | None,
        typer.Option(
            "-o",
            "--output",
            metavar="PATH",
            help="A folder/, .geojson, .gpkg, .html, .png, .gpx, .csv, .xlsx, .json, .vroom.json, "
            ".sol, .gauges.png, or for drivers .sheets.html or .sheets.zip. May repeat.",
        ),
    ] = None,
    as_json: Json = False,
    method: Annotated[
        Literal["search", "exact"],
        proof("--method", None, "exact: prove the optimum. Default: search."),
    ] = "search",
    bound: Annotated[
        bool, proof("--bound", None, "Say how far above the optimum the plan can be.")
    ] = False,
    cuts: Annotated[
        str | None, proof("--cuts", "NAMES", f"With commas, any of: {', '.join(ROUTINES)}.")
    ] = None,
    balance: Annotated[
        bool, search("--balance", None, "Share the work evenly: the knee of `geovrp pareto`.")
    ] = False,
    balance_by: BalanceBy = None,
    against: Against = None,
    compact: Annotated[
        bool, search("--compact", None, "Keep routes out of each other's areas, at a small cost.")
    ] = False,
    start_from: StartFrom = None,
    now: Now = None,
    change_cost: ChangeCost = None,
    lock_route: LockRoute = None,
    lock_stop: LockStop = None,
    scheduler: Annotated[
        str | None, large("--scheduler", "ADDRESS", "Search the areas on this Dask cluster.")
    ] = None,
    checkpoint_every: Annotated[
        float | None,
        large("--checkpoint-every", "S", "Save the plan so far beside the first -o. Default: 30."),
    ] = None,
) -> int:
    """Plan routes for the stops. Ctrl-C ends the search and keeps the best plan so far."""
    from geovrp.cli.overview import empty_roads_remark, print_overview
    from geovrp.planning.problems import input_kind
    from geovrp.planning.runs import connected
    from geovrp.writers.outputs import checkpoint_beside, files_for, files_of, require_writable

    kind, arguments = input_kind(path), search_options.arguments()
    for target in output or ():
        inputs = [path, *road_options.files(), *problem_options.files(), *zone_options.files()]
        require_writable(files_for(target, is_benchmark=kind == "benchmark"), inputs)
    with connected(scheduler):
        pass  # A wrong address shows now, not after the reading.
    problem = problem_options.problem(path, kind, road_options, table_options)
    for target in output or ():
        files_of(problem._case, target)  # Refuses what this problem has nothing to show in.
    checkpoint = checkpoint_beside(output[0]) if output else None
    plan = geovrp.solve(
        problem,
        **arguments,
        **vars(zone_options),
        method=method,
        bound=bound,
        cuts=None if cuts is None else [name.strip() for name in cuts.split(",") if name.strip()],
        balance=balance,
        balance_by=balance_by,
        against=against,
        compact=compact,
        start_from=start_from,
        now=now,
        change_cost=change_cost,
        lock_routes=lock_route or (),
        lock_stops=lock_stop or (),
        scheduler=scheduler,
        checkpoint=checkpoint,
        checkpoint_every=checkpoint_every,
        progress=True,
    )
    remark = "Interrupted: this is the best plan so far." if plan.interrupted else None
    write_outputs(plan.write, output, remark)
    if checkpoint:
        checkpoint.unlink(missing_ok=True)
    if as_json:
        print(json.dumps(plan.summary()))
    else:
        print_overview(plan._records)
    if as_json and (remark := empty_roads_remark(problem._case)):
        say(remark)
    if as_json and (missed := plan._records.solution.missed):
        say(f"Warning: {len(missed):,} of the stops could not be served.")
        if plan.summary().get("infeasible"):
            say("Proved infeasible: no plan serves all stops with this fleet.")
    return PARTIAL if plan.status == "partial" else 0
