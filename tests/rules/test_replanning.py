"""Replanning during the day, from earlier plans that are written out here."""

import random

import pytest

import geovrp
from benchmarks.rules.comparison import read
from benchmarks.rules.problems import RULES, clock, random_problem
from geovrp.errors import InputError, InputWarning
from tests.rules.road import on_road, reasons, routes, solved

PARCEL, DONE = {"demand": 1}, {"demand": 1, "done": "yes"}
VANS = {"count": 2, "capacity": 3, "reload_min": 10}


def morning(**stops):
    return {
        "routes": [
            {"vehicle": name.replace("_", "-"), "stops": own.split(), "departure": 8 * 3600}
            for name, own in stops.items()
        ]
    }


def replanned(problem, earlier, now="11:30", **options):
    return solved(problem, start_from=earlier, now=now, **options)


@pytest.fixture(scope="module")
def day():
    """Each van is near a stop whose parcel is on the other, and there is a new order."""
    stops = {"a": (20, DONE), "b": (-21, PARCEL), "c": (-20, DONE), "d": (21, PARCEL)}
    problem, earlier = (
        on_road(stops | {"new": (5, PARCEL)}, VANS),
        morning(van_1="a b", van_2="c d"),
    )
    return problem, earlier, replanned(problem, earlier)


def test_goods_stay_on_their_van_and_a_new_order_needs_the_depot(day):
    *_, plan = day
    assert routes(plan) == {"van-1": ["a", "b"], "van-2": ["c", "hub", "new", "d"]}
    assert plan.cost == 82 + 82
    stops = plan.stops.set_index("id")
    assert stops.done.to_dict() == {"a": True, "b": False, "c": True, "new": False, "d": False}
    assert (stops.arrival["b"], stops.arrival["new"]) == ("12:11:00", "12:05:00")
    assert list(plan.reloads.load) == [2]


@pytest.mark.parametrize("name", ["plan", "plan.geojson", "plan.vroom.json"])
def test_every_stored_form_can_be_checked(day, name, tmp_path):
    problem, earlier, plan = day
    plan.write(tmp_path / name)
    result = geovrp.check(problem, tmp_path / name, start_from=earlier, now="11:30")
    assert (result.violations, result.cost) == ((), plan.cost)


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        ("a d", "c hub new b", "tied to, van-2"),
        ("a b", "c new d", "not fetched the goods for 'new'"),
        ("b a", "c hub new d", "does not begin with what is done"),
        ("a b c", "hub new d", "'c' is done"),
    ],
)
def test_check_finds_what_cannot_be(day, first, second, message):
    problem, earlier, _ = day
    plan = morning(van_1=first, van_2=second)
    assert message in " ".join(
        geovrp.check(problem, plan, start_from=earlier, now="11:30").violations
    )


def test_a_second_replanning_remembers_what_stayed_on_board_through_a_reload(day):
    problem, _, plan = day
    summary = plan.summary()
    assert [route["on_board"] for route in summary["routes"]] == [["b"], ["d"]]
    later = replanned(problem, summary, "11:45").summary()
    assert [route["on_board"] for route in later["routes"]] == [["b"], ["d"]]


@pytest.mark.parametrize(("price", "moved", "cost"), [(10, ["b", "d"], 104), (50, [], 164)])
def test_a_stop_without_goods_moves_if_that_pays(price, moved, cost):
    stops = {"a": (20, {"done": "yes"}), "b": -21, "c": (-20, {"done": "yes"}), "d": 21}
    problem = on_road(stops, {"count": 2})
    plan = replanned(problem, morning(van_1="a b", van_2="c d"), change_cost=price)
    assert (plan.summary()["replanned"]["moved"], plan.cost) == (moved, cost)


def test_a_price_on_changes_needs_no_clock():
    problem, earlier = on_road({"a": 20, "b": 21}, {"count": 2}), morning(van_1="a", van_2="b")
    assert solved(problem, start_from=earlier, change_cost=5).cost == 42 + 5
    assert solved(problem, start_from=earlier, change_cost=50).cost == 82


def test_returns_shipments_and_undeliverable_goods_take_up_room():
    stops = {
        "a": (10, {"pickup": 1, "done": "yes"}),
        "from": (11, {"pickup": 1, "deliver_to": "to", "done": "yes"}),
        "to": (-5, {}),
        "missed": (12, PARCEL | {"close": "10:00"}),
        "new": (13, {"pickup": 1}),
    }
    plan = replanned(on_road(stops, {"capacity": 3}), morning(van="a from missed to"))
    assert routes(plan) == {"van": ["a", "from", "to", "new"]}
    assert reasons(plan) == {"missed": "time_window"}
    assert list(plan.stops.load) == [2, 3, 2, 3]


