"""Zones as people draw them in a GIS."""

import json
import warnings

import geopandas
import pytest
import shapely

import geovrp
from tests.rules.road import on_road

STOPS = {"a": 2, "b": 4, "c": 6, "d": 8}
SPLIT = {"a": "near", "b": "near", "c": "far", "d": "far"}


def box(west_km, east_km, half_height=0.1):
    return shapely.box(8 + west_km / 70, 50 - half_height, 8 + east_km / 70, 50 + half_height)


def layer(*shapes, **columns):
    columns = columns or {"id": ["near", "far"]}
    return geopandas.GeoDataFrame(columns, geometry=list(shapes), crs=4326)


def zones_of(source, warning=None):
    """Each stop's zone. There must be no other warning than the one that is named."""
    problem = on_road(STOPS, {"count": 4})
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", geovrp.InputWarning)
        plan = geovrp.solve(problem, zones=source, iterations=10, threads=1)
    said = [str(own.message) for own in caught if own.category is geovrp.InputWarning]
    assert [warning in text for text in said] == [True] * bool(warning), said
    return dict(zip(plan.stops.id, plan.stops.zone, strict=True))


@pytest.mark.parametrize("name", ["z.geojson", "z.gpkg", "z.shp", "z.shp.zip"])
@pytest.mark.parametrize("crs", [4326, 25832])
def test_any_gis_format_in_any_crs_is_read(tmp_path, name, crs):
    layer(box(0, 5), box(5, 9)).to_crs(crs).to_file(tmp_path / name)
    assert zones_of(tmp_path / name) == SPLIT


def test_geoparquet_and_kml_are_read(tmp_path):
    drawn = layer(box(0, 5), box(5, 9), name=["near", "far"])
    drawn.to_parquet(tmp_path / "z.parquet")
    marks = "".join(
        f"<Placemark><name>{name}</name><Polygon><outerBoundaryIs><LinearRing><coordinates>"
        + " ".join(f"{x},{y},0" for x, y in shape.exterior.coords)
        + "</coordinates></LinearRing></outerBoundaryIs></Polygon></Placemark>"
        for name, shape in zip(drawn.name, drawn.geometry, strict=True)
    )
    (tmp_path / "z.kml").write_text(f"<kml><Document>{marks}</Document></kml>")
    assert zones_of(tmp_path / "z.parquet") == zones_of(tmp_path / "z.kml") == SPLIT


def test_a_benchmark_file_takes_zones_in_its_own_plane(tmp_path):
    (tmp_path / "line.vrp").write_text(
        "NAME: line\nTYPE: CVRP\nDIMENSION: 3\nEDGE_WEIGHT_TYPE: EUC_2D\nCAPACITY: 9\n"
        "NODE_COORD_SECTION\n1 0 0\n2 400 0\n3 600 0\nDEMAND_SECTION\n1 0\n2 1\n3 1\n"
        "DEPOT_SECTION\n1\n-1\nEOF\n"
    )
    zones = layer(shapely.box(0, -9, 500, 9), shapely.box(500, -9, 900, 9))
    problem = geovrp.Problem.read(tmp_path / "line.vrp")
    assert geovrp.solve(problem, zones=zones, iterations=10).cost == 800 + 1200


def test_the_layer_of_a_geopackage_is_found_or_asked_for(tmp_path):
    path, drawn = tmp_path / "city.gpkg", layer(box(0, 5), box(5, 9))
    drawn.set_geometry(drawn.representative_point()).to_file(path, layer="shops")
    drawn.to_file(path, layer="monday")
    assert zones_of(path) == SPLIT
    layer(box(0, 3), box(3, 9)).to_file(path, layer="friday")
    with pytest.raises(geovrp.InputError, match=r"city.gpkg\|layername="):
        zones_of(path)
    assert zones_of(f"{path}|layername=friday")["b"] == "far"
    assert zones_of(geovrp.TableSource(path, layer="monday")) == SPLIT


def test_a_stop_in_a_gap_or_a_hole_counts_to_the_nearest_zone():
    assert zones_of(layer(box(0, 3), box(6.5, 7)), "are in no zone") == SPLIT
    hole = box(0, 5).difference(box(3.9, 4.5, 0.01))
    assert zones_of(layer(hole, box(5, 9)), "b (0.10 km from 'near')") == SPLIT


def test_where_zones_overlap_the_smallest_counts():
    found = zones_of(layer(box(0, 9), box(5, 8.5)), "overlap at these stops")
    assert found == SPLIT


def test_a_stop_on_a_border_has_one_zone_and_needs_no_warning():
    assert zones_of(layer(box(0, 4), box(4, 8))) == SPLIT


def test_a_ring_that_crosses_itself_is_repaired():
    west, south, east, north = box(1, 5).bounds
    bow_tie = shapely.Polygon([(west, south), (east, north), (east, south), (west, north)])
    assert zones_of(layer(bow_tie, box(5, 9)), "feature 1 (self-intersection)") == SPLIT


def test_ids_come_from_a_column_or_else_from_the_features_numbers():
    two = box(0, 5), box(5, 9)
    assert zones_of(layer(*two, id=[None, None], Name=["near", "far"])) == SPLIT
    assert zones_of(layer(*two, id=[7.0, None]), "have no `id`") == {
        "a": "7",
        "b": "7",
        "c": "2",
        "d": "2",
    }
    assert zones_of(layer(*two, id=[2, None]), "have no `id`")["c"] == "feature 2"
    parts = layer(box(0, 3), box(3, 7), box(7, 9), id=["x", "y", "x"])
    assert zones_of(parts) == {"a": "x", "b": "y", "c": "y", "d": "x"}
    empty = layer(*two, None, id=["near", "far", "gone"])
    assert zones_of(json.loads(empty.to_json()), "no geometry") == SPLIT


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (layer(box(0, 5), box(5, 9).exterior), "feature 2: it is a LinearRing"),
        (layer(box(0, 5), box(5, 5)), "feature 2: it encloses no area"),
        (layer(box(50, 60), box(60, 70)), "No stop is in any zone of zones; the nearest is 42"),
        (layer(box(0, 5), box(5, 9)).to_crs(25832).set_crs(None, allow_override=True), "no CRS"),
        ({"type": "FeatureCollection", "features": []}, "has no polygons"),
        ("nowhere.geojson", "nowhere.geojson"),
        (7, "Give a file of polygons"),
    ],
)
def test_what_holds_no_usable_zones_is_refused(source, message):
    with pytest.raises(geovrp.InputError, match=message):
        zones_of(source)
