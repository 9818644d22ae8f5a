"""A vehicle's day, on its driver's sheet and in the map page's timeline, in headless Chromium.

All is on one straight road at 10 m/s, so every time is plain arithmetic.
"""

import zipfile

import pandas
import pytest

import geovrp
from tests.town import SAMPLE, lon_lat, stops_at
from tests.writers.conftest import click_at

SCRIPT = "<script>document.title='run'</script>"
STREET = "<img src=x onerror=alert(1)> Road"
BARS = """() => days.of(state.view.tracks[0]).bars.map(
  ({ kind, begin, end }) => [kind, days.timeText(begin + 5), days.timeText(end + 5)])"""


@pytest.fixture
def solve(town):
    town.way((-100, 0), (13_000, 0), name=STREET)

    def solve(stops, van, **options):
        roads = town.roads(speeds={"residential": 36})
        problem = geovrp.Problem.on_roads(roads, stops, fleet=pandas.DataFrame([van]))
        return geovrp.solve(problem, iterations=100, threads=1, **options)

    return solve


@pytest.fixture
def day(solve):
    """The van leaves at 08:00, is at `b` at 08:10, waits at `c` until 09:00 and has its break."""
    stops = stops_at(
        *((0, 0), (6001, 20), (12_002, -20)),
        type=["depot", None, None],
        name=["Yard", SCRIPT, "A & B"],
        address=[None, "1 Mill Road", "2 Mill Road"],
        demand_kg=[None, 30, 12.5],
        pickup_kg=[None, 0, 4],
        service_min=[None, 10, 20],
        windows=[None, "08:00-08:11", "09:00-10:00"],
        phone=[None, "+44 (0)20 7946 0000", "javascript:alert(1)"],
    )
    van = {"id": "van", "capacity_kg": 50, "shift_start": "08:00", "shift_end": "12:00"}
    return solve(stops, van | {"break_min": 30, "break_open": "09:20", "break_close": "09:20"})


def rows(page):
    return [" ".join(text.split()) for text in page.locator("tbody tr").all_inner_texts()]


def test_a_sheet_has_each_stops_address_window_load_and_links(show, day):
    page = show(day, "sheets.html")
    start, _, first, _, second, pause, back, end = rows(page)
    assert "Start at Yard" in start and "Load 42.5 kg" in start and "Unload 4 kg" in end
    for text in ("1 Mill Road", "Window: 08:00\N{EN DASH}08:11", "Deliver 30 kg", "after: 12.5 kg"):
        assert text in first
    for text in ("Wait until 09:00", "Deliver 12.5 kg", "Collect 4 kg", "after: 4 kg"):
        assert text in second
    assert pause == "09:20 to 09:50 Break: 30 min"
    assert back.startswith("Drive: 12.0 km, 20 min") and end.startswith("10:10")
    lon, lat = lon_lat((6001, 20))
    link = page.locator(".stop .geo").first.get_attribute("href")
    assert link.startswith(f"geo:{lat:.6f},{lon:.6f}")
    assert page.locator(".column a").evaluate_all("all => all.map(a => a.href)") == [
        "tel:+442079460000"
    ]


def test_the_users_and_the_maps_text_stays_text_on_a_sheet(show, day):
    page = show(day, "sheets.html")
    assert SCRIPT in page.inner_text("body") and f"Head east on {STREET}" in page.inner_text("body")
    assert not page.locator("script, img").count() and not page.requests


def test_a_sheet_fits_a_phone_and_its_directions_can_be_hidden(show, day):
    page = show(day, "sheets.html")
    page.set_viewport_size({"width": 320, "height": 600})
    assert page.evaluate("document.documentElement.scrollWidth") == 320
    page.uncheck("#directions")
    assert "Head east" not in page.inner_text("body") and "Mill Road" in page.inner_text("body")


def test_each_vehicle_is_printed_on_its_own_page_and_can_be_chosen(show, plan):
    page = show(plan, "sheets.html")
    assert page.pdf().count(b"/Type /Page\n") == 2
    page.get_by_role("link", name="vehicle-2").click()
    assert "vehicle-1" not in page.inner_text("body")
    assert page.pdf().count(b"/Type /Page\n") == 1


def test_a_zip_has_a_file_for_each_vehicle_whatever_its_name(town, tmp_path):
    town.grid(2)
    stops = stops_at((0, 0), (100, 0), (200, 100), type=["depot", None, None], demand=[0, 1, 1])
    fleet = pandas.DataFrame({"id": ["../van", "..:Van"], "capacity": 1})
    problem = geovrp.Problem.on_roads(town.roads(), stops, fleet=fleet)
    geovrp.solve(problem, iterations=10, threads=1).write(tmp_path / "sheets.zip")
    with zipfile.ZipFile(tmp_path / "sheets.zip") as archive:
        names = sorted(name.lower() for name in archive.namelist())
    assert names == ["sheet-___van-2.html", "sheet-___van.html"]


def test_a_break_on_the_road_cuts_the_drive_in_two(show, solve):
    stops = stops_at((0, 0), (12_000, 0), type=["depot", None], close=[None, "08:36"])
    van = {"shift_start": "08:00", "break_min": 15, "break_open": "08:05", "break_close": "08:05"}
    _, before, pause, after, *_ = rows(show(solve(stops, van), "sheets.html"))
    assert before.startswith("Drive: 3.0 km, 5 min") and "Head east" in before
    assert (pause, after) == ("08:05 to 08:20 Break: 15 min", "Drive on: 9.0 km, 15 min")


