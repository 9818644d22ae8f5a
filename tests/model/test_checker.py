"""A valid solution, then one change to the problem or the solution for each rule."""

from dataclasses import replace

import numpy as np
import pytest

from geovrp.model.checker import check
from geovrp.model.instance import Break, Depot, Instance, Stop, VehicleType, Window
from geovrp.model.setting import Case, Setting
from geovrp.model.solution import RELOAD, Solution, Start, Tour, Unserved
from geovrp.model.timetable import timetable
from geovrp.model.travel import Costs, MatrixTravel, PlaneTravel

POINTS = np.array([(10.0, 0), (20, 0), (30, 0), (0, 0)])
STOPS = (
    Stop("a", 0, (2,), (1,), 5, (Window(20, 25),), deliver_to=1),
    Stop("b", 1, (0,), (2,), 5, skills=frozenset("x")),
    Stop("c", 2, (3,), (0,), 5),
)
VAN = VehicleType(
    "van",
    1,
    0,
    0,
    (3,),
    distance_cost=1,
    skills=frozenset("x"),
    reload=4,
    breaks=(Break("lunch", 7, (Window(60, 70),)),),
)
INSTANCE = Instance(STOPS, (Depot("d", 3),), (VAN,), {"car": PlaneTravel(POINTS, "none")})
TOUR = Tour(0, (0, 1, RELOAD, 2), "van")
[ROUTE] = timetable(INSTANCE, [TOUR])


def codes(instance=INSTANCE, routes=(ROUTE,), unserved=(), start=None):
    case = Case(instance, Setting(POINTS, [{}] * 4, real_units=False))
    return {violation.code for violation in check(case, Solution(tuple(routes), unserved), start)}


def test_the_timetable_is_what_arithmetic_gives_and_is_valid():
    times = [(step.kind, step.arrival, step.departure, *step.load) for step in ROUTE.steps]
    assert times == [
        ("start", 10, 10, 2),
        ("stop", 20, 25, 1),
        ("stop", 35, 40, 2),
        ("reload", 60, 64, 3),
        ("break", 64, 71, 3),
        ("stop", 101, 106, 0),
        ("end", 136, 136, 0),
    ]
    assert (ROUTE.cost, codes()) == (100, set())


@pytest.mark.parametrize(
    ("change", "code"),
    [
        ({"capacity": (2.999,)}, "capacity"),
        ({"skills": frozenset()}, "skills"),
        ({"count": 0}, "fleet"),
        ({"shift": Window(11, 500)}, "shift"),
        ({"shift": Window(0, 135)}, "shift"),
        ({"max_duration": 125}, "max_duration"),
        ({"max_driving": 99}, "max_duration"),
        ({"max_distance": 99}, "max_distance"),
        ({"max_stops": 2}, "max_stops"),
        ({"reload": None}, "reload"),
        ({"reload": 5}, "timetable"),
        ({"end": None}, "route"),
        ({"fixed_cost": 1}, "figures"),
        ({"breaks": (Break("lunch", 7, (Window(50, 63),)),)}, "break"),
        ({"breaks": (Break("lunch", 8, (Window(60, 70),)),)}, "timetable"),
        ({"breaks": (*VAN.breaks, Break("tea", 1, (Window(135, 150),), waivable=True))}, "break"),
    ],
)
def test_a_stricter_vehicle_is_violated(change, code):
    assert codes(replace(INSTANCE, fleet=(replace(VAN, **change),))) == {code}


@pytest.mark.parametrize(
    ("change", "code"),
    [
        ({"windows": (Window(0, 19), Window(21, 30))}, "time_window"),
        ({"service": 6}, "timetable"),
        ({"pickup": (4,)}, "capacity"),
        ({"demand": (1,)}, "figures"),
    ],
)
def test_a_stricter_stop_is_violated(change, code):
    assert code in codes(replace(INSTANCE, stops=(replace(STOPS[0], **change), *STOPS[1:])))


def test_slower_or_missing_roads_and_a_closed_depot_are_noticed():
    costs = INSTANCE.travel["car"].block(np.arange(4), np.arange(4))
    for factor, code in ((1.01, "timetable"), (np.inf, "no_road")):
        duration = costs.duration.copy()
        duration[3, 2] *= factor
        travel = MatrixTravel(Costs(duration, costs.distance), np.arange(4))
        assert code in codes(replace(INSTANCE, travel={"car": travel}))
    assert codes(replace(INSTANCE, depots=(Depot("d", 3, Window(0, 130)),))) == {"time_window"}


@pytest.mark.parametrize(
    ("stops", "unserved", "code"),
    [
        ((0, 1), (), "missing"),
        ((0, 1, RELOAD, 2, RELOAD, 2), (), "repeated"),
        (TOUR.stops, (2,), "repeated"),
        ((1, 0, RELOAD, 2), (), "shipment"),
        ((1, RELOAD, 2), (0,), "shipment"),
        ((0, 1, 2), (), "capacity"),
        ((2, RELOAD, 0, 1), (), "time_window"),
    ],
)
def test_a_wrong_order_of_stops_is_violated(stops, unserved, code):
    routes = timetable(INSTANCE, [TOUR._replace(stops=stops)])
    assert code in codes(routes=routes, unserved=tuple(Unserved(stop, "", "") for stop in unserved))


def test_moved_locks_are_violated():
    before = (TOUR._replace(stops=(2, 0, 1)),)
    assert codes(start=Start(before, frozenset({0, 1}))) == set()
    assert codes(start=Start(before, frozenset({0, 2}))) == {"lock"}
    assert codes(
        start=Start((TOUR._replace(stops=(0, 1)),), locked_vehicles=frozenset({"van"}))
    ) == {"lock"}
