"""A plan as a short table on the terminal."""

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from geovrp.cli.console import printable
from geovrp.writers.records import Records

MOST_ROUTES = 25
MOST_UNSERVED = 10


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def print_overview(records: Records) -> None:
    (instance, setting), solution = records.case, records.solution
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
    if solution.unserved:
        print(f"{_count(len(solution.unserved), 'stop')} unserved:")
        for stop, _, reason in solution.unserved[:MOST_UNSERVED]:
            print(printable(f"  {instance.stops[stop].id}: {reason}"))
        if len(solution.unserved) > MOST_UNSERVED:
            print("  ... --json and the output files list them all.")
