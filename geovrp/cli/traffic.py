"""`geovrp traffic`."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

import geovrp
from geovrp.cli.console import write_outputs
from geovrp.cli.options import Json, RoadOptions, given, refuse
from geovrp.cli.table_options import TableOptions


def traffic(
    trips: Annotated[
        Path,
        typer.Argument(
            metavar="TRIPS", help="A log of trips that were driven.", show_default=False
        ),
    ],
    output: Annotated[
        Path,
        typer.Option(
            "-o", "--output", metavar="FILE.csv", help="The traffic file. A plot goes beside it."
        ),
    ],
    road_options: RoadOptions,
    table_options: TableOptions,
    as_json: Json = False,
) -> int:
    """Learn the speeds by the hour from your own trips, as a file for --traffic."""
    from geovrp.api.traffic import require_traffic_output

    refuse(
        given(road_options, "curbside") + given(table_options, "type", "time_unit"),
        "it does not apply to a log of trips. Leave it out.",
    )
    require_traffic_output(output, inputs := [trips, *road_options.files()])
    targets = dict.fromkeys([output, output.with_suffix(".png")])
    require_traffic_output(output.with_suffix(".png"), inputs)
    roads, snapping = road_options.needed_roads("A fit"), road_options.snapping()
    del snapping["curbside"]
    fit = geovrp.fit_traffic(roads, table_options.open(log=trips)["log"], **snapping)
    write_outputs(fit.write, targets)
    print(json.dumps(fit.summary()) if as_json else _report(fit.summary()))
    return 0


def _report(summary: dict[str, Any]) -> str:
    before, after = summary["before"], summary["after"]
    of_sum = "Error of their sum" + ", without outliers" * bool(summary["outliers"])
    return (
        f"{summary['trips']:,} trips, of which {summary['outliers']:,} are outliers.\n"
        f"{'On trips kept out of the fit':38}{'before':>8}{'after':>8}\n"
        f"{'Median error of a trip':38}{before['median_error']:8.1%}{after['median_error']:8.1%}\n"
        f"{of_sum:38}{before['sum_error']:+8.1%}{after['sum_error']:+8.1%}"
    )
