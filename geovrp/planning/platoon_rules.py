"""The options that define a platooning problem, and their checks."""

import math
import numbers
import os
from collections.abc import Iterable
from typing import Any, NamedTuple

from geovrp.errors import InputError, did_you_mean, excerpt, option, warn
from geovrp.model.trips import Fuel, PlatoonGraph, Trip
from geovrp.planning.arguments import MAX_SNAP_M, require_number
from geovrp.readers.trips import TripTable
from geovrp.roads.road_classes import ROAD_CLASSES

ANYWHERE, ORIGIN, REST_AREAS = WAITING = ("anywhere", "origin", "rest-areas")
COST_PER_HOUR = 6000.0
"""Without a price or a limit, each minute of delay must save 100 m."""
COST_PER_SPEED = 0.1
"""The same on a graph in its own units: an hour's delay costs this share of an hour's drive."""
MOST_COST_PER_HOUR = 1e9


class PlatoonOptions(NamedTuple):
    """Those of `geovrp.platoon` that define the problem."""

    eta: Any
    max_detour: float | None = None
    curbside: bool = False
    max_snap_m: float = MAX_SNAP_M
    weight: str | None = None
    duration: str | None = None
    leader_eta: Any = None
    max_size: int | None = None
    on: Any = None
    wait_at: Any = None
    cost_per_hour: float | None = None
    max_delay_min: float | None = None
    litres_per_100km: float | None = None
    price_per_litre: float | None = None
    co2_per_litre: float | None = None

    @property
    def classes(self) -> tuple[str, ...]:
        """The road classes on which following counts; none stands for all."""
        listed = (
            self.on if isinstance(self.on, Iterable) and not isinstance(self.on, str) else [self.on]
        )
        text = "" if self.on is None else ";".join(map(str, listed))
        return tuple(sorted({name.strip() for name in text.replace(",", ";").split(";")} - {""}))

    @property
    def waiting(self) -> str | None:
        """One of `WAITING`, or None where `wait_at` lists hubs."""
        word = ANYWHERE if self.wait_at is None else self.wait_at
        return word if isinstance(word, str) and word in WAITING else None

    def fuel(self, real_units: bool) -> Fuel | None:
        """A graph's lengths count as metres only if the user gives a figure."""
        given = {name: v for name in Fuel._fields if (v := getattr(self, name)) is not None}
        return Fuel(**given) if real_units or given else None


def require_rules(options: PlatoonOptions) -> None:
    _require_rates(options.eta, options.leader_eta)
    for name in ("max_detour", "max_delay_min", *Fuel._fields):
        require_number(name, getattr(options, name))
    require_number("cost_per_hour", options.cost_per_hour, most=MOST_COST_PER_HOUR)
    require_number("max_size", options.max_size, above_zero=True, whole=True, most=1e9)
    if options.max_detour is not None and options.max_detour > 1:
        raise InputError(
            f"{option('max_detour')} is {options.max_detour}. Give a share up to 1: 0.1 allows 10%."
        )
    if options.on is not None and not options.classes:
        raise InputError(f"{option('on')} names no road class. Name one, such as motorway.")
    hubs = options.wait_at
    if options.waiting is None and isinstance(hubs, str) and not os.path.exists(hubs):  # noqa: PTH110 - never raises
        raise InputError(
            f"{option('wait_at')} is '{excerpt(hubs)}', and there is no such file."
            f"{did_you_mean(hubs, WAITING)} Give {', '.join(WAITING)}, or a table of hubs."
        )


def _is_share(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and 0 < float(value) <= 1


def _require_rates(eta: Any, leader_eta: Any) -> None:
    if not _is_share(eta):
        raise InputError(
            f"{option('eta')} is {eta!r}. Give what a follower pays of a leader's cost: above 0, "
            "at most 1."
        )
    least = max(eta, 1 - eta)
    if leader_eta is not None and not (_is_share(leader_eta) and leader_eta >= least - 1e-12):
        raise InputError(
            f"{option('leader_eta')} is {leader_eta!r}. Give what a leader pays of driving alone, "
            f"from {least:g} to 1: it saves no more than a follower, and two trucks cost no less "
            "than one."
        )


def require_classes(classes: Iterable[str]) -> None:
    for name in classes:
        if name not in ROAD_CLASSES:
            hint = did_you_mean(name, ROAD_CLASSES) or f" Use any of: {', '.join(ROAD_CLASSES)}."
            raise InputError(f"{option('on')} has '{excerpt(name)}', which is no road class.{hint}")


def require_times(table: TripTable, options: PlatoonOptions) -> None:
    """The rules on waiting mean nothing where trucks can always wait for one another."""
    if table.is_timed:
        return
    given = [
        name for name in ("cost_per_hour", "max_delay_min") if getattr(options, name) is not None
    ]
    for name in given + ["wait_at"] * (options.waiting != ANYWHERE):
        raise InputError(
            f"{option(name)} needs times, and {table.name} has none. Add a `depart_after` column, "
            "or leave the option out."
        )
    if any(value is not None for value in (*table.costs_per_hour, *table.max_delays_min)):
        warn(
            f"{table.name} has no times, so `cost_per_hour` and `max_delay_min` only pass through. "
            "Add a `depart_after` column to plan with them."
        )


def usual_cost_per_hour(net: PlatoonGraph, real_units: bool) -> float:
    return COST_PER_HOUR if real_units else COST_PER_SPEED * 3600 * net.mean_speed


def trips_of(
    table: TripTable, ends: list[tuple[int, int]], options: PlatoonOptions, usual_cost: float
) -> tuple[Trip, ...]:
    """A trip's own cells come before the options. With no price and no limit, it pays the usual."""
    trips = []
    for index, name in enumerate(table.ids):
        cost, delay = table.costs_per_hour[index], table.max_delays_min[index]
        cost = options.cost_per_hour if cost is None else cost
        delay = options.max_delay_min if delay is None else delay
        trip = Trip(name, *ends[index], *table.windows[index])
        if table.is_timed:
            trip = trip._replace(
                delay_price=(usual_cost * (delay is None) if cost is None else cost) / 3600,
                max_delay=math.inf if delay is None else 60.0 * delay,
                is_flexible=table.is_flexible[index],
            )
        trips.append(trip)
    return tuple(trips)
