"""Platooning. Unless a part says otherwise, eta is 0.8, and times leave out reading the map.

python -m benchmarks.platoons DATA paper manhattan optimum rules porto regions hubs
python -m benchmarks.platoons DATA country --map COUNTRY.osm.pbf [--trips 1000 10000] [-o plan/]

COUNTRY is porto.osm.pbf laid out 5 x 5 times, with trunk roads between the copies.
"""

import argparse
import contextlib
import json
import resource
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path
from unittest import mock

import networkx
import numpy as np
import pandas

import geovrp
from benchmarks import cities
from geovrp.solvers.platoon import few_trips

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


def with_times(trips, hours, seed):
    """Ready at random from 06:00, for so many hours."""
    seconds = 6 * 3600 + np.random.default_rng(seed).integers(hours * 3600, size=len(trips))
    return trips.assign(depart_after=[f"{s // 3600:02}:{s // 60 % 60:02}" for s in seconds])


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


def manhattan(options):
    roads = geovrp.read_map(options.data / "maps/manhattan-midtown.osm.pbf")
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


def optimum(options):
    """Where `exact` proves nothing in 20 s, its bound stands in for the optimum."""
    for name in ("grid 12", "grid 30", "manhattan-midtown", "milan", "andorra"):
        is_grid = name.startswith("grid")
        roads = None if is_grid else geovrp.read_map(options.data / f"maps/{name}.osm.pbf")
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
            for method in PAPER["any ends"].values():
                other = geovrp.platoon(roads, trips, eta=ETA, time_limit=2, **method)
                losses += other.cost < plan.cost * (1 - 1e-9)
        print(
            f"| {name} | {100 * statistics.mean(shares):.2f}% | least {100 * min(shares):.2f}% "
            f"| {proved} of 7 proved | {losses} losses | at most {max(times):.1f} s |",
            flush=True,
        )


