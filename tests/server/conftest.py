import pytest

from benchmarks.served import served
from tests.town import Town


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """One worker and small limits, on a grid of 5 x 5 junctions 200 m apart.

    Mill Road, north of it, has houses. Two of them have the number 7.
    """
    folder = tmp_path_factory.mktemp("served")
    town = Town(folder / "town.osm")
    town.grid(5)
    town.way((0, 800), (0, 900), (800, 900), (800, 800), name="Mill Road")
    for number, east in ((1, 100), (3, 200), (5, 300), (7, 150), (7, 750)):
        town.node((east, 910), addr__street="Mill Road", addr__housenumber=str(number))
        town._id((east, 910))
    limits = "--workers 1 --max-queue 2 --max-time 60 --max-stops 50 --max-body 1"
    flags = ["--map", town.write(), "--allow-host", "routes.example", *limits.split()]
    with served(*flags, GEOVRP_CACHE=str(folder), GEOVRP_TOKEN="") as server:
        yield server
    assert server.process.returncode == 0
    assert "Traceback" not in "".join(server.log)
