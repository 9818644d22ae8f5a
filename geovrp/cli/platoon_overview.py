"""A platoon plan as a short table on the terminal."""

from itertools import islice
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from geovrp.cli.console import printable
from geovrp.cli.overview import MOST_ROUTES, counted, print_reasons
from geovrp.writers.platoons import PlatoonRecords

MOST_MEETINGS = 10


def print_platoons(summary: dict[str, Any], records: PlatoonRecords) -> None:
    trips = summary["trips"]
    if summary["solo_cost"]:
        Console().print(_trip_table(trips, records))
        _print_meetings(records)
        _print_savings(summary, records)
    else:
        print(f"{counted(len(trips), 'trip')}, with no distance to drive.")
    print_reasons("trip", [(entry["id"], entry["reason"]) for entry in summary["unserved"]])


def _trip_table(trips: list[dict[str, Any]], records: PlatoonRecords) -> Table:
    setting, is_timed = records.setting, records.instance.is_timed
    table = Table("Trip", box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for header in ("Alone", "Overlap", "Cost", "Together", *("Leaves", "Held") * is_timed):
        table.add_column(header, justify="right", no_wrap=True)
    for trip in trips[:MOST_ROUTES]:
        keys = "solo_cost", "overlap_cost", "cost", "shared_distance"
        cells = [setting.distance_text(trip[key]) for key in keys]
        if is_timed:
            cells += [setting.time_text(trip["departure"]), setting.span_text(trip["held_s"])]
        table.add_row(Text(printable(trip["id"])), *cells)
    if len(trips) > MOST_ROUTES:
        table.add_row(f"{len(trips) - MOST_ROUTES:,} more")
    return table


def _print_meetings(records: PlatoonRecords) -> None:
    if not records.instance.is_timed or len(records.instance.trips) > MOST_ROUTES:
        return
    meetings = records.meetings()
    for fields, *_ in islice(meetings, MOST_MEETINGS):
        road, length = fields["road"], records.setting.distance_text(fields["distance_m"])
        where = f" on {road}" if road else ""
        print(printable(f"{fields['time']}  {fields['meeting']} meet{where}, for {length}"))
    if more := sum(1 for _ in meetings):
        print(f"{more:,} more: an output that ends in .csv lists all meetings.")


def _print_savings(summary: dict[str, Any], records: PlatoonRecords) -> None:
    setting, solo = records.setting, summary["solo_cost"]
    text = setting.distance_text
    cost, overlap, bound = (
        100 * (1 - summary[key] / solo) for key in ("cost", "overlap_cost", "lower_bound")
    )
    print(
        f"{counted(len(summary['trips']), 'trip')} cost as much as {text(summary['cost'])} driven "
        f"alone, {cost:.2f}% less than their {text(solo)}. Shortest paths that overlap save "
        f"{overlap:.2f}%."
    )
    if summary["saved_litres"]:
        print(
            f"That saves {summary['saved_litres']:,.2f} litres, "
            f"worth {summary['saved_money']:,.2f}, and {summary['saved_co2_kg']:,.2f} kg of CO2. "
            "No trip pays more than alone."
        )
    if summary.get("delay_s"):
        print(
            f"Trucks are delayed by {setting.span_text(summary['delay_s'])} in all, which counts "
            f"as {text(summary['time_cost'])}. --cost-per-hour sets that price."
        )
    is_proved = summary["lower_bound"] == summary["cost"]
    print("Proved optimal." if is_proved else f"No plan saves more than {bound:.2f}%.")
    if summary["assumes_waiting"]:
        print("The trips have no times: this assumes that trucks can wait for one another.")
