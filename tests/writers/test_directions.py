"""Directions on drawn maps whose turns are known, as the driver's sheet words them."""

import html
import math
import re

import pytest

import geovrp
from tests.town import stops_at


@pytest.fixture
def legs(town, tmp_path):
    """The lines of each leg from a depot at the first point to a stop at the second, and back."""

    def legs(depot, stop, roads=None, **options):
        stops = stops_at(depot, stop, type=["depot", None])
        problem = geovrp.Problem.on_roads(roads or town.roads(), stops, **options)
        geovrp.solve(problem, iterations=1, threads=1).write(path := tmp_path / "sheets.html")
        return [
            [
                html.unescape(re.sub("<[^>]*>", "", line.replace("<small>", " | ")))
                for line in re.findall("<li><i>.*?</i>(.*?)</li>", leg)
            ]
            for leg in re.findall("<ol>(.*?)</ol>", path.read_text("utf-8"))
        ]

    return legs


def test_turns_have_their_side_their_street_and_their_length(town, legs):
    town.way((-100, 0), (200, 0), (400, 0), (600, 0), name="Ash Road")
    town.way((200, -100), (200, 0), (200, 100), name="Passed Lane")
    town.way((400, 0), (400, 300), name="Birch Street")
    town.way((300, 300), (400, 300), (1900, 300), (2000, 300), name="Cedar Way", ref="B 12")
    there, back = legs((0, 0), (1900, 290))
    assert there == [
        "Head east on Ash Road | 400 m",
        "Turn left onto Birch Street | 300 m",
        "At the end of the road, turn right onto Cedar Way (B 12) | 1.5 km",
        "It is on the right",
    ]
    assert back == [
        "Turn round, and head west on Cedar Way (B 12) | 1.5 km",
        "Turn left onto Birch Street | 300 m",
        "At the end of the road, turn right onto Ash Road | 400 m",
    ]


@pytest.mark.parametrize(
    ("degrees", "words"),
    [(-150, "Turn sharp left"), (-90, "Turn left"), (70, "Turn right"), (150, "Turn sharp right")],
)
def test_a_turn_is_named_by_its_angle(town, legs, degrees, words):
    east, north = math.sin(math.radians(degrees)), math.cos(math.radians(degrees))
    town.way((0, -600), (0, 0), (0, 300), name="Ash Road")
    town.way((0, 0), (300 * east, 300 * north), name="Birch Street")
    assert legs((0, -500), (200 * east, 200 * north))[0][1] == f"{words} onto Birch Street | 200 m"


def test_a_bend_is_no_turn_and_a_new_name_is_told_unless_it_is_brief(town, legs):
    town.way((-100, 0), (200, 0), (200, 200), name="Ash Road")
    town.way((200, 200), (200, 260), name="Mill Bridge")
    town.way((200, 260), (200, 500), name="Ash Road")
    town.way((200, 500), (200, 900), name="Birch Street")
    assert legs((0, 0), (200, 800))[0] == [
        "Head east on Ash Road | 700 m",
        "Continue onto Birch Street | 300 m",
    ]


def test_a_street_that_turns_off_at_a_junction_needs_a_turn(town, legs):
    town.way((-100, 0), (200, 0), (200, 300), name="Ash Road")
    town.way((200, 0), (500, 0), name="Birch Street")
    assert legs((0, 0), (200, 200))[0][1] == "Turn left to stay on Ash Road | 200 m"


def test_at_a_fork_the_driver_keeps_to_a_side(town, legs):
    town.way((0, -300), (0, 0), name="Ash Road")
    town.way((0, 0), (-90, 300), name="Birch Street")
    town.way((0, 0), (60, 300), name="Cedar Way")
    assert legs((0, -200), (-60, 200))[0][1] == "Keep left onto Birch Street | 210 m"
    assert legs((0, -200), (40, 200))[0][1] == "Keep right onto Cedar Way | 200 m"


def roundabout(town, sense=1, **east_tags):
    """With four arms. It turns anticlockwise, as where one drives on the right, if `sense` is 1."""
    angles = [sense * math.radians(30 * step) for step in range(13)]
    ring = [(round(20 * math.cos(angle)), round(20 * math.sin(angle))) for angle in angles]
    town.way(*ring, junction="roundabout")
    for name, (x, y) in {"South": (0, -1), "North": (0, 1), "West": (-1, 0)}.items():
        town.way((20 * x, 20 * y), (400 * x, 400 * y), name=f"{name} Road")
    town.way((20, 0), (400, 0), name="East Road", **east_tags)