def timed_problem(seed):
    """3 to 6 trips across a grid of 1 km blocks, with prices, a size limit and some other rules."""
    rng = np.random.default_rng(seed)
    side, count = int(rng.integers(4, 7)), int(rng.integers(3, 7))
    graph = distorted_grid(side, rng)
    for *_, edge in graph.edges(data=True):
        edge["length"] *= 1000
        edge["travel_time"] = edge["length"] / rng.choice([14, 22])
    ends = rng.integers([0, side**2 // 2], [side**2 // 2, side**2], (count, 2))
    trips = pandas.DataFrame(ends, columns=["from", "to"])
    trips["depart_after"] = rng.uniform(1, 400, count)
    trips["arrive_by"] = trips.depart_after + rng.uniform(200, 260, count) * side
    trips["cost_per_hour"] = rng.choice([1000, 3000, 10_000], count)
    choices = {
        "eta": [0.6, 0.7, 0.8],
        "max_size": [2, 3, 4],
        "leader_eta": [1, 0.95],
        "max_delay_min": [None, 5],
    }
    return graph, trips, {name: own[rng.integers(len(own))] for name, own in choices.items()}


def rules(options):
    """`auto` against `exact`, and `auto` once more without its integer program."""
    savings, unproved, worse = [], 0, 0
    for seed in range(options.problems):
        graph, trips, own = timed_problem(seed)
        plan = geovrp.platoon(graph, trips, **own)
        with mock.patch.object(few_trips, "AUTO_PROGRAM_EDGES", 0):
            unaided = geovrp.platoon(graph, trips, **own)
        exact = geovrp.platoon(graph, trips, method="exact", time_limit=20, **own)
        savings.append(
            [plan.saving, unaided.saving, exact.saving, exact.solo_cost - exact.lower_bound]
        )
        unproved += exact.status != "optimal"
        worse += sum((p.trips.cost > p.trips.solo_cost).sum() for p in (plan, unaided, exact))
    auto, search, found, most = np.sum(savings, axis=0)
    least = min(own / best for own, _, best, _ in savings if best > 1e-3)
    print(
        f"rules: {options.problems} problems; auto has {100 * auto / found:.2f}% of exact's "
        f"saving, and at least {100 * least:.1f}%; its search alone {100 * search / found:.2f}%; "
        f"{unproved} are unproved, and auto has {100 * auto / most:.2f}% of exact's bound; "
        f"{worse} trips pay more than alone"
    )


def savings_text(summary):
    cost, overlap, bound = (
        100 * (1 - summary[key] / summary["solo_cost"])
        for key in ("cost", "overlap_cost", "lower_bound")
    )
    return (
        f"saves {cost:.2f}%, {cost / bound:.2f} of the bound's {bound:.2f}%; overlap {overlap:.2f}%"
    )


def peak_mb(who=resource.RUSAGE_SELF):
    return resource.getrusage(who).ru_maxrss / 1024


def porto(options):
    """1,000 trips: without times, and ready within four hours."""
    roads = geovrp.read_map(options.data / "maps/porto.osm.pbf")
    trips = random_trips(roads, 1000, 1)
    cases = {
        "no times": (trips, {}),
        "delays up to 30 min": (with_times(trips, 4, 1), {"max_delay_min": 30}),
        "the usual price": (with_times(trips, 4, 1), {}),
    }
    for name in list(cases)[: options.cases]:
        began, (table, own) = time.perf_counter(), cases[name]
        summary = geovrp.platoon(roads, table, eta=ETA, **own).summary()
        seconds = time.perf_counter() - began
        print(
            f"porto, {name}: {savings_text(summary)}; {seconds:.0f} s; {peak_mb():.0f} MB",
            flush=True,
        )


def street_points(roads, count, seed):
    """(lat, lon) on residential streets. `roads.edges` would take too much memory on a country."""
    roadmap = roads._map.network().roadmap
    is_street = np.array([tags.get("highway") == "residential" for tags in roadmap.tag_sets])
    edges = np.random.default_rng(seed).choice(np.flatnonzero(is_street[roadmap.edge_tags]), count)
    first = roadmap.first[edges]
    return ((roadmap.points[first] + roadmap.points[first + 1]) / 2).round(6)[:, ::-1]


def trips_between(points):
    return pandas.DataFrame(
        points.reshape(-1, 4), columns=["from_lat", "from_lon", "to_lat", "to_lon"]
    )


def country(options):
    """The command, with all defaults, for trips that are ready within 12 hours.

    Run it twice: the first run prepares the map.
    """
    points = street_points(geovrp.read_map(options.map), 2 * max(options.trips), 0)
    for count in sorted(options.trips):
        with tempfile.TemporaryDirectory() as folder:
            table = Path(folder, "trips.csv")
            with_times(trips_between(points[: 2 * count]), 12, 1).to_csv(table, index=False)
            outputs = ["-o", options.output] if options.output else []
            commands = [["platoon", table, "--json", *outputs]]
            commands += [["check", table, options.output]] if options.output else []
            for words in commands:
                began = time.perf_counter()
                command = [sys.executable, "-m", "geovrp", *words, "--map", options.map]
                text = subprocess.run(command, capture_output=True, text=True, check=False).stdout
                seconds, memory = time.perf_counter() - began, peak_mb(resource.RUSAGE_CHILDREN)
                result = savings_text(json.loads(text)) if words[0] == "platoon" else text[:200]
                print(
                    f"{words[0]}, {count:,} trips: {seconds:.0f} s; {memory:.0f} MB; {result}",
                    flush=True,
                )


def regions(options):
    """20 trips within a box of a tenth of the map's area. Times are those of the whole call."""
    path = options.map or options.data / "maps/porto.osm.pbf"
    points = street_points(geovrp.read_map(path), 20_000, 0)
    half = np.ptp(points, axis=0) * 0.1**0.5 / 2
    points = points[(np.abs(points - np.median(points, axis=0)) < half).all(axis=1)]
    for method in ("pairs", "dual"):
        totals = {region: np.zeros(3) for region in ("all", "hull", "geodesic")}
        for seed in range(options.cases):
            ends = points[40 * seed : 40 * (seed + 1)].copy()
            ends[1::2] = ends[1] if method == "pairs" else ends[1::2]
            for region, total in totals.items():
                for limit in (0, 600):  # The first call prepares the roads, and caches them.
                    began, trips = time.perf_counter(), trips_between(ends)
                    own = {"eta": ETA, "method": method, "region": region, "time_limit": limit}
                    plan = geovrp.platoon(geovrp.read_map(path), trips, **own)
                total += time.perf_counter() - began, search_s(plan), plan.cost
        for region, total in totals.items():
            call, search, cost = total / totals["all"]
            print(
                f"| {method} | {region} | call {total[0] / options.cases:.2f} s ({call:.2f}) "
                f"| search {total[1] / options.cases:.2f} s ({search:.2f}) "
                f"| cost {100 * (cost - 1):+.3f}% |",
                flush=True,
            )


def least_through_a_junction(graph, pairs):
    """A lower bound on the cost of any plan in which all trips pass one junction; and the least
    length of such a plan."""
    searches = networkx.single_source_dijkstra_path_length
    lengths = []
    for origin, destination in pairs:
        there = searches(graph, origin, weight="length")
        onward = searches(graph.reverse(copy=False), destination, weight="length")
        lengths.append([there.get(node, 1e12) + onward.get(node, 1e12) for node in graph])
    total, longest = np.sum(lengths, axis=0), np.max(lengths, axis=0)
    return (ETA * total + (1 - ETA) * longest).min(), total.min()


def hubs(options):
    """How often a method beats shortest paths that overlap, for 6 random trips.

    On a map our hub is one direction of one road. On the plain graph it is a junction.
    """
    print("| map | hub | hub, plain graph | any junction could | detour | hub, grouped | dual |")
    for name in ("manhattan-midtown", "monaco", "andorra"):
        roads = geovrp.read_map(options.data / f"maps/{name}.osm.pbf")
        graph = roads.to_osmnx()
        graph = graph.subgraph(max(networkx.strongly_connected_components(graph), key=len)).copy()
        nodes, wins, detours, count = list(graph), np.zeros(5, int), [], options.problems // 20
        for seed in range(count):
            chosen = [nodes[n] for n in np.random.default_rng(seed).integers(len(nodes), size=12)]
            pairs = list(zip(chosen[::2], chosen[1::2], strict=True))
            trips = trips_between(
                np.array([(graph.nodes[n]["y"], graph.nodes[n]["x"]) for n in chosen])
            )
            plans = [
                geovrp.platoon(roads, trips, eta=ETA, method="hub"),
                plain := geovrp.platoon(graph, pairs, eta=ETA, method="hub"),
                geovrp.platoon(roads, trips, eta=ETA, method="hub", group=True),
                geovrp.platoon(roads, trips, eta=ETA, method="dual"),
            ]
            bound, length = least_through_a_junction(graph, pairs)
            beats = [plan.cost < plan.overlap_cost - 1e-3 for plan in plans]
            wins += [*beats[:2], bound < plain.overlap_cost, *beats[2:]]
            detours.append(length / plain.solo_cost - 1)
        cells = [f"{own} of {count}" for own in wins]
        cells.insert(3, f"{100 * statistics.median(detours):.0f}%")
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


def main():
    parts = (paper, manhattan, optimum, rules, porto, country, regions, hubs)
    parts = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("data", type=Path)
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument("--map", type=Path, help="for country, and for regions in place of Porto")
    parser.add_argument("--trips", type=int, nargs="+", default=[1000, 10_000], help="for country")
    parser.add_argument("-o", "--output", help="for country: also write the plan, and check it")
    parser.add_argument("--problems", type=int, default=200, help="for rules; 1 in 20 for hubs")
    parser.add_argument("--cases", type=int, default=3, help="for porto and regions")
    options = parser.parse_args()
    if "country" in options.parts and options.map is None:
        parser.error("country needs --map")
    warnings.simplefilter("ignore", geovrp.InputWarning)
    for part in options.parts:
        parts[part](options)


if __name__ == "__main__":
    main()
