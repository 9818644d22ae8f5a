"""Without a limit from the user, the search ends once its plan has stopped improving."""

from dataclasses import replace

import pytest

from geovrp.planning.options import Options
from geovrp.planning.runs import running
from geovrp.solvers.search import phases, search
from tests.solvers.brute_force import optimum, random_case
from tests.solvers.runs import run_of
from tests.solvers.test_search import checked, rank_of


@pytest.mark.parametrize("seed", range(6))
def test_a_small_problem_ends_early_at_its_optimum(seed, monkeypatch):
    monkeypatch.setattr(phases, "COOLING_PER_STOP_SQUARED", 2)
    case, shares = random_case(seed, 4), []
    options = {"seconds": 3600.0, "may_end_early": True, "threads": 1 + seed % 2}
    solution = checked(case, on_report=lambda report: shares.append(report.done), **options)
    assert rank_of(case, solution) == optimum(case.instance)
    assert shares == sorted(shares) and all(share == 1 for share in shares[-1:])


def test_packing_that_cannot_succeed_ends_early():
    instance = random_case(0, 12, ["fewest", "windows"]).instance
    for count in (1, None):
        fleet = (replace(instance.fleet[0], count=count),)
        outcome = search(replace(instance, fleet=fleet), run_of(3600.0, may_end_early=True))
        assert outcome.tours and outcome.iterations < 1_000_000


@pytest.mark.parametrize("limit", [{}, {"time_limit": 1.0}, {"iterations": 5}])
def test_only_a_run_without_limits_may_end_early(limit):
    with running(Options(**limit), 5.0) as run:
        assert run.may_end_early == (not limit)
