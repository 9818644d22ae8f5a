"""Each rule of the road on a map made for it. Expected lengths are sums of the drawn sides."""

import math

import pytest
import shapely
from pytest import approx

import geovrp
from tests.town import lon_lat

WEST, EAST = (-100, 0), (500, 0)
DIRECT, ROUND = approx(600, abs=0.5), approx(1200, abs=0.5)


@pytest.fixture
def bypass(town):
    """From WEST to EAST it is 600 m by the way that `bypass(**tags)` adds, or 1,200 m round it."""
    town.way((-200, 0), (0, 0))
    town.way((400, 0), (600, 0))
    town.way((0, 0), (0, 300), (400, 300), (400, 0))
    return lambda **tags: town.way((0, 0), (200, 0), (400, 0), **tags)


def test_a_way_is_split_where_a_node_is_missing(town, bypass):
    town.way((0, 0), (100, 0), (200, 0), (300, 0), (400, 0))
    town.missing.add((200, 0))
    assert town.distance(WEST, EAST) == ROUND
    assert town.distance(WEST, (50, 0)) == approx(150, abs=0.5)


@pytest.mark.parametrize(
    "tags",
    [
        {"highway": None, "building": "yes"},
        {"highway": None, "waterway": "stream"},
        *(
            {"highway": kind}
            for kind in ("footway", "platform", "construction", "cycleway", "track")
        ),
        {"highway": "service", "area": "yes"},
        {"access": "no"},
        {"motor_vehicle": "no"},
        {"access": "yes", "motorcar": "no"},
        {"access": "no", "bus": "yes"},
        {"motor_vehicle": "agricultural"},
        {"oneway": "reversible"},
        {"maxheight": "1.8"},
    ],
)
def test_a_car_keeps_off(town, bypass, tags):
    bypass(**tags)
    assert town.distance(WEST, EAST) == ROUND


@pytest.mark.parametrize(
    ("tags", "along", "against"),
    [
        ({}, DIRECT, DIRECT),
        ({"access": "no", "motorcar": "yes"}, DIRECT, DIRECT),
        ({"oneway": "yes"}, DIRECT, ROUND),
        ({"oneway": "-1"}, ROUND, DIRECT),
        ({"junction": "roundabout"}, DIRECT, ROUND),
        ({"highway": "motorway"}, DIRECT, ROUND),
        ({"junction": "roundabout", "oneway": "no"}, DIRECT, DIRECT),
        ({"highway": "motorway", "oneway": "no"}, DIRECT, DIRECT),
        ({"motor_vehicle__forward": "no"}, ROUND, DIRECT),
    ],
)
def test_directions(town, bypass, tags, along, against):
    bypass(**tags)
    assert (town.distance(WEST, EAST), town.distance(EAST, WEST)) == (along, against)


def test_an_unsorted_file_with_a_restriction_on_an_absent_way_reads_normally(town, bypass):
    bypass()
    town.restrict("only_left_turn", 1, (0, 0), 999)
    town.restrict("no_straight_on", 998, [997], 2)
    in_order = town.roads().edges
    backwards = geovrp.read_map(town.write(backwards=True)).edges
    assert sorted(backwards.length_m) == approx(sorted(in_order.length_m))
    assert town.distance(WEST, EAST) == DIRECT


@pytest.mark.parametrize(
    ("maxspeed", "limit"),
    [
        ("30 mph", 48.28),
        ("70|100", 70),
        ("50;30", 30),
        ("RO:urban", 50),
        ("DE:zone30", 30),
        ("walk", 6),
    ]
    + [(unusable, 25 / 0.8) for unusable in ("none", "0", "signals", "70100", "-5")],
)
def test_speed_limits(town, maxspeed, limit):
    town.way((0, 0), (1000, 0), maxspeed=maxspeed)
    assert town.duration((100, 0), (900, 0)) == approx(800 / (0.8 * limit) * 3.6, rel=0.002)


def test_a_speed_override_replaces_the_tagged_limit(town):
    town.way((0, 0), (1000, 0), maxspeed="70")
    assert town.duration((100, 0), (900, 0), speeds={"residential": 18}) == approx(160, abs=0.2)
    with pytest.raises(geovrp.InputError, match="Did you mean 'residential'"):
        town.roads(speeds={"residental": 18})


