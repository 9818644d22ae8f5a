import itertools
import math
import os
import re
import signal
import threading
import time

import numpy as np
import pandas
import pytest
from pytest import approx

import geovrp
from benchmarks.exact_brute_force import best_plan, random_case
from geovrp.model.proof import ROUTINES
from geovrp.solvers.exact.prover import Prover
from tests.solvers.brute_force import problem_of
from tests.town import stops_at

POINTS = [(100, 0), (200, 300), (300, 400), (0, 100), (400, 100), (100, 400), (300, 200)]


def vrp(tmp_path, stops, capacity=10, demands=None):
    rng = np.random.default_rng(stops)
    demands = rng.integers(1, 4, stops) if demands is None else demands
    lines = ["TYPE: CVRP", f"DIMENSION: {stops + 1}", "EDGE_WEIGHT_TYPE: EUC_2D"]
    lines += [f"CAPACITY: {capacity}", "NODE_COORD_SECTION"]
    lines += [f"{n} {x} {y}" for n, (x, y) in enumerate(rng.integers(0, 999, (stops + 1, 2)), 1)]
    lines += ["DEMAND_SECTION", *(f"{n} {d}" for n, d in enumerate([0, *demands], 1))]
    path = tmp_path / "made.vrp"
    path.write_text("\n".join([*lines, "DEPOT_SECTION", "1", "-1", "EOF"]))
    return path


@pytest.fixture
def streets(town):
    town.grid(3)
    town.way((0, 0), (200, 200), (400, 400), oneway="yes")
    return town.roads(), stops_at(*POINTS, type=["depot", *[None] * 6], demand=[0, *[1] * 6])


@pytest.mark.parametrize("end", [None, "none"])
def test_on_one_way_streets_the_proved_plan_is_the_best_of_all_orders(streets, end):
    roads, stops = streets
    fleet = pandas.DataFrame([{"id": "van", "count": 2, "capacity": 3, "end": end}])
    plan = geovrp.solve(
        geovrp.Problem.on_roads(roads, stops, fleet=fleet), method="exact", iterations=1
    )
    legs = geovrp.travel_matrix(roads, stops).duration_s.to_numpy()
    least = min(
        sum(
            legs[leg]
            for route in (order[:3], order[3:])
            for leg in itertools.pairwise((0, *route, *[0] * (end is None)))
        )
        for order in itertools.permutations(range(1, 7))
    )
    assert (plan.status, plan.gap) == ("optimal", 0)
    assert plan.cost == plan.lower_bound == approx(least, abs=0.5)


def test_a_fleet_that_cannot_be_packed_is_proved_infeasible(run, tmp_path):
    """Three loads of 6 sum to less than two vans of 10, but no two of them share one."""
    path = vrp(tmp_path, 3, demands=[6, 6, 6])
    result = run("solve", path, "--method exact --vehicles 2 --json", status=3)
    assert (result.json["infeasible"], result.json["lower_bound"]) == (True, None)
    assert "Proved infeasible" in result.stderr
    assert run("solve", path, "--method exact --json").json["status"] == "optimal"


def test_more_routes_than_the_optimum_needs_cost_more(tmp_path):
    problem = geovrp.Problem.read(vrp(tmp_path, 12))
    free = geovrp.solve(problem, method="exact")
    fixed = geovrp.solve(problem, method="exact", exact_vehicles=len(free.routes) + 2)
    assert (free.status, fixed.status) == ("optimal", "optimal")
    assert len(fixed.routes) == len(free.routes) + 2 and fixed.cost > free.cost


def test_the_time_limit_leaves_a_plan_a_bound_and_counts(run, tmp_path):
    path = vrp(tmp_path, 90)
    result = run("solve", path, "--method exact --time-limit 1 --cuts greedy,shrinking --json")
    summary = result.json
    assert summary["status"] == "feasible" and summary["lower_bound"] < summary["cost"]
    assert summary["gap"] == approx(summary["cost"] / summary["lower_bound"] - 1)
    assert summary["cuts"]["greedy"]["cuts"] > 0 and "mincut" not in summary["cuts"]
    assert "nodes" in result.stderr


