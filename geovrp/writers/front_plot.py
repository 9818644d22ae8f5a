"""A plot of a front: its second objective, and the routes' workloads, against the extra cost."""

import io

import numpy as np

from geovrp.writers.front_table import FrontTable

FRONT, MARKED = "#2166ac", "#b2182b"
UNITS = {"time": ("min", 60), "distance": ("km", 1000)}
MOST_IN_MINUTES_S = 2 * 3600
LAST_LABELS = {"standard_deviation": (0, 14), "longest": (0, -16), "overlap": (-9, -5)}
"""Where the last plan's label keeps clear of the curve, in points."""
WIDEST_LINEAR_PERCENT = 60
"""Beyond so much extra cost, the axis is logarithmic, so that the cheap end can still be read."""


def _objective(table: FrontTable, unit: str, scale: float) -> tuple[str, list[float]]:
    """The title and the values of the first panel."""
    name, rows = table.measure_name, table.rows
    if table.balance.against == "overlap":
        return "Stops inside another route's hull (%)", [100 * row["overlap"] for row in rows]
    if table.balance.against == "longest":
        title = f"The longest route's {name}" + f" ({unit})" * bool(unit)
        return title, [row["longest"] / scale for row in rows]
    title = f"Variance of the routes' {name}" + f" ({unit}²)" * bool(unit)
    return title, [row["variance"] / scale**2 for row in rows]


def front_png(table: FrontTable) -> bytes:
    from matplotlib.figure import Figure

    rows, real_units = table.rows, table.case.setting.real_units
    unit, scale = UNITS.get(table.balance.measure, ("", 1)) if real_units else ("", 1)
    if unit == "min" and max(row["longest"] for row in rows) > MOST_IN_MINUTES_S:
        unit, scale = "h", 3600
    is_relative = rows[0]["extra_cost_percent"] is not None
    extra = np.array([row["extra_cost_percent" if is_relative else "cost"] for row in rows])
    title, values = _objective(table, unit, scale)
    longest, shortest = (
        np.array([r[key] for r in rows]) / scale for key in ("longest", "shortest")
    )

    figure = Figure(figsize=(11, 4.4), layout="constrained")
    front, ranges = figure.subplots(1, 2, sharex=True)
    front.plot(extra, values, "o-", color=FRONT, markersize=3.5, linewidth=0.6)
    front.set_title(title)
    ranges.vlines(extra, shortest, longest, color=FRONT, alpha=0.35, linewidth=1)
    for ends in (longest, shortest):
        ranges.plot(extra, ends, "o", color=FRONT, markersize=2.5)
    name = table.measure_name + f" ({unit})" * bool(unit)
    ranges.set_title(f"From the shortest route to the longest: {name}")
    for index, row in enumerate(rows):
        if row["mark"]:
            point = extra[index], values[index]
            front.plot(*point, "o", color=MARKED, markersize=7)
            front.annotate(
                f"{table.mark_text(row)} (plan {row['plan']})",
                point,
                xytext=LAST_LABELS[table.figure] if 0 < index == len(rows) - 1 else (9, 3),
                textcoords="offset points",
                ha="right" if index == len(rows) - 1 > 0 else "left",
                color=MARKED,
            )
            ranges.vlines(extra[index], shortest[index], longest[index], color=MARKED, linewidth=2)
    if is_relative and extra[-1] > WIDEST_LINEAR_PERCENT:
        front.set_xscale("symlog", linthresh=10)
        ticks = [0, 5, 10, 20, 50, 100, 200, 500, 1000, 10_000]
        front.set_xticks(ticks, map(str, ticks))
        front.set_xlim(-0.7, 1.15 * extra[-1])
    for panel in (front, ranges):
        panel.set_xlabel("Extra cost over the cheapest plan (%)" if is_relative else "Cost")
        top = panel.get_ylim()[1] * 1.04
        panel.set_ylim(-0.03 * top, top)
        panel.spines[["top", "right"]].set_visible(False)
        panel.grid(color="0.92")
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=100)
    return image.getvalue()
