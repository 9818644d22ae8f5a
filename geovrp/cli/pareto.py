"""`geovrp pareto`."""

import json
from pathlib import Path
from typing import Annotated

import typer

import geovrp
from geovrp.cli.console import PARTIAL, say, write_outputs
from geovrp.cli.options import Input, Json, ProblemOptions, RoadOptions
from geovrp.cli.search_options import Against, BalanceBy, SearchOptions, search
from geovrp.cli.solve import LockRoute, LockStop, StartFrom
from geovrp.cli.table_options import TableOptions
from geovrp.cli.zone_options import ZoneOptions
from geovrp.runtime.interrupts import deferring_ctrl_c


def pareto(
    path: Input,
    road_options: RoadOptions,
    table_options: TableOptions,
    problem_options: ProblemOptions,
    search_options: SearchOptions,
    zone_options: ZoneOptions,
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", metavar="DIR", help="A folder for the front and its plans."),
    ] = None,
    as_json: Json = False,
    against: Against = None,
    balance_by: BalanceBy = None,
    population: Annotated[
        int, search("--population", "N", "How many plans breed. Default: 50.")
    ] = 50,
    archive: Annotated[
        int, search("--archive", "N", "The most plans on the front. Default: 100.")
    ] = 100,
    start_from: StartFrom = None,
    lock_route: LockRoute = None,
    lock_stop: LockStop = None,
) -> int:
    """Show what fairer or more compact routes cost. Ctrl-C keeps the front so far."""
    from geovrp.cli.overview import print_front
    from geovrp.planning.problems import input_kind
    from geovrp.writers.front import require_front_folder

    kind, arguments = input_kind(path), search_options.arguments()
    if output:
        require_front_folder(
            output, [path, *road_options.files(), *problem_options.files(), *zone_options.files()]
        )
    front = geovrp.pareto(
        problem_options.problem(path, kind, road_options, table_options),
        **arguments,
        **vars(zone_options),
        against=against,
        balance_by=balance_by,
        population=population,
        archive=archive,
        start_from=start_from,
        lock_routes=lock_route or (),
        lock_stops=lock_stop or (),
        progress=True,
    )
    with deferring_ctrl_c():
        remark = "Interrupted: this is the front so far." if front.interrupted else None
        write_outputs(front.write, [output] if output else None, remark)
        is_partial = front.cheapest.status == "partial"
        if as_json:
            print(json.dumps(front.summary()))
            if is_partial:
                say("Warning: some stops could not be served. Each plan lists them.")
        else:
            print_front(front._table)
    return PARTIAL if is_partial else 0
