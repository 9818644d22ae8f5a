import geopandas
import pytest

import geovrp
from tests.town import lon_lat, stops_at

HOSTILE = ["<script>document.title='run'</script>", "=1+1", "A & B"]


@pytest.fixture
def names():
    return HOSTILE


@pytest.fixture
def stops():
    """In a projected CRS. The vans hold two stops and one, and `heavy` fits neither."""
    table = stops_at(
        (100, 0),
        (200, 300),
        (300, 400),
        (0, 150),
        (400, 100),
        id=["hub", "007", "2027-01-01", "<b>", "heavy"],
        name=["Depot", *HOSTILE, "Anvil"],
        type=["depot", None, None, None, None],
        demand=[None, 1, 1, 2, 9],
        open=[None, "09:00", None, None, None],
        close=[None, "09:00", None, None, None],
        floor=[1, float("nan"), 3, 4, 5],
        tags=[None, ["a", "b"], {"c": 1}, None, None],
    )
    points = geopandas.points_from_xy(table.pop("lon"), table.pop("lat"))
    return geopandas.GeoDataFrame(table, geometry=points, crs=4326).to_crs(32632)


@pytest.fixture
def plan(town, stops):
    town.grid(3)
    problem = geovrp.Problem.on_roads(town.roads(), stops, capacity=2)
    return geovrp.solve(problem, iterations=50, threads=1)


@pytest.fixture
def show(browser, tmp_path):
    """Open a result's page, with every request for the network refused and counted."""
    page, errors = browser.new_page(), []
    page.requests = []
    page.on("pageerror", lambda error: errors.append(error))
    page.route("http*://**", lambda route: (page.requests.append(route.request.url), route.abort()))

    def show(result, name="map.html", width=1280):
        result.write(tmp_path / ("" if name == "map.html" else name))
        page.set_viewport_size({"width": width, "height": 720})
        page.goto((tmp_path / name).as_uri())
        return page

    yield show
    page.close()
    assert not errors


def click_at(page, point):
    lon, lat = lon_lat(point)
    spot = page.evaluate(f"({{...map.latLngToContainerPoint([{lat}, {lon}])}})")
    page.locator("#map").click(position=spot)
    return page.locator(".leaflet-popup-content").last
