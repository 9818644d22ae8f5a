"""The search's settings for a kind of problem."""

import numpy as np

from geovrp.model.instance import Instance
from geovrp.solvers.search.matrices import Matrices
from geovrp.solvers.search.rich_state import Rich
from geovrp.solvers.search.state import NEVER, Data, Tuning

SYMMETRIC = Tuning(
    mean_removed=10.0, tail_swap_rate=0.2, symmetric=True, neighbours=16, hottest=0.8, coldest=0.018
)
"""Where segments can be reversed at no cost, a lower temperature escapes local optima."""
ONE_WAY = Tuning(mean_removed=15.0, longest_string=20.0)
"""With asymmetric costs, a loop of streets changes direction only if it is removed whole."""
TIMED = Tuning(mean_removed=14.0, tail_swap_rate=0.4)
"""Tight windows leave few feasible plans between good ones, so larger moves are needed."""
TIMED_SHARE = 0.15
"""A problem has tight windows if this share of its stops is open for under 60% of the day."""
FEW_STOPS = 40
LONG_ROUTE_STOPS = 50
"""Full routes of so many stops share out their areas only at a higher temperature."""


def tuning_for(instance: Instance, matrices: Matrices) -> Tuning:
    sizes = {(v.capacity, v.max_stops, v.max_duration, v.max_distance) for v in instance.fleet}
    prices = {
        (v.fixed_cost, v.distance_cost, v.driving_cost, v.duration_cost) for v in instance.fleet
    }
    has_mixed_fleet = len(sizes) > 1 or len(prices) > 1
    return _by_travel_and_times(instance, matrices)._replace(has_mixed_fleet=has_mixed_fleet)


def _by_travel_and_times(instance: Instance, matrices: Matrices) -> Tuning:
    spans = np.array([sum(w.close - w.open for w in stop.windows) for stop in instance.stops])
    days = [vehicle.shift.close - vehicle.shift.open for vehicle in instance.fleet]
    hours = [depot.window.close - depot.window.open for depot in instance.depots]
    day = min(max(days), max(hours, default=np.inf))
    if np.mean(spans < 0.6 * day) >= TIMED_SHARE:
        return TIMED
    if matrices.times is not None:
        return Tuning()
    return SYMMETRIC if matrices.length_in is matrices.length else ONE_WAY


def tuned_for_granular(data: Data) -> Tuning:
    tuning = data.tuning
    if tuning == TIMED:  # Most routes have room but no time, so trying them all seldom helps.
        return tuning._replace(hottest=1.2, beside=20, widen_rate=0.1)
    tuning = tuning._replace(
        mean_removed=max(tuning.mean_removed, 12.0),
        tail_swap_rate=0.5,
        jump_rate=0.04,
        hottest=min(tuning.hottest, 1.0),
    )
    loads = data.nodes["demand"].sum(dtype=float) / max(1, data.kinds["capacity"].max())
    if tuning.symmetric and loads > 1 and len(data.near) / loads >= LONG_ROUTE_STOPS:
        return tuning._replace(hottest=1.6, coldest=0.03)
    return tuning


def tuned_for_rich(tuning: Tuning, data: Data, rich: Rich) -> Tuning:
    if rich.settings.is_exhaustive:  # With few stops, cheapest insertion alone reaches few plans.
        return tuning._replace(blink_rate=0.08, opening_rate=0.1, jump_rate=1.0)
    if len(data.near) <= FEW_STOPS:
        tuning = tuning._replace(blink_rate=0.03, opening_rate=0.03)
    has_deadlines = min(data.nodes["close"].min(), data.kinds["close"].min()) < NEVER
    if data.length_in is data.length and not (has_deadlines or rich.settings.has_traffic):
        tuning = SYMMETRIC._replace(has_mixed_fleet=tuning.has_mixed_fleet)
    stops_per_order = len(data.near) / len(np.unique(rich.rules["order"][: len(data.near)]))
    if rich.settings.has_alternatives:  # Each of an order's stops looks for its own nearby routes.
        tuning = tuning._replace(hottest=max(tuning.hottest, 1.2), tail_swap_rate=0.4)
        stops_per_order = max(1.0, stops_per_order / 2)
    return tuning._replace(neighbours=round(tuning.neighbours * stops_per_order))