@pytest.mark.parametrize(
    ("tags", "car", "bicycle"),
    [
        ({"barrier": "bollard"}, ROUND, DIRECT),
        ({"barrier": "bollard", "motorcar": "yes"}, DIRECT, DIRECT),
        ({"barrier": "gate"}, DIRECT, DIRECT),
        ({"barrier": "gate", "access": "no"}, ROUND, ROUND),
        ({"barrier": "gate", "access": "private"}, ROUND, ROUND),
        ({"barrier": "stile"}, ROUND, ROUND),
        ({"barrier": "height_restrictor", "maxheight": "1.9"}, ROUND, DIRECT),
    ],
)
def test_barriers(town, bypass, tags, car, bicycle):
    bypass()
    town.node((200, 0), **tags)
    assert town.distance(WEST, EAST) == car
    assert town.distance(WEST, EAST, profile="bicycle") == bicycle
    assert town.distance(WEST, (150, 0)) == approx(250, abs=0.5)


def test_a_private_gate_opens_for_a_stop_behind_it(town, bypass):
    town.way((0, 0), (0, -100), (0, -500))
    town.node((0, -100), barrier="gate", access="private")
    assert town.distance(WEST, (0, -450)) == town.distance((0, -450), WEST) == approx(550, abs=0.5)


@pytest.mark.parametrize("access", ["destination", "delivery", "private"])
def test_a_local_road_serves_its_own_stops_but_is_no_short_cut(town, bypass, access):
    bypass(access=access)
    distance = town.matrix(WEST, EAST, (150, 0), (250, 0)).distance_m
    assert distance.loc["a", "b"] == ROUND
    assert [distance.loc[pair] for pair in map(tuple, ("ac", "cb", "dc"))] == approx(
        [250, 350, 100], abs=0.5
    )


def test_a_public_road_beyond_a_private_one_is_reached(town, bypass):
    town.way((0, 0), (0, -300), access="private")
    town.way((0, -300), (0, -700))
    assert town.distance(WEST, (0, -600)) == town.distance((0, -600), WEST) == approx(700, abs=0.5)


def test_a_ferry_takes_its_stated_time(town):
    town.way((0, 0), (500, 0))
    town.way((500, 0), (2000, 0), (3500, 0), highway=None, route="ferry", duration="00:20")
    town.way((3500, 0), (4000, 0))
    assert town.duration((250, 0), (3750, 0)) == approx(1200 + 500 / 25 * 3.6, abs=0.3)


@pytest.mark.parametrize(
    ("tags", "options", "expected"),
    [
        ({"hgv": "no"}, {}, ROUND),
        ({"hgv": "destination"}, {}, ROUND),
        ({"motorcar": "no", "hgv": "yes"}, {}, DIRECT),
        ({"maxheight": "3.5"}, {}, ROUND),
        ({"maxheight": "3.5"}, {"height_m": 3.2}, DIRECT),
        ({"maxheight": "11'6\""}, {"height_m": 3.6}, ROUND),
        ({"maxheight": "11'6\""}, {"height_m": 3.5}, DIRECT),
        ({"maxheight": "default"}, {}, DIRECT),
        ({"maxweight": "7.5"}, {}, ROUND),
        ({"maxweight": "7500 kg"}, {"weight_t": 7.5}, DIRECT),
    ],
)
def test_trucks(town, bypass, tags, options, expected):
    bypass(**tags)
    assert town.distance(WEST, EAST, profile="truck", **options) == expected


@pytest.mark.parametrize(
    ("tags", "expected"),
    [
        ({"highway": "cycleway"}, DIRECT),
        ({"highway": "footway"}, ROUND),
        ({"highway": "footway", "bicycle": "yes"}, DIRECT),
        ({"highway": "motorway"}, ROUND),
        ({"motor_vehicle": "no"}, DIRECT),
        ({"oneway": "-1"}, ROUND),
        ({"oneway": "-1", "oneway__bicycle": "no"}, DIRECT),
    ],
)
def test_bicycles(town, bypass, tags, expected):
    bypass(**tags)
    assert town.distance(WEST, EAST, profile="bicycle") == expected


def test_roads_in_an_avoided_zone_are_closed(town, bypass):
    bypass()
    zone = shapely.Polygon([lon_lat(p) for p in ((150, -20), (180, -20), (180, 20), (150, 20))])
    assert town.distance(WEST, EAST, avoid=zone) == ROUND
    with pytest.warns(geovrp.InputWarning, match="touch no road"):
        assert town.distance(WEST, EAST, avoid=shapely.box(0, 0, 1, 1)) == DIRECT


