"""The dispatcher's page in headless Chromium, against a real server."""

import base64
import itertools
import json
import zipfile

import pytest
import requests

import geovrp
from geovrp.planning.checking import stored_plan
from geovrp.planning.editing import with_stop_moved
from geovrp.planning.finishing import timed
from geovrp.readers.matching import match
from tests.town import lon_lat, stops_at

POINTS = [(400, 300), (100, 0), (0, 300), (100, 600), (800, 100), (800, 500), (500, 800)]
NAMES = ["Hub", "<img src=x onerror=alert(1)>", "Cod", "Dab", "Eel", "Fry", "Gar"]


def sheet(tmp_path):
    """Six stops of 1 each, and a depot. No column's header says which is the demand."""
    stops = stops_at(*POINTS, name=NAMES, type=["depot"] + [""] * 6, Crates=[""] + [1] * 6)
    stops.to_csv(tmp_path / "monday.csv", index=False)
    return tmp_path / "monday.csv"


@pytest.fixture
def page(browser, server):
    page, faults = browser.new_page(viewport={"width": 1300, "height": 800}), []
    page.set_default_timeout(300_000)
    page.on("pageerror", lambda error: faults.append(error))
    page.on("dialog", lambda dialog: faults.append(dialog.message))
    page.route(
        lambda url: url.startswith("http") and not url.startswith(server.url),
        lambda route: (faults.append(route.request.url), route.abort()),
    )
    page.goto(server.url)
    yield page
    page.close()
    assert not faults


def settled(page):
    """What the page remembers, once it has done all that was asked of it."""
    return page.evaluate("queue.then(() => desk)")


def routes(page):
    return {route["vehicle"]: route["stops"] for route in settled(page)["plan"]["routes"]}


def on_screen(page, point):
    lon, lat = lon_lat(point)
    spot = page.evaluate(f"({{...map.latLngToContainerPoint([{lat}, {lon}])}})")
    box = page.locator("#map").bounding_box()
    return spot["x"] + box["x"], spot["y"] + box["y"]


def drag(page, start, end):
    page.mouse.move(*on_screen(page, start))
    page.mouse.down()
    page.mouse.move(*on_screen(page, end), steps=3)
    page.mouse.up()


def point_of(stop):
    return POINTS[ord(stop) - ord("a")]


def test_a_day_from_the_sheet_to_the_download(page, tmp_path):
    page.set_input_files("#file", sheet(tmp_path))
    settled(page)
    assert "understood: id, lat, lon, name, type" in page.inner_text("#sheet summary")
    page.click("#sheet summary")
    page.get_by_label("Meaning of Crates").select_option("demand")
    page.get_by_label("Capacity of van 1").fill("3")
    page.keyboard.press("Tab")
    drag(page, POINTS[6], (300, 800))
    assert settled(page)["day"]["positions"]["6"] == pytest.approx(
        lon_lat((300, 800))[::-1], abs=1e-4
    )
    page.click("#undo")
    assert settled(page)["day"]["positions"] == {}

    page.click("#plan")
    (first, own), (second, others) = (planned := routes(page)).items()
    assert (len(own), len(others)) == (3, 3)

    drag(page, point_of(own[0]), point_of(others[1]))
    assert routes(page) == {first: own[1:], second: [*others[:2], own[0], others[2]]}
    assert second in page.inner_text("#violations") and page.is_disabled("#download")
    page.reload()
    assert routes(page)[second][2] == own[0] and second in page.inner_text("#violations")

    page.click("#replan")
    replanned = routes(page)
    assert own[0] in replanned[second] and max(map(len, replanned.values())) == 3
    assert not page.inner_text("#violations")
    page.click("#undo")
    page.click("#undo")
    assert routes(page) == planned

    with page.expect_download() as download:
        page.click("#download")
    with zipfile.ZipFile(download.value.path()) as archive:
        summary = json.loads(archive.read("plan/summary.json"))
    assert {route["vehicle"]: route["stops"] for route in summary["routes"]} == planned


