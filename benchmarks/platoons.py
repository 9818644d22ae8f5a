"""Platooning at eta 0.8. Times include all shortest paths, but not reading the map.

python -m benchmarks.platoons DATA paper manhattan optimum porto
"""

import argparse
import contextlib
import resource
import statistics
import time
from pathlib import Path

import networkx
import numpy as np
import pandas

import geovrp
from benchmarks import cities

ETA = 0.8
PAPER = {
    "one destination": {
        "AP": {"method": "pairs"},
        "Region AP, hull": {"method": "pairs", "region": "hull"},
        "Region AP, geodesic": {"method": "pairs", "region": "geodesic"},
    },
    "any ends": {
        "Hub AP": {"method": "hub"},
        "HT-AP": {"method": "hub", "region": "hull"},
        "Dual-AP": {"method": "dual", "region": "hull"},
        "HT-AP, grouped": {"method": "hub", "region": "hull", "group": True},
        "Dual-AP, grouped": {"method": "dual", "region": "hull", "group": True},
    },
}


def distorted_grid(side, rng):
    graph = networkx.convert_node_labels_to_integers(networkx.grid_2d_graph(side, side))
    points = np.column_stack(np.divmod(np.arange(side**2), side)) + rng.uniform(
        -0.3, 0.3, (side**2, 2)
    )
    networkx.set_node_attributes(graph, dict(enumerate(points)), "pos")
    for tail, head, edge in graph.edges(data=True):
        edge["length"] = float(np.hypot(*(points[tail] - points[head])))
    return graph


def random_trips(roads, count, seed):
    points = cities.random_stops(roads, 2 * count, 0, seed)[["lat", "lon"]].to_numpy()
    return pandas.DataFrame(
        points.reshape(count, 4), columns=["from_lat", "from_lon", "to_lat", "to_lon"]
    )


def search_s(plan):
    return plan.summary()["seconds"]["search"]


def paper(_):
    """35 instances for each side: 3 to 9 trips, 5 seeds."""
    for kind, methods in PAPER.items():
        totals = {label: [] for label in ("shortest paths", *methods, "auto")}
        for side in (12, 20, 30):
            sums = {label: np.zeros(3) for label in totals}
            for number in range(35):
                rng = np.random.default_rng([side, number])
                graph, trips = distorted_grid(side, rng), rng.integers(side**2, size=(9, 2))
                trips[:, 1] = trips[0, 1] if kind == "one destination" else trips[:, 1]
                trips = trips[: 3 + number % 7].tolist()
                for label, options in (methods | {"auto": {}}).items():
                    plan = geovrp.platoon(graph, trips, eta=ETA, **options)
                    sums[label] += plan.cost, plan.solo_cost, search_s(plan)
                sums["shortest paths"] += plan.overlap_cost, plan.solo_cost, 0
            for label, (cost, solo, seconds) in sums.items():
                totals[label].append(f"{100 * (1 - cost / solo):.2f}%, {seconds / 0.035:.0f} ms")
        for label, cells in totals.items():
            print(f"| {kind} | {label} | {' | '.join(cells)} |", flush=True)


def manhattan(data):
    roads = geovrp.read_map(data / "maps/manhattan-midtown.osm.pbf")
    times, plans = [], []
    for trips in [random_trips(roads, 6, seed) for seed in range(21)]:
        began = time.perf_counter()
        plans.append(geovrp.platoon(roads, trips, eta=ETA, method="dual"))
        times.append(time.perf_counter() - began)
    saving = statistics.mean(1 - plan.cost / plan.solo_cost for plan in plans)
    print(
        f"manhattan: the call takes a median of {statistics.median(times[1:]):.3f} s, at most "
        f"{max(times[1:]):.3f} s; the search {statistics.median(map(search_s, plans)):.3f} s; "
        f"it saves {100 * saving:.1f}%"
    )


def optimum(data):
    """Where `exact` proves nothing in 20 s, its bound stands in for the optimum."""
    for name in ("grid 12", "grid 30", "manhattan-midtown", "milan", "andorra"):
        is_grid = name.startswith("grid")
        roads = None if is_grid else geovrp.read_map(data / f"maps/{name}.osm.pbf")
        shares, times, proved, losses = [], [], 0, 0
        for count in (3, 5, 8, 11, 14, 17, 20):
            if is_grid:
                rng, side = np.random.default_rng(count), int(name[5:])
                roads = distorted_grid(side, rng)
                trips = rng.integers(side**2, size=(count, 2)).tolist()
            else:
                trips = random_trips(roads, count, count)
            plan = exact = geovrp.platoon(roads, trips, eta=ETA)
            if plan.status != "optimal":
                with contextlib.suppress(geovrp.InputError):  # It is too large.
                    exact = geovrp.platoon(roads, trips, eta=ETA, method="exact", time_limit=20)
            most = plan.solo_cost - max(exact.lower_bound, plan.lower_bound)
            shares.append((plan.solo_cost - plan.cost) / most if most > 1e-6 else 1.0)
            times.append(search_s(plan))
            proved += exact.status == "optimal"
            for options in PAPER["any ends"].values():
                other = geovrp.platoon(roads, trips, eta=ETA, time_limit=2, **options)
                losses += other.cost < plan.cost * (1 - 1e-9)
        print(
            f"| {name} | {100 * statistics.mean(shares):.2f}% | least {100 * min(shares):.2f}% "
            f"| {proved} of 7 proved | {losses} losses | at most {max(times):.1f} s |",
            flush=True,
        )


def porto(data):
    trips = random_trips(geovrp.read_map(data / "maps/porto.osm.pbf"), 1000, 1)
    began = time.perf_counter()
    plan = geovrp.platoon(geovrp.read_map(data / "maps/porto.osm.pbf"), trips, eta=ETA)
    print(
        f"porto: {plan.cost:,.0f} against {plan.overlap_cost:,.0f} by overlap and "
        f"{plan.solo_cost:,.0f} alone; {time.perf_counter() - began:.0f} s; "
        f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB"
    )


def main():
    parts = {part.__name__: part for part in (paper, manhattan, optimum, porto)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("data", type=Path)
    parser.add_argument("parts", nargs="+", choices=parts)
    options = parser.parse_args()
    for part in options.parts:
        parts[part](options.data)


if __name__ == "__main__":
    main()