def test_a_sheet_without_a_map_has_the_stops_and_no_directions(show):
    stored = SAMPLE.parent / "tests/stored/6593add"
    matrix, stops, fleet = (stored / f"{name}.csv" for name in ("matrix", "stops", "fleet"))
    problem = geovrp.Problem.on_matrix(matrix, stops, fleet=fleet)
    plan = geovrp.solve(problem, start_from=stored / "plan", lock_routes=["van"], iterations=1)
    page = show(plan, "sheets.html")
    assert "Reload at" in page.inner_text("body") and page.locator("tr.stop").count() == 4
    assert not page.locator("ol, #directions").count()


def on_timeline(page, clock, row=0):
    hours, minutes = map(int, clock.split(":"))
    x = page.evaluate(f"timelineChart.xOf({3600 * hours + 60 * minutes})")
    y = page.evaluate(f"timelineChart.AXIS + timelineChart.ROW * {row + 0.5}")
    page.locator("#timeline-rows canvas").click(position={"x": x, "y": y})
    return page.inner_text("#timeline-text")


def test_the_timeline_has_the_day_and_a_bar_opens_its_stop_on_the_map(show, day):
    page = show(day)
    kinds, begins, ends = zip(*page.evaluate(BARS), strict=True)
    assert kinds == ("drive", "service", "drive", "wait", "service", "break", "drive")
    assert begins[1:] == ends[:-1] and ends[3:] == ("09:00", "09:20", "09:50", "10:10")
    key = page.locator("#timeline-key span").all_inner_texts()
    assert key == ["Driving", "Service", "Waiting", "Break", "Window"]
    text = on_timeline(page, "09:10")
    assert (
        text
        == "van serves 2. A & B (c): 09:00\N{EN DASH}09:20, 20 min, window 09:00\N{EN DASH}10:00"
    )
    assert "A & B" in page.inner_text(".leaflet-popup-content")
    assert "a leg of 12.00 km" in on_timeline(page, "10:00")


def test_a_stop_on_the_map_is_marked_in_the_timeline(show, day):
    page = show(day)
    click_at(page, (6001, 20))
    assert page.inner_text("#timeline-text").startswith(f"van serves 1. {SCRIPT}")
    assert page.title() == "Routes"


def test_a_time_shows_where_the_vehicle_is(show, day):
    page = show(day)
    assert on_timeline(page, "09:35", row=-1).endswith(": 1 on a break.")
    where = "({...map.unproject(days.positionAt(state.view.tracks[0], 9 * 3600 + 55 * 60), 0)})"
    assert page.evaluate(where)["lng"] == pytest.approx(lon_lat((9002, 0))[0], abs=2e-4)


def test_on_a_phone_the_timeline_takes_the_place_of_the_panel(show, day):
    page = show(day, width=390)
    assert page.is_visible("#tracks") and not page.is_visible("#timeline-rows")
    page.click("#timeline-toggle")
    assert not page.is_visible("#tracks") and "takes a break" in on_timeline(page, "09:35")
    assert page.evaluate("document.documentElement.scrollWidth") == 390


def test_charging_is_in_the_timeline_and_on_the_sheet(show, solve):
    """The 12 km to the stop and back take 24 kWh, of which 6 are charged at 12 kW."""
    stops = stops_at(
        *((0, 0), (9000, 0), (12_000, 0)),
        type=["depot", "charger", None],
        charge_kw=[None, 12, None],
    )
    plan = solve(stops, {"battery_kwh": 18, "kwh_per_km": 1, "shift_start": "08:00"})
    page = show(plan)
    bars = page.evaluate("days.of(state.view.tracks[0]).bars.map(b => [b.kind, b.end - b.begin])")
    assert sum(span for kind, span in bars if kind == "charge") == pytest.approx(1800, abs=5)
    assert "Charging" in page.inner_text("#timeline-key")
    assert any(
        "Charge at b" in row and " kWh to " in row for row in rows(show(plan, "sheets.html"))
    )


def test_a_walk_is_in_the_timeline_and_on_the_sheet(show, solve):
    stops = stops_at((0, 0), (600, 0), (650, 0), type=["depot", None, None], setup_min=[None, 5, 5])
    plan = solve(stops, {"id": "van"}, walk=100)
    page = show(plan)
    bars = page.evaluate("days.of(state.view.tracks[0]).bars.map(b => [b.kind, b.end - b.begin])")
    assert sum(span for kind, span in bars if kind == "walk") == pytest.approx(72, abs=3)
    sheet = " ".join(rows(show(plan, "sheets.html")))
    assert "Park" in sheet and "100 m in all" in sheet and "Back at the vehicle" in sheet


def test_street_names_are_written_from_close_by_and_can_be_hidden(show, day):
    page = show(day)
    names = "state.streetNames.map(own => own.name)"
    assert page.evaluate(names) == []
    page.evaluate("() => { map.setZoom(16, { animate: false }); }")
    assert set(page.evaluate(names)) == {STREET}
    page.uncheck("#street-names input")
    assert page.evaluate(names) == []