def test_hours_driving_and_breaks_so_far_count():
    van = {"max_hours": 5, "max_driving_min": 60, "rest_min": 20, "breaks": "5@09:00-10:00"}
    stops = {"a": (50, {"done": "yes"}), "near": 55, "far": 70}
    plan = replanned(on_road(stops, van), morning(van="a near far"))
    assert routes(plan) == {"van": ["a", "near"]}
    assert {"start": 42_000, "end": 43_200, "rest": True} in plan.summary()["routes"][0]["breaks"]


def test_a_van_whose_shift_is_over_keeps_its_goods():
    stops = {"a": (10, DONE), "b": (12, PARCEL), "c": 3}
    fleet = {"id": "early", "shift_end": "11:00", "capacity": 5}, {"id": "late", "capacity": 5}
    plan = replanned(on_road(stops, *fleet), morning(early="a b c"))
    assert (routes(plan), reasons(plan)) == ({"early": ["a"], "late": ["c"]}, {"b": "shift"})
    assert plan.stops.arrival.iloc[1] == "11:33:00"


def test_what_is_lacking_is_named():
    problem = on_road({"a": (10, DONE), "b": (5, PARCEL)}, {"capacity": 5})
    with pytest.raises(InputError, match="`now` needs the plan so far"):
        geovrp.solve(problem, now="11:30")
    with pytest.raises(InputError, match="`done`, but no vehicle"):
        replanned(problem, morning(van="b"))
    with pytest.raises(InputError, match="`now` is 'noonish'"):
        replanned(problem, morning(van="a"), "noonish")
    with pytest.warns(InputWarning, match="`done` is only passed through"):
        solved(problem)
    with pytest.warns(InputWarning, match="Give the fleet a `reload_min`"):
        assert list(reasons(replanned(problem, morning(van="a")))) == ["b"]


@pytest.mark.filterwarnings("ignore::geovrp.errors.InputWarning")
@pytest.mark.parametrize("seed", range(25))
def test_a_day_that_runs_to_plan_can_be_replanned_under_any_rules(seed):
    rules = random.Random(seed).sample(sorted(set(RULES) - {"after", "visit", "same_vehicle"}), 3)
    small = random_problem(seed, rules)
    plan = solved(read(small))
    now = random.Random(seed).randint(20, 90)
    left = plan.stops.groupby("id").departure_s.max() if len(plan.stops) else {}
    done = {name for name, time in left.items() if time <= 60 * (480 + now)}
    stops, matrix, fleet = small.tables()
    stops = [row | {"done": "yes" if row["id"] in done else "no"} for row in stops]
    later = replanned(geovrp.Problem.on_matrix(matrix, stops, fleet=fleet), plan, clock(now))
    for vehicle, before in routes(plan).items():
        own = [name for name in before if name in done]
        assert [name for name in routes(later).get(vehicle, []) if name in done] == own
    for route in later.summary()["routes"]:
        ahead = later.stops[(later.stops.vehicle == route["vehicle"]) & ~later.stops.done]
        assert (ahead.arrival_s >= 60 * (480 + now)).all()


def test_an_exact_number_of_vehicles_counts_those_under_way():
    stops = {"a": (10, DONE), "c": (-10, DONE), "b": (11, {"pickup": 1})}
    problem, earlier = on_road(stops, VANS | {"count": 3}), morning(van_1="a b", van_2="c")
    plan = replanned(problem, earlier, exact_vehicles=3)
    assert routes(plan) == {"van-1": ["a"], "van-2": ["c"], "van-3": ["b"]}
    with pytest.raises(InputError, match="2 vehicles have served stops already"):
        replanned(problem, earlier, exact_vehicles=1)


def test_balance_shares_out_the_work_that_is_left():
    visits = {f"v{n}": (10 + n, {"service_min": 30}) for n in range(4)}
    problem = on_road({"a": (10, DONE), "c": (9, DONE)} | visits, VANS)
    earlier = morning(van_1="a v0 v1 v2 v3", van_2="c")
    assert sorted(map(len, routes(replanned(problem, earlier)).values())) == [1, 5]
    assert min(map(len, routes(replanned(problem, earlier, balance=True)).values())) > 1


def test_a_van_that_has_finished_is_not_paid_for_waiting_until_now():
    van = {"capacity": 5, "cost_per_hour": 60, "breaks": "30@11:00-13:00"}
    plan = replanned(on_road({"a": (10, DONE)}, van), morning(van="a"))
    assert (plan.routes.arrival.tolist(), plan.cost) == (["08:20:00"], 20 + 20)
