"""`geovrp zones`. Shapely and NetworkX judge the polygons against the drawn streets."""

import json
import threading

import geopandas
import networkx
import numpy as np
import pytest
import shapely

import geovrp
from tests.town import lon_lat, stops_at

SIZE = 8
pytestmark = pytest.mark.filterwarnings("ignore:These .* served from")


def two_banks(town, bridges, **bridge_tags):
    """Streets 200 m apart, and a river 100 m wide between the fourth and the fifth column."""
    columns = [0, 200, 400, 600, 700, 900, 1100, 1300]
    streets = networkx.Graph()
    town.way((650, -500), (650, 2000), highway=None, waterway="river")
    for x, next_x in zip(columns, [*columns[1:], None], strict=True):
        for y in range(0, 200 * SIZE, 200):
            ends = [(x, y + 200)] * (y < 200 * (SIZE - 1))
            ends += [(next_x, y)] * (next_x is not None and (x != 600 or y in bridges))
            for end in ends:
                town.way((x, y), end, **(bridge_tags if end[0] - x == 100 else {}))
                streets.add_edge((x, y), end)
    return streets


def stops_on(streets, count, seed):
    rng = np.random.default_rng(seed)
    blocks = [(a, b) for a, b in streets.edges if {a[0], b[0]} != {600, 700}]
    a, b = np.array(blocks)[rng.permutation(len(blocks))[:count]].transpose(1, 0, 2)
    return [tuple(point) for point in a + (b - a) * rng.uniform(0.2, 0.8, (count, 1))]


def assert_is_a_partition(polygons, stops):
    assert set(polygons.geom_type) == {"Polygon"}
    assert polygons.is_valid.all()
    union, shapes = polygons.union_all(), polygons.geometry.to_numpy()
    assert shapely.area(shapes).sum() == pytest.approx(union.area, rel=1e-9)
    assert union.area == pytest.approx(union.envelope.area, rel=1e-4)
    assert not union.interiors
    inside = [shapely.contains_xy(shape, stops.lon, stops.lat) for shape in shapes]
    assert (np.sum(inside, axis=0) == 1).all()
    return inside


def is_connected_by_road(polygon, streets, points):
    """Whether the parts of the streets within the polygon join all of the points."""
    lines = shapely.multilinestrings([[lon_lat(a), lon_lat(b)] for a, b in streets.edges])
    pieces = shapely.get_parts(shapely.buffer(lines & polygon, 1e-6))
    return any(shapely.contains_xy(piece, *np.transpose(points)).all() for piece in pieces)


@pytest.mark.parametrize(("seed", "count"), [(0, 2), (1, 3), (2, 5)])
def test_zones_divide_the_area_evenly_and_each_hangs_together_by_road(town, seed, count):
    streets = two_banks(town, bridges=[1400])
    stops = stops_at(*stops_on(streets, 90, seed), service_min=3)
    how = {"depot": lon_lat((0, 0))[::-1]}
    roads = town.roads()
    zones = geovrp.zones(roads, stops, count=count, **how, iterations=4000, threads=1, seed=seed)
    assert list(zones.polygons.id) == [str(number + 1) for number in range(count)]
    inside = assert_is_a_partition(zones.polygons, stops)
    assert list(zones.polygons.stops) == [own.sum() for own in inside]
    for polygon, own in zip(zones.polygons.geometry, inside, strict=True):
        assert is_connected_by_road(polygon, streets, stops[own][["lon", "lat"]].to_numpy())
    problem = geovrp.Problem.on_roads(roads, stops, **how)
    plan = geovrp.solve(problem, zones=zones, iterations=2000, threads=1)
    hours = plan.routes.groupby("zone").duration_s.sum()
    assert (hours / hours.mean() - 1).abs().max() < 0.05


def test_a_river_without_a_bridge_is_a_border_even_if_the_work_is_uneven(town):
    points = stops_on(two_banks(town, bridges=[]), 60, 0)
    stops = stops_at(*points, service_min=[10 if x <= 600 else 5 for x, _ in points])
    with pytest.warns(geovrp.InputWarning, match="off the mean"):
        zones = geovrp.zones(town.roads(), stops, count=2, iterations=500, threads=1)
    west = [x <= 600 for x, _ in points]
    inside = assert_is_a_partition(zones.polygons, stops)
    assert sorted(own.tolist() for own in inside) == sorted([west, [not own for own in west]])


@pytest.mark.parametrize("bridge", [0, 1400])
def test_a_zone_that_spans_the_river_holds_the_only_bridge_though_it_is_a_motorway(town, bridge):
    streets = two_banks(town, [bridge], highway="motorway", oneway="no")
    points = stops_on(streets, 60, 0)
    stops = stops_at(*points, service_min=[10 if x <= 600 else 5 for x, _ in points])
    zones = geovrp.zones(town.roads(), stops, count=2, iterations=2000, threads=1)
    inside = assert_is_a_partition(zones.polygons, stops)
    for polygon, own in zip(zones.polygons.geometry, inside, strict=True):
        assert is_connected_by_road(polygon, streets, stops[own][["lon", "lat"]].to_numpy())


def test_driving_counts_as_work(town):
    town.way(*((x, 0) for x in range(0, 12_001, 500)))
    dense, sparse = range(50, 2000, 100), range(2250, 12_000, 500)
    stops = stops_at(*((x, 5) for x in [*dense, *sparse]), service_min=1)
    zones = geovrp.zones(town.roads(), stops, count=2, iterations=1000, threads=1)
    assert_is_a_partition(zones.polygons, stops)
    few, many = sorted(zones.polygons.stops)
    assert many > 1.4 * few
    assert zones.summary()["work_spread"] < 0.05