class TestTurnRestrictions:
    """A one-way street leads into a grid, so that the vehicle cannot set off the other way."""

    @pytest.fixture
    def ways(self, town):
        ways = town.grid(4)
        ways["entry"] = town.way((-400, 200), (0, 200), oneway="yes")
        town.way((0, 600), (-400, 600), (-400, 200), oneway="yes")
        return ways

    START, LEFT, RIGHT, AHEAD = (-100, 200), (0, 300), (0, 100), (100, 200)

    def lengths(self, town, **options):
        row = town.matrix(self.START, self.LEFT, self.RIGHT, self.AHEAD, **options).distance_m.loc[
            "a"
        ]
        return [round(length) for length in row[1:]]

    def test_no_turn_via_a_node(self, town, ways):
        assert self.lengths(town) == [200, 200, 200]
        town.restrict("no_left_turn", ways["entry"], (0, 200), ways[(0, 200), (0, 400)])
        assert self.lengths(town) == [800, 200, 200]

    def test_only_turn_via_a_node(self, town, ways):
        town.restrict("only_straight_on", ways["entry"], (0, 200), ways[(0, 200), (200, 200)])
        assert self.lengths(town) == [800, 800, 200]

    @pytest.mark.parametrize(
        ("tags", "car", "truck"),
        [
            ({"except_": "hgv"}, 800, 200),
            ({"except_": "psv;motorcar"}, 200, 800),
            ({"restriction": None, "restriction__hgv": "no_left_turn"}, 200, 800),
            ({"restriction": "no_left_turn_on_red"}, 200, 200),
        ],
    )
    def test_who_is_bound(self, town, ways, tags, car, truck):
        town.restrict("no_left_turn", ways["entry"], (0, 200), ways[(0, 200), (0, 400)], **tags)
        assert (self.lengths(town)[0], self.lengths(town, profile="truck")[0]) == (car, truck)

    def test_no_turn_via_ways_binds_only_those_who_drive_the_whole_sequence(self, town, ways):
        via = [ways[(200, 200), (400, 200)], ways[(0, 200), (200, 200)]]
        town.restrict("no_straight_on", ways["entry"], via, ways[(400, 200), (600, 200)])
        assert round(town.distance(self.START, (500, 200))) == 1000
        assert round(town.distance(self.START, (300, 200))) == 400
        assert round(town.distance((0, 300), (500, 200))) == 600

    def test_only_turn_via_a_way(self, town, ways):
        via = [ways[(0, 200), (200, 200)]]
        town.restrict("only_left_turn", ways["entry"], via, ways[(200, 200), (200, 400)])
        assert round(town.distance(self.START, (200, 300))) == 400
        assert round(town.distance(self.START, (300, 200))) == 1000
        assert round(town.distance((0, 300), (300, 200))) == 400

    def test_overlapping_restrictions_both_hold(self, town, ways):
        first, second = ways[(0, 200), (200, 200)], ways[(200, 200), (400, 200)]
        town.restrict("no_left_turn", ways["entry"], [first], ways[(200, 200), (200, 400)])
        town.restrict("no_straight_on", first, (200, 200), second)
        assert round(town.distance(self.START, (200, 300))) == 600
        assert round(town.distance(self.START, (300, 200))) == 800


def test_turns_and_signals_take_time(town):
    for end in ((-200, 0), (200, 0), (0, 200), (0, -200)):
        town.way((0, 0), end)
    driving = 200 / 25 * 3.6

    def delays(**options):
        matrix = town.matrix((-100, 0), (100, 0), (0, -100), (0, 100), minimize="time", **options)
        return list(matrix.duration_s.loc["a"][1:] - driving)

    ahead, right, left = delays()
    assert ahead == approx(0, abs=0.1) and 2 < right < left < 15
    assert delays(driving_side="left") == approx([ahead, left, right], abs=0.11)
    town.node((0, 0), highway="traffic_signals")
    assert delays()[0] > ahead + 2


def test_a_one_way_road_with_no_way_back_leaves_that_pair_empty(town):
    town.way((0, 0), (1000, 0), oneway="yes")
    with pytest.warns(geovrp.InputWarning, match="unreachable"):
        distance = town.matrix((100, 0), (900, 0)).distance_m
    assert distance.loc["a", "b"] == approx(800, abs=0.5) and math.isnan(distance.loc["b", "a"])


@pytest.mark.parametrize(("barrier", "length"), [("security_control", DIRECT), ("bollard", ROUND)])
def test_access_yes_opens_a_barrier_unless_it_is_a_fixed_one(town, bypass, barrier, length):
    bypass()
    town.node((200, 0), barrier=barrier, access="yes")
    assert town.distance(WEST, EAST) == length
