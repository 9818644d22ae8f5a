"""Walks on small drawn maps, against arithmetic."""

import itertools
import random

import pytest

import geovrp
from tests.town import length_m, metres, stops_at
from tests.walking.conftest import DRIVE, QUICK, SERVICE, SETUP, WALK, near


def test_neighbours_share_a_parking_place_and_its_setup(problem, solve):
    plan = solve(problem(1000, 1040, 1080))
    assert plan.duration == near(2000 * DRIVE + SETUP + 160 * WALK + 3 * SERVICE)
    assert plan.cost == pytest.approx(plan.duration)
    assert sorted(plan.stops.setup_s) == [0, 0, SETUP]
    assert list(plan.stops.parking) == ["b"] * 3
    assert plan.routes.driving_s[0] == near(2000 * DRIVE)
    assert plan.distance == near(2000)
    (walk,) = plan.walks.itertuples()
    assert walk.distance_m == near(160) == length_m(walk.geometry.coords)
    assert walk.duration_s == near(160 * WALK + 2 * SERVICE)


@pytest.mark.parametrize(("setup_min", "walk", "walks"), [(3, 100, 1), (1, 100, 0), (3, 80, 0)])
def test_the_driver_walks_only_where_it_pays_and_is_allowed(problem, solve, setup_min, walk, walks):
    plan = solve(problem(1000, 1090, setup_min=[setup_min] * 2), walk=walk)
    assert len(plan.walks) == walks


def test_without_setups_a_walk_still_saves_a_long_way_round(street, problem, solve):
    street.way((1100, 0), (1100, 900), (1000, 900), (1000, 40), (1000, 0), oneway="yes")
    plan = solve(problem(1000, (1000, 40), setup_min=[0, 0]))
    assert plan.cost == near(2000 * DRIVE + 80 * WALK)


def test_stops_across_a_river_are_not_close(street, problem, solve):
    street.way((3000, 0), (3000, 60), (1000, 60), (900, 60))
    made = problem(1000, (1000, 60))
    assert solve(made).walks.empty
    street.way((1000, 0), (1000, 60), highway="footway", bridge="yes")
    assert solve(problem(1000, (1000, 60))).duration == near(200 + SETUP + 120 * WALK + 120)


@pytest.mark.parametrize("tags", [{"access": "private"}, {"foot": "no"}])
def test_a_closed_path_is_no_short_cut(street, problem, solve, tags):
    street.way((3000, 0), (3000, 60), (1000, 60), (900, 60))
    street.way((1000, 0), (1000, 60), highway="footway", **tags)
    assert solve(problem(980, (980, 60)), walk=150).walks.empty


def test_a_pavement_that_meets_the_street_nowhere_near_is_used(street, problem, solve):
    street.way((-100, 0), (-100, 10), (3000, 10), highway="footway", footway="sidewalk")
    plan = solve(problem((1000, 15), (1050, 15)))
    assert plan.walks.distance_m.tolist() == [near(2 * (10 + 50))]


def test_a_stop_deep_in_a_pedestrian_zone_is_walked_to(street, problem, solve):
    street.way((1000, 0), (1000, 140), (1060, 140), highway="pedestrian")
    plan = solve(problem((1000, 140), (1060, 140)))
    assert plan.duration == near(2000 * DRIVE + SETUP + 400 * WALK + 2 * SERVICE)
    corners = {(round(x), round(y)) for x, y in metres(plan.walks.geometry[0].coords)}
    assert corners == {(1000, 0), (1000, 140), (1060, 140)}


def test_the_vehicle_stands_where_the_walk_is_shortest(street, problem, solve):
    street.way((1100, 0), (1100, 80), (800, 80), highway="footway")
    plan = solve(problem((800, 80)))
    assert metres(plan.parkings.geometry[0].coords)[0] == pytest.approx((1100, 0), abs=1)
    assert plan.walks.distance_m[0] == near(2 * 380)


def test_a_stop_on_a_road_that_is_cut_off_is_reached_on_foot(street, problem, solve):
    street.way((1000, 300), (1050, 300))
    street.way((1000, 0), (1000, 300), highway="footway")
    made = problem((1020, 300))
    assert len(geovrp.solve(made, **QUICK).unserved) == 1
    assert solve(made).walks.distance_m.tolist() == [near(640)]


