"""`geovrp check`."""

import dataclasses
import json
from pathlib import Path
from typing import Annotated

import typer

import geovrp
from geovrp.cli.console import FAILED, printable
from geovrp.cli.flags import with_flags
from geovrp.cli.options import (
    Input,
    Json,
    ProblemOptions,
    RoadOptions,
    given,
    refuse,
)
from geovrp.cli.platoon_options import PlatoonRules
from geovrp.cli.search_options import Carry, Walk
from geovrp.cli.solve import ChangeCost, Now, StartFrom
from geovrp.cli.table_options import TableOptions
from geovrp.cli.zone_options import ZoneOptions


def check(
    path: Input,
    plan: Annotated[
        Path,
        typer.Argument(
            metavar="PLAN",
            help="A plan's folder, .geojson, .json or .sol; or a front's folder.",
            show_default=False,
        ),
    ],
    road_options: RoadOptions,
    table_options: TableOptions,
    problem_options: ProblemOptions,
    platoon_rules: PlatoonRules,
    zone_options: ZoneOptions,
    as_json: Json = False,
    start_from: StartFrom = None,
    now: Now = None,
    change_cost: ChangeCost = None,
    walk: Walk = None,
    carry: Carry = None,
) -> int:
    """Verify a plan against its input. Give the same options as to `solve` or `platoon`."""
    from geovrp.planning.problems import input_kind
    from geovrp.readers.front import read_front

    kind = input_kind(path)
    has_depots = given(problem_options, "depot", "depots", "fleet") or table_options.type
    trips = table_options.trips_in(path) if kind == "table" and not has_depots else None
    if is_of_trips := trips is not None:
        replanning = {"--start-from": start_from, "--now": now, "--change-cost": change_cost}
        replanning |= {"--walk": walk, "--carry": carry}
        flags = [flag for flag, value in replanning.items() if value is not None]
        flags += given(zone_options)
        refuse([*given(problem_options), *flags], f"{path} is a table of trips. Leave it out.")
        roads, snapping = road_options.needed_roads("A platoon plan"), road_options.snapping()
        result = geovrp.check_platoons(roads, trips, plan, **platoon_rules.arguments(), **snapping)
    else:
        refuse(given(platoon_rules), f"{path} is no table of trips. Leave it out.")
        result = geovrp.check(
            problem_options.problem(path, kind, road_options, table_options),
            plan,
            **vars(zone_options),
            start_from=start_from,
            now=now,
            change_cost=change_cost,
            walk=walk,
            carry=carry,
        )
    violations = [with_flags(violation) for violation in result.violations]
    if as_json:
        print(
            json.dumps(
                {"valid": bool(result)} | dataclasses.asdict(result) | {"violations": violations}
            )
        )
    elif result:
        noun, count = "trips" if is_of_trips else "stops", len(result.unserved)
        left_out = f" It leaves {count:,} of the {noun} unserved." if count else ""
        subject = "The plan is valid, and"
        if front := None if is_of_trips else read_front(plan):
            subject = f"All plans of the front are valid. The cheapest of the {len(front.plans)}"
        print(f"{subject} costs {result.cost}.{left_out}")
    else:
        print(printable("\n  ".join(["The plan is not valid:", *violations])))
    if result.late_s and not as_json:
        latest = max(result.late_s, key=result.late_s.__getitem__)
        print(printable(f"Late stops: {len(result.late_s):,}. The latest is '{latest}'."))
    return 0 if result else FAILED
