import pandas
import pytest

import geovrp
from tests.town import stops_at


@pytest.fixture
def street(town):
    """One straight road, on which a kilometre takes 100 s."""
    town.way((-100, 0), (30_000, 0))
    return town


@pytest.fixture
def problem(street):
    """`problem(km, ..., column=[...])`: the depot `a` is at 0 km, and b, c, ... at `km`."""

    def problem(*km, fleet=None, depots=1, options=None, at_depot=None, **columns):
        columns.setdefault("type", ["customer"] * (len(km) + 1 - depots))
        first = {"type": "depot"} | (at_depot or {})
        stops = stops_at(
            *((1000 * k, 0) for k in (0, *km)),
            **{name: [first.get(name)] * depots + values for name, values in columns.items()},
        )
        fleet = fleet and pandas.DataFrame(fleet if isinstance(fleet, list) else [fleet])
        roads = street.roads(speeds={"residential": 36})
        return geovrp.Problem.on_roads(roads, stops, fleet=fleet, **(options or {}))

    return problem


@pytest.fixture
def plan(problem):
    def plan(*km, solving=None, constraint=None, **arguments):
        made = problem(*km, **arguments)
        made = made.with_constraint(constraint) if constraint else made
        result = geovrp.solve(made, **{"iterations": 2000, "threads": 1} | (solving or {}))
        assert geovrp.check(made, result).violations == ()
        return result

    return plan
