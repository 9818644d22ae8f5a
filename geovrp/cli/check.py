"""`geovrp check`."""

import dataclasses
import json
from pathlib import Path
from typing import Annotated

import typer

import geovrp
from geovrp.cli.console import FAILED, printable
from geovrp.cli.options import Input, Json, ProblemOptions, RoadOptions


def check(
    path: Input,
    plan: Annotated[
        Path,
        typer.Argument(
            metavar="PLAN", help="A plan's folder, .geojson, .json or .sol.", show_default=False
        ),
    ],
    road_options: RoadOptions,
    problem_options: ProblemOptions,
    as_json: Json = False,
) -> int:
    """Verify a plan against its input. Give the same options as to `solve`."""
    from geovrp.api.problem import input_kind

    result = geovrp.check(problem_options.problem(path, input_kind(path), road_options), plan)
    if as_json:
        print(json.dumps({"valid": bool(result)} | dataclasses.asdict(result)))
    elif result:
        left_out = (
            f" It leaves {len(result.unserved):,} of the stops unserved." if result.unserved else ""
        )
        print(f"The plan is valid, and costs {result.cost}.{left_out}")
    else:
        print(printable("\n  ".join(["The plan is not valid:", *result.violations])))
    return 0 if result else FAILED
