from pathlib import Path

import pytest

import geovrp

# The only order, 0 2 1 0, takes 3 + 5 + 7 minutes. On the transposed matrix it would take 60.
SARTORI = """NAME: tiny\nTYPE: PDPTW\nSIZE: 3\nROUTE-TIME: 240\nCAPACITY: 10
NODES
0 41.39 2.12 0 0 240 0 0 0
1 41.40 2.11 -4 0 200 5 2 0
2 41.38 2.19 4 30 90 5 0 1
EDGES
0 10 3
7 0 20
30 5 0
EOF"""


def test_it_is_solved_in_minutes_and_its_solution_is_read_back(run):
    Path("tiny.txt").write_text(SARTORI)
    [route] = run("solve tiny.txt --iterations 50 --json -o plan.sol").json["routes"]
    assert (route["stops"], route["distance"]) == (["2", "1"], 15)
    assert run("check tiny.txt plan.sol --json").json["cost"] == 15


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("SIZE: 3", "SIZE: 5", "SIZE is 5, and NODES has 3 rows"),
        ("SIZE: 3", "SIZE: many", "line 3: expected 1 number"),
        ("CAPACITY: 10\n", "", "has no CAPACITY"),
        ("EDGES\n", "", "has no line 'EDGES'"),
        ("30 5 0\nEOF", "", "EDGES has 2 rows"),
        ("7 0 20", "7 0", "line 12: expected 3 numbers"),
        ("7 0 20", "7 0 -20", "node 1: its row of EDGES has a time below 0"),
        ("5 2 0", "5 1 0", "do not name each other"),
    ],
)
def test_a_broken_file_is_named(tmp_path, old, new, message):
    (tmp_path / "broken").write_text(SARTORI.replace(old, new))
    with pytest.raises(geovrp.InputError, match=f"broken.*{message}"):
        geovrp.Problem.read(tmp_path / "broken")


def test_the_published_solutions_have_their_published_costs(data):
    folder = data / "benchmarks/sartori"
    solutions = sorted(folder.glob("solutions/*-n100-*"))
    assert solutions
    for solution in solutions:
        name, value, _ = solution.name.split(".")
        checked = geovrp.check(geovrp.Problem.read(folder / f"{name}.txt"), solution)
        assert not checked.violations
        assert checked.cost == int(value.split("_")[1])
