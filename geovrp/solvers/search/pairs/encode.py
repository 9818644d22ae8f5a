"""From the general `Encoding` to the arrays of the pair search."""

import numpy as np

from geovrp.solvers.search.encode import Encoding
from geovrp.solvers.search.pairs.state import (
    BOUND,
    CHOICE,
    CUT,
    PICKUP,
    ROW,
    SITE,
    SLOT,
    TOTALS,
    Plan,
    Settings,
    Vehicle,
)
from geovrp.solvers.search.proximity import neighbours_of
from geovrp.solvers.search.state import ABSENT, NEVER, Array

FEWEST_STOPS = 100
"""With fewer, the general search has time to spare, so a second one is not worth compiling."""
WAIT_WEIGHT = 0.4
"""In finding a stop's neighbours, waiting or lateness counts this much against driving."""


def suits_pair_search(encoding: Encoding) -> bool:
    """Whether most stops are in shipments of two stops, and there is one kind of vehicle.

    Only windows, one load and a number of stops may limit the routes, and only their length and
    number may be paid for.
    """
    data, goods = encoding.data, encoding.goods
    if encoding.times is None or len(data.kinds) > 1 or goods.demand.shape[1] > 1:
        return False
    kind, nodes = data.kinds[0], data.nodes
    is_shipped = nodes["members"][nodes["request"]] > 1
    return not (
        len(data.near) < FEWEST_STOPS
        or 2 * is_shipped.sum() < len(data.near)
        or encoding.rich
        or encoding.resources
        or encoding.reloads
        or encoding.has_time_gaps
        or encoding.fewest_routes
        or nodes["members"].max() > 2
        or nodes["zone"].any()
        or goods.demand[nodes["members"] > 1].any()
        or goods.pickup[nodes["next_member"] != ABSENT].any()
        or min(kind["max_length"], kind["max_driving"]) < NEVER
        or any(kind[name] for name in ("tracks_duration", "driving_rate", "tie_break_rate"))
        or not kind["length_rate"]
        or kind["fixed"] - encoding.route_surcharge > 1e12 * kind["length_rate"]
    )


def new_plan(encoding: Encoding, routes: int, rng: Array) -> Plan:
    """The arrays for up to `routes` routes, not yet filled."""
    data, times, kind = encoding.data, encoding.times, encoding.data.kinds[0]
    assert times is not None
    stops, width, profile = len(data.near), encoding.most_visits + 2, kind["profile"]
    sites, fewest_first = _sites(encoding), encoding.route_surcharge > 0
    return Plan(
        length=data.length[profile],
        length_in=data.length_in[profile],
        drive=times.drive[profile],
        drive_in=times.drive_in[profile],
        sites=sites,
        near=neighbours_of(data, times, WAIT_WEIGHT, WAIT_WEIGHT).related,
        orders=_orders(encoding, sites[:stops]),
        vehicle=Vehicle(
            start=int(kind["start"]),
            end=int(kind["end"]),
            open=int(kind["open"]),
            close=int(kind["close"]),
            capacity=int(encoding.goods.capacity[0, 0]),
            max_stops=int(kind["max_stops"]),
            fixed=0 if fewest_first else round(kind["fixed"] / kind["length_rate"]),
            fewest_first=fewest_first,
        ),
        settings=Settings(),
        rng=rng,
        totals=np.zeros(1, TOTALS),
        slots=np.zeros((2 * routes, width), SLOT),
        rows=np.zeros(2 * routes, ROW),
        row_of=np.zeros(routes, np.int64),
        keys=np.zeros(routes, np.int32),
        route_of=np.zeros(stops, np.int32),
        position_of=np.zeros(stops, np.int32),
        pooled_at=np.zeros(stops, np.int64),
        touched=np.zeros(routes, np.uint32),
        cuts=np.zeros(routes, CUT),
        pool=np.zeros(stops, np.int32),
        pool_keys=np.zeros(stops),
        absent=np.zeros(stops, np.int32),
        prices=np.zeros(stops),
        bounds=np.zeros((stops, routes), BOUND),
        pickups=np.zeros(width, PICKUP),
        choice=np.zeros(1, CHOICE),
        best=np.zeros((routes, width), np.int32),
    )


def _sites(encoding: Encoding) -> Array:
    nodes, goods = encoding.data.nodes, encoding.goods
    sites = np.zeros(len(nodes), SITE)
    for name in ("open", "close", "service", "request"):
        sites[name] = nodes[name]
    sites["sender"], sites["brought"] = nodes["next_member"], goods.demand[:, 0]
    sites["change"] = goods.pickup[:, 0] - goods.demand[:, 0]
    is_receiver = sites["sender"] != ABSENT
    sites["change"][is_receiver] = -sites["change"][sites["sender"][is_receiver]]
    return sites


def _orders(encoding: Encoding, stops: Array) -> Array:
    """[rule, request]: ranks from 0 to 1."""
    nodes = encoding.data.nodes[: len(stops)]
    first = np.where(stops["sender"] == ABSENT, np.arange(len(stops)), stops["sender"])
    far = nodes["depot_distance"] + nodes["depot_distance"][first]
    span = encoding.data.length[0, first, np.arange(len(stops))]
    width = (stops["close"] - stops["open"]) + (stops["close"] - stops["open"])[first]
    keys = [-nodes["load_share"], -far, far, -span, width, stops["open"][first], -stops["close"]]
    return np.array([np.searchsorted(np.sort(key), key) / len(key) for key in keys])
