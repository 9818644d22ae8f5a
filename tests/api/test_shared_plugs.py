"""A limited number of plugs, and short charges, on one straight road."""

import json

import pytest
from pytest import approx

import geovrp

# Each van serves one stop 8 km out, and needs 6 kWh more than it starts with: 10 min at 36 kW.
VANS = {"id": "van", "count": 3, "capacity": 1, "battery_kwh": 10, "kwh_per_km": 1}
VANS |= {"shift_start": "08:00", "cost_per_hour": 36}
ALONE_S = 1600 + 600
pytestmark = pytest.mark.filterwarnings("error::geovrp.InputWarning")


def sites(*chargers, plugs=1, **columns):
    """Three customers, and then the chargers."""
    blank, count = [None] * 3, len(chargers)
    return (8, 8, 8, *chargers), {
        "type": ["customer"] * 3 + ["charger"] * count,
        "demand": [1] * 3 + [None] * count,
        "charge_kw": blank + [36] * count,
        "plugs": blank + [plugs] * count,
        **{name: [value] * 3 + [None] * count for name, value in columns.items()},
    }


def most_at_once(plan):
    turns = [turn for route in plan.summary()["routes"] for turn in route["plug_times"]]
    assert sum(t["end"] - t["start"] for t in turns) == approx(plan.routes.charging_s.sum())
    return max(
        sum(t["id"] == own["id"] and t["start"] <= own["start"] + 0.01 < t["end"] for t in turns)
        for own in turns
    )


@pytest.mark.parametrize("plugs", [1, 2])
def test_vans_leave_in_turn_so_that_none_waits_for_a_plug(plan, plugs):
    km, columns = sites(7, plugs=plugs)
    result = plan(*km, fleet=VANS, **columns)
    assert most_at_once(result) <= plugs
    assert result.routes.duration_s.tolist() == approx([ALONE_S] * 3, abs=5)


def test_vans_that_must_serve_at_one_time_charge_before_and_after_and_one_waits(plan):
    km, columns = sites(7, windows="08:24-08:24")
    result = plan(*km, fleet=VANS, **columns)
    assert most_at_once(result) == 1 and result.unserved.empty
    assert result.routes.duration_s.sum() == approx(3 * ALONE_S + 600, abs=15)


def test_a_van_takes_a_dearer_charger_rather_than_wait(plan):
    km, columns = sites(7, 8.5, windows="08:24-08:24")
    result = plan(*km, fleet=VANS, **columns)
    assert most_at_once(result) == 1 and set(result.chargers.id) == {"e", "f"}
    assert result.routes.duration_s.sum() == approx(3 * ALONE_S + 200, abs=15)


def test_a_stop_is_left_out_only_when_the_plug_has_no_time_left(plan):
    km, columns = sites(7)
    result = plan(*km, fleet=VANS | {"shift_end": "08:47"}, **columns)
    assert most_at_once(result) == 1 and len(result.unserved) == 1


def test_a_stored_plan_keeps_its_turns_and_one_with_too_few_plugs_is_refused(problem, tmp_path):
    def made(plugs):
        km, columns = sites(7, plugs=plugs)
        return problem(*km, fleet=VANS | {"shift_end": "08:47"}, **columns)

    first = geovrp.solve(made(2), iterations=300, threads=1)
    (path := tmp_path / "plan.json").write_text(json.dumps(first.summary()))
    again = geovrp.solve(made(2), start_from=path, iterations=0, threads=1)
    assert first.unserved.empty and again.cost == approx(first.cost)
    assert any("1 plug" in line for line in geovrp.check(made(1), path).violations)


@pytest.mark.parametrize(("cost", "seconds"), [("cost_per_km", 60), ("cost_per_hour", 10)])
def test_a_charge_of_two_seconds_is_lengthened(plan, cost, seconds):
    van = {"id": "van", "battery_kwh": 10, "kwh_per_km": 1, cost: 1}
    result = plan(5.015, fleet=van, charge_kw=[50])
    assert result.stops.charging_s.tolist() == approx([seconds])


def test_a_stored_plan_whose_break_follows_its_charge_is_valid_at_the_lower_cost(problem):
    van = {"id": "van", "battery_kwh": 10, "kwh_per_km": 1, "cost_per_hour": 36}
    van |= {"shift_start": "08:00", "break_min": 10, "break_open": "08:00", "break_close": "08:30"}
    made = problem(8, fleet=van, charge_kw=[36])
    apart = geovrp.check(made, plan := {"routes": [{"stops": ["b"]}]}).cost + 6
    assert apart == approx((ALONE_S + 600) / 100, abs=0.05)
    with pytest.warns(geovrp.InputWarning, match="no break during a charge"):
        assert geovrp.check(made, plan | {"cost": round(apart, 2)})
    assert not geovrp.check(made, plan | {"cost": apart + 1})
