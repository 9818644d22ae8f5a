"""Every solver is chosen, refused and combined in the same way."""

import dataclasses
import json
import re
from pathlib import Path

import pytest

import geovrp
from geovrp.cli.flags import with_flags
from geovrp.errors import option
from geovrp.model.features import FEATURE_OF_FIELD, PLAIN_FIELDS
from geovrp.model.instance import Charger, Depot, Instance, Stop, VehicleType
from geovrp.model.ranking import Ranking
from geovrp.model.solution import Tour

QUICK = {"iterations": 2000, "threads": 1}
BATTERY = {"id": "van", "battery_kwh": 9, "kwh_per_km": 1}
WAYS_TO_SOLVE = [
    {},
    {"balance": True},
    {"method": "exact"},
    {"bound": True},
    {"decompose": "areas"},
    {"decompose": "clusters"},
]


@pytest.mark.parametrize("options", WAYS_TO_SOLVE, ids=str)
def test_a_rule_that_no_solver_claims_is_refused_by_name(problem, options):
    @dataclasses.dataclass(frozen=True)
    class Stop(geovrp.model.instance.Stop):
        tail_lift: bool = False

    made = problem(1, 2)
    instance = made._case.instance
    stops = tuple(Stop(**dataclasses.asdict(own), tail_lift=True) for own in instance.stops)
    made._case = made._case._replace(instance=dataclasses.replace(instance, stops=stops))
    with pytest.raises(geovrp.InputError, match="No solver takes `tail_lift`"):
        geovrp.solve(made, **QUICK, **options)


def test_the_tables_of_features_list_exactly_the_optional_fields_of_the_model():
    plain = {f"{kind}.{name}" for kind, names in PLAIN_FIELDS.items() for name in names.split()}
    assert plain | FEATURE_OF_FIELD.keys() == {
        f"{kind.__name__}.{field.name}"
        for kind in (Instance, Depot, Charger, Stop, VehicleType)
        for field in dataclasses.fields(kind)
        if (field.default, field.default_factory) != (dataclasses.MISSING,) * 2
    }


@pytest.mark.parametrize(
    ("fleet", "options", "in_python", "as_flags"),
    [
        (
            BATTERY,
            {"exact_vehicles": 1},
            "`exact_vehicles` cannot be used with batteries (`battery_kwh`).",
            "--exact-vehicles cannot be used with batteries (`battery_kwh`).",
        ),
        (
            BATTERY | {"reload_min": 9},
            {"method": "exact"},
            '`method="exact"` cannot be used with reloads (`reload_min`), batt',
            "or use --bound, which",
        ),
        (
            None,
            {"balance": True, "bound": True},
            "Balancing and `bound` exclude each other.",
            "Balancing and --bound exclude each other.",
        ),
    ],
)
def test_a_refusal_names_just_what_is_in_conflict(problem, fleet, options, in_python, as_flags):
    with pytest.raises(geovrp.InputError) as refused:
        geovrp.solve(problem(1, 2, fleet=fleet, priority=[1, 2]), **options)
    assert in_python in str(refused.value) and as_flags in with_flags(refused.value)
    assert "priorities" not in str(refused.value)


def test_each_front_end_spells_an_option_in_its_own_way():
    error = geovrp.InputError(f"{option('columns', {'lat': 'Y axis'})}, {option('max_snap_m')}")
    assert str(error) == '`columns={"lat": "Y axis"}`, `max_snap_m`'
    assert with_flags(error) == '--column "lat=Y axis", --max-snap'
    assert str(geovrp.InputError("a user's \ufdd0[[[\ufdd1")) == "a user's \ufdd0[[[\ufdd1"


def test_no_code_outside_the_command_line_names_a_flag():
    root = Path(geovrp.__file__).parent
    sources = [path for path in root.rglob("*.py") if path.relative_to(root).parts[0] != "cli"]
    flag = re.compile(r"(?<![\w-])--(?!nworkers)[a-z]{2,}")
    assert [path.name for path in sources if flag.search(path.read_text(encoding="utf-8"))] == []


def test_one_point_of_priority_outranks_more_stops_which_outrank_routes_and_cost(problem):
    made = problem(1, 2, 3, priority=[1, 0, 0], options={"minimize": "vehicles"})
    best_first = [
        ([(0, 1, 2)], 9.0),
        ([(0, 1), (2,)], 1.0),
        ([(0, 1), (2,)], 2.0),
        ([(0,)], 0.5),
        ([(1, 2)], 0.1),
    ]
    ranking = Ranking(made._case.instance)
    ranks = [ranking.of_tours([Tour(0, own) for own in plan], cost) for plan, cost in best_first]
    assert ranks == sorted(set(ranks))


@pytest.fixture
def line(problem):
    fleet = {"id": "van", "count": 2, "capacity": 3}
    return problem(1, 4, 9, 10, demand=[1] * 4, fleet=fleet)


def test_balancing_starts_from_a_plan_and_keeps_its_vehicles(line):
    routes = [{"vehicle": "van-2", "stops": ["b", "d"]}, {"vehicle": "van-1", "stops": ["c", "e"]}]
    plan = geovrp.solve(line, balance=True, start_from={"routes": routes}, iterations=0)
    assert {r["vehicle"]: set(r["stops"]) for r in plan.summary()["routes"]} == {
        "van-2": {"b", "d"},
        "van-1": {"c", "e"},
    }


@pytest.mark.parametrize("options", WAYS_TO_SOLVE[:2] + WAYS_TO_SOLVE[3:], ids=str)
def test_every_search_saves_checkpoints_that_hold_a_valid_plan(line, tmp_path, options):
    path = tmp_path / "checkpoint.json"
    plan = geovrp.solve(line, checkpoint=path, checkpoint_every=1e-9, **QUICK, **options)
    assert len([s for route in json.loads(path.read_text())["routes"] for s in route["stops"]]) == 4
    assert geovrp.check(line, path).cost == pytest.approx(plan.cost, abs=1)
