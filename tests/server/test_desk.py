"""The dispatcher's page in headless Chromium, against a real server."""

import base64
import json
import zipfile

import pytest
import requests

from benchmarks.desk import first_plan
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
    settled(page)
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
    assert page.locator("#chips .used").all_inner_texts() == ["id", "lat", "lon", "name", "type"]
    page.click("#sheet summary")
    page.get_by_label("Meaning of Crates").select_option("demand")
    page.get_by_label("Capacity of van 1").fill("3")
    page.keyboard.press("Tab")
    drag(page, POINTS[6], (300, 800))
    (corrected,) = settled(page)["day"]["corrections"].values()
    assert corrected == pytest.approx(lon_lat((300, 800))[::-1], abs=1e-4)
    page.click("#undo")
    assert settled(page)["day"]["corrections"] == {}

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
        assert b"Cod" in archive.read("plan/sheets.html")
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
    with page.expect_download() as download:
        page.select_option("#format", ".sheets.zip")
    with zipfile.ZipFile(download.value.path()) as archive:
        sheets = [archive.read(name) for name in archive.namelist()]
    assert sorted((b"onerror" in own, b"Cod" in own) for own in sheets) == [(0, 1), (1, 0)]
    assert page.evaluate("document.documentElement.scrollWidth") == 390


def test_addresses_are_put_right_and_the_next_sheet_keeps_that_and_the_plan(page, tmp_path):
    rows = ["a,1 Mill Road,1", "b,3 Mill Raod,1", "c,2 Nowhere Lane,1", "d,7 Mill Road,1"]

    def drop(rows):
        (path := tmp_path / "day.csv").write_text("\n".join(["id,Address,Crates", *rows]))
        page.set_input_files("#file", path)
        settled(page)

    drop(rows)
    page.mouse.click(*on_screen(page, (150, 880)))
    assert settled(page)["day"]["depot"] == pytest.approx(lon_lat((150, 880))[::-1], abs=1e-4)
    page.get_by_role("button", name="Crates → demand").click()
    settled(page)
    assert "3 addresses to check" in page.inner_text("#doubts summary")
    page.get_by_role("button", name="That is right").click()
    settled(page)
    page.locator("#doubts li", has_text="more than one place").locator(".offer").first.click()
    settled(page)
    page.get_by_label("How many of van 1").fill("1")
    page.click("#plan")
    assert [own["reason_code"] for own in settled(page)["plan"]["unserved"]] == ["address"]
    page.click("#doubts summary")
    page.get_by_label("Address of row 4").fill("5 Mill Road")
    page.keyboard.press("Enter")
    assert "on no route" in settled(page)["plan"]["unserved"][0]["reason"]
    page.click("#replan")
    ((van, stops),) = routes(page).items()
    assert sorted(stops) == ["a", "b", "c", "d"]

    drop(["e,5 Mill Road,1", *rows[:0:-1]])
    assert "Crates → demand" in page.inner_text("#chips") and not page.locator("#doubts li").count()
    page.click("#resume")
    assert routes(page) == {van: [stop for stop in stops if stop != "a"]}
    assert "No longer in the day: a." in page.inner_text("#status")
    assert [own["id"] for own in settled(page)["plan"]["unserved"]] == ["e"]


def test_from_a_dropped_sheet_of_addresses_to_a_download_in_five_clicks(page, tmp_path):
    rows = [f"{number} Mill Road,2,9:00,12:00" for number in (1, 3, 5)]
    (path := tmp_path / "day.csv").write_text("\n".join(["Address,Crates,From,Until", *rows]))
    clicks, summary = first_plan(page, path, "1 Mill Road", capacity=4)
    assert clicks == 5
    assert sorted(len(route["stops"]) for route in summary["routes"]) == [1, 2]
    assert all(8.9 * 3600 < route["departure"] < 12 * 3600 for route in summary["routes"])


def test_the_vans_start_at_every_depot_and_at_eight_unless_the_sheet_has_times(server):
    stops = stops_at(*POINTS[:3], type=["depot", "depot", ""], demand=["", "", 1])
    plan, vans = {"routes": [{"vehicle": "b-van", "stops": ["c"]}]}, [{"count": "1"}]

    def route(stops):
        day = day_of(stops.to_csv(index=False).encode(), vans=vans, service_min=50)
        view = requests.post(f"{server.url}/desk/view", json={"day": day, "plan": plan}).json()
        assert view["free_vehicles"] == ["a-van"] and not view["violations"]
        return view["plan"]["routes"][0]

    assert (route(stops)["start"], route(stops)["departure"]) == ("b", 8 * 3600)
    assert route(stops.assign(windows=["", "", "5:00-6:00"]))["departure"] < 6 * 3600
    with_own_service = route(stops.assign(service_min=["", "", 10]))
    assert route(stops)["duration"] - with_own_service["duration"] == pytest.approx(40 * 60)


def test_a_stop_far_from_the_roads_is_listed_and_may_be_left_unserved(server):
    stops = stops_at(*POINTS[:2], (90_000, 0), type=["depot", "", ""])
    content = stops.to_csv(index=False).encode()
    preview = ask(server, "preview", content).json()
    (doubt,) = preview["doubts"]
    assert (doubt["row"], doubt["note"]) == (2, "89 km from the nearest road") and preview["fault"]
    day = day_of(content, set_aside=[preview["keys"][2]])
    request = {"day": day, "plan": {"routes": [{"vehicle": "van-1", "stops": ["b", "c"]}]}}
    plan = requests.post(f"{server.url}/desk/view", json=request).json()["plan"]
    assert plan["routes"][0]["stops"] == ["b"] and "set aside" in plan["unserved"][0]["reason"]

    swapped = stops[:2].rename(columns={"lat": "lon", "lon": "lat"}).to_csv(index=False).encode()
    assert ask(server, "preview", swapped).json()["fault"][1]["columns"]["lat"] == "lon"


def day_of(content, **more):
    file = {"name": "../monday.csv", "base64": base64.b64encode(content).decode()}
    return {"sheet": {"file": file}} | more


def ask(server, name, content, **day):
    return requests.post(f"{server.url}/desk/{name}", json={"day": day_of(content, **day)})


def test_faults_name_the_users_file_and_the_pages_controls(server):
    preview = ask(server, "preview", b"id,lat,lon\na,45.001,7.001\n").json()
    assert preview["needs_depot"] and not preview["fault"] and len(preview["columns"]) == 3
    fault = "".join(ask(server, "preview", b"id,colour\na,red\n").json()["fault"])
    assert fault.startswith("../monday.csv has no `lat`") and "the list of columns" in fault
    for content in (b'{"type": "FeatureCollection"}', b"SQLite format 3\0"):
        assert "is a GIS file" in ask(server, "preview", content).json()["fault"][0]
    assert "takes 50" in ask(server, "preview", b"lat,lon\n" + b"45,7\n" * 51).json()["error"]
    assert "day.map" in ask(server, "preview", b"lat,lon\n45,7\n", map="other.osm").json()["error"]
