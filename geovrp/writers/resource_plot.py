"""A picture of battery and temperature over each route's day."""

import io
from typing import Any

import numpy as np

from geovrp.model.battery import Battery
from geovrp.model.instance import ColdChain, Instance
from geovrp.model.solution import Route
from geovrp.model.stays import charging_period, service_time
from geovrp.writers.records import Records

MOST_ROUTES = 40
BATTERY, TEMPERATURE, LATE = "#1b7837", "#2166ac", "#b2182b"
Curve = list[tuple[float, float]]


def battery_curve(instance: Instance, route: Route, battery: Battery) -> Curve:
    """A break on the way is level, unless a charge runs on through it."""
    curve: Curve = []
    capacity, level, distance, use = instance.fleet[route.vehicle_type].capacity, 0.0, 0.0, 0.0
    for step in route.steps:
        level, after = step.battery or (level - use * (step.distance - distance),) * 2
        points = [(step.arrival, level)]
        if step.charging and (site := instance.site_of(step.kind, step.index)):
            begin, end = charging_period(instance, route, step)
            bends = [piece.low for piece in battery.pieces_at(site) if level < piece.low < after]
            points += [(begin + battery.time_to_charge(site, level, q), q) for q in (level, *bends)]
            points.append((end, after))
        for point in (*points, (step.departure, after)):
            curve += [point] * (not curve or point[0] >= curve[-1][0])
        level, distance, use = after, step.distance, battery.use_with(step.load, capacity)
    return curve


def temperature_curve(instance: Instance, route: Route, cold: ColdChain) -> Curve:
    curve = [(route.steps[0].begin, cold.low)]
    for step in route.steps:
        if step.temperature:
            since, degrees = curve[-1]
            before, after = step.temperature
            curve.append((min(step.begin, since + (degrees - cold.low) / cold.cooling), before))
            doors_open = service_time(instance, route, step) * (step.kind == "stop")
            curve += [(step.begin, before), (step.begin + doors_open, after)]
    return curve


def resources_png(records: Records) -> bytes:
    """A grid of plots: a row for each route, and a column each for battery and temperature."""
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch

    instance, setting = records.case
    pairs = [(route, instance.fleet[route.vehicle_type]) for route in records.solution.routes]
    pairs = [(route, vehicle) for route, vehicle in pairs if vehicle.battery or vehicle.cold_chain]
    titles = {
        "battery": "Battery" + " (kWh)" * setting.real_units,
        "cold_chain": "Temperature of the cargo",
    }
    columns = [name for name in titles if any(getattr(v, name) for v in instance.fleet)]
    rows = max(1, min(len(pairs), MOST_ROUTES))
    figure = Figure(figsize=(3 + 4.5 * len(columns), 1.1 + 1.35 * rows), layout="constrained")
    grid = figure.subplots(rows, len(columns), sharex=True, squeeze=False)
    for panels, (route, vehicle) in zip(grid, pairs, strict=False):
        panels[0].set_ylabel(route.vehicle[:24], parse_math=False)
        for name, panel in zip(columns, panels, strict=True):
            if name == "battery" and (battery := vehicle.battery):
                curve = battery_curve(instance, route, battery)
                _draw(panel, curve, (battery.reserve, battery.capacity), BATTERY)
                _mark_steps(panel, instance, route, curve)
            elif name == "cold_chain" and (cold := vehicle.cold_chain):
                curve = temperature_curve(instance, route, cold)
                _draw(panel, curve, (cold.low, cold.high), TEMPERATURE)
                _mark_steps(panel, instance, route, curve)
            else:
                panel.set_yticks([])
    for name, top, bottom in zip(columns, grid[0], grid[-1], strict=True):
        top.set_title(titles[name])
        if setting.real_units:
            _show_clock_times(bottom)
    if len(pairs) > rows:
        figure.suptitle(f"The first {rows} of {len(pairs):,} routes")
    keys = [
        Patch(color=BATTERY, alpha=0.2, label="charging"),
        Patch(color="0.85", label="break"),
        Line2D([], [], color="0.3", marker=".", linestyle="", label="stop"),
        Line2D([], [], color=LATE, marker="o", markersize=4, linestyle="", label="late stop"),
        Line2D([], [], color="0.5", linestyle="--", linewidth=0.8, label="limit"),
    ]
    figure.legend(handles=keys, loc="outside lower center", ncols=len(keys), frameon=False)
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=100)
    return image.getvalue()


def _draw(panel: Any, curve: Curve, limits: tuple[float, float], colour: str) -> None:
    panel.plot(*zip(*curve, strict=True), color=colour, linewidth=1.3)
    for limit in limits:
        panel.axhline(limit, color="0.5", linestyle="--", linewidth=0.8)
    panel.spines[["top", "right"]].set_visible(False)


def _mark_steps(panel: Any, instance: Instance, route: Route, curve: Curve) -> None:
    """Shade the breaks and the charges, and put a dot where each service ends."""
    for step in route.steps:
        if step.charging:
            period = charging_period(instance, route, step)
            panel.axvspan(*period, color=BATTERY, alpha=0.2, linewidth=0)
        if step.kind == "break":
            panel.axvspan(step.begin, step.departure, color="0.85", linewidth=0, zorder=0)
    for is_late, style in ((False, {"color": "0.3", "s": 5}), (True, {"color": LATE, "s": 16})):
        times = [
            step.begin + service_time(instance, route, step)
            for step in route.steps
            if step.kind == "stop" and (step.lateness > 0.5) == is_late
        ]
        panel.scatter(times, np.interp(times, *np.transpose(curve)), zorder=3, **style)


def _show_clock_times(panel: Any) -> None:
    from matplotlib.ticker import MultipleLocator

    first, last = panel.get_xlim()
    steps = (60 * minutes for minutes in (5, 10, 15, 30, 60, 120, 240, 720))
    spacing = next((s for s in steps if last - first < 9 * s), 86_400 * (1 + (last - first) // 6e5))
    panel.xaxis.set_major_locator(MultipleLocator(spacing))
    panel.xaxis.set_major_formatter(lambda time, _: f"{time // 3600:02.0f}:{time // 60 % 60:02.0f}")
