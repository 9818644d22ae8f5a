"""`geovrp platoon`."""

import json
from pathlib import Path
from typing import Annotated, Literal

import typer

import geovrp
from geovrp.cli.console import PARTIAL, say, write_outputs
from geovrp.cli.options import Json, RoadOptions, platooning
from geovrp.cli.platoon_options import PlatoonRules
from geovrp.cli.table_options import TableOptions


def platoon(
    trips: Annotated[
        Path,
        typer.Argument(
            metavar="TRIPS",
            help="A table with from_lat, from_lon, to_lat, to_lon.",
            show_default=False,
        ),
    ],
    road_options: RoadOptions,
    table_options: TableOptions,
    rules: PlatoonRules,
    output: Annotated[
        list[str] | None,
        typer.Option(
            "-o",
            "--output",
            metavar="PATH",
            help="A folder/, .geojson, .gpkg, .html, .png, .gpx, .json or .csv. May repeat.",
        ),
    ] = None,
    as_json: Json = False,
    method: Annotated[
        Literal["auto", "pairs", "hub", "dual", "exact"],
        platooning("--method", None, "Default: auto."),
    ] = "auto",
    region: Annotated[
        Literal["all", "hull", "geodesic"] | None,
        platooning("--region", None, "Where pairs, hub and dual let trucks meet. Default: all."),
    ] = None,
    group: Annotated[
        bool, platooning("--group", None, "For pairs, hub and dual: split trips by direction.")
    ] = False,
    litres_per_100km: Annotated[
        float | None,
        platooning("--litres-per-100km", "L", "What a truck burns alone. Default: 30."),
    ] = None,
    price_per_litre: Annotated[
        float | None, platooning("--price-per-litre", "X", "Default: 1.6.")
    ] = None,
    co2_per_litre: Annotated[
        float | None, platooning("--co2-per-litre", "KG", "Default: 2.64, as for diesel.")
    ] = None,
    time_limit: Annotated[
        float | None, platooning("--time-limit", "S", "Default: 40; more above 4,000 trips.")
    ] = None,
    seed: Annotated[int, platooning("--seed", "N", "Default: 0.")] = 0,
    threads: Annotated[int | None, platooning("--threads", "N", "Default: all cores.")] = None,
    scheduler: Annotated[
        str | None, platooning("--scheduler", "ADDRESS", "Search the groups on this Dask cluster.")
    ] = None,
) -> int:
    """Route trucks so that they share the road. Ctrl-C keeps the best plan so far."""
    from geovrp.cli.platoon_overview import print_platoons
    from geovrp.writers.outputs import platoon_files_for, require_writable

    for target in output or ():
        require_writable(platoon_files_for(target), [trips, *road_options.files(), *rules.files()])
    plan = geovrp.platoon(
        road_options.needed_roads("Platooning"),
        table_options.open(trips=trips)["trips"],
        **rules.arguments(),
        **road_options.snapping(),
        method=method,
        region=region,
        group=group,
        litres_per_100km=litres_per_100km,
        price_per_litre=price_per_litre,
        co2_per_litre=co2_per_litre,
        time_limit=time_limit,
        seed=seed,
        threads=threads,
        scheduler=scheduler,
        progress=True,
    )
    remark = None
    if plan.interrupted:
        remark = "Interrupted: this is the best plan so far."
    elif plan._records.found.is_cut_short and plan.status != "optimal":
        remark = "The time limit ended the search. A longer --time-limit may save more."
    write_outputs(plan.write, output, remark)
    if as_json:
        print(json.dumps(plan.summary()))
        if plan.status == "partial":
            say("Warning: some trips cannot be made. `unserved` lists them.")
    else:
        print_platoons(plan.summary(), plan._records)
    return PARTIAL if plan.status == "partial" else 0
