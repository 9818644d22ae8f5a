import geopandas
import pytest

import geovrp
from tests.town import stops_at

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
