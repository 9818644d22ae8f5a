"""Curves, reserves, loads, prices and plugs on one straight road, where 1 km takes 100 s."""

from dataclasses import replace

import pytest

import geovrp
from geovrp.model.checker import check
from tests.api.test_electric import HOURLY, VAN, near, order, reasons

ONE_CHARGER = {"type": ["charger", "customer"], "charge_kw": [36, None]}
pytestmark = pytest.mark.filterwarnings("error::geovrp.InputWarning")


def codes_after(result, **change):
    """What the checker says of a plan if the fleet's battery were another."""
    case, solution = result._records.case, result._records.solution
    [van] = case.instance.fleet
    fleet = (replace(van, battery=replace(van.battery, **change)),)
    changed = case._replace(instance=replace(case.instance, fleet=fleet))
    return {violation.code for violation in check(changed, solution)}


def test_charging_slows_as_the_battery_fills(plan):
    van = VAN | HOURLY | {"charge_curve": "0:100; 50%:18 kW;80:9"}
    result = plan(9, 13.5, fleet=van, **ONE_CHARGER)
    # Twice from about empty to 9 kWh: at 36 kW up to 5 kWh, at 18 up to 8, and then at 9.
    assert result.routes.charging_s[0] == near(400 + 500 + 2 * (600 + 400))
    assert "battery" in codes_after(result, curve=((0.0, 0.001),))


def test_a_vehicle_takes_no_more_than_its_own_power(plan):
    result = plan(4, 6, fleet=VAN | {"max_charge_kw": 12}, **ONE_CHARGER)
    assert result.routes.charging_s[0] == near(2 / 12 * 3600)


def test_the_reserve_is_kept_on_every_arrival(plan):
    result = plan(3, 4.5, fleet=VAN | {"reserve_kwh": 2}, **ONE_CHARGER)
    assert result.routes.lowest_kwh[0] == near(2) and result.routes.charged_kwh[0] == near(1)
    assert "battery" in codes_after(result, reserve=2.1)


def test_a_loaded_van_uses_more(plan):
    van = VAN | {"capacity": 10, "kwh_per_km_full": 2}
    result = plan(2, fleet=van, demand=[5])
    assert result.stops.battery_kwh[0] == near(10 - 2 * 1.5)
    assert result.routes.lowest_kwh[0] == near(10 - 3 - 2)
    assert codes_after(result, per_distance_full=None) == {"figures"}


def test_the_cheaper_energy_wins_and_is_in_the_cost(plan):
    columns = {"type": ["charger", "charger", "customer"], "charge_kw": [36, 36, None]}
    van = VAN | {"cost_per_km": 1}
    result = plan(3, 4, 6, fleet=van, **columns, price_per_kwh=[0.9, 0.25, None])
    assert result.chargers.id.tolist() == ["c"] and result.cost == near(12 + 2 * 0.25)
    assert result.routes.energy_cost[0] == result.chargers.energy_cost[0] == near(0.5)


@pytest.mark.parametrize(("during", "seconds"), [("yes", 1200 + 600), ("no", 1200 + 600 + 200)])
def test_a_van_may_charge_during_the_service(plan, during, seconds):
    columns = {"charge_kw": [36], "service_min": [10], "charge_during_service": [during]}
    result = plan(6, fleet=VAN | HOURLY, **columns)
    assert result.routes.duration_s[0] == near(seconds)
    assert (result.stops.service_s[0], result.stops.wait_s[0]) == near((600, 0))


def test_the_checker_counts_the_plugs_across_the_fleet(plan):
    van = VAN | {"count": 2, "max_stops": 1, "shift_start": "08:00"}
    result = plan(
        4, 6, 6, fleet=van, type=["charger", *["customer"] * 2], charge_kw=[6, None, None]
    )
    case, solution = result._records.case, result._records.solution
    for plugs, codes in ((2, set()), (1, {"plugs"})):
        chargers = (replace(case.instance.chargers[0], plugs=plugs),)
        limited = case._replace(instance=replace(case.instance, chargers=chargers))
        assert {violation.code for violation in check(limited, solution)} == codes


