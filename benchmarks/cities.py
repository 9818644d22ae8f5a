"""Seeded problems on real maps."""

import warnings

import numpy as np
import pandas
import shapely

import geovrp


def random_stops(roads, count, depots=1, seed=1):
    """Points in the middle of residential streets that connect, both ways, to the main network."""
    import networkx

    edges = roads.edges[~roads.edges.local_only]
    graph = networkx.DiGraph(zip(edges.u, edges.v, strict=True))
    main = max(networkx.strongly_connected_components(graph), key=len)
    edges = edges[edges.u.isin(main) & edges.v.isin(main) & (edges.highway == "residential")]
    rng = np.random.default_rng(seed)
    lines = edges.geometry.to_numpy()[rng.integers(len(edges), size=count + depots)]
    points = shapely.line_interpolate_point(
        lines, rng.uniform(0.1, 0.9, len(lines)), normalized=True
    )
    lon, lat = shapely.get_coordinates(points).round(6).T
    demand = np.append(np.zeros(depots, int), rng.integers(1, 6, count))
    kinds = ["depot"] * depots + ["customer"] * count
    return pandas.DataFrame(
        {
            "id": [f"s{n}" for n in range(len(lon))],
            "lat": lat,
            "lon": lon,
            "type": kinds,
            "demand": demand,
        }
    )


def porto(data):
    """1,000 stops and 3 depots, capacities only."""
    roads = geovrp.read_map(data / "maps/porto.osm.pbf")
    return geovrp.Problem.on_roads(roads, random_stops(roads, 1000, depots=3), capacity=120)


def one_van(data, name, count):
    """All stops on one route, through the map's one-way streets."""
    roads = geovrp.read_map(data / f"maps/{name}.osm.pbf")
    stops = random_stops(roads, count, seed=count)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", geovrp.InputWarning)
        return geovrp.Problem.on_roads(roads, stops, vehicles=1, capacity=5 * count)


def town(data, name, count, windows):
    """One depot, and vans that hold about 40 stops; with `windows`, each stop has two hours."""
    roads, rng = geovrp.read_map(data / f"maps/{name}.osm.pbf"), np.random.default_rng(4)
    stops = random_stops(roads, count, seed=count)
    van = {"id": "van", "count": count // 36 + 1, "capacity": 120}
    if windows:
        opens = rng.integers(8, 16, count)
        stops.loc[1:, "windows"] = [f"{hour}:00-{hour + 2}:00" for hour in opens]
        stops.loc[1:, "service_min"] = rng.integers(3, 9, count)
        stops.loc[0, "windows"], van["count"] = "7:30-18:30", count // 20
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", geovrp.InputWarning)
        return geovrp.Problem.on_roads(roads, stops, fleet=pandas.DataFrame([van]))


def milan(data):
    """500 stops with windows and skills; three vehicle types with breaks, priced as in VROOM."""
    roads, rng = geovrp.read_map(data / "maps/milan.osm.pbf"), np.random.default_rng(2)
    stops = random_stops(roads, 500)
    windows = [
        None,
        "08:00-11:00",
        "09:00-12:00",
        "11:00-14:00",
        "13:00-16:00",
        "08:00-10:00;14:00-16:00",
    ]
    stops.loc[1:, "windows"] = rng.choice(windows, 500)
    stops.loc[1:, "skills"] = rng.choice([None, "cold", "lift"], 500, p=[0.75, 0.15, 0.1])
    stops.loc[1:, "service_min"] = rng.integers(4, 11, 500)
    shift = {
        "shift_start": "08:00",
        "shift_end": "16:30",
        "break_min": 45,
        "break_open": "11:30",
        "break_close": "13:30",
    }
    fleet = [
        {"id": "van", "count": 10, "capacity": 90, "fixed_cost": 4000, "cost_per_km": 30},
        {
            "id": "fridge",
            "count": 5,
            "capacity": 110,
            "fixed_cost": 6000,
            "cost_per_km": 42,
            "skills": "cold",
        },
        {
            "id": "lorry",
            "count": 4,
            "capacity": 200,
            "fixed_cost": 9000,
            "cost_per_km": 60,
            "skills": "lift",
        },
    ]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", geovrp.InputWarning)
        return geovrp.Problem.on_roads(
            roads, stops, fleet=pandas.DataFrame([row | shift for row in fleet])
        )


def cold_porto(data, count=300, charge_curve=""):
    """A charger for every 20 stops, and refrigerated vans whose batteries do not last the day."""
    roads, rng = geovrp.read_map(data / "maps/porto.osm.pbf"), np.random.default_rng(3)
    stops = random_stops(roads, count + count // 20)
    stops.loc[1:count, "windows"] = rng.choice(
        [None, "08:00-12:00", "10:00-14:00", "12:00-16:00"], count
    )
    stops.loc[1:count, "service_min"] = rng.integers(3, 9, count)
    stops.loc[1:count, "late_cost_per_min"] = rng.choice([np.nan, 0.5], count)
    stops.loc[count + 1 :, ["type", "demand"]] = "charger", 0
    stops.loc[count + 1 :, "charge_kw"] = rng.choice([22, 50], count // 20)
    van = {
        "id": "van",
        "count": 16 * count // 300,
        "capacity": 100,
        "shift_start": "07:30",
        "shift_end": "17:00",
    }
    van |= {"fixed_cost": 60, "cost_per_km": 0.3, "cost_per_hour": 22}
    van |= {
        "battery_kwh": 24,
        "kwh_per_km": 0.3,
        "break_min": 30,
        "break_open": "11:30",
        "break_close": "13:30",
    }
    van |= {"temp_min": 2, "temp_max": 6, "warming_per_min": 0.3, "cooling_per_min": 0.2}
    van |= {"charge_curve": charge_curve} if charge_curve else {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", geovrp.InputWarning)
        return geovrp.Problem.on_roads(roads, stops, fleet=pandas.DataFrame([van]))
