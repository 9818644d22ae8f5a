"""Styles for QGIS, read as XML. `benchmarks/qgis_styles.py` opens them in QGIS itself."""

import json
import re
import sqlite3
from contextlib import closing
from xml.etree import ElementTree

import pandas
import pytest

import geovrp

VANS = ['O\'Brien & "Sons" <b>', "[% 1 + 1 %]\t\\"]


@pytest.fixture
def plan(town, stops):
    town.grid(3)
    fleet = pandas.DataFrame({"id": VANS, "count": 1, "capacity": 2})
    problem = geovrp.Problem.on_roads(town.roads(), stops, fleet=fleet)
    return geovrp.solve(problem, iterations=50, threads=1)


def colours_of(qml):
    """By the value of each category, the colour of its symbol's lowest layer."""
    renderer, found = ElementTree.fromstring(qml).find("renderer-v2"), {}
    for category in renderer.iter("category"):
        options = renderer.find(f"symbols/symbol[@name='{category.get('symbol')}']/layer/Option")
        values = {option.get("name"): option.get("value") for option in options}
        channels = values.get("line_color", values.get("color")).split(",")[:3]
        found[category.get("value")] = "#" + bytes(map(int, channels)).hex()
    return found


def test_vehicles_have_the_colours_of_the_page_and_unserved_stops_are_red(plan, tmp_path):
    plan.write(tmp_path)
    page = (tmp_path / "map.html").read_text("utf-8")
    data = json.loads(re.search(r'<script id="data".*?>(.*?)</script>', page)[1])
    on_page = {track["cells"][0]: track["colour"] for track in data["views"][0]["tracks"]}
    routes, stops = (colours_of((tmp_path / f"{n}.qml").read_bytes()) for n in ("routes", "stops"))
    assert len(set(on_page.values())) == 2 and set(on_page) == set(plan.routes.vehicle)
    assert {name: routes[name] for name in on_page} == on_page
    assert {name: stops[f"stop {name}"] for name in on_page} == on_page
    assert stops["unserved"] == "#e00000" and stops["depot"] not in on_page.values()


def test_a_vehicles_name_is_never_part_of_an_expression(plan, tmp_path):
    plan.write(tmp_path)
    for element in ElementTree.parse(tmp_path / "stops.qml").iter():
        text = "".join([*element.attrib.values(), element.text or ""])
        assert element.tag == "category" or not re.search("Brien|%", text)


def test_each_layer_of_a_geopackage_has_a_default_style(plan, tmp_path):
    plan.write(path := tmp_path / "plan.gpkg")
    with closing(sqlite3.connect(path)) as database:
        query = """SELECT table_name, styleQML FROM gpkg_geometry_columns LEFT JOIN layer_styles
            ON f_table_name = table_name AND f_geometry_column = column_name AND useAsDefault"""
        styles = {layer: set(colours_of(qml)) - {""} for layer, qml in database.execute(query)}
    vans = set(plan.routes.vehicle)
    assert styles == {"routes": vans, "stops": vans, "depots": {"depot"}, "unserved": {"unserved"}}


def test_a_style_that_the_user_saved_is_kept_and_an_earlier_plans_is_replaced(plan, tmp_path):
    plan.write(tmp_path)
    ours, theirs = tmp_path / "stops.qml", tmp_path / "routes.qml"
    fresh = ours.read_bytes()
    ours.write_bytes(fresh.replace(b"Brien", b"Neill"))
    theirs.write_text("<qgis/>")
    plan.write(tmp_path)
    assert (ours.read_bytes(), theirs.read_text()) == (fresh, "<qgis/>")