def test_stops_that_are_out_of_range_alone_are_served_in_company(plan):
    result = plan(8, 16, 15, 7, fleet=VAN, charge_kw=[22] * 4)
    assert len(order(result)) == 4 and not reasons(result)


def test_a_constraint_that_only_a_longer_route_keeps_is_not_called_impossible(plan):
    def six_together(route):
        yield len(route.visits) >= 8

    result = plan(
        1,
        2,
        3,
        4,
        5,
        6,
        fleet=VAN | {"battery_kwh": 20},
        constraint=six_together,
        solving={"iterations": 0},
    )
    assert "constraint" not in reasons(result).values()


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"charge_curve": "fast"}, "Write percent:kW"),
        ({"charge_curve": "80:50;20:100"}, "rising from 0"),
        ({"charge_curve": "0:100;0.8:50"}, "in percent"),
        ({"charge_curve": "0:100;80:0"}, "lower `battery_kwh`"),
        ({"reserve_kwh": 10}, "less than its `battery_kwh`"),
        ({"kwh_per_km_full": 0.5}, "Swap them"),
        ({"max_charge_kw": 0}, "`max_charge_kw` is 0"),
    ],
)
def test_a_battery_that_makes_no_sense_is_refused(problem, columns, message):
    with pytest.raises(geovrp.InputError, match=message):
        problem(1, fleet=VAN | columns)


def test_columns_without_their_battery_or_socket_get_a_warning(problem):
    with pytest.warns(geovrp.InputWarning, match="its `reserve_kwh` is not used"):
        problem(1, fleet={"id": "van", "reserve_kwh": 2})
    with pytest.warns(geovrp.InputWarning, match="its `plugs` is not used"):
        problem(1, fleet=VAN, plugs=[2])


MONTOYA = """<?xml version="1.0"?>
<instance><network><nodes>
<node id="0" type="0"><cx>0</cx><cy>0</cy></node>
<node id="1" type="1"><cx>70</cx><cy>0</cy></node>
<node id="2" type="2"><cx>50</cx><cy>0</cy><custom><cs_type>slow</cs_type></custom></node>
</nodes><euclidean/></network>
<fleet><vehicle_profile type="0"><max_travel_time>10</max_travel_time>
<speed_factor>40</speed_factor><custom><consumption_rate>100</consumption_rate>
<battery_capacity>10000</battery_capacity><charging_functions><function cs_type="slow">
<breakpoint><battery_level>0</battery_level><charging_time>0</charging_time></breakpoint>
<breakpoint><battery_level>6000</battery_level><charging_time>0.6</charging_time></breakpoint>
<breakpoint><battery_level>10000</battery_level><charging_time>2</charging_time></breakpoint>
</function></charging_functions></custom></vehicle_profile></fleet>
<requests><request id="1" node="1"><service_time>0.5</service_time></request></requests></instance>
"""


def test_a_montoya_file_costs_its_hours_of_driving_and_charging(tmp_path):
    (path := tmp_path / "two.xml").write_text(MONTOYA)
    problem = geovrp.Problem.read(path)
    result = geovrp.solve(problem, iterations=50, threads=1)
    assert result.cost == near(140 / 40 + 0.4) and result.stops.id.tolist() == ["1"]
    for name in ("plan.json", "plan.sol"):
        result.write(tmp_path / name)
        assert geovrp.check(problem, tmp_path / name).cost == near(result.cost)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("</instance>", "", "downloaded whole"),
        ("<cx>70", "<cx>far", "node 1: <cx> is 'far'"),
        (">slow<", ">fast<", "node 2: expected"),
        ("<charging_time>2<", "<charging_time>0.1<", "must rise"),
        ("<service_time>", "<quantity>3</quantity><service_time>", "<quantity> is not supported"),
    ],
)
def test_a_faulty_montoya_file_is_refused(tmp_path, old, new, message):
    (path := tmp_path / "two.xml").write_text(MONTOYA.replace(old, new))
    with pytest.raises(geovrp.InputError, match=message):
        geovrp.Problem.read(path)
