"""OSM files in every packaging, OSMnx graphs, and downloads from a stand-in server."""

import bz2
import gzip
import json
import socket
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import unquote_plus

import networkx
import numpy as np
import osmium
import osmnx
import pytest
from pytest import approx

import geovrp
from geovrp.roads import download
from tests.town import SAMPLE, lon_lat, stops_at


def test_every_packaging_gives_the_same_roads(town, tmp_path):
    town.grid(3)
    expected, text = town.roads().edges, town.path.read_bytes()
    (tmp_path / "a.osm.gz").write_bytes(gzip.compress(text))
    (tmp_path / "a.osm.bz2").write_bytes(bz2.compress(text))
    (tmp_path / "map").write_bytes(text)
    with osmium.SimpleWriter(str(tmp_path / "a.osm.pbf")) as writer:
        osmium.apply(str(town.path), writer)
    assert len(expected) == 24 and expected.crs == "EPSG:4326"
    assert expected.length_m.to_numpy() == approx(200, abs=0.05)
    for name in ("a.osm.gz", "a.osm.bz2", "a.osm.pbf", "map"):
        assert geovrp.read_map(tmp_path / name).edges.equals(expected)


def test_an_editors_negative_ids_are_read(town):
    town.grid(3)
    path = town.write()
    path.write_text(path.read_text().replace(' id="', ' id="-').replace('ref="', 'ref="-'))
    assert len(geovrp.read_map(path).edges) == 24


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"id,lat,lon\n", "cannot be read"),
        (b"<html><body>404</body></html>", "cannot be read"),
        ((SAMPLE / "helsinki.osm.pbf").read_bytes()[:30_000], "cannot be read"),
        (gzip.compress(b'<osm version="0.6">' + b"<a/>" * 999)[:-20], "cannot be read"),
        (b'<osm version="0.6"></osm>', "has no roads"),
        (b"<graphml><graph>", "cannot be read as GraphML"),
    ],
    ids=range(7),
)
def test_a_broken_map_is_named(tmp_path, content, message):
    (tmp_path / "broken.osm.pbf").write_bytes(content)
    with pytest.raises(geovrp.InputError, match=f"broken.osm.pbf.* {message}"):
        geovrp.read_map(tmp_path / "broken.osm.pbf")


@pytest.mark.filterwarnings("ignore::geovrp.InputWarning")
def test_a_trip_through_graphml_keeps_costs_barriers_and_restrictions(tmp_path):
    roads = geovrp.read_map(SAMPLE / "helsinki.osm.pbf")
    osmnx.save_graphml(roads.to_osmnx(), tmp_path / "roads.graphml")
    before, after = (
        geovrp.travel_matrix(network, SAMPLE / "cafes.csv", minimize="distance")
        for network in (roads, geovrp.read_map(tmp_path / "roads.graphml"))
    )
    assert after.distance_m.to_numpy() == approx(before.distance_m.to_numpy(), abs=1)
    assert after.duration_s.to_numpy() == approx(before.duration_s.to_numpy(), rel=0.05, abs=7)


@pytest.mark.parametrize(
    "change",
    [lambda g: g, osmnx.simplify_graph, lambda g: osmnx.project_graph(osmnx.simplify_graph(g))],
)
def test_an_osmnx_graph_gives_networkx_distances_and_a_warning(town, change):
    town.grid(3)
    town.way((400, 400), (600, 500), (400, 200), oneway="yes")
    graph = osmnx.graph_from_xml(town.write(), simplify=False)
    with pytest.warns(geovrp.InputWarning, match="no turn restrictions"):
        roads = geovrp.read_map(change(graph.copy()))
    points = [(0, 200), (600, 500), (400, 200), (200, 0)]
    distance = geovrp.travel_matrix(roads, stops_at(*points), minimize="distance").distance_m
    nodes = [town.nodes[point] for point in points]
    expected = [
        [networkx.shortest_path_length(graph, a, b, "length") for b in nodes] for a in nodes
    ]
    assert distance.to_numpy() == approx(np.array(expected), rel=0.004)