def test_the_driver_goes_back_for_what_cannot_be_carried(problem, solve):
    made = problem(1000, 1020, 1030, demand=[9, 3, 3])
    assert solve(made, carry=6).walks.carried.tolist() == [6]
    plan = solve(made, carry=5)
    assert plan.walks.carried.tolist() == [3, 3]
    assert plan.duration == near(2000 * DRIVE + SETUP + 100 * WALK + 3 * SERVICE)


def test_heavy_goods_in_a_pedestrian_zone_take_several_trips(street, problem, solve):
    street.way((1000, 0), (1000, 100), highway="pedestrian")
    plan = solve(problem((1000, 100), demand=[12]), carry=5)
    assert plan.walks.carried.tolist() == [4, 4, 4]
    assert plan.walks.departure_s[1:].tolist() == plan.walks.arrival_s[:-1].tolist()
    assert plan.duration == near(2000 * DRIVE + SETUP + 600 * WALK + SERVICE)


def test_windows_hold_at_each_door(problem, solve):
    windows = ["08:10-08:11", "08:00-08:01", "08:05-08:06"]
    plan = solve(problem(1000, 1040, 1080, windows=windows, setup_min=[2] * 3))
    assert list(plan.stops.id) == ["c", "d", "b"]
    begins = plan.stops.arrival_s + plan.stops.wait_s - 8 * 3600
    assert all(low <= t <= low + 60 for t, low in zip(begins, (0, 300, 600), strict=True))


def test_no_stop_is_lost_to_a_walk(problem, solve):
    """Each needs a vehicle of its own at once, and has no time for a walk."""
    fleet = {"id": "van", "count": 2, "shift_start": "08:00"}
    made = problem(1000, 1090, windows=["08:00-08:01:50"] * 2, fleet=fleet)
    plan = solve(made)
    assert plan.status == "feasible"
    assert plan.walks.empty


def test_an_unserved_stop_is_not_called_impossible_from_everywhere(street, problem, solve):
    street.way((1000, 0), (1000, 140), highway="pedestrian")
    fleet = {"id": "van", "shift_start": "08:00"}
    plan = solve(problem((1000, 140), windows=["08:00-08:02"], fleet=fleet))
    assert plan.unserved.reason_code[0] == "time_window"
    assert "its own parking place" in plan.unserved.reason[0]


def least_time(xs, demands, reach, carry):
    """On a straight road, by trying every parking place for every stop, and every set of rounds."""

    def on_foot(doors):
        if not doors:
            return 0
        (first, *rest), best = doors, float("inf")
        for size in range(len(rest) + 1):
            for others in itertools.combinations(rest, size):
                if sum(demand for _, demand in (first, *others)) <= carry:
                    offsets = [0, *(offset for offset, _ in (first, *others))]
                    left = [door for door in rest if door not in others]
                    best = min(best, 2 * (max(offsets) - min(offsets)) * WALK + on_foot(left))
        return best

    def total(parkings):
        each = list(zip(xs, demands, parkings, strict=True))
        return 2 * max(parkings) * DRIVE + sum(
            SETUP + on_foot([(x - p, demand) for x, demand, p in each if p == own != x])
            for own in set(parkings)
        )

    choices = ([p for p in xs if abs(p - x) <= reach] for x in xs)
    return min(map(total, itertools.product(*choices))) + SERVICE * len(xs)


@pytest.mark.parametrize("seed", range(8))
def test_small_problems_come_close_to_the_least_working_time(problem, solve, seed):
    rng = random.Random(seed)
    xs, demands = rng.sample(range(1203, 1600, 7), 6), rng.choices([1, 2, 3], k=6)
    plan = solve(problem(*xs, demand=demands), carry=4)
    least = least_time(xs, demands, 100, 4)
    assert least - 2 <= plan.duration <= 1.005 * least


def test_a_door_behind_a_private_gate_is_reached_through_it(street, problem, solve):
    street.way((1000, 0), (1000, 50), (1000, 100), (1080, 100), highway="footway")
    street.node((1000, 50), barrier="gate", access="private")
    assert solve(problem((1080, 100))).walks.distance_m.tolist() == [near(360)]


def test_without_any_way_on_foot_the_walk_is_straight(town):
    town.way((0, 0), (2000, 0), foot="no")
    stops = stops_at((0, 0), (1000, 90), type=["depot", "customer"])
    with pytest.warns(geovrp.InputWarning, match="straight lines: b"):
        plan = geovrp.solve(geovrp.Problem.on_roads(town.roads(), stops), walk=100, **QUICK)
    assert plan.walks.distance_m.tolist() == [near(180)]
