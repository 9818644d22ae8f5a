"""Moves by hand, against a timetable and a check of every position."""

import itertools
import random

import pytest

import geovrp
from geovrp.model import checker
from geovrp.model.solution import RELOAD, Tour, reload_code
from geovrp.planning.editing import edited_solution, with_stop_moved, with_stop_taken_off
from geovrp.planning.finishing import timed
from tests.town import stops_at

POINTS = [(400, 300), (100, 0), (0, 300), (100, 600), (800, 100), (800, 500), (500, 800)]


@pytest.fixture
def case_of(town):
    town.grid(5)
    roads = town.roads()

    def case_of(points, van=(), kinds=(), **columns):
        kinds = ["depot", *kinds, *[""] * (len(points) - 1 - len(kinds))]
        stops = stops_at(*points, type=kinds, **columns)
        fleet = [{"id": "van", "count": 3} | dict(van)]
        return geovrp.Problem.on_roads(roads, stops, fleet=fleet)._case

    return case_of


def rank(case, tour):
    routes = timed(case.instance, [tour])
    return bool(checker.check_routes(case, routes)[0]), round(routes[0].cost, 6)


@pytest.mark.filterwarnings("ignore::geovrp.InputWarning")
@pytest.mark.parametrize("seed", range(12))
def test_a_stop_goes_to_the_cheapest_position_that_breaks_no_rule(case_of, monkeypatch, seed):
    """With one position timed, so that this tests their ranking."""
    monkeypatch.setattr("geovrp.planning.editing.LONG_ROUTE", 0)
    monkeypatch.setattr("geovrp.planning.editing.MOST_VISITS_TIMED", 0)
    rng, count = random.Random(seed), 12
    points = [(200 * rng.randrange(5), rng.randrange(20, 780)) for _ in range(count + 2)]
    opens = [8 * 60 + 15 * n + rng.randrange(-20, 0) for n in range(count)]
    spans = [
        "-".join(f"{t // 60}:{t % 60:02}" for t in (own, own + rng.choice([45, 90, 300])))
        for own in opens
    ]
    van = {"capacity": 14, "reload_at": "b", "shift_start": "7:30"}
    loads = {key: ["", "", *rng.choices(range(4), k=count)] for key in ("demand", "pickup")}
    case = case_of(
        points,
        van | ({"end": "none"} if seed % 2 else {}),
        ["reload"],
        windows=["", "", *spans],
        service_min=["", "", *[8] * count],
        **loads,
    )
    whole, compared = (*range(6), reload_code(1), *range(6, count)), 0
    for stop in range(count):
        tour = Tour(0, tuple(own for own in whole if own != stop), "van-1")
        orders = [(*tour.stops[:n], stop, *tour.stops[n:]) for n in range(len(tour.stops) + 1)]
        best = min(rank(case, tour._replace(stops=order)) for order in orders)
        (moved,) = with_stop_moved(case, [tour], case.instance.stops[stop].id, "van-1", None)
        compared += not best[0]
        assert best[0] or rank(case, moved) == best
    assert compared


def test_a_shipment_moves_whole_and_in_its_order(case_of):
    case = case_of(POINTS[:4], deliver_to=["", "c", "", ""])
    tours = [Tour(0, (0, 1), "van-1"), Tour(0, (2,), "van-2")]
    for stop, position in itertools.product("bc", (None, 0, 1)):
        (tour,) = with_stop_moved(case, tours, stop, "van-2", position)
        assert sorted(tour.stops) == [0, 1, 2] and tour.stops.index(0) < tour.stops.index(1)
    assert with_stop_taken_off(case.instance, tours, "c") == tours[1:]


def test_a_full_van_that_may_reload_gets_a_further_trip_and_loses_an_empty_one(case_of):
    case = case_of(POINTS[:4], {"capacity": 2, "reload_min": 5}, demand=["", 2, 2, 2])
    tours = [Tour(0, (0, RELOAD, 1), "van-1"), Tour(0, (2,), "van-2")]
    for stop, left in (("b", (1,)), ("c", (0,))):
        source, target = moved = with_stop_moved(case, tours, stop, "van-2", None)
        assert source.stops == left and target.stops[1] == RELOAD
        assert not checker.check(case, edited_solution(case, moved, {}))


def test_the_reasons_and_prizes_of_stops_on_no_route_follow_the_plan(case_of):
    case = case_of(
        POINTS,
        {"capacity": 5, "cost_per_km": 1},
        demand=["", 1, 1, 1, 9, 1, 1],
        one_of=["", "x", "x", "", "", "", ""],
        prize=["", "", "", 7, "", "", ""],
    )
    tours = with_stop_taken_off(case.instance, [Tour(0, (0, 2, 5), "van-1")], "d")
    solution = edited_solution(case, tours, {"f": ("time_limit", "it was too late")})
    codes = [own.code for own in solution.unserved]
    assert codes == ["alternative", "not_worth_it", "capacity", "time_limit"]
    assert solution.prizes_lost == 7 and not checker.check(case, solution)
    solution = edited_solution(case, with_stop_taken_off(case.instance, tours, "b"), {})
    assert "it is on no route" in solution.unserved[1].reason and not checker.check(case, solution)