@pytest.mark.filterwarnings("ignore::geovrp.InputWarning")
@pytest.mark.parametrize("change", [lambda g: g, osmnx.simplify_graph, osmnx.add_edge_speeds])
@pytest.mark.parametrize(
    ("profile", "tags", "expected"),
    [
        ("car", {"highway": "motorway"}, [1400, 600]),
        ("car", {"junction": "circular"}, [1400, 600]),
        ("car", {"motor_vehicle__forward": "no"}, [600, 1400]),
        ("truck", {"maxheight__backward": "3"}, [1400, 600]),
        ("bicycle", {"oneway": "yes", "cycleway__left": "opposite_lane"}, [600, 600]),
    ],
)
def test_an_osmnx_graph_keeps_the_rules_for_each_direction(
    town, monkeypatch, change, profile, tags, expected
):
    """The tagged way is drawn westwards. Round it, the way is 800 m longer."""
    keys = ["highway", "maxspeed", *(key.replace("__", ":") for key in tags)]
    monkeypatch.setattr(osmnx.settings, "useful_tags_way", keys)
    for way in ([(-200, 0), (0, 0), (0, 400), (400, 400)], [(400, 400), (400, 0), (600, 0)]):
        town.way(*way, maxspeed="30")
    town.way((400, 0), (200, 0), (0, 0), **tags)
    graph = change(osmnx.graph_from_xml(town.write(), simplify=False))
    roads = geovrp.read_map(graph, profile=profile)
    for source in (roads, geovrp.read_map(roads.to_osmnx(), profile=profile)):
        matrix = geovrp.travel_matrix(source, stops_at((-100, 0), (500, 0)), minimize="distance")
        distance = matrix.distance_m
        assert [distance.loc["a", "b"], distance.loc["b", "a"]] == approx(expected, abs=1)


class Overpass(BaseHTTPRequestHandler):
    def answer(self):
        query = unquote_plus(self.rfile.read(int(self.headers.get("Content-Length", 0))).decode())
        server = self.server
        server.requests.append(self.path)
        elements = [e for e in server.elements if e["type"] != "relation" or "restriction" in query]
        body = server.places if "/search" in self.path else {"elements": elements} | server.extra
        self.send_response(server.statuses.pop(0) if server.statuses else 200)
        self.end_headers()
        self.wfile.write(json.dumps(body).encode())

    do_GET = do_POST = answer

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(socket, "getaddrinfo", socket.getaddrinfo)  # OSMnx replaces it.
    monkeypatch.setattr(download, "PAUSES_S", (0, 0))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Overpass) as server:
        for service in ("OVERPASS", "NOMINATIM"):
            monkeypatch.setenv(f"GEOVRP_{service}_URL", f"http://127.0.0.1:{server.server_port}")
        corners = [lon_lat(point) for point in ((0, 0), (400, 0), (400, 400), (0, 400))]
        server.requests, server.statuses, server.extra = [], [], {}
        server.elements = [
            {"type": "node", "id": n, "lon": x, "lat": y} for n, (x, y) in enumerate(corners, 1)
        ]
        server.elements.append(
            {
                "type": "way",
                "id": 1,
                "nodes": [1, 2, 3, 4, 1],
                "tags": {"highway": "residential", "oneway": "yes"},
            }
        )
        outline = [[6.99, 44.99], [7.01, 44.99], [7.01, 45.01], [6.99, 45.01], [6.99, 44.99]]
        server.places = [
            {
                "geojson": {"type": "Polygon", "coordinates": [outline]},
                "display_name": "Town",
                "importance": 1,
            }
            | {"boundingbox": ["44.99", "45.01", "6.99", "7.01"], "lat": "45", "lon": "7"}
        ]
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        stops_at((100, 0), (300, 0), type=["depot", "customer"]).to_csv("stops.csv", index=False)
        yield server
        server.shutdown()


