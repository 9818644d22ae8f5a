"""A plan or a front as a short table on the terminal."""

import math
from collections import Counter
from collections.abc import Iterator

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from geovrp.cli.console import printable
from geovrp.cli.flags import with_flags
from geovrp.model.instance import ALWAYS
from geovrp.model.proof import Proof
from geovrp.model.setting import Case
from geovrp.model.solution import Solution
from geovrp.model.traffic import has_traffic
from geovrp.writers.front_table import FrontTable
from geovrp.writers.records import Records
from geovrp.writers.zones import all_crossings

MOST_ROUTES = 25
MOST_UNSERVED = 10
STEPS_ALONG_THE_FRONT = (0.02, 0.07, 0.15, 0.35, 0.65)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def print_overview(records: Records) -> None:
    setting, solution = records.case.setting, records.solution
    routes = solution.routes
    has_times = setting.real_units and any(route.steps[0].departure for route in routes)
    table = Table("Vehicle", box=box.SIMPLE_HEAD, pad_edge=False)
    for header in ("Stops", "Load", "Distance", "Duration", *(["Leaves"] if has_times else [])):
        table.add_column(header, justify="right")
    extra_columns = {
        "charging_s": ("Charging", records.has_batteries),
        "late_s": ("Late", records.has_soft_windows),
    }
    for header, is_shown in extra_columns.values():
        if is_shown:
            table.add_column(header, justify="right")
    if setting.zones:
        table.add_column("Zone")
    for route in routes[:MOST_ROUTES]:
        totals = records.route_resources(route)
        table.add_row(
            Text(printable(route.vehicle)),
            str(len(route.stops)),
            " / ".join(f"{load:g}" for load in records.peak_loads(route).values()),
            setting.distance_text(route.distance),
            setting.span_text(route.duration),
            *([setting.time_text(route.steps[0].departure)] if has_times else []),
            *(setting.span_text(totals[name]) for name in extra_columns if name in totals),
            *([Text(printable(totals["zone"] or ""))] if setting.zones else []),
        )
    if len(routes) > MOST_ROUTES:
        table.add_row(f"{len(routes) - MOST_ROUTES:,} more")
    if routes:
        Console().print(table)

    served = len({stop for route in routes for stop in route.stops})
    distance = setting.distance_text(sum(route.distance for route in routes))
    duration = setting.span_text(sum(route.duration for route in routes))
    print(
        f"{counted(len(routes), 'route')}, {counted(served, 'stop')}: "
        f"distance {distance}, duration {duration}, cost {solution.cost:,.2f}."
    )
    if toll_km := records.tolls(*routes).get("toll_km"):
        print(f"{toll_km:,.1f} km are on toll roads.")
    if (overlap := records.fairness.get("overlap")) is not None:
        print(f"{overlap:.1%} of the stops lie inside another route's convex hull.")
    for line in _remarks(records):
        print(line)
    if solution.proof:
        print(*_verdict(solution, solution.proof))
    _print_unserved(records)


def _remarks(records: Records) -> Iterator[str]:
    solution, replanned = records.solution, records.replanned
    if solution.prizes_lost:
        yield f"The cost includes {solution.prizes_lost:,.2f} for the prizes of stops left out."
    if crossings := all_crossings(records.case, solution.routes):
        yield f"{counted(crossings, 'stop')} served by a route of another zone."
    if walked := records.walked(*solution.routes):
        way = records.case.setting.distance_text(walked["walk_m"])
        way += f" in {records.case.setting.span_text(walked['walking_s'])}"
        yield f"The drivers park {counted(walked['parkings'], 'time')}, and walk {way}."
    visits = Counter(stop for route in solution.routes for stop in route.stops)
    if split := sum(count > 1 for count in visits.values()):
        yield f"{counted(split, 'order')} delivered in parts."
    if replanned and replanned.now is not None:
        past = (route.steps[: records.past_steps(route)] for route in solution.routes)
        done = {step.index for steps in past for step in steps if step.kind == "stop"}
        now = records.case.setting.time_text(replanned.now)
        yield f"{counted(len(done), 'stop')} done by {now}."
    if replanned and replanned.moved:
        yield f"{counted(len(replanned.moved), 'stop')} moved to another vehicle."
    if remark := empty_roads_remark(records.case):
        yield remark