@pytest.mark.parametrize(("sense", "exits"), [(1, "1st 2nd 3rd"), (-1, "3rd 2nd 1st")])
def test_a_roundabouts_exits_are_counted_the_way_it_turns(town, legs, sense, exits):
    roundabout(town, sense)
    arms = {"East": (300, 0), "North": (0, 300), "West": (-300, 0)}
    for (name, stop), exit in zip(arms.items(), exits.split(), strict=True):
        _, line = legs((0, -300), stop)[0]
        assert line.startswith(f"At the roundabout, take the {exit} exit onto {name} Road")


@pytest.mark.parametrize(("tags", "exit"), [({"oneway": "-1"}, "1st"), ({"hgv": "no"}, "2nd")])
def test_an_entry_is_no_exit_but_a_road_that_is_closed_to_trucks_is(town, legs, tags, exit):
    roundabout(town, **tags)
    assert f"{exit} exit" in legs((0, -300), (0, 300), town.roads(profile="truck"))[0][1]


def test_a_motorway_is_joined_and_left_by_its_signs(town, legs):
    town.way((0, -400), (0, -100), name="Ash Road")
    town.way((0, -100), (0, -50), (300, 0), highway="motorway_link", oneway="yes")
    town.way((-500, 0), (300, 0), (3000, 0), (4000, 0), highway="motorway", ref="A 4")
    signs = {"destination": "Lyon;Nice", "oneway": "yes"}
    town.way((3000, 0), (3300, -50), (3300, -100), highway="motorway_link", **signs)
    town.way((3300, -100), (3300, -400), name="Birch Street")
    town.way((3300, -400), (0, -400), name="Long Lane")
    words = [line.partition(" | ")[0] for line in legs((0, -200), (3300, -200))[0]]
    assert words[-3:] == [
        "Merge onto A 4",
        "Take the exit on the right towards Lyon, Nice",
        "Continue onto Birch Street",
    ]


def test_two_turns_across_a_central_strip_are_one_u_turn(town, legs):
    town.way((-400, 0), (-300, 0), (200, 0), (400, 0), name="Broad Avenue", oneway="yes")
    town.way((400, 20), (200, 20), (-300, 20), (-400, 20), name="Broad Avenue", oneway="yes")
    town.way((200, -100), (200, 0), (200, 20), (200, 100), name="Ash Road")
    town.way((-300, -100), (-300, 0), (-300, 20), (-300, 100), name="Birch Street")
    assert legs((0, 0), (-100, 20))[0] == [
        "Head east on Broad Avenue | 200 m",
        "Make a U-turn on Broad Avenue | 320 m",
    ]


def test_the_directions_keep_to_a_turn_restriction(town, legs):
    ways = town.grid(3)
    town.restrict(
        "no_left_turn", ways[(0, 200), (200, 200)], (200, 200), ways[(200, 200), (200, 400)]
    )
    there, back = legs((150, 200), (200, 250), minimize="distance")
    assert [line.partition(" | ")[0] for line in back[1:]] == ["Turn right"]
    assert sum(int(line.split()[-2]) for line in there) == 150 + 200 + 200 + 150


def test_a_ferry_is_taken_and_left(town, legs):
    town.way((-400, 0), (0, 0), name="Quay Road")
    town.way((0, 0), (2000, 0), highway=None, route="ferry", motor_vehicle="yes", name="Isle Line")
    town.way((2000, 0), (2400, 0), name="Harbour Street")
    assert legs((-200, 0), (2200, 0))[0][1:] == [
        "Take the ferry Isle Line | 2.0 km",
        "Leave the ferry onto Harbour Street | 200 m",
    ]


def test_a_road_that_is_closed_at_that_hour_is_not_in_the_directions(town, legs):
    town.way((-200, 0), (0, 0), name="Ash Road")
    town.way((0, 0), (400, 0), name="School Street", access__conditional="no @ (00:00-20:00)")
    town.way((0, 0), (0, 200), (400, 200), (400, 0), name="Round Way")
    town.way((400, 0), (600, 0), name="Birch Street")
    assert "School Street" in legs((-100, 0), (500, 0))[0][1]
    words = " ".join(legs((-100, 0), (500, 0), date="2026-03-02")[0])
    assert "left onto Round Way" in words and "School Street" not in words