@pytest.mark.parametrize("source", ["--download", "--place Town"])
def test_a_download_is_retried_and_cached(run, server, source):
    server.statuses, settings = [429], osmnx.settings.overpass_url
    result = run("solve stops.csv --iterations 10 --json", source)
    assert result.json["distance"] == approx(1600, abs=1)
    assert "Warning" not in result.stderr and osmnx.settings.overpass_url == settings
    asked = len(server.requests)
    assert run("solve stops.csv --iterations 10 --json", source).json["cost"] == result.json["cost"]
    assert len(server.requests) == asked


def test_a_download_has_turn_restrictions_and_implied_one_ways(server):
    """From the ring's south side, a motorway leads straight to its north side."""
    positions = {5: (200, 0), 6: (200, 400)}
    for number, point in positions.items():
        lon, lat = lon_lat(point)
        server.elements.append({"type": "node", "id": number, "lon": lon, "lat": lat})
    server.elements[4]["nodes"] = [1, 5, 2, 3, 6, 4, 1]
    server.elements.append(
        {"type": "way", "id": 2, "nodes": [5, 6], "tags": {"highway": "motorway"}}
    )
    stops = stops_at((100, 0), (100, 400), (300, 400), (300, 0))

    def distances(place):
        matrix = geovrp.travel_matrix(geovrp.download_map(place), stops, minimize="distance")
        return [matrix.distance_m.loc["a", "b"], matrix.distance_m.loc["c", "d"]]

    assert distances("Town") == approx([600, 1000], abs=1)
    members = [("way", 1, "from"), ("node", 5, "via"), ("way", 2, "to")]
    server.elements.append(
        {
            "type": "relation",
            "id": 1,
            "members": [{"type": kind, "ref": ref, "role": role} for kind, ref, role in members],
            "tags": {"type": "restriction", "restriction": "no_left_turn"},
        }
    )
    assert distances("Town, after the restriction") == approx([1000, 1000], abs=1)


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ({"remark": "runtime error: Query timed out"}, "the server gave up"),
        ({"elements": []}, "gave no roads"),
        ({"elements": 7}, "not in the Overpass format"),
        ({"elements": [{"type": "way", "id": 1}]}, "not in the Overpass format"),
    ],
)
def test_a_bad_answer_is_an_error_and_is_not_cached(run, server, extra, message):
    server.extra = extra
    assert message in " ".join(run("solve stops.csv --download", status=2).stderr.split())
    server.extra = {}
    run("solve stops.csv --download --iterations 10")


def test_a_damaged_download_is_fetched_again(run, server, cache):
    run("solve stops.csv --download --iterations 10")
    [path] = cache.parent.glob("downloads/*.pbf")
    path.write_bytes(path.read_bytes()[:-20])
    result = run("solve stops.csv --download --iterations 10 --json")
    assert result.json["distance"] == approx(1600, abs=1) and len(server.requests) == 2


def test_a_busy_server_gets_three_attempts(run, server):
    server.statuses = [504] * 10
    assert "3 attempts (504" in run("solve stops.csv --download", status=2).stderr
    assert len(server.requests) == 3


def test_no_server_and_no_such_place_are_clear_errors(run, server):
    server.places = []
    assert "No area called 'Atlantis'" in run("solve stops.csv --place Atlantis", status=2).stderr
    server.shutdown()
    server.server_close()
    assert "--map" in run("solve stops.csv --download", status=2).stderr


@pytest.mark.filterwarnings("ignore::geovrp.InputWarning")
@pytest.mark.parametrize(
    "name", ["campo-grande.osm.gz", "moscow.osm.gz", "tokyo-tachikawa.graphml", "monaco.osm.pbf"]
)
def test_real_maps_solve(data, name):
    roads = geovrp.read_map(data / "maps" / name)
    nodes = roads.nodes.loc[roads.edges.query("highway == 'residential'").u.unique()]
    stops = nodes.sample(21, random_state=1)[["geometry"]].assign(type=["depot"] + [None] * 20)
    plan = geovrp.solve(geovrp.Problem.on_roads(roads, stops), iterations=200)
    assert len(plan.stops) >= 18