def test_ctrl_c_keeps_the_plan_and_the_bound(tmp_path, monkeypatch):
    real = Prover.run

    def interrupted(self, *arguments, **options):
        threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGINT)).start()
        real(self, *arguments, **options)

    monkeypatch.setattr(Prover, "run", interrupted)
    problem = geovrp.Problem.read(vrp(tmp_path, 90))
    geovrp.solve(problem, iterations=1)
    began = time.perf_counter()
    plan = geovrp.solve(problem, method="exact", iterations=500, time_limit=600)
    assert plan.interrupted and 0 < plan.lower_bound < plan.cost
    assert time.perf_counter() - began < 120


def test_a_bound_says_what_it_leaves_out_and_exact_refuses_that(run, town, streets):
    streets[1].assign(close=["", *["23:00"] * 6], pickup=[0, *[1] * 6]).to_csv(
        "stops.csv", index=False
    )
    job = "solve stops.csv --map town.osm --capacity 3 --iterations 300"
    assert "pickups" in run(job, "--method exact", status=2).stderr
    assert "pickups and shipments" in run(job, "--bound --json").json["relaxed"]


@pytest.mark.parametrize("seed", range(12))
def test_with_windows_and_depots_the_checked_plan_is_the_best_of_all(seed):
    case = random_case(seed, 6, ["windows", "depots", "one-way", "duration", "hourly", "shifts"])
    plan = geovrp.solve(problem_of(case), method="exact", iterations=1, threads=1)
    if (least := best_plan(case.instance)[0]) == math.inf:
        assert plan.summary()["infeasible"]
    else:
        assert (plan.status, plan.cost, plan.lower_bound) == ("optimal", least, least)


@pytest.mark.parametrize("how", [{"method": "exact"}, {"bound": True}])
def test_a_huge_fixed_cost_does_not_make_a_longer_plan_optimal(how):
    statuses = []
    for seed in range(8):
        case = random_case(seed, 7, ["huge", "real", "one-way"])
        plan = geovrp.solve(problem_of(case), iterations=1, threads=1, **how)
        if (least := best_plan(case.instance)[0]) < math.inf and plan.status != "partial":
            assert plan.lower_bound <= least + 1e-4
            assert plan.status != "optimal" or plan.cost <= least + 1e-3
            statuses.append(plan.status)
    assert statuses and ("bound" in how or set(statuses) == {"optimal"})


def test_a_bound_runs_the_cuts_that_are_named_and_no_others(tmp_path):
    problem = geovrp.Problem.read(vrp(tmp_path, 25))

    def used(*cuts):
        summary = geovrp.solve(problem, iterations=200, bound=True, cuts=cuts, threads=1).summary()
        return {name for name in ROUTINES if summary["cuts"].get(name, {}).get("calls")}

    assert used("greedy", "subset-row") == {"greedy", "subset-row"}
    assert used("decomposition", "farkas") == {"decomposition", "farkas"}


def test_progress_shows_the_gap_closing(run, tmp_path):
    seen, path = [], vrp(tmp_path, 90)
    geovrp.solve(geovrp.Problem.read(path), method="exact", time_limit=2, progress=seen.append)
    gaps = [progress.gap for progress in seen if progress.gap is not None]
    assert gaps == sorted(gaps, reverse=True) and gaps[-1] < gaps[0]
    assert re.search(
        r"bound [\d,.]+, gap [\d.]+%", run("solve", path, "--bound --time-limit 2").stderr
    )


@pytest.mark.parametrize(
    ("stops", "options", "message"),
    [
        (301, "--method exact", "at most 300 stops"),
        (2001, "--bound", "at most 2,000 stops"),
        (5, "--cuts greedy", "goes with --method exact"),
        (5, "--bound --cuts gredy", "greedy"),
        (5, "--method exact --balance", "exclude each other"),
        (5, "--method exact --decompose areas", "exclude each other"),
    ],
)
def test_refusals_name_the_cause(run, tmp_path, stops, options, message):
    assert message in run("solve", vrp(tmp_path, stops), options, status=2).stderr
