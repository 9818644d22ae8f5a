"""map.html in headless Chromium, with every request for the network refused and counted."""

import geopandas
import pandas
import shapely

import geovrp
from tests.town import lon_lat, stops_at
from tests.writers.conftest import click_at

PAINTED = """colour => {
  const [r, g, b] = [1, 3, 5].map(i => parseInt(colour.slice(i, i + 2), 16));
  const pixels = pen.getImageData(0, 0, canvas.width, canvas.height).data;
  let count = 0;
  for (let i = 0; i < pixels.length; i += 4)
    count += pixels[i] === r && pixels[i + 1] === g && pixels[i + 2] === b;
  return count;
}"""


def colours(page):
    return page.evaluate("state.view.tracks.map(track => track.colour)")


def test_the_page_needs_no_network_until_tiles_are_asked_for(show, plan):
    page = show(plan)
    assert page.evaluate(PAINTED, "#dddcd6") > 500  # The roads.
    assert "OpenStreetMap contributors" in page.inner_text("#map")
    assert not page.requests
    with page.expect_request("https://tile.openstreetmap.org/**"):
        page.check("#online input")


def test_zones_are_drawn_named_and_can_be_hidden(show, town, stops):
    town.grid(3)
    halves = [shapely.box(*lon_lat((x, -900)), *lon_lat((x + 2000, 900))) for x in (-1850, 150)]
    zones = geopandas.GeoDataFrame({"id": ["<b>west", "east"]}, geometry=halves, crs=4326)
    problem = geovrp.Problem.on_roads(town.roads(), stops, capacity=2)
    page = show(geovrp.solve(problem, zones=zones, iterations=50, threads=1))
    with_labels = page.evaluate(PAINTED, "#222222")
    assert "Zone <b>west" in click_at(page, (80, 300)).inner_text()
    page.uncheck("#zones input")
    assert page.evaluate(PAINTED, "#222222") < with_labels - 50


def test_the_table_shows_and_hides_routes(show, plan):
    page = show(plan)
    first, second = colours(page)
    assert page.evaluate(PAINTED, first) > 500 < page.evaluate(PAINTED, second)
    page.get_by_label("Show vehicle-1").uncheck()
    assert page.evaluate(PAINTED, first) == 0 < page.evaluate(PAINTED, second)
    page.click("#all")
    assert page.evaluate(PAINTED, first) > 500


def test_a_stop_shows_its_time_and_load_and_its_name_as_text(show, plan, names):
    page = show(plan)
    details = click_at(page, (200, 300)).inner_text()
    assert names[0] in details and "09:00" in details and "load" in details.lower()
    page.fill("#find", "&")
    assert page.inner_text("#found") == "A & B (<b>)"
    assert page.title() == "Routes"


def test_a_popup_is_wide_enough_for_its_lines(show, plan):
    entry = click_at(show(plan), (300, 400)).locator(".details").first
    line_height = entry.evaluate("entry => parseFloat(getComputedStyle(entry).lineHeight)")
    assert entry.bounding_box()["height"] < 1.3 * line_height * len(entry.inner_text().splitlines())


def test_a_crowd_of_stops_is_numbered_only_from_close_by(show, town):
    town.grid(6)
    points = [(x, y) for x in range(0, 1001, 8) for y in range(0, 1001, 200)]
    stops = stops_at(*points, type=["depot"] + [None] * (len(points) - 1))
    stops["demand"] = [0] + [1] * (len(points) - 1)
    problem = geovrp.Problem.on_roads(town.roads(), stops, capacity=100)
    page = show(geovrp.solve(problem, iterations=100, threads=1))
    labels = "() => { const all = []; pen.fillText = text => all.push(text); draw(); return all; }"
    assert page.evaluate(labels) == ["D"]
    page.fill("#find", "s700")
    page.click("#found button")
    page.evaluate("() => { map.setZoom(19, { animate: false }); }")
    assert "s700" in page.inner_text(".leaflet-popup-content")
    assert sum(map(str.isdigit, page.evaluate(labels))) > 5


def test_an_unserved_stop_stands_out_with_its_reason(show, plan):
    page = show(plan)
    assert "Anvil" in page.inner_text("#unserved") and "too heavy" in page.inner_text("#unserved")
    assert page.evaluate(PAINTED, "#e00000") > 100


def test_picking_a_point_of_the_front_shows_that_plan(show, town):
    town.grid(5)
    points = [(100, 0), (0, 100), (800, 700), (700, 800), (600, 700), (200, 100), (400, 300)]
    stops = stops_at(*points, type=["depot"] + [None] * 6, demand=[0] + [1] * 6)
    problem = geovrp.Problem.on_roads(town.roads(), stops, capacity=4, vehicles=2)
    front = geovrp.pareto(problem, iterations=3000, threads=1)
    page = show(front)
    assert page.locator("#front circle").count() == len(front.plans) > 1
    for number in (0, len(front.plans) - 1):
        page.locator("#front circle").nth(number).click(force=True)
        shown = page.locator("#tracks tbody td:nth-child(5)").all_inner_texts()
        assert shown == [f"{m / 1000:.2f} km" for m in front.plans[number].routes.distance_m]


def test_a_larger_platoon_is_wider(show, town):
    town.way(*[(x, 0) for x in range(0, 1001, 200)])
    ends = [(*lon_lat((x, 0)), *lon_lat((900, 0))) for x in (100, 100, 500)]
    trips = pandas.DataFrame(ends, columns=["from_lon", "from_lat", "to_lon", "to_lat"])
    page = show(geovrp.platoon(town.roads(), trips, eta=0.8))
    platoons = "state.view.tracks.filter(t => !t.cells.length)"
    widths = dict(page.evaluate(f"{platoons}.map(t => [t.members.length, t.width])"))
    assert widths[3] > widths[2]
    assert "Platoon" in click_at(page, (300, 0)).inner_text()
