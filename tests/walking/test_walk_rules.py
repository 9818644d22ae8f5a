"""Walks together with other rules and options."""

import json
import random
import threading

import pandas
import pytest

import geovrp
from geovrp.model.checker import check_routes
from geovrp.model.solution import Tour
from geovrp.model.timetable import timetable
from geovrp.model.walking import Round
from geovrp.model.walking_travel import regrouped
from geovrp.planning import walk_search
from geovrp.planning.walking import with_walking
from geovrp.solvers.parking.contraction import contracted
from tests.town import SAMPLE, lon_lat
from tests.walking.conftest import DRIVE, QUICK, SERVICE, SETUP, WALK, near

VAN = {"id": "van", "count": 1, "shift_start": "08:00"}
EIGHT = 8 * 3600


@pytest.fixture
def precinct(street):
    street.way((1000, 0), (1000, 140), highway="pedestrian", bicycle="yes")


def test_each_profile_walks_from_where_it_can_stand(precinct, problem, solve):
    fleet = [
        {"id": "van", "count": 1, "profile": "car", "skills": "heavy"},
        {"id": "bike", "count": 1, "profile": "bicycle", "skills": "light"},
    ]
    plan = solve(problem((1000, 130), (1000, 135), skills=["heavy", "light"], fleet=fleet))
    assert dict(zip(plan.routes.vehicle, plan.routes.walk_m, strict=True)) == {
        "van": near(260),
        "bike": 0,
    }


def test_a_shipment_is_carried_both_ways(problem, solve):
    columns = {"pickup": [None, 4, None, None], "deliver_to": [None, "e", None, None]}
    columns["demand"] = [5, None, 5, None]  # Too heavy, so the van stands at these.
    plan = solve(problem(1000, 1020, 2000, 2030, fleet=VAN | {"capacity": 20}, **columns), carry=4)
    assert plan.walks.carried.tolist() == [4, 4]


def test_a_break_interrupts_a_walk(precinct, problem, solve):
    fleet = VAN | {"breaks": "10@08:02:30-08:02:30"}
    plan = solve(problem((1000, 140), windows=["08:00-08:14"], fleet=fleet))
    assert plan.walks.departure_s[0] >= EIGHT + 1000 * DRIVE - 1
    assert plan.duration == near(2000 * DRIVE + 280 * WALK + 600 + SETUP + SERVICE)


@pytest.mark.parametrize(("most_min", "rests"), [(3.5, 0), (3, 1)])
def test_walking_is_no_driving(precinct, problem, solve, most_min, rests):
    plan = solve(problem((1000, 140), fleet=VAN | {"max_driving_min": most_min, "rest_min": 10}))
    assert plan.duration == near(2000 * DRIVE + 280 * WALK + SETUP + SERVICE + 600 * rests)


def test_traffic_slows_the_drive_after_the_walk(precinct, problem, solve):
    traffic = pandas.DataFrame([{"start": "08:08", "end": "12:00", "speed_factor": 0.5}])
    made = problem((1000, 140), windows=["08:00-08:03:21"], fleet=VAN, options={"traffic": traffic})
    # It leaves the door at 08:07:21, before the jam, and is back at the van after it began.
    assert solve(made).duration == near(100 + 280 * WALK + SETUP + SERVICE + 200)


def test_the_rest_of_a_day_goes_on_from_the_door(problem, solve):
    points = 1000, 1040, 1080, 2000
    windows = ["08:00-08:02", "08:00-08:07", "08:00-08:09", None]
    morning = solve(problem(*points, windows=windows, fleet=VAN))
    done = ["yes", "yes", None, None, None]
    made = problem(*points, 2030, windows=[*windows, None], done=done, fleet=VAN)
    plan = solve(made, start_from=morning, now="08:07:09")
    assert plan.walks.stop_ids.tolist() == ["c;d", "f"]
    assert plan.duration == near(4000 * DRIVE + 2 * SETUP + (160 + 60) * WALK + 5 * SERVICE)


def test_a_start_plan_loses_the_walks_that_are_now_too_long(problem, solve):
    made = problem(1000, 1080)
    earlier = solve(made)
    locked = {"start_from": earlier, "lock_routes": earlier.routes.vehicle}
    assert solve(made, **locked).walks.equals(earlier.walks)
    assert solve(made, start_from=earlier, walk=50).walks.empty
    with pytest.warns(geovrp.InputWarning, match="has walks, and this plan will have none"):
        geovrp.solve(made, start_from=earlier, **QUICK)


def test_a_cluster_as_one_stop_has_the_windows_of_its_doors(problem):
    windows = [None, "08:10-08:20", "08:00-08:30", None]
    case = with_walking(
        problem(1000, 1040, 1080, 2000, windows=windows, fleet=VAN)._case, 100, None
    )
    case = regrouped(case, case.setting.walking.grouping_of([Round(1, (2, 3))]))
    small = contracted(case.instance, [[1, 2, 3], [4]])
    lead = SETUP + SERVICE + 40 * WALK
    ((opens, closes),) = small.instance.stops[0].windows
    assert (opens, closes) == (near(EIGHT + 600 - lead), near(EIGHT + 1200 - lead))
    (tour,) = small.expanded([Tour(0, (1, 0))])
    assert tour.stops == (3, 0, 1, 2)
    assert check_routes(case, timetable(case.instance, [tour])) == [[]]