def empty_roads_remark(case: Case) -> str | None:
    """For a plan that promises arrivals within windows, and knows nothing of traffic."""
    instance, setting = case
    has_windows = any(stop.windows != (ALWAYS,) for stop in instance.stops)
    if not (has_windows and setting.real_units) or has_traffic(instance.travel):
        return None
    if setting.streets is None:
        return "The times assume empty roads, or whatever traffic the matrix has, at every hour."
    return "The times assume empty roads. Pass --traffic FILE to plan with the speeds of each hour."


def _verdict(solution: Solution, proof: Proof) -> Iterator[str]:
    if proof.lower_bound is None:
        yield "Proved infeasible: no plan serves all stops with this fleet."
    elif solution.status == "optimal":
        yield "Proved optimal."
    elif solution.gap is None:
        yield f"No plan{' for all stops' * bool(solution.missed)} costs less than"
        yield f"{proof.lower_bound:,.2f}."
    else:
        whose = " for the stops served" * bool(solution.missed)
        yield f"It is at most {math.ceil(1000 * solution.gap) / 10:.1f}% above the optimum{whose}:"
        yield f"the lower bound is {proof.lower_bound:,.2f}."
    if proof.relaxed and solution.status != "optimal":
        yield f"That is the bound of a relaxation, without {with_flags(', '.join(proof.relaxed))}."


def print_front(front: FrontTable) -> None:
    """The marked plans and some between, more of them at the cheap end."""
    rows = front.rows
    least, most = rows[0]["cost"], rows[-1]["cost"]
    shown = set(front.marks.values())
    for step in STEPS_ALONG_THE_FRONT:
        wanted = least + step * (most - least)
        shown.add(min(rows, key=lambda row: abs(row["cost"] - wanted))["plan"] - 1)
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for header in ("Plan", "Cost", "Extra", "Routes", *front.headers.values()):
        table.add_column(header, justify="right", no_wrap=True)
    table.add_column("")
    for row in map(rows.__getitem__, sorted(shown)):
        extra = row["extra_cost_percent"]
        table.add_row(
            str(row["plan"]),
            f"{row['cost']:,.1f}",
            "" if extra is None else f"{extra:+.1f}%",
            str(row["routes"]),
            *(front.cell_text(row, column) for column in front.headers),
            front.mark_text(row),
        )
    Console().print(table)
    print(f"{counted(len(rows), 'plan')} on the front, {front.objective_text}.")
    if front.figure == "standard_deviation" and any(row["idle_vehicles"] for row in rows):
        print(
            f"With fewer than {front.balance.min_workloads} routes, "
            "each idle vehicle counts as 0. "
            "--exact-vehicles fixes their number."
        )
    if remark := empty_roads_remark(front.case):
        print(remark)
    _print_unserved(front.plans[0])


def _print_unserved(records: Records) -> None:
    stops, solution = records.case.instance.stops, records.solution
    codes = Counter(entry.code for entry in solution.unserved)
    if count := codes["not_worth_it"]:
        print(f"{counted(count, 'optional stop')} left out, as not worth the prize.")
    if count := codes["alternative"]:
        print(f"{counted(count, 'stop')} left out for an alternative.")
    print_reasons("stop", [(stops[stop].id, reason) for stop, _, reason in solution.missed])


def print_reasons(noun: str, reasons: list[tuple[str, str]]) -> None:
    if reasons:
        print(f"{counted(len(reasons), noun)} unserved:")
        for name, reason in reasons[:MOST_UNSERVED]:
            print(printable(f"  {name}: {reason}"))
        if len(reasons) > MOST_UNSERVED:
            print("  ... --json and the output files list them all.")
