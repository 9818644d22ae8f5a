"""`geovrp zones`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import geovrp
from geovrp.cli.console import write_outputs
from geovrp.cli.options import (
    Json,
    ProblemOptions,
    RoadOptions,
    given,
    open_register,
    parse_depots,
    refuse,
)
from geovrp.cli.search_options import search
from geovrp.cli.table_options import TableOptions

if TYPE_CHECKING:
    from geovrp.writers.records import Records

MOST_ROWS = 50


def zones(
    stops: Annotated[
        Path, typer.Argument(metavar="STOPS", help="A typical day's stops.", show_default=False)
    ],
    count: Annotated[int, typer.Option("--count", metavar="K", help="How many zones.")],
    road_options: RoadOptions,
    table_options: TableOptions,
    problem_options: ProblemOptions,
    output: Annotated[
        list[str] | None,
        typer.Option(
            "-o",
            "--output",
            metavar="FILE",
            help=".geojson, .gpkg, .html, .png or .json. May repeat.",
        ),
    ] = None,
    as_json: Json = False,
    time_limit: Annotated[
        float | None, search("--time-limit", "S", "The default grows with the number of stops.")
    ] = None,
    iterations: Annotated[
        int | None, search("--iterations", "N", "For each thread. Makes a run repeatable.")
    ] = None,
    seed: Annotated[int, search("--seed", "N", "Default: 0.")] = 0,
    threads: Annotated[int | None, search("--threads", "N", "Default: all cores.")] = None,
) -> int:
    """Cut the stops into zones of equal work, for `solve --zones`. Ctrl-C keeps the best so far."""
    from geovrp.writers.outputs import require_writable
    from geovrp.writers.zoning import zoning_format

    job = problem_options
    refuse(given(job, "matrix", "round"), "zones are cut along a map's roads. Leave it out.")
    for target in output or ():
        zoning_format(target)
        require_writable([Path(target)], [stops, *road_options.files(), *job.files()])
    found = geovrp.zones(
        road_options.needed_roads("Cutting zones"),
        **table_options.open(stops=stops, depots=job.depots, fleet=job.fleet),
        count=count,
        capacity=job.capacity,
        vehicles=job.vehicles,
        depot=parse_depots(job.depot),
        minimize=job.minimize,
        **road_options.snapping(),
        map_chargers=job.map_chargers,
        addresses=open_register(job.addresses, table_options),
        traffic=job.traffic,
        date=job.date,
        time_limit=time_limit,
        iterations=iterations,
        seed=seed,
        threads=threads,
        progress=True,
    )
    remark = "Interrupted: these are the best zones so far." if found.interrupted else None
    write_outputs(found.write, output, remark)
    if as_json:
        print(json.dumps(found.summary()))
    else:
        _print_zones(found._records)
    return 0


def _print_zones(records: "Records") -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table

    from geovrp.writers.zoning import COLUMNS, zone_rows, zoning_headline

    table, rows = Table(box=box.SIMPLE_HEAD, pad_edge=False), zone_rows(records)
    for header in COLUMNS:
        table.add_column(header, justify="right")
    for cells in rows[:MOST_ROWS]:
        table.add_row(*cells)
    if len(rows) > MOST_ROWS:
        table.add_row(f"{len(rows) - MOST_ROWS:,} more")
    Console().print(table)
    print(f"{zoning_headline(records)}.")
