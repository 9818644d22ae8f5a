"""A plan or a front as a short table on the terminal."""

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from geovrp.cli.console import printable
from geovrp.writers.front import FrontTable
from geovrp.writers.records import Records

MOST_ROUTES = 25
MOST_UNSERVED = 10
STEPS_ALONG_THE_FRONT = (0.02, 0.07, 0.15, 0.35, 0.65)


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def print_overview(records: Records) -> None:
    setting, solution = records.case.setting, records.solution
    routes = solution.routes
    has_times = setting.real_units and any(route.steps[0].departure for route in routes)
    table = Table("Vehicle", box=box.SIMPLE_HEAD, pad_edge=False)
    for header in ("Stops", "Load", "Distance", "Duration", *(["Leaves"] if has_times else [])):
        table.add_column(header, justify="right")
    gauges = {
        "charging_s": ("Charging", records.has_batteries),
        "late_s": ("Late", records.has_soft_windows),
    }
    for header, is_shown in gauges.values():
        if is_shown:
            table.add_column(header, justify="right")
    for route in routes[:MOST_ROUTES]:
        totals = records.route_gauges(route)
        table.add_row(
            Text(printable(route.vehicle)),
            str(len(route.stops)),
            " / ".join(f"{load:g}" for load in records.peak_loads(route).values()),
            setting.distance_text(route.distance),
            setting.span_text(route.duration),
            *([setting.time_text(route.steps[0].departure)] if has_times else []),
            *(setting.span_text(totals[name]) for name in gauges if name in totals),
        )
    if len(routes) > MOST_ROUTES:
        table.add_row(f"{len(routes) - MOST_ROUTES:,} more")
    if routes:
        Console().print(table)

    served = sum(len(route.stops) for route in routes)
    distance = setting.distance_text(sum(route.distance for route in routes))
    duration = setting.span_text(sum(route.duration for route in routes))
    print(
        f"{_count(len(routes), 'route')}, {_count(served, 'stop')}: "
        f"distance {distance}, duration {duration}, cost {solution.cost:,.2f}."
    )
    _print_unserved(records)


def print_front(front: FrontTable) -> None:
    """The marked plans and some between, more of them at the cheap end."""
    rows = front.rows
    least, most = rows[0]["cost"], rows[-1]["cost"]
    shown = set(front.marks.values())
    for step in STEPS_ALONG_THE_FRONT:
        wanted = least + step * (most - least)
        shown.add(min(rows, key=lambda row: abs(row["cost"] - wanted))["plan"] - 1)
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for header in ("Plan", "Cost", "Extra", "Routes", "Longest", "Shortest", "Std. dev."):
        table.add_column(header, justify="right", no_wrap=True)
    table.add_column("")
    for row in map(rows.__getitem__, sorted(shown)):
        extra = row["extra_cost_percent"]
        table.add_row(
            str(row["plan"]),
            f"{row['cost']:,.1f}",
            "" if extra is None else f"{extra:+.1f}%",
            str(row["routes"]),
            *(
                front.workload_text(row[key])
                for key in ("longest", "shortest", "standard_deviation")
            ),
            row["mark"].replace(" ", ", "),
        )
    Console().print(table)
    measure = front.balance.measure.replace("time", "working time")
    print(f"{_count(len(rows), 'plan')} on the front, balanced by {measure}.")
    if any(row["idle_vehicles"] for row in rows):
        print(
            f"With fewer than {front.balance.crew} routes, each idle vehicle counts as 0. "
            "--exact-vehicles fixes their number."
        )
    _print_unserved(front.plans[0])


def _print_unserved(records: Records) -> None:
    instance, solution = records.case.instance, records.solution
    if solution.unserved:
        print(f"{_count(len(solution.unserved), 'stop')} unserved:")
        for stop, _, reason in solution.unserved[:MOST_UNSERVED]:
            print(printable(f"  {instance.stops[stop].id}: {reason}"))
        if len(solution.unserved) > MOST_UNSERVED:
            print("  ... --json and the output files list them all.")
