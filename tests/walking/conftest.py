import pandas
import pytest

import geovrp
from tests.town import stops_at

QUICK = {"iterations": 300, "threads": 1}
DRIVE, WALK, SETUP, SERVICE = 0.1, 0.72, 180, 60


def near(seconds):
    return pytest.approx(seconds, abs=1)


@pytest.fixture
def street(town):
    """A straight road. Driving takes 0.1 s a metre, and walking 0.72 s."""
    town.way((-100, 0), (1000, 0), (1100, 0), (3000, 0))
    return town


@pytest.fixture
def problem(street):
    """`problem(x or (x, y), ..., column=[...])`: the depot `a` is at 0, and b, c, ... there.

    Each stop has 3 minutes of set-up and 1 of service, unless its column is given.
    """

    def problem(*points, fleet=None, options=None, **columns):
        count = len(points)
        usual = {"type": "customer", "setup_min": 3, "service_min": 1}
        columns = {name: [value] * count for name, value in usual.items()} | columns
        stops = stops_at(
            *(point if isinstance(point, tuple) else (point, 0) for point in (0, *points)),
            **{name: [{"type": "depot"}.get(name), *values] for name, values in columns.items()},
        )
        fleet = fleet and pandas.DataFrame(fleet if isinstance(fleet, list) else [fleet])
        roads = street.roads(speeds={"residential": 36})
        options = ({"capacity": 100} if "demand" in columns and fleet is None else {}) | (
            options or {}
        )
        return geovrp.Problem.on_roads(roads, stops, fleet=fleet, **options)

    return problem


@pytest.fixture
def solve():
    """A plan with `walk=100`, which passes the check as a summary and as GeoJSON."""

    def solve(problem, **options):
        plan = geovrp.solve(problem, **{"walk": 100} | QUICK | options)
        for stored in (plan.summary(), plan.to_geojson())[: 1 + ("now" not in options)]:
            result = geovrp.check(problem, stored, zones=options.get("zones"))
            assert result.violations == ()
            assert result.cost == pytest.approx(plan.cost)
        return plan

    return solve