@pytest.mark.filterwarnings("ignore:.*off the mean")
def test_any_count_up_to_the_number_of_places_is_met(town):
    town.grid(3)
    stops, roads = stops_at((50, 0), (50, 0), (200, 150), (350, 400)), town.roads()
    for count in (1, 3):
        zones = geovrp.zones(roads, stops, count=count, iterations=20, threads=1)
        assert len(assert_is_a_partition(zones.polygons, stops)) == count
    for count, message in ((4, "in only 3 places"), (0, "above 0"), (2.5, "whole")):
        with pytest.raises(geovrp.InputError, match=message):
            geovrp.zones(roads, stops, count=count)
    assert len(geovrp.zones(roads, stops[:1], count=1, iterations=20).polygons) == 1


@pytest.mark.filterwarnings("ignore:.*off the mean")
def test_a_run_is_repeatable_and_a_cancelled_one_still_gives_zones(town):
    stops, roads = stops_at(*stops_on(two_banks(town, [0]), 40, 0)), town.roads()
    one, two = (geovrp.zones(roads, stops, count=3, iterations=300, threads=1) for _ in range(2))
    assert one.__geo_interface__ == two.__geo_interface__
    (cancel := threading.Event()).set()
    zones = geovrp.zones(roads, stops, count=3, threads=1, cancel=cancel)
    assert zones.interrupted
    assert zones.summary()["unserved"] == []
    assert_is_a_partition(zones.polygons, stops)


@pytest.mark.filterwarnings("ignore:.*off the mean")
def test_a_fleet_that_is_too_small_hides_no_work(town):
    stops = stops_at(*stops_on(two_banks(town, [0]), 40, 0))
    with pytest.warns(geovrp.InputWarning, match="need 1 vehicle more than the fleet has"):
        zones = geovrp.zones(
            town.roads(), stops, count=3, vehicles=2, depot=lon_lat((0, 0))[::-1], iterations=300
        )
    assert list(zones.polygons.routes) == [1, 1, 1]


def test_the_ends_of_a_shipment_share_a_zone_where_that_is_cheap(town):
    town.way(*((x, 0) for x in range(0, 2001, 500)))
    stops = stops_at(*((x, 5) for x in range(100, 2000, 200)), service_min=5)
    stops.loc[4, ["pickup", "deliver_to"]] = 1, "f"
    with pytest.warns(geovrp.InputWarning, match="off the mean"):
        zones = geovrp.zones(town.roads(), stops, count=2, capacity=9, iterations=300, threads=1)
    assert any(own[4] and own[5] for own in assert_is_a_partition(zones.polygons, stops))


def test_zones_are_cut_at_the_antimeridian(tmp_path):
    lons = [179.99, 179.995, -179.995, -179.99]
    nodes = "".join(f'<node id="{n}" lon="{x}" lat="-16.8"/>' for n, x in enumerate(lons, 1))
    way = "".join(f'<nd ref="{n}"/>' for n in range(1, 5)) + '<tag k="highway" v="residential"/>'
    (tmp_path / "a.osm").write_text(f'<osm version="0.6">{nodes}<way id="1">{way}</way></osm>')
    stops = [{"id": n, "lon": x, "lat": -16.8001, "service_min": 9} for n, x in enumerate(lons)]
    roads = geovrp.read_map(tmp_path / "a.osm")
    (shape,) = geovrp.zones(roads, stops, count=1, iterations=20).polygons.geometry
    assert (len(shape.geoms), shape.area < 0.01) == (2, True)
    assert shapely.contains_xy(shape, lons, -16.8001).all()


def test_the_commands_cut_zones_plan_in_them_and_check_that(town, run, tmp_path):
    stops = stops_at((0, 0), *stops_on(two_banks(town, [0]), 40, 0), zone="old")
    stops.assign(type=["depot"] + [None] * 40).to_csv(tmp_path / "stops.csv", index=False)
    town.roads()
    day, quick = f"stops.csv --map {town.path}", "--iterations 500 --threads 1"
    cut = run("zones", day, "--count 2 -o z.geojson -o z.gpkg -o z.html -o z.png --json", quick)
    assert sum(zone["stops"] for zone in cut.json["zones"]) == 40
    printed = run("solve", day, "--zones z.gpkg -o plan/ -o plan.gpkg -o plan.png", quick).stdout
    assert "Zone" in printed
    summary = json.loads((tmp_path / "plan/summary.json").read_text())
    assert [zone["stops"] for zone in summary["zones"]] == [z["stops"] for z in cut.json["zones"]]
    served = geopandas.read_file("plan.gpkg", layer="stops")
    joined = served.sjoin(geopandas.read_file("plan.gpkg", layer="zones"))
    assert (len(joined), set(served.input_zone)) == (40, {"old"})
    assert (joined.zone == joined.id_right).all()
    run("check stops.csv plan/ --zones z.geojson --map", town.path)
    run("solve", day, "-o free/", quick)
    refused = run("check stops.csv free/ --zones z.geojson --map", town.path, status=1)
    assert "leaves its zone" in refused.stdout
    assert "is an input" in run("solve", day, "--zones z.gpkg -o z.gpkg", status=2).stderr
    assert "one file" in run("zones", day, "--count 2 -o z.csv", status=2).stderr
