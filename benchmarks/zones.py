"""Zones on a real map: how even their work is, and what they cost on another day.

    python -m benchmarks.zones DATA [FLEET ...] [--map porto] [--stops 2000] [--count 8]

Zones are cut from one day's stops. The working times are those of a new plan for that day, not the
ones that `zones` states. A fresh day has other stops and the same depot, and is planned with and
without the zones.
"""

import argparse
import time
from pathlib import Path

import numpy as np
import shapely

import geovrp
from benchmarks.cities import random_stops

FLEETS = {
    "small-vans": ({"capacity": 120}, 0),
    "large-vans": ({"capacity": 300}, 0),
    "shifts": ({"capacity": 10_000, "max_hours": 8}, 3),
}
"""Each has the columns of its one vehicle type, and the minutes at a stop."""


def days(roads, size, seed, service_min):
    today, fresh = (random_stops(roads, size, seed=seed + n) for n in (0, 1000))
    fresh.iloc[0] = today.iloc[0]
    for stops in (today, fresh):
        stops["service_min"] = [0] + [service_min] * size
    return today, fresh


def is_partition(polygons):
    union = polygons.union_all()
    overlap = shapely.area(polygons.geometry.to_numpy()).sum() / union.area - 1
    is_whole = union.geom_type == "Polygon" and not union.interiors
    return set(polygons.geom_type) == {"Polygon"} and overlap < 1e-9 and is_whole


def cut_off(roads, polygons, stops):
    """How many stops the roads within their zone do not join to most of its others.

    A road that strays up to about 20 m over the border counts as within it.
    """
    import networkx

    lines, count = roads.edges.geometry.to_numpy(), 0
    ends, tree = roads.edges[["u", "v"]].to_numpy(), shapely.STRtree(lines)
    points = shapely.points(stops.lon[1:], stops.lat[1:])
    for polygon in polygons.geometry:
        widened, graph = polygon.buffer(2e-4), networkx.Graph()
        graph.add_edges_from(ends[tree.query(widened, "contains")].tolist())
        inside = points[shapely.contains(polygon, points)]
        piece_of = {n: k for k, own in enumerate(networkx.connected_components(graph)) for n in own}
        pieces = [
            {piece_of.get(end) for end in ends[edge]} - {None} for edge in tree.nearest(inside)
        ]
        main = np.bincount([piece for own in pieces for piece in own]).argmax()
        count += sum(main not in own for own in pieces)
    return count


def measure(roads, fleet_name, arguments):
    columns, service_min = FLEETS[fleet_name]
    fleet = [{"id": "van", "count": "unlimited"} | columns]
    today, fresh = days(roads, arguments.stops, arguments.seed, service_min)
    cut, search = (
        {"time_limit": None if arguments.iterations else seconds}
        | {"iterations": arguments.iterations, "threads": arguments.threads}
        for seconds in (arguments.seconds, arguments.plan_seconds)
    )
    began = time.perf_counter()
    zones = geovrp.zones(roads, today, count=arguments.count, fleet=fleet, **cut)
    seconds = time.perf_counter() - began
    plan = geovrp.solve(geovrp.Problem.on_roads(roads, today, fleet=fleet), zones=zones, **search)
    hours = plan.routes.groupby("zone").duration_s.sum()
    print(
        f"{fleet_name}: cut in {seconds:.0f} s; "
        f"work within {(hours / hours.mean() - 1).abs().max():.1%} of the mean "
        f"(stated: {zones.summary()['work_spread']:.1%}); "
        f"a partition: {is_partition(zones.polygons)}; "
        f"stops cut off from their zone's roads: {cut_off(roads, zones.polygons, today)}",
        flush=True,
    )
    if arguments.output:
        zones.write(arguments.output / f"{fleet_name}.png")
    problem = geovrp.Problem.on_roads(roads, fresh, fleet=fleet)
    free, zoned = (geovrp.solve(problem, zones=own, **search) for own in (None, zones))
    assert plan.status == free.status == zoned.status == "feasible"
    print(
        f"{fleet_name}: a fresh day costs {zoned.cost / free.cost - 1:+.1%}, "
        f"with {len(zoned.routes)} routes for {len(free.routes)}",
        flush=True,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("fleets", nargs="*", default=list(FLEETS), help=", ".join(FLEETS))
    parser.add_argument("--map", default="porto")
    parser.add_argument("--stops", type=int, default=2000)
    parser.add_argument("--count", type=int, default=8)
    parser.add_argument("--seconds", type=float, default=60, help="for cutting the zones")
    parser.add_argument("--plan-seconds", type=float, default=60, help="for each of three plans")
    parser.add_argument("--iterations", type=int, help="for each run, in place of the seconds")
    parser.add_argument("--seed", type=int, default=1, help="of the stops and the depot")
    parser.add_argument("--threads", type=int)
    parser.add_argument("--output", type=Path, help="a folder for pictures")
    arguments = parser.parse_args()
    roads = geovrp.read_map(arguments.data / f"maps/{arguments.map}.osm.pbf")
    for name in arguments.fleets:
        measure(roads, name, arguments)


if __name__ == "__main__":
    main()