def test_a_checkpoint_has_its_walks(problem, tmp_path):
    made, path = problem(1000, 1040), tmp_path / "saved.json"
    geovrp.solve(made, walk=100, checkpoint=path, checkpoint_every=1e-9, **QUICK)
    assert len(json.loads(path.read_text())["routes"][0]["walks"]) == 1
    assert geovrp.check(made, path).cost == near(2000 * DRIVE + SETUP + 80 * WALK + 2 * SERVICE)


def test_a_cancelled_search_gives_a_valid_plan(problem, solve):
    (cancel := threading.Event()).set()
    plan = solve(problem(1000, 1040), cancel=cancel)
    assert plan.interrupted


def test_setups_of_a_vroom_request_are_shared(street, solve):
    def at(x):
        return list(lon_lat((x, 0)))

    jobs = [{"id": x, "location": at(x), "setup": 180, "service": 60} for x in (1000, 1040)]
    request = {"vehicles": [{"id": 1, "start": at(0), "end": at(0)}], "jobs": jobs}
    made = geovrp.Problem.from_dict(request, roads=street.roads(speeds={"residential": 36}))
    answer = solve(made).to_vroom()
    assert (answer["summary"]["setup"], answer["summary"]["service"]) == (180, 120)
    assert geovrp.check(made, answer, walk=100)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"carry": 5}, "`carry` goes with `walk`"),
        ({"walk": -1}, "`walk` is -1"),
        ({"walk": 1e5}, "at most 2,000"),
        ({"walk": 100, "carry": 0}, "`carry` is 0"),
        ({"walk": 100, "carry": 5}, "the stops have none"),
        ({"walk": 100, "bound": True}, "one choice of parking places"),
        ({"walk": 100, "method": "exact"}, "one choice of parking places"),
    ],
)
def test_options_that_cannot_be_honoured_are_refused(problem, options, message):
    with pytest.raises(geovrp.InputError, match=message):
        geovrp.solve(problem(1000), **options)


def test_a_matrix_has_no_footways():
    stops = [{"id": "hub", "type": "depot"}, {"id": "shop"}]
    legs = [("hub", "shop"), ("shop", "hub")]
    matrix = [{"from": a, "to": b, "duration_s": 60, "distance_m": 500} for a, b in legs]
    with pytest.raises(geovrp.InputError, match="footways of a map"):
        geovrp.solve(geovrp.Problem.from_dict({"stops": stops, "matrix": matrix}), walk=100)


@pytest.mark.filterwarnings("ignore::geovrp.InputWarning")
@pytest.mark.parametrize(("seed", "contract_from"), [(0, 1000), (1, 0)])
def test_the_records_of_a_real_plan_agree_with_each_other(solve, monkeypatch, seed, contract_from):
    monkeypatch.setattr(walk_search, "CONTRACT_FROM", contract_from)
    monkeypatch.setattr(walk_search, "MOST_LEFT", 1.0)
    stops = pandas.read_csv(SAMPLE / "cafes-timed.csv").assign(setup_min=3)
    stops.loc[0, "setup_min"] = None
    stops = stops.iloc[[0, *random.Random(seed).sample(range(1, len(stops)), 40)]]
    roads = geovrp.read_map(SAMPLE / "helsinki.osm.pbf")
    plan = solve(geovrp.Problem.on_roads(roads, stops, fleet=SAMPLE / "fleet.csv"), carry=7)
    walks = plan.walks
    assert plan.status == "feasible"
    assert walks.carried.max() <= 7
    assert walks.to_crs(3067).length.tolist() == pytest.approx(walks.distance_m.tolist(), abs=1.5)
    assert (walks.walking_s >= 0.719 * walks.distance_m - 0.3).all()
    doors = plan.stops.merge(walks, on=["vehicle", "walk"], suffixes=("", "_walk"))
    assert len(doors) == walks.stops.sum() > 0
    assert (doors.arrival_s >= doors.departure_s_walk + 0.719 * doors.walk_m - 0.1).all()
    assert (doors.departure_s <= doors.arrival_s_walk).all()
    assert plan.stops.setup_s.sum() == SETUP * plan.summary()["parkings"]


@pytest.mark.filterwarnings("ignore:These are unserved")
def test_a_street_that_is_closed_at_the_time_is_walked(street, problem, solve):
    hours = {"motor_vehicle": "no", "motor_vehicle__conditional": "yes @ (06:00-11:00)"}
    street.way((1000, 0), (1000, 140), highway="pedestrian", **hours)
    made = problem((1000, 130), windows=["13:00-15:00"], fleet=VAN, options={"date": "2026-03-02"})
    assert geovrp.solve(made, **QUICK).status == "partial"
    assert solve(made).walks.distance_m.tolist() == [near(260)]
