"""Outputs, read back by GDAL and by spreadsheet libraries."""

import csv
import json
from pathlib import Path

import matplotlib.image
import numpy as np
import openpyxl
import pyogrio
import pytest

import geovrp
from geovrp.writers import outputs
from tests.town import length_m, lon_lat, stops_at


def test_a_folder_has_one_geometry_type_in_each_file(plan, tmp_path):
    plan.write(tmp_path / "plan")
    routes, stops = (pyogrio.read_info(tmp_path / f"plan/{n}.geojson") for n in ("routes", "stops"))
    assert (routes["geometry_type"], routes["features"]) == ("LineString", 2)
    assert (stops["geometry_type"], stops["features"]) == ("Point", 5)


@pytest.mark.parametrize(("name", "layer"), [("stops.geojson", None), ("plan.gpkg", "stops")])
def test_gdal_reads_ids_as_text_times_twice_and_degrees(plan, names, tmp_path, name, layer):
    plan.write(tmp_path)
    plan.write(tmp_path / "plan.gpkg")
    frame = pyogrio.read_dataframe(tmp_path / name, layer=layer).set_index("id")
    assert frame.crs == "EPSG:4326"
    assert frame.name[["007", "2027-01-01", "<b>"]].tolist() == names
    assert frame.geometry["007"].coords[0] == pytest.approx(lon_lat((200, 300)), abs=1e-6)
    assert frame.departure_s["007"] == 9 * 3600
    # GDAL takes a GeoJSON text for a time of day, a type that older versions of pyogrio skip.
    as_text = {"DATE_AS_STRING": "YES"} if layer is None else {}
    frame = pyogrio.read_dataframe(tmp_path / name, layer=layer, **as_text).set_index("id")
    assert frame.departure["007"] == "09:00:00"


def test_properties_are_flat_and_never_nan(plan, tmp_path):
    plan.write(tmp_path / "plan.geojson")
    features = json.loads((tmp_path / "plan.geojson").read_text(), parse_constant=pytest.fail)
    own = {f["properties"].get("id"): f["properties"] for f in features["features"]}
    kinds = {type(value) for properties in own.values() for value in properties.values()}
    assert kinds <= {str, int, float, bool, type(None)}
    assert own["007"]["floor"] is None and "b" in own["007"]["tags"]


def test_a_geopackage_has_a_layer_for_each_kind(plan, tmp_path):
    plan.write(tmp_path / "plan.gpkg")
    assert dict(pyogrio.list_layers(tmp_path / "plan.gpkg").tolist()) == {
        "routes": "LineString",
        "depots": "Point",
        "stops": "Point",
        "unserved": "Point",
        "layer_styles": None,
    }


def test_gpx_has_the_stops_in_order_and_the_roads(plan, names, tmp_path):
    plan.write(path := tmp_path / "plan.gpx")
    assert sorted(pyogrio.read_dataframe(path, layer="waypoints").name) == sorted(names)
    points = pyogrio.read_dataframe(path, layer="route_points")
    assert [name for name in points.name if name != "Depot"] == plan.stops.name.tolist()
    tracks = pyogrio.read_dataframe(path, layer="tracks").geometry
    lengths = [length_m(track.geoms[0].coords) for track in tracks]
    assert lengths == pytest.approx(plan.routes.distance_m.tolist(), abs=1)


def test_no_name_becomes_a_formula(plan, names, tmp_path):
    plan.write(tmp_path / "plan.xlsx")
    book = openpyxl.load_workbook(tmp_path / "plan.xlsx")
    assert book.sheetnames == ["Itinerary", "Unserved", "vehicle-1", "vehicle-2"]
    cells = [cell for sheet in book for row in sheet for cell in row]
    assert {*names, "007"} <= {cell.value for cell in cells}
    assert not [cell for cell in cells if cell.data_type == "f"]

    plan.write(tmp_path / "plan.csv")
    with (tmp_path / "plan.csv").open(encoding="utf-8-sig", newline="") as file:
        found = {row["name"] for row in csv.DictReader(file)}
    assert found == {"Depot", names[0], "'=1+1", "A & B"}


def test_the_picture_has_each_route_in_its_colour(plan, tmp_path):
    plan.write(tmp_path / "plan.png")
    pixels = matplotlib.image.imread(tmp_path / "plan.png")[..., :3].reshape(-1, 3)
    legend = plan.plot().get_legend()
    drawn = dict(
        zip((t.get_text().strip() for t in legend.texts), legend.legend_handles, strict=True)
    )
    colours = {matplotlib.colors.to_rgb(drawn[name].get_color()) for name in plan.routes.vehicle}
    assert len(colours) == 2
    assert all((np.abs(pixels - colour).max(axis=1) < 0.01).sum() > 1000 for colour in colours)


@pytest.mark.parametrize(
    ("source", "output"),
    [
        ("stops.csv", "./stops.csv"),
        ("stops.csv", "link.csv"),
        ("stops.gpkg", "stops.gpkg"),
        ("plan/stops.geojson", "plan/"),
    ],
)
def test_an_output_never_replaces_an_input(run, town, stops, source, output):
    town.grid(3)
    town.write()
    Path("plan").mkdir()
    Path("link.csv").symlink_to("stops.csv")
    table = stops.drop(columns="tags").to_crs(4326)
    table.to_wkt().to_csv(source) if source.endswith(".csv") else table.to_file(source)
    before = Path(source).read_bytes()
    assert "is an input" in run("solve --map town.osm", source, "-o", output, status=2).stderr
    assert Path(source).read_bytes() == before


def test_nor_does_it_from_python(town, tmp_path):
    town.grid(3)
    stops_at((0, 100), (200, 100), type=["depot", None]).to_csv(path := tmp_path / "stops.csv")
    plan = geovrp.solve(geovrp.Problem.on_roads(town.roads(), path), iterations=1)
    with pytest.raises(geovrp.InputError, match="is an input"):
        plan.write(path)


def test_a_failed_write_leaves_the_earlier_files_whole(plan, tmp_path, monkeypatch):
    plan.write(folder := tmp_path / "plan")
    for path in folder.iterdir():
        path.write_text(path.read_text("utf-8") + "earlier", "utf-8")
    before = {path: path.read_bytes() for path in folder.iterdir()}

    def disk_full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setitem(outputs.IN_FOLDER, "summary.json", disk_full)
    with pytest.raises(geovrp.InputError, match="No space left"):
        plan.write(folder)
    assert {path: path.read_bytes() for path in folder.iterdir()} == before