def test_on_a_phone_a_stop_is_moved_from_its_popup_and_a_search_outlasts_a_reload(page, tmp_path):
    page.set_viewport_size({"width": 390, "height": 800})
    page.set_input_files("#file", sheet(tmp_path))
    settled(page)
    page.fill("#seconds", "60")
    page.click("#plan")
    page.get_by_text("Searching…").wait_for()
    page.reload()
    page.get_by_text("Searching…").wait_for()
    page.click("#stop")
    ((van, stops),) = routes(page).items()
    before = settled(page)["plan"]["cost"]

    page.mouse.click(*on_screen(page, POINTS[1]))
    assert NAMES[1] in page.inner_text(".leaflet-popup-content")
    page.get_by_label("Van", exact=True).select_option(index=1)
    after = routes(page)
    assert after.pop(van) == [stop for stop in stops if stop != "b"]
    assert list(after.values()) == [["b"]]
    assert settled(page)["plan"]["cost"] > before and ": +" in page.inner_text("#status")
    assert page.evaluate("document.documentElement.scrollWidth") == 390


def ask(server, name, content, **day):
    file = {"name": "../monday.csv", "base64": base64.b64encode(content).decode()}
    return requests.post(f"{server.url}/desk/{name}", json={"day": {"sheet": {"file": file}} | day})


def test_faults_name_the_users_file_and_the_pages_controls(server):
    preview = ask(server, "preview", b"id,lat,lon\na,45.001,7.001\n").json()
    assert preview["fault"].startswith("../monday.csv has no depot")
    assert "the box 'Depot'" in preview["fault"] and len(preview["columns"]) == 3
    for content in (b'{"type": "FeatureCollection"}', b"SQLite format 3\0"):
        assert "is a GIS file" in ask(server, "preview", content).json()["error"]
    assert "takes 50" in ask(server, "preview", b"lat,lon\n" + b"45,7\n" * 51).json()["error"]
    assert "day.map" in ask(server, "preview", b"lat,lon\n45,7\n", map="other.osm").json()["error"]


@pytest.mark.parametrize("stop", "bcdefg")
def test_a_stop_that_is_moved_to_a_van_goes_where_it_costs_least(town, stop):
    town.grid(5)
    stops = stops_at(*POINTS, type=["depot"] + [""] * 6)
    case = geovrp.Problem.on_roads(town.roads(), stops)._case
    rest = [own for own in "gcebfd" if own != stop]
    plan = {"routes": [{"vehicle": "vehicle-1", "stops": rest}], "unserved": [{"id": stop}]}
    (tour,) = tours = match(case.instance, stored_plan(case, plan)).tours
    index = "bcdefg".index(stop)
    orders = [(*tour.stops[:n], index, *tour.stops[n:]) for n in range(6)]
    costs = [route.cost for route in timed(case.instance, [tour._replace(stops=o) for o in orders])]
    (moved,) = timed(case.instance, with_stop_moved(case, tours, stop, "vehicle-1", None))
    assert moved.cost == min(costs) < max(costs)


def test_a_shipment_moves_whole_and_in_its_order(town):
    town.grid(5)
    stops = stops_at(*POINTS[:4], type=["depot", "", "", ""], deliver_to=["", "c", "", ""])
    case = geovrp.Problem.on_roads(town.roads(), stops)._case
    listed = [
        {"vehicle": "vehicle-1", "stops": ["b", "c"]},
        {"vehicle": "vehicle-2", "stops": ["d"]},
    ]
    tours = match(case.instance, stored_plan(case, {"routes": listed})).tours
    for stop, position in itertools.product("bc", (None, 0, 1)):
        (tour,) = with_stop_moved(case, tours, stop, "vehicle-2", position)
        assert sorted(tour.stops) == [0, 1, 2] and tour.stops.index(0) < tour.stops.index(1)
